"""The body of a text file, through pandas' C parser.

The parser's own numbers are kept only where they cannot differ from a careful reading of each cell. Any other
column is parsed as text, and examined through its distinct values.
"""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..common import ReadOptions
from ..missing import Codes
from ..source import FileContent
from ..table.cells import SPREADSHEET_ERRORS, BodyColumn, Cells, FreeText, Numbers
from ..table.header import Row
from ..table.numbers import IDENTIFIER, possible_marks
from .records import offset_of_line

# Before 3.1, pandas' default conversion can be off in the last bit.
_EXACT_FLOATS = {"float_precision": "round_trip"} if pd.__version__.split(".")[:2] < ["3", "1"] else {}
_LONGEST_NUMBER = 1e15
_MANY_WORDS = 200
_MOST_CODES = 5000
_SPELLINGS = (str.lower, str.upper, str.title, lambda code: code.replace("nan", "NaN"))


@dataclass(frozen=True, eq=False)
class _Sample:
    """One column's filled cells in the first rows."""

    cells: Sequence[str]
    missing: Codes

    @cached_property
    def marks(self) -> list[str]:
        return [possible_marks(cell) for cell in self.cells if not self.missing.could_be(cell)]

    @property
    def has_words(self) -> bool:
        return "" in self.marks

    @property
    def proved(self) -> frozenset[str]:
        return frozenset() if self.has_words else frozenset(marks for marks in self.marks if len(marks) == 1)

    @property
    def has_identifiers(self) -> bool:
        return any(map(IDENTIFIER.fullmatch, self.cells))

    @property
    def is_free_text(self) -> bool:
        is_text = not any(self.marks) or (self.has_identifiers and all(map(str.isdigit, self.cells)))
        return is_text and len(set(self.cells)) >= _MANY_WORDS

    @property
    def missing_numbers(self) -> list[str]:
        """The spellings that the parser may turn into NaN. It leaves any other to the careful reading."""
        codes = {spell(code) for code in self.missing.among_numbers for spell in _SPELLINGS}
        return ["", *self.missing.words, *codes] if any(self.marks) and not self.has_words else [""]


