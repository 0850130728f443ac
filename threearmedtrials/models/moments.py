"""Means and sample variances, with no assumption about the distribution."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..numerics.arrays import Array, Index
from .base import MAX_MAGNITUDE, Model, Parameter, Params, Stats, per_arm

_ARMS = ("Experiment", "Reference", "Placebo")


def mean_and_variance(x: Array) -> tuple[Array, Array]:
    """Return the mean and the sample variance along the last axis."""
    n = x.shape[-1]
    # Subtracting the first value makes the variance of a constant sample exactly 0.
    shifted = x - x[..., :1]
    mean = shifted.sum(axis=-1) / n
    shifted -= mean[..., None]
    shifted *= shifted
    return x[..., 0] + mean, shifted.sum(axis=-1) / (n - 1)


def arm_moments(arms: Sequence[Array]) -> tuple[Array, Array]:
    """Return the means and the variances (..., 3) of three samples."""
    means, variances = zip(*map(mean_and_variance, arms), strict=True)
    return per_arm(means), per_arm(variances)


@dataclass(frozen=True)
class Moments(Model):
    """The model used when no distribution is named."""

    name: ClassVar[str | None] = None
    outcome = "real"
    parameters = (
        Parameter("mean", tuple(f"Expected Value - {arm}" for arm in _ARMS), -MAX_MAGNITUDE, closed="both"),
        Parameter("variance", tuple(f"Variance - {arm}" for arm in _ARMS)),
    )
    summary_columns: ClassVar[tuple[str, ...]] = ("mean", "sd")
    regression: ClassVar[str | None] = "linear"

    def summarise(self, arms: Sequence[Array]) -> Stats:
        n = np.array([arm.shape[-1] for arm in arms], dtype=float)
        return Stats(n, *arm_moments(arms))

    def from_summary(self, n: Array, *columns: Array) -> Stats:
        mean, sd = columns
        return Stats(n, mean, sd**2)

    def variance(self, params: Params) -> Array:
        return params[1]

    def draw(self, arm: Sequence[float], shape: tuple[int, int], rng: np.random.Generator) -> Array:
        return rng.normal(arm[0], np.sqrt(arm[1]), shape)

    def simulate(self, params: Params, n: Index, trials: int, rng: np.random.Generator) -> Stats:
        mean, variance = params
        # A normal sample's mean and variance are independent: one is normal, the other a scaled χ² on n − 1 df.
        means = rng.normal(mean, np.sqrt(variance / n), (trials, 3))
        return Stats(n.astype(float), means, rng.chisquare(n - 1, (trials, 3)) * (variance / (n - 1)))


@dataclass(frozen=True)
class Nonparametric(Moments):
    """Means and sample variances for the permutation test, which has its own name and options."""

    name = "nonparametric"
    options = ("n_perm", "rng")
    summary_columns = ()
    regression = None
