"""`power_RET` and `opt_alloc_RET`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._errors import warn
from ..inputs.arguments.design import Question, check_plannable, read_question
from ..inputs.arguments.links import LinkArgument
from ..inputs.arguments.options import Setting, read_setting
from ..inputs.arguments.parameters import read_dropout, read_parameters, split_arms
from ..inputs.arguments.scalars import flag, margin
from ..inputs.limits import MAX_N
from ..numerics.arrays import Array, retention_contrast
from ..results.base import by_arm
from ..results.power import PowerHTest
from .formula import Scenarios
from .sample_size import Answers, solve_designs

TOO_LARGE = (
    f"The sample size n would exceed the limit of {MAX_N:,}. The parameters are too close to the null "
    "boundary, or an arm's share is too small."
)


def answer(
    setting: Setting, questions: Sequence[Question], ensure_power: bool, assay_sensitivity: bool
) -> tuple[Scenarios, Answers]:
    """Solve questions that have the same unknown in one batch."""
    params, delta, shares, n, power, level = map(np.array, zip(*questions, strict=True))
    scenarios = Scenarios(setting, tuple(params.transpose(1, 0, 2)), delta, assay_sensitivity)
    return scenarios, solve_designs(scenarios, shares, n, power, level, ensure_power)


@dataclass(frozen=True, eq=False)
class _Design:
    scenario: Scenarios
    sizes: tuple[int, ...]
    sig_level: float

    def curve(self) -> tuple[Array, Array]:
        sizes = np.array(self.sizes, dtype=float)
        growth = np.linspace(max(2 / sizes.min(), 0.02), 2, 120)
        with np.errstate(all="ignore"):
            prospect = self.scenario.take(np.zeros(len(growth), np.intp)).prospect(growth[:, None] * sizes)
            return growth * sizes.sum(), prospect.power(np.full(len(growth), self.sig_level))

    def enrolment(self, dropout: object) -> list[int]:
        # 21 / (1 − 0.3) is a hair above 30 in floating point.
        pairs = zip(self.sizes, read_dropout(dropout), strict=True)
        return [math.ceil(size / (1 - share) * (1 - 1e-13)) for size, share in pairs]


def power_RET(
    experiment: Any,
    reference: Any = None,
    placebo: Any = None,
    Delta: float | None = None,
    sig_level: float | None = None,
    power: float | None = None,
    n: float | None = None,
    allocation: Any = (1 / 3, 1 / 3, 1 / 3),
    distribution: str | None = None,
    *,
    var_estimation: str | None = None,
    var_equal: bool | None = None,
    h: LinkArgument = None,
    h_inv: LinkArgument = None,
    higher_is_better: bool | None = None,
    ensure_power: bool = False,
    assay_sensitivity: bool = False,
) -> PowerHTest:
    """Solve for the one of `n`, `power` and `sig_level` that is left out.

    Parameters
    ----------
    experiment, reference, placebo
        Each arm's parameters: `prob` (binary), `rate` (Poisson), `(rate, shape)` (negbin),
        `(mean, variance)` (normal or no distribution), `(mean, p_uncensored)` (exponential). Or one
        DataFrame indexed by arm with those columns; `sd` may replace `variance`.
    Delta, distribution, var_estimation, var_equal, h, h_inv, higher_is_better
        As in `test_RET`.
    sig_level, power, n
        The one-sided level, the power, and the total sample size.
    allocation
        Three positive weights. A dict or labelled Series is read by label.
    ensure_power
        R's rounding can end just below the target power, which `note` then reports. True gives the first
        design that reaches it.
    assay_sensitivity
        True makes `power` the chance that the reference also beats placebo. A solved `n` reaches it.

    Examples
    --------
    >>> design = power_RET(15, 17, 20, 0.8, 0.025, 0.8, distribution="poisson", var_estimation="RML")
    >>> design.n, round(design.power, 7)
    (96, 0.8047648)
    """
    setting = read_setting(
        distribution, higher_is_better, var_estimation=var_estimation, var_equal=var_equal, h=h, h_inv=h_inv
    )
    model = setting.model
    check_plannable(model)
    ensure, joint = flag("ensure_power", ensure_power), flag("assay_sensitivity", assay_sensitivity)
    arms = split_arms(experiment, reference, placebo)
    question = read_question(setting, arms, Delta, allocation, n, power, sig_level, joint)
    scenario, answers = answer(setting, [question], ensure, joint)
    if np.isnan(answers.power[0]):
        raise ValueError(TOO_LARGE)
    sizes = tuple(answers.sizes[0].astype(int).tolist())
    achieved, level = float(answers.power[0]), float(answers.sig_level[0])

    if n is not None and sum(sizes) != question.n:
        warn(
            f"n = {question.n:.12g} does not split into whole groups of two or more at this allocation; "
            f"n = {sum(sizes)} is used."
        )
    note = None
    if achieved < question.power:
        note = f"rounding left the power below the target {question.power:g}; ensure_power=True reaches it"
    return PowerHTest(
        nExp=sizes[0],
        nRef=sizes[1],
        nPla=sizes[2],
        power=achieved,
        sig_level=level,
        Delta=question.margin,
        method=model.power_title + (", jointly with assay sensitivity" if joint else ""),
        note=note,
        distribution=model.name,
        higher_is_better=setting.higher_is_better,
        assay_sensitivity=joint,
        _parameters=tuple((p, tuple(x.tolist())) for p, x in zip(model.parameters, question.params, strict=True)),
        _design=_Design(scenario, sizes, level),
    )


def opt_alloc_RET(
    experiment: Any,
    reference: Any = None,
    placebo: Any = None,
    Delta: float | None = None,
    distribution: str | None = None,
    h: LinkArgument = None,
    *,
    higher_is_better: bool | None = None,
) -> "pd.Series[float]":
    """Return the shares of experiment, reference and placebo that minimise the variance of the contrast.

    The arguments are those of `power_RET`. At `Delta=1` placebo drops out of the hypothesis and its share is 0.

    Examples
    --------
    >>> opt_alloc_RET(15, 17, 20, 0.8, "poisson").round(4).tolist()
    [0.4802, 0.4089, 0.1109]
    """
    model = read_setting(distribution, higher_is_better, h=h).model
    check_plannable(model)
    params = read_parameters(split_arms(experiment, reference, placebo), model)
    weights = np.abs(retention_contrast(margin(Delta))) * np.sqrt(model.variance(params))
    return by_arm(weights / weights.sum(), "allocation")
