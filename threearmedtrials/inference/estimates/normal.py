"""Estimates with a covariance."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..._errors import warn
from ...models.base import Ratio
from ...numerics.arrays import Array, total
from ..arms import ArmSet
from ..evidence import Evidence, SecondOpinion, Spread
from ..hypothesis import Hypothesis, Scale


class SmallSample(NamedTuple):
    """Satterthwaite's degrees of freedom of any contrast, 2 (cᵀΦc)² / Var(cᵀΦ̂c)."""

    #: Φ, the covariance of the arms' estimates, and the covariance (arms, arms, arms, arms) of Φ's estimated entries.
    covariance: Array
    uncertainty: Array

    def df(self, contrast: Array) -> Array:
        """Return the degrees of freedom of each contrast."""
        square = (contrast[..., :, None] * contrast[..., None, :]).reshape(*contrast.shape[:-1], -1)
        variance = np.einsum("...i,ij,...j->...", square, self.uncertainty.reshape(self.covariance.size, -1), square)
        with np.errstate(all="ignore"):
            return 2 * (square @ self.covariance.ravel()) ** 2 / variance


@dataclass(frozen=True, eq=False)
class NormalEvidence(Evidence):
    """The arms' efficacies with their covariance, from a model fitted here or elsewhere."""

    estimate: Array
    covariance: Array
    df: float | SmallSample | None = None
    #: The variance of the shift that sampled covariates give to all estimates.
    shift_variance: float = 0.0
    #: Given if the sandwich is notably larger than a model-based `covariance`. It then has to confirm each claim.
    robust_covariance: Array | None = None

    @property
    def means(self) -> Array:
        return self.estimate

    @property
    def efficacy(self) -> Array:
        return self.estimate

    @property
    def methods(self) -> str:
        if not isinstance(self.df, SmallSample):
            return ""
        return (
            "The mixed model, of the kind of Laird and Ware (1982), is fitted by REML, and takes missing outcomes as "
            "missing at random. For its degrees of freedom see Kenward and Roger (1997)."
        )

    def given_covariates(self, contrast: Array) -> Spread:
        variance = np.einsum("...i,ij,...j->...", contrast, self.covariance, contrast).clip(0)
        if isinstance(self.df, SmallSample):
            return Spread(variance, self.df.df(contrast))
        return Spread(variance, None if self.df is None else np.full_like(variance, self.df))

    def second_opinion(self) -> Evidence | None:
        if self.robust_covariance is None:
            return None
        return replace(self, covariance=self.robust_covariance, robust_covariance=None)

    @property
    def second_opinion_kind(self) -> SecondOpinion:
        return "score test" if self.robust_covariance is None else "robust variance"

    def spread(self, contrast: Array) -> Spread:
        variance, df = self.given_covariates(contrast)
        return Spread(variance + total(contrast) ** 2 * self.shift_variance, df)


def hazard_scale(arms: ArmSet) -> Scale:
    """Return the scale of a Cox model, whose hazard ratios are to the last main arm."""
    estimate = f"hazard ratio to {arms.names[arms.main - 1]}"
    ratio = Ratio("hazard ratio", -1.0)
    return Scale("negative log hazard", False, ratio, False, "survival", estimate, basis="hazard ratios")


@dataclass(frozen=True, eq=False)
class HazardEvidence(NormalEvidence):
    """The efficacies are minus the log hazard ratios against placebo, or against the second of two arms."""

    #: The further arms, if their hazards are clearly not proportional.
    drifting: tuple[int, ...] = ()

    def check(self, hypothesis: Hypothesis) -> None:
        if hypothesis.measure.arms[list(self.drifting)].any():
            warn("This claim is about a further arm, whose hazards are not proportional.", undermines=True)

    @property
    def methods(self) -> str:
        return "The hazard ratios are from the model of Cox (1972), with Wald tests."

    @property
    def means(self) -> Array:
        return np.exp(-self.estimate)

    def spread_of_means(self) -> Spread:
        return Spread(np.diag(self.covariance) * self.means**2, None)
