"""Sources of evidence. Each can test any contrast on one trial."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ..models import Model
from ..models.base import Stats
from ..models.counts import Counts
from ..models.normal import satterthwaite
from ..models.poisson import Poisson
from ..numerics.arrays import Array, combine, total
from .permutation.counting import Moments, PermutationTest
from .wald.statistic import Verdict, lower_tail, studentise, wald_test

_EACH_ARM = np.eye(3)
#: With more events than this in every arm, a count's estimated variance is as good as that under the null.
_FEW_COUNTED_EVENTS = 100


class Spread(NamedTuple):
    """The variances of estimates, and their degrees of freedom; None for the normal law."""

    variance: Array
    df: Array | None


class Evidence(ABC):
    """One trial, ready to be asked about any contrasts (..., 3)."""

    @property
    @abstractmethod
    def means(self) -> Array:
        """Each arm's estimate on the data's scale."""

    @property
    def efficacy(self) -> Array:
        """Each arm's λ."""
        return self.means

    @abstractmethod
    def spread(self, contrast: Array) -> Spread:
        """Return that of Σ c·λ at the estimates, not under a null hypothesis."""

    def given_covariates(self, contrast: Array) -> Spread:
        """As `spread`, without what the sampled covariates of a linear model add to all arms alike.

        Least-squares means are reported so, as SAS and emmeans do.
        """
        return self.spread(contrast)

    def spread_of_means(self) -> Spread:
        """Return that of each of `means`."""
        return self.given_covariates(_EACH_ARM)

    def test(self, contrast: Array, offset: Array | float = 0.0) -> Verdict:
        """Test against Σ c·λ < offset."""
        with np.errstate(all="ignore"):
            variance, df = self.spread(contrast)
            statistic = studentise(contrast, self.efficacy, offset, variance)
            return lower_tail(statistic, None if df is None else df + np.zeros_like(statistic))

    def prepared(self) -> Self:
        """Return an equivalent that is quick to ask many times."""
        return self

    def score_version(self) -> "Evidence | None":
        """Return the same trial with its variance taken under the null, if that is a better test of it."""
        return None

    @property
    def events(self) -> Array:
        """Each arm's events, or its non-events if they are fewer; infinite where the outcome has none."""
        return np.full(3, np.inf)


@dataclass(frozen=True, eq=False)
class _UnderModel(Evidence):
    model: Model
    stats: Stats

    @property
    def means(self) -> Array:
        return self.stats.mean

    @property
    def efficacy(self) -> Array:
        with np.errstate(all="ignore"):
            return self.model.efficacy(self.stats.mean)

    @property
    def events(self) -> Array:
        return self.stats.n * self.model.events_per_patient(self.means, self.stats.second)

    @property
    def _has_score_version(self) -> bool:
        if self.model.restricted or "var_estimation" not in self.model.options:
            return False
        return self.model.outcome == "binary" or bool(self.events.min() < _FEW_COUNTED_EVENTS)

    def spread_of_means(self) -> Spread:
        spread = self.given_covariates(_EACH_ARM)
        with np.errstate(all="ignore"):
            variance = spread.variance / self.model.efficacy_slope(self.means) ** 2
        return Spread(np.nan_to_num(variance), spread.df)  # a proportion of 0 or 1 has no slope, and no variance


@dataclass(frozen=True, eq=False)
class WaldEvidence(_UnderModel):
    """Sufficient statistics under a model."""

    def test(self, contrast: Array, offset: Array | float = 0.0) -> Verdict:
        return wald_test(self.model, self.stats, contrast, offset)

    def spread(self, contrast: Array) -> Spread:
        with np.errstate(all="ignore"):
            terms = contrast**2 * self.model.variance(self.model.fit(self.stats)) / self.stats.n
            return Spread(total(terms), self.model.degrees_of_freedom(self.stats.n, terms))

    def score_version(self) -> Evidence | None:
        return WaldEvidence(replace(self.model, restricted=True), self.stats) if self._has_score_version else None


@dataclass(frozen=True, eq=False)
class PermutationEvidence(Evidence):
    """The data, with a seed that gives the same permutations for every contrast."""

    stats: Stats
    permutations: PermutationTest
    stored: list[Moments] | None = None

    @property
    def means(self) -> Array:
        return self.stats.mean

    def test(self, contrast: Array, offset: Array | float = 0.0) -> Verdict:
        shape = contrast.shape[:-1]
        pairs = zip(contrast.reshape(-1, 3), np.broadcast_to(offset, shape).ravel(), strict=True)
        statistic, p_value, _ = zip(*(self.permutations.test(c, d, self.stored) for c, d in pairs), strict=True)
        return Verdict(np.reshape(statistic, shape), np.reshape(p_value, shape), None)

    def spread(self, contrast: Array) -> Spread:
        assert self.stats.second is not None
        return Spread(contrast**2 @ (self.stats.second / self.stats.n), None)

    def spread_of_means(self) -> Spread:
        return Spread(self.spread(_EACH_ARM).variance, self.stats.n - 1)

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

    def score_version(self) -> Evidence | None:
        return _RescaledEvidence.of(self, self)


