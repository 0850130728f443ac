"""What every analysis gives: the evidence of one trial, which can test any contrast of its arms."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar, Literal, NamedTuple, Self

import numpy as np
import scipy

from ..numerics.arrays import EPS, Array, Mask, combine, total
from .hypothesis import Hypothesis

#: The test that must confirm a claim, where the analysis's own test can claim too much.
SecondOpinion = Literal["score test", "robust variance"]


class OneSidedTest(NamedTuple):
    """The results of one-sided tests against the alternative Σ c·λ < offset."""

    statistic: Array
    p_value: Array
    df: Array | None


def lower_tail(statistic: Array, df: Array | None) -> OneSidedTest:
    """Refer statistics to the t distribution, or to the normal if `df` is None."""
    p_value = scipy.special.ndtr(statistic) if df is None else scipy.special.stdtr(df, statistic)
    return OneSidedTest(statistic, p_value, df)


def studentise(contrast: Array, efficacy: Array, offset: Array | float, variance: Array) -> Array:
    """Return T = (Σ c·λ − offset) / √variance. Without variance it is infinite, or NaN if the effect is zero too."""
    effect = combine(contrast, efficacy) - offset
    statistic = effect / np.sqrt(variance)
    if np.count_nonzero(variance == 0):
        vanishes = np.abs(effect) <= 4 * EPS * total(np.abs(contrast * efficacy))
        statistic = np.where((variance == 0) & vanishes, np.nan, statistic)
    return statistic


class Spread(NamedTuple):
    """The variances of estimates, and their degrees of freedom; None for the normal law."""

    variance: Array
    df: Array | None


class Evidence(ABC):
    """One trial with as many arms as its model, ready to be asked about any contrasts (..., arms)."""

    #: The name of the test.
    kind: ClassVar[str] = "Wald-type test"
    #: Whether a ratio of means has a test even if the comparator's mean is 0.
    takes_zero_means: ClassVar[bool] = False
    #: What a caution says if a robust variance does not confirm a claim.
    robust_advice: ClassVar[str] = "The outcomes vary more than the model assumes. Fit with a robust covariance."

    @property
    @abstractmethod
    def means(self) -> Array:
        """Each arm's estimate on the scale of the analysed outcome."""

    @property
    def efficacy(self) -> Array:
        """Each arm's efficacy λ: its estimate on the scale on which the arms are compared."""
        return self.means

    @property
    def n_arms(self) -> int:
        """The number of arms."""
        return len(self.means)

    @property
    def methods(self) -> str:
        """The sentences for a report's methods on how the arms are estimated and compared."""
        return ""

    @abstractmethod
    def spread(self, contrast: Array) -> Spread:
        """Return the variance and degrees of freedom of Σ c·λ, at the estimates and not under a null hypothesis."""

    def given_covariates(self, contrast: Array) -> Spread:
        """Return `spread` without the variance that a linear model's sampled covariates add to all arms alike.

        SAS and emmeans report least-squares means with this variance.
        """
        return self.spread(contrast)

    def spread_of_means(self) -> Spread:
        """Return the variance and degrees of freedom of each of `means`."""
        return self.given_covariates(np.eye(self.n_arms))

    def test(self, contrast: Array, offset: Array | float = 0.0) -> OneSidedTest:
        """Test against the alternative Σ c·λ < offset."""
        with np.errstate(all="ignore"):
            variance, df = self.spread(contrast)
            statistic = studentise(contrast, self.efficacy, offset, variance)
            return lower_tail(statistic, None if df is None else df + np.zeros_like(statistic))

    def test_step(self, contrast: Array, offset: float) -> OneSidedTest:
        """Test one step of a hypothesis. A subclass may use another test here than for its intervals."""
        return self.test(contrast, offset)

    def among(self, arms: Mask) -> Self:
        """Return the evidence for contrasts of these arms. Strata are weighted by the arms that take part."""
        return self

    def grouped(self, arms: Sequence[int]) -> tuple[Self, Array]:
        """Treat several arms as one group. Return the evidence and the group's weight on each arm, by default equal."""
        return self, np.isin(range(self.n_arms), arms) / len(arms)

    def check(self, hypothesis: Hypothesis) -> None:  # noqa: B027
        """Refuse a hypothesis that the method cannot test, and warn where it would not hold its level."""

    def prepared(self) -> Self:
        """Return the same evidence in a form that is quick to ask many times."""
        return self

    @property
    def has_plain_variance(self) -> bool:
        """Whether its tests divide by `spread`, as Rubin's rules assume."""
        return True

    def second_opinion(self) -> "Evidence | None":
        """Return the evidence under a test that holds its level better and must confirm each claim, or None."""
        return None

    @property
    def second_opinion_kind(self) -> SecondOpinion:
        """The kind of test that `second_opinion` uses."""
        return "score test"

    @property
    def score_option(self) -> tuple[str, str] | None:
        """The option and value that choose the score test, if any do."""
        return None

    def unadjusted(self) -> "Evidence | None":
        """Return a trial without covariates that has this model, these sizes and these means, if there is one."""
        return None

    @property
    def dispersion(self) -> float | None:
        """A negative binomial model's φ, in the variance μ + φμ²."""
        return None

    @property
    def events(self) -> Array:
        """Each arm's events, or its non-events if they are fewer; infinite where the outcome has none."""
        return np.full(self.n_arms, np.inf)
