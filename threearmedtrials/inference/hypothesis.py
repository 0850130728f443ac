"""A hypothesis is one value: ordered steps, each a contrast and an offset.

Testing, intervals, power, simulation, enumeration, interim looks and summaries read it, and none asks which kind it
is. Only the constructors at the end of this module know the kinds.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from ..models import Model
from ..models.base import OutcomeKind, Ratio
from ..numerics.arrays import (
    ARMS,
    EXPERIMENT_VS_PLACEBO,
    EXPERIMENT_VS_REFERENCE,
    REFERENCE_VS_PLACEBO,
    Array,
    Mask,
    retention_contrast,
)

#: Which arms must first beat placebo.
Gates = Literal["reference", "experiment", "both"] | None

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
    #: What an arm's estimate is, on the data's scale.
    estimate: str = "mean"
    #: The largest difference that two arms can have: 1 for proportions.
    span: float = np.inf
    #: Why a margin may be misread on this scale, if it may. A ratio on a scale of logarithms never is.
    margin_doubt: str = ""

    @classmethod
    def of(cls, model: Model) -> Scale:
        """Return a model's scale."""
        span = abs(float(model.efficacy(np.ones(())))) if model.outcome == "binary" and model.linear else np.inf
        estimate = _ESTIMATES[model.outcome]
        return cls(model.scale, model.reverses, model.ratio, model.linear, model.outcome, estimate, span)


class Step(NamedTuple):
    """One test, against the alternative Σ c·λ < offset."""

    name: str
    contrast: Array
    offset: float = 0.0
    #: Whether all three arms take part, even if the contrast happens to leave one out.
    of_all_arms: bool = False

    @property
    def arms(self) -> Mask:
        """Mark the arms that take part."""
        return (self.contrast != 0) | self.of_all_arms


class Measure(NamedTuple):
    """The quantity that a hypothesis bounds: a contrast, or the quotient of two."""

    name: str
    numerator: Array
    denominator: Array | None = None
    #: Given if the contrast is reported as a ratio.
    ratio: Ratio | None = None
    #: A quotient of means that cannot be negative.
    nonnegative: bool = False
    #: Why a quotient may have no limits, and why no value.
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


class Words(NamedTuple):
    """How a hypothesis is put in sentences."""

    #: "Non-inferiority".
    claim: str
    #: What the experiment is to do: "retains more than 80% of the reference's effect over placebo".
    goal: str
    #: "Delta = 0.8".
    bound: str
    #: The terms of the comparison: "a difference in mean".
    terms: str
    #: Completes "test for ...".
    title: str
    #: The arm that the goal is for.
    subject: str = "experiment"


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """All its steps must succeed, in order, each at its full level."""

    #: The test itself; for equivalence, its two sides.
    main: tuple[Step, ...]
    measure: Measure
    #: The measure's values on the boundaries of `main`, on the scale of λ.
    bounds: tuple[float, ...]
    #: The measure's values that the trial is to show, on the same scale.
    region: tuple[float, float]
    #: Turns "smaller λ is better" into the direction that was asked for.
    sign: float
    words: Words
    usual_gates: Gates
    gates: Gates
    #: Whether this is a ratio of means, which must be positive, or else `negative`.
    needs_positive_means: bool = False
    negative: bool = False
    #: Given if the gates have a level of their own.
    gate_level: float | None = None

    def levels(self, level: float) -> list[float]:
        """Return each step's level, given that of the main test."""
        return [self.gate_level or level] * len(self.gate_arms) + [level] * len(self.main)

    def gated(self, gates: Gates) -> Hypothesis:
        """Put other tests against placebo first."""
        return self if gates == self.gates else replace(self, gates=gates)

    @property
    def gate_arms(self) -> tuple[str, ...]:
        """The arms that must beat placebo."""
        return () if self.gates is None else tuple(_GATES) if self.gates == "both" else (self.gates,)

    def against_placebo(self, arm: str) -> Step:
        """Return the test that an arm beats placebo."""
        return Step(f"{arm} against placebo", self.sign * _GATES[arm])

    @property
    def steps(self) -> tuple[Step, ...]:
        """The gates, then the main test."""
        return (*map(self.against_placebo, self.gate_arms), *self.main)

    @property
    def admits_equal_arms(self) -> bool:
        """Whether two equal arms lie within the region that is to be shown."""
        no_difference = 0.0 if self.measure.denominator is None else 1.0
        return min(self.region) < no_difference < max(self.region)

    def admits(self, means: Array) -> Mask:
        """Mark the trials (..., 3) in which the hypothesis has a meaning."""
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
    words = Words(
        "Non-inferiority" if delta < 1 else "Superiority",
        f"retains more than {100 * delta:g}% of the reference's effect over placebo",
        f"Delta = {delta:g}",
        f"a difference in {scale.name}",
        "the retention of effect hypothesis",
    )
    step = Step("retention", sign * retention_contrast(delta), of_all_arms=True)
    step.contrast.flags.writeable = False  # calls share the cached value
    return Hypothesis((step,), RETENTION, (delta,), (delta, np.inf), sign, words, "reference", "reference")


