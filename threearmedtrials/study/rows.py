"""From a study's frames to the rows of each analysis."""

from collections.abc import Hashable, Mapping
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from .._errors import Caution, Cautions, counted, listing, show, warn
from ..analysis.catalogue import ANALYSES
from ..inference.arms import ArmSet
from ..inputs.arguments.scalars import one_or_several
from ..inputs.data.label_column import read_labels
from ..inputs.data.repeats import advice_on_repeats
from ..inputs.data.roles import LISTED_ROLES
from ..inputs.labels import as_text, loose
from ..inputs.protocol import Endpoint, PlannedAnalysis, Population, StudyProtocol
from ..numerics.arrays import Array, Index, Mask
from .conditions import Values, derived_rows_caution, meeting, responses, warn_of_bounds
from .table import Columns, FileTable, joined, picked

#: The endpoint's file; the patients' file, for a value that a patient without a row lacks; that file for all; or the
#: derived response.
ColumnSource = Literal["row", "measured", "patient", "response"]


def arm_keywords(arms: ArmSet) -> dict[str, Any]:
    """Return a fit's `arms` and `other_arms`."""
    main, further = arms.labels[: arms.main], list(arms.labels[arms.main :])
    is_against_placebo = arms.main == 2 and arms.placebo is not None
    named = dict(zip(("experiment", "placebo"), main, strict=True)) if is_against_placebo else main
    return {"arms": named, "other_arms": further or None}


def _listed_columns(analysis: PlannedAnalysis) -> list[Any]:
    """List the covariates and strata."""
    return [name for role in LISTED_ROLES for name in one_or_several(analysis.keywords.get(role, ()))]


def _imputed_although_left_out(endpoint: Endpoint, count: int) -> Caution:
    return Caution(
        f"The where of {show(endpoint.name)} leaves out {counted(count, 'patient')} by a column of the patients' file. "
        "They stay in the population, and their outcomes are imputed. To leave them out, move that condition to "
        "[populations]; to count them as non-responders, move it to responder.",
        undermines=True,
    )


def _differing(own: "pd.Series[Any]", of_patients: "pd.Series[Any]") -> Mask:
    """Mark the rows in which the first column has a value, and the second another."""
    (first, firsts), (second, seconds) = pd.factorize(own), pd.factorize(of_patients)
    ours, theirs = (np.array([*map(loose, values), ""]) for values in (firsts, seconds))
    return (ours[first] != "") & (ours[first] != theirs[second])


class Members(NamedTuple):
    """Marks the patients of a population, with any cautions about its conditions."""

    mask: Mask
    cautions: list[str]


class EndpointRows(NamedTuple):
    """The rows of a file that an endpoint selects, with the position of each one's patient."""

    table: FileTable
    rows: Index
    patient: Index
    #: For responders, the derived outcome of every row of the file, and after those, of each patient if without a row.
    response: Array | None
    #: The patients whose rows are all left out by conditions on the patients' file.
    left_out: Index
    cautions: list[str]


class Selection(NamedTuple):
    """What one analysis is given."""

    frame: pd.DataFrame
    #: The fit's keywords for its columns and arms.
    roles: dict[str, Any]
    #: The cautions about the conditions of its population and endpoint.
    cautions: list[str]
    #: For each row of the frame, its patient's position, and its own in the endpoint's file or -1.
    patient: Index
    row: Index


