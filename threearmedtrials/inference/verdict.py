"""The one place that decides what is shown. Tables, sentences, figures and tipping points read its answer."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..numerics.arrays import Mask
from .hypothesis import Hypothesis, Step


def is_significant(p_value: ArrayLike, level: ArrayLike) -> Mask:
    """Whether a p-value lies below its level. One that equals it but for rounding does not, and neither does NaN."""
    return np.less(p_value, np.multiply(level, 1 - 1e-12))


class StepResult(NamedTuple):
    """The figures of one step's test."""

    name: str
    statistic: float
    p_value: float
    df: float | None


class StepVerdict(NamedTuple):
    """The decision on one step."""

    result: StepResult
    level: float
    is_significant: bool
    #: Whether it and all steps before it are significant.
    is_shown: bool
    #: Whether it is shown, but the second opinion does not confirm it, and that opinion's p-value.
    is_unconfirmed: bool
    second_p_value: float


class Verdict(NamedTuple):
    """The decisions on a hypothesis's steps: its gates, and then the one or two sides of its main test."""

    gates: list[StepVerdict]
    main: list[StepVerdict]

    @property
    def steps(self) -> list[StepVerdict]:
        """All steps, in their order."""
        return [*self.gates, *self.main]

    @property
    def is_shown(self) -> bool:
        """Whether all steps are shown."""
        return self.main[-1].is_shown

    @property
    def gates_are_shown(self) -> bool:
        """Whether all tests against placebo are shown."""
        return all(gate.is_shown for gate in self.gates)

    @property
    def first_failure(self) -> str:
        """The name of the first step that fails, or "" if none does."""
        return next((step.result.name for step in self.steps if not step.is_shown), "")


Tester = Callable[[Step], StepResult]


def decide(hypothesis: Hypothesis, level: float, test: Tester, second_opinion: Tester | None = None) -> Verdict:
    """Test the steps in their fixed order, each at its full level. The first failure ends the claims."""
    steps, is_shown = [], True
    for step, its_level in zip(hypothesis.steps, hypothesis.levels(level), strict=True):
        result = test(step)
        significant = bool(is_significant(result.p_value, its_level))
        is_shown &= significant
        second = second_opinion(step).p_value if is_shown and second_opinion else result.p_value
        is_unconfirmed = is_shown and not is_significant(second, its_level)
        steps.append(StepVerdict(result, its_level, significant, is_shown, is_unconfirmed, second))
    gates = len(hypothesis.gate_arms)
    return Verdict(steps[:gates], steps[gates:])
