"""The arguments of one power calculation become a checked question."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._errors import exact, listing
from ...inference.hypothesis import Hypothesis
from ...models.base import Params
from ...numerics.arrays import EPS, Array
from ..limits import MAX_N
from .options import Setting
from .parameters import read_allocation, read_parameters
from .scalars import number, probability


class Question(NamedTuple):
    """One design, with NaN for the one of `n`, `power` and `sig_level` that is wanted."""

    params: Params
    hypothesis: Hypothesis
    allocation: Array
    n: float
    power: float
    sig_level: float


def check_plannable(setting: Setting) -> None:
    """Refuse a model that has no power formula."""
    if setting.permutations:
        raise ValueError(
            f"distribution={setting.model.name!r} has no planning formula. Plan with means and variances under "
            "distribution='normal', then check the design with simulate_RET."
        )


def check_one_unknown(n: object, power: object, sig_level: object) -> None:
    """Require that exactly one of the three is left to solve for."""
    unknown = [name for name, x in (("n", n), ("power", power), ("sig_level", sig_level)) if x is None]
    if len(unknown) != 1:
        raise ValueError(
            "Exactly one of n, power and sig_level must be left out, to be solved for; "
            f"found {3 - len(unknown)} of the three."
        )


def read_total(n: object) -> float:
    """Return a total sample size."""
    result = number("n", n)
    if result <= 6:
        raise ValueError(f"n is the total of all three arms and must be greater than 6; found {exact(result)}.")
    if result > MAX_N:
        raise ValueError(f"n is {exact(result)}, above the limit of {MAX_N:,}.")
    return result


def read_question(
    setting: Setting,
    arms: Sequence[object],
    hypothesis: Hypothesis,
    allocation: object,
    n: object,
    power: object,
    sig_level: object,
) -> Question:
    """Check one design."""
    check_one_unknown(n, power, sig_level)
    question = Question(
        read_assumptions(setting, arms, hypothesis),
        hypothesis,
        read_allocation(allocation),
        np.nan if n is None else read_total(n),
        np.nan if power is None else probability("power", power),
        np.nan if sig_level is None else probability("sig_level", sig_level),
    )
    if question.power <= question.sig_level:
        raise ValueError(
            f"power ({exact(question.power)}) must be greater than sig_level ({exact(question.sig_level)})."
        )
    return question


def read_assumptions(setting: Setting, arms: Sequence[object], hypothesis: Hypothesis) -> Params:
    """Return the parameters that a design is planned for."""
    params = read_parameters(arms, setting.model)
    for parameter, values in zip(setting.model.parameters, params, strict=True):
        if len(parameter.labels) == 1 and not values[0] == values[1] == values[2]:
            raise ValueError(f"The {parameter.name} must be equal in all arms; found {listing(values)}.")
    _check_alternative(setting, params, hypothesis)
    return params


def check_means(hypothesis: Hypothesis, means: Array) -> None:
    """Refuse a ratio of means that are not positive."""
    if hypothesis.needs_positive_means and not hypothesis.admits(means):
        raise ValueError(
            f"A ratio needs positive means, but experiment and reference have {listing(means[:2])}. "
            "State the margin as a difference."
        )


def _check_alternative(setting: Setting, params: Params, hypothesis: Hypothesis) -> None:
    """Refuse assumptions under which a step's null hypothesis holds."""
    check_means(hypothesis, params[0])
    efficacy = setting.model.efficacy(params[0]).tolist()
    for step in (*hypothesis.main, *map(hypothesis.against_placebo, hypothesis.gate_arms)):
        terms = [c * value for c, value in zip(step.contrast.tolist(), efficacy, strict=True)]
        # Parameters typed onto the boundary miss it by rounding, to either side.
        if sum(terms) - step.offset < -8 * EPS * sum(map(abs, terms)):
            continue
        problem = f"assay_sensitivity needs the {step.name.split()[0]} to be better than placebo"
        if step.name in (main.name for main in hypothesis.main):
            problem = f"The parameters are not in the alternative hypothesis at {hypothesis.words.bound}"
        raise ValueError(
            f"{problem}: the arms have {listing(params[0])}, and {'higher' if setting.higher_is_better else 'smaller'} "
            "values count as better. Check the values, the margin and higher_is_better."
        )
