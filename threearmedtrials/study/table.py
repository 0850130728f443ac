"""One frame of a study, and a new frame from the columns of two."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._errors import listing, nearest, show
from ..inputs.data.file_notes import READ_AS_MISSING, READ_AS_ONE, VALUE_LABELS
from ..inputs.labels import as_text, loose
from ..numerics.arrays import Index

Columns = Mapping[Hashable, "pd.Series[Any]"]


class FileTable:
    """A file's frame, whose columns are found in any letter case."""

    def __init__(self, frame: pd.DataFrame, path: str) -> None:
        self.frame, self.path = frame, path
        self.names: list[Hashable] = list(frame.columns.tolist())
        self._by_spelling = {loose(name): name for name in self.names}
        self._fetched: dict[Hashable, pd.Series[Any]] = {}

    def has(self, name: object) -> bool:
        """Whether there is such a column."""
        return loose(name) in self._by_spelling

    def column(self, name: Hashable, *searched_too: "FileTable") -> "pd.Series[Any]":
        """Return a column, or say in which files it was looked for."""
        if name in self._fetched:
            return self._fetched[name]
        if not self.has(name):
            tables = dict.fromkeys((self, *searched_too))
            names = list(dict.fromkeys(as_text(x) for table in tables for x in table.names))
            raise ValueError(
                f"There is no column {show(name)} in {' or '.join(table.path for table in tables)}."
                f"{nearest(name, names)} The columns are {listing(names, 60)}."
            )
        self._fetched[name] = self.frame[name if name in self.names else self._by_spelling[loose(name)]]
        return self._fetched[name]


def _are_all(positions: Index, count: int) -> bool:
    return len(positions) == count and bool((positions == np.arange(count)).all())


def picked(series: "pd.Series[Any]", positions: Index) -> "pd.Series[Any]":
    """Return the values at these positions."""
    return series if _are_all(positions, len(series)) else series.take(positions)


def joined(parts: Iterable[tuple[Columns, Index]], index: "pd.Index[Any]", tables: Sequence[FileTable]) -> pd.DataFrame:
    """Build a frame from columns and the positions to take from them, in which -1 is a missing value."""
    columns = {}
    for series, positions in parts:
        has_gaps = bool((positions < 0).any())
        for name, column in series.items():
            values: Any = column.values  # a NumPy array or pandas' own, without a copy
            if has_gaps:
                values = pd.api.extensions.take(values, positions, allow_fill=True)
            elif not _are_all(positions, len(values)):
                values = values.take(positions)
            columns[name] = values
    frame = pd.DataFrame(columns, index, copy=False)
    for note in (VALUE_LABELS, READ_AS_MISSING, READ_AS_ONE):
        if merged := {name: x for table in tables for name, x in table.frame.attrs.get(note, {}).items()}:
            frame.attrs[note] = merged
    return frame
