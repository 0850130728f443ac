"""One column of patients' values becomes a checked float array, with NaN for missing."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd

from ..._errors import listing, show, warn
from ..._options import option
from ...models.base import MAX_MAGNITUDE
from ...numerics.arrays import Array, Index, Mask
from ..frames import as_pandas
from ..labels import SAS_ZERO, is_named_like_a_logarithm, loose
from ..limits import MAX_COUNT
from .file_notes import VALUE_LABELS, Unreadable
from .missing_codes import warn_of_missing_codes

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
        data = as_pandas(data)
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
                f"{name} must hold one value per patient; found shape {values.shape}. Only "
                f"{option('distribution', 'exponential')} takes two columns."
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

    def refuse_unreadable(self, codes: Index, distinct: Iterable[object]) -> None:
        """Raise for the first value that its file's reader could not read, given the factorized column."""
        for code, value in enumerate(distinct):
            if isinstance(value, Unreadable):
                self.require(codes == code, value.problem)

    def factorize(self) -> tuple[Index, list[Any]]:
        """Return each row's position among the distinct values, or -1 if it is missing, and those values."""
        try:
            codes, distinct = pd.factorize(
                self.values.astype(object) if self.values.dtype.kind in "UST" else self.values
            )
        except TypeError:
            raise ValueError(f"{self.name} must hold one value per patient; found nested values.") from None
        self.refuse_unreadable(codes, distinct)
        return codes, list(distinct)

    def only_yes_and_blank(self) -> ValueError:
        """Return the error for a flag that holds only yes and blanks."""
        return ValueError(
            f"{self.name} holds only yes and blanks. A blank counts as missing, but in such a flag it may mean no. "
            "If it does, fill the blanks with 'N'."
        )

    def _codes_of(self, labels: list[Any]) -> list[float | None] | None:
        """Return the numbers behind value labels, if the file's reader kept them."""
        known = {} if self.labelled is None else self.labelled.attrs.get(VALUE_LABELS, {}).get(self.labelled.name, {})
        if not all(isinstance(known.get(label), Real) for label in labels):
            return None
        scores = listing(f"{code:g} = {label}" for label, code in known.items() if label in labels)
        warn(f"{self.name} has value labels, and their codes are used as numbers: {scores}.")
        return [known[label] for label in labels]

    def _parse(self, yes_no: bool) -> Array:
        codes, distinct = self.factorize()
        parsed = [_parse_one(value, yes_no) for value in distinct]
        if None in parsed:
            parsed = self._codes_of(distinct) or parsed
        parsed.append(np.nan)  # code -1 is missing
        expected = "Use 0/1, True/False, Y/N or yes/no" if yes_no else "That is not a number"
        is_category = self.labelled is not None and isinstance(self.labelled.dtype, pd.CategoricalDtype)
        hint = f" If these are value labels, read the file with {option('value_labels', False)}." if is_category else ""
        self.require(np.array([x is None for x in parsed])[codes], f"{expected}; leave a missing value blank.{hint}")
        return np.array(parsed, dtype=float)[codes]

    def binary(self, rule: str = "A binary outcome must be 0 or 1 (or True/False, Y/N, yes/no).") -> Array:
        """Return zeros and ones."""
        result = self.numbers(yes_no=True)
        self.require(np.abs(result * (1 - result)) > 0, rule)
        return result

    def counts(
        self, rule: str = "Counts must be whole numbers, not negative or fractional.", *, yes_no: bool = False
    ) -> Array:
        """Return counts, which must be whole and not negative."""
        result = self.numbers(yes_no=yes_no)
        # Read without its sign, a negative integer is huge, so one maximum clears an integer column of every fault.
        if self.values.dtype == np.int64 and np.maximum.reduce(self.values.view(np.uint64), initial=0) <= MAX_COUNT:
            return result
        self.require(np.abs(result) > np.floor(result), rule)
        self.require(result > MAX_COUNT, f"The limit for a count is {MAX_COUNT:,}.")
        return result

    def times(self) -> Array:
        """Return times, which must not be negative."""
        result = self.numbers()
        self.require(result < 0, "Times must not be negative.")
        return result

    def logarithms(self) -> Array:
        """Return the natural logarithms of positive numbers."""
        result = self.numbers()
        self.require(result <= 0, f"With {option('log', True)} every outcome must be positive.")
        warn_of_missing_codes(self.name, result)
        if self.labelled is not None and is_named_like_a_logarithm(self.labelled.name):
            warn(
                f"{self.name} seems to hold logarithms already, and {option('log', True)} takes them again, which "
                "moves every ratio towards 1. Fit the original values.",
                undermines=True,
            )
        return np.log(result)

    def events(self) -> Array:
        """Return 1 for an event and 0 for a censored time, from a column coded that way."""
        return self.binary("An event indicator must be 1 (event) or 0 (censored); recode 1/2 as status - 1.")

    def events_from_censoring(self) -> Array:
        """Return 1 for an event and 0 for a censored time, from ADaM's codes: 0 is an event, and others censor."""
        codes = self.counts("A censoring code must be 0 (event) or a positive whole number.", yes_no=True)
        return 1 - np.minimum(codes, 1.0)


def check_flag(columns: Sequence[Column], flags: Sequence[Array]) -> None:
    """Object to a flag that is yes or blank for all patients: an error if it is text, and else a warning."""
    if any(np.count_nonzero(flag == 0) for flag in flags) or not any(np.isnan(flag).any() for flag in flags):
        return
    if any(np.count_nonzero(flag == 1) for flag in flags):
        problem = columns[0].only_yes_and_blank()
        if any(isinstance(value, str | bytes) for value in columns[0].values[flags[0] == 1][:1]):
            raise problem
        warn(str(problem).replace("'N'", "0"))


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
