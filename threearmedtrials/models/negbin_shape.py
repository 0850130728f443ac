"""The most likely negative binomial shape φ ≥ 0.

With arms that differ in dispersion, or means held on a boundary, the profile likelihood can have a
maximum at 0 and others inside. A scan finds them all, and the highest wins.
"""

from collections.abc import Callable

import numpy as np

from .arrays import Array, Index
from .count_tables import CountTable, misfit
from .negbin_means import deviance
from .roots import best_root

_SCAN = np.linspace(0, 1, 14)
_SCAN_END = 50.0
_LARGEST = 1e9
# The scaled score is nearly linear, so a last Newton step of this size leaves an error below 1e-8.
_LAST_STEP = 1e-4


def fit_shape(counts: CountTable, n: Array, mean: Array, rates: Callable[[Array, Index], Array] | None = None) -> Array:
    """Maximise over φ for sizes and means (3, rows). `rates(shape, rows)` moves the means, if given."""
    typical = (n * mean).sum(axis=0) / n.sum(axis=0)
    reach = 1 + mean.max(axis=0)

    def descent(shape: Array, rows: Index) -> Array:
        sizes, means = n.take(rows, axis=1), mean.take(rows, axis=1)
        score = counts.score(shape, rows, sizes, means)
        if rates is not None:
            score += (sizes * misfit(means, rates(shape, rows), shape)).sum(axis=0)
        # This factor makes the score nearly linear in φ.
        return -score * (1 + shape * typical[rows]) ** 2

    def likelihood(shape: Array, rows: Index) -> Array:
        # Integrating the score up from 0 avoids differences of huge log-gamma values.
        nodes, weights = np.polynomial.legendre.leggauss(96)
        half = 0.5 * np.log1p(100 * shape * reach[rows])
        x = half[:, None] * (nodes + 1)
        unit = 1 / (100 * reach[rows, None])
        each = rows.repeat(len(nodes))
        score = counts.score((unit * np.expm1(x)).ravel(), each, n[:, each], mean[:, each])
        gain = half * ((score.reshape(x.shape) * unit * np.exp(x)) @ weights)
        if rates is not None:
            gain -= deviance(n[:, rows], mean[:, rows], rates(shape, rows), shape)
        return gain

    nodes = np.full((len(reach), len(_SCAN) + 1), _LARGEST)
    nodes[:, :-1] = np.expm1(np.log1p(_SCAN_END * reach)[:, None] * _SCAN) / reach[:, None]
    return best_root(descent, likelihood, nodes, 1 / reach, np.arange(len(reach)), last_step=_LAST_STEP)
