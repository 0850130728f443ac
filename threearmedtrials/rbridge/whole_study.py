"""The check of a whole study: a script for each analysis, which starts from the files, and one for the claims."""

import hashlib
import re
from collections.abc import Hashable, Iterable, Mapping
from pathlib import Path, PurePath

import numpy as np

from .._errors import Cautions, show
from ..inputs.data.selection import DECIMALS, Condition
from ..inputs.labels import as_text
from ..inputs.protocol import FileRecord, PlannedAnalysis, StudyProtocol
from ..results.statistics import Statistic
from ..results.study import CLAIMS, StudyResult
from ..study.data import read_files_again
from ..study.flow import ANALYSED, IN_ARMS, IN_FILE, WITH_OUTCOME, WITH_ROW
from ..study.rows import StudyData
from ..study.table import FileTable
from ..views.study_words import endpoint_in_words, population_in_words
from .analysis_script import claim_line, model_lines, numeric_columns, typing_lines, used_columns
from .check import Check, field_of, file_lines, main_script
from .data_files import RFile, exported, r_reads_as_we_did
from .models import R_MODELS
from .models.subject import Lines, Subject, lacks_counterpart
from .rcode import Code, Names, call, comment, literal, script
from .single import unit_of

_OPERATORS = {"above": ">", "below": "<", "at_least": ">=", "at_most": "<="}


def _file_name(text: str) -> str:
    return re.sub(r"[^A-Za-z0-9._-]+", "-", text).strip("-.")[:60]


class _AnalysisRows:
    """Writes the R code that joins, selects and counts the rows of one analysis."""

    def __init__(self, data: StudyData, analysis: PlannedAnalysis, subject: Subject) -> None:
        self.protocol, self.analysis, self.subject, self.names = data.protocol, analysis, subject, subject.names
        self.patients, self.table = data.patients, data.endpoints[analysis.endpoint.name].table
        endpoint = analysis.endpoint
        self.response = subject.columns("outcome") if endpoint.responder else []
        self.conditions = (*analysis.population.conditions, *endpoint.where, *endpoint.responder)
        wanted = [self.protocol.subject, *used_columns(subject), *(x.column for x in self.conditions)]
        self.wanted = [name for name in wanted if name is not None and name not in self.response]
        self.id = self.names("row number" if self.protocol.subject is None else self.protocol.subject)

    def _home(self, name: Hashable) -> FileTable:
        is_treatment = self.analysis.is_crossover and name in self.subject.columns("group")
        return self.patients if self.patients.has(name) and not is_treatment else self.table

    def columns_of(self, table: FileTable) -> list[Hashable]:
        """List the columns that the script reads from one of its files."""
        own = [name for name in self.wanted if self._home(name) is table or name == self.protocol.subject]
        return list(dict.fromkeys(table.column(name).name for name in own))

    def _test(self, condition: Condition) -> str:
        name = self.names(condition.column)
        if condition.relation in _OPERATORS:
            is_numeric = self._home(condition.column).column(condition.column).dtype.kind in "iuf"
            rounded = f"round({name if is_numeric else f'as_number({name})'}, {DECIMALS})"
            return f"{rounded} {_OPERATORS[condition.relation]} {literal(condition.values)}"
        values = [as_text(x) if isinstance(x, bool) else x for x in condition.values]
        test = f"is.na({name})" if values == [""] else call("is_one_of", Code(name), values).text
        return f"!{test}" if condition.relation == "not" else test

    def _all(self, conditions: Iterable[Condition]) -> str:
        return " & ".join(map(self._test, conditions))

    def _known(self, conditions: Iterable[Condition]) -> str:
        """As `_all`, but NA where a missing value leaves it open."""
        return " & ".join(
            self._test(x)
            if x.relation in _OPERATORS or "" in x.values
            else f"ifelse(is.na({self.names(x.column)}), NA, {self._test(x)})"
            for x in conditions
        )

    def count(self, step: str, rows: str, total: str | None = None) -> str:
        """Count the patients of some rows by arm."""
        arguments = step, Code(self.id), Code(self.subject.name("group")), Code("study_arms")
        counted = call("count_patients", *arguments, total=None if total is None else Code(total))
        return f"with({rows}, {counted.text})"

    def lines(self, files: Mapping[FileTable, RFile]) -> Lines:
        """Read the files, and leave the analysis's rows in `d`."""
        endpoint, group, is_joined = self.analysis.endpoint, self.subject.name("group"), self.table is not self.patients
        yield "\n# The patients"
        yield f"patients <- {files[self.patients].reading(self.columns_of(self.patients), self.names).text}"
        if self.protocol.subject is None:
            yield f"patients${self.id} <- seq_len(nrow(patients))"
        if not self.analysis.is_crossover:
            yield from self._population("patients")
        yield "\n# The endpoint"
        if is_joined:
            yield f"rows <- {files[self.table].reading(self.columns_of(self.table), self.names).text}"
        yield f"d <- merge(patients, rows, by = {literal(self.id)})" if is_joined else "d <- patients"
        if endpoint.where:
            yield f"d <- subset(d, {self._all(endpoint.where)})"
        if self.analysis.is_crossover:
            yield from self._population("d")
        outcome = self.subject.name("outcome")
        if endpoint.responder:
            yield comment("One condition that fails settles the outcome. Otherwise a missing value leaves it missing.")
            yield f"d${outcome} <- with(d, as.numeric({self._known(endpoint.responder)}))"
        yield self.count(WITH_ROW, "d")
        of_patients = [x for x in endpoint.responder if is_joined and self.patients.has(x.column)]
        if of_patients or (self.analysis.imputes and (is_joined or endpoint.where)):
            kept = [self.id, *(self.names(x) for x in self.columns_of(self.patients) if self.names(x) != outcome)]
            yield comment("A patient without a row has a missing outcome.")
            yield f"d <- merge(patients[{literal(list(dict.fromkeys(kept)))}], d, all.x = TRUE)"
        if of_patients:
            yield f"d${outcome}[with(d, {self._known(of_patients)}) %in% FALSE] <- 0"
        yield self.count(WITH_OUTCOME, f"subset(d, !is.na({outcome}))")
        yield f"d${group} <- factor(d${group}, arms)"

    def _population(self, rows: str) -> Lines:
        group, population = self.subject.name("group"), self.analysis.population
        labels = "arms" if self.analysis.is_crossover else "study_arms"
        yield f"{rows}${group} <- as_levels({rows}${group}, {labels})"
        yield self.count(IN_FILE, rows, "nrow(patients)" if self.analysis.is_crossover else None)
        yield f"{rows} <- {rows}[{rows}${group} %in% arms, ]"
        yield self.count(IN_ARMS, rows)
        if population.conditions:
            yield f"{rows} <- subset({rows}, {self._all(population.conditions)})"
        if population.name:
            yield self.count(population.name, rows)


