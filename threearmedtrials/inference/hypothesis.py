"""A hypothesis is one value: ordered steps, each a contrast and an offset.

Testing, intervals, power, simulation, enumeration, interim looks and summaries read it, and none asks which kind it
is. Only the constructors at the end of this module know the kinds.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from ..models import Model
from ..models.base import Ratio
from ..numerics.arrays import EXPERIMENT_VS_PLACEBO, REFERENCE_VS_PLACEBO, Array, Mask

#: Which arms must first beat placebo.
Gates = Literal["reference", "experiment", "both"] | None

_GATES = {"experiment": EXPERIMENT_VS_PLACEBO, "reference": REFERENCE_VS_PLACEBO}


class Scale(NamedTuple):
    """What the efficacies λ stand for."""

    name: str
    #: Whether λ falls as the outcome rises.
    reverses: bool = False
    #: Given if λ is a logarithm.
    ratio: Ratio | None = None
    #: Whether λ is a multiple of the arm's mean, and whether that mean cannot be negative.
    linear: bool = True
    nonnegative: bool = False

    @classmethod
    def of(cls, model: Model) -> Scale:
        """Return a model's scale."""
        return cls(model.scale, model.reverses, model.ratio, model.linear, model.outcome != "real")


class Step(NamedTuple):
    """One test, against the alternative Σ c·λ < offset."""

    name: str
    contrast: Array
    offset: float = 0.0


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
    #: Completes "test for ...".
    title: str


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """All its steps must succeed, in order, each at the full level."""

    #: The test itself; for equivalence, its two sides.
    main: tuple[Step, ...]
    measure: Measure
    #: The measure's values on the boundaries of `main`, on the scale of λ.
    bounds: tuple[float, ...]
    #: Turns "smaller λ is better" into the direction that was asked for.
    sign: float
    words: Words
    usual_gates: Gates
    gates: Gates = None
    #: Whether the means of experiment and reference must be positive.
    needs_positive_means: bool = False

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

    def admits(self, means: Array) -> Mask:
        """Mark the trials (..., 3) in which the hypothesis has a meaning."""
        return ((means[..., 0] >= 0) & (means[..., 1] > 0)) | (not self.needs_positive_means)


_RETENTION = Measure(
    "retention",
    EXPERIMENT_VS_PLACEBO,
    REFERENCE_VS_PLACEBO,
    unbounded="the reference does not clearly beat placebo at the one-sided level {level:g}, so its effect may be zero",
    undefined="reference and placebo have the same estimate",
)


def retention(delta: float, sign: float) -> Hypothesis:
    """The experiment retains more than the share `delta` of the reference's effect over placebo."""
    words = Words(
        "Non-inferiority" if delta < 1 else "Superiority",
        f"retains more than {100 * delta:g}% of the reference's effect over placebo",
        f"Delta = {delta:g}",
        "the retention of effect hypothesis",
    )
    step = Step("retention", np.array([sign, -sign * delta, sign * (delta - 1)]))
    return Hypothesis((step,), _RETENTION, (delta,), sign, words, "reference")
