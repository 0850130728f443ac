"""The figures of designs."""

from __future__ import annotations

from collections.abc import Callable
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..numerics.arrays import ARMS, Array
from .axes import BLACK, BLUE, GREEN, PURPLE, VERMILION, prepare

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def power_curve(curve: tuple[Array, Array], chosen: tuple[int, float], label: str, title: str, ax: Axes | None) -> Axes:
    """Draw power against the total sample size, and mark the chosen design."""
    ax = prepare(ax, title, "Total sample size", "Power")
    n, power = chosen
    ax.plot(*curve, color=BLUE)
    ax.plot([0, n, n], [power, power, 0], color=VERMILION, linestyle=":", linewidth=1)
    ax.plot(n, power, "o", color=VERMILION, label=label)
    ax.set_xlim(left=0)
    ax.set_ylim(0, 1.02)
    ax.grid(alpha=0.25)
    ax.legend(loc="lower right" if power > 0.3 else "upper left")
    return ax


def bounds(looks: pd.DataFrame, names: tuple[str, str], ax: Axes | None) -> Axes:
    """Draw the z bounds of the gate and the main test over the looks, and the z values of the looks taken."""
    ax = prepare(ax, "Bounds at each look", "Look (patients)", "z (larger is better)", (7.6, 5.0))
    finite = looks.where(np.isfinite(looks))
    for test, name, colour, size in zip(("gate", "main"), names, (BLUE, VERMILION), (11, 6), strict=True):
        for kind, style in (("efficacy", "^-"), ("futility", "v--")):
            if finite[f"{test}_{kind}"].notna().any():
                label = f"{name.capitalize()}: {kind}"
                ax.plot(finite[f"{test}_{kind}"], style, color=colour, ms=size, fillstyle="none", lw=1, label=label)
        if f"{test}_z" in looks:
            path = looks[f"{test}_z"].dropna().replace({np.inf: 9, -np.inf: -9})
            ax.plot(path, "o:", color=colour, linewidth=2, label=f"{name.capitalize()}: trial")
    sizes = looks[list(ARMS)].sum(axis="columns")
    ax.set_xticks(looks.index, [f"{look}\n({size:.0f})" if size else str(look) for look, size in sizes.items()])
    ax.set_xlim(0.6, len(looks) + 0.4)
    ax.axhline(0, color=BLACK, linewidth=0.5)
    ax.grid(alpha=0.25)
    ax.legend(fontsize="small", ncols=2, loc="upper center", bbox_to_anchor=(0.5, -0.2), frameon=False)
    return ax


def efficiency_contours(
    efficiency: Callable[[Array, Array], Array],
    ratio_ref: tuple[float, float],
    ratio_pla: tuple[float, float],
    worst: float,
    title: str,
    ax: Axes | None,
) -> Axes:
    """Draw level curves of the efficiency around a rectangle of variance ratios."""
    ax = prepare(ax, title, "Variance ratio, reference / experiment", "Variance ratio, placebo / experiment", (7, 5.4))
    grids = []
    for (low, high), set_scale in ((ratio_ref, ax.set_xscale), (ratio_pla, ax.set_yscale)):
        if high > 20 * low:
            set_scale("log")
            grids.append(np.geomspace(low / 4, high * 4, 200))
        else:
            grids.append(np.linspace(low / 4, high * 1.6, 200))
    values = efficiency(grids[0][None, :], grids[1][:, None])
    loss = max(1 - worst, (1 - values.min()) / 16)
    levels = sorted({1 - float(f"{loss * step:.1g}") for step in (0.1, 0.25, 0.5, 1, 2, 4, 8) if loss * step < 0.9})
    lines = ax.contour(*grids, values, levels=levels, colors=BLUE, linewidths=1)
    ax.clabel(lines, fmt="%g", fontsize="small")
    x, y = np.array(ratio_ref)[[0, 1, 1, 0, 0]], np.array(ratio_pla)[[0, 0, 1, 1, 0]]
    ax.plot(x, y, "o-", color=VERMILION, markersize=4, label=f"Assumed ratios: efficiency at least {worst:.4f}")
    ax.legend(loc="upper right", framealpha=1)
    return ax


def tradeoff(comparison: pd.DataFrame, ax: Axes | None) -> Axes:
    """Draw each allocation rule at its `power` and `ethics` efficiency."""
    ax = prepare(ax, "Ethics against power (upper right is best)", "Power efficiency", "Ethical efficiency")
    styles = cycle(zip((VERMILION, BLUE, GREEN, BLACK, PURPLE), "Do^sP", strict=True))
    for (rule, rows), (colour, marker) in zip(comparison.groupby("rule", sort=False), styles, strict=False):
        rows = rows.sort_values("gamma")
        ax.plot(rows["power"], rows["ethics"], marker + ":", color=colour, markersize=8, label=str(rule))
        for gamma, x, y in rows[["gamma", "power", "ethics"]].dropna().to_numpy():
            ax.annotate(f"γ = {gamma:g}", (x, y), xytext=(7, 3), textcoords="offset points", fontsize="small")
    ax.margins(0.1)
    ax.grid(alpha=0.25)
    ax.legend(title="Rule")
    return ax
