"""The vectors of an R data frame become columns, by what their classes declare.

rdata's own conversion returns the raw storage of a class that it does not know. Here such a column is unreadable.
"""

from __future__ import annotations

import codecs
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .typed import DAY, from_integers, from_seconds, from_text, unreadable_column
from .variables import Variable

# Classes that leave the meaning of the stored values as it is.
_PLAIN = {
    *("numeric", "double", "integer", "character", "logical", "matrix", "array", "AsIs", "vctrs_vctr", "noquote"),
    *("ts", "table", "difftime", "units", "glue", "labelled", "haven_labelled", "haven_labelled_spss", "avector"),
}
_MARKED_ENCODINGS = {1 << 2: "latin-1", 1 << 3: "utf-8"}


class RObject:
    """An object of rdata's parse tree, with references followed and R's compact forms expanded."""

    def __init__(self, node: Any, encoding: str) -> None:
        self.node, self.encoding = node.referenced_object or node, encoding
        self.kind: str = self.node.info.type.name

    def _child(self, node: Any) -> RObject:
        return RObject(node, self.encoding)

    def _pairs(self) -> Iterator[tuple[str, RObject]]:
        pair = self
        while pair.kind == "LIST":
            first, rest = pair.node.value
            yield (self._text(self._child(pair.node.tag).node.value) or "") if pair.node.tag else "", self._child(first)
            pair = self._child(rest)

    @cached_property
    def attributes(self) -> dict[str, RObject]:
        """R's attributes by name."""
        node = self.node.value[2] if self.kind == "ALTREP" else self.node.attributes
        return {} if node is None else dict(self._child(node)._pairs())

    def listed(self, attribute: str) -> list[Any]:
        """Return the values of an attribute as a list, which is empty if the attribute is absent."""
        values = self.attributes[attribute].values() if attribute in self.attributes else None
        return [] if values is None else values.tolist()

    @property
    def classes(self) -> list[str]:
        """The names in the object's `class` attribute."""
        return self.listed("class")

    def members(self) -> list[tuple[str, RObject]]:
        """Return the named parts of a workspace or a list."""
        storage = self._unwrapped()
        if storage.kind != "VEC":
            return list(self._pairs())
        names = self.listed("names") or map(str, range(1, len(storage.node.value) + 1))
        return [(name or "", self._child(node)) for name, node in zip(names, storage.node.value, strict=False)]

    def _text(self, node: Any) -> str | None:
        if node.value is None:
            return None
        encoding = next((name for flag, name in _MARKED_ENCODINGS.items() if node.info.gp & flag), self.encoding)
        try:
            return node.value.decode("utf-8" if codecs.lookup(encoding).name == "ascii" else encoding)
        except (UnicodeDecodeError, LookupError):
            return node.value.decode("cp1252", "replace")

    def _compact_form(self) -> tuple[str, RObject]:
        """Return the name and the state of an ALTREP object."""
        description, state, _ = map(self._child, self.node.value)
        return self._text(next(description._pairs())[1].node.value) or "", state

    def _first(self) -> RObject:
        return self._child(self.node.value[0])

    def _unwrapped(self) -> RObject:
        if self.kind == "ALTREP" and self._compact_form()[0].startswith("wrap_"):
            return self._compact_form()[1]._first()._unwrapped()
        return self

    def values(self) -> Any:
        """Return an atomic vector as an array, or None for any other object.

        Missing integers and logicals are masked, and missing text is None.
        """
        item = self._unwrapped()
        if item.kind == "STR":
            return np.array([self._text(node) for node in item.node.value], dtype=object)
        if item.kind != "ALTREP":
            return item.node.value if item.kind in ("INT", "REAL", "LGL") else None
        form, state = item._compact_form()
        if form in ("compact_intseq", "compact_realseq"):
            length, start, step = state.values()
            return (start + step * np.arange(length)).astype(int if form == "compact_intseq" else float)
        if form == "deferred_string":  # as.character() of numbers, which R spells only when asked
            numbers = _floats(state._first().values()).tolist()
            return np.array([None if np.isnan(x) else f"{x:.15g}" for x in numbers], dtype=object)
        return None


def _floats(values: Any) -> Any:
    """Return floats with a quiet NaN for R's NA, whose signalling NaN would make NumPy warn in every sum."""
    floats = np.ma.filled(values.astype(float), np.nan)
    return np.where(np.isnan(floats), np.nan, floats)


def _plain(values: Any) -> pd.Series[Any]:
    if values.dtype.kind == "O":
        return from_text(values)
    if values.dtype.kind == "b":
        return from_text(np.array(values.tolist(), dtype=object))
    return pd.Series(_floats(values))


def _factor(vector: RObject, values: Any) -> pd.Series[Any]:
    levels = from_text(np.array(vector.listed("levels") or [None], dtype=object))
    codes, categories = pd.factorize(levels)  # NA and blank levels are missing
    positions = np.nan_to_num(_floats(values)).astype(int)  # R counts levels from 1, which leaves 0 for NA
    codes = np.concatenate(([-1], codes))[positions]
    return pd.Series(pd.Categorical.from_codes(codes, categories, ordered="ordered" in vector.classes))


def _without_declared_missing(vector: RObject, column: pd.Series[Any]) -> pd.Series[Any]:
    """Apply the missing codes and ranges that haven keeps from SPSS."""
    absent = column.isin(vector.listed("na_values"))
    if limits := vector.listed("na_range"):
        absent |= column.between(*limits)
    return column.mask(absent) if absent.any() else column


def _column(vector: RObject, rows: int) -> pd.Series[Any]:
    values, classes = vector.values(), vector.classes
    if values is None or len(values) != rows:
        what = f"an R object of class {classes[0]}" if classes else "a list" if values is None else "a matrix"
        return unreadable_column(rows, what)
    if "factor" in classes:
        return _factor(vector, values)
    if "integer64" in classes:  # bit64 keeps each integer in the bits of a double
        integers = np.ascontiguousarray(values).view(np.int64)
        return from_integers(integers, integers == np.iinfo(np.int64).min)
    if {"Date", "POSIXct", "hms", "ITime"}.intersection(classes) and values.dtype.kind != "O":
        seconds = _floats(values) * (DAY if "Date" in classes else 1)
        return from_seconds(seconds, since_1970="Date" in classes or "POSIXct" in classes)
    if unknown := [name for name in classes if name not in _PLAIN]:
        return unreadable_column(rows, f"an R object of class {unknown[0]}")
    return _without_declared_missing(vector, _plain(values))


def _value_labels(vector: RObject) -> dict[Any, str] | None:
    labels = vector.attributes.get("labels")
    return None if labels is None else dict(zip(vector.listed("labels"), labels.listed("names"), strict=False))


def _row_count(frame: RObject) -> int:
    names = frame.listed("row.names")
    is_count = len(names) == 2 and not isinstance(names[1], str) and pd.isna(names[0])  # R's c(NA, -n)
    return int(abs(names[1])) if is_count else len(names)


def variables_of(frame: RObject) -> list[Variable]:
    """Convert each column of a data frame."""
    rows = _row_count(frame)
    return [
        Variable(name, _column(vector, rows), _value_labels(vector), *vector.listed("label")[:1])
        for name, vector in frame.members()
    ]
