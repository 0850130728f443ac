"""Checks that the covariance of a statsmodels fit is reliable enough for a claim."""

from itertools import combinations

import numpy as np
import scipy

from ..._errors import counted, show, warn
from ...inference.wald.checks import check_equal_variances
from ...numerics.arrays import Array, Index
from .model import FittedModel
from .patients import lies_within, numbered

_SANDWICHES = ("HC0", "HC1", "HC2", "HC3", "cluster", "robust", "bias_reduced")
#: A variance is too small if the excess has a p-value below `_CLEAR`, and is a factor of more than `_MATTERS`.
_CLEAR, _MATTERS = 0.002, 1.2
#: The most false claims, at a nominal 2.5%, that a small sample may cause.
_MOST_FALSE_CLAIMS = 0.035


def _pairs(arms: int) -> Array:
    """Return the contrast of every pair of arms, starting with the first two arms."""
    return np.array([first - second for first, second in combinations(np.eye(arms), 2)])


def read_covariance(fit: FittedModel, grid: Array) -> Array:
    """Return the covariance of the formula's coefficients, or refuse the fit."""
    size = fit.x.shape[1]
    try:
        covariance = np.asarray(fit.result.cov_params(), dtype=float)[:size, :size]
    except (AttributeError, ValueError):
        covariance = np.full((size, size), np.nan)
    if not np.isfinite(covariance).all() or np.linalg.eigvalsh(covariance)[0] < -1e-8 * np.abs(covariance).max():
        raise ValueError("This fit has no valid covariance, as happens when it does not converge or is regularised.")
    pairs = _pairs(len(grid)) @ grid
    variances = np.diag(pairs @ covariance @ pairs.T)
    if len(fit.constraints) and variances.min() <= 1e-10 * variances.max():
        raise ValueError("A constraint of this fit fixes the difference of two arms, so the data cannot test it.")
    return covariance


def _is_at_the_maximum(fit: FittedModel, covariance: Array) -> bool:
    """Whether the fit reports convergence and, where that can be checked, its likelihood has no slope left."""
    result = getattr(fit.result, "results_constrained", fit.result)
    if hasattr(result, "regularization"):
        return False
    if not getattr(result, "converged", getattr(result, "mle_retvals", {}).get("converged", True)):
        return False
    if fit.kind in ("OLS", "WLS", "GEE", "MixedLM") or not fit.is_model_based:
        return True
    slope = np.asarray(fit.model.score(np.asarray(fit.result.params)))[: len(covariance)]
    return not slope @ covariance @ slope > 1e-3  # the squared distance to the maximum, in standard errors


def _check_dispersion(fit: FittedModel) -> bool:
    """Return whether Pearson's statistic fits a chi-squared law of its own mean and variance, and warn if not."""
    if fit.kind not in ("GLM", "Poisson") or (fit.is_binary and (fit.trials == 1).all()) or fit.result.df_resid < 1:
        return True
    mean, weight, df = fit.fitted, fit.precision * fit.trials, float(fit.result.df_resid)
    family = getattr(fit.model, "family", None)
    unit_variance = (mean if family is None else family.variance(mean)).clip(1e-12)
    pearson = fit.copies @ (weight * (fit.y - mean) ** 2 / unit_variance) / fit.result.scale
    # A squared residual has the variance 2 plus the excess kurtosis, which is large where few events are expected.
    kurtosis = (1 / (weight * unit_variance) + 6 * getattr(family, "alpha", 0.0))[mean > 1e-6]
    matched_df = 2 * df / (2 + np.average(kurtosis, weights=fit.copies[mean > 1e-6]))
    if pearson / df <= max(_MATTERS, scipy.special.chdtri(matched_df, _CLEAR) / matched_df):
        return True
    warn(
        f"The outcomes vary {pearson / df:.1f} times as much as this fit assumes, so its standard errors are too "
        "small. Pass cov_type='HC1' to fit(), or for counts fit NegativeBinomial, which estimates the shape.",
        undermines=True,
    )
    return False


