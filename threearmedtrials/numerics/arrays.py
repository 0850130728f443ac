"""Array types and the contrasts between the three arms. The last axis runs over the arms."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
Index = NDArray[np.intp]
Mask = NDArray[np.bool_]

ARMS = ("experiment", "reference", "placebo")
EPS = float(np.finfo(float).eps)

#: The positions of the arms in each of the three comparisons.
PAIRED_ARMS = ((0, 2), (1, 2), (0, 1))
EXPERIMENT_VS_PLACEBO = np.array([1.0, 0.0, -1.0])
REFERENCE_VS_PLACEBO = np.array([0.0, 1.0, -1.0])
EXPERIMENT_VS_REFERENCE = np.array([1.0, -1.0, 0.0])


def retention_contrast(margin: ArrayLike) -> Array:
    """Return (1, −Δ, Δ − 1) for each margin Δ."""
    return EXPERIMENT_VS_PLACEBO - np.asarray(margin, dtype=float)[..., None] * REFERENCE_VS_PLACEBO


def total(x: Array) -> Array:
    """Sum over the arms. For three, adding them by hand is several times faster than `sum`."""
    if x.shape[-1] != 3:
        return x.sum(axis=-1)
    if x.ndim == 1:
        return x[0] + x[1] + x[2]
    return x[..., 0] + x[..., 1] + x[..., 2]


def combine(contrast: Array, values: Array) -> Array:
    """Return Σ c·values without cancellation: a contrast that sums to zero gives exactly 0 for equal values."""
    if contrast.shape == values.shape == (3,):  # Python's own floats are several times quicker
        (a, b, c), (x, y, z) = contrast.tolist(), values.tolist()
        return np.float64(a * (x - z) + b * (y - z) + c * (z - z) + (a + b + c) * z)  # type: ignore[return-value]
    return total(contrast * (values - values[..., -1:])) + total(contrast) * values[..., -1]


def each_arm(data: Array, arms: int) -> list[Array]:
    """Return each arm's three values from a solver's packed data.

    The data start with the first value of every arm, then the second of every arm, then the third.
    """
    return [data[arm : 3 * arms : arms] for arm in range(arms)]


def arms_first(x: Array) -> Array:
    """Turn (rows, arms) into a contiguous (arms, rows), the layout in which the solvers run fastest."""
    return np.ascontiguousarray(x.T)


def are_zeros_and_ones(values: Array) -> bool:
    """Whether every value is 0 or 1."""
    return not np.any(values * (1 - values))
