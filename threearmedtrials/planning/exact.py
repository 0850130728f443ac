"""`exact_power_RET`."""

import math
from typing import Any

import numpy as np
import scipy

from ..inference.wald import p_value_of_all_steps
from ..inputs.arguments.hypotheses import AssaySensitivity, MarginArgument
from ..inputs.arguments.parameters import ArmParameters, ByArm, split_arms
from ..inputs.limits import MAX_EXACT_OUTCOMES
from ..inputs.scenario import read_scenario
from ..models.base import Stats
from ..numerics.arrays import Array

#: The most probability that the enumeration leaves out.
OMITTED_MASS = 1e-10
_BLOCK = 2**13


def _likely_totals(n: int, p: float) -> tuple[Array, Array]:
    """Return an arm's event totals and their probabilities, without two tails of `OMITTED_MASS` / 12 each."""
    k = np.arange(n + 1.0)
    mass = np.exp(scipy.special.xlogy(k, p) + scipy.special.xlog1py(n - k, -p) - scipy.special.betaln(k + 1, n - k + 1))
    mass /= mass.sum()
    keep = np.minimum(mass.cumsum(), mass[::-1].cumsum()[::-1]) > OMITTED_MASS / 12
    return k[keep], mass[keep]


def exact_power_RET(
    experiment: ArmParameters,
    reference: ArmParameters = None,
    placebo: ArmParameters = None,
    Delta: float | None = None,
    *,
    margin: MarginArgument = None,
    assay_sensitivity: AssaySensitivity = None,
    group_sizes: ByArm,
    sig_level: float = 0.025,
    **test_options: Any,
) -> float:
    """Return the chance that the binary `test_RET` gives a p-value below `sig_level`, by enumeration.

    Outcomes with a total probability of at most 1e-10 are left out, so the result is at most that much too
    low. Outcomes for which the test is undefined do not reject. The arguments are those of `simulate_RET`.

    Returns
    -------
    float
        The power, or on the null boundary the type I error.

    See Also
    --------
    simulate_RET : For any model.

    Examples
    --------
    >>> power = exact_power_RET(0.5, 0.3, 0.2, 0.8, group_sizes=(71, 62, 18), h="logit",
    ...                         higher_is_better=True, var_estimation="RML")
    >>> round(power, 2)
    0.8
    """
    distribution = test_options.pop("distribution", "binary")
    if str(distribution).lower() != "binary":
        raise ValueError(f"exact_power_RET enumerates binary trials only; for {distribution!r} use simulate_RET.")
    arms = split_arms(experiment, reference, placebo)
    scenario = read_scenario(
        arms, (Delta, margin, assay_sensitivity), group_sizes, distribution, sig_level, test_options
    )
    if not all(isinstance(arm, list) for arm in scenario.arms):
        raise TypeError("exact_power_RET needs a probability for each arm, not a distribution.")
    n = scenario.sizes.astype(float)
    totals, masses = zip(
        *(_likely_totals(k, p) for k, (p,) in zip(scenario.sizes, scenario.arms, strict=True)), strict=True
    )
    shape = tuple(map(len, totals))
    count = math.prod(shape)
    if count > MAX_EXACT_OUTCOMES:
        raise ValueError(
            f"These group_sizes have {count:,} likely outcomes, above the limit of {MAX_EXACT_OUTCOMES:,}. "
            "Use simulate_RET."
        )
    power = 0.0
    for start in range(0, count, _BLOCK):
        index = np.unravel_index(np.arange(start, min(start + _BLOCK, count)), shape)
        stats = Stats(n, np.array([totals[k][index[k]] for k in range(3)]).T / n)
        rejects = p_value_of_all_steps(scenario.setting.model, stats, scenario.hypothesis) < scenario.sig_level
        power += float((masses[0][index[0]] * masses[1][index[1]] * masses[2][index[2]])[rejects].sum())
    return min(power, 1.0)
