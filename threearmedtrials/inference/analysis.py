"""One source of evidence under one hypothesis: its steps, its interval and the pairwise comparisons."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from .._errors import Caution, listing, warn
from .._options import option
from ..numerics.arrays import ARMS, EXPERIMENT_VS_PLACEBO, EXPERIMENT_VS_REFERENCE, REFERENCE_VS_PLACEBO, Array, combine
from .evidence import Evidence
from .hypothesis import RETENTION, Hypothesis, Measure, Scale, Step
from .inversion import invert

PAIRS = {
    "experiment - placebo": EXPERIMENT_VS_PLACEBO,
    "reference - placebo": REFERENCE_VS_PLACEBO,
    "experiment - reference": EXPERIMENT_VS_REFERENCE,
}
WRONG_DIRECTION = (
    "The reference looks worse than placebo. That is the usual sign of a wrong direction: check "
    "higher_is_better and the order of the arms."
)
# With fewer events in an arm, an interval of means is compared with the score interval, which may reach this much
# further. On other scales it takes twice the events, and the score test's p-value at a limit may be this many tails.
_FEW_EVENTS, _FURTHER = 5, 1.5
# A ratio of rates can be tested this close to 0, but not at 0.
_ALMOST_ZERO = 1e-9


class StepResult(NamedTuple):
    """The result of one step."""

    name: str
    statistic: float
    p_value: float
    df: float | None


class Interval(NamedTuple):
    """Confidence limits, and what a reader must know about them."""

    low: float
    high: float
    caution: str | None = None


class Comparison(NamedTuple):
    """Two arms on the scale of λ. The test is that the first is better."""

    estimate: float
    low: float
    high: float
    statistic: float
    p_value: float
    df: float | None
    se: float
    p_two_sided: float


class Findings(NamedTuple):
    """What a summary needs."""

    hypothesis: Hypothesis
    scale: Scale
    sig_level: float
    gates: list[StepResult]
    main: list[StepResult]
    estimate: float
    interval: Interval
    #: The test of each of `PAIRS`, whether it is a step or not.
    pairs: dict[str, StepResult]
    #: The doubts that arise at this level.
    cautions: list[str]
    #: The steps that the score test does not confirm.
    denied: list[str]
    #: The standard errors of `PAIRS`.
    errors: list[float]
    #: What did not confirm the `denied` steps.
    second_opinion: str = "score test"

    @property
    def gate_level(self) -> float:
        """The level of the tests against placebo."""
        return self.hypothesis.gate_level or self.sig_level


def objection(evidence: Evidence, name: str, p_value: float, level: float) -> str:
    """Word the second opinion's objection to a step."""
    if evidence.second_opinion == "robust variance":
        return (
            f"A robust variance does not confirm the step {name!r}: its p-value is {p_value:.3g}, against the level "
            f"{level:.3g}. The outcomes vary more than the model assumes. Fit with a robust covariance."
        )
    chooses = evidence.score_option
    advice = f"Use {option(*chooses)}, which is the score test." if chooses else "Go by the score test."
    return (
        f"The score test does not confirm the step {name!r}: its p-value is {p_value:.3g}, against the level "
        f"{level:.3g}. The test that was run rejects too often with few events or rates near 0 or 1. {advice}"
    )