class BodyParser:
    """Parses the text from the first row of `head` into one column for each of `missing`."""

    def __init__(
        self, source: FileContent, delimiter: str, head: Sequence[Row], missing: list[Codes], options: ReadOptions
    ) -> None:
        self.source, self.delimiter, self.chosen, self.first_line = source, delimiter, options.decimal, head[0].line
        self.samples = [
            _Sample([row.cells[k] for row in head if k < len(row.cells) and row.cells[k]], codes)
            for k, codes in enumerate(missing)
        ]
        proved = frozenset().union(*(sample.proved for sample in self.samples))
        self.mark = self.chosen or ("," if proved == {","} and delimiter != "," else ".")

    def _parse(self, as_text: set[int]) -> pd.DataFrame | None:
        """Parse the body. Return None if a record has more cells than there are columns, or a quotation is open."""
        width = len(self.samples)
        na_values = {k: [""] if k in as_text else sample.missing_numbers for k, sample in enumerate(self.samples)}
        with self.source.open() as stream, warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
            stream.seek(offset_of_line(self.source, self.first_line))
            # pandas parses a path on several threads, but its count of lines to skip is safe only for a bare header.
            by_path = isinstance(self.source.content, Path) and self.first_line == 2
            try:
                # The parser cuts a long record short, unasked, if it starts a chunk. A spare column shows that.
                frame = pd.read_csv(  # type: ignore[call-overload]
                    self.source.content if by_path else stream,
                    skiprows=int(by_path),
                    compression=None,
                    sep=r"\s+" if self.delimiter == " " else self.delimiter,
                    header=None,
                    names=range(width + 1),
                    dtype=dict.fromkeys(as_text, str),
                    na_values=na_values | {width: [""]},
                    keep_default_na=False,
                    decimal=self.mark if self.mark != self.delimiter else ".",
                    skip_blank_lines=False,
                    skipinitialspace=True,
                    **_EXACT_FLOATS,
                )
            except pd.errors.ParserError:
                return None
        return frame if frame.pop(width).isna().all() else None

    def _count_padded_numbers(self) -> int:
        """Count the cells of the file that are all digits and start with a zero, which marks an identifier."""
        edges = np.zeros(256, dtype=bool)
        edges[list(f'\n\r\t "{self.delimiter}'.encode())] = True
        count = 0
        for block in self.source.blocks_of_lines():
            text = np.frombuffer(b"\n" + block + b"\n\n", np.uint8)
            # 48 is "0". Smaller bytes wrap around, so one comparison finds the digits.
            digit = text - np.uint8(48) < 10
            # Find each 0 that starts a cell and has a digit after it, then follow the digits to see if they end it.
            at = np.flatnonzero((text[1:-1] == 48) & digit[2:] & ~digit[:-2] & (text[:-2] != ord(self.mark))) + 1
            at = at[edges[text[at - 1]]] + 2
            while len(at):
                count += int(np.count_nonzero(edges[text[at]]))
                at = at[digit[at]] + 1
        return count

    @cached_property
    def _has_padded_decimals(self) -> bool:
        """Whether the file has a cell such as 1.10, which may be another code than 1.1."""
        pattern = re.compile(rf"{re.escape(self.mark)}\d\d?0(?!\d)".encode())
        return any(map(pattern.search, self.source.blocks_of_lines()))

    def _may_be_dotted_codes(self, values: Any) -> bool:
        """Whether the numbers could be codes such as 1.1 and 1.10: positive, not too many, and not all whole."""
        if not np.fmin.reduce(values) > 0 or len(pd.unique(values[: 2 * _MOST_CODES])) > _MOST_CODES:
            return False
        return bool(np.nansum(values % 1)) and self._has_padded_decimals

    def _trusts_numbers(
        self, values: Any, sample: _Sample, proved: frozenset[str], lost_zeros: Callable[[], bool]
    ) -> bool:
        """Whether the parser's numbers are those that the rules of `table` would give."""
        if not max(np.fmax.reduce(values, initial=0), -np.fmin.reduce(values, initial=0)) < _LONGEST_NUMBER:
            return False
        has_decimals = any(self.mark in cell for cell in sample.cells if not sample.missing.could_be(cell))
        if not has_decimals and np.isfinite(values).any() and lost_zeros():
            return False
        if values.dtype.kind == "i" or np.isnan(values).all():
            return True
        if self._may_be_dotted_codes(values):
            return False
        if self.chosen:
            return self.chosen != self.delimiter
        by_custom = not proved and (self.delimiter, self.mark) == (",", ".")
        return sample.proved == {self.mark} or proved == {self.mark} or by_custom

    def _text_column(self, values: pd.Series[Any], sample: _Sample) -> FreeText | Cells:
        if sample.is_free_text:
            values = values.str.strip()
            if not sample.missing.numbers and not values.isin(["", *sample.missing.words, *SPREADSHEET_ERRORS]).any():
                return FreeText(values, sample.missing)
        return Cells.of(values, sample.missing)

    def _trusted(self, frame: pd.DataFrame, as_text: set[int]) -> dict[int, BodyColumn]:
        """Return the columns that need not be parsed again as text."""
        text = {
            k: self._text_column(frame[k], sample)
            for k, sample in enumerate(self.samples)
            if k in as_text or (sample.missing_numbers == [""] and _is_text(frame[k]))
        }
        numeric = {k: x for k, x in enumerate(self.samples) if k not in text and frame[k].dtype.kind in "if"}
        proved = frozenset().union(*(column.proved for column in text.values()), *(x.proved for x in numeric.values()))

        @cache
        def lost_zeros() -> bool:
            count = self._count_padded_numbers()
            return count > 0 and count > sum(column.count_padded_numbers() for column in text.values())

        return {**text} | {
            k: Numbers(frame[k].to_numpy(), sample.missing, sample.proved)
            for k, sample in numeric.items()
            if self._trusts_numbers(frame[k].to_numpy(), sample, proved, lost_zeros)
        }

    def columns(self) -> list[BodyColumn] | None:
        """Return the columns, with a row for each record, even a blank one; None if `_parse` fails."""
        positions = range(len(self.samples))
        as_text = {k for k in positions if self.samples[k].has_identifiers}
        while (frame := self._parse(as_text)) is not None:
            found = self._trusted(frame, as_text)
            if len(found) == len(positions):
                return [found[k] for k in positions]
            as_text |= set(positions) - found.keys()
        return None


def _is_text(values: pd.Series[Any]) -> bool:
    """Whether all values are text. The parser types each chunk on its own, so a column can come back mixed."""
    return pd.api.types.infer_dtype(values) == "string"
