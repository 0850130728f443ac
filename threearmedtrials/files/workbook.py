"""Excel workbooks, through openpyxl."""

import zipfile
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd

from .._errors import import_extra
from .common import check_unpacked_size, library_errors, pick_table
from .grid import Row, frame_from_rows

_KIND = "an xlsx workbook"


def _cell(value: object) -> object:
    return "" if value is None else value.strip() if isinstance(value, str) else value


def _rows(sheet: Any, **options: bool) -> Any:
    sheet.reset_dimensions()  # some programs store a wrong size, which would cut the data off
    return sheet.iter_rows(**options)


def _holds_table(sheet: Any) -> bool:
    rows = islice(_rows(sheet, values_only=True), 1000)
    return sum(sum(value is not None for value in row) > 1 for row in rows) > 2


def read_excel(
    path: Path, sheet: object = None, decimal: str | None = None, header_row: int | None = None
) -> pd.DataFrame:
    """Read one worksheet. Without `sheet`, the workbook must have just one that holds a table."""
    openpyxl = import_extra("openpyxl", "files", "Reading xlsx files")
    with library_errors(_KIND), zipfile.ZipFile(path) as archive:
        size = sum(item.file_size for item in archive.infolist())
    check_unpacked_size(size)
    with library_errors(_KIND):
        book = openpyxl.load_workbook(path, read_only=True, data_only=True)
    with closing(book):
        with library_errors(_KIND):
            names = [page.title for page in book.worksheets]
            if sheet is None and len(names) > 1:
                names = [name for name in names if _holds_table(book[name])] or names
        name = pick_table(names, sheet)
        with library_errors(_KIND):
            cells = [list(row) for row in _rows(book[name])]
            rows: list[Row] = [(k, [_cell(cell.value) for cell in row]) for k, row in enumerate(cells, 1)]
    # A formula that was never calculated reads as empty; one that gave empty text has the type "str".
    blank = {
        (k, j)
        for k, row in enumerate(cells)
        for j, cell in enumerate(row)
        if cell.value is None and cell.data_type == "n"
    }
    if blank:
        with library_errors(_KIND), closing(openpyxl.load_workbook(path, read_only=True)) as source:
            formulas = [c for row in _rows(source[name]) for c in row if c.data_type == "f"]
        for cell in formulas:
            if (cell.row - 1, cell.column - 1) in blank:
                raise ValueError(
                    f"The formula in cell {cell.coordinate} has no stored value. Open the workbook and save it again."
                )
    return frame_from_rows(rows, header_row, decimal, None)
