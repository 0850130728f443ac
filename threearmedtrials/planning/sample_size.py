"""Whole-numbered groups: R's rounding, and the search for the first design that reaches a power.

As a real total x grows, the groups round(x·w) trace a path of designs. Arm k steps up at x = (j + ½)/w_k.
"""

from typing import NamedTuple

import numpy as np
import scipy

from ..inputs.limits import MAX_N
from ..numerics.arrays import Array, total
from .formula import Assumptions

# Steps of two arms that coincide in exact arithmetic must coincide here.
_NUDGE = 1e-14
_BEYOND = 2.0 * MAX_N
_NEARBY_STEPS = np.arange(-1.0, 3.0)


class Answers(NamedTuple):
    """Solved designs. Rows that would need more than `MAX_N` patients hold NaN."""

    sizes: Array
    power: Array
    sig_level: Array


def round_groups(n: Array, shares: Array) -> Array:
    """Round as R does, halves to even, but keep two patients in every arm."""
    return np.maximum(np.rint(n[:, None] * shares), 2.0)


def _design_at(x: Array, shares: Array, side: Array | float = 1.0) -> Array:
    """Return the groups just after x, or for side −1 just before it."""
    return np.maximum(np.floor(x[..., None] * shares * (1 + side * _NUDGE) + 0.5), 2.0)


def _first_reaching(assumptions: Assumptions, shares: Array, level: Array, target: Array, guess: Array) -> Array:
    """Return the x of the first design that reaches the target, or infinity past the limit.

    Power can dip along the path, for instance when Welch's degrees of freedom fall. So each round tries
    the nearby steps of every arm, and only then narrows the bracket.
    """
    low, high = np.full(len(guess), -1.0), np.full(len(guess), np.inf)
    rows, centre = np.arange(len(guess)), guess
    while len(rows):
        w = shares[rows]
        steps = np.floor(centre[:, None] * w - 0.5)[..., None] + _NEARBY_STEPS
        x = np.where(steps >= 2, (steps + 0.5) / w[..., None], 0.0).reshape(len(rows), -1)
        x = np.minimum(x, _BEYOND)
        each = rows.repeat(x.shape[1])
        power = assumptions.take(each).prospect(_design_at(x.ravel(), shares[each])).power(level[each])
        reaches = (power >= target[each]).reshape(x.shape)

        # The bracket runs from the largest x that fails to the smallest that reaches the target.
        top = high[rows] = np.minimum(high[rows], np.where(reaches, x, np.inf).min(axis=1))
        tried = np.column_stack((low[rows], np.where(reaches, -1.0, x)))
        bottom = low[rows] = np.where(tried < top[:, None], tried, -1.0).max(axis=1)
        adjacent = (bottom >= 0) & (_design_at(bottom, w) == _design_at(top, w, -1.0)).all(axis=1)
        done = adjacent | (top == 0) | ((top == np.inf) & (bottom > MAX_N))
        # Grow until some design reaches the target, and then bisect.
        centre = np.where(top == np.inf, 1.25 * bottom + 1, (bottom + top) / 2)[~done]
        rows = rows[~done]
    return high


def _solve_sizes(assumptions: Assumptions, shares: Array, level: Array, target: Array, ensure: bool) -> Answers:
    """Return the groups for the target power. With `ensure` they reach it; without, rounding may leave them short."""
    student, corrected = assumptions.model.student, bool(assumptions.model.correction)
    ensure = ensure or corrected or assumptions.offsets.shape[1] > 1
    n = np.zeros(len(shares))
    size = _BEYOND if corrected else 1.0  # a correction fades in a huge trial, so the first guess ignores it
    # The normal formula, n = ((z_power·σ + z₁₋α·σ₀) / effect)², for the step that needs the most patients.
    for law in assumptions.prospect(size * shares).laws:
        distance = scipy.special.ndtri(target) * law.error - scipy.special.ndtri(law.level_at(level)) * law.null_error
        n = np.maximum(n, size * (np.maximum(distance, 0.0) / law.effect) ** 2)
    n = np.fmin(n, _BEYOND)
    if not (student or ensure):
        sizes = round_groups(np.ceil(n), shares)
        power = assumptions.prospect(sizes).power(level)
    else:
        guess = n + 2.5 if student else n  # a t test needs a few more patients
        x = _first_reaching(assumptions, shares, level, target, guess)
        sizes, power = _nearest(assumptions, shares, level, target, np.minimum(x, _BEYOND), ensure)
    too_large = total(sizes) > MAX_N
    sizes[too_large] = power[too_large] = np.nan
    return Answers(sizes, power, level)


def _nearest(
    assumptions: Assumptions, shares: Array, level: Array, target: Array, x: Array, ensure: bool
) -> tuple[Array, Array]:
    """Of the designs just before and just after x, return the one nearer the target, with its power."""
    designs = _design_at(x[:, None], shares[:, None], np.array([[-1.0], [1.0]]))
    rows = np.arange(len(x))
    twice = rows.repeat(2)
    powers = assumptions.take(twice).prospect(designs.reshape(-1, 3)).power(level[twice]).reshape(-1, 2)
    pick = 1 if ensure else (target - powers[:, 0] >= powers[:, 1] - target).astype(np.intp)
    return designs[rows, pick], powers[rows, pick]


def solve_designs(
    assumptions: Assumptions, shares: Array, n: Array, power: Array, level: Array, ensure_power: bool
) -> Answers:
    """Solve every row for the one of `n`, `power` and `level` that is NaN throughout."""
    with np.errstate(all="ignore"):
        if np.isnan(n[0]):
            return _solve_sizes(assumptions, shares, level, power, ensure_power)
        sizes = round_groups(n, shares)
        prospect = assumptions.prospect(sizes)
        if np.isnan(level[0]):
            return Answers(sizes, power, prospect.level(power))
        return Answers(sizes, prospect.power(level), level)


def first_design_reaching(assumptions: Assumptions, shares: Array, level: float, target: float) -> Array:
    """Return the first groups that reach the target, for one row of assumptions; NaN if they are past the limit."""
    with np.errstate(all="ignore"):
        return _solve_sizes(assumptions, shares[None], np.array([level]), np.array([target]), ensure=True).sizes[0]
