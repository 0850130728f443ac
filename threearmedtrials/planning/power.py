"""`power_RET` and `opt_alloc_RET`: the power, sample size and allocation of a trial without interim looks."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from .._errors import Caution, warn
from .._options import option
from ..inference.hypothesis import Hypothesis
from ..inputs.arguments.design import Question, check_plannable, read_question
from ..inputs.arguments.hypotheses import AssaySensitivity, MarginArgument, read_hypothesis
from ..inputs.arguments.links import LinkArgument
from ..inputs.arguments.options import Distribution, Method, VarEstimation, read_setting
from ..inputs.arguments.parameters import Allocation, ArmParameters, read_parameters, split_arms
from ..inputs.arguments.scalars import SigLevel, flag, read_delta
from ..inputs.limits import MAX_N
from ..models import Model
from ..numerics.arrays import Array, retention_contrast
from ..results.base import as_stated, by_arm
from ..results.power import PowerHTest
from ..views.protocol import ExactFigures
from ..views.titles import power_title
from .allocation import cheapest_design
from .binary.audit import BinaryDesign, grown_to_power
from .formula import Assumptions
from .sample_size import Answers, solve_designs

TOO_LARGE = (
    f"The sample size would exceed the limit of {MAX_N:,}. The parameters are too close to the null "
    "boundary, or an arm's share is too small."
)


def warn_if_uneven(wanted: float, used: int) -> None:
    """Warn if rounding the groups has changed the total sample size."""
    if used != wanted:
        warn(
            f"{option('n')} = {wanted:.12g} does not split into whole groups of two or more at this allocation; n = "
            f"{used} is used."
        )


def _grow_to_exact_power(
    design: BinaryDesign, one: Assumptions, placebo_cost: float, target: float
) -> tuple[Array, float]:
    """Enlarge a binary design until its exact power reaches the target, and return its sizes and power.

    An optimised design exploits the errors of the formula, so enumeration decides. The power returned is the exact
    one, or the formula's if that is lower, though the formula's never counts as less than the target.
    """

    def exact_power(sizes: Array) -> float:
        return design._replace(sizes=sizes).chance(design.rates)

    sizes, exact = grown_to_power(design.sizes, exact_power, np.array([1, 1, 1 + placebo_cost]), target)
    with np.errstate(all="ignore"):
        by_formula = float(one.at(sizes).power(np.array([design.level]))[0])
    return sizes[0], float(np.fmin(exact, max(by_formula, target)))


def answer(model: Model, questions: Sequence[Question], ensure_power: bool) -> tuple[Assumptions, Answers]:
    """Solve, in one batch, questions that have the same unknown, as many steps, and the same kind of allocation."""
    params, stated, *numbers, costs = zip(*questions, strict=True)
    assumptions = Assumptions.of(model, params, [entry.hypothesis for entry in stated])
    shares, n, power, level = map(np.array, numbers)
    optimal = costs[0] is not None
    answers = solve_designs(assumptions, shares, n, power, level, ensure_power or optimal)
    for row in np.flatnonzero(np.isfinite(answers.power)) if optimal else ():
        one, start = assumptions.take(np.array([row])), answers.sizes[row]
        sizes, reached = cheapest_design(one, start, costs[row], level[row], power[row])
        if binary := BinaryDesign.of(model, stated[row].hypothesis, params[row], sizes, level[row]):
            sizes, reached = _grow_to_exact_power(binary, one, costs[row], power[row])
        answers.sizes[row], answers.power[row] = sizes, reached
    return assumptions, answers


@dataclass(frozen=True, eq=False)
class FixedPlan:
    """The `Design` behind every `PowerHTest`."""

    assumptions: Assumptions
    hypothesis: Hypothesis
    sizes: tuple[int, ...]
    sig_level: float

    @property
    def model(self) -> Model:
        return self.assumptions.model

    @property
    def binary(self) -> BinaryDesign | None:
        """The design in the form that enumeration needs; None unless the outcome is binary."""
        return BinaryDesign.of(self.model, self.hypothesis, self.assumptions.params, self.sizes, self.sig_level)

    def exact_figures(self) -> ExactFigures | None:
        return None if (binary := self.binary) is None else binary.exact_figures()

    def curve(self) -> tuple[Array, Array]:
        sizes = np.array(self.sizes, dtype=float)
        growth = np.linspace(max(2 / sizes.min(), 0.02), 2, 120)
        with np.errstate(all="ignore"):
            prospect = self.assumptions.at(growth[:, None] * sizes)
            return growth * sizes.sum(), prospect.power(np.full(len(growth), self.sig_level))


def power_RET(
    experiment: ArmParameters,
    reference: ArmParameters = None,
    placebo: ArmParameters = None,
    Delta: float | None = None,
    sig_level: SigLevel | None = None,
    power: float | None = None,
    n: float | None = None,
    allocation: Allocation | Literal["optimal"] = (1 / 3, 1 / 3, 1 / 3),
    distribution: Distribution | None = None,
    *,
    margin: MarginArgument = None,
    var_estimation: VarEstimation = None,
    method: Method = None,
    var_equal: bool | None = None,
    h: LinkArgument = None,
    h_inv: LinkArgument = None,
    higher_is_better: bool | None = None,
    ensure_power: bool = False,
    assay_sensitivity: AssaySensitivity = None,
    placebo_cost: float = 0,
) -> PowerHTest:
    """Solve for the one of `n`, `power` and `sig_level` that is left out.

    Parameters
    ----------
    experiment
        The assumed parameters: `prob` (binary), `rate` (Poisson), `(rate, shape)` (negbin), `(mean, variance)`
        (normal or no distribution), `(mean, p_uncensored)` (exponential). Or for all arms one DataFrame, indexed by
        arm, with those columns; `sd` may replace `variance`.
    reference
        The reference's parameters.
    placebo
        Placebo's parameters.
    Delta
        The share of the reference's effect to retain: below 1 for non-inferiority, from 1 for superiority.
    sig_level
        The one-sided level, or a pair for the tests against placebo and the main test.
    power
        The chance of success, such as 0.8.
    n
        The total sample size.
    allocation
        Three positive weights. A dict or labelled Series is read by label. "optimal" finds the whole-numbered groups
        that reach `power` at the least n + `placebo_cost` × nPla. Binary groups then grow until they reach it by
        enumeration too.
    distribution
        "normal", "binary", "poisson", "negbin" or "exponential". Without one, a z test is planned, with a warning.
    margin
        In place of `Delta`, a fixed margin: a number for a difference, or a `Margin` for a ratio or equivalence.
    var_estimation
        "ML" (default), or "RML" to estimate the variance under the null (binary, Poisson, negbin).
    method
        In place of `var_estimation`, for proportions, the test of `fit_responders`: "yates" or "miettinen-nurminen".
    var_equal
        Whether the normal model pools the variances.
    h
        The scale of the comparison: "identity" (default) or "log" for counts and binary outcomes, and for the latter
        also "logit" or any monotone function.
    h_inv
        The inverse of a function `h`; optional.
    higher_is_better
        By default smaller outcomes are better, as in R.
    ensure_power
        R's rounding can end just below the target power, which `note` then reports. True gives the first design that
        reaches it.
    assay_sensitivity
        Which arms must first beat placebo: "reference", "experiment", "both", or False for none. `power` is the
        chance that every step succeeds, and a solved `n` reaches it. True is the usual choice: the reference for
        `Delta`, the experiment for a margin, and both for equivalence. Left out, it is True for a margin and
        False for `Delta`.
    placebo_cost
        What a placebo patient costs on top of any other, for `allocation="optimal"`.

    Returns
    -------
    PowerHTest
        The whole-numbered groups with their power. Its `summary()` is the protocol's paragraph. A binary design warns
        if its exact level or power is far from the stated one.

    See Also
    --------
    power_table : Many such calls at once.
    simulate_RET : Checks the asymptotic formula.
    sequential_design : Adds interim looks.

    References
    ----------
    Mütze (2022), the vignette of the R package ThreeArmedTrials. The methods page lists the paper behind each model.

    Examples
    --------
    >>> design = power_RET(15, 17, 20, 0.8, 0.025, 0.8, distribution="poisson", var_estimation="RML")
    >>> design.n, round(design.power, 7)
    (96, 0.8047648)
    """
    setting = read_setting(
        distribution,
        higher_is_better,
        var_estimation=var_estimation,
        method=method,
        var_equal=var_equal,
        h=h,
        h_inv=h_inv,
    )
    model = setting.model
    check_plannable(setting)
    arms = split_arms(experiment, reference, placebo)
    stated = read_hypothesis(setting, Delta, margin).for_planning(assay_sensitivity)
    question = read_question(setting, arms, stated, allocation, n, power, sig_level, placebo_cost)
    hypothesis = question.stated.hypothesis
    assumptions, answers = answer(model, [question], flag("ensure_power", ensure_power))
    if np.isnan(answers.power[0]):
        raise ValueError(TOO_LARGE)
    sizes = tuple(answers.sizes[0].astype(int).tolist())
    achieved, level = float(answers.power[0]), float(answers.sig_level[0])

    if n is not None:
        warn_if_uneven(question.n, sum(sizes))
    plan, note = FixedPlan(assumptions, hypothesis, sizes, level), None
    binary = plan.binary
    fault = None if binary is None else binary.fault(achieved)
    if fault:
        warn(fault)
    if achieved < question.power:
        note = f"rounding left the power below the target {question.power:g}; ensure_power=True reaches it"
    return PowerHTest(
        nExp=sizes[0],
        nRef=sizes[1],
        nPla=sizes[2],
        power=achieved,
        sig_level=as_stated(hypothesis, level),
        Delta=stated.Delta,
        method=power_title(model, hypothesis),
        note=note,
        distribution=model.name,
        higher_is_better=setting.higher_is_better,
        assay_sensitivity=True if stated.Delta and hypothesis.gates == "reference" else hypothesis.gates or False,
        _parameters=tuple((p, tuple(x.tolist())) for p, x in zip(model.parameters, question.params, strict=True)),
        _design=plan,
        margin=stated.margin,
        cautions=(Caution(fault),) if fault else (),
    )


def opt_alloc_RET(
    experiment: ArmParameters,
    reference: ArmParameters = None,
    placebo: ArmParameters = None,
    Delta: float | None = None,
    distribution: Distribution | None = None,
    h: LinkArgument = None,
    *,
    higher_is_better: bool | None = None,
) -> "pd.Series[float]":
    """Return the shares of experiment, reference and placebo that minimise the variance of the contrast.

    The arguments are those of `power_RET`. At `Delta=1` placebo drops out of the hypothesis and its share is 0.

    Returns
    -------
    Series
        Three shares that sum to 1.

    See Also
    --------
    power_RET : With `allocation="optimal"`, also allows for the tests against placebo.
    maximin_alloc_RET : For variances that are not known.

    References
    ----------
    Mütze (2022), the vignette of the R package ThreeArmedTrials. The methods page lists the paper behind each model.

    Examples
    --------
    >>> opt_alloc_RET(15, 17, 20, 0.8, "poisson").round(4).tolist()
    [0.4802, 0.4089, 0.1109]
    """
    setting = read_setting(distribution, higher_is_better, h=h)
    check_plannable(setting)
    model = setting.model
    params = read_parameters(split_arms(experiment, reference, placebo), model)
    # Neyman allocation: each share is proportional to |c| times the arm's standard deviation.
    weights = np.abs(retention_contrast(read_delta(Delta))) * np.sqrt(model.variance(params))
    return by_arm(weights / weights.sum(), "allocation")
