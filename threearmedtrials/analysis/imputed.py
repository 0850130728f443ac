"""`fit_imputed`."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._errors import Cautions, show, warn
from .._options import option
from .._progress import with_progress
from ..inference.arms import ArmSet
from ..inference.imputation.analysis import ImputationPlan, impute
from ..inference.imputation.strategies import FROM_PLACEBO, IN_WORDS, MAR
from ..inference.mmrm.structures import KINDS
from ..inputs.arguments.parameters import ByArm
from ..inputs.arguments.scalars import flag
from ..inputs.data.dropout import read_dropout, strategy_column
from ..inputs.data.roles import Roles
from ..inputs.data.source import Source, joined
from ..inputs.frames import Frame, read_frame
from ..inputs.labels import Arms, find_column
from ..numerics.arrays import Index, Mask
from ..results.estimation import Estimation
from ..results.imputed import Completed, ImputedFit
from .mmrm import StructureName, name_visits, read_structures, scale_of, with_observed_share


def _assumption(plan: ImputationPlan, taken: Index, is_imputed: Mask, arm: Index, arms: ArmSet) -> str:
    """Name the strategies that the imputed patients took, or if there are none, those that were asked for."""
    strategy, counted = (taken, is_imputed) if is_imputed.any() else (plan.strategy, ~is_imputed)
    by_arm = {label: np.unique(strategy[counted & (arm == k)]).tolist() for k, label in enumerate(arms.labels)}
    words = {label: " or ".join(IN_WORDS[k] for k in found) for label, found in by_arm.items() if found}
    text = "; ".join(f"{label}: {names}" for label, names in words.items())
    text = next(iter(words.values())) if len(set(words.values())) == 1 else text
    if not plan.delta.any():
        return text
    shifts = [f"{x:g} on {label}" for x, label in zip(plan.delta, arms.labels, strict=True) if x]
    return f"{text}, shifted by {joined(shifts)}"


def _warn_of_dropouts_without_event(
    plan: ImputationPlan, arm: Index, left: Mask, visits: int, column: Hashable
) -> None:
    """Warn of patients who have left with a blank event, which means that their strategy never starts."""
    has_left = left & (plan.event == visits) & (plan.strategy != MAR)
    if (has_left & ~((arm == plan.placebo) & np.isin(plan.strategy, FROM_PLACEBO))).any():  # on placebo those are MAR
        warn(
            f"{has_left.sum()} of the patients who left have no event in {show(column)}, so they are imputed as "
            f"missing at random, and not by {option('strategy')}. Give them their first missed visit as the event. "
            f"If that is what the plan says, confirm it by a column for {option('strategy')}, with 'MAR' for them.",
            undermines=True,
        )


def _warn_of_imputed_arms(arm: Index, is_imputed: Mask, source: Source) -> None:
    """Warn of an arm that is over three quarters imputed."""
    sizes, imputed = np.bincount(arm), np.bincount(arm, is_imputed)
    for k in np.flatnonzero(imputed > 0.75 * sizes).tolist():
        warn(
            f"{source.describe(k)} has an observed outcome for {sizes[k] - imputed[k]:.0f} of its {sizes[k]} patients "
            "at the tested visit, so its result is mostly that of the imputation. Check the visit.",
            undermines=True,
        )


def fit_imputed(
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
    other_arms: Sequence[Hashable] | None = None,
    strategy: Hashable | Mapping[Any, str] = "MAR",
    event_visit: Hashable = None,
    shift: ByArm | None = None,
    delta: ByArm | None = None,
    progress: bool | None = None,
) -> ImputedFit:
    """Impute missing outcomes by their conditional means, run an ANCOVA at a visit, and jackknife it all.

    The other arguments are those of `fit_mmrm`, whose model gives the imputations. Patients without any outcome are
    imputed too, if they have a row. No random numbers are used.

    Parameters
    ----------
    strategy
        What holds after a patient's intercurrent event: "MAR" (missing at random), "JR" (jump to reference), "CR" (copy
        reference), "CIR" (copy increments) or "LMCF" (last mean carried forward). Their "reference" is the placebo
        arm. Or a dict by arm, or a column with one for each patient; where those name none it is "MAR".
    event_visit
        A column with the first visit after the patient's event. By default it is the visit after the last observed one.
        Outcomes from there on are analysed, but inform the model only under "MAR". A blank means no event, so that
        patient's gaps are missing at random whatever the strategy: fill it in for dropouts too.
    shift
        What is added to each arm's imputed outcomes: a value for each of `arms`, or a dict by arm.
    delta
        Another name for `shift`.
    progress
        Whether to show a bar. By default it shows after two seconds, in a terminal or notebook.

    Returns
    -------
    ImputedFit
        `ArmEstimates` of the means at the covariates' means, with the jackknife's covariance and the normal law.

    See Also
    --------
    HTest.tipping_point : Finds the shift at which a conclusion is lost.

    References
    ----------
    Wolbers, Noci, Delmar, Gower-Page, Yiu and Bartlett (2022), Pharmaceutical Statistics 21, 1246–1257.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> rows = pd.DataFrame({"id": np.arange(60).repeat(2), "week": [4, 8] * 60})
    >>> rows["arm"] = np.array(["exp", "ref", "pla"])[rows["id"] % 3]
    >>> rows["score"] = np.random.RandomState(1).normal(3 * (rows["arm"] == "pla"))
    >>> rows = rows[(rows["week"] == 4) | (rows["id"] >= 12)]  # four patients of each arm leave
    >>> fit = fit_imputed(rows, outcome="score", group="arm", subject="id", visit="week", strategy="JR")
    >>> fit.estimate.round(1).tolist()
    [0.9, 0.4, 3.2]
    """
    structures, shown = read_structures(covariance), None if progress is None else flag("progress", progress)
    if shift is not None and delta is not None:
        raise ValueError("shift and delta are two names of one argument. Give shift alone.")
    frame, shifts = read_frame(data), (shift, "shift") if delta is None else (delta, "delta")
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
        event_visit=event_visit,
    )
    with Cautions() as cautions:
        (trial, target, source, schedule, _), plan, patients = read_dropout(frame, roles, at, strategy, *shifts)
        missing = np.isnan(trial.outcomes())
        is_imputed = np.asarray(missing[:, target].any(axis=1))
        _warn_of_dropouts_without_event(plan, trial.arm, missing[:, -1] & is_imputed, len(trial.labels), event_visit)
        evidence, fit, completed = impute(
            trial,
            plan,
            target,
            structures,
            lambda patient: show(patients.iloc[patient, 0]),
            lambda batches, count: with_progress(batches, len, count, "refit", shown),
        )
        _warn_of_imputed_arms(trial.arm, is_imputed, source)
    labels, arm_set = tuple(trial.labels[k] for k in target), source.arms
    # Before a patient's event every gap is missing at random, whatever the strategy.
    follows_event = (missing[:, target] & (plan.event[:, None] <= target)).any(axis=1)
    taken = np.where(follows_event, plan.strategy, MAR)
    counts = np.bincount(taken[is_imputed & (trial.arm < arm_set.main)]).tolist()
    source = replace(
        with_observed_share(source, fit, target),
        imputed=evidence.imputed[: arm_set.main],
        strategies=tuple((IN_WORDS[k], count) for k, count in enumerate(counts) if count),
    ).read_from(data, roles, strategy_column(frame, strategy))
    title = (
        f"conditional mean imputation {name_visits(visit, labels)}: "
        f"{_assumption(plan, taken, is_imputed, trial.arm, arm_set)} ({KINDS[fit.structure].title} "
        "covariance, jackknife)"
    )
    names = (find_column(frame, name, "") for name in (visit, outcome))
    return ImputedFit(
        title,
        Estimation(title, scale_of(trial.y), source, evidence, tuple(cautions.messages)),
        fit.structure,
        tuple(trial.labels),
        labels,
        Completed(
            patients.to_dict("list"), trial.arm, arm_set.labels, list(schedule.values), completed, missing, *names
        ),
    )
