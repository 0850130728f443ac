"""From a study's frames to the rows of each analysis, with every patient accounted for."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._errors import Cautions, counted, listing, nearest, show
from ..analysis.catalogue import ANALYSES
from ..inference.arms import ArmSet
from ..inputs.arguments.scalars import one_or_several
from ..inputs.data.file_notes import READ_AS_MISSING, READ_AS_ONE, VALUE_LABELS
from ..inputs.data.groups import arm_of_each_row
from ..inputs.data.label_column import read_labels
from ..inputs.data.repeats import advice_on_repeats
from ..inputs.data.roles import LISTED_ROLES
from ..inputs.data.selection import Condition
from ..inputs.labels import as_text, loose
from ..inputs.place import Place
from ..inputs.protocol import Endpoint, PlannedAnalysis, Population, StudyProtocol
from ..numerics.arrays import Array, Index, Mask


def arm_keywords(arms: ArmSet) -> dict[str, Any]:
    """Return a fit's `arms` and `other_arms`."""
    main, further = arms.labels[: arms.main], list(arms.labels[arms.main :])
    is_against_placebo = arms.main == 2 and arms.placebo is not None
    named = dict(zip(("experiment", "placebo"), main, strict=True)) if is_against_placebo else main
    return {"arms": named, "other_arms": further or None}


class _Table:
    """One frame of a study, whose columns are found in any letter case."""

    def __init__(self, frame: pd.DataFrame, path: str) -> None:
        self.frame, self.path = frame, path
        self.columns: dict[Hashable, pd.Series[Any]] = dict(frame.items())
        self._by_spelling = {loose(name): name for name in self.columns}

    def has(self, name: object) -> bool:
        return loose(name) in self._by_spelling

    def column(self, name: object, *searched_too: "_Table") -> "pd.Series[Any]":
        if not self.has(name):
            tables = dict.fromkeys((self, *searched_too))
            names = list(dict.fromkeys(as_text(x) for table in tables for x in table.columns))
            raise ValueError(
                f"There is no column {show(name)} in {' or '.join(table.path for table in tables)}."
                f"{nearest(name, names)} The columns are {listing(names, 60)}."
            )
        return self.columns[name if name in self.columns else self._by_spelling[loose(name)]]


def _meeting(
    conditions: Iterable[Condition], values: Callable[[str, Index], "pd.Series[Any]"], rows: Index, place: Place
) -> Index:
    """Narrow the rows by each condition in turn."""
    for condition in conditions:
        with place.at(condition.column).naming_errors():
            rows = rows[condition.holds(values(condition.column, rows))]
    return rows


def _picked(series: "pd.Series[Any]", rows: Index) -> "pd.Series[Any]":
    is_whole = len(rows) == len(series) and np.array_equal(rows, np.arange(len(rows)))
    return series if is_whole else series.take(rows)


class EndpointRows(NamedTuple):
    """The rows of a file that an endpoint selects, with the position of each one's patient."""

    table: _Table
    rows: Index
    patient: Index
    #: For responders, each row's derived outcome.
    response: Array | None


class Selection(NamedTuple):
    """What one analysis is given."""

    frame: pd.DataFrame
    #: The fit's keywords for its columns and arms.
    roles: dict[str, Any]
    #: Each step from the file on, with its patients in each of the study's arms and in all.
    steps: list[tuple[str, tuple[int, ...]]]
    #: The cautions about the conditions of its population and endpoint.
    cautions: list[str]


