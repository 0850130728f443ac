"""The estimate of a measure, and its confidence limits as the values that the test does not reject."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._options import option
from ..numerics.arrays import Array, combine
from .arms import ArmSet
from .evidence import Evidence
from .hypothesis import Measure
from .inversion import invert

# With fewer than `_FEW_EVENTS` in an arm, an interval of means is compared with the score interval, which may reach
# `_FURTHER` times as far. On other scales the comparison is made below twice as many events, and the score test's
# p-value at a limit may be `_FURTHER` times the tail probability.
_FEW_EVENTS, _FURTHER = 5, 1.5
# A ratio of rates can be tested this close to 0, but not at 0.
_ALMOST_ZERO = 1e-9


class Limits(NamedTuple):
    """Confidence limits on the scale of λ."""

    low: float
    high: float
    #: Whether some values beyond them are not rejected either.
    has_gaps: bool = False


@dataclass(frozen=True, eq=False)
class MeasureEstimate:
    """One measure under one source of evidence. Its values are on the scale of λ."""

    evidence: Evidence
    measure: Measure

    @classmethod
    def of(cls, evidence: Evidence, measure: Measure) -> "MeasureEstimate":
        """Narrow the evidence to the measure's arms."""
        return cls(evidence.among(measure.arms), measure)

    def _effect(self, contrast: Array) -> float:
        with np.errstate(all="ignore"):
            return float(combine(contrast, self.evidence.efficacy))

    def _error(self, contrast: Array) -> float:
        return float(np.sqrt(self.evidence.spread(contrast).variance))

    @property
    def _divisor(self) -> float:
        return 1.0 if self.measure.denominator is None else self._effect(self.measure.denominator)

    @property
    def value(self) -> float:
        """The estimate. A quotient with the denominator 0 is NaN, or infinite if it cannot be negative."""
        dividend, divisor = self._effect(self.measure.numerator), self._divisor
        if divisor:
            return dividend / divisor
        return np.inf if self.measure.nonnegative and dividend else np.nan

    @property
    def standard_error(self) -> float:
        """The standard error of the numerator."""
        return self._error(self.measure.numerator)

    def _rough_error(self, value: float) -> float:
        """Return a rough standard error, which sets the step size of the search for the limits."""
        measure, error = self.measure, self.standard_error
        if measure.denominator is not None:  # the delta method, without the covariance
            error = np.hypot(error, value * self._error(measure.denominator)) / abs(self._divisor)
        if error > 0:
            return float(error)
        # Arms without variance still have one under a null hypothesis, which T shows near the estimate.
        size, efficacy = max(abs(value), 1.0), self.evidence.efficacy
        if measure.denominator is None:
            size = float(np.ptp(efficacy) or np.abs(efficacy).max() or 1.0)
        step = 1e-4 * size
        for nearby in (value + step, value - step):  # one side may be out of the measure's range
            if 0 < (statistic := abs(float(self.evidence.test(*measure.boundary(nearby)).statistic))) < np.inf:
                return step / statistic
        return 10 * step  # far enough for the search to pass any continuity correction

    def _p_values(self, values: Array, side: Array) -> Array:
        """Test that the measure is below some values (side 1), or above them (side −1)."""
        values = np.maximum(values, _ALMOST_ZERO) if self.measure.nonnegative else values
        contrast, offset = self.measure.boundary(values)
        return self.evidence.test(contrast * (side * np.sign(self._divisor))[:, None], side * offset).p_value

    def has_no_limits(self, tail: float) -> bool:
        """Whether no value is rejected. As a quotient goes to ±∞, its test is that of the denominator against 0."""
        if self.measure.denominator is None or self.measure.nonnegative:
            return False
        divisor = self._divisor
        return not (divisor and self.evidence.test(-np.sign(divisor) * self.measure.denominator).p_value < tail)

    def limits(self, anchors: Sequence[float], tail: float) -> Limits:
        """Invert the test. The limits agree with the tests at the `anchors`."""
        measure = self.measure
        if measure.nonnegative and measure.denominator is not None and not self._divisor:
            if not self._effect(measure.numerator):
                return Limits(0.0, np.inf)
            inverse = replace(
                self, measure=measure._replace(numerator=measure.denominator, denominator=measure.numerator)
            )
            return Limits(1 / inverse.limits([1 / anchor for anchor in anchors], tail).high, np.inf)
        value, is_quotient = self.value, measure.denominator is not None
        (low, high), gaps = invert(self._p_values, value, self._rough_error(value), anchors, tail, far=is_quotient)
        return Limits(max(float(low), 0.0) if measure.nonnegative else float(low), float(high), gaps)

    def _own_limits(self, tail: float) -> Limits:
        return Limits(-np.inf, np.inf) if self.has_no_limits(tail) else self.limits([self.value], tail)

    def _largest_p_value_at(self, limits: Limits) -> float:
        """Test the finite limits, each in the direction in which its interval excludes values."""
        ends, sides = np.array(limits[:2]), np.array([-1.0, 1.0])
        finite = np.isfinite(ends)
        return float(self._p_values(ends[finite], sides[finite]).max()) if finite.any() else 0.0

    def too_narrow(self, limits: Limits, tail: float, arms: ArmSet, is_linear: bool) -> str | None:
        """Return a caution if the interval is clearly shorter than the score interval, as happens with few events."""
        events, second = np.where(self.measure.arms, self.evidence.events, np.inf), self.evidence.second_opinion()
        if second is None or events.min() >= (_FEW_EVENTS if is_linear else 2 * _FEW_EVENTS):
            return None
        score = replace(self, evidence=second)
        if is_linear:
            value, wider = self.value, score._own_limits(tail)
            reaches = (value - wider.low, value - limits.low), (wider.high - value, limits.high - value)
            if all(theirs <= _FURTHER * ours for theirs, ours in reaches):
                return None
            reason = f"{arms.describe(int(events.argmin()))} has next to no variance at its estimate"
        else:
            if not score._largest_p_value_at(limits) > _FURTHER * tail:
                return None
            wider, reason = score._own_limits(tail), "events are few"
        chooses = self.evidence.score_option
        source = f", from {option(*chooses)}," if chooses else ""
        low, high = sorted(map(self.measure.reported, wider[:2]))
        return (
            f"The interval for the {self.measure.name} is too narrow, since {reason}. The score interval{source} is "
            f"{low:.4g} to {high:.4g}."
        )
