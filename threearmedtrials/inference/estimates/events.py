"""Finished estimates of risks, odds or rates, which the score test gives a second opinion on."""

from dataclasses import dataclass, field

from ...numerics.arrays import Array
from ..evidence import Evidence
from ..wald.evidence import RescaledEvidence, WaldEvidence
from .normal import NormalEvidence


@dataclass(frozen=True, eq=False)
class EventEvidence(NormalEvidence):
    """Estimates with a covariance, and the events behind them."""

    #: The same events as a trial without covariates, on the same scale.
    plain: WaldEvidence = field(kw_only=True)

    @property
    def events(self) -> Array:
        return self.plain.events

    def unadjusted(self) -> Evidence | None:
        return self.plain if self.plain.model.linear else None  # on a log scale, `means` are logarithms too

    def second_opinion(self) -> Evidence | None:
        robust = super().second_opinion()
        return RescaledEvidence(robust or self, self.plain) if self.plain.needs_score_test else robust
