"""What the readers of the different formats have in common."""

import codecs
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

from .._errors import listing
from .._options import option
from ..inputs.labels import loose
from ..inputs.limits import MAX_FILE_CELLS
from .missing import MissingCodes


@dataclass(frozen=True)
class ReadOptions:
    """The checked keywords of `read_trial`."""

    sheet: object = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header_row: int | None = None
    skip_rows: frozenset[int] = frozenset()
    keep_rows: frozenset[int] = frozenset()
    value_labels: bool = True
    missing: MissingCodes = field(default_factory=MissingCodes)


@contextmanager
def library_errors(kind: str) -> Iterator[None]:
    """Turn whatever a parser raises into one error that gives its cause."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # values are checked afterwards, column by column
            yield
    except (PermissionError, MemoryError):
        raise
    except (NotImplementedError, RecursionError) as error:
        raise ValueError(
            f"The file holds something that its reader does not support ({_cause(error)}). "
            "Save the table on its own, or in another format."
        ) from error
    except Exception as error:
        raise ValueError(f"The file cannot be read ({_cause(error)}). It may be truncated, or not {kind}.") from error


def _cause(error: Exception) -> str:
    return str(error).strip().rstrip(".") or type(error).__name__


def check_cells(rows: int, columns: int) -> None:
    """Refuse a table that is past the limit."""
    if rows * columns > MAX_FILE_CELLS:
        raise ValueError(
            f"The table is too large: {rows:,} rows of {columns:,} columns, above the limit of "
            f"{MAX_FILE_CELLS:,} cells."
        )


def check_encoding(encoding: object) -> str:
    """Return the name of a text encoding that Python knows."""
    try:
        "".encode(encoding)  # type: ignore[arg-type]
    except (LookupError, TypeError):
        raise ValueError(f"{option('encoding', encoding)} is unknown. Try 'utf-8' or 'cp1252'.") from None
    return codecs.lookup(str(encoding)).name


def pick_table(names: Sequence[str], sheet: object) -> str:
    """Return the name of the table that `sheet` gives by name or position. Without `sheet`, there must be just one."""
    if sheet is None:
        if not names:
            raise ValueError("The file is empty: it holds no table.")
        if len(names) > 1:
            raise ValueError(
                f"The file holds several tables: {listing(names)}. Choose one with {option('sheet', ...)}."
            )
        return names[0]
    if type(sheet) is int and 0 <= sheet < len(names):
        return names[sheet]
    matches = [name for name in names if name == sheet] or [name for name in names if loose(name) == loose(sheet)]
    if len(matches) == 1:
        return matches[0]
    if str(sheet).isdecimal() and int(str(sheet)) < len(names):  # a position typed on the command line
        return names[int(str(sheet))]
    raise ValueError(f"{option('sheet', sheet)} is neither one of {listing(names)} nor its position, counted from 0.")
