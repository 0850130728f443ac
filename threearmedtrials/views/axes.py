"""What all figures share. matplotlib (extra `plot`) loads on first use."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .._errors import import_extra

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# From Okabe and Ito's palette, which stays distinct under colour blindness.
BLUE, VERMILION, GREEN, PURPLE, BLACK = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#000000"
GREY = "#666666"


def literal(text: str) -> str:
    """Keep matplotlib from reading a label's dollar signs as a formula."""
    return text.replace("$", r"\$")


def prepare(ax: Axes | None, title: str, x: str, y: str, size: tuple[float, float] = (7, 4.6)) -> Axes:
    """Label the given axes, or those of a new figure."""
    if ax is None:
        pyplot = import_extra("matplotlib.pyplot", "plot", "Plotting")
        ax = pyplot.subplots(figsize=size, layout="constrained")[1]
    elif not hasattr(ax, "set_xlabel"):
        raise TypeError(f"ax must be a matplotlib Axes; found a {type(ax).__name__}.")
    ax.set(xlabel=literal(x), ylabel=literal(y))
    ax.set_title(literal(title), fontsize="medium")
    return ax
