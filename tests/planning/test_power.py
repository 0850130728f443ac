import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import threearmedtrials as tat
from compat.oracle import design_path, normal_power
from tests.support import ARMS, OPTIONS, allow_moments, every_wald_kind, parameters, quiet
from threearmedtrials import power_RET
from threearmedtrials.numerics.normal import both_below

pytestmark = [allow_moments, pytest.mark.usefixtures("formula_only")]
weights = st.tuples(*[st.integers(1, 9)] * 3)
GOOD = {"experiment": 15, "reference": 17, "placebo": 20, "Delta": 0.8, "sig_level": 0.025, "power": 0.8}


@every_wald_kind
@settings(max_examples=4)
@given(weights, st.floats(0.5, 0.9), st.floats(0.6, 0.95), st.booleans())
def test_n_power_and_level_round_trip(kind, allocation, delta, target, joint):
    def solve(**known):
        return power_RET(*parameters(kind), delta, assay_sensitivity=joint, **known, **OPTIONS[kind])

    design = solve(sig_level=0.025, power=target, allocation=allocation)
    assert (design.note is not None) == (design.power < target)
    groups = {"n": design.n, "allocation": design.allocation}
    assert solve(sig_level=0.025, **groups).power == pytest.approx(design.power, abs=1e-10)
    assert solve(power=design.power, **groups).sig_level == pytest.approx(0.025, abs=1e-8)


@given(weights, st.floats(1.5, 9), st.floats(0.1, 9), st.floats(0.5, 0.95), st.booleans())
def test_normal_sample_size_follows_the_path(allocation, placebo, variance, target, pooled):
    arms, shares = np.array([(0, 1), (0, 0.5), (placebo, variance)]), np.array(allocation) / sum(allocation)
    options = {"allocation": allocation, "distribution": "normal", "var_equal": pooled}
    first = power_RET(*arms, 0.5, 0.025, target, ensure_power=True, **options)
    path = design_path(shares, first.n + 9)[-60:]
    powers = np.array([normal_power(arms, 0.5, sizes, 0.025, pooled) for sizes in path])
    k = int((powers >= target).argmax())
    assert first.group_sizes.tolist() == path[k].tolist() and first.note is None
    nearer = min({max(k - 1, 0), k}, key=lambda j: abs(powers[j] - target))
    assert power_RET(*arms, 0.5, 0.025, target, **options).group_sizes.tolist() == path[nearer].tolist()


@every_wald_kind
def test_ensure_power_is_the_first_design_that_reaches_the_target(kind):
    shares, options = np.array([0.5, 0.4, 0.1]), {"sig_level": 0.025, **OPTIONS[kind]}
    design = power_RET(*parameters(kind), 0.7, power=0.8, allocation=shares, ensure_power=True, **options)
    path = design_path(shares, design.n + 2)[-15:]
    reached = [n for n in path if power_RET(*parameters(kind), 0.7, n=n.sum(), allocation=n, **options).power >= 0.8]
    assert design.group_sizes.tolist() == reached[0].tolist()


def test_optimal_allocation_minimises_the_variance():
    terms = np.array([1, 1.2**2, 0.2**2]) / np.array([0.9, 0.6, 0.4])
    best = optimize.minimize(lambda z: (terms / np.exp(z)).sum() * np.exp(z).sum(), np.zeros(3), tol=1e-12).x
    shares = tat.opt_alloc_RET((1, 0.9), (2, 0.6), (3, 0.4), 1.2, "exponential")
    assert shares.to_dict() == pytest.approx(dict(zip(ARMS, np.exp(best) / np.exp(best).sum(), strict=True)), abs=1e-6)


def test_parameters_and_allocations_are_read_by_label():
    options = {"Delta": 0.8, "sig_level": 0.025, "power": 0.8, "distribution": "normal"}
    expected = power_RET((1, 4), (1, 9), (5, 1), allocation=(0.5, 0.25, 0.25), **options)
    frame = pd.DataFrame({"SD": [1, 3, 2], "mean": [5, 1, 1], "n": 20}, index=["Placebo", "ref", "experimental"])
    assert power_RET(frame, allocation={"pla": 1, "exp": 2, "ref": 1}, **options) == expected
    rows = (frame.iloc[k] for k in (2, 1, 0))
    assert power_RET(*rows, allocation=pd.Series([1, 1, 2], index=ARMS[::-1]), **options) == expected


def test_higher_is_better_mirrors_the_design():
    options = {"Delta": 0.8, "sig_level": 0.025, "power": 0.8, **OPTIONS["identity RML"]}
    mirrored, plain = power_RET(0.8, 0.7, 0.4, higher_is_better=True, **options), power_RET(0.2, 0.3, 0.6, **options)
    assert (mirrored.n, mirrored.power) == pytest.approx((plain.n, plain.power))


