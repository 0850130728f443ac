"""Telling a misspelled label from another label."""

import re
import unicodedata
from difflib import SequenceMatcher

from ..labels import loose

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
