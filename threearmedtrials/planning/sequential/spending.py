"""`sequential_design`: a trial with interim looks, planned by error spending."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._errors import Cautions
from ..._options import option
from ...inference.sequential.bounds import efficacy_bounds
from ...inference.sequential.rule import Bounds
from ...inference.sequential.stopping_chances import StoppingChances, chances_in_proportion
from ...inputs.arguments.design import read_total
from ...inputs.arguments.hypotheses import MarginArgument
from ...inputs.arguments.looks import (
    SpendingArgument,
    read_futility,
    read_looks,
    read_power,
    read_sequential_inputs,
    read_spending,
)
from ...inputs.arguments.options import Distribution
from ...inputs.arguments.parameters import Allocation, ArmParameters, read_allocation
from ...inputs.limits import MAX_N
from ...numerics.arrays import Array, total
from ...results.sequential import SequentialDesign
from ..formula import Assumptions, power_surplus
from ..power import TOO_LARGE, warn_if_uneven
from ..sample_size import first_design_reaching, round_groups
from .plan import SequentialPlan, assumptions_of, centred, closes_placebo, expected_sizes, finish


def _stopping_chances(assumptions: Assumptions, fractions: Array, bounds: Bounds, sizes: Array) -> StoppingChances:
    with np.errstate(all="ignore"):
        laws, loadings = assumptions.at(np.maximum(fractions[:, None] * sizes, 2.0))
        assert loadings is not None
        return chances_in_proportion(fractions, float(total(loadings[-1, 0] * loadings[-1, 1])), centred(bounds, laws))


def _solve_sizes(
    assumptions: Assumptions, fractions: Array, bounds: Bounds, shares: Array, level: float, target: float
) -> Array:
    """Return the final group sizes that reach the target: first the total as a real number, then whole groups."""
    from scipy.optimize import brentq

    def power(sizes: Array) -> float:
        return float(_stopping_chances(assumptions, fractions, bounds, sizes).success.sum())

    def shortfall(n: float) -> float:
        return float(power_surplus(power(n * shares), target))

    # Interim looks can only add to the total of a one-stage design, so the bracket starts just below that.
    low = 0.9 * first_design_reaching(assumptions, shares, level, target).sum()
    high = 1.25 * low
    while high <= 2 * MAX_N and shortfall(high) < 0:
        low, high = high, 1.5 * high
    if not high <= 2 * MAX_N:
        raise ValueError(TOO_LARGE)
    n = brentq(shortfall, low, high, xtol=0.2, rtol=1e-12) if shortfall(low) < 0 else low
    tried = np.zeros(3)
    while True:
        sizes = round_groups(np.array([n - 0.5]), shares)[0]
        if not np.array_equal(sizes, tried) and power(sizes) >= target:
            return sizes
        tried, n = sizes, n + 0.5


def _check_bounds(bounds: Bounds) -> None:
    lowest = np.minimum(bounds.gate_efficacy, bounds.main_efficacy)
    if (crossing := bounds.main_futility >= lowest).any():
        look = int(crossing.argmax())
        raise ValueError(
            f"The bounds cross: at look {look + 1} futility is {bounds.main_futility[look]:g}, which is not below the "
            f"efficacy bound {lowest[look]:.3f}. Futility bounds are z values, such as 0."
        )


def sequential_design(
    experiment: ArmParameters,
    reference: ArmParameters = None,
    placebo: ArmParameters = None,
    Delta: float | None = None,
    *,
    margin: MarginArgument = None,
    looks: int | Sequence[float],
    spending: SpendingArgument | tuple[SpendingArgument, SpendingArgument] = "obrien-fleming",
    futility: float | Sequence[float | None] | None = None,
    sig_level: float = 0.025,
    power: float | None = None,
    n: float | None = None,
    allocation: Allocation = (1, 1, 1),
    distribution: Distribution | None,
    **model_options: Any,
) -> SequentialDesign:
    """Plan a trial with interim looks by error spending.

    The gate, which is the test against placebo, and the main test each have their own bounds at the full level. The
    main test counts from the look at which the gate is shown. With a margin, placebo then closes.

    Parameters
    ----------
    experiment
        The assumed parameters, as in `power_RET`; likewise `reference` and `placebo`.
    Delta
        The share of the reference's effect to retain.
    margin
        In place of `Delta`, a non-inferiority margin.
    looks
        The number of looks, the final one included, or their information fractions, which end in 1.
    spending
        "obrien-fleming", "pocock", or Hwang, Shih and DeCani's γ. A pair sets the gate and the main test apart.
    futility
        A z value at or below which an open test ends the trial, or one for each interim look. It does not bind: the
        level holds if it is overruled. The power assumes that it is followed.
    sig_level
        The one-sided level of each test.
    power
        The chance of showing both the gate and the main test. Give it or `n`.
    n
        The largest total sample size.
    allocation
        Three positive weights.
    distribution
        As in `power_RET`.
    **model_options
        `var_estimation`, `var_equal`, `h`, `h_inv`, `higher_is_better` and `assay_sensitivity`, as in `power_RET`.

    Returns
    -------
    SequentialDesign
        The sizes and bounds, with the means to decide and to simulate.

    See Also
    --------
    optimal_two_stage : Chooses the sizes and bounds of two stages freely.

    References
    ----------
    Lan and DeMets (1983), Biometrika 70, 659–663.

    Examples
    --------
    >>> design = sequential_design(15, 15, 20, margin=2, looks=2, power=0.9, distribution="poisson")
    >>> design.looks["main_efficacy"].round(3).tolist()
    [2.963, 1.969]
    """
    with Cautions() as cautions:
        inputs = read_sequential_inputs(
            (experiment, reference, placebo), Delta, margin, sig_level, distribution, model_options
        )
        fractions, rules, shares = read_looks(looks), read_spending(spending), read_allocation(allocation)
        level, lower = inputs.sig_level, read_futility(futility, len(fractions))
        if (power is None) == (n is None):
            raise ValueError(f"Give exactly one of {option('power')} and {option('n')}; the other is solved for.")
        gate, main = (efficacy_bounds(fractions, rule.spent(fractions, level)) for rule in rules)
        _check_bounds(bounds := Bounds(gate, main, lower, lower))

        assumptions = assumptions_of(inputs)
        if n is None:
            final = _solve_sizes(assumptions, fractions, bounds, shares, level, read_power(power, level))
        else:
            final = round_groups(np.array([total_size := read_total(n)]), shares)[0]
            warn_if_uneven(total_size, int(final.sum()))
        if final.sum() > MAX_N:
            raise ValueError(TOO_LARGE)
        sizes = np.floor(fractions[:, None] * final + 0.5)
        chances = _stopping_chances(assumptions, fractions, bounds, final)
        expected = expected_sizes(sizes, chances, closes_placebo(inputs.stated.hypothesis))
        plan = SequentialPlan(inputs, sizes.astype(np.intp), bounds, rules, np.array([fractions, fractions]))
        rule = f"{rules[0]} error spending"
        if rules[0] != rules[1]:
            rule += f" for the test against placebo, and {rules[1]} error spending for the main test"
        return finish(plan, chances.success.sum(), expected, cautions, rule)
