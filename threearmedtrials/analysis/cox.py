"""`fit_cox`."""

from collections.abc import Hashable, Sequence
from typing import Literal

from .._errors import Cautions
from ..inference.cox.curves import kaplan_meier, with_near_ties_joined
from ..inference.cox.model import fit_model
from ..inference.estimates.normal import hazard_scale
from ..inputs.arguments.scalars import choice
from ..inputs.data.adjustment import check_dense_size
from ..inputs.data.roles import Roles
from ..inputs.data.trial import read_long
from ..inputs.frames import Frame, read_frame
from ..inputs.labels import Arms
from ..results.estimation import Estimation
from ..results.fits import CoxFit


def fit_cox(
    data: Frame,
    *,
    outcome: Hashable,
    group: Hashable,
    arms: Arms = None,
    event: Hashable = None,
    censored: Hashable = None,
    covariates: Sequence[Hashable] | None = None,
    strata: Sequence[Hashable] | None = None,
    categorical: Sequence[Hashable] | None = None,
    ties: Literal["efron", "breslow"] = "efron",
    other_arms: Sequence[Hashable] | None = None,
) -> CoxFit:
    """Fit Cox's proportional hazards model to times to event.

    In `test_RET`, `higher_is_better=True` means that longer times are better, as in the exponential model.

    Parameters
    ----------
    data
        One row for each patient.
    outcome
        The column with the times.
    group
        The column with the arm.
    arms
        The labels of experiment, reference and placebo, or of just two arms. Not needed if the three are called so.
    event
        A column with 1 for an event and 0 for a censored time.
    censored
        In its place, a column with 0 for an event, as ADaM's CNSR has.
    covariates
        Columns to adjust for.
    strata
        Columns whose every combination has its own baseline hazard.
    categorical
        Those of the covariates whose numbers are codes.
    ties
        The approximation for tied times. R's default is Efron's, and SAS's Breslow's.
    other_arms
        Further groups, such as a second dose, that stay in the model with their own effects.

    Returns
    -------
    CoxFit
        `ArmEstimates` of minus the log hazard ratios against placebo, or of two arms against the second. So its
        `estimate` is on the scale on which the arms are compared, while that of its test holds the hazard ratios.

    See Also
    --------
    test_RET : Tests the estimates.

    References
    ----------
    Cox (1972), Journal of the Royal Statistical Society B 34, 187–220. Grambsch and Therneau (1994), Biometrika 81,
    515–526.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> rows = pd.DataFrame({"arm": ["exp", "ref", "pla"] * 50, "died": 1})
    >>> rows["days"] = np.random.RandomState(1).exponential([20, 20, 10] * 50)
    >>> fit_cox(rows, outcome="days", event="died", group="arm").hazard_ratios.round(2).tolist()
    [0.52, 0.36, 1.0]
    """
    method = choice("ties", ties, ("efron", "breslow"))
    roles = Roles(
        outcome,
        group,
        arms,
        other_arms,
        event=event,
        censored=censored,
        covariates=covariates,
        categorical=categorical,
        strata=strata,
    )
    with Cautions() as cautions:
        trial = read_long(read_frame(data), roles, "survival")
        trial = trial.estimable([events.any() for _, events in trial.arms], "no events")
        adjustment = trial.adjustment
        columns, groups = (adjustment.covariates, adjustment.strata) if adjustment else ((), None)
        check_dense_size(trial.source.analysed, columns)
        times = with_near_ties_joined(trial.arms)
        model = fit_model(times, columns, groups, method == "efron", trial.source.arms)
    curves = tuple(kaplan_meier(*arm) for arm in times)
    described = {"events": tuple(int(arm[1].sum()) for arm in trial.arms), "median": tuple(x.median for x in curves)}
    title = f"Cox regression ({method.title()} ties)" + (f", {adjustment.description}" if adjustment else "")
    source = trial.source.describing(described).read_from(data, roles)
    return CoxFit(
        title,
        Estimation(title, hazard_scale(source.arms), source, model.evidence, tuple(cautions.messages)),
        log_likelihood=model.log_likelihood,
        proportional_p_value=model.proportional_p_value,
        _curves=curves,
    )
