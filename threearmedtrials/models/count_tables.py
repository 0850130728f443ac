"""Tables of counts that give the score of the negative binomial shape φ.

A table gives the derivative in φ of the log-likelihood with each arm at its own mean. `misfit` adds
the part that comes from moving the means. All forms stay accurate down to φ = 0, and none has a cost
that grows with the size of a count.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy

from ..numerics.arrays import Array, Index

_SMALL_COUNT = 1000
_BLOCK = 2**16


def misfit(y: Array | float, mean: Array | float, shape: Array) -> Array:
    """Return the score in φ of a count `y` with the given mean, less its score with mean `y`."""
    spread = 1 + shape * mean
    residual = (y - mean) / spread
    d = shape * residual
    # The difference is residual² · (d − log(1 + d)) / d². That cancels for small d, where its Taylor series is used.
    ratio = (d - np.log((1 + shape * y) / spread)) / (d * d)
    small = np.abs(d) < 5e-3
    if np.count_nonzero(small):
        ratio = np.where(small, 1 / 2 - d * (1 / 3 - d * (1 / 4 - d * (1 / 5 - d / 6))), ratio)
    return residual * residual * ratio


def own_score(y: Array, shape: Array) -> Array:
    """Return the score in φ of a count `y` with mean `y`."""
    # For small φ the digammas cancel, and their asymptotic series takes over.
    r = 1 / (1 + shape * y)
    r2, s2 = r * r, shape * shape
    series = -y * r / 2 - (1 - r2) / 12 + s2 * (1 - r2 * r2) / 120 - s2 * s2 * (1 - r2 * r2 * r2) / 252
    direct = (scipy.special.digamma(1 / shape) - scipy.special.digamma(y + 1 / shape) + np.log1p(shape * y)) / s2
    return np.where(shape < 0.02, series, direct)


@dataclass(frozen=True)
class CountTable(ABC):
    """Weights (trials, columns) of terms whose sum is the score."""

    weights: Array
    #: The row of `weights` for each trial of the batch.
    rows: Index

    def take(self, rows: Index) -> Self:
        """Pick trials without copying their weights."""
        return replace(self, rows=self.rows[rows])

    @abstractmethod
    def score(self, shape: Array, trials: Index, n: Array, mean: Array) -> Array:
        """Return the score at one shape for each of `trials`, whose sizes and means are (arms, len(trials))."""

    def _sum(self, term: Callable[[Array, Index, slice], Array], shape: Array, trials: Index) -> Array:
        """Add up weights times `term(shape, rows, columns)`, in blocks that fit the processor's cache."""
        result = np.zeros(len(shape))
        for part, columns in _blocks(len(shape), self.weights.shape[1]):
            rows = self.rows[trials[part]]
            terms = term(shape[part, None], rows, columns)
            result[part] += np.einsum("ij,ij->i", self.weights[rows, columns], terms)
        return result


def _blocks(height: int, width: int) -> Iterator[tuple[slice, slice]]:
    step = max(1, _BLOCK // max(width, 1))
    for top in range(0, height, step):
        for left in range(0, width, _BLOCK):
            yield slice(top, top + step), slice(left, left + _BLOCK)


@dataclass(frozen=True)
class SmallCounts(CountTable):
    """A table of small counts. Column i holds i times the number of counts above i."""

    def score(self, shape: Array, trials: Index, n: Array, mean: Array) -> Array:
        # For a whole count y, the gamma functions of the likelihood add Σ i / (1 + φi) over i < y to the score.
        i = np.arange(float(self.weights.shape[1]))
        tails = self._sum(lambda shape, _, columns: 1 / (1 + shape * i[columns]), shape, trials)
        return tails - (n * misfit(mean, 0.0, shape)).sum(axis=0)


@dataclass(frozen=True)
class LargeCounts(CountTable):
    """A table with a column for each count (`values`), beside the mean of that count's arm (`centres`)."""

    values: Array
    centres: Array

    def score(self, shape: Array, trials: Index, n: Array, mean: Array) -> Array:
        def term(shape: Array, rows: Index, columns: slice) -> Array:
            y = self.values[rows, columns]
            return own_score(y, shape) + misfit(y, self.centres[rows, columns], shape)

        return self._sum(term, shape, trials)


# The trapezoid rule in log s converges geometrically on these smooth integrands.
_LOG_STEP = 0.28
_S = np.exp(np.arange(-55, 25, _LOG_STEP))


@dataclass(frozen=True)
class ExpectedCounts(CountTable):
    """The expected score, −φ⁻² ∫ exp(−s/φ) K(s) ds, where K comes from the generating function."""

    def score(self, shape: Array, trials: Index, n: Array, mean: Array) -> Array:
        # The floor balances its own bias against the rounding error in K, which grows as 1/φ.
        shape = np.maximum(shape, 1e-8 / np.sqrt(mean.max(axis=0)))
        # exp is slow on arguments that underflow.
        decay = self._sum(lambda shape, _, columns: np.exp(np.maximum(-_S[columns] / shape, -200.0)), shape, trials)
        return -decay / shape**2


def observed_counts(arms: Sequence[Array], mean: Array) -> CountTable:
    """Tabulate each arm's sample (..., patients), given the means (..., arms)."""
    arms = [arm.reshape(-1, arm.shape[-1]) for arm in arms]
    pooled = np.concatenate(arms, axis=1)
    rows = np.arange(len(pooled))
    width = int(pooled.max()) + 1
    if width <= _SMALL_COUNT:
        # Shifting each trial into its own range lets one bincount tabulate all trials.
        cells = pooled.astype(np.intp) + width * rows[:, None]
        counts = np.bincount(cells.ravel(), minlength=width * len(rows)).reshape(-1, width)
        above = pooled.shape[1] - counts.cumsum(axis=1)
        return SmallCounts(above * np.arange(float(width)), rows)
    # A single trial needs each distinct count of an arm only once, weighted by its frequency.
    if len(rows) == 1:
        distinct, repeats = zip(*(np.unique(arm, return_counts=True) for arm in arms), strict=True)
        arms = [values[None] for values in distinct]
        pooled, weights = np.concatenate(arms, axis=1), np.concatenate(repeats, dtype=float)[None]
    else:
        weights = np.ones_like(pooled)
    centres = mean.reshape(-1, len(arms)).repeat([arm.shape[1] for arm in arms], axis=1)
    return LargeCounts(weights, rows, pooled, centres)


def expected_counts(n: Array, mean: Array, shape: Array) -> CountTable:
    """Return the expected table of `n` patients with these means and shapes, all (..., arms)."""
    n, mean, shape = (x.reshape(-1, x.shape[-1], 1) for x in np.broadcast_arrays(n, mean, shape))
    u = -np.expm1(-_S)
    shape = np.maximum(shape, 1e-100)
    # K(s) of `ExpectedCounts`. The generating function at exp(−s) is (1 + φμu)^(−1/φ).
    kernel = np.expm1(-mean * _S) / _S - np.expm1(-np.log1p(shape * mean * u) / shape) / u
    return ExpectedCounts((n * kernel).sum(axis=1) * (_LOG_STEP * _S), np.arange(len(mean)))
