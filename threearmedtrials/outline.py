"""The order of a report: what is concluded comes first, and nothing stands twice."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping

from .results.base import Reporting, Result
from .results.conclusion import Conclusion
from .results.estimates import ArmEstimates
from .results.htest import HTest
from .results.study import StudyResult
from .results.study_chapters import study_chapters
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


def _parts_of_fit(title: str, fit: Result, reporting: Reporting) -> list[Part]:
    return [Part(title, f"{capitalised(fit.method)}."), *fit.details(reporting)]


def _overview(tests: Iterable[Chapter]) -> Chapter:
    rows = [
        (title, f"{conclusion.content}{' See its cautions.' if following.is_caution else ''}")
        for title, (conclusion, following, *_) in tests
    ]
    return Chapter("Conclusions", [Part("Each analysis on its own, without adjustment for multiplicity", rows)])


def chapters_of(results: Mapping[str, Result], reporting: Reporting, populations: Mapping[str, str]) -> list[Chapter]:
    """Put any study or `Conclusion` first, and the others in the user's order."""
    fits, chapters, tests = _fits_by_test(results), [], []
    for title in sorted(results, key=lambda title: not isinstance(results[title], Conclusion | StudyResult)):
        if isinstance(result := results[title], StudyResult):
            prefix = f"{title}. " if len(results) > 1 else ""
            chapters += [Chapter(prefix + name, parts) for name, parts in study_chapters(result)]
        elif title not in fits.values():
            own = reporting._replace(population=populations.get(title) or populations.get(fits.get(title, ""), ""))
            of_fit = [] if title not in fits else _parts_of_fit(fits[title], results[fits[title]], own)
            chapters.append(Chapter(title, [*result.report_parts(own), *of_fit, *result.report_methods(own)]))
            tests += chapters[-1:] if isinstance(result, HTest) else []
    if any(isinstance(result, Conclusion | StudyResult) for result in results.values()):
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
