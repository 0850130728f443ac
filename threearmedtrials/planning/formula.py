"""The asymptotic power of a batch of designs, for any model."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from ..inference.hypothesis import Hypothesis
from ..models import Model
from ..models.base import Params
from ..numerics.arrays import Array, Index, combine, total
from ..numerics.normal import all_below
from ..numerics.roots import solve

_BOUNDARY_BATCH = 4096


def power_surplus(power: Array | float, target: float) -> Array:
    """Return by how much a power exceeds its target on the probit scale, on which searches find it nearly linear."""
    return scipy.special.ndtri(np.clip(power, 1e-12, 1 - 1e-12)) - scipy.special.ndtri(target)


class EstimateLaw(NamedTuple):
    """How the estimate of one contrast is distributed in each design."""

    effect: Array
    #: The estimate's standard error, and the limit of the standard error that the test uses.
    error: Array
    null_error: Array
    df: Array | None
    #: The test's own level, or NaN where it has none.
    level: Array | None = None

    def take(self, rows: Index) -> "EstimateLaw":
        """Pick designs."""
        df, level = (None if x is None else x[rows] for x in (self.df, self.level))
        return EstimateLaw(self.effect[rows], self.error[rows], self.null_error[rows], df, level)

    def level_at(self, level: Array) -> Array:
        """Return this test's level, given that of the main test."""
        return level if self.level is None else np.where(np.isnan(self.level), level, self.level)

    def threshold(self, z: Array) -> Array:
        """Return what the standardised estimate, signed so that larger is better, must exceed for Φ⁻¹(1 − p) > z."""
        if self.df is None:
            return (z * self.null_error + self.effect) / self.error
        # For a t test, take the normal threshold that is exceeded with the same chance.
        threshold = -scipy.special.ndtri(self.power(scipy.special.ndtr(-z.clip(-8, 30))))
        return np.where(np.isinf(z), z, threshold.clip(-40, 40))

    def power(self, level: Array) -> Array:
        """Return the chance that the test rejects."""
        level = self.level_at(level)
        if self.df is None:
            # The z test rejects if the estimate is below Φ⁻¹(level) times the standard error that the test uses.
            return scipy.special.ndtr((scipy.special.ndtri(level) * self.null_error - self.effect) / self.error)
        # The t statistic has a noncentral t distribution, whose noncentrality is `shift`.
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


class Prospect(NamedTuple):
    """The joint distribution of the estimates of all steps, each of which must succeed."""

    laws: list[EstimateLaw]
    #: Each step's standardised estimate as a combination of three independent normals: (rows, steps, 3).
    loadings: Array | None

    def power(self, level: Array, rows: Index | None = None) -> Array:
        """Return the chance that all steps succeed, in all designs or in the given `rows`."""
        powers = [(law if rows is None else law.take(rows)).power(level) for law in self.laws]
        if self.loadings is None:
            return powers[0]
        # Join the steps' own powers by a multivariate normal law with the correlations of their estimates.
        thresholds = scipy.special.ndtri(np.stack(powers, axis=-1))
        return all_below(self.loadings if rows is None else self.loadings[rows], thresholds)

    def level(self, power: Array) -> Array:
        """Return the level at which each design has the given power."""
        law = self.laws[-1]
        # Invert the power of one z test. For a t test or several steps, that is the start of a root search.
        z = (scipy.special.ndtri(power) * law.error + law.effect) / law.null_error
        if law.df is not None or self.loadings is not None:
            low, high = np.full_like(z, -37.5), np.full_like(z, 8.2)

            def shortfall(z: Array, rows: Index) -> Array:
                return self.power(scipy.special.ndtr(z), rows) - power[rows]

            z = solve(shortfall, low, high, z.clip(low, high), np.ones_like(z), np.arange(len(z)))
        return scipy.special.ndtr(z)


@dataclass(frozen=True, eq=False)
class Assumptions:
    """A batch of parameters (rows, 3), and of steps as contrasts (rows, steps, 3) and offsets (rows, steps)."""

    model: Model
    params: Params
    contrasts: Array
    offsets: Array
    #: The levels (rows, steps) of the gates that have their own, and otherwise NaN.
    levels: Array | None = None

    @classmethod
    def of(cls, model: Model, params: Sequence[Params], hypotheses: Sequence[Hypothesis]) -> "Assumptions":
        """Stack hypotheses that have equally many steps."""
        steps = [hypothesis.steps for hypothesis in hypotheses]
        contrasts = np.array([[step.contrast for step in row] for row in steps])
        offsets = np.array([[step.offset for step in row] for row in steps])
        levels = np.array([x.levels(np.nan) for x in hypotheses]) if any(x.gate_level for x in hypotheses) else None
        return cls(model, tuple(np.array(params).transpose(1, 0, 2)), contrasts, offsets, levels)

    def take(self, rows: Index) -> "Assumptions":
        """Pick or repeat rows."""
        params, levels = tuple(p[rows] for p in self.params), None if self.levels is None else self.levels[rows]
        return Assumptions(self.model, params, self.contrasts[rows], self.offsets[rows], levels)

    def at(self, sizes: Array) -> Prospect:
        """Return the `Prospect` of the first row of assumptions at each of the group sizes."""
        return self.take(np.zeros(len(sizes), np.intp)).prospect(sizes)

    def prospect(self, sizes: Array) -> Prospect:
        """Return the distribution of the steps' estimates for group sizes (rows, 3)."""
        spread = self.model.variance(self.params) / sizes
        laws = [self._law(step, sizes, spread) for step in range(self.offsets.shape[1])]
        if len(laws) == 1:
            return Prospect(laws, None)
        errors = np.stack([law.error for law in laws], axis=-1)
        return Prospect(laws, self.contrasts * np.sqrt(spread)[:, None] / errors[..., None])

    def _law(self, step: int, sizes: Array, spread: Array) -> EstimateLaw:
        model, contrast, offset = self.model, self.contrasts[:, step], self.offsets[:, step]
        terms = contrast**2 * spread
        error = null_error = np.sqrt(total(terms))
        if model.restricted:
            null_error = np.sqrt(total(contrast**2 * self._null_variance(contrast, offset, sizes) / sizes))
        effect = combine(contrast, model.efficacy(self.params[0])) - offset
        if model.correction:
            shift, factor = model.corrections(contrast, sizes)
            effect, null_error = effect + shift, null_error * np.sqrt(factor)
        level = None if self.levels is None else self.levels[:, step]
        return EstimateLaw(effect, error, null_error, model.degrees_of_freedom(sizes, terms), level)

    def _null_variance(self, contrast: Array, offset: Array, sizes: Array) -> Array:
        """Return the limit of the RML variance per patient: that of the restricted fit to the expected statistics."""
        model, variance = self.model, np.empty(sizes.shape)
        for start in range(0, len(sizes), _BOUNDARY_BATCH):
            part = slice(start, start + _BOUNDARY_BATCH)
            stats = model.expected(tuple(p[part] for p in self.params), sizes[part])
            variance[part] = model.variance(model.fit_boundary(stats, contrast[part], offset[part]))
        return variance
