"""R's rds and rda files, through rdata. R itself is not needed, and nothing in a file is run."""

import bz2
import gzip
import lzma
from pathlib import Path
from typing import Any

import pandas as pd

from .._errors import import_extra
from ..inputs.limits import MAX_FILE_BYTES
from .common import check_encoding, check_unpacked_size, library_errors, pick_table, tidy

_KIND = "an R data file"
_OPENERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZ": bz2.open, b"\xfd7": lzma.open}


def read_r_file(path: Path, sheet: object = None, encoding: str | None = None) -> pd.DataFrame:
    """Read a data frame. Without `sheet`, an rda file must hold just one."""
    rdata = import_extra("rdata", "files", f"Reading {path.suffix} files")
    encoding = "utf-8" if encoding is None else check_encoding(encoding)
    with path.open("rb") as file:
        opener = _OPENERS.get(file.read(2), open)
    size = 0
    with library_errors(_KIND), opener(path, "rb") as file:
        while size <= MAX_FILE_BYTES and (block := file.read(2**20)):
            size += len(block)
    check_unpacked_size(size)
    with library_errors(_KIND):
        content = rdata.conversion.convert(rdata.parser.parse_file(path), default_encoding=encoding)
    objects = content if isinstance(content, dict) else {path.stem: content}
    frames = {str(name): value for name, value in objects.items() if isinstance(value, pd.DataFrame)}
    if not frames:
        raise ValueError("The file holds no data frame. Convert the data with as.data.frame() and save it again.")
    return tidy(frames[pick_table(list(frames), sheet)])
