"""Checks of a trial with repeated measures."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from ..._errors import counted, listing, show, warn
from ..._options import option
from ...inference.mmrm.design import Visits
from ...inference.mmrm.sums import sort_by_pattern
from ...inference.regression.covariates import Covariate
from ...numerics.arrays import Index
from ..labels import loose
from ..limits import MAX_MMRM_VALUES
from .label_column import read_labels
from .visit_order import BASELINE


def warn_of_derived_rows(frame: pd.DataFrame) -> None:
    """Warn of rows that ADaM's DTYPE marks as carried forward or otherwise derived."""
    for name in frame.columns[~frame.columns.duplicated(keep=False)]:
        if loose(name) == "dtype" and (derived := read_labels(frame[name])).values:
            count = int(np.count_nonzero(derived.codes >= 0))
            warn(
                f"{counted(count, 'row')} {'is' if count == 1 else 'are'} carried forward or otherwise derived "
                f"({show(name)} is {listing(derived.values, 4)}). The model takes such rows as observed, which biases "
                "the means and understates their errors. It handles missed visits itself, so keep only the rows "
                f"where {show(name)} is blank.",
                undermines=True,
            )


def warn_of_changing_covariates(covariates: Iterable[Covariate], patient: Index) -> None:
    """Warn of covariates that change within patients, since the treatment could affect them."""
    for covariate in covariates:
        if covariate.changes_within(patient):
            warn(
                f"The covariate {show(covariate.name)} changes within patients. If the treatment can change it, "
                "adjusting for it biases the comparison of the arms."
            )


def check_size(trial: Visits) -> None:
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


def refuse_baseline_visit(trial: Visits) -> None:
    """Refuse a visit whose outcome equals a covariate. It has no variance left, which a simple structure hides."""
    patients = np.bincount(trial.visit)
    for name, values, levels in (*trial.shared, *trial.by_visit):
        if levels is None and len(np.unique(values[:1000])) > 2:
            same = np.bincount(trial.visit, np.isclose(trial.y, values, rtol=1e-6, atol=0)) / patients
            if (found := (same >= 0.9) & (patients > 5)).any():
                raise ValueError(
                    f"At the visit {show(trial.labels[int(found.argmax())])} the outcome is the covariate "
                    f"{show(name)}, so that visit is the baseline. Leave its rows out: the covariate adjusts for it."
                )


def warn_of_baseline_label(trial: Visits, target: Sequence[int]) -> None:
    """Warn of a visit that is named like the baseline, if it is tested or the model has a numeric covariate."""
    adjusted = any(covariate.levels is None for covariate in (*trial.shared, *trial.by_visit))
    for position, label in enumerate(trial.labels):
        if BASELINE.search(loose(label)) and (adjusted or position in target):
            warn(
                f"The visit {show(label)} seems to be the baseline, but is modelled as an outcome of treatment. Leave "
                "its rows out, and adjust for the baseline value as a covariate.",
                undermines=position in target,
            )


def warn_of_sparse_last_visit(trial: Visits) -> None:
    """Warn if the visit that is tested by default has under a third of the patients of the one before it."""
    counts = np.bincount(trial.visit, minlength=len(trial.labels))
    if len(counts) > 1 and 3 * counts[-1] < counts[-2]:
        warn(
            f"The estimates are for the last visit, {show(trial.labels[-1])}, which has "
            f"{counted(counts[-1], 'patient')} against {counts[-2]} at {show(trial.labels[-2])}. If it is no planned "
            f"visit, leave its rows out. Otherwise confirm it by {option('at', trial.labels[-1])}."
        )
