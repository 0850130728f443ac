"""How far a conclusion rests on the outcomes that are missing."""

from abc import ABC, abstractmethod
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array
from .analysis import Analysis
from .evidence import Evidence


class Shiftable(ABC):
    """Evidence whose missing outcomes can be shifted.

    A direction has an entry for each arm: 1 to raise its missing outcomes, −1 to lower them, and 0 to leave them.
    """

    @property
    @abstractmethod
    def can_shift(self) -> bool:
        """Whether there are missing outcomes to shift."""

    @property
    @abstractmethod
    def n_missing(self) -> Array:
        """Each arm's patients with a missing outcome."""

    @abstractmethod
    def shifted(self, shifts: Array) -> Evidence:
        """Add one shift to each arm's missing outcomes."""

    @abstractmethod
    def least_failing_shift(self, analysis: Analysis, level: float, direction: Array) -> float:
        """Return the least shift in a direction at which a step fails, given that all steps pass without a shift."""

    @abstractmethod
    def shifts_to_show(self, first: Array, second: Array, tipping: float) -> tuple[Array, Array]:
        """Return the sizes of shift that a figure shows, along each of two directions."""


class ShiftedTest(NamedTuple):
    """The result at one pair of shifts: of the arm that the claim is about, and of its comparator."""

    experiment_shift: float
    reference_shift: float
    #: The main test's p-value.
    p_value: float
    #: The first step that fails, or "".
    failed_step: str


class Tipping(NamedTuple):
    """Where a conclusion is lost. A positive shift moves an arm's outcomes the way that counts against that arm."""

    #: The first arm's shift. Only a claim with two bounds can be lost by a negative one.
    shift: float
    failed_step: str
    #: Whether the analysis itself shows all steps, and whether the plane's origin does. They can differ where the
    #: analysis leaves out the patients whom the plane fills in.
    is_shown: bool
    is_shown_at_origin: bool
    #: If no shift of the first arm loses the conclusion, the least improvement of the comparator that does.
    reference_shift: float
    plane: list[ShiftedTest]
    #: The missing outcomes of the first arm, and of the comparator.
    n_missing: tuple[int, int]


def tip(analysis: Analysis, evidence: Shiftable, level: float) -> Tipping:
    """Find the tipping point, and test every pair of shifts that is worth showing."""
    hypothesis = analysis.hypothesis
    in_first, in_second = (np.isin(range(len(analysis.arms.labels)), group) for group in hypothesis.compared)
    first, second = (np.where(arms & hypothesis.measure.arms, hypothesis.sign, 0.0) for arms in (in_first, in_second))

    def at(first_shift: float, second_shift: float) -> ShiftedTest:
        shifted = replace(analysis, evidence=evidence.shifted(first_shift * first + second_shift * second))
        verdict = shifted.verdict(level, confirm=False)
        p_value = float(np.max([step.result.p_value for step in verdict.main]))
        return ShiftedTest(first_shift, second_shift, p_value, verdict.first_failure)

    own_failure, failure_at_origin = analysis.verdict(level, confirm=False).first_failure, at(0, 0).failed_step
    shift, reference_shift, failed = 0.0, np.inf, own_failure or failure_at_origin
    if not failed:
        ways = (1.0, -1.0) if hypothesis.is_two_sided else (1.0,)
        shift = min((way * evidence.least_failing_shift(analysis, level, way * first) for way in ways), key=abs)
        if np.isfinite(shift):
            failed = at(shift * (1 + 1e-7), 0).failed_step
        else:
            reference_shift = evidence.least_failing_shift(analysis, level, -second)
    axes = evidence.shifts_to_show(first, second, shift)
    plane = [at(*pair) for pair in product(*(axis.tolist() for axis in axes))]
    n_missing = int(evidence.n_missing @ np.abs(first)), int(evidence.n_missing @ np.abs(second))
    return Tipping(shift, failed, not own_failure, not failure_at_origin, reference_shift, plane, n_missing)
