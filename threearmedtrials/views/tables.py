"""Frames of numbers become tables of text, ready for a terminal, a notebook or a document."""

import math
import textwrap
from collections.abc import Iterable, Sequence
from decimal import ROUND_HALF_UP, Decimal
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..inference.arms import ArmSet
from ..inference.hypothesis import Scale
from ..numerics.arrays import ARMS

_DESCRIBED = {"sd": "SD", "sd_of_log": "SD of log", "events": "Events", "exposure": "Exposure", "median": "Median"}


class Table(NamedTuple):
    """Cells of text. The first column names the rows."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    #: A footnote.
    note: str = ""

    def __str__(self) -> str:
        # A Windows pipe has no minus sign.
        lines = [self.header, *([name.replace(" − ", " - "), *cells] for name, *cells in self.rows)]
        first, *others = (max(map(len, column)) for column in zip(*lines, strict=True))
        texts = ["  ".join([name.ljust(first), *map(str.rjust, cells, others)]) for name, *cells in lines]
        return "\n".join([*texts, *textwrap.wrap(self.note, 96, break_on_hyphens=False)])


def capitalised(text: str) -> str:
    """Start a text with a capital, and leave the rest."""
    return text[:1].upper() + text[1:]


def in_words(items: Sequence[str]) -> str:
    """Join a list as a sentence does: "a, b and c"."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def percent(share: float) -> str:
    """Spell a share that was given, such as an assumed dropout."""
    return f"{100 * share:.6g}%"


def decimals_for(errors: Iterable[float], digits: int = 3) -> int:
    """Return the decimals that show the smallest standard error to `digits` digits."""
    smallest = min((error for error in errors if error > 0), default=0.0)
    return max(0, digits - 1 - math.floor(math.log10(smallest))) if 0 < smallest < math.inf else digits


def _rounded(value: float, decimals: int) -> float:
    """Round halves away from zero, as SAS does, which also takes a value within binary rounding of a half for one."""
    if abs(value) * 10.0**decimals >= 1e12:
        return value
    return float(Decimal(f"{value:.13g}").quantize(Decimal(f"1e{-decimals}"), ROUND_HALF_UP))


def significant(value: float, digits: int = 4) -> str:
    """Spell a number with so many digits."""
    if math.isfinite(value) and abs(value) > 1e-290:
        value = _rounded(value, digits - 1 - math.floor(math.log10(abs(value))))
    return f"{value:.{digits}g}"


def number(value: float, decimals: int | None = None) -> str:
    """Spell a number with these decimals, or with five digits."""
    if math.isnan(value):
        return "–"
    if math.isinf(value):
        return "inf" if value > 0 else "-inf"
    if decimals is None:
        return number(value, 0) if 1e5 <= abs(value) < 1e12 else significant(value, 5)
    return f"{_rounded(value, decimals):z.{decimals}f}" if decimals <= 8 and abs(value) < 1e9 else significant(value)


def with_limits(estimate: float, low: float, high: float, decimals: int | None) -> tuple[str, str]:
    """Spell a tested quantity and its interval: a contrast with its table's decimals, or a quotient without."""
    spell = significant if decimals is None else partial(number, decimals=decimals)
    limits = "unbounded" if np.isinf([low, high]).all() else f"{spell(low)} to {spell(high)}"
    return "undefined" if math.isnan(estimate) else spell(estimate), limits


def interval(low: float, high: float, decimals: int) -> str:
    """Spell two limits."""
    return f"{number(low, decimals)} to {number(high, decimals)}"


def p_value(p: float) -> str:
    """Spell a p-value as a report does."""
    return "<0.0001" if p < 1e-4 else number(p, 3 if p >= 0.1 else 4)


def p_equals(p: float) -> str:
    """As `p_value`, within a sentence."""
    return f"p = {p_value(p)}".replace("= <", "< ")


def pair_names(arms: ArmSet, *, ratio: bool) -> list[str]:
    """Name the comparisons by the arms' own labels."""
    return [f"{arms.labels[first]} {'/' if ratio else '−'} {arms.labels[second]}" for first, second in arms.pairs]


def arms_as_text(table: pd.DataFrame, scale: Scale, level: float, pair_errors: Iterable[float]) -> Table:
    """Lay out `HTest.table`. Estimates against placebo are comparisons too, and are rounded as those."""
    against_placebo = (table["se"] == 0).any() and scale.outcome in ("real", "survival")
    decimals = decimals_for(pair_errors if against_placebo else table["se"])
    described = [name for name in _DESCRIBED if name in table]
    estimate = capitalised(scale.estimate)
    header = ["Arm", "n", *(_DESCRIBED[name] for name in described), estimate, "SE", f"{100 * level:g}% CI"]
    rows = []
    for label, row in table.iterrows():
        is_fixed = row["se"] == 0 and row["low"] == row["high"]  # the base of the ratios
        spread = ["–", "–"] if is_fixed else [number(row["se"], decimals), interval(row["low"], row["high"], decimals)]
        figures = [
            number(row[name], decimals if name == "sd" else 3 if name == "sd_of_log" else None)
            for name in ("n", *described)
        ]
        rows.append([str(label), *figures, number(row["estimate"], decimals), *spread])
    return Table(header, rows)


def comparisons_as_text(table: pd.DataFrame, arms: ArmSet, scale: Scale, level: float) -> Table:
    """Lay out `HTest.comparisons`. On a log scale the ratios are shown."""
    is_ratio = scale.ratio is not None
    estimate, low, high = ("ratio", "ratio_low", "ratio_high") if is_ratio else ("estimate", "low", "high")
    decimals = decimals_for(table["se"])
    names = [capitalised(scale.ratio.name), "SE of log"] if scale.ratio else ["Difference", "SE"]
    header = ["Comparison", *names, f"{100 * level:g}% CI", *["df"] * ("df" in table), "p (two-sided)"]
    rows = []
    for name, (_, row) in zip(pair_names(arms, ratio=is_ratio), table.iterrows(), strict=True):
        error = row["se"] / abs(scale.ratio.per_log) if scale.ratio else row["se"]
        df = [number(_rounded(row["df"], 2) if np.isfinite(row["df"]) else row["df"])] if "df" in table else []
        figures = [number(row[estimate], decimals), number(error, decimals), interval(row[low], row[high], decimals)]
        rows.append([name, *figures, *df, p_value(row["p_two_sided"])])
    return Table(header, rows)


def looks_as_text(looks: pd.DataFrame) -> Table:
    """Lay out the looks of a design or of a running trial. A bound that no look has is left out."""
    names = [f"{test}_{kind}" for test in ("gate", "main") for kind in ("z", "efficacy", "futility")]
    names = [name for name in names if name in looks and np.isfinite(looks[name]).any()]
    rows = []
    for look, row in looks.iterrows():
        figures = ("–" if row[name] == -math.inf and "futility" in name else number(row[name], 3) for name in names)
        rows.append([str(look), *(number(row[arm], 0) for arm in ARMS), *figures])
    return Table(["Look", *(capitalised(name.replace("_", " ")) for name in (*ARMS, *names))], rows)
