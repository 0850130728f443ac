"""`read_trial`: picks the reader for a file and checks what it returns."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from .._errors import listing, show
from ..inputs.labels import check_columns
from ..inputs.limits import MAX_FILE_BYTES
from .rfiles import read_r_file
from .statistical import read_statistical
from .text import read_text
from .workbook import read_excel

_TEXT = (read_text, ("encoding", "delimiter", "decimal", "header_row"))
_EXCEL = (read_excel, ("sheet", "decimal", "header_row"))
_STATISTICAL = (read_statistical, ("encoding", "value_labels"))
_R = (read_r_file, ("sheet", "encoding"))
_READERS: dict[str, tuple[Callable[..., pd.DataFrame], tuple[str, ...]]] = {
    **dict.fromkeys((".csv", ".tsv", ".tab", ".txt", ".dat", ""), _TEXT),
    **dict.fromkeys((".xlsx", ".xlsm"), _EXCEL),
    **dict.fromkeys((".xpt", ".sas7bdat", ".sav", ".zsav", ".dta"), _STATISTICAL),
    **dict.fromkeys((".rds", ".rda", ".rdata"), _R),
}


def read_trial(
    path: str | os.PathLike[str],
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header_row: int | None = None,
    value_labels: bool | None = None,
) -> pd.DataFrame:
    """Read a CSV, TSV, xlsx, xpt, sas7bdat, sav, dta, rds or rda file. All but text need the extra `files`.

    The options are needed only where a file is ambiguous, and then the error names the one to give.

    Parameters
    ----------
    sheet
        The worksheet, or the object in an rda file: a name, or a position from 0.
    encoding, delimiter
        Those of a text file, such as "cp1252" and ";".
    decimal
        "." or ",". The other mark is then a thousands separator.
    header_row
        The line or row that holds the column names, from 1.
    value_labels
        False keeps the numeric codes of labelled SPSS and Stata columns.
    """
    options = {"sheet": sheet, "encoding": encoding, "delimiter": delimiter, "decimal": decimal}
    frame = read_numbered(path, **options, header_row=header_row, value_labels=value_labels)
    return frame.reset_index(drop=True)


def read_numbered(path: object, **options: Any) -> pd.DataFrame:
    """As `read_trial`, with the rows labelled as the file's own program numbers them."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be the name of a file; found {show(path)}.")
    file = Path(path).expanduser()
    if not file.exists():
        raise FileNotFoundError(f"There is no file {str(file)!r}.")
    if not file.is_file():
        raise ValueError(f"{file} is not a regular file.")
    if file.suffix.lower() not in _READERS:
        raise ValueError(f"{file.name} has an unknown file type. The types are {listing(filter(None, _READERS))}.")
    reader, accepted = _READERS[file.suffix.lower()]
    given = {name: value for name, value in options.items() if value is not None}
    if foreign := given.keys() - accepted:
        raise ValueError(f"{min(foreign)} does not apply to {file.name}; its options are {listing(accepted)}.")
    size = file.stat().st_size
    if size > MAX_FILE_BYTES:
        raise ValueError(f"{file.name} is too large: {size:,} bytes, above the limit of {MAX_FILE_BYTES:,}.")
    try:
        frame = reader(file, **given) if size else pd.DataFrame()
        if frame.empty:
            raise ValueError("The file is empty: it has no rows of data.")
        check_columns(frame)
    except ValueError as error:
        raise ValueError(f"{file.name}: {error}") from error
    return frame
