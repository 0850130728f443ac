"""The columns of a table's body, before and after they get their types."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import show
from ..._options import option
from ...inputs.data.covariates import is_named_like_codes
from ...inputs.data.file_notes import Unreadable
from ...inputs.data.repeats import PATIENT_COLUMNS
from ...inputs.labels import loose
from ...numerics.arrays import Array, Index, Mask
from ..missing import Codes
from ..typed import from_numbers, from_objects
from .numbers import IDENTIFIER, Context, possible_marks, to_number

SPREADSHEET_ERRORS = ("#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#CALC!", "#ERROR!")


def error_cell(text: str) -> Unreadable:
    """Stand in for a spreadsheet's error value."""
    return Unreadable(text, f"That is a spreadsheet's error value. Correct it, or list it in {option('missing', ...)}.")


class BodyColumn(ABC):
    """One column of the body. A cell is unpadded text, a worksheet's typed value, or "" if it is blank."""

    missing: Codes

    @property
    @abstractmethod
    def filled(self) -> Mask:
        """The rows that are not blank."""

    @property
    @abstractmethod
    def numbers(self) -> Array | None:
        """A first reading of a column of numbers, with NaN for other cells; None for any other column."""

    @abstractmethod
    def cell(self, row: int) -> Any:
        """Return one cell."""

    @abstractmethod
    def equals(self, cell: object) -> Mask:
        """Mark the rows that hold this cell."""

    @abstractmethod
    def labels(self, pattern: str) -> Mask:
        """Mark the rows whose cell is a word, not a number or a missing code, and contains the pattern."""

    @abstractmethod
    def take(self, rows: Index) -> BodyColumn:
        """Pick rows."""

    @abstractmethod
    def series(self, context: Context, name: str, lines: Index) -> pd.Series[Any]:
        """Return the typed values. A stray word among numbers is kept, so that an analysis can name it."""

    @property
    def proved(self) -> frozenset[str]:
        """The decimal marks that some number in this column can only be read with."""
        return frozenset()

    @property
    def words_read_as_missing(self) -> list[str]:
        """The missing codes found in a column of text, where they could be labels."""
        return []

    @property
    def spellings_of_one_number(self) -> list[str]:
        """Two cells such as 1.1 and 1.10, which are equal as numbers and differ as codes; or none."""
        return []


class Numbers(BodyColumn):
    """Numbers that need no second look, with NaN for blanks and missing codes."""

    def __init__(self, values: Any, missing: Codes, proved: frozenset[str] = frozenset()) -> None:
        self.values, self.missing, self._proved = values, missing, proved

    @cached_property
    def filled(self) -> Mask:
        return ~np.isnan(self.values)

    @property
    def numbers(self) -> Array:
        return _without_codes(self.values, self.missing)

    @property
    def proved(self) -> frozenset[str]:
        return self._proved

    def cell(self, row: int) -> Any:
        return "" if np.isnan(self.values[row]) else self.values[row].item()

    def equals(self, cell: object) -> Mask:
        return self.values == cell if isinstance(cell, int | float) else np.zeros(len(self.values), dtype=bool)

    def labels(self, pattern: str) -> Mask:
        return np.zeros(len(self.values), dtype=bool)

    def take(self, rows: Index) -> Numbers:
        return Numbers(self.values[rows], self.missing, self._proved)

    def series(self, context: Context, name: str, lines: Index) -> pd.Series[Any]:
        return from_numbers(self.numbers)