def _scores(fit: FittedModel) -> Array | None:
    """Return each row's term of the estimating equations, if statsmodels gives what that takes."""
    if fit.kind in ("OLS", "WLS"):
        return fit.x * (fit.precision * np.asarray(fit.result.resid) / fit.result.scale)[:, None]
    if fit.kind == "MixedLM":
        try:  # V⁻¹(y − Xβ) is the residual from the predicted random effects, over the residual variance
            return fit.x * (np.asarray(fit.result.resid) / fit.result.scale)[:, None]
        except ValueError:  # their covariance is singular
            return None
    if fit.kind in ("GLM", "Logit", "Poisson", "NegativeBinomial"):
        scores = np.asarray(fit.model.score_obs(np.asarray(fit.result.params)))[:, : fit.x.shape[1]]
        return scores / np.sqrt(fit.copies.clip(1e-300))[:, None]
    return None


def _check_against_sandwich(fit: FittedModel, grid: Array, covariance: Array, unit: Index) -> Array | None:
    """Compare each pair's model-based variance with the sandwich, which holds whatever the outcome's variance.

    A clear excess is warned of. For one that may be chance, the arms' robust covariance is returned.
    """
    if (scores := _scores(fit)) is None:
        return None
    influence = np.array([np.bincount(unit, column) for column in (scores @ covariance @ grid.T).T], dtype=float).T
    pairs = _pairs(len(grid))
    squares = (influence @ pairs.T) ** 2
    with np.errstate(all="ignore"):
        excess = squares.sum(axis=0) / np.diag(pairs @ grid @ covariance @ grid.T @ pairs.T)
        error_of_log = squares.std(axis=0) * np.sqrt(len(squares)) / squares.sum(axis=0)
        is_clear = (excess > _MATTERS) & (np.log(excess) > -scipy.special.ndtri(_CLEAR) * error_of_log)
    if is_clear.any():
        remedy = "Fit GEE, or use fit_mmrm" if fit.kind == "MixedLM" else "Pass cov_type='HC3' to fit()"
        warn(
            f"A comparison of two arms varies {excess[is_clear].max():.1f} times as much as this fit assumes, so its "
            f"standard error is too small. {remedy}.",
            undermines=True,
        )
    return influence.T @ influence if (excess > _MATTERS).any() and not is_clear.any() else None


def _check_arms_vary_alike(fit: FittedModel, arm: Index) -> None:
    """Warn if the arms' residual variances differ so much that pooling them changes a standard error."""
    n = np.bincount(arm + 1).astype(float)
    squares = np.bincount(arm + 1, fit.precision * np.asarray(fit.result.resid) ** 2)
    df = n * fit.result.df_resid / len(arm)
    order = [*range(1, len(n)), *([0] if n[0] > 1 else [])]  # any other groups come last
    if df[order].min() >= 1:
        remedy = "Pass cov_type='HC3' to fit()."
        check_equal_variances(squares[order] / df[order], df[order], n[order], _pairs(len(n) - 1), remedy)


def _sandwich_moments(x: Array, pair: Array, unit: Index) -> tuple[float, float]:
    """Return the plain sandwich's mean over the true variance, and its degrees of freedom, for least squares.

    These are the moments of Bell and McCaffrey (2002), Survey Methodology 28, 169–181.
    """
    left, singular, right = np.linalg.svd(x, full_matrices=False)
    kept = singular > 1e-10 * singular[0]
    basis = left[:, kept]
    weights = basis @ (right[kept] @ pair / singular[kept])  # the estimate is weights · y
    # The sandwich is a quadratic form in the errors, whose eigenvalues are those of diag(own) − shared·sharedᵀ.
    own = np.bincount(unit, weights**2)
    shared = np.column_stack([np.bincount(unit, weights * column) for column in basis.T])
    lost = (shared**2).sum(axis=1)
    trace, trace_of_square = own.sum() - lost.sum(), own @ own - 2 * own @ lost + ((shared.T @ shared) ** 2).sum()
    if trace <= 1e-9 * own.sum():
        return 0.0, 1.0
    return float(trace / own.sum()), float(trace**2 / trace_of_square)


