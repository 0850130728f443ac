"""Checked covariates, as the regressions take them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...numerics.arrays import Array, Index


class Covariate(NamedTuple):
    """A column's numbers, or the codes of its levels, with NaN for missing."""

    name: str
    values: Array
    #: The levels' labels; None for a slope.
    levels: list[str] | None

    def take(self, rows: Any) -> "Covariate":
        """Pick rows. Levels that none of them has are dropped."""
        values = self.values[rows]
        if self.levels is None:
            return Covariate(self.name, values, None)
        present, codes = np.unique(values, return_inverse=True)
        return Covariate(self.name, codes.astype(float), [self.levels[int(code)] for code in present])

    def changes_within(self, patient: Index) -> bool:
        """Whether two rows of one patient differ."""
        last = np.empty(patient.max() + 1)
        last[patient] = self.values
        return bool((last[patient] != self.values).any())

    @property
    def columns(self) -> int:
        """The number of design columns, if every level has its own."""
        return 1 if self.levels is None else len(self.levels)

    @property
    def coefficients(self) -> int:
        """The number of coefficients that the covariate adds to a model with a constant."""
        return 1 if self.levels is None else len(self.levels) - 1

    @property
    def description(self) -> str:
        """How the covariate enters the model."""
        return f"{self.name} as {'a slope' if self.levels is None else f'{len(self.levels)} levels'}"


class Adjustment(NamedTuple):
    """What a regression needs beside the outcomes. Rows are in arm order."""

    covariates: Sequence[Covariate]
    exposure: Array | None
    #: The adjustment in words.
    description: str
    #: For Cox regression, the code of each patient's stratum.
    strata: Index | None = None

    def take(self, rows: Any) -> "Adjustment":
        """Pick rows."""
        exposure, strata = (None if x is None else x[rows] for x in (self.exposure, self.strata))
        return Adjustment([x.take(rows) for x in self.covariates], exposure, self.description, strata)
