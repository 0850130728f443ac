"""What a result shows in a notebook or a report, whatever the file type."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from .summary import Rows
from .tables import Table

#: The width and height of a page, in points.
PAPERS = {"A4": (595.3, 841.9), "Letter": (612.0, 792.0)}


class Figure(NamedTuple):
    """A plot that is yet to be drawn."""

    #: Takes `ax=`.
    draw: Callable[..., object]
    #: In inches.
    size: tuple[float, float] = (7.6, 5.0)
    #: What it shows, for a reader who cannot see it.
    description: str = ""


class Picture(NamedTuple):
    """A figure as PNG."""

    png: bytes
    description: str


class Part(NamedTuple):
    """A paragraph, named texts, a table or a figure, under a heading that may be empty."""

    heading: str
    content: str | Rows | Table | Figure | Picture
    #: In a report, such as "Table 2".
    number: str = ""
    is_caution: bool = False


class Chapter(NamedTuple):
    """One result in a report."""

    title: str
    parts: list[Part]


class Document(NamedTuple):
    """A whole report."""

    title: str
    date: str
    #: A key of `PAPERS`.
    paper: str
    chapters: Sequence[Chapter]

    @property
    def has_contents(self) -> bool:
        """Whether it is long enough for a table of contents."""
        return len(self.chapters) >= 5

    @property
    def running_title(self) -> str:
        """The title, short enough for the head of each page."""
        return self.title if len(self.title) <= 70 else f"{self.title[:69]}…"


def caution_parts(cautions: Iterable[str]) -> list[Part]:
    """Return a paragraph for each caution, under one heading."""
    return [Part("" if position else "Cautions", text, is_caution=True) for position, text in enumerate(cautions)]
