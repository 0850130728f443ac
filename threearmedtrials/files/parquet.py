"""Parquet files, through pyarrow."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from .._errors import import_extra
from .common import ReadOptions, check_cells, library_errors
from .source import FileContent, check_size
from .typed import DAY, from_integers, from_seconds, from_text, unreadable_column
from .variables import Variable, frame_from_variables

_KIND = "a Parquet file"
_SECONDS = {"s": 1, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}


def _floats(column: Any) -> Any:
    return column.cast("float64", safe=False).to_numpy()


def _text(column: Any) -> pd.Series[Any]:
    """Strip text and make blanks missing, as `from_text` does. Arrow is quicker when every row has its own value."""
    from pyarrow import compute

    text = compute.utf8_trim_whitespace(column)
    if compute.any(blank := compute.equal(text, "")).as_py():
        text = compute.if_else(blank, None, text)
    if text.null_count == len(text):
        return pd.Series(np.full(len(text), np.nan))
    values = text.to_pandas()
    return values.where(values.notna(), np.nan) if text.null_count else values


def _typed_column(column: Any) -> pd.Series[Any]:
    from pyarrow import types

    kind = column.type
    if types.is_integer(kind) and not types.is_uint64(kind):
        return from_integers(column.fill_null(0).to_numpy(), column.is_null().to_numpy())
    if types.is_floating(kind) or types.is_null(kind):
        return pd.Series(_floats(column))
    if types.is_decimal(kind):  # through text, which gives the nearest float
        return pd.Series(_floats(column.cast("string")))
    if types.is_temporal(kind):
        unit = DAY if types.is_date32(kind) else _SECONDS[getattr(kind, "unit", "ms")]
        seconds = _floats(column.cast(f"int{kind.bit_width}")) * unit
        return from_seconds(seconds, since_1970=types.is_date(kind) or types.is_timestamp(kind))
    if types.is_dictionary(kind):
        return column.to_pandas()
    if types.is_nested(kind) or types.is_binary(kind) or types.is_large_binary(kind):
        return unreadable_column(len(column), "nested or binary data")
    if types.is_uint64(kind):
        return from_text(np.array(column.to_pylist(), dtype=object))
    if types.is_string(kind) or types.is_large_string(kind):
        return _text(column)
    return from_text(column.to_pandas())


def _range_indexes(table: Any) -> Iterator[Variable]:
    """Return a column for each named RangeIndex, which pandas stores as its start, stop and step only."""
    with library_errors(_KIND):
        notes = (table.schema.pandas_metadata or {}).get("index_columns", [])
        ranges = [note for note in notes if isinstance(note, dict) and note["name"] is not None]
        counts = [(note["name"], range(note["start"], note["stop"], note["step"])) for note in ranges]
    # Another program may have dropped rows, and kept the note.
    return (
        Variable(name, pd.Series(count))
        for name, count in counts
        if len(count) == table.num_rows and name not in table.column_names
    )


def read_parquet(source: FileContent, options: ReadOptions) -> pd.DataFrame:
    """Read every column, and a pandas index unless it only numbers the rows."""
    parquet = import_extra("pyarrow.parquet", "files", "Reading Parquet files")
    with source.open() as stream:
        with library_errors(_KIND):
            file = parquet.ParquetFile(stream)
        check_cells(file.metadata.num_rows, file.metadata.num_columns)
        check_size(sum(file.metadata.row_group(k).total_byte_size for k in range(file.num_row_groups)))
        with library_errors(_KIND):
            table = file.read()
    variables = list(_range_indexes(table))
    for name, column in zip(table.column_names, table.columns, strict=True):
        values, unnamed_index = _typed_column(column), name.startswith("__index_level_")
        if not (unnamed_index and values.dtype.kind == "i"):  # which only numbers the rows
            variables.append(Variable("" if unnamed_index else name, values))
    return frame_from_variables(variables, options)
