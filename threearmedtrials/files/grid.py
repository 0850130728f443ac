"""Rows of cells, from text or a worksheet, become a frame: the header, the row names and the ragged edge."""

from collections import Counter
from collections.abc import Sequence
from itertools import zip_longest
from typing import Any

import pandas as pd

from .._errors import show, warn
from ..inputs.labels import as_text, loose
from ..inputs.scalars import whole_number
from .cells import MISSING, is_number, typed_columns

#: A line number and its cells: unpadded text, "" for an empty cell, or a worksheet's typed value.
Row = tuple[int, list[Any]]

_SAMPLE = 200
_TOTALS = {"total", "totals", "grand total", "sum", "mean", "average", "gesamt", "summe"}


def _filled(cells: Sequence[Any]) -> int:
    return len(cells) - cells.count("")


def _extent(cells: Sequence[Any]) -> int:
    """Return the length without the empty cells at the end."""
    return next((k + 1 for k in reversed(range(len(cells))) if cells[k] != ""), 0)


def _find_header(rows: Sequence[Row]) -> int:
    """Skip titles: the header is the last row of the table's width before the first row of data."""
    sample = [cells for _, cells in rows[:_SAMPLE]]
    counts = Counter(map(_filled, sample))
    width = max((count for count, times in counts.items() if times > 1), default=max(counts))
    wide = [k for k, cells in enumerate(sample) if _filled(cells) >= max(width - 1, min(width, 2))]
    in_column = Counter(item for cells in sample for item in enumerate(cells))

    def is_data(cells: Sequence[Any]) -> bool:
        present = [cell for cell in cells if cell != ""]
        return len(set(present)) < len(present) or any(
            cell in MISSING or is_number(cell) or in_column[k, cell] > 1 for k, cell in enumerate(cells) if cell != ""
        )

    first_data = next((k for k in wide[1:] if is_data(sample[k])), wide[0] + 1)
    return max((k for k in wide if k < first_data), key=lambda k: (_filled(sample[k]), k))


def _check_widths(names: list[Any], body: Sequence[Row], delimiter: str | None, ends_cleanly: bool) -> None:
    for line, cells in body:
        if len(cells) > len(names) and _extent(cells) > len(names):
            raise ValueError(
                f"Line {line} has {_extent(cells)} cells, but the header has {len(names)}. Look for an unquoted "
                "decimal comma, or give header_row= or delimiter=."
            )
        if delimiter == " " and _filled(cells) < _filled(names):
            raise ValueError(f"Line {line} lacks a value, and spaces do not show which. Write NA for it.")
    line, last = body[-1]
    before = body[-2][1] if len(body) > 1 else names
    if not ends_cleanly and len(last) < len(before) == len(names):
        raise ValueError(
            f"The file looks truncated: its last line, {line}, stops after {len(last)} of {len(names)} cells. "
            "If it is complete, end it with a line break."
        )
    for line, cells in body[-3:]:
        label = loose(cells[0]).rstrip(":")
        if label in _TOTALS and sum(loose(other[0]).rstrip(":") == label for _, other in body) == 1:
            raise ValueError(f"Line {line} ({show(cells[0])}) looks like a summary row, not a patient. Remove it.")


def frame_from_rows(
    rows: Sequence[Row],
    header_row: object,
    decimal: str | None,
    delimiter: str | None,
    *,
    ends_cleanly: bool = True,
) -> pd.DataFrame:
    """Build a frame whose row labels are the line numbers. `delimiter` is None for a worksheet."""
    rows = [row for row in rows if _filled(row[1])]
    if len(rows) < 2:
        return pd.DataFrame()
    if header_row is None:
        start = _find_header(rows)
    else:
        wanted = whole_number("header_row", header_row, 1, 2**31)
        start = next((k for k, (line, _) in enumerate(rows) if line == wanted), -1)
        if start < 0:
            raise ValueError(f"header_row={wanted} is blank or beyond the end.")
    names, body = [as_text(cell) for cell in rows[start][1]], rows[start + 1 :]
    if not body:
        return pd.DataFrame()
    if header_row is None and all(is_number(name) for name in names if name):
        warn(f"The header in line {rows[start][0]} holds only numbers. If it is a patient, add a line of column names.")
    if delimiter is None:
        names += [""] * (max(len(cells) for _, cells in body) - len(names))
    elif all(len(cells) == len(names) + 1 for _, cells in body) and any(cells[-1] for _, cells in body):
        first = [cells[0] for _, cells in body]
        if len(set(first)) == len(first):  # R's write.table gives its row names no header cell
            names.insert(0, "")
    _check_widths(names, body, delimiter, ends_cleanly)

    columns = list(zip_longest(names, *(cells for _, cells in body), fillvalue=""))
    kept = []
    for position, (name, *cells) in enumerate(columns):
        if name or (_filled(cells) and not (position == 0 and _are_row_numbers(cells))):
            kept.append((name or f"column_{position + 1}", cells))
    lines = [line for line, _ in body]
    frame = pd.DataFrame(dict(enumerate(typed_columns(kept, lines, decimal, delimiter))))
    return frame.set_axis([name for name, _ in kept], axis="columns").set_axis(lines)


def _are_row_numbers(cells: Sequence[Any]) -> bool:
    return len(set(cells)) == len(cells) and all(as_text(cell).isdigit() for cell in cells)
