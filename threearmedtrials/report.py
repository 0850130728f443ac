"""`write_report`."""

import io
import os
import platform
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import scipy

from ._errors import Cautions, show, warn
from ._version import __version__
from .inputs.arguments.hypotheses import AssaySensitivity
from .inputs.arguments.parameters import Dropout
from .inputs.arguments.scalars import SigLevel, choice
from .results.base import Reporting, Result
from .views.axes import offscreen
from .views.document import Chapter, Figure, Part, Picture
from .views.html import page
from .views.saving import replace_file
from .views.summary import capitalised
from .views.word import word_file

_WRITERS = {".html": page, ".htm": page, ".docx": word_file}
_TITLE = "Three-arm trial report"


def write_report(
    results: Result | Mapping[str, Result],
    path: str | os.PathLike[str],
    *,
    title: str = _TITLE,
    sig_level: SigLevel = 0.025,
    assay_sensitivity: AssaySensitivity = None,
    dropout: Dropout | None = None,
) -> Path:
    """Write results and designs as one self-contained HTML file, or as a Word file.

    Figures and Word files need the extra `report`.

    Parameters
    ----------
    results
        A test, fit, design, decision or simulation; or a dict of them by title.
    path
        Ends in ".html" or ".docx". An existing file is replaced only by a complete one.
    title
        That of the whole report.
    sig_level
        The one-sided level of the tests, or a pair as in `HTest.steps`. Intervals have the level 1 − 2·`sig_level`. A
        design or a conclusion keeps its own.
    assay_sensitivity
        For the tests, as in `HTest.steps`.
    dropout
        For the designs, as in `PowerHTest.enrolment`.

    Returns
    -------
    Path
        The file.

    See Also
    --------
    HTest.table, HTest.comparisons : The report's tables as frames.
    """
    return write(results, path, Reporting.of(sig_level, assay_sensitivity, dropout), str(title))


def check_path(path: str | os.PathLike[str]) -> Path:
    """Refuse a report's path before any work is done."""
    target = Path(path).expanduser()
    choice("The report's extension", target.suffix, tuple(_WRITERS))
    if not target.parent.is_dir():
        raise FileNotFoundError(f"The report's folder {show(str(target.parent))} does not exist.")
    if target.is_dir():
        raise IsADirectoryError(f"The report's path {show(str(target))} is a folder.")
    return target


def write(
    results: object, path: str | os.PathLike[str], reporting: Reporting, title: str = _TITLE, command: str = ""
) -> Path:
    """Write a report, which names the `command` line that made it."""
    target = check_path(path)
    chapters = [_chapter(name, result, reporting) for name, result in _named(results)]
    with Cautions():
        chapters = [Chapter(name, list(map(_drawn, parts))) for name, parts in chapters]
    libraries = f"NumPy {np.__version__}, SciPy {scipy.__version__}, pandas {pd.__version__}"
    software = [("threearmedtrials", __version__), ("Python", f"{platform.python_version()}; {libraries}")]
    chapters.append(Chapter("Software", [Part("", software + [("Command", command)] * bool(command))]))
    replace_file(target, _WRITERS[target.suffix.lower()](title, chapters), "The report")
    return target


def _named(results: object) -> Iterator[tuple[str, Result]]:
    titled = results if isinstance(results, Mapping) else {"Results": results}
    if not titled:
        raise ValueError("results is empty, so there is nothing to report.")
    for name, result in titled.items():
        if not isinstance(result, Result):
            found = type(result).__name__
            raise TypeError(f"results must be a result or design, or a dict of them by title; found a {found}.")
        yield str(name), result


def _chapter(title: str, result: Result, reporting: Reporting) -> Chapter:
    parts = [Part("", f"{capitalised(result.method.removesuffix('.'))}."), *result.report_parts(reporting)]
    if options := [
        f"{name}={show(value)}" for name, value in result.report_options(reporting).items() if value is not None
    ]:
        parts.append(Part("Options", ", ".join(options)))
    return Chapter(title, parts)


def _drawn(part: Part) -> Part:
    if not isinstance(part.content, Figure):
        return part
    try:
        figure = offscreen(part.content.size, "Drawing them")
    except ImportError as error:
        warn(f"The report has no figures. {error}")
        return Part(part.heading, "This figure is left out, since matplotlib was not installed.")
    with Cautions(silent=True):  # the text has said it
        part.content.draw(ax=figure.subplots())
    figure.savefig(buffer := io.BytesIO(), format="png", dpi=200)
    return Part(part.heading, Picture(buffer.getvalue()))
