"""The figure of a test: the tested quantity against its margin, above the three comparisons."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..inference.analysis import Findings
from ..inputs.data.source import Source
from ..inputs.data.trial import R_NAMES
from ..numerics.arrays import ARMS, PAIRED_ARMS
from .axes import BLACK, BLUE, GREEN, GREY, VERMILION, literal, prepare
from .summary import decimals_of
from .tables import capitalised, decimals_for, p_equals, with_limits

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SIZE = (8.4, 4.8)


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


def _figures(estimate: float, low: float, high: float, decimals: int | None) -> str:
    return "{} ({})".format(*with_limits(estimate, low, high, decimals))


def _wrapped(text: str) -> str:
    return literal(textwrap.fill(text, 36, max_lines=2, placeholder=" …"))


def _draw_tested(ax: Axes, findings: Findings) -> None:
    hypothesis, (low, high, _) = findings.hypothesis, findings.interval
    measure = hypothesis.measure
    margins = [measure.reported(bound) for bound in hypothesis.bounds]
    no_difference = measure.reported(0.0) if measure.denominator is None else 1.0
    is_ratio = measure.name.endswith("ratio") and findings.estimate > 0 and low >= 0
    _set_range(ax, [findings.estimate, low, high, no_difference, *margins], is_ratio)
    ax.set_ylim(0.7, -0.9)
    region = np.clip([measure.reported(edge) for edge in hypothesis.region], *ax.get_xlim())
    ax.axvspan(*region, color=GREEN, alpha=0.1, linewidth=0)
    ax.axvline(no_difference, color=BLACK, linestyle=":", linewidth=1)
    for margin in margins:
        ax.axvline(margin, color=VERMILION, linestyle="--", linewidth=1.5)
        place = (margin, 1), (0, 2), ("data", "axes fraction"), "offset points"
        ax.annotate(f"margin {margin:.4g}", *place, ha="center", va="bottom", color=VERMILION, fontsize="small")
    _draw_interval(ax, 0, findings.estimate, low, high)
    subject = "of the reference's effect" if measure.name == "retention" else "experiment vs reference"
    ax.set_yticks([0], [f"{capitalised(measure.name)}\n{subject}"], fontweight="bold")
    ax.set_xlabel(f"{capitalised(measure.name)} (shaded: {hypothesis.words.claim.lower()})", fontsize="small")
    p = float(np.max([outcome.p_value for outcome in findings.main]))
    figures = _figures(findings.estimate, low, high, decimals_of(measure, findings.errors))
    gates_pass = all(gate.p_value < findings.gate_level for gate in findings.gates)
    proviso = "" if gates_pass else "\ndescriptive only: no\nassay sensitivity"
    if gates_pass and findings.denied:
        proviso = "\nnot confirmed by\nthe score test"
    _write_beside(ax, 0, f"{figures}\n{p_equals(p)} (one-sided){proviso}")


def forest(findings: Findings, comparisons: pd.DataFrame, source: Source, ax: Axes | None) -> Axes:
    """Draw the comparisons on `ax`, and the tested quantity on an axis of its own within it."""
    ratio, higher_is_better = findings.scale.ratio, findings.hypothesis.sign < 0
    if ratio:
        name, columns, no_difference = capitalised(ratio.name), ["ratio", "ratio_low", "ratio_high"], 1.0
        higher_is_better = higher_is_better == (ratio.per_log > 0)
    else:
        name, columns, no_difference = f"Difference in {findings.scale.name}", ["estimate", "low", "high"], 0.0
    label = f"{name} ({'higher' if higher_is_better else 'lower'} favours the first arm)"
    title = textwrap.fill(source.titled(source.endpoint) or "Comparison of the three arms", 60)
    ax = prepare(ax, title, label, "", SIZE)
    ax.xaxis.label.set_fontsize("small")
    ax.title.set_fontweight("bold")

    values, decimals = comparisons[columns].to_numpy(), decimals_for(comparisons["se"])
    _set_range(ax, [*values.ravel(), no_difference], ratio is not None)
    ax.set_ylim(2.6, -3.1)
    for row, (figures, p) in enumerate(zip(values, comparisons["p_two_sided"], strict=True)):
        _draw_interval(ax, row, *figures)
        _write_beside(ax, row, f"{_figures(figures[0], figures[1], figures[2], decimals)}\n{p_equals(p)} (two-sided)")
    ax.plot([no_difference] * 2, [-0.5, 2.6], color=BLACK, linestyle=":", linewidth=1)
    labels = ARMS if source.labels == R_NAMES else source.labels  # bare arrays have no names
    arms = [f"{label} (n = {size})" for label, size in zip(labels, source.sizes, strict=False)] or labels
    ax.set_yticks(
        range(3), [f"{_wrapped(arms[first])}\n{_wrapped(f'vs {arms[second]}')}" for first, second in PAIRED_ARMS]
    )
    _write_beside(ax, -2.95, f"Estimate ({100 * (1 - 2 * findings.sig_level):g}% CI)", color=GREY)
    _draw_tested(ax.inset_axes((0, 0.74, 1, 0.17)), findings)
    return ax
