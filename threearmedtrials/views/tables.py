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
    #: How many columns hold words, and so stand flush left in a document.
    text_columns: int = 1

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


def _four_digits(value: float) -> str:
    """As `significant`, with the trailing zeros."""
    text = significant(value)
    return f"{float(text):#.4g}" if 1e-4 <= abs(value) < 999 else text


def with_limits(
    estimate: float, low: float, high: float, decimals: int | None, *, in_points: bool = False
) -> tuple[str, str]:
    """Spell a tested quantity and its interval: a contrast with its table's decimals, or a quotient without."""
    if in_points:
        return with_limits(100 * estimate, 100 * low, 100 * high, decimals_in_points(decimals or 0))
    spell = _four_digits if decimals is None else partial(number, decimals=decimals)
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


def _described(name: str, value: float, decimals: int) -> str:
    if name == "median" and math.isnan(value):
        return "not reached"
    return number(value, {"sd": decimals, "sd_of_log": 3}.get(name))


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
        figures = [_described(name, row[name], decimals) for name in ("n", *described)]
        rows.append([str(label), *figures, number(row["estimate"], decimals), *spread])
    return Table(header, rows)


def decimals_in_points(decimals: int) -> int:
    """Return the decimals of a percentage, given those of the proportion. It has one digit less, but one at least."""
    return max(1, decimals - 3)


def interval_heading(levels: Iterable[float]) -> str:
    """Head a column of intervals, with their confidence level if they share one."""
    distinct = set(levels)
    return f"{100 * distinct.pop():g}% CI" if len(distinct) == 1 else "CI (level)"


def with_level(limits: str, level: float, levels: Iterable[float]) -> str:
    """Put an interval's confidence level after it, unless its whole column shares it."""
    return limits if set(levels) == {level} else f"{limits} ({100 * level:g}%)"


def proportions_as_text(table: pd.DataFrame, scale: Scale, level: float) -> Table:
    """Lay out `HTest.table` for a binary outcome in percent. An estimate that is adjusted has its own column."""
    decimals, observed = decimals_in_points(decimals_for(table["se"])), table.get("events", np.nan) / table["n"]
    columns = {"Arm": list(map(str, table.index)), "N": list(map(number, table["n"]))}
    if "events" in table:
        shares = zip(table["events"], observed, strict=True)
        columns["n (%)"] = [f"{number(events)} ({number(100 * share, decimals)})" for events, share in shares]
    if not np.allclose(table["estimate"], observed):
        columns[f"{capitalised(scale.estimate)}, %"] = [number(100 * x, decimals) for x in table["estimate"]]
    limits = zip(table["low"], table["high"], strict=True)
    columns[f"{100 * level:g}% CI, %"] = [interval(100 * low, 100 * high, decimals) for low, high in limits]
    return Table(list(columns), list(zip(*columns.values(), strict=True)))


def comparisons_as_text(
    table: pd.DataFrame, arms: ArmSet, scale: Scale, levels: Sequence[float], *, in_points: bool = False
) -> Table:
    """Lay out `HTest.comparisons`, each at its confidence level. On a log scale the ratios are shown."""
    is_ratio = scale.ratio is not None
    estimate, low, high = ("ratio", "ratio_low", "ratio_high") if is_ratio else ("estimate", "low", "high")
    decimals = decimals_for(table["se"])
    names = [capitalised(scale.ratio.name), "SE of log"] if scale.ratio else ["Difference", "SE"]
    if in_points:
        table = table.assign(**{name: 100 * table[name] for name in (estimate, low, high, "se")})
        decimals, names = decimals_in_points(decimals), ["Difference, percentage points", "SE"]
    header = ["Comparison", *names, interval_heading(levels), *(["df"] if "df" in table else []), "p (two-sided)"]
    rows = []
    for name, level, (_, row) in zip(pair_names(arms, ratio=is_ratio), levels, table.iterrows(), strict=True):
        error = row["se"] / abs(scale.ratio.per_log) if scale.ratio else row["se"]
        df = [number(_rounded(row["df"], 2) if np.isfinite(row["df"]) else row["df"])] if "df" in table else []
        limits = with_level(interval(row[low], row[high], decimals), level, levels)
        figures = [number(row[estimate], decimals), number(error, decimals), limits]
        rows.append([name, *figures, *df, p_value(row["p_two_sided"])])
    return Table(header, rows)


def visits_as_text(table: pd.DataFrame, scale: Scale, level: float, base: str, at: Sequence[str]) -> Table:
    """Lay out `MMRMFit.by_visit`, whose comparisons are with the arm `base`. It is rounded as the visits `at` are."""
    measure = "ratio" if scale.ratio else "difference"
    tested = table[table["visit"].isin(at)]
    decimals, of_comparisons = decimals_for(tested["se"]), decimals_for(tested["difference_se"])
    rows = []
    for row in table.to_dict("records"):
        is_first = row["arm"] == table["arm"].iloc[0]
        estimate = f"{number(row['estimate'], decimals)} ({number(row['se'], decimals)})" if row["n"] else "–"
        limits = interval(row[f"{measure}_low"], row[f"{measure}_high"], of_comparisons)
        compared = ["–", "–"] if math.isnan(row[measure]) else [number(row[measure], of_comparisons), limits]
        rows.append([row["visit"] if is_first else "", row["arm"], str(row["n"]), estimate, *compared])
    names = f"{capitalised(scale.estimate)} (SE)", f"{capitalised(measure)} to {base}", f"{100 * level:g}% CI"
    return Table(["Visit", "Arm", "n", *names], rows, "n counts the patients with an outcome at the visit.", 2)


def sizes_as_text(sizes: Sequence[int], to_enrol: Sequence[int] | None) -> Table:
    """Lay out a design's patients by arm."""
    counts = {"With an outcome": sizes} | ({} if to_enrol is None else {"To enrol": to_enrol})
    rows = [[name, *map(str, [*by_arm, sum(by_arm)])] for name, by_arm in counts.items()]
    return Table(["Patients", *map(capitalised, ARMS), "Total"], rows)


def looks_as_text(looks: pd.DataFrame) -> Table:
    """Lay out the looks of a design or of a running trial. A bound that no look has is left out."""
    names = [f"{test}_{kind}" for test in ("gate", "main") for kind in ("z", "efficacy", "futility")]
    names = [name for name in names if name in looks and np.isfinite(looks[name]).any()]
    rows = []
    for look, row in looks.iterrows():
        figures = ("–" if row[name] == -math.inf and "futility" in name else number(row[name], 3) for name in names)
        rows.append([str(look), *(number(row[arm], 0) for arm in ARMS), *figures])
    return Table(["Look", *(capitalised(name.replace("_", " ")) for name in (*ARMS, *names))], rows)
