"""Text cells become numbers, without ever guessing whether a mark is decimal or separates thousands."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._errors import show
from ..inputs.scalars import choice

MISSING = frozenset({"", "NA", "."})
# These could be labels, so they are missing among numbers only.
_MISSING_NUMBER = frozenset({"na", "n/a", "#n/a", "nan", "null", "<na>"})
_GAP = " '’\u00a0\u202f\u2009"


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{thousands}{_GAP}]\d{{3}})+)"
    return re.compile(rf"[-+−]?({whole}([{decimal}]\d*)?|[{decimal}]\d+)([eE][-+]?\d+)?", re.ASCII)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PYTHON = {
    ".": str.maketrans("−", "-", "," + _GAP),
    ",": str.maketrans("−,", "-.", "." + _GAP),
}
# Leading zeros, or more digits than a float holds, mark an identifier.
_IDENTIFIER = re.compile(r"0\d+|\d{16,}")


def _marks(cell: object) -> str:
    """Return the decimal marks under which a cell is a number: "", ".", "," or both."""
    if not isinstance(cell, str):
        return ".," if isinstance(cell, int | float) else ""
    if cell[:1].isalpha():
        return ""
    return "." * bool(_PATTERNS["."].fullmatch(cell)) + "," * bool(_PATTERNS[","].fullmatch(cell))


def is_number(cell: object) -> bool:
    """Whether a cell is a number in some locale."""
    return bool(_marks(cell))


class _Cells:
    """One column, examined through its distinct values."""

    def __init__(self, name: str, cells: Sequence[Any], lines: Sequence[int]) -> None:
        self.name, self.lines = name, lines
        self.codes, distinct = pd.factorize(np.array(cells, dtype=object))
        self.values: list[Any] = [None if cell in MISSING else cell for cell in distinct]
        self.marks = [_marks(cell) for cell in self.values]
        words = [k for k, cell in enumerate(self.values) if cell is not None and not self.marks[k]]
        self.words = {k for k in words if str(self.values[k]).lower() not in _MISSING_NUMBER}
        numbers = {cell: marks for cell, marks in zip(self.values, self.marks, strict=True) if marks}
        marked = [cell for cell in numbers if isinstance(cell, str) and ("." in cell or "," in cell)]
        identifiers = not marked and any(isinstance(cell, str) and _IDENTIFIER.fullmatch(cell) for cell in numbers)
        mostly_numbers = len(numbers) > 2 * len(self.words) or not words
        self.numeric = not identifiers and (mostly_numbers or bool(marked))
        #: The marks that some cell can only be read with.
        self.proof = {marks for marks in self.marks if len(marks) == 1} if self.numeric else set()
        self.ambiguous = [cell for cell in marked if len(numbers[cell]) == 2] if self.numeric else []
        self.all_marked = len(marked) == len(numbers)

    def where(self, cell: object) -> str:
        line = self.lines[int((self.codes == self.values.index(cell)).argmax())]
        return f"{show(cell)} in line {line}, column {show(self.name)}"

    def decimal_mark(self, chosen: str | None, elsewhere: set[str], delimiter: str | None) -> str:
        """Settle the mark by the option, the column, the other columns, or the delimiter, in that order."""
        mark = chosen or max(sorted(self.proof), key=self.marks.count, default=".")
        if (others := self.proof - {mark}) and not self.words:
            cell = self.values[self.marks.index(others.pop())]
            clash = f"decimal={chosen!r}" if chosen else "the column's other numbers"
            raise ValueError(f"The decimal mark of {self.where(cell)} contradicts {clash}.")
        if chosen or len(self.proof) == 1 or not self.ambiguous:
            return mark
        used = {mark for cell in self.ambiguous for mark in ".," if mark in cell}
        customary = "," if delimiter == ";" else "."
        against_custom = used == {customary} and customary not in elsewhere
        if len(elsewhere) == 1 and not against_custom:
            return next(iter(elsewhere))
        if used == {customary} and elsewhere <= used and (self.all_marked or delimiter == ","):
            return customary
        raise ValueError(
            f"The number {self.where(self.ambiguous[0])} is ambiguous: its mark could be decimal or separate "
            "thousands. Give decimal='.' or decimal=','."
        )

    def series(self, mark: str) -> "pd.Series[Any]":
        if not self.numeric:
            return pd.Series(np.array(self.values, dtype=object)[self.codes].tolist())
        converted = []
        for k, (cell, marks) in enumerate(zip(self.values, self.marks, strict=True)):
            if mark in marks:
                converted.append(float(cell.translate(_TO_PYTHON[mark]) if isinstance(cell, str) else cell))
            else:
                converted.append(cell if marks or k in self.words else np.nan)
        if any(not isinstance(value, float) for value in converted):
            return pd.Series(np.array(converted, dtype=object)[self.codes])
        numbers = np.array(converted)
        whole = bool((np.abs(numbers) < 2**53).all() and (numbers == np.rint(numbers)).all())
        return pd.Series((numbers.astype(np.int64) if whole else numbers)[self.codes])


def typed_columns(
    columns: Sequence[tuple[str, Sequence[Any]]],
    lines: Sequence[int],
    decimal: str | None,
    delimiter: str | None,
) -> "list[pd.Series[Any]]":
    """Convert named columns of cells. A stray word among numbers is kept, so that an analysis can name it."""
    chosen = None if decimal is None else choice("decimal", decimal, (".", ","))
    examined = [_Cells(name, cells, lines) for name, cells in columns]
    elsewhere = {mark for column in examined if not column.words for mark in column.proof}
    return [column.series(column.decimal_mark(chosen, elsewhere, delimiter)) for column in examined]
