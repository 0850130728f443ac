"""A study file's bytes become its tables. The slips that people make in TOML get a hint."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from .._errors import show
from ..inputs.limits import MAX_STUDY_BYTES, MAX_STUDY_LINE
from ..inputs.place import Place

#: By a pattern for the line that TOML refuses. The first that fits is given.
_HINTS = {
    "[“”„‘’«»]": 'It has curly quotes, as a word processor makes them. Type straight ones: ".',
    "[\u00a0\u2009\u200b\u202f]": "It has an invisible character or a special space. Type the line again.",
    "[−–]\\s*[\\d.]": "Its minus sign is a dash. Type a hyphen: -.",
    r'"[^"]*\\': "A backslash cannot stand within double quotes. Put the path in single quotes.",
    r"=\s*(True|TRUE|False|FALSE)\b": "Write true and false in lower case.",
    r"=\s*-?\d+,\d": "Write a decimal point, not a comma.",
    r"[=,\[]\s*-?\.\d": "Write a digit before the decimal point, as in 0.5.",
    r"=\s*-?[\d.]+\s*%": "Write a share as a fraction, as in 0.2 for 20%.",
    r"^\s*\[claims\]": "Each claim starts with [[claims]], in double brackets.",
    r"\{[^}]*$": "A table in braces must stand on one line.",
    r"(^\s*\[+|^|[{,.])\s*[^\W\d][\w-]* +[^\W][^=\"']*[=\]]": "Put a name with spaces in quotes.",
    r"[=\[,]\s*(?!true\b|false\b)[^\W\d][^=]*$": "Put text in quotes.",
}


def _decoded(content: bytes, name: str) -> str:
    is_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if is_utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise ValueError(
            f"{name}, line {line}: This is not UTF-8 text. Save the study as plain text in UTF-8."
        ) from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _syntax_error(error: Exception, text: str, name: str) -> ValueError:
    problem, _, position = str(error).partition(" (at ")
    lines = text.rstrip("\n").split("\n")
    number = min(int(found[0]), len(lines)) if (found := re.search(r"\d+", position)) else len(lines)
    line = lines[number - 1]
    if problem.startswith(("Cannot overwrite", "Cannot declare", "Duplicate")) and "[claims]" not in line:
        hint = "This name stands twice. Remove or rename one."
    else:
        hint = next((hint for pattern, hint in _HINTS.items() if re.search(pattern, line)), f"{problem}.")
    return ValueError(f"{name}, line {number}: {show(line.strip())} cannot be read. {hint}")


def read_tables(path: Path) -> tuple[dict[str, Any], Place, bytes]:
    """Return a study file's tables, its text as a `Place`, and its bytes."""
    try:
        with path.open("rb") as file:
            content = file.read(MAX_STUDY_BYTES + 1)
    except OSError as error:
        raise type(error)(f"The study {str(path)!r} could not be read: {error.strerror}.") from error
    if len(content) > MAX_STUDY_BYTES:
        raise ValueError(f"{path.name} is larger than the limit of {MAX_STUDY_BYTES // 1024} KiB for a study file.")
    text = _decoded(content, path.name)
    for number, line in enumerate(text.split("\n"), 1):
        if len(line) > MAX_STUDY_LINE:
            raise ValueError(f"{path.name}, line {number} is longer than the limit of {MAX_STUDY_LINE:,} characters.")
    try:
        tables = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise _syntax_error(error, text, path.name) from None
    return tables, Place(path.name, text), content
