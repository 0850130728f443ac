"""Whether a fit of statsmodels can bear a claim."""

from typing import Any

import numpy as np
import pandas as pd
import scipy

from ..._errors import warn
from ...inference.hypothesis import Scale
from ...numerics.arrays import ARMS, Array, Index
from ..data.repeats import warn_of_repeats

_FEWEST_CLUSTERS = 10
_MOST_DISPERSION = 1.3


def _refuse_arm_at_the_edge(model: Any, kind: str, arm: Index, scale: Scale) -> None:
    """Such an arm has no finite effect, yet an optimiser stops somewhere, and a robust error can then be small."""
    y = np.asarray(model.status if kind == "PHReg" else model.endog, dtype=float)
    edges = {0.0, model.k_levels - 1.0} if kind == "OrderedModel" else {0.0}
    if kind == "Logit" or type(getattr(model, "family", None)).__name__ == "Binomial":
        edges.add(1.0)
    for k, name in enumerate(ARMS):
        if not scale.linear and np.ptp(values := y[arm == k]) == 0 and values[0] in edges:
            raise ValueError(
                f"Separation: the {name} arm has no events, or nothing else, so this model has no finite estimate for "
                "it. For a binary outcome fit_responders handles that."
            )


def _has_converged(result: Any, kind: str, covariance: Array) -> bool:
    if kind == "PHReg":  # which does not say
        score = result.model.score(result.params)
        return bool(score @ covariance @ score < 1e-4)
    return bool(getattr(result, "converged", getattr(result, "mle_retvals", {}).get("converged", True)))


def _check_dispersion(result: Any) -> None:
    fitted, df = np.asarray(result.predict()), result.df_resid
    pearson = (getattr(result.model, "freq_weights", 1) * (result.model.endog - fitted) ** 2 / fitted).sum()
    if pearson > max(_MOST_DISPERSION * df, scipy.special.chdtri(df, 0.002)):
        warn(
            f"The counts vary {pearson / df:.1f} times as much as this Poisson fit assumes, so its errors are too "
            "small. Fit NegativeBinomial, or pass cov_type='HC1' to fit().",
            undermines=True,
        )


def _check_clusters(groups: Any, arm: Index) -> None:
    clusters = [len(np.unique(np.asarray(groups)[arm == k], axis=0 if np.ndim(groups) > 1 else None)) for k in range(3)]
    if min(clusters) < _FEWEST_CLUSTERS:
        warn(
            f"The robust covariance rests on {min(clusters)} clusters in the {ARMS[np.argmin(clusters)]} arm, and is "
            "then too small. For GEE, pass cov_type='bias_reduced' to fit()."
        )


def check_fit(result: Any, kind: str, rows: pd.DataFrame, arm: Index, scale: Scale) -> Array:
    """Refuse or warn, and return the covariance of the formula's coefficients."""
    model, size = result.model, result.model.exog.shape[1]
    _refuse_arm_at_the_edge(model, kind, arm, scale)
    try:
        covariance = np.asarray(result.cov_params(), dtype=float)[:size, :size]
    except (AttributeError, ValueError):
        covariance = np.full((size, size), np.nan)
    if not np.isfinite(covariance).all() or np.linalg.eigvalsh(covariance)[0] < -1e-8 * np.abs(covariance).max():
        raise ValueError("This fit has no valid covariance, as happens when it does not converge or is regularised.")
    if not _has_converged(result, kind, covariance):
        warn("The fit did not converge. Raise maxiter in fit(), or simplify the model.", undermines=True)

    errors = getattr(result, "cov_type", "nonrobust")
    groups = getattr(result, "cov_kwds", {}).get("groups", getattr(model, "groups", None))
    is_poisson = "Poisson" in (kind, type(getattr(model, "family", None)).__name__)
    if is_poisson and errors == "nonrobust" and result.scale == 1:
        _check_dispersion(result)
    if groups is None:
        warn_of_repeats(rows, arm >= 0, arm, [])
    elif errors in ("robust", "cluster"):
        _check_clusters(groups, arm)
    return covariance
