"""How a message names an option or a function, so that each front end can spell it in its own way.

By default the spelling is Python's. While a front end is active, a message holds both spellings between marks: the
front end shows its own in errors and warnings, and a result keeps Python's.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Protocol

import numpy as np

#: Stands for a value in an option that is only named.
BARE: Any = object()
# Characters for private use, which the quoting of a user's text escapes.
_BOTH = re.compile("\ue000(.*?)\ue001(.*?)\ue002", re.DOTALL)


class FrontEnd(Protocol):
    """Another way to call the library."""

    def option(self, name: str, value: object) -> str:
        """Spell an option. `value` may be `BARE`, or `...` for any."""

    def function(self, name: str) -> str:
        """Spell a function."""


_FRONT_END: ContextVar[FrontEnd | None] = ContextVar("front end", default=None)


@contextmanager
def speaking_for(front_end: FrontEnd) -> Iterator[None]:
    """Make a front end active."""
    token = _FRONT_END.set(front_end)
    try:
        yield
    finally:
        _FRONT_END.reset(token)


def in_python(message: str) -> str:
    """Keep Python's spelling."""
    return _BOTH.sub(r"\1", message)


def in_front_end(message: str) -> str:
    """Keep the front end's spelling."""
    return _BOTH.sub(r"\2", message)


def either(python: str, shell: str) -> str:
    """Mark advice that differs by more than a name."""
    return python if _FRONT_END.get() is None else f"\ue000{python}\ue001{shell}\ue002"


def option(name: str, value: object = BARE) -> str:
    """Name an option: as `name`, as `name=` for the value `...`, or with a value. A phrase in its place stays."""
    if isinstance(value, np.generic):
        value = value.item()
    python = name if value is BARE else f"{name}=" if value is ... else f"{name}={value!r:.200}"
    front_end = _FRONT_END.get()
    return python if front_end is None or not name.isidentifier() else either(python, front_end.option(name, value))


def function(name: str) -> str:
    """Name a public function."""
    front_end = _FRONT_END.get()
    return name if front_end is None else either(name, front_end.function(name))
