"""What a command hands back."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from .._errors import listing
from ..rbridge.calls import Call
from ..results.base import Reporting, Result
from ..results.power import PowerHTest
from ..results.sequential import SequentialDesign
from ..results.study import StudyResult


class Output(NamedTuple):
    """A result as text, and how to get its JSON data, its plot and its report if they are asked for."""

    text: str
    record: Callable[[], dict[Any, Any]]
    draw: Callable[..., Any] | None = None
    chapters: Mapping[str, Result] | Result | None = None
    reporting: Reporting = Reporting()
    #: What R can repeat.
    call: Call | StudyResult | None = None

    def followed_by(self, other: "Output") -> "Output":
        """Join two outputs. The first plot is kept."""
        assert isinstance(self.chapters, Mapping) and isinstance(other.chapters, Mapping)
        text, chapters = f"{self.text}\n\n" + other.text.lstrip("\n"), {**self.chapters, **other.chapters}
        return Output(text, lambda: self.record() | other.record(), self.draw or other.draw, chapters, self.reporting)


def present_design(
    design: PowerHTest | SequentialDesign, summary: bool = False, dropout: float | None = None
) -> Output:
    """Show a design, or its paragraph for the protocol."""
    text, added = str(design), dict[str, Any]()
    if dropout is not None:
        enrol = design.enrolment(dropout)
        added["enrolment"] = enrol.to_dict()
        text += f"\nTo enrol with {100 * dropout:g}% dropout: {listing(enrol)} ({enrol.sum()} in all)"
    if summary:
        text = added["summary"] = str(design.summary(dropout))
    return Output(text, lambda: design.to_dict() | added, design.plot, {"Design": design}, Reporting(dropout=dropout))
