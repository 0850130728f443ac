"""How far a conclusion rests on the outcomes that are missing."""

from abc import ABC, abstractmethod
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array
from .analysis import Analysis
from .evidence import Evidence
from .hypothesis import Hypothesis


class Shiftable(ABC):
    """Evidence whose missing outcomes can be made worse. A negative shift makes them better."""

    @property
    @abstractmethod
    def can_shift(self) -> bool:
        """Whether it knows of missing outcomes."""

    @abstractmethod
    def worsened(self, sign: float, experiment: float, reference: float) -> Evidence:
        """Shift two arms. `sign` is 1 if higher outcomes are worse."""

    @abstractmethod
    def least_failing_shift(self, hypothesis: Hypothesis, level: float, arm: int, way: float) -> float:
        """Return the size of an arm's least shift at which a step fails, given that all succeed without one.

        `way` is 1 to make the arm's missing outcomes worse, and -1 to make them better.
        """

    @abstractmethod
    def shifts(self, sign: float, tipping: float) -> tuple[Array, Array]:
        """Return the experiment's and the reference's shifts that are worth showing."""


class ShiftedTest(NamedTuple):
    """The steps at one pair of shifts."""

    experiment_shift: float
    reference_shift: float
    #: The main test's.
    p_value: float
    #: The first step that fails, or "".
    failed_step: str


def first_failure(analysis: Analysis, level: float) -> str:
    """Name the first step that fails, if any does."""
    steps = zip(analysis.hypothesis.steps, analysis.hypothesis.levels(level), strict=True)
    return next((step.name for step, its_level in steps if not analysis.test(step).p_value < its_level), "")


class Tipping(NamedTuple):
    """Where a conclusion is lost."""

    #: The experiment's shift; negative if its outcomes improve, which only equivalence can suffer from.
    shift: float
    failed_step: str
    #: Whether the analysis itself shows all steps, and whether the plane's origin does. They can differ where the
    #: analysis leaves out the patients whom the plane fills in.
    is_shown: bool
    is_shown_at_origin: bool
    #: If no shift of the experiment's loses the conclusion, the least improvement of the reference's that does.
    reference_shift: float
    plane: list[ShiftedTest]


def tip(analysis: Analysis, evidence: Shiftable, level: float) -> Tipping:
    """Find the tipping point, and test every pair of shifts that is worth showing."""
    hypothesis = analysis.hypothesis

    def at(experiment: float, reference: float) -> ShiftedTest:
        shifted = replace(analysis, evidence=evidence.worsened(hypothesis.sign, experiment, reference))
        return ShiftedTest(experiment, reference, shifted.main_outcome().p_value, first_failure(shifted, level))

    own_failure, failure_at_origin = first_failure(analysis, level), at(0, 0).failed_step
    shift, reference_shift, failed = 0.0, np.inf, own_failure or failure_at_origin
    if not failed:
        ways = (1.0, -1.0) if len(hypothesis.main) > 1 else (1.0,)
        shift = min((way * evidence.least_failing_shift(hypothesis, level, 0, way) for way in ways), key=abs)
        if np.isfinite(shift):
            failed = at(shift * (1 + 1e-7), 0).failed_step
        else:
            reference_shift = evidence.least_failing_shift(hypothesis, level, 1, -1.0)
    plane = [at(*pair) for pair in product(*(axis.tolist() for axis in evidence.shifts(hypothesis.sign, shift)))]
    return Tipping(shift, failed, not own_failure, not failure_at_origin, reference_shift, plane)
