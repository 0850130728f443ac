"""Whether all that a statsmodels fit used comes from its frame, so that a report may name the frame's file."""

import ast
from collections.abc import Hashable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from ...numerics.arrays import Array
from ..data.origin import Origin, origin_of
from .design import FormulaDesign, columns_in
from .patients import numbered
from .scale import parse

_NUMBERS = ("status", "entry", "offset", "exposure", "weights", "var_weights", "freq_weights")


def _follows(values: Array, column: "pd.Series[float]") -> bool:
    """Whether values are a straight line in a column or in its logarithm, as 1 − CNSR and log(days / 365) are."""
    if not pd.api.types.is_numeric_dtype(column) or column.hasnans:
        return False
    numbers = column.to_numpy(dtype=float)
    with np.errstate(all="ignore"):
        return any(abs(np.corrcoef(values, x)[0, 1]) > 1 - 1e-12 for x in (numbers, np.log(numbers)))


def _columns_of_arrays(design: FormulaDesign) -> Iterator[tuple[str, Hashable]]:
    """Yield each array argument of the fit with the column that gives it, or None. statsmodels keeps no names."""
    fit, columns = design.fit, list(design.rows.items())
    for role in _NUMBERS:
        if fit.kind == "GLM" and role == "weights":  # those of its last iteration
            continue
        if (values := getattr(fit.model, role, None)) is not None and np.ptp(values := np.asarray(values, float)) > 0:
            yield role, next((name for name, column in columns if _follows(values, column)), None)
    for role, labels in ("groups", fit.groups), ("strata", getattr(fit.model, "strata", None)):
        if labels is not None:
            matches = (name for name, x in columns if np.array_equal(numbered(x.astype(str)), numbered(labels)))
            yield role, next(matches, None)


def _outcome_is_from_the_frame(design: FormulaDesign, left_side: str) -> bool:
    if (node := parse(left_side)) is None:
        return False
    parts = list(ast.walk(node))
    functions = {id(x) for call in parts if isinstance(call, ast.Call) for x in ast.walk(call.func)}
    if not all(x.id in design.frame for x in parts if isinstance(x, ast.Name) and id(x) not in functions):
        return False
    is_a_number = left_side in design.frame and pd.api.types.is_float_dtype(design.frame[left_side])
    return not is_a_number or bool(np.allclose(design.rows[left_side], design.fit.model.endog))


def origin_of_fit(design: FormulaDesign, group: Hashable, subject: Hashable) -> Origin | None:
    """Return the file of the fit's frame, with the inputs that do not come from it; None if no file is noted."""
    frame, formula = design.fit.model.data.frame, str(design.fit.model.formula)
    if origin_of(frame, group) is None:
        return None
    arrays = dict(_columns_of_arrays(design))
    found = [name for name in arrays.values() if name is not None]
    origin = origin_of(frame, columns_in(formula, design.frame), group, found, subject=subject)
    outside = [f"the fit's argument {role}" for role, name in arrays.items() if name is None]
    if not (design.uses_only_the_frame() and _outcome_is_from_the_frame(design, formula.partition("~")[0].strip())):
        outside.append("a variable of the formula")
    return replace(origin, sha256="", changed=(*origin.changed, *outside)) if origin and outside else origin
