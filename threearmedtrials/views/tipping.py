"""A tipping analysis in words and as a figure."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..inference.hypothesis import Hypothesis
from ..inference.tipping import Tipping
from ..inputs.data.source import Source
from .axes import BLACK, GREEN, prepare
from .tables import significant

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SIZE = (7.2, 5.6)
_FAILURES = ("#F3C7A6", "#D9D9D9", "#E7BFD6", "#F0E9A8")


def _missing_outcomes(count: int, arm: str) -> str:
    return f"the {count} missing outcome{'' if count == 1 else 's'} on the {arm}"


def _change(shift: float, outcomes: str, source: Source, counts: bool, higher_is_better: bool) -> str:
    """Word a shift of one arm's missing outcomes. A positive one makes them worse."""
    if counts:
        start = "as imputed" if source.imputed else "set at the observed rate"
        patients = "1 patient" if abs(shift) == 1 else f"{abs(shift):.0f} patients"
        return f"{outcomes}, {start}, are turned to the {'worse' if shift > 0 else 'better'} value for {patients}"
    way = "lower" if higher_is_better == (shift > 0) else "higher"
    return f"{outcomes} are {significant(abs(shift), 3)} units of {source.titled(source.endpoint)} {way} than imputed"


def _without_a_shift(claim: str, found: Tipping) -> str:
    step = f"the step {found.failed_step!r} fails"
    if found.is_shown:
        return (
            f"{claim} is shown in the patients with an outcome, but is lost once the missing outcomes are set at the "
            f"observed rates: {step}."
        )
    origin = " The figure fills in the missing outcomes as if they were data, which the analysis does not."
    return f"{claim} is not shown even without a shift: {step}.{origin if found.is_shown_at_origin else ''}"


def sentence(hypothesis: Hypothesis, found: Tipping, source: Source, counts: bool) -> str:
    """Say where the conclusion is lost, in the outcome's units or in patients."""
    claim, higher_is_better, missing = hypothesis.words.claim, hypothesis.sign < 0, source.imputed or source.missing
    outcomes = _missing_outcomes(missing[0], "experiment")
    if found.shift == 0:
        return _without_a_shift(claim, found)
    if np.isfinite(found.shift):
        change = _change(found.shift, outcomes, source, counts, higher_is_better)
        return f"{claim} is lost once {change}. The step {found.failed_step!r} then fails."
    if not missing[0]:
        holds = f"{claim} holds at any shift of the experiment, which has no missing outcome."
    elif len(hypothesis.main) > 1:
        holds = f"{claim} holds whatever {outcomes} are."
    else:
        extent = f"even if all of {outcomes} take the worse value" if counts else f"however much worse {outcomes} are"
        holds = f"{claim} holds {extent}."
    if np.isinf(found.reference_shift):
        return holds
    outcomes = _missing_outcomes(missing[1], "reference")
    return f"{holds} It is lost once {_change(-found.reference_shift, outcomes, source, counts, higher_is_better)}."


def plane(points: pd.DataFrame, shift: float, reference_shift: float, claim: str, unit: str, ax: Axes | None) -> Axes:
    """Colour each pair of shifts by the first step that fails."""
    labels = (f"Worsening of the {arm}'s missing outcomes\nin {unit}" for arm in ("experiment", "reference"))
    ax = prepare(ax, f"Where {claim.lower()} holds", next(labels), next(labels), SIZE)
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
        label = f"the reference's tipping point: {significant(-reference_shift, 3)}"
        handles += ax.plot(0, -reference_shift, "X", color=BLACK, markersize=9, label=label)
    for axis in (ax.xaxis, ax.yaxis) if unit == "patients" else ():
        axis.set_major_locator(ticker.MaxNLocator(integer=True, min_n_ticks=1))
    ax.legend(
        handles=handles, fontsize="small", ncols=3, loc="upper center", bbox_to_anchor=(0.5, -0.13), frameon=False
    )
    return ax


def _edges(centres: pd.Index[float]) -> list[float]:
    middles = np.convolve(centres, [0.5, 0.5], "valid") if len(centres) > 1 else np.empty(0)
    half = (centres[1] - centres[0]) / 2 if len(centres) > 1 else 0.5
    return [centres[0] - half, *middles, centres[-1] + half]
