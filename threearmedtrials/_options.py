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

#: The `value` of an option that a message names without any value.
BARE: Any = object()
# The marks are Unicode private-use characters. `repr` escapes those, so a user's quoted text cannot hold one.
_BOTH = re.compile("\ue000(.*?)\ue001(.*?)\ue002", re.DOTALL)


class FrontEnd(Protocol):
    """An interface to the library other than Python, such as the command line."""

    def option(self, name: str, value: object) -> str:
        """Spell an option. `value` may be `BARE`, or `...` for any."""

    def function(self, name: str) -> str:
        """Spell a function."""


_FRONT_END: ContextVar[FrontEnd | None] = ContextVar("front end", default=None)


@contextmanager
def speaking_for(front_end: FrontEnd | None) -> Iterator[None]:
    """Within a `with` block, let messages hold this front end's spellings beside Python's, or only those."""
    token = _FRONT_END.set(front_end)
    try:
        yield
    finally:
        _FRONT_END.reset(token)


def in_python(message: str) -> str:
    """Return the message with Python's spelling of each option and function."""
    return _BOTH.sub(r"\1", message)


def in_front_end(message: str) -> str:
    """Return the message with the front end's spelling of each option and function."""
    return _BOTH.sub(r"\2", message)


def either(python: str, shell: str) -> str:
    """Return Python's wording, or both wordings between marks while a front end is active."""
    return python if _FRONT_END.get() is None else f"\ue000{python}\ue001{shell}\ue002"


def option(name: str, value: object = BARE) -> str:
    """Spell an option for a message: as `name`, as `name=` for the value `...`, or as `name=value`.

    A `name` that is a phrase, not an identifier, is the same in every front end.
    """
    if isinstance(value, np.generic):
        value = value.item()
    if value is BARE:
        python = name
    elif value is ...:
        python = f"{name}="
    else:
        python = f"{name}={value!r:.200}"
    front_end = _FRONT_END.get()
    return python if front_end is None or not name.isidentifier() else either(python, front_end.option(name, value))


def function(name: str) -> str:
    """Spell the name of a public function for a message."""
    front_end = _FRONT_END.get()
    return name if front_end is None else either(name, front_end.function(name))
