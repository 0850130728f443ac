"""The arguments of one power calculation become a checked question."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._errors import exact, listing
from ...models import Model
from ...models.base import Params
from ...numerics.arrays import EPS, Array
from ..limits import MAX_N
from .options import Setting
from .parameters import read_allocation, read_parameters
from .scalars import margin, number, probability


class Question(NamedTuple):
    """One design, with NaN for the one of `n`, `power` and `sig_level` that is wanted."""

    params: Params
    margin: float
    allocation: Array
    n: float
    power: float
    sig_level: float


def check_plannable(model: Model) -> None:
    """Refuse a model that has no power formula."""
    if model.permutations:
        raise ValueError(
            f"distribution={model.name!r} has no planning formula. Plan with means and variances under "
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
    delta: object,
    allocation: object,
    n: object,
    power: object,
    sig_level: object,
    assay_sensitivity: bool,
) -> Question:
    """Check one design."""
    check_one_unknown(n, power, sig_level)
    question = Question(
        read_parameters(arms, setting.model),
        margin(delta),
        read_allocation(allocation),
        np.nan if n is None else read_total(n),
        np.nan if power is None else probability("power", power),
        np.nan if sig_level is None else probability("sig_level", sig_level),
    )
    if question.power <= question.sig_level:
        raise ValueError(
            f"power ({exact(question.power)}) must be greater than sig_level ({exact(question.sig_level)})."
        )
    for parameter, values in zip(setting.model.parameters, question.params, strict=True):
        if len(parameter.labels) == 1 and not values[0] == values[1] == values[2]:
            raise ValueError(f"The {parameter.name} must be equal in all arms; found {listing(values)}.")
    _check_alternative(setting, question, assay_sensitivity)
    return question


def _check_alternative(setting: Setting, question: Question, assay_sensitivity: bool) -> None:
    experiment, reference, placebo = (setting.sign * setting.model.efficacy(question.params[0])).tolist()
    delta = question.margin
    # Parameters typed onto the boundary miss it by rounding, to either side.
    rounding = 8 * EPS * (abs(experiment) + delta * abs(reference) + abs(delta - 1) * abs(placebo))
    if not experiment - placebo - delta * (reference - placebo) < -rounding:
        problem = f"The parameters are not in the alternative hypothesis at Delta = {delta:g}"
    elif assay_sensitivity and not reference < placebo:
        problem = "assay_sensitivity=True needs a reference that is better than placebo"
    else:
        return
    direction = "higher" if setting.higher_is_better else "smaller"
    raise ValueError(
        f"{problem}: the arms have {listing(question.params[0])}, and {direction} values count as better. "
        "Check the values, Delta and higher_is_better."
    )
