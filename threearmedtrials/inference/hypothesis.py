"""A hypothesis is one value: ordered steps, each a contrast and an offset.

Testing, intervals, power, simulation, enumeration and interim looks read the steps, whatever the kind. The constructors
at the end of this module build each kind, and `views.hypotheses` puts it in words.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from ..models import Model
from ..models.base import OutcomeKind, Ratio
from ..numerics.arrays import (
    EXPERIMENT_VS_PLACEBO,
    EXPERIMENT_VS_REFERENCE,
    REFERENCE_VS_PLACEBO,
    Array,
    Mask,
    retention_contrast,
)

#: Which arms must first beat placebo.
Gates = Literal["reference", "experiment", "both"] | None
#: "bounds" is a claim on any arms of a model. The other kinds concern experiment, reference and placebo.
HypothesisKind = Literal["retention", "non-inferiority", "equivalence", "superiority", "bounds"]
#: The positions of one arm, or of several that are taken together.
Group = tuple[int, ...]

_GATES = {"experiment": EXPERIMENT_VS_PLACEBO, "reference": REFERENCE_VS_PLACEBO}
_ESTIMATES = {"real": "mean", "binary": "proportion", "count": "rate", "survival": "mean time"}


class Scale(NamedTuple):
    """What the efficacies λ stand for."""

    name: str
    #: Whether λ falls as the outcome rises.
    reverses: bool = False
    #: Given if λ is a logarithm.
    ratio: Ratio | None = None
    #: Whether λ is a multiple of the arm's mean.
    linear: bool = True
    outcome: OutcomeKind = "real"
    #: What an arm's estimate is called, on the data's scale.
    estimate: str = "mean"
    #: The largest difference that two arms can have: 1 for proportions.
    span: float = np.inf
    #: A warning that a margin may be misread on this scale, or "". It does not apply to a ratio of geometric means.
    margin_doubt: str = ""
    #: What the estimates are: each arm's own, hazard ratios to one arm, or figures from elsewhere of an unknown kind.
    basis: Literal["own", "hazard ratios", "unknown"] = "own"
    #: The error message if a ratio of the arms' means cannot be tested, or "".
    ratio_refusal: str = ""

    @classmethod
    def of(cls, model: Model) -> Scale:
        """Return a model's scale."""
        span = abs(float(model.efficacy(np.ones(())))) if model.outcome == "binary" and model.linear else np.inf
        estimate = _ESTIMATES[model.outcome]
        return cls(model.scale, model.reverses, model.ratio, model.linear, model.outcome, estimate, span)

    @classmethod
    def of_logarithms(cls, per_log: float = 1.0) -> Scale:
        """Return the scale of an outcome's logarithm, which is `per_log` times the natural one."""
        ratio = Ratio("ratio of geometric means", per_log)
        return cls("mean logarithm", False, ratio, False, "lognormal", "geometric mean")

    def as_data(self, means: Array) -> Array:
        """Return means on the data's scale: mean logarithms become geometric means."""
        return self.ratio.of(means) if self.outcome == "lognormal" and self.ratio else means


def _padded(contrast: Array, arms: int) -> Array:
    return np.append(contrast, np.zeros(arms - len(contrast)))


class Step(NamedTuple):
    """One test, against the alternative Σ c·λ < offset."""

    name: str
    contrast: Array
    offset: float = 0.0
    #: Whether experiment, reference and placebo all take part, even if the contrast happens to leave one out.
    of_all_arms: bool = False
    #: The positions of those three.
    three_arms: Group = (0, 1, 2)

    @property
    def arms(self) -> Mask:
        """Mark the arms that take part."""
        if self.of_all_arms:
            return np.array([arm in self.three_arms for arm in range(len(self.contrast))])
        return self.contrast != 0


def _spread_over(step: Step, contrast: Array, arms: int) -> Array:
    """Put a contrast of experiment, reference and placebo on the arms that play those parts in a step."""
    return contrast @ np.eye(arms)[list(step.three_arms)]


