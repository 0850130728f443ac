"""A trial with its permutations."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...models.base import Stats
from ...numerics.arrays import Array
from ..evidence import Evidence, OneSidedTest, Spread
from ..hypothesis import Hypothesis
from .counting import MeansAndVariances, PermutationTest

NO_RATIO = (
    "A ratio is not offered for the permutation test, since a ratio's null hypothesis does not let the patients be "
    "exchanged. Take logarithms and give a difference, or use the normal model."
)


@dataclass(frozen=True, eq=False)
class PermutationEvidence(Evidence):
    """Three arms' data, with a seed that gives the same permutations for every contrast."""

    stats: Stats
    permutations: PermutationTest
    stored: list[MeansAndVariances] | None = None

    @property
    def means(self) -> Array:
        return self.stats.mean

    @property
    def methods(self) -> str:
        return "The p-values are from the permutation test of Mütze, Konietschke, Munk and Friede (2017)."

    @property
    def has_plain_variance(self) -> bool:
        return False

    def check(self, hypothesis: Hypothesis) -> None:
        if any(abs(step.contrast.sum()) > 1e-12 for step in hypothesis.main):
            raise ValueError(NO_RATIO)

    def test(self, contrast: Array, offset: Array | float = 0.0) -> OneSidedTest:
        shape = contrast.shape[:-1]
        pairs = zip(contrast.reshape(-1, 3), np.broadcast_to(offset, shape).ravel(), strict=True)
        statistic, p_value, _ = zip(*(self.permutations.test(c, d, self.stored) for c, d in pairs), strict=True)
        return OneSidedTest(np.reshape(statistic, shape), np.reshape(p_value, shape), None)

    def spread(self, contrast: Array) -> Spread:
        assert self.stats.second is not None
        return Spread(contrast**2 @ (self.stats.second / self.stats.n), None)

    def spread_of_means(self) -> Spread:
        return Spread(self.spread(np.eye(3)).variance, self.stats.n - 1)

    def prepared(self) -> Self:
        if self.stored is not None:
            return self
        count = self.permutations.n_perm
        mean, variance = np.empty((count, 3), order="F"), np.empty((count, 3), order="F")
        done = 0
        for means, variances in self.permutations.permuted():
            mean[done : done + len(means)], variance[done : done + len(means)] = means, variances
            done += len(means)
        step = 2**15
        return replace(self, stored=[(mean[k : k + step], variance[k : k + step]) for k in range(0, count, step)])
