"""The package's warning class, and helpers that word errors."""

import difflib
import importlib
import sys
import warnings
from collections.abc import Callable, Iterable
from contextvars import ContextVar
from types import FrameType, ModuleType
from typing import Self

from ._options import in_python


class ThreeArmWarning(UserWarning):
    """A result was returned, but something about it deserves a look."""


class Caution(str):
    """The text of a doubt about a result. `undermines` says whether the doubt keeps a claim from being made."""

    undermines: bool

    def __new__(cls, text: str, undermines: bool = False) -> Self:
        caution = super().__new__(cls, in_python(text))
        caution.undermines = undermines
        return caution


def in_doubt(cautions: Iterable[str]) -> bool:
    """Whether any of the cautions undermines a claim."""
    return any(isinstance(caution, Caution) and caution.undermines for caution in cautions)


class Cautions:
    """Within a `with` block, notes each warning so that a result can carry it, and issues it only once."""

    def __init__(self, *, silent: bool = False) -> None:
        self.messages: list[str] = []
        self.silent = silent

    def __enter__(self) -> Self:
        self.silent |= (outer := _CAUTIONS.get()) is not None and outer.silent
        self._token = _CAUTIONS.set(self)
        return self

    def __exit__(self, *_: object) -> None:
        _CAUTIONS.reset(self._token)


# Unlike warnings.catch_warnings, a context variable is safe in threads.
_CAUTIONS: ContextVar[Cautions | None] = ContextVar("cautions", default=None)


def warn(message: str, *, undermines: bool = False) -> None:
    """Issue a `ThreeArmWarning` that points at the first line outside this package."""
    if (cautions := _CAUTIONS.get()) is not None:
        if in_python(message) in cautions.messages:
            return
        cautions.messages.append(Caution(message, undermines))
        if cautions.silent:
            return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ThreeArmWarning, stacklevel=level)


def show(value: object) -> str:
    """Quote a user's value in a message: short, and without NumPy's type wrappers."""
    if type(value).__module__ == "numpy" and hasattr(value, "tolist"):
        value = value.tolist()
    text = repr(value)
    return text if len(text) <= 70 else text[:67] + "..."


def exact(value: float) -> str:
    """Format a number briefly, but with enough digits that it never rounds onto a limit."""
    return f"{value:g}" if float(f"{value:g}") == value else repr(float(value)).removesuffix(".0")


def counted(count: float, noun: str, plural: str = "") -> str:
    """Put a count before its noun: "1 row", "2 rows"."""
    return f"{count:.0f} {noun if count == 1 else plural or noun + 's'}"


def listing(values: Iterable[object], most: int = 30, spell: Callable[[object], str] = show) -> str:
    """Join up to `most` values with commas, each formatted by `spell`, and count the rest."""
    items = list(values)
    more = f" and {len(items) - most} more" if len(items) > most else ""
    return (", ".join(map(spell, items[:most])) or "none") + more


def nearest(typed: object, known: Iterable[str]) -> str:
    """Return a question that offers the known name nearest to a misspelt one, or "" if none is near."""
    by_folded = {name.casefold(): name for name in known}
    found = difflib.get_close_matches(str(typed).casefold(), by_folded, 1)
    return f" Did you mean {show(by_folded[found[0]])}?" if found else ""


def import_extra(module: str, extra: str, purpose: str, package: str = "") -> ModuleType:
    """Import an optional dependency, or say what to install."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = package or module.partition(".")[0]
        raise ImportError(
            f"{purpose} needs {package}, which comes with the extra threearmedtrials[{extra}]. "
            f'Run pip install ".[{extra}]" in the project folder, or pip install {package}.'
        ) from error
