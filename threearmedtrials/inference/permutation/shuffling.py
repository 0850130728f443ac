"""Arm means and variances of randomly regrouped data, in chunks of bounded size.

The pooled values are regrouped by random keys. Draws with a tied key at a cut are discarded, so all regroupings are
exactly equally likely. `RSeed` replays R's Mersenne Twister and rejection sampling instead.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ...models.moments import arm_moments, mean_and_variance
from ...numerics.arrays import Array, Index, Mask
from ...numerics.rseed import RSeed

_CELLS = 2**17
_SORT_UP_TO = 512
_KEYS = 2**32
Keys = NDArray[np.uint32]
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
    """Yield chunks of arm means and variances from the permutations that R draws with this seed."""
    for order in seed.permutations(len(pooled), chunk):
        yield arm_moments(np.split(pooled[order], sizes.cumsum()[:2], axis=1))


def _below(keys: Keys, rank: Array) -> tuple[Mask, Index]:
    """Mark and count each row's keys below the value that a uniform key of this rank is expected to have."""
    bound = np.minimum(np.maximum(rank * (_KEYS / keys.shape[1]), 0), _KEYS - 1).astype(np.uint32)
    marks = keys < bound[:, None]
    return marks, marks.view(np.uint8).sum(axis=1, dtype=np.uint32).astype(np.intp)


def _key_of_rank(keys: Keys, rank: int) -> Keys:
    """Return each row's order statistic, in linear time and several times as fast as `partition`.

    The keys are uniform, so two counts put it within a band of a few dozen keys, and only those are sorted.
    """
    rows = len(keys)
    marks, count = _below(keys, np.full(rows, float(rank)))
    miss = rank + 0.5 - count
    # Aim past the rank by four standard deviations of the count and a little more, so that it lies in the band.
    further_marks, further_count = _below(keys, rank + miss + np.sign(miss) * (4 * np.sqrt(np.abs(miss)) + 8))
    skipped, reached = np.minimum(count, further_count), np.maximum(count, further_count)
    counts = reached - skipped
    band = np.full((rows, counts.max() + 1), _KEYS - 1, np.uint32)
    band[np.arange(band.shape[1]) < counts[:, None]] = keys.ravel()[np.flatnonzero(marks ^ further_marks)]
    band.sort(axis=1)
    inside = (skipped <= rank) & (rank < reached)
    found = band[np.arange(rows), (rank - skipped) * inside]
    if not inside.all():
        found[~inside] = np.partition(keys[~inside], rank, axis=1)[:, rank]
    return found


def random_groups(size: int, first: int, last: int, rows: int, rng: np.random.Generator) -> tuple[Mask, Mask]:
    """Mark the `first` items with the smallest random keys, and the `last` with the largest.

    Equal keys at a cut leave a group short. Dropping those rows treats all items alike, so every
    grouping stays exactly equally likely. Selecting by keys is faster than shuffling.
    """
    words = rng.bit_generator.random_raw((rows * size + 1) // 2)
    keys = words.view(np.uint32)[: rows * size].reshape(rows, size)
    ranks = [first, size - last - 1]
    low, high = np.sort(keys, axis=1)[:, ranks].T if size <= _SORT_UP_TO else (_key_of_rank(keys, k) for k in ranks)
    return keys < low[:, None], keys > high[:, None]


def _fast(pooled: Array, sizes: Index, chunk: int, seed: int) -> Iterator[tuple[Array, Array]]:
    """Yield chunks of arm means and variances of random groupings, from each arm's count, sum and sum of squares."""
    rng = np.random.default_rng(seed)
    pooled = np.sort(pooled)  # so that the order of the rows cannot change the result
    powers = np.column_stack((np.ones_like(pooled), pooled, pooled**2))
    whole = powers.sum(axis=0)
    # Only the two smaller arms are drawn and summed. The largest has the rest.
    one, two, largest = np.argsort(sizes, kind="stable").tolist()
    n = sizes[:, None].astype(float)
    while True:
        in_one, in_two = random_groups(len(pooled), sizes[one], sizes[two], chunk, rng)
        sums = np.empty((3, 3, chunk))  # power, arm, permutation
        sums[:, one], sums[:, two] = (in_one @ powers).T, (in_two @ powers).T
        sums[:, largest] = whole[:, None] - sums[:, one] - sums[:, two]
        complete = sums[0, largest] == sizes[largest]  # False where tied keys left a group short
        mean = sums[1] / n
        squares = sums[2] - sums[1] * mean
        # Σx² − (Σx)²/n can cancel, and the largest arm's came from the whole. Such rows are computed again directly.
        sums[2, largest] = whole[2]
        inexact = (squares < _CANCELLATION * sums[2]) & complete
        variance = squares / (n - 1)
        for arm in inexact.any(axis=1).nonzero()[0]:
            (rows,) = inexact[arm].nonzero()
            members = {one: in_one[rows], two: in_two[rows], largest: ~(in_one[rows] | in_two[rows])}[arm]
            values = np.broadcast_to(pooled, members.shape)[members].reshape(len(rows), -1)
            mean[arm, rows], variance[arm, rows] = mean_and_variance(values)
        yield (mean.T, variance.T) if complete.all() else (mean.T[complete], variance.T[complete])
