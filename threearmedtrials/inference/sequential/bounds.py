"""Error spending (Lan and DeMets 1983): z bounds at which one test spends its level over the looks."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
import scipy

from ...numerics.arrays import Array
from ...numerics.normal import density, resolving

_LOWEST, _HIGHEST = -8.0, 30.0


class Spending(NamedTuple):
    """A spending function, which gives the error spent by each information fraction."""

    kind: Literal["obrien-fleming", "pocock", "gamma", "fixed"]
    #: Hwang, Shih and DeCani's γ; for "fixed", the error that the interim look spends whenever it comes.
    parameter: float = 0.0

    def spent(self, fractions: Array, level: float) -> Array:
        """Return the error spent by each fraction."""
        t = np.minimum(fractions, 1.0)
        if self.kind == "obrien-fleming":
            return 2 * scipy.special.ndtr(scipy.special.ndtri(level / 2) / np.sqrt(t))
        if self.kind == "pocock":
            return level * np.log1p((np.e - 1) * t)
        if self.kind == "fixed":
            return np.where(t < 1, self.parameter, level)
        return level * (np.expm1(-self.parameter * t) / np.expm1(-self.parameter) if self.parameter else t)

    def __str__(self) -> str:
        names = {"obrien-fleming": "O'Brien–Fleming type", "pocock": "Pocock type"}
        return names.get(self.kind, f"Hwang–Shih–DeCani (γ = {self.parameter:g})")


def _next_bound(position: Array, mass: Array, step: float, root: float, spend: float, gone: float) -> float:
    """Find the z bound that the paths still running cross with the chance `spend`.

    The paths have the chances `mass` at the scores `position`, and `gone` bounds the chance of those that stopped.
    `step` is the standard deviation of the score's increment, and `root` the square root of the information.
    """
    from scipy.optimize import brentq

    if spend <= 1e-300:
        return np.inf
    # Without the stopped paths the bound would be `high`; if they all lay beyond it, `low`.
    low, high = -scipy.special.ndtri([min(spend + gone, 1 - 1e-12), spend])

    def surplus(bound: float) -> float:
        return float(mass @ scipy.special.ndtr((position - bound * root) / step) / spend - 1)

    if high - low < 1e-9 or surplus(high) >= 0:
        return float(high)
    return float(low if surplus(low) <= 0 else brentq(surplus, low, high, xtol=1e-11))


def efficacy_bounds(information: Array, spent: Array, binding: Sequence[float] = ()) -> Array:
    """Return the bound at each look, given the error spent by then, and any futility bounds that bind.

    The score Z√information is a Brownian motion, whose density among the running paths is carried from look to look.
    """
    roots, steps = np.sqrt(information), np.sqrt(np.diff(information, prepend=0.0))
    bounds, position, mass = np.empty(len(roots)), np.zeros(1), np.ones(1)
    for look, (root, step, spend) in enumerate(zip(roots, steps, np.diff(spent, prepend=0.0), strict=True)):
        gone = spent[look] - spend + scipy.special.ndtr(binding[:look]).sum()
        bounds[look] = _next_bound(position, mass, step, root, spend, gone)
        if look + 1 < len(roots):
            # Convolve the density with the normal increment, on quadrature nodes between the bounds, where paths go on.
            low = max(binding[look], _LOWEST) if look < len(binding) else _LOWEST
            nodes, weights = resolving(low * root, min(bounds[look], _HIGHEST) * root, min(steps[look : look + 2]))
            position, mass = nodes, weights * (density(nodes[:, None] - position, step) @ mass)
    return bounds
