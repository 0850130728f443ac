"""Maximum likelihood for the negative binomial, by profiling the shape φ ≥ 0.

With arms that differ in dispersion, or means held on a boundary, the profile likelihood can have a
maximum at 0 and others inside. A scan finds them all, and the highest wins.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...numerics.arrays import Array, Index
from ...numerics.roots import best_root
from ..count_tables import CountTable, misfit
from ..counts import restrict_rates
from ..log_scale import restrict_log
from .means import OneRises, TwoRise, deviance

_SCAN = np.linspace(0, 1, 14)
_SCAN_END = 50.0
_LARGEST = 1e9
# The scaled score is nearly linear, so a last Newton step of this size leaves an error below 1e-8.
_LAST_STEP = 1e-4


@dataclass(frozen=True)
class Profile:
    """The likelihood as a function of φ, for sizes and means (arms, rows)."""

    counts: CountTable
    n: Array
    mean: Array
    #: Gives the best means for shapes and rows, if they are restricted.
    rates: Callable[[Array, Index], Array] | None = None

    def maximise(self) -> Array:
        """Return each row's most likely shape."""
        typical = (self.n * self.mean).sum(axis=0) / self.n.sum(axis=0)
        reach = 1 + self.mean.max(axis=0)

        def negative_score(shape: Array, rows: Index) -> Array:
            n, mean = self.n.take(rows, axis=1), self.mean.take(rows, axis=1)
            score = self.counts.score(shape, rows, n, mean)
            if self.rates is not None:
                score += (n * misfit(mean, self.rates(shape, rows), shape)).sum(axis=0)
            # This factor makes the score nearly linear in φ.
            return -score * (1 + shape * typical[rows]) ** 2

        # Scan from φ = 0 to _SCAN_END, evenly in log(1 + reach·φ), with one last node far beyond.
        nodes = np.full((len(reach), len(_SCAN) + 1), _LARGEST)
        nodes[:, :-1] = np.expm1(np.log1p(_SCAN_END * reach)[:, None] * _SCAN) / reach[:, None]
        return best_root(negative_score, self.height, nodes, 1 / reach, np.arange(len(reach)), last_step=_LAST_STEP)

    def height(self, shape: Array, rows: Index) -> Array:
        """Return the log-likelihood at these shapes, less that of the unrestricted Poisson fit."""
        # Integrating the score up from 0 avoids differences of huge log-gamma values.
        nodes, weights = np.polynomial.legendre.leggauss(96)
        n, mean = self.n[:, rows], self.mean[:, rows]
        # Gauss–Legendre quadrature in x = log(1 + φ/unit), for which dφ = unit·exp(x) dx.
        unit = 0.01 / (1 + mean.max(axis=0))[:, None]
        half = 0.5 * np.log1p(shape[:, None] / unit)
        x = half * (nodes + 1)
        each = rows.repeat(len(nodes))
        score = self.counts.score((unit * np.expm1(x)).ravel(), each, self.n[:, each], self.mean[:, each])
        gain = (half * score.reshape(x.shape) * unit * np.exp(x)) @ weights
        return gain if self.rates is None else gain - deviance(n, mean, self.rates(shape, rows), shape)


def fit_restricted(counts: CountTable, n: Array, mean: Array, c: Array, offset: Array) -> tuple[Array, Array]:
    """Return the means (arms, rows) and shapes that are most likely on the boundary."""
    rate, shape = np.empty_like(mean), np.empty(len(offset))
    rising, falling = np.count_nonzero(c > 0, axis=0), np.count_nonzero(c < 0, axis=0)
    one_rises = (rising <= 1) & (falling <= 2)
    two_rise = (rising == 2) & (falling <= 1) & (offset == 0)
    for kind, fit in (one_rises, _fit_one_rising), (two_rise, _fit_two_rising), (~(one_rises | two_rise), _fit_any):
        if len(rows := kind.nonzero()[0]):
            arms = n.take(rows, axis=1), mean.take(rows, axis=1), c.take(rows, axis=1)
            rate[:, rows], shape[rows] = fit(counts.take(rows), *arms, offset[rows])
    return rate, shape


def _fit_by(
    restrict: Callable[..., Array], counts: CountTable, n: Array, mean: Array, c: Array, offset: Array
) -> tuple[Array, Array]:
    """Profile the shape, with the means that `restrict` gives for each."""

    def rates(shape: Array, rows: Index) -> Array:
        return restrict(n[:, rows], mean[:, rows], c[:, rows], offset[rows], shape)

    shape = Profile(counts, n, mean, rates).maximise()
    return rates(shape, np.arange(len(shape))), shape


#: As `fit_restricted`, for a boundary in the logarithms of the means.
fit_restricted_log = partial(_fit_by, restrict_log)
_fit_any = partial(_fit_by, restrict_rates)


def _fit_one_rising(counts: CountTable, n: Array, mean: Array, c: Array, offset: Array) -> tuple[Array, Array]:
    rates = OneRises(n, mean, c, offset)
    shape = Profile(counts, n, mean, rates).maximise()
    return rates(shape, np.arange(len(shape))), shape


def _fit_two_rising(counts: CountTable, n: Array, mean: Array, c: Array, offset: Array) -> tuple[Array, Array]:
    """Let each rising arm lead in turn, in one batch of twice the size, and keep the likelier fit."""
    size = len(offset)
    twice = np.tile(np.arange(size), 2)
    rates = TwoRise(n[:, twice], mean[:, twice], c[:, twice], np.arange(2 * size) // size)
    profile = Profile(counts.take(twice), n[:, twice], mean[:, twice], rates)
    shape = profile.maximise()
    rate, best = rates(shape, np.arange(2 * size)), np.arange(size)
    fits = np.vstack((rate, shape))
    # The likelihoods need comparing only where the two leaders give different fits.
    rivals = np.flatnonzero(~np.isclose(fits[:, :size], fits[:, size:], rtol=1e-8, atol=0).all(axis=0))
    if len(rivals):
        both = np.concatenate((rivals, rivals + size))
        first, second = profile.height(shape[both], both).reshape(2, -1)
        best[rivals[second > first]] += size
    return rate[:, best], shape[best]
