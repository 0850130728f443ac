"""`simulate_RET`: the rejection rate of a test in simulated trials."""

from functools import partial
from typing import Any

import numpy as np

from ..inference.permutation.counting import PermutationTest, draw_seed
from ..inference.verdict import is_significant
from ..inference.wald.statistic import p_values_of_steps
from ..inputs.arguments.hypotheses import AssaySensitivity, MarginArgument
from ..inputs.arguments.options import Distribution, Seed
from ..inputs.arguments.parameters import ArmParameters, ByArm, split_arms
from ..inputs.arguments.scalars import SigLevel
from ..inputs.scenario import Scenario, draw_from, read_scenario
from ..numerics.arrays import ARMS, Array
from ..results.base import as_stated
from ..results.simulation import Simulation
from ..views.titles import test_title
from .blocks import Tally, add_up

_BLOCK_VALUES = 2**17
_BLOCK_TRIALS = 2**12
_BLOCK_PERMUTED_VALUES = 2**24


def _needs_patients(scenario: Scenario) -> bool:
    """Whether each patient's outcome must be drawn, because sufficient statistics will not do."""
    return bool(scenario.setting.permutations) or not all(isinstance(arm, list) for arm in scenario.arms)


def _block_size(scenario: Scenario) -> int:
    """Return the trials per block. It depends on the scenario alone, so the workers cannot change a result."""
    model, permutations, patients = scenario.setting.model, scenario.setting.permutations, int(scenario.sizes.sum())
    if permutations:
        return max(1, min(_BLOCK_PERMUTED_VALUES // (patients * permutations), _BLOCK_VALUES // patients))
    values = max(model.draws_per_trial(scenario.sizes), patients if _needs_patients(scenario) else 0)
    return max(1, min(_BLOCK_TRIALS, _BLOCK_VALUES // values))


def draw_patients(scenario: Scenario, trials: int, rng: np.random.Generator) -> list[Array]:
    """Draw every patient's outcome in each arm."""
    model = scenario.setting.model
    return [
        model.draw(arm, (trials, n), rng) if isinstance(arm, list) else draw_from(name, arm, model, (trials, n), rng)
        for name, arm, n in zip(ARMS, scenario.arms, scenario.sizes.tolist(), strict=True)
    ]


def _permutation_p_values(test: PermutationTest, scenario: Scenario) -> Array:
    """Return each step's p-value. Counting stops once it reaches the level, and the steps after that get 1."""
    levels = scenario.hypothesis.levels(scenario.sig_level)
    p_values = np.ones(len(levels))
    for k, (step, level) in enumerate(zip(scenario.hypothesis.steps, levels, strict=True)):
        p_values[k] = test.test(step.contrast, step.offset, stop_at=level).p_value
        if not p_values[k] < level:
            break
    return p_values


def _run_block(scenario: Scenario, trials: int, rng: np.random.Generator) -> Tally:
    """Simulate one block, and count its trials, its rejections and its undefined tests."""
    model, permutations = scenario.setting.model, scenario.setting.permutations
    if permutations:
        samples = zip(*draw_patients(scenario, trials, rng), strict=True)
        tests = (PermutationTest.of(arms, permutations, draw_seed(rng)) for arms in samples)
        p_values = np.array([_permutation_p_values(test, scenario) for test in tests]).T
    else:
        if _needs_patients(scenario):
            stats = model.summarise(draw_patients(scenario, trials, rng))
        else:
            stats = model.simulate(tuple(np.array(scenario.arms).T), scenario.sizes, trials, rng)
        p_values = p_values_of_steps(model, stats, scenario.hypothesis)
    levels = np.array(scenario.hypothesis.levels(scenario.sig_level))
    rejected = is_significant(p_values, levels[:, None]).all(axis=0)
    undefined = np.isnan(p_values).any(axis=0)
    return trials, int(np.count_nonzero(rejected)), int(np.count_nonzero(undefined))


def simulate_RET(
    experiment: ArmParameters,
    reference: ArmParameters = None,
    placebo: ArmParameters = None,
    Delta: float | None = None,
    *,
    margin: MarginArgument = None,
    assay_sensitivity: AssaySensitivity = None,
    group_sizes: ByArm,
    distribution: Distribution | None,
    sig_level: SigLevel = 0.025,
    n_sim: int = 10_000,
    rng: Seed = None,
    n_jobs: int = 1,
    progress: bool | None = None,
    **test_options: Any,
) -> Simulation:
    """Simulate trials and count how often `test_RET` gives a p-value below `sig_level`.

    Parameters on the null boundary give the type I error.

    Parameters
    ----------
    experiment
        Parameters as in `power_RET`; for the permutation test `(mean, variance)` of normal data. Any arm may be a
        frozen SciPy distribution instead.
    reference
        The reference's parameters.
    placebo
        Placebo's parameters.
    Delta
        The share of the reference's effect to retain: below 1 for non-inferiority, from 1 for superiority.
    margin
        In place of `Delta`, a fixed margin: a number for a difference, or a `Margin` for a ratio or equivalence.
    assay_sensitivity
        As in `power_RET`. With it a trial counts only if every step succeeds, so pass False for the level of a
        margin's test alone.
    group_sizes
        The patients in each arm.
    distribution
        The model of the test, and of the data unless an arm brings its own.
    sig_level
        The one-sided level, or a pair for the tests against placebo and the main test.
    n_sim
        The number of trials.
    rng
        A seed or Generator. One seed gives one result for any `n_jobs`.
    n_jobs
        joblib workers; -1 uses all of them, also on a Dask cluster.
    progress
        Whether to show a bar. By default it shows after two seconds, in a terminal or notebook.
    **test_options
        `var_estimation`, `var_equal`, `h`, `h_inv`, `n_perm` and `higher_is_better`, as in `test_RET`; or `method`, as
        in `power_RET`.

    Returns
    -------
    Simulation
        The rejection rate with its Monte Carlo error.

    See Also
    --------
    exact_power_RET : Without simulation error, for binary outcomes.
    SequentialDesign.simulate : For a trial with interim looks.

    Examples
    --------
    >>> run = simulate_RET(17.6, 17, 20, 0.8, group_sizes=(32, 32, 32), distribution="poisson", rng=1)
    >>> 0.02 < run.rejection_rate < 0.03
    True
    """
    arms = split_arms(experiment, reference, placebo)
    scenario = read_scenario(
        arms, (Delta, margin, assay_sensitivity), group_sizes, distribution, sig_level, test_options
    )
    trials, rejected, undefined = add_up(
        partial(_run_block, scenario), _block_size(scenario), n_sim, rng, n_jobs, progress
    )
    method = f"Simulated trials: {test_title(scenario.setting, scenario.hypothesis)}"
    if scenario.hypothesis.gates:
        method = f"{method.removesuffix('.')}, jointly with assay sensitivity ({scenario.hypothesis.gates})"
    sizes = tuple(scenario.sizes.tolist())
    return Simulation(
        rejected,
        undefined,
        trials,
        as_stated(scenario.hypothesis, scenario.sig_level),
        scenario.stated.Delta,
        sizes,
        method,
        scenario.stated.margin,
    )
