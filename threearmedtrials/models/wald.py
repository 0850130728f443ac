"""The Wald-type test of any contrast, on any batch of trials."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, stdtr

from .arrays import EPS, Array, Mask, combine, total
from .base import Model, Stats


class Verdict(NamedTuple):
    """One-sided tests against the alternative Σ c·λ < offset."""

    statistic: Array
    p_value: Array
    df: Array | None


def lower_tail(statistic: Array, df: Array | None) -> Verdict:
    """Refer statistics to the t distribution, or to the normal if `df` is None."""
    return Verdict(statistic, ndtr(statistic) if df is None else stdtr(df, statistic), df)


def studentise(contrast: Array, efficacy: Array, offset: Array | float, variance: Array) -> Array:
    """Return T. Without variance it is infinite, or NaN if the effect is zero but for rounding."""
    effect = combine(contrast, efficacy) - offset
    statistic = effect / np.sqrt(variance)
    if (variance == 0).any():
        vanishes = np.abs(effect) <= 4 * EPS * total(np.abs(contrast * efficacy))
        statistic = np.where((variance == 0) & vanishes, np.nan, statistic)
    return statistic


def undefined_arms(model: Model, stats: Stats) -> Mask:
    """Mark the arms whose efficacy, or whose variance at the edge of its range, is not finite."""
    with np.errstate(all="ignore"):
        undefined = ~np.isfinite(model.efficacy(stats.mean))
        if len(model.parameters) == 1:
            undefined |= ~np.isfinite(model.variance((stats.mean,)))
    return undefined


def wald_test(model: Model, stats: Stats, contrast: Array, offset: Array | float = 0.0) -> Verdict:
    """Test each trial of `stats`; statistics, contrasts and offsets broadcast.

    A trial with an undefined arm gets NaN.
    """
    with np.errstate(all="ignore"):
        defined = ~undefined_arms(model, stats)
        efficacy = model.efficacy(stats.mean)
        if not defined.all():
            efficacy = np.where(defined.all(axis=-1, keepdims=True), efficacy, np.nan)
        if model.restricted:
            variance = _null_variance(model, stats, contrast, offset, combine(contrast, efficacy) - offset)
        else:
            variance = model.variance(model.fit(stats))
        terms = contrast**2 * variance / stats.n
        statistic = studentise(contrast, efficacy, offset, total(terms))
        return lower_tail(statistic, model.degrees_of_freedom(stats.n, terms))


def _null_variance(model: Model, stats: Stats, contrast: Array, offset: Array | float, effect: Array) -> Array:
    """Return v at the likelihood's maximum over the null: on its boundary, unless the estimate is inside."""
    shape = effect.shape
    positions = np.arange(stats.mean.size // 3).reshape(stats.mean.shape[:-1])
    trials = (positions + np.zeros(shape, dtype=np.intp)).ravel()
    variance = np.full((len(trials), 3), np.nan)
    (inside,) = (effect.ravel() >= 0).nonzero()
    (outside,) = (effect.ravel() < 0).nonzero()
    if len(inside):
        variance[inside] = model.variance(model.fit(stats.take(trials[inside])))
    if len(outside):
        contrasts = (contrast + np.zeros((*shape, 3))).reshape(-1, 3).take(outside, axis=0)
        offsets = (offset + np.zeros(shape)).ravel()[outside]
        variance[outside] = model.variance(model.fit_boundary(stats.take(trials[outside]), contrasts, offsets))
    return variance.reshape(*shape, 3)
