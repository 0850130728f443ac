"""Delimited text: from the bytes to a header and a body whose records line up with it."""

import re
from collections.abc import Sequence
from itertools import islice
from typing import NoReturn

import numpy as np
import pandas as pd

from ...numerics.arrays import Index, Mask
from ..common import ReadOptions, check_cells
from ..encoding import as_plain_text
from ..missing import CUSTOMARY
from ..source import FileContent
from ..table.body import Body
from ..table.build import build_frame, patients_only
from ..table.cells import BodyColumn
from ..table.header import Row, find_header, first_rows
from ..typed import column_names
from .checks import refuse_long_records, refuse_short_records, refuse_swallowed_records, refuse_truncation
from .delimiter import DECLARATION, find_delimiter
from .parser import BodyParser
from .records import physical_lines, records, split_line

_SPARE_DELIMITER = "\x1f"


def _prepare(source: FileContent, options: ReadOptions) -> tuple[FileContent, str]:
    """Return plain UTF-8 with a delimiter of one byte, and without Excel's hint."""
    source = as_plain_text(source, options.encoding)
    start = source.read(2**16).decode("utf-8-sig", "ignore")
    delimiter = find_delimiter(start, options.delimiter) if start.strip() else ","
    if hint := DECLARATION.match(start):
        source = FileContent(source.name, source.read().replace(hint[0].encode(), b"", 1))
    if not delimiter.isascii():
        spare = source.read().replace(delimiter.encode(), _SPARE_DELIMITER.encode())
        return FileContent(source.name, spare), _SPARE_DELIMITER
    if delimiter == " ":  # the two parsers would count leading spaces differently
        return FileContent(source.name, re.sub(rb"(?m)^ +| +(?=\r?$)", b"", source.read())), delimiter
    return source, delimiter


def _has_row_names(names: Sequence[str], head: Sequence[Row]) -> bool:
    """Whether the rows start with row names, which R's write.table gives no cell in the header."""
    one_longer = all(len(row.cells) == len(names) + 1 for row in head) and any(row.cells[-1] for row in head)
    return one_longer and len({row.cells[0] for row in head}) == len(head)


def _count_lines(source: FileContent) -> int:
    blocks = (np.frombuffer(block, np.uint8) for block in source.blocks_of_lines())
    return sum(int(np.count_nonzero(block[:-1] == ord("\n"))) + 1 for block in blocks)


def _lines_of_records(source: FileContent, delimiter: str, first: int, count: int, total: int) -> Index:
    """Return the line in which each record starts, and then the line after the last."""
    if first + count == total + 1:
        return np.arange(first, total + 2)
    return np.array([*(row.line for row in records(source, delimiter) if row.line >= first), total + 1])


def _filled_records(source: FileContent, delimiter: str, columns: Sequence[BodyColumn], lines: Index) -> Mask:
    """Mark the records that are not blank, including those whose only cells are missing codes."""
    filled = np.zeros(len(lines), dtype=bool)
    for column in columns:
        filled |= column.filled
        if filled.all():
            return filled
    empty = dict(zip(lines[~filled].tolist(), np.flatnonzero(~filled).tolist(), strict=True))
    for line, text in enumerate(islice(physical_lines(source), max(empty)), 1):
        if line in empty:
            filled[empty[line]] = any(split_line(text, delimiter))
    return filled


def _refuse_records() -> NoReturn:
    raise ValueError("The records cannot be told apart. Look for quotation marks in the middle of a cell.")


def _read_body(
    source: FileContent, delimiter: str, names: list[str], head: Sequence[Row], total: int, options: ReadOptions
) -> Body:
    first, width = head[0].line, max(len(names), *(len(row.cells) for row in head))

    def parse(width: int) -> list[BodyColumn] | None:
        check_cells(total - first + 1, width)
        names.extend([""] * (width - len(names)))
        missing = options.missing.for_columns(column_names(names, range(width)), CUSTOMARY)
        return BodyParser(source, delimiter, head, missing, options).columns()

    columns = parse(width) or parse(max(len(row.cells) for row in records(source, delimiter))) or _refuse_records()
    count = len(columns[0].filled)
    starts = _lines_of_records(source, delimiter, first, count, total)
    if len(starts) != count + 1:
        _refuse_records()
    filled = _filled_records(source, delimiter, columns, starts[:-1])
    body = Body(names, columns, starts[:-1], ~np.concatenate(([True], filled[:-1])))
    long = np.flatnonzero((np.diff(starts) > 1) & ~np.isin(body.lines, [*options.keep_rows, *options.skip_rows]))
    refuse_swallowed_records(source, delimiter, body, list(zip(starts[long], starts[long + 1], strict=True)))
    return body if filled.all() else body.take(np.flatnonzero(filled))


def read_text(source: FileContent, options: ReadOptions) -> pd.DataFrame:
    """Read a CSV-like file."""
    source, delimiter = _prepare(source, options)
    first = first_rows(records(source, delimiter), options)
    header = find_header(first, options)
    head = [row for row in first if row.line > header.last_line] if header else []
    if header is None or not head:
        return pd.DataFrame()
    names = ["", *header.names] if _has_row_names(header.names, head) else header.names
    width, total = len(names), _count_lines(source)
    body = patients_only(_read_body(source, delimiter, names, head, total, options), header.skipped, options)
    if len(body):
        refuse_long_records(body, width, delimiter)
        refuse_truncation(source, delimiter, body, width, total)
        if delimiter == " ":
            refuse_short_records(source, body, width)
    return build_frame(body, range(len(body.columns)), header.skipped, options, delimiter)
