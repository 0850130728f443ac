"""Which character separates the cells of a text file."""

import csv
import io
import re
from collections import Counter
from itertools import islice

from ..._errors import show
from ..._options import option

# These cannot be a decimal mark, so they go before the comma.
_UNMISTAKABLE = "\t;|"
_SAMPLE = 200
#: Excel's hint, on a first line of its own.
DECLARATION = re.compile(r'"?sep=(.)"?(?=[\r\n])', re.IGNORECASE)


def _widths(text: str, delimiter: str) -> list[int]:
    """Return the number of cells in each of the first filled rows, under this delimiter."""
    rows = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    return [len(row) for row in islice(rows, _SAMPLE) if "".join(row).strip()]


def _splits_a_table(widths: list[int]) -> bool:
    """Whether a delimiter splits at least two lines, or the only line. One split line of many could be a title."""
    return sum(width > 1 for width in widths) >= max(1, min(2, len(widths)))


def _commas_do_better(commas: list[int], others: list[int]) -> bool:
    """Whether the other character is just text within a comma-separated table.

    Decimal commas also give regular widths, but not in the header. So commas must split twice as many lines
    evenly, or merely more if their table starts first.
    """
    usual, regular = Counter(commas).most_common(1)[0]
    if usual == 1:
        return False
    split = [width > 1 for width in others]
    starts_first = commas.index(usual) < split.index(True)
    return regular > (1 if starts_first else 2) * sum(split)


def _commas_or_spaces(commas: list[int]) -> str:
    most_lines_split = sum(width > 1 for width in commas) >= len(commas) / 2
    return "," if most_lines_split or max(commas) > 2 else " "


def find_delimiter(start: str, given: object) -> str:
    """Return the `given` delimiter, else Excel's hint, else the one that makes a table of the file's `start`."""
    if given:
        given = "\t" if given in ("\\t", "tab") else given
        if not isinstance(given, str) or len(given) != 1 or given in '"\r\n':
            raise ValueError(f"{option('delimiter')} must be one character, such as ';'; found {show(given)}.")
        return given
    if declared := DECLARATION.match(start):
        return declared[1]
    commas = _widths(start, ",")
    for delimiter in _UNMISTAKABLE:
        widths = _widths(start, delimiter)
        if _splits_a_table(widths) and not (commas and _commas_do_better(commas, widths)):
            return delimiter
    return _commas_or_spaces(commas)
