"""`write_report`."""

import os
import platform
import secrets
import shutil
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from datetime import date
from importlib import metadata
from pathlib import Path
from typing import Literal

from ._errors import Cautions, listing, show, warn
from ._version import __version__
from .inputs.arguments.hypotheses import AssaySensitivity
from .inputs.arguments.parameters import Dropout
from .inputs.arguments.scalars import SigLevel, choice
from .outline import chapters_of, numbered
from .results.base import USUAL_TITLE, Reporting, Result
from .views.document import PAPERS, Chapter, Document, Figure, Part, Picture
from .views.html import page
from .views.pictures import render, warn_of_missing_letters
from .views.word import word_file

_WRITERS = {".html": page, ".htm": page, ".docx": word_file}


def write_report(
    results: Result | Mapping[str, Result],
    path: str | os.PathLike[str],
    *,
    title: str | None = None,
    sig_level: SigLevel = 0.025,
    assay_sensitivity: AssaySensitivity = None,
    dropout: Dropout | None = None,
    population: str | Mapping[str, str] | None = None,
    paper: Literal["A4", "Letter"] = "A4",
) -> Path:
    """Write results and designs as one self-contained HTML file, or as a Word file.

    Figures and Word files need the extra `report`.

    Parameters
    ----------
    results
        Any result, such as a study's, or a dict of them by title. A study or a `Conclusion` comes first, and a fit
        joins the chapter of its test.
    path
        Ends in ".html" or ".docx". An existing file is replaced only by a complete one.
    title
        That of the whole report; by default a study's own.
    sig_level
        The one-sided level of the tests, or a pair as in `HTest.steps`. Intervals have the level 1 − 2·`sig_level`. A
        study, a design or a conclusion keeps its own.
    assay_sensitivity
        For the tests, as in `HTest.steps`.
    dropout
        For the designs, as in `PowerHTest.enrolment`.
    population
        The name of the analysed patients, such as "Efficacy set", or a dict of names by title.
    paper
        The size of the pages.

    Returns
    -------
    Path
        The file.

    See Also
    --------
    HTest.table, HTest.comparisons : The report's tables as frames.

    Examples
    --------
    >>> import tempfile
    >>> from threearmedtrials import ArmEstimates
    >>> fit = ArmEstimates([-5.1, -5.6, -1.9], se=[0.5, 0.5, 0.7], df=240)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_report({"Pain": fit}, f"{folder}/report.html", title="Study 12").name
    'report.html'
    """
    reporting = Reporting.of(sig_level, assay_sensitivity, dropout)
    return write(results, path, reporting, title, paper, population=population)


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
    results: object,
    path: str | os.PathLike[str],
    reporting: Reporting,
    title: str | None = None,
    paper: str = "A4",
    command: str = "",
    population: str | Mapping[str, str] | None = None,
) -> Path:
    """Write a report, which names the `command` line that made it."""
    target, paper, titled = check_path(path), check_paper(paper), dict(_named(results))
    if title is None:
        title = next(iter(titled.values())).report_title if len(titled) == 1 else USUAL_TITLE
    chapters = [*_drawn(chapters_of(titled, reporting, _populations(population, titled))), _software(command)]
    document = Document(str(title), date.today().isoformat(), paper, list(numbered(chapters)))
    replace_file(target, _WRITERS[target.suffix.lower()](document), "The report")
    return target


def check_paper(paper: object) -> str:
    """Return the name of a page size."""
    return choice("paper", paper, PAPERS)


def _software(command: str) -> Chapter:
    libraries = ", ".join(f"{name} {metadata.version(name)}" for name in ("NumPy", "SciPy", "pandas", "statsmodels"))
    rows = [("threearmedtrials", __version__), ("Python", f"{platform.python_version()}; {libraries}")]
    return Chapter("Software", [Part("", [*rows, ("Command", command)] if command else rows)])


def _named(results: object) -> Iterator[tuple[str, Result]]:
    titled = results if isinstance(results, Mapping) else {"Results": results}
    if not titled:
        raise ValueError("results is empty, so there is nothing to report.")
    for name, result in titled.items():
        if not isinstance(result, Result):
            found = type(result).__name__
            raise TypeError(f"results must be a result or design, or a dict of them by title; found a {found}.")
        yield str(name), result


def _populations(population: object, titles: Collection[str]) -> dict[str, str]:
    if not isinstance(population, Mapping):
        return {} if population is None else dict.fromkeys(titles, str(population))
    if unknown := [title for title in map(str, population) if title not in titles]:
        raise ValueError(f"population names {listing(unknown)}, but the results' titles are {listing(titles)}.")
    return {str(title): str(name) for title, name in population.items()}


def _drawn(chapters: list[Chapter]) -> list[Chapter]:
    missing: set[str] = set()

    def draw(part: Part) -> Part:
        if not isinstance(part.content, Figure):
            return part
        try:
            png, letters = render(part.content, "png", "Drawing them")
        except ImportError as error:
            warn(f"The report has no figures. {error}")
            return Part(part.heading, "This figure is left out, since matplotlib was not installed.")
        missing.update(letters)
        return Part(part.heading, Picture(png, part.content.description or part.heading))

    with Cautions():
        chapters = [Chapter(title, list(map(draw, parts))) for title, parts in chapters]
        warn_of_missing_letters(missing)
    return chapters


def replace_file(target: Path, content: bytes, what: str) -> None:
    """Write beside the target and rename, so that a failure leaves the old file whole."""
    named, target = str(target), target.resolve()
    draft = target.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        with suppress(FileNotFoundError):
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise type(error)(f"{what} {show(named)} could not be written: {error.strerror}.") from error
    finally:
        draft.unlink(missing_ok=True)
