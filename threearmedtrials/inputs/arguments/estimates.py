"""Estimates from other software become checked arrays."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..._errors import listing, show, warn
from ...inference.estimates.normal import NormalEvidence
from ...models.base import MAX_MAGNITUDE
from ...numerics.arrays import ARMS, Array
from ..frames import as_pandas
from ..labels import arm_positions, in_arm_order
from .scalars import number

# Allows for the rounding of a matrix that was computed, not for that of one printed to three digits.
_ROUNDING = 1e-8


def _one_number_per_arm(name: str, values: object) -> Array:
    pairs = zip(ARMS, in_arm_order(as_pandas(values), name), strict=True)
    result = np.array([number(f"The {name} of {arm}", value) for arm, value in pairs])
    if np.abs(result).max() > MAX_MAGNITUDE:
        raise ValueError(f"{name} has a value beyond the limit of {MAX_MAGNITUDE:g}.")
    return result


def _labels(values: object) -> list[object]:
    """Return the labels of a dict, a Series or a frame's axis; none if they only count from 0."""
    if isinstance(values, Mapping):
        return list(values)
    axes = values.axes if isinstance(values, pd.Series | pd.DataFrame) else []
    return next((list(axis) for axis in axes if list(axis) != list(range(len(axis)))), [])


def _order_to_follow(estimate: object, name: str, spread: object) -> list[int]:
    """Return the arms' positions in `spread`. Without labels of its own it follows the order of the estimates."""
    labels = _labels(estimate)
    if not labels or _labels(as_pandas(spread)):
        return [0, 1, 2]
    order = arm_positions(labels, None, "the labels of estimate")
    if order != [0, 1, 2]:
        warn(f"{name} has no labels, and is taken in the order of the estimates: {listing(labels)}.")
    return order


def _from_errors(errors: Array) -> Array:
    if errors.min() < 0:
        raise ValueError(f"se must not be negative; found {listing(errors)}.")
    if errors[2] == 0 < errors[:2].min():
        warn(
            "Placebo's se is 0, so these look like differences to placebo. Those share placebo's error, but se= takes "
            "them as independent. Give their covariance=.",
            undermines=True,
        )
    return np.diag(errors**2)


def _from_matrix(covariance: object) -> Array:
    covariance = as_pandas(covariance)
    if isinstance(covariance, pd.DataFrame) and (found := _labels(covariance)):
        # The labels of one axis serve for the other too.
        rows, columns = (_labels(pd.Series(index=axis)) or found for axis in covariance.axes)
        where = "the labels of covariance"
        covariance = covariance.iloc[arm_positions(rows, None, where), arm_positions(columns, None, where)]
    try:
        matrix = np.array(covariance, dtype=float)
    except (TypeError, ValueError):
        matrix = np.empty(0)
    if matrix.shape != (3, 3) or not np.isfinite(matrix).all():
        raise ValueError(f"covariance must be a 3 × 3 matrix of finite numbers; found {show(covariance)}.")
    unit = np.sqrt(np.abs(np.diag(matrix)))
    unit = np.where(unit > 0, unit, unit.max() or 1.0)
    scaled = matrix / np.outer(unit, unit)  # as correlations, so that the tolerance does not depend on units
    if np.abs(scaled - scaled.T).max() > _ROUNDING:
        raise ValueError("covariance is not symmetric. Fill in both halves of the matrix.")
    if np.linalg.eigvalsh(scaled)[0] < -_ROUNDING:
        raise ValueError(
            "covariance is not positive semi-definite, so some contrast would have a negative variance. Check the "
            "figures, and that the diagonal holds variances."
        )
    return (matrix + matrix.T) / 2


def read_estimates(estimate: object, se: object, covariance: object, df: object) -> NormalEvidence:
    """Check the arguments of `ArmEstimates`."""
    values = _one_number_per_arm("estimate", estimate)
    if (se is None) == (covariance is None):
        raise ValueError("Give either se, for independent estimates, or covariance, as adjusted means need.")
    order = _order_to_follow(
        as_pandas(estimate), "covariance" if se is None else "se", covariance if se is None else se
    )
    matrix = (
        _from_matrix(covariance)[np.ix_(order, order)]
        if se is None
        else _from_errors(_one_number_per_arm("se", se)[order])
    )
    freedom = None if df is None or (isinstance(df, float) and df == math.inf) else number("df", df)
    if freedom is not None and freedom <= 0:
        raise ValueError(f"df must be positive, or None for the normal law; found {freedom:g}.")
    return NormalEvidence(values, matrix, freedom)
