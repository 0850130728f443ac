"""The column that identifies patients, and the cells in it that do not."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...inputs.data.repeats import PATIENT_COLUMNS
from ...inputs.labels import as_text, loose
from ...numerics.arrays import Mask
from .cells import BodyColumn

_SAMPLE = 200
_LEADING_COLUMNS = 3
_MOST_LABELS = 1000
_NO_DIGIT, _PHRASE = r"^\D*$", r"[\s=%:]"


def form_of(cell: object) -> str:
    """Return a cell's form, with each run of digits as 9, so that S07 and S112 are alike."""
    return re.sub(r"\d+", "9", as_text(cell))


class Identifiers(NamedTuple):
    """Where the identifiers stand, and what they look like."""

    position: int
    column: BodyColumn
    forms: frozenset[str]
    #: The rows with a word such as "Mean" in place of an identifier.
    labelled: Mask

    def vouches_for(self, row: int) -> bool:
        """Whether a row has an identifier like the others'."""
        return form_of(self.column.cell(row)) in self.forms


def _are_serial_numbers(numbers: Sequence[int]) -> bool:
    """Whether different whole numbers mostly count up by one, or are long and equally long, unlike measurements."""
    counts_up = 2 * int(np.count_nonzero(np.diff(numbers) == 1)) >= len(numbers)
    return counts_up or (min(numbers) > 999 and len(str(min(numbers))) == len(str(max(numbers))))


def _look_like_identifiers(name: str, sample: Sequence[Any]) -> bool:
    texts = [as_text(cell) for cell in sample if cell != ""]
    coded = [text for text in texts if re.search(r"\d", text)]
    if len(coded) < 2 or 2 * len(coded) < len(texts):
        return False
    if loose(name) in PATIENT_COLUMNS:
        return True
    if len(set(coded)) < 0.9 * len(coded) or any(re.fullmatch(r"[-+−]?\d*[.,]\d+", text) for text in coded):
        return False
    whole = [int(text) for text in coded if text.isascii() and text.isdigit() and text[0] != "0"]
    return 2 * len(whole) <= len(coded) or _are_serial_numbers(whole)


def find_identifiers(names: Sequence[str], columns: Sequence[BodyColumn], rows: int) -> Identifiers | None:
    """Find the column of patient identifiers: among those named like one, and then among the first few."""
    named = [k for k, name in enumerate(names) if loose(name) in PATIENT_COLUMNS]
    for position in (*named, *range(min(_LEADING_COLUMNS, len(columns)))):
        column = columns[position]
        sample = [column.cell(row) for row in range(min(rows, _SAMPLE))]
        if not _look_like_identifiers(names[position], sample):
            continue
        forms = Counter(form_of(cell) for cell in sample if cell != "")
        usual = frozenset(
            form for form, count in forms.items() if "9" in form and count > 1 and 10 * count > len(sample)
        )
        has_phrases = 2 * sum(count for form, count in forms.items() if re.search(_PHRASE, form)) > len(sample)
        labelled = column.labels(_NO_DIGIT if has_phrases else f"{_NO_DIGIT}|{_PHRASE}")
        if np.count_nonzero(labelled) <= _MOST_LABELS:
            return Identifiers(position, column, usual, labelled)
    return None
