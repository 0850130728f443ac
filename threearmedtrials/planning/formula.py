"""The asymptotic power of a batch of designs, for any model."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from ..inputs.arguments.options import Setting
from ..models.base import Params
from ..numerics.arrays import REFERENCE_VS_PLACEBO, Array, Index, combine, retention_contrast, total
from ..numerics.roots import solve

_BOUNDARY_BATCH = 4096


class Law(NamedTuple):
    """How the estimate of one contrast is distributed in each design."""

    effect: Array
    #: Its standard error, and the limit of the standard error that the test uses.
    error: Array
    null_error: Array
    df: Array | None

    def take(self, rows: Index) -> "Law":
        """Pick designs."""
        df = None if self.df is None else self.df[rows]
        return Law(self.effect[rows], self.error[rows], self.null_error[rows], df)

    def power(self, level: Array) -> Array:
        """Return the chance that the test rejects."""
        if self.df is None:
            return scipy.special.ndtr((scipy.special.ndtri(level) * self.null_error - self.effect) / self.error)
        critical, shift = scipy.special.stdtrit(self.df, level), self.effect / self.error
        # SciPy's noncentral t gives NaN far out in the tails, and takes seconds to do so for a huge shift.
        huge = shift < -1e4
        power = scipy.special.nctdtr(self.df, np.where(huge, np.nan, shift), critical)
        if not np.count_nonzero(np.isnan(power)):
            return power
        # In the tails the normal approximation is 0 or 1 as well. Beside a huge shift only the
        # estimated variance is still random.
        tail = scipy.special.ndtr((critical - shift) / np.hypot(1, critical / np.sqrt(2 * self.df)))
        by_variance = scipy.special.chdtr(self.df, self.df * (shift / critical) ** 2)
        return np.where(np.isnan(power), np.where(huge & (critical < 0), by_variance, tail), power)


def both_below(x: Array, y: Array, rho: Array) -> Array:
    """Return the standard bivariate normal distribution function, by Owen's formula."""
    x, y = (np.where(np.abs(z) < 1e-100, 1e-100, z).clip(-40, 40) for z in (x, y))
    root = np.sqrt(np.maximum(1 - rho**2, 1e-30))
    wedges = scipy.special.owens_t(x, (y - rho * x) / (x * root)) + scipy.special.owens_t(y, (x - rho * y) / (y * root))
    return ((scipy.special.ndtr(x) + scipy.special.ndtr(y)) / 2 - wedges - 0.5 * (x * y < 0)).clip(0, 1)


class Prospect(NamedTuple):
    """The tests that must succeed: retention, and perhaps the reference against placebo."""

    laws: list[Law]
    correlation: Array | None

    def power(self, level: Array, rows: Index | None = None) -> Array:
        """Return the chance that all succeed, in all designs or in the given `rows`."""
        powers = [(law if rows is None else law.take(rows)).power(level) for law in self.laws]
        if self.correlation is None:
            return powers[0]
        return both_below(
            scipy.special.ndtri(powers[0]),
            scipy.special.ndtri(powers[1]),
            self.correlation[... if rows is None else rows],
        )

    def level(self, power: Array) -> Array:
        """Return the level at which each design has the given power."""
        law = self.laws[0]
        z = (scipy.special.ndtri(power) * law.error + law.effect) / law.null_error
        if law.df is not None or self.correlation is not None:
            low, high = np.full_like(z, -37.5), np.full_like(z, 8.2)

            def shortfall(z: Array, rows: Index) -> Array:
                return self.power(scipy.special.ndtr(z), rows) - power[rows]

            z = solve(shortfall, low, high, z.clip(low, high), np.ones_like(z), np.arange(len(z)))
        return scipy.special.ndtr(z)


@dataclass(frozen=True, eq=False)
class Scenarios:
    """A batch of assumptions: parameters (rows, 3) and margins (rows,)."""

    setting: Setting
    params: Params
    margin: Array
    assay_sensitivity: bool

    def take(self, rows: Index) -> "Scenarios":
        """Pick or repeat scenarios."""
        return Scenarios(self.setting, tuple(p[rows] for p in self.params), self.margin[rows], self.assay_sensitivity)

    def prospect(self, sizes: Array) -> Prospect:
        """Work out the statistics' laws for group sizes (rows, 3)."""
        model, sign = self.setting
        spread = model.variance(self.params) / sizes
        retention = sign * retention_contrast(self.margin)
        laws = [self._law(retention, sizes, spread)]
        if not self.assay_sensitivity:
            return Prospect(laws, None)
        assay = np.broadcast_to(sign * REFERENCE_VS_PLACEBO, retention.shape)
        laws.append(self._law(assay, sizes, spread))
        return Prospect(laws, total(retention * assay * spread) / (laws[0].error * laws[1].error))

    def _law(self, contrast: Array, sizes: Array, spread: Array) -> Law:
        model = self.setting.model
        terms = contrast**2 * spread
        error = null_error = np.sqrt(total(terms))
        if model.restricted:
            null_error = np.sqrt(total(contrast**2 * self._null_variance(contrast, sizes) / sizes))
        effect = combine(contrast, model.efficacy(self.params[0]))
        return Law(effect, error, null_error, model.degrees_of_freedom(sizes, terms))

    def _null_variance(self, contrast: Array, sizes: Array) -> Array:
        """The restricted estimator tends to the restricted fit of the expected statistics."""
        model = self.setting.model
        variance = np.empty(sizes.shape)
        for start in range(0, len(sizes), _BOUNDARY_BATCH):
            part = slice(start, start + _BOUNDARY_BATCH)
            stats = model.expected(tuple(p[part] for p in self.params), sizes[part])
            variance[part] = model.variance(model.fit_boundary(stats, contrast[part], np.zeros(len(stats.n))))
        return variance
