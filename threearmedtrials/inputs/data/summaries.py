"""A table of published summaries becomes sufficient statistics."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..._errors import listing, show, warn
from ...models import MODELS, Model
from ...models.base import Stats
from ..frames import as_pandas
from ..labels import as_text, loose, rows_by_arm
from ..limits import MAX_N
from .columns import NUMBER, Column
from .source import Source, joined


def read_summaries(stats: object, arms: object, model: Model) -> tuple[Stats, Source]:
    """Read a frame with one row per arm."""
    if not model.summary_columns:
        offered = listing(m.name for m in MODELS.values() if m.summary_columns)
        raise ValueError(
            f"distribution={model.name!r} needs every patient's outcome; use test_RET. Summaries work for {offered}."
        )
    stats = as_pandas(stats)
    if not isinstance(stats, pd.DataFrame):
        raise TypeError(f"stats must be a DataFrame indexed by arm; found a {type(stats).__name__}.")
    rows = rows_by_arm(stats, arms, "stats")
    present = [loose(name) for name in rows.columns]
    needed = ["n", *model.summary_columns]
    if model.outcome == "count" and "exposure" in present:
        needed.append("exposure")
    if any(present.count(name) != 1 for name in needed):
        raise ValueError(
            f"For distribution={model.name!r}, stats needs the columns {listing(needed)}; "
            f"found {listing(rows.columns)}."
        )
    if "time" in present and model.outcome == "count" and "exposure" not in present:
        raise ValueError(
            "stats has a column 'time', but without a column 'exposure' the Poisson test assumes equal follow-up. "
            "If it is each arm's total follow-up, call it 'exposure'; otherwise drop it."
        )
    _warn_of_unused(rows, needed)

    values = {}
    for name in needed:
        column = Column.of(f"Column {show(name)} of stats", rows.iloc[:, present.index(name)])
        x = values[name] = column.counts() if name in ("n", "events") else column.numbers()
        column.require(np.isnan(x), "No value may be missing.")
        if name == "n":
            column.require(x < 2, "Each arm needs at least two patients.")
            column.require(x > MAX_N, f"The limit is {MAX_N:,}.")
        elif name == "exposure":
            column.require(x <= 0, "Exposure must be positive.")
        elif name != "mean":
            column.require(x < 0, "It must not be negative.")
        if name == "events" and model.outcome != "count":
            column.require(x > values["n"], "Events cannot exceed the patients n.")
    labels = tuple(map(as_text, rows.index))
    unit = ", per unit of exposure" if "exposure" in values else ""
    name = f"summaries of {joined(labels)}{unit}"
    source = Source(labels, name, tuple(values["n"].astype(int).tolist()))
    if "exposure" in values:  # a unit of exposure takes the place of a patient, in the likelihood too
        values["n"] = values.pop("exposure")
        source = replace(source, described={"exposure": tuple(values["n"].tolist())})
    return model.from_summary(*values.values()), source


def _warn_of_unused(rows: pd.DataFrame, used: list[str]) -> None:
    others = (name for name in rows.columns if loose(name) not in used)
    if unused := [name for name in others if any(NUMBER.fullmatch(as_text(value)) for value in rows[name])]:
        noun, verb = ("column", "is") if len(unused) == 1 else ("columns", "are")
        warn(f"The numeric {noun} {listing(unused)} of stats {verb} not used. This test reads only {listing(used)}.")
