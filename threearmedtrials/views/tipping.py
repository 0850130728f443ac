"""A tipping analysis in words and as a figure."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .axes import BLACK, GREEN, prepare
from .tables import significant

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SIZE = (7.2, 5.6)
_FAILURES = ("#F3C7A6", "#D9D9D9", "#E7BFD6", "#F0E9A8")


def sentence(
    claim: str, shift: float, failed_step: str, endpoint: str, missing: int, counts: bool, higher_is_better: bool
) -> str:
    """Say where the conclusion is lost, in the outcome's units or in patients."""
    patients = f"the {missing} missing outcome{'s' * (missing != 1)} on the experiment"
    if shift == 0:
        start = " or with the missing outcomes at the observed rates" * counts
        return f"{claim} is not shown even without a shift{start}: the step {failed_step!r} fails."
    if np.isinf(shift):
        extent = f"even if all of {patients} take the worse value" if counts else f"however much worse {patients} are"
        return f"{claim} holds {extent if missing else 'at any shift, since the experiment has no missing outcome'}."
    if counts:
        change = f"{patients}, set at the observed rate, are turned to the worse value for {shift:.0f} patient(s)"
    else:
        way = "lower" if higher_is_better else "higher"
        change = f"{patients} are {significant(shift, 3)} units of {endpoint} {way} than imputed"
    return f"{claim} is lost once {change}. The step {failed_step!r} then fails."


def plane(points: pd.DataFrame, shift: float, claim: str, unit: str, ax: Axes | None) -> Axes:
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
    if 0 < shift < np.inf:
        handles += ax.plot(shift, 0, "X", color=BLACK, markersize=9, label=f"tipping point: {significant(shift, 3)}")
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
