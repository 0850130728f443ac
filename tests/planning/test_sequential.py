"""Designs with interim looks, against recorded optima and a plain Monte Carlo that shares no code with them."""

import pickle
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import threearmedtrials as tat
from tests.support import ARMS, OPTIONS, allow_moments, every_wald_kind, margins, parameters, quiet, reference_designs
from threearmedtrials.planning.sequential import two_stage

Z_TESTS = {"distribution": None, "higher_is_better": True}
ASSUMED = ((0.4, 1), (0.4, 1), (0, 1))
TRIALS = 300_000
pytestmark = [allow_moments, pytest.mark.usefixtures("formula_only")]


@cache
def noise(look):
    """The normal numbers of one look, which all scenarios share."""
    rng = np.random.default_rng(7)
    return [rng.normal(size=(TRIALS, 3)) for _ in range(look)][-1].T.copy()


def plain_trials(design, means, gate, main, offset, follow_futility=True):
    """Run normal trials with known variance 1. Returns which showed the gate and the main test, and their sizes."""
    sums, sizes = np.zeros((2, 3, TRIALS))
    gate_shown, main_shown = np.zeros((2, TRIALS), bool)
    running = np.ones(TRIALS, bool)
    for number, look in design.looks.iterrows():
        added = (look[ARMS].to_numpy(float)[:, None] - sizes) * running
        added[2] *= ~(gate_shown & (main[2] == 0))
        sums += added * means[:, None] + np.sqrt(added) * noise(number)
        sizes += added
        estimates, variances = sums / sizes, 1 / sizes
        z_gate = gate @ estimates / np.sqrt(np.square(gate) @ variances)
        z_main = (main @ estimates + offset) / np.sqrt(np.square(main) @ variances)
        gate_shown |= running & (z_gate > look["gate_efficacy"])
        main_shown |= running & gate_shown & (z_main > look["main_efficacy"])
        running &= ~main_shown
        if follow_futility:
            running &= (gate_shown | (z_gate > look["gate_futility"])) & (z_main > look["main_futility"])
    return gate_shown, main_shown, sizes.T


def margin_trials(design, means, **options):
    return plain_trials(design, np.array(means), [1, 0, -1], [1, -1, 0], 0.2, **options)


def retention_trials(design, means, **options):
    return plain_trials(design, np.array(means), [0, 1, -1], [1, -0.5, -0.5], 0, **options)


def within_chance(values, expected):
    return abs(values.mean() - expected) <= 3.5 * values.std() / np.sqrt(len(values))


def assert_keeps_level(false_claims):
    assert false_claims.mean() <= 0.025 + 3.5 * np.sqrt(0.025 * 0.975 / TRIALS)


def optimal(row):
    names = ("margin", "sig_level", "power", "placebo_cost", "futility", "weight")
    return tat.optimal_two_stage(*row["arms"], **{name: row[name] for name in names}, **Z_TESTS)


@pytest.mark.parametrize("row", reference_designs("bounds"))
def test_bounds_are_those_of_rpact(row):
    options = {name: row[name] for name in ("looks", "spending", "sig_level")}
    looks = tat.sequential_design(*ASSUMED, margin=0.2, n=900, **options, **Z_TESTS).looks
    assert looks["main_efficacy"].tolist() == pytest.approx(row["bounds"], abs=2e-6)
    assert looks["gate_efficacy"].equals(looks["main_efficacy"]) and (looks["gate_futility"] == -np.inf).all()


@pytest.mark.parametrize("row", reference_designs("two stages"), ids=lambda row: f"{row['futility']} {row['weight']}")
def test_two_stages_are_optimal_and_keep_their_promises(row):
    design = optimal(row)
    assert 0 <= design.objective - row["real_valued_optimum"] + 1e-3 < 1 and design.objective < row["r_objective"]
    assert design.power >= 0.8

    # The objective, from each effect being there or at its null.
    share, objective, spread = np.sqrt(row["weight"]), 0, 0
    for gate, main in np.ndindex(2, 2):
        means = [0.4 * gate, 0.4 * gate + 0.2 * (1 - main), 0]
        gate_shown, main_shown, sizes = margin_trials(design, means)
        cost = sizes.sum(axis=1) + row["placebo_cost"] * sizes[:, 2]
        weight = (share if gate else 1 - share) * (share if main else 1 - share)
        objective, spread = objective + weight * cost.mean(), spread + weight * cost.std() / np.sqrt(TRIALS)
        if gate and main:
            assert within_chance(main_shown, design.power) and within_chance(sizes.sum(axis=1), design.expected_n)
            assert within_chance(sizes[:, 2], design.expected_placebo)
        else:
            gate_shown, main_shown, _ = margin_trials(design, means, follow_futility=row["futility"] == "binding")
            assert_keeps_level(main_shown if gate else gate_shown)
    assert abs(objective - design.objective) < 3.5 * spread


