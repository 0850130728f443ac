"""The file that a frame was read from, and whether the frame still holds that file's values.

pandas hands `attrs` on to every copy, however it is changed. So the note keeps the rows as they were read, and an
analysis compares the columns that it uses with them.
"""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from ..arguments.scalars import one_or_several
from ..labels import as_text, find_column, loose
from .file_notes import COLUMN_LABELS, FILE, SHA256
from .repeats import PATIENT_COLUMNS

#: From this version on, pandas copies a frame's values only when one side changes them.
_COPIES_ON_WRITE = int(pd.__version__.split(".")[0]) >= 3


class RowCount(NamedTuple):
    """The rows left after one step of selection, and the patients if a column identifies them."""

    step: str
    rows: int
    patients: int | None

    @classmethod
    def of(cls, step: str, frame: pd.DataFrame, subject: Hashable = None) -> Self:
        """Count a frame's rows and patients."""
        column = _patient_column(frame, subject)
        return cls(step, len(frame), None if column is None else frame[column].nunique())


@dataclass(frozen=True)
class Origin:
    """What a report may say of an analysis's file."""

    file: str
    #: Empty if the analysed values are not the file's, or its bytes are not known.
    sha256: str
    counts: tuple[RowCount, ...]
    #: The columns that were used, each with its label if it has one and is unchanged.
    columns: tuple[tuple[str, str], ...] = ()
    changed: tuple[str, ...] = ()


class _Digest(str):
    """A file's SHA-256 with its rows. It is a plain text wherever `attrs` are stored or compared."""

    rows: pd.DataFrame
    file: str
    labels: Mapping[Hashable, str]
    #: The steps that led to `rows`, if they are not the whole file.
    counts: tuple[RowCount, ...]

    def __deepcopy__(self, _: object) -> Self:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return str, (str(self),)


def note_file(frame: pd.DataFrame, file: str, sha256: str, counts: Sequence[RowCount] = ()) -> None:
    """Note in a frame's `attrs` that its rows are this file's, after these steps."""
    digest = _Digest(sha256)
    digest.rows, digest.file, digest.counts = frame.copy(deep=not _COPIES_ON_WRITE), file, tuple(counts)
    digest.labels, digest.rows.attrs = dict(frame.attrs.get(COLUMN_LABELS, {})), {}
    frame.attrs.update({FILE: file, SHA256: digest})


def _patient_column(frame: pd.DataFrame, subject: Hashable) -> Hashable:
    names = {loose(name): name for name in frame.columns}
    wanted = PATIENT_COLUMNS if subject is None else (loose(subject),)
    return next((names[name] for name in wanted if name in names), None)


def _row_hashes(frame: pd.DataFrame) -> "pd.Series[int]":
    """Count each distinct row. The type that holds a value is no part of it."""
    columns = {}
    for name, column in frame.items():
        plain = column.astype(object).infer_objects() if isinstance(column.dtype, pd.CategoricalDtype) else column
        is_number = pd.api.types.is_numeric_dtype(plain)
        codes, distinct = pd.factorize(plain.astype(float) if is_number else plain)
        values = np.asarray(distinct) if is_number else np.array(list(map(str, distinct)), dtype=object)
        columns[name] = np.append(pd.util.hash_array(values), np.uint64(0))[codes]
    return pd.util.hash_pandas_object(pd.DataFrame(columns), index=False).value_counts(sort=False)


def _are_rows_of(file: pd.DataFrame, frame: pd.DataFrame, columns: Iterable[Hashable]) -> bool:
    """Whether the file holds each row of these columns, at least as often."""
    names = [name for name in dict.fromkeys(columns) if name is not None]
    if not set(names) <= set(file.columns):
        return False
    if len(frame) == len(file) and all(frame[name].array.equals(file[name].array) for name in names):
        return True
    ours = _row_hashes(frame[names])
    return bool((ours <= _row_hashes(file[names]).reindex(ours.index, fill_value=0)).all())


def origin_of(frame: object, *named: object, subject: Hashable = None) -> Origin | None:
    """Return a frame's file, and which of the `named` columns have changed since; None if no file is noted."""
    if not isinstance(frame, pd.DataFrame) or not isinstance(note := frame.attrs.get(SHA256), _Digest):
        return None
    given = [name for names in (*named, subject) if names is not None for name in one_or_several(names)]
    used = list(dict.fromkeys(find_column(frame, name, "") for name in given))
    patient, changed = _patient_column(frame, subject), []
    patient = patient if patient in note.rows else None
    if not _are_rows_of(note.rows, frame, [patient, *used]):
        changed = [name for name in used if not _are_rows_of(note.rows, frame, [patient, name])] or used
    counts = note.counts or (RowCount.of("In the file", note.rows, subject),)
    if len(frame) != counts[-1].rows:
        counts += (RowCount.of("Passed to the analysis", frame, subject),)
    labels = tuple((as_text(name), "" if name in changed else note.labels.get(name, "")) for name in used)
    origin = Origin(note.file, str(note), counts, labels)
    return replace(origin, sha256="", changed=tuple(map(as_text, changed))) if changed else origin
