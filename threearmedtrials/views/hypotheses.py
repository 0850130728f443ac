"""A hypothesis in words, with the arms named by their labels."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ..inference.arms import THREE_ARMS, ArmSet
from ..inference.hypothesis import Hypothesis, Measure, Scale
from ..inputs.arguments.margin import Margin
from ..inputs.data.columns import NUMBER
from ..inputs.labels import is_role
from ..numerics.arrays import ARMS

POINTS = "percentage points"


class Words(NamedTuple):
    """The parts from which sentences about a hypothesis are made."""

    #: "Non-inferiority".
    claim: str
    #: "the experiment retains more than 80% of the reference's effect over placebo".
    statement: str
    #: "Delta = 0.8".
    bound: str
    #: The terms of the comparison: "a difference in mean".
    terms: str


def short_names(arms: ArmSet) -> list[str]:
    """Name each arm by its label. One that only says its role gives way to the role, and a number gets a noun."""
    return [
        name if arms.goes_by_role(position) else f"arm {label}" if NUMBER.fullmatch(label) else label
        for position, (name, label) in enumerate(zip(arms.names, arms.labels, strict=True))
    ]


def sentence_names(arms: ArmSet) -> list[str]:
    """As `short_names`, with the article that a role needs in a sentence."""
    return [f"the {name}" if name in ARMS[:2] else name for name in short_names(arms)]


def compared_names(hypothesis: Hypothesis, arms: ArmSet) -> tuple[str, str]:
    """Name the arm or arms that a claim is about, and their comparator."""
    names = sentence_names(arms)
    first, second = (
        names[group[0]] if len(group) == 1 else f"{' and '.join(names[arm] for arm in group)} together"
        for group in hypothesis.compared
    )
    return first, second


def beat_placebo(gate_arms: Sequence[str], arms: ArmSet = THREE_ARMS) -> str:
    """State that the experiment, the reference or both beat placebo."""
    names = sentence_names(arms)
    subject = "both treatments beat" if len(gate_arms) > 1 else f"{names[ARMS.index(gate_arms[0])]} beats"
    return f"{subject} {names[2]}"


def _terms(hypothesis: Hypothesis) -> str:
    measure = hypothesis.measure
    if measure.ratio is not None:
        return f"the {measure.name}"
    return "the ratio of the arms' means" if hypothesis.bounds_a_ratio else f"a difference in {hypothesis.scale_name}"


def _of_retention(hypothesis: Hypothesis, arms: ArmSet) -> Words:
    (experiment, reference), (delta,) = compared_names(hypothesis, arms), hypothesis.bounds
    placebo, has_no_name = sentence_names(arms)[2], is_role(arms.labels[hypothesis.compared[1][0]])
    effect = f"{reference}'s effect" if has_no_name else f"the effect of {reference}"
    statement = f"{experiment} retains more than {100 * delta:g}% of {effect} over {placebo}"
    return Words("Non-inferiority" if delta < 1 else "Superiority", statement, hypothesis.stated_as, _terms(hypothesis))


def _of_margin(hypothesis: Hypothesis, arms: ArmSet, in_points: bool) -> Words:
    (experiment, reference), bound = compared_names(hypothesis, arms), hypothesis.stated_as
    size = f"{'a factor of ' if hypothesis.bounds_a_ratio else ''}{hypothesis.size:g}"
    if in_points:
        size = f"{100 * hypothesis.size:g} {POINTS}"
    if hypothesis.kind == "equivalence":
        statement = f"{experiment} differs from {reference} by less than {size}, in either direction"
        return Words("Equivalence", statement, bound, _terms(hypothesis))
    statement = f"{experiment} is less than {size} worse than {reference}"
    return Words("Non-inferiority", statement, bound, _terms(hypothesis))


def _of_bounds(hypothesis: Hypothesis, arms: ArmSet, in_points: bool) -> Words:
    measure, (first, second) = hypothesis.measure, compared_names(hypothesis, arms)
    low, high = sorted((100 if in_points else 1) * measure.reported(edge) for edge in hypothesis.region)
    if hypothesis.is_two_sided:
        bound = f"between {low:zg} and {high:zg}"
    else:
        bound = f"above {low:zg}" if math.isinf(high) else f"below {high:zg}"
    if in_points and any(hypothesis.bounds):
        bound += f" {POINTS}"
    if measure.ratio is not None:
        quantity = f"the {measure.name} of {first} to {second}"
    elif measure.denominator is not None:
        quantity = f"the ratio of the {hypothesis.scale_name} on {first} to that on {second}"
    else:
        quantity = f"the difference in {hypothesis.scale_name}, {first} minus {second},"
    return Words("The claim", f"{quantity} is {bound}", bound, _terms(hypothesis))


def is_in_points(scale: Scale, measure: Measure | None = None) -> bool:
    """Whether a report gives differences, or this measure, in percentage points."""
    is_proportion = scale.outcome == "binary" and scale.span == 1 and not scale.reverses
    return is_proportion and (measure is None or measure.denominator is None)


def words_of(hypothesis: Hypothesis, arms: ArmSet = THREE_ARMS, *, in_points: bool = False) -> Words:
    """Put a hypothesis in words, and with `in_points` its bounds in percentage points."""
    if hypothesis.kind == "superiority":
        return Words("Superiority", " beats ".join(compared_names(hypothesis, arms)), "", _terms(hypothesis))
    if hypothesis.kind == "retention":
        return _of_retention(hypothesis, arms)
    return (_of_bounds if hypothesis.kind == "bounds" else _of_margin)(hypothesis, arms, in_points)


def turned_margin_note(margin: Margin | None, hypothesis: Hypothesis) -> str:
    """Say so if a ratio margin was given on the better side of 1, and is tested on the worse side."""
    if margin is None or margin.typed_ratio is None or margin.equivalence:
        return ""
    bound = hypothesis.measure.reported(hypothesis.bounds[0])
    if (bound > 1) == (margin.typed_ratio > 1):
        return ""
    side = "below" if bound > 1 else "above"
    return (
        f"The margin's ratio of {margin.typed_ratio:g} is turned round: a margin is a loss, so the "
        f"{hypothesis.measure.name} is to be {side} {bound:.4g}."
    )
