"""The arm of each row of a long frame, and the rows that seem to have lost theirs."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import counted, listing, show, warn
from ..._options import option
from ...inference.arms import ArmSet
from ...numerics.arrays import Index, Mask
from ..arguments.scalars import one_or_several
from ..labels import arm_positions, as_text, is_named_like_placebo, loose, placebo_among, requested_arms
from ..limits import MAX_ARMS
from .file_notes import READ_AS_MISSING, VALUE_LABELS
from .label_column import is_near_miss, read_labels
from .roles import Roles

_MOST_OTHER_LABELS = 1000


def _labels_by_code(groups: "pd.Series[Any]") -> dict[str, str]:
    """Return the value labels that the column's file gave it."""
    return {as_text(code): label for label, code in groups.attrs.get(VALUE_LABELS, {}).get(groups.name, {}).items()}


def _with_codes_as_labels(groups: "pd.Series[Any]", arms: list[object]) -> Sequence[object]:
    """Let `arms` name a labelled column's codes as well as its labels."""
    by_code, wanted = _labels_by_code(groups), [as_text(arm) for arm in arms]
    is_by_code = set(wanted) <= by_code.keys() and not set(wanted) <= set(by_code.values())
    return [by_code[arm] for arm in wanted] if is_by_code else arms


def _further_positions(
    groups: "pd.Series[Any]", texts: Sequence[str], taken: Sequence[int], other_arms: object
) -> list[int]:
    by_code, positions = _labels_by_code(groups), list(taken)
    for wanted in () if other_arms is None else one_or_several(other_arms):
        found = [k for k, text in enumerate(texts) if text == as_text(wanted)]
        found = found or [
            k for k, text in enumerate(texts) if loose(text) == loose(by_code.get(as_text(wanted), wanted))
        ]
        if not found:
            raise ValueError(
                f"{option('other_arms')} names {show(wanted)}, which is not among the arms: {listing(texts)}."
            )
        if found[0] in positions:
            raise ValueError(f"{option('other_arms')} repeats {show(wanted)}, which is an arm of the model already.")
        positions.append(found[0])
    if len(positions) > MAX_ARMS:
        raise ValueError(f"With {option('other_arms')} there are more arms than the limit of {MAX_ARMS}.")
    return positions


def arm_of_each_row(groups: "pd.Series[Any]", arms: object, other_arms: object = None) -> tuple[Index, ArmSet]:
    """Return each row's position among the main arms and then the `other_arms`, or -1 for none, and those arms."""
    wanted = None if arms is None else _with_codes_as_labels(groups, requested_arms(arms, or_two=True))
    case_matters = wanted is not None and len(set(map(loose, wanted))) < len(wanted)
    labels = read_labels(groups, as_text if case_matters else loose)
    texts = labels.texts
    main = arm_positions(texts, wanted, f"the labels in column {show(groups.name)}", or_two=True)
    positions = _further_positions(groups, texts, main, other_arms)
    labels.warn_of_spellings(f"column {show(groups.name)}", "arm", positions)
    placebos = [texts[k] for k in positions if is_named_like_placebo(texts[k])]
    if len(main) == 3 and placebos and texts[main[2]] not in placebos:
        warn(
            f"The last of {option('arms')} counts as placebo, and that is {show(texts[main[2]])}, not "
            f"{show(placebos[0])}. List experiment, reference and placebo in that order. A claim can compare any arms."
        )
    codes = np.full(len(texts) + 1, -1)
    codes[positions] = range(len(positions))
    return codes[labels.codes], ArmSet(tuple(texts[k] for k in positions), len(main), placebo_among(arms, len(main)))


def rows_of_the_arms(
    frame: pd.DataFrame, columns: Mapping[str, Hashable], roles: Roles
) -> tuple[pd.DataFrame, Index, ArmSet]:
    """Return the rows that belong to an arm, the arm of each, and the arms."""
    codes, arms = arm_of_each_row(frame[columns["group"]], roles.arms, roles.other_arms)
    if codes.min() >= 0:
        return frame, codes, arms
    warn_of_lost_rows(frame[columns["group"]], codes, frame[columns["outcome"]].notna().to_numpy(), arms.labels)
    return frame[codes >= 0], codes[codes >= 0], arms


def hint_of_missing_codes(series: "pd.Series[Any]") -> str:
    """Return a hint if words in the column's file, such as "NA", were read as missing; otherwise an empty text."""
    words = series.attrs.get(READ_AS_MISSING, {}).get(series.name)
    if not words:
        return ""
    remedy = option("missing", {series.name: []})
    return f" In {show(series.name)}, {listing(words)} was read as missing; if it is a label, read with {remedy}."


def _refuse_arms_on_first_rows(groups: "pd.Series[Any]") -> None:
    """Refuse a column in which nearly every label has blanks below it, as merged cells leave them."""
    filled = read_labels(groups).codes >= 0
    heads_a_block = filled[:-1] & ~filled[1:]
    if filled[0] and heads_a_block.sum() >= 0.9 * filled.sum():
        raise ValueError(
            f"Column {show(groups.name)} has the arm only on the first row of each block: {filled.sum()} of "
            f"{len(filled)} rows. If the rows below belong to that arm, fill it down, in the file or with "
            f"frame[{show(groups.name)}].ffill()."
        )


def warn_of_lost_rows(groups: "pd.Series[Any]", codes: Index, has_outcome: Mask, labels: Sequence[str]) -> None:
    """Warn of outcomes without an arm, or with a misspelled one. A real further group is only counted."""
    lost = groups[(codes < 0) & has_outcome]
    text = lost.astype(object).where(lost.notna(), "").map(as_text)
    if (blank := text == "").any():
        _refuse_arms_on_first_rows(groups)
        have, are = ("has", "is") if blank.sum() == 1 else ("have", "are")
        warn(
            f"{counted(blank.sum(), 'row')} {have} an outcome but nothing in column {show(groups.name)}, first row "
            f"{show(lost.index[blank][0])}, and {are} left out. Fill in the arm.{hint_of_missing_codes(groups)}"
        )
    sizes = np.bincount(codes[codes >= 0], minlength=len(labels))
    for label, count in text[~blank].value_counts().head(_MOST_OTHER_LABELS).items():
        arms = zip(labels, sizes, strict=True)
        meant = [arm for arm, size in arms if is_near_miss(str(label), arm, rare=4 * count <= size)]
        if meant := meant or [arm for arm in labels if loose(label) == "pbo" and is_named_like_placebo(arm)]:
            have, are = ("has", "is") if count == 1 else ("have", "are")
            warn(
                f"{counted(count, 'row')} {have} {show(label)} in column {show(groups.name)} and {are} left out. "
                f"If that means {show(meant[0])}, correct the label."
            )
