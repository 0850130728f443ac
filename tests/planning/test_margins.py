"""Fixed margins in planning, and the optimal allocation."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import threearmedtrials as tat
from tests.support import OPTIONS, WALD, allow_moments, margins, parameters, reference_designs
from threearmedtrials import Margin
from threearmedtrials.numerics.normal import all_below

pytestmark = [allow_moments, pytest.mark.usefixtures("formula_only")]
ARMS = (0.4, 1), (0.4, 1), (0, 1)
Z_TESTS = {"higher_is_better": True, "sig_level": 0.025}


def at_sizes(arms, sizes, **options):
    return tat.power_RET(*arms, n=sum(sizes), allocation=sizes, **options)


@pytest.mark.parametrize(("gates", "power"), [(None, 0.9000693), ("both", 0.8919283)])
def test_known_joint_powers(gates, power):
    design = at_sizes(ARMS, (544, 544, 136), margin=0.2, assay_sensitivity=gates, **Z_TESTS)
    assert design.power == pytest.approx(power, abs=1e-7)


@pytest.mark.parametrize("row", reference_designs("one stage"))
def test_reference_designs(row):
    options = {"margin": row["margin"], "sig_level": row["sig_level"], "higher_is_better": True}
    assert at_sizes(row["arms"], row["r_sizes"], **options).power == pytest.approx(row["r_power"], abs=1e-8)
    best = tat.power_RET(
        *row["arms"], power=row["power"], allocation="optimal", placebo_cost=row["placebo_cost"], **options
    )
    assert best.n + row["placebo_cost"] * best.nPla == row["best_cost"]
    assert best.power == at_sizes(row["arms"], best.group_sizes, **options).power >= row["power"]


@pytest.mark.parametrize(
    ("arms", "options", "cost"),
    [
        (((0, 1), (0, 2), (2, 1)), {"margin": 1.2, "distribution": "normal"}, 0.5),
        (((0, 1), (0, 1), (3, 1)), {"Delta": 0.5, "assay_sensitivity": True, "distribution": "normal"}, 0),
        ((5, 5, 9), {"margin": Margin(ratio=1.6, equivalence=True), **OPTIONS["poisson RML"]}, 2),
    ],
)
def test_no_smaller_design_reaches_the_power(arms, options, cost):
    best = tat.power_RET(*arms, power=0.8, sig_level=0.025, allocation="optimal", placebo_cost=cost, **options)
    sizes = np.array(list(product(range(2, 45), range(2, 45), range(2, 20))), dtype=float)
    cheaper = sizes[sizes @ [1, 1, 1 + cost] < best.n + cost * best.nPla]
    with np.errstate(all="ignore"):
        power = best._design.assumptions.at(cheaper).power(np.full(len(cheaper), 0.025))
    assert best.n < 80 and 0.77 < power.max() < 0.8 <= best.power


@given(seed=st.integers(0, 999), faces=st.integers(3, 4), sums_to_zero=st.booleans())
def test_the_quadrature_against_scipy(seed, faces, sums_to_zero):
    rng = np.random.default_rng(seed)
    ratio = 1 if sums_to_zero else rng.uniform(1.1, 2)
    loadings = np.array([[1, 0, -1], [0, 1, -1], [1, -ratio, 0], [-1, 1 / ratio, 0]])[:faces] * rng.uniform(0.5, 2, 3)
    loadings /= np.linalg.norm(loadings, axis=1, keepdims=True)
    limits = rng.uniform(-0.5, 2.5, faces)
    z = stats.norm.ppf(stats.qmc.Sobol(3, seed=seed).random_base2(16))
    assert all_below(loadings[None], limits[None]) == pytest.approx(
        (z @ loadings.T < limits).all(axis=1).mean(), abs=1e-3
    )


@pytest.mark.parametrize(("kind", "margin"), [(k, m) for k in WALD if k != "probit RML" for m in margins(k)], ids=str)
@pytest.mark.parametrize("equivalence", [False, True])
def test_joint_power_agrees_with_simulation(kind, margin, equivalence):
    margin = Margin(margin.difference, ratio=margin.ratio, equivalence=equivalence)
    options = OPTIONS[kind] | {"margin": margin}
    design = tat.power_RET(*parameters(kind), power=0.8, sig_level=0.025, **options)
    if design.nPla < 50:
        design = tat.power_RET(*parameters(kind), n=150, sig_level=0.025, **options)
    run = tat.simulate_RET(
        *parameters(kind), group_sizes=design.group_sizes, n_sim=600 if "negbin" in kind else 20_000, rng=1, **options
    )
    assert run.margin == design.margin == margin
    assert run.rejection_rate == pytest.approx(design.power, abs=0.01 + 3 * run.mc_se)


@pytest.mark.parametrize("margin", [0.2, Margin(ratio=1.8, equivalence=True)])
def test_exact_power_is_the_sum_over_all_trials(margin):
    sizes, p, options = (9, 8, 7), (0.3, 0.35, 0.9), OPTIONS["identity RML"]
    run = tat.simulate_RET(*p, margin=margin, group_sizes=sizes, sig_level=0.3, n_sim=200_000, rng=1, **options)
    exact = tat.exact_power_RET(*p, margin=margin, group_sizes=sizes, sig_level=0.3, **options)
    assert 0.05 < exact == pytest.approx(run.rejection_rate, abs=4 * run.mc_se)
    assert exact < tat.exact_power_RET(
        *p, margin=margin, assay_sensitivity=False, group_sizes=sizes, sig_level=0.3, **options
    )


def test_permutations_are_simulated_through_every_step():
    options = {"margin": Margin(0.8, equivalence=True), "group_sizes": (50, 50, 20), "rng": 1}
    permuted = tat.simulate_RET(
        (0, 1), (0, 1), (0.8, 1), distribution="nonparametric", n_perm=200, n_sim=400, **options
    )
    welch = tat.simulate_RET((0, 1), (0, 1), (0.8, 1), **OPTIONS["welch"], **options)
    assert permuted.rejection_rate == pytest.approx(welch.rejection_rate, abs=3 * permuted.mc_se)


def test_solving_for_the_level():
    options = {"margin": Margin(ratio=1.3, equivalence=True), "distribution": "poisson", "n": 300}
    level = tat.power_RET(4, 4, 6, power=0.9, **options).sig_level
    assert tat.power_RET(4, 4, 6, sig_level=level, **options).power == pytest.approx(0.9)


def test_tables_of_margins():
    values, fixed = [0.2, Margin(0.3, equivalence=True), -1], {"power": 0.8, **Z_TESTS}
    with pytest.warns(tat.ThreeArmWarning, match="must be positive"):
        table = tat.power_table(*ARMS, vary={"margin": values, "allocation": ["optimal", (2, 2, 1)]}, **fixed)
    expected = [
        tat.power_RET(*ARMS, margin=m, allocation=a, **fixed).n for m in values[:2] for a in ("optimal", (2, 2, 1))
    ]
    assert table["n"].tolist()[:4] == expected and "Delta" not in table
    assert tat.power_table(*ARMS, vary={"n": [90]}, margin=0.2, **Z_TESTS)["margin"].item() == 0.2
    with pytest.raises(ValueError, match="both given"):
        tat.power_table(*ARMS, vary={"margin": [0.2]}, Delta=0.5, **fixed)


@pytest.mark.parametrize(
    ("arms", "options", "message"),
    [
        (((0.1, 1), (0.4, 1), (0, 1)), {"margin": 0.3}, "not in the alternative hypothesis at margin 0.3"),
        (((0.8, 1), (0.4, 1), (0, 1)), {"margin": Margin(0.3, equivalence=True)}, "not in the alternative"),
        (((0.4, 1), (0.4, 1), (0.4, 1)), {"margin": 0.3}, "needs the experiment to be better than placebo"),
        (((0.4, 1), (-0.4, 1), (-1, 1)), {"margin": Margin(ratio=2)}, "positive means"),
        (ARMS, {"margin": 0.2, "assay_sensitivity": "placebo"}, "'reference', 'experiment', 'both'"),
        (ARMS, {"margin": 0.2, "allocation": "best"}, "'optimal'"),
        (ARMS, {"margin": 0.2, "placebo_cost": 1}, "applies to allocation='optimal'"),
        (ARMS, {"margin": 0.2, "allocation": "optimal", "placebo_cost": -1}, "between 0"),
        (ARMS, {"margin": 0.2, "allocation": "optimal", "assay_sensitivity": False}, "No step"),
        (ARMS, {"margin": 0.2, "allocation": "optimal", "power": None, "n": 90}, "leave n out"),
    ],
)
def test_bad_plans(arms, options, message):
    with pytest.raises(ValueError, match=message):
        tat.power_RET(*arms, **{"power": 0.8, **Z_TESTS} | options)
