"""A trial adjusted for covariates."""

from dataclasses import dataclass

import numpy as np

from ...models.normal import satterthwaite
from ...numerics.arrays import Array, total
from ..evidence import Evidence, Spread
from ..wald.evidence import ModelEvidence, RescaledEvidence


@dataclass(frozen=True, eq=False)
class AdjustedEvidence(ModelEvidence):
    """Standardised arm means from a regression, with the covariance of their efficacies."""

    #: One (3, 3) part for the patients of each arm; the parts add up to the covariance. A linear model adds a
    #: fourth coordinate: the shift that the sampled covariates give to all three means.
    covariance: Array
    #: Given for classical ANCOVA.
    residual_df: float | None
    #: Whether a robust covariance gets Satterthwaite's degrees of freedom, although the model has none.
    small_sample: bool = False

    def given_covariates(self, contrast: Array) -> Spread:
        size = contrast.shape[-1]
        terms = np.einsum("...i,kij,...j->...k", contrast, self.covariance[:, :size, :size], contrast).clip(0)
        if self.residual_df is not None:
            return Spread(total(terms), np.full(terms.shape[:-1], self.residual_df))
        with np.errstate(all="ignore"):
            df = satterthwaite(self.stats.n, terms) if self.model.student or self.small_sample else None
        return Spread(total(terms), df)

    def spread(self, contrast: Array) -> Spread:
        if self.covariance.shape[-1] == 4:
            contrast = np.concatenate((contrast, total(contrast)[..., None]), axis=-1)
        return self.given_covariates(contrast)

    @property
    def score_option(self) -> None:
        return None  # RML takes no covariates

    def score_version(self) -> Evidence | None:
        return RescaledEvidence.of(self, self)
