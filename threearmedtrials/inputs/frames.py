"""Frames of other libraries become pandas' own."""

from typing import Any, Protocol

import pandas as pd


class Convertible(Protocol):
    """A table or column of another library, such as Polars or Arrow."""

    def to_pandas(self) -> Any:
        """Return it as pandas holds it."""


Frame = pd.DataFrame | Convertible


def as_pandas(data: Any) -> Any:
    """Convert anything that has `to_pandas()`, and return all else as it is."""
    return data.to_pandas() if hasattr(type(data), "to_pandas") else data


def read_frame(data: object) -> pd.DataFrame:
    """Return the argument `data` as a pandas frame."""
    frame = as_pandas(data)
    if not isinstance(frame, pd.DataFrame):
        raise TypeError(f"data must be a DataFrame, as read_trial returns; found a {type(data).__name__}.")
    return frame
