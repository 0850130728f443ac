"""The chance that each of a trial's claims is shown under their order or graph, integrated on fixed points."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy

from ..inference.graph import Graph
from ..inference.hypothesis import Hypothesis
from ..inputs.limits import MAX_N
from ..numerics.arrays import Array, Index, Mask
from .formula import EstimateLaw
from .outlook import Outlook, correlation_within_arm

#: The base-2 logarithms of the number of points: for a figure that is reported, and for a search or a curve.
FINE, COARSE = 16, 12
#: The values of Φ⁻¹(1 − p) between which a test's thresholds are interpolated.
_Z_GRID = np.linspace(0, 8, 33)
_MOST_VALUES = 2**22


@lru_cache(maxsize=4)
def _normal_points(dimensions: int, power_of_two: int) -> Array:
    """Return Sobol's points, moved to the middles of their cells, as standard normal values (dimensions, points)."""
    uniform = scipy.stats.qmc.Sobol(dimensions, scramble=False).random_base2(power_of_two)
    return np.ascontiguousarray(scipy.special.ndtri(uniform + 0.5 / len(uniform)).T)


def _factor(correlation: Array) -> Array:
    """Return L with L·Lᵀ = `correlation`, by Cholesky's method, without the columns that a singular matrix lacks."""
    left, columns = correlation.copy(), []
    for k in range(len(left)):
        if left[k, k] > 1e-9:
            columns.append(left[:, k] / np.sqrt(left[k, k]))
            left -= np.outer(columns[-1], columns[-1])
    return np.column_stack(columns)


def _z_values(law: EstimateLaw, estimates: Array) -> Array:
    """Turn standardised estimates, signed so that larger is better, into their tests' Φ⁻¹(1 − p)."""
    if law.df is None:
        return (estimates * law.error - law.effect) / law.null_error
    return np.interp(estimates, np.maximum.accumulate(law.threshold(_Z_GRID)), _Z_GRID)


