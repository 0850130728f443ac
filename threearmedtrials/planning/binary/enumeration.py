"""The chance that a binary trial succeeds, summed over its outcomes.

The outcomes form a grid with an axis for each arm's events. A test of two arms is constant along the third axis, so
it runs on a plane only.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import scipy

from ...inference.hypothesis import Hypothesis, Step
from ...inference.sequential.rule import Bounds, after_look
from ...inference.wald.statistic import undefined_arms, wald_test
from ...models.base import Model, Stats
from ...numerics.arrays import Array, Mask

_BLOCK = 3 * 2**13
_SLAB = 2**20


def _binomial(events: Array, n: int, p: float) -> Array:
    """Return the binomial probability of each number of events, and 0 outside 0 to n."""
    inside = (events >= 0) & (events <= n)
    k = np.where(inside, events, 0.0)
    # The binomial coefficient is 1 / ((n + 1)·B(k + 1, n − k + 1)).
    log_mass = scipy.special.xlogy(k, p) + scipy.special.xlog1py(n - k, -p) - scipy.special.betaln(k + 1, n - k + 1)
    return np.exp(log_mass) / (n + 1) * inside


def _likely_totals(n: int, p: float, tail: float) -> Array:
    """Return an arm's event totals, without two tails of at most this probability."""
    reach = 12 * math.sqrt(n * p * (1 - p)) + 30
    totals = np.arange(max(math.floor(n * p - reach), 0), min(math.ceil(n * p + reach), n) + 1.0)
    mass = _binomial(totals, n, p)
    return totals[np.minimum(mass.cumsum(), mass[::-1].cumsum()[::-1]) > tail]


class Outcomes(NamedTuple):
    """The likely totals of three arms."""

    sizes: Sequence[int]
    probabilities: Sequence[float]
    totals: Sequence[Array]

    @classmethod
    def of(cls, sizes: Sequence[int], probabilities: Sequence[float], omitted: float) -> "Outcomes":
        """Leave out outcomes with a total probability of at most `omitted`."""
        arms = zip(sizes, probabilities, strict=True)
        return cls(sizes, probabilities, [_likely_totals(n, p, omitted / 12) for n, p in arms])

    @property
    def cells(self) -> int:
        """The number of outcomes."""
        return math.prod(map(len, self.totals))

    def tests(self, hypothesis: Hypothesis) -> int:
        """Count the tests that the steps need."""
        lengths = np.array(list(map(len, self.totals)))
        return sum(math.prod(lengths[step.contrast != 0].tolist()) for step in hypothesis.steps)

    def masses(self) -> list[Array]:
        """Return the probability of each arm's totals."""
        return list(map(_binomial, self.totals, self.sizes, self.probabilities))

    def slabs(self) -> Iterator["Outcomes"]:
        """Cut the grid along the experiment's axis into pieces of bounded size."""
        first, *others = self.totals
        for part in np.array_split(first, min(1 + self.cells // _SLAB, len(first))):
            yield self._replace(totals=[part, *others])

    def _grid(self, step: Step) -> Array:
        """Return the arms' proportions at each outcome. An arm outside the contrast gets an axis of length 1."""
        arms = zip(self.totals, self.sizes, step.contrast, strict=True)
        return np.stack(np.meshgrid(*(x / n if c else [0.5] for x, n, c in arms), indexing="ij"), axis=-1)

    def _test(self, model: Model, step: Step, means: Array) -> Array:
        n, blocks = np.array(self.sizes, dtype=float), np.array_split(means.reshape(-1, 3), 1 + means.size // _BLOCK)
        found = [wald_test(model, Stats(n, block), step.contrast, step.offset).p_value for block in blocks]
        return np.concatenate(found).reshape(means.shape[:-1])

    def p_values(self, model: Model, step: Step) -> Array:
        """Return the step's p-value at each outcome."""
        return self._test(model, step, self._grid(step))

    def significant(self, model: Model, step: Step, level: float, *, quick: bool) -> Mask:
        """Mark the p-values below the level.

        A `quick` search tests some of the experiment's totals, and those between two only if the two disagree.
        """
        grid = self._grid(step)
        count = len(grid)
        if not quick or count < 9:
            return self._test(model, step, grid) < level
        nodes = np.unique([1, *range(0, count, math.isqrt(count)), count - 2, count - 1])
        at_nodes = self._test(model, step, grid[nodes]) < level
        marks = at_nodes[np.searchsorted(nodes, np.arange(count))]
        # `marks` has the verdict of the next node. Test the totals at which the previous node gives another.
        unsure = marks != at_nodes[np.searchsorted(nodes, np.arange(count), side="right") - 1]
        if unsure.any():
            marks[unsure] = self._test(model, step, grid[unsure]) < level
        return marks

    def testable(self, model: Model, hypothesis: Hypothesis) -> Mask:
        """Mark the outcomes that a test would not refuse."""
        marks = []
        for arm, (totals, n) in enumerate(zip(self.totals, self.sizes, strict=True)):
            means = np.where(np.arange(3) == arm, totals[:, None] / n, 0.5)
            marks.append(~undefined_arms(model, Stats(np.array(self.sizes), means))[:, arm] & hypothesis.admits(means))
        return marks[0][:, None, None] & marks[1][:, None] & marks[2]


def chance_of_success(
    model: Model, hypothesis: Hypothesis, outcomes: Outcomes, level: float, *, quick: bool = False
) -> float:
    """Return the chance that every step has a p-value below the level."""
    chance = 0.0
    for slab in outcomes.slabs():
        success = slab.testable(model, hypothesis)
        for step, its_level in zip(hypothesis.steps, hypothesis.levels(level), strict=True):
            success &= slab.significant(model, step, its_level, quick=quick)
        experiment, reference, placebo = slab.masses()
        chance += float(experiment @ (success @ placebo) @ reference)
    return min(chance, 1.0)


def _add_stage(mass: Array, before: Outcomes, after: Outcomes) -> Array:
    """Carry the probabilities of the event totals from one look to the next, by convolving each arm's binomial."""
    for arm in range(3):
        added = after.totals[arm] - before.totals[arm][:, None]
        step = _binomial(added, after.sizes[arm] - before.sizes[arm], after.probabilities[arm])
        # Each product turns the first axis into the last, so three restore their order.
        mass = np.tensordot(mass, step, (0, 0))
    return mass


def chance_over_looks(model: Model, hypothesis: Hypothesis, looks: Sequence[Outcomes], bounds: Bounds) -> float:
    """Return the chance of showing the gate and the main test, if futility bounds are followed."""
    before = Outcomes([0] * 3, looks[0].probabilities, [np.zeros(1)] * 3)
    running: dict[bool, Array] = {False: np.ones((1, 1, 1))}  # by whether the gate is shown
    chance = 0.0
    for look, outcomes in enumerate(looks):
        testable = outcomes.testable(model, hypothesis)
        gate, main = (
            np.where(testable, -scipy.special.ndtri(outcomes.p_values(model, step)), np.nan)
            for step in hypothesis.steps
        )
        going_on = {False: np.zeros(testable.shape), True: np.zeros(testable.shape)}
        for gate_shown, earlier in running.items():
            mass = _add_stage(earlier, before, outcomes)
            state = after_look(np.array(gate_shown), gate, main, bounds.at(look))
            chance += float(mass[state.main_shown].sum())
            mass *= ~(state.main_shown | state.futile)
            going_on[True] += mass * state.gate_shown
            going_on[False] += mass * ~state.gate_shown
        before, running = outcomes, going_on
    return min(chance, 1.0)
