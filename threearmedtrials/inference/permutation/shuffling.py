"""Arm means and variances of randomly regrouped data, in chunks of bounded size."""

from collections.abc import Iterator

import numpy as np

from ...models.moments import arm_moments, mean_and_variance
from ...numerics.arrays import Array, Index, Mask
from ...numerics.rseed import RSeed

_CELLS = 2**17
_SORT_UP_TO = 300
# A sum of squares this far below the sums it was subtracted from has lost too many digits.
_CANCELLATION = 1e-4


def regrouped_moments(pooled: Array, sizes: Index, n_perm: int, seed: int | RSeed) -> Iterator[tuple[Array, Array]]:
    """Yield means and variances (permutations, 3) until there have been `n_perm`."""
    chunk = max(1, min(n_perm, _CELLS // len(pooled)))
    source = _like_r(pooled, sizes, chunk, seed) if isinstance(seed, RSeed) else _fast(pooled, sizes, chunk, seed)
    for mean, variance in source:
        yield mean[:n_perm], variance[:n_perm]
        n_perm -= len(mean)
        if n_perm <= 0:
            return


def _like_r(pooled: Array, sizes: Index, chunk: int, seed: RSeed) -> Iterator[tuple[Array, Array]]:
    for order in seed.permutations(len(pooled), chunk):
        yield arm_moments(np.split(pooled[order], sizes.cumsum()[:2], axis=1))


def random_groups(size: int, first: int, last: int, rows: int, rng: np.random.Generator) -> tuple[Mask, Mask]:
    """Mark the `first` items with the smallest random keys, and the `last` with the largest.

    Equal keys at a cut leave a group short. Dropping those rows treats all items alike, so every
    grouping stays exactly equally likely. Selecting by keys is faster than shuffling.
    """
    words = rng.bit_generator.random_raw((rows * size + 1) // 2)
    keys = words.view(np.uint32)[: rows * size].reshape(rows, size)
    ranked = keys.copy()
    if size <= _SORT_UP_TO:
        ranked.sort(axis=1)
    else:
        ranked.partition(first, axis=1)
        if size - last - 1 > first:
            ranked[:, first + 1 :].partition(size - last - first - 2, axis=1)
    return keys < ranked[:, first, None], keys > ranked[:, size - last - 1, None]


def _fast(pooled: Array, sizes: Index, chunk: int, seed: int) -> Iterator[tuple[Array, Array]]:
    rng = np.random.default_rng(seed)
    pooled = np.sort(pooled)  # so that the order of the rows cannot change the result
    powers = np.column_stack((np.ones_like(pooled), pooled, pooled**2))
    whole = powers.sum(axis=0)
    one, two, largest = np.argsort(sizes, kind="stable").tolist()
    n = sizes[:, None].astype(float)
    while True:
        in_one, in_two = random_groups(len(pooled), sizes[one], sizes[two], chunk, rng)
        sums = np.empty((3, 3, chunk))  # power, arm, permutation
        sums[:, one], sums[:, two] = (in_one @ powers).T, (in_two @ powers).T
        sums[:, largest] = whole[:, None] - sums[:, one] - sums[:, two]
        complete = sums[0, largest] == sizes[largest]
        mean = sums[1] / n
        squares = sums[2] - sums[1] * mean
        sums[2, largest] = whole[2]
        inexact = (squares < _CANCELLATION * sums[2]) & complete
        variance = squares / (n - 1)
        for arm in inexact.any(axis=1).nonzero()[0]:
            (rows,) = inexact[arm].nonzero()
            members = {one: in_one[rows], two: in_two[rows], largest: ~(in_one[rows] | in_two[rows])}[arm]
            values = np.broadcast_to(pooled, members.shape)[members].reshape(len(rows), -1)
            mean[arm, rows], variance[arm, rows] = mean_and_variance(values)
        yield (mean.T, variance.T) if complete.all() else (mean.T[complete], variance.T[complete])
