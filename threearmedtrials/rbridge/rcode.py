"""Pieces of R source. A user's text enters only as an escaped string, a safe name or a comment."""

import re
import textwrap
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..inputs.labels import as_text, loose

WIDTH = 110
_RESERVED = {
    "study_arms",  # which the scripts use beside the columns
    *("if", "else", "repeat", "while", "function", "for", "in", "next", "break"),
    *("TRUE", "FALSE", "NULL", "Inf", "NaN", "NA", "NA_integer_", "NA_real_", "NA_character_", "NA_complex_"),
}


class Code(NamedTuple):
    """R source that this package wrote, never a user."""

    text: str


def printable(value: object) -> str:
    """Spell a label on one line, without control characters."""
    return " ".join("".join(x if x.isprintable() else " " for x in as_text(value)).split())


def _escaped(letter: str) -> str:
    if letter.isascii():
        return f"\\{letter}" if letter in '"\\' else letter
    return f"\\u{ord(letter):04x}" if ord(letter) < 0x10000 else f"\\U{ord(letter):08x}"


def literal(value: object) -> str:
    """Write text, a flag, a number or a list of them. The source is ASCII, so it parses in any locale."""
    if isinstance(value, Code):
        return value.text
    if isinstance(value, list | tuple | np.ndarray):
        return literal(value[0]) if len(value) == 1 else f"c({', '.join(map(literal, value))})"
    if isinstance(value, bool | np.bool_):
        return str(value).upper()
    if isinstance(value, int | float | np.number):
        return repr(float(value)).removesuffix(".0")
    return f'"{"".join(map(_escaped, printable(value)))}"'


def call(function: str, *arguments: object, **keywords: object) -> Code:
    """Write a call. A keyword whose value is None is left out."""
    named = (f"{name} = {literal(value)}" for name, value in keywords.items() if value is not None)
    return Code(f"{function}({', '.join([*map(literal, arguments), *named])})")


def exact_texts(texts: Iterable[str]) -> Code:
    """Write texts letter for letter, with their spaces and invisible characters."""
    quoted = (f'"{"".join(map(_escaped, text))}"' for text in texts)
    return Code(f"c({', '.join(quoted)})")


def comment(text: str) -> str:
    """Write a comment in ASCII."""
    letters = "".join(x if x.isascii() else "-" if x in "–−" else _escaped(x) for x in printable(text))
    return textwrap.fill(letters, WIDTH, initial_indent="# ", subsequent_indent="# ")


def wrapped(line: str) -> str:
    """Break a long line of code after the commas and operators that stand outside its strings."""
    if len(line) <= WIDTH or line.lstrip().startswith("#"):
        return line
    pieces = re.findall(r'(?:"(?:\\.|[^"\\])*"|.)+?(?:, | [+&] |$)', line)
    lines, indent = [pieces[0]], " " * (len(line) - len(line.lstrip()) + 2)
    for piece in pieces[1:]:
        if len(lines[-1] + piece.rstrip()) > WIDTH:
            lines[-1] = lines[-1].rstrip()
            lines.append(indent)
        lines[-1] += piece
    return "\n".join(lines)


def script(lines: Iterable[str | Code]) -> str:
    """Join lines of code into a file's text."""
    texts = (x.text if isinstance(x, Code) else x for x in lines)
    return "\n".join(wrapped(line) for text in texts for line in text.split("\n")) + "\n"


class Names:
    """Gives each column a name that R's formulas take: its own if that is possible."""

    def __init__(self) -> None:
        self._by_spelling: dict[str, str] = {}

    def __call__(self, column: object) -> str:
        if (key := loose(column)) not in self._by_spelling:
            letters = unicodedata.normalize("NFKD", as_text(column)).encode("ascii", "ignore").decode()
            name = re.sub(r"[^\w.]+", "_", letters).strip("_.")[:60]
            name = name if name[:1].isalpha() and name not in _RESERVED else f"x{name}"
            while name in self._by_spelling.values():
                name += "_"
            self._by_spelling[key] = name
        return self._by_spelling[key]
