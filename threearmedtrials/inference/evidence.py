"""What every source of evidence is: one trial that can test any contrast."""

from abc import ABC, abstractmethod
from typing import ClassVar, Literal, NamedTuple, Self

import numpy as np
import scipy

from ..numerics.arrays import EPS, Array, Mask, combine, total
from .hypothesis import Hypothesis

EACH_ARM = np.eye(3)


class OneSidedTest(NamedTuple):
    """One-sided tests against the alternative Σ c·λ < offset."""

    statistic: Array
    p_value: Array
    df: Array | None


def lower_tail(statistic: Array, df: Array | None) -> OneSidedTest:
    """Refer statistics to the t distribution, or to the normal if `df` is None."""
    return OneSidedTest(
        statistic, scipy.special.ndtr(statistic) if df is None else scipy.special.stdtr(df, statistic), df
    )


def studentise(contrast: Array, efficacy: Array, offset: Array | float, variance: Array) -> Array:
    """Return T. Without variance it is infinite, or NaN if the effect is zero but for rounding."""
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
    """One trial, ready to be asked about any contrasts (..., 3)."""

    #: What its test is called.
    kind: ClassVar[str] = "Wald-type test"
    #: Whether a ratio of means has a test even if the reference's is 0.
    takes_zero_means: ClassVar[bool] = False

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
        return self.given_covariates(EACH_ARM)

    def test(self, contrast: Array, offset: Array | float = 0.0) -> OneSidedTest:
        """Test against Σ c·λ < offset."""
        with np.errstate(all="ignore"):
            variance, df = self.spread(contrast)
            statistic = studentise(contrast, self.efficacy, offset, variance)
            return lower_tail(statistic, None if df is None else df + np.zeros_like(statistic))

    def test_step(self, contrast: Array, offset: float) -> OneSidedTest:
        """Test one step of a hypothesis. A method may do that otherwise than by the test behind its intervals."""
        return self.test(contrast, offset)

    def among(self, arms: Mask) -> Self:
        """Return the evidence for contrasts of these arms. Strata are weighted by the arms that take part."""
        return self

    def check(self, hypothesis: Hypothesis) -> None:  # noqa: B027
        """Refuse a hypothesis that the method cannot test."""

    def prepared(self) -> Self:
        """Return an equivalent that is quick to ask many times."""
        return self

    @property
    def has_plain_variance(self) -> bool:
        """Whether its tests divide by `spread`, as Rubin's rules assume."""
        return True

    def score_version(self) -> "Evidence | None":
        """Return the same trial with its variance taken under the null, if that is a better test of it."""
        return None

    @property
    def second_opinion(self) -> Literal["score test", "robust variance"]:
        """What `score_version` tests with."""
        return "score test"

    @property
    def score_option(self) -> tuple[str, str] | None:
        """The option and value that choose the score test, if any do."""
        return None

    def unadjusted(self) -> "Evidence | None":
        """Return a trial without covariates that has this model, these sizes and these means, if there is one."""
        return None

    @property
    def events(self) -> Array:
        """Each arm's events, or its non-events if they are fewer; infinite where the outcome has none."""
        return np.full(3, np.inf)