def _fixed(
    measure: Measure, bounds: tuple[float, float], sign: float, equivalence: bool, size: str, bound: str, terms: str
) -> Hypothesis:
    """Build a margin's steps from the measure's value on the worse side, and on the better side."""

    def step(name: str, value: float, direction: float) -> Step:
        contrast, offset = measure.boundary(value)
        return Step(name, direction * contrast, direction * float(offset))

    worse, better = bounds
    if not equivalence:
        goal = f"is worse than the reference by less than {size}, if at all"
        words = Words("Non-inferiority", goal, bound, terms, "non-inferiority by a fixed margin")
        main, region = (step("non-inferiority", worse, sign),), (worse, np.inf if better > worse else -np.inf)
        return Hypothesis(main, measure, (worse,), region, sign, words, "experiment", "experiment")
    goal = f"differs from the reference by less than {size}, in either direction"
    words = Words("Equivalence", goal, bound, terms, "equivalence within a fixed margin")
    sides = step("non-inferiority", worse, sign), step("non-superiority", better, -sign)
    return Hypothesis(sides, measure, bounds, bounds, sign, words, "both", "both")


def fixed_difference(difference: float, scale: Scale, sign: float, equivalence: bool) -> Hypothesis:
    """The experiment is within `difference` of the reference, on the scale of λ."""
    measure, bounds = Measure("difference", EXPERIMENT_VS_REFERENCE), (sign * difference, -sign * difference)
    size = f"{difference:g}"
    return _fixed(measure, bounds, sign, equivalence, size, f"margin {size}", f"a difference in {scale.name}")


def fixed_ratio(ratio: float, scale: Scale, sign: float, equivalence: bool, negative: bool = False) -> Hypothesis:
    """The experiment is within a factor `ratio` > 1 of the reference. With `negative` means a larger ratio is lower."""
    words = f"a factor of {ratio:g}", f"margin ratio {ratio:g}"
    if scale.ratio is not None:
        offset = sign * abs(scale.ratio.per_log) * float(np.log(ratio))
        measure = Measure(scale.ratio.name, EXPERIMENT_VS_REFERENCE, ratio=scale.ratio)
        return _fixed(measure, (offset, -offset), sign, equivalence, *words, f"the {measure.name}")
    # On the scale of the means this is μ_E − ratio·μ_R: a contrast that does not sum to zero.
    measure = Measure(
        "ratio",
        np.array([1.0, 0, 0]),
        np.array([0, 1.0, 0]),
        nonnegative=scale.outcome != "real",
        unbounded="the reference's mean does not clearly differ from 0 at the one-sided level {level:g}",
    )
    higher_is_better = (sign < 0) != scale.reverses
    bounds = (1 / ratio, ratio) if higher_is_better != negative else (ratio, 1 / ratio)
    hypothesis = _fixed(measure, bounds, sign, equivalence, *words, "the ratio of the arms' means")
    return replace(hypothesis, needs_positive_means=True, negative=negative)


def superiority(name: str, pair: Array, scale: Scale, sign: float) -> Hypothesis:
    """The first arm of a pair beats the second."""
    measure = Measure(scale.ratio.name if scale.ratio else "difference", pair, ratio=scale.ratio)
    first, second = (ARMS[k] for k in np.flatnonzero(pair))
    words = Words(
        "Superiority", f"beats {'the ' * (second != 'placebo')}{second}", "", f"the {measure.name}", "", first
    )
    return Hypothesis((Step(name, sign * pair),), measure, (0.0,), (0.0, -sign * np.inf), sign, words, None, None)