def test_rounding_of_a_given_n():
    def sizes(n, allocation):
        return power_RET(
            **GOOD | {"power": None}, n=n, allocation=allocation, distribution="poisson"
        ).group_sizes.tolist()

    assert sizes(100, (2, 2, 1)) == [40, 40, 20]
    with pytest.warns(tat.ThreeArmWarning, match="n = 9 is used"):
        assert sizes(10, (2, 1, 1)) == [5, 2, 2]  # halves go to even
    with pytest.warns(tat.ThreeArmWarning, match="two or more"):
        assert sizes(20, (50, 49, 1)) == [10, 10, 2]


@pytest.mark.parametrize("kind", ["moments", "welch", "pooled"])
def test_extreme_effects(kind):
    arms = (0, 1), (0, 1), (1e4, 1)
    assert power_RET(*arms, 0.5, 0.025, 0.8, **OPTIONS[kind]).group_sizes.tolist() == [2, 2, 2]
    assert power_RET(*arms, 0.5, 0.025, n=3e6, **OPTIONS[kind]).power == 1
    assert power_RET((0, 1), (0, 1), (1e-3, 1), 0.5, 1e-200, n=30, **OPTIONS[kind]).power < 1e-100
    assert power_RET((0, 1), (0, 1), (1e-3, 1), 0.5, 0.025, 0.8, **OPTIONS[kind]).n == pytest.approx(1.4128e8, rel=1e-4)


def test_a_huge_effect_at_a_tiny_level():
    level, shift = 1e-22, 1e7 / 0.5**0.5
    design = power_RET((0, 1), (0, 1), (2e7, 1), 0.5, level, n=9, distribution="normal", var_equal=True)
    assert design.power == 1
    design = power_RET((0, 1), (0, 1), (2e7, 1), 0.5, level**2, n=9, distribution="normal", var_equal=True)
    assert design.power == pytest.approx(stats.chi2.cdf(6 * (shift / stats.t.ppf(level**2, 6)) ** 2, 6))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"n": 90}, "Exactly one"),
        ({"power": None}, "Exactly one"),
        ({"power": 0.02}, "greater than sig_level"),
        ({"power": 80}, "write 0.8"),
        ({"sig_level": 0}, "sig_level"),
        ({"power": None, "n": 6}, "greater than 6"),
        ({"power": None, "n": 1e10}, "limit"),
        ({"experiment": 19}, "higher_is_better"),
        ({"experiment": 17.6}, "not in the alternative"),
        ({"experiment": 17.59999}, "limit"),
        ({"experiment": 17.59999, "ensure_power": True}, "limit"),
        ({"experiment": -1}, "rate of experiment"),
        ({"experiment": math.nan}, "finite"),
        ({"placebo": 1e10}, "limit"),
        ({"experiment": (15, 1)}, "one number"),
        ({"distribution": "binary", "h": "logit"}, "probability"),
        ({"distribution": "negbin"}, "pair"),
        (
            {"distribution": "negbin", "experiment": (1, 1), "reference": (1, 2), "placebo": (3, 1)},
            "shape must be equal",
        ),
        ({"distribution": "nonparametric"}, "simulate_RET"),
        ({"allocation": tat.opt_alloc_RET(15, 17, 20, 1, "poisson")}, "placebo share.*Delta = 1"),
        ({"allocation": (1, -1, 1)}, "positive"),
        ({"allocation": (1, 1)}, "three values"),
        ({"allocation": {"a": 1, "b": 1, "c": 1}}, "labels of allocation"),
        ({"reference": 21, "assay_sensitivity": True}, "better than placebo"),
    ],
)
def test_bad_designs(change, message):
    with pytest.raises(ValueError, match=message):
        power_RET(**GOOD | {"distribution": "poisson"} | change)


@given(st.floats(-4, 4), st.sampled_from([0.0, -1.5, 0.3, 5.0]), st.floats(-0.99, 0.99))
def test_bivariate_normal(x, y, rho):
    expected = stats.multivariate_normal(cov=[[1, rho], [rho, 1]]).cdf([x, y])
    assert both_below(np.array(x), np.array(y), np.array(rho)) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("kind", ["welch", "poisson ML"])
