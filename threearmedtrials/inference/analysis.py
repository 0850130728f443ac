"""One source of evidence under one hypothesis: its steps, its interval and the pairwise comparisons."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from .._errors import Caution, listing, warn
from .._options import option
from .arms import THREE_ARMS, ArmSet
from .evidence import Evidence, SecondOpinion
from .hypothesis import Hypothesis, Measure, Scale, Step, difference_of, retention
from .intervals import MeasureEstimate
from .verdict import StepResult, Verdict, decide

WRONG_DIRECTION = (
    "The reference looks worse than placebo. That is the usual sign of a wrong direction: check "
    "higher_is_better and the order of the arms."
)


class Interval(NamedTuple):
    """Confidence limits, and what a reader must know about them."""

    low: float
    high: float
    caution: str | None = None


class Comparison(NamedTuple):
    """The difference of two arms on the scale of λ, with the test that the first is better."""

    estimate: float
    low: float
    high: float
    statistic: float
    p_value: float
    df: float | None
    se: float
    p_two_sided: float


class Findings(NamedTuple):
    """All that a summary, a figure or a report says of a test at one level."""

    hypothesis: Hypothesis
    scale: Scale
    arms: ArmSet
    sig_level: float
    verdict: Verdict
    estimate: float
    interval: Interval
    #: The test of each pair of arms, whether it is a step or not.
    pairs: dict[str, StepResult]
    #: The doubts that arise at this level.
    cautions: list[str]
    #: The standard errors of the pairs.
    errors: list[float]
    second_opinion_kind: SecondOpinion

    @property
    def gate_level(self) -> float:
        """The level of the tests against placebo."""
        return self.hypothesis.gate_level or self.sig_level


def objection(evidence: Evidence, name: str, p_value: float, level: float) -> Caution:
    """Say that the second opinion does not confirm a step."""
    figures = f"does not confirm the step {name!r}: its p-value is {p_value:.3g}, against the level {level:.3g}."
    if evidence.second_opinion_kind == "robust variance":
        return Caution(f"A robust variance {figures} {evidence.robust_advice}", undermines=True)
    chooses = evidence.score_option
    advice = f"Use {option(*chooses)}, which is the score test." if chooses else "Go by the score test."
    reason = "The test that was run rejects too often with few events or rates near 0 or 1."
    return Caution(f"The score test {figures} {reason} {advice}", undermines=True)


@dataclass(frozen=True, eq=False)
class Analysis:
    """The evidence and hypothesis behind a result, from which its steps, intervals and comparisons are computed."""

    evidence: Evidence
    scale: Scale
    hypothesis: Hypothesis
    arms: ArmSet = THREE_ARMS

    def prepared(self) -> Self:
        """Return the same analysis in a form that is quick to ask many times."""
        return replace(self, evidence=self.evidence.prepared())

    def second_opinion(self) -> Self | None:
        """Return the same analysis by the test that must confirm its claims, if there is one."""
        evidence = self.evidence.second_opinion()
        return None if evidence is None else replace(self, evidence=evidence)

    def test(self, step: Step) -> StepResult:
        """Run one step."""
        statistic, p_value, df = self.evidence.among(step.arms).test_step(step.contrast, step.offset)
        return StepResult(step.name, float(statistic), float(p_value), None if df is None else float(df))

    def main_result(self) -> StepResult:
        """Return the result of the main test. Of two sides, take the one whose p-value is larger or undefined."""
        return max(map(self.test, self.hypothesis.main), key=lambda x: (x.p_value != x.p_value, x.p_value, x.statistic))

    def checked_result(self) -> StepResult:
        """Check the evidence against the hypothesis, run the main test, and warn if T is not finite."""
        self.evidence.check(self.hypothesis)
        result = self.main_result()
        if math.isnan(result.statistic):
            warn("T and the p-value are undefined (NaN): the estimated variance is zero, and so is the effect.")
        elif math.isinf(result.statistic):
            warn(
                "T is infinite: the estimated variance is zero, since the outcomes do not vary within the arms.",
                undermines=self.second_opinion() is None,  # a second opinion, if there is one, decides instead
            )
        return result

    def verdict(self, level: float, *, confirm: bool = True) -> Verdict:
        """Test the steps in their order. With `confirm`, the second opinion retests each step that is shown."""
        second = self.second_opinion() if confirm else None
        return decide(self.hypothesis, level, self.test, None if second is None else second.test)

    def objections(self, verdict: Verdict) -> list[Caution]:
        """Return a caution for each step that is shown, but not confirmed."""
        unconfirmed = (step for step in verdict.steps if step.is_unconfirmed)
        return [objection(self.evidence, x.result.name, x.second_p_value, x.level) for x in unconfirmed]

    def estimate(self, measure: Measure) -> float:
        """Estimate a measure, in the terms in which it is reported."""
        value = MeasureEstimate.of(self.evidence, measure).value
        if np.isnan(value):
            warn(f"The {measure.name} is undefined: {measure.undefined}.")
        return measure.reported(value)

    def retention(self) -> float:
        """Estimate the retained fraction, whatever the hypothesis."""
        return self.estimate(retention(1.0, self.scale, 1.0).widened(self.evidence.n_arms).measure)

    def interval(self, tail: float) -> Interval:
        """Return the values of the hypothesis's measure that are rejected in neither direction."""
        measure = self.hypothesis.measure
        estimate = MeasureEstimate.of(self.evidence, measure)
        unbounded = f"The confidence set for the {measure.name} is unbounded"
        if estimate.has_no_limits(tail):
            return Interval(-np.inf, np.inf, f"{unbounded}: {measure.unbounded.replace('{level:g}', f'{tail:g}')}.")
        limits, caution = estimate.limits(self.hypothesis.bounds, tail), None
        if self._reference_is_worse_than_placebo(tail):
            caution = WRONG_DIRECTION
        elif not np.isfinite(limits.high - limits.low):
            caution = f"{unbounded}: on one side this test rejects no value, however far out."
        elif narrow := estimate.too_narrow(limits, tail, self.arms, self.scale.linear):
            caution = narrow
        elif limits.has_gaps and measure.denominator is not None:  # on a log scale RML always has gaps far out
            caution = (
                "The values that this test does not reject form more than one interval, as can happen with small "
                "arms. The limits are the ones that agree with the test of the hypothesis."
            )
        low, high = sorted(map(measure.reported, limits[:2]))
        return Interval(low, high, caution)

    @property
    def _has_direction(self) -> bool:
        """Whether the hypothesis says which outcomes are better. A claim with its own bounds does not."""
        return self.hypothesis.kind != "bounds"

    def _reference_is_worse_than_placebo(self, level: float) -> bool:
        if not self._has_direction:
            return False
        gate = self.hypothesis.against_placebo("reference")
        return bool(self.evidence.among(gate.arms).test(-gate.contrast).p_value < level)

    def doubt_of_direction(self, level: float) -> str | None:
        """Return a caution if the treatments look so much worse than placebo that the direction may be wrong."""
        return WRONG_DIRECTION if self._has_direction and _direction_seems_wrong(self._pair_results(), level) else None

    def _pair_results(self) -> dict[str, StepResult]:
        return {name: self.test(Step(name, self.hypothesis.sign * x)) for name, x in self.arms.contrasts.items()}

    def pair_errors(self) -> list[float]:
        """Return the standard error of each pair of arms."""
        pairs = (Measure(name, contrast) for name, contrast in self.arms.contrasts.items())
        return [MeasureEstimate.of(self.evidence, pair).standard_error for pair in pairs]

    def comparisons(self, tails: Sequence[float]) -> dict[str, Comparison]:
        """Compare the arms in pairs, each with its own tail for the interval."""
        rows = {}
        for (name, contrast), tail in zip(self.arms.contrasts.items(), tails, strict=True):
            measure = difference_of(contrast, self.scale)
            pair = MeasureEstimate.of(self.evidence, measure._replace(name=f"{measure.name} {name}"))
            limits = pair.limits([0.0], tail)
            if narrow := pair.too_narrow(limits, tail, self.arms, self.scale.linear):
                warn(narrow)
            better, worse = (self.test(Step(name, way * self.hypothesis.sign * contrast)) for way in (1, -1))
            two_sided = float(np.minimum(2 * np.minimum(better.p_value, worse.p_value), 1.0))
            rows[name] = Comparison(pair.value, limits.low, limits.high, *better[1:], pair.standard_error, two_sided)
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
        measure, verdict = self.hypothesis.measure, self.verdict(sig_level)
        interval, pairs = self.interval(sig_level), self._pair_results()
        direction = WRONG_DIRECTION if _direction_seems_wrong(pairs, sig_level) else None
        return Findings(
            hypothesis=self.hypothesis,
            scale=self.scale,
            arms=self.arms,
            sig_level=sig_level,
            verdict=verdict,
            estimate=measure.reported(MeasureEstimate.of(self.evidence, measure).value),
            interval=interval,
            pairs=pairs,
            cautions=list(dict.fromkeys(filter(None, [*self.objections(verdict), interval.caution, direction]))),
            errors=self.pair_errors(),
            second_opinion_kind=self.evidence.second_opinion_kind,
        )


def _direction_seems_wrong(pairs: dict[str, StepResult], level: float) -> bool:
    """Whether the reference looks worse than placebo, and at least one active arm is significantly worse."""
    experiment, reference = pairs["experiment - placebo"], pairs["reference - placebo"]
    return reference.statistic > 0 and max(experiment.p_value, reference.p_value) > 1 - level
