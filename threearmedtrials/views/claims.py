"""What was concluded about several claims: in words, as a table and as a figure."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..inference.graph import Graph
from ..inference.verdict import is_significant
from ..inputs.arguments.scalars import confidence_of
from ..numerics.arrays import Array
from .axes import GREEN, GREY, VERMILION, literal, prepare
from .hypotheses import POINTS
from .summary import ONLY_IF, Rows
from .tables import Table, capitalised, in_words, interval_heading, p_equals, p_value, with_level, with_limits

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: By a claim's title, the names of its analyses in a study.
Analyses = Mapping[str, Sequence[str]]
_MOST_BOXES, _MOST_ARROWS = 6, 12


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
    #: For a difference of proportions, the statement with its bounds in percentage points, as a report has it.
    statement_in_points: str = ""

    @property
    def sentence(self) -> str:
        """The statement, and then its figures."""
        estimate, limits = with_limits(self.estimate, self.low, self.high, self.decimals)
        interval = f"{100 * self.confidence:g}% CI {limits}"
        return f"{self.statement}. The {self.measure} is {estimate} ({interval}), one-sided {p_equals(self.p_value)}."

    @property
    def confidence(self) -> float:
        """The confidence level of its interval."""
        return confidence_of(self.level)

    def cells(self, confidences: Sequence[float]) -> list[str]:
        """Return the measure, its estimate and its interval, in a table with these confidence levels."""
        if not self.measure:
            return ["–"] * 3
        in_points = bool(self.statement_in_points)
        estimate, limits = with_limits(self.estimate, self.low, self.high, self.decimals, in_points=in_points)
        measure = "Difference, points" if in_points else capitalised(self.measure)
        return [measure, estimate, with_level(limits, self.confidence, confidences)]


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
        reason = "too little weight reached it" if is_graph else "an earlier claim failed"
        return f"{text} It does not count, since {reason}."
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


def _numbered(numbers: Sequence[int]) -> str:
    """Start a sentence about some claims."""
    return f"Claims {in_words(list(map(str, numbers)))} are" if numbers[1:] else f"Claim {numbers[0]} is"


def overall(verdicts: Sequence[ClaimVerdict]) -> str:
    """Say which claims are shown, by their numbers."""
    endings = {(True, False): "shown.", (True, True): f"shown {ONLY_IF}", (False, False): "not shown."}
    groups = {
        ending: [k for k, x in enumerate(verdicts, 1) if (x.shown, x.in_doubt) == state]
        for state, ending in endings.items()
    }
    return " ".join(f"{_numbered(numbers)} {ending}" for ending, numbers in groups.items() if numbers)


def claims_as_text(verdicts: Sequence[ClaimVerdict], is_graph: bool, analyses: Analyses) -> Table:
    """Lay out a row for each claim. Those of a list share their verdict."""
    rows, confidences = [], [x.confidence for verdict in verdicts for x in verdict.findings]
    for number, verdict in enumerate(verdicts, 1):
        names = analyses.get(verdict.title, range(1, len(verdict.findings) + 1))
        for name, x in zip(names, verdict.findings, strict=True):
            title = f"{number}. {verdict.title}" + (f" ({name})" if verdict.findings[1:] else "")
            rows.append([title, *x.cells(confidences), p_value(x.p_value), p_value(verdict.adjusted_p), verdict.word])
    in_points = any(x.statement_in_points for verdict in verdicts for x in verdict.findings)
    notes = [f"Points are {POINTS}."] if in_points else []
    if len(set(confidences)) > 1:
        notes.append("Each adjusted p-value is on the scale of its own claim's level, and is to be compared with that.")
    if numbers := [k for k, x in enumerate(verdicts, 1) if not x.shown and is_significant(x.p_value, x.level)]:
        reason = "too little of the level was passed on" if is_graph else "an earlier claim failed"
        notes.append(f"{_numbered(numbers)} significant when taken alone. That does not count, since {reason}.")
    header = ["Claim", "Measure", "Estimate", interval_heading(confidences), "p (one-sided)", "Adjusted p", "Result"]
    return Table(header, rows, " ".join(notes), 2)


def statement_rows(verdicts: Sequence[ClaimVerdict], analyses: Analyses) -> Rows:
    """Say what each claim states, and in which analyses. A bare p-value states nothing."""
    rows = []
    for number, verdict in enumerate(verdicts, 1):
        statements = dict.fromkeys(x.statement_in_points or x.statement for x in verdict.findings if x.statement)
        names = analyses.get(verdict.title, ())
        where = f" {'Analyses, in each of which it must hold' if names[1:] else 'Analysis'}: {in_words(names)}."
        if statements:
            rows.append(
                (f"{number}. {verdict.title}", f"{capitalised(' and '.join(statements))}.{where if names else ''}")
            )
    return rows


def graph_as_text(verdicts: Sequence[ClaimVerdict], graph: Graph) -> Table:
    """Lay out each claim's share of the level, and where it goes once the claim is shown."""
    rows = []
    for number, (verdict, weight, row) in enumerate(zip(verdicts, *graph, strict=True), 1):
        passed = "the others, in proportion" if graph.is_holm else _shares_in_words(row) or "–"
        rows.append([f"{number}. {verdict.title}", passed, f"{100 * weight:.4g}%"])
    return Table(["Claim", "Once shown, it passes its share to", "Share of the level at the start"], rows, "", 2)


def _shares_in_words(shares: Array) -> str:
    """Name the claims that get a share, by their numbers."""
    return in_words([f"claim {k + 1} ({100 * shares[k]:.4g}%)" for k in np.flatnonzero(shares)])


def is_readable(count: int, graph: Graph | None) -> bool:
    """Whether the figure of so many claims can be read on a page."""
    return count <= _MOST_BOXES and (graph is None or int(np.count_nonzero(graph.transitions)) <= _MOST_ARROWS)


def size(count: int, is_graph: bool) -> tuple[float, float]:
    """Return the figure's size in inches."""
    side = min(2.6 + 0.35 * count, 14)
    return (side + 2.2, side if count > 2 else 1.8) if is_graph else (6.5, min(0.6 + 0.85 * count, 40))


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
        detail = (f"weight {weight:.3g}\n" if is_graph else "") + f"{x.word}, adjusted p {p_value(x.adjusted_p)}"
        boxes.append(_box(ax, place, x, detail, 26 if is_graph else 70).get_bbox_patch())
    bend = 0.15 if is_graph else 0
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
    reach = (1.25 if count > 2 else 0.5) if is_graph else 1 + 1 / max(count - 1, 0.5)
    ax.set(xlim=(-1.6, 1.6), ylim=(-reach, reach))
    ax.set_axis_off()
    return ax
