"""The arguments of a design with interim looks become checked values."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from typing import Any, Literal, NamedTuple, cast

import numpy as np

from ..._errors import counted, exact, listing, show
from ..._options import function, option
from ...inference.sequential.bounds import Spending
from ...models.base import Params
from ...numerics.arrays import Array
from ..limits import MAX_GAMMA, MAX_INFORMATION, MAX_LOOKS, MIN_LOOK_GAP
from .design import check_plannable, read_assumptions
from .hypotheses import StatedHypothesis, read_hypothesis
from .options import Setting, check_keywords, read_setting
from .parameters import split_arms
from .scalars import choice, number, one_sided_level, probability, whole_number

SpendingArgument = Literal["obrien-fleming", "pocock"] | float

_MODEL_OPTIONS = ("var_estimation", "var_equal", "h", "h_inv", "higher_is_better", "assay_sensitivity")


class SequentialInputs(NamedTuple):
    """The checked arguments that all designs with interim looks share."""

    setting: Setting
    stated: StatedHypothesis
    params: Params
    sig_level: float


def read_sequential_inputs(
    arms: Sequence[object],
    delta: object,
    margin: object,
    sig_level: object,
    distribution: object,
    options: Mapping[str, Any],
) -> SequentialInputs:
    """Check the model, the hypothesis with its one gate, and the assumptions."""
    check_keywords(options, _MODEL_OPTIONS)
    setting = read_setting(distribution, **{name: x for name, x in options.items() if name != "assay_sensitivity"})
    check_plannable(setting)
    gates = options.get("assay_sensitivity")
    stated = read_hypothesis(setting, delta, margin).for_planning(True if gates is None else gates)
    if len(stated.hypothesis.main) > 1:
        raise ValueError(
            f"Interim looks are not offered for equivalence. Plan it in one stage, with {function('power_RET')}."
        )
    if len(stated.hypothesis.gate_arms) != 1:
        raise ValueError(
            f"Interim looks need one test against placebo: {option('assay_sensitivity', 'reference')} or 'experiment'."
        )
    if isinstance(sig_level, tuple | list):
        raise ValueError(f"With interim looks {option('sig_level')} is one level for both tests; found a pair.")
    params, stated = read_assumptions(setting, split_arms(*arms), stated)
    return SequentialInputs(setting, stated, params, one_sided_level(sig_level))


def read_power(power: object, sig_level: float) -> float:
    """Return a target power."""
    target = probability("power", power)
    if not sig_level < target <= 0.9999:
        raise ValueError(
            f"{option('power')} must lie above {option('sig_level')}, and not above the limit of 0.9999; found "
            f"{exact(target)}."
        )
    return target


def _as_list(value: object) -> list[object] | None:
    """Return the items, up to one more than the limit of looks, or None for a single value."""
    is_list = isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)
    return list(islice(cast(Iterable[object], value), MAX_LOOKS + 1)) if is_list else None


def read_looks(looks: object) -> Array:
    """Return the information fractions."""
    values = _as_list(looks)
    if values is None:
        count = whole_number("looks", looks, 1, MAX_LOOKS)
        return np.arange(1, count + 1) / count
    if len(values) > MAX_LOOKS:
        raise ValueError(f"{option('looks')} has more fractions than the limit of {MAX_LOOKS}.")
    fractions = np.array([number("Each of looks", value) for value in values])
    gaps = np.diff(fractions, prepend=0.0)
    if not len(fractions) or gaps.min() <= 0 or abs(fractions[-1] - 1) > 1e-9:
        raise ValueError(
            f"{option('looks')} must rise from above 0 and end in 1, as in (0.5, 1); found {listing(fractions)}."
        )
    if gaps.min() < MIN_LOOK_GAP - 1e-9:
        raise ValueError(
            f"{option('looks')} must be at least the limit of {MIN_LOOK_GAP:g} apart; found {listing(fractions)}."
        )
    return np.append(fractions[:-1], 1.0)


def _one_spending(value: object) -> Spending:
    if isinstance(value, str):
        return Spending(cast(Any, choice("spending", value, ("obrien-fleming", "pocock"), unless="a number")))
    gamma = number("spending", value)
    if abs(gamma) > MAX_GAMMA:
        raise ValueError(
            f"{option('spending')} is {exact(gamma)}, but gamma must lie within the limits ±{MAX_GAMMA:g}."
        )
    return Spending("gamma", gamma)


def read_spending(spending: object) -> tuple[Spending, Spending]:
    """Return the spending functions of the gate and of the main test."""
    values = _as_list(spending) or [spending] * 2
    if len(values) != 2:
        raise ValueError(
            f"{option('spending')} must be one value, or a pair for the gate and the main test; found {show(spending)}."
        )
    return _one_spending(values[0]), _one_spending(values[1])


def read_futility(futility: object, looks: int) -> Array:
    """Return a bound for each look: −inf at the last, and wherever there is none."""
    values = _as_list(futility)
    if looks == 1 and futility is not None:
        raise ValueError(f"{option('futility')} needs an interim look, but looks has only the final one.")
    if values is not None and len(values) != looks - 1:
        raise ValueError(
            f"{option('futility')} must be one bound, or one for each interim look; found "
            f"{counted(len(values), 'bound')} for {counted(looks - 1, 'interim look')}."
        )
    bounds = [
        -np.inf if x is None or x == -np.inf else number("futility", x) for x in values or [futility] * (looks - 1)
    ]
    return np.array([*bounds, -np.inf])


def read_information(information: object, looks: int) -> Array:
    """Return the fractions (2, looks) of the gate and the main test, from one or a pair for each look."""
    values = _as_list(information) or [information]
    pairs = [_as_list(value) or [value] * 2 for value in values]
    if len(pairs) != looks or any(len(pair) != 2 for pair in pairs):
        raise ValueError(
            f"{option('information')} must hold a fraction, or a pair for the gate and the main test, for each look so "
            f"far; found {show(information)} for {counted(looks, 'look')}."
        )
    fractions = np.array([[number("Each of information", value) for value in pair] for pair in pairs]).T
    if fractions.min() <= 0 or fractions.max() > MAX_INFORMATION or (np.diff(fractions) < 0).any():
        raise ValueError(
            f"{option('information')} must be rising fractions of the planned information, such as 0.4, above 0 and "
            f"up to the limit of {MAX_INFORMATION}; found {show(information)}."
        )
    return fractions
