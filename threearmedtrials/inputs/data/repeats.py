"""Noticing long frames that hold several rows per patient, and finding a filter that loses none of them."""

import re
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._errors import listing, show, warn
from ..._options import function
from ...numerics.arrays import Index, Mask
from ..labels import loose
from .label_column import Labels, read_labels

PATIENT_COLUMNS = ("usubjid", "subjid", "subject", "subject_id", "patient", "patient_id", "patid", "id")
_ENDPOINT = ("paramcd", "param", "endpoint", "avisit", "avisitn", "atpt", "aperiod")
_PERIOD = ("aperiod", "period", "sequence", "trtseqp")
_OCCASION = ("visit", "visitnum", "week")
_FLAG = re.compile(r"anl\d\dfl|dtype")
#: As mice, SAS, SPSS and Stata call the number of a completed data set.
_SURELY_IMPUTATION = (".imp", "x.imp", "_imputation_", "imputation_", "_mi_m", "_mj")
_IMPUTATION = re.compile(r"x?\W?_?imp(utation|ute)?_?(n|no|nr|num|number|id)?_?|_mi_m|_mj")
_MOST_VALUES = 100


class _Filter(NamedTuple):
    """A column, and the values of it that each keep every patient."""

    name: Hashable
    values: list[str]
    #: For each row, its position in `values`, or -1.
    codes: Index

    def __str__(self) -> str:
        values = listing(self.values, 5, lambda value: show(value) if value else "blank")
        return f"{show(self.name)} ({values})"


def _labels_of_unused(series: "pd.Series[Any]") -> Labels:
    """Read a column that the analysis does not use, so that none of its cells may stop it."""
    return read_labels(series.astype(str).where(series.notna()) if series.dtype == object else series, is_used=False)


def _spelled(series: "pd.Series[Any]") -> tuple[Index, list[str]]:
    """Factorize by spelling, with "" for missing."""
    labels = _labels_of_unused(series)
    return np.where(labels.codes < 0, len(labels.values), labels.codes), [*labels.texts, ""]


def _lossless_filter(series: "pd.Series[Any]", key: Index) -> _Filter | None:
    """Return a filter on the column's values that occur for every `key`, or None if no such filter removes rows."""
    codes, texts = _spelled(series)
    if len(texts) > _MOST_VALUES or codes.min() == codes.max():
        return None
    keys_with = np.bincount(np.unique(key * len(texts) + codes) % len(texts), minlength=len(texts))
    safe = np.flatnonzero(keys_with == key.max() + 1).tolist()
    if _FLAG.fullmatch(loose(series.name)) and len(safe) > 1:  # the flagged records, and the observed ones
        safe = [k for k in safe if texts[k] == ("" if loose(series.name) == "dtype" else "Y")] or safe
    position = np.full(len(texts), -1)
    position[safe] = range(len(safe))
    return _Filter(series.name, [texts[k] for k in safe], position[codes]) if safe else None


def _filters(rows: pd.DataFrame, key: Index, candidates: Sequence[Hashable]) -> Iterator[tuple[_Filter, bool]]:
    """Yield filters that together lose no key, each with whether one row per key is then left."""
    for name in candidates:
        if found := _lossless_filter(rows[name], key):
            kept = found.codes >= 0
            rows, key = rows[kept], pd.factorize(key[kept] * len(found.values) + found.codes[kept])[0]
            done = key.max() + 1 == len(key)
            yield found, done
            if done:
                return


def _stacked_imputations(rows: pd.DataFrame, columns: Mapping[str, Hashable]) -> str | None:
    """Give advice if a column numbers completed data sets. Unlike a flag's groups, those are equally large."""
    for name in (columns[key] for key in columns if _IMPUTATION.fullmatch(key)):
        sizes = rows[name].value_counts()
        sizes = sizes[sizes > 0]
        if len(sizes) > 1 and (loose(name) in _SURELY_IMPUTATION or (sizes.nunique() == 1 and sizes.min() >= 6)):
            return (
                f"Column {show(name)} numbers {len(sizes)} stacked imputations. Analyse each on its own, and combine "
                "the results with pool_imputations."
            )
    return None


def endpoint_of(frame: pd.DataFrame) -> str:
    """Name the parameter and the visit that all rows of an ADaM frame are for."""
    columns = _usable_columns(frame, ())
    found = (_spelled(frame[columns[key]]) for key in ("paramcd", "avisit") if key in columns)
    return ", ".join(texts[0] for _, texts in found if len(texts) == 2)