@dataclass(frozen=True, eq=False)
class _RescaledEvidence(Evidence):
    """Stands in for the score test of an adjusted or pooled analysis, which has none.

    Its variance grows by the factor by which a plain trial with the same means has a larger one under the null.
    """

    original: Evidence
    plain: WaldEvidence

    @classmethod
    def of(cls, original: Evidence, part: Evidence) -> Self | None:
        """`part` has the model and the sizes."""
        if not (isinstance(part, _UnderModel) and part._has_score_version):
            return None
        model = Poisson(log=part.model.log) if isinstance(part.model, Counts) else part.model
        return cls(original, WaldEvidence(model, Stats(part.stats.n, original.means)))

    @property
    def means(self) -> Array:
        return self.original.means

    @property
    def efficacy(self) -> Array:
        return self.original.efficacy

    def spread(self, contrast: Array) -> Spread:
        return self.original.spread(contrast)

    def test(self, contrast: Array, offset: Array | float = 0.0) -> Verdict:
        statistic, _, df = self.original.test(contrast, offset)
        wald = self.plain.test(contrast, offset).statistic
        score = wald_test(replace(self.plain.model, restricted=True), self.plain.stats, contrast, offset).statistic
        with np.errstate(all="ignore"):
            return lower_tail(np.where(np.isfinite(wald) & (wald != 0), statistic * score / wald, score), df)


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

    def spread(self, contrast: Array) -> Spread:
        variance, df = self.given_covariates(contrast)
        return Spread(variance + total(contrast) ** 2 * self.shift_variance, df)


@dataclass(frozen=True, eq=False)
class HazardEvidence(NormalEvidence):
    """The efficacies are minus the log hazard ratios against placebo, which are reported as ratios."""

    @property
    def means(self) -> Array:
        return np.exp(-self.estimate)

    def spread_of_means(self) -> Spread:
        return Spread(np.diag(self.covariance) * self.means**2, None)


def _rubin(estimates: Array, spreads: Sequence[Spread]) -> Spread:
    """Pool over the first axis, with the degrees of freedom of Barnard and Rubin (1999)."""
    m = len(estimates)
    between = (1 + 1 / m) * estimates.var(axis=0, ddof=1)
    variance = np.mean([spread.variance for spread in spreads], axis=0) + between
    with np.errstate(all="ignore"):
        share = np.nan_to_num(between / variance)
        inverse_df = share**2 / (m - 1)
        if finite := [spread.df for spread in spreads if spread.df is not None]:
            complete = np.mean(finite, axis=0)
            inverse_df = inverse_df + (complete + 3) / ((complete + 1) * complete * (1 - share))
    return Spread(variance, 1 / np.maximum(inverse_df, 1e-12))


@dataclass(frozen=True, eq=False)
class PooledEvidence(Evidence):
    """The analyses of several completed data sets, pooled contrast by contrast."""

    parts: tuple[Evidence, ...]
    #: Whether the means are averaged as logarithms, as the efficacies are.
    geometric: bool

    @property
    def means(self) -> Array:
        means = np.array([part.means for part in self.parts])
        return np.exp(np.log(means).mean(axis=0)) if self.geometric else means.mean(axis=0)

    @property
    def efficacy(self) -> Array:
        return np.mean([part.efficacy for part in self.parts], axis=0)

    def _estimates(self, contrast: Array) -> Array:
        return np.array([combine(contrast, part.efficacy) for part in self.parts])

    def spread(self, contrast: Array) -> Spread:
        return _rubin(self._estimates(contrast), [part.spread(contrast) for part in self.parts])

    def given_covariates(self, contrast: Array) -> Spread:
        return _rubin(self._estimates(contrast), [part.given_covariates(contrast) for part in self.parts])

    def spread_of_means(self) -> Spread:
        means, spreads = np.array([part.means for part in self.parts]), [x.spread_of_means() for x in self.parts]
        if not self.geometric:
            return _rubin(means, spreads)
        of_logs = [Spread(spread.variance / mean**2, spread.df) for mean, spread in zip(means, spreads, strict=True)]
        variance, df = _rubin(np.log(means), of_logs)
        return Spread(variance * self.means**2, df)

    def observed_share(self) -> Array:
        """Return the share of each arm's variance that complete data would have too."""
        within = np.mean([part.spread(_EACH_ARM).variance for part in self.parts], axis=0)
        whole = self.spread(_EACH_ARM).variance
        share = np.divide(within, whole, out=np.ones(3), where=whole > 0)
        return np.where(whole > 0, share, share.min())  # the base of the ratios is in the others' variance

    @property
    def events(self) -> Array:
        return np.mean([part.events for part in self.parts], axis=0)

    def score_version(self) -> Evidence | None:
        return _RescaledEvidence.of(self, self.parts[0])
