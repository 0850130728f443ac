"""Right-censored exponential times (Mielke, Munk and Schacht 2008)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._options import option
from ..numerics.arrays import Array, Index
from .base import Model, Parameter, Params, Ratio, Stats, sizes_and_means
from .poisson import RATE


@dataclass(frozen=True)
class Exponential(Model):
    """Censored exponential times. An arm's data are its times and its event flags, stacked on the first axis.

    Simulated censoring is exponential too. The observed time then has mean `mean * p_uncensored`
    and is independent of the flag.
    """

    name = "exponential"
    outcome = "survival"
    parameters = (
        Parameter("mean", RATE.labels),  # R labels the mean time a rate
        Parameter("p_uncensored", tuple(f"Prob Uncensor - {arm}" for arm in ("Exp", "Ref", "Pla")), high=1),
    )
    summary_columns = ("events", "time")
    assumption = "constant hazard"
    endpoint = "censored exponential"

    def summarise(self, arms: Sequence[Array]) -> Stats:
        n, (time, uncensored) = sizes_and_means(arms)
        return self.from_summary(n, uncensored * n, time * n)

    def from_summary(self, n: Array, *columns: Array) -> Stats:
        events, time = columns
        with np.errstate(divide="ignore", invalid="ignore"):
            # The maximum likelihood estimate of the mean is the total time over the number of events.
            return Stats(n, time / events, events / n)

    def efficacy(self, mean: Array) -> Array:
        return np.log(mean)

    def efficacy_slope(self, mean: Array) -> Array:
        return 1 / mean

    def variance(self, params: Params) -> Array:
        # The log of the estimated mean has the variance 1 / events.
        return 1 / params[1]

    def draw(self, arm: Sequence[float], shape: tuple[int, int], rng: np.random.Generator) -> Array:
        mean, uncensored = arm
        return np.array([rng.exponential(mean * uncensored, shape), rng.random(shape) < uncensored])

    def simulate(self, params: Params, n: Index, trials: int, rng: np.random.Generator) -> Stats:
        mean, uncensored = params
        # An arm's total time is a sum of exponential times, and so has a gamma distribution.
        events = rng.binomial(n, uncensored, (trials, 3)).astype(float)
        return self.from_summary(n.astype(float), events, rng.gamma(n, mean * uncensored, (trials, 3)))

    def why_undefined(self, stats: Stats, arm: int) -> str:
        if stats.mean[arm] == 0:
            return "has a total time of 0, so its log mean time is infinite. Record times in finer units"
        return (
            "has no events, so its mean time cannot be estimated. Check which code marks an event, or compare the "
            f"share of patients with an event by {option('distribution', 'binary')}"
        )

    @property
    def scale(self) -> str:
        return "log mean time"

    @property
    def ratio(self) -> Ratio:
        return Ratio("hazard ratio", -1.0)
