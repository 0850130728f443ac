"""SAS, SPSS and Stata files, through pyreadstat."""

import re
from pathlib import Path
from typing import Any

import pandas as pd

from .._errors import import_extra, warn
from ..inputs.columns import YES_NO
from ..inputs.labels import loose
from ..inputs.scalars import flag
from .common import check_encoding, library_errors, tidy

_FORMATS = {
    ".xpt": ("read_xport", "a SAS transport file"),
    ".sas7bdat": ("read_sas7bdat", "a SAS data set"),
    ".sav": ("read_sav", "an SPSS file"),
    ".zsav": ("read_sav", "an SPSS file"),
    ".dta": ("read_dta", "a Stata file"),
}


def _check_transport(raw: bytes, record_length: int) -> None:
    """A transport file states no row count, so a cut shows only in its layout."""
    if len(re.findall(rb"HEADER RECORD\*{7}MEMB", raw)) > 1:
        raise ValueError("The file holds several data sets. Export the one to analyse on its own.")
    start = re.search(rb"HEADER RECORD\*{7}OBS", raw)
    spare = (len(raw) - start.start() - 80) % record_length if start and record_length else 0
    if start is None or len(raw) % 80 or spare >= 80 or raw[len(raw) - spare :].strip(b" \0"):
        raise ValueError("The file is truncated: it ends in the middle of a record.")


def _apply_labels(frame: pd.DataFrame, labels: dict[str, dict[Any, str]]) -> None:
    """Replace codes by labels where every code has one. 0/1 stays, unless its labels say yes and no."""
    for name, meaning in labels.items():
        codes = set(frame[name].dropna())
        indicator = codes <= {0, 1} and not all(loose(label) in YES_NO for label in meaning.values())
        if codes <= meaning.keys() and not indicator:
            frame[name] = frame[name].map(meaning).astype("category")


def read_statistical(path: Path, encoding: str | None = None, value_labels: bool = True) -> pd.DataFrame:
    """Read one of `_FORMATS`."""
    pyreadstat = import_extra("pyreadstat", "files", f"Reading {path.suffix} files")
    function, kind = _FORMATS[path.suffix.lower()]
    read, guessed = getattr(pyreadstat, function), False
    encoding = None if encoding is None else check_encoding(encoding)
    with library_errors(kind):
        try:
            frame, meta = read(str(path), encoding=encoding)
        except UnicodeDecodeError:
            frame, meta = read(str(path), encoding="WINDOWS-1252")
            guessed = True
    if guessed:
        warn("The file's text is not UTF-8 and was read as cp1252. If labels look wrong, pass encoding=.")
    if function == "read_xport":
        _check_transport(path.read_bytes(), sum(meta.variable_storage_width.values()))
    if flag("value_labels", value_labels):
        _apply_labels(frame, meta.variable_value_labels)
    return tidy(frame)
