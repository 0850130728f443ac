"""Excel and OpenDocument workbooks, through calamine."""

import datetime as dt
import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import import_extra, listing, warn
from ..._options import option
from ...inputs.data.file_notes import MERGED, Unreadable
from ..common import ReadOptions, check_cells, library_errors, pick_table
from ..missing import CUSTOMARY
from ..source import FileContent, check_size
from ..table.body import Body
from ..table.build import build_frame, patients_only
from ..table.cells import SPREADSHEET_ERRORS, BodyColumn, Cells, Numbers
from ..table.header import Row, find_header, first_rows
from ..typed import DAY, IMPOSSIBLE_DATE, column_names, since_midnight
from .facts import CellNotes, Place, cell_name, compacted, is_sparse, ods_facts, xlsx_facts, xlsx_member, xlsx_serials
from .xls import xls_facts, xls_serials

_KIND = "a workbook"
#: How calamine leaves an ods time that is negative, or 24 hours or more.
_DURATION = re.compile(r"(-?)PT(\d{1,7})H(\d\d)M(\d\d(?:\.\d+)?)S")
_ESCAPE = re.compile(r"_x(00[01][0-9A-Fa-f])_")


@dataclass(frozen=True, eq=False)
class Sheet:
    """The cells of a worksheet, and where each row and column of them stands, from 0."""

    cells: Any
    rows: Any
    columns: Any
    facts: CellNotes

    def locate(self, place: Place) -> Place | None:
        """Return a cell's position in `cells`."""
        row, column = np.searchsorted(self.rows, place[0]), np.searchsorted(self.columns, place[1])
        inside = row < len(self.rows) and column < len(self.columns)
        return (int(row), int(column)) if inside and (self.rows[row], self.columns[column]) == place else None

    def first_rows(self) -> Iterator[Row]:
        """Yield the rows for the search of the header."""
        return (Row(int(row) + 1, list(map(_clean, cells))) for row, cells in zip(self.rows, self.cells, strict=True))

    def holds_table(self) -> bool:
        """Whether there are three rows of two cells or more, unlike in a cover sheet."""
        return sum(len(row.filled) > 1 for row in islice(self.first_rows(), 1000)) > 2


def _clean(cell: Any) -> Any:
    if isinstance(cell, str) and (duration := _DURATION.fullmatch(cell)):
        hours, minutes, seconds = map(float, duration.groups()[1:])
        return dt.timedelta(hours=hours, minutes=minutes, seconds=seconds) * (-1 if duration[1] else 1)
    if isinstance(cell, str):
        return (_ESCAPE.sub(lambda code: chr(int(code[1], 16)), cell) if "_x" in cell else cell).strip()
    if isinstance(cell, dt.time):
        return since_midnight(cell)
    return cell


def _could_be_a_time(cell: Any) -> bool:
    return isinstance(cell, dt.time) or (isinstance(cell, dt.date) and cell.year < 1920)


class _Book:
    """An open xlsx, xls or ods workbook."""

    def __init__(self, source: FileContent) -> None:
        self.calamine = import_extra("python_calamine", "files", "Reading workbooks")
        self.content, self.archive = source.read(), None
        if self.content.startswith(b"PK"):
            with library_errors(_KIND):
                self.archive = zipfile.ZipFile(io.BytesIO(self.content))
            check_size(sum(item.file_size for item in self.archive.infolist()))
        elif "EncryptedPackage".encode("utf-16-le") in self.content:
            raise ValueError("The workbook is protected by a password. Save a copy without one.")
        elif not self.content.startswith(b"\xd0\xcf"):
            raise ValueError(
                f"The file is not a workbook, whatever its name. If it is text, pass {option('format', 'csv')}."
            )
        with library_errors(_KIND):
            self.book = self.calamine.load_workbook(io.BytesIO(self.content))
        self.names = [
            page.name for page in self.book.sheets_metadata if page.typ == self.calamine.SheetTypeEnum.WorkSheet
        ]

    def _with_markup(self, member: str, markup: bytes) -> Any:
        assert self.archive is not None
        with zipfile.ZipFile(buffer := io.BytesIO(), "w") as copy:
            for name in self.archive.namelist():
                copy.writestr(name, markup if name == member else self.archive.read(name))
        return self.calamine.load_workbook(io.BytesIO(buffer.getvalue()))

    def sheet(self, name: str) -> Sheet:
        """Read one worksheet's values and facts."""
        book, places = self.book, None
        with library_errors(_KIND):
            if self.archive is None:
                facts = xls_facts(self.content, name)
            elif "content.xml" in self.archive.namelist():
                facts = ods_facts(self.archive, name)
            else:
                markup = self.archive.read(member := xlsx_member(self.archive, name))
                facts = xlsx_facts(self.archive, markup)
                if is_sparse(markup):
                    markup, *places = compacted(markup)
                    book = self._with_markup(member, markup)
                del markup
        if places:
            check_cells(*map(len, places))
        with library_errors(_KIND):
            page = book.get_sheet_by_name(name)
            facts.merged += page.merged_cell_ranges or []
            cells = np.array(page.to_python() or [[""]], dtype=object)
        rows, columns = (start + np.arange(size) for start, size in zip(page.start or (0, 0), cells.shape, strict=True))
        if places and page.start:
            rows, columns = np.array(places[0])[rows], np.array(places[1])[columns]
        sheet = Sheet(cells, rows, columns, facts)
        if self.archive is None or "content.xml" not in self.archive.namelist():
            self._correct_times(name, sheet)
        return _with_unread_cells(sheet)

    def _correct_times(self, name: str, sheet: Sheet) -> None:
        """Reread times from their stored numbers.

        calamine wraps a negative time round midnight, and makes a date of 1900 from one of 24 hours or more.
        """
        places = set()
        for position, cells in enumerate(sheet.cells.T):
            if {dt.time, dt.date, dt.datetime}.intersection(map(type, cells)):
                rows = sheet.rows[list(map(_could_be_a_time, cells))].tolist()
                places |= {(row, int(sheet.columns[position])) for row in rows}
        if not places:
            return
        with library_errors(_KIND):
            found = (
                xlsx_serials(self.archive, name, places) if self.archive else xls_serials(self.content, name, places)
            )
            for place, days, is_time in found:
                if is_time:
                    sheet.cells[sheet.locate(place)] = dt.timedelta(milliseconds=round(days * DAY * 1000))
                elif days < 1:
                    sheet.cells[sheet.locate(place)] = IMPOSSIBLE_DATE


