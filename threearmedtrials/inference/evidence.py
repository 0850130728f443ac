"""Three ways to test any contrast on one trial: Wald, permutation and regression."""

from dataclasses import dataclass, replace
from typing import Protocol, Self

import numpy as np

from ..models import Model
from ..models.base import Stats
from ..models.normal import satterthwaite
from ..numerics.arrays import Array, total
from .permutation import Moments, PermutationTest
from .wald import Verdict, lower_tail, studentise, wald_test


class Evidence(Protocol):
    """One trial, ready to be asked about any contrast."""

    @property
    def means(self) -> Array:
        """Each arm's estimate on the data's scale."""

    @property
    def efficacy(self) -> Array:
        """Each arm's λ."""

    def test(self, contrast: Array, offset: Array | float = 0.0) -> Verdict:
        """Test against Σ c·λ < offset, for contrasts (..., 3)."""

    def error(self, contrast: Array) -> float:
        """Return a contrast's standard error at the estimates, not under a null hypothesis."""

    def prepared(self) -> "Evidence":
        """Return an equivalent that is quick to ask many times."""


@dataclass(frozen=True, eq=False)
class _UnderModel:
    model: Model
    stats: Stats

    @property
    def means(self) -> Array:
        return self.stats.mean

    @property
    def efficacy(self) -> Array:
        with np.errstate(all="ignore"):
            return self.model.efficacy(self.stats.mean)

    def prepared(self) -> Self:
        return self


@dataclass(frozen=True, eq=False)
class WaldEvidence(_UnderModel):
    """Sufficient statistics under a model."""

    def test(self, contrast: Array, offset: Array | float = 0.0) -> Verdict:
        return wald_test(self.model, self.stats, contrast, offset)

    def error(self, contrast: Array) -> float:
        with np.errstate(all="ignore"):
            return float(np.sqrt(contrast**2 @ (self.model.variance(self.model.fit(self.stats)) / self.stats.n)))


@dataclass(frozen=True, eq=False)
class PermutationEvidence:
    """The data, with a seed that gives the same permutations for every contrast."""

    stats: Stats
    permutations: PermutationTest
    stored: list[Moments] | None = None

    @property
    def means(self) -> Array:
        return self.stats.mean

    @property
    def efficacy(self) -> Array:
        return self.stats.mean

    def test(self, contrast: Array, offset: Array | float = 0.0) -> Verdict:
        shape = contrast.shape[:-1]
        pairs = zip(contrast.reshape(-1, 3), np.broadcast_to(offset, shape).ravel(), strict=True)
        statistic, p_value, _ = zip(*(self.permutations.test(c, d, self.stored) for c, d in pairs), strict=True)
        return Verdict(np.reshape(statistic, shape), np.reshape(p_value, shape), None)

    def error(self, contrast: Array) -> float:
        assert self.stats.second is not None
        return float(np.sqrt(contrast**2 @ (self.stats.second / self.stats.n)))

    def prepared(self) -> Self:
        if self.stored is not None:
            return self
        count = self.permutations.n_perm
        mean, variance = np.empty((count, 3), order="F"), np.empty((count, 3), order="F")
        done = 0
        for means, variances in self.permutations.permuted():
            mean[done : done + len(means)], variance[done : done + len(means)] = means, variances
            done += len(means)
        step = 2**15
        return replace(self, stored=[(mean[k : k + step], variance[k : k + step]) for k in range(0, count, step)])


@dataclass(frozen=True, eq=False)
class AdjustedEvidence(_UnderModel):
    """Standardised arm means from a regression, with the covariance of their efficacies."""

    #: One (3, 3) part for the patients of each arm; the parts add up to the covariance. A linear model adds a
    #: fourth coordinate: the shift that the sampled covariates give to all three means.
    covariance: Array
    #: Given for classical ANCOVA.
    residual_df: float | None
    #: Whether a robust covariance gets Satterthwaite's degrees of freedom, although the model has none.
    small_sample: bool = False

    def _terms(self, contrast: Array) -> Array:
        if self.covariance.shape[-1] == 4:
            contrast = np.concatenate((contrast, total(contrast)[..., None]), axis=-1)
        return np.einsum("...i,kij,...j->...k", contrast, self.covariance, contrast).clip(0)

    def error(self, contrast: Array) -> float:
        return float(np.sqrt(self._terms(contrast).sum()))

    def test(self, contrast: Array, offset: Array | float = 0.0) -> Verdict:
        with np.errstate(all="ignore"):
            terms = self._terms(contrast)
            statistic = studentise(contrast, self.efficacy, offset, terms.sum(axis=-1))
            if self.residual_df is not None:
                return lower_tail(statistic, np.full_like(statistic, self.residual_df))
            return lower_tail(
                statistic, satterthwaite(self.stats.n, terms) if self.model.student or self.small_sample else None
            )
