"""`fit_mmrm`."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from .._errors import Cautions, listing, warn
from ..inference.hypothesis import Scale
from ..inference.mmrm.model import MixedModelFit, fit_model
from ..inference.mmrm.structures import KINDS
from ..inputs.arguments.scalars import choice, flag, one_or_several
from ..inputs.data.roles import Roles
from ..inputs.data.source import Source
from ..inputs.data.visits import read_visits
from ..inputs.frames import Frame, read_frame
from ..inputs.labels import Arms, as_text
from ..numerics.arrays import Array, are_zeros_and_ones
from ..results.estimation import Estimation
from ..results.fits import MMRMFit

StructureName = Literal["us", "toeph", "ar1h", "csh", "toep", "ar1", "cs"]
_DF_METHODS = {"kenward-roger": "Kenward–Roger", "satterthwaite": "Satterthwaite"}


def read_structures(covariance: object) -> list[str]:
    """Return the covariance structures to try."""
    names = list(one_or_several(covariance))
    return [choice("covariance", name, KINDS) for name in names or [covariance]]


def name_visits(visit: Hashable, labels: Sequence[str]) -> str:
    """Name the visits that are tested."""
    return f"{'at' if len(labels) == 1 else 'averaged over'} {as_text(visit)} {', '.join(labels)}"


def with_observed_share(source: Source, fit: MixedModelFit, target: Sequence[int]) -> Source:
    """Note how much of the complete data's information each arm has."""
    shares = fit.effective_sizes(target, len(source.sizes)) / source.sizes
    return replace(source, observed_share=tuple(np.minimum(shares, 1).tolist()))


def scale_of(outcomes: Array, log: bool = False) -> Scale:
    """Return the scale of adjusted means, which are proportions if the outcomes are zeros and ones."""
    if log:
        return Scale.of_logarithms()
    is_binary = are_zeros_and_ones(outcomes[~np.isnan(outcomes)])
    return Scale("mean", estimate="adjusted mean", span=1.0 if is_binary else np.inf)


def fit_mmrm(
    data: Frame,
    *,
    outcome: Hashable,
    group: Hashable,
    arms: Arms = None,
    subject: Hashable,
    visit: Hashable,
    at: Hashable | Sequence[Hashable] = None,
    covariates: Sequence[Hashable] | None = None,
    by_visit: Sequence[Hashable] | None = None,
    categorical: Sequence[Hashable] | None = None,
    covariance: StructureName | Sequence[StructureName] = "us",
    df: Literal["kenward-roger", "satterthwaite"] = "kenward-roger",
    other_arms: Sequence[Hashable] | None = None,
    log: bool = False,
) -> MMRMFit:
    """Fit a mixed model for repeated measures by REML, with a mean for each arm and visit.

    Parameters
    ----------
    data
        One row for each patient and visit. Missed visits may be absent or blank.
    outcome
        The column with the measurements.
    group
        The column with the arm.
    arms
        The labels of experiment, reference and placebo, or of just two arms. Not needed if the three are called so.
    subject
        The column that identifies a patient in the whole trial.
    visit
        The column with the visit. An ordered category settles the order; otherwise the labels do.
    at
        The visit that the estimates are for, or several to average. The default is the last.
    covariates
        Columns with one coefficient for all visits.
    by_visit
        Columns with a coefficient for each visit, such as the baseline value.
    categorical
        Those of the covariates whose numbers are codes.
    covariance
        The structure over the visits, or a list that is tried in order until one converges. From general to simple:
        "us", "toeph", "ar1h", "csh", "toep", "ar1", "cs".
    df
        The method for the degrees of freedom. Kenward and Roger's also enlarges the covariance.
    other_arms
        Further groups, such as a second dose, that stay in the model with their own effects.
    log
        Whether to model the logarithm of a positive outcome. Estimates are then geometric means, compared as ratios.

    Returns
    -------
    MMRMFit
        `ArmEstimates` of the means at the covariates' means over the analysed patients.

    See Also
    --------
    test_RET : Tests the estimates.
    fit_imputed : For dropout that the observed outcomes do not explain.

    References
    ----------
    Kenward and Roger (1997), Biometrics 53, 983–997.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> rows = pd.DataFrame({"id": np.arange(60).repeat(2), "week": [4, 8] * 60})
    >>> rows["arm"] = np.array(["exp", "ref", "pla"])[rows["id"] % 3]
    >>> rows["score"] = np.random.RandomState(1).normal(3 * (rows["arm"] == "pla"))
    >>> fit_mmrm(rows, outcome="score", group="arm", subject="id", visit="week").estimate.round(1).tolist()
    [0.2, -0.3, 3.0]
    """
    structures, method = read_structures(covariance), choice("df", df, _DF_METHODS)
    roles = Roles(
        outcome,
        group,
        arms,
        other_arms,
        subject,
        visit,
        covariates=covariates,
        by_visit=by_visit,
        categorical=categorical,
    )
    log = flag("log", log)
    with Cautions() as cautions:
        trial, target, source, *_ = read_visits(read_frame(data), roles, at, log)
        fit = fit_model(trial, structures, method == "kenward-roger")
        is_seen = np.asarray(fit.counts[target].all(axis=0))
        unseen = tuple(label for label, seen in zip(source.arms.labels, is_seen, strict=True) if not seen)
        if unseen:
            warn(f"The further arm {listing(unseen)} has no outcome at a tested visit, so it has no estimate there.")
    source = replace(with_observed_share(source, fit, target), without_estimate=unseen).read_from(data, roles)
    labels, scale = tuple(trial.labels[k] for k in target), scale_of(trial.y, log)
    title = (
        f"repeated measures{' of logarithms' if log else ''} {name_visits(visit, labels)} "
        f"({KINDS[fit.structure].title} covariance, {_DF_METHODS[method]})"
    )
    return MMRMFit(
        title,
        Estimation(title, scale, source, fit.at(target, is_seen), tuple(cautions.messages)),
        deviance=fit.deviance,
        structure=fit.structure,
        visits=tuple(trial.labels),
        at=labels,
        _fit=fit,
        _visit_name=as_text(visit),
    )
