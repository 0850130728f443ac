"""Kaplan–Meier curves."""

from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array, Index


class Curve(NamedTuple):
    """One entry for each distinct time."""

    time: Array
    at_risk: Index
    censored: Index
    #: The share without an event just after that time.
    survival: Array

    @property
    def median(self) -> float:
        """NaN if the curve stays above a half. If it rests on a half, the middle of that stretch, as in R."""
        reached, passed = (self.time[self.survival <= 0.5 + slack] for slack in (1e-9, -1e-9))
        if not len(reached):
            return np.nan
        return float(reached[0] + passed[0]) / 2 if len(passed) else float(reached[0])

    def at_risk_at(self, times: Array) -> Index:
        """Count the patients whose time is at least each of these."""
        return np.append(self.at_risk, 0)[np.searchsorted(self.time, times)]


def kaplan_meier(time: Array, event: Array) -> Curve:
    """Estimate one curve."""
    distinct, position, leaving = np.unique(time, return_inverse=True, return_counts=True)
    events = np.bincount(position, event).astype(np.intp)
    at_risk = leaving[::-1].cumsum()[::-1]
    return Curve(distinct, at_risk, leaving - events, np.cumprod(1 - events / at_risk))
