"""A decision at an interim look in plain words."""

from collections.abc import Sequence

from ..inference.hypothesis import Hypothesis
from ..inference.sequential.rule import State
from .summary import capitalised


def shown(hypothesis: Hypothesis, state: State, in_doubt: bool) -> str:
    """Say what is shown."""
    gate, words = f"the {hypothesis.gate_arms[0]} beats placebo", hypothesis.words
    if not state.gate_shown:
        return f"Nothing. It is not shown that {gate}, and until then the main test does not count."
    if not state.main_shown:
        return f"{capitalised(gate)}. {words.claim} is not shown."
    doubt = " That rests on the test's assumptions, and the data speak against them: see the cautions." * in_doubt
    return f"{capitalised(gate)}. {words.claim} is shown: the experiment {words.goal}.{doubt}"


def what_to_do(state: State, last: bool, binding: bool, following: Sequence[int] | None, closed: bool) -> str:
    """Say what to do. `following` are the sizes planned for the next look, if the trial goes on."""
    if state.main_shown:
        return "Stop: the trial has succeeded."
    if state.futile:
        return "Stop for futility. " + (
            "The level depends on it." if binding else "The bound does not bind, so it may be overruled."
        )
    if last or following is None:
        return "Stop: the level is spent, and no later look can show more."
    experiment, reference, placebo = following
    if closed:
        return f"Go on without placebo, to {experiment} patients on the experiment and {reference} on the reference."
    return f"Go on with all three arms, to {experiment}, {reference} and {placebo} patients."


def repeated_interval(
    hypothesis: Hypothesis, estimate: float, low: float, high: float, level: float
) -> tuple[str, str]:
    """Report the quantity that the hypothesis bounds."""
    text = f"{estimate:.4g}, {100 * (1 - 2 * level):g}% repeated confidence interval {low:.4g} to {high:.4g}."
    return capitalised(hypothesis.measure.name), text
