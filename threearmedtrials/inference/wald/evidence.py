"""A trial under one of the models, and the score test as a second opinion on it."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...models.base import Model, Stats
from ...models.counts import CountModel
from ...models.negbin.model import NegativeBinomial
from ...models.poisson import Poisson
from ...numerics.arrays import Array, total
from ..evidence import Evidence, OneSidedTest, Spread, lower_tail
from ..hypothesis import Hypothesis
from .checks import check_equal_variances, contrasts_of
from .statistic import score_test, wald_test

#: With more events than this in every arm, a count's estimated variance is as good as that under the null.
_FEW_COUNTED_EVENTS = 100
_POOLED_PAPER = "Pigeot, Schäfer, Röhmel and Hauschke (2003)"
_PAPERS = {
    "normal": "Hasler, Vonk and Hothorn (2008)",
    "binary": "Kieser and Friede (2007)",
    "poisson": "Mielke and Munk (2009)",
    "negbin": "Mütze, Munk and Friede (2016)",
    "exponential": "Mielke, Munk and Schacht (2008)",
}


@dataclass(frozen=True, eq=False)
class ModelEvidence(Evidence):
    """The arms' means under a model, which gives their scale."""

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
    def needs_score_test(self) -> bool:
        """Whether the score test differs from this test, and could contradict it."""
        if (self.model.restricted and self.model.linear) or "var_estimation" not in self.model.options:
            return False
        return self.model.outcome == "binary" or bool(self.events.min() < _FEW_COUNTED_EVENTS)

    @property
    def score_option(self) -> tuple[str, str] | None:
        return ("var_estimation", "RML") if self.model.linear else None

    def unadjusted(self) -> "WaldEvidence | None":
        return WaldEvidence(self.model, self.stats)

    def spread_of_means(self) -> Spread:
        spread = self.given_covariates(np.eye(self.n_arms))
        with np.errstate(all="ignore"):
            variance = spread.variance / self.model.efficacy_slope(self.means) ** 2
        return Spread(np.nan_to_num(variance), spread.df)  # a proportion of 0 or 1 has no slope, and no variance


@dataclass(frozen=True, eq=False)
class WaldEvidence(ModelEvidence):
    """Sufficient statistics under a model."""

    @property
    def methods(self) -> str:
        paper = _POOLED_PAPER if self.model.pooled else _PAPERS.get(self.model.name or "")
        return f"The model is that of {paper}." if paper else ""

    @property
    def dispersion(self) -> float | None:
        with np.errstate(all="ignore"):
            return float(self.model.fit(self.stats)[1][0]) if isinstance(self.model, NegativeBinomial) else None

    def check(self, hypothesis: Hypothesis) -> None:
        if self.model.pooled and self.stats.second is not None:
            check_equal_variances(self.stats.second, self.stats.n - 1, self.stats.n, contrasts_of(hypothesis))

    def test(self, contrast: Array, offset: Array | float = 0.0) -> OneSidedTest:
        return wald_test(self.model, self.stats, contrast, offset)

    def spread(self, contrast: Array) -> Spread:
        with np.errstate(all="ignore"):
            terms = contrast**2 * self.model.variance(self.model.fit(self.stats)) / self.stats.n
            return Spread(total(terms), self.model.degrees_of_freedom(self.stats.n, terms))

    @property
    def has_plain_variance(self) -> bool:
        return not self.model.restricted

    def second_opinion(self) -> Evidence | None:
        return self.by_score_test() if self.needs_score_test else None

    def by_score_test(self) -> "WaldEvidence":
        """Return the same trial under the score test, which on the scale of the means is RML's."""
        kind = WaldEvidence if self.model.linear else ScoreEvidence
        return kind(replace(self.model, restricted=True), self.stats)


@dataclass(frozen=True, eq=False)
class ScoreEvidence(WaldEvidence):
    """Proportions or counts under the score test, on a scale such as the logarithm."""

    def test(self, contrast: Array, offset: Array | float = 0.0) -> OneSidedTest:
        return score_test(self.model, self.stats, contrast, offset)

    def second_opinion(self) -> None:
        return None


@dataclass(frozen=True, eq=False)
class RescaledEvidence(Evidence):
    """A stand-in for the score test of an adjusted or pooled analysis, which has none of its own.

    Its statistic is scaled by the ratio of the score to the Wald statistic in a plain trial with the same means.
    """

    original: Evidence
    plain: WaldEvidence

    @classmethod
    def of(cls, original: Evidence, part: Evidence) -> Self | None:
        """Rescale `original`, or return None if `part`, which gives the model and sizes, needs no score test."""
        plain = part.unadjusted()
        if not (isinstance(plain, WaldEvidence) and plain.needs_score_test):
            return None
        model = Poisson(log=plain.model.log) if isinstance(plain.model, CountModel) else plain.model
        # A linear model's adjusted means can leave the outcome's range.
        means = np.clip(original.means, 0, 1 if model.outcome == "binary" else None)
        return cls(original, WaldEvidence(model, Stats(plain.stats.n, means)))

    @property
    def means(self) -> Array:
        return self.original.means

    @property
    def efficacy(self) -> Array:
        return self.original.efficacy

    def spread(self, contrast: Array) -> Spread:
        return self.original.spread(contrast)

    def test(self, contrast: Array, offset: Array | float = 0.0) -> OneSidedTest:
        statistic, _, df = self.original.test(contrast, offset)
        wald = self.plain.test(contrast, offset).statistic
        score = self.plain.by_score_test().test(contrast, offset).statistic
        with np.errstate(all="ignore"):
            return lower_tail(np.where(np.isfinite(wald) & (wald != 0), statistic * score / wald, score), df)
