"""`exact_power_RET`: the power of a binary trial, by enumerating its outcomes."""

from typing import Any

from ..inputs.arguments.hypotheses import AssaySensitivity, MarginArgument
from ..inputs.arguments.parameters import ArmParameters, ByArm, split_arms
from ..inputs.arguments.scalars import SigLevel
from ..inputs.limits import MAX_EXACT_OUTCOMES
from ..inputs.scenario import read_scenario
from .binary.enumeration import Outcomes, chance_of_success

#: The most probability that the enumeration leaves out.
OMITTED_MASS = 1e-10


def exact_power_RET(
    experiment: ArmParameters,
    reference: ArmParameters = None,
    placebo: ArmParameters = None,
    Delta: float | None = None,
    *,
    margin: MarginArgument = None,
    assay_sensitivity: AssaySensitivity = None,
    group_sizes: ByArm,
    sig_level: SigLevel = 0.025,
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
    outcomes = Outcomes.of(scenario.sizes.tolist(), [p for (p,) in scenario.arms], OMITTED_MASS)
    if outcomes.cells > MAX_EXACT_OUTCOMES:
        raise ValueError(
            f"These group_sizes have {outcomes.cells:,} likely outcomes, above the limit of {MAX_EXACT_OUTCOMES:,}. "
            "Use simulate_RET."
        )
    return chance_of_success(scenario.setting.model, scenario.hypothesis, outcomes, scenario.sig_level)
