"""The fit of an analysis with imputed outcomes."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..numerics.arrays import Array, Index, Mask
from ..views.document import Part
from ..views.tables import Table, number
from .base import Reporting
from .estimates import ArmEstimates
from .statistics import Statistic


class Completed(NamedTuple):
    """The patients, and their outcomes (patients, visits) with the mark of the imputed ones."""

    #: Plain lists by column, since a pickled DataFrame need not open under another pandas.
    patients: Mapping[Hashable, list[Any]]
    arm: Index
    labels: Sequence[str]
    visits: Sequence[Any]
    outcomes: Array
    missing: Mask
    visit_name: Hashable
    outcome_name: Hashable


@dataclass(frozen=True, repr=False)
class ImputedFit(ArmEstimates):
    """`ArmEstimates` from conditional mean imputation.

    Attributes
    ----------
    structure
        The covariance structure of the imputation model, such as "us".
    visits
        All visits, in order.
    at
        Those that the estimates are for.
    """

    structure: str
    visits: tuple[str, ...]
    at: tuple[str, ...]
    _completed: Completed = field(compare=False)

    def imputed(self) -> pd.DataFrame:
        """Return a row for each patient and visit, with the completed outcome and the flag `imputed`.

        Conditional means vary less than outcomes do, so an analysis of these rows as data has errors that are too
        small.
        """
        columns, _, _, visits, outcomes, missing, visit_name, outcome_name = self._completed
        patients = pd.DataFrame(dict(columns))
        rows = patients.loc[patients.index.repeat(len(visits))].reset_index(drop=True)
        rows[visit_name], rows[outcome_name] = list(visits) * len(patients), outcomes.ravel()
        rows["imputed_" if "imputed" in rows else "imputed"] = missing.ravel()
        return rows

    def missing_by_visit(self) -> pd.DataFrame:
        """Return a row for each `visit` and `arm`, with its patients `n`, of whom some are `observed` or `missing`."""
        arm, labels, missing = self._completed.arm, self._completed.labels, self._completed.missing
        n, absent = (
            np.tile(np.bincount(arm), len(self.visits)),
            np.concatenate([np.bincount(arm, x) for x in missing.T]),
        )
        table = pd.DataFrame({"visit": np.repeat(self.visits, len(labels)), "arm": list(labels) * len(self.visits)})
        return table.assign(n=n, observed=n - absent.astype(int), missing=absent.astype(int))

    def table_statistics(self, reporting: Reporting) -> list[Statistic]:
        rows = self.missing_by_visit().to_dict("records")
        missing = [Statistic((row["arm"],), "missing", row["missing"], row["visit"]) for row in rows]
        return [*super().table_statistics(reporting), *missing]

    def _missing_as_text(self) -> Table:
        rows = [
            [str(visit), *(f"{k} ({number(100 * k / n, 0)}%)" for k, n in zip(arms["missing"], arms["n"], strict=True))]
            for visit, arms in self.missing_by_visit().groupby("visit", sort=False)
        ]
        return Table(["Missing at", *self._completed.labels], rows)

    def __repr__(self) -> str:
        return f"{super().__repr__()}\n\n{self._missing_as_text()}"

    def details(self, reporting: Reporting) -> list[Part]:
        return [Part("Missing outcomes", self._missing_as_text())]

    def _record(self) -> dict[str, Any]:
        imputed = dict(zip(self.group_sizes.index, self.estimation.source.imputed, strict=True))
        counts = {"n_imputed": imputed, "n_by_strategy": dict(self.estimation.source.strategies)}
        return super()._record() | counts | {"structure": self.structure, "at": list(self.at)}
