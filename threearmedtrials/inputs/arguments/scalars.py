"""Checks of single numbers, flags and named choices."""

import math
from collections.abc import Callable, Collection, Iterable
from decimal import Decimal
from functools import partial
from numbers import Real
from typing import Any, cast

import numpy as np

from ..._errors import exact, listing, show
from ..._options import option
from ..labels import FIT_AND_CLAIM
from ..limits import MAX_DELTA

#: A one-sided level, or a pair for the tests against placebo and the main test.
SigLevel = float | tuple[float, float]


def number(name: str, value: object) -> float:
    """Return `value` as a finite float."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, float | int | Real | Decimal):
        raise TypeError(f"{option(name)} must be a number; found {show(value)}.")
    try:
        result = float(value)
    except OverflowError:
        result = math.inf
    if not math.isfinite(result):
        raise ValueError(f"{option(name)} must be a finite number; found {result}.")
    return result


def whole_number(name: str, value: object, low: int, high: int) -> int:
    """Return `value` as an int from `low` to `high`."""
    result = number(name, value)
    if result > high:
        raise ValueError(f"{option(name)} is {show(value)}, above the limit of {high:,}.")
    if result % 1 or result < low:
        raise ValueError(f"{option(name)} must be a whole number of at least {low}; found {show(value)}.")
    return int(result)


def probability(name: str, value: object) -> float:
    """Return `value` if it lies strictly between 0 and 1."""
    result = number(name, value)
    if not 0 < result < 1:
        hint = f" For {result:g}% write {result / 100:g}." if 1 < result < 100 else ""
        raise ValueError(f"{option(name)} must lie strictly between 0 and 1; found {show(value)}.{hint}")
    return result


def read_delta(value: object) -> float:
    """Return Delta, the share of the effect to retain."""
    if value is None:
        raise ValueError(
            f"{option('Delta')} is missing. Give the share of the effect to retain, such as {option('Delta', 0.8)}."
        )
    result = number("Delta", value)
    if result == 0:
        raise ValueError(f"{option('Delta')} must be positive. For superiority over placebo alone, {FIT_AND_CLAIM}.")
    if result < 0:
        raise ValueError(
            f"{option('Delta')} must be positive (below 1 for non-inferiority, from 1 for superiority); found "
            f"{result:g}."
        )
    if result > MAX_DELTA:
        raise ValueError(f"{option('Delta')} is {exact(result)}, above the limit of {MAX_DELTA:,.0f}.")
    return result


def flag(name: str, value: object) -> bool:
    """Return `value` if it is True or False; text such as "False" would count as true."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{option(name)} must be True or False; found {show(value)}.")
    return bool(value)


def choice(name: str, value: object, choices: Collection[str], unless: str = "") -> str:
    """Return the one of `choices` that `value` spells in any letter case. `unless` says what else it may be."""
    if isinstance(value, str):
        for known in choices:
            if known.lower() == value.lower():
                return known
    error = ValueError if isinstance(value, str) else TypeError
    aside = f", if not {unless}," if unless else ""
    raise error(f"{option(name)}{aside} must be one of {listing(choices)}; found {show(value)}.")


def tail_of(level: object) -> float:
    """Return what a two-sided confidence level leaves on each side."""
    return float(f"{(1 - probability('level', level)) / 2:.12g}")  # 0.025, not 0.025000000000000022


def confidence_of(sig_level: float) -> float:
    """Return the two-sided confidence level that belongs to a one-sided test."""
    return round(1 - 2 * sig_level, 12)


def one_sided_level(sig_level: object) -> float:
    """Return a one-sided level below 0.5, so that it also sets a two-sided interval."""
    result = probability("sig_level", sig_level)
    if result >= 0.5:
        raise ValueError(f"{option('sig_level')} is one-sided and must be below 0.5; found {result:g}.")
    return result


def one_or_several(value: object) -> Iterable[Any]:
    """Return the items of an argument that may be a single value. Text is a single value."""
    return value if isinstance(value, Iterable) and not isinstance(value, str | bytes) else [value]


def split_levels(sig_level: object, check: Callable[[object], float]) -> tuple[float | None, float]:
    """Read one level, or a pair for the tests against placebo and the main test. Without a pair the first is None."""
    if not isinstance(sig_level, tuple | list) and getattr(sig_level, "size", 1) == 1:
        return None, check(sig_level)
    levels = list(cast(Iterable[object], sig_level))
    if len(levels) != 2:
        raise ValueError(
            f"{option('sig_level')} must be one level, or a pair for the tests against placebo and the main test; "
            f"found {show(sig_level)}."
        )
    return check(levels[0]), check(levels[1])


def planning_levels(sig_level: object) -> tuple[float | None, float]:
    """Return the gates' level or None, and the main test's. Planning needs no interval, so they may exceed 0.5."""
    return split_levels(sig_level, partial(probability, "sig_level"))
