"""The file formats, and how to recognise each."""

import re
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import pandas as pd

from .._errors import listing
from .._options import option
from ..inputs.arguments.scalars import choice
from .common import ReadOptions
from .dataset_json import read_dataset_json
from .parquet import read_parquet
from .rfiles import read_r_file
from .source import FileContent
from .statistical import read_statistical
from .text.reader import read_text
from .workbook.reader import read_workbook


class Format(NamedTuple):
    """A reader, with the options and the extensions that belong to it."""

    read: Callable[[FileContent, ReadOptions], pd.DataFrame]
    options: tuple[str, ...]
    extensions: tuple[str, ...]
    #: A pattern for the first bytes, if they prove the format.
    signature: bytes | None = None


_GRID = ("decimal", "header_row", "skip_rows", "keep_rows")
_LABELLED = ("encoding", "value_labels")
_TEXT = Format(read_text, ("encoding", "delimiter", *_GRID), ("csv", "tsv", "tab", "txt", "dat"))
_FORMATS = (
    _TEXT,
    Format(read_workbook, ("sheet", *_GRID), ("xlsx", "xlsm", "xls", "ods"), rb"PK\x03\x04|\xd0\xcf\x11\xe0"),
    Format(partial(read_statistical, "xpt"), ("sheet", *_LABELLED), ("xpt",), rb"HEADER RECORD\*|\*\*COMPRESSED\*\*"),
    Format(partial(read_statistical, "sas7bdat"), _LABELLED, ("sas7bdat",), rb"\0{12}\xc2\xea\x81\x60"),
    Format(partial(read_statistical, "sav"), _LABELLED, ("sav", "zsav"), rb"\$FL[23]"),
    Format(partial(read_statistical, "dta"), _LABELLED, ("dta",), rb"<stata_dta>"),
    Format(read_r_file, ("sheet", *_LABELLED), ("rds", "rda", "rdata"), rb"RD[XAB][23]\r?\n|X\n\0\0\0"),
    Format(read_dataset_json, (), ("json", "ndjson", "dsjc"), rb'(\xef\xbb\xbf)?\s*\{\s*"\w+"\s*:'),
    Format(read_parquet, (), ("parquet",), rb"PAR1\x15"),
)
_BY_EXTENSION = {extension: entry for entry in _FORMATS for extension in entry.extensions}
EXTENSIONS = tuple(_BY_EXTENSION)


def find_format(source: FileContent, named: object) -> Format:
    """Return the file's format, from the option `format`, else its first bytes, else its extension."""
    if named is not None:
        return _BY_EXTENSION[choice("format", named.lstrip(".") if isinstance(named, str) else named, EXTENSIONS)]
    start = source.read(256)
    for entry in _FORMATS:
        if entry.signature and re.match(entry.signature, start):
            return entry
    if not source.suffix:
        return _TEXT
    if source.suffix[1:] not in _BY_EXTENSION:
        raise ValueError(f"This is an unknown file type. Give {option('format', ...)} as one of {listing(EXTENSIONS)}.")
    return _BY_EXTENSION[source.suffix[1:]]
