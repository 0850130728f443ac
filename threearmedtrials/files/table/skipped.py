"""The record of the filled rows that are left out."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

from ..._errors import counted, show, warn
from ..._options import option
from ...inputs.labels import as_text

ASKED = "named in skip_rows"
# A row above the header cannot be a patient, so it is only recorded.
_UNREMARKABLE = (ASKED, "above the table")


class Skipped(NamedTuple):
    """A row that is not in the frame."""

    line: int
    reason: str
    text: str

    @classmethod
    def of(cls, line: int, cells: Sequence[Any], reason: str) -> Self:
        """Record a row, with the first 80 characters of its text."""
        return cls(int(line), reason, ", ".join(as_text(cell) for cell in cells if cell != "")[:80])


def warn_of_skipped(skipped: Sequence[Skipped]) -> None:
    """Warn of the rows below the header that were left out although `skip_rows` does not name them."""
    found = [row for row in skipped if row.reason not in _UNREMARKABLE]
    if found:
        described = "; ".join(f"line {row.line}, {row.reason}: {show(row.text)}" for row in found[:6])
        if len(found) > 6:
            described += "; ..."
        lines = [row.line for row in found[:20]]
        verdict = "is not a patient and was" if len(found) == 1 else "are not patients and were"
        warn(
            f"{counted(len(found), 'row')} {verdict} left out ({described}). Pass "
            f"{option('skip_rows', lines)} to confirm that, or {option('keep_rows', ...)} with the lines that are "
            "patients."
        )