class FreeText(BodyColumn):
    """Text with too many different values to look at each, such as identifiers. Blanks are NaN."""

    numbers = None

    def __init__(self, values: pd.Series[str], missing: Codes) -> None:
        self.values, self.missing = values, missing

    @cached_property
    def filled(self) -> Mask:
        return self.values.notna().to_numpy()

    def cell(self, row: int) -> Any:
        return self.values.iloc[row] if self.filled[row] else ""

    def equals(self, cell: object) -> Mask:
        return (self.values == str(cell)).to_numpy()

    def labels(self, pattern: str) -> Mask:
        # Searching a million cells takes longer than parsing them, so those of an identifier's usual form are spared.
        length = self.values.str.len().fillna(0).to_numpy(dtype=np.intp)
        ends_in_digit = self.values.str.endswith(tuple("0123456789"), na=False).to_numpy()
        unusual = ~ends_in_digit | (length != np.bincount(length).argmax())
        unusual[unusual] = self.values[unusual].str.contains(pattern, na=False).to_numpy()
        return unusual

    def count_padded_numbers(self) -> int:
        """Count the cells such as 007."""
        text = self.values.str
        return int((text.startswith("0", na=False) & (text.len() > 1) & text.isdigit()).sum())

    def take(self, rows: Index) -> FreeText:
        return FreeText(self.values.iloc[rows].reset_index(drop=True), self.missing)

    def series(self, context: Context, name: str, lines: Index) -> pd.Series[Any]:
        return self.values


