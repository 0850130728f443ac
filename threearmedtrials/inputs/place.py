"""A place in a study file, which an error names."""

import re
import tomllib
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from .._errors import show

_KEY = r"""(?:[\w-]+|"[^"]*"|'[^']*')"""
_LINE = re.compile(rf"\s*(\[*)\s*({_KEY}(?:\s*\.\s*{_KEY})*)\s*[=\]]")


def _key_path(dotted: str) -> tuple[str, ...]:
    """Split a dotted key as TOML does."""
    path, value = [], tomllib.loads(f"{dotted} = 0")
    while isinstance(value, dict):
        ((key, value),) = value.items()
        path.append(key)
    return tuple(path)


def _lines_of_keys(text: str) -> dict[tuple[str | int, ...], int]:
    """Find the line of each table and key. tomllib does not keep them."""
    lines, repeats = dict[tuple[str | int, ...], int](), Counter[str]()
    table: tuple[str | int, ...] = ()
    for number, line in enumerate(text.split("\n"), 1):
        if not (found := _LINE.match(line)):
            continue
        try:
            path = _key_path(found[2])
        except tomllib.TOMLDecodeError:  # a line within a long text
            continue
        if found[1] == "[[":
            repeats[path[0]] += 1
        if found[1]:
            table = (path[0], repeats[path[0]] - 1, *path[1:]) if repeats[path[0]] else path
        lines.setdefault(table if found[1] else (*table, *path), number)
    return lines


class Place(NamedTuple):
    """A file's name and text, and the keys that lead to a value in it. A study from a dict has neither."""

    file: str = ""
    text: str = ""
    keys: tuple[str | int, ...] = ()

    def at(self, *keys: str | int) -> "Place":
        """Return a place further in."""
        return Place(self.file, self.text, (*self.keys, *keys))

    def __str__(self) -> str:
        lines = _lines_of_keys(self.text)
        enclosing = (self.keys[:depth] for depth in range(len(self.keys), 0, -1))
        line = next((f"line {lines[keys]}" for keys in enclosing if keys in lines), "")
        names = (f"[{x + 1}]" if isinstance(x, int) else f".{x if x.isidentifier() else show(x)}" for x in self.keys)
        return ", ".join(filter(None, [self.file, line, "".join(names).removeprefix(".")])) or "The study"

    def error(self, message: str) -> ValueError:
        """Return an error about the value here."""
        return StudyError(f"{self}: {message}")

    @contextmanager
    def naming_errors(self) -> Iterator[None]:
        """Within a `with` block, put this place before the message of any error that names none."""
        try:
            yield
        except StudyError:
            raise
        except (ValueError, TypeError) as error:
            raise self.error(str(error)) from error
        except OSError as error:
            raise type(error)(f"{self}: {error}") from error


class StudyError(ValueError):
    """An error whose message names its place in the study."""