class Measure(NamedTuple):
    """The quantity that a hypothesis bounds: a contrast, or the quotient of two."""

    name: str
    numerator: Array
    denominator: Array | None = None
    #: Given if the contrast is reported as a ratio.
    ratio: Ratio | None = None
    #: Whether it is a quotient of means that cannot be negative.
    nonnegative: bool = False
    #: The reasons that messages give if a quotient has no confidence limits, and if it has no estimate.
    unbounded: str = ""
    undefined: str = ""

    @property
    def arms(self) -> Mask:
        """Mark the arms that take part."""
        return (self.numerator != 0) | (self.denominator is not None and self.denominator != 0)

    def boundary(self, value: Array | float) -> tuple[Array, Array | float]:
        """Return the contrasts and offsets at which the quantity has these values."""
        if self.denominator is None:
            return self.numerator, value
        return self.numerator - np.asarray(value)[..., None] * self.denominator, 0.0

    def reported(self, value: float) -> float:
        """Turn a value on the scale of λ into the one that is reported."""
        return value if self.ratio is None else float(self.ratio.of(value))

    def step(self, name: str, value: float, side: float) -> Step:
        """Return the test that the quantity is below a value (side 1) or above it (−1), for a positive denominator."""
        contrast, offset = self.boundary(value)
        return Step(name, side * contrast, side * float(offset))


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """Steps that must all succeed, in order, each at its full level."""

    kind: HypothesisKind
    #: The test itself; for equivalence, its two sides.
    main: tuple[Step, ...]
    measure: Measure
    #: The measure's values on the boundaries of `main`, on the scale of λ.
    bounds: tuple[float, ...]
    #: The measure's values that the trial is to show, on the same scale.
    region: tuple[float, float]
    #: 1 if a smaller λ in the first of the `compared` groups favours the claim, and −1 if a larger one does.
    sign: float
    #: The name of λ.
    scale_name: str
    usual_gates: Gates = None
    gates: Gates = None
    #: The arms that the claim is about, and those against which they are compared.
    compared: tuple[Group, Group] = ((0,), (1,))
    #: Whether the margin is on a ratio of means. The means must then be positive, or negative if `negative` is set.
    needs_positive_means: bool = False
    negative: bool = False
    #: Given if the gates have a level of their own.
    gate_level: float | None = None

    def levels(self, level: float) -> list[float]:
        """Return each step's level, given the main test's `level`."""
        return [self.gate_level or level] * len(self.gate_arms) + [level] * len(self.main)

    def gated(self, gates: Gates) -> Hypothesis:
        """Return the same hypothesis with these `gates`, its tests against placebo."""
        return self if gates == self.gates else replace(self, gates=gates)

    def widened(self, arms: int) -> Hypothesis:
        """Return the same hypothesis for a model with further arms, which take no part in it."""
        numerator, denominator = self.measure.numerator, self.measure.denominator
        if len(numerator) == arms:
            return self
        main = tuple(step._replace(contrast=_padded(step.contrast, arms)) for step in self.main)
        denominator = None if denominator is None else _padded(denominator, arms)
        measure = self.measure._replace(numerator=_padded(numerator, arms), denominator=denominator)
        return replace(self, main=main, measure=measure)

    @property
    def gate_arms(self) -> tuple[str, ...]:
        """The arms that must beat placebo."""
        return () if self.gates is None else tuple(_GATES) if self.gates == "both" else (self.gates,)

    def against_placebo(self, arm: str) -> Step:
        """Return the test that the experiment, or the reference, beats placebo."""
        contrast, arms = self.sign * _GATES[arm], len(self.measure.numerator)
        is_plain = arms == 3 and self.main[0].three_arms == (0, 1, 2)
        return Step(f"{arm} against placebo", contrast if is_plain else _spread_over(self.main[0], contrast, arms))

    @property
    def steps(self) -> tuple[Step, ...]:
        """The gates, then the main test."""
        return (*map(self.against_placebo, self.gate_arms), *self.main)

    @property
    def size(self) -> float:
        """The `Delta`, or the margin as a positive difference or a ratio above 1."""
        value = self.measure.reported(self.bounds[0])
        return max(value, 1 / value) if self.bounds_a_ratio else abs(value)

    @property
    def bounds_a_ratio(self) -> bool:
        """Whether the measure is the ratio of two arms."""
        return self.kind != "retention" and (self.measure.ratio is not None or self.measure.denominator is not None)

    @property
    def stated_as(self) -> str:
        """The argument that stated a retention or a margin, as in "Delta = 0.8" or "margin ratio 1.25"."""
        name = "Delta =" if self.kind == "retention" else "margin ratio" if self.bounds_a_ratio else "margin"
        return f"{name} {self.size:g}"

    @property
    def is_two_sided(self) -> bool:
        """Whether the measure is to lie between two bounds."""
        return len(self.bounds) == 2

    @property
    def admits_equal_arms(self) -> bool:
        """Whether two equal arms lie within the region that is to be shown."""
        no_difference = 0.0 if self.measure.denominator is None else 1.0
        return min(self.region) < no_difference < max(self.region)

    @property
    def needs_gate(self) -> bool:
        """Whether a trial that cannot tell treatments apart could satisfy the main test."""
        return self.kind == "retention" or self.admits_equal_arms

    def admits(self, means: Array) -> Mask:
        """Mark the trials (..., arms) in which the hypothesis has a meaning."""
        sizes = -means if self.negative else means
        return ((sizes[..., 0] >= 0) & (sizes[..., 1] > 0)) | (not self.needs_positive_means)


