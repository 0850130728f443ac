"""The arguments of one power calculation become a checked question."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._errors import exact, listing
from ..._options import either, function, option
from ...inference.hypothesis import Hypothesis, Scale
from ...models.base import Params
from ...numerics.arrays import EPS, Array
from ..limits import MAX_N, MAX_PLACEBO_COST
from .hypotheses import StatedHypothesis
from .options import Setting
from .parameters import read_allocation, read_parameters
from .scalars import choice, number, planning_levels, probability


class Question(NamedTuple):
    """One design, with NaN for the one of `n`, `power` and `sig_level` that is wanted."""

    params: Params
    stated: StatedHypothesis
    #: For the optimal allocation, the one that the search starts from.
    allocation: Array
    n: float
    power: float
    sig_level: float
    #: Given if the optimal allocation is wanted.
    placebo_cost: float | None


def check_plannable(setting: Setting) -> None:
    """Refuse a model that has no power formula."""
    if setting.permutations:
        raise ValueError(
            f"{option('distribution', setting.model.name)} has no planning formula. Plan with means and variances "
            f"under {option('distribution', 'normal')}, then check the design with {function('simulate_RET')}."
        )


def check_one_unknown(n: object, power: object, sig_level: object) -> None:
    """Require that exactly one of the three is left to solve for."""
    unknown = [name for name, x in (("n", n), ("power", power), ("sig_level", sig_level)) if x is None]
    if len(unknown) != 1:
        raise ValueError(
            f"Exactly one of {option('n')}, {option('power')} and {option('sig_level')} must be left out, to be "
            f"solved for; found {3 - len(unknown)} of the three."
        )


def read_total(n: object) -> float:
    """Return a total sample size."""
    result = number("n", n)
    if result <= 6:
        raise ValueError(
            f"{option('n')} is the total of all three arms and must be greater than 6; found {exact(result)}."
        )
    if result > MAX_N:
        raise ValueError(f"{option('n')} is {exact(result)}, above the limit of {MAX_N:,}.")
    return result


def wants_optimal(allocation: object) -> bool:
    """Whether `allocation` is the word "optimal", which is the only word it may be."""
    return isinstance(allocation, str) and bool(choice("allocation", allocation, ("optimal",), unless="three weights"))


def read_cost(name: str, value: object) -> float:
    """Return the extra cost of a patient."""
    cost = number(name, value)
    if not 0 <= cost <= MAX_PLACEBO_COST:
        raise ValueError(
            f"{option(name)} must lie between 0 and the limit of {MAX_PLACEBO_COST:g}; found {exact(cost)}."
        )
    return cost


def _check_optimisable(hypothesis: Hypothesis, n: object) -> None:
    if n is not None:
        raise ValueError(
            f"{option('allocation', 'optimal')} finds the smallest trial, so give {option('power')} and "
            f"{option('sig_level')} and leave {option('n')} out."
        )
    if not any(step.contrast[2] for step in hypothesis.steps):
        raise ValueError(
            "No step of this hypothesis uses placebo, so its optimal share is 0. Pass "
            f"{option('assay_sensitivity', True)}, or give an allocation."
        )


def read_question(
    setting: Setting,
    arms: Sequence[object],
    stated: StatedHypothesis,
    allocation: object,
    n: object,
    power: object,
    sig_level: object,
    placebo_cost: object,
) -> Question:
    """Check one design."""
    check_one_unknown(n, power, sig_level)
    optimal, cost = wants_optimal(allocation), read_cost("placebo_cost", placebo_cost)
    if optimal:
        _check_optimisable(stated.hypothesis, n)
    elif cost:
        raise ValueError(f"{option('placebo_cost')} applies to {option('allocation', 'optimal')} only.")
    gate_level, level = (None, np.nan) if sig_level is None else planning_levels(sig_level)
    question = Question(
        *read_assumptions(setting, arms, stated.with_gate_level(gate_level)),
        read_allocation((1, 1, 1) if optimal else allocation),
        np.nan if n is None else read_total(n),
        np.nan if power is None else probability("power", power),
        level,
        cost if optimal else None,
    )
    if question.power <= question.sig_level:
        raise ValueError(
            f"{option('power')} ({exact(question.power)}) must be greater than {option('sig_level')} "
            f"({exact(question.sig_level)})."
        )
    return question


def read_assumptions(
    setting: Setting, arms: Sequence[object], stated: StatedHypothesis
) -> tuple[Params, StatedHypothesis]:
    """Return the parameters that a design is planned for, and the hypothesis as it reads under them."""
    params = read_parameters(arms, setting.model)
    for parameter, values in zip(setting.model.parameters, params, strict=True):
        if len(parameter.labels) == 1 and not values[0] == values[1] == values[2]:
            raise ValueError(f"The {parameter.name} must be equal in all arms; found {listing(values)}.")
    stated = stated.for_means(params[0], Scale.of(setting.model))
    _check_alternative(setting, params, stated.hypothesis)
    return params, stated


def _check_alternative(setting: Setting, params: Params, hypothesis: Hypothesis) -> None:
    """Refuse assumptions under which a step's null hypothesis holds."""
    efficacy = setting.model.efficacy(params[0]).tolist()
    gates = [(hypothesis.against_placebo(arm), arm) for arm in hypothesis.gate_arms]
    for step, gate_arm in (*((step, None) for step in hypothesis.main), *gates):
        terms = [c * value for c, value in zip(step.contrast.tolist(), efficacy, strict=True)]
        # Parameters typed onto the boundary miss it by rounding, to either side.
        if sum(terms) - step.offset < -8 * EPS * sum(map(abs, terms)):
            continue
        problem = f"{option('assay_sensitivity')} needs the {gate_arm} to be better than placebo"
        if gate_arm is None:
            bound = (
                hypothesis.stated_as
                if hypothesis.kind != "retention"
                else either(hypothesis.stated_as, f"--delta {hypothesis.bounds[0]:g}")
            )
            problem = f"The parameters are not in the alternative hypothesis at {bound}"
        raise ValueError(
            f"{problem}: the arms have {listing(params[0])}, and "
            f"{'higher' if setting.higher_is_better else 'smaller'} values count as better. Check the values, the "
            f"margin and {option('higher_is_better')}."
        )
