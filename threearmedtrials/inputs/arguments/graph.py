"""The arguments `weights` and `transitions` become a checked graph."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import listing, show
from ...inference.graph import Graph
from ...numerics.arrays import Array
from .scalars import choice, number

#: Lets thirds that were typed as decimals, or summed, pass for 1.
_ROUNDING = 1e-9


def _by_title(name: str, values: Any, titles: Sequence[str], absent: object) -> list[Any]:
    """Return an entry for each claim, by title or by position."""
    if isinstance(values, pd.DataFrame):
        values = dict(values.iterrows()) if list(values.index) != list(range(len(values))) else values.to_numpy()
    if isinstance(values, Mapping) or (
        isinstance(values, pd.Series) and list(values.index) != list(range(len(values)))
    ):
        given = {str(title): value for title, value in values.items()}
        if unknown := [title for title in given if title not in titles]:
            raise ValueError(f"{name} has the unknown title {listing(unknown)}. The claims are {listing(titles)}.")
        return [given.get(title, absent) for title in titles]
    if isinstance(values, str | bytes | set) or not isinstance(values, Iterable):
        raise TypeError(
            f"{name} must be a list with an entry for each claim, or a dict by title; found {show(values)}."
        )
    if len(entries := list(values)) != len(titles):
        raise ValueError(f"{name} has {len(entries)} entries, but there are {len(titles)} claims.")
    return entries


def _shares(name: str, values: object, titles: Sequence[str]) -> Array:
    shares = np.array([number(f"Each of {name}", value) for value in _by_title(name, values, titles, 0)])
    if shares.min() < 0:
        raise ValueError(f"{name} must not be negative; found {listing(shares)}.")
    if shares.sum() > 1 + _ROUNDING:
        raise ValueError(f"{name} sum to {shares.sum():.10g}, above 1, which would spend more than the level.")
    return shares / max(shares.sum(), 1.0)


def _holm(weights: Array) -> Array:
    """Return Holm's transitions: each claim passes its weight to the others in proportion to theirs."""
    others = weights * (1 - np.eye(len(weights)))
    return np.divide(others, others.sum(axis=1, keepdims=True), out=np.zeros_like(others), where=others > 0)


def read_graph(weights: object, transitions: object, titles: Sequence[str]) -> Graph:
    """Return the checked graph. Without `transitions` no weight is passed on. Holm's default weights are equal."""
    is_holm = isinstance(transitions, str) and choice("transitions", transitions, ("holm",), "a matrix or a dict")
    if weights is None and not is_holm:
        raise ValueError("transitions need weights: each claim's share of the level at the start.")
    shares = np.full(len(titles), 1 / len(titles)) if weights is None else _shares("weights", weights, titles)
    if not shares.any():
        raise ValueError("weights are all 0, so no claim could be shown.")
    if is_holm:
        return Graph(shares, _holm(shares))
    rows = zip(titles, _by_title("transitions", {} if transitions is None else transitions, titles, {}), strict=True)
    matrix = np.array([_shares(f"The transitions from {show(title)}", row, titles) for title, row in rows])
    if matrix.diagonal().any():
        raise ValueError(f"The claim {show(titles[int(matrix.diagonal().argmax())])} passes weight to itself.")
    return Graph(shares, matrix)
