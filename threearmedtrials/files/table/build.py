"""A header and a body become a frame whose row labels are the line numbers."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...inputs.data.file_notes import READ_AS_MISSING, READ_AS_ONE, SKIPPED
from ..common import ReadOptions
from ..typed import assemble, column_names
from .body import Body
from .numbers import Context
from .rows import find_other_rows
from .skipped import ASKED, Skipped, warn_of_skipped


def _without(body: Body, reasons: Mapping[int, str], skipped: list[Skipped]) -> Body:
    skipped += [Skipped.of(body.lines[row], body.cells(row), reason) for row, reason in reasons.items()]
    return body.take(np.delete(np.arange(len(body)), list(reasons))) if reasons else body


def patients_only(body: Body, skipped: list[Skipped], options: ReadOptions) -> Body:
    """Leave out the rows that `skip_rows` names and those that are no patients, and add them to `skipped`."""
    asked = np.flatnonzero(np.isin(body.lines, list(options.skip_rows)))
    body = _without(body, dict.fromkeys(asked.tolist(), ASKED), skipped)
    return _without(body, find_other_rows(body, options), skipped) if len(body) else body


def _are_row_numbers(values: "pd.Series[Any]") -> bool:
    return values.dtype.kind == "i" and values.is_unique and values.min() >= 0


def build_frame(
    body: Body, positions: Sequence[int], skipped: Sequence[Skipped], options: ReadOptions, delimiter: str | None
) -> pd.DataFrame:
    """Build the frame of typed columns. Unnamed ones are dropped if blank, or if they hold row numbers."""
    if not len(body):
        return pd.DataFrame()
    context = Context(options.decimal, frozenset().union(*(column.proved for column in body.columns)), delimiter)
    names, columns, read_as_missing, read_as_one = [], [], {}, {}
    for k, (name, column) in enumerate(zip(column_names(body.names, positions), body.columns, strict=True)):
        if not body.names[k] and not column.filled.any():
            continue
        values = column.series(context, name, body.lines)
        if not body.names[k] and positions[k] == 0 and _are_row_numbers(values):
            continue
        names.append(name)
        columns.append(values)
        if words := column.words_read_as_missing:
            read_as_missing[name] = words
        if values.dtype.kind == "f" and (spellings := column.spellings_of_one_number):
            read_as_one[name] = spellings
    warn_of_skipped(skipped)
    attrs: dict[str, Any] = {SKIPPED: [row._asdict() for row in sorted(skipped)]}
    notes = {READ_AS_MISSING: read_as_missing, READ_AS_ONE: read_as_one}
    return assemble(names, columns, body.lines, attrs | {key: note for key, note in notes.items() if note})
