"""What a result shows in a notebook or a report, whatever the file type."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from .summary import Rows
from .tables import Table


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


class Chapter(NamedTuple):
    """One result in a report."""

    title: str
    parts: list[Part]


def caution_parts(cautions: Iterable[str]) -> list[Part]:
    """Return a paragraph for each caution, under one heading."""
    return [Part("" if position else "Cautions", text) for position, text in enumerate(cautions)]
