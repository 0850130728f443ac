"""The order in time of visits' labels, and whether it is certain."""

import re
from collections.abc import Callable, Hashable, Sequence
from datetime import datetime
from itertools import pairwise
from typing import Any, NamedTuple

import pandas as pd

from ..labels import loose

_NUMBER = re.compile(r"((?:(?<![\w-])-)?\d+(?:[.,]\d+)?)")
_DATES = (
    *(
        form.replace("/", mark)
        for form in ("%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%d/%m/%y", "%m/%d/%y")
        for mark in "/.-"
    ),
    *(form.replace(" ", mark) for form in ("%d %b %Y", "%d %b %y", "%b %Y") for mark in (" ", "-", "")),
    *("%d %B %Y", "%b %d, %Y", "%B %d, %Y", "%B %Y", "%m/%Y", "%Y-%m-%d %H:%M", "%Y-%m-%d %H:%M:%S", "%H:%M"),
)
#: The days in each unit. A cycle or a period only needs to be longer than the weeks within it.
_UNITS = {
    r"y|yr|years?|jahr": 365.25,
    r"c|cycles?|p|periods?": 100.0,
    r"m|mo|months?|monat": 30.4,
    r"w|wk|weeks?|woche": 7.0,
    r"d|days?|tag": 1.0,
    r"h|hr|hrs|hours?": 1 / 24,
    r"min|minutes?": 1 / 1440,
}
BASELINE = re.compile(r"(?<!post.)(?<!post)(base ?line|screening|\bbl\b|\bpre.?(dose|treatment))")


class Order(NamedTuple):
    """The positions of some labels from the first visit to the last."""

    positions: list[int]
    certain: bool


def visit_key(label: object) -> str:
    """Spell "Week 04", "week4" and "Week 4.0" alike."""
    text = re.sub(r"(?<![\d.,:/])0+(?=\d)|(?<=\d)\.0(?![\d.])", "", loose(label))
    return re.sub(r"(?<=[^\W\d]) (?=\d)|(?<=\d) (?=[^\W\d])", "", text)


def _sorted_by(keys: Sequence[Any]) -> list[int]:
    return sorted(range(len(keys)), key=keys.__getitem__)


def _agreed(readings: Sequence[Sequence[Any]]) -> Order:
    """Order by the first reading of the labels. The order is certain if all readings agree, without ties."""
    orders = [_sorted_by(keys) for keys in readings]
    return Order(orders[0], all(x == orders[0] for x in orders) and len(set(readings[0])) == len(readings[0]))


def _as_dates(texts: Sequence[str]) -> Order | None:
    readings = []
    for form in _DATES if re.search(r"\d[./:-]\d+[./-]\d|\d{4}|\d:\d|\d.?[a-z]{3}.?\d", texts[0]) else ():
        try:
            readings.append([datetime.strptime(text, form) for text in texts])
        except ValueError:
            continue
    return _agreed(readings) if readings else None


def _days(word: str) -> float | None:
    return next((days for unit, days in _UNITS.items() if re.fullmatch(unit, word)), None)


def _units(text: str) -> list[float | None]:
    """Return each number's unit, which stands before it or, if the label starts with a number, after it."""
    between = [re.findall(r"[^\W\d_]+", part) or [""] for part in _NUMBER.split(text)[::2]]
    words = [part[0] for part in between[1:]] if between[0] == [""] else [part[-1] for part in between[:-1]]
    return list(map(_days, words))


def _numbers(text: str, comma: str = ".") -> tuple[float, ...]:
    """Return the numbers in a label. A comma is decimal, or with `comma=""` separates thousands where it could."""
    found = (re.sub(r",(?=\d{3}$)", comma, number) for number in _NUMBER.findall(text))
    return tuple(float(number.replace(",", ".")) for number in found)


def _by_numbers(texts: Sequence[str]) -> Order:
    """Order labels of one form. With several numbers, the larger unit counts first."""
    units = _units(texts[0])
    ranked = None not in units and len(set(units)) == len(units)
    first = _sorted_by([-(unit or 0) if ranked else 0 for unit in units])
    readings = [[tuple(_numbers(text, comma)[k] for k in first) for text in texts] for comma in (".", "")]
    positions, certain = _agreed(readings)
    rising = (a <= b for before, after in pairwise(sorted(readings[0])) for a, b in zip(before, after, strict=True))
    return Order(positions, certain and (ranked or all(rising)))


def _best_guess(text: str) -> tuple[int, float, tuple[float, ...], str]:
    """Put the baseline first, then the times, then labels without a number, such as "End of study"."""
    numbers, units = _numbers(text), _units(text)
    days = sum(number * (unit or 1) for number, unit in zip(numbers, units, strict=True))
    return 0 if BASELINE.search(text) else 1 if numbers else 2, days, numbers, text


def _by_labels(values: Sequence[Any]) -> Order:
    if not any(isinstance(value, str | bytes) for value in values):
        return Order(_sorted_by(values), True)
    texts = list(map(loose, values))
    if dates := _as_dates(texts):
        return dates
    if len({visit_key(_NUMBER.sub("0", text)).replace("s", "") for text in texts}) == 1:  # "1 week", "2 weeks"
        return _by_numbers(texts)
    return Order(_sorted_by(list(map(_best_guess, texts))), False)


def _is_alphabetical(categories: Sequence[str]) -> bool:
    """Whether categories stand as pandas, or R in any locale, puts them unasked."""
    keys: tuple[Callable[[str], str], ...] = (str, str.casefold, lambda text: re.sub(r"\W", "", text.casefold()))
    return any(sorted(categories, key=key) == list(categories) for key in keys)


def _by_categories(dtype: object, values: Sequence[Any]) -> list[int] | None:
    """Return the order of a category that is ordered, or that somebody has arranged."""
    if not isinstance(dtype, pd.CategoricalDtype):
        return None
    if not dtype.ordered and _is_alphabetical(list(map(str, dtype.categories))):
        return None
    return _sorted_by([dtype.categories.get_loc(value) for value in values])


def numbering_column(frame: pd.DataFrame, name: Hashable) -> Hashable | None:
    """Return the column that numbers the visits, such as AVISITN for AVISIT or VISITNUM for VISIT, or None."""
    twins = (column for column in frame.columns if loose(column) in (f"{loose(name)}n", f"{loose(name)}num"))
    return next((column for column in twins if frame[column].ndim == 1 and frame[column].dtype.kind in "iuf"), None)


def order_of_visits(values: Sequence[Any], dtype: object, numbers: Sequence[float] | None) -> Order:
    """Order visits by an ordered category, or else by their labels, their `numbers`, or arranged categories.

    An ordered category that contradicts the labels leaves the order uncertain.
    """
    labels, categories = _by_labels(values), _by_categories(dtype, values)
    if categories is not None and getattr(dtype, "ordered", False):
        return Order(categories, not labels.certain or labels.positions == categories)
    if labels.certain:
        return labels
    if numbers is not None and not pd.isna(list(numbers)).any():
        return Order(sorted(labels.positions, key=numbers.__getitem__), len(set(numbers)) == len(numbers))
    return labels if categories is None else Order(categories, True)
