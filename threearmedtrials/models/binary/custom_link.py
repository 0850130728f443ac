"""A user's own h, with a numerical derivative, inverse and restricted fit.

Work is done in z = logit(p), where steps cannot leave (0, 1) and the usual links are smooth.

Where the likelihood is not concave in h, as for the odds, each trial gets a grid search.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from ...numerics.arrays import Array
from ...numerics.roots import solve
from .links import Link
from .user_function import UserFunction

# Beyond p = 1e-10 from either end, differences of h drown in rounding.
_Z_MAX = 23.0
# The central difference of order 8.
_STEP = 0.04
_OFFSETS = _STEP * np.array([1.0, 2, 3, 4, -1, -2, -3, -4])
_WEIGHTS = np.array([4 / 5, -1 / 5, 4 / 105, -1 / 280]) / _STEP


@dataclass(frozen=True)
class CustomLink(Link):
    """A user's function h, times the `sign` that makes it rise."""

    name = "h"
    scale = "value of h"

    h: UserFunction
    h_inv: UserFunction | None
    sign: float

    def value(self, p: Array) -> Array:
        return self.sign * self.h(p)

    def variance(self, p: Array) -> Array:
        at_zero, at_one = self._edge_variances
        inside = self._inner_variance(np.where((p > 0) & (p < 1), p, 0.5))
        return np.where(p <= 0, at_zero, np.where(p >= 1, at_one, inside))

    def _derivatives(self, z: Array) -> tuple[Array, Array]:
        """Return dh/dz = p (1 − p) h′(p), and a rough second derivative."""
        values = self.value(scipy.special.expit(z[..., None] + _OFFSETS))
        bend = (values[..., 1] + values[..., 5] - values[..., 0] - values[..., 4]) / (3 * _STEP**2)
        return (values[..., :4] - values[..., 4:]) @ _WEIGHTS, bend

    def _slope(self, z: Array) -> Array:
        return self._derivatives(z)[0]

    def _inner_variance(self, p: Array) -> Array:
        return self._slope(scipy.special.logit(p)) ** 2 / (p * (1 - p))

    @cached_property
    def _edge_variances(self) -> Array:
        """The variance's limits at 0 and 1: zero, infinite, or a number as for the arcsine."""
        # Compare the variance 1e-5 and 1e-6 from each edge. If it barely changes, extrapolate linearly to the edge.
        far, near = self._inner_variance(np.array([[1e-5, 1 - 1e-5], [1e-6, 1 - 1e-6]]))
        return np.where(near <= 0.9 * far, 0.0, np.where(near < 1.1 * far, (10 * near - far) / 9, np.inf))

    @cached_property
    def _concave(self) -> bool:
        """Whether log p and log(1 − p) are concave in h, so that the likelihood has one maximum."""
        z = np.linspace(-9, 9, 145)
        slope = self._slope(z)
        rising, falling = np.log(slope / scipy.special.expit(-z)), np.log(slope / scipy.special.expit(z))
        return bool((np.diff(rising) > -1e-7).all() and (np.diff(falling) < 1e-7).all())

    @property
    def effort(self) -> int:
        return 40 if self._concave else 10**4

    def restrict(self, n: Array, p: Array, c: Array, offset: Array) -> Array:
        q = np.full(p.shape, np.nan)
        # From quick to thorough: each method takes the trials that are not yet on the boundary.
        methods = (self._by_newton, self._by_multiplier, self._by_search) if self._concave else (self._by_search,)
        for method in methods:
            terms = c * self.value(q)
            off = ~(np.abs(terms.sum(axis=0) - offset) <= 1e-9 * np.abs(terms).sum(axis=0) + 1e-13)
            if not off.any():
                break
            q[:, off] = method(n[:, off], p[:, off], c[:, off], offset[off])
        return q

    def _by_newton(self, n: Array, p: Array, c: Array, offset: Array) -> Array:
        """Fit by Newton's method in the arms and the multiplier together. Trials that do not converge get NaN."""
        z, pull = scipy.special.logit(p.clip(0.25 / n, 1 - 0.25 / n)), c / n
        for _ in range(12):
            q, (slope, bend) = scipy.special.expit(z), self._derivatives(z)
            # Each arm must reach imbalance = t·c/n. `rate` is the derivative of the imbalance in z.
            imbalance = (q - p) / slope
            rate = (q * (1 - q) - (q - p) * bend / slope) / slope
            # Choose the t whose steps satisfy the linearised constraint.
            weight = c * slope / rate
            t = (offset - (c * self.value(q) - weight * imbalance).sum(axis=0)) / (weight * pull).sum(axis=0)
            step = (t * pull - imbalance) / rate
            z = z + step.clip(-1, 1)
            settled = np.abs(step).max(axis=0) < 1e-8
            if settled.all():
                break
        return np.where(settled, scipy.special.expit(z), np.nan)

    def _by_multiplier(self, n: Array, p: Array, c: Array, offset: Array) -> Array:
        """Fit by nested root searches: for the multiplier, and within it for each arm. This can reach 0 and 1."""

        def imbalance(z: Array, p: Array, tau: Array) -> Array:
            return (scipy.special.expit(z) - p) / self._slope(z) - tau

        def moved(log_t: Array, p: Array, pull: Array) -> Array:
            tau, flat = (np.expm1(log_t) * pull).ravel(), p.ravel()
            start = scipy.special.logit(flat).clip(-_Z_MAX, _Z_MAX)
            low, high = np.where(tau < 0, -_Z_MAX, start), np.where(tau > 0, _Z_MAX, start)
            # An arm that does not leave the end of its range needs no search.
            high = np.where(imbalance(low, flat, tau) >= 0, low, high)
            z = solve(imbalance, low, high, start.clip(-5, 5).clip(low, high), np.ones_like(tau), flat, tau)
            stays = (np.abs(z) > _Z_MAX - 1e-6) & (np.abs(scipy.special.expit(z) - flat) < 1e-9)
            return np.where(stays, flat, scipy.special.expit(z)).reshape(p.shape)

        def excess(log_t: Array, p: Array, pull: Array, c: Array, offset: Array) -> Array:
            return (c * self.value(moved(log_t, p, pull))).sum(axis=0) - offset

        pull = c / n
        pull = pull / (np.abs(pull).max(axis=0) * self._slope(np.zeros(1)))
        zero = np.zeros_like(offset)
        return moved(solve(excess, zero, zero + 60, zero, zero + 1e-2, p, pull, c, offset), p, pull)

    @cached_property
    def _range(self) -> Array:
        """The lowest and the highest value that the link takes in the working range of z."""
        return self.value(scipy.special.expit(np.array([-_Z_MAX, _Z_MAX])))

    def inverse(self, value: float) -> float:
        """Return the probability with this `value`, or NaN if there is none."""
        from scipy.optimize import brentq

        if not self._range[0] <= value <= self._range[1]:
            return np.nan
        if self.h_inv is not None:
            return float(self.h_inv(np.array(self.sign * value)))
        return scipy.special.expit(
            brentq(lambda z: self.value(scipy.special.expit(z)) - value, -_Z_MAX, _Z_MAX, xtol=1e-14)
        )

    def _by_search(self, n: Array, p: Array, c: Array, offset: Array) -> Array:
        """Fit each trial by direct search, for likelihoods with several maxima or a stretch that is linear in h."""
        fits = []
        for trial in zip(n.T, p.T, c.T, offset, strict=True):
            # An arm that follows from the constraint cannot settle on an edge, so a pair tries both arms.
            largest = np.flatnonzero(np.abs(trial[2]) == np.abs(trial[2]).max()).tolist()
            fits.append(min((self._search_one(*trial, tied) for tied in largest), key=lambda fit: fit[0])[1])
        return np.array(fits).T

    def _search_one(self, n: Array, p: Array, c: Array, offset: float, tied: int) -> tuple[float, Array]:
        """Return the deviance and the probabilities of the best fit in which the constraint sets the arm `tied`.

        A grid over the other arms gives the start for a Nelder–Mead search.
        """
        from scipy.optimize import minimize

        free = [k for k in range(len(c)) if k != tied and (c[k] or len(c) <= 3)]
        table = scipy.special.expit(np.linspace(-_Z_MAX, _Z_MAX, 2001))
        values = self.value(table)

        def point(angles: Array, inverse: Callable[[Any], Any]) -> Array:
            q = np.empty((*angles.shape[:-1], len(c)))
            # Writing a probability as sin² of an angle lets the search run without bounds.
            q[..., free] = (np.sin(angles) ** 2).clip(table[0], table[-1])
            q[..., c == 0] = p[c == 0].clip(table[0], table[-1])
            q[..., tied] = inverse((offset - self.value(q[..., free]) @ c[free]) / c[tied])
            return q

        def deviance(q: Array) -> Array:
            return np.nan_to_num((scipy.special.rel_entr(p, q) + scipy.special.rel_entr(1 - p, 1 - q)) @ n, nan=1e300)

        axis = np.linspace(0, np.pi / 2, max(round(121 ** (2 / max(len(free), 2))), 2))
        grid = np.stack(np.meshgrid(*[axis] * len(free)), axis=-1).reshape(-1, len(free))
        rough = point(grid, lambda value: np.interp(value, values, table, left=np.nan, right=np.nan))
        start = grid[deviance(rough).argmin()]
        simplex = start + axis[1] * np.eye(len(free) + 1, len(free), k=-1)
        best = minimize(
            lambda angles: deviance(point(angles, self.inverse)),
            start,
            method="Nelder-Mead",
            options={"initial_simplex": simplex, "xatol": 1e-10, "fatol": 1e-11, "maxfev": 2000},
        )
        # An offset beyond the range of h is approached as the arms go to 0 and 1.
        return best.fun, point(best.x, self.inverse) if best.fun < 1e300 else (c > 0).astype(float)
