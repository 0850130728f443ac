"""`optimal_two_stage`: the two-stage design with the smallest expected sample size.

A design is twelve numbers: the three sizes of each stage, over those of the best one-stage design; then for the gate
and the main test the interim bounds, the final bounds and the futility bounds.

Each test has a futility bound f, an interim bound e and a final bound c. As in Meis and others (2023), SLSQP solves:

    minimise    Σ wᵢⱼ (Eᵢⱼ N + κ Eᵢⱼ N_P) + η (max N + κ max N_P)
    subject to  P₀(Z₁ > e) + P₀(f < Z₁ ≤ e, Z₂ > c) ≤ α for each test,   P(both are shown) ≥ power

i and j say whether each test's effect is at its null (0) or as assumed (1). With s = √`weight`, w₁₁ = s², w₁₀ = w₀₁ =
s(1 − s) and w₀₀ = (1 − s)². κ is `placebo_cost` and η is `max_cost`. Non-binding futility has f = −∞ in the level's
condition. The sizes are then rounded, the bounds are solved again, and both conditions are checked with finer
quadrature. When such a design is run at other sizes, e stays and c is solved for the level.
"""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
import scipy

from ..._errors import Cautions, exact
from ..._options import either, option
from ...inference.sequential.bounds import Spending
from ...inference.sequential.rule import Bounds
from ...inference.sequential.stopping_chances import StoppingChances, interim_chances, two_stage_level, two_stage_power
from ...inputs.arguments.design import read_cost
from ...inputs.arguments.looks import SequentialInputs, read_power, read_sequential_inputs
from ...inputs.arguments.margin import Margin
from ...inputs.arguments.options import Distribution
from ...inputs.arguments.parameters import ArmParameters
from ...inputs.arguments.scalars import choice, number
from ...inputs.limits import MAX_N
from ...numerics.arrays import Array, Index
from ...results.sequential import SequentialDesign
from ..allocation import real_optimum
from ..binary.audit import grown_to_power
from ..formula import Assumptions, power_surplus
from ..power import TOO_LARGE
from ..sample_size import first_design_reaching
from .plan import SequentialPlan, assumptions_of, centred, expected_sizes, finish

_SIZES, _BOUNDS = np.arange(6), np.arange(6, 12)
_STEP = 1e-6
_SEARCH_NODES, _FINAL_NODES, _CHECK_NODES = 10, 20, 64
# The returned design keeps this much in hand, in z and in the level's logarithm, against the error of the search.
_SPARE = 1e-6
#: Shares of the one-stage sizes for the two stages, and how far the interim bounds start above z₁₋α.
_STARTS = (
    ([0.55, 0.55, 0.8, 0.55, 0.55, 0.6], 0.3),
    ([0.7, 0.7, 0.9, 0.4, 0.4, 0.3], 0.6),
    ([0.3, 0.3, 0.5, 0.8, 0.8, 0.8], 1.0),
)


class _Figures(NamedTuple):
    """The objective, power, levels and expected sizes of a batch of designs."""

    objective: Array
    power: Array
    #: The levels of the gate and of the main test: (2, rows).
    levels: Array
    expected: Array
    #: The information fraction of each test's first look: (2, rows).
    fractions: Array


