"""Checks of the assumptions that a test's level depends on. They caution, and change no number.

A check speaks only if the departure is both clear (`_CLEAR`) and large enough to matter, so that it is rare under
the model in small trials, and silent about trifles in huge ones.
"""

from collections.abc import Sequence

import numpy as np
import scipy

from ..._errors import warn
from ..._options import function, option
from ...numerics.arrays import Array, total
from ..hypothesis import Hypothesis

_CLEAR = 0.002
#: The ratio of variances, or of standard errors, from which a departure matters.
_MATTERS = 1.1


def check_dispersion(arms: Sequence[Array]) -> None:
    """Warn of overdispersion, by Pearson's statistic. Given an arm's total, Poisson counts are multinomial.

    A chi-squared law fitted to the exact three cumulants (Haldane's) also holds for sparse counts.
    """
    pearson = mean = variance = third_cumulant = step = 0.0
    for counts in arms:
        n, events = len(counts), float(np.add.reduce(counts))
        if events > 1:
            deviations = counts - events / n
            pearson += float(deviations.dot(deviations)) * n / events
            mean += n - 1
            variance += 2 * (n - 1) * (events - 1) / events
            third_cumulant += 4 * (n - 1) * (events - 1) * (2 * events + n - 6) / events**2
            step = max(step, 2 * n / events)
    if pearson <= _MATTERS * mean or third_cumulant <= 0:
        return
    # These degrees of freedom match the skewness. The statistic moves in steps, so half a step corrects for continuity.
    df = 8 * variance**3 / third_cumulant**2
    if scipy.special.chdtrc(df, df + (pearson - step / 2 - mean) * (2 * df / variance) ** 0.5) < _CLEAR:
        warn(
            f"The counts are overdispersed: their variance is {pearson / mean:.3g} times their mean, where the "
            "Poisson model needs 1. So the p-value is too small and the intervals are too narrow. Use "
            f"{option('distribution', 'negbin')}.",
            undermines=True,
        )


def _shares_of_time_at_risk(times: Array, events: Array) -> Array:
    """Return the share of the arm's total time at risk that has passed at each event."""
    order = times.argsort()
    times = times[order]
    # The total time at risk up to each time: the earlier times in full, and this time for each patient still at risk.
    at_risk = times.cumsum() + times * np.arange(len(times) - 1, -1, -1)
    (ends,) = (times[1:] != times[:-1]).nonzero()
    if len(ends) < len(times) - 1:  # tied times are spread over the interval that they close
        ends = np.append(ends, len(times) - 1)
        at_risk = np.interp(np.arange(len(times)), np.append(-1, ends), np.append(0.0, at_risk[ends]))
    # An event that ends the observation says nothing, and neither does one at time 0.
    return at_risk[:-1][(events[order[:-1]] > 0) & (at_risk[:-1] > 0)] / at_risk[-1]


def check_constant_hazard(arms: Sequence[Array]) -> None:
    """Warn of a hazard that rises or falls over time.

    Under a constant hazard the events fall uniformly over the time at risk, so −Σ log(share) is gamma.
    """
    shares = np.concatenate([_shares_of_time_at_risk(times, events) for times, events in arms])
    count, earliness = len(shares), -float(np.log(shares).sum())
    if not count or 1 / _MATTERS < earliness / count < _MATTERS:
        return
    below = scipy.special.gammainc(count, earliness)
    if min(below, 1 - below) < _CLEAR / 2:
        falls = earliness > count
        warn(
            f"The hazard {'falls' if falls else 'rises'} over time, where the exponential model needs it constant: "
            f"{np.mean(shares < 0.25):.0%} of the events come in the first quarter of the time at risk. So the "
            f"p-value is likely too {'small' if falls else 'large'}, and censoring biases the mean times. Use "
            f"{function('fit_cox')}.",
            undermines=True,
        )


def contrasts_of(hypothesis: Hypothesis) -> Array:
    """Return the contrasts of a hypothesis's steps, with the main test first."""
    return np.array([step.contrast for step in reversed(hypothesis.steps)])


def check_equal_variances(variances: Array, df: Array, n: Array, contrasts: Array, remedy: str = "") -> None:
    """Warn if Bartlett's test finds unequal variances, and pooling changes the standard error of a contrast."""
    pooled = df @ variances / df.sum()
    if not pooled > 0 or df.min() < 1:
        return
    arms = contrasts.shape[-1]
    weights = contrasts**2 / n[:arms]
    ratios = np.sqrt(weights @ variances[:arms] / (total(weights) * pooled)).tolist()  # true over pooled standard error
    too_small, too_large = max(ratios) > _MATTERS, min(ratios) < 1 / _MATTERS
    if not (too_small or too_large):
        return
    with np.errstate(divide="ignore"):
        bartlett = df @ np.log(pooled / variances) / (1 + ((1 / df).sum() - 1 / df.sum()) / (3 * len(df) - 3))
    if scipy.special.chdtrc(len(df) - 1, bartlett) < _CLEAR:
        effect = "too small" if ratios[0] > _MATTERS else "too large" if ratios[0] < 1 / _MATTERS else "little changed"
        others = ""
        if (too_small and ratios[0] <= _MATTERS) or effect == "little changed":
            others = f" The p-values against placebo are too {'small' if too_small else 'large'}."
        remedy = remedy or f"Use {option('var_equal', False)}."
        warn(
            f"The arms' variances differ (standard deviations {', '.join(f'{x:.3g}' for x in np.sqrt(variances))}), "
            f"where the pooled test needs them equal. So the p-value is {effect}.{others} {remedy}",
            undermines=too_small,
        )