@dataclass(frozen=True, eq=False)
class Analysis:
    """Answers every further question with the very test that gave a result."""

    evidence: Evidence
    scale: Scale
    hypothesis: Hypothesis

    def prepared(self) -> Self:
        """Return an equivalent that is quick to ask many times."""
        return replace(self, evidence=self.evidence.prepared())

    def under(self, hypothesis: Hypothesis) -> Self:
        """Ask another hypothesis of the same evidence."""
        return replace(self, hypothesis=hypothesis)

    def test(self, step: Step) -> StepResult:
        """Run one step."""
        statistic, p_value, df = self.evidence.among(step.arms).test_step(step.contrast, step.offset)
        return StepResult(step.name, float(statistic), float(p_value), None if df is None else float(df))

    def main_outcome(self) -> StepResult:
        """Return the main test, or of its sides the one with the larger or an undefined p-value."""
        return max(map(self.test, self.hypothesis.main), key=lambda x: (x.p_value != x.p_value, x.p_value, x.statistic))

    def effect(self, contrast: Array) -> float:
        """Estimate a contrast."""
        with np.errstate(all="ignore"):
            return float(combine(contrast, self.evidence.efficacy))

    def error(self, contrast: Array) -> float:
        """Return a contrast's standard error."""
        return float(np.sqrt(self.evidence.spread(contrast).variance))

    def _about(self, measure: Measure) -> Self:
        evidence = self.evidence.among(measure.arms)
        return self if evidence is self.evidence else replace(self, evidence=evidence)

    def _value(self, measure: Measure) -> float:
        effect = self._about(measure).effect
        dividend, divisor = (
            effect(measure.numerator),
            1.0 if measure.denominator is None else effect(measure.denominator),
        )
        return dividend / divisor if divisor else np.inf if measure.nonnegative and dividend else np.nan

    def estimate(self, measure: Measure) -> float:
        """Estimate a measure, in the terms in which it is reported."""
        value = self._value(measure)
        if np.isnan(value):
            warn(f"The {measure.name} is undefined: {measure.undefined}.")
        return measure.reported(value)

    def retention(self) -> float:
        """Estimate the retained fraction, whatever the hypothesis."""
        return self.estimate(RETENTION)

    def _rough_error(self, measure: Measure, value: float) -> float:
        """Return the unit in which to walk away from the estimate."""
        error = self.error(measure.numerator)
        if measure.denominator is not None:
            error = np.hypot(error, value * self.error(measure.denominator))
            error /= abs(self.effect(measure.denominator))
        if error > 0:
            return float(error)
        # Arms without variance still have one under a null hypothesis, which T shows near the estimate.
        size = max(abs(value), 1.0)
        if measure.denominator is None:
            size = max(map(abs, map(self.effect, PAIRS.values()))) or float(np.abs(self.evidence.efficacy).max()) or 1.0
        step = 1e-4 * size
        for nearby in (value + step, value - step):  # one side may be out of the measure's range
            if 0 < (statistic := abs(float(self.evidence.test(*measure.boundary(nearby)).statistic))) < np.inf:
                return step / statistic
        return step

    def _test_of_values(self, measure: Measure) -> Callable[[Array, Array], Array]:
        """Return the p-values that the measure is below some values (side 1), or above them (side −1)."""
        orientation = 1.0 if measure.denominator is None else np.sign(self.effect(measure.denominator))

        def p_value(values: Array, side: Array) -> Array:
            contrast, offset = measure.boundary(np.maximum(values, _ALMOST_ZERO) if measure.nonnegative else values)
            return self.evidence.test(contrast * (side * orientation)[:, None], side * offset).p_value

        return p_value

    def _limits(self, measure: Measure, anchors: Sequence[float], tail: float) -> tuple[float, float, bool]:
        """Invert the test on the scale of λ, and say whether the set has gaps."""
        if measure.nonnegative and measure.denominator is not None and not self.effect(measure.denominator):
            if not self.effect(measure.numerator):
                return 0.0, np.inf, False
            inverse = measure._replace(numerator=measure.denominator, denominator=measure.numerator)
            return 1 / self._limits(inverse, [1 / anchor for anchor in anchors], tail)[1], np.inf, False
        value, p_value = self._value(measure), self._test_of_values(measure)
        unit = self._rough_error(measure, value)
        (low, high), gaps = invert(p_value, value, unit, anchors, tail, far=measure.denominator is not None)
        return max(float(low), 0.0) if measure.nonnegative else float(low), float(high), gaps

    def _has_no_limits(self, measure: Measure, tail: float) -> bool:
        """As a quotient goes to ±∞, its test becomes that of the denominator against 0."""
        if measure.denominator is None or measure.nonnegative:
            return False
        effect = self.effect(measure.denominator)
        return not (effect and self.evidence.test(-np.sign(effect) * measure.denominator).p_value < tail)

    def score_version(self) -> Self | None:
        """Return the same analysis by the score test, if that is a better test of this trial."""
        evidence = self.evidence.score_version()
        return None if evidence is None else replace(self, evidence=evidence)

    def denials(self, level: float) -> dict[str, Caution]:
        """Ask the score test about each step that is shown. Returns a caution for those that it does not confirm."""
        if (score := self.score_version()) is None:
            return {}
        found = {}
        for step, its_level in zip(self.hypothesis.steps, self.hypothesis.levels(level), strict=True):
            if not self.test(step).p_value < its_level:
                break
            if not (p_value := score.test(step).p_value) < its_level:
                found[step.name] = Caution(objection(self.evidence, step.name, p_value, its_level), undermines=True)
        return found

    def _score_limits(self, measure: Measure, tail: float) -> tuple[float, float]:
        """Return the limits of the score interval, given that this analysis is the score test."""
        if self._has_no_limits(measure, tail):
            return -np.inf, np.inf
        return self._limits(measure, [self._value(measure)], tail)[:2]

    def _p_values_at(self, measure: Measure, low: float, high: float) -> Array:
        """Test the finite ones of two limits, each in the direction in which its interval excludes values."""
        limits, sides = np.array([low, high]), np.array([-1.0, 1.0])
        finite = np.isfinite(limits)
        return self._test_of_values(measure)(limits[finite], sides[finite]) if finite.any() else np.zeros(1)

    def _too_narrow(self, measure: Measure, low: float, high: float, tail: float) -> str | None:
        """Object to an interval that is clearly shorter than the score interval, as happens with few events."""
        events, score = np.where(measure.arms, self.evidence.events, np.inf), self.score_version()
        if score is None or events.min() >= (_FEW_EVENTS if self.scale.linear else 2 * _FEW_EVENTS):
            return None
        if self.scale.linear:
            value, limits = self._value(measure), score._score_limits(measure, tail)
            if value - limits[0] <= _FURTHER * (value - low) and limits[1] - value <= _FURTHER * (high - value):
                return None
            reason = f"the {ARMS[int(events.argmin())]} arm has next to no variance at its estimate"
        else:
            if not score._p_values_at(measure, low, high).max() > _FURTHER * tail:
                return None
            limits, reason = score._score_limits(measure, tail), "events are few"
        chooses = self.evidence.score_option
        source = f", from {option(*chooses)}," if chooses else ""
        low, high = sorted(map(measure.reported, limits))
        return (
            f"The interval for the {measure.name} is too narrow, since {reason}. The score interval{source} is "
            f"{low:.4g} to {high:.4g}."
        )

    def interval(self, tail: float) -> Interval:
        """Return the values of the hypothesis's measure that are rejected in neither direction."""
        measure = self.hypothesis.measure
        narrowed = self._about(measure)
        unbounded = f"The confidence set for the {measure.name} is unbounded"
        if narrowed._has_no_limits(measure, tail):
            return Interval(-np.inf, np.inf, f"{unbounded}: {measure.unbounded.format(level=tail)}.")
        low, high, gaps = narrowed._limits(measure, self.hypothesis.bounds, tail)
        caution = None
        if self._reference_is_worse_than_placebo(tail):
            caution = WRONG_DIRECTION
        elif not np.isfinite(high - low):
            caution = f"{unbounded}: on one side this test rejects no value, however far out."
        elif narrow := narrowed._too_narrow(measure, low, high, tail):
            caution = Caution(narrow)
        elif gaps and measure.denominator is not None:  # RML on a log scale always fades far out, which is no gap
            caution = (
                "The values that this test does not reject form more than one interval, as can happen with small "
                f"arms. The limits are the ones that agree with the test at {self.hypothesis.words.bound}."
            )
        low, high = sorted(map(measure.reported, (low, high)))
        return Interval(low, high, caution)

    def _reference_is_worse_than_placebo(self, level: float) -> bool:
        gate = self.hypothesis.against_placebo("reference")
        return bool(self.evidence.among(gate.arms).test(-gate.contrast).p_value < level)

    def doubt_of_direction(self, level: float) -> str | None:
        """Return a caution if the treatments look so much worse than placebo that the direction may be wrong."""
        return WRONG_DIRECTION if _look_backwards(self._pair_outcomes(), level) else None

    def _pair_outcomes(self) -> dict[str, StepResult]:
        return {name: self.test(Step(name, self.hypothesis.sign * pair)) for name, pair in PAIRS.items()}

    def pair_errors(self) -> list[float]:
        """Return the standard error of each of `PAIRS`."""
        return [self._about(Measure(name, pair)).error(pair) for name, pair in PAIRS.items()]

    def comparisons(self, tail: float) -> dict[str, Comparison]:
        """Compare the arms in pairs."""
        rows = {}
        for name, outcome in self._pair_outcomes().items():
            ratio = self.scale.ratio
            measure = Measure(f"{ratio.name if ratio else 'difference'} {name}", PAIRS[name], ratio=ratio)
            pair = self._about(measure)
            low, high, _ = pair._limits(measure, [0.0], tail)
            if narrow := pair._too_narrow(measure, low, high, tail):
                warn(narrow)
            opposite = self.test(Step(name, -self.hypothesis.sign * PAIRS[name]))
            two_sided = float(np.minimum(2 * np.minimum(outcome.p_value, opposite.p_value), 1.0))
            rows[name] = Comparison(
                pair.effect(PAIRS[name]), low, high, *outcome[1:], pair.error(PAIRS[name]), two_sided
            )
        if undefined := [name for name, row in rows.items() if np.isnan(row.statistic)]:
            warn(f"T and the p-value are undefined for {listing(undefined)}: the arms are equal and have no variance.")
        if unbounded := [name for name, row in rows.items() if np.isinf(row.high - row.low)]:
            warn(
                f"The interval is unbounded for {listing(unbounded)}: this test rejects no difference, "
                "however large, as happens with RML and few events or with few permutations."
            )
        return rows

    def findings(self, sig_level: float) -> Findings:
        """Collect what a summary reports."""
        hypothesis = self.hypothesis
        outcomes, gates = list(map(self.test, hypothesis.steps)), len(hypothesis.gate_arms)
        estimate = hypothesis.measure.reported(self._value(hypothesis.measure))
        interval, pairs = self.interval(sig_level), self._pair_outcomes()
        cautions = [interval.caution, WRONG_DIRECTION if _look_backwards(pairs, sig_level) else None]
        denials = self.denials(sig_level)
        found = list(dict.fromkeys(filter(None, [*denials.values(), *cautions])))
        steps = outcomes[:gates], outcomes[gates:]
        return Findings(
            hypothesis,
            self.scale,
            sig_level,
            *steps,
            estimate,
            interval,
            pairs,
            found,
            list(denials),
            self.pair_errors(),
            self.evidence.second_opinion,
        )


def _look_backwards(pairs: dict[str, StepResult], level: float) -> bool:
    """Whether the reference is worse than placebo, and it or the experiment by more than chance."""
    experiment, reference = pairs["experiment - placebo"], pairs["reference - placebo"]
    return reference.statistic > 0 and max(experiment.p_value, reference.p_value) > 1 - level
