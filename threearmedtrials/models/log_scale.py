"""The restricted fit on the log scale, for outcomes with the variance μ(1 + φμ).

That is the negative binomial, the Poisson at φ = 0, and a proportion at φ = −1. Each likelihood is concave in log μ,
so with a Lagrange multiplier t ≥ 0 and τ = t·c/n, the only maximum has μ = (mean + τ) / (1 − φτ).
"""

import numpy as np

from ..numerics.arrays import Array, each_arm
from ..numerics.roots import newton


def _excess(t: Array, data: Array) -> tuple[Array, Array | float]:
    """Return Σ c·log μ − offset at the multiplier t, and its slope."""
    value, slope, shape = -data[-2], 0.0, data[-1]
    for mean, pull, c in each_arm(data, len(data) // 3):
        numerator, denominator = mean + t * pull, 1 - shape * t * pull
        value, slope = (
            value + c * np.log(numerator / denominator),
            slope + c * pull * (1 + shape * mean) / (numerator * denominator),
        )
    return value, slope


def restrict_log(n: Array, mean: Array, c: Array, offset: Array, shape: Array | float) -> Array:
    """Move positive means (arms, rows) up to the likelihood's maximum on Σ c·log μ = offset."""
    pull, zero = c / n, np.zeros(len(offset))
    shape = shape + zero
    # t ends where a falling arm reaches 0, or a rising one infinity.
    reach = np.where(c < 0, mean, 1 / np.maximum(shape, 0.0)) / np.abs(pull)
    high = reach.min(axis=0)
    t = newton(_excess, zero, high, zero, 1e-3 * high, np.concatenate((mean, pull, c, [offset, shape])))
    rate = np.where(shape * mean == -1, 1.0, (mean + t * pull) / (1 - shape * t * pull))
    # Near the end of t's range, the arm that sets this end has lost digits, or jumps if it is a proportion of 1.
    # Its mean is then taken from the constraint.
    nearest = np.arange(len(c))[:, None] == reach.argmin(axis=0)
    rest = np.where(nearest, 0.0, c * np.log(rate)).sum(axis=0)
    return np.where(nearest & (t > 0.99 * high), np.exp((offset - rest) / c), rate)
