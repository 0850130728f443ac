"""Covariate and exposure columns are checked and put in arm order. No formula is built, so no name is evaluated."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np
import pandas as pd

from ..._errors import listing, show, warn
from ...inference.covariates import Adjustment, Covariate
from ...models import MODELS, Model
from ...numerics.arrays import Array, Index, Mask
from ..arguments.options import not_offered
from ..labels import as_text
from ..limits import MAX_COVARIATE_VALUES, MAX_DESIGN_COLUMNS
from .columns import Column
from .covariates import column_list, read_covariates
from .groups import hint_of_missing_codes


def check_adjustable(model: Model, given: Sequence[str]) -> None:
    """Refuse the combinations that are not offered."""
    if "exposure" in given and model.outcome != "count":
        raise ValueError(not_offered("exposure", model, [m.name for m in MODELS.values() if m.outcome == "count"]))
    if "covariates" in given and model.regression is None:
        raise ValueError(not_offered("covariates", model, [m.name for m in MODELS.values() if m.regression]))
    if model.restricted and ("covariates" in given or "exposure" in given):
        raise ValueError(
            "var_estimation='RML' is not offered with covariates or exposure, which use a robust covariance. "
            "Leave var_estimation out."
        )


def complete_rows(frame: pd.DataFrame, values: Mapping[Hashable, Array]) -> Mask:
    """Mark the rows that have all these values, and warn of the others."""
    gaps = [name for name, x in values.items() if np.isnan(x).any()]
    complete = np.ones(len(frame), dtype=bool)
    for name in gaps:
        complete &= ~np.isnan(values[name])
    hints = "".join(hint_of_missing_codes(frame[name]) for name in gaps)
    if not complete.any():
        raise ValueError(f"No patient is left once rows with missing values in {listing(gaps)} are dropped.{hints}")
    if gaps:
        warn(f"{np.count_nonzero(~complete)} row(s) with missing values in {listing(gaps)} are dropped.{hints}")
    return complete


def check_design_size(rows: int, covariates: Sequence[Covariate]) -> None:
    """Refuse a regression that is past the limits."""
    columns = 0
    for covariate in covariates:
        columns += 1 if covariate.levels is None else len(covariate.levels) - 1
        if columns > MAX_DESIGN_COLUMNS:
            raise ValueError(
                f"With {show(covariate.name)} the covariates need more columns than the limit of "
                f"{MAX_DESIGN_COLUMNS}. Merge rare levels."
            )
    if rows * len(covariates) > MAX_COVARIATE_VALUES:
        raise ValueError(
            f"{rows:,} rows of {len(covariates)} covariates are above the limit of {MAX_COVARIATE_VALUES:,} values."
        )


def read_adjustment(
    frame: pd.DataFrame, arm: Index, covariates: object, categorical: object, roles: Mapping[str, Hashable]
) -> tuple[Adjustment | None, Mask]:
    """Return the adjustment for the complete rows of `frame`, and which rows those are."""
    names = column_list(frame, covariates, "covariates")
    found = read_covariates(frame, names, categorical, roles)
    values = {name: covariate.values for name, covariate in zip(names, found, strict=True)}
    if "exposure" in roles:
        column = Column.of(f"The exposure column {show(roles['exposure'])}", frame[roles["exposure"]])
        values[roles["exposure"]] = column.numbers()
        column.require(values[roles["exposure"]] <= 0, "Exposure must be positive.")
    complete = complete_rows(frame, values)
    if not values:
        return None, complete

    rows = np.flatnonzero(complete)[np.argsort(arm[complete], kind="stable")]
    found = [covariate.take(rows) for covariate in found]
    check_design_size(len(rows), found)
    words = [f"adjusted for {', '.join(map(as_text, names))}"] if names else []
    exposure = None
    if "exposure" in roles:
        exposure = values[roles["exposure"]][rows]
        words.append(f"per unit of {as_text(roles['exposure'])}")
    return Adjustment(found, exposure, ", ".join(words)), complete
