"""The flags that name a trial's data become a frame."""

from typing import Any

import pandas as pd

from .. import datasets
from ..files.reader import read_numbered
from ..inputs.arguments.scalars import choice
from ..inputs.data.columns import Column
from ..inputs.data.file_notes import FILE, SHA256
from ..inputs.data.origin import RowCount, note_file
from ..inputs.data.selection import rows_where
from ..inputs.labels import find_column
from .spelling import flag

Flags = dict[str, Any]

_FILE_OPTIONS = (
    *("format", "sheet", "encoding", "delimiter", "decimal"),
    *("header_row", "skip_rows", "keep_rows", "missing", "value_labels"),
)


def take(options: Flags, *names: str) -> Flags:
    """Move those of these flags that were given out of `options`."""
    return {name: options.pop(name) for name in names if name in options}


def read_data(options: Flags) -> pd.DataFrame:
    """Read and filter the data, and take the flags for that out of `options`."""
    reading = take(options, *_FILE_OPTIONS)
    if ("file" in options) == ("dataset" in options):
        raise ValueError("Give either a file or --dataset.")
    if "file" in options:
        if "source" in options:
            raise ValueError("--source applies to --dataset, not to a file.")
        frame = read_numbered(options.pop("file"), **reading)
    elif reading:
        raise ValueError(f"{flag(next(iter(reading)))} applies to a file, not to --dataset.")
    else:
        name = choice("--dataset", options.pop("dataset"), [x.removeprefix("load_") for x in datasets.__all__])
        frame = getattr(datasets, f"load_{name}")(options.pop("source", None))
        frame.attrs |= {FILE: f"the dataset {name}", SHA256: ""}
    counts = [RowCount.of("In the file", frame, options.get("subject"))]
    for condition in options.pop("where", []):
        column, equals, value = condition.partition("=")
        if not equals:
            raise ValueError(f"--where takes COLUMN=VALUE or COLUMN!=VALUE; found {condition!r}.")
        others = column.endswith("!") and column not in frame  # a column's own name may end in "!"
        frame = rows_where(frame, column[:-1] if others else column, value, "--where", others=others)
        counts.append(RowCount.of(f"Where {condition}", frame, options.get("subject")))
    for name in options.pop("numeric", []):
        column = find_column(frame, name, "--numeric")
        frame = frame.assign(**{str(column): Column.of(f"Column {column!r}", frame[column]).numbers()})
    if options.get("categorical"):  # it may name columns that this run does not use
        for name in options.pop("categorical"):
            frame = frame.astype({find_column(frame, name, "--categorical"): "category"})
    note_file(frame, frame.attrs[FILE], frame.attrs[SHA256], counts)
    return frame
