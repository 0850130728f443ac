"""The arms and their comparisons as frames, for any source of evidence."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from .._errors import Cautions
from ..inference.analysis import Analysis, Comparison
from ..inference.arm_intervals import arm_intervals
from ..inference.responders.evidence import ResponderEvidence
from ..inputs.arguments.scalars import tail_of
from ..inputs.data.source import Source
from ..models.base import OutcomeKind, Stats
from ..views.document import Part
from ..views.hypotheses import is_in_points
from ..views.tables import Table, arms_as_text, comparisons_as_text, proportions_as_text, significant
from .base import Reporting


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


def _notes_on_comparisons(analysis: Analysis, arms: pd.DataFrame, comparisons: pd.DataFrame) -> Iterator[str]:
    estimates = arms["estimate"].to_numpy()
    plain = [estimates[first] - estimates[second] for first, second in analysis.arms.pairs]
    if isinstance(analysis.evidence, ResponderEvidence) and not np.allclose(plain, comparisons["estimate"], 0, 1e-9):
        yield "The differences are weighted over the strata, and so are not those of the arms' percentages."
    if (dispersion := analysis.evidence.dispersion) is not None:
        yield f"The dispersion is {significant(dispersion)}, where a count's variance is mean + dispersion × mean²."


def report_frames(analysis: Analysis, source: Source, reporting: Reporting) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return both tables at a report's levels. A limit that is infinite shows as such, so it needs no warning."""
    with Cautions(silent=True):
        arms = arm_table(analysis, source, reporting.usual_confidence)
        return arms, comparison_table(analysis, reporting.pair_confidences(analysis.arms))


def printed_tables(analysis: Analysis, source: Source) -> list[Table]:
    """Lay out both tables with the figures of their frames."""
    usual, scale = Reporting(), analysis.scale
    arms, comparisons = report_frames(analysis, source, usual)
    return [
        arms_as_text(arms, scale, usual.confidence, comparisons["se"]),
        comparisons_as_text(comparisons, source.arms, scale, usual.pair_confidences(source.arms)),
    ]


def table_parts(analysis: Analysis, source: Source, reporting: Reporting) -> list[Part]:
    """Lay out both tables for a report, in which proportions are percentages."""
    arms, comparisons = report_frames(analysis, source, reporting)
    scale, level = analysis.scale, reporting.usual_confidence
    if scale.outcome == "binary":
        of_arms = proportions_as_text(arms, scale, level)
    else:
        of_arms = arms_as_text(arms, scale, level, comparisons["se"])
    levels = reporting.pair_confidences(source.arms)
    of_pairs = comparisons_as_text(comparisons, source.arms, scale, levels, in_points=is_in_points(scale))
    note = " ".join(_notes_on_comparisons(analysis, arms, comparisons))
    outcome = f": {source.titled(source.endpoint)}" if source.endpoint else ""
    return [Part(f"Arms{outcome}", of_arms), Part(f"Comparisons{outcome}", of_pairs._replace(note=note))]
