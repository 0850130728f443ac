"""CDISC Dataset-JSON 1.1: one JSON object, or a line of metadata and then a line for each record."""

from __future__ import annotations

import datetime as dt
import json
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._errors import show
from ..inputs.data.columns import NUMBER
from ..inputs.data.file_notes import Unreadable
from .common import ReadOptions
from .encoding import decode
from .source import FileContent
from .typed import from_integers, from_objects, since_midnight
from .variables import Variable, frame_from_variables

_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?", re.ASCII)


def _parse(text: str) -> tuple[Mapping[str, Any], list[Any]]:
    """Return the metadata and the records, whichever of the two layouts holds them."""
    line = 1
    try:
        metadata, end = json.JSONDecoder().raw_decode(text)
        records = []
        for line, record in enumerate(text[end:].split("\n"), 1):  # noqa: B007
            if record.strip():
                records.append(json.loads(record))
    except (json.JSONDecodeError, RecursionError) as error:
        place = f"line {line + getattr(error, 'lineno', 1) - 1}: {getattr(error, 'msg', 'nested too deeply')}"
        raise ValueError(f"The file cannot be read ({place}). It may be truncated, or not JSON.") from None
    if not isinstance(metadata, dict) or not {"columns", "records"} <= metadata.keys():
        raise ValueError("The file is JSON, but not Dataset-JSON 1.1, which has the keys 'columns' and 'records'.")
    columns, rows = metadata["columns"], metadata.get("rows", [])
    if not isinstance(columns, list) or not all(isinstance(column, dict) and "name" in column for column in columns):
        raise ValueError("The key 'columns' must list objects that each have a 'name'.")
    if not isinstance(rows, list):
        raise ValueError("The key 'rows' must list the records.")
    return metadata, rows + records


def _check_shape(metadata: Mapping[str, Any], records: Sequence[Any]) -> None:
    if metadata["records"] != len(records):
        raise ValueError(
            f"The file declares {show(metadata['records'])} records but holds {len(records)}. "
            "It is truncated, or was edited."
        )
    width = len(metadata["columns"])
    for number, record in enumerate(records, 1):
        if not isinstance(record, list) or len(record) != width:
            raise ValueError(f"Record {number} is not a list of {width} values, one for each column.")


def _number(value: Any) -> float:
    """Read a number. Decimals come as text so that no digit is lost, and commas may group their thousands."""
    if not isinstance(value, str):
        return value
    if not (NUMBER.fullmatch(value) or _GROUPED.fullmatch(value)):
        raise ValueError(value)
    return float(value.replace(",", ""))


def _datetime(value: str) -> dt.datetime:
    moment = dt.datetime.fromisoformat(value)
    return moment.astimezone(dt.UTC).replace(tzinfo=None) if moment.tzinfo else moment


def _converter(column: Mapping[str, Any]) -> Callable[[Any], Any] | None:
    kind = column.get("dataType")
    if kind in ("integer", "float", "double", "decimal"):
        return _number
    # Without a target type, dates are text in the source too, and may be partial.
    if kind in ("date", "datetime") and column.get("targetDataType") == "integer":
        return _datetime
    if kind == "time" and column.get("targetDataType") == "integer":
        return lambda value: since_midnight(dt.time.fromisoformat(value))
    return None


def _convert(value: Any, converter: Callable[[Any], Any] | None, kind: object) -> Any:
    value = (value.strip() or None) if isinstance(value, str) else value
    if value is None or converter is None:
        return value
    try:
        return converter(value)
    except (ValueError, TypeError, OverflowError):
        return Unreadable(str(value), f"The file declares the type {show(kind)}, which that value does not have.")


def _typed_column(column: Mapping[str, Any], values: Sequence[Any]) -> pd.Series[Any]:
    nested = Unreadable("nested value", "The file holds a list or an object there.")
    cells = np.fromiter((nested if isinstance(x, list | dict) else x for x in values), object, len(values))
    codes, found = pd.factorize(cells)
    converter = _converter(column)
    distinct = [_convert(value, converter, column.get("dataType")) for value in found] + [None]
    if all(value is None or (type(value) is int and abs(value) < 2**63) for value in distinct):
        absent = np.array([value is None for value in distinct])
        return from_integers(np.array([value or 0 for value in distinct])[codes], absent[codes])
    return from_objects(distinct, codes)


def read_dataset_json(source: FileContent, options: ReadOptions) -> pd.DataFrame:
    """Read a file, and check it against the number of records that it declares."""
    metadata, records = _parse(decode(source.read(), None).lstrip("\ufeff \t\r\n"))
    _check_shape(metadata, records)
    variables = [
        Variable(column["name"], _typed_column(column, values), title=column.get("label"))
        for column, values in zip(metadata["columns"], zip(*records, strict=True), strict=False)
    ]
    return frame_from_variables(variables, options)
