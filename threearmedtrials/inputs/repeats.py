"""Noticing long frames that hold several rows per patient."""

from collections.abc import Hashable, Sequence

import pandas as pd

from .._errors import listing, show, warn
from ..models.arrays import Index, Mask
from .labels import loose

PATIENT_COLUMNS = ("usubjid", "subjid", "subject", "subject_id", "patient", "patient_id", "patid", "id")
_ENDPOINT = ("paramcd", "param", "avisit", "avisitn")
_OCCASION = (*_ENDPOINT, "visit", "visitnum", "atpt", "aperiod", "dtype", "endpoint", "week")


def warn_of_repeats(frame: pd.DataFrame, used: Mask, arm: Index, roles: Sequence[Hashable]) -> None:
    """Warn if the `used` rows repeat patients, and name the columns that tell the repeats apart."""
    usable = frame.columns[~frame.columns.duplicated(keep=False)]
    columns = {loose(name): name for name in usable if name not in roles}
    key = next((key for key in PATIENT_COLUMNS if key in columns), None)
    if key is None:
        mixed = [columns[k] for k in _ENDPOINT if k in columns and frame[columns[k]][used].nunique() > 1]
        if mixed:
            warn(f"The rows may hold several records per patient, and are pooled. {_advice(frame[used], mixed)}")
        return

    patient = pd.factorize(frame[columns[key]])[0]
    known = used & (patient >= 0)
    if key != "usubjid":  # other identifiers may start again in each arm, or at each site
        patient = patient * 3 + arm
        if "siteid" in columns:
            patient = patient + (patient.max() + 1) * (pd.factorize(frame[columns["siteid"]])[0] + 1)
    repeated = pd.Index(patient[known]).duplicated(keep=False)
    if not repeated.any():
        return
    rows, patient = frame[known][repeated], patient[known][repeated]

    def varying(names: Sequence[Hashable]) -> list[Hashable]:
        return [name for name in names if rows[name].astype(str).groupby(patient).nunique().max() > 1]

    candidates = varying([columns[k] for k in _OCCASION if k in columns])
    candidates = candidates or sorted(varying(list(columns.values())), key=lambda c: rows[c].astype(str).nunique())[:1]
    warn(
        f"{len(set(patient.tolist()))} patients have several rows (column {show(columns[key])} repeats), and "
        f"every row is counted as a patient. {_advice(rows, candidates)}"
    )


def _advice(rows: pd.DataFrame, candidates: Sequence[Hashable]) -> str:
    if not candidates:
        return "Remove the repeated rows first."
    described = (f"{show(name)} ({listing(rows[name].dropna().astype(str).unique(), 5)})" for name in candidates[:4])
    return f"Filter to one row per patient first, on {' and '.join(described)}."
