"""Covariate and exposure columns become a design matrix. No formula is built, so no name is evaluated."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._errors import listing, show, warn
from ..models import MODELS, Model
from ..models.arrays import Array, Index, Mask
from .columns import NUMBER, Column
from .labels import as_text, find_column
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


def read_adjustment(
    frame: pd.DataFrame, arm: Index, covariates: object, roles: Mapping[str, Hashable]
) -> tuple[Adjustment | None, Mask]:
    """Return the adjustment for the complete rows of `frame`, and which rows those are."""
    names = _covariate_names(frame, covariates, roles)
    values, levels = {}, {}
    for name in names:
        values[name], levels[name] = _read_covariate(name, frame[name])
    if "exposure" in roles:
        column = Column.of(f"The exposure column {show(roles['exposure'])}", frame[roles["exposure"]])
        values[roles["exposure"]] = column.numbers()
        column.require(values[roles["exposure"]] <= 0, "Exposure must be positive.")

    complete = np.ones(len(frame), dtype=bool)
    if not values:
        return None, complete
    gaps = [name for name, x in values.items() if np.isnan(x).any()]
    for name in gaps:
        complete &= ~np.isnan(values[name])
    if not complete.any():
        raise ValueError(f"No patient is left once rows with missing values in {listing(gaps)} are dropped.")
    if gaps:
        warn(f"{np.count_nonzero(~complete)} row(s) with missing values in {listing(gaps)} are dropped.")

    rows = np.flatnonzero(complete)[np.argsort(arm[complete], kind="stable")]
    design, terms = _design(arm[rows], {name: values[name][rows] for name in names}, levels)
    words = [f"adjusted for {', '.join(map(as_text, names))}"] if names else []
    exposure = None
    if "exposure" in roles:
        exposure = values[roles["exposure"]][rows]
        words.append(f"per unit of {as_text(roles['exposure'])}")
    return Adjustment(design, terms, exposure, ", ".join(words)), complete


def _covariate_names(frame: pd.DataFrame, covariates: object, roles: Mapping[str, Hashable]) -> list[Hashable]:
    if covariates is None:
        return []
    if isinstance(covariates, pd.DataFrame | pd.Series):
        raise TypeError("covariates must list column names, such as ['BASE', 'SITE'], not hold the values.")
    wanted = covariates if isinstance(covariates, Iterable) and not isinstance(covariates, str) else [covariates]
    names = [find_column(frame, name, "covariates") for name in wanted]
    for role, name in roles.items():
        if name in names:
            raise ValueError(f"Column {show(name)} is the {role}, so it cannot be a covariate too.")
    if len(set(names)) < len(names):
        raise ValueError(f"covariates repeats a column: {listing(names)}.")
    return names


def _read_covariate(name: Hashable, series: "pd.Series[Any]") -> tuple[Array, list[str] | None]:
    """Return numbers, or level codes with the levels' names."""
    column = Column.of(f"The covariate {show(name)}", series)
    declared = isinstance(series.dtype, pd.CategoricalDtype)
    if column.values.dtype.kind != "O":
        return column.numbers(), None
    codes, distinct = pd.factorize(column.values)
    if not declared and not any(isinstance(value, str | bytes) for value in distinct):
        return column.numbers(), None
    texts = [as_text(value) for value in distinct]
    numeric = [text for text in texts if NUMBER.fullmatch(text)]
    mixed = len(numeric) < len(set(texts) - {""})
    looks_measured = any("." in text for text in numeric) or (mixed and len(numeric) >= 10)
    if not declared and looks_measured and 2 * len(numeric) > len(texts):
        rule = "Make the column numeric, or mark it as categorical with astype('category')."
        odd = np.array([bool(text) and not NUMBER.fullmatch(text) for text in texts] + [False])
        column.require(odd[codes], f"The other values are numbers. {rule}")
        raise ValueError(f"{column.name} holds numbers as text, such as {show(numeric[0])}. {rule}")
    levels = sorted(set(texts) - {""})
    position = {level: float(k) for k, level in enumerate(levels)}
    return np.array([position.get(text, np.nan) for text in texts] + [np.nan])[codes], levels


def _design(
    arm: Index, values: Mapping[Hashable, Array], levels: Mapping[Hashable, list[str] | None]
) -> tuple[Array, tuple[str, ...]]:
    columns = [arm == k for k in range(3)]
    terms: list[str] = []
    for name, x in values.items():
        if x.min() == x.max():
            raise ValueError(f"The covariate {show(name)} is constant, so it is collinear with the arms. Drop it.")
        names = levels[name]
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
