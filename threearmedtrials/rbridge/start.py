"""Starting R through rpy2, and saying what to do if that fails."""

import os
import re
import shutil
import subprocess
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import metadata
from typing import Any

# rpy2 3.6 needs R 4.5, and R 4.6 needs rpy2 3.6.7.
_FIRST_CURRENT_R = (4, 5)
_STARTING = threading.Lock()


class RUnavailableError(ImportError):
    """R, rpy2 or the R package is missing or does not load. The message says how to get it."""


def _rscript(*arguments: str) -> subprocess.CompletedProcess[str] | None:
    home = os.environ.get("R_HOME")
    program = shutil.which("Rscript", path=os.path.join(home, "bin") if home else None)
    if program is None:
        return None
    try:
        return subprocess.run(
            [program, *arguments], stdin=subprocess.DEVNULL, capture_output=True, errors="replace", timeout=60
        )
    except (OSError, subprocess.SubprocessError):
        return None


def installed_r() -> tuple[int, ...] | None:
    """Return the version of the R that rpy2 would load."""
    done = _rscript("--version")
    found = re.search(r"(\d+)\.(\d+)\.(\d+)", done.stdout + done.stderr) if done else None
    return tuple(map(int, found.groups())) if found else None


def _advice(rpy2: str | None) -> str:
    """Give the one step that fits this R."""
    r = installed_r()
    if r is None:
        return (
            "R was not found: install it and put it on the PATH, or set R_HOME. Then install the extra "
            "threearmedtrials[r], or threearmedtrials[r-legacy] for R before 4.5."
        )
    is_current, name = r >= _FIRST_CURRENT_R, "R " + ".".join(map(str, r))
    version = tuple(map(int, re.findall(r"\d+", rpy2 or "0")[:3]))
    if version >= (3, 6, 7) if is_current else (3, 5, 17) <= version < (3, 6):
        return f"It fits {name}, so check that R starts on its own, and that R_HOME names no other installation."
    extra, requirement = ("r", "rpy2>=3.6.7") if is_current else ("r-legacy", "rpy2>=3.5.17,<3.6")
    return f'For {name} run pip install "{requirement}", as the extra threearmedtrials[{extra}] does.'


def _printing_profile() -> str | None:
    """rpy2 reads R's settings from what Rscript prints, and a profile that prints spoils that."""
    done = _rscript("-e", "invisible()")
    if done is None or not done.stdout.strip():
        return None
    return (
        f"Your .Rprofile (or Rprofile.site) prints {done.stdout.strip()[:60]!r} when R starts, which rpy2 cannot "
        "take. Print with message(), or only if (interactive())."
    )


@contextmanager
def _library_path_kept() -> Iterator[None]:
    """rpy2 copies R's library path into the environment, where it can break the programs that we start later."""
    before = {name: os.environ.get(name) for name in ("LD_LIBRARY_PATH", "DYLD_FALLBACK_LIBRARY_PATH")}
    try:
        yield
    finally:
        for name, value in before.items():
            os.environ[name] = value or ""  # also overwrites what R has set behind Python's back
            if value is None:
                del os.environ[name]


@cache
def _start() -> Any:
    try:
        version = metadata.version("rpy2")
    except metadata.PackageNotFoundError:
        raise RUnavailableError(f"rpy2 is not installed. {_advice(None)}") from None
    try:
        with _library_path_kept():
            from rpy2 import rinterface

            rinterface.initr()
    except Exception as error:  # rpy2 fails in many ways, few of them an ImportError
        advice = _printing_profile() or _advice(version)
        raise RUnavailableError(f"rpy2 {version} could not start R ({error}). {advice}") from error
    return rinterface


def interface() -> Any:
    """Start R once and return `rpy2.rinterface`."""
    with _STARTING:
        return _start()
