"""The fit of a responder analysis."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..inference.responders.evidence import ResponderEvidence
from ..views.document import Part
from ..views.tables import Table
from .base import Reporting
from .estimates import ArmEstimates

_MOST_STRATA_SHOWN = 40


@dataclass(frozen=True, repr=False)
class ResponderFit(ArmEstimates):
    """`ArmEstimates` of the shares of responders.

    Attributes
    ----------
    strata
        The strata's names; one empty name if there are none.
    """

    strata: tuple[str, ...]

    def by_stratum(self) -> pd.DataFrame:
        """Return a row for each `stratum` and `arm`, with its `responders` and its patients `n`."""
        evidence = self.estimation.evidence
        assert isinstance(evidence, ResponderEvidence)
        labels = {"stratum": np.repeat(self.strata, 3), "arm": self.arms * len(self.strata)}
        counts = {"responders": evidence.responders.ravel().astype(int), "n": evidence.patients.ravel().astype(int)}
        return pd.DataFrame(labels | counts)

    def details(self, reporting: Reporting) -> list[Part]:
        if not 1 < len(self.strata) <= _MOST_STRATA_SHOWN:
            return []
        cells = [f"{row.responders}/{row.n}" for row in self.by_stratum().itertuples()]
        rows = sorted([name, *cells[3 * k : 3 * k + 3]] for k, name in enumerate(self.strata))
        return [Part("Responders by stratum", Table(["Stratum", *self.arms], rows))]

    def _record(self) -> dict[str, Any]:
        events = self.estimation.source.described["events"]
        return super()._record() | {"responders": dict(zip(self.group_sizes.index, events, strict=True))}
