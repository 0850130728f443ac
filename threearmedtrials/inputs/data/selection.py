"""Conditions that select rows, as a study file or the command line states them. They are data, never code."""

import operator
import re
from collections.abc import Sequence
from numbers import Real
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from ..._errors import listing, nearest, show, warn
from ...numerics.arrays import Mask
from ..labels import as_text, find_column, loose
from .columns import NUMBER, Column
from .label_column import is_near_miss, read_labels
from .missing_codes import warn_of_missing_codes

Relation = Literal["is", "not", "above", "below", "at_least", "at_most"]
BOUNDS = {"above": operator.gt, "below": operator.lt, "at_least": operator.ge, "at_most": operator.le}
#: Numbers are rounded to so many decimals before they meet a bound, so that a computed -49.99999999999999 is -50.
DECIMALS = 10
_FLAGS = {"y": "yes", "yes": "yes", "n": "no", "no": "no"}


def _spellings(value: object, of_numbers: bool) -> set[str]:
    """Return the spellings that match a value. Among numbers, the text "4.0" also matches 4."""
    text = loose(value)
    return {text, loose(float(text))} if of_numbers and NUMBER.fullmatch(text) else {text}


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _meaning(value: object) -> str:
    """Spell alike "Week12" and "Week 12", and "Y" and "Yes"."""
    text = re.sub(r"[\s_]", "", loose(value))
    return _FLAGS.get(text, text)


def _is_other_flag(value: object, labels: Sequence[object]) -> bool:
    """Whether a value is a flag such as "N", and the column holds nothing but the opposite one."""
    return {_meaning(value), *map(_meaning, labels)} == {"yes", "no"} and _meaning(value) not in map(_meaning, labels)