def advice_on_repeats(rows: pd.DataFrame, key: Index, roles: Sequence[Hashable], unit: str = "patient") -> str:
    """Say how to get one row for each `key`. An analysis flag that does it alone comes first."""
    columns = _usable_columns(rows, roles)
    if stacked := _stacked_imputations(rows, columns):
        return stacked
    key = pd.factorize(key)[0]
    flags = sorted((name for name in columns if _FLAG.fullmatch(name)), key=lambda name: name == "dtype")
    known = [*(name for name in _ENDPOINT if name in columns), *flags, *(x for x in _OCCASION if x in columns)]
    others = [name for name in columns if name not in known and name not in PATIENT_COLUMNS]
    attempts = [*([flag] for flag in flags), known, known + others]
    for candidates in attempts:
        steps = list(_filters(rows, key, [columns[name] for name in candidates]))
        if steps and steps[-1][1]:
            return f"Filter to one row per {unit} first, on {' and '.join(str(step) for step, _ in steps)}."
    or_mmrm = ", or use fit_mmrm" if unit == "patient" else ""
    rest = f"choose one row per {unit} by a rule of the analysis plan{or_mmrm}."
    if partial := [str(step) for step, _ in _filters(rows, key, [columns[name] for name in known])]:
        return f"Filter on {' and '.join(partial)}, and then {rest}"
    return f"No filter keeps every patient, so {rest}"


def _usable_columns(frame: pd.DataFrame, roles: Sequence[Hashable]) -> dict[str, Hashable]:
    unique = frame.columns[~frame.columns.duplicated(keep=False)]
    return {loose(name): name for name in unique if name not in roles}


def patient_column(frame: pd.DataFrame, roles: Sequence[Hashable] = ()) -> Hashable:
    """Return the column whose name says that it identifies patients, or None."""
    columns = _usable_columns(frame, roles)
    return next((columns[key] for key in PATIENT_COLUMNS if key in columns), None)


def patient_numbers(frame: pd.DataFrame, column: Hashable, arm: Index, roles: Sequence[Hashable] = ()) -> Index:
    """Number each row's patient, with -1 for a blank. Identifiers but USUBJID may start again in each arm or site."""
    number = patient = _labels_of_unused(frame[column]).codes
    if loose(column) != "usubjid":
        number = number * (arm.max() + 2) + arm + 1
        if (site := _usable_columns(frame, roles).get("siteid")) is not None:
            number = number + (number.max() + 1) * (_spelled(frame[site])[0] + 1)
    return np.where(patient < 0, -1, number)


def _looks_like_a_crossover(identifiers: "pd.Series[Any]", arm: Index, columns: Mapping[str, Hashable]) -> bool:
    """Whether most identifiers occur in several arms, and are unique by definition or stand beside a period."""
    if not (loose(identifiers.name) == "usubjid" or columns.keys() & _PERIOD) or identifiers.is_unique:
        return False
    return bool((pd.Series(arm).groupby(_labels_of_unused(identifiers).codes).nunique() > 1).mean() > 0.5)


def warn_of_repeats(frame: pd.DataFrame, used: Mask, arm: Index, roles: Sequence[Hashable]) -> None:
    """Warn if the `used` rows repeat patients."""
    columns = _usable_columns(frame, roles)
    if stacked := _stacked_imputations(frame, columns):
        warn(f"Some patients have several rows, so the standard errors are too small. {stacked}", undermines=True)
        return
    if (identifier := patient_column(frame, roles)) is None:
        values = {columns[k]: frame[columns[k]][used].dropna().unique() for k in _ENDPOINT if k in columns}
        mixed = [f"{show(name)} ({listing(found, 5)})" for name, found in values.items() if len(found) > 1]
        if mixed:
            warn(
                "The rows may hold several records per patient, and are pooled. If they do, filter to one row per "
                f"patient first, on {' and '.join(mixed)}.",
                undermines=True,
            )
        return

    patient = patient_numbers(frame, identifier, arm, roles)
    known = used & (patient >= 0)
    patients = len(pd.unique(patient[known]))
    is_crossover = _looks_like_a_crossover(frame[identifier][known], arm[known], columns)
    if is_crossover:
        warn(
            f"Patients of column {show(identifier)} are in several arms, but are analysed as independent. For a "
            f"crossover use {function('fit_crossover')}. Otherwise give each patient an identifier of their own.",
            undermines=True,
        )
    elif patients < np.count_nonzero(known):
        warn(
            f"{np.count_nonzero(known)} rows belong to {patients} patients (column {show(identifier)} repeats). "
            "Patients with several rows are counted once for each, so the p-value is too small. "
            f"{advice_on_repeats(frame[known], patient[known], roles)}",
            undermines=True,
        )
