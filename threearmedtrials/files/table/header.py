"""Which of the first rows holds the column names, and which rows around it are titles, groups or units."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from ..._errors import warn
from ..._options import option
from ...inputs.labels import as_text
from ..common import ReadOptions
from .identifiers import form_of
from .numbers import is_number
from .skipped import ASKED, Skipped

_HEAD_ROWS = 300

_UNIT = re.compile(
    r"[(\[].*[)\]]|%|°.|\w{0,4}(\^\w+)?/\w{1,4}[²³]?|mm ?hg|[kmµu]g|[cm]m|[md]l|[mµu]mol|bpm|ms|kpa|yrs|pts",
    re.IGNORECASE,
)
#: What stands among numbers for a value that is out of range, or was not taken.
_NO_VALUE = re.compile(
    r"[<>≤≥]=?\s*\d.*|[?–-]+|n[./]?[dekr]\.?|unk(nown)?|missing|b[lq]+|not \w+|lost|withdrawn|refused", re.IGNORECASE
)


class Row(NamedTuple):
    """A line number and its cells: unpadded text, a worksheet's typed value, or "" for a blank."""

    line: int
    cells: Sequence[Any]

    @property
    def filled(self) -> dict[int, Any]:
        """The cells that are not blank, by position."""
        return {k: cell for k, cell in enumerate(self.cells) if cell != ""}


class Header(NamedTuple):
    """The column names, "" where there is none, and where the body starts."""

    names: list[str]
    #: The last line of the header and its units.
    last_line: int
    skipped: list[Skipped]


class _Head:
    """The first rows, and what they show of each column."""

    def __init__(self, rows: Sequence[Row], options: ReadOptions) -> None:
        self.rows, self.filled = rows, [row.filled for row in rows]
        self.numbers = [{k for k, cell in cells.items() if is_number(cell)} for cells in self.filled]
        self.words = [
            {k for k, cell in cells.items() if isinstance(cell, str) and not options.missing.could_be(cell)} - numbers
            for cells, numbers in zip(self.filled, self.numbers, strict=True)
        ]
        numbers, words = (Counter(k for row in kind for k in row) for kind in (self.numbers, self.words))
        self.numeric = {k for k, count in numbers.items() if count >= words[k]}
        self.usual = self._usual_columns()
        self.seen_in: dict[tuple[int, Any], list[int]] = defaultdict(list)
        for row, cells in enumerate(self.filled):
            for k in self.words[row] - self.numeric:
                self.seen_in[k, form_of(cells[k])].append(row)
        distinct = Counter(k for k, _ in self.seen_in)
        self.repeating = {k for k in self.usual if k in distinct and 2 * distinct[k] <= words[k]}

    def _usual_columns(self) -> set[int]:
        """Return the columns that many rows fill, unlike remarks beside the table."""
        wide_rows = [cells for cells in self.filled if len(cells) > 1] or self.filled
        counts = Counter(k for cells in wide_rows for k in cells)
        second_most = counts.most_common(2)[-1][1]
        return {k for k, count in counts.items() if 2 * count > second_most}

    def coverage(self, row: int) -> int:
        """Count the usual columns that a row fills."""
        return len(self.usual & self.filled[row].keys())

    def is_wide(self, row: int) -> bool:
        """Whether a row fills most of the usual columns, unlike a title."""
        return 2 * self.coverage(row) > len(self.usual)

    def familiar(self, row: int) -> set[int]:
        """Return the text columns in which the row's label, or its form of identifier, comes again further down."""
        cells = self.filled[row]
        return {
            k
            for k in self.words[row] - self.numeric
            if any(
                other > row and self.filled[other] != cells for other in reversed(self.seen_in[k, form_of(cells[k])])
            )
        }

    def is_patient(self, row: int) -> bool:
        """Whether a row has numbers where numbers stand, and labels that recur where labels do."""
        if not self.is_wide(row) or self.words[row] & self.numeric:
            return False
        return bool(self.familiar(row) & self.repeating if self.repeating else self.numbers[row] & self.numeric)

    def is_wordy(self, row: int) -> bool:
        """Whether nothing in a row looks like a patient's value."""
        values = (self.filled[row][k] for k in self.words[row] & self.numeric)
        no_value = any(map(_NO_VALUE.fullmatch, values))
        return bool(self.words[row]) and not (self.numbers[row] & self.numeric or self.familiar(row) or no_value)

    def adjoins(self, row: int) -> bool:
        """Whether a row directly follows the one before, with no line between them."""
        return row > 0 and self.rows[row].line == self.rows[row - 1].line + 1


def _best_candidate(head: _Head) -> int:
    """Return the likeliest header: the fullest row of words above the first patient, or the last of equally full."""
    rows = range(len(head.rows))
    first_wide = next((row for row in rows if head.is_wide(row)), 0)
    first_patient = next((row for row in rows[first_wide + 1 :] if head.is_patient(row)), first_wide + 1)
    unfamiliar = [
        row for row in rows[:first_patient] if head.is_wide(row) and head.words[row] and not head.familiar(row)
    ]
    # Names can be numbers, such as doses, but only in a row that starts a block.
    if names := [row for row in unfamiliar if head.is_wordy(row) or not head.adjoins(row)] or unfamiliar[:1]:
        return max(names, key=lambda row: (head.coverage(row), head.is_wordy(row), row))
    above = first_wide - 1
    if above >= 0 and head.words[above] and (head.familiar(first_wide) or max(head.filled[above])):
        return above  # names with many blanks among them, since a title has the first cell alone
    return first_wide