class StudyData:
    """A study's frames. The patients, populations and endpoints are worked out once for all analyses."""

    def __init__(self, protocol: StudyProtocol, frames: Mapping[str, pd.DataFrame]) -> None:
        self.protocol, self.place = protocol, protocol.place
        self._tables = {file.key: _Table(frames[file.key], file.path) for file in protocol.files}
        self.patients = self._tables[protocol.patients.key]
        self._populations: dict[str, Mask] = {}
        self._endpoints: dict[str, EndpointRows] = {}
        self._cautions: dict[tuple[str, str], list[str]] = {}

    @cached_property
    def ids(self) -> "pd.Index[Any]":
        """The patients' identifiers, or without `subject` their rows' numbers."""
        if self.protocol.subject is None:
            return self.patients.frame.index
        with self.place.at("patients", "subject").naming_errors():
            column = self.patients.column(self.protocol.subject)
            codes = read_labels(column, as_text).codes
            if codes.min(initial=0) < 0:
                raise ValueError(f"Row {column.index[int(codes.argmin())]} of {self.patients.path} has no identifier.")
            if codes.max(initial=-1) + 1 < len(codes):
                repeated = column[pd.Index(codes).duplicated()].unique()
                raise ValueError(
                    f"{self.patients.path} must have one row for each patient, but has several for "
                    f"{listing(repeated, 5)}. Rows by visit or period belong in the endpoint's own file."
                )
        return pd.Index(column.array)

    @cached_property
    def _arm_of_patient(self) -> Index:
        with self.place.at("patients").naming_errors():
            return arm_of_each_row(self.patients.column(self.protocol.group), **arm_keywords(self.protocol.arms))[0]

    def _members(self, population: Population) -> Mask:
        if population.name not in self._populations:
            everyone, place = np.arange(len(self.ids)), self.place.at("populations", population.name)
            with Cautions() as cautions:
                kept = _meeting(
                    population.conditions, lambda x, rows: _picked(self.patients.column(x), rows), everyone, place
                )
            self._cautions["population", population.name] = cautions.messages
            self._populations[population.name] = np.bincount(kept, minlength=len(everyone)) > 0
        return self._populations[population.name]

    def _patient_of_rows(self, table: _Table, rows: Index) -> Index:
        if table is self.patients:
            return rows
        codes, distinct = pd.factorize(_picked(table.column(self.protocol.subject), rows), use_na_sentinel=False)
        positions = self.ids.get_indexer(distinct)
        if positions.min() < 0:  # perhaps only padded, or numbers against text
            positions = self.ids.map(as_text).get_indexer(distinct.map(as_text))
        if len(unknown := distinct[positions < 0]):
            raise ValueError(
                f"{table.path} has rows for {counted(len(unknown), 'patient')} whom {self.patients.path} lacks: "
                f"{listing(unknown, 5)}. Add them there, or leave their rows out by where."
            )
        return positions[codes]

    def _select(self, endpoint: Endpoint) -> EndpointRows:
        table, place = self._tables[endpoint.file.key], self.place.at("endpoints", endpoint.name)
        if table.frame.empty:
            raise place.error(f"{table.path} has no rows.")
        patient = np.full(len(table.frame), -1)

        def values(name: str, rows: Index) -> "pd.Series[Any]":
            if self.patients.has(name):
                return _picked(self.patients.column(name), patient[rows])
            return _picked(table.column(name, self.patients), rows)

        # Conditions on the file's own columns come first, since they may leave out rows of unknown patients.
        on_patients = [x for x in endpoint.where if self.patients.has(x.column)]
        on_rows = [x for x in endpoint.where if x not in on_patients]
        rows = _meeting(on_rows, values, np.arange(len(patient)), place.at("where"))
        with place.naming_errors():
            patient[rows] = self._patient_of_rows(table, rows)
        rows = _meeting(on_patients, values, rows, place.at("where"))
        response = np.ones(len(rows)) if endpoint.responder else None
        for condition in endpoint.responder:
            with place.at("responder", condition.column).naming_errors():
                tested = self._outcome_column(condition.column, table, rows, patient[rows])
                response = response * np.where(condition.is_unknown(tested), np.nan, condition.holds(tested))
        return EndpointRows(table, rows, patient[rows], response)

    def _outcome_column(self, name: str, table: _Table, rows: Index, patient: Index) -> "pd.Series[Any]":
        """Return a column that an endpoint measures. Where both files have it, they must agree."""
        if not self.patients.has(name):
            return _picked(table.column(name, self.patients), rows)
        of_patients = _picked(self.patients.column(name), patient)
        if table is not self.patients and table.has(name):
            own = _picked(table.column(name), rows)
            if not all(
                as_text(x) == as_text(y) or pd.isna(x) & pd.isna(y) for x, y in zip(own, of_patients, strict=True)
            ):
                raise ValueError(
                    f"Both {self.patients.path} and {table.path} have the column {show(name)}, with different values. "
                    "Rename the one that is not the endpoint's."
                )
        return of_patients

    def _refuse_repeats(self, found: EndpointRows, kept: Mask) -> None:
        patient = found.patient[kept]
        if len(repeated := np.flatnonzero(np.bincount(patient) > 1)):
            rows = found.table.frame.take(found.rows[kept])
            raise ValueError(
                f"This fit takes one row for each patient, but {found.table.path} has several for "
                f"{counted(len(repeated), 'patient')}: {listing(self.ids[repeated], 5)}. Add to the endpoint's where. "
                f"{advice_on_repeats(rows, patient, [])}"
            )

    def _steps(
        self, analysis: PlannedAnalysis, found: EndpointRows, arm: Index, stages: Mapping[str, Mask]
    ) -> list[tuple[str, tuple[int, ...]]]:
        """Count the patients by arm. `arm` is that of each row, and `stages` mark the rows that are left."""
        count = len(self.protocol.arms.labels)

        def arms_had(patient: Index, arm: Index) -> Mask:
            had = np.zeros((len(self.ids), count + 1), dtype=bool)  # the last column takes those in no arm
            had[patient, arm] = True
            return had[:, :count]

        def counts(had: Mask) -> tuple[int, ...]:
            return (*had.sum(axis=0).tolist(), int(had.any(axis=1).sum()))

        everyone = np.arange(len(self.ids))
        in_file = arms_had(found.patient, arm) if analysis.is_crossover else arms_had(everyone, self._arm_of_patient)
        in_arms = in_file & [label in analysis.arms.labels for label in self.protocol.arms.labels]
        steps = [("In the file", (*counts(in_file)[:-1], len(everyone))), ("In the arms", counts(in_arms))]
        if analysis.population.name:
            steps.append((analysis.population.name, counts(in_arms & self._members(analysis.population)[:, None])))
        return steps + [(name, counts(arms_had(found.patient[x], arm[x]))) for name, x in stages.items()]

    def _arm_of_rows(self, analysis: PlannedAnalysis, found: EndpointRows) -> Index:
        """Return each row's position among the study's arms, or -1."""
        if not analysis.is_crossover:
            return self._arm_of_patient[found.patient]
        groups = _picked(found.table.column(self.protocol.group), found.rows)
        positions = [self.protocol.arms.labels.index(label) for label in analysis.arms.labels]
        return np.array([*positions, -1])[arm_of_each_row(groups, **arm_keywords(analysis.arms))[0]]

    def _columns(
        self, analysis: PlannedAnalysis, found: EndpointRows
    ) -> tuple[dict[str, Hashable], dict[Hashable, "pd.Series[Any]"], dict[Hashable, "pd.Series[Any]"]]:
        """Return the columns by their roles, then those with a value for each row, and those for each patient."""
        table, endpoint, kind = found.table, analysis.endpoint, ANALYSES[analysis.fit]
        roles, of_rows, of_patients = dict[str, Hashable](), {}, {}
        for role, name in endpoint.columns.items():
            if role in kind.keywords:
                with self.place.at("endpoints", endpoint.name, role).naming_errors():
                    column = self._outcome_column(name, table, found.rows, found.patient)
                roles[role], of_rows[column.name] = column.name, column
        if found.response is not None:
            is_taken = table.has(endpoint.name) or self.patients.has(endpoint.name)
            roles["outcome"] = f"{endpoint.name} (response)" if is_taken else endpoint.name
            of_rows[roles["outcome"]] = pd.Series(found.response)
        if analysis.is_crossover:
            column = _picked(table.column(self.protocol.group), found.rows)
            of_rows[column.name] = column
        else:
            column = self.patients.column(self.protocol.group)
            of_patients[column.name] = column
        roles["group"] = column.name
        named: list[object] = [x for role in LISTED_ROLES for x in one_or_several(analysis.keywords.get(role, ()))]
        if kind.repeats_by:  # whose checks also read columns such as DTYPE
            roles["subject"] = self.patients.column(self.protocol.subject).name
            strategy = [x for x in [analysis.keywords.get("strategy", "")] if self.patients.has(x)]
            named += [roles["subject"], *strategy, *table.columns]
        for wanted in named:
            if self.patients.has(wanted):
                column = self.patients.column(wanted)
                of_patients[column.name] = column
            else:
                column = table.column(wanted, self.patients)
                of_rows.setdefault(column.name, _picked(column, found.rows))
        return roles, of_rows, {name: x for name, x in of_patients.items() if name not in of_rows}

    def selection(self, analysis: PlannedAnalysis) -> Selection:
        """Return an analysis's rows. A patient of the population who has none gets one with a missing outcome."""
        members, endpoint = self._members(analysis.population), analysis.endpoint
        if endpoint.name not in self._endpoints:
            with Cautions() as cautions:
                self._endpoints[endpoint.name] = self._select(endpoint)
            self._cautions["endpoint", endpoint.name] = cautions.messages
        found = self._endpoints[endpoint.name]
        is_analysed = np.array([*(label in analysis.arms.labels for label in self.protocol.arms.labels), False])
        arm, kept = self._arm_of_rows(analysis, found), members[found.patient]
        in_arms = kept & is_analysed[arm]
        if not ANALYSES[analysis.fit].repeats_by:
            self._refuse_repeats(found, in_arms)
        without_row = np.empty(0, dtype=np.intp)
        if not analysis.is_crossover:
            has_row = np.bincount(found.patient, minlength=len(members)) > 0
            without_row = np.flatnonzero(members & is_analysed[self._arm_of_patient] & ~has_row)

        # Rows in none of the study's arms go along, so that the fit notices a blank or misspelt arm.
        passed = np.flatnonzero(in_arms | (kept & (arm < 0)))
        rows = np.concatenate([passed, np.full(len(without_row), -1)])
        patient = np.concatenate([found.patient[passed], without_row])
        roles, of_rows, of_patients = self._columns(analysis, found)
        frame = _joined(((of_rows, rows), (of_patients, patient)), self.ids[patient], (found.table, self.patients))
        has_outcome = of_rows[roles["outcome"]].notna().to_numpy()
        stages = {"With a row for the endpoint": in_arms, "With an outcome": in_arms & has_outcome}
        noted = [*self._cautions["population", analysis.population.name], *self._cautions["endpoint", endpoint.name]]
        return Selection(frame, roles | arm_keywords(analysis.arms), self._steps(analysis, found, arm, stages), noted)


def _joined(
    parts: Iterable[tuple[Mapping[Hashable, "pd.Series[Any]"], Index]], index: "pd.Index[Any]", tables: Sequence[_Table]
) -> pd.DataFrame:
    """Build a frame from columns and the positions to take from them, in which -1 is a missing value."""
    columns = {}
    for series, positions in parts:
        for name, column in series.items():
            values = column.to_numpy() if isinstance(column.dtype, np.dtype) else column.array
            columns[name] = pd.api.extensions.take(values, positions, allow_fill=True)
    frame = pd.DataFrame(columns, index, copy=False)
    for note in (VALUE_LABELS, READ_AS_MISSING, READ_AS_ONE):
        if merged := {name: x for table in tables for name, x in table.frame.attrs.get(note, {}).items()}:
            frame.attrs[note] = merged
    return frame
