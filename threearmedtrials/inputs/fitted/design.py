"""The contrast of a statsmodels fit: each arm's mean design row, and whether the data can estimate it."""

import re
import warnings
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from ..._errors import listing, show, warn
from ...numerics.arrays import Array, Index, Mask
from ..labels import find_column, loose
from .model import FittedModel

Fixed = Mapping[Hashable, object]
#: A covariate is taken for a hand-made interaction if chance leaves it at 0 in whole arms more rarely than this.
_CHANCE = 1e-5


def columns_in(text: str, frame: pd.DataFrame) -> list[Hashable]:
    """Return the frame's columns that a formula, or a part of one, names."""
    return [name for name in frame if re.search(rf"(?<![\w.]){re.escape(str(name))}(?![\w(])", text)]


def _used_rows(model: Any, frame: pd.DataFrame) -> Index:
    used = np.arange(len(frame))
    if len(frame) != len(model.exog):
        used = np.setdiff1d(used, getattr(model.data, "missing_row_idx", []))
    return used if len(used) == len(model.exog) else np.flatnonzero(frame.index.isin(model.data.row_labels))


def _with_numpy_types(frame: pd.DataFrame) -> pd.DataFrame:
    """Give nullable numbers without gaps their plain type, which both formula libraries can take."""
    nullable = {name: column for name, column in frame.items() if hasattr(column.dtype, "numpy_dtype")}
    plain = {name: x.dtype.numpy_dtype for name, x in nullable.items() if x.dtype.kind in "iuf" and not x.hasnans}  # type: ignore[union-attr]
    return frame.astype(plain) if plain else frame.copy()


@dataclass(frozen=True, eq=False)
class FormulaDesign:
    """A fit's formula with the frame on which it was evaluated."""

    fit: FittedModel
    #: With the rows that were dropped for missing values, since a term such as `x - x.mean()` saw those too.
    frame: pd.DataFrame
    #: The positions of the rows that were fitted.
    used: Index

    @classmethod
    def of(cls, fit: FittedModel) -> Self:
        """Find the rows that were fitted, and make sure that they still give the fit's design."""
        if (frame := getattr(fit.model.data, "frame", None)) is None:
            raise ValueError(
                "This fit has no formula, so nothing says which coefficients belong to the arms. Fit it with "
                "statsmodels.formula.api or from_formula."
            )
        frame = pd.DataFrame(frame)
        used = _used_rows(fit.model, frame)
        if len(used) == len(fit.x):
            # formulaic knows only the levels of the fitted rows, so the whole frame may be too much for it.
            for rows, positions in (frame, used), (frame.iloc[used], np.arange(len(used))):
                design = cls(fit, rows.reset_index(drop=True), positions)
                if design.gives(fit.x):
                    return design
        raise ValueError(
            "The fit's frame does not give its design. Fit it again, on a frame that has a unique index and is "
            "not changed afterwards."
        )

    @property
    def rows(self) -> pd.DataFrame:
        """The rows that were fitted."""
        return self.frame.iloc[self.used]

    def gives(self, expected: Array) -> bool:
        """Whether the formula turns the frame into this design."""
        try:
            return bool(np.allclose(self.matrix({}), expected))
        except Exception:  # each formula library has its own errors
            return False

    def uses_only_the_frame(self) -> bool:
        """Whether the design follows the rows when they are reordered, which a variable from elsewhere does not."""
        order = np.roll(np.arange(len(self.frame)), 1)
        moved = FormulaDesign(self.fit, self.frame.iloc[order].reset_index(drop=True), order.argsort()[self.used])
        return moved.gives(self.fit.x)

    def matrix(self, fixed: Fixed, where: Mask | None = None) -> Array:
        """Return the design with some columns set to one value, in all rows of the frame or only `where`."""
        data, frame = self.fit.model.data, _with_numpy_types(self.frame)
        for name, value in fixed.items():
            keeps_type = isinstance(frame[name].dtype, pd.CategoricalDtype) or not isinstance(value, float)
            old = frame[name] if keeps_type or frame[name].dtype == object else frame[name].astype(float)
            new = pd.Series(value, frame.index, dtype=old.dtype)
            frame[name] = new if where is None else new.where(where, old)
        spec = getattr(data, "model_spec", None) or data.design_info
        if hasattr(spec, "get_model_matrix"):
            with warnings.catch_warnings():  # formulaic only warns of an unknown level
                warnings.filterwarnings("error", ".*categories outside")
                table = spec.get_model_matrix(frame)
        else:
            from patsy import dmatrix

            table = dmatrix(spec, frame, return_type="dataframe")
        return np.asarray(table.loc[self.used, list(data.xnames[: self.fit.x.shape[1]])], dtype=float)


def read_at(rows: pd.DataFrame, at: object, group: Hashable) -> dict[Hashable, object]:
    """Return `at` with the frame's own names and values."""
    if at is not None and not isinstance(at, Mapping):
        raise TypeError(f"at must be a dict by column, such as {{'AVISIT': 'Week 12'}}; found {show(at)}.")
    fixed: dict[Hashable, object] = {}
    for name, value in (at or {}).items():
        if (column := find_column(rows, name, "at")) == group:
            raise ValueError(f"at cannot fix the group {show(group)}, which takes each arm in turn.")
        known = {loose(x): x for x in rows[column].dropna().unique()}
        is_number = pd.api.types.is_numeric_dtype(rows[column]) and isinstance(value, int | float | np.number)
        if loose(value) not in known and not (is_number and np.isfinite(value)):
            raise ValueError(f"at has {show(value)} for {show(column)}, whose values are {listing(known.values())}.")
        if is_number and not rows[column].min() <= value <= rows[column].max():
            warn(
                f"at has {show(value)} for {show(column)}, outside its values of {rows[column].min():g} to "
                f"{rows[column].max():g}, so the estimates are extrapolated.",
                undermines=True,
            )
        fixed[column] = known[loose(value)] if loose(value) in known else float(value)
    return fixed


