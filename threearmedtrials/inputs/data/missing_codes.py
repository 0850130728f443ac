"""Numbers such as 999 that stand for a missing value, although nobody declared them."""

import numpy as np

from ..._errors import warn
from ..._options import option
from ...numerics.arrays import Array

_NINES = (99, 999, 9_999, 99_999, 999_999, 9_999_999, 99_999_999, 99.9, 99.99, 999.9, 999.99, 9999.9, 9999.99)
_REFUSALS = (77, 777, 7777, 88, 888, 8888, 98, 997, 998, 9998)
_CODES = frozenset({-9, *(sign * code for sign in (1, -1) for code in (*_NINES, *_REFUSALS))})
_FEWEST_OTHERS = 8


def _is_far_out(code: float, count: int, others: Array) -> bool:
    """Whether a code lies further from the other values than their range, or half as far if it repeats.

    A negative code that repeats is far out whenever no other value is negative.
    """
    low, high = others.min(), others.max()
    if code < 0 <= low and count > 1:
        return True
    return max(code - high, low - code) > (high - low) * (0.5 if count > 1 else 1.0) > 0


def warn_of_missing_codes(name: str, values: Array) -> None:
    """Warn if the largest or smallest values are usual codes, and far from all the others. NaN is ignored."""
    extremes = np.fmax.reduce(values, initial=0), np.fmin.reduce(values, initial=0)
    if _CODES.isdisjoint(extremes):
        return
    is_code = np.isin(values, list(_CODES))
    others = values[~is_code & ~np.isnan(values)]
    if len(others) < _FEWEST_OTHERS:
        return
    for code in _CODES.intersection(extremes):
        if _is_far_out(code, count := int(np.count_nonzero(values == code)), others):
            plain = int(code) if code % 1 == 0 else float(code)
            warn(
                f"{name} has {plain} in {count} of its rows, far from its other values ({others.min():g} to "
                f"{others.max():g}), and that is analysed as a measurement. If it is a code for a missing value, "
                f"replace it by NaN, or read the file with {option('missing', [plain])}.",
                undermines=True,
            )