def _are_names(cells: Iterable[Any]) -> bool:
    return all(isinstance(cell, str) and re.fullmatch(r"[^\W\d][\w.]*", cell) for cell in cells)


def _describes_the_row_above(head: _Head, row: int) -> bool:
    """Whether a row gives units, types or long labels to the names above it."""
    upper, lower = list(head.filled[row - 1].values()), list(head.filled[row].values())
    has_unit = any(_UNIT.fullmatch(head.filled[row][k]) for k in head.words[row] & head.numeric)
    repeats_itself = len(set(lower)) < len(lower) and len(set(upper)) == len(upper)
    is_prose = _are_names(upper) and not _are_names(lower)
    under_capitals = _are_names(upper) and "".join(upper).isupper() and not "".join(map(str, lower)).isupper()
    return has_unit or repeats_itself or is_prose or under_capitals


def _warn_of_two_headers(head: _Head, row: int) -> None:
    """Warn that this row or the one above could be the header, unless this has short names or just two cells."""
    names_under_labels = _are_names(head.filled[row].values()) and not _are_names(head.filled[row - 1].values())
    if head.coverage(row) > 2 and not names_under_labels:
        upper, lower = head.rows[row - 1].line, head.rows[row].line
        warn(
            f"Lines {upper} and {lower} could each hold the column names, and line {lower} is taken. Pass "
            f"{option('header_row', upper)} or {option('header_row', lower)} to settle it."
        )


def _find_names(head: _Head) -> int:
    row = _best_candidate(head)
    while head.adjoins(row) and head.is_wordy(row - 1) and head.coverage(row - 1) >= head.coverage(row):
        if not _describes_the_row_above(head, row):
            _warn_of_two_headers(head, row)
            break
        row -= 1
    if head.numbers[row] and (not head.words[row] or head.familiar(row)):
        warn(
            f"The header in line {head.rows[row].line} looks like a patient. If it is one, add a line of column "
            f"names; if not, pass {option('header_row', head.rows[row].line)}."
        )
    return row


def _fills_gaps(upper: dict[int, Any], lower: dict[int, Any], usual: set[int]) -> bool:
    """Whether two rows make one header, as when cells are merged over both."""
    return bool((lower.keys() - upper.keys()) & usual) and bool(upper.keys() - lower.keys()) and len(upper) > 1


def _qualified(names: dict[int, Any], groups: dict[int, Any]) -> dict[int, Any]:
    """Put the heading of its group, which stands above it or to its left, before each name that repeats."""
    uses = Counter(names.values())
    result = dict(names)
    for k, name in names.items():
        start = max((position for position in groups if position <= k), default=None)
        if uses[name] > 1 and start is not None and groups[start] != name:
            result[k] = f"{as_text(groups[start])} {as_text(name)}"
    return result


def _joined(upper: dict[int, Any], lower: dict[int, Any]) -> dict[int, Any]:
    """Join the two rows of a header. The lower cell is the name, unless it is a unit."""
    kept = {k: cell for k, cell in lower.items() if not (k in upper and _UNIT.fullmatch(str(cell)))}
    return _qualified(upper | kept, upper)


def first_rows(rows: Iterable[Row], options: ReadOptions) -> list[Row]:
    """Take enough filled rows to find the header in."""
    head, counted = [], 0
    for row in rows:
        if any(cell != "" for cell in row.cells):
            head.append(row)
            counted += row.line >= (options.header_row or 0) and row.line not in options.skip_rows
            if counted == _HEAD_ROWS:
                break
    return head


def _with_groups(head: _Head, top: int) -> tuple[dict[int, Any], int]:
    """Return the column names and the header's first row.

    The row above `top` joins the header if it fills gaps in the names or tells repeated names apart.
    """
    names, above = head.filled[top], head.filled[top - 1]
    if not head.adjoins(top) or not head.words[top - 1] or above.keys() == {0}:
        return names, top
    joined = _joined(above, names) if _fills_gaps(above, names, head.usual) else _qualified(names, above)
    return joined, (top if joined == names else top - 1)


def _named_row(rows: Sequence[Row], line: int) -> int:
    for position, row in enumerate(rows):
        if row.line == line:
            return position
    raise ValueError(f"{option('header_row', line)} is blank, skipped or beyond the end.")


def find_header(first: Sequence[Row], options: ReadOptions) -> Header | None:
    """Find the header, or read it from the line that `header_row` names. Returns None if there is no table."""
    rows = [row for row in first if row.line not in options.skip_rows]
    if len(rows) < 2:
        return None
    head = _Head(rows, options)
    found = _find_names(head) if options.header_row is None else _named_row(rows, options.header_row)
    names, top = _with_groups(head, found) if options.header_row is None else (head.filled[found], found)
    skipped, body = [Skipped.of(*row, "above the table") for row in rows[:top]], found + 1
    while (
        body < len(rows) - 1 and head.adjoins(body) and head.is_wordy(body) and rows[body].line not in options.keep_rows
    ):
        if _fills_gaps(names, head.filled[body], head.usual):
            names = _joined(names, head.filled[body])
        elif head.words[body] & head.numeric or min(head.usual) not in head.filled[body]:
            skipped.append(Skipped.of(*rows[body], "units or labels"))
        else:
            break
        body += 1
    width = max(len(row.cells) for row in rows[top:body])
    last_line = rows[body - 1].line
    skipped += [Skipped.of(*row, ASKED) for row in first if row.line < last_line and row.line in options.skip_rows]
    return Header([as_text(names.get(k, "")) for k in range(width)], last_line, skipped)