def test_joint_power_agrees_with_a_simulation(kind):
    n, rng, c = np.array([200, 200, 100]), np.random.default_rng(1), np.array([[1, -0.5, -0.5], [0, 1, -1]])
    mean = np.array([9.7, 10, 11])
    arms = mean if kind == "poisson ML" else np.column_stack((mean, mean))
    options = {"Delta": 0.5, "sig_level": 0.025, "n": 500, "allocation": n, **OPTIONS[kind]}
    if kind == "poisson ML":
        means = variances = rng.poisson(n * mean, (100_000, 3)) / n
    else:
        means, variances = (
            rng.normal(mean, (mean / n) ** 0.5, (100_000, 3)),
            mean * rng.chisquare(n - 1, (100_000, 3)) / (n - 1),
        )
    terms = c**2 * (variances / n)[:, None]
    df = terms.sum(axis=2) ** 2 / (terms**2 / (n - 1)).sum(axis=2) if kind == "welch" else 1e9
    both = (stats.t.cdf(means @ c.T / terms.sum(axis=2) ** 0.5, df) < 0.025).all(axis=1).mean()
    assert power_RET(*arms, assay_sensitivity=True, **options).power == pytest.approx(both, abs=0.007)
    assert power_RET(*arms, **options).power > both + 0.1


def test_enrolment():
    design = power_RET(**GOOD | {"power": None}, n=63, distribution="poisson")
    assert design.enrolment(0.3).to_dict() == dict.fromkeys(ARMS, 30)
    assert design.enrolment({"pla": 0.5, "exp": 0, "ref": 0.1}).tolist() == [21, 24, 42]
    for dropout in (1, -0.1, math.nan):
        with pytest.raises(ValueError, match="dropout"):
            design.enrolment(dropout)


@every_wald_kind
@pytest.mark.parametrize(
    ("vary", "fixed"),
    [
        ({"power": [0.7, 0.9]}, {"sig_level": 0.025}),
        ({"n": range(60, 200, 70)}, {"sig_level": 0.025}),
        ({"allocation": [(1, 1, 1), (2, 2, 1)]}, {"n": 90, "power": 0.8}),
    ],
)
def test_a_table_equals_single_calls(kind, vary, fixed):
    (name,) = vary
    table = tat.power_table(*parameters(kind), vary={"Delta": [0.6, 0.8], **vary}, **fixed, **OPTIONS[kind])
    assert len(table) == 4 and table["reason"].isna().all()
    for row in table.to_dict("records"):
        with quiet():
            single = power_RET(*parameters(kind), row["Delta"], **{name: row[name]}, **fixed, **OPTIONS[kind])
        found = row.get("n_actual", row["n"]), row["nPla"], row.get("power_actual", row["power"]), row["sig_level"]
        assert found == pytest.approx((single.n, single.nPla, single.power, single.sig_level), rel=1e-8)


def test_a_table_varies_parameters_and_options():
    vary = {"experiment": [(1, 9), (2, 9)], "placebo_rate": [4, 5], "shape": [0, 1], "var_estimation": ["ML", "RML"]}
    options = {"Delta": 0.8, "sig_level": 0.025, "power": 0.8, "distribution": "negbin"}
    table = tat.power_table(reference=(2, 9), placebo=(9, 9), vary=vary, **options)
    assert table["n"].iloc[-1] == power_RET((2, 1), (2, 1), (5, 1), var_estimation="RML", **options).n
    assert table["n"].iloc[0] == power_RET(1, 2, 4, **options | OPTIONS["poisson ML"]).n


def test_unsolvable_cells_do_not_stop_a_table():
    with pytest.warns(tat.ThreeArmWarning, match="3 of 4 cells"):
        table = tat.power_table(**GOOD, vary={"experiment": [15, 19, -1, 17.59999]}, **OPTIONS["poisson RML"])
    assert table["n"].iloc[0] == 96 and table[["n", "power"]].iloc[1:].isna().all(axis=None)
    assert all(
        word in reason for word, reason in zip(("alternative", "rate", "limit"), table["reason"][1:], strict=True)
    )


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"vary": {"delta": [1]}}, ValueError, "'Delta'"),
        ({"vary": {"Delta": 0.8}}, TypeError, "list"),
        ({"vary": {"Delta": []}}, ValueError, "empty"),
        ({"vary": {"Delta": range(10**12)}}, ValueError, "limit"),
        ({"vary": {"n": [90]}}, ValueError, "Exactly one"),
        ({"power": 8}, ValueError, "power"),
        ({"alpha": 0.1}, TypeError, "alpha"),
    ],
)
def test_mistakes_in_the_whole_table_raise(change, error, message):
    with pytest.raises(error, match=message):
        tat.power_table(**GOOD | {"vary": {"Delta": [0.8]}, "distribution": "poisson"} | change)