class Condition(NamedTuple):
    """A column is one of some values, is none of them, or lies beyond a bound. The value "" is a blank."""

    column: str
    relation: Relation
    values: tuple[Any, ...]

    def holds(self, series: "pd.Series[Any]") -> Mask:
        """Mark the rows that meet the condition. Refuse one that no row meets, or that seems to be mistyped."""
        if self.relation not in BOUNDS:
            listed = self._listed(series)
            if self.relation == "not" and listed.all():
                raise ValueError(
                    f"Every row has {listing(self.values)} in column {show(self.column)}, so none is left."
                )
            return listed if self.relation == "is" else ~listed
        numbers = Column.of(f"Column {show(self.column)}", series).numbers()
        within = BOUNDS[self.relation](numbers.round(DECIMALS), self.values[0])
        if not within.any():
            seen = numbers[~np.isnan(numbers)]
            found = f"It ranges from {seen.min():g} to {seen.max():g}." if len(seen) else "It is blank."
            bound = f"{self.relation.replace('_', ' ')} {self.values[0]:g}"
            raise ValueError(f"No row is {bound} in column {show(self.column)}. {found}")
        return within

    def _listed(self, series: "pd.Series[Any]") -> Mask:
        """Mark the rows that have one of the values, in any letter case or padding."""
        if series.dtype == np.int64 and all(type(value) is int for value in self.values):
            is_equal = series.to_numpy()[:, None] == self.values
            if is_equal.any(axis=0).all():  # whole numbers have one spelling, so there is nothing to warn of
                return is_equal.any(axis=1)
        codes, distinct, _ = read_labels(series, as_text)
        if (numbers := list(filter(_is_number, self.values))) and distinct and not any(map(_is_number, distinct)):
            raise ValueError(
                f"Column {show(self.column)} holds text, such as {listing(distinct, 3)}, but {show(numbers[0])} is a "
                "number. Write the value in quotes, as the column spells it."
            )
        labels = [(loose(label), _is_number(label)) for label in distinct]
        is_listed, absent = np.zeros(len(distinct) + 1, dtype=bool), []
        for value in self.values:
            spellings = _spellings(value, False), _spellings(value, True)
            matches = [*(text in spellings[is_number] for text, is_number in labels), not as_text(value)]
            is_listed |= matches
            if not any(matches):
                absent.append(value)
        listed = is_listed[codes]
        if self.relation == "is" and not listed.any():
            raise ValueError(self._lacks(self.values[0], distinct))
        unlisted = [as_text(label) for label, taken in zip(distinct, is_listed, strict=False) if not taken]
        self._warn_of_values(absent, unlisted, distinct)
        return listed

    def _warn_of_values(self, absent: Sequence[object], unlisted: Sequence[str], distinct: Sequence[object]) -> None:
        """Warn of the condition's values that the column lacks, and of the column's other spellings of them."""
        meanings = {_meaning(value): value for value in self.values if isinstance(value, str)}
        for label in (label for label in unlisted if meanings and _meaning(label) in meanings):
            warn(
                f"Column {show(self.column)} also has {show(label)}, which is not taken as "
                f"{show(meanings[_meaning(label)])}. If it means the same, correct it, or list both.",
                undermines=True,
            )
        for value in (value for value in absent if not _is_other_flag(value, distinct)):
            is_slip = any(is_near_miss(as_text(value), label, rare=False) for label in unlisted)
            effect = "left out nothing" if self.relation == "not" else "selected nothing"
            warn(f"The value {show(value)} {effect}. {self._lacks(value, distinct)}", undermines=is_slip)

    def _lacks(self, value: object, distinct: Any) -> str:
        offer = nearest(value, map(as_text, distinct[:1000])) if isinstance(value, str) else ""
        if as_text(value).startswith(("<", ">", "≤", "≥")):
            offer += " In a study file, a bound is a table, as in { at_least = 65 }."
        return f"No row has {show(value)} in column {show(self.column)}. It holds {listing(distinct)}.{offer}"

    def warn_of_missing_codes(self, series: "pd.Series[Any]") -> None:
        """Warn if a bound meets a code such as 999 as if it were a measurement."""
        if self.relation in BOUNDS:
            name = f"Column {show(self.column)}"
            warn_of_missing_codes(name, Column.of(name, series).numbers())

    def is_unknown(self, series: "pd.Series[Any]") -> Mask:
        """Mark the rows whose value is missing, unless the condition itself says what a blank means."""
        if "" in self.values:
            return np.zeros(len(series), dtype=bool)
        blank = series.isna().to_numpy() if series.dtype.kind in "biuf" else read_labels(series).codes < 0
        if self.relation == "not" and blank.any() and np.array_equal(self.holds(series), blank):
            raise ValueError(
                f"Column {show(self.column)} holds only {listing(self.values)} and blanks, and a blank counts as a "
                f'missing outcome. If it means no, write {self.column} = "".'
            )
        is_yes = self.relation == "is" and list(map(_meaning, self.values)) == ["yes"]
        if is_yes and blank.any() and np.array_equal(self.holds(series), ~blank):
            warn(
                f"Column {show(self.column)} holds only {listing(self.values)} and blanks, and a blank counts as a "
                f'missing outcome. If it means no, write {self.column} = {{ not = "" }}.'
            )
        return blank

    def excludes(self, other: "Condition") -> bool:
        """Whether no row can meet both conditions, as far as this one alone tells."""
        if loose(self.column) != loose(other.column):
            return False
        ours, theirs = (set(map(loose, x.values)) for x in (self, other))
        if self.relation == "is" and other.relation in ("is", "not"):
            return ours.isdisjoint(theirs) if other.relation == "is" else ours <= theirs
        if self.relation in ("below", "at_most") and other.relation in ("above", "at_least"):
            both_include_it = (self.relation, other.relation) == ("at_most", "at_least")
            return self.values < other.values or (self.values == other.values and not both_include_it)
        return False


def rows_where(frame: pd.DataFrame, name: str, value: str, argument: str, *, others: bool = False) -> pd.DataFrame:
    """Keep the rows whose column has `value`, or all `others`."""
    column = find_column(frame, name, argument)
    return frame[Condition(as_text(column), "not" if others else "is", (value,)).holds(frame[column])]
