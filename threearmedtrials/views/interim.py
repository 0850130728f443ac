"""A decision at an interim look in plain words."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from ..inference.hypothesis import Hypothesis
from ..inference.sequential.rule import Look, State
from .hypotheses import beat_placebo, words_of
from .summary import ONLY_IF
from .tables import capitalised, significant


class Target(NamedTuple):
    """When the next look is due: a figure for each arm, or thrice the fraction of the information."""

    kind: Literal["patients", "complete", "events", "information"]
    values: Sequence[float]


_UNITS = {"patients": "patients", "complete": "patients' worth of complete follow-up", "events": "events"}


def progress(look: int, looks: int, patients: int, fraction: float) -> str:
    """Say how far the trial is."""
    counted = f"{patients} patients and " if patients else ""
    return f"{look} of {looks}, with {counted}{fraction:.0%} of the information."


def shown(hypothesis: Hypothesis, state: State, in_doubt: bool) -> str:
    """Say what is shown."""
    gate, words = beat_placebo(hypothesis.gate_arms), words_of(hypothesis)
    if not state.gate_shown:
        return f"Nothing. It is not shown that {gate}, and until then the main test does not count."
    if in_doubt:
        claims = f"{words.claim} is shown" if state.main_shown else f"{words.claim} is not shown. {capitalised(gate)}"
        return f"{claims} {ONLY_IF}"
    if not state.main_shown:
        return f"{capitalised(gate)}. {words.claim} is not shown."
    return f"{capitalised(gate)}. {words.claim} is shown: {words.statement}."


def why_to_stop(look: Look, binding: bool, in_doubt: bool) -> str:
    """Say why the trial ends."""
    if look.state.main_shown:
        return "Stop by the rule, but settle the cautions first." if in_doubt else "Stop: the trial has succeeded."
    if look.last:
        return "Stop: the level is spent, and no later look can show more."
    return "Stop for futility. " + (
        "The level depends on it." if binding else "The bound does not bind, so it may be overruled."
    )


def how_to_go_on(target: Target, closed: bool, in_doubt: bool) -> str:
    """Say which arms go on, and how far."""
    experiment, reference, placebo = target.values
    if target.kind == "information":
        extent = f"{experiment:.0%} of the information"
    elif closed:
        extent = f"{experiment:.0f} {_UNITS[target.kind]} on the experiment and {reference:.0f} on the reference"
    else:
        extent = f"{experiment:.0f}, {reference:.0f} and {placebo:.0f} {_UNITS[target.kind]}"
    proviso = " Settle the cautions before placebo closes." if closed and in_doubt else ""
    return f"Go on {'without placebo' if closed else 'with all three arms'}, to {extent}.{proviso}"


def repeated_interval(
    hypothesis: Hypothesis, estimate: float, low: float, high: float, level: float
) -> tuple[str, str]:
    """Report the quantity that the hypothesis bounds."""
    limits = f"{significant(low)} to {significant(high)}"
    text = f"{significant(estimate)}, {100 * (1 - 2 * level):g}% repeated confidence interval {limits}."
    return capitalised(hypothesis.measure.name), text
