"""SAS, SPSS and Stata files, through pyreadstat."""

from __future__ import annotations

import io
import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._errors import import_extra, warn
from .._options import option
from ..numerics.arrays import Array
from .common import ReadOptions, library_errors, pick_table
from .source import FileContent
from .typed import DAY, from_seconds, from_text
from .variables import Variable, frame_from_variables


class Clock(NamedTuple):
    """How the numbers under some display formats count time."""

    formats: str
    seconds_per_unit: float
    #: The days from the start of the count to 1970; None for a duration.
    days_to_1970: int | None


class Program(NamedTuple):
    """pyreadstat's function for a format, its name in errors, and its ways to count time."""

    function: str
    kind: str
    clocks: tuple[Clock, ...]


_SAS_MOMENTS = (
    r"DATETIME|DATEAMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC)|MDYAMPM|(E|B|IS)8601(D[TNXZ]|LX)|NLDATM\w*|[A-Z]{3}DFDT"
)
_SAS_DATES = (
    r"DATE|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|WEEKDAT[EX]|WORDDAT[EX]|(E|B|IS)8601DA|MONYY|YYMON|YEAR|"
    r"QTRR?|MONTH|MONNAME|DAY|WEEKDAY|DOWNAME|WEEK[UVW]|JULIAN|JULDAY|NLDATE\w*|[A-Z]{3}DF(DD|DE|DN|DWN|MN|MY|WDX|WKX)"
)
_SAS = (
    Clock(rf"({_SAS_MOMENTS})[\d.]*", 1, 3653),
    Clock(rf"({_SAS_DATES})[\d.]*", DAY, 3653),
    Clock(r"(TIME|TIMEAMPM|HHMM|HOUR|MMSS|TOD|(E|B|IS)8601(TM|TZ|LZ)|NLTIM(E|AP))[\d.]*", 1, None),
)
_SPSS = (Clock(r"([AEJS]?DATE|DATETIME|YMDHMS|MOYR|QYR|WKYR)[\d.]*", 1, 141_428), Clock(r"[DM]?TIME[\d.]*", 1, None))
_STATA = (Clock(r"%-?tcHH:MM(:SS)?", 1e-3, None), Clock(r"%-?t[cC].*", 1e-3, 3653), Clock(r"%-?t?d.*", DAY, 3653))
#: Stata also counts weeks, months, quarters and half-years from 1960. This many make a year.
_STATA_PERIODS = {"w": 52, "m": 12, "q": 4, "h": 2}
_PROGRAMS = {
    "xpt": Program("read_xport", "a SAS transport file", _SAS),
    "sas7bdat": Program("read_sas7bdat", "a SAS data set", _SAS),
    "sav": Program("read_sav", "an SPSS file", _SPSS),
    "dta": Program("read_dta", "a Stata file", _STATA),
}
_ICONV_NAMES = {"mac-roman": "MACINTOSH", "utf-8-sig": "UTF-8", "shift_jis": "SHIFT_JIS"}
_RECORD = 80


def _iconv_name(encoding: str) -> str:
    """Spell Python's name of an encoding as pyreadstat needs it."""
    return _ICONV_NAMES.get(encoding) or encoding.upper().replace("_", "-").replace("ISO8859", "ISO-8859")


def _one_member(raw: bytes, sheet: object) -> bytes:
    """Cut a transport file down to the data set that `sheet` asks for."""
    if raw.startswith(b"**COMPRESSED**"):
        raise ValueError("The file was written by PROC CPORT, which only SAS reads. Write it with the XPORT engine.")
    found = [match for match in re.finditer(rb"HEADER RECORD\*{7}MEMB(ER|V8)", raw) if match.start() % _RECORD == 0]
    if not found:
        return raw
    starts = [match.start() for match in found]
    name_width = 8 if found[0][1] == b"ER" else 32
    names = [raw[start + 2 * _RECORD + 8 :][:name_width].decode("latin-1").strip() for start in starts]
    chosen = names.index(pick_table(names, sheet))
    return raw if len(starts) == 1 else raw[: starts[0]] + raw[starts[chosen] : [*starts, len(raw)][chosen + 1]]


