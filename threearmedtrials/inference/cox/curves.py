"""Kaplan–Meier curves."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...numerics.arrays import Array, Index

#: Times that differ by less than this share are one time. It is the tolerance of R's survival package.
_ROUNDING = 1.5e-8


def with_near_ties_joined(arms: Sequence[Array]) -> list[Array]:
    """Make times equal that differ by rounding alone, as differences of dates in years do."""
    distinct = np.unique(np.concatenate([times for times, _ in arms]))
    starts = distinct[np.append(True, np.diff(distinct) > _ROUNDING * distinct.mean())]
    if len(starts) == len(distinct):
        return list(arms)
    return [np.array([starts[np.searchsorted(starts, times, side="right") - 1], events]) for times, events in arms]


class Curve(NamedTuple):
    """A Kaplan–Meier curve, with one entry for each distinct time."""

    time: Array
    at_risk: Index
    censored: Index
    #: The share without an event just after that time.
    survival: Array

    @property
    def median(self) -> float:
        """The median time; NaN if the curve stays above ½. If it is flat at ½, the middle of that stretch, as in R."""
        reached, passed = (self.time[self.survival <= 0.5 + slack] for slack in (1e-9, -1e-9))
        if not len(reached):
            return np.nan
        return float(reached[0] + passed[0]) / 2 if len(passed) else float(reached[0])

    def at_risk_at(self, times: Array) -> Index:
        """Count the patients at risk at each of `times`."""
        return np.append(self.at_risk, 0)[np.searchsorted(self.time, times * (1 - _ROUNDING))]


def kaplan_meier(time: Array, event: Array) -> Curve:
    """Estimate a survival curve as the running product of 1 − events / patients at risk."""
    distinct, position, leaving = np.unique(time, return_inverse=True, return_counts=True)
    events = np.bincount(position, event).astype(np.intp)
    at_risk = leaving[::-1].cumsum()[::-1]
    return Curve(distinct, at_risk, leaving - events, np.cumprod(1 - events / at_risk))