@pytest.mark.parametrize("row", reference_designs("two stages")[:2], ids=lambda row: row["futility"])
def test_the_whole_numbered_design_spends_its_level_and_no_more(row):
    looks = optimal(row).looks
    for test, arms in (("gate", ["experiment", "placebo"]), ("main", ["experiment", "reference"])):
        first, last = (1 / looks[arms]).sum(axis="columns")
        law = stats.multivariate_normal(cov=[[1, np.sqrt(last / first)], [np.sqrt(last / first), 1]], abseps=1e-10)
        interim, final = looks[f"{test}_efficacy"]
        lower = looks[f"{test}_futility"].iloc[0] if row["futility"] == "binding" else -40
        level = stats.norm.sf(interim) + law.cdf([interim, 40], lower_limit=[lower, final])
        assert 0.025 - 1e-6 < level <= 0.025


@pytest.mark.parametrize(
    "options",
    [
        {"looks": 2},
        {"looks": (0.3, 0.55, 0.8, 1), "spending": ("pocock", -2), "futility": (-0.5, None, 1)},
        {"looks": 5, "futility": 0, "allocation": (2, 2, 1)},
    ],
)
@pytest.mark.parametrize("retention", [False, True])
def test_error_spending_keeps_its_promises(options, retention):
    hypothesis, run = ({"Delta": 0.5}, retention_trials) if retention else ({"margin": 0.2}, margin_trials)
    design = tat.sequential_design(*ASSUMED, power=0.85, **hypothesis, **options, **Z_TESTS)
    assert 0.85 <= design.power < 0.853
    _, main_shown, sizes = run(design, [0.4, 0.4, 0])
    assert within_chance(main_shown, design.power) and within_chance(sizes.sum(axis=1), design.expected_n)

    both, gate_only = ([0, 0, 0], [3, 0, 0]) if retention else ([0, 0.2, 0], [0, -3, 0])
    main_only = ([0.2, 0.4, 0], [1.5, 3, 0]) if retention else ([0.4, 0.6, 0], [3, 3.2, 0])
    for means in (both, gate_only):
        assert within_chance(run(design, means, follow_futility=False)[0], 0.025)
    assert_keeps_level(run(design, main_only[0], follow_futility=False)[1])
    assert within_chance(run(design, main_only[1], follow_futility=False)[1], 0.025)


@every_wald_kind
def test_one_look_is_the_fixed_design(kind):
    with quiet():
        options = {"Delta": 0.5, "n": 600, "sig_level": 0.025, **OPTIONS[kind]}
        fixed = tat.power_RET(*parameters(kind), assay_sensitivity=True, **options)
        design = tat.sequential_design(*parameters(kind), looks=1, **options)
    assert design.power == pytest.approx(fixed.power, abs=1e-5) and design.expected_n == 600


@every_wald_kind
def test_every_model_has_designs_that_the_real_tests_bear_out(kind):
    arms, margin = parameters(kind), margins(kind)[0]
    with quiet():
        spending = tat.sequential_design(*arms, 0.65, looks=2, power=0.8, **OPTIONS[kind])
        two = tat.optimal_two_stage(*arms, margin=margin, **OPTIONS[kind])
        one = tat.power_RET(*arms, margin=margin, sig_level=0.025, power=0.8, allocation="optimal", **OPTIONS[kind])
        simulated = spending.simulate(n_sim=600, rng=1)
    assert two.power >= 0.8 and two.expected_n < one.n
    assert simulated.rejection_rate == pytest.approx(spending.power, abs=3.5 * simulated.mc_se)
    assert simulated.expected_n == pytest.approx(spending.expected_n, rel=0.04)


