"""The order of a report: what is concluded comes first, and nothing stands twice."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping

from ._errors import show
from .results.base import Reporting, Result
from .results.conclusion import Conclusion
from .results.estimates import ArmEstimates
from .results.htest import HTest
from .views.document import Chapter, Part, Picture
from .views.tables import Table, capitalised

_ON_ITS_OWN = "The table of claims says what the trial shows. This analysis on its own, without that order or graph: "


def _fits_by_test(results: Mapping[str, Result]) -> dict[str, str]:
    """Give each fit to the first test of it, whose chapter would repeat the fit's tables."""
    tests = {title: x.estimation.evidence for title, x in results.items() if isinstance(x, HTest)}
    owners = {}
    for title, fit in results.items():
        if isinstance(fit, ArmEstimates):
            same = (name for name, evidence in tests.items() if evidence is fit.estimation.evidence)
            if (owner := next(same, None)) is not None and owner not in owners:
                owners[owner] = title
    return owners


def _chapter(title: str, result: Result, reporting: Reporting, more: Iterable[Part]) -> Chapter:
    parts = [*result.report_parts(reporting), *more, *result.report_methods(reporting)]
    options = [f"{name}={show(x)}" for name, x in result.report_options(reporting).items() if x is not None]
    return Chapter(title, parts + [Part("", f"Options: {', '.join(options)}.")] * bool(options))


def _overview(tests: Iterable[Chapter]) -> Chapter:
    rows = [
        (title, f"{parts[0].content}{' See its cautions.' * (parts[1].heading == 'Cautions')}")
        for title, parts in tests
    ]
    return Chapter("Conclusions", [Part("Each analysis on its own, without adjustment for multiplicity", rows)])


def chapters_of(results: Mapping[str, Result], reporting: Reporting, populations: Mapping[str, str]) -> list[Chapter]:
    """Put any `Conclusion` first, and the others in the user's order."""
    fits, chapters = _fits_by_test(results), []
    for title in sorted(results, key=lambda title: not isinstance(results[title], Conclusion)):
        if title not in fits.values():
            fit = results[fits[title]] if title in fits else None
            more = [] if fit is None else [Part(fits[title], f"{capitalised(fit.method)}."), *fit.details(reporting)]
            population = populations.get(title) or populations.get(fits.get(title, ""), "")
            chapters.append(_chapter(title, results[title], reporting._replace(population=population), more))
    tests = [chapter for chapter in chapters if isinstance(results[chapter.title], HTest)]
    if isinstance(results[chapters[0].title], Conclusion):
        for _, parts in tests:
            parts[0] = parts[0]._replace(content=f"{_ON_ITS_OWN}{parts[0].content}")
    elif tests and tests[-1] is not chapters[0]:
        chapters.insert(0, _overview(tests))
    return chapters


def numbered(chapters: Iterable[Chapter]) -> Iterator[Chapter]:
    """Number the tables and figures. One that has stood before is referred to."""
    counts, seen = Counter[str](), dict[object, str]()

    def number(part: Part, title: str) -> Part:
        if not isinstance(content := part.content, Table | list | Picture):
            return part
        heading, key = part.heading or title, content.png if isinstance(content, Picture) else repr(content)
        if key in seen:
            return Part("", f"{heading}: see {seen[key]}.")
        counts[kind := "Figure" if isinstance(content, Picture) else "Table"] += 1
        seen[key] = f"{kind} {counts[kind]}"
        return Part(heading, content, seen[key])

    return (Chapter(title, [number(part, title) for part in parts]) for title, parts in chapters)
