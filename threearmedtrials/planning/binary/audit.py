"""Whether a binary design has the level and the power that the normal approximation promises.

A design is screened by how far one event moves each statistic, and how its variance moves with it. Unless both are
small, it is enumerated, leaving out a probability of 10⁻⁵. In one stage that tests every few totals of the experiment,
and those between two only where the two disagree.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

import numpy as np

from ..._options import option
from ...inference.hypothesis import Hypothesis, Step
from ...inference.sequential.rule import Bounds
from ...models.base import Model, Params
from ...models.binary.model import Binary
from ...numerics.arrays import Array, total
from ...views.protocol import ExactFigures
from ..formula import power_surplus
from .enumeration import Outcomes, chance_of_success, chance_over_looks

#: A design is faulted if its level is this many times the nominal one, or its power this much too low.
_LEVEL_FACTOR, _POWER_GAP = 1.5, 0.03
_OMITTED = 1e-5
#: Enumeration counts as quick up to these numbers of tests and of outcomes.
_QUICK_TESTS, _QUICK_CELLS, _QUICK_CELLS_AT_A_LOOK = 10**6, 5 * 10**7, 4 * 10**6
# Among 4,000 random designs, no fault came with a `_roughness` below these. On a log scale, the formula for the
# power of several steps fails soonest, so it has the lowest limit.
_ROUGH_FOR_LEVEL, _ROUGH_FOR_POWER, _ROUGH_FOR_JOINT_POWER = 0.2, 0.26, 0.16


def _roughness(model: Binary, rates: Array, contrasts: Array, sizes: Array) -> Array:
    """Add two measures of how far a test is from normal, both in standard errors.

    They are the most that one event moves the estimate, and how the estimated variance moves with the estimate.
    """
    # The second row of rates gives the slope of the variance by a finite difference.
    variance, shifted = model.variance((np.array([rates, rates * (1 - 1e-6)]),))
    weights = contrasts**2 / sizes
    error = np.sqrt(total(weights * variance))
    one_event = contrasts * np.sqrt(variance / (rates * (1 - rates))) / sizes
    coupling = total(one_event * (1 - rates) * weights * (variance - shifted) * 1e6)
    return np.abs(one_event).max(axis=-1) / error + np.abs(coupling) / error**3


class BinaryDesign(NamedTuple):
    """A design under its assumed rates."""

    model: Binary
    hypothesis: Hypothesis
    rates: list[float]
    #: The cumulative group sizes (looks, 3).
    sizes: Array
    level: float
    #: Given if there are interim looks.
    bounds: Bounds | None = None

    @classmethod
    def of(
        cls,
        model: Model,
        hypothesis: Hypothesis,
        params: Params,
        sizes: object,
        level: float,
        bounds: Bounds | None = None,
    ) -> Self | None:
        """Return the design, or None unless the outcome is binary."""
        if not isinstance(model, Binary):
            return None
        return cls(model, hypothesis, params[0].ravel().tolist(), np.array(sizes, float, ndmin=2), level, bounds)

    def chance(self, rates: Sequence[float]) -> float:
        """Return the chance that the trial succeeds, or NaN if that would take long."""
        if self.sizes.max() > 10**6:
            return np.nan
        looks = [Outcomes.of(sizes, rates, _OMITTED) for sizes in self.sizes.astype(int).tolist()]
        most_cells = _QUICK_CELLS if self.bounds is None else _QUICK_CELLS_AT_A_LOOK
        if sum(x.tests(self.hypothesis) for x in looks) > _QUICK_TESTS // self._effort or looks[-1].cells > most_cells:
            return np.nan
        if self.bounds is None:
            return chance_of_success(self.model, self.hypothesis, looks[0], self.level, quick=True)
        return chance_over_looks(self.model, self.hypothesis, looks, self.bounds)

    @property
    def _effort(self) -> int:
        """The rough cost of one test, where a test with the identity, logit or log link costs 1."""
        return self.model.link.effort if self.model.restricted else 1

    def _rates_on_the_margin(self) -> list[tuple[list[float], Step]]:
        """Return each main step with the rates that put the experiment on its null boundary, where such rates exist."""
        _, reference, placebo = self.model.efficacy(np.array(self.rates)).tolist()
        found = []
        for step in self.hypothesis.main:
            own, of_reference, of_placebo = step.contrast.tolist()
            efficacy = (step.offset - of_reference * reference - of_placebo * placebo) / own
            if 0 < (rate := self.model.link.inverse(efficacy / self.model.factor)) < 1:
                found.append(([rate, *self.rates[1:]], step))
        return found

    def _steps_that_equal_arms_fail(self) -> list[Step]:
        return [step for step in self.hypothesis.steps if step.offset <= 0 and sum(step.contrast.tolist()) > -1e-9]

    def suspicion(self) -> float:
        """Return the design's largest roughness over its limit. Up to 1, the design need not be enumerated."""
        steps, useless = self.hypothesis.steps, [self.rates[2]] * 3
        for_power = _ROUGH_FOR_POWER if len(steps) == 1 or self.model.linear else _ROUGH_FOR_JOINT_POWER
        cases = [(self.rates, step, for_power) for step in steps]
        cases += [(useless, step, _ROUGH_FOR_LEVEL) for step in self._steps_that_equal_arms_fail()]
        cases += [(rates, step, _ROUGH_FOR_LEVEL) for rates, step in self._rates_on_the_margin()]
        rates, tested, limits = zip(*cases, strict=True)
        contrasts = np.array([step.contrast for step in tested])
        return float((_roughness(self.model, np.array(rates), contrasts, self.sizes[:, None]) / limits).max())

    def exact_figures(self) -> ExactFigures:
        """Enumerate the power, and the chance of a false claim with all arms at placebo's rate and on the margin."""
        at_placebo = self.chance([self.rates[2]] * 3) if self._steps_that_equal_arms_fail() else np.nan
        on_the_margin = [self.chance(rates) for rates, _ in self._rates_on_the_margin()]
        return ExactFigures(self.chance(self.rates), at_placebo, float(np.max(on_the_margin or np.nan)))

    def fault(self, stated_power: float) -> str | None:
        """Return a warning's text if the exact level is too high or the exact power too low; otherwise None."""
        if self.suspicion() <= 1:
            return None
        exact = self.exact_figures()
        levels = ((exact.at_placebo, self.hypothesis.levels(self.level)[0]), (exact.on_the_margin, self.level))
        too_liberal = [nominal for chance, nominal in levels if chance > _LEVEL_FACTOR * nominal]
        too_weak = exact.power < stated_power - _POWER_GAP
        if not (too_liberal or too_weak):
            return None
        promises = [f"its level of {level:.3g}" for level in too_liberal[:1]]
        if too_weak:
            promises.append(f"its power of {stated_power:.1%}")
        remedy = "Enlarge the arms that expect few events, or few patients without one."
        if too_liberal and self.model.linear and not self.model.restricted:
            score = option("method", "miettinen-nurminen") if self.model.correction else option("var_estimation", "RML")
            remedy = f"Plan and test with {score}, the score test."
        return f"This design does not keep {' or '.join(promises)}. {exact} {remedy}"


