"""The one reader of a column of labels, be they arms, levels, visits or identifiers."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Sequence
from difflib import SequenceMatcher
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._errors import listing, show, warn
from ...numerics.arrays import Index
from ..labels import as_text, loose
from .columns import Column
from .file_notes import READ_AS_ONE


class Labels(NamedTuple):
    """A column's distinct labels, in the order of their first rows."""

    #: For each row its label's position, or -1 for a blank.
    codes: Index
    #: One of the column's own values for each label.
    values: Sequence[Any]
    #: By position, the spellings of those labels that have several, the commonest first.
    spellings: dict[int, list[str]]

    @property
    def texts(self) -> list[str]:
        """Each label as it is printed."""
        return [self.spellings[k][0] if k in self.spellings else as_text(x) for k, x in enumerate(self.values)]

    def warn_of_spellings(self, where: str, what: str, among: Collection[int] | None = None) -> None:
        """Warn of spellings that are taken as one label, for all labels or for the positions `among`."""
        if merged := [group for k, group in self.spellings.items() if among is None or k in among]:
            warn(
                f"In {where}, {' and '.join(map(listing, merged[:3]))} differ only in letter case or spelling, and "
                f"are taken as one {what}. If they are different {what}s, rename them."
            )


def _are_plain(values: Sequence[Any]) -> bool:
    """Whether these texts are surely distinct labels. This quick test avoids normalising a million identifiers."""
    try:
        text = "/".join(values)
    except TypeError:
        return False
    one_case = text == text.upper() or text == text.lower()
    return one_case and text.isascii() and "" not in values and not re.search(r"\s", text)


def read_labels(series: "pd.Series[Any]", key: Callable[[object], str] = loose, *, is_used: bool = True) -> Labels:
    """Take values with the same `key` as one label. Padding, the kind of space and 54 against "54" never matter."""
    try:
        codes, distinct = pd.factorize(series)
    except TypeError:
        raise ValueError(f"Column {show(series.name)} must hold one value per row; found nested values.") from None
    if series.dtype.kind == "f" and (spellings := series.attrs.get(READ_AS_ONE, {}).get(series.name)) and is_used:
        warn(
            f"Column {show(series.name)} was read as numbers, so the file's {' and '.join(spellings)} are one label. "
            "If they are different codes, put a letter before each code in the file.",
            undermines=True,
        )
    values = distinct.tolist()
    if series.dtype.kind in "iub" or (key in (loose, as_text) and _are_plain(values)):
        return Labels(codes, values, {})
    Column(f"Column {show(series.name)}", series.array, series).refuse_unreadable(codes, values)
    positions = pd.factorize(np.array([*(key(value) or None for value in values), None], dtype=object))[0]
    firsts = np.unique(positions, return_index=True)[1][1:].tolist()
    rows, counts = np.bincount(codes + 1, minlength=len(values) + 1)[1:], defaultdict[int, Counter[str]](Counter)
    for k in np.flatnonzero((np.bincount(positions + 1)[positions + 1] > 1) & (positions >= 0)).tolist():
        counts[int(positions[k])][as_text(values[k])] += rows[k]
    several = {
        k: sorted(sorted(found), key=found.__getitem__, reverse=True) for k, found in counts.items() if len(found) > 1
    }
    return Labels(positions[codes], [values[k] for k in firsts], several)


_MARKUP = re.compile(r"</?[a-z]+>|\x1b\[[\d;]*m|&nbsp;")


def _words(label: str) -> list[str]:
    """Split a label into runs of letters and numbers, without accents, punctuation or markup."""
    plain = "".join(
        c for c in unicodedata.normalize("NFKD", _MARKUP.sub("", loose(label))) if not unicodedata.combining(c)
    )
    return re.findall(r"\d+(?:[.,]\d+)?|[^\W\d_]+", plain)


def _is_slip(typed: str, meant: str, *, rare: bool) -> bool:
    """Whether one word is a slip for another. Numbers, single letters and Roman numerals tell real groups apart."""
    if len(meant) < 3 or len(typed) < 2 or not (typed + meant).isalpha() or re.fullmatch("[ivx]+", typed + meant):
        return False
    abbreviated = len(typed) >= 3 and meant.startswith(typed)
    return abbreviated or SequenceMatcher(None, typed, meant).ratio() >= (0.66 if rare else 0.8)


def is_near_miss(label: str, other: str, *, rare: bool) -> bool:
    """Whether a label looks like a misspelling of another. A `rare` one is given less benefit of the doubt."""
    typed, meant = _words(label), _words(other)
    if "".join(typed) == "".join(meant):
        return True
    differing = [pair for pair in zip(typed, meant, strict=False) if pair[0] != pair[1]]
    return len(typed) == len(meant) and len(differing) == 1 and _is_slip(*differing[0], rare=rare)