def _design_with(design: FormulaDesign, name: Hashable, value: object) -> Array:
    """Set one column to a value, and refuse a formula in which a row's terms depend on that column's other rows."""
    every_other = np.arange(len(design.frame)) % 2 == 0
    try:
        everywhere, in_half = design.matrix({name: value}), design.matrix({name: value}, every_other)
    except Exception as error:  # each formula library has its own errors
        raise ValueError(f"The formula cannot take {show(value)} for {show(name)}: {error}") from error
    if not np.allclose(in_half, np.where(every_other[design.used, None], everywhere, design.fit.x)):
        raise ValueError(
            f"The formula computes a term from the whole column {show(name)}, as x - x.mean() does, so it cannot be "
            f"evaluated at {show(value)}. Write center({name}) or standardize({name}), or leave the column as it is."
        )
    return everywhere


def arm_rows(design: FormulaDesign, arm: Index, group: Hashable, fixed: Fixed) -> list[Array]:
    """Return the design of all rows under each arm in turn, at the `fixed` values."""
    labels = [design.rows[group].iloc[int(np.argmax(arm == k))] for k in range(arm.max() + 1)]
    _design_with(design, group, labels[0])
    for name, value in fixed.items():
        if np.array_equal(_design_with(design, name, value), design.fit.x) and design.rows[name].nunique() > 1:
            raise ValueError(f"at names {show(name)}, which the formula does not use.")
    return [design.matrix({**fixed, group: label}) for label in labels]


def check_arms_differ(grid: Array, group: Hashable) -> None:
    """Refuse a formula without the arms, and warn of one that does not give each its own effect."""
    distinct = np.linalg.matrix_rank(grid[1:] - grid[0], tol=1e-9)
    if distinct == 0:
        raise ValueError(f"The arms do not differ in this formula. Is {show(group)} the column that it uses for them?")
    if distinct < len(grid) - 1:
        warn(
            f"The formula ties the arms to one slope or curve of {show(group)}, so not each has its own effect. For "
            "codes, put the column in C().",
            undermines=True,
        )


def spans(x: Array, rows: Array) -> Mask:
    """Mark the `rows` that are linear combinations of the rows of `x`."""
    size = np.abs(x).max(axis=0).clip(1e-300)
    _, singular, directions = np.linalg.svd(x / size, full_matrices=False)
    basis, scaled = directions[singular > 1e-9 * singular[0]], rows / size
    return np.abs(scaled - scaled @ basis.T @ basis).max(axis=1) <= 1e-7


def inestimable(fit: FittedModel, grid: Array, base: int) -> Mask:
    """Mark the arms whose mean design row the data do not determine. Without an intercept it is relative to `base`."""
    x, rows = (fit.x, grid) if fit.has_intercept else (fit.x - fit.x.mean(axis=0), grid - grid[base])
    return ~spans(np.vstack([x, fit.constraints]), rows)


def separated(fit: FittedModel, grid: Array, base: int) -> Mask:
    """Mark the arms without a finite comparison to `base`, although an optimiser stops somewhere.

    The likelihood rises for ever along a direction that moves the predictor down in rows at the lowest outcome, up in
    rows at the highest, and in no other row. A linear program finds whether such a direction changes a comparison.
    """
    from scipy.optimize import linprog

    if fit.link == "identity" or fit.family == "normal":
        return np.zeros(len(grid), dtype=bool)
    highest = fit.y.max() if fit.family == "ordinal" else 1.0 if fit.family == "binomial" else np.nan
    side = np.where(fit.y == 0, -1.0, np.where(fit.y == highest, 1.0, 0.0))
    size = np.abs(fit.x).max(axis=0).clip(1e-300)
    rows = np.unique(np.column_stack([side, np.ones(len(side)), fit.x / size]), axis=0)
    side, x = rows[:, 0], rows[:, 1:]
    at_the_edge = (side[:, None] * x)[side != 0]
    unmoved = np.vstack([x[side == 0], np.pad(fit.constraints / size, ((0, 0), (1, 0)))])

    def can_grow(row: Array) -> bool:
        zeros = np.zeros(len(at_the_edge)), np.zeros(len(unmoved))
        found = linprog(-row, -at_the_edge, zeros[0], unmoved, zeros[1], bounds=(-1, 1))
        return bool(found.success and found.fun < -1e-6)

    if not len(at_the_edge) or not can_grow(at_the_edge.sum(axis=0)):
        return np.zeros(len(grid), dtype=bool)
    pairs = np.pad((grid - grid[base]) / size, ((0, 0), (1, 0)))
    return np.array([can_grow(pair) or can_grow(-pair) for pair in pairs])


def warn_of_hand_made_terms(rows: pd.DataFrame, covariates: Sequence[Hashable], arm: Index, unit: Index) -> None:
    """Warn of a numeric covariate that is 0 throughout an arm. It would not change with the arm, as it should."""
    shares = np.bincount(arm + 1) / len(arm)
    for name in covariates:
        if pd.api.types.is_numeric_dtype(rows[name]):
            is_set = rows[name].to_numpy(dtype=float) != 0
            if shares[np.unique(arm[is_set]) + 1].sum() ** len(np.unique(unit[is_set])) < _CHANCE:
                warn(
                    f"The covariate {show(name)} is 0 throughout an arm, so it seems to be made from the arm. The "
                    "comparisons leave its effect out. Write an interaction in the formula, as in 'y ~ arm * x'.",
                    undermines=True,
                )
