"""A claim as a protocol states it, with its arms and bounds, becomes a hypothesis."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._errors import listing, show, warn
from ..._options import option
from ...inference.arms import ArmSet
from ...inference.hypothesis import Group, Hypothesis, Measure, Scale, Step, difference_of, ratio_of_means
from ...numerics.arrays import Array
from ..labels import arm_by_name
from .hypotheses import refuse_percentage_points
from .scalars import number, one_or_several

#: An upper bound for a ratio from which on it is likelier a percentage than a ratio.
_LIKE_A_PERCENTAGE = 20


class Bounds(NamedTuple):
    """The values between which a claim puts its measure. An open side is infinite."""

    above: float
    below: float

    @classmethod
    def of(cls, above: object, below: object) -> "Bounds":
        """Check that there is a bound, and room between two."""
        if above is None and below is None:
            raise ValueError(f"A claim needs its bound: give {option('above', ...)}, {option('below', ...)} or both.")
        low = -math.inf if above is None else number("above", above)
        high = math.inf if below is None else number("below", below)
        if low >= high:
            raise ValueError(f"No value is both above {low:g} and below {high:g}. Exchange the two bounds.")
        return cls(low, high)

    @property
    def finite(self) -> list[float]:
        """The bounds that were given."""
        return [bound for bound in self if math.isfinite(bound)]


def read_groups(arm: object, against: object, arms: ArmSet) -> tuple[Group, Group]:
    """Find the arm or arms on each side of a comparison."""
    first, second = (
        tuple(arm_by_name(name, arms, "The claim") for name in one_or_several(names)) for names in (arm, against)
    )
    if not first or not second or len({*first, *second}) < len(first) + len(second):
        raise ValueError(
            f"A claim compares different arms, each named once; found {show(arm)} against {show(against)}."
        )
    return first, second


def _between(
    measure: Measure,
    bounds: Bounds,
    on_scale: Callable[[float], float],
    way: float,
    scale: Scale,
    compared: tuple[Group, Group],
) -> Hypothesis:
    """Build a step for each bound. `way` is −1 if the reported measure falls as `measure.boundary` rises."""
    sides = [("above", bounds.above, -way), ("below", bounds.below, way)]
    steps = tuple(measure.step(f"{name} {x:g}", on_scale(x), side) for name, x, side in sides if math.isfinite(x))
    region = on_scale(bounds.above), on_scale(bounds.below)
    # Lowering the first arm's λ favours a step whose contrast gives that arm a positive weight.
    sign = float(np.sign(steps[-1].contrast[compared[0][0]]))
    finite = tuple(map(on_scale, bounds.finite))
    return Hypothesis("bounds", steps, measure, finite, region, sign, scale.name, compared=compared)


def bounded_difference(
    first: Array, second: Array, bounds: Bounds, scale: Scale, compared: tuple[Group, Group]
) -> Hypothesis:
    """The difference of two groups, with these weights on the arms, lies within the bounds."""
    if scale.ratio is not None:
        raise ValueError(f"This fit compares the arms by the {scale.ratio.name}, so state the claim as a ratio.")
    for bound in bounds.finite:
        refuse_percentage_points(bound, scale.span, of_claim=True)
    if scale.margin_doubt and any(bounds.finite):
        warn(scale.margin_doubt, undermines=True)
    contrast = second - first if scale.reverses else first - second
    return _between(difference_of(contrast, scale), bounds, float, 1.0, scale, compared)


def _check_ratio(bounds: Bounds, scale: Scale) -> None:
    if min(bounds.finite) <= 0:
        raise ValueError(f"The bounds of a ratio must be positive; found {listing(bounds.finite)}.")
    if scale.ratio is None and (scale.ratio_refusal or not scale.linear):
        raise ValueError(scale.ratio_refusal or f"A ratio has no meaning on the scale of the {scale.name}.")
    if _LIKE_A_PERCENTAGE <= bounds.below < math.inf:
        warn(
            f"The ratio is to be below {bounds.below:g}. For {bounds.below:g}%, give {bounds.below / 100:g}.",
            undermines=True,
        )
    if scale.margin_doubt and scale.outcome != "lognormal" and bounds.finite != [1]:
        warn(scale.margin_doubt, undermines=True)


def bounded_ratio(
    first: Array, second: Array, bounds: Bounds, scale: Scale, compared: tuple[Group, Group], means: Array | None
) -> Hypothesis:
    """The ratio of two groups lies within the bounds. A ratio of continuous `means` takes its sign from them."""
    _check_ratio(bounds, scale)
    if (ratio := scale.ratio) is not None:
        measure = difference_of(first - second, scale)

        def logarithm(bound: float) -> float:
            return ratio.per_log * (math.log(bound) if bound > 0 else -math.inf)

        return _between(measure, bounds, logarithm, math.copysign(1, ratio.per_log), scale, compared)
    turn = -1.0 if scale.reverses else 1.0
    measure = ratio_of_means(turn * first, turn * second, scale, "the comparator")
    if measure.nonnegative or means is None:
        return _between(measure, bounds, float, 1.0, scale, compared)
    own, other = float(first @ means), float(second @ means)
    if other == 0 or own * other < 0:
        raise ValueError(
            f"A ratio needs two positive means, or two negative ones; found {own:.4g} and {other:.4g}. State the claim "
            "as a difference."
        )
    hypothesis = _between(measure, bounds, float, math.copysign(1, other), scale, compared)
    # The comparator's sign may be chance, so it has to be shown too.
    has_its_sign = Step("the comparator's mean differs from 0", -math.copysign(1, other) * second)
    return replace(hypothesis, main=(has_its_sign, *hypothesis.main))
