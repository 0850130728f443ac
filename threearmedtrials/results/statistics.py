"""Every figure of a result as one long list, for other programs and for the check in R."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from ..inference.analysis import Analysis
from ..inference.hypothesis import Hypothesis
from ..inputs.data.source import Source
from .base import Reporting
from .tables import report_frames

_OF_PAIRS = ("se", "low", "high", "p_two_sided", "df", "ratio", "ratio_low", "ratio_high")


class Statistic(NamedTuple):
    """One figure."""

    #: The label of one arm, those of a pair, or none.
    arms: tuple[str, ...]
    name: str
    value: float
    #: The visit, stratum, step or claim that it belongs to, if any.
    context: str = ""
    analysis: str = ""


def named(figures: Mapping[Any, Any], arms: Sequence[str] = (), context: str = "") -> list[Statistic]:
    """Return a statistic for each named figure."""
    return [Statistic(tuple(arms), name, float(value), context) for name, value in figures.items()]


def of_arms(table: pd.DataFrame, context: str = "") -> Iterator[Statistic]:
    """Yield the cells of a table with a row for each arm."""
    for label, figures in table.to_dict("index").items():
        yield from named(figures, [str(label)], context)


def of_tables(analysis: Analysis, source: Source, reporting: Reporting, context: str = "") -> Iterator[Statistic]:
    """Yield the figures of the tables of arms and of comparisons, at a report's levels."""
    arms, pairs = report_frames(analysis, source, reporting)
    yield from of_arms(arms, context)
    for pair, row in zip(analysis.arms.pairs, pairs.to_dict("records"), strict=True):
        figures = {"difference": row["estimate"]} | {name: row[name] for name in _OF_PAIRS if name in row}
        yield from named(figures, [analysis.arms.labels[arm] for arm in pair], context)
    if (dispersion := analysis.evidence.dispersion) is not None:
        yield from named({"dispersion": dispersion})


def of_measure(hypothesis: Hypothesis, estimate: float, low: float, high: float) -> dict[str, float]:
    """Name a tested quantity and its limits."""
    if hypothesis.kind != "retention" and not hypothesis.bounds_a_ratio:
        return {"difference": estimate, "low": low, "high": high}
    name = "retention" if hypothesis.kind == "retention" else "ratio"
    return {name: estimate, f"{name}_low": low, f"{name}_high": high}
