"""The data of a check: the original file where R reads it as we did, and otherwise our table as CSV."""

import io
import re
from collections.abc import Collection, Hashable, Iterable
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..inputs.data.columns import Column
from ..inputs.data.file_notes import SKIPPED, VALUE_LABELS
from ..inputs.data.label_column import read_labels
from ..inputs.data.visit_order import visit_key
from ..inputs.labels import as_text, loose
from .rcode import Code, Names, call, literal, printable

#: By extension, the R function that reads the file and its package.
_READERS = {
    ".csv": ("read_csv", None),
    ".rds": ("readRDS", None),
    ".xpt": ("haven::read_xpt", "haven"),
    ".sas7bdat": ("haven::read_sas", "haven"),
    ".sav": ("haven::read_sav", "haven"),
    ".dta": ("haven::read_dta", "haven"),
    **dict.fromkeys((".json", ".ndjson", ".dsjc"), ("read_dataset_json", "jsonlite")),
}


def _is_numeric(series: "pd.Series[Any]") -> bool:
    return series.dtype.kind in "iuf"


def guarded(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would take for a formula. R removes it again."""
    return re.sub("^(?=[-=+@'])", "'", printable(text))


def _cells(series: "pd.Series[Any]", as_number: bool, is_visit: bool) -> Any:
    """Spell a column so that R's plainer rules for labels find what ours found."""
    if as_number and series.name in series.attrs.get(VALUE_LABELS, {}):
        return Column.of("", series).numbers(yes_no=True)
    if _is_numeric(series):
        return series.array
    if is_visit:
        labels = read_labels(series, visit_key)
        codes, texts = labels.codes, labels.texts
    else:
        codes, distinct = pd.factorize(series.astype(object).map(as_text, na_action="ignore"))
        texts = distinct.tolist()
    return np.array([*map(guarded, texts), ""], dtype=object)[codes]


def exported(frame: pd.DataFrame, numbers: Collection[Hashable], visits: Collection[Hashable]) -> bytes:
    """Write a frame as CSV. The columns in `numbers` are analysed as numbers, and those in `visits` as visits."""
    cells = {k: _cells(series, name in numbers, name in visits) for k, (name, series) in enumerate(frame.items())}
    header = [guarded(str(name)) for name in frame.columns]
    return pd.DataFrame(cells).to_csv(index=False, header=header, lineterminator="\n").encode(errors="replace")


def _has_plain_labels(series: "pd.Series[Any]", is_visit: bool, may_be_foreign: bool) -> bool:
    """Whether trimming and letter case alone give this column's labels."""
    if _is_numeric(series):
        return True
    distinct = series.dropna().unique().tolist()
    if not all(isinstance(x, str | bool) and as_text(x) == " ".join(str(x).split()) for x in distinct):
        return False
    spellings = {as_text(x).lower() for x in distinct}
    is_ascii = all(text.isascii() for text in spellings)
    return (is_ascii or may_be_foreign) and len(set(map(visit_key if is_visit else loose, distinct))) == len(spellings)


def _is_clean_csv(content: bytes, frame: pd.DataFrame, used: Iterable[Hashable]) -> bool:
    """Whether commas, UTF-8 and blanks for missing values give the same cells."""
    try:
        cells = pd.read_csv(
            io.BytesIO(content), dtype=str, keep_default_na=False, encoding="utf-8-sig", index_col=False
        )
    except ValueError:
        return False
    if list(cells.columns) != list(frame.columns) or len(cells) != len(frame) or content.startswith(b'\xef\xbb\xbf"'):
        return False

    def is_same(name: Hashable) -> bool:
        if _is_numeric(frame[name]):
            numbers = pd.to_numeric(cells[name], errors="coerce").to_numpy(dtype=float)
            return np.allclose(numbers, frame[name].to_numpy(dtype=float), rtol=1e-14, atol=0, equal_nan=True)
        return list(map(loose, cells[name])) == ["" if pd.isna(x) else loose(x) for x in frame[name]]

    return all(map(is_same, used))


def r_reads_as_we_did(
    name: str, content: bytes, frame: pd.DataFrame, used: Collection[Hashable], visits: Collection[Hashable]
) -> bool:
    """Whether R can start from an original file, which we read without options."""
    suffix = PurePath(name).suffix.lower()
    has_value_labels = any(column in frame.attrs.get(VALUE_LABELS, {}) for column in used) and suffix != ".rds"
    if suffix not in _READERS or frame.attrs.get(SKIPPED) or has_value_labels:
        return False
    is_unicode = _READERS[suffix][1] != "haven"
    if not all(_has_plain_labels(frame[column], column in visits, is_unicode) for column in used):
        return False
    is_packed = content.startswith((b"\x1f\x8b", b"BZh", b"\xfd7zXZ")) and suffix not in (".rds", ".dsjc")
    return not is_packed and (suffix != ".csv" or _is_clean_csv(content, frame, used))


class RFile(NamedTuple):
    """A data file in the check's folder."""

    path: str
    content: bytes
    frame: pd.DataFrame
    is_original: bool

    @property
    def package(self) -> str | None:
        """The R package that reads it."""
        return _READERS[PurePath(self.path).suffix][1] if self.is_original else None

    def reading(self, wanted: Iterable[Hashable], names: Names) -> Code:
        """Return the R code that reads these columns."""
        used = list(dict.fromkeys(wanted))
        function = _READERS[PurePath(self.path).suffix][0] if self.is_original else "read_export"
        numbers = [name for name in used if _is_numeric(self.frame[name])] if self.path.endswith(".csv") else []
        table = call(function, call("in_folder", self.path), numbers=list(map(as_text, numbers)) or None)
        picks = (literal(as_text(x)) if names(x) == x else f"{names(x)} = {literal(as_text(x))}" for x in used)
        return call("columns", table, Code(f"c({', '.join(picks)})"))
