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
    def least_failing_shift(self, hypothesis: Hypothesis, level: float) -> float:
        """Return the experiment's least shift at which a step fails, given that all succeed as they are."""

    @abstractmethod
    def shifts(self, sign: float, tipping: float) -> tuple[Array, Array]:
        """Return the experiment's and the reference's shifts that are worth showing."""


class Point(NamedTuple):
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


def tip(analysis: Analysis, evidence: Shiftable, level: float) -> tuple[float, str, list[Point]]:
    """Return the tipping shift, the step that fails there, and the plane."""
    sign = analysis.hypothesis.sign

    def at(experiment: float, reference: float) -> Point:
        shifted = replace(analysis, evidence=evidence.worsened(sign, experiment, reference))
        return Point(experiment, reference, shifted.main_outcome().p_value, first_failure(shifted, level))

    failed = first_failure(analysis, level)
    shift = 0.0 if failed else evidence.least_failing_shift(analysis.hypothesis, level)
    if not failed and shift < np.inf:
        failed = at(shift * (1 + 1e-7), 0).failed_step
    return shift, failed, [at(*pair) for pair in product(*(axis.tolist() for axis in evidence.shifts(sign, shift)))]
