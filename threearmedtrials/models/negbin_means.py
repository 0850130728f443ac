"""The negative binomial means that are most likely on a boundary, for a given shape φ.

Arrays are (3, rows), and Σ c·μ starts at or below the offset, so arms with c > 0 rise and the others
fall. With a Lagrange multiplier t each arm solves (μ − mean) = τ·μ(1 + φμ) for τ = t·c/n.
"""

import numpy as np
from scipy.special import xlogy

from .arrays import Array
from .roots import best_root, newton

_SCAN = np.linspace(0, 1, 12)


def deviance(n: Array, mean: Array, rate: Array, shape: Array) -> Array:
    """Return the log-likelihood lost by moving from `mean` to `rate`, for each row."""
    shape = np.maximum(shape, 1e-100)
    spread = (1 + shape * mean) / (1 + shape * rate)
    change = shape * (mean - rate) / (1 + shape * rate)
    log_spread = np.where(np.abs(change) < 0.5, np.log1p(change), np.log(spread))
    lost = xlogy(mean, np.where(mean > 0, mean / (rate * spread), 1.0)) - log_spread / shape
    return (n * lost).sum(axis=0)


def restricted_means(n: Array, mean: Array, c: Array, offset: Array, shape: Array) -> Array:
    """Return the global maximum's means."""
    two = np.count_nonzero(c > 0, axis=0) == 2
    if not two.any():
        return _one_rises(n, mean, c, offset, shape)
    rate = np.empty_like(mean)
    rate[:, two] = _two_rise(n[:, two], mean[:, two], c[:, two], shape[two])
    if not two.all():
        rate[:, ~two] = _one_rises(n[:, ~two], mean[:, ~two], c[:, ~two], offset[~two], shape[~two])
    return rate


def _one_rises(n: Array, mean: Array, c: Array, offset: Array, shape: Array) -> Array:
    """The problem is concave in log μ, so one monotone equation in t has the only maximum."""
    rises = c > 0
    weight = c.max(axis=0)
    share = np.maximum(-c, 0.0) / weight
    own_n, own_mean = (n * rises).sum(axis=0), (mean * rises).sum(axis=0)
    pull = share * own_n / n
    # One array, so that dropping the converged rows is one operation.
    packed = np.concatenate((pull, 4 * shape * mean, 2 * mean, share, [own_mean, offset / weight, shape]))

    def fallen(t: Array, packed: Array) -> tuple[Array, Array]:
        tau = t * packed[0:3]
        base = 1 + tau
        root = np.sqrt(base * base + tau * packed[3:6])
        return packed[6:9] / (base + root), root

    def balance(t: Array, packed: Array) -> tuple[Array, Array]:
        own_mean, offset, shape = packed[12], packed[13], packed[14]
        rate, root = fallen(t, packed)
        part = packed[9:12] * rate
        risen = part.sum(axis=0) + offset
        speed = (part * packed[0:3] * (1 + shape * rate) / root).sum(axis=0)
        positive = np.maximum(risen, 0.0)
        damping = 1 / (1 + shape * positive)
        value = t * positive - (risen - own_mean) * damping
        return value, positive + speed * ((1 + shape * own_mean) * damping * damping - t)

    zero = np.zeros(len(shape))
    scale = 1e-3 / ((1 + shape * mean.max(axis=0)) * (1 + pull.max(axis=0)))
    t = newton(balance, zero, 1 / (1 + shape * own_mean), zero, scale, packed)
    rate = fallen(t, packed)[0]
    return np.where(rises, np.maximum((share * rate).sum(axis=0) + packed[13], 0.0), rate)


def _two_rise(n: Array, mean: Array, c: Array, shape: Array) -> Array:
    """Either rising arm may be the one that moves far, so each leads a search and the better wins.

    At a maximum at most one arm is past the inflection point of its log-likelihood.
    """
    order = np.argsort(-c, axis=0)
    both = np.concatenate((order, order[[1, 0, 2]]), axis=1)
    n, mean, c = (np.take_along_axis(np.tile(x, 2), both, axis=0) for x in (n, mean, c))
    shape = np.tile(shape, 2)
    rate = _led_by_first(n, mean, c / -c[2], shape)
    loss = deviance(n, mean, rate, shape)
    np.put_along_axis(rate, both, rate.copy(), axis=0)
    half = len(shape) // 2
    return np.where(loss[half:] < loss[:half], rate[:, half:], rate[:, :half])


def _led_by_first(n: Array, mean: Array, c: Array, shape: Array) -> Array:
    """Scan the first arm's mean, with the second before its inflection point and the third falling."""
    bend = np.where(mean > 0, mean + np.sqrt(mean * (mean + 1 / shape)), 0.0)
    packed = np.concatenate((n, mean, c, (c[1:] / n[1:]) * (n[0] / c[0]), [shape, bend[1]]))

    def followers(lead: Array, packed: Array) -> Array:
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
        second = followers(lead, packed)[0]
        return np.array([lead, second, packed[6] * lead + packed[7] * second])

    def merit(lead: Array, packed: Array) -> Array:
        return -deviance(packed[0:3], packed[3:6], point(lead, packed), packed[11])

    top = np.maximum((mean[2] - c[1] * mean[1]) / c[0], mean[0])
    first = np.minimum(np.maximum(bend[0], 1e-6 * np.minimum(top, 1.0)), top)
    nodes = np.column_stack((mean[0], first[:, None] * np.nan_to_num(top / first)[:, None] ** _SCAN))
    return point(best_root(excess, merit, nodes, 1e-3 * first, packed), packed)
