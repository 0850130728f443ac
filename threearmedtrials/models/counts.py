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
