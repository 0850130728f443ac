"""Sums over the patients at risk."""

import numpy as np

from ...numerics.arrays import Array, Index


class _Strata:
    """Running sums that begin again in each stratum.

    One sum over all rows, less its value at the stratum's start, would lose a stratum whose risks are far below
    another's. So strata of similar length are padded to the rows of one matrix.
    """

    def __init__(self, firsts: Index, count: int) -> None:
        self.firsts, self.lengths = firsts, np.diff(firsts, append=count)
        self.blocks = []
        # Lengths in one class differ by less than a factor of 2. Padding points at row `count`, which holds a zero.
        classes = np.ceil(np.log2(self.lengths))
        for members in (classes == size for size in np.unique(classes) if len(firsts) > 1):
            steps = np.arange(self.lengths[members].max())
            self.blocks.append(np.where(steps < self.lengths[members, None], firsts[members, None] + steps, count))

    def running(self, values: Array, direction: int = 1) -> Array:
        """Return running sums within each stratum: down the rows, or up them if `direction` is −1."""
        if not self.blocks:
            return values[::direction].cumsum()[::direction]
        padded, sums = np.append(values, 0.0), np.empty(len(values) + 1)
        for rows in self.blocks:
            sums[rows[:, ::direction]] = padded[rows[:, ::direction]].cumsum(axis=1)
        return sums[:-1]

    def centred(self, values: Array) -> Array:
        """Shift each stratum to the middle of its range, where the exponential is furthest from overflow."""
        middles = (np.maximum.reduceat(values, self.firsts) + np.minimum.reduceat(values, self.firsts)) / 2
        return values - middles.repeat(self.lengths)


class RiskSets:
    """The patients by stratum, and from the longest time to the shortest, so that a risk set is a run of rows."""

    def __init__(self, time: Array, event: Array, stratum: Index, x: Array, efron: bool) -> None:
        order = np.lexsort((-time, stratum))
        self.time, self.event, stratum = time[order], event[order], stratum[order]
        self.x = x.T.take(order, axis=1).T  # keeps each column contiguous
        new_stratum = np.append(True, np.diff(stratum) != 0)
        new_time = new_stratum | np.append(True, np.diff(self.time) != 0)
        self.strata = _Strata(np.flatnonzero(new_stratum), len(time))
        #: Each row's group of tied times, and each group's first and last row.
        self.group, self.firsts = new_time.cumsum() - 1, np.flatnonzero(new_time)
        self.lasts = np.append(self.firsts[1:], len(time)) - 1
        self.events = np.flatnonzero(self.event)
        self.event_group = self.group[self.events]
        # Efron takes away, for the k-th of d tied events, k/d of the weight of all d.
        rank = np.arange(len(self.events)) - np.searchsorted(self.event_group, self.event_group)
        together = np.bincount(self.event_group)[self.event_group]
        self.removed = rank / together if efron else np.zeros(len(rank))
        self.set_ends = self.lasts[self.event_group]
        #: The events that Efron's rule touches, their rows, and the number of the tie that each is in.
        self.tied = np.flatnonzero((together > 1) & efron)
        self.tied_rows, self.tie = self.events[self.tied], np.cumsum(rank[self.tied] == 0) - 1

    def at_risk(self, values: Array) -> Array:
        """Sum the patients' values over each event's risk set."""
        sums = self.strata.running(values)[self.set_ends]
        sums[self.tied] -= self.removed[self.tied] * np.bincount(self.tie, values[self.tied_rows])[self.tie]
        return sums

    def while_at_risk(self, values: Array) -> Array:
        """Sum the events' values, for each patient, over the events for which that patient was at risk."""
        by_row = np.zeros(len(self.time))
        by_row[self.events] = values
        sums = self.strata.running(by_row, -1)[self.firsts[self.group]]
        # Under Efron's rule a patient with a tied event is only partly in the risk sets of that tie.
        return sums - self.event * np.bincount(self.event_group, values * self.removed, len(self.firsts))[self.group]
