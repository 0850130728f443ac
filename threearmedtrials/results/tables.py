"""The arms and their comparisons as frames, for any source of evidence."""

import numpy as np
import pandas as pd

from .._errors import Cautions
from ..inference.analysis import Analysis, Comparison
from ..inference.arm_intervals import arm_intervals
from ..inputs.arguments.scalars import tail_of
from ..inputs.data.source import Source
from ..models.base import OutcomeKind, Stats
from ..views.document import Part
from ..views.tables import arms_as_text, comparisons_as_text


def plain_figures(outcome: OutcomeKind, stats: Stats) -> dict[str, tuple[float, ...]]:
    """Return each arm's standard deviation, or its events and for times its total time at risk."""
    n, mean, second, _ = stats
    if second is None:
        return {"events": tuple(map(round, (n * mean).tolist()))}
    if outcome == "real":
        return {"sd": tuple(np.sqrt(second).tolist())}
    return {"events": tuple(np.rint(n * second).astype(int).tolist()), "exposure": tuple((n * second * mean).tolist())}


def arm_table(analysis: Analysis, source: Source, level: float) -> pd.DataFrame:
    """Return a row for each arm."""
    labels, sizes = source.arms.labels, source.all_sizes
    n = np.array([sizes.get(label, np.nan) for label in labels])
    exposure = np.array(source.described.get("exposure", n))
    intervals = arm_intervals(analysis.evidence, analysis.scale, exposure, tail_of(level))
    columns = {"n": n, **intervals._asdict(), **source.described}
    return pd.DataFrame(columns, pd.Index(list(labels), name="arm"))


def comparison_table(analysis: Analysis, level: float | list[float]) -> pd.DataFrame:
    """Return a row for each pair of arms, at one confidence level or at one for each pair."""
    levels = level if isinstance(level, list) else [level] * len(analysis.arms.pairs)
    rows = analysis.prepared().comparisons(list(map(tail_of, levels)))
    table = pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="comparison"), list(Comparison._fields))
    if all(row.df is None for row in rows.values()):
        del table["df"]
    if (ratio := analysis.scale.ratio) is not None:
        table["ratio"] = ratio.of(table["estimate"].to_numpy())
        table[["ratio_low", "ratio_high"]] = np.sort(ratio.of(table[["low", "high"]].to_numpy()), axis=1)
    return table


def table_parts(analysis: Analysis, source: Source, level: float) -> list[Part]:
    """Lay out both tables. A limit that is infinite shows as such, so it needs no warning."""
    with Cautions(silent=True):
        arms, comparisons = arm_table(analysis, source, level), comparison_table(analysis, level)
    outcome = f": {source.titled(source.endpoint)}" if source.endpoint else ""
    return [
        Part(
            f"Arms{outcome}",
            arms_as_text(arms, analysis.scale, level, comparisons["se"]),
        ),
        Part(f"Comparisons{outcome}", comparisons_as_text(comparisons, source.arms, analysis.scale, level)),
    ]
