"""Allocations that are robust to uncertain variances (Dette, Trampisch and Hothorn 2008).

At corner j of the ratio rectangle an allocation w has the loss 1/efficiency = Σ_k b_jk / w_k. For any
corner weights π the allocation w ∝ √(πb) minimises the average loss, and that minimum, (Σ √(πb))², bounds
every allocation's worst loss from below. Weights whose allocation meets its own bound certify the optimum.
"""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import combinations

import numpy as np
import scipy
from numpy.typing import ArrayLike

from .._options import option
from ..inputs.arguments.parameters import Allocation, read_allocation
from ..inputs.arguments.ratios import read_interval, read_ratios
from ..inputs.arguments.scalars import read_delta
from ..numerics.arrays import Array, retention_contrast, total
from ..numerics.roots import solve
from ..results.maximin import MaximinDesign

_CERTIFIED = 1e-7


def _squared_optimum(delta: float, ratio_ref: Array, ratio_pla: Array) -> Array:
    """Return b, the squares of the locally optimal shares."""
    ratios = np.stack(np.broadcast_arrays(1.0, ratio_ref, ratio_pla), axis=-1)
    # Neyman allocation: each share is proportional to |c| times the arm's standard deviation.
    weights = np.abs(retention_contrast(delta)) * np.sqrt(ratios)
    return (weights / total(weights)[..., None]) ** 2


def _efficiency(shares: Array, delta: float, ratio_ref: Array, ratio_pla: Array) -> Array:
    b = _squared_optimum(delta, ratio_ref, ratio_pla)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.minimum(1 / total(np.where(b > 0, b / shares, 0.0)), 1.0)


def _candidate_weights(b: Array) -> Iterator[Array]:
    """Yield the corner weights that equalise the losses of one, two or three corners. One is optimal."""
    unit = np.eye(4)
    yield from unit

    # Two corners: solve for the logit z of the first one's weight at which their losses are equal.
    first, second = np.array(list(combinations(range(4), 2))).T

    def imbalance(z: Array, one: Array, other: Array) -> Array:
        return ((other - one) / np.sqrt(scipy.special.expit(z) * one + scipy.special.expit(-z) * other)).sum(axis=0)

    ones = np.ones(len(first))
    z = solve(imbalance, -100 * ones, 100 * ones, 0 * ones, ones, b[first].T, b[second].T)
    yield from scipy.special.expit(z)[:, None] * unit[first] + scipy.special.expit(-z)[:, None] * unit[second]

    # Three corners: equal losses are linear equations in 1/w, and then πb ∝ w² is linear in the weights π.
    for trio in map(list, combinations(range(4), 3)):
        with suppress(np.linalg.LinAlgError):  # repeated corners, or no placebo share
            inverse_shares = np.linalg.solve(b[trio], np.ones(3))
            weights = np.linalg.solve(b[trio].T, inverse_shares**-2)
            if (weights >= 0).all() and (inverse_shares > 0).all():
                yield weights @ unit[trio] / weights.sum()


def _gap(b: Array, weights: Array) -> float:
    """Return by what share the worst loss of these weights' allocation exceeds their bound."""
    root = np.sqrt(weights @ b)
    return float(np.nan_to_num((b / root).sum(axis=1).max() / root.sum() - 1, nan=np.inf))


def maximin_alloc_RET(ratio_ref: ArrayLike, ratio_pla: ArrayLike, Delta: float) -> MaximinDesign:
    """Find the allocation whose worst efficiency over two intervals of variance ratios is highest.

    Parameters
    ----------
    ratio_ref
        An interval (low, high) for the variance of the reference over that of the experiment.
    ratio_pla
        The same for placebo's variance.
    Delta
        The share of the reference's effect to retain. At 1 the placebo share is 0.

    Returns
    -------
    MaximinDesign
        The shares, their worst efficiency, and a certificate that none are better.

    See Also
    --------
    alloc_efficiency_RET : Rates any allocation.

    References
    ----------
    Dette, Trampisch and Hothorn (2008), Robust designs in non-inferiority three arm clinical trials with presence of
    heteroscedasticity.

    Examples
    --------
    >>> design = maximin_alloc_RET((1, 2), (0.4, 0.6), 0.8)
    >>> design.allocation.round(4).tolist(), round(design.efficiency, 3)
    ([0.4762, 0.4555, 0.0683], 0.991)
    """
    reference, placebo = read_interval("ratio_ref", ratio_ref), read_interval("ratio_pla", ratio_pla)
    delta = read_delta(Delta)
    corners = np.tile(reference, 2), np.repeat(placebo, 2)
    b = _squared_optimum(delta, *corners)
    needed = b[:, b.any(axis=0)]
    with np.errstate(all="ignore"):
        weights = min(_candidate_weights(needed), key=partial(_gap, needed))
    gap = max(_gap(needed, weights), 0.0)
    if not gap < _CERTIFIED:
        raise ArithmeticError(f"The maximin design could not be certified (gap {gap:.2g}). Narrow the intervals.")
    shares = np.sqrt(weights @ b)
    shares /= shares.sum()
    efficiency_at = partial(_efficiency, shares, delta)
    efficiencies = efficiency_at(*corners)
    return MaximinDesign(
        shares=tuple(shares.tolist()),
        efficiency=float(efficiencies.min()),
        certificate_gap=gap,
        ratio_ref=reference,
        ratio_pla=placebo,
        Delta=delta,
        _corners=tuple(map(tuple, np.column_stack((*corners, efficiencies, weights)).tolist())),
        _efficiency_at=efficiency_at,
    )


def alloc_efficiency_RET(
    allocation: Allocation, ratio_ref: ArrayLike, ratio_pla: ArrayLike, Delta: float
) -> float | Array:
    """Return the sample size of the optimal allocation over that of `allocation`, at known variance ratios.

    The ratios are points, not intervals, and arrays of them broadcast.

    Returns
    -------
    float or ndarray
        From 0 to 1, for each pair of ratios.

    See Also
    --------
    maximin_alloc_RET : Maximises the worst efficiency over intervals of ratios.

    References
    ----------
    Dette, Trampisch and Hothorn (2008), Robust designs in non-inferiority three arm clinical trials with presence of
    heteroscedasticity.

    Examples
    --------
    >>> round(alloc_efficiency_RET((1, 1, 1), 1, 1, 0.8), 4)
    0.7937
    """
    reference, placebo = read_ratios("ratio_ref", ratio_ref), read_ratios("ratio_pla", ratio_pla)
    try:
        np.broadcast_shapes(reference.shape, placebo.shape)
    except ValueError:
        raise ValueError(
            f"{option('ratio_ref')} and {option('ratio_pla')} have the shapes {reference.shape} and {placebo.shape}, "
            "which do not broadcast."
        ) from None
    result = _efficiency(read_allocation(allocation, allow_zero=True), read_delta(Delta), reference, placebo)
    return result if result.ndim else float(result)
