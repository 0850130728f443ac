"""The patients of a statsmodels fit: which rows are whose, and whether the fit knows that."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._errors import show, warn
from ...numerics.arrays import Array, Index, Mask
from ..data.repeats import patient_column, patient_numbers, warn_of_repeats
from ..labels import find_column
from .design import columns_in, spans
from .model import FittedModel

#: With fewer values, a column that keeps to the arms may be a dose or a kit rather than an identifier.
_FEWEST_IDENTIFIERS = 12


class Patients(NamedTuple):
    """The patients of the fitted rows."""

    #: For each row, its patient's number.
    number: Index
    #: For each row, how many patients that number stands for: several in a table of counts.
    multiplicity: Array
    #: The column that identifies them, if one does.
    column: Hashable = None

    def among(self, rows: Mask) -> int:
        """Count the patients who have one of these rows."""
        firsts = np.unique(self.number[rows], return_index=True)[1]
        return round(self.multiplicity[rows][firsts].sum())


def numbered(values: object) -> Index:
    """Number equal values alike, from 0. Each missing value gets a number of its own."""
    codes = pd.factorize(np.asarray(values))[0]
    return np.where(codes < 0, codes.max() + np.cumsum(codes < 0), codes)


def lies_within(inner: Index, outer: Index) -> bool:
    """Whether all rows that share a number of `inner` share one of `outer`."""
    return len(np.unique(inner * (outer.max() + 2) + outer + 1)) == len(np.unique(inner))


def _has_fixed_effects(fit: FittedModel, patient: Index) -> bool:
    """Whether the design has a term for each patient, so that it holds any vector that is constant within them."""
    if fit.x.shape[1] <= patient.max():
        return False
    # One irregular vector that is constant within patients stands in for all such vectors.
    return bool(spans(fit.x.T, np.cos(patient + 1.0)[None])[0])


def _allows_for_repeats(fit: FittedModel, patient: Index) -> bool:
    """Whether the covariance takes account of these patients' repeated rows."""
    if fit.groups is None:
        # Spells of follow-up, up to a patient's one event, are the rows of a single Cox likelihood.
        has_spells = fit.family == "cox" and fit.model.entry is not None and np.bincount(patient, fit.y).max() <= 1
        return bool(has_spells) or _has_fixed_effects(fit, patient)
    if not lies_within(patient, groups := numbered(fit.groups)):
        return False
    if fit.kind != "MixedLM" or lies_within(groups, patient):
        return True
    components = [sum(block.shape[1] for block in blocks) for blocks in fit.model.exog_vc.mats]
    return any(effects >= patient.max() + 1 for effects in components)


def _warn_of_unmodelled_repeats(patient: Index, column: Hashable, advice: str = "") -> None:
    warn(
        f"{len(patient)} rows belong to {patient.max() + 1} patients (column {show(column)}), and the fit takes a "
        "patient's rows as independent, so its standard errors are too small. Fit GEE or MixedLM with "
        f"groups={show(column)}, or keep one row for each patient.{advice}",
        undermines=True,
    )


def _warn_of_unnamed_patients(fit: FittedModel, rows: pd.DataFrame, arm: Index) -> None:
    """Look for an identifier under any name: a column of many values, each of which repeats within one arm."""
    outcome = columns_in(str(fit.model.formula).partition("~")[0], rows)
    fewest = _FEWEST_IDENTIFIERS if fit.groups is None else max(_FEWEST_IDENTIFIERS, len(set(fit.groups)) + 1)
    for name, column in rows.items():
        if name in outcome or column.hasnans:
            continue
        number = numbered(column.astype(str))
        is_identifier = fewest <= number.max() + 1 <= len(rows) / 1.5 and lies_within(number, arm)
        if is_identifier and not _allows_for_repeats(fit, number):
            advice = " If that column does not identify patients, name the one that does as subject."
            _warn_of_unmodelled_repeats(number, name, advice)
            return
    if fit.groups is None:
        warn_of_repeats(rows, arm >= 0, arm, [])


def _groups_are_patients(groups: Index, arm: Index, occasion: Index) -> bool:
    """Whether the fit's groups are patients, and not sites.

    A patient has one arm, or in a crossover each treatment once on each occasion. A site has many of each.
    """
    return (
        lies_within(groups, arm) or not pd.DataFrame({"group": groups, "arm": arm, "at": occasion}).duplicated().any()
    )


def _patients_in_each_row(fit: FittedModel) -> Array:
    """Return the patients that each row stands for. Whole weights on a binomial share are its denominator."""
    has_totals = fit.family == "binomial" and np.array_equal(fit.precision, fit.precision.round())
    return fit.copies * fit.trials * (fit.precision if has_totals else 1.0)


def _identified(fit: FittedModel, rows: pd.DataFrame, arm: Index, column: Hashable, is_named: bool) -> Index:
    """Number the patients. An identifier may start again in each arm, unless the fit or the caller says otherwise."""
    number = numbered(rows[column])
    is_the_group = fit.groups is not None and np.array_equal(number, numbered(fit.groups))
    if is_named or is_the_group or _has_fixed_effects(fit, number):
        return number
    within_arms = patient_numbers(rows, column, arm)
    return numbered(np.where(within_arms < 0, np.nan, within_arms))


def read_patients(fit: FittedModel, rows: pd.DataFrame, arm: Index, occasion: Index, subject: object) -> Patients:
    """Find the patients from the identifier, the groups or the weights, and warn if the fit does not know them."""
    column = patient_column(rows) if subject is None else find_column(rows, subject, "subject")
    are_copied = (fit.copies != 1).any() if column is not None else (fit.copies != fit.copies.round()).any()
    if are_copied:
        warn(
            "freq_weights counts a row as that many patients, but these weights are not numbers of patients. Pass "
            "them as var_weights, and fit with cov_type='HC1'.",
            undermines=True,
        )
    if column is None:
        _warn_of_unnamed_patients(fit, rows, arm)
        if fit.groups is not None and _groups_are_patients(groups := numbered(fit.groups), arm, occasion):
            return Patients(groups, np.ones(len(rows)))
        return Patients(np.arange(len(rows)), _patients_in_each_row(fit))
    patient = _identified(fit, rows, arm, column, subject is not None)
    if patient.max() + 1 < len(rows) and not _allows_for_repeats(fit, patient):
        _warn_of_unmodelled_repeats(patient, column)
    return Patients(patient, np.ones(len(rows)), column)
