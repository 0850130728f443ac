"""`fit_cox`."""

from collections.abc import Hashable, Sequence
from typing import Literal

from .._errors import Cautions
from ..inference.cox.curves import kaplan_meier, with_near_ties_joined
from ..inference.cox.model import fit_model
from ..inference.estimates.normal import HAZARD_SCALE
from ..inputs.arguments.scalars import choice
from ..inputs.data.adjustment import check_dense_size
from ..inputs.data.trial import Layout, read_long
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
        The labels of experiment, reference and placebo. Not needed if they are called so.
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
        `ArmEstimates` of minus the log hazard ratios against placebo, with the inverse information as covariance.

    See Also
    --------
    test_RET : Tests the estimates.

    References
    ----------
    Cox (1972), Journal of the Royal Statistical Society B 34, 187–220. Grambsch and Therneau (1994), Biometrika 81,
    515–526.
    """
    method = choice("ties", ties, ("efron", "breslow"))
    layout = Layout(
        outcome, group, arms, event, censored, covariates, categorical=categorical, strata=strata, other_arms=other_arms
    )
    with Cautions() as cautions:
        trial = read_long(read_frame(data), layout, "survival")
        adjustment = trial.adjustment
        columns, groups = (adjustment.covariates, adjustment.strata) if adjustment else ((), None)
        check_dense_size(sum(trial.source.sizes), columns)
        times = with_near_ties_joined([*trial.arms, *trial.further])
        model = fit_model(times, columns, groups, method == "efron")
    curves = tuple(kaplan_meier(*arm) for arm in times[:3])
    described = {"events": tuple(int(arm[1].sum()) for arm in trial.arms), "median": tuple(x.median for x in curves)}
    title = f"Cox regression ({method.title()} ties)" + (f", {adjustment.description}" if adjustment else "")
    source = trial.source.describing(described).read_from(data, outcome, group, event, censored, covariates, strata)
    return CoxFit(
        title,
        Estimation(title, HAZARD_SCALE, source, model.evidence, tuple(cautions.messages)),
        log_likelihood=model.log_likelihood,
        proportional_p_value=model.proportional_p_value,
        _curves=curves,
    )
