"""Responder analyses in which some outcomes are missing."""

from bisect import bisect_left
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...numerics.arrays import Array, Index
from ..analysis import Analysis
from ..hypothesis import Hypothesis, Scale
from ..tipping import Shiftable, first_failure
from .evidence import ResponderEvidence

_MOST_SHOWN = 31


@dataclass(frozen=True, eq=False, kw_only=True)
class IncompleteResponders(ResponderEvidence, Shiftable):
    """A shift counts patients. It starts from the imputed outcomes, or without any from the observed rates."""

    #: Arrays (strata, 3), before any imputation.
    observed_responders: Array
    observed: Array
    missing: Array

    @property
    def can_shift(self) -> bool:
        return bool(self.missing.any() and self.observed.sum(axis=0).all())

    @cached_property
    def _expected(self) -> Array:
        """The responders that each cell's missing patients would have."""
        of_the_arm = self.observed_responders.sum(axis=0) / self.observed.sum(axis=0)
        return self.missing * np.where(
            self.observed > 0, self.observed_responders / np.maximum(self.observed, 1), of_the_arm
        )

    @cached_property
    def _start(self) -> Index:
        """Each arm's responders among its missing patients, before any shift."""
        if self.patients.sum() > self.observed.sum():
            return (self.responders - self.observed_responders).sum(axis=0).astype(np.intp)
        return np.floor(self._expected.sum(axis=0) + 0.5).astype(np.intp)

    @cached_property
    def _queues(self) -> list[Index]:
        """For each arm, the strata of its missing patients in the order in which they respond, in proportion."""
        queues = []
        for missing, expected in zip(self.missing.T.astype(np.intp), self._expected.T, strict=True):
            stratum = np.arange(len(missing)).repeat(missing)
            place = np.arange(len(stratum)) - (missing.cumsum() - missing)[stratum]
            queues.append(stratum[np.argsort((place + 0.5) / (expected[stratum] + 1e-9), kind="stable")])
        return queues

    def worsened(self, sign: float, experiment: float, reference: float) -> ResponderEvidence:
        counts = self._start + np.rint(sign * np.array([experiment, reference, 0])).astype(np.intp)
        added = [
            np.bincount(queue[:k], minlength=len(self.missing)) for queue, k in zip(self._queues, counts, strict=True)
        ]
        return ResponderEvidence(
            self.observed_responders + np.transpose(added), self.observed + self.missing, self.method, self.fisher
        )

    def _range(self, sign: float, arm: int) -> range:
        responders, others = int(self._start[arm]), len(self._queues[arm]) - int(self._start[arm])
        return range(-responders, others + 1) if sign > 0 else range(-others, responders + 1)

    def least_failing_shift(self, hypothesis: Hypothesis, level: float, arm: int, way: float) -> float:
        def fails(size: int) -> bool:
            shifted = self.worsened(hypothesis.sign, *(way * size * np.eye(2)[arm]))
            return bool(first_failure(Analysis(shifted, Scale(""), hypothesis), level))

        possible = range(self._range(way * hypothesis.sign, arm).stop)
        least = bisect_left(possible, True, key=fails)
        return float(least) if least in possible else np.inf

    def shifts(self, sign: float, tipping: float) -> tuple[Array, Array]:
        ranges = (self._range(sign, arm) for arm in (0, 1))
        experiment, reference = (np.union1d(np.linspace(x[0], x[-1], _MOST_SHOWN).round(), [0.0]) for x in ranges)
        return experiment, reference
