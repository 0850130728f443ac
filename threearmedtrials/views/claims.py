"""What was concluded about several claims: in words, as a table and as a figure."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..inference.graph import Graph
from ..inference.verdict import is_significant
from .axes import GREEN, GREY, VERMILION, literal, prepare
from .summary import ONLY_IF, Rows
from .tables import Table, capitalised, p_equals, p_value, with_limits

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Finding(NamedTuple):
    """One claim under a title. A bare p-value has no more than that and its level."""

    statement: str
    p_value: float
    level: float
    measure: str = ""
    estimate: float = math.nan
    low: float = math.nan
    high: float = math.nan
    #: None for a quotient.
    decimals: int | None = None

    @property
    def sentence(self) -> str:
        """The statement, and then its figures."""
        estimate, limits = with_limits(self.estimate, self.low, self.high, self.decimals)
        interval = f"{100 * (1 - 2 * self.level):g}% CI {limits}"
        return f"{self.statement}. The {self.measure} is {estimate} ({interval}), one-sided {p_equals(self.p_value)}."

    def cells(self, with_level: bool) -> list[str]:
        """Return the measure, its estimate and its interval."""
        estimate, limits = with_limits(self.estimate, self.low, self.high, self.decimals)
        level = f" ({100 * (1 - 2 * self.level):g}%)" * with_level
        return [capitalised(self.measure), estimate, limits + level] if self.measure else ["–"] * 3


class ClaimVerdict(NamedTuple):
    """What became of one title."""

    title: str
    p_value: float
    adjusted_p: float
    level: float
    shown: bool
    in_doubt: bool
    findings: tuple[Finding, ...]

    @property
    def word(self) -> str:
        """The verdict in a word or two."""
        return "in doubt" if self.in_doubt else "shown" if self.shown else "not shown"


def _sentence(verdict: ClaimVerdict, is_graph: bool) -> str:
    """Give a claim's title, statement and p-values. The verdict stands before them."""
    statements = " and ".join(dict.fromkeys(filter(None, (x.statement for x in verdict.findings))))
    is_news = statements and statements.casefold() != verdict.title.casefold()
    statements = f": {'' if verdict.shown else 'the claim that '}{statements}" if is_news else ""
    each = f", in each of {len(verdict.findings)} analyses" if len(verdict.findings) > 1 else ""
    figures = f"(one-sided {p_equals(verdict.p_value)}, adjusted {p_equals(verdict.adjusted_p)})"
    text = f"{verdict.title}{statements}{each} {figures}."
    if verdict.in_doubt:
        return f"{text} It holds {ONLY_IF}"
    if not verdict.shown and is_significant(verdict.p_value, verdict.level):
        return (
            f"{text} It does not count, since "
            f"{'too little weight reached it' if is_graph else 'an earlier claim failed'}."
        )
    return text


def procedure(verdicts: Sequence[ClaimVerdict], level: float, is_graph: bool) -> str:
    """Say how the claims were tested."""
    if is_graph:
        return (
            f"The claims form a graph, in which the chance of any false claim is at most {level:g}, one-sided. The "
            "intervals are not adjusted."
        )
    own = "".join(f", and {x.level:g} for {x.title!r}" for x in verdicts if x.level != level)
    return f"The claims are tested in order, and the first failure ends them. The one-sided level is {level:g}{own}."


def claim_rows(verdicts: Sequence[ClaimVerdict], is_graph: bool) -> Rows:
    """Word each verdict."""
    return [(f"{k}. {x.word.capitalize()}", _sentence(x, is_graph)) for k, x in enumerate(verdicts, 1)]


def claims_as_text(verdicts: Sequence[ClaimVerdict]) -> Table:
    """Lay out a row for each claim. Those of a list share their verdict."""
    rows, levels = [], {x.level for verdict in verdicts for x in verdict.findings}
    for verdict in verdicts:
        for k, x in enumerate(verdict.findings):
            title = f"{verdict.title} ({k + 1})" if len(verdict.findings) > 1 else verdict.title
            rows.append(
                [title, *x.cells(len(levels) > 1), p_value(x.p_value), p_value(verdict.adjusted_p), verdict.word]
            )
    limits = "CI" if len(levels) > 1 else f"{100 * (1 - 2 * min(levels)):g}% CI"
    return Table(["Claim", "Measure", "Estimate", limits, "p (one-sided)", "Adjusted p", "Result"], rows)


def size(count: int, is_graph: bool) -> tuple[float, float]:
    """Return the figure's size in inches."""
    side = min(3.4 + 0.45 * count, 14)
    return (side + 2, side) if is_graph else (6.5, min(0.6 + 0.85 * count, 40))


def _places(count: int, is_graph: bool) -> Any:
    if not is_graph:
        return np.column_stack((np.zeros(count), np.linspace(1, -1, count)))
    angles = np.pi / 2 + np.pi / count - 2 * np.pi * np.arange(count) / count
    return np.column_stack((np.cos(angles), np.sin(angles)))


def _box(ax: Axes, place: Any, verdict: ClaimVerdict, detail: str, width: int) -> Any:
    colour = VERMILION if verdict.in_doubt else GREEN if verdict.shown else GREY
    frame = {"boxstyle": "round,pad=0.45", "fc": "white", "ec": colour, "lw": 2, "ls": "-" if verdict.shown else ":"}
    text = literal(f"{textwrap.fill(verdict.title, width, max_lines=3)}\n{detail}")
    return ax.text(*place, text, ha="center", va="center", fontsize="small", bbox=frame)  # type: ignore[call-arg]


def draw_claims(verdicts: Sequence[ClaimVerdict], graph: Graph | None, ax: Axes | None) -> Axes:
    """Draw the claims as boxes, and an arrow for each transition."""
    count, is_graph = len(verdicts), graph is not None
    ax = prepare(ax, f"{'Graph' if is_graph else 'Order'} of the claims", "", "", size(count, is_graph))
    weights, transitions = graph or Graph.in_order(count)
    places, boxes = _places(count, is_graph), []
    for place, x, weight in zip(places, verdicts, weights, strict=True):
        detail = f"weight {weight:.3g}\n" * is_graph + f"{x.word}, adjusted p {p_value(x.adjusted_p)}"
        boxes.append(_box(ax, place, x, detail, 26 if is_graph else 70).get_bbox_patch())
    bend = 0.15 * is_graph
    for start, end in np.argwhere(transitions).tolist():
        arrow = {"arrowstyle": "-|>", "color": GREY, "connectionstyle": f"arc3,rad={bend}"}
        ax.annotate(
            "", places[end], places[start], arrowprops=arrow | {"patchA": boxes[start], "patchB": boxes[end]}, zorder=4
        )
        if is_graph:
            way = places[end] - places[start]
            on_the_arc = places[start] + 0.42 * way + 0.49 * bend * np.array([way[1], -way[0]])
            style = {"fc": "white", "ec": "none", "pad": 1}
            ax.text(
                *on_the_arc,
                f"{transitions[start, end]:.3g}",
                ha="center",
                va="center",
                fontsize="small",
                bbox=style,
                zorder=5,
            )  # type: ignore[call-arg]
    reach = 1.3 if is_graph else 1 + 1 / max(count - 1, 0.5)
    ax.set(xlim=(-1.6, 1.6), ylim=(-reach, reach))
    ax.set_axis_off()
    return ax