def _check_transport(raw: bytes, record_length: int) -> None:
    """Raise if a transport file is truncated. It states no row count, so only a partial record shows that."""
    start = re.search(rb"HEADER RECORD\*{7}OBS", raw)
    spare = (len(raw) - start.start() - _RECORD) % record_length if start and record_length else 0
    if start is None or len(raw) % _RECORD or spare >= _RECORD or raw[len(raw) - spare :].strip(b" \0"):
        raise ValueError("The file is truncated: it ends in the middle of a record.")


def _parse(program: Program, raw: bytes, encoding: str | None) -> tuple[pd.DataFrame, Any]:
    read = getattr(import_extra("pyreadstat", "files", f"Reading {program.kind}"), program.function)

    def attempt(encoding: str | None) -> tuple[pd.DataFrame, Any] | None:
        """Return None if the text is not in this encoding."""
        with library_errors(program.kind):
            try:
                # pyreadstat's own conversion stops at an impossible date, and wraps durations at 24 hours.
                return read(io.BytesIO(raw), encoding=encoding, disable_datetime_conversion=True)
            except Exception as error:
                if not isinstance(error, UnicodeError) and not re.search("encoding|character set", str(error)):
                    raise
        return None

    if parsed := attempt(encoding and _iconv_name(encoding)):
        return parsed
    if encoding is None and (parsed := attempt("WINDOWS-1252")):
        warn(
            "The file's text is not UTF-8 and was read as cp1252. If labels look wrong, pass "
            f"{option('encoding', ...)}."
        )
        return parsed
    raise ValueError(
        f"The file's text cannot be read as {encoding or 'UTF-8 or cp1252'}. Pass its {option('encoding', ...)}."
    )


def _first_days(periods: Array, per_year: int) -> Array:
    """Return the day on which each of Stata's periods starts, counted from 1970."""
    years, within = np.divmod(np.nan_to_num(periods).clip(-1e6, 1e6).astype(np.int64), per_year)
    months = 12 * (years - 10) + within * (12 // per_year)
    days = months.astype("datetime64[M]").astype("datetime64[D]").astype(float)
    if per_year == 52:  # weeks count from 1 January
        days += 7 * within
    return np.where(np.isnan(periods), np.nan, days)


def _typed_column(values: pd.Series[Any], storage: str, display: str | None, program: Program) -> pd.Series[Any]:
    if storage == "string":
        return from_text(values)
    numbers = values.to_numpy(dtype=float, na_value=float("nan"))
    if period := re.match(r"%-?t([wmqh])", display or ""):
        return from_seconds(DAY * _first_days(numbers, _STATA_PERIODS[period[1]]), since_1970=True)
    for formats, seconds_per_unit, days_to_1970 in program.clocks:
        if re.fullmatch(formats, display or "", re.IGNORECASE):
            seconds = numbers * seconds_per_unit - DAY * (days_to_1970 or 0)
            return from_seconds(seconds, since_1970=days_to_1970 is not None)
    return pd.Series(numbers)


def read_statistical(extension: str, source: FileContent, options: ReadOptions) -> pd.DataFrame:
    """Read a SAS, SPSS or Stata file. Values that the file declares missing are missing."""
    program = _PROGRAMS[extension]
    raw = _one_member(source.read(), options.sheet) if extension == "xpt" else source.read()
    frame, meta = _parse(program, raw, options.encoding)
    if extension == "xpt":
        _check_transport(raw, sum(meta.variable_storage_width.values()))
    variables = [
        Variable(
            name,
            _typed_column(frame[name], meta.readstat_variable_types[name], meta.original_variable_types[name], program),
            meta.variable_value_labels.get(name),
            meta.column_names_to_labels.get(name),
        )
        for name in frame.columns
    ]
    return frame_from_variables(variables, options)
