"""Rows of a table of counts that only add up other rows. They are found by their numbers, in any language."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ..._errors import listing, show, warn
from ...numerics.arrays import Array, Index

#: Among more strata, only those next to each other are tried as the parts of a sum.
_MOST_FOR_ALL_SUBSETS = 13
_MOST_STRATA = 500
#: A sum counts if chance would give one in a table more rarely than this.
_CHANCE = 0.03
_TOTAL = re.compile(r"(sub|grand )?totals?\b.*|overall|all|all (sites|regions|cent(re|er)s|strata|patients)|sum", re.I)


def _candidate_parts(counts: Array, total: int) -> Iterator[Array]:
    """Yield sets of other strata as rows of zeros and ones: all of them, runs beside the total, then any subset."""
    place = np.arange(len(counts))
    yield (place != total)[None].astype(float)
    ends = place[:, None]
    yield (((ends <= place) & (place < total)) | ((total < place) & (place <= ends))).astype(float)
    smaller = np.flatnonzero((counts <= counts[total]).all(axis=1) & (place != total))
    if len(smaller) <= _MOST_FOR_ALL_SUBSETS:
        subsets = np.zeros((2 ** len(smaller), len(counts)))
        subsets[:, smaller] = np.arange(len(subsets))[:, None] >> np.arange(len(smaller)) & 1
        yield subsets


def find_subtotal(events: Array, patients: Array) -> tuple[int, Index] | None:
    """Find a stratum that in every arm is the sum of others. Return it and its parts. Arrays are (strata, arms)."""
    filled = np.flatnonzero(patients.any(axis=1))
    if not 3 <= len(filled) <= _MOST_STRATA:
        return None
    counts, arms = np.hstack([patients, events])[filled], patients.shape[1]
    risk = events.sum(axis=0) / patients.sum(axis=0).clip(1)
    for total in np.argsort(-counts[:, :arms].sum(axis=1)).tolist():
        # Two binomial counts of these sizes are equal about this often.
        chance = np.prod(1 / np.sqrt(1 + 4 * np.pi * counts[total, :arms] * risk * (1 - risk)))
        for parts in _candidate_parts(counts, total):
            is_grand_total = len(parts) == 1 and counts[total, :arms].sum() >= 30
            parts = parts[(parts.sum(axis=1) > 1) & (parts @ counts[:, :arms] == counts[total, :arms]).all(axis=1)]
            adds_up = (parts @ counts == counts[total]).all(axis=1)
            if adds_up.any() and (is_grand_total or len(parts) * len(counts) * chance < _CHANCE):
                return int(filled[total]), filled[parts[adds_up.argmax()] > 0]
    return None


def second_breakdown(events: Array, patients: Array) -> int | None:
    """Find the stratum from which on the same patients are split another way, as by age after sex."""
    counts, arms = np.hstack([patients, events]), patients.shape[1]
    if not 4 <= len(counts) <= _MOST_STRATA:
        return None
    running = counts.cumsum(axis=0)
    risk = events.sum(axis=0) / patients.sum(axis=0).clip(1)
    for end in range(1, len(counts) - 2):
        chance = np.prod(1 / np.sqrt(1 + 4 * np.pi * running[end, :arms] * risk * (1 - risk)))
        # Equally large strata have equal sums by design, so only their events tell.
        is_unlikely = np.ptp(patients, axis=0).any() or len(counts) * chance < _CHANCE / 10
        is_repeated = (running[end + 2 :] == 2 * running[end]).all(axis=1).any()
        if is_repeated and not (running[-1] % running[end].clip(1)).any() and is_unlikely and chance < _CHANCE:
            return end + 1
    return None


def _warn(total: str, parts: str) -> None:
    warn(
        f"In every arm, {total} holds exactly the sums of {parts}. If it is a total, its patients are counted twice "
        "and the standard errors are too small: leave it out.",
        undermines=True,
    )


def warn_of_subtotals(rows: Array, row_labels: Sequence[object], strata: Sequence[str] = ()) -> None:
    """Warn of a subtotal among the strata, or else among each arm's rows in their order.

    `rows` has four arrays: each row's events, patients, arm, and stratum or -1.
    """
    events, patients, (arm, stratum) = *rows[:2], rows[2:].astype(np.intp)
    used = np.flatnonzero(stratum >= 0)

    def by_arm(line: Index) -> tuple[Array, Array]:
        arms, cell = arm.max() + 1, line * (arm.max() + 1) + arm[used]
        sums = [np.bincount(cell, x[used], (line.max() + 1) * arms).reshape(-1, arms) for x in (events, patients)]
        return sums[0].astype(float), sums[1].astype(float)

    if found := find_subtotal(*by_arm(stratum[used])):
        _warn(f"the stratum {show(strata[found[0]])}", listing([strata[k] for k in found[1]], 6))
        return
    place = np.zeros(len(used), dtype=np.intp)
    for k in np.unique(arm[used]):
        place[arm[used] == k] = np.arange(np.count_nonzero(arm[used] == k))
    first = [row_labels[k] for k in used[np.unique(place, return_index=True)[1]]]
    if found := find_subtotal(*by_arm(place)):
        _warn(f"a row such as {show(first[found[0]])}", f"rows such as {listing([first[k] for k in found[1]], 6)}")
    elif start := second_breakdown(*by_arm(place)):
        warn(
            f"In every arm, rows from {show(first[start])} on add up to the same patients and events as the rows "
            "before. If they split the same patients another way, each is counted twice: keep one breakdown.",
            undermines=True,
        )


def warn_of_total_labels(columns: pd.DataFrame) -> None:
    """Warn of a label such as "Total" beside other labels. This finds a total even if its numbers do not add up."""
    for name, column in columns.items():
        labels = column.dropna().astype(str).unique().tolist() if column.dtype.kind == "O" else []
        totals = [label for label in labels if _TOTAL.fullmatch(label.strip())]
        if 0 < len(totals) < len(labels):
            warn(
                f"Column {show(name)} has {show(totals[0])} beside other labels. If that is a total, its patients are "
                "counted twice: leave it out. Otherwise rename it.",
                undermines=True,
            )
