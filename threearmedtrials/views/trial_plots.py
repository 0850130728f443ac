"""The arms over time: adjusted means by visit, and Kaplan–Meier curves."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Mapping, Sequence
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..inference.cox.curves import Curve
from .axes import BLACK, BLUE, GREEN, GREY, PURPLE, VERMILION, literal, prepare

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_STYLES = (
    (BLUE, "o", "-"),
    (VERMILION, "s", "--"),
    (GREY, "^", ":"),
    (GREEN, "D", "-."),
    (PURPLE, "v", "-"),
    (BLACK, "P", "--"),
)
SIZE = (7.6, 5.2)


def _counts_below(
    ax: Axes, heading: str, positions: Iterable[float], counts: Mapping[str, Iterable[int]], top: float
) -> None:
    """Write a row of counts for each arm, starting `top` points under the axis."""
    positions = list(positions)

    def write(text: str, x: float, row: int, in_data: bool, **style: Any) -> None:
        coordinates = ("data" if in_data else "axes fraction", "axes fraction")
        offset = (0 if in_data else -16, -top - 12 * row)
        ax.annotate(
            text,
            (x, 0),
            offset,
            coordinates,
            "offset points",
            va="top",
            fontsize="small",
            annotation_clip=False,
            **style,
        )

    write(heading, 0, 0, False, ha="right", fontweight="bold")
    for row, ((label, values), (colour, *_)) in enumerate(zip(counts.items(), cycle(_STYLES)), 1):
        write(
            literal(label if len(label) <= 30 else f"{label[:14]}…{label[-15:]}"),
            0,
            row,
            False,
            ha="right",
            color=colour,
        )
        for x, count in zip(positions, values, strict=True):
            write(str(count), x, row, True, ha="center", color=colour)


def _finish(ax: Axes, handles: Sequence[Any], labels: Iterable[str]) -> Axes:
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(axis="y", alpha=0.25)
    names = list(labels)
    if len(names) > 4 or max(map(len, names)) > 24:  # such a legend would cover the curves
        wrapped = [literal(textwrap.fill(name, 22, max_lines=3)) for name in names]
        ax.legend(handles, wrapped, frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    else:
        ax.legend(handles, list(map(literal, names)), frameon=False)
    return ax


def over_time(by_visit: pd.DataFrame, endpoint: str, visit_name: str, level: float, ax: Axes | None) -> Axes:
    """Draw each arm's `estimate` between `low` and `high` at each visit."""
    ax = prepare(ax, f"Adjusted means with {100 * level:g}% CI", visit_name, endpoint, SIZE)
    visits = by_visit["visit"].unique()
    positions, arms = np.arange(len(visits)), dict(iter(by_visit.groupby("arm", sort=False)))
    handles = []
    for shift, rows, (colour, marker, line) in zip(np.linspace(-0.07, 0.07, len(arms)), arms.values(), cycle(_STYLES)):
        reach = [rows["estimate"] - rows["low"], rows["high"] - rows["estimate"]]
        style: dict[str, Any] = {"color": colour, "marker": marker, "linestyle": line, "capsize": 3, "elinewidth": 1}
        handles.append(ax.errorbar(positions + shift, rows["estimate"], reach, **style))
    crowded = len(visits) * max(map(len, visits)) > 60
    ax.set_xticks(
        positions, list(map(literal, visits)), rotation=40 if crowded else 0, ha="right" if crowded else "center"
    )
    ax.set_xlim(-0.4, len(visits) - 0.6)
    counts = {str(label): rows["n"] for label, rows in arms.items()}
    _counts_below(ax, "Patients seen", positions, counts, 36 + crowded * 4 * max(map(len, visits)))
    return _finish(ax, handles, counts)


def kaplan_meier(curves: Mapping[str, Curve], endpoint: str, ax: Axes | None) -> Axes:
    """Draw the curves with a tick for each censored time."""
    ax = prepare(ax, "Kaplan–Meier curves", f"Time: {endpoint}", "Share without an event", SIZE)
    handles = []
    for curve, (colour, _, line) in zip(curves.values(), cycle(_STYLES)):
        handles += ax.step([0, *curve.time], [1, *curve.survival], where="post", color=colour, linestyle=line)
        ax.plot(curve.time[curve.censored > 0], curve.survival[curve.censored > 0], "|", color=colour, markersize=5)
    end = max(curve.time[-1] for curve in curves.values())
    ax.set(xlim=(0, 1.03 * end or 1), ylim=(0, 1.02))
    ticks = np.array([tick for tick in ax.get_xticks() if 0 <= tick <= ax.get_xlim()[1]])
    ax.set_xticks(ticks)
    _counts_below(ax, "At risk", ticks, {label: curve.at_risk_at(ticks) for label, curve in curves.items()}, 36)
    return _finish(ax, handles, curves)
