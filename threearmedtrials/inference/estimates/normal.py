"""Estimates with a covariance."""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from ...models.base import Ratio
from ...numerics.arrays import Array, total
from ..evidence import EACH_ARM, Evidence, Spread
from ..hypothesis import Scale


class SmallSample(NamedTuple):
    """Satterthwaite's degrees of freedom of any contrast, 2 (cᵀΦc)² / Var(cᵀΦ̂c)."""

    #: Φ, and the covariance (3, 3, 3, 3) of its estimated entries.
    covariance: Array
    uncertainty: Array

    def df(self, contrast: Array) -> Array:
        """Return them."""
        square = (contrast[..., :, None] * contrast[..., None, :]).reshape(*contrast.shape[:-1], 9)
        variance = np.einsum("...i,ij,...j->...", square, self.uncertainty.reshape(9, 9), square)
        with np.errstate(all="ignore"):
            return 2 * (square @ self.covariance.ravel()) ** 2 / variance


@dataclass(frozen=True, eq=False)
class NormalEvidence(Evidence):
    """Three efficacies with their covariance, from a model fitted here or elsewhere."""

    estimate: Array
    covariance: Array
    df: float | SmallSample | None = None
    #: The variance of the shift that sampled covariates give to all three estimates.
    shift_variance: float = 0.0
    #: Given if the sandwich is notably larger than a model-based `covariance`. It then has to confirm each claim.
    robust_covariance: Array | None = None

    @property
    def means(self) -> Array:
        return self.estimate

    @property
    def efficacy(self) -> Array:
        return self.estimate

    def given_covariates(self, contrast: Array) -> Spread:
        variance = np.einsum("...i,ij,...j->...", contrast, self.covariance, contrast).clip(0)
        if isinstance(self.df, SmallSample):
            return Spread(variance, self.df.df(contrast))
        return Spread(variance, None if self.df is None else np.full_like(variance, self.df))

    def score_version(self) -> Evidence | None:
        if self.robust_covariance is None:
            return None
        return replace(self, covariance=self.robust_covariance, robust_covariance=None)

    @property
    def second_opinion(self) -> Literal["score test", "robust variance"]:
        return "score test" if self.robust_covariance is None else "robust variance"

    def spread(self, contrast: Array) -> Spread:
        variance, df = self.given_covariates(contrast)
        return Spread(variance + total(contrast) ** 2 * self.shift_variance, df)


def geometric_scale(per_log: float = 1.0) -> Scale:
    """Return the scale of an outcome's logarithm, which is `per_log` times the natural one."""
    return Scale(
        "mean logarithm", False, Ratio("ratio of geometric means", per_log), False, "lognormal", "geometric mean"
    )


@dataclass(frozen=True, eq=False)
class GeometricEvidence(NormalEvidence):
    """The efficacies are means of logarithms, which are reported as geometric means."""

    #: The logarithm as a multiple of the natural one.
    per_log: float = 1.0

    @property
    def means(self) -> Array:
        return np.exp(self.estimate / self.per_log)

    def spread_of_means(self) -> Spread:
        variance, df = self.given_covariates(EACH_ARM)
        return Spread(variance * (self.means / self.per_log) ** 2, df)  # by the delta method


HAZARD_SCALE = Scale(
    "negative log hazard", False, Ratio("hazard ratio", -1.0), False, "survival", "hazard ratio to placebo"
)


@dataclass(frozen=True, eq=False)
class HazardEvidence(NormalEvidence):
    """The efficacies are minus the log hazard ratios against placebo, which are reported as ratios."""

    @property
    def means(self) -> Array:
        return np.exp(-self.estimate)

    def spread_of_means(self) -> Spread:
        return Spread(np.diag(self.covariance) * self.means**2, None)
