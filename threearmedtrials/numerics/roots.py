"""Bracketed root finding on whole batches.

SciPy's batched solver spends about a millisecond on set-up, more than a whole test may take here.
Every extra argument of a function has the batch on its last axis, and loses the rows that have
converged, so a row's result does not depend on its neighbours.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .arrays import Array

Arguments = tuple[NDArray[Any], ...]
WithSlope = Callable[..., tuple[Any, Any]]

# Newton's method squares the error, so a step this small leaves only rounding behind.
_LAST_STEP = 1e-8
# A bisection step proves nothing beyond its bracket, which must therefore be this narrow.
_NARROWEST = 1e-14
_MAX_STEPS = 400
_FEW = 16
_NO_CONVERGENCE = "The root search did not converge."


def newton(
    f: WithSlope, low: Array, high: Array, x: Array, scale: Array, data: Array, last_step: float = _LAST_STEP
) -> Array:
    """Find where `f` rises through zero between `low` and `high`, starting at `x`.

    `f(x, data)` returns values and slopes, and must work on a batch and on one row's scalars alike. Steps
    that leave the bracket or fail to shrink give way to bisection. `last_step` is relative to |x| + `scale`.
    """
    if len(x) <= _FEW:
        rows = zip(low.tolist(), high.tolist(), x.tolist(), scale.tolist(), data.T.tolist(), strict=True)
        with suppress(ZeroDivisionError, OverflowError):  # arrays carry on with infinities
            return np.array([_newton_one(f, *row, last_step) for row in rows])
    return _newton_batch(f, low, high, x, scale, (data,), last_step)


def _newton_one(
    f: WithSlope, low: float, high: float, x: float, scale: float, data: list[float], last_step: float
) -> float:
    """The steps of `_newton_batch` on scalars, whose arithmetic is twenty times quicker than a tiny array's."""
    allowed = allowed_next = high - low
    for _ in range(_MAX_STEPS):
        value, slope = f(x, data)
        low, high = (x, high) if value < 0 else (low, x)
        step = value / slope
        x = x - step
        size = error = abs(step)
        # Bisect if the step leaves the bracket, or is more than half the size of the step before last.
        if not (low <= x <= high and size <= allowed):
            x, size, error = 0.5 * (low + high), high - low, (high - low) * (last_step / _NARROWEST)
        allowed, allowed_next = allowed_next, 0.5 * size
        if not error > last_step * (abs(x) + scale):
            return x
    raise ArithmeticError(_NO_CONVERGENCE)


def _newton_batch(
    f: WithSlope, low: Array, high: Array, x: Array, scale: Array, args: Arguments, last_step: float
) -> Array:
    """Run the search of `newton` on arrays, and drop each row as it converges."""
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
        # Bisect where the step leaves the bracket, or is more than half the size of the step before last.
        trusted = (x >= low) & (x <= high) & (size <= allowed)
        if np.count_nonzero(trusted) < len(x):
            x = np.where(trusted, x, 0.5 * (low + high))
            size = np.where(trusted, size, high - low)
            error = np.where(trusted, size, size * (last_step / _NARROWEST))
        allowed, allowed_next = allowed_next, 0.5 * size
        (keep,) = (error > last_step * (np.abs(x) + scale)).nonzero()
        if len(keep) < len(x) or not len(x):
            root[rows] = x
            if not len(keep):
                return root
            rows, x, low, high, scale = rows[keep], x[keep], low[keep], high[keep], scale[keep]
            allowed, allowed_next = allowed[keep], allowed_next[keep]
            args = tuple(arg.take(keep, axis=-1) for arg in args)
    raise ArithmeticError(_NO_CONVERGENCE)


def solve(
    f: Callable[..., Array],
    low: Array,
    high: Array,
    x: Array,
    scale: Array,
    *args: NDArray[Any],
    last_step: float = _LAST_STEP,
) -> Array:
    """As `newton`, for an `f(x, *args)` on batches that returns values only; a difference gives the slopes."""

    def with_slope(x: Array, scale: Array, *args: NDArray[Any]) -> tuple[Array, Array]:
        # A forward difference, with both points in one call of f.
        step = 1e-6 * (np.abs(x) + scale)
        both = f(np.concatenate((x, x + step)), *(np.concatenate((arg, arg), axis=-1) for arg in args))
        value = both[: len(x)]
        slope = (both[len(x) :] - value) / step
        return value, np.where(slope < np.inf, slope, np.nan)

    return _newton_batch(with_slope, low, high, x, scale, (scale, *args), last_step)


def best_root(
    f: Callable[..., Array],
    merit: Callable[..., Array],
    nodes: Array,
    scale: Array,
    *args: NDArray[Any],
    last_step: float = _LAST_STEP,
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
    # Start by inverse quadratic interpolation through a third node, or from the chord if that leaves the bracket.
    third = np.where(after > 1, after - 2, 2)
    f_third = values[rows, third]
    chord = (high - low) / (f_high - f_low)
    bend = ((nodes[rows, third] - high) / (f_third - f_high) - chord) / (f_third - f_low)
    start = np.fmin(np.fmax(low - f_low * chord, low), high)
    bent = start + bend * f_low * f_high
    start = np.where((low < bent) & (bent < high), bent, start)
    args = tuple(arg.take(rows, axis=-1) for arg in args)
    roots = solve(f, low, high, start, scale[rows], *args, last_step=last_step)
    if len(roots) == count:
        return roots
    # Only rows with several roots need their merits.
    (contested,) = (np.bincount(rows)[rows] > 1).nonzero()
    merits = np.zeros(len(roots))
    merits[contested] = merit(roots[contested], *(arg.take(contested, axis=-1) for arg in args))
    best_first = np.lexsort((-merits, rows))
    row_starts = np.searchsorted(rows, np.arange(count))
    return roots[best_first[row_starts]]
