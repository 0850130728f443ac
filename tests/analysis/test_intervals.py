import math

import numpy as np
import pytest
from scipy import optimize, stats

import threearmedtrials as tat
from compat.oracle import Likelihood
from tests.support import OPTIONS, allow_moments, every_kind, every_wald_kind, samples

pytestmark = allow_moments


@every_wald_kind
@pytest.mark.parametrize("level", [0.95, 0.8])
def test_p_value_at_the_limits(kind, level):
    arms, options = samples(kind), OPTIONS[kind]
    result = tat.test_RET(*arms, 0.8, **options)
    low, high = result.conf_int(level)
    assert low < result.retention < high
    assert tat.test_RET(*arms, low, **options).p_value == pytest.approx((1 - level) / 2, abs=1e-8)
    assert tat.test_RET(*arms, high, higher_is_better=True, **options).p_value == pytest.approx(
        (1 - level) / 2, abs=1e-8
    )


@pytest.mark.parametrize("rng", [5, tat.RSeed(5)])
def test_permutation_p_value_steps_across_the_level_at_the_limit(rng):
    arms, options = samples("permutation"), OPTIONS["permutation"] | {"rng": rng}
    low, _ = tat.test_RET(*arms, 0.8, **options).conf_int()
    assert [tat.test_RET(*arms, low + step, **options).p_value for step in (-1e-6, 1e-6)] == [49 / 2000, 50 / 2000]


def test_unseeded_permutations_are_reused():
    result = tat.test_RET(*samples("permutation"), 0.8, distribution="nonparametric", n_perm=500)
    assert result.conf_int() == result.conf_int()


@every_kind
@pytest.mark.filterwarnings("ignore:The interval for .* is too narrow")
def test_limits_and_comparisons_agree_with_their_p_values(kind):
    for seed in range(3):
        result = tat.test_RET(*samples(kind, seed, (50, 50, 40)), 0.75, **OPTIONS[kind])
        assert (result.conf_int()[0] > 0.75) == (result.p_value < 0.025)
        table = result.comparisons()
        assert ((table["high"] < 0) == (table["p_value"] < 0.025)).all()
        assert ((table["low"] < table["estimate"]) & (table["estimate"] < table["high"])).all()
    at_one = tat.test_RET(*samples(kind, seed, (50, 50, 40)), 1, **OPTIONS[kind])
    assert table.loc["experiment - reference", "p_value"] == pytest.approx(at_one.p_value)


@pytest.mark.parametrize("unit", [1, 1e-9, 1e9])
def test_equal_variances_give_fiellers_interval(unit):
    arms = [arm * unit for arm in samples("pooled")]
    (e, r, p), n = [arm.mean() for arm in arms], np.array([len(arm) for arm in arms])
    k = stats.t.ppf(0.975, n.sum() - 3) ** 2 * sum(((arm - arm.mean()) ** 2).sum() for arm in arms) / (n.sum() - 3)
    square, cross = (p - r) ** 2 - k * (1 / n[1] + 1 / n[2]), (p - e) * (p - r) - k / n[2]
    roots = np.sort(np.roots([square, -2 * cross, (p - e) ** 2 - k * (1 / n[0] + 1 / n[2])]))
    result = tat.test_RET(*arms, 0.8, **OPTIONS["pooled"])
    assert result.conf_int() == pytest.approx(tuple(roots), rel=1e-10)
    assert result.retention == pytest.approx((p - e) / (p - r))


def test_welch_comparisons_equal_scipy():
    arms = samples("welch")
    row = tat.test_RET(*arms, 0.8, **OPTIONS["welch"]).comparisons(0.9).loc["reference - placebo"]
    expected = stats.ttest_ind(arms[1], arms[2], equal_var=False)
    assert (row["low"], row["high"]) == pytest.approx(tuple(expected.confidence_interval(0.9)))
    assert (row["statistic"], row["p_value"], row["df"]) == pytest.approx((expected[0], expected[1] / 2, expected.df))


@pytest.mark.parametrize("kind", ["identity RML", "poisson RML", "negbin RML"])
def test_restricted_difference_limits_against_a_general_optimiser(kind):
    arms, c = samples(kind), np.array([1.0, 0, -1])
    row = tat.test_RET(*arms, 0.8, **OPTIONS[kind]).comparisons().loc["experiment - placebo"]
    likelihood = Likelihood.of_samples(OPTIONS[kind]["distribution"], arms)
    for limit in (row["low"], row["high"]):
        error = likelihood.error(likelihood.best(c, limit), c)
        assert abs(row["estimate"] - limit) / error == pytest.approx(stats.norm.ppf(0.975), rel=1e-6)


@every_kind
def test_an_ineffective_reference_gives_an_unbounded_set(kind):
    experiment, _, placebo = samples(kind)
    result = tat.test_RET(experiment, placebo[:-3], placebo, 0.8, **OPTIONS[kind])
    with pytest.warns(tat.ThreeArmWarning, match="unbounded.*reference"):
        assert result.conf_int() == (-math.inf, math.inf)
    assert "unbounded" in result.summary() and "is not shown" in result.summary()


def test_equal_reference_and_placebo_leave_the_retention_undefined():
    result = tat.test_RET([1, 2], [3, 5], [5, 3], 0.8, **OPTIONS["welch"])
    with pytest.warns(tat.ThreeArmWarning, match="same estimate"):
        assert math.isnan(result.retention)


def test_a_wrong_direction_is_pointed_out():
    right = tat.test_RET(*samples("welch"), 0.8, **OPTIONS["welch"])
    wrong = tat.test_RET(*samples("welch"), 0.8, higher_is_better=True, **OPTIONS["welch"])
    assert "worse than placebo" in wrong.summary() and "worse" not in right.summary()
    with pytest.warns(tat.ThreeArmWarning, match="higher_is_better"):
        assert wrong.conf_int() == pytest.approx(right.conf_int())


def test_arms_without_events_have_intervals():
    result = tat.test_RET([0] * 20, [0] * 20, [1] * 20, 0.8, **OPTIONS["identity RML"])
    low, high = result.conf_int()
    # With placebo all events, the restricted fit at the lower limit moves the experimental arm alone.
    assert low == pytest.approx(1 - optimize.brentq(lambda q: 20 * q / (1 - q) - 1.959963984540054**2, 0, 0.9))
    assert 1 < high < 2
    with pytest.warns(tat.ThreeArmWarning, match="undefined for .experiment - reference"):
        assert result.comparisons().loc["reference - placebo", "low"] == pytest.approx(-1)


def test_summary_states_the_findings():
    text = " ".join(tat.test_RET(*samples("poisson ML"), 0.5, distribution="poisson").summary().split())
    for part in (
        "more than 50%",
        "Smaller outcomes are better",
        "180 used",
        "Assay",
        "95% conf",
        "inferiority is shown",
    ):
        assert part in text


@pytest.mark.parametrize("level", [0, 1, 95, math.nan])
def test_bad_levels(level):
    result = tat.test_RET(*samples("welch"), 0.8, **OPTIONS["welch"])
    for method in (result.conf_int, result.comparisons, result.summary):
        with pytest.raises(ValueError, match="level"):
            method(level)
