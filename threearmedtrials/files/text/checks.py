"""Faults that would shift or lose the cells of a text file."""

from collections.abc import Sequence
from itertools import islice

import numpy as np

from ..._options import option
from ..missing import CUSTOMARY
from ..source import FileContent
from ..table.body import Body
from ..table.numbers import is_number
from .records import physical_lines, records, split_line

_MOST_REMARKS = 1000


def refuse_swallowed_records(source: FileContent, delimiter: str, body: Body, spans: Sequence[tuple[int, int]]) -> None:
    """Raise if a stray quotation mark has made one cell of several records.

    A cell may span lines, as a comment does, provided that its further lines do not look like records.
    """
    numeric = {k for k, column in enumerate(body.columns) if column.numbers is not None}
    further = {line: first for first, after in spans for line in range(first + 1, after)}
    for line, text in enumerate(islice(physical_lines(source), max(further, default=0)), 1):
        if line not in further:
            continue
        cells = split_line(text.replace('"', ""), delimiter)
        values = [cells[k] for k in numeric if k < len(cells) and cells[k] and not CUSTOMARY.could_be(cells[k])]
        complete = len(cells) == len(body.columns) > 1
        if complete and all(map(is_number, values)) and bool(values) == bool(numeric):
            raise ValueError(
                f"A quotation mark in line {further[line]} swallows the lines after it. Close or remove it."
            )


def _is_a_remark(body: Body, row: int, width: int) -> bool:
    """Whether the cells beyond the header are words beside a row that is in order, and not its shifted end."""
    cells = body.cells(row)
    extra = [cell for cell in cells[width:] if cell != ""]
    if any(is_number(cell) or CUSTOMARY.could_be(cell) or body.columns[width - 1].equals(cell).any() for cell in extra):
        return False
    shifted_number = any(is_number(cell) for k, cell in enumerate(cells[:width]) if body.columns[k].numbers is None)
    return not shifted_number and not body.words_among_numbers(row)


def refuse_long_records(body: Body, width: int, delimiter: str) -> None:
    """Raise for a record with more cells than the header, unless they are a remark."""
    beyond = np.zeros(len(body), dtype=bool)
    for column in body.columns[width:]:
        beyond |= column.filled
    for count, row in enumerate(np.flatnonzero(beyond).tolist()):
        if count == _MOST_REMARKS or delimiter == " " or not _is_a_remark(body, row, width):
            extent = max(k + 1 for k, cell in enumerate(body.cells(row)) if cell != "")
            raise ValueError(
                f"Line {body.lines[row]} has {extent} cells, but the header has {width}. Look for an unquoted decimal "
                f"comma, or give {option('header_row', ...)} or {option('delimiter', ...)}."
            )


def refuse_short_records(source: FileContent, body: Body, width: int) -> None:
    """Raise for a short record in a space-separated file, where nothing shows which value it lacks."""
    patients = set(body.lines.tolist())
    for line, cells in records(source, " "):
        if line in patients and len(cells) < width:
            raise ValueError(f"Line {line} lacks a value, and spaces do not show which. Write NA for it.")


def refuse_truncation(source: FileContent, delimiter: str, body: Body, width: int, total: int) -> None:
    """Raise if the file looks cut off: its last line has no line break, and fewer cells than the full one before."""
    with source.open() as stream:
        stream.seek(max(stream.seek(0, 2) - 2**16, 0))
        *_, before, last = ["", *stream.read().decode(errors="ignore").split("\n")]
    cells = len(split_line(last, delimiter))
    if last.strip() and body.lines[-1] == total and cells < len(split_line(before, delimiter)) == width:
        raise ValueError(
            f"The file looks truncated: its last line, {total}, stops after {cells} of {width} cells. "
            "If it is complete, end it with a line break."
        )