class StudyData:
    """A study's frames. The patients, populations and endpoints are worked out once for all analyses."""

    def __init__(self, protocol: StudyProtocol, frames: Mapping[str, pd.DataFrame]) -> None:
        self.protocol, self.place = protocol, protocol.place
        tables = self.tables = {file.key: FileTable(frames[file.key], file.path) for file in protocol.files}
        if empty := [table.path for table in tables.values() if not len(table.frame)]:
            raise self.place.error(f"{empty[0]} has no rows.")
        self.patients = tables[protocol.patients.key]
        with self.place.at("patients", "subject").naming_errors():
            #: The patients' identifiers, or without `subject` their rows' numbers.
            self.ids = self.patients.frame.index if protocol.subject is None else self._read_ids(protocol.subject)
            self._patients_by_table = {table: self._patient_of_each_row(table) for table in tables.values()}
        self.populations = {x.name: self._members(x) for x in (Population(), *protocol.populations)}
        self.endpoints = {x.name: self._select(x, tables[x.file.key]) for x in protocol.endpoints}

    def _read_ids(self, subject: str) -> "pd.Index[Any]":
        column = self.patients.column(subject)
        ids = pd.Index(column.values)
        if ids.dtype == np.int64 and ids.is_unique:
            return ids
        codes = read_labels(column, as_text).codes
        if codes.min() < 0:
            raise ValueError(f"Row {column.index[int(codes.argmin())]} of {self.patients.path} has no identifier.")
        if codes.max() + 1 < len(codes):
            raise ValueError(
                f"{self.patients.path} must have one row for each patient, but has several for "
                f"{listing(column[pd.Index(codes).duplicated()].unique(), 5)}. Rows by visit or period belong in the "
                "endpoint's own file."
            )
        return ids

    def _of_patients(self, name: str, positions: Index) -> "pd.Series[Any]":
        return picked(self.patients.column(name), positions)

    def _members(self, population: Population) -> Members:
        everyone, place = np.arange(len(self.ids)), self.place.at("populations", population.name)
        with Cautions() as cautions:
            kept = meeting(population.conditions, self._of_patients, everyone, place)
            warn_of_bounds(population.conditions, self._of_patients, everyone, kept)
        return Members(np.bincount(kept, minlength=len(everyone)) > 0, cautions.messages)

    def _patient_of_each_row(self, table: FileTable) -> Index:
        """Return the position of each row's patient, or -1 for one whom the patients' file lacks."""
        if table is self.patients:
            return np.arange(len(self.ids))
        codes, distinct = table.column(self.protocol.subject).array.factorize(use_na_sentinel=False)
        positions = self.ids.get_indexer(pd.Index(distinct))
        if positions.min() < 0:  # perhaps only padded, or numbers against text
            positions = self.ids.map(as_text).get_indexer(pd.Index(list(map(as_text, distinct))))
        return positions[codes]

    def _refuse_unknown_patients(self, table: FileTable, rows: Index) -> None:
        if len(rows):
            unknown = table.column(self.protocol.subject).take(rows).unique()
            raise ValueError(
                f"{table.path} has rows for {counted(len(unknown), 'patient')} whom {self.patients.path} lacks: "
                f"{listing(unknown, 5)}. Its identifiers read like {show(self.ids[0])}. Add the patients there, or "
                "leave their rows out by where."
            )

    def _select(self, endpoint: Endpoint, table: FileTable) -> EndpointRows:
        place, patient = self.place.at("endpoints", endpoint.name), self._patients_by_table[table]

        def values(name: str, rows: Index) -> "pd.Series[Any]":
            if self.patients.has(name):
                return self._of_patients(name, patient[rows])
            return picked(table.column(name, self.patients), rows)

        # Conditions on the file's own columns come first, since they may leave out rows of unknown patients.
        on_patients = [x for x in endpoint.where if self.patients.has(x.column)]
        on_rows = [x for x in endpoint.where if x not in on_patients]
        with Cautions() as cautions, place.naming_errors():
            rows = meeting(on_rows, values, np.arange(len(patient)), place.at("where"))
            self._refuse_unknown_patients(table, rows[patient[rows] < 0])
            self._check_shared_columns(endpoint, table, rows, patient[rows])
            before, rows = rows, meeting(on_patients, values, rows, place.at("where"))
            response = self._response(endpoint, table, values, rows) if endpoint.responder else None
        left_out = np.setdiff1d(patient[before], patient[rows]) if on_patients else rows[:0]
        return EndpointRows(table, rows, patient[rows], response, left_out, cautions.messages)

    def _response(self, endpoint: Endpoint, table: FileTable, values: Values, rows: Index) -> Array:
        """Derive `EndpointRows.response`. The patients' file can tell that one without a row has not responded."""
        place, everyone = self.place.at("endpoints", endpoint.name, "responder"), np.arange(len(self.ids))
        of_rows = np.full(len(table.frame), np.nan)
        of_rows[rows] = responses(endpoint.responder, values, rows, place)
        known = [x for x in endpoint.responder if self.patients.has(x.column) and table is not self.patients]
        fails = responses(known, self._of_patients, everyone, place) == 0
        if known and self.patients.has(self.protocol.group):  # one without an arm has no outcome either
            fails &= read_labels(self.patients.column(self.protocol.group)).codes >= 0
        return np.append(of_rows, np.where(fails, 0.0, np.nan))

    def _check_shared_columns(self, endpoint: Endpoint, table: FileTable, rows: Index, patient: Index) -> None:
        """Object if both files have a column that is used, and disagree. The patients' file is the one that counts."""
        if table is self.patients:
            return
        measured = [*endpoint.columns.values(), *(x.column for x in endpoint.responder)]
        analyses = [x for x in self.protocol.analyses.values() if x.endpoint is endpoint]
        others = [*(x.column for x in endpoint.where), *(name for x in analyses for name in _listed_columns(x))]
        others += [] if analyses[0].is_crossover else [self.protocol.group]
        for name in dict.fromkeys(x for x in (*measured, *others) if table.has(x) and self.patients.has(x)):
            differs = _differing(picked(table.column(name), rows), self._of_patients(name, patient))
            if len(ids := self.ids[np.unique(patient[differs])]):
                files = f"{self.patients.path} and {table.path}"
                both = f"Both {files} have the column {show(name)}, with different values for {listing(ids, 3)}."
                if name in measured:
                    raise ValueError(f"{both} Rename the one that is not the endpoint's.")
                warn(f"{both} That of {self.patients.path} is used. If the other is meant, rename one.")

    def _refuse_repeats(self, table: FileTable, rows: Index, patient: Index) -> None:
        if len(repeated := np.flatnonzero(np.bincount(patient) > 1)):
            raise ValueError(
                f"This fit takes one row for each patient, but {table.path} has several for "
                f"{counted(len(repeated), 'patient')}: {listing(self.ids[repeated], 5)}. Add to the endpoint's where. "
                f"{advice_on_repeats(table.frame.take(rows), patient, [])}"
            )

    def _wanted(self, analysis: PlannedAnalysis) -> tuple[dict[str, Hashable], list[Hashable]]:
        """Name the columns by their roles, and the others that the fit reads."""
        kind, keywords = ANALYSES[analysis.fit], analysis.keywords
        roles: dict[str, Hashable] = {role: x for role, x in analysis.endpoint.columns.items() if role in kind.keywords}
        roles["group"] = self.protocol.group
        others = _listed_columns(analysis)
        if kind.repeats_by:  # whose checks also read columns such as DTYPE
            roles["subject"] = self.protocol.subject
            others += self.endpoints[analysis.endpoint.name].table.names
            others += filter(self.patients.has, [keywords.get("strategy", "")])
        return roles, others

    def _columns(self, analysis: PlannedAnalysis) -> tuple[dict[str, Hashable], dict[ColumnSource, Columns]]:
        """Return the columns' names by their roles, and the columns by where they come from."""
        endpoint, (roles, others) = analysis.endpoint, self._wanted(analysis)
        found = self.endpoints[endpoint.name]
        columns: dict[ColumnSource, dict[Hashable, pd.Series[Any]]] = {
            "row": {},
            "measured": {},
            "patient": {},
            "response": {},
        }
        for role, name in (*roles.items(), *(("", name) for name in others)):
            keys = ("endpoints", endpoint.name, role) if role in endpoint.columns else ("patients", role)
            with self.place.at(*(keys if role else ("analyses", analysis.name))).naming_errors():
                if analysis.is_crossover if role == "group" else not self.patients.has(name):
                    column, origin = found.table.column(name, self.patients), columns["row"]
                else:
                    column = self.patients.column(name)
                    origin = columns["measured" if role in endpoint.columns else "patient"]
            if not any(column.name in taken for taken in columns.values()):
                origin[column.name] = column
            if role:
                roles[role] = column.name
        if found.response is not None:
            is_taken = found.table.has(endpoint.name) or self.patients.has(endpoint.name)
            roles["outcome"] = f"{endpoint.name} (response)" if is_taken else endpoint.name
            columns["response"][roles["outcome"]] = pd.Series(found.response)
        return roles, dict(columns)

    def selection(self, analysis: PlannedAnalysis) -> Selection:
        """Return an analysis's rows. A patient of the population who has none gets one with a missing outcome."""
        members, found = self.populations[analysis.population.name], self.endpoints[analysis.endpoint.name]
        kept = members.mask[found.patient]
        row, patient = found.rows[kept], found.patient[kept]
        if not len(row):
            raise ValueError(f"No patient of {show(analysis.population.name)} has a row for the endpoint.")
        if not ANALYSES[analysis.fit].repeats_by:
            self._refuse_repeats(found.table, row, patient)
        if not analysis.is_crossover:  # in which a patient without a row has no arm either
            without_row = np.flatnonzero(members.mask & (np.bincount(patient, minlength=len(self.ids)) == 0))
            row, patient = np.append(row, np.full(len(without_row), -1)), np.append(patient, without_row)
        roles, columns = self._columns(analysis)
        positions = {"row": row, "measured": np.where(row < 0, -1, patient), "patient": patient}
        positions["response"] = np.where(row < 0, len(found.table.frame) + patient, row)
        parts = ((columns[source], positions[source]) for source in columns if columns[source])
        frame = joined(parts, self.ids.take(patient), (found.table, self.patients))
        cautions = members.cautions + found.cautions
        names_dtype = any(loose(x.column) == "dtype" for x in analysis.endpoint.where)
        if found.table.has("dtype") and not names_dtype and ANALYSES[analysis.fit].repeats_by != "visit":
            cautions += derived_rows_caution(picked(found.table.column("dtype"), row[row >= 0]), analysis.imputes)
        if analysis.imputes and (count := int(members.mask[found.left_out].sum())):
            cautions.append(_imputed_although_left_out(analysis.endpoint, count))
        return Selection(frame, roles | arm_keywords(analysis.arms), cautions, patient, row)
