"""Pooling the analyses of imputed data sets by Rubin's rules.

With m analyses, mean variance U, between-set variance B and mean complete-data degrees of freedom ν:

    T = U + (1 + 1/m) B       r = (1 + 1/m) B / T       1/df = r² / (m − 1) + (ν + 3) / ((ν + 1) ν (1 − r))

The second term is absent for models that use the normal law.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...numerics.arrays import Array, combine
from ..evidence import Evidence, Spread
from ..wald.evidence import RescaledEvidence


def _rubin(estimates: Array, spreads: Sequence[Spread]) -> Spread:
    """Pool over the first axis, with the degrees of freedom of Barnard and Rubin (1999)."""
    m = len(estimates)
    # The total variance is the mean variance within the data sets, plus (1 + 1/m) times that between them.
    between = (1 + 1 / m) * estimates.var(axis=0, ddof=1)
    variance = np.mean([spread.variance for spread in spreads], axis=0) + between
    with np.errstate(all="ignore"):
        share = np.nan_to_num(between / variance)
        # 1/df is the sum of the reciprocals of Rubin's df and, in a finite sample, the observed-data df.
        inverse_df = share**2 / (m - 1)
        if finite := [spread.df for spread in spreads if spread.df is not None]:
            complete = np.mean(finite, axis=0)
            inverse_df = inverse_df + (complete + 3) / ((complete + 1) * complete * (1 - share))
    return Spread(variance, 1 / np.maximum(inverse_df, 1e-12))


@dataclass(frozen=True, eq=False)
class PooledEvidence(Evidence):
    """The analyses of several completed data sets, pooled contrast by contrast."""

    parts: tuple[Evidence, ...]
    #: Whether the means are averaged as logarithms, as the efficacies are.
    geometric: bool

    @property
    def means(self) -> Array:
        means = np.array([part.means for part in self.parts])
        return np.exp(np.log(means).mean(axis=0)) if self.geometric else means.mean(axis=0)

    @property
    def efficacy(self) -> Array:
        return np.mean([part.efficacy for part in self.parts], axis=0)

    @property
    def methods(self) -> str:
        return (
            "The completed data sets are pooled by Rubin's rules, with the degrees of freedom of Barnard and Rubin "
            "(1999)."
        )

    def _estimates(self, contrast: Array) -> Array:
        return np.array([combine(contrast, part.efficacy) for part in self.parts])

    def spread(self, contrast: Array) -> Spread:
        return _rubin(self._estimates(contrast), [part.spread(contrast) for part in self.parts])

    def given_covariates(self, contrast: Array) -> Spread:
        return _rubin(self._estimates(contrast), [part.given_covariates(contrast) for part in self.parts])

    def spread_of_means(self) -> Spread:
        means, spreads = np.array([part.means for part in self.parts]), [x.spread_of_means() for x in self.parts]
        if not self.geometric:
            return _rubin(means, spreads)
        of_logs = [Spread(spread.variance / mean**2, spread.df) for mean, spread in zip(means, spreads, strict=True)]
        variance, df = _rubin(np.log(means), of_logs)
        return Spread(variance * self.means**2, df)

    def observed_share(self) -> Array:
        """Return the share of each arm's variance that complete data would have too."""
        each_arm = np.eye(self.n_arms)
        within = np.mean([part.spread(each_arm).variance for part in self.parts], axis=0)
        whole = self.spread(each_arm).variance
        share = np.divide(within, whole, out=np.ones_like(whole), where=whole > 0)
        return np.where(whole > 0, share, share.min())  # the base arm of ratios has no variance of its own

    @property
    def events(self) -> Array:
        return np.mean([part.events for part in self.parts], axis=0)

    def second_opinion(self) -> Evidence | None:
        return RescaledEvidence.of(self, self.parts[0])
