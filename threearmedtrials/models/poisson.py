"""Poisson counts (Mielke and Munk 2009).

On the boundary, a Lagrange multiplier t gives an arm with the total S the rate S / (n + t·c), and t solves a quadratic.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..numerics.arrays import Array, Index, arms_first
from .base import Parameter, Params, Stats, sizes_and_means
from .counts import CountModel, restrict_rates
from .log_scale import restrict_log

MAX_RATE = 1e9
RATE = Parameter("rate", ("Rate - Experiment", "Rate - Reference", "Rate - Placebo"), high=MAX_RATE)


@dataclass(frozen=True)
class Poisson(CountModel):
    """Counts whose variance equals their mean."""

    name = "poisson"
    parameters = (RATE,)
    summary_columns = ("events",)
    regression = "poisson"
    assumption = "dispersion"
    endpoint = "Poisson"

    def summarise(self, arms: Sequence[Array]) -> Stats:
        return Stats(*sizes_and_means(arms))

    def variance(self, params: Params) -> Array:
        return self.on_scale(params[0], params[0])

    def _raise_to_boundary(self, stats: Stats, contrast: Array, offset: Array) -> Params:
        n, mean, c = arms_first(stats.n), arms_first(stats.mean), arms_first(contrast)
        if self.log:
            return (restrict_log(n, mean, c, offset, 0.0).T,)
        if len(c) != 3 or (offset.any() and c.all(axis=0).any()):
            return (restrict_rates(n, mean, c, offset, 0.0).T,)
        # With multiplier t, μ = mean / (1 − t·u) for u = c/n. Clearing the denominators of
        # Σ c·μ = offset leaves a quadratic in t, whose smallest positive root is the maximum.
        u, effect = c / n, c * mean
        constant = np.minimum(effect.sum(axis=0) - offset, 0.0)
        linear = (effect * u).sum(axis=0) - constant * u.sum(axis=0)
        pairs = u[[1, 0, 0]] * u[[2, 2, 1]]
        square = ((effect - offset) * pairs).sum(axis=0)
        root = np.sqrt(np.maximum(linear**2 - 4 * square * constant, 0.0))
        # Of the two forms of the quadratic formula, take the one that does not cancel.
        t = np.where(linear > 0, -2 * constant / (linear + root), (root - linear) / (2 * square))
        rate = np.where(mean > 0, mean / (1 - t * u), 0.0)
        # The arm with the largest u has the smallest denominator: 0 if it has no events yet must rise.
        # Its rate follows from the constraint.
        steepest = np.arange(3)[:, None] == u.argmax(axis=0)
        rest = np.where(steepest, 0.0, c * rate).sum(axis=0)
        return (np.where(steepest, np.maximum((offset - rest) / c, 0.0), rate).T,)

    def draw(self, arm: Sequence[float], shape: tuple[int, int], rng: np.random.Generator) -> Array:
        return rng.poisson(arm[0], shape).astype(float)

    def simulate(self, params: Params, n: Index, trials: int, rng: np.random.Generator) -> Stats:
        totals = np.array([rng.poisson(expected, trials) for expected in params[0] * n])
        return Stats(n.astype(float), totals.T / n)
