"""Confidence intervals for single arms, which stay within the range of the outcome."""

from typing import NamedTuple

import numpy as np
import scipy

from ..numerics.arrays import Array
from .evidence import Evidence
from .hypothesis import Scale


class ArmIntervals(NamedTuple):
    """Each arm's estimate, standard error and confidence limits."""

    estimate: Array
    se: Array
    low: Array
    high: Array


def arm_intervals(evidence: Evidence, scale: Scale, n: Array, tail: float) -> ArmIntervals:
    """Return t intervals for means, score intervals for proportions and rates, and otherwise log-scale intervals.

    A score interval uses the size at which a plain binomial or Poisson arm would have the same variance. For an arm
    without variance it uses `n`.
    """
    outcome, mean, (variance, df) = scale.outcome, scale.as_data(evidence.means), evidence.spread_of_means()
    quantile = -(scipy.special.ndtri(tail) if df is None else scipy.special.stdtrit(df, tail))
    se = np.sqrt(variance)
    if outcome == "lognormal" and scale.ratio:  # the delta method, from mean logarithms to geometric means
        se = se * mean / scale.ratio.per_log
    if outcome == "real":
        return ArmIntervals(mean, se, mean - quantile * se, mean + quantile * se)
    if outcome in ("survival", "lognormal"):
        factor = np.exp(quantile * se / mean)
        return ArmIntervals(mean, se, mean / factor, mean * factor)
    # Solve (μ − mean)² = k·μ(1 − bend·μ), where bend is 1 for Wilson's interval and 0 for a rate.
    bend = float(outcome == "binary")
    centre = mean.clip(0, 1 if bend else None)  # a linear model's adjusted means can leave the range
    unit_variance = centre * (1 - bend * centre)
    with np.errstate(all="ignore"):
        k = quantile**2 * np.where((variance > 0) & (unit_variance > 0), variance / unit_variance, 1 / n)
    half = np.sqrt(k * unit_variance + k**2 / 4)
    return ArmIntervals(mean, se, (centre + k / 2 - half) / (1 + bend * k), (centre + k / 2 + half) / (1 + bend * k))
