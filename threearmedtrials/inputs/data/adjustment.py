"""Covariate and exposure columns are checked and put in arm order. No formula is built, so no name is evaluated."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np
import pandas as pd

from ..._errors import counted, listing, show, warn
from ..._options import function, option
from ...inference.regression.covariates import Adjustment, Covariate
from ...models import MODELS, Model
from ...numerics.arrays import Array, Index, Mask
from ..arguments.options import not_offered
from ..labels import as_text
from ..limits import MAX_COVARIATE_VALUES, MAX_DESIGN_COLUMNS
from .columns import Column
from .covariates import column_list, read_covariates
from .groups import hint_of_missing_codes
from .roles import Roles


def check_adjustable(model: Model, given: Sequence[str]) -> None:
    """Refuse covariates or an exposure under a model that cannot take them."""
    if "exposure" in given and model.outcome != "count":
        raise ValueError(not_offered("exposure", model, [m.name for m in MODELS.values() if m.outcome == "count"]))
    if "covariates" in given and model.regression is None:
        offered = not_offered("covariates", model, [m.name for m in MODELS.values() if m.regression])
        hint = f" For times to event use {function('fit_cox')}." if model.outcome == "survival" else ""
        raise ValueError(offered + hint)
    if model.restricted and ("covariates" in given or "exposure" in given):
        raise ValueError(
            f"{option('var_estimation', 'RML')} is not offered with {option('covariates')} or {option('exposure')}, "
            f"which use a robust covariance. Leave {option('var_estimation')} out."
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
        dropped = int(np.count_nonzero(~complete))
        verb = "is" if dropped == 1 else "are"
        warn(f"{counted(dropped, 'row')} with missing values in {listing(gaps)} {verb} dropped.{hints}")
    return complete


def check_design_size(rows: int, covariates: Sequence[Covariate]) -> None:
    """Refuse a regression that is past the limits."""
    columns = 0
    for covariate in covariates:
        columns += covariate.coefficients
        if columns > MAX_DESIGN_COLUMNS:
            raise ValueError(
                f"With {show(covariate.name)} the covariates need more columns than the limit of "
                f"{MAX_DESIGN_COLUMNS}. Merge rare levels."
            )
    if rows * len(covariates) > MAX_COVARIATE_VALUES:
        raise ValueError(
            f"{rows:,} rows of {len(covariates)} covariates are above the limit of {MAX_COVARIATE_VALUES:,} values."
        )


def check_dense_size(rows: int, covariates: Sequence[Covariate]) -> None:
    """Refuse a regression that stores every level's column, and is past the limit."""
    columns = sum(covariate.columns for covariate in covariates)
    if rows * columns > MAX_COVARIATE_VALUES:
        raise ValueError(
            f"{rows:,} rows of {columns} covariate columns are above the limit of {MAX_COVARIATE_VALUES:,} values. "
            f"Give the covariate with many levels as {option('strata', ...)}."
        )


def _combinations(strata: Sequence[Covariate], rows: Index) -> Index:
    """Number each row's combination of the strata's levels."""
    codes = np.zeros(len(rows), dtype=np.intp)
    for stratum in strata:
        codes = pd.factorize(codes * len(stratum.levels or ()) + stratum.values[rows].astype(np.intp))[0]
    return codes


def read_adjustment(
    frame: pd.DataFrame, arm: Index, wanted: Roles, roles: Mapping[str, Hashable]
) -> tuple[Adjustment | None, Mask]:
    """Return the adjustment for the complete rows, and a mask of them. `roles` names the single columns."""
    names, strata_names = (column_list(frame, getattr(wanted, key), key) for key in ("covariates", "strata"))
    found = read_covariates(frame, names, wanted.categorical, roles)
    strata = read_covariates(frame, strata_names, strata_names, roles)
    values = {name: x.values for name, x in zip(names + strata_names, found + strata, strict=True)}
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
    exposure = [roles["exposure"]] if "exposure" in roles else []
    phrases = (("adjusted for", names), ("stratified by", strata_names), ("per unit of", exposure))
    words = ", ".join(f"{phrase} {', '.join(map(as_text, columns))}" for phrase, columns in phrases if columns)
    times = values[exposure[0]][rows] if exposure else None
    return Adjustment(found, times, words, _combinations(strata, rows) if strata else None), complete
