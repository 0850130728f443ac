"""A covariate column becomes numbers for a slope, or levels."""

import re
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import counted, listing, show, warn
from ..._options import either, option
from ...inference.regression.covariates import Covariate
from ...numerics.arrays import Array, Index
from ..arguments.scalars import one_or_several
from ..labels import as_text, find_column, loose
from ..limits import MAX_DESIGN_COLUMNS
from .columns import NUMBER, YES_NO, Column
from .label_column import is_near_miss, read_labels
from .missing_codes import warn_of_missing_codes

_NAME_OF_CODES = re.compile(
    r"(?<![a-z])(site|cent(er|re|ro)|[cz]entrum|clinic|klinik|hospital|region|country|strat(um|a)|race|ethnic|inv)"
    r"(id|no|nr|num|number|code|cd|n|gr)?(?![a-z])|(?<![a-z])(id|code)(?![a-z])|(study|pooled|trial)site"
)


def column_list(frame: pd.DataFrame, given: object, argument: str) -> list[Hashable]:
    """Return the columns that an argument names: none, one or several."""
    if given is None:
        return []
    if isinstance(given, pd.DataFrame | pd.Series):
        raise TypeError(f"{option(argument)} must list column names, such as ['BASE', 'SITE'], not hold the values.")
    names = [find_column(frame, name, argument) for name in one_or_several(given)]
    if len(set(names)) < len(names):
        raise ValueError(f"{option(argument)} repeats a column: {listing(names)}.")
    return names


def read_covariates(
    frame: pd.DataFrame, names: Sequence[Hashable], categorical: object, roles: Mapping[str, Hashable]
) -> list[Covariate]:
    """Read the named columns. An empty `categorical` confirms that no numbers are codes."""
    for role, name in roles.items():
        if name in names:
            raise ValueError(f"Column {show(name)} is the {role}, so it cannot be a covariate too.")
    codes = column_list(frame, categorical, "categorical")
    if others := [name for name in codes if name not in names]:
        raise ValueError(
            f"{option('categorical')} names {listing(others)}, which {option('covariates')} does not. List it in both."
        )
    covariates = [_read(frame[name], declared=name in codes) for name in names]
    for covariate in covariates:
        if covariate.levels is None:
            warn_of_missing_codes(f"The covariate {show(covariate.name)}", covariate.values)
    for covariate in covariates if codes or categorical is None else ():
        if covariate.levels is None:
            _warn_of_codes_as_slope(covariate, frame.columns)
    return covariates


def factor_names(covariates: Iterable[Covariate]) -> tuple[str, ...]:
    """Name the covariates that enter as levels."""
    return tuple(x.name for x in covariates if x.levels is not None)


def _read(series: "pd.Series[Any]", *, declared: bool) -> Covariate:
    name = series.name
    column = Column.of(f"The covariate {show(name)}", series)
    declared = declared or isinstance(series.dtype, pd.CategoricalDtype)
    if column.values.dtype.kind != "O" and not declared:
        return Covariate(as_text(name), column.numbers(), None)
    labels = read_labels(series)
    if not declared and not any(isinstance(value, str | bytes) for value in labels.values):
        return Covariate(as_text(name), column.numbers(), None)
    codes, texts = labels.codes, labels.texts
    if not declared:
        _check_digits(name, column, codes, texts)
    _refuse_flag_without_no(column, codes, texts)
    labels.warn_of_spellings(f"the covariate {show(name)}", "level")
    levels = sorted(texts)
    position = {level: float(k) for k, level in enumerate(levels)}
    values = np.array([*(position[text] for text in texts), np.nan])[codes]
    if not declared:
        _warn_of_misspelled_levels(name, levels, np.bincount(values[values >= 0].astype(int), minlength=len(levels)))
    return Covariate(as_text(name), values, levels)