def test_simulation_follows_the_plain_monte_carlo_under_other_parameters():
    design = tat.optimal_two_stage(*ASSUMED, margin=0.2, **Z_TESTS)
    gate_shown, main_shown, sizes = margin_trials(design, [0.3, 0.4, 0])
    options = {"n_sim": 8000, "rng": 3}
    found = design.simulate((0.3, 1), (0.4, 1), (0, 1), **options)
    assert found.rejection_rate == pytest.approx(main_shown.mean(), abs=3.5 * found.mc_se)
    assert found.gate_rate == pytest.approx(gate_shown.mean(), abs=3.5 * gate_shown.std() / 8000**0.5)
    assert found.expected_n == pytest.approx(sizes.sum(axis=1).mean(), abs=3.5 * sizes.sum(axis=1).std() / 8000**0.5)
    assert found == design.simulate((0.3, 1), (0.4, 1), (0, 1), **options, n_jobs=2)


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.integers(2, 6), st.floats(-6, 3), st.floats(0.001, 0.1))
def test_looks_cost_power_and_save_patients(looks, gamma, level):
    options = {"margin": 0.2, "n": 1800, "sig_level": level, **Z_TESTS}
    fixed = tat.sequential_design(*ASSUMED, looks=1, **options)
    design = tat.sequential_design(*ASSUMED, looks=looks, spending=gamma, **options)
    assert design.power < fixed.power and design.expected_n < design.n == 1800
    assert (design.looks["main_efficacy"] > stats.norm.isf(level)).all()


def test_a_design_is_a_value_that_can_be_stored():
    design = tat.optimal_two_stage(*ASSUMED, margin=0.2, **Z_TESTS)
    stored = pickle.loads(pickle.dumps(design))
    assert stored == design == tat.optimal_two_stage(*ASSUMED, margin=0.2, **Z_TESTS)
    assert stored.simulate(n_sim=50, rng=1) == design.simulate(n_sim=50, rng=1)
    assert design.to_dict()["looks"]["2"]["gate_futility"] is None and len(design.to_frame()) == 1


@pytest.mark.parametrize(
    ("arms", "options", "cause"),
    [
        (((0, 1), (0, 1), (3, 1)), {"margin": 1.5, "distribution": "normal"}, "patients in the"),
        ((0.01, 0.01, 0.2), {"margin": 0.05, "distribution": "binary", "h": "identity"}, "events"),
    ],
)
def test_a_small_first_stage_warns(arms, options, cause):
    with pytest.warns(tat.ThreeArmWarning, match=f"first stage is small.*{cause}"):
        design = tat.sequential_design(*arms, looks=2, power=0.8, **options)
    assert "first stage is small" in str(design)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"looks": (0.5, 0.9)}, "end in 1"),
        ({"looks": (0.6, 0.5, 1)}, "must rise"),
        ({"looks": (0, 1)}, "must rise"),
        ({"looks": ()}, "must rise"),
        ({"looks": (0.5, 0.505, 1)}, "0.01 apart"),
        ({"looks": 11}, "10"),
        ({"looks": np.arange(1, 12) / 11}, "limit of 10"),
        ({"futility": 3}, "bounds cross: at look 1"),
        ({"futility": (0, 0)}, "one for each"),
        ({"margin": tat.Margin(0.2, equivalence=True)}, "not offered for equivalence"),
        ({"assay_sensitivity": False}, "one test against placebo"),
        ({"spending": "haybittle"}, "obrien-fleming"),
        ({"spending": 99}, "±40"),
        ({"n": 900}, "exactly one of power and n"),
        ({"power": None, "n": 9, "looks": 5}, "too small for 5 looks"),
        ({"margin": 1e-6}, "limit"),
        ({"distribution": "nonparametric"}, "simulate_RET"),
    ],
)
def test_bad_designs_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        tat.sequential_design(*ASSUMED, **{"margin": 0.2, "looks": 2, "power": 0.8, **Z_TESTS} | options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"margin": None}, "margin is missing"),
        ({"margin": tat.Margin(0.2, equivalence=True)}, "equivalence"),
        ({"weight": 1.1}, "between 0 and 1"),
        ({"futility": "soft"}, "binding"),
        ({"max_cost": -1}, "max_cost"),
    ],
)
def test_bad_searches_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        tat.optimal_two_stage(*ASSUMED, **{"margin": 0.2, **Z_TESTS} | options)


def test_a_failed_search_is_an_error(monkeypatch):
    monkeypatch.setattr(two_stage._Problem, "improve", lambda *_: None)
    with pytest.raises(ArithmeticError, match="search for an optimal two-stage design failed"):
        tat.optimal_two_stage(*ASSUMED, margin=0.2, **Z_TESTS)
