"""Bracketed root finding on whole batches.

SciPy's batched solver spends about a millisecond on set-up, more than a whole test may take here.
Every extra argument of a function has the batch on its last axis, and loses the rows that have
converged, so a row's result does not depend on its neighbours.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .arrays import Array

WithSlope = Callable[..., tuple[Array, Array]]

# Newton's method squares the error, so a step this small leaves only rounding behind.
_LAST_STEP = 1e-8
# A bisection step proves nothing beyond the bracket, which must be this many times narrower.
_BRACKET_PENALTY = 1e6
_MAX_STEPS = 400


def newton(f: WithSlope, low: Array, high: Array, x: Array, scale: Array, *args: NDArray[Any]) -> Array:
    """Find where `f` rises through zero between `low` and `high`, starting at `x`.

    `f(x, *args)` returns values and slopes. Steps that leave the bracket or fail to shrink are
    replaced by bisection. The tolerance is relative to |x| + `scale`.
    """
    root = np.empty(len(x))
    rows = np.arange(len(x))
    allowed = allowed_next = high - low
    for _ in range(_MAX_STEPS):
        value, slope = f(x, *args)
        below = value < 0
        low, high = np.where(below, x, low), np.where(below, high, x)
        step = value / slope
        x = x - step
        size = error = np.abs(step)
        trusted = (x >= low) & (x <= high) & (size <= allowed)
        if np.count_nonzero(trusted) < len(x):
            x = np.where(trusted, x, 0.5 * (low + high))
            size = np.where(trusted, size, high - low)
            error = np.where(trusted, size, _BRACKET_PENALTY * size)
        allowed, allowed_next = allowed_next, 0.5 * size
        (keep,) = (error > _LAST_STEP * (np.abs(x) + scale)).nonzero()
        if len(keep) < len(x) or not len(x):
            root[rows] = x
            if not len(keep):
                return root
            rows, x, low, high, scale = rows[keep], x[keep], low[keep], high[keep], scale[keep]
            allowed, allowed_next = allowed[keep], allowed_next[keep]
            args = tuple(arg.take(keep, axis=-1) for arg in args)
    raise ArithmeticError("the root search did not converge")


def solve(f: Callable[..., Array], low: Array, high: Array, x: Array, scale: Array, *args: NDArray[Any]) -> Array:
    """As `newton`, for an `f` that returns values only; slopes come from a difference in the same call."""

    def with_slope(x: Array, scale: Array, *args: NDArray[Any]) -> tuple[Array, Array]:
        step = 1e-6 * (np.abs(x) + scale)
        both = f(np.concatenate((x, x + step)), *(np.concatenate((arg, arg), axis=-1) for arg in args))
        value = both[: len(x)]
        slope = (both[len(x) :] - value) / step
        return value, np.where(slope < np.inf, slope, np.nan)

    return newton(with_slope, low, high, x, scale, scale, *args)


def best_root(
    f: Callable[..., Array], merit: Callable[..., Array], nodes: Array, scale: Array, *args: NDArray[Any]
) -> Array:
    """Find every rise of `f` through zero along `nodes` (rows, grid), and keep the one of highest `merit`.

    `f` is taken as negative before the first node and positive at the last, so each row has a root.
    """
    count, width = nodes.shape
    values = f(nodes.ravel(), *(arg.repeat(width, axis=-1) for arg in args)).reshape(nodes.shape)
    rises = ~(values < 0)
    rises[:, -1] = True
    rises[:, 1:] &= values[:, :-1] < 0
    rows, after = rises.nonzero()
    before = np.maximum(after - 1, 0)
    low, high = nodes[rows, before], nodes[rows, after]
    f_low, f_high = values[rows, before], values[rows, after]
    start = np.fmin(np.fmax(low + (high - low) * f_low / (f_low - f_high), low), high)
    args = tuple(arg.take(rows, axis=-1) for arg in args)
    roots = solve(f, low, high, start, scale[rows], *args)
    if len(roots) == count:
        return roots
    (contested,) = (np.bincount(rows)[rows] > 1).nonzero()
    merits = np.zeros(len(roots))
    merits[contested] = merit(roots[contested], *(arg.take(contested, axis=-1) for arg in args))
    return roots[np.lexsort((-merits, rows))[np.searchsorted(rows, np.arange(count))]]
