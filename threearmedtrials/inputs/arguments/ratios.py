"""Variance ratios and the arms of a multi-arm trial become arrays."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import listing, show
from ..._options import option
from ...models.base import MAX_MAGNITUDE
from ...numerics.arrays import Array
from ..frames import as_pandas
from ..limits import MAX_VARIANCE_RATIO
from .scalars import number


def read_ratios(name: str, values: Any) -> Array:
    """Return positive variance ratios of any shape."""
    try:
        ratios = np.asarray(values)
    except ValueError:
        ratios = np.array(None)
    if ratios.dtype.kind not in "iuf":
        raise TypeError(f"{option(name)} must hold numbers; found {show(values)}.")
    if not ((ratios > 0) & (ratios < np.inf)).all():
        raise ValueError(f"{option(name)} must hold positive, finite variance ratios; found {show(values)}.")
    if not ((ratios >= 1 / MAX_VARIANCE_RATIO) & (ratios <= MAX_VARIANCE_RATIO)).all():
        raise ValueError(
            f"{option(name)} is outside the limits {1 / MAX_VARIANCE_RATIO:g} to {MAX_VARIANCE_RATIO:g}; "
            f"found {show(values)}."
        )
    return ratios.astype(float)


def read_interval(name: str, values: object) -> tuple[float, float]:
    """Return (low, high); one number is an interval of one point."""
    ratios = read_ratios(name, values)
    if ratios.shape not in ((), (2,)):
        raise ValueError(f"{option(name)} must be an interval (low, high); found {show(values)}.")
    low, high = np.broadcast_to(ratios, 2).tolist()
    if low > high:
        raise ValueError(f"{option(name)} is reversed: {show(values)}. Give it as (low, high).")
    return low, high


def read_per_arm(name: str, values: object) -> "pd.Series[float]":
    """Return one finite number for each of two or more arms, keeping any labels."""
    values = as_pandas(values)
    if isinstance(values, str | bytes | set | pd.DataFrame) or not isinstance(values, Iterable):
        raise TypeError(f"{name} must be a list, dict or Series with one number per arm; found {show(values)}.")
    pairs = list(values.items() if isinstance(values, Mapping | pd.Series) else enumerate(values))
    if len(pairs) < 2:
        raise ValueError(f"{name} must cover at least two arms; found {len(pairs)}.")
    numbers = [number(f"{name}[{show(label)}]", value) for label, value in pairs]
    if max(map(abs, numbers)) > MAX_MAGNITUDE:
        raise ValueError(f"{name} has a value beyond the limit of {MAX_MAGNITUDE:g}.")
    index = values.index if isinstance(values, pd.Series) else pd.Index([label for label, _ in pairs])
    if not index.is_unique:
        raise ValueError(f"{name} repeats the arm {listing(index[index.duplicated()])}.")
    return pd.Series(numbers, index=index)


def read_weights(allocation: object, means: "pd.Series[float]") -> Array:
    """Return shares in the order of `means`: by label if the allocation has labels, else by position."""
    weights = read_per_arm("allocation", allocation)
    if len(weights) != len(means):
        raise ValueError(f"allocation has {len(weights)} weights, but means has {len(means)} arms.")
    if isinstance(allocation, Mapping | pd.Series):
        if set(weights.index) == set(means.index):
            weights = weights.reindex(means.index)
        elif list(weights.index) != list(range(len(weights))):
            raise ValueError(
                f"The labels of allocation ({listing(weights.index)}) are not those of means ({listing(means.index)})."
            )
    if weights.min() < 0 or weights.max() == 0:
        raise ValueError(f"allocation must be weights of 0 or more, not all 0; found {listing(weights)}.")
    return np.asarray(weights / weights.sum(), dtype=np.float64)
