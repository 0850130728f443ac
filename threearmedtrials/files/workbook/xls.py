"""What calamine does not report of an xls worksheet."""

import io
import struct
from collections.abc import Iterable, Iterator
from typing import Any

from ..._errors import import_extra
from .facts import CellNotes, Formula, Place, Serial, is_time_format

_FORMULA, _BEGIN, _END, _SHEET = 0x0006, 0x0809, 0x000A, 0x0085
_EMPTY_TEXT = b"\x03\0\0\0\0\0\xff\xff"
_CALCULATE_ON_OPENING = 0x02


def _open(content: bytes, **options: bool) -> Any:
    xlrd = import_extra("xlrd", "files", "Reading xls files")
    return xlrd.open_workbook(file_contents=content, on_demand=True, ragged_rows=True, logfile=io.StringIO(), **options)


def _records(stream: bytes, start: int) -> Iterator[tuple[int, int]]:
    """Yield the type and the position of each record of the part that begins at `start`. Charts nest within it."""
    depth = 0
    while start + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, start)
        yield kind, start + 4
        depth += (kind == _BEGIN) - (kind == _END)
        start = start + 4 + size if depth else len(stream)


def _formula_results(book: Any, sheet: str) -> dict[Place, tuple[bytes, int]]:
    """Return each formula's stored result and its flags. xlrd gives the result alone, as if it were typed."""
    stream = book.mem
    starts = [at for kind, at in _records(stream, book.base) if kind == _SHEET and stream[at + 5] == 0]
    if len(starts) != book.nsheets:  # Excel 4 and older
        return {}
    (start,) = struct.unpack_from("<I", stream, starts[book.sheet_names().index(sheet)])
    cells = (
        struct.unpack_from("<HH2x8sH", stream, at)
        for kind, at in _records(stream, book.base + start)
        if kind == _FORMULA
    )
    return {(row, column): (result, flags) for row, column, result, flags in cells}


def xls_facts(content: bytes, sheet: str) -> CellNotes:
    """Read the error values, and the formulas if none was calculated, which shows as empty text or 0 in all."""
    book = _open(content)
    from xlrd import XL_CELL_ERROR, error_text_from_code

    page, results = book.sheet_by_name(sheet), _formula_results(book, sheet)
    facts = CellNotes()
    for row in range(page.nrows):
        for column in (k for k, kind in enumerate(page.row_types(row)) if kind == XL_CELL_ERROR):
            facts.errors[row, column] = error_text_from_code[page.cell_value(row, column)]
    if all(x == _EMPTY_TEXT or (not any(x) and flags & _CALCULATE_ON_OPENING) for x, flags in results.values()):
        facts.formulas = dict.fromkeys(results, Formula(False, None))
    return facts


def xls_serials(content: bytes, sheet: str, places: Iterable[Place]) -> Iterator[Serial]:
    """Yield the number and the format that are stored at these places."""
    book = _open(content, formatting_info=True)
    page = book.sheet_by_name(sheet)
    for place in places:
        key = book.xf_list[page.cell_xf_index(*place)].format_key
        yield Serial(place, page.cell_value(*place), is_time_format(key, book.format_map[key].format_str))
