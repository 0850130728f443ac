"""Rows of visits become one row for each patient, with centred covariates."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._errors import show
from ...numerics.arrays import Array, Index
from ..regression.covariates import Covariate
from ..regression.design import Term


class Visits(NamedTuple):
    """A checked trial. The arrays and covariates have one entry for each observed visit of a patient.

    A patient who has none may have one entry whose outcome is NaN.
    """

    y: Array
    patient: Index
    visit: Index
    #: One entry for each patient.
    arm: Index
    labels: Sequence[str]
    shared: Sequence[Covariate]
    by_visit: Sequence[Covariate]
    #: Each visit's place among the planned ones, between which the lags are counted.
    places: Sequence[int]

    def outcomes(self) -> Array:
        """Return the table (patients, visits), with NaN for a missed visit."""
        y = np.full((len(self.arm), len(self.labels)), np.nan)
        y[self.patient, self.visit] = self.y
        return y

    @property
    def arms(self) -> int:
        """The number of arms."""
        return int(self.arm.max()) + 1


class VisitDesign(NamedTuple):
    """The design in the form that `sums` describes. The first coefficients are the arms' means, visit by visit."""

    z: Array
    varying: int
    expand: Array
    #: What each further coefficient stands for, and what its column was divided by.
    terms: list[Term]
    units: Array


class _Column(NamedTuple):
    term: Term
    unit: float
    #: (patients, 1), or (patients, visits) if it changes within a patient.
    values: Array


def _columns(covariate: Covariate, trial: Visits) -> list[_Column]:
    """Return a covariate's scaled columns. Centring over the patients makes the arm coefficients adjusted means."""
    patients, name = len(trial.arm), show(covariate.name)
    first = np.empty(patients)
    first[trial.patient] = covariate.values
    table = first[:, None]
    if (first[trial.patient] != covariate.values).any():
        table = np.full((patients, len(trial.labels)), np.nan)
        table[trial.patient, trial.visit] = covariate.values
    if covariate.levels is None:
        parts = [(Term(name), table)]
    else:
        gaps = table * 0.0  # NaN at the missed visits, and otherwise 0
        parts = [(Term(name, show(level)), (table == k) + gaps) for k, level in enumerate(covariate.levels)]
    columns = []
    for term, values in parts:
        centre = values.mean() if values.shape[1] == 1 else np.nanmean(values, axis=1).mean()
        centred = np.nan_to_num(values - centre)
        centred *= covariate.values.min() < covariate.values.max()  # a constant becomes exactly 0
        unit = float(np.sqrt(np.mean(centred**2))) or 1.0
        columns.append(_Column(term, unit, centred / unit))
    return columns


def build_design(trial: Visits) -> VisitDesign:
    """Lay out every coefficient. Those that the data do not determine are taken out later."""
    visits = len(trial.labels)
    by_visit = [column for covariate in trial.by_visit for column in _columns(covariate, trial)]
    shared = [column for covariate in trial.shared for column in _columns(covariate, trial)]
    # A shared covariate that changes within a patient needs an entry of z for each visit.
    changing = [column for column in shared if column.values.shape[1] > 1]
    steady = [column for column in shared if column.values.shape[1] == 1]
    varying = [*by_visit, *changing]
    starts = trial.arms + np.cumsum([0, *(column.values.shape[1] for column in varying)])
    width = int(starts[-1])

    def wide(index: int, visit: int) -> int:
        """Return the position among the wide coefficients of a varying column at a visit."""
        return visit * width + int(starts[index]) + visit * (varying[index].values.shape[1] > 1)

    # For each estimated coefficient, the wide coefficients that equal it.
    places = [[visit * width + arm] for visit in range(visits) for arm in range(trial.arms)]
    described = []
    for visit, label in enumerate(trial.labels):
        places += [[wide(index, visit)] for index in range(len(by_visit))]
        described += [
            x._replace(term=x.term._replace(covariate=f"{x.term.covariate} at {show(label)}")) for x in by_visit
        ]
    places += [[wide(len(by_visit) + index, visit) for visit in range(visits)] for index in range(len(changing))]
    places += [[visits * width + index] for index in range(len(steady))]
    described += [*changing, *steady]

    expand = np.zeros((visits * width + len(steady), len(places)))
    for coefficient, rows in enumerate(places):
        expand[rows, coefficient] = 1
    z = np.hstack([np.eye(trial.arms)[trial.arm], *(column.values for column in (*varying, *steady))])
    return VisitDesign(z, width, expand, [x.term for x in described], np.array([x.unit for x in described]))
