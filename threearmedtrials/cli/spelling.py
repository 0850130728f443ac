"""Options are flags here, and functions are commands."""

import shlex

from .._options import BARE


def flag(name: str) -> str:
    """Return the flag of a keyword."""
    if name == "delta":  # --delta is Delta
        return "--shift"
    return f"--{name.lower().replace('_', '-')}"


def _words(value: object) -> list[str]:
    if isinstance(value, range):
        return [f"{value.start}-{value.stop - 1}"]
    if isinstance(value, dict):  # missing={"SITE": [...]}
        return [f"{column}={code}" for column, codes in value.items() for code in codes or [""]]
    return list(map(str, value)) if isinstance(value, list | tuple) else [str(value)]


class Shell:
    """The command line as a `FrontEnd`."""

    def option(self, name: str, value: object) -> str:
        """Spell a flag with its values."""
        if value is BARE or value is ... or value is True:
            return flag(name)
        if value is False:
            return flag(f"no_{name}")
        if value is None:
            return f"no {flag(name)}"
        words = _words(value)
        return shlex.join([flag(name), *words]) if words else f"a bare {flag(name)}"

    def function(self, name: str) -> str:
        """Name the command that runs a function."""
        return f"the command {name.removeprefix('fit_').removeprefix('read_').removesuffix('_RET')}"
