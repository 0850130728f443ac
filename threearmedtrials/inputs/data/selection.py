"""Selecting rows by a value typed on the command line."""

from numbers import Real

import numpy as np
import pandas as pd

from ..._errors import listing, show, warn
from ..labels import as_text, find_column, loose
from .label_column import read_labels


def rows_where(frame: pd.DataFrame, name: str, value: str, argument: str, *, others: bool = False) -> pd.DataFrame:
    """Keep the rows whose column spells `value`, in any case or padding, or all `others`.

    Empty text stands for blank and missing values.
    """
    column = find_column(frame, name, argument)
    codes, distinct, _ = read_labels(frame[column], as_text)
    text = loose(value)
    try:
        spellings = {text, loose(float(value))}
    except ValueError:
        spellings = {text}
    matches = [loose(x) in spellings if isinstance(x, Real) else loose(x) == text for x in distinct]
    keep = np.array([*matches, not value.strip()])[codes]
    absent = f"No row has {show(value)} in column {show(column)}. It holds {listing(distinct)}."
    if not others:
        if not keep.any():
            raise ValueError(absent)
        return frame[keep]
    if keep.all():
        raise ValueError(f"Every row has {show(value)} in column {show(column)}, so none is left.")
    if value.strip() and not keep.any():  # a misspelled value would keep the rows that were to go
        warn(f"{argument} left out nothing. {absent}")
    return frame[~keep]
