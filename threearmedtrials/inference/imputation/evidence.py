"""Imputed estimates, which are linear in what is added to the imputed outcomes."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy

from ..._errors import warn
from ..._options import option
from ...numerics.arrays import Array
from ..estimates.normal import NormalEvidence
from ..hypothesis import Hypothesis, Step
from ..tipping import Shiftable


@dataclass(frozen=True, eq=False, kw_only=True)
class ImputedEvidence(NormalEvidence, Shiftable):
    """One jackknife gives the analysis for every delta."""

    #: The three means without any delta, and then what a delta of 1 in each arm adds: (4, 3), with their covariance.
    parts: Array
    joint_covariance: Array
    delta: Array
    #: Whether the experiment and the reference have outcomes that are imputed from placebo.
    from_placebo: tuple[bool, ...]
    #: The outcome's residual standard deviation.
    unit: float

    @classmethod
    def of(cls, parts: Array, covariance: Array, delta: Array, from_placebo: tuple[bool, ...], unit: float) -> Self:
        """Add `delta` to each arm's imputed outcomes."""
        mix = np.kron(np.append(1.0, delta), np.eye(3))
        linear = {"parts": parts, "joint_covariance": covariance, "delta": delta}
        return cls(mix @ parts.ravel(), mix @ covariance @ mix.T, **linear, from_placebo=from_placebo, unit=unit)  # type: ignore[arg-type]

    def check(self, hypothesis: Hypothesis) -> None:
        experiment, reference = self.from_placebo
        if reference and (not experiment or hypothesis.words.claim != "Superiority"):
            cause = (
                "both active arms from placebo pulls them together"
                if experiment
                else "the reference from placebo weakens it"
            )
            warn(
                f"Imputing {cause}, which favours a claim of {hypothesis.words.claim.lower()}. The stricter analysis "
                f"is {option('strategy', 'MAR')}, with the experiment's imputed outcomes worsened by the margin "
                f"through {option('delta', ...)}."
            )

    @property
    def can_shift(self) -> bool:
        return True

    def worsened(self, sign: float, experiment: float, reference: float) -> Self:
        delta = self.delta + sign * np.array([experiment, reference, 0])
        return self.of(self.parts, self.joint_covariance, delta, self.from_placebo, self.unit)

    def _first_failure(self, direction: Array, step: Step, level: float) -> float:
        """T = (a + bs) / √(variance), whose variance is quadratic in the shift s, reaches its bound at a root."""
        now, slope = (np.kron(mix, step.contrast) for mix in (np.append(1.0, self.delta), np.append(0.0, direction)))
        a, b = now @ self.parts.ravel() - step.offset, slope @ self.parts.ravel()
        spread = scipy.special.ndtri(level) ** 2 * self.joint_covariance
        roots = np.roots(
            [b * b - slope @ spread @ slope, 2 * (a * b - now @ spread @ slope), a * a - now @ spread @ now]
        )
        return float(min(roots[np.isreal(roots) & (roots.real > 0)].real, default=np.inf))

    def least_failing_shift(self, hypothesis: Hypothesis, level: float, arm: int, way: float) -> float:
        direction = way * hypothesis.sign * np.eye(3)[arm]
        steps = zip(hypothesis.steps, hypothesis.levels(level), strict=True)
        return min(self._first_failure(direction, step, its_level) for step, its_level in steps)

    def shifts(self, sign: float, tipping: float) -> tuple[Array, Array]:
        reach = 2 * (abs(tipping) if 0 < abs(tipping) < np.inf else self.unit)
        digit = 10 ** np.floor(np.log10(reach))
        step = np.ceil(reach / digit) * digit / 20
        return step * (np.arange(-20, 11) if tipping < 0 else np.arange(-10, 21)), step * np.arange(-20, 21)
