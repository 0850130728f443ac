"""A long frame with a row for each patient and visit becomes a checked trial."""

import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import listing, show, warn
from ...inference.covariates import Covariate
from ...inference.mmrm.design import Visits
from ...inference.mmrm.sums import sort_by_pattern
from ...numerics.arrays import ARMS, Index, Mask
from ..arguments.scalars import one_or_several
from ..labels import as_text, loose
from ..limits import MAX_MMRM_VALUES, MAX_VISITS
from .adjustment import check_design_size, complete_rows
from .columns import Column, distinct_labels
from .covariates import column_list, read_covariates
from .groups import arm_of_each_row, warn_of_lost_rows
from .repeats import advice_on_repeats
from .trial import Source, find_roles, joined

_NUMBER = re.compile(r"((?:(?<!\w)-)?\d+(?:\.\d+)?)")


def _codes(series: "pd.Series[Any]") -> tuple[Index, list[Any]]:
    """Factorize through padding, with -1 for a blank. Returns one original value for each code."""
    codes, values = distinct_labels(series)
    if series.dtype.kind in "iuf":
        return codes, values
    texts = [(value.strip() if isinstance(value, str) else as_text(value)) or None for value in values]
    merged = pd.factorize(np.array([*texts, None], dtype=object))[0]
    firsts = np.unique(merged, return_index=True)[1][1:]
    return merged[codes], [values[k] for k in firsts.tolist()]


def _natural_key(label: str) -> list[tuple[float, str]]:
    parts = _NUMBER.split(loose(label))
    return [(float(part), "") if k % 2 else (0.0, part) for k, part in enumerate(parts)]


