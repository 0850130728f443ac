"""Normal outcomes with equal (Pigeot et al. 2003) or unequal (Hasler et al. 2008) variances."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..numerics.arrays import Array, total
from .base import Model, Params, Stats
from .moments import Moments


def satterthwaite(n: Array, terms: Array) -> Array:
    """Return the Welch–Satterthwaite degrees of freedom of a sum of three variance terms."""
    whole = total(terms)
    shares = terms / whole[..., None]
    # Without any variance T is infinite or undefined, whatever the degrees of freedom.
    return np.where(whole > 0, 1 / total(shares**2 / (n - 1)), total(n) - 3)


@dataclass(frozen=True)
class Normal(Moments):
    """The t test."""

    name = "normal"
    parameters = (
        Moments.parameters[0]._replace(labels=("meanExp", "meanRef", "meanPla")),
        Moments.parameters[1]._replace(labels=("varExp", "varRef", "varPla")),
    )
    options = ("var_equal",)
    endpoint = "normal"
    student = True

    #: What further arms add to a pooled variance: their squares about their own means, and degrees of freedom.
    further_squares: float = 0.0
    further_df: float = 0.0

    def sharing(self, stats: Stats, further: Sequence[Array]) -> tuple[Model, Stats] | None:
        squares, df = sum(arm.var() * len(arm) for arm in further), sum(len(arm) - 1 for arm in further)
        return (replace(self, further_squares=float(squares), further_df=df), stats) if self.pooled else None

    def fit(self, stats: Stats) -> Params:
        mean, variance = super().fit(stats)
        if self.pooled:
            common = (total((stats.n - 1) * variance) + self.further_squares) / (total(stats.n) - 3 + self.further_df)
            variance = common[..., None] * np.ones(3)
        return mean, variance

    def degrees_of_freedom(self, n: Array, terms: Array) -> Array:
        return total(n) - 3 + np.full(terms.shape[:-1], self.further_df) if self.pooled else satterthwaite(n, terms)
