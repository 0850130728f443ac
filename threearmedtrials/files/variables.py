"""The last step for formats that declare their types: missing codes and value labels."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._errors import show, warn
from .._options import option
from ..inputs.data.columns import YES_NO
from ..inputs.data.file_notes import COLUMN_LABELS, SKIPPED, VALUE_LABELS
from ..inputs.labels import as_text, loose
from .common import ReadOptions
from .missing import Codes
from .typed import assemble, column_names, from_numbers


class Variable(NamedTuple):
    """A typed column, and the labels that the file gives to its codes."""

    name: str
    values: pd.Series[Any]
    labels: Mapping[Any, str] | None = None
    #: The column's own label.
    title: object = None


def _without_codes(values: pd.Series[Any], codes: Codes) -> pd.Series[Any]:
    if not (codes.words or codes.numbers):
        return values
    with np.errstate(over="ignore"):  # a column of single precision holds −99.9 as −99.90000152...
        spelled = codes.words | set(map(as_text, [*codes.numbers, *np.array(codes.numbers, np.float32).tolist()]))
    absent = values.isin([value for value in values.dropna().unique() if as_text(value) in spelled])
    return values.mask(absent) if absent.any() else values


def _is_indicator(codes: set[Any], labels: Mapping[Any, str]) -> bool:
    """Whether a column is 0/1 and keeps its codes. Labels for yes and no replace them, since 0 may mean yes."""
    return codes <= {0, 1} and not all(loose(label) in YES_NO for label in labels.values())


def _distinct_labels(labels: Mapping[Any, str]) -> dict[Any, str]:
    """Add the code to a label that several codes share, so that they stay apart."""
    texts = {code: as_text(label) or as_text(code) for code, label in labels.items()}
    uses = Counter(text.casefold() for text in texts.values())
    return {code: f"{text} ({as_text(code)})" if uses[text.casefold()] > 1 else text for code, text in texts.items()}


def _warn_of_outlying_codes(name: str, codes: set[Any], labels: Mapping[Any, str]) -> None:
    """Warn of a labelled number far from all others, such as 99 = "unknown", which is seldom a measurement."""
    plain = codes - labels.keys()
    low, high = min(plain), max(plain)
    reach = max(1, (high - low) / 2)
    for code in sorted(codes - plain):
        if not low - reach <= code <= high + reach or code < 0 <= low:
            remedy = option("missing", {name: [code if code % 1 else int(code)]})
            warn(
                f"In column {show(name)} the number {as_text(code)} has the label {show(labels[code])}, but is not "
                f"declared missing and counts as a number. If it is missing, pass {remedy}."
            )


def frame_from_variables(variables: Sequence[Variable], options: ReadOptions) -> pd.DataFrame:
    """Build a frame whose rows are numbered from 1. Labels replace codes where every code has one."""
    names = column_names([as_text(variable.name) for variable in variables], range(len(variables)))
    columns, meanings = [], {}
    missing_codes = options.missing.for_columns(names, Codes())
    for name, (_, values, labels, _), missing in zip(names, variables, missing_codes, strict=True):
        values = _without_codes(values, missing)
        codes = set(values.dropna().unique().tolist()) if labels and options.value_labels else set()
        if labels and codes and codes <= labels.keys() and not _is_indicator(codes, labels):
            texts = _distinct_labels({code: labels[code] for code in sorted(codes)})
            values = pd.Series(pd.Categorical(values.map(texts), categories=list(texts.values())))
            values = _without_codes(values, Codes(missing.words))
            meanings[name] = {text: code for code, text in texts.items()}
        elif labels and codes - labels.keys() and values.dtype.kind in "if":
            _warn_of_outlying_codes(name, codes, labels)
        columns.append(from_numbers(values.to_numpy()) if values.dtype == float else values)
    rows = len(columns[0]) if columns else 0
    titles = {name: x.title.strip() for name, x in zip(names, variables, strict=True) if isinstance(x.title, str)}
    notes = {VALUE_LABELS: meanings, COLUMN_LABELS: {name: title for name, title in titles.items() if title}}
    attrs: dict[str, Any] = {SKIPPED: [], **{key: note for key, note in notes.items() if note}}
    return assemble(names, columns, pd.RangeIndex(1, rows + 1), attrs)
