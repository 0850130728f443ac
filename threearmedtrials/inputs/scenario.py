"""The arguments of `simulate_RET` and `exact_power_RET` become one checked scenario."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..inference.hypothesis import Hypothesis, Scale
from ..models import Model
from ..numerics.arrays import ARMS, Array, Index
from .arguments.hypotheses import StatedHypothesis, read_hypothesis
from .arguments.options import Setting, check_keywords, read_setting
from .arguments.parameters import read_arm, read_group_sizes
from .arguments.scalars import planning_levels
from .data.columns import Column
from .data.trial import OUTCOME_READERS

_TEST_OPTIONS = ("var_estimation", "method", "var_equal", "h", "h_inv", "n_perm", "higher_is_better")


class Scenario(NamedTuple):
    """A true state, a design, and the test to run."""

    setting: Setting
    #: Each arm's parameters as a list, or a frozen SciPy distribution.
    arms: list[Any]
    sizes: Index
    stated: StatedHypothesis
    sig_level: float

    @property
    def hypothesis(self) -> Hypothesis:
        """The steps that a trial must pass."""
        return self.stated.hypothesis


def read_scenario(
    arms: Sequence[object],
    hypothesis: tuple[object, object, object],
    group_sizes: object,
    distribution: object,
    sig_level: object,
    options: Mapping[str, Any],
) -> Scenario:
    """Check the arguments. `hypothesis` holds `Delta`, `margin` and `assay_sensitivity`."""
    check_keywords(options, _TEST_OPTIONS)
    setting = read_setting(distribution, testing=True, **options)
    delta, margin, assay_sensitivity = hypothesis
    stated = read_hypothesis(setting, delta, margin).for_planning(assay_sensitivity)
    (gate_level, level), laws = planning_levels(sig_level), read_laws(arms, setting.model)
    stated = under_laws(stated.with_gate_level(gate_level), laws, setting.model)
    return Scenario(setting, laws, read_group_sizes(group_sizes), stated, level)


def read_laws(arms: Sequence[object], model: Model) -> list[Any]:
    """Return the true state of each arm."""
    return [_read_law(name, arm, model) for name, arm in zip(ARMS, arms, strict=True)]


def under_laws(stated: StatedHypothesis, laws: Sequence[Any], model: Model) -> StatedHypothesis:
    """Return the hypothesis as it reads under the true means."""
    if not stated.hypothesis.needs_positive_means:
        return stated
    return stated.for_means(
        np.array([law[0] if isinstance(law, list) else law.mean() for law in laws]), Scale.of(model)
    )


def _read_law(name: str, arm: Any, model: Model) -> Any:
    if not hasattr(arm, "rvs"):
        return read_arm(name, arm, model)
    draw_from(name, arm, model, (1, 100), np.random.default_rng(0))  # fail before any worker starts
    return arm


def draw_from(name: str, law: Any, model: Model, shape: tuple[int, int], rng: np.random.Generator) -> Array:
    """Draw outcomes from a SciPy distribution, and check them as data. Times are all uncensored."""
    try:
        values = np.asarray(law.rvs(size=shape, random_state=rng)).reshape(shape).ravel()
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"{name} must be a frozen SciPy distribution of one variable, such as gamma(2); drawing failed: {error}"
        ) from error
    column = Column(f"A sample from the distribution of {name}", values)
    outcomes = OUTCOME_READERS[model.outcome](column)
    column.require(np.isnan(outcomes), "Check its parameters.")
    outcomes = outcomes.reshape(shape)
    return np.array([outcomes, np.ones(shape)]) if model.outcome == "survival" else outcomes
