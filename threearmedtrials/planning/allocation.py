"""The whole-numbered groups that reach a power at the least cost, n + placebo_cost × nPla.

SLSQP minimises the cost over real sizes. The whole-numbered designs around that optimum are then searched until none
nearby is cheaper.
"""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ..inputs.limits import MAX_N
from ..numerics.arrays import Array
from .formula import Assumptions, power_surplus

_SMALLEST = 2.0
_STEP = 1e-5
_WINDOW = 3
_MAX_ROUNDS = 100


def _power(assumptions: Assumptions, sizes: Array, level: float) -> Array:
    return assumptions.at(sizes).power(np.full(len(sizes), level))


def real_optimum(
    assumptions: Assumptions, start: Array, prices: Array, level: float, target: float, *, placebo_fixed: bool = False
) -> Array:
    """Return the cheapest group sizes that reach the target, as real numbers.

    The search runs over the sizes' logarithms, in which the power is nearly linear on the probit scale.
    """
    from scipy.optimize import minimize

    nearby = np.vstack((np.zeros(3), _STEP * np.eye(3), -_STEP * np.eye(3)))
    known: dict[bytes, Array] = {}

    def surplus(x: Array) -> Array:
        """Return the power surplus at `x`, and at the points around it that central differences need."""
        if x.tobytes() not in known:
            power = _power(assumptions, start * np.exp(x + nearby), level)
            known[x.tobytes()] = power_surplus(power, target)
        return known[x.tobytes()]

    weights = prices * start * [1, 1, 0 if placebo_fixed else 1]
    weights /= weights.sum()
    limits = [(np.log(_SMALLEST / size), np.log(MAX_N / size)) for size in start]
    found = minimize(
        lambda x: (weights @ np.exp(x), weights * np.exp(x)),
        np.zeros(3),
        jac=True,
        method="SLSQP",
        bounds=[*limits[:2], (0, 0) if placebo_fixed else limits[2]],
        constraints={
            "type": "ineq",
            "fun": lambda x: surplus(x)[0],
            "jac": lambda x: (surplus(x)[1:4] - surplus(x)[4:]) / (2 * _STEP),
        },
        options={"ftol": 1e-12, "maxiter": 200},
    )
    if not surplus(found.x)[0] > -1e-4:
        raise ArithmeticError(f"The search for the optimal allocation failed: {found.message}. Give an allocation.")
    return start * np.exp(found.x)


def _designs_near(centre: Array, prices: Array) -> Array:
    """List whole-numbered designs around `centre` whose cost is near its own."""
    # If a placebo patient's price is not whole, a design further off can still undercut by a fraction.
    reach = _WINDOW + (min(int(np.sqrt(centre[2])), 30) if prices[2] % 1 else 0)
    steps = np.meshgrid(np.arange(-2, 4), np.arange(-_WINDOW, _WINDOW + 1), np.arange(-reach, reach + 1))
    extra, reference, placebo = (np.ravel(x) + start for x, start in zip(steps, (0, *np.rint(centre[1:])), strict=True))
    # What placebo gives up goes to the two treatments, in their proportion.
    spare = centre @ prices - placebo * prices[2]
    reference = np.rint(reference + (spare - centre[:2].sum()) * centre[1] / centre[:2].sum())
    designs = np.column_stack((np.floor(spare) - reference + extra, reference, placebo))
    return np.unique(np.maximum(designs, _SMALLEST), axis=0)


def _with_whole_placebo(
    assumptions: Assumptions, centre: Array, prices: Array, level: float, target: float
) -> Iterator[Array]:
    """Yield the best real designs with the whole placebo arms on either side of `centre`.

    To make up for one costly placebo patient, the other arms must change by more than a search nearby would try.
    """
    for placebo in {max(np.floor(centre[2]), _SMALLEST), np.ceil(centre[2])}:
        with suppress(ArithmeticError):  # the smaller arm may allow no design at all
            yield real_optimum(assumptions, np.append(centre[:2], placebo), prices, level, target, placebo_fixed=True)


def _best_of(assumptions: Assumptions, designs: Array, prices: Array, level: float, target: float) -> Array:
    """Of the cheapest designs that reach the target, return the most powerful."""
    power = _power(assumptions, designs, level)
    costs = np.where(power >= target, (designs @ prices).round(9), np.inf)
    return designs[np.lexsort((-power, costs))[0]]


def cheapest_design(
    assumptions: Assumptions, start: Array, placebo_cost: float, level: float, target: float
) -> tuple[Array, float]:
    """Return the cheapest whole-numbered groups and their power, given a `start` that reaches the target."""
    prices = np.array([1.0, 1.0, 1 + placebo_cost])
    with np.errstate(all="ignore"):
        centres, best = [real_optimum(assumptions, start, prices, level, target)], start
        if placebo_cost > _WINDOW:
            centres += _with_whole_placebo(assumptions, centres[0], prices, level, target)
        # Move to the best whole-numbered design nearby, until that is the centre itself.
        for _ in range(_MAX_ROUNDS):
            designs = np.vstack([*(_designs_near(centre, prices) for centre in centres), np.ceil(centres), best])
            best = _best_of(assumptions, designs, prices, level, target)
            if np.array_equal([best], centres):
                break
            centres = [best]
        return best, float(_power(assumptions, best[None], level)[0])