def _with_unread_cells(sheet: Sheet) -> Sheet:
    """Put in the errors and uncalculated formulas, which calamine reads as blank or as 0."""
    errors = sheet.facts.errors.items()
    stand_ins: dict[Place, Any] = {at: x if x in (*SPREADSHEET_ERRORS, "#N/A") else "#VALUE!" for at, x in errors}
    for place in sheet.facts.uncalculated():
        problem = f"The formula in cell {cell_name(*place)} was never calculated. Recalculate the workbook and save it."
        stand_ins[place] = Unreadable("formula", problem)
    if any(sheet.locate(place) is None for place in stand_ins):
        more_rows, more_columns = zip(*stand_ins, strict=True)
        rows, columns = np.union1d(sheet.rows, more_rows), np.union1d(sheet.columns, more_columns)
        check_cells(len(rows), len(columns))
        cells = np.full((len(rows), len(columns)), "", dtype=object)
        cells[np.ix_(np.searchsorted(rows, sheet.rows), np.searchsorted(columns, sheet.columns))] = sheet.cells
        sheet = Sheet(cells, rows, columns, sheet.facts)
    for place, stand_in in stand_ins.items():
        sheet.cells[sheet.locate(place)] = stand_in
    return sheet


def _pick_sheet(book: _Book, wanted: object) -> Sheet:
    """Return the `wanted` worksheet, or else the only one that holds a table."""
    if wanted is not None or len(book.names) < 2:
        return book.sheet(pick_table(book.names, wanted))
    tables = {name: sheet for name in book.names if (sheet := book.sheet(name)).holds_table()}
    return tables[pick_table(list(tables) or book.names, None)]


def _fill_merged_rows(sheet: Sheet, start: int, filled: Any) -> list[str]:
    """Give the value of cells that are merged down the body to each row that has cells of its own."""
    ranges, numeric = [], []
    for top, (bottom, _) in sorted(sheet.facts.merged):
        at = sheet.locate(top)
        if at is None or at[0] < start or bottom == top[0] or sheet.cells[at] == "":
            continue
        rows = np.arange(at[0] + 1, np.searchsorted(sheet.rows, bottom, side="right"))
        if filled[rows].any():
            sheet.cells[rows[filled[rows]], at[1]] = sheet.cells[at]
            ranges.append(f"{cell_name(*top)}:{cell_name(bottom, top[1])}")
            if isinstance(sheet.cells[at], int | float):
                numeric.append(ranges[-1])
    if numeric:
        warn(f"The number in each of the merged cells {listing(numeric, 5)} now counts once for every row it spans.")
    return ranges


def _column(cells: Any, missing: Any) -> BodyColumn:
    blank = cells == ""
    if set(map(type, cells[~blank])) <= {float}:
        return Numbers(np.where(blank, np.nan, cells).astype(float), missing)
    codes, distinct = pd.factorize(cells)
    return Cells.of(np.array([_clean(cell) for cell in distinct], dtype=object)[codes], missing)


def _aggregates(sheet: Sheet, rows: int) -> dict[int, set[int]]:
    """Return, by line, the columns with a formula that sums up other rows.

    A formula that most rows have, such as a running number, makes a derived column and is not counted.
    """
    found: dict[int, set[int]] = {}
    for column, formula_rows in sheet.facts.aggregates().items():
        for row in formula_rows if 2 * len(formula_rows) < rows else ():
            found.setdefault(row + 1, set()).add(int(np.searchsorted(sheet.columns, column)))
    return found


def read_workbook(source: FileContent, options: ReadOptions) -> pd.DataFrame:
    """Read one worksheet."""
    sheet = _pick_sheet(book := _Book(source), options.sheet)
    if book.archive is None and sheet.facts.formulas:  # an xls file cannot tell these from formulas that give ""
        cells = listing((cell_name(*place) for place in sheet.facts.formulas), 5)
        warn(f"The formulas in {cells} hold no value. If they should, recalculate the workbook and save it.")
    header = find_header(first_rows(sheet.first_rows(), options), options)
    if header is None:
        return pd.DataFrame()
    start = int(np.searchsorted(sheet.rows, header.last_line))
    merged = _fill_merged_rows(sheet, start, (sheet.cells != "").any(axis=1))
    missing = options.missing.for_columns(column_names(header.names, sheet.columns), CUSTOMARY)
    columns = [_column(cells, codes) for cells, codes in zip(sheet.cells[start:].T, missing, strict=True)]
    kept = np.flatnonzero(np.logical_or.reduce([column.filled for column in columns]))
    lines = sheet.rows[start:][kept] + 1
    columns = [column.take(kept) for column in columns] if start + len(kept) < len(sheet.rows) else columns
    body = Body(header.names, columns, lines, np.diff(lines, prepend=lines[:1]) > 1, _aggregates(sheet, len(lines)))
    frame = build_frame(patients_only(body, header.skipped, options), sheet.columns, header.skipped, options, None)
    if merged:
        frame.attrs[MERGED] = merged
    return frame
