"""Imputed estimates, which are linear in what is added to the imputed outcomes."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy

from ..._errors import warn
from ..._options import option
from ...numerics.arrays import Array
from ..analysis import Analysis
from ..estimates.normal import NormalEvidence
from ..hypothesis import Hypothesis, Step
from ..tipping import Shiftable


def with_shifts(parts: Array, joint_covariance: Array, shifts: Array) -> tuple[Array, Array]:
    """Return the arms' means and their covariance, once each arm's shift is added to its imputed outcomes."""
    mix = np.kron(np.append(1.0, shifts), np.eye(len(shifts)))
    return mix @ parts.ravel(), mix @ joint_covariance @ mix.T


@dataclass(frozen=True, eq=False, kw_only=True)
class ImputedEvidence(NormalEvidence, Shiftable):
    """The arms' means after imputation. They are linear in the shifts, so one jackknife serves every shift."""

    #: The arms' means without any shift, and then what a shift of 1 in each arm adds: (1 + arms, arms).
    parts: Array
    #: The covariance of the flattened `parts`.
    joint_covariance: Array
    #: Each arm's shift.
    delta: Array
    #: Whether each arm other than placebo has outcomes that are imputed from placebo.
    from_placebo: tuple[bool, ...]
    #: The outcome's residual standard deviation.
    unit: float
    #: Each arm's patients with an imputed outcome.
    imputed: tuple[int, ...] = ()

    @property
    def methods(self) -> str:
        return (
            "Missing outcomes are replaced by their conditional means under a repeated-measures model. An ANCOVA "
            "follows, and the jackknife gives its errors, as in Wolbers and others (2022)."
        )

    def check(self, hypothesis: Hypothesis) -> None:
        first, second = (any(self.from_placebo[arm] for arm in group) for group in hypothesis.compared)
        is_superiority = not hypothesis.admits_equal_arms
        if second and not (first and is_superiority):
            cause = (
                "both active arms from placebo pulls them together"
                if first
                else "the comparator from placebo weakens it"
            )
            warn(
                f"Imputing {cause}, which favours the claim. The stricter analysis is {option('strategy', 'MAR')}, "
                f"with the tested arm's imputed outcomes worsened by the margin through {option('shift', ...)}."
            )

    @property
    def can_shift(self) -> bool:
        return True

    @property
    def n_missing(self) -> Array:
        return np.array(self.imputed, dtype=float)

    def shifted(self, shifts: Array) -> Self:
        estimate, covariance = with_shifts(self.parts, self.joint_covariance, self.delta + shifts)
        return replace(self, estimate=estimate, covariance=covariance, delta=self.delta + shifts)

    def _first_failure(self, direction: Array, step: Step, level: float) -> float:
        """Return the least shift s at which T = (a + b·s) / √variance reaches its critical value z.

        The variance is quadratic in s, so s is a root of the quadratic (a + b·s)² − z²·variance.
        """
        now = np.kron(np.append(1.0, self.delta), step.contrast)
        slope = np.kron(np.append(0.0, direction), step.contrast)
        a, b = now @ self.parts.ravel() - step.offset, slope @ self.parts.ravel()
        spread = scipy.special.ndtri(level) ** 2 * self.joint_covariance
        roots = np.roots(
            [b * b - slope @ spread @ slope, 2 * (a * b - now @ spread @ slope), a * a - now @ spread @ now]
        )
        return float(min(roots[np.isreal(roots) & (roots.real > 0)].real, default=np.inf))

    def least_failing_shift(self, analysis: Analysis, level: float, direction: Array) -> float:
        steps = zip(analysis.hypothesis.steps, analysis.hypothesis.levels(level), strict=True)
        return min(self._first_failure(direction, step, its_level) for step, its_level in steps)

    def shifts_to_show(self, first: Array, second: Array, tipping: float) -> tuple[Array, Array]:
        # Show twice the tipping point, or two standard deviations without one, rounded up to one significant digit.
        reach = 2 * (abs(tipping) if 0 < abs(tipping) < np.inf else self.unit)
        digit = 10 ** np.floor(np.log10(reach))
        step = np.ceil(reach / digit) * digit / 20
        return step * (np.arange(-20, 11) if tipping < 0 else np.arange(-10, 21)), step * np.arange(-20, 21)
