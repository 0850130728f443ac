"""The Wald-type test of any contrast, on any batch of trials."""

import numpy as np

from ...models.base import Model, Stats
from ...numerics.arrays import Array, Mask, combine, total
from ..evidence import OneSidedTest, lower_tail, studentise
from ..hypothesis import Hypothesis


def undefined_arms(model: Model, stats: Stats) -> Mask:
    """Mark the arms whose efficacy or variance is not finite."""
    with np.errstate(all="ignore"):
        return _undefined(model, stats, model.efficacy(stats.mean))


def _undefined(model: Model, stats: Stats, efficacy: Array) -> Mask:
    # Only a variance that is a function of the mean can be infinite where the efficacy is not.
    return ~np.isfinite(efficacy + model.variance((stats.mean,)) if len(model.parameters) == 1 else efficacy)


def wald_test(model: Model, stats: Stats, contrast: Array, offset: Array | float = 0.0) -> OneSidedTest:
    """Test each trial of `stats`; statistics, contrasts and offsets broadcast.

    A trial with an undefined arm gets NaN.
    """
    with np.errstate(all="ignore"):
        efficacy = model.efficacy(stats.mean)
        if model.can_be_undefined and np.count_nonzero(undefined := _undefined(model, stats, efficacy)):
            efficacy = np.where(undefined.any(axis=-1, keepdims=True), np.nan, efficacy)
        if model.restricted:
            variance = _null_variance(model, stats, contrast, offset, combine(contrast, efficacy) - offset)
        else:
            variance = model.variance(model.fit(stats))
        terms = contrast**2 * variance / stats.n
        if model.correction:
            shift, factor = model.corrections(contrast, stats.n)
            offset, terms = offset - shift, terms * factor[..., None]
        statistic = studentise(contrast, efficacy, offset, total(terms))
        return lower_tail(statistic, model.degrees_of_freedom(stats.n, terms))


def _null_variance(model: Model, stats: Stats, contrast: Array, offset: Array | float, effect: Array) -> Array:
    """Return each arm's variance per patient at the restricted maximum likelihood (RML) estimate.

    That is the plain estimate if it lies inside the null hypothesis, and otherwise the best fit on its boundary.
    """
    shape, arms = effect.shape, stats.mean.shape[-1]
    # Broadcast the trials against the contrasts and offsets, and note which trial each test belongs to.
    positions = np.arange(stats.mean.size // arms).reshape(stats.mean.shape[:-1])
    trials = (positions + np.zeros(shape, dtype=np.intp)).ravel()
    variance = np.full((len(trials), arms), np.nan)
    (inside,) = (effect.ravel() >= 0).nonzero()
    (outside,) = (effect.ravel() < 0).nonzero()
    if len(inside):
        variance[inside] = model.variance(model.fit(stats.take(trials[inside])))
    if len(outside):
        contrasts = (contrast + np.zeros((*shape, arms))).reshape(-1, arms).take(outside, axis=0)
        offsets = (offset + np.zeros(shape)).ravel()[outside]
        variance[outside] = model.variance(model.fit_boundary(stats.take(trials[outside]), contrasts, offsets))
    return variance.reshape(*shape, arms)


def score_test(model: Model, stats: Stats, contrast: Array, offset: Array | float = 0.0) -> OneSidedTest:
    """Test one trial by the signed root of Pearson's statistic, at the likelihood's maximum on Σ c·λ = offset.

    On the scale of the means that is RML's test. On any other it is not, and holds its level better.
    """
    shape = np.broadcast_shapes(contrast.shape[:-1], np.shape(offset))
    contrasts = np.broadcast_to(contrast, (*shape, len(stats.mean))).reshape(-1, len(stats.mean))
    offsets = np.broadcast_to(offset, shape).ravel()
    with np.errstate(all="ignore"):
        fitted = model.fit_boundary(stats.take(np.zeros(len(offsets), dtype=np.intp)), contrasts, offsets)
        # v is the variance of λ, so dividing by the slope gives that of the outcome: p(1 − p), or μ(1 + φμ).
        variance = model.variance(fitted) / model.efficacy_slope(fitted[0]) ** 2
        residual = stats.mean - fitted[0]
        terms = np.where(residual == 0, 0.0, stats.n * residual**2 / np.nan_to_num(variance))
        side = np.sign(total(contrasts * residual)) * (-1 if model.reverses else 1)
        return lower_tail((side * np.sqrt(total(terms))).reshape(shape), None)


def p_values_of_steps(model: Model, stats: Stats, hypothesis: Hypothesis) -> Array:
    """Return the p-values (steps, trials); NaN where the hypothesis has no meaning."""
    p_values = [wald_test(model, stats, step.contrast, step.offset).p_value for step in hypothesis.steps]
    return np.where(hypothesis.admits(stats.mean), p_values, np.nan)
