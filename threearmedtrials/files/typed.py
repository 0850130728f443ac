"""The one set of column types that every format's reader returns."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..inputs.data.file_notes import Unreadable
from ..numerics.arrays import Array, Index

DAY = 86_400
IMPOSSIBLE_DATE: Any = Unreadable("impossible date", "The file declares a date or time that no calendar holds.")
_EXACT = 2**53
# Seconds from 1970 to the years 1 and 9999, which is the range of Python's dates.
_FIRST_MOMENT, _LAST_MOMENT = -62_135_596_800, 253_402_300_799


def from_numbers(values: Any) -> pd.Series[Any]:
    """Return int64 if all values are whole, and otherwise float64."""
    if values.dtype.kind == "f" and _are_whole(values[:64]) and _are_whole(values):
        values = values.astype(np.int64)
    return pd.Series(values, copy=False)


def _are_whole(values: Array) -> bool:
    return bool((np.abs(values) < _EXACT).all() and (values == np.rint(values)).all())


def from_integers(values: Any, absent: Any) -> pd.Series[Any]:
    """Return 64-bit integers. With missing values they become floats only if no digit is lost."""
    if not absent.any():
        return pd.Series(values.astype(np.int64))
    if (np.abs(values[~absent].astype(float)) < _EXACT).all():
        return pd.Series(np.where(absent, np.nan, values))
    return pd.Series(pd.arrays.IntegerArray(values.astype(np.int64), absent))


def from_objects(distinct: Sequence[Any], codes: Index) -> pd.Series[Any]:
    """Spread distinct values, with None for missing, over the rows; dates and durations get pandas' types."""
    present = [value for value in distinct if value is not None]
    if not present:
        return pd.Series(np.full(len(codes), np.nan))
    if all(isinstance(value, dt.date) for value in present):
        return pd.Series(np.array(distinct, dtype="datetime64[us]")[codes])
    if all(isinstance(value, dt.timedelta) for value in present):
        return pd.Series(np.array(distinct, dtype="timedelta64[us]")[codes])
    values = pd.Series([np.nan if value is None else value for value in distinct])
    return pd.Series(values.array.take(codes), dtype=values.dtype)


def from_text(values: Any) -> pd.Series[Any]:
    """Unpad text and make blank text missing. Other values stay as they are."""
    codes, distinct = pd.factorize(values)
    return from_objects([(x.strip() or None) if isinstance(x, str) else x for x in distinct.tolist()] + [None], codes)


def from_seconds(seconds: Array, *, since_1970: bool) -> pd.Series[Any]:
    """Turn seconds into datetimes or durations. A value outside the years 1 to 9999 is marked unreadable."""
    impossible = (seconds < _FIRST_MOMENT) | (seconds > _LAST_MOMENT)
    absent = np.isnan(seconds) | impossible
    microseconds = np.rint(np.where(absent, 0.0, seconds) * 1e6).astype(np.int64)
    microseconds[absent] = np.iinfo(np.int64).min  # NaT
    series = pd.Series(microseconds.view("datetime64[us]" if since_1970 else "timedelta64[us]"))
    if impossible.any():
        series = series.astype(object)
        series[impossible] = IMPOSSIBLE_DATE
    return series


def since_midnight(time: dt.time) -> dt.timedelta:
    """Return a time of day as the duration that other formats store."""
    return dt.datetime.combine(dt.date.min, time.replace(tzinfo=None)) - dt.datetime.min


def unreadable_column(rows: int, what: str) -> pd.Series[Any]:
    """Stand in for a whole column that holds `what`, such as "a matrix"."""
    problem = f"The file stores {what} there, which cannot be read. Save it as plain numbers or text."
    return pd.Series([Unreadable(what, problem)] * rows, dtype=object)


def column_names(names: Sequence[str], positions: Sequence[int]) -> list[str]:
    """Return the names, with "column_3" and the like for columns that have none."""
    return [name or f"column_{position + 1}" for name, position in zip(names, positions, strict=True)]


def assemble(
    names: Sequence[str], columns: Sequence[pd.Series[Any]], lines: Any, attrs: Mapping[str, Any]
) -> pd.DataFrame:
    """Build the frame. Names may repeat: that is an error only when such a column is used."""
    frame = pd.DataFrame(dict(enumerate(columns)), copy=False)
    frame.columns, frame.index = pd.Index(list(names)), pd.Index(lines)
    frame.attrs.update(attrs)
    return frame