@dataclass(frozen=True, eq=False)
class _Problem:
    """The objective and the constraints of the search for a design."""

    assumptions: Assumptions
    level: float
    target: float
    futility: str | None
    weight: float
    prices: Array
    max_cost: float
    #: The sizes of the best one-stage design.
    unit: Array

    def design(self, x: Array) -> tuple[Array, Bounds]:
        """Return the cumulative sizes (rows, 2, 3) and the bounds."""
        sizes = (x[:, _SIZES].reshape(-1, 2, 3) * self.unit).cumsum(axis=1)
        lower = np.full((2, len(x), 2), -np.inf)
        if self.futility:
            lower[..., 0] = x[:, 10:].T
        return sizes, Bounds(x[:, [6, 8]], x[:, [7, 9]], *lower)

    def _correlation(self, sizes: Array) -> Array:
        """Return the correlations (rows, 4, 4) of the gate and the main test at the first look, then at the last."""
        contrasts = self.assumptions.contrasts[0]
        per_patient = self.assumptions.model.variance(self.assumptions.params)[0]
        first, last = np.einsum("ik,jk,rsk->srij", contrasts, contrasts, per_patient / sizes)
        # The covariance of two cumulative means is the variance of the later one.
        covariance = np.block([[first, last], [last, last]])
        sd = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))
        return covariance / (sd[:, :, None] * sd[:, None, :])

    def _expected(self, sizes: Array, rho: Array, assumed: Bounds, null: Bounds) -> tuple[Array, Array]:
        """Return the arms' expected sizes under the assumptions, and averaged over each effect being there or not."""
        share = np.sqrt(self.weight)
        states = [(assumed, share), (null, 1 - share)] if share < 1 else [(assumed, 1.0)]
        found = []
        for gate, gate_weight in states:
            for main, main_weight in states:
                first = Bounds(gate.gate_efficacy, main.main_efficacy, gate.gate_futility, main.main_futility).at(0)
                chances = StoppingChances(*(chance[:, None] for chance in interim_chances(first, rho)))
                found.append((expected_sizes(sizes, chances, closes=True), gate_weight * main_weight))
        return found[0][0], np.sum([expected * weight for expected, weight in found], axis=0)

    def figures(self, x: Array, nodes: int) -> _Figures:
        """Evaluate designs (rows, 12)."""
        sizes, bounds = self.design(x)
        correlation = self._correlation(sizes)
        assumed = centred(bounds, self.assumptions.at(sizes.reshape(-1, 3)).laws)
        expected, averaged = self._expected(sizes, correlation[:, 0, 1], assumed, bounds)
        carried, efficacy = correlation[:, [0, 1], [2, 3]].T, np.array(bounds[:2])
        lower = np.array(bounds[2:])[..., 0] if self.futility == "binding" else np.full_like(carried, -np.inf)
        levels = two_stage_level(lower, efficacy[..., 0], efficacy[..., 1], carried)
        objective = (averaged + self.max_cost * sizes[:, 1]) @ self.prices
        return _Figures(objective, two_stage_power(correlation, assumed, nodes), levels, expected, carried**2)

    @property
    def one_stage(self) -> float:
        """The objective of the best design without an interim look."""
        return float(self.unit @ self.prices * (1 + self.max_cost))

    def _limits(self) -> list[tuple[float, float]]:
        """Return the range of each of a design's twelve numbers."""
        z = float(-scipy.special.ndtri(self.level))
        sizes = [(fewest / size, 10.0) for fewest in (2, 1) for size in self.unit]
        return [*sizes, *[(z + 1e-4, z + 4)] * 2, *[(z, z + 4)] * 2, *[(-4.0, z)] * 2]

    def improve(self, start: Array, free: Index, nodes: int) -> Array | None:
        """Minimise over the `free` entries by SLSQP. Returns None unless it ends at an optimum."""
        from scipy.optimize import minimize

        free = free if self.futility else free[free < 10]
        nearby = np.vstack((np.zeros(12), _STEP * np.eye(12)[free]))
        known: dict[tuple[bytes, bool], Array] = {}

        def whole(values: Array) -> Array:
            x = start.copy()
            x[free] = values
            return x

        def scores(values: Array, slopes: bool = False) -> Array:
            """Return the objective and the three constraints, or their slopes by forward differences."""
            if (key := (values.tobytes(), slopes)) not in known:
                objective, power, levels, *_ = self.figures(whole(values) + nearby[: None if slopes else 1], nodes)
                surplus = power_surplus(power, self.target)
                found = np.vstack((objective / self.one_stage, surplus - _SPARE, np.log(self.level / levels) - _SPARE))
                known[key] = (found[:, 1:] - found[:, :1]) / _STEP if slopes else found[:, 0]
            return known[key]

        limits = np.array(self._limits())[free]
        found = minimize(
            lambda values: scores(values)[0],
            start[free].clip(*limits.T),
            jac=lambda values: scores(values, True)[0].copy(),
            method="SLSQP",
            bounds=limits,
            constraints={"type": "ineq", "fun": lambda x: scores(x)[1:], "jac": lambda x: scores(x, True)[1:]},
            options={"ftol": 1e-8, "maxiter": 300},
        )
        return whole(found.x) if found.success else None


def _whole_numbered(problem: _Problem, x: Array) -> Array | None:
    """Round the sizes and solve the bounds again, so that the level and the power hold for the design itself."""
    real = problem.design(x[None])[0][0]
    for extra in (0.5, 1.0, 2.0):
        first, last = np.floor(real + extra)
        start = np.concatenate((first / problem.unit, np.maximum(last - first, 1) / problem.unit, x[_BOUNDS]))
        for nodes in (_FINAL_NODES, _CHECK_NODES):
            if (found := problem.improve(start, _BOUNDS, nodes)) is None:
                break
            figures = problem.figures(found[None], _CHECK_NODES)
            if figures.power[0] >= problem.target and figures.levels.max() <= problem.level:
                return found
    return None


def _search(problem: _Problem) -> Array:
    """Return the first whole-numbered optimum that one of `_STARTS` leads to."""
    z = -scipy.special.ndtri(problem.level)
    for shares, above in _STARTS:
        start = np.array([*shares, z + above, z + above, z + 0.2, z + 0.2, 0.0, 0.0])
        real = problem.improve(start, np.arange(12), _SEARCH_NODES)
        found = None if real is None else _whole_numbered(problem, real)
        # One stage is a limit of two, so an optimum costs no more, but for the six sizes being whole.
        slack = 2 * problem.prices.sum() * (1 + problem.max_cost)
        if found is not None and problem.figures(found[None], _FINAL_NODES).objective[0] <= problem.one_stage + slack:
            return found
    raise ArithmeticError(
        "The search for an optimal two-stage design failed: from no start did it reach an optimum that keeps the "
        f"level and the power. Use {either('sequential_design', '--looks')}, or less extreme weights and costs."
    )


