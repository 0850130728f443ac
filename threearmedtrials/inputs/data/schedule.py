"""A visit column becomes the trial's visits in order, with those that nobody attended."""

import re
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._errors import counted, listing, show, warn
from ..._options import function
from ...numerics.arrays import Index, Mask
from ..limits import MAX_VISITS
from .label_column import Labels, read_labels
from .visit_order import Order, numbering_column, order_of_visits, visit_key


class Schedule(NamedTuple):
    """The visits that have an outcome."""

    labels: list[str]
    #: Each visit's place among the planned ones, which include those without any outcome.
    places: list[int]
    #: The planned visits after the last of `labels`.
    still_empty: list[str]
    #: For each row its visit's position in `labels`, or -1.
    codes: Index
    #: The column's own value for each of `labels`.
    values: list[Any]


def read_visit_labels(frame: pd.DataFrame, name: Hashable) -> Labels:
    """Read the column, and add the categories that no row has."""
    labels = read_labels(series := frame[name], visit_key)
    labels.warn_of_spellings(f"column {show(name)}", "visit")
    known = set(map(visit_key, labels.values))
    categories = series.cat.categories if isinstance(series.dtype, pd.CategoricalDtype) else ()
    return labels._replace(values=[*labels.values, *(x for x in categories if visit_key(x) not in known)])


def _order(frame: pd.DataFrame, name: Hashable, labels: Labels, wanted: list[int]) -> Order:
    twin = numbering_column(frame, name)
    numbers = (
        None if twin is None else frame[twin].groupby(labels.codes).median().reindex(wanted).astype(float).tolist()
    )
    positions, certain = order_of_visits([labels.values[k] for k in wanted], frame[name].dtype, numbers)
    return Order([wanted[k] for k in positions], certain)


def _planned(frame: pd.DataFrame, name: Hashable, labels: Labels, seen: list[int]) -> list[int]:
    """Return the `seen` visits with each empty one whose place is certain. "Unscheduled" and 99 have no place."""
    planned = seen
    for k in sorted(set(range(len(labels.values))) - set(seen))[:MAX_VISITS]:
        positions, certain = _order(frame, name, labels, [*planned, k])
        is_code = re.fullmatch(r"9{2,}|.*unscheduled.*", visit_key(labels.values[k]))
        if certain and not is_code and [other for other in positions if other != k] == planned:
            planned = positions
    return planned


def read_schedule(frame: pd.DataFrame, name: Hashable, labels: Labels, observed: Mask) -> Schedule:
    """Order the visits of the `observed` rows, and say so if that is a guess."""
    present, texts = np.unique(labels.codes[observed]).tolist(), labels.texts
    if not 2 <= len(present) <= MAX_VISITS:
        way_out = (
            f"For one visit use {function('test_RET')}."
            if len(present) < 2
            else "Group the times into analysis visits."
        )
        raise ValueError(
            f"Column {show(name)} has {counted(len(present), 'visit')} with an outcome, but the model takes 2 to the "
            f"limit of {MAX_VISITS}. {way_out}"
        )
    seen, certain = _order(frame, name, labels, present)
    if not certain:
        warn(
            f"The order of the visits is not certain, and is taken as {listing(texts[k] for k in seen)}. If that is "
            f"wrong, make {show(name)} an ordered category in the order of time, or use the visits' numbers."
        )
    planned = _planned(frame, name, labels, seen)
    places, with_rows = [planned.index(k) for k in seen], labels.codes.max() + 1
    position = np.full(len(texts) + 1, -1)
    position[seen] = range(len(seen))
    still_empty = [texts[k] for k in planned[places[-1] + 1 :] if k < with_rows]
    return Schedule(
        [texts[k] for k in seen], places, still_empty, position[labels.codes], [labels.values[k] for k in seen]
    )