def _visit_order(frame: pd.DataFrame, name: Hashable, codes: Index, values: Sequence[Any]) -> list[int]:
    """Order the visits that occur: by category, by number, or naturally, as "Week 2" comes before "Week 10"."""
    present, dtype = np.unique(codes).tolist(), frame[name].dtype
    if isinstance(dtype, pd.CategoricalDtype):
        return sorted(present, key=lambda code: list(dtype.categories).index(values[code]))
    if not any(isinstance(values[code], str | bytes) for code in present):
        return sorted(present, key=lambda code: values[code])
    order = sorted(present, key=lambda code: _natural_key(as_text(values[code])))
    if len({_NUMBER.sub("0", loose(values[code])) for code in present}) == 1:
        return order
    for column in frame.columns:  # ADaM numbers AVISIT in AVISITN, and SDTM numbers VISIT in VISITNUM
        if loose(column) in (f"{loose(name)}n", f"{loose(name)}num") and frame[column].dtype.kind in "iuf":
            numbers = frame[column].groupby(codes).median()
            if numbers.notna().all():
                return sorted(order, key=lambda code: numbers[code])
    warn(
        f"The labels do not show the order of the visits, which is taken as {listing(values[code] for code in order)}. "
        f"If that is wrong, make {show(name)} an ordered category, or use the visits' numbers."
    )
    return order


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
        if loose(name) == "dtype" and (derived := _codes(frame[name]))[1]:
            warn(
                f"{np.count_nonzero(derived[0] >= 0)} row(s) are carried forward or otherwise derived ({show(name)} is "
                f"{listing(derived[1], 4)}). The model takes them as observed, which biases the means and understates "
                f"their errors. It handles missed visits itself, so keep only the rows where {show(name)} is blank.",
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
    width, coefficients = 3 + shared + by_visit + visits, visits * (3 + by_visit) + shared
    patterns = len(sort_by_pattern(seen)[1]) - 1
    needed = max(patients * width, patterns * width**2, visits * (visits + 1) // 2 * coefficients**2)
    if needed > MAX_MMRM_VALUES:
        raise ValueError(
            f"{patients:,} patients, {visits} visits and {coefficients} coefficients need an array of {needed:,} "
            f"values, above the limit of {MAX_MMRM_VALUES:,}. Use fewer visits, or merge levels of the covariates."
        )


def _check_counts(labels: Sequence[str], visit_name: Hashable) -> None:
    if not 2 <= len(labels) <= MAX_VISITS:
        way_out = "For one visit use test_RET." if len(labels) < 2 else "Group the times into analysis visits."
        raise ValueError(
            f"Column {show(visit_name)} has {len(labels)} visit(s) with an outcome, but the model takes 2 to the limit "
            f"of {MAX_VISITS}. {way_out}"
        )


def _count(patient: Index, rows: Mask, patients: int) -> Mask:
    """Mark the patients who have one of these rows."""
    return np.bincount(patient[rows], minlength=patients) > 0


def read_visits(
    frame: pd.DataFrame,
    columns: Mapping[str, object],
    arms: object,
    covariates: object,
    by_visit: object,
    categorical: object,
) -> tuple[Visits, Source]:
    """`columns` names the outcome, group, subject and visit. The source counts patients, not rows."""
    roles = find_roles(frame, columns)
    arm, labels = arm_of_each_row(frame[roles["group"]], arms)
    patient, ids = _codes(frame[roles["subject"]])
    other_groups = len(np.setdiff1d(patient[(arm < 0) & (patient >= 0)], patient[arm >= 0])) if arm.min() < 0 else 0
    if arm.min() < 0:
        warn_of_lost_rows(frame[roles["group"]], arm, frame[roles["outcome"]].notna().to_numpy(), labels)
        frame, arm, patient = frame[arm >= 0], arm[arm >= 0], patient[arm >= 0]
    y = Column.of(f"Column {show(roles['outcome'])}", frame[roles["outcome"]]).numbers()
    subjects = Column(f"Column {show(roles['subject'])}", frame[roles["subject"]].array, frame[roles["subject"]])
    subjects.require((patient < 0) & ~np.isnan(y), "Each outcome needs its patient.")
    arm_of_patient = _arm_of_each_patient(patient[patient >= 0], arm[patient >= 0], ids, labels)

    visit, values = _codes(frame[roles["visit"]])
    if undated := np.count_nonzero((visit < 0) & ~np.isnan(y)):
        warn(f"{undated} row(s) have an outcome but nothing in column {show(roles['visit'])}, and are left out.")
    used = (visit >= 0) & ~np.isnan(y)
    if not used.any():
        raise ValueError(f"No row has both an outcome and a visit in {listing([roles['outcome'], roles['visit']])}.")
    with_outcome = _count(patient, used, len(ids))
    frame, y, patient, visit = (frame if used.all() else frame[used]), y[used], patient[used], visit[used]
    _refuse_repeats(frame, patient, visit, roles)
    _warn_of_derived_rows(frame)

    changing = column_list(frame, by_visit, "by_visit")
    names = [name for name in column_list(frame, covariates, "covariates") if name not in changing] + changing
    found = read_covariates(frame, names, categorical, roles)
    complete = complete_rows(frame, {name: x.values for name, x in zip(names, found, strict=True)})
    found = [covariate.take(complete) for covariate in found]
    check_design_size(len(y), found)
    order = _visit_order(frame if complete.all() else frame[complete], roles["visit"], visit[complete], values)
    _check_counts(visit_labels := [as_text(values[code]) for code in order], roles["visit"])
    position = np.zeros(len(values), dtype=np.intp)
    position[order] = range(len(order))
    analysed = _count(patient, complete, len(ids))
    patient = (analysed.cumsum() - 1)[patient[complete]]
    _warn_of_changing_covariates(found, patient)

    split = len(names) - len(changing)
    shared, varying = found[:split], found[split:]
    trial = Visits(
        y[complete], patient, position[visit[complete]], arm_of_patient[analysed], visit_labels, shared, varying
    )
    _check_size(trial)
    outcome = as_text(roles["outcome"])
    source = Source(
        labels,
        f"{outcome} by {as_text(roles['group'])} ({joined(labels)}), {len(trial.y)} rows",
        tuple(np.bincount(trial.arm, minlength=3).tolist()),
        tuple(np.bincount(arm_of_patient[(arm_of_patient >= 0) & ~with_outcome], minlength=3).tolist()),
        other_groups,
        int(np.count_nonzero(with_outcome & ~analysed)),
        (*(x.description for x in shared), *(f"{x.description} for each visit" for x in varying)),
        endpoint=outcome,
        unit="Patients",
    )
    return trial, source


def read_target(at: object, trial: Visits) -> list[int]:
    """Return the positions of the visits that `at` names, at each of which every arm must have patients."""
    wanted = list(one_or_several(at))
    spellings = [loose(label) for label in trial.labels]
    positions = [len(spellings) - 1] if at is None else []
    for visit in wanted if at is not None else ():
        text = loose(visit)
        if text not in spellings and _NUMBER.fullmatch(text):  # "8.0" from the command line
            text = loose(float(text))
        if text not in spellings:
            raise ValueError(f"at={show(visit)} is not among the visits with an outcome: {listing(trial.labels)}.")
        positions.append(spellings.index(text))
    if not positions or len(set(positions)) < len(positions):
        raise ValueError(f"at must name one visit, or several different ones; found {show(at)}.")
    for position in positions:
        counts = np.bincount(trial.arm[trial.patient[trial.visit == position]], minlength=3)
        if not counts.all():
            raise ValueError(
                f"The {ARMS[int(counts.argmin())]} arm is empty at the visit {show(trial.labels[position])}, so its "
                "mean there cannot be estimated. Choose another visit with at=."
            )
    return sorted(positions)
