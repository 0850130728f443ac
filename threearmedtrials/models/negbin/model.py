"""Negative binomial counts with one shape for all arms (Mütze, Munk and Friede 2016)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...numerics.arrays import Array, Index, arms_first
from ..base import Parameter, Params, Stats, sizes_and_means
from ..count_tables import expected_counts, observed_counts
from ..counts import CountModel
from ..poisson import RATE
from .fit import Profile, fit_restricted, fit_restricted_log

MAX_SHAPE = 1e4


@dataclass(frozen=True)
class NegativeBinomial(CountModel):
    """Counts with variance μ(1 + φμ); φ = 0 is the Poisson model."""

    name = "negbin"
    parameters = (RATE, Parameter("shape", ("shape",), high=MAX_SHAPE, closed="both"))
    regression = "negbin"
    endpoint = "negative binomial"

    def summarise(self, arms: Sequence[Array]) -> Stats:
        n, mean = sizes_and_means(arms)
        return Stats(n, mean, counts=observed_counts(arms, mean))

    @property
    def shares_parameter(self) -> bool:
        return True

    def variance(self, params: Params) -> Array:
        rate, shape = params
        return self.on_scale(rate * (1 + shape * rate), rate)

    def fit(self, stats: Stats) -> Params:
        arms = stats.mean.shape[-1]
        flat = stats.take(np.arange(stats.mean.size // arms))
        assert flat.counts is not None
        shape = Profile(flat.counts, arms_first(flat.n), arms_first(flat.mean)).maximise()
        return stats.mean, shape.repeat(arms).reshape(stats.mean.shape)

    def _raise_to_boundary(self, stats: Stats, contrast: Array, offset: Array) -> Params:
        assert stats.counts is not None
        fit = fit_restricted_log if self.log else fit_restricted
        rate, shape = fit(stats.counts, stats.n.T, stats.mean.T, contrast.T, offset)
        return rate.T, shape.repeat(len(rate)).reshape(-1, len(rate))

    def expected(self, params: Params, n: Array) -> Stats:
        rate, shape = params
        return Stats(n, rate, counts=expected_counts(n, rate, shape))

    def draw(self, arm: Sequence[float], shape: tuple[int, int], rng: np.random.Generator) -> Array:
        rate, dispersion = arm
        # A negative binomial count is a Poisson count whose rate has a gamma distribution.
        intensity = rng.gamma(1 / dispersion, rate * dispersion, shape) if dispersion > 1e-100 else rate
        return rng.poisson(intensity, shape).astype(float)

    def draws_per_trial(self, n: Index) -> int:
        return max(int(n.sum()), 400)  # the fit needs this much room even for a small trial
