"""`fit_crossover`."""

from collections.abc import Hashable, Sequence
from typing import Literal

import numpy as np

from .._errors import Cautions
from ..inference.crossover import fit_fixed, fit_random
from ..inputs.arguments.scalars import choice, flag
from ..inputs.data.periods import read_periods
from ..inputs.data.roles import Roles
from ..inputs.frames import Frame, read_frame
from ..inputs.labels import Arms
from ..results.estimation import Estimation
from ..results.fits import CrossoverFit
from .mmrm import scale_of

NO_RATIO = (
    "With fixed patients the arms' means have no variance that holds across patients, so their ratio cannot be "
    "tested. Fit the original values with log=True for the ratio of geometric means, or with subjects='random'."
)


def fit_crossover(
    data: Frame,
    *,
    outcome: Hashable,
    group: Hashable,
    arms: Arms = None,
    other_arms: Sequence[Hashable] | None = None,
    subject: Hashable,
    period: Hashable,
    covariates: Sequence[Hashable] | None = None,
    categorical: Sequence[Hashable] | None = None,
    subjects: Literal["fixed", "random"] = "fixed",
    log: bool = False,
) -> CrossoverFit:
    """Compare treatments that each patient has in turn. Periods may be missing, and a treatment may repeat.

    Parameters
    ----------
    data
        One row for each patient and period.
    outcome
        The column with the measurements.
    group
        The column with that period's treatment.
    arms
        The labels of experiment, reference and placebo, or of just two arms. Not needed if the three are called so.
    other_arms
        Further treatments, such as a second dose, that stay in the model with their own effects.
    subject
        The column that identifies a patient in the whole trial.
    period
        The column with the period.
    covariates
        Columns to adjust for, such as the period's baseline. With random patients the sequence can be one.
    categorical
        Those of the covariates whose numbers are codes.
    subjects
        "fixed" gives each patient an effect, as in R's `lm`. "random" fits a compound symmetric covariance by REML,
        with Kenward and Roger's degrees of freedom, and so also uses patients who have one period only.
    log
        Whether to model the logarithm of a positive outcome. Estimates are then geometric means, compared as ratios.

    Returns
    -------
    CrossoverFit
        `ArmEstimates` of the treatments' means, averaged equally over the periods. No carry-over is modelled.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> rows = pd.DataFrame({"id": np.arange(24).repeat(2), "period": [1, 2] * 24, "drug": ["T", "R", "R", "T"] * 12})
    >>> rows["auc"] = np.random.RandomState(1).lognormal(5 + rows["id"] / 20, 0.15)
    >>> fit = fit_crossover(rows, outcome="auc", group="drug", arms=["T", "R"], subject="id", period="period", log=True)
    >>> [round(limit, 3) for limit in fit.ratio("T", "R", above=0.8, below=1.25).conf_int(0.9)]
    [0.92, 1.092]
    """
    subjects, log = choice("subjects", subjects, ("fixed", "random")), flag("log", log)  # type: ignore[assignment]
    roles = Roles(
        outcome, group, arms, other_arms, subject, period=period, covariates=covariates, categorical=categorical
    )
    with Cautions() as cautions:
        trial, source = read_periods(read_frame(data), roles, log)
        evidence, sd_within = fit_fixed(trial) if subjects == "fixed" else fit_random(trial)
    single = int(np.count_nonzero(np.bincount(trial.patient) == 1))
    scale = scale_of(trial.y, log)
    if subjects == "fixed":
        scale = scale._replace(ratio_refusal=NO_RATIO)
    title = f"crossover{' of logarithms' if log else ''} with patients as {subjects} effects"
    estimation = Estimation(title, scale, source.read_from(data, roles), evidence, tuple(cautions.messages))
    return CrossoverFit(title, estimation, sd_within, len(trial.period_labels), single)
