"""Numbers as text spells them, without ever guessing whether a mark is decimal or separates thousands."""

import re
from typing import NamedTuple

_GAP = " '’\u00a0\u202f\u2009"


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{thousands}{_GAP}]\d{{3}})+)"
    return re.compile(rf"[-+−]?({whole}([{decimal}]\d*)?|[{decimal}]\d+)([eE][-+]?\d+)?", re.ASCII)


_POINT, _COMMA = _pattern(".", ","), _pattern(",", ".")
# A fast path for the commonest numbers. Without exactly three digits after it, a point cannot separate thousands.
_SURELY_POINT = re.compile(r"-?\d+\.(?:\d{4,}|\d\d?)", re.ASCII)
_TO_PYTHON = {
    ".": str.maketrans("−", "-", "," + _GAP),
    ",": str.maketrans("−,", "-.", "." + _GAP),
}
#: Leading zeros, or more digits than a float holds, mark an identifier.
IDENTIFIER = re.compile(r"0\d+|\d{16,}")


def possible_marks(cell: object) -> str:
    """Return the decimal marks under which a cell is a number: "", ".", "," or both."""
    if not isinstance(cell, str):
        return ".," if isinstance(cell, int | float) else ""
    if cell[:1].isalpha():
        return ""
    if _SURELY_POINT.fullmatch(cell):
        return "."
    point = "." if _POINT.fullmatch(cell) else ""
    comma = "," if _COMMA.fullmatch(cell) else ""
    return point + comma


def is_number(cell: object) -> bool:
    """Whether a cell is a number in some locale."""
    return bool(possible_marks(cell))


def to_number(cell: str | float, mark: str) -> float:
    """Read a cell that is a number under this decimal mark."""
    needs_translation = isinstance(cell, str) and not (mark == "." and _SURELY_POINT.fullmatch(cell))
    return float(str(cell).translate(_TO_PYTHON[mark]) if needs_translation else cell)


class Context(NamedTuple):
    """What a file says about its decimal mark, beyond one column."""

    #: The option `decimal`.
    chosen: str | None
    #: The marks that some number in the file can only be read with.
    proved: frozenset[str]
    #: None for a worksheet.
    delimiter: str | None

    @property
    def customary(self) -> str:
        """The mark that goes with the delimiter."""
        return "," if self.delimiter == ";" else "."

    def settle(self, used: set[str], *, in_every_number: bool) -> str | None:
        """Return the decimal mark of a column whose `used` marks could all be read both ways, or None."""
        return self._from_other_columns(used) or self._from_custom(used, in_every_number)

    def _from_other_columns(self, used: set[str]) -> str | None:
        # A point in a comma-separated file is not made a thousands separator by one quoted "2,5" elsewhere.
        overrules_custom = used == {self.customary} and self.customary not in self.proved
        return min(self.proved) if len(self.proved) == 1 and not overrules_custom else None

    def _from_custom(self, used: set[str], in_every_number: bool) -> str | None:
        # Custom can make a mark decimal. It never makes one a thousands separator.
        unopposed = used == {self.customary} and self.proved <= used
        return self.customary if unopposed and (in_every_number or self.delimiter == ",") else None
