"""What the models for counts share."""

from dataclasses import dataclass

import numpy as np

from .._options import option
from ..numerics.arrays import Array
from .base import Model, Ratio, Stats


@dataclass(frozen=True)
class CountModel(Model):
    """Rates, compared as they are or by their logarithms."""

    outcome = "count"
    options = ("var_estimation", "h")

    log: bool = False

    def efficacy(self, mean: Array) -> Array:
        return np.log(mean) if self.log else mean

    def efficacy_slope(self, mean: Array) -> Array:
        return 1 / mean if self.log else np.ones_like(mean)

    def on_scale(self, variance: Array, rate: Array) -> Array:
        """Turn the variance of a count into that of the efficacy."""
        return variance / rate**2 if self.log else variance

    def why_undefined(self, stats: Stats, arm: int) -> str:
        return (
            f"has no events, so its log rate is not finite. Use {option('h', 'identity')} to compare the rates "
            "themselves"
        )

    @property
    def scale(self) -> str:
        return "log rate" if self.log else "rate"

    @property
    def ratio(self) -> Ratio | None:
        return Ratio("rate ratio") if self.log else None


def restrict_rates(n: Array, mean: Array, c: Array, offset: Array, shape: Array | float) -> Array:
    """Move rates (arms, rows) up to the likelihood's maximum on Σ c·μ = offset, for any number of arms.

    With a Lagrange multiplier t, each arm solves μ − mean = τ·μ(1 + φμ) for τ = t·c/n. The smaller root is taken, up to
    the τ at which a rising arm's two roots meet. Beyond that, this arm alone makes up the rest. That is the exact
    maximum for Poisson counts, and for a shape φ > 0 on any boundary that is not far from the estimates.
    """
    pull, spread = c / n, shape * mean
    # The t at which a rising arm's discriminant, (1 − τ)² − 4τφ·mean, reaches 0.
    reach = np.where(c > 0, (1 + 2 * spread - 2 * np.sqrt(spread * (1 + spread))) / pull, np.inf)

    def rates(t: Array) -> Array:
        tau = t * pull
        root = np.sqrt(np.maximum((1 - tau) ** 2 - 4 * tau * spread, 0.0))
        # The smaller root, in a form that also holds at τφ = 0.
        return np.where(mean > 0, 2 * mean / (1 - tau + root), 0.0)

    low, high = np.zeros(len(offset)), reach.min(axis=0)
    for _ in range(52):  # bisection, down to the last bit
        middle = (low + high) / 2
        is_short = (c * rates(middle)).sum(axis=0) < offset
        low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
    # The arm whose roots meet first takes its rate from the constraint.
    leader = np.arange(len(c))[:, None] == reach.argmin(axis=0)
    rest = np.where(leader, 0.0, c * rates(low)).sum(axis=0)
    return np.where(leader, np.maximum((offset - rest) / c, 0.0), rates(low))
