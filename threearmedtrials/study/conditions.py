"""A study's conditions are applied to rows: to select them, or to derive a response."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from .._errors import Caution, counted, listing, show, warn
from ..inputs.data.label_column import read_labels
from ..inputs.data.selection import BOUNDS, Condition
from ..inputs.place import Place
from ..numerics.arrays import Array, Index

#: Returns a column's values at some positions.
Values = Callable[[str, Index], "pd.Series[Any]"]


def meeting(conditions: Iterable[Condition], values: Values, rows: Index, place: Place) -> Index:
    """Narrow the rows by each condition in turn."""
    for condition in conditions:
        with place.at(condition.column).naming_errors():
            rows = rows[condition.holds(values(condition.column, rows))]
    return rows


def responses(conditions: Iterable[Condition], values: Values, rows: Index, place: Place) -> Array:
    """Return 1 where all conditions hold, 0 where any is known to fail, and otherwise NaN."""
    fails, is_unknown = np.zeros((2, len(rows)), dtype=bool)
    for condition in conditions:
        with place.at(condition.column).naming_errors():
            condition.warn_of_missing_codes(tested := values(condition.column, rows))
            blank = condition.is_unknown(tested)
            fails, is_unknown = fails | (~condition.holds(tested) & ~blank), is_unknown | blank
    return np.where(fails, 0.0, np.where(is_unknown, np.nan, 1.0))


def warn_of_bounds(conditions: Iterable[Condition], values: Values, everyone: Index, kept: Index) -> None:
    """Warn if a population's bound meets a code for a missing value, or leaves out over a tenth for having no value."""
    for condition in (x for x in conditions if x.relation in BOUNDS):
        condition.warn_of_missing_codes(values(condition.column, kept))
        if (blanks := int(values(condition.column, everyone).isna().sum())) > len(everyone) / 10:
            warn(
                f"{blanks} of the file's {len(everyone)} patients have no {show(condition.column)}, so they meet no "
                "bound on it, and are outside that population."
            )


def derived_rows_caution(dtype: "pd.Series[Any]", imputes: bool) -> list[Caution]:
    """Return a caution if ADaM's DTYPE marks some of an analysis's rows as carried forward or otherwise derived."""
    derived = read_labels(dtype)
    if not derived.values:
        return []
    count, kinds = int(np.count_nonzero(derived.codes >= 0)), listing(derived.values, 4)
    text = (
        f"{counted(count, 'row')} with {kinds} in {dtype.name} {'is' if count == 1 else 'are'} derived, but analysed "
        f'as observed. Say in where which rows you mean: {dtype.name} = "" keeps the observed ones.'
    )
    return [Caution(text, undermines=imputes)]
