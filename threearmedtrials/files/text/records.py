"""Delimited text record by record, through Python's `csv`: for the first rows, and to explain a fault."""

import csv
import io
from collections.abc import Iterator
from itertools import chain, islice

from ..source import FileContent
from ..table.header import Row

# This sentinel is read after the last line. If it ends up inside a cell, a quotation was left open.
_END = "\x1e"


def physical_lines(source: FileContent) -> Iterator[str]:
    """Yield the lines of plain UTF-8 text, with their ends."""
    with io.TextIOWrapper(source.open(), "utf-8-sig", newline="\n") as stream:
        yield from stream


def split_line(line: str, delimiter: str) -> list[str]:
    """Return the cells of one line."""
    return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]


def records(source: FileContent, delimiter: str) -> Iterator[Row]:
    """Yield each record with the line that it starts in."""
    reader = csv.reader(chain(physical_lines(source), [_END]), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if cells == [_END]:
                return
            if cells and cells[-1].endswith(_END):
                raise ValueError(f"A quotation mark in line {line} is never closed. The file may be truncated.")
            yield Row(line, [cell.strip() for cell in cells])
            line = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"Line {line} cannot be read ({error}). Look for a quotation mark left open.") from None


def offset_of_line(source: FileContent, line: int) -> int:
    """Return the byte at which a line starts."""
    with source.open() as stream:
        return sum(map(len, islice(stream, line - 1)))
