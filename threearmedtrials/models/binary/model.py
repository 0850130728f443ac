"""Binary outcomes on any monotone scale h (Kieser and Friede 2007)."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..._options import option
from ...numerics.arrays import Array, Index, arms_first
from ..base import Model, Parameter, Params, Ratio, Stats, sizes_and_means
from .links import Identity, Link

_LABELS = ("Rate - Experimental", "Rate - Reference", "Rate - Placebo")


@dataclass(frozen=True)
class Binary(Model):
    """Binary outcomes. The efficacy is `factor * link(p)`: links rise, so a falling h has a negative factor."""

    name = "binary"
    outcome = "binary"
    parameters = (Parameter("prob", _LABELS, high=1, closed="neither"),)
    options = ("var_estimation", "method", "h", "h_inv")
    summary_columns = ("events",)
    regression = "logistic"
    endpoint = "binary"

    link: Link = field(default_factory=Identity)
    factor: float = 1.0

    def summarise(self, arms: Sequence[Array]) -> Stats:
        return Stats(*sizes_and_means(arms))

    def efficacy(self, mean: Array) -> Array:
        return self.factor * self.link.value(mean)

    def efficacy_slope(self, mean: Array) -> Array:
        # The link's variance is h′(p)² p (1 − p), and h′ is positive.
        return self.factor * np.sqrt(self.link.variance(mean) / (mean * (1 - mean)))

    def variance(self, params: Params) -> Array:
        return self.factor**2 * self.link.variance(params[0])

    def _raise_to_boundary(self, stats: Stats, contrast: Array, offset: Array) -> Params:
        c = self.factor * arms_first(contrast)
        return (self.link.restrict(arms_first(stats.n), arms_first(stats.mean), c, offset).T,)

    def draw(self, arm: Sequence[float], shape: tuple[int, int], rng: np.random.Generator) -> Array:
        return (rng.random(shape) < arm[0]).astype(float)

    def simulate(self, params: Params, n: Index, trials: int, rng: np.random.Generator) -> Stats:
        totals = np.array([rng.binomial(size, p, trials) for size, p in zip(n, params[0], strict=True)])
        return Stats(n.astype(float), totals.T / n)

    def why_undefined(self, stats: Stats, arm: int) -> str:
        found = "no events" if stats.mean[arm] == 0 else "nothing but events"
        return (
            f"has {found}, and at p = {stats.mean[arm]:g} the {self.scale} or its variance is not finite. Use "
            f"{option('h', 'identity')} to compare the proportions themselves"
        )

    @property
    def scale(self) -> str:
        if self.link.name == "h" or abs(self.factor) != 1:
            return "value of h"
        return ("negative " if self.reverses else "") + self.link.scale

    @property
    def reverses(self) -> bool:
        return self.factor < 0

    @property
    def ratio(self) -> Ratio | None:
        return None if self.link.ratio is None else Ratio(self.link.ratio, self.factor)

    @property
    def linear(self) -> bool:
        return isinstance(self.link, Identity)
