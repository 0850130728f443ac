"""Arm means over all the trial's patients, as if each were on each arm, and their covariance.

With design rows xᵢ, working weights wᵢ, scores sᵢ (the residual, over 1 + φμ for the negative binomial),
A = Σ wᵢ xᵢ xᵢᵀ, leverages hᵢ = wᵢ xᵢᵀ A⁻¹ xᵢ and G = ∂m/∂β, each patient has two kinds of influence on the means m:

    aᵢ = G A⁻¹ xᵢ sᵢ / (1 − hᵢ)^γ    through the coefficients; γ is ½ for HC2 and 1 for HC3
    bᵢ = (μᵢ − m) / N                through the sampled covariates

Then Cov(m) = Σ (aᵢ + bᵢ)(aᵢ + bᵢ)ᵀ, which the delta method takes to the scale of h. In a linear model bᵢ is the same
for all arms, and cancels in a contrast that sums to zero.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import scipy

from ...models import Model
from ...models.base import Stats
from ...numerics.arrays import Array, Index, Mask
from ..arms import ArmSet
from .covariates import Adjustment
from .design import all_columns, estimable_columns, indicators
from .evidence import AdjustedEvidence
from .fits import REGRESSIONS, RegressionFit, RegressionProblem, information
from .separation import informative_patients, refuse_separation, some, warn_of_settled_levels

_BLOCK = 2**21


def _sandwich_type(fit: RegressionFit) -> int:
    """Return 2 or 3: HC2 divides squared residuals by 1 − leverage, and HC3 by its square.

    A negative binomial fit needs the larger correction, since many small sites also bias its shape downward.
    """
    return 3 if fit.shape else 2


def _refuse_arm_without_information(model: Model, y: Array, arm: Index, aside: list[str], arms: ArmSet) -> None:
    for k in range(arm.max() + 1):
        events = y[arm == k]
        if not events.any() or (model.outcome == "binary" and events.all()):
            found = "no patients" if not len(events) else "nothing but events" if events.any() else "no events"
            where = f" outside {some(aside)}, where the outcome does not vary" if aside else ""
            raise ValueError(
                f"Separation: {arms.describe(k)} has {found}{where}, so the "
                "regression has no finite fit. The test without covariates and exposure handles this."
            )


def _informative(model: Model, adjustment: Adjustment, y: Array, arm: Index, arms: ArmSet) -> Mask:
    """Mark the patients that the regression is fitted to."""
    if model.outcome == "real":
        return np.ones(len(y), dtype=bool)
    _refuse_arm_without_information(model, y, arm, [], arms)
    bounded = model.outcome == "binary"
    kept, levels = informative_patients(y, adjustment.covariates, bounded=bounded)
    if levels:
        _refuse_arm_without_information(model, y[kept], arm[kept], levels, arms)
        warn_of_settled_levels(levels, int(np.count_nonzero(~kept)), bounded=bounded)
    return kept


def _problem(
    model: Model, adjustment: Adjustment, y: Array, arm: Index, kept: Mask, arm_set: ArmSet
) -> RegressionProblem:
    """Build the regression of the `kept` patients, with a design of full rank."""
    exposure = adjustment.exposure
    covariates = [covariate if kept.all() else covariate.take(kept) for covariate in adjustment.covariates]
    blocks, terms = all_columns(covariates)
    arms = int(arm.max()) + 1
    full = scipy.sparse.hstack([indicators(arm[kept], arms), *blocks], format="csr")
    del blocks
    columns = arms + sum(covariate.coefficients for covariate in covariates)
    if full.shape[0] <= columns and np.linalg.matrix_rank(full.toarray()) == full.shape[0]:
        raise ValueError(f"{full.shape[0]} patients are too few for {columns} coefficients. Use fewer covariates.")
    x = full[:, estimable_columns(information(full, np.ones(full.shape[0])), terms, np.zeros(arms, np.intp))]
    diagnose = partial(
        refuse_separation,
        y[kept],
        full,
        terms,
        arm_set,
        bounded=model.outcome == "binary",
    )
    return RegressionProblem(y[kept], x, arms, 0.0 if exposure is None else np.log(exposure[kept]), diagnose)


def _leverage(x: Any, weight: Array, inverse: Array) -> Array:
    """Return the diagonal of the hat matrix, w·xᵀ(XᵀWX)⁻¹x, in blocks of rows to bound the memory."""
    step = max(1, _BLOCK // x.shape[1])
    parts = (x[start : start + step] for start in range(0, x.shape[0], step))
    return weight * np.concatenate([part.multiply(part @ inverse).sum(axis=1) for part in parts])


def _residual_variances(fit: RegressionFit, leverage: Array, arm: Index) -> Array | None:
    """Return each arm's residual variance and its degrees of freedom, if all have some."""
    df = np.bincount(arm, 1 - leverage).astype(float)
    return np.array([np.bincount(arm, fit.residual**2) / df, df]) if df.min() >= 1 else None


