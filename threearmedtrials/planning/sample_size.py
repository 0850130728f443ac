"""Whole-numbered groups: R's rounding, and the search for the first design that reaches a power.

As a real total x grows, the groups round(x·w) trace a path of designs. Arm k steps up at x = (j + ½)/w_k.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ..inputs.limits import MAX_N
from ..models.arrays import Array, total
from .formula import Scenarios

# Steps of two arms that coincide in exact arithmetic must coincide here.
_NUDGE = 1e-14
_NEARBY_STEPS = np.arange(-1.0, 3.0)


class Answers(NamedTuple):
    """Solved designs. Rows that would need more than `MAX_N` patients hold NaN."""

    sizes: Array
    power: Array
    sig_level: Array


def round_groups(n: Array, shares: Array) -> Array:
    """Round as R does, halves to even, but keep two patients in every arm."""
    return np.maximum(np.rint(n[:, None] * shares), 2.0)


def _design_at(x: Array, shares: Array, side: float = 1.0) -> Array:
    """Return the groups just after x, or for side −1 just before it."""
    return np.maximum(np.floor(x[..., None] * shares * (1 + side * _NUDGE) + 0.5), 2.0)


def _first_reaching(scenarios: Scenarios, shares: Array, level: Array, target: Array, guess: Array) -> Array:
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
        x = np.minimum(x, 4.0 * MAX_N)
        each = rows.repeat(x.shape[1])
        power = scenarios.take(each).prospect(_design_at(x.ravel(), shares[each])).power(level[each])
        reaches = (power >= target[each]).reshape(x.shape)

        top = high[rows] = np.minimum(high[rows], np.where(reaches, x, np.inf).min(axis=1))
        tried = np.column_stack((low[rows], np.where(reaches, -1.0, x)))
        bottom = low[rows] = np.where(tried < top[:, None], tried, -1.0).max(axis=1)
        adjacent = (bottom >= 0) & (_design_at(bottom, w) == _design_at(top, w, -1.0)).all(axis=1)
        done = adjacent | (top == 0) | ((top == np.inf) & (bottom > MAX_N))
        centre = np.where(top == np.inf, 1.25 * bottom + 1, (bottom + top) / 2)[~done]
        rows = rows[~done]
    return high


def _solve_sizes(scenarios: Scenarios, shares: Array, level: Array, target: Array, ensure: bool) -> Array:
    student = scenarios.setting.model.student
    n = np.zeros(len(shares))
    for law in scenarios.prospect(shares).laws:
        distance = np.maximum(ndtri(target) * law.error - ndtri(level) * law.null_error, 0.0)
        n = np.maximum(n, (distance / law.effect) ** 2)
    (rows,) = (n <= 2 * MAX_N).nonzero()
    sizes = np.full(shares.shape, np.nan)
    if not (student or ensure or scenarios.assay_sensitivity):
        sizes[rows] = round_groups(np.ceil(n[rows]), shares[rows])
    elif len(rows):
        scenarios, shares, level, target = scenarios.take(rows), shares[rows], level[rows], target[rows]
        x = _first_reaching(scenarios, shares, level, target, n[rows] + 2.5 * student)
        sizes[rows] = after = _design_at(x, shares)
        if not (ensure or scenarios.assay_sensitivity):
            before = _design_at(x, shares, -1.0)
            above, below = (scenarios.prospect(design).power(level) for design in (after, before))
            sizes[rows] = np.where((target - below < above - target)[:, None], before, after)
    return np.where((total(sizes) <= MAX_N)[:, None], sizes, np.nan)


def solve_designs(
    scenarios: Scenarios, shares: Array, n: Array, power: Array, level: Array, ensure_power: bool
) -> Answers:
    """Solve every row for the one of `n`, `power` and `level` that is NaN throughout."""
    with np.errstate(all="ignore"):
        if not np.isnan(n[0]):
            sizes = round_groups(n, shares)
            prospect = scenarios.prospect(sizes)
            if np.isnan(level[0]):
                return Answers(sizes, power, prospect.level(power))
            return Answers(sizes, prospect.power(level), level)
        sizes = _solve_sizes(scenarios, shares, level, power, ensure_power)
        (rows,) = (~np.isnan(sizes[:, 0])).nonzero()
        achieved = np.full(len(sizes), np.nan)
        achieved[rows] = scenarios.take(rows).prospect(sizes[rows]).power(level[rows])
        return Answers(sizes, achieved, level)
