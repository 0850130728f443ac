"""Responder analyses in which some outcomes are missing."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ...numerics.arrays import Array, Index
from ..analysis import Analysis
from ..tipping import Shiftable
from .evidence import ResponderEvidence, merged_columns

_MOST_SHOWN = 31


@dataclass(frozen=True, eq=False, kw_only=True)
class IncompleteResponders(ResponderEvidence, Shiftable):
    """Responder counts with missing outcomes, in which a shift is a number of further responders.

    Shifts start from the imputed outcomes or, if nothing was imputed, from the observed rates.
    """

    #: Arrays (strata, arms), before any imputation.
    observed_responders: Array
    observed: Array
    missing: Array

    @property
    def can_shift(self) -> bool:
        return bool(self.missing.any() and self.observed.sum(axis=0).all())

    @property
    def n_missing(self) -> Array:
        return self.missing.sum(axis=0)

    def grouped(self, arms: Sequence[int]) -> tuple[Self, Array]:
        merged, weights = super().grouped(arms)
        return replace(
            merged,
            observed_responders=merged_columns(self.observed_responders, arms),
            observed=merged_columns(self.observed, arms),
            missing=merged_columns(self.missing, arms),
        ), weights

    @cached_property
    def _expected(self) -> Array:
        """Each cell's expected responders among its missing patients, at its observed rate or else its arm's."""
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
        """For each arm, its missing patients' strata, in the order in which a growing shift makes them respond.

        The order shares the responders among the strata in proportion to the expected ones.
        """
        queues = []
        for missing, expected in zip(self.missing.T.astype(np.intp), self._expected.T, strict=True):
            stratum = np.arange(len(missing)).repeat(missing)
            place = np.arange(len(stratum)) - (missing.cumsum() - missing)[stratum]
            queues.append(stratum[np.argsort((place + 0.5) / (expected[stratum] + 1e-9), kind="stable")])
        return queues

    def shifted(self, shifts: Array) -> ResponderEvidence:
        counts = self._start + np.rint(shifts).astype(np.intp)
        added = [
            np.bincount(queue[:k], minlength=len(self.missing)) for queue, k in zip(self._queues, counts, strict=True)
        ]
        responders, patients = self.observed_responders + np.transpose(added), self.observed + self.missing
        return ResponderEvidence(responders, patients, self.method, self.fisher, placebo=self.placebo)

    def _possible_shifts(self, direction: Array) -> range:
        """Return the shifts in patients that one arm's missing outcomes allow."""
        arm = int(np.abs(direction).argmax())
        responders, others = int(self._start[arm]), len(self._queues[arm]) - int(self._start[arm])
        return range(-responders, others + 1) if direction[arm] > 0 else range(-others, responders + 1)

    def least_failing_shift(self, analysis: Analysis, level: float, direction: Array) -> float:
        def fails(size: int) -> bool:
            return not replace(analysis, evidence=self.shifted(size * direction)).verdict(level, confirm=False).is_shown

        possible = range(self._possible_shifts(direction).stop)
        least = bisect_left(possible, True, key=fails)
        return float(least) if least in possible else np.inf

    def shifts_to_show(self, first: Array, second: Array, tipping: float) -> tuple[Array, Array]:
        ranges = map(self._possible_shifts, (first, second))
        across, up = (np.union1d(np.linspace(x[0], x[-1], _MOST_SHOWN).round(), [0.0]) for x in ranges)
        return across, up
