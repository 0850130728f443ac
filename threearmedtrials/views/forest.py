"""The figure of a test: the tested quantity against its margin, above the comparisons."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..inference.analysis import Findings
from ..inputs.arguments.scalars import confidence_of
from ..inputs.data.source import Source
from .axes import BLACK, BLUE, GREEN, GREY, VERMILION, literal, prepare
from .hypotheses import POINTS, short_names, words_of
from .summary import decimals_of
from .tables import capitalised, decimals_for, p_equals, with_limits

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SIZE = (8.4, 4.8)


def size(comparisons: int) -> tuple[float, float]:
    """Return the figure's size in inches, which grows with more than three comparisons."""
    return SIZE[0], SIZE[1] + 0.65 * max(comparisons - 3, 0)


def _set_range(ax: Axes, values: Sequence[float], log: bool) -> None:
    """Make room for every value that has a place on the axis."""
    from matplotlib import ticker

    with np.errstate(all="ignore"):
        places = np.log(values) if log else np.array(values)
    places = places[np.isfinite(places)]
    pad = 0.1 * (np.ptp(places) or 1.0)
    left, right = places.min() - pad, places.max() + pad
    if log:
        ax.set_xscale("log")
        decades = (right - left) / np.log(10)
        steps = (1,) if decades > 2.5 else (1, 2, 5) if decades > 1.3 else (1, 1.5, 2, 3, 5, 7)
        ax.xaxis.set_major_locator(ticker.LogLocator(subs=steps) if decades > 0.7 else ticker.MaxNLocator(6))
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_locator(ticker.NullLocator())
        left, right = np.exp(np.clip([left, right], -200, 200))
    ax.set_xlim(left, right)
    ax.spines[["top", "right", "left"]].set_visible(False)
    ax.tick_params(axis="y", length=0, pad=10, labelsize="small")


def _draw_interval(ax: Axes, row: int, estimate: float, low: float, high: float) -> None:
    """An arrow marks a limit that is off the axis."""
    left, right = ax.get_xlim()
    ax.plot([max(low, left), min(high, right)], [row, row], color=BLUE, linewidth=2)
    ax.plot(estimate, row, "s", color=BLUE)
    for is_beyond, edge, marker in ((low < left, left, "<"), (high > right, right, ">")):
        if is_beyond:
            ax.plot(edge, row, marker, color=BLUE, clip_on=False)


def _write_beside(ax: Axes, row: float, text: str, **style: Any) -> None:
    place = (1, row), (10, 0), ("axes fraction", "data"), "offset points"
    ax.annotate(re.sub(r"-(?=\d|inf)", "−", text), *place, va="center", fontsize="small", **style)


def _figures(values: Sequence[float], decimals: int | None, in_points: bool, level: str = "") -> str:
    estimate, limits = with_limits(values[0], values[1], values[2], decimals, in_points=in_points)
    return f"{estimate} ({level}{limits})"


def _label_in_points(ax: Axes) -> None:
    ax.xaxis.set_major_formatter(lambda value, _: f"{100 * value:z.6g}".replace("-", "−"))


def _wrapped(text: str) -> str:
    return literal(textwrap.fill(text, 36, max_lines=2, placeholder=" …"))