def _weights_after(graph: Graph, shown: Mask) -> Array:
    """As `Graph.weights_after` for many points (points, claims), with each distinct set of shown claims solved once."""
    weights = graph.weights
    if graph.is_holm:  # the open claims keep their proportions
        still_open = weights * ~shown
        return still_open * (weights.sum() / np.maximum(still_open.sum(axis=1, keepdims=True), 1e-300))
    packed = np.ascontiguousarray(np.packbits(shown, axis=1))
    keys = packed[:, 0] if packed.shape[1] == 1 else packed.view(f"V{packed.shape[1]}")[:, 0]
    _, first, position = np.unique(keys, return_index=True, return_inverse=True)
    batches = np.array_split(shown[first], 1 + len(first) * len(weights) ** 2 // _MOST_VALUES)
    return np.concatenate(list(map(graph.weights_after, batches)))[position]


def _shown_in_graph(p_values: Array, graph: Graph, level: float) -> Mask:
    """Walk the graph at every point (points, claims). All claims that their weights show are taken at once."""
    shown = p_values < level * graph.weights
    moving = np.flatnonzero(shown.any(axis=1))
    while len(moving):
        newly = p_values[moving] < level * _weights_after(graph, shown[moving])
        shown[moving] |= newly
        moving = moving[newly.any(axis=1)]
    return shown


def apportion(n: int, weights: Array) -> Array:
    """Split n into whole groups by the method of Sainte-Laguë, under which no group shrinks as n grows."""
    sizes = np.maximum(np.floor(n * weights / weights.sum()) - len(weights), 0)
    while sizes.sum() < n:
        sizes[np.argmax(weights / (2 * sizes + 1))] += 1
    return sizes


class PlannedTest(NamedTuple):
    """A claim in one of its analyses."""

    #: The positions of the claim and of the analysis.
    claim: int
    analysis: int
    hypothesis: Hypothesis


@dataclass(frozen=True, eq=False)
class JointPlan:
    """Several claims on several analyses, whose arms' estimates are jointly normal."""

    outlooks: Sequence[Outlook]
    #: For each pair of analyses that share patients, their outcomes' correlation, and whether those are one outcome.
    links: Mapping[tuple[int, int], tuple[float, bool]]
    tests: Sequence[PlannedTest]
    #: Each claim's level, and None for a fixed order.
    levels: Array
    graph: Graph | None
    #: A weight for each arm of the trial.
    allocation: Array

    def sizes(self, n: int) -> Array:
        """Return the randomised patients of each arm. In a crossover every arm has all."""
        return (
            np.full(len(self.allocation), float(n)) if self.outlooks[0].is_crossover else apportion(n, self.allocation)
        )

    def is_large_enough(self, n: int) -> bool:
        """Whether every arm of every analysis has enough patients for a test."""
        fewest = 3 if self.outlooks[0].is_crossover else 2
        return all(outlook.completers(self.sizes(n)).min() >= fewest for outlook in self.outlooks)

    def _blocks(self) -> list[slice]:
        ends = np.cumsum([len(outlook.arms) for outlook in self.outlooks]).tolist()
        return list(map(slice, [0, *ends], ends))

    def correlation(self, sizes: Array) -> Array:
        """Return the correlations of the estimates of every arm in every analysis."""
        blocks = self._blocks()
        matrix = np.eye(blocks[-1].stop)
        for (first, second), (rho, is_same) in self.links.items():
            block = correlation_within_arm(self.outlooks[first], self.outlooks[second], sizes, rho, is_same)
            matrix[blocks[first], blocks[second]], matrix[blocks[second], blocks[first]] = block, block.T
        return matrix

    def laws(self, sizes: Array) -> tuple[Index, list[EstimateLaw], Array]:
        """Return each step's claim and law, and the correlations of the steps' estimates."""
        blocks, claims, laws, rows = self._blocks(), [], [], []
        for claim, analysis, hypothesis in self.tests:
            for step in hypothesis.main:
                law, loadings = self.outlooks[analysis].law(hypothesis, step, sizes)
                rows.append(np.zeros(blocks[-1].stop))
                rows[-1][blocks[analysis]] = loadings
                claims.append(claim)
                laws.append(law)
        return np.array(claims), laws, np.array(rows) @ self.correlation(sizes) @ np.transpose(rows)

    def shown(self, n: int, power_of_two: int) -> Mask:
        """Mark the claims that are shown at each point of the integration (points, claims)."""
        with np.errstate(all="ignore"):
            claims, laws, correlation = self.laws(self.sizes(n))
            factor = _factor(correlation)
            estimates = factor @ _normal_points(factor.shape[1], power_of_two)
            # A claim is as weak as the weakest of its steps.
            z = np.full((len(self.levels), estimates.shape[1]), np.inf)
            for claim, law, values in zip(claims, laws, estimates, strict=True):
                np.minimum(z[claim], _z_values(law, values), out=z[claim])
        if self.graph is None:
            return np.logical_and.accumulate(z > -scipy.special.ndtri(self.levels)[:, None]).T
        return _shown_in_graph(scipy.special.ndtr(-z).T, self.graph, float(self.levels[0]))

    def powers(self, n: int, of: Sequence[int], power_of_two: int = FINE) -> tuple[float, Array]:
        """Return the chance that all claims in `of` are shown, and each claim's own."""
        shown = self.shown(n, power_of_two)
        return float(shown[:, list(of)].all(axis=1).mean()), shown.mean(axis=0)

    def curves(self, n: int, of: Sequence[int]) -> tuple[list[int], Array, Array]:
        """Return sizes up to twice `n`, with the joint power and the claims' own (sizes, claims) at each."""
        sizes = [
            size for size in sorted({*np.linspace(0, 2 * n, 41).astype(int).tolist()}) if self.is_large_enough(size)
        ]
        joint, each = zip(*(self.powers(size, of, COARSE + 2) for size in sizes), strict=True)
        return sizes, np.array(joint), np.array(each)

    def least_size(self, target: float, of: Sequence[int]) -> int | None:
        """Return the least n at which all claims in `of` have the power, or None if it is past the limit."""

        def reaches(power_of_two: int) -> Callable[[int], bool]:
            return lambda n: self.is_large_enough(n) and self.powers(n, of, power_of_two)[0] >= target

        rough = _first_reaching(reaches(COARSE), 256, 256)
        return None if rough is None else _first_reaching(reaches(FINE), rough, 1 + rough // 400)


def _first_reaching(reaches: Callable[[int], bool], guess: int, step: int) -> int | None:
    """Bracket the first n that `reaches` by growing steps from a guess, and then bisect."""
    low, high = (None, guess) if reaches(guess) else (guess, None)
    while low is None or high is None:
        n = max(guess - step, 0) if low is None else min(guess + step, MAX_N)
        if n and reaches(n):
            high = n
        elif n == MAX_N:
            return None
        else:
            low = n
        step *= 3
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if reaches(middle) else (middle, high)
    return high
