"""What the readers of the different formats have in common."""

import codecs
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import pandas as pd

from .._errors import listing, show
from ..inputs.labels import loose
from ..inputs.limits import MAX_FILE_BYTES


@contextmanager
def library_errors(kind: str) -> Iterator[None]:
    """Turn whatever a parser raises on a broken file into one clear error."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (PermissionError, MemoryError):
        raise
    except Exception as error:
        raise ValueError(f"The file is truncated, damaged or not {kind} ({error or type(error).__name__}).") from error


def check_unpacked_size(size: int) -> None:
    """Refuse a compressed file whose content is past the limit."""
    if size > MAX_FILE_BYTES:
        raise ValueError(f"The file is too large: unpacked, it is above the limit of {MAX_FILE_BYTES:,} bytes.")


def check_encoding(encoding: str) -> str:
    """Return the name of an encoding that Python knows."""
    try:
        codecs.lookup(encoding)
    except LookupError:
        raise ValueError(f"encoding={show(encoding)} is unknown. Try 'utf-8' or 'cp1252'.") from None
    return encoding


def pick_table(names: Sequence[str], sheet: object) -> str:
    """Return the table that `sheet` asks for, or the only one."""
    if sheet is None:
        if not names:
            raise ValueError("The file is empty: it holds no table.")
        if len(names) > 1:
            raise ValueError(f"The file holds several tables: {listing(names)}. Choose one with sheet=.")
        return names[0]
    if isinstance(sheet, int) and 0 <= sheet < len(names):
        return names[sheet]
    matches = [name for name in names if name == sheet] or [name for name in names if loose(name) == loose(sheet)]
    if len(matches) != 1:
        raise ValueError(f"sheet={show(sheet)} is not among {listing(names)}.")
    return matches[0]


def tidy(frame: pd.DataFrame) -> pd.DataFrame:
    """Unpad the names and the text of a typed file, make blank text missing, and number the rows from 1."""
    frame = frame.set_axis([str(name).strip() for name in frame.columns], axis="columns")
    frame = frame.set_axis(pd.RangeIndex(1, len(frame) + 1))
    for position, dtype in enumerate(frame.dtypes):
        if pd.api.types.is_string_dtype(dtype):
            cells = [(x.strip() or None) if isinstance(x, str) else x for x in frame.iloc[:, position]]
            frame.isetitem(position, pd.Series(cells, index=frame.index))  # type: ignore[arg-type]
    return frame
