"""Covariate and exposure columns become a design matrix. No formula is built, so no name is evaluated."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._errors import listing, show, warn
from ..models import MODELS, Model
from ..models.arrays import Array, Index, Mask
from .columns import Column
from .covariates import Covariate, column_list, read_covariates
from .groups import hint_of_missing_codes
from .labels import as_text
from .limits import MAX_DESIGN_COLUMNS
from .options import not_offered


@dataclass(frozen=True)
class Adjustment:
    """What a regression needs beside the outcomes. Rows are in arm order."""

    #: Three arm indicators, then the covariates, centred and scaled.
    design: Array
    #: What each covariate column of `design` stands for.
    terms: tuple[str, ...]
    exposure: Array | None
    #: The adjustment in words.
    description: str
    #: How each covariate entered.
    entered: tuple[str, ...]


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


def read_adjustment(
    frame: pd.DataFrame, arm: Index, covariates: object, categorical: object, roles: Mapping[str, Hashable]
) -> tuple[Adjustment | None, Mask]:
    """Return the adjustment for the complete rows of `frame`, and which rows those are."""
    names = column_list(frame, covariates, "covariates")
    found = read_covariates(frame, names, categorical, roles)
    values = {covariate.name: covariate.values for covariate in found}
    if "exposure" in roles:
        column = Column.of(f"The exposure column {show(roles['exposure'])}", frame[roles["exposure"]])
        values[roles["exposure"]] = column.numbers()
        column.require(values[roles["exposure"]] <= 0, "Exposure must be positive.")
    complete = complete_rows(frame, values)
    if not values:
        return None, complete

    rows = np.flatnonzero(complete)[np.argsort(arm[complete], kind="stable")]
    found = [covariate.take(rows) for covariate in found]
    design, terms = _design(arm[rows], found)
    words = [f"adjusted for {', '.join(map(as_text, names))}"] if names else []
    exposure = None
    if "exposure" in roles:
        exposure = values[roles["exposure"]][rows]
        words.append(f"per unit of {as_text(roles['exposure'])}")
    entered = tuple(covariate.description for covariate in found)
    return Adjustment(design, terms, exposure, ", ".join(words), entered), complete


def _design(arm: Index, covariates: Sequence[Covariate]) -> tuple[Array, tuple[str, ...]]:
    columns = [arm == k for k in range(3)]
    terms: list[str] = []
    for name, x, names in covariates:
        if x.min() == x.max():
            raise ValueError(f"The covariate {show(name)} is constant, so it is collinear with the arms. Drop it.")
        present = [] if names is None else np.unique(x)[1:].astype(int).tolist()
        if len(terms) + max(len(present), 1) > MAX_DESIGN_COLUMNS:
            raise ValueError(
                f"With {show(name)} the covariates need more columns than the limit of {MAX_DESIGN_COLUMNS}. "
                "Merge rare levels."
            )
        columns += [x] if names is None else [x == level for level in present]
        terms += [show(name)] if names is None else [f"{show(name)} = {show(names[k])}" for k in present]
    if len(arm) <= len(columns):
        raise ValueError(f"{len(arm)} patients are too few for {len(columns)} coefficients. Use fewer covariates.")
    design = np.array(columns, dtype=float).T
    design[:, 3:] -= design[:, 3:].mean(axis=0)
    design[:, 3:] /= design[:, 3:].std(axis=0)
    # A diagonal entry of R is the length of the part of a column that the earlier ones leave unexplained.
    unexplained = np.abs(np.diag(np.linalg.qr(design, mode="r"))[3:]) / np.sqrt(len(arm))
    if (unexplained < 1e-7).any():
        raise ValueError(
            f"The covariate {terms[int((unexplained < 1e-7).argmax())]} is collinear with the arms and the "
            "covariates before it. Drop it."
        )
    return design, tuple(terms)
