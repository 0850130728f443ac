"""Arm means adjusted for covariates and exposure, by standardising a statsmodels regression."""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy

from ..inputs.adjustment import Adjustment
from ..inputs.trial import Trial
from ..models import Model
from ..models.arrays import Array
from ..models.base import Stats
from ..models.count_tables import misfit, own_score
from ..models.roots import best_root
from .evidence import AdjustedEvidence

_MAX_ROUNDS = 200
_NO_CONVERGENCE = "The regression did not converge. Use fewer covariates, or look for extreme values in them."


class Fit(NamedTuple):
    """A fitted regression, in the terms that the sandwich needs."""

    coefficients: Array
    #: Linear predictor → mean, and → the mean's derivative.
    predict: Callable[[Array], tuple[Array, Array]]
    #: Each patient's score and information, as multiples of the design row and its square.
    score: Array
    weight: Array


def _linear(y: Array, adjustment: Adjustment) -> Fit:
    from statsmodels.regression.linear_model import OLS

    x, centre = adjustment.design, y.mean()
    coefficients = OLS(y - centre, x, hasconst=True).fit(method="qr").params
    residual = y - centre - x @ coefficients
    if np.abs(residual).max() <= 1e-12 * np.abs(y).max():
        raise ValueError("The arms and covariates fit the outcome exactly, so no variance is left. Drop a covariate.")
    coefficients[:3] += centre
    return Fit(coefficients, lambda eta: (eta, np.ones_like(eta)), residual, np.ones_like(y))


def _glm(y: Array, adjustment: Adjustment, family: str, start: Array | None = None, **options: float) -> Any:
    from statsmodels.genmod import families
    from statsmodels.genmod.generalized_linear_model import GLM

    # The library's warnings give way to the errors below, which name the cause.
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        model = GLM(y, adjustment.design, getattr(families, family)(**options), exposure=adjustment.exposure)
        try:
            result = model.fit(start, maxiter=_MAX_ROUNDS, tol=1e-10, tol_criterion="params")
        except (ValueError, np.linalg.LinAlgError):
            result = None
    if result is None or not result.converged or model.family.variance(result.mu).min() < 1e-8:
        _refuse_separation(y, adjustment, bounded=family == "Binomial")
    if result is None or not result.converged:
        raise ValueError(_NO_CONVERGENCE)
    return result


def _refuse_separation(y: Array, adjustment: Adjustment, *, bounded: bool) -> None:
    """Raise if the likelihood rises for ever along some direction, which a linear program finds."""
    from scipy.optimize import linprog

    x = adjustment.design
    sides = np.where(y == 0, -1.0, float(bounded))
    free, fixed = (sides[:, None] * x)[sides != 0], x[sides == 0]
    found = linprog(-free.sum(axis=0), -free, np.zeros(len(free)), fixed, np.zeros(len(fixed)), bounds=(-1, 1))
    if found.success and found.fun < -1e-6:
        terms = [term for term, size in zip(adjustment.terms, found.x[3:], strict=True) if abs(size) > 1e-6]
        raise ValueError(
            f"Separation: {', '.join(terms[:6]) or 'the arm'} predicts some outcomes perfectly, so the regression "
            "has no finite fit. Merge the levels in which nobody (or everybody) has an event, or drop the covariate."
        )


def _logistic(y: Array, adjustment: Adjustment) -> Fit:
    result = _glm(y, adjustment, "Binomial")
    mu = result.mu
    return Fit(
        result.params,
        lambda eta: (scipy.special.expit(eta), scipy.special.expit(eta) * scipy.special.expit(-eta)),
        y - mu,
        mu * (1 - mu),
    )


def _log_linear(result: Any, y: Array, shape: float) -> Fit:
    spread = 1 + shape * result.mu
    return Fit(result.params, lambda eta: (np.exp(eta),) * 2, (y - result.mu) / spread, result.mu / spread)


def _poisson(y: Array, adjustment: Adjustment) -> Fit:
    return _log_linear(_glm(y, adjustment, "Poisson"), y, 0.0)


def _shape_given_means(y: Array, mu: Array) -> float:
    def descent(shapes: Array) -> Array:
        return np.array([-(own_score(y, s) + misfit(y, mu, s)).sum() * (1 + s * mu.mean()) ** 2 for s in shapes])

    unit = 1 / (1 + mu.max())
    nodes = np.concatenate(([0.0], np.geomspace(unit, 50, 6), [1e9]))
    with np.errstate(all="ignore"):
        # Of several maxima take the widest law: it is the cautious choice, and the covariance is robust.
        return float(best_root(descent, np.positive, nodes[None], np.array([unit]))[0])


def _negbin(y: Array, adjustment: Adjustment) -> Fit:
    """Alternate between coefficients and shape, which unlike a joint search can end at φ = 0."""
    result, shape = _glm(y, adjustment, "Poisson"), 0.0
    for _ in range(_MAX_ROUNDS):
        previous, shape = shape, _shape_given_means(y, result.mu)
        if abs(shape - previous) <= 1e-8 * (shape + 1 / (1 + y.mean())):
            return _log_linear(result, y, shape)
        result = _glm(y, adjustment, "NegativeBinomial", result.params, alpha=max(shape, 1e-12))
    raise ValueError(_NO_CONVERGENCE)


_REGRESSIONS = {"linear": _linear, "logistic": _logistic, "poisson": _poisson, "negbin": _negbin}


def adjust(model: Model, trial: Trial) -> AdjustedEvidence:
    """Average the predictions for all patients as if on each arm, and find their covariance."""
    assert trial.adjustment is not None
    assert model.regression is not None
    for arm, values in enumerate(trial.arms):
        if model.outcome != "real" and (values.max() == 0 or (model.outcome == "binary" and values.min() == 1)):
            raise ValueError(
                f"Separation: {trial.source.describe(arm).replace('The', 'the', 1)} has "
                f"{'nothing but' if values.any() else 'no'} events, so the regression has no finite fit. "
                "The test without covariates and exposure handles this."
            )
    x, y = trial.adjustment.design, np.concatenate(trial.arms)
    n = x[:, :3].sum(axis=0)
    fit = _REGRESSIONS[model.regression](y, trial.adjustment)

    predicted, slope = fit.predict(fit.coefficients[:3] + (x[:, 3:] @ fit.coefficients[3:])[:, None])
    mean = predicted.mean(axis=0)
    gradient = np.vstack((np.diag(slope.mean(axis=0)), x[:, 3:].T @ slope / len(y)))
    # With x·√weight = QR, the information is RᵀR.
    root = np.linalg.inv(np.asarray(np.linalg.qr(x * np.sqrt(fit.weight)[:, None], mode="r")))
    response = x @ (root @ (root.T @ gradient))

    residual_df = None
    if model.pooled:
        residual_df = float(len(y) - x.shape[1])
        influence = response * np.sqrt(fit.score @ fit.score / residual_df)
    elif model.outcome == "real":
        # Dividing by √(1 − leverage) (HC2) gives Welch's test when covariates do nothing. The sampled
        # covariates shift all three linear means alike, so they cancel in every contrast.
        leverage = ((x @ root) ** 2).sum(axis=1)
        influence = response * (fit.score / np.sqrt(np.maximum(1 - leverage, 1e-12)))[:, None]
    else:
        influence = response * fit.score[:, None] + (predicted - mean) / len(y)
    influence = influence * model.efficacy_slope(mean)
    parts = np.split(influence, n.cumsum()[:2].astype(int))
    return AdjustedEvidence(model, Stats(n, mean), np.array([part.T @ part for part in parts]), residual_df)