class Cells(BodyColumn):
    """Any column, examined through its distinct cells."""

    def __init__(self, codes: Index, distinct: Sequence[Any], missing: Codes) -> None:
        self.codes, self.distinct, self.missing = codes, distinct, missing
        self._marks = [possible_marks(cell) for cell in distinct]
        self._numbers = [cell for cell, marks in zip(distinct, self._marks, strict=True) if marks]
        self._marked = [cell for cell in self._numbers if isinstance(cell, str) and ("." in cell or "," in cell)]
        self._words = {
            cell
            for cell, marks in zip(distinct, self._marks, strict=True)
            if not marks and cell != "" and not missing.could_be(cell)
        }

    @classmethod
    def of(cls, values: Any, missing: Codes) -> Cells:
        """Examine an array or Series of cells, in which blanks may also be NaN and text may be padded."""
        codes, distinct = pd.factorize(values)
        cells = [cell.strip() if isinstance(cell, str) else cell for cell in distinct.tolist()]
        merged, distinct = pd.factorize(np.array([*cells, ""], dtype=object))
        return cls(merged[codes], distinct.tolist(), missing)

    def _is_identifier(self) -> bool:
        return not self._marked and any(isinstance(cell, str) and IDENTIFIER.fullmatch(cell) for cell in self._numbers)

    def _is_numeric(self) -> bool:
        """Whether there are decimals, or more than twice as many different numbers as words."""
        mostly_numbers = len(self._numbers) > 2 * len(self._words) or not self._words
        return bool(self._marked) or (mostly_numbers and not self._is_identifier())

    def _per_row(self, per_cell: Sequence[Any], dtype: type) -> Any:
        """Expand one value for each distinct cell to one for each row."""
        return np.array(per_cell, dtype=dtype)[self.codes]

    @cached_property
    def filled(self) -> Mask:
        return self._per_row([cell != "" for cell in self.distinct], bool)

    @cached_property
    def numbers(self) -> Array | None:
        # Rows count here, not distinct cells: a summary block can bring more words than 0/1 data has numbers.
        is_number, is_word = np.array(self._marks) != "", [cell in self._words for cell in self.distinct]
        if not self._numbers or self.frequency[is_number].sum() < self.frequency[is_word].sum():
            return None
        return self._read(self._likeliest_mark())[self.codes]

    @cached_property
    def frequency(self) -> Index:
        """The number of rows with each distinct cell."""
        return np.bincount(self.codes, minlength=len(self.distinct))

    def _read(self, mark: str) -> Array:
        pairs = zip(self.distinct, self._marks, strict=True)
        values = np.array([to_number(cell, mark) if mark in marks else np.nan for cell, marks in pairs])
        return _without_codes(values, self.missing)

    def cell(self, row: int) -> Any:
        return self.distinct[self.codes[row]]

    def equals(self, cell: object) -> Mask:
        return self._per_row([other == cell for other in self.distinct], bool)

    def labels(self, pattern: str) -> Mask:
        found = {cell for cell in self._words if isinstance(cell, str) and re.search(pattern, cell)}
        return self._per_row([cell in found for cell in self.distinct], bool)

    def count_padded_numbers(self) -> int:
        """Count the cells such as 007."""
        return int(self.frequency[[bool(re.fullmatch(r"0\d+", str(cell))) for cell in self.distinct]].sum())

    def take(self, rows: Index) -> Cells:
        codes, kept = pd.factorize(self.codes[rows])
        return Cells(codes, [self.distinct[k] for k in kept.tolist()], self.missing)

    @cached_property
    def _unambiguous_marks(self) -> frozenset[str]:
        return frozenset(marks for marks in self._marks if len(marks) == 1)

    @property
    def proved(self) -> frozenset[str]:
        return frozenset() if self._words else self._unambiguous_marks

    @property
    def words_read_as_missing(self) -> list[str]:
        return sorted(self.missing.words.intersection(self.distinct)) if not self._is_numeric() else []

    @cached_property
    def spellings_of_one_number(self) -> list[str]:
        marked = set(self._marked)
        padded = (cell for cell in self._marked if cell.endswith("0") and cell.rstrip("0")[-1].isdigit())
        return next(([x[:-k], x] for x in padded for k in (1, 2) if x[-k:] == "0" * k and x[:-k] in marked), [])

    def _likeliest_mark(self) -> str:
        if self._unambiguous_marks:
            return max(sorted(self._unambiguous_marks), key=self._marks.count)
        return "," if self._marked and "," in self._marked[0] else "."

    def _decimal_mark(self, context: Context, name: str, lines: Index) -> str:
        """Settle the mark by the option, by the column, or by the rest of the file, in that order."""

        def where(cell: object) -> str:
            return f"{show(cell)} in line {lines[self.equals(cell).argmax()]}, column {show(name)}"

        mark = context.chosen or self._likeliest_mark()
        if (others := self._unambiguous_marks - {mark}) and not self._words:
            clash = option("decimal", context.chosen) if context.chosen else "the column's other numbers"
            cell = self.distinct[self._marks.index(min(others))]
            raise ValueError(f"The decimal mark of {where(cell)} contradicts {clash}.")
        if context.chosen or len(self._unambiguous_marks) == 1:
            return mark
        ambiguous = [cell for cell in self._marked if len(possible_marks(cell)) == 2]
        if not ambiguous:
            return mark
        used = {mark for cell in ambiguous for mark in ".," if mark in cell}
        if settled := context.settle(used, in_every_number=len(self._marked) == len(self._numbers)):
            return settled
        raise ValueError(
            f"The number {where(ambiguous[0])} is ambiguous: its mark could be decimal or separate thousands. Give "
            f"{option('decimal', '.')} or {option('decimal', ',')}."
        )

    def series(self, context: Context, name: str, lines: Index) -> pd.Series[Any]:
        holds_codes = is_named_like_codes(name) or loose(name) in PATIENT_COLUMNS
        if not self._is_numeric() or (holds_codes and self.spellings_of_one_number):
            return from_objects([self._as_word(cell) for cell in self.distinct], self.codes)
        mark = self._decimal_mark(context, name, lines)
        values = self._read(mark)
        strays = [
            k
            for k, (cell, marks) in enumerate(zip(self.distinct, self._marks, strict=True))
            if (mark not in marks if marks else cell in self._words and self._as_word(cell) is not None)
        ]
        if not strays:
            return from_numbers(values[self.codes])
        mixed = values.astype(object)
        mixed[strays] = [self._as_word(self.distinct[k]) for k in strays]
        return pd.Series(mixed[self.codes], dtype=object)

    def _as_word(self, cell: Any) -> Any:
        """Return a cell as it stands in a column that is not all numbers; None if it is missing."""
        text = cell.text if isinstance(cell, Unreadable) else cell
        if text == "" or text in self.missing.words:
            return None
        if (
            self.missing.numbers
            and (marks := possible_marks(cell))
            and to_number(cell, marks[0]) in self.missing.numbers
        ):
            return None
        return error_cell(cell) if cell in SPREADSHEET_ERRORS else cell


def _without_codes(values: Array, missing: Codes) -> Array:
    return np.where(np.isin(values, missing.numbers), np.nan, values) if missing.numbers else values
