"""A trial adjusted for covariates."""

from dataclasses import dataclass

import numpy as np

from ...models.normal import satterthwaite
from ...numerics.arrays import Array, total
from ..evidence import Evidence, Spread
from ..hypothesis import Hypothesis
from ..wald.checks import check_equal_variances, contrasts_of
from ..wald.evidence import ModelEvidence, RescaledEvidence


@dataclass(frozen=True, eq=False)
class AdjustedEvidence(ModelEvidence):
    """Standardised arm means from a regression, with the covariance of their efficacies."""

    #: One (arms, arms) part for the patients of each arm; the parts add up to the covariance. A linear model adds a
    #: last coordinate: the shift that the sampled covariates give to all means.
    covariance: Array
    #: Given for classical ANCOVA.
    residual_df: float | None
    #: Whether a robust covariance gets Satterthwaite's degrees of freedom, although the model has none.
    small_sample: bool = False
    #: For classical ANCOVA, each arm's residual variance and its degrees of freedom: (2, arms).
    residual_variances: Array | None = None
    #: For a negative binomial regression, φ.
    shape: float | None = None

    @property
    def dispersion(self) -> float | None:
        return self.shape

    @property
    def methods(self) -> str:
        text = "Each arm's estimate is the regression's mean prediction for all patients, as if on that arm."
        if self.model.outcome == "binary" and self.model.ratio is not None:
            text += " Ratios of these predictions are marginal, and differ from the logistic regression's coefficients."
        return text

    def check(self, hypothesis: Hypothesis) -> None:
        if self.residual_variances is not None:
            variances, df = self.residual_variances
            check_equal_variances(variances, df, self.stats.n, contrasts_of(hypothesis))

    def _satterthwaite(self, contrast: Array, terms: Array) -> Array:
        """Return Satterthwaite's degrees of freedom from each arm's term of the variance.

        The term of a further arm outside the contrast is shared equally among the first three arms.
        """
        position = np.arange(self.n_arms)
        is_idle = (position >= 3) & (contrast[..., : self.n_arms] == 0)
        shared = total(terms * is_idle)[..., None] / 3
        with np.errstate(all="ignore"):
            return satterthwaite(self.stats.n, terms * ~is_idle + shared * (position < 3))

    def given_covariates(self, contrast: Array) -> Spread:
        size = contrast.shape[-1]
        terms = np.einsum("...i,kij,...j->...k", contrast, self.covariance[:, :size, :size], contrast).clip(0)
        if self.residual_df is not None:
            return Spread(total(terms), np.full(terms.shape[:-1], self.residual_df))
        has_df = self.model.student or self.small_sample
        return Spread(total(terms), self._satterthwaite(contrast, terms) if has_df else None)

    def spread(self, contrast: Array) -> Spread:
        if self.covariance.shape[-1] > self.n_arms:
            contrast = np.concatenate((contrast, total(contrast)[..., None]), axis=-1)
        return self.given_covariates(contrast)

    @property
    def score_option(self) -> None:
        return None  # RML takes no covariates

    def second_opinion(self) -> Evidence | None:
        return RescaledEvidence.of(self, self)
