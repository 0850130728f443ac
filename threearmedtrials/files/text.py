"""Delimited text: the encoding, the delimiter, and the cells."""

import codecs
import csv
import io
import re
from collections import Counter
from itertools import islice
from pathlib import Path

import pandas as pd

from .._errors import show, warn
from .common import check_encoding
from .grid import Row, frame_from_rows

_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = [
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "mac_roman",
    "cp850",
    "cp932",
    "gb18030",
    "cp949",
]
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_NOT_TEXT = "The file is not text. If it is a workbook or another format, give it that format's extension."


def _marked_encoding(raw: bytes) -> str | None:
    for bom, encoding in _BOMS:
        if raw.startswith(bom):
            return encoding
    even, odd = raw[:2000:2].count(0), raw[1:2000:2].count(0)
    if abs(even - odd) > len(raw[:2000]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode(raw: bytes, encoding: str | None) -> str:
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"HEADER RECORD*")):
        raise ValueError(_NOT_TEXT)
    encoding = _marked_encoding(raw) if encoding is None else check_encoding(encoding)
    try:
        return raw.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise ValueError(f"The file is truncated, or not in the encoding {encoding}: {error}.") from None
    if b"\0" in raw:
        raise ValueError(_NOT_TEXT)
    lenient = raw.decode(errors="surrogateescape")
    stray = len(_STRAY_BYTE.findall(lenient))
    if len(lenient) - len(lenient.encode("ascii", "ignore")) >= 2 * stray:
        warn(f"The file is UTF-8 but for {stray} byte(s), which were read as cp1252. Check its labels.")
        return _STRAY_BYTE.sub(lambda byte: bytes([ord(byte[0]) & 0xFF]).decode("cp1252", "replace"), lenient)
    from charset_normalizer import from_bytes

    # Digits say nothing about the code page, and would drown the few words that do.
    words = b" ".join(dict.fromkeys(re.findall(rb"[^,;\t\r\n\"]*[\x80-\xff][^,;\t\r\n\"]*", raw[: 2**20])))
    matches = {name: m.chaos for m in from_bytes(words, cp_isolation=_CODE_PAGES) for name in m.could_be_from_charset}
    guess = min(_CODE_PAGES, key=lambda name: round(matches.get(name, 9.0), 1))
    warn(
        f"The file is not UTF-8 and was read as {guess}. Numbers are unaffected; if labels look wrong, pass encoding=."
    )
    return raw.decode(guess, errors="replace")


def _reader(text: str, delimiter: str) -> "csv._reader":  # type: ignore[name-defined]
    return csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)


def _find_delimiter(text: str) -> str:
    """Prefer the delimiters that cannot be a decimal mark, unless commas clearly make the better table."""

    def widths(delimiter: str) -> list[int]:
        return [len(row) for row in islice(_reader(text[: 2**16], delimiter), 200) if "".join(row).strip()]

    commas = widths(",")
    usual, regular = Counter(commas).most_common(1)[0] if commas else (0, 0)
    for delimiter in "\t;|":
        split = [width > 1 for width in widths(delimiter)]
        if sum(split) >= min(2, len(split)) and any(split):
            starts_earlier = usual > 1 and commas.index(usual) < split.index(True)
            if not (usual > 1 and regular > (1 if starts_earlier else 2) * sum(split)):
                return delimiter
    return "," if sum(width > 1 for width in commas) >= len(commas) / 2 or max(commas) > 2 else " "


def _rows(text: str, delimiter: str) -> list[Row]:
    # A last record of our own shows whether a quotation was left open.
    reader = _reader(text + "\n\x1e", delimiter)
    rows: list[Row] = []
    line = 1
    try:
        for cells in reader:
            rows.append((line, [cell.strip() for cell in cells] if cells != ["\x1e"] else cells))
            line = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"Line {line} cannot be read ({error}). Look for a quotation mark left open.") from None
    line, last = rows.pop()
    if last != ["\x1e"]:
        raise ValueError(f"A quotation mark in line {line} is never closed. The file may be truncated.")
    for line, cells in rows if '"' in text else ():
        # A quoted cell with exactly one record's worth of delimiters for each line break is not a comment.
        if any(0 < cell.count(delimiter) == cell.count("\n") * (len(cells) - 1) for cell in cells):
            raise ValueError(f"A quotation mark in line {line} swallows the lines after it. Close or remove it.")
    return rows


def read_text(
    path: Path,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header_row: int | None = None,
) -> pd.DataFrame:
    """Read a CSV-like file."""
    text = _decode(path.read_bytes(), encoding).lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:
        raise ValueError(_NOT_TEXT)
    if declared := re.match(r'"?sep=(.)"?(?=[\r\n])', text, re.IGNORECASE):  # Excel's hint
        text, delimiter = text[declared.end() :], delimiter or declared[1]
    if not text.strip():
        return pd.DataFrame()
    delimiter = "\t" if delimiter in ("\\t", "tab") else delimiter or _find_delimiter(text)
    if not isinstance(delimiter, str) or len(delimiter) != 1 or delimiter in '"\r\n':
        raise ValueError(f"delimiter must be one character, such as ';'; found {show(delimiter)}.")
    rows = _rows(text, delimiter)
    return frame_from_rows(rows, header_row, decimal, delimiter, ends_cleanly=text.endswith(("\n", "\r")))
