"""The arms and their comparisons as frames, for any source of evidence."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ..inference.analysis import Analysis, Comparison
from ..inference.arm_intervals import arm_intervals
from ..inputs.arguments.scalars import tail_of
from ..models.base import Outcome, Stats


def plain_figures(outcome: Outcome, stats: Stats) -> dict[str, tuple[float, ...]]:
    """Return each arm's standard deviation, or its events and for times its total time at risk."""
    n, mean, second, _ = stats
    if second is None:
        return {"events": tuple(np.rint(n * mean).astype(int).tolist())}
    if outcome == "real":
        return {"sd": tuple(np.sqrt(second).tolist())}
    return {"events": tuple(np.rint(n * second).astype(int).tolist()), "exposure": tuple((n * second * mean).tolist())}


def arm_table(
    analysis: Analysis,
    labels: Sequence[str],
    sizes: Sequence[int],
    described: Mapping[str, Sequence[float]],
    level: float,
) -> pd.DataFrame:
    """Return a row for each arm. `sizes` is empty if they are unknown."""
    n = np.array(sizes) if sizes else np.full(3, np.nan)
    intervals = arm_intervals(
        analysis.evidence, analysis.scale.outcome, np.array(described.get("exposure", n)), tail_of(level)
    )
    columns = {"n": n, **intervals._asdict(), **described}
    return pd.DataFrame(columns, pd.Index(list(labels), name="arm"))


def comparison_table(analysis: Analysis, level: float) -> pd.DataFrame:
    """Return a row for each pair of arms."""
    tail = tail_of(level)
    rows = analysis.prepared().comparisons(tail)
    table = pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="comparison"), list(Comparison._fields))
    if all(row.df is None for row in rows.values()):
        del table["df"]
    if (ratio := analysis.scale.ratio) is not None:
        table["ratio"] = ratio.of(table["estimate"].to_numpy())
        table[["ratio_low", "ratio_high"]] = np.sort(ratio.of(table[["low", "high"]].to_numpy()), axis=1)
    return table
