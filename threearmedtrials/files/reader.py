"""`read_trial`: checks the options, picks the reader for a file, and names the file in errors."""

import hashlib
import os
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from itertools import islice
from typing import IO, Any, Literal

import pandas as pd

from .._options import option
from ..inputs.arguments.scalars import choice, flag, one_or_several, whole_number
from ..inputs.data.origin import note_file
from .common import ReadOptions, check_encoding
from .formats import find_format
from .missing import MissingCodes
from .source import locate, unpack

Missing = str | float | Iterable[str | float]

_MAX_NAMED_LINES = 10**6


def _line(name: str, value: object) -> int:
    return whole_number(name, value, 1, 2**31)


def _lines(name: str, value: object) -> frozenset[int]:
    lines = list(islice(one_or_several(value), _MAX_NAMED_LINES + 1))
    if len(lines) > _MAX_NAMED_LINES:
        raise ValueError(f"{option(name)} names more lines than the limit of {_MAX_NAMED_LINES:,}.")
    return frozenset(_line(name, line) for line in lines)


_CHECKS: dict[str, Callable[[Any], Any]] = {
    "encoding": check_encoding,
    "decimal": partial(choice, "decimal", choices=(".", ",")),
    "header_row": partial(_line, "header_row"),
    "skip_rows": partial(_lines, "skip_rows"),
    "keep_rows": partial(_lines, "keep_rows"),
    "value_labels": partial(flag, "value_labels"),
    "missing": MissingCodes.of,
}


def read_trial(
    source: str | os.PathLike[str] | IO[bytes] | IO[str] | None = None,
    *,
    format: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: Literal[".", ","] | None = None,
    header_row: int | None = None,
    skip_rows: int | Iterable[int] | None = None,
    keep_rows: int | Iterable[int] | None = None,
    missing: Missing | Mapping[str, Missing] | None = None,
    value_labels: bool | None = None,
    path: str | os.PathLike[str] | None = None,
) -> pd.DataFrame:
    """Read a trial's table from text, a workbook, Dataset-JSON, Parquet, or a SAS, SPSS, Stata or R file.

    All but text and Dataset-JSON need the extra `files`. The options are needed only where a file is
    ambiguous, and then the error names the one to give.

    Parameters
    ----------
    source
        A path or an open binary file. It may be compressed with gzip, bzip2 or xz.
    format
        An extension such as "csv", for a file whose name and first bytes do not tell.
    sheet
        The worksheet, R object or SAS member: a name, or a position from 0.
    encoding
        The encoding of the file's text, such as "cp1252".
    delimiter
        The character between the cells of a text file, such as ";".
    decimal
        The decimal mark. The other mark is then a thousands separator.
    header_row
        The line or row that holds the column names, from 1.
    skip_rows
        Lines to leave out, counted as `header_row` is.
    keep_rows
        Lines that are patients, whatever they look like.
    missing
        The words and numbers that mean a missing value, in place of "NA", "." and the like; or a dict of them
        for single columns. Blank cells, and values that the file declares missing, are always missing.
    value_labels
        False keeps the codes of labelled SPSS, Stata and R columns.
    path
        Another name for `source`.

    Returns
    -------
    DataFrame
        One row for each row of the table. `attrs["skipped"]` lists the filled lines that were left out, and
        `attrs` also has the `"file"`, its `"sha256"` and any `"column_labels"`, for reports. The checksum is empty for
        a stream that does not give the file's own bytes, such as a file opened as text.

    See Also
    --------
    test_RET : Analyses the frame.

    Examples
    --------
    >>> import io
    >>> read_trial(io.BytesIO(b"arm;score\\nNew;1,5\\nOld;-99\\n"), missing=[-99])
       arm  score
    0  New    1.5
    1  Old    NaN
    """
    if (source is None) == (path is None):
        raise TypeError("read_trial needs one file: a path or an open file.")
    frame = read_numbered(
        path if source is None else source,
        format=format,
        sheet=sheet,
        encoding=encoding,
        delimiter=delimiter,
        decimal=decimal,
        header_row=header_row,
        skip_rows=skip_rows,
        keep_rows=keep_rows,
        missing=missing,
        value_labels=value_labels,
    )
    frame.index = pd.RangeIndex(len(frame))
    return frame


def read_numbered(file: object, format: object = None, **keywords: Any) -> pd.DataFrame:
    """As `read_trial`, with the rows labelled as the file's own program numbers them."""
    given = {name: value for name, value in keywords.items() if value is not None}
    options = ReadOptions(**{name: _CHECKS[name](value) if name in _CHECKS else value for name, value in given.items()})
    if both := options.skip_rows & options.keep_rows:
        raise ValueError(f"{option('skip_rows')} and {option('keep_rows')} both name line {min(both)}.")
    stored = source = locate(file)
    try:
        source = unpack(stored)
        read, accepted, *_ = find_format(source, format)
        if foreign := given.keys() - {*accepted, "missing"}:
            offered = ", ".join(map(option, [*accepted, "missing"]))
            raise ValueError(f"{option(min(foreign))} does not apply to this format, only {offered}.")
        frame = read(source, options) if source.read(1) else pd.DataFrame()
        if frame.empty:
            raise ValueError("The file is empty: it has no rows of data.")
    except ValueError as error:
        raise ValueError(f"{source.name}: {error}") from error
    with stored.open() as stream:
        digest = hashlib.file_digest(stream, "sha256").hexdigest() if stored.is_whole_file else ""  # type: ignore[call-overload]
    note_file(frame, stored.name, digest)
    return frame
