"""Normal outcomes with equal (Pigeot et al. 2003) or unequal (Hasler et al. 2008) variances."""

from dataclasses import dataclass

import numpy as np

from ..numerics.arrays import Array, total
from .base import Params, Stats
from .moments import Moments


def satterthwaite(n: Array, terms: Array) -> Array:
    """Return the Welch–Satterthwaite degrees of freedom of a sum with one variance term for each arm."""
    whole = total(terms)
    shares = terms / whole[..., None]
    # Without any variance T is infinite or undefined, whatever the degrees of freedom.
    return np.where(whole > 0, 1 / total(shares**2 / (n - 1)), total(n - 1))


@dataclass(frozen=True)
class Normal(Moments):
    """Normal outcomes, compared by a t test."""

    name = "normal"
    parameters = (
        Moments.parameters[0]._replace(labels=("meanExp", "meanRef", "meanPla")),
        Moments.parameters[1]._replace(labels=("varExp", "varRef", "varPla")),
    )
    options = ("var_equal",)
    endpoint = "normal"
    student = True

    def fit(self, stats: Stats) -> Params:
        mean, variance = super().fit(stats)
        if self.pooled:
            common = total((stats.n - 1) * variance) / total(stats.n - 1)
            variance = common[..., None] * np.ones(mean.shape[-1])
        return mean, variance

    def degrees_of_freedom(self, n: Array, terms: Array) -> Array:
        return total(n - 1) + np.zeros(terms.shape[:-1]) if self.pooled else satterthwaite(n, terms)
