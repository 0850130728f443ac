"""One column of patients' values becomes a checked float array, with NaN for missing."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd

from .._errors import show
from ..models.arrays import Array, Mask
from ..models.base import MAX_MAGNITUDE
from .labels import SAS_ZERO, loose
from .limits import MAX_COUNT

NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
YES_NO = {"y": 1.0, "yes": 1.0, "true": 1.0, "n": 0.0, "no": 0.0, "false": 0.0}


@dataclass(frozen=True)
class Column:
    """Raw values, with the name and the row labels that messages need."""

    name: str
    values: Any
    labelled: "pd.Series[Any] | None" = None

    @classmethod
    def of(cls, name: str, data: object) -> Self:
        """Wrap a Series, an array or a sequence."""
        if type(data) is np.ndarray and data.ndim == 1:
            return cls(name, data)
        if isinstance(data, pd.Series):
            dtype = data.dtype
            if dtype.kind in "mM":
                raise TypeError(f"{name} holds {dtype} values. Convert them to numbers, such as days.")
            if isinstance(dtype, np.dtype):
                return cls(name, data.values, data)
            if dtype.kind in "biuf":
                return cls(name, data.to_numpy(dtype=float, na_value=np.nan), data)
            return cls(name, data.astype(object).to_numpy(), data)
        if isinstance(data, pd.Index | pd.api.extensions.ExtensionArray):
            return cls.of(name, pd.Series(data))
        values = as_array(name, data)
        if values.ndim == 2 and values.shape[1] == 1:
            values = values[:, 0]
        if values.ndim != 1:
            raise ValueError(
                f"{name} must hold one value per patient; found shape {values.shape}. "
                "Only distribution='exponential' takes two columns."
            )
        return cls(name, values)

    def require(self, bad: Mask, rule: str) -> None:
        """Raise an error that names the first of the `bad` rows, if there is one."""
        if count := np.count_nonzero(bad):
            first = int(bad.argmax())
            row = first if self.labelled is None else self.labelled.index[first]
            more = f" (and {count - 1} more)" if count > 1 else ""
            raise ValueError(f"{self.name} has {show(self.values[first])} in row {show(row)}{more}. {rule}")

    def numbers(self, *, yes_no: bool = False) -> Array:
        """Return the values as a new array of finite floats and NaN."""
        if self.values.dtype.kind in "biu":
            return self.values.astype(float)
        if self.values.dtype.kind == "f":
            result = self.values.astype(float)
        elif self.values.dtype.kind in "OUST":
            result = self._parse(yes_no)
        else:
            raise TypeError(f"{self.name} must hold real numbers; found values of type {self.values.dtype}.")
        size = np.abs(result)
        if np.count_nonzero(size > MAX_MAGNITUDE):
            self.require(size == np.inf, "Values must be finite; mark a missing one as NaN.")
            self.require(size > MAX_MAGNITUDE, f"The limit is {MAX_MAGNITUDE:g}.")
        result[result == SAS_ZERO] = 0.0
        return result

    def _parse(self, yes_no: bool) -> Array:
        try:
            codes, distinct = pd.factorize(self.values.astype(object))
        except TypeError:
            raise ValueError(f"{self.name} must hold one number per patient; found nested values.") from None
        parsed = [_parse_one(value, yes_no) for value in distinct] + [np.nan]  # code -1 is missing
        expected = "Use 0/1, True/False, Y/N or yes/no" if yes_no else "That is not a number"
        self.require(np.array([x is None for x in parsed])[codes], f"{expected}; mark a missing value as NaN.")
        return np.array(parsed, dtype=float)[codes]

    def binary(self, rule: str = "A binary outcome must be 0 or 1 (or True/False, Y/N, yes/no).") -> Array:
        """Return zeros and ones."""
        result = self.numbers(yes_no=True)
        self.require(np.abs(result * (1 - result)) > 0, rule)
        return result

    def counts(
        self, rule: str = "Counts must be whole numbers, not negative or fractional.", *, yes_no: bool = False
    ) -> Array:
        """Return whole numbers from 0."""
        result = self.numbers(yes_no=yes_no)
        self.require(np.abs(result) > np.floor(result), rule)
        self.require(result > MAX_COUNT, f"The limit for a count is {MAX_COUNT:,}.")
        return result

    def times(self) -> Array:
        """Return numbers from 0."""
        result = self.numbers()
        self.require(result < 0, "Times must not be negative.")
        return result

    def events(self) -> Array:
        """Return 1 for an event and 0 for a censored time, from a column coded that way."""
        return self.binary("An event indicator must be 1 (event) or 0 (censored); recode 1/2 as status - 1.")

    def events_from_censoring(self) -> Array:
        """As `events`, from ADaM's coding: 0 is an event, and each positive code a reason for censoring."""
        codes = self.counts("A censoring code must be 0 (event) or a positive whole number.", yes_no=True)
        return 1 - np.minimum(codes, 1.0)


def as_array(name: str, data: object) -> Any:
    """Convert an array or a sequence without turning its numbers into text."""
    if isinstance(data, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(data), np.array(None), data.data.astype(object))
    if isinstance(data, str | bytes | Mapping | set | frozenset) or not isinstance(data, Iterable):
        raise TypeError(f"{name} must be a list, array or Series of outcomes; found {show(data)}.")
    if hasattr(data, "__array__"):
        return np.asarray(data)
    items = list(data)
    try:
        values = np.asarray(items)
    except ValueError:
        raise ValueError(f"{name} has rows of different lengths.") from None
    return np.array(items, dtype=object) if values.dtype.kind in "US" else values


def _parse_one(value: object, yes_no: bool) -> float | None:
    if isinstance(value, Real | Decimal | np.bool_):
        try:
            return float(value)
        except OverflowError:
            return np.inf
    if isinstance(value, str | bytes):
        text = loose(value)
        if not text:
            return np.nan
        if NUMBER.fullmatch(text):
            return float(text)
        if yes_no:
            return YES_NO.get(text)
    return None
