"""A long frame with a row for each patient and visit becomes a checked trial."""

from collections.abc import Hashable, Mapping, Sequence
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._errors import counted, listing, show, warn
from ..._options import function, option
from ...inference.arms import ArmSet
from ...inference.mmrm.design import Visits
from ...inference.regression.covariates import Covariate
from ...numerics.arrays import Array, Index, Mask
from ..arguments.scalars import one_or_several
from ..labels import as_text
from .adjustment import check_design_size, complete_rows
from .columns import Column
from .covariates import column_list, factor_names, read_covariates
from .groups import arm_of_each_row, warn_of_lost_rows
from .label_column import Labels, read_labels
from .missing_codes import warn_of_missing_codes
from .repeats import advice_on_repeats, endpoint_of
from .roles import Roles
from .schedule import Schedule, read_schedule, read_visit_labels
from .source import Source, data_name, warn_of_many_missing
from .visit_checks import (
    check_size,
    refuse_baseline_visit,
    warn_of_baseline_label,
    warn_of_changing_covariates,
    warn_of_derived_rows,
    warn_of_sparse_last_visit,
)
from .visit_order import visit_key


def _patients(subjects: "pd.Series[Any]", arm: Index, visit: Index) -> Labels:
    """Read the identifiers. Letter case is ignored, unless that puts a patient in two arms or twice at a visit."""
    merged = read_labels(subjects)
    if merged.spellings:
        apart = read_labels(subjects, as_text)
        rows = pd.DataFrame({"merged": merged.codes, "apart": apart.codes, "arm": arm, "visit": visit})
        in_two_arms = (rows.groupby("merged")["arm"].nunique() > 1).any()
        if in_two_arms or (rows.groupby(["merged", "visit"])["apart"].nunique() > 1).any():
            return apart
        merged.warn_of_spellings(f"column {show(subjects.name)}", "patient")
    return merged


def _arm_of_each_patient(patient: Index, arm: Index, ids: Sequence[Any], labels: Sequence[str]) -> Index:
    arms = np.full(len(ids), -1)
    arms[patient] = arm
    if (clash := arms[patient] != arm).any():
        row = int(clash.argmax())
        raise ValueError(
            f"Patient {show(ids[patient[row]])} is in two arms, {show(labels[arm[row]])} and "
            f"{show(labels[arms[patient[row]]])}. Use the planned arm, and identifiers that are unique in the trial. "
            f"If each patient has several treatments in turn, use {function('fit_crossover')}."
        )
    return arms


def _refuse_repeats(frame: pd.DataFrame, patient: Index, visit: Index, roles: Mapping[str, Hashable]) -> None:
    key = patient * (visit.max() + 1) + visit
    if (repeated := pd.Index(key).duplicated()).any():
        subject, when = (frame[roles[role]].iloc[int(repeated.argmax())] for role in ("subject", "visit"))
        count = int(np.count_nonzero(repeated))
        raise ValueError(
            f"Patient {show(subject)} has two rows for the visit {show(when)}, and "
            f"{counted(count, 'row')} {'repeats' if count == 1 else 'repeat'} a visit in all. "
            f"{advice_on_repeats(frame, key, list(roles.values()), 'patient and visit')}"
        )


def _patients_with(patient: Index, rows: Mask, patients: int) -> Mask:
    """Mark the patients who have one of these rows."""
    return np.bincount(patient[rows], minlength=patients) > 0


class Records(NamedTuple):
    """The rows that belong to a patient of an arm."""

    frame: pd.DataFrame
    roles: Mapping[str, Hashable]
    arms: ArmSet
    #: For each row its outcome and its patient; for each patient the identifier and the arm.
    y: Array
    patient: Index
    ids: Sequence[Any]
    arm: Index
    visits: Labels
    other_groups: int

    @property
    def observed(self) -> Mask:
        """Mark the rows with an outcome at a visit."""
        return (self.visits.codes >= 0) & ~np.isnan(self.y)


def read_records(frame: pd.DataFrame, wanted: Roles, log: bool = False) -> Records:
    """Read the arms, patients, visits and outcomes, or with `log` the outcomes' logarithms."""
    roles = wanted.single_columns(frame, ("outcome", "group", "subject", "visit"))
    arm, arms = arm_of_each_row(frame[roles["group"]], wanted.arms, wanted.other_arms)
    visits = read_visit_labels(frame, roles["visit"])
    patient, ids, _ = _patients(frame[roles["subject"]], arm, visits.codes)
    has_outcome = frame[roles["outcome"]].notna().to_numpy()
    if arm.min() < 0:
        warn_of_lost_rows(frame[roles["group"]], arm, has_outcome, arms.labels)
    y = np.full(len(frame), np.nan)
    outcomes = Column.of(f"Column {show(roles['outcome'])}", frame[roles["outcome"]][arm >= 0])
    y[arm >= 0] = outcomes.logarithms() if log else outcomes.numbers()
    warn_of_missing_codes(f"Column {show(roles['outcome'])}", y)
    subjects = Column(f"Column {show(roles['subject'])}", frame[roles["subject"]].array, frame[roles["subject"]])
    subjects.require((patient < 0) & ~np.isnan(y), "Each outcome needs its patient.")

    kept = (arm >= 0) & (patient >= 0)
    arm_of_patient = _arm_of_each_patient(patient[kept], arm[kept], ids, arms.labels)
    is_ours = arm_of_patient >= 0
    records = Records(
        frame if kept.all() else frame[kept],
        roles,
        arms,
        y[kept],
        (is_ours.cumsum() - 1)[patient[kept]],
        list(compress(ids, is_ours)),
        arm_of_patient[is_ours],
        visits._replace(codes=visits.codes[kept]),
        int(np.count_nonzero(~is_ours)),
    )
    _check_rows(records)
    return records


