"""A tipping analysis in words and as a figure."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._errors import counted
from ..inference.hypothesis import Hypothesis
from ..inference.tipping import Tipping
from ..inputs.data.source import Source
from .axes import BLACK, GREEN, prepare
from .hypotheses import compared_names, words_of
from .tables import significant

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SIZE = (7.2, 5.6)
_FAILURES = ("#F3C7A6", "#D9D9D9", "#E7BFD6", "#F0E9A8")


def _missing_outcomes(count: int, arm: str) -> str:
    return f"the {counted(count, 'missing outcome')} on {arm}"


def _change(shift: float, outcomes: str, source: Source, counts: bool, hypothesis: Hypothesis) -> str:
    """Word a shift of one arm's missing outcomes. A positive one counts against that arm."""
    is_lower = (hypothesis.sign < 0) == (shift > 0)
    if not counts:
        size = f"{significant(abs(shift), 3)} units of {source.titled(source.endpoint)}"
        return f"{outcomes} are {size} {'lower' if is_lower else 'higher'} than imputed"
    value = "the worse value" if shift > 0 else "the better value"
    if hypothesis.kind == "bounds":  # which does not say what is better
        value = "non-response" if is_lower else "response"
    start = "as imputed" if source.imputed else "set at the observed rate"
    return f"{outcomes}, {start}, are turned to {value} for {counted(abs(shift), 'patient')}"


def _without_a_shift(claim: str, found: Tipping, step: str) -> str:
    if found.is_shown:
        return (
            f"{claim} is shown in the patients with an outcome, but is lost once the missing outcomes are set at the "
            f"observed rates{step}."
        )
    origin = " The figure fills in the missing outcomes as if they were data, which the analysis does not."
    return f"{claim} is not shown even without a shift{step}.{origin if found.is_shown_at_origin else ''}"


def sentence(hypothesis: Hypothesis, found: Tipping, source: Source, counts: bool) -> str:
    """Say where the conclusion is lost, in the outcome's units or, with `counts`, in patients."""
    claim, (first, second) = words_of(hypothesis, source.arms).claim, compared_names(hypothesis, source.arms)
    outcomes, has_steps = _missing_outcomes(found.n_missing[0], first), len(hypothesis.steps) > 1
    if found.shift == 0:
        return _without_a_shift(claim, found, f": the step {found.failed_step!r} fails" if has_steps else "")
    if np.isfinite(found.shift):
        step = f" The step {found.failed_step!r} then fails." if has_steps else ""
        return f"{claim} is lost once {_change(found.shift, outcomes, source, counts, hypothesis)}.{step}"
    if not found.n_missing[0]:
        holds = f"{claim} holds at any shift of {first}, which has no missing outcome."
    elif hypothesis.is_two_sided or hypothesis.kind == "bounds":
        holds = f"{claim} holds whatever {outcomes} are."
    else:
        extent = f"even if all of {outcomes} take the worse value" if counts else f"however much worse {outcomes} are"
        holds = f"{claim} holds {extent}."
    if np.isinf(found.reference_shift):
        return holds
    outcomes = _missing_outcomes(found.n_missing[1], second)
    return f"{holds} It is lost once {_change(-found.reference_shift, outcomes, source, counts, hypothesis)}."


def axis_labels(hypothesis: Hypothesis, source: Source, unit: str) -> tuple[str, ...]:
    """Label the two arms' shifts."""
    way = "Worsening" if hypothesis.kind != "bounds" else "Lowering" if hypothesis.sign < 0 else "Raising"
    return tuple(
        f"{way} of the missing outcomes on {arm}\nin {unit}" for arm in compared_names(hypothesis, source.arms)
    )


def plane(
    points: pd.DataFrame, shifts: tuple[float, float], claim: str, labels: Sequence[str], counts: bool, ax: Axes | None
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
    names = ["shown", *(f"fails: {step}" for step in steps[1:])]
    handles: list[object] = [
        patches.Patch(facecolor=colour, label=name) for colour, name in zip(colours, names, strict=True)
    ]
    handles += ax.plot(0, 0, "o", color=BLACK, label="no shift")
    if 0 < abs(shift) < np.inf:
        handles += ax.plot(shift, 0, "X", color=BLACK, markersize=9, label=f"tipping point: {significant(shift, 3)}")
    if reference_shift < np.inf:
        label = f"the comparator's tipping point: {significant(-reference_shift, 3)}"
        handles += ax.plot(0, -reference_shift, "X", color=BLACK, markersize=9, label=label)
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
