"""Probabilities of the multivariate normal law, without random numbers.

For two steps the probability is Owen's formula. For more, the region is a polygon whose mass is a sum of values of
Owen's T; for a ratio of means, 24 Gauss–Hermite nodes add the third dimension.
"""

from functools import cache

import numpy as np
import scipy

from .arrays import Array, total


def both_below(x: Array, y: Array, rho: Array) -> Array:
    """Return the standard bivariate normal distribution function, by Owen's (1956) formula."""
    # The formula divides by x, y and √(1 − ρ²), so all three are kept away from 0.
    x, y = (np.where(np.abs(z) < 1e-100, 1e-100, z).clip(-40, 40) for z in (x, y))
    root = np.sqrt(np.maximum(1 - rho**2, 1e-30))
    wedge_x = scipy.special.owens_t(x, (y - rho * x) / (x * root))
    wedge_y = scipy.special.owens_t(y, (x - rho * y) / (y * root))
    return ((scipy.special.ndtr(x) + scipy.special.ndtr(y)) / 2 - (wedge_x + wedge_y) - 0.5 * (x * y < 0)).clip(0, 1)


def _inside_polygon(normals: Array, limits: Array) -> Array:
    """Return P(normals·Z < limits) for a standard normal Z in the plane; shapes (..., lines, 2) and (..., lines).

    Seen from the origin, the mass beyond each edge is a difference of two values of Owen's T. It is taken away
    if the origin is on the edge's inner side, and added otherwise.
    """
    # Describe each line by its unit normal (x, y) and its signed distance from the origin.
    length = np.hypot(normals[..., 0], normals[..., 1])
    x, y, distance = normals[..., 0] / length, normals[..., 1] / length, (limits / length).clip(-40, 40)
    distance = np.where(np.abs(distance) < 1e-12, 1e-12, distance)
    # Along line j, line k allows the positions s with s·slope < room.
    slope = x[..., :, None] * y[..., None, :] - y[..., :, None] * x[..., None, :]
    cosine = x[..., :, None] * x[..., None, :] + y[..., :, None] * y[..., None, :]
    room = distance[..., None, :] - distance[..., :, None] * cosine
    slope = np.where(np.abs(slope) < 1e-14, 1e-14, slope)
    # The edge on line j is the stretch from `lower` to `upper` that all other lines allow. It may be empty.
    others = ~np.eye(limits.shape[-1], dtype=bool)
    upper = np.where(others & (slope > 0), room / slope, np.inf).min(axis=-1)
    lower = np.minimum(np.where(others & (slope < 0), room / slope, -np.inf).max(axis=-1), upper)
    beyond = scipy.special.owens_t(distance, upper / distance) - scipy.special.owens_t(distance, lower / distance)
    return (distance > 0).all(axis=-1) - beyond.sum(axis=-1)


def all_below(loadings: Array, limits: Array) -> Array:
    """Return P(loadings·Z < limits) for a standard normal Z in space; shapes (rows, faces, 3) and (rows, faces).

    Gauss–Hermite nodes run along the direction in which the faces change least, and each slice is a polygon.
    Contrasts that all sum to zero do not change along it at all, and need one node.
    """
    if limits.shape[-1] == 2:
        return both_below(limits[:, 0], limits[:, 1], total(loadings[:, 0] * loadings[:, 1]))
    usable = np.isfinite(loadings.sum(axis=(1, 2)))
    loadings = np.where(usable[:, None, None], loadings, 1.0)
    # Rotate Z onto the eigenvectors of LᵀL, for loadings L. The first is the direction of least change.
    turned = loadings @ np.linalg.eigh(loadings.transpose(0, 2, 1) @ loadings)[1]
    nodes, weights = np.polynomial.hermite_e.hermegauss(1 if np.abs(turned[..., 0]).max() < 1e-7 else 24)
    shifted = limits.clip(-40, 40)[:, None] - nodes[:, None] * turned[:, None, :, 0]
    chance = _inside_polygon(turned[:, None, :, 1:], shifted) @ weights / weights.sum()
    return np.where(usable, chance.clip(0, 1), np.nan)


def density(x: Array, sd: float) -> Array:
    """Return the normal density with mean 0."""
    # The floor on the exponent keeps exp from underflowing.
    return np.exp(np.maximum(x * x * (-0.5 / sd**2), -700.0)) / (sd * np.sqrt(2 * np.pi))


@cache
def _unit_nodes(count: int) -> tuple[Array, Array]:
    """Return Gauss–Legendre nodes and weights on [0, 1]."""
    nodes, weights = scipy.special.roots_legendre(count)
    return (nodes + 1) / 2, weights / 2


def legendre(low: Array | float, high: Array | float, count: int) -> tuple[Array, Array]:
    """Return Gauss–Legendre nodes and weights on a new last axis. An empty interval gets the weight 0."""
    nodes, weights = _unit_nodes(count)
    width = np.maximum(np.subtract(high, low), 0.0)[..., None]
    return np.asarray(low)[..., None] + width * nodes, width * weights


def resolving(low: float, high: float, detail: float, most: int = 2000) -> tuple[Array, Array]:
    """As `legendre`, with enough nodes for a normal kernel whose standard deviation is `detail`."""
    return legendre(low, high, min(8 * int(2 + max(high - low, 0.0) / detail / 4), most))
