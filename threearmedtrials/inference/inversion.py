"""Confidence limits by inverting a test."""

from collections.abc import Callable, Sequence

import numpy as np

from ..numerics.arrays import Array
from ..numerics.roots import solve

_SIDES = np.array([-1.0, 1.0])
# Distances from the estimate, in rough standard errors, at which the test is tried first.
_STEPS = np.concatenate(([0.0], np.geomspace(0.5, 32, 19), [1e2, 1e3]))
_FAR_STEPS = np.concatenate((_STEPS, [1e5, 1e8, 1e12]))


def invert(
    p_value: Callable[[Array, Array], Array],
    centre: float,
    unit: float,
    anchors: Sequence[float],
    tail: float,
    *,
    far: bool = False,
) -> tuple[Array, bool]:
    """Walk out from `centre` to where `p_value(point, side)` falls below `tail`, on both sides.

    Restricted variances and permutations can make a p-value rise again. The walk never stops short of an
    anchor that is not rejected, nor passes one that is, so the limits agree with the anchor's own test.
    Also returns whether points that are not rejected were seen beyond a rejected one.
    """

    def rejection(distance: Array, side: Array) -> Array:
        """Return a number that is positive where the test rejects. A p-value of NaN or of `tail` rejects nothing."""
        p = p_value(centre + side * distance, side)
        return np.where(p == tail, -1e-300, np.nan_to_num(tail - p, nan=-1.0))

    to_anchor = np.maximum(_SIDES * (np.array([min(anchors), max(anchors)]) - centre), 0.0)
    for steps in [_FAR_STEPS] if far else [_STEPS[_STEPS < 4], _STEPS]:  # far points are slow, and seldom needed
        distances = np.sort(np.column_stack((np.tile(unit * steps, (2, 1)), to_anchor)), axis=1)
        rejected = rejection(distances.ravel(), _SIDES.repeat(distances.shape[1])).reshape(distances.shape) > 0
        rejected &= distances > 0
        gaps = bool((rejected[:, :-1] & ~rejected[:, 1:]).any())
        anchor_kept = (~rejected & (distances == to_anchor[:, None])).any(axis=1)
        rejected &= distances > (to_anchor * anchor_kept)[:, None]
        if (rejected & (distances <= unit * steps[-1])).any(axis=1).all():
            break
    reach = np.full(2, np.inf)
    sides = np.flatnonzero(rejected.any(axis=1))
    if len(sides):
        # Each limit lies between the first rejected distance and the one before it.
        first = rejected[sides].argmax(axis=1)
        low, high = distances[sides, first - 1], distances[sides, first]
        with np.errstate(all="ignore"):
            reach[sides] = solve(rejection, low, high, (low + high) / 2, np.full(len(sides), unit), _SIDES[sides])
    return centre + _SIDES * reach, gaps