def adjust(
    model: Model, samples: Sequence[Array], adjustment: Adjustment, arms: ArmSet
) -> tuple[AdjustedEvidence, str]:
    """Fit the regression to each arm's sample, standardise it over all patients, and name the covariance."""
    assert model.regression is not None
    sizes, count = [len(outcomes) for outcomes in samples], len(samples)
    y, arm = np.concatenate(samples), np.repeat(range(count), sizes)
    kept = _informative(model, adjustment, y, arm, arms)
    problem = _problem(model, adjustment, y, arm, kept, arms)
    x, fit = problem.x, REGRESSIONS[model.regression](problem)
    if np.abs(fit.residual).max() <= (1e-12 if model.outcome == "real" else 1e-9) * np.abs(y).max():
        raise ValueError(
            "The arms, covariates and exposure fit the outcome exactly, so no variance is left. Drop a covariate."
        )

    # Predict every patient on every arm. A patient who was set aside keeps the observed outcome.
    predicted = y[:, None].repeat(count, axis=1)
    covariate_part = x @ np.concatenate((np.zeros(count), fit.coefficients[count:]))
    predicted[kept], slope = fit.predict(fit.coefficients[:count] + covariate_part[:, None])
    mean = predicted.mean(axis=0)

    # A patient's influence on the means has two parts: gradientᵀ·I⁻¹·x·score through the coefficients, and `sampling`
    # through the patient's covariates. The sandwich covariance is the sum of the influences' outer products.
    gradient = np.vstack((np.diag(slope.sum(axis=0)), (x.T @ slope)[count:])) / len(y)
    inverse: Array = np.linalg.inv(information(x, fit.weight)).astype(float)
    response = x @ (inverse @ gradient)
    leverage = _leverage(x, fit.weight, inverse)
    sampling = (predicted - mean) / len(y)
    influence = np.zeros_like(sampling) if model.outcome == "real" else sampling
    residual_df = float(len(y) - x.shape[1]) if model.pooled else None
    if residual_df:  # classical ANCOVA gives every patient the pooled residual SD
        influence += response * np.sqrt(fit.score @ fit.score / residual_df)
    else:
        # HC2 gives Welch's test when the covariates do nothing. A patient with leverage 1 has no residual.
        free = 1 - leverage
        inflation = np.where(free > 1e-8, free, np.inf) ** ((1 - _sandwich_type(fit)) / 2)
        influence[kept] += response * (fit.score * inflation)[:, None]
    influence *= model.efficacy_slope(mean)  # the delta method, from means to efficacies
    if model.outcome == "real":  # the same for all arms, and kept apart so that it cancels exactly in a difference
        influence = np.column_stack((influence, sampling[:, 0]))

    evidence = AdjustedEvidence(
        model,
        Stats(np.array(sizes, dtype=float), mean),
        np.array([part.T @ part for part in np.split(influence, np.cumsum(sizes)[:-1])]),
        residual_df,
        small_sample=model.outcome != "real",
        residual_variances=_residual_variances(fit, leverage, arm) if residual_df else None,
        shape=float(fit.shape) if model.regression == "negbin" else None,
    )
    return evidence, "classical covariance" if model.pooled else f"robust covariance (HC{_sandwich_type(fit)})"