def _check_rows(records: Records) -> None:
    roles, observed, visit = records.roles, records.observed, records.visits.codes
    if undated := int(np.count_nonzero((visit < 0) & ~np.isnan(records.y))):
        have, are = ("has", "is") if undated == 1 else ("have", "are")
        warn(
            f"{counted(undated, 'row')} {have} an outcome but nothing in column {show(roles['visit'])}, and {are} "
            "left out."
        )
    if not observed.any():
        raise ValueError(f"No row has both an outcome and a visit in {listing([roles['outcome'], roles['visit']])}.")
    rows = records.frame if observed.all() else records.frame[observed]
    _refuse_repeats(rows, records.patient[observed], visit[observed], roles)
    warn_of_derived_rows(rows)


def covariate_names(frame: pd.DataFrame, wanted: Roles) -> tuple[list[Hashable], int]:
    """Return the shared covariates and then those for each visit, and how many are shared."""
    changing = column_list(frame, wanted.by_visit, "by_visit")
    shared = [name for name in column_list(frame, wanted.covariates, "covariates") if name not in changing]
    return shared + changing, len(shared)


class VisitTrial(NamedTuple):
    """A trial with the visits that are tested, and its patients."""

    trial: Visits
    target: list[int]
    source: Source
    schedule: Schedule
    ids: Sequence[Any]


def assemble(records: Records, used: Mask, covariates: Sequence[Covariate], shared: int, at: object) -> VisitTrial:
    """Build the trial from the `used` rows, whose values the covariates hold.

    A used row without an outcome keeps its patient in the trial.
    """
    roles, arms, observed = records.roles, records.arms, records.observed
    check_design_size(int(used.sum()), covariates)
    schedule = read_schedule(records.frame, roles["visit"], records.visits, used & observed)
    analysed, with_outcome = (_patients_with(records.patient, rows, len(records.ids)) for rows in (used, observed))
    trial = Visits(
        np.where(observed, records.y, np.nan)[used],
        (analysed.cumsum() - 1)[records.patient[used]],
        np.maximum(schedule.codes[used], 0),
        records.arm[analysed],
        schedule.labels,
        covariates[:shared],
        covariates[shared:],
        schedule.places,
    )
    check_size(trial)
    refuse_baseline_visit(trial)
    target = _read_target(at, trial, schedule, arms)
    warn_of_baseline_label(trial, target)
    if at is None:
        warn_of_sparse_last_visit(trial)

    sizes, lost = (
        np.bincount(records.arm[x], minlength=len(arms.labels)).tolist() for x in (analysed, ~analysed & ~with_outcome)
    )
    outcome = as_text(roles["outcome"])
    source = Source.of(
        arms,
        f"{data_name(outcome, as_text(roles['group']), arms)}, {np.count_nonzero(used & observed)} rows",
        sizes,
        lost,
        other_groups=records.other_groups,
        incomplete=int(np.count_nonzero(with_outcome & ~analysed)),
        covariates=(
            *(x.description for x in trial.shared),
            *(f"{x.description} for each visit" for x in trial.by_visit),
        ),
        factors=factor_names(covariates),
        skips_a_visit=bool((np.diff(schedule.places) > 1).any()),
        endpoint=outcome,
        unit="Patients",
        parameter=endpoint_of(records.frame),
    )
    warn_of_many_missing(source)
    return VisitTrial(trial, target, source, schedule, list(compress(records.ids, analysed)))


def read_visits(frame: pd.DataFrame, wanted: Roles, at: object, log: bool = False) -> VisitTrial:
    """Read the observed rows that have all covariates. The source counts patients, not rows."""
    records = read_records(frame, wanted, log)
    used = records.observed
    names, shared = covariate_names(frame, wanted)
    rows = records.frame if used.all() else records.frame[used]
    found = read_covariates(rows, names, wanted.categorical, records.roles)
    complete = complete_rows(rows, {name: x.values for name, x in zip(names, found, strict=True)})
    used[used] = complete
    found = [covariate.take(complete) for covariate in found]
    warn_of_changing_covariates(found, records.patient[used])
    return assemble(records, used, found, shared, at)


def _read_target(at: object, trial: Visits, schedule: Schedule, arms: ArmSet) -> list[int]:
    """Return the positions of the visits that `at` names, at each of which every main arm must have patients."""
    spellings = list(map(visit_key, trial.labels))
    positions = [len(spellings) - 1] if at is None else []
    if at is None and schedule.still_empty:
        warn(
            f"Nobody has an outcome at {listing(schedule.still_empty)}, so the estimates are for "
            f"{show(trial.labels[-1])}. Name that visit with {option('at', ...)} to confirm it."
        )
    for visit in one_or_several(at) if at is not None else ():
        if visit_key(visit) not in spellings:
            raise ValueError(f"{option('at', visit)} is not among the visits with an outcome: {listing(trial.labels)}.")
        positions.append(spellings.index(visit_key(visit)))
    if not positions or len(set(positions)) < len(positions):
        raise ValueError(f"{option('at')} must name one visit, or several different ones; found {show(at)}.")
    for position in positions:
        counts = np.bincount(trial.arm[trial.patient[trial.visit == position]], minlength=arms.main)[: arms.main]
        if not counts.all():
            raise ValueError(
                f"{arms.as_subject(int(counts.argmin()))} is empty at the visit {show(trial.labels[position])}, so its "
                f"mean there cannot be estimated. Choose another visit with {option('at', ...)}."
            )
    return sorted(positions)
