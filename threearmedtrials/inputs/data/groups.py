"""The arm of each row of a long frame, and the rows that seem to have lost theirs."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import listing, show, warn
from ...numerics.arrays import ARMS, Index, Mask
from ..labels import as_text, assign_arms, requested_arms
from .columns import distinct_labels
from .declared import READ_AS_MISSING, VALUE_LABELS
from .spelling import is_near_miss

_MOST_OTHER_LABELS = 1000


def _with_codes_as_labels(groups: "pd.Series[Any]", arms: object) -> object:
    """Let `arms` name a labelled column's codes as well as its labels."""
    labels = groups.attrs.get(VALUE_LABELS, {}).get(groups.name)
    if arms is None or not labels:
        return arms
    by_code = {as_text(code): label for label, code in labels.items()}
    wanted = [as_text(arm) for arm in requested_arms(arms)]
    is_by_code = set(wanted) <= by_code.keys() and not set(wanted) <= labels.keys()
    return [by_code[arm] for arm in wanted] if is_by_code else arms


def arm_of_each_row(groups: "pd.Series[Any]", arms: object) -> tuple[Index, tuple[str, ...]]:
    """Return each row's arm (0, 1, 2, or -1 for none), and the arms' labels."""
    row_codes, present = distinct_labels(groups)
    where = f"the labels in column {show(groups.name)}"
    codes = assign_arms(present, _with_codes_as_labels(groups, arms), where, merge=True)
    labels = []
    for arm in range(3):
        spellings = list(dict.fromkeys(as_text(x) for x, k in zip(present, codes, strict=True) if k == arm))
        if len(spellings) > 1:
            warn(
                f"The labels {listing(spellings)} differ only in letter case and are all taken as the {ARMS[arm]} arm."
            )
        labels.append(min(spellings))
    return np.array([*codes, -1])[row_codes], tuple(labels)


def hint_of_missing_codes(series: "pd.Series[Any]") -> str:
    """Say so if the column's missing values were words in its file."""
    words = series.attrs.get(READ_AS_MISSING, {}).get(series.name)
    if not words:
        return ""
    option = f"missing={{{series.name!r}: []}}"
    return f" In {show(series.name)}, {listing(words)} was read as missing; if it is a label, read with {option}."


def warn_of_lost_rows(groups: "pd.Series[Any]", codes: Index, has_outcome: Mask, labels: Sequence[str]) -> None:
    """Warn of outcomes without an arm, or with a misspelled one. A real further group is only counted."""
    lost = groups[(codes < 0) & has_outcome]
    text = lost.astype(object).where(lost.notna(), "").map(as_text)
    if (blank := text == "").any():
        warn(
            f"{blank.sum()} row(s) have an outcome but nothing in column {show(groups.name)}, first row "
            f"{show(lost.index[blank][0])}, and are left out. Fill in their arm.{hint_of_missing_codes(groups)}"
        )
    sizes = np.bincount(codes[codes >= 0], minlength=3)
    for label, count in text[~blank].value_counts().head(_MOST_OTHER_LABELS).items():
        arms = zip(labels, sizes, strict=True)
        if meant := [arm for arm, size in arms if is_near_miss(str(label), arm, rare=4 * count <= size)]:
            warn(
                f"{count} row(s) have {show(label)} in column {show(groups.name)} and are left out. "
                f"If that means {show(meant[0])}, correct the label."
            )
