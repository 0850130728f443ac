"""Probabilities of the multivariate normal law, without random numbers."""

import numpy as np
import scipy

from .arrays import Array


def both_below(x: Array, y: Array, rho: Array) -> Array:
    """Return the standard bivariate normal distribution function, by Owen's (1956) formula."""
    x, y = (np.where(np.abs(z) < 1e-100, 1e-100, z).clip(-40, 40) for z in (x, y))
    root = np.sqrt(np.maximum(1 - rho**2, 1e-30))
    wedges = scipy.special.owens_t(x, (y - rho * x) / (x * root)) + scipy.special.owens_t(y, (x - rho * y) / (y * root))
    return ((scipy.special.ndtr(x) + scipy.special.ndtr(y)) / 2 - wedges - 0.5 * (x * y < 0)).clip(0, 1)
