"""A tipping analysis in words and as a figure."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._errors import counted
from ..inference.hypothesis import Hypothesis
from ..inference.tipping import Tipping
from ..inputs.data.source import Source
from ..numerics.arrays import ARMS
from .axes import BLACK, GREEN, literal, prepare
from .hypotheses import compared_names, short_names, words_of
from .tables import Table, p_value, significant

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SIZE = (7.2, 5.6)
METHOD = (
    "The missing outcomes of the two compared arms are shifted, and every test is repeated. The tipping point is the "
    "least shift of the first arm's alone, against the claim, at which a test fails."
)
_FAILURES = ("#F3C7A6", "#D9D9D9", "#E7BFD6", "#F0E9A8")


def _missing_outcomes(count: int, arm: str) -> str:
    return f"the {counted(count, 'missing outcome')} on {arm}"


def _are(count: int) -> str:
    return "is" if count == 1 else "are"


def _change(shift: float, count: int, arm: str, source: Source, counts: bool, hypothesis: Hypothesis) -> str:
    """Word a shift of one arm's missing outcomes. A positive one counts against that arm."""
    outcomes, is_lower = _missing_outcomes(count, arm), (hypothesis.sign < 0) == (shift > 0)
    if not counts:
        size = f"{significant(abs(shift), 3)} units of {source.titled(source.endpoint)}"
        return f"{outcomes} {_are(count)} {size} {'lower' if is_lower else 'higher'} than imputed"
    value = "the worse value" if shift > 0 else "the better value"
    if hypothesis.kind == "bounds":  # which does not say what is better
        value = "non-response" if is_lower else "response"
    start = "as imputed" if source.imputed else "set at the observed rate"
    return f"{outcomes}, {start}, {_are(count)} turned to {value} for {counted(abs(shift), 'patient')}"


def _without_a_shift(claim: str, found: Tipping, step: str) -> str:
    if found.is_shown:
        return (
            f"{claim} is shown in the patients with an outcome, but is lost once the missing outcomes are set at the "
            f"observed rates{step}."
        )
    origin = " The figure fills in the missing outcomes as if they were data, which the analysis does not."
    return f"{claim} is not shown even without a shift{step}.{origin if found.is_shown_at_origin else ''}"


def step_names(hypothesis: Hypothesis, source: Source) -> dict[str, str]:
    """Name each step with the arms' labels. A single step needs no name."""
    if len(hypothesis.steps) == 1:
        return {hypothesis.main[0].name: ""}
    labels = dict(zip(ARMS, short_names(source.arms), strict=False))
    gates = zip(hypothesis.steps, hypothesis.gate_arms, strict=False)
    named = {step.name: f"{labels[arm]} against {labels['placebo']}" for step, arm in gates}
    return named | {step.name: step.name for step in hypothesis.main}


def sentence(hypothesis: Hypothesis, found: Tipping, source: Source, counts: bool) -> str:
    """Say where the conclusion is lost, in the outcome's units or, with `counts`, in patients."""
    claim, (first, second) = words_of(hypothesis, source.arms).claim, compared_names(hypothesis, source.arms)
    outcomes, has_steps = _missing_outcomes(found.n_missing[0], first), len(hypothesis.steps) > 1
    failed = step_names(hypothesis, source).get(found.failed_step)
    if found.shift == 0:
        return _without_a_shift(claim, found, f": the step {failed!r} fails" if has_steps else "")
    if np.isfinite(found.shift):
        step = f" The step {failed!r} then fails." if has_steps else ""
        return (
            f"{claim} is lost once {_change(found.shift, found.n_missing[0], first, source, counts, hypothesis)}.{step}"
        )
    if not found.n_missing[0]:
        holds = f"{claim} rests on no missing outcome on {first}, since there is none."
    elif hypothesis.is_two_sided or hypothesis.kind == "bounds":
        holds = f"{claim} holds whatever {outcomes} {_are(found.n_missing[0])}."
    else:
        extent = (
            f"even if all of {outcomes} take the worse value" if counts else f"however much worse {outcomes} may be"
        )
        holds = f"{claim} holds {extent}."
    if np.isinf(found.reference_shift):
        return holds
    change = _change(-found.reference_shift, found.n_missing[1], second, source, counts, hypothesis)
    return f"{holds} It is lost once {change}."


