"""Allocations to any number of normal arms that weigh ethics against power (Novelli and Zagoraiou).

For K arms whose means μ fall short of the best by d, the rules give these shares ρ:

    constrained  min(Σ d² / (2 (Σ d)²), 1/K) for each arm but the best, which gets the rest
    atkinson     ∝ Φ((μ − mean of μ) / γ)
    exponential  ∝ exp(μ / γ)
    power        half for the best arm, and half for the worst

Tied arms share equally, and equal means give the balanced design. The efficiencies are:

    ethics = Σ ρ·μ / max μ      power = Var_ρ(μ) / (range / 2)²      estimation = (K^K Π ρ)^(1/(K−1))

If smaller is better, ethics is min μ / Σ ρ·μ. That extension is ours.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, Literal, cast

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike

from .._errors import warn
from ..inputs.arguments.ratios import read_per_arm, read_weights
from ..inputs.arguments.scalars import choice, flag, number
from ..inputs.frames import as_pandas
from ..numerics.arrays import Array
from ..views import plots

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: A number for each of any number of arms, in order or by label.
ArmValues = ArrayLike | Mapping[Any, float]
AllocationRule = Literal["constrained", "atkinson", "exponential", "balanced", "power"]

_EFFICIENCIES = ["ethics", "power", "estimation"]


def _constrained(shortfall: Array) -> Array:
    """Maximise power while no arm gets more patients than a better one."""
    scaled = shortfall / shortfall.max()
    share = min((scaled**2).sum() / (2 * scaled.sum() ** 2), 1 / len(scaled))
    best = shortfall == 0
    return np.where(best, (1 - share * np.count_nonzero(~best)) / np.count_nonzero(best), share)


def _extremes(shortfall: Array) -> Array:
    """Give half to the best arms and half to the worst."""
    best, worst = shortfall == 0, shortfall == shortfall.max()
    return best / np.count_nonzero(best) + worst / np.count_nonzero(worst)


# Each rule turns the distances from the best mean (over gamma, if it is tuned) into weights.
_RULES: dict[AllocationRule, Callable[[Array], Array]] = {
    "constrained": _constrained,
    "atkinson": lambda shortfall: scipy.special.ndtr(shortfall.mean() - shortfall),
    "exponential": lambda shortfall: np.exp(-shortfall),
    "balanced": np.ones_like,
    "power": _extremes,
}
_TUNED = ("atkinson", "exponential")


def _shortfall(means: pd.Series[float], higher_is_better: object) -> Array:
    """Return each arm's distance from the best mean."""
    values = means.to_numpy()
    return values.max() - values if flag("higher_is_better", higher_is_better) else values - values.min()


def multiarm_alloc(
    means: ArmValues,
    rule: AllocationRule = "constrained",
    gamma: float | None = None,
    higher_is_better: bool = True,
) -> pd.Series[float]:
    """Return each arm's share of the patients, with the labels and order of `means`.

    Parameters
    ----------
    means
        The expected outcome of each arm: a list, dict or Series.
    rule
        "constrained" has the most power among allocations that never favour a worse arm. "atkinson" and
        "exponential" skew towards better arms. "balanced" is equal. "power" has the most power of all.
    gamma
        For "atkinson" and "exponential", in the outcome's units: the smaller, the stronger the skew.
        The default is 1.
    higher_is_better
        True by default, as in the source paper and unlike the `_RET` functions.

    Returns
    -------
    Series
        Shares that sum to 1.

    See Also
    --------
    compare_multiarm : All rules side by side.

    References
    ----------
    Novelli and Zagoraiou, Multipurpose optimal designs for hypothesis testing in normal response trials.

    Examples
    --------
    >>> multiarm_alloc({"high": 15, "low": 10, "placebo": 6}).round(3).to_dict()
    {'high': 0.459, 'low': 0.27, 'placebo': 0.27}
    """
    means, rule = read_per_arm("means", means), cast(AllocationRule, choice("rule", rule, _RULES))
    shortfall = _shortfall(means, higher_is_better)
    if gamma is not None:
        if rule not in _TUNED:
            raise ValueError(f"gamma applies to the rules 'atkinson' and 'exponential', not to {rule!r}.")
        gamma = number("gamma", gamma)
        if gamma <= 0:
            raise ValueError(f"gamma must be positive; found {gamma:g}.")
        shortfall = shortfall / max(gamma, 1e-200 * shortfall.max())  # no overflow, and the same shares
    weights = _RULES[rule if shortfall.any() else "balanced"](shortfall)
    return pd.Series(weights / weights.sum(), index=means.index, name="allocation")


