"""Estimates from other software become checked arrays."""

import math

import numpy as np
import pandas as pd

from ..._errors import listing, show, warn
from ...inference.evidence import NormalEvidence
from ...models.base import MAX_MAGNITUDE
from ...numerics.arrays import ARMS, Array
from ..frames import as_pandas
from ..labels import arm_positions, in_arm_order
from .scalars import number

# Allows for the rounding of a matrix that was computed, not for that of one printed to three digits.
_ROUNDING = 1e-8


def _three(name: str, values: object) -> Array:
    pairs = zip(ARMS, in_arm_order(as_pandas(values), name), strict=True)
    result = np.array([number(f"The {name} of {arm}", value) for arm, value in pairs])
    if np.abs(result).max() > MAX_MAGNITUDE:
        raise ValueError(f"{name} has a value beyond the limit of {MAX_MAGNITUDE:g}.")
    return result


def _from_errors(se: object) -> Array:
    errors = _three("se", se)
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
    if isinstance(covariance, pd.DataFrame) and covariance.columns.dtype.kind != "i":
        columns = arm_positions(list(covariance.columns), None, "the columns of covariance")
        labelled = list(covariance.index) != [0, 1, 2]
        rows = arm_positions(list(covariance.index), None, "the row labels of covariance") if labelled else columns
        covariance = covariance.iloc[rows, columns]
    try:
        matrix = np.array(covariance, dtype=float)
    except (TypeError, ValueError):
        matrix = np.empty(0)
    if matrix.shape != (3, 3) or not np.isfinite(matrix).all():
        raise ValueError(f"covariance must be a 3 × 3 matrix of finite numbers; found {show(covariance)}.")
    unit = np.sqrt(np.abs(np.diag(matrix)))
    scaled = matrix / np.outer(*[np.where(unit > 0, unit, unit.max() or 1.0)] * 2)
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
    values = _three("estimate", estimate)
    if (se is None) == (covariance is None):
        raise ValueError("Give either se, for independent estimates, or covariance, as adjusted means need.")
    matrix = _from_matrix(covariance) if se is None else _from_errors(se)
    freedom = None if df is None or (isinstance(df, float) and df == math.inf) else number("df", df)
    if freedom is not None and freedom <= 0:
        raise ValueError(f"df must be positive, or None for the normal law; found {freedom:g}.")
    return NormalEvidence(values, matrix, freedom)
