"""Hazard ratios against placebo."""

from dataclasses import dataclass

import numpy as np

from ...models.base import Ratio
from ...numerics.arrays import Array
from ..estimates.normal import NormalEvidence
from ..evidence import Spread
from ..hypothesis import Scale

HAZARD_SCALE = Scale(
    "negative log hazard", False, Ratio("hazard ratio", -1.0), False, "survival", "hazard ratio to placebo"
)


@dataclass(frozen=True, eq=False)
class HazardEvidence(NormalEvidence):
    """The efficacies are minus the log hazard ratios against placebo, which are reported as ratios."""

    @property
    def means(self) -> Array:
        return np.exp(-self.estimate)

    def spread_of_means(self) -> Spread:
        return Spread(np.diag(self.covariance) * self.means**2, None)
