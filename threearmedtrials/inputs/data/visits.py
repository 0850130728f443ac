"""A long frame with a row for each patient and visit becomes a checked trial."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import listing, show, warn
from ..._options import option
from ...inference.mmrm.design import Visits
from ...inference.mmrm.sums import sort_by_pattern
from ...inference.regression.covariates import Covariate
from ...numerics.arrays import ARMS, Index, Mask
from ..arguments.scalars import one_or_several
from ..labels import as_text, loose
from ..limits import MAX_MMRM_VALUES
from .adjustment import check_design_size, complete_rows
from .columns import Column
from .covariates import column_list, read_covariates
from .groups import arm_of_each_row, warn_of_lost_rows
from .labelled import Labels, read_labels
from .repeats import advice_on_repeats, endpoint_of
from .schedule import Schedule, read_schedule, read_visit_labels
from .source import Source, further_arms, joined, warn_of_many_missing
from .trial import find_roles
from .visit_order import BASELINE, visit_key


def _patients(subjects: "pd.Series[Any]", arm: Index, visit: Index) -> Labels:
    """Identifiers that differ only in letter case are one patient, unless that would put one in two places."""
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
            f"{show(labels[arms[patient[row]]])}. Use the planned arm, and identifiers that are unique in the trial."
        )
    return arms


def _refuse_repeats(frame: pd.DataFrame, patient: Index, visit: Index, roles: Mapping[str, Hashable]) -> None:
    key = patient * (visit.max() + 1) + visit
    if (repeated := pd.Index(key).duplicated()).any():
        subject, when = (frame[roles[role]].iloc[int(repeated.argmax())] for role in ("subject", "visit"))
        raise ValueError(
            f"Patient {show(subject)} has two rows for the visit {show(when)}, and "
            f"{np.count_nonzero(repeated)} row(s) repeat a visit in all. "
            f"{advice_on_repeats(frame, key, list(roles.values()), 'patient and visit')}"
        )


def _warn_of_derived_rows(frame: pd.DataFrame) -> None:
    for name in frame.columns[~frame.columns.duplicated(keep=False)]:
        if loose(name) == "dtype" and (derived := read_labels(frame[name])).values:
            warn(
                f"{np.count_nonzero(derived.codes >= 0)} row(s) are carried forward or otherwise derived "
                f"({show(name)} is {listing(derived.values, 4)}). The model takes them as observed, which biases the "
                "means and understates their errors. It handles missed visits itself, so keep only the rows where "
                f"{show(name)} is blank.",
                undermines=True,
            )


def _warn_of_changing_covariates(covariates: Iterable[Covariate], patient: Index) -> None:
    for name, values, _ in covariates:
        last = np.empty(patient.max() + 1)
        last[patient] = values
        if (last[patient] != values).any():
            warn(
                f"The covariate {show(name)} changes within patients. If the treatment can change it, adjusting for "
                "it biases the comparison of the arms."
            )


def _check_size(trial: Visits) -> None:
    """Refuse a model whose arrays would not fit in memory."""
    visits, patients = len(trial.labels), len(trial.arm)
    shared, by_visit = (sum(x.columns for x in group) for group in (trial.shared, trial.by_visit))
    seen = np.zeros((patients, visits), dtype=bool)
    seen[trial.patient, trial.visit] = True
    width, coefficients = trial.arms + shared + by_visit + visits, visits * (trial.arms + by_visit) + shared
    patterns = len(sort_by_pattern(seen)[1]) - 1
    needed = max(patients * width, patterns * width**2, visits * (visits + 1) // 2 * coefficients**2)
    if needed > MAX_MMRM_VALUES:
        raise ValueError(
            f"{patients:,} patients, {visits} visits and {coefficients} coefficients need an array of {needed:,} "
            f"values, above the limit of {MAX_MMRM_VALUES:,}. Use fewer visits, or merge levels of the covariates."
        )


def _refuse_baseline_visit(trial: Visits) -> None:
    """A visit whose outcome is a covariate has no variance of its own, which a simple structure would not notice."""
    patients = np.bincount(trial.visit)
    for name, values, levels in (*trial.shared, *trial.by_visit):
        if levels is None and len(np.unique(values[:1000])) > 2:
            same = np.bincount(trial.visit, np.isclose(trial.y, values, rtol=1e-6, atol=0)) / patients
            if (found := (same >= 0.9) & (patients > 5)).any():
                raise ValueError(
                    f"At the visit {show(trial.labels[int(found.argmax())])} the outcome is the covariate "
                    f"{show(name)}, so that visit is the baseline. Leave its rows out: the covariate adjusts for it."
                )


def _warn_of_baseline_label(trial: Visits, target: Sequence[int]) -> None:
    """Unadjusted and untested, a baseline among the outcomes does no harm."""
    adjusted = any(covariate.levels is None for covariate in (*trial.shared, *trial.by_visit))
    for position, label in enumerate(trial.labels):
        if BASELINE.search(loose(label)) and (adjusted or position in target):
            warn(
                f"The visit {show(label)} seems to be the baseline, but is modelled as an outcome of treatment. Leave "
                "its rows out, and adjust for the baseline value as a covariate.",
                undermines=position in target,
            )


def _count(patient: Index, rows: Mask, patients: int) -> Mask:
    """Mark the patients who have one of these rows."""
    return np.bincount(patient[rows], minlength=patients) > 0


def read_visits(
    frame: pd.DataFrame,
    columns: Mapping[str, object],
    arms: tuple[object, object],
    covariates: object,
    by_visit: object,
    categorical: object,
    at: object,
) -> tuple[Visits, list[int], Source]:
    """Return the trial, the positions of the visits that `at` names, and the source, which counts patients.

    `columns` names the outcome, group, subject and visit. `arms` has the three arms, and the further ones.
    """
    roles = find_roles(frame, columns)
    arm, labels = arm_of_each_row(frame[roles["group"]], *arms)
    visits = read_visit_labels(frame, roles["visit"])
    patient, ids, _ = _patients(frame[roles["subject"]], arm, visits.codes)
    other_groups = len(np.setdiff1d(patient[(arm < 0) & (patient >= 0)], patient[arm >= 0])) if arm.min() < 0 else 0
    if arm.min() < 0:
        warn_of_lost_rows(frame[roles["group"]], arm, frame[roles["outcome"]].notna().to_numpy(), labels)
        visits = visits._replace(codes=visits.codes[arm >= 0])
        frame, arm, patient = frame[arm >= 0], arm[arm >= 0], patient[arm >= 0]
    y = Column.of(f"Column {show(roles['outcome'])}", frame[roles["outcome"]]).numbers()
    subjects = Column(f"Column {show(roles['subject'])}", frame[roles["subject"]].array, frame[roles["subject"]])
    subjects.require((patient < 0) & ~np.isnan(y), "Each outcome needs its patient.")
    arm_of_patient = _arm_of_each_patient(patient[patient >= 0], arm[patient >= 0], ids, labels)

    visit = visits.codes
    if undated := np.count_nonzero((visit < 0) & ~np.isnan(y)):
        warn(f"{undated} row(s) have an outcome but nothing in column {show(roles['visit'])}, and are left out.")
    used = (visit >= 0) & ~np.isnan(y)
    if not used.any():
        raise ValueError(f"No row has both an outcome and a visit in {listing([roles['outcome'], roles['visit']])}.")
    with_outcome = _count(patient, used, len(ids))
    all_rows = frame
    frame, y, patient, visit = (frame if used.all() else frame[used]), y[used], patient[used], visit[used]
    _refuse_repeats(frame, patient, visit, roles)
    _warn_of_derived_rows(frame)

    changing = column_list(frame, by_visit, "by_visit")
    names = [name for name in column_list(frame, covariates, "covariates") if name not in changing] + changing
    found = read_covariates(frame, names, categorical, roles)
    complete = complete_rows(frame, {name: x.values for name, x in zip(names, found, strict=True)})
    found = [covariate.take(complete) for covariate in found]
    check_design_size(len(y), found)
    used[used] = complete
    schedule = read_schedule(all_rows, roles["visit"], visits, used)
    analysed = _count(patient, complete, len(ids))
    patient = (analysed.cumsum() - 1)[patient[complete]]
    _warn_of_changing_covariates(found, patient)

    split = len(names) - len(changing)
    shared, varying = found[:split], found[split:]
    arm_of_patient, lost = arm_of_patient[analysed], arm_of_patient[(arm_of_patient >= 0) & ~with_outcome]
    when = schedule.codes[used]
    trial = Visits(y[complete], patient, when, arm_of_patient, schedule.labels, shared, varying, schedule.places)
    _check_size(trial)
    _refuse_baseline_visit(trial)
    target = _read_target(at, trial, schedule)
    _warn_of_baseline_label(trial, target)
    outcome = as_text(roles["outcome"])
    sizes, lost = (np.bincount(codes, minlength=len(labels)).tolist() for codes in (trial.arm, lost))
    source = Source(
        labels[:3],
        f"{outcome} by {as_text(roles['group'])} ({joined(labels)}), {len(trial.y)} rows",
        tuple(sizes[:3]),
        tuple(lost[:3]),
        other_groups + sum(lost[3:]),
        int(np.count_nonzero(with_outcome & ~analysed)),
        (*(x.description for x in shared), *(f"{x.description} for each visit" for x in varying)),
        endpoint=outcome,
        unit="Patients",
        parameter=endpoint_of(frame),
        further=further_arms(labels[3:], sizes[3:]),
    )
    warn_of_many_missing(source)
    return trial, target, source


def _read_target(at: object, trial: Visits, schedule: Schedule) -> list[int]:
    """Return the positions of the visits that `at` names, at each of which every arm must have patients."""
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
        counts = np.bincount(trial.arm[trial.patient[trial.visit == position]], minlength=3)[:3]
        if not counts.all():
            raise ValueError(
                f"The {ARMS[int(counts.argmin())]} arm is empty at the visit {show(trial.labels[position])}, so its "
                f"mean there cannot be estimated. Choose another visit with {option('at', ...)}."
            )
    return sorted(positions)
