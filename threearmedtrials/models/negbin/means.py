"""The negative binomial means that are most likely on a boundary, for a given shape φ.

Arrays are (arms, rows), and Σ c·μ starts at or below the offset, so arms with c > 0 rise and the others
fall. With a Lagrange multiplier t each arm solves (μ − mean) = τ·μ(1 + φμ) for τ = t·c/n.
"""

import numpy as np
import scipy

from ...numerics.arrays import Array, Index
from ...numerics.roots import best_root, newton

_SCAN = np.linspace(0, 1, 12)
# The equation in t is smooth, so a last Newton step of this size leaves an error near 1e-11.
_LAST_STEP = 3e-6


def deviance(n: Array, mean: Array, rate: Array, shape: Array) -> Array:
    """Return the log-likelihood lost by moving from `mean` to `rate`, for each row."""
    shape = np.maximum(shape, 1e-100)
    spread = (1 + shape * mean) / (1 + shape * rate)
    change = shape * (mean - rate) / (1 + shape * rate)
    log_spread = np.where(np.abs(change) < 0.5, np.log1p(change), np.log(spread))
    lost = scipy.special.xlogy(mean, np.where(mean > 0, mean / (rate * spread), 1.0)) - log_spread / shape
    return (n * lost).sum(axis=0)


class OneRises:
    """The means as a function of the shape, where one arm rises.

    The problem is then concave in log μ, so one monotone equation in t has the only maximum.
    """

    def __init__(self, n: Array, mean: Array, c: Array, offset: Array) -> None:
        # The two arms that fall most, and the rising one. Any others take no part, and keep their means.
        order, columns = c.argsort(axis=0)[[0, 1, -1]], np.arange(len(offset))
        self._means, self._order = mean, order
        n, mean, c = n[order, columns], mean[order, columns], c[order, columns]
        share = -np.minimum(c[:2], 0.0) / c[2]
        self._data = np.concatenate((mean[:2], share * n[2] / n[:2], share, [mean[2], offset / c[2]]))

    def __call__(self, shape: Array, rows: Index) -> Array:
        """Return the means (arms, len(rows)) of the given trials, each at its own shape."""
        data = np.concatenate((self._data.take(rows, axis=1), shape[None]))
        first, second, pull_first, pull_second, share_first, share_second, own, offset, _ = data
        zero = np.zeros(len(shape))
        scale = 1e-3 / ((1 + shape * (first + second + own)) * (1 + pull_first + pull_second))
        t = newton(_balance, zero, 1 / (1 + shape * own), zero, scale, data, _LAST_STEP)
        first, second = _falling_mean(t * data[2:4], data[:2], shape)[0]
        rate = np.array([first, second, np.maximum(share_first * first + share_second * second + offset, 0.0)])
        return _in_arm_order(rate, self._order, self._means, rows)


def _in_arm_order(moved: Array, order: Index, means: Array, rows: Index) -> Array:
    """Put three moved means in their arms' places. Of two arms the rising one comes twice, and its last value holds."""
    rate, columns = means.take(rows, axis=1), np.arange(len(rows))
    for arm, values in zip(order.take(rows, axis=1), moved, strict=True):
        rate[arm, columns] = values
    return rate


def _falling_mean(tau: Array, mean: Array, shape: Array) -> tuple[Array, Array]:
    """Return a falling arm's mean, and the square root of its equation's discriminant."""
    base = 1 + tau
    root = (base * base + 4 * tau * shape * mean) ** 0.5
    return 2 * mean / (base + root), root


def _balance(t: Array, data: Array) -> tuple[Array, Array]:
    """Return the residual of the rising arm's equation and its slope in t, with its mean taken from the constraint."""
    own, risen, shape = data[6:]
    speed: Array | float = 0.0
    for mean, pull, share in (data[0:6:2], data[1:6:2]):
        rate, root = _falling_mean(t * pull, mean, shape)
        part = share * rate
        risen, speed = risen + part, speed + part * pull * (1 + shape * rate) / root
    # An offset can push that mean below 0; the equation then continues as a line that points back.
    inside = risen > 0
    rate = risen * inside
    damping = 1 / (1 + shape * rate)
    return t * rate - (risen - own) * damping, rate + speed * ((1 + shape * own * inside) * damping**2 - t * inside)


class TwoRise:
    """The means as a function of the shape, where two arms rise.

    Only the `leader` (0 or 1) may pass the inflection point of its log-likelihood. Either of the two may be the one
    that moves far, but at a maximum never both.
    """

    def __init__(self, n: Array, mean: Array, c: Array, leader: Index) -> None:
        order = np.argsort(-c, axis=0)[[0, 1, -1]]
        order = np.where(leader, order[[1, 0, 2]], order)
        self._trials = [np.take_along_axis(x, order, axis=0) for x in (n, mean, c / -c.min(axis=0))]
        self._means, self._order = mean, order

    def __call__(self, shape: Array, rows: Index) -> Array:
        """Return the means (arms, len(rows)) of the given trials, each at its own shape."""
        n, mean, c = (x.take(rows, axis=1) for x in self._trials)
        return _in_arm_order(_led_by_first(n, mean, c, shape), self._order, self._means, rows)


def _led_by_first(n: Array, mean: Array, c: Array, shape: Array) -> Array:
    """Scan the first arm's mean, with the second before its inflection point and the third falling."""
    # The inflection point of each arm's log-likelihood in μ.
    bend = np.where(mean > 0, mean + np.sqrt(mean * (mean + 1 / shape)), 0.0)
    bend[1] = np.minimum(bend[1], 2 * mean[2] / c[1])  # finite for φ = 0, yet beyond any solution
    # Rows of `packed`: 0–2 n, 3–5 mean, 6–8 c, 9–10 the other arms' τ over the first arm's, 11 φ, 12 bend[1].
    packed = np.concatenate((n, mean, c, (c[1:] / n[1:]) * (n[0] / c[0]), [shape, bend[1]]))

    def followers(lead: Array, packed: Array) -> Array:
        """Return the means of the second and third arm at the multiplier that gives the first the mean `lead`."""
        own, others, shape, bend = packed[3], packed[4:6], packed[11], packed[12]
        tau = packed[9:11] * ((1 - np.where(own > 0, own / lead, 0.0)) / (1 + shape * lead))
        base = 1 - tau
        rate = 2 * others / np.maximum(base + np.sqrt(base * base - 4 * tau * shape * others), 0.0)
        rate[0] = np.fmin(rate[0], bend)
        return rate

    def excess(lead: Array, packed: Array) -> Array:
        second, third = followers(lead, packed)
        return packed[6] * lead + packed[7] * second - third

    def point(lead: Array, packed: Array) -> Array:
        """Return all three means, with the third taken from the constraint."""
        second = followers(lead, packed)[0]
        return np.array([lead, second, packed[6] * lead + packed[7] * second])

    def merit(lead: Array, packed: Array) -> Array:
        return -deviance(packed[0:3], packed[3:6], point(lead, packed), packed[11])

    # The first arm rises most if it meets the constraint alone. Scan geometrically from its inflection to there.
    top = np.maximum((mean[2] - c[1] * mean[1]) / c[0], mean[0])
    first = np.minimum(np.maximum(bend[0], 1e-6 * np.minimum(top, 1.0)), top)
    nodes = np.column_stack((mean[0], first[:, None] * np.nan_to_num(top / first)[:, None] ** _SCAN))
    return point(best_root(excess, merit, nodes, 1e-3 * first, packed), packed)