def _subject(result: StudyResult, data: StudyData, analysis: PlannedAnalysis) -> Subject:
    selection = data.selection(analysis)
    hypotheses = tuple(claim.hypothesis for _, claim in result.claims_on(analysis.name))
    keywords, reporting = {**selection.roles, **analysis.keywords}, result.reporting_of(analysis.name)
    return Subject(analysis.fit, result.fits[analysis.name], selection.frame, keywords, Names(), reporting, hypotheses)


def _r_file(record: FileRecord, table: FileTable, analyses: Iterable[_AnalysisRows], taken: Iterable[str]) -> RFile:
    """Copy the original file if R reads it as we did, and otherwise write the whole table."""
    used, numbers, visits = set[Hashable](), set[Hashable](), set[Hashable]()
    for rows in (x for x in analyses if table in (x.patients, x.table)):
        used.update(rows.columns_of(table))
        numbers.update(numeric_columns(rows.subject))
        visits.update(rows.subject.columns("visit"))
    name = PurePath(record.file.portable_path)
    content = Path(record.location).read_bytes() if record.location else b""
    is_original = bool(content) and hashlib.sha256(content).hexdigest() == record.sha256 and not record.file.options
    is_original = is_original and r_reads_as_we_did(name.name, content, table.frame, used, visits)
    stem, suffix = _file_name(name.stem) or "table", name.suffix.lower() if is_original else "-as-read.csv"
    while f"data/{stem}{suffix}".lower() in map(str.lower, taken):
        stem += "_"
    content = content if is_original else exported(table.frame, numbers, visits)
    return RFile(f"data/{stem}{suffix}", content, table.frame, is_original)


def _analysis_script(
    result: StudyResult, rows: _AnalysisRows, files: Mapping[FileTable, RFile], figures: list[Statistic]
) -> tuple[str, list[Statistic], float]:
    """Return an analysis's script, those of its figures that the script repeats, and its tolerance."""
    analysis, subject, protocol = rows.analysis, rows.subject, result.protocol
    lacking = lacks_counterpart(subject)
    model = None if lacking else R_MODELS[analysis.fit](subject)
    readers = (files[table].package for table in (rows.patients, rows.table))
    packages = list(dict.fromkeys(filter(None, [*readers, *(model.packages if model else [])])))
    tolerance = model.tolerance if model else 1e-6
    lines: list[str | Code] = [
        comment(f"{protocol.title}. Analysis: {analysis.name}."),
        comment(f"Endpoint: {analysis.endpoint.name}. {endpoint_in_words(analysis.endpoint)}"),
        comment(f"Population: {analysis.population.name or 'everyone'}. {population_in_words(analysis.population)}"),
        comment(f"Model: {subject.fit.estimation.model}."),
        "",
        call("start_analysis", analysis.name, tolerance=tolerance, unit=unit_of(figures)),
        *([call("needs", *packages)] if packages else []),
        f"arms <- {'study_arms' if analysis.arms.labels == protocol.arms.labels else literal(analysis.arms.labels)}",
        *rows.lines(files),
        "\n# The rows that the model takes",
        *typing_lines(subject, rows.id),
        rows.count(ANALYSED, "d"),
        *(
            model_lines(subject, model)
            if model
            else ["", call("not_checked", f"All but the patients, since R has no counterpart of {lacking}.")]
        ),
    ]
    unchecked = set[str]()
    for position, (planned, claim) in enumerate(result.claims_on(analysis.name)):
        lines += [] if position else ["\n# The claims, with one-sided levels"]
        if what := lacks_counterpart(subject, claim.hypothesis):
            unchecked.add(planned.title)
            note = f"The claim {show(planned.title)}, since R has no counterpart of {what}. Its p-value is Python's."
            lines += [
                call("copy_p_value", planned.title, Code("NA") if np.isnan(claim.p_value) else claim.p_value),
                call("not_checked", note),
            ]
        else:
            lines.append(claim_line(subject, planned.title, claim.hypothesis, protocol.level_of(planned)))
        if (planned.title, analysis.name) in result.tipping_points:
            lines.append(call("not_checked", f"The tipping point of {show(planned.title)}, and its table."))
    if model:
        lines += ["", call("computed_by", package=model.from_packages or None, own=model.from_formulas)]
    repeated = [x for x in figures if x.name == "patients" or (model and (x.arms or x.context not in unchecked))]
    return script(lines), repeated, tolerance