def _efficiencies(means: pd.Series[float], shares: Array, higher_is_better: bool) -> Array:
    """Return the efficiencies for ethics, power and estimation of each allocation in `shares` (rules, arms)."""
    shortfall, values, arms = _shortfall(means, higher_is_better), means.to_numpy(), len(means)
    ethics = power = np.full(len(shares), np.nan)
    if values.min() <= 0:
        warn("The ethical efficiency is NaN: it is a ratio of mean outcomes, and needs all means to be positive.")
    else:
        ethics = shares @ values / values.max() if higher_is_better else values.min() / (shares @ values)
    if not shortfall.any():
        warn("The power efficiency is NaN: all means are equal, so no allocation has any power.")
    else:
        # The variance of the means under the allocation, over its largest possible value, (range / 2)².
        scaled = 2 * shortfall / shortfall.max()
        power = (shares * (scaled - (shares @ scaled)[:, None]) ** 2).sum(axis=1)
    with np.errstate(divide="ignore"):
        estimation = np.exp(np.log(arms * shares).sum(axis=1) / (arms - 1))
    return np.column_stack((ethics, power, estimation))


def multiarm_efficiency(means: ArmValues, allocation: ArmValues, higher_is_better: bool = True) -> pd.Series[float]:
    """Rate an allocation for `ethics`, `power` and `estimation`, each against the best possible (1).

    Ethics is the expected outcome over the best mean, or the inverse of that if smaller is better. It needs
    positive means.

    Returns
    -------
    Series
        The three efficiencies.

    See Also
    --------
    multiarm_alloc : Describes the arguments.

    References
    ----------
    Novelli and Zagoraiou, Multipurpose optimal designs for hypothesis testing in normal response trials.

    Examples
    --------
    >>> multiarm_efficiency([21, 20, 19, 18, 16], [1, 1, 1, 1, 1]).round(3).to_dict()
    {'ethics': 0.895, 'power': 0.474, 'estimation': 1.0}
    """
    means = read_per_arm("means", means)
    rated = _efficiencies(means, read_weights(allocation, means)[None], higher_is_better)
    return pd.Series(rated[0], index=_EFFICIENCIES, name="efficiency")


def compare_multiarm(means: ArmValues, gammas: ArrayLike = (1, 3), higher_is_better: bool = True) -> pd.DataFrame:
    """Tabulate every rule of `multiarm_alloc`, those with a γ at each of `gammas`.

    Returns
    -------
    DataFrame
        `rule`, `gamma`, the three efficiencies, and a `share_<arm>` for each arm.

    See Also
    --------
    plot_multiarm : Draws this table.

    References
    ----------
    Novelli and Zagoraiou, Multipurpose optimal designs for hypothesis testing in normal response trials.

    Examples
    --------
    >>> table = compare_multiarm([21, 20, 19, 18, 16], gammas=[3])
    >>> table["power"].round(3).tolist()
    [0.503, 0.321, 0.324, 0.474, 1.0]
    """
    means = read_per_arm("means", means)
    values = [number("gammas", gamma) for gamma in (gammas if isinstance(gammas, Iterable) else [gammas])]
    rules = [(rule, gamma) for rule in _RULES for gamma in (values if rule in _TUNED else [None])]
    shares = np.array([multiarm_alloc(means, rule, gamma, higher_is_better) for rule, gamma in rules])
    table = pd.DataFrame(rules, columns=["rule", "gamma"]).astype({"gamma": float})
    names = [*_EFFICIENCIES, *(f"share_{label}" for label in means.index)]
    figures = np.column_stack((_efficiencies(means, shares, higher_is_better), shares))
    return pd.concat([table, pd.DataFrame(figures, columns=names)], axis="columns")


def plot_multiarm(
    means: ArmValues | pd.DataFrame,
    gammas: ArrayLike = (1, 3),
    higher_is_better: bool = True,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Draw each rule's ethical efficiency against its power efficiency.

    Takes the arguments of `compare_multiarm`, or the table that it returned.

    Returns
    -------
    Axes
        `ax`, or the axes of a new figure.

    See Also
    --------
    compare_multiarm : The numbers behind the plot.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> ax = plot_multiarm([21, 20, 19, 18, 16], ax=Figure().subplots())
    >>> ax.has_data()
    True
    """
    means = as_pandas(means)
    table = means if isinstance(means, pd.DataFrame) else compare_multiarm(means, gammas, higher_is_better)
    if not {"rule", "gamma", "ethics", "power"} <= set(table.columns):
        raise ValueError("means must be one number per arm, or the table from compare_multiarm.")
    if table[["ethics", "power"]].isna().to_numpy().any():
        raise ValueError("The plot needs means that are positive and not all equal.")
    return plots.tradeoff(table, ax)