def _draw_tested(ax: Axes, findings: Findings, in_points: bool, level: str) -> None:
    hypothesis, (low, high, _) = findings.hypothesis, findings.interval
    measure = hypothesis.measure
    margins = [measure.reported(bound) for bound in hypothesis.bounds]
    no_difference = measure.reported(0.0) if measure.denominator is None else 1.0
    is_ratio = hypothesis.bounds_a_ratio and findings.estimate > 0 and low >= 0
    _set_range(ax, [findings.estimate, low, high, no_difference, *margins], is_ratio)
    ax.set_ylim(0.7, -0.9)
    region = np.clip([measure.reported(edge) for edge in hypothesis.region], *ax.get_xlim())
    ax.axvspan(*region, color=GREEN, alpha=0.1, linewidth=0)
    ax.axvline(no_difference, color=BLACK, linestyle=":", linewidth=1)
    for margin in margins:
        ax.axvline(margin, color=VERMILION, linestyle="--", linewidth=1.5)
        place = (margin, 1), (0, 2), ("data", "axes fraction"), "offset points"
        ax.annotate(
            f"margin {100 * margin if in_points else margin:.4g}",
            *place,
            ha="center",
            va="bottom",
            color=VERMILION,
            fontsize="small",
        )
    _draw_interval(ax, 0, findings.estimate, low, high)
    names = short_names(findings.arms)
    subject = f"of the effect of {names[1]}" if hypothesis.kind == "retention" else f"{names[0]} vs {names[1]}"
    ax.set_yticks([0], [f"{capitalised(measure.name)}\n{_wrapped(subject)}"], fontweight="bold")
    if in_points:
        _label_in_points(ax)
    name = f"Difference in {POINTS}" if in_points else capitalised(measure.name)
    ax.set_xlabel(f"{name} (shaded: {words_of(hypothesis).claim.lower()})", fontsize="small")
    p = float(np.max([step.result.p_value for step in findings.verdict.main]))
    figures = _figures((findings.estimate, low, high), decimals_of(measure, findings.errors), in_points, level)
    proviso = ""
    if not findings.verdict.gates_are_shown:
        proviso = "\ndescriptive only: no\nassay sensitivity"
    elif any(step.is_unconfirmed for step in findings.verdict.steps):
        proviso = f"\nnot confirmed by\nthe {findings.second_opinion_kind}"
    _write_beside(ax, 0, f"{figures}\n{p_equals(p)} (one-sided){proviso}")


def forest(findings: Findings, comparisons: pd.DataFrame, source: Source, ax: Axes | None, in_points: bool) -> Axes:
    """Draw the comparisons, each at its `level`, on `ax`, and the tested quantity on an axis of its own within it."""
    ratio, higher_is_better = findings.scale.ratio, findings.hypothesis.sign < 0
    if ratio:
        name, columns, no_difference = capitalised(ratio.name), ["ratio", "ratio_low", "ratio_high"], 1.0
        higher_is_better = higher_is_better == (ratio.per_log > 0)
    else:
        name = f"Difference in {POINTS if in_points else findings.scale.name}"
        columns, no_difference = ["estimate", "low", "high"], 0.0
    label = f"{name} ({'higher' if higher_is_better else 'lower'} favours the first arm)"
    title = textwrap.fill(source.titled(source.endpoint) or "Comparison of the arms", 60)
    ax = prepare(ax, title, label, "", size(len(comparisons)))
    ax.xaxis.label.set_fontsize("small")
    ax.title.set_fontweight("bold")

    values, decimals = comparisons[columns].to_numpy(), decimals_for(comparisons["se"])
    _set_range(ax, [*values.ravel(), no_difference], ratio is not None)
    bottom = len(values) - 0.4
    ax.set_ylim(bottom, -3.1)
    if in_points:
        _label_in_points(ax)
    is_one_level = comparisons["level"].nunique() == 1
    levels = ["" if is_one_level else f"{100 * level:g}%: " for level in comparisons["level"]]
    for row, (figures, level, p) in enumerate(zip(values, levels, comparisons["p_two_sided"], strict=True)):
        _draw_interval(ax, row, *figures)
        _write_beside(ax, row, f"{_figures(figures.tolist(), decimals, in_points, level)}\n{p_equals(p)} (two-sided)")
    ax.plot([no_difference] * 2, [-0.5, bottom], color=BLACK, linestyle=":", linewidth=1)
    sizes = source.all_sizes
    arms = [
        f"{name} (n = {sizes[label]})" if sizes else name
        for name, label in zip(short_names(findings.arms), findings.arms.labels, strict=True)
    ]
    names = [f"{_wrapped(arms[first])}\n{_wrapped(f'vs {arms[second]}')}" for first, second in findings.arms.pairs]
    ax.set_yticks(range(len(names)), names)
    confidence = f"{100 * confidence_of(findings.sig_level):g}%"
    _write_beside(ax, -2.95, f"Estimate ({confidence} CI)" if is_one_level else "Estimate (CI)", color=GREY)
    top = ax.inset_axes((0, 1 - 1.482 / (bottom + 3.1), 1, 0.969 / (bottom + 3.1)))
    is_difference = findings.hypothesis.measure.denominator is None
    _draw_tested(top, findings, in_points and is_difference, "" if is_one_level else f"{confidence}: ")
    return ax