def _verdict_lines(protocol: StudyProtocol, tolerance: float) -> Lines:
    yield call("start_analysis", CLAIMS, tolerance=tolerance)
    yield f"titles <- {literal(protocol.titles)}"
    if protocol.graph is None:
        levels = [protocol.level_of(claim) for claim in protocol.claims]
        yield "# The claims are tested in this order, at these one-sided levels."
        yield call("run_part", CLAIMS, call("record_order", Code("titles"), levels=levels))
    else:
        yield "# Each claim's share of the level at the start, and in its row, the shares that it passes on."
        yield f"weights <- {literal(protocol.graph.weights)}"
        yield "transitions <- rbind(\n" + ",\n".join(f"  {literal(row)}" for row in protocol.graph.transitions) + "\n)"
        graph = call("record_graph", Code("titles"), protocol.sig_level, Code("weights"), Code("transitions"))
        yield call("run_part", CLAIMS, graph)
    yield call(
        "computed_by", own="the adjusted p-values and the verdicts; in each analysis, the joins, conditions and counts"
    )


def check_of_study(result: StudyResult) -> Check:
    """Return the check of a study's result. Its files must still be as they were."""
    protocol, everything = result.protocol, result.all_statistics()
    with Cautions(silent=True), np.errstate(all="ignore"):  # the run has given them
        data = StudyData(protocol, read_files_again(protocol, result.files, result.passed_frames))
        analyses = [_AnalysisRows(data, x, _subject(result, data, x)) for x in protocol.analyses.values()]
        files = dict[FileTable, RFile]()
        for record in result.files:
            table = data.tables[record.file.key]
            files[table] = _r_file(record, table, analyses, [x.path for x in files.values()])
        contents = {file.path: file.content for file in files.values()}
        if protocol.sha256:
            contents["study.toml"] = protocol.content
        used = (table.frame[rows.columns_of(table)] for rows in analyses for table in (rows.patients, rows.table))
        values = (value for rows in analyses for condition in rows.conditions for value in condition.values)
        checked = file_lines(contents, used, *protocol.arms.labels, *values)
        body: list[str | Code] = [*checked, f"study_arms <- {literal(protocol.arms.labels)}", ""]
        figures, tolerance = [], 1e-6
        for number, rows in enumerate(analyses, 1):
            name = rows.analysis.name
            text, repeated, its_tolerance = _analysis_script(
                result, rows, files, [x for x in everything if x.analysis == name]
            )
            path = f"{number}-{_file_name(name).lower() or 'analysis'}.R"
            contents[path], tolerance = text.encode("ascii"), max(tolerance, its_tolerance)
            body.append(call("run_script", name, path))
            figures += repeated
    figures += [x for x in everything if x.analysis == CLAIMS]
    body += ["", *_verdict_lines(protocol, tolerance)]
    origin = (
        f"The study file is {protocol.place.file}, SHA-256 {protocol.sha256}."
        if protocol.sha256
        else "The study was given as a dict."
    )
    header = [f"A check of the study: {protocol.title}.", origin]
    for record, file in zip(result.files, files.values(), strict=True):
        of = (
            f"{record.file.path}, SHA-256 {record.sha256}"
            if record.sha256
            else f"the frame that was passed for {record.file.path}"
        )
        header.append(
            f"{file.path} is {'a copy of' if file.is_original else 'the whole table, as Python read it, of'} {of}."
        )
        if not file.is_original:
            note = f"How {record.file.path} was read: R starts from the whole table as Python read it, in {file.path}."
            body.append(call("not_checked", note, general=True))
    if protocol.sha256:
        note = "That the scripts say what study.toml says. R does not read that file, so compare them by eye."
        body.append(call("not_checked", note, general=True))
    return Check({"check.R": main_script(header, body), **contents}, [], {field_of(x): x for x in figures}, tolerance)
