"""The chapters of a study's report: its conclusion, its patients, each analysis, and its files."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from .._errors import counted
from ..inference.tipping import Shiftable
from ..inputs.protocol import PlannedAnalysis
from ..views import tipping
from ..views.document import Chapter, Part, caution_parts
from ..views.methods import OF_INTERVALS, method_parts
from ..views.study_words import endpoint_in_words, population_in_words
from ..views.summary import Rows
from ..views.tables import Table, capitalised, in_words
from .base import Reporting
from .study import StudyResult


def _conclusion(result: StudyResult) -> Chapter:
    conclusion = replace(result.conclusion, cautions=result.cautions)
    analyses = {claim.title: claim.analyses for claim in result.protocol.claims}
    return Chapter(
        "Conclusion", [*conclusion.report_parts(Reporting(), analyses), *conclusion.report_methods(Reporting())]
    )


def _by_arm(result: StudyResult, rows: Iterable[tuple[str, Sequence[object]]], note: str) -> Table:
    if result.protocol.is_crossover:
        note = "A patient counts under each treatment received, and once in the total."
    cells = [[name, *map(str, patients)] for name, patients in rows]
    return Table(["Patients", *result.protocol.arms.labels, "Total"], cells, note)


def _steps(result: StudyResult, analysis: PlannedAnalysis) -> Iterator[tuple[str, Sequence[object]]]:
    """Yield an analysis's steps. After the first, an arm that it leaves out has a dash."""
    first, *others = (step for step in result.steps if step.analysis == analysis.name)
    is_counted = [*(label in analysis.arms.labels for label in result.protocol.arms.labels), True]
    yield first.step, first.patients
    for step in others:
        yield step.step, [count if counts else "–" for count, counts in zip(step.patients, is_counted, strict=True)]


def _patients(result: StudyResult) -> Chapter:
    in_file = result.steps[0].patients[-1]
    in_arms = "Treated" if result.protocol.is_crossover else "Randomised to these arms"
    rows: list[tuple[str, Sequence[object]]] = [(name or in_arms, x) for name, x in result.populations.items()]
    if in_file > result.populations[""][-1]:
        rows.insert(0, ("In the file", [*("–" for _ in result.protocol.arms.labels), in_file]))
    rows += [(f"Analysed: {name}", [*_steps(result, x)][-1][1]) for name, x in result.protocol.analyses.items()]
    everyone = Part("Patients by arm, from randomised to analysed", _by_arm(result, rows, result.note_on_outsiders))
    populations = [(x.name, population_in_words(x)) for x in result.protocol.populations]
    return Chapter("Patients", [everyone, *([Part("Populations", populations)] if populations else [])])


def _what_is_analysed(result: StudyResult, analysis: PlannedAnalysis) -> Rows:
    fit, population = result.fits[analysis.name], analysis.population
    source, evidence, imputed = fit.estimation.source, fit.estimation.evidence, ""
    if analysis.imputes and isinstance(evidence, Shiftable):
        counts = [
            f"{count:.0f} on {label}" for label, count in zip(source.arms.labels, evidence.n_missing, strict=True)
        ]
        strategies = "" if source.further else "".join(f" {count} as {name}." for name, count in source.strategies)
        imputed = f"Patients with an imputed outcome: {in_words(counts)}.{strategies}"
    titles = [f"{result.protocol.titles.index(x.title) + 1}. {x.title}" for x, _ in result.claims_on(analysis.name)]
    rows = [
        (
            "Claims",
            f"{'; '.join(titles)}. The conclusion has the results." if titles else "None rests on this analysis.",
        ),
        ("Endpoint", f"{analysis.endpoint.name}. {endpoint_in_words(analysis.endpoint)}"),
        ("Population", f"{population.name}. {population_in_words(population)}".removeprefix(". ")),
        ("Model", f"{capitalised(fit.method)}."),
        ("Covariates", f"{'; '.join(source.covariates)}." if source.covariates else ""),
        ("Imputed", imputed),
    ]
    return [(name, text) for name, text in rows if text]


def _tipping_parts(result: StudyResult, name: str) -> list[Part]:
    parts = []
    for planned, _ in result.claims_on(name):
        if planned.tipping_point:
            parts.append(Part(f"Tipping point: {planned.title}", result.tipping_sentence(planned.title, name)))
        if (found := result.tipping_points.get((planned.title, name))) is not None:
            parts += found.details(Reporting())
    return parts


def _analysis(result: StudyResult, analysis: PlannedAnalysis) -> Chapter:
    name, fit = analysis.name, result.fits[analysis.name]
    steps = _by_arm(result, _steps(result, analysis), result.note_on_outsiders)
    has_tipping_point = any(key[1] == name for key in result.tipping_points)
    methods = (*fit.estimation.method_sentences, OF_INTERVALS, tipping.METHOD if has_tipping_point else "")
    parts = [
        *caution_parts(["The conclusion has cautions about this analysis."] if fit.cautions else []),
        Part(f"{name}. What is analysed", _what_is_analysed(result, analysis)),
        Part(f"{name}. From the file to the analysis", steps),
        *(part._replace(heading=_within(name, part.heading)) for part in fit.report_tables(result.reporting_of(name))),
        *_tipping_parts(result, name),
        *method_parts(*methods),
    ]
    return Chapter(f"Analysis: {name}", parts)


def _within(analysis: str, heading: str) -> str:
    return heading and f"{analysis}. {heading}"


def _files(result: StudyResult) -> Chapter:
    protocol = result.protocol
    study = f"The study file. SHA-256 {protocol.sha256}" if protocol.sha256 else "Not read from a file."
    rows = [(protocol.place.file or "The study", study)]
    for file, _, sha256, count, _ in result.files:
        sheet = dict(file.options).get("sheet")
        origin = f"SHA-256 {sha256}" if sha256 else "A table was passed in this file's place, so there is no checksum."
        rows.append(
            (file.path if sheet is None else f"{file.path}, sheet {sheet}", f"{counted(count, 'row')}. {origin}")
        )
    return Chapter("Files", [Part("The files and their checksums", rows)])


def study_chapters(result: StudyResult) -> list[Chapter]:
    """Return a study's chapters in their order."""
    analyses = (_analysis(result, analysis) for analysis in result.protocol.analyses.values())
    return [_conclusion(result), _patients(result), *analyses, _files(result)]