def _warn_of_misspelled_levels(name: Hashable, levels: Sequence[str], sizes: Index) -> None:
    """Warn of a level of one or two patients that looks like a misspelling of a commoner one."""
    if len(levels) > MAX_DESIGN_COLUMNS:
        return
    for rare in np.flatnonzero(sizes <= 2).tolist():
        common = (levels[k] for k in np.flatnonzero(sizes > 2 * sizes[rare]).tolist())
        if meant := next((level for level in common if is_near_miss(levels[rare], level, rare=True)), None):
            warn(
                f"In the covariate {show(name)}, {show(levels[rare])} is a level of its own with "
                f"{counted(sizes[rare], 'row')}. If it means {show(meant)}, correct it; "
                f"{option('categorical', [name])} confirms the levels."
            )


def _refuse_flag_without_no(column: Column, codes: Index, texts: Sequence[str]) -> None:
    said = {YES_NO.get(text.casefold()) for text in texts}
    if said == {1.0} and (codes < 0).any():
        raise column.only_yes_and_blank()


def _check_digits(name: Hashable, column: Column, codes: Index, texts: Sequence[str]) -> None:
    """Refuse numbers that a stray word has made text, and warn of digits that seem to be a measurement."""
    rows = Counter[str]()
    for text, count in zip(texts, np.bincount(codes + 1, minlength=len(texts) + 1)[1:], strict=True):
        rows[text] += int(count)
    numbers = [text for text in rows if NUMBER.fullmatch(text)]
    words = rows.keys() - set(numbers)
    mostly_numbers = len(numbers) > len(words) or sum(rows[x] for x in numbers) > sum(rows[x] for x in words)
    if not mostly_numbers:
        return
    way_out = f"or pass {option('categorical', [name])} if they are levels."
    has_decimals = any("." in text for text in numbers)
    # "0", "1", "2+" are classes, and sites "1", "2", "3a" are codes.
    classes = len(numbers) <= 2 or is_named_like_codes(name)
    if words and (has_decimals or not classes or not all(re.match(r"\d|[>≥]", word) for word in words)):
        stray = np.array([*(text in words for text in texts), False])[codes]
        column.require(stray, f"The other values are numbers. Correct it, mark it as missing, {way_out}")
    if has_decimals:
        raise ValueError(f"{column.name} holds numbers as text, such as {show(numbers[0])}. Convert them, {way_out}")
    values = np.array(numbers, dtype=float)
    if len(numbers) > 2 and not words and not (is_named_like_codes(name) or _are_like_codes(values, len(codes))):
        warn(
            f"{column.name} holds digits as text, such as {show(min(numbers))}, so it is fitted as {len(numbers)} "
            f"levels. For a slope {either('convert it with pd.to_numeric', 'give --numeric')}; "
            f"{option('categorical', [name])} confirms the levels."
        )


def is_named_like_codes(name: Hashable) -> bool:
    """Whether a column's name says that it holds codes, such as those of sites."""
    return bool(_NAME_OF_CODES.search(loose(re.sub(r"(?<=[a-z])(?=[A-Z])", "_", as_text(name)))))


def _are_like_codes(distinct: Array, rows: int) -> bool:
    """Whether few numbers count on from round hundreds, as 701 to 718 or 101, 102, 201 do."""
    serial = distinct % 100
    is_serial = distinct.min() > 100 and 1 <= serial.min() <= 5 and serial.max() <= 30
    return bool(is_serial and 3 * len(distinct) <= rows)


def _warn_of_codes_as_slope(covariate: Covariate, columns: Iterable[Hashable]) -> None:
    name, values = covariate.name, covariate.values[~np.isnan(covariate.values)]
    if (values % 1).any():
        return
    distinct = np.unique(values)
    is_code_column = loose(name).endswith("n") and loose(name)[:-1] in map(loose, columns)  # ADaM's RACEN and RACE
    # With two values a slope and levels are the same model.
    if len(distinct) > 2 and (is_named_like_codes(name) or is_code_column or _are_like_codes(distinct, len(values))):
        warn(
            f"The covariate {show(name)} is fitted as a slope, but its values ({listing(map(int, distinct), 4)}) look "
            f"like codes. Pass {option('categorical', [name])} to fit levels, or {option('categorical', [])} to "
            "confirm the slope."
        )