def _plan(inputs: SequentialInputs, problem: _Problem, x: Array) -> SequentialPlan:
    sizes, bounds = problem.design(x[None])
    bounds = Bounds(*(bound[0] for bound in bounds))
    gate, main = (Spending("fixed", float(scipy.special.ndtr(-bound[0]))) for bound in bounds[:2])
    fractions = np.column_stack((problem.figures(x[None], _SEARCH_NODES).fractions, np.ones(2)))
    whole = np.rint(sizes[0]).astype(np.intp)
    return SequentialPlan(inputs, whole, bounds, (gate, main), fractions, problem.futility == "binding")


def _grow_to_exact_power(inputs: SequentialInputs, problem: _Problem, x: Array) -> tuple[Array, float]:
    """Enlarge a binary design until its exact power reaches the target. Return the design and that power."""
    start = _plan(inputs, problem, x)

    def resized(sizes: Array) -> Array:
        """Return the design with these sizes, and with final bounds solved again so that it keeps the level."""
        if np.array_equal(sizes, start.sizes):
            return x
        larger = np.concatenate(((np.diff(sizes, axis=0, prepend=0) / problem.unit).ravel(), x[_BOUNDS]))
        fractions = _plan(inputs, problem, larger).fractions
        larger[8:10] = [start.efficacy_bound(test, fractions[test], last=True) + _SPARE for test in (0, 1)]
        return larger

    def exact_power(sizes: Array) -> float:
        design = _plan(inputs, problem, resized(sizes)).binary
        assert design is not None
        return design.chance(design.rates)

    sizes, power = grown_to_power(start.sizes.astype(float), exact_power, problem.prices, problem.target)
    return resized(sizes), power


def optimal_two_stage(
    experiment: ArmParameters,
    reference: ArmParameters = None,
    placebo: ArmParameters = None,
    *,
    margin: float | Margin,
    sig_level: float = 0.025,
    power: float = 0.8,
    futility: Literal["non-binding", "binding"] | None = "non-binding",
    weight: float = 1,
    placebo_cost: float = 0,
    max_cost: float = 0,
    distribution: Distribution | None,
    **model_options: Any,
) -> SequentialDesign:
    """Find the sizes and bounds of two stages that need the fewest patients on average.

    Parameters
    ----------
    experiment
        The assumed parameters, as in `power_RET`; likewise `reference` and `placebo`.
    margin
        A non-inferiority margin.
    sig_level
        The one-sided level of each test.
    power
        The least chance of showing both the test against placebo and the main test.
    futility
        Whether there are futility bounds, and whether the level depends on following them.
    weight
        From 0 to 1: the weight of the expected size under the assumptions. The rest goes to one or both effects
        being at their null.
    placebo_cost
        What a placebo patient costs on top of any other.
    max_cost
        The weight of the largest size, beside the expected one.
    distribution
        As in `power_RET`.
    **model_options
        As in `sequential_design`.

    Returns
    -------
    SequentialDesign
        Whole-numbered groups, with bounds that keep the level and the power for those very groups.

    Raises
    ------
    ArithmeticError
        If the search fails.

    See Also
    --------
    sequential_design : For more looks, and for retention.

    References
    ----------
    The method follows the R package OptimalGoldstandardDesigns.

    Examples
    --------
    >>> design = optimal_two_stage((0, 1), (0, 1), (0.4, 1), margin=0.2, distribution="normal")
    >>> design.expected_n < 780 and design.power >= 0.8
    True
    """
    with Cautions() as cautions:
        if margin is None:
            raise ValueError(
                f"{option('margin')} is missing. For retention use {either('sequential_design', '--looks')}."
            )
        inputs = read_sequential_inputs(
            (experiment, reference, placebo), None, margin, sig_level, distribution, model_options
        )
        level, target = inputs.sig_level, read_power(power, inputs.sig_level)
        kind = None if futility is None else choice("futility", futility, ("non-binding", "binding"), unless="None")
        if not 0 <= (weight := number("weight", weight)) <= 1:
            raise ValueError(f"{option('weight')} must lie between 0 and 1; found {exact(weight)}.")
        prices = np.array([1, 1, 1 + read_cost("placebo_cost", placebo_cost)])
        costs = weight, prices, read_cost("max_cost", max_cost)

        assumptions = assumptions_of(inputs)
        equal = first_design_reaching(assumptions, np.full(3, 1 / 3), level, target)
        if not equal.sum() <= MAX_N / 2:
            raise ValueError(TOO_LARGE)
        with np.errstate(all="ignore"):
            unit = real_optimum(assumptions, equal, prices, level, target)
            problem = _Problem(assumptions, level, target, kind, *costs, unit)
            best, enumerated = _search(problem), np.nan
            if _plan(inputs, problem, best).binary:
                best, enumerated = _grow_to_exact_power(inputs, problem, best)
            figures, plan = problem.figures(best[None], _CHECK_NODES), _plan(inputs, problem, best)
        stated = np.fmin(enumerated, max(figures.power[0], target))
        rule = "a two-stage design optimised for the expected sample size"
        return finish(plan, stated, figures.expected[0], cautions, rule, float(figures.objective[0]))