RETENTION = Measure(
    "retention",
    EXPERIMENT_VS_PLACEBO,
    REFERENCE_VS_PLACEBO,
    unbounded="the reference does not clearly beat placebo at the one-sided level {level:g}, so its effect may be zero",
    undefined="reference and placebo have the same estimate",
)


@lru_cache(maxsize=64)
def retention(delta: float, scale: Scale, sign: float) -> Hypothesis:
    """The experiment retains more than the share `delta` of the reference's effect over placebo."""
    step = Step("retention", sign * retention_contrast(delta), of_all_arms=True)
    step.contrast.flags.writeable = False  # calls share the cached value
    region = (delta, np.inf)
    return Hypothesis("retention", (step,), RETENTION, (delta,), region, sign, scale.name, "reference", "reference")


def retention_among(three: Group, arms: int, delta: float, scale: Scale, sign: float) -> Hypothesis:
    """As `retention`, with any three of a model's arms as experiment, reference and placebo."""
    plain = retention(delta, scale, sign)
    step = plain.main[0]._replace(three_arms=three)
    measure = RETENTION._replace(
        numerator=_spread_over(step, EXPERIMENT_VS_PLACEBO, arms),
        denominator=_spread_over(step, REFERENCE_VS_PLACEBO, arms),
    )
    main = (step._replace(contrast=_spread_over(step, step.contrast, arms)),)
    return replace(plain, main=main, measure=measure, gates=None, compared=(three[:1], three[1:2]))


def _margin_hypothesis(
    measure: Measure, bounds: tuple[float, float], scale: Scale, sign: float, equivalence: bool
) -> Hypothesis:
    """Build a margin's steps from the measure's value on the worse side, and on the better side."""
    worse, better = bounds
    not_worse = measure.step("non-inferiority", worse, sign)
    if equivalence:
        sides = not_worse, measure.step("non-superiority", better, -sign)
        return Hypothesis("equivalence", sides, measure, bounds, bounds, sign, scale.name, "both", "both")
    region = worse, np.inf if better > worse else -np.inf
    gate: Gates = "experiment"
    return Hypothesis("non-inferiority", (not_worse,), measure, (worse,), region, sign, scale.name, gate, gate)


def fixed_difference(difference: float, scale: Scale, sign: float, equivalence: bool) -> Hypothesis:
    """The experiment is within `difference` of the reference, on the scale of λ."""
    bounds = sign * difference, -sign * difference
    return _margin_hypothesis(Measure("difference", EXPERIMENT_VS_REFERENCE), bounds, scale, sign, equivalence)


def ratio_of_means(first: Array, second: Array, scale: Scale, comparator: str = "the reference") -> Measure:
    """Return the quotient of two weighted means. Its tests are of μ₁ − ratio·μ₂, which does not sum to zero."""
    unbounded = f"{comparator}'s mean does not clearly differ from 0 at the one-sided level {{level:g}}"
    undefined = "both means are 0"
    return Measure("ratio", first, second, None, scale.outcome != "real", unbounded, undefined)


def fixed_ratio(ratio: float, scale: Scale, sign: float, equivalence: bool, negative: bool = False) -> Hypothesis:
    """The experiment is within a factor `ratio` > 1 of the reference. With `negative` means a larger ratio is lower."""
    if scale.ratio is not None:
        offset = sign * abs(scale.ratio.per_log) * float(np.log(ratio))
        measure = Measure(scale.ratio.name, EXPERIMENT_VS_REFERENCE, ratio=scale.ratio)
        return _margin_hypothesis(measure, (offset, -offset), scale, sign, equivalence)
    higher_is_better = (sign < 0) != scale.reverses
    bounds = (1 / ratio, ratio) if higher_is_better != negative else (ratio, 1 / ratio)
    hypothesis = _margin_hypothesis(ratio_of_means(np.eye(3)[0], np.eye(3)[1], scale), bounds, scale, sign, equivalence)
    return replace(hypothesis, needs_positive_means=True, negative=negative)


def difference_of(contrast: Array, scale: Scale) -> Measure:
    """Return a difference in λ, which on a scale of logarithms is reported as a ratio."""
    return Measure(scale.ratio.name if scale.ratio else "difference", contrast, ratio=scale.ratio)


def superiority(name: str, pair: Array, scale: Scale, sign: float) -> Hypothesis:
    """The arm with the weight 1 in `pair` beats the one with the weight −1."""
    steps, region = (Step(name, sign * pair),), (0.0, -sign * np.inf)
    compared = (int(pair.argmax()),), (int(pair.argmin()),)
    measure = difference_of(pair, scale)
    return Hypothesis("superiority", steps, measure, (0.0,), region, sign, scale.name, compared=compared)
