"""Whether numbers are a statistic of other rows, and how easily a patient's could be by chance."""

from collections.abc import Callable, Iterable
from decimal import Decimal

import numpy as np

from ...numerics.arrays import Array

_STATISTICS: dict[str, Callable[[Array], float]] = {
    "count": len,
    "sum": np.sum,
    "mean": np.mean,
    "minimum": np.min,
    "maximum": np.max,
    "standard deviation": lambda x: x.std(ddof=1),
    "standard error": lambda x: x.std(ddof=1) / np.sqrt(len(x)),
    "variance": lambda x: x.var(ddof=1),
    "median": np.median,
}
_FEWEST = 2
#: About how many statistics, of all patients or of a group, a row has the chance to match.
_TRIES = 20


def _last_digit(value: float) -> float:
    """Return the place of the last decimal, or 1 for a whole number. Ten digits allow for other programs' sums."""
    return 10.0 ** min(int(Decimal(f"{value:.10g}").as_tuple().exponent), 0)


def matching(value: float, others: Array) -> set[str]:
    """Name the statistics of `others` that round to `value`."""
    if len(others) < _FEWEST or not np.isfinite(value):
        return set()
    reach = 0.5001 * _last_digit(value) + 1e-9 * abs(value)
    with np.errstate(all="ignore"):
        return {name for name, statistic in _STATISTICS.items() if abs(statistic(others) - value) <= reach}


def chance(value: float, others: Array) -> float:
    """Estimate how often a patient like `others` has this very value."""
    step, low, high = _last_digit(value), others.min(), others.max()
    # One in as many values as fit into the range at this precision; rarer still outside the patients' range.
    by_spacing = step / (max(high, value) - min(low, value) + step)
    if not low <= value <= high:
        by_spacing /= len(others)
    if step < min(map(_last_digit, others[:200])):  # more decimals than any patient has
        by_spacing /= len(others) ** 2
    # A minimum or a median equals one patient's value anyway; further ties show that the value is common.
    by_ties = (np.count_nonzero(np.abs(others - value) < step / 2) - 1) / len(others)
    return float(max(by_spacing, by_ties))


def coincidence(cells: Iterable[tuple[float, Array]]) -> float | None:
    """Return the chance that a patient's cells match some statistic as these do, or None unless each is a statistic."""
    common, joint, count = set(_STATISTICS), 1.0, 0
    for value, column in cells:
        others = column[~np.isnan(column)]
        found = matching(value, others)
        if not found:
            return None
        common, joint, count = common & found, joint * chance(value, others), count + 1
    if not count:
        return None
    # With another statistic in each column, every cell had several ways to match.
    return min(joint * _TRIES * (1.0 if common else 5.0 ** (count - 1)), 1.0)
