"""Binary designs against enumeration."""

import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import threearmedtrials as tat
from tests.support import quiet, words

BINARY = {"distribution": "binary", "higher_is_better": True}
ODDS = {"margin": tat.Margin(ratio=1.8), "h": "logit", "var_estimation": "RML", **BINARY}


def test_a_design_whose_level_is_far_off_gives_the_figures():
    with pytest.warns(tat.ThreeArmWarning, match="34.9% with all arms at placebo's rate.*'RML'"):
        design = tat.power_RET(0.6, 0.6, 0.1, margin=0.12, sig_level=0.025, n=713, allocation=(352, 351, 10), **BINARY)
    assert design.cautions[0] in words(design) and design.to_dict()["cautions"] == list(design.cautions)


@given(
    st.floats(0.3, 0.9),
    st.floats(0.1, 0.6),
    st.sampled_from([1, 2, 5, 20]),
    st.sampled_from(["ML", "RML"]),
    st.booleans(),
)
def test_a_design_warns_exactly_if_it_has_a_fault(active, share, ratio, how, as_odds):
    placebo = share * active
    test = (ODDS | {"margin": tat.Margin(ratio=2.5)} if as_odds else {"margin": 0.15, **BINARY}) | {
        "var_estimation": how
    }
    with quiet():
        design = tat.power_RET(active, active, placebo, None, 0.025, 0.8, allocation=(ratio, ratio, 1), **test)
    worse = active / (active + 2.5 * (1 - active)) if as_odds else active - 0.15
    power, *levels = (
        tat.exact_power_RET(*rates, group_sizes=design.group_sizes, **test)
        for rates in ((active, active, placebo), [placebo] * 3, (worse, active, placebo))
    )
    assert bool(design.cautions) == (max(levels) > 0.0375 or power < design.power - 0.03)
    assert design._design.exact_figures() == pytest.approx((power, *levels), abs=1e-5)
    assert "with all arms at placebo's rate and" in words(design)


def test_equal_arms_are_no_null_for_a_margin_alone():
    design = tat.power_RET(0.6, 0.6, 0.3, None, 0.025, 0.8, margin=0.2, assay_sensitivity=False, **BINARY)
    assert "placebo's rate" not in words(design) and "on the margin" in words(design)


def test_a_huge_design_is_not_enumerated():
    assert "enumeration" not in words(tat.power_RET(0.5, 0.5, 0.49, 0.8, 0.025, 0.8, **BINARY))


def test_a_table_names_a_faulty_row():
    fixed = {"margin": 0.12, "sig_level": 0.025, "n": 713, **BINARY}
    with pytest.warns(tat.ThreeArmWarning, match="Row 1 of the table"):
        tat.power_table(0.6, 0.6, 0.1, vary={"allocation": [(1, 1, 1), (35, 35, 1)]}, **fixed)


@pytest.mark.parametrize("test", [ODDS, {"Delta": 0.7, "var_estimation": "RML", **BINARY}])
def test_an_optimal_design_has_the_power_that_it_states(test):
    design = tat.power_RET(0.5, 0.5, 0.05, sig_level=0.025, power=0.9, allocation="optimal", **test)
    assert 0.9 <= design.power <= tat.exact_power_RET(0.5, 0.5, 0.05, group_sizes=design.group_sizes, **test) < 0.91


def test_so_has_an_optimal_design_in_two_stages():
    with pytest.warns(tat.ThreeArmWarning, match="first stage is small"):
        design = tat.optimal_two_stage(0.5, 0.5, 0.05, power=0.9, **ODDS | {"margin": tat.Margin(ratio=2.5)})
    run = design.simulate(n_sim=20_000, rng=1)
    assert design.power >= 0.9 and run.rejection_rate > design.power - 3 * run.mc_se


def test_enumeration_over_looks_equals_simulation():
    with warnings.catch_warnings(record=True, action="always"):
        design = tat.sequential_design(
            0.5, 0.5, 0.1, margin=0.2, looks=3, futility=0, n=210, allocation=(10, 10, 1), **BINARY
        )
    exact = design._plan.exact_figures()
    for rates, chance in zip(((0.5, 0.5, 0.1), (0.1, 0.1, 0.1), (0.3, 0.5, 0.1)), exact, strict=True):
        run = design.simulate(*rates, n_sim=20_000, rng=2)
        assert run.rejection_rate == pytest.approx(chance, abs=3.5 * run.mc_se)
    assert f"{exact.at_placebo:.1%} with all arms" in design.cautions[0]


@pytest.mark.parametrize("cost", [50, 1000])
def test_a_dear_placebo_gives_the_cheapest_design(cost):
    design = tat.power_RET(15, 17, 20, 0.5, 0.025, 0.8, allocation="optimal", placebo_cost=cost, distribution="poisson")
    sizes = np.stack(np.meshgrid(*[np.arange(2.0, high) for high in (300, 200, 8)]), axis=-1).reshape(-1, 3)
    reaches = 3.5 / np.sqrt((1 / sizes) @ [15, 17 / 4, 20 / 4]) >= 1.959964 + 0.841621
    assert design.n + cost * design.nPla == (sizes[reaches] @ [1, 1, 1 + cost]).min()
