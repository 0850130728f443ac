"""The studentised permutation test of any contrast.

So that ties count, decimal data become whole numbers, and the comparison allows for the rounding that remains.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ...models.moments import arm_moments
from ...numerics.arrays import EPS, Array, Index, combine, total
from ...numerics.rseed import RSeed
from ..evidence import OneSidedTest, studentise
from .shuffling import regrouped_moments

MeansAndVariances = tuple[Array, Array]

# Bounds on the relative rounding error of the means and the standard errors from `regrouped_moments`.
_MEAN_ERROR = 1e-12
_SE_ERROR = 1e-10


def draw_seed(rng: np.random.Generator) -> int:
    """Take a seed from `rng`, from which the same permutations can be made again."""
    return int(rng.integers(2**63))


def _exact_units(values: Array) -> tuple[Array, float, float]:
    """Return the values counted in their last decimal place, that scale, and what error may remain.

    1e9 + 0.1 is not a binary fraction, and its rounding would break ties; 10000000001 is exact.
    """
    largest = float(np.abs(values).max())
    for probe in (values[:8], values):  # the first few values rule out continuous data cheaply
        scales = [10.0**digits for digits in range(16) if digits == 0 or largest * 10.0**digits < 1e14]
        for scale in scales:
            units = np.rint(probe * scale)
            if (np.abs(probe * scale - units) <= 2 * EPS * np.abs(units) * (np.abs(units) < 1e14)).all():
                break
        else:
            return values, 1.0, EPS * largest
    return units, scale, 0.0


@dataclass(frozen=True, eq=False)
class PermutationTest:
    """One trial and one reproducible set of its permutations."""

    #: The data in arm order, multiplied by `scale` and centred.
    pooled: Array
    sizes: Index
    scale: float
    #: How far a value of `pooled` may be from the number that was meant.
    noise: float
    n_perm: int
    seed: int | RSeed

    @classmethod
    def of(cls, arms: Sequence[Array], n_perm: int, seed: int | RSeed) -> Self:
        """Pool three samples in exact units, and centre them at their median to keep the sums small."""
        pooled, scale, noise = _exact_units(np.concatenate(arms))
        median = np.partition(pooled, len(pooled) // 2)[len(pooled) // 2]
        return cls(pooled - median, np.array([len(arm) for arm in arms]), scale, noise, n_perm, seed)

    def permuted(self) -> Iterator[MeansAndVariances]:
        """Yield the arm means and variances of the permutations, the same on every call."""
        return regrouped_moments(self.pooled, self.sizes, self.n_perm, self.seed)

    def test(
        self,
        contrast: Array,
        offset: float = 0.0,
        permuted: Iterable[MeansAndVariances] | None = None,
        stop_at: float = np.inf,
    ) -> OneSidedTest:
        """Test one contrast, on stored chunks of `permuted()` if they are given.

        Counting ends early once the p-value has reached `stop_at`.
        """
        first, second = self.sizes.cumsum()[:2]
        arms = self.pooled[:first], self.pooled[first:second], self.pooled[second:]
        mean, variance = arm_moments(arms)
        weights, size = contrast**2 / self.sizes, np.abs(contrast)
        with np.errstate(all="ignore"):
            spread = total(weights * variance)
            statistic = studentise(contrast, mean, offset * self.scale, spread)
            if np.isnan(statistic):
                return OneSidedTest(statistic, statistic, None)
            noise = self.noise * total(size) * (1 + (abs(statistic) if spread else 0.0))

            def slack(mean: Array, variance: Array) -> Array:
                """Bound the rounding error of the contrast of these means."""
                return noise + (np.abs(mean) + np.sqrt(variance)) @ (_MEAN_ERROR * size)

            # T* counts unless it exceeds T beyond both their rounding errors. An undefined T* counts too.
            bound = statistic
            if spread:
                bound = statistic + _SE_ERROR * abs(statistic) + slack(mean, variance) / np.sqrt(spread)
            count = 1  # the observed grouping counts as one permutation
            for means, variances in self.permuted() if permuted is None else permuted:
                least = (combine(contrast, means) - slack(means, variances)) / np.sqrt(variances @ weights)
                count += len(least) - int(np.count_nonzero(least > bound))
                if count / (self.n_perm + 1) >= stop_at:
                    break
        return OneSidedTest(statistic, np.array(count / (self.n_perm + 1)), None)