def axis_labels(hypothesis: Hypothesis, source: Source, unit: str, counts: bool) -> tuple[str, ...]:
    """Label the two arms' shifts. A claim with its own bounds knows no worse, so its shifts are simply added."""
    arms = compared_names(hypothesis, source.arms)
    if hypothesis.kind != "bounds":
        return tuple(f"Worsening of the missing outcomes on {arm}\nin {unit}" for arm in arms)
    change = "Responders added" if counts else f"Units of {unit} added"
    return tuple(f"{change} to the\nmissing outcomes on {arm}" for arm in arms)


def plane(
    points: pd.DataFrame,
    shifts: tuple[float, float],
    claim: str,
    labels: Sequence[str],
    counts: bool,
    named: Mapping[str, str],
    ax: Axes | None,
) -> Axes:
    """Colour each pair of shifts by the first step that fails, and mark the tipping point of either arm."""
    shift, reference_shift = shifts
    ax = prepare(ax, f"Where {claim.lower()} holds", labels[0], labels[1], SIZE)
    from matplotlib import colors, patches, ticker

    steps = ["", *sorted(set(points["failed_step"]) - {""})]
    colours: list[Any] = [colors.to_rgba(GREEN, 0.3), *_FAILURES][: len(steps)]
    codes = points.assign(code=points["failed_step"].map(steps.index))
    grid = codes.pivot(index="reference_shift", columns="experiment_shift", values="code")
    ax.pcolormesh(
        *map(_edges, grid.axes[::-1]), grid, cmap=colors.ListedColormap(colours), vmin=-0.5, vmax=len(steps) - 0.5
    )
    names = ["holds", *(literal(f"fails: {named.get(step, step)}".removesuffix(": ")) for step in steps[1:])]
    handles: list[object] = [
        patches.Patch(facecolor=colour, label=name) for colour, name in zip(colours, names, strict=True)
    ]
    handles += ax.plot(0, 0, "o", color=BLACK, label="no shift")
    if 0 < abs(shift) < np.inf:
        handles += ax.plot(shift, 0, "X", color=BLACK, markersize=9, label=f"tipping point: {significant(shift, 3)}")
    if np.isfinite(reference_shift):
        label = f"the comparator's tipping point: {significant(reference_shift, 3)}"
        handles += ax.plot(0, reference_shift, "X", color=BLACK, markersize=9, label=label)
    for axis in (ax.xaxis, ax.yaxis) if counts else ():
        axis.set_major_locator(ticker.MaxNLocator(integer=True, min_n_ticks=1))
    ax.legend(
        handles=handles, fontsize="small", ncols=3, loc="upper center", bbox_to_anchor=(0.5, -0.13), frameon=False
    )
    return ax


def _edges(centres: pd.Index[float]) -> list[float]:
    middles = np.convolve(centres, [0.5, 0.5], "valid") if len(centres) > 1 else np.empty(0)
    half = (centres[1] - centres[0]) / 2 if len(centres) > 1 else 0.5
    return [centres[0] - half, *middles, centres[-1] + half]


def _spread_out(values: pd.Series[float], count: int, *kept: float) -> list[float]:
    """Choose evenly among the distinct values, with 0 and those on either side of each of `kept`."""
    distinct = np.unique(values)
    beside = np.searchsorted(distinct, [x for x in kept if x and np.isfinite(x)])
    places = np.concatenate([np.linspace(0, len(distinct) - 1, count).round(), beside - 1, beside])
    return np.union1d(distinct[places.clip(0, len(distinct) - 1).astype(int)], [0.0]).tolist()


def plane_as_text(points: pd.DataFrame, shifts: tuple[float, float], labels: Sequence[str], level: float) -> Table:
    """Lay out the p-values at some pairs of shifts, with those on either side of the tipping point."""
    down, across = (
        _spread_out(points["experiment_shift"], 7, shifts[0]),
        _spread_out(points["reference_shift"], 5, shifts[1]),
    )
    cells = {
        (x["experiment_shift"], x["reference_shift"]): p_value(x["p_value"]) + ("" if x["shown"] else "*")
        for x in points.to_dict("records")
    }
    rows = [[f"{first:z.4g}", *(cells[first, second] for second in across)] for first in down]
    of_rows, of_columns = (label.replace("\n", " ") for label in labels)
    note = f"Rows: {of_rows}. Columns: {of_columns}. * Lost at the one-sided level {level:g}."
    return Table(["Shift", *(f"{second:z.4g}" for second in across)], rows, note)