def grown_to_power(
    sizes: Array, exact_power: Callable[[Array], float], prices: Array, target: float
) -> tuple[Array, float]:
    """Add patients to `sizes` (looks, 3) until the exact power reaches the target. Return the sizes and that power.

    Each round tries the same budget on the two treatments and on placebo, and takes the larger gain. The budget
    shrinks with the shortfall, so that the design ends close to the target. Exact power is a sawtooth, so after a
    poor gain the budget doubles. A power of NaN ends the search.
    """
    power, boost = exact_power(sizes), 1.0
    while power < target:
        cost = sizes[-1] @ prices
        budget = boost * max(-0.15 * float(power_surplus(power, target)) * cost, 1.0)
        moves = []
        for arms in (np.array([1, 1, 0]), np.array([0, 0, 1])):
            larger = np.ceil(sizes * (1 + arms * budget / (sizes[-1] * arms @ prices)))
            reached = exact_power(larger)
            gain = (np.fmin(reached, target) - power) / ((larger - sizes)[-1] @ prices / cost)
            moves.append((not reached < target, gain, larger, reached))
        done, gain, larger, reached = max(moves, key=lambda move: move[:2])
        if done or gain > (1 - target) / 2:
            sizes, power, boost = larger, reached, 1.0
        elif budget > cost:  # neither side is enough alone
            sizes, power, boost = 2 * sizes, exact_power(2 * sizes), 1.0
        else:
            boost *= 2
    return sizes, power