def _moments_of_variance(fit: FittedModel, pair: Array, arm: Index, unit: Index) -> tuple[float, float]:
    """Return a pair's estimated variance over the true one, on average, and its degrees of freedom."""
    rows, units, terms = len(unit), unit.max() + 1, fit.x.shape[1]
    if fit.kind == "MixedLM" and lies_within(unit, arm):
        df = max(units - len(np.unique(arm)), 1)
        return (1.0 if fit.model.reml else df / units), df
    if fit.kind == "MixedLM":
        return 1.0, max(rows - units - arm.max(), 1)
    if fit.is_model_based:
        df = max(rows - terms, 1)
        return (df / rows if fit.kind == "NegativeBinomial" else 1.0), df
    x = fit.x if fit.has_intercept else np.column_stack([fit.x, np.ones(rows)])
    bias, df = _sandwich_moments(x * np.sqrt(fit.precision)[:, None], np.pad(pair, (0, x.shape[1] - terms)), unit)
    corrections = {"bias_reduced": 1 / max(bias, 0.1) ** 2, "cluster": units / max(units - 1, 1)}
    if fit.kind in ("OLS", "WLS"):  # in other models all four are HC0
        corrections |= {"HC1": rows / max(rows - terms, 1), "HC2": 1 / max(bias, 0.1), "HC3": 1 / max(bias, 0.1) ** 2}
    return bias * corrections.get(fit.cov_type, 1.0), df


def _check_sample_is_large(fit: FittedModel, grid: Array, arm: Index, unit: Index) -> None:
    """Warn if the variance is estimated from so few units that the fit's own test makes too many false claims."""
    has_known_variance = fit.family not in ("normal", "other") and fit.kind != "NegativeBinomial"
    if fit.is_model_based and has_known_variance and getattr(fit.result, "scale", 1) == 1:
        return
    critical = scipy.special.ndtri(0.025) if fit.df is None else scipy.special.stdtrit(fit.df, 0.025)
    moments = [_moments_of_variance(fit, pair, arm, unit) for pair in _pairs(len(grid)) @ grid]
    level = max(scipy.special.stdtr(df, critical * np.sqrt(bias)) for bias, df in moments)
    if level > _MOST_FALSE_CLAIMS:
        fewest = min(len(np.unique(unit[arm == k])) for k in range(len(grid)))
        remedies = {
            "GEE": "Pass cov_type='bias_reduced' to fit(), or analyse one summary for each cluster.",
            "MixedLM": "Use fit_mmrm, or analyse one summary for each cluster.",
        }
        remedy = remedies.get(fit.kind, "Fit least squares with cov_type='HC3' and use_t=True, or use test_RET.")
        warn(
            f"The standard errors rest on {counted(fewest, 'row' if fit.groups is None else 'cluster')} in an arm, "
            f"too few for this fit: a test at 2.5% would be wrong about {level:.1%} of the time. {remedy}",
            undermines=True,
        )


def check_variance(fit: FittedModel, grid: Array, covariance: Array, arm: Index, patient: Index) -> Array | None:
    """Warn of each reason why the standard errors are too small. Return a robust covariance if claims need one."""
    unit = np.arange(len(arm)) if fit.groups is None else numbered(fit.groups)
    _check_sample_is_large(fit, grid, arm, unit)
    if not _is_at_the_maximum(fit, covariance):
        warn("The fit did not converge, or is penalised. Raise maxiter in fit(), or simplify it.", undermines=True)
    elif fit.cov_type != "nonrobust" and fit.cov_type not in _SANDWICHES:
        warn(
            f"The covariance {show(fit.cov_type)} rests on assumptions that cannot be checked here. Use the "
            "default, or a robust one.",
            undermines=True,
        )
    elif fit.is_model_based and _check_dispersion(fit):
        if fit.kind in ("OLS", "WLS"):
            _check_arms_vary_alike(fit, arm)
        return _check_against_sandwich(fit, grid, covariance, patient if fit.groups is None else unit)
    return None
