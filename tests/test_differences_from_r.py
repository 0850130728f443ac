"""One test for each row of the table in docs/differences.md."""

import numpy as np
import pytest
from scipy.stats import norm

import threearmedtrials as tat
from compat.oracle import Likelihood, contrast, design_path, normal_power
from tests.support import OPTIONS, samples

NEGBIN = ((7, 1.5), (7, 1.5), (17, 1.5))


def test_permutations_hold_their_level_with_unequal_arms():
    run = tat.simulate_RET(
        *[(0, 1)] * 3, 0.8, group_sizes=(40, 20, 10), distribution="nonparametric", n_perm=400, n_sim=4000, rng=1
    )
    assert run.rejection_rate == pytest.approx(10 / 401, abs=0.0075)  # R 1.0-4 has 0.011


def test_normal_sample_size_with_a_small_share():
    arms, shares = np.array([(1, 1), (1, 2), (4, 1)]), np.array([0.5, 0.4, 0.1])
    design = tat.power_RET(*arms, 0.6, 0.025, 0.8, allocation=shares, distribution="normal")
    nearest = min(design_path(shares, 80), key=lambda n: abs(normal_power(arms, 0.6, n, 0.025, False) - 0.8))
    assert design.group_sizes.tolist() == nearest.tolist()


def test_permutation_ties_count():
    arms = [1.1, 1.1, 1.4, 1.1, 1.4], [1.4, 1.1, 1.4, 2.3], [2.3, 1.4, 2.3]
    result = tat.test_RET(*arms, 0.7, distribution="nonparametric", n_perm=30_000, rng=tat.RSeed(1))
    assert result.p_value == pytest.approx(1916 / 27720, abs=0.006)  # R has 0.056


@pytest.mark.parametrize("name", ["poisson", "negbin"])
@pytest.mark.parametrize(("delta", "empty"), [(0.8, False), (1, False), (0.8, True)])
def test_fits_converge_also_at_margin_one_and_without_events(name, delta, empty):
    arms = samples(f"{name} RML", seed=3)
    arms[0] = arms[0] * (not empty)
    likelihood, c = Likelihood.of_samples(name, arms), contrast(delta)
    effect = likelihood.effect(likelihood.means, c)
    expected = effect / likelihood.error(likelihood.best(c if effect < 0 else None), c)
    assert tat.test_RET(*arms, delta, **OPTIONS[f"{name} RML"]).statistic == pytest.approx(expected, rel=1e-6)


def test_negbin_planning_at_margin_one():
    design = tat.power_RET((4, 1), (7, 1), (9, 1), 1, 0.025, n=150, **OPTIONS["negbin RML"])
    truth, c = np.array([4, 7, 9, 1.0]), contrast(1)
    likelihood = Likelihood.expected("negbin", truth, np.full(3, 50.0))
    critical = norm.ppf(0.025) * likelihood.error(likelihood.best(c), c)
    assert design.power == pytest.approx(norm.cdf((critical + 3) / likelihood.error(truth, c)), abs=1e-6)


def test_h_is_used_without_its_inverse():
    result = tat.test_RET(tat.datasets.load_remission(), Delta=0.8, distribution="binary", h=lambda p: -p)
    assert result.p_value == pytest.approx(0.018, abs=0.001)


def test_options_are_matched_or_refused():
    arms = samples("poisson ML")
    assert tat.test_RET(*arms, 0.8, distribution="POISSON", var_estimation="rml") == tat.test_RET(
        *arms, 0.8, **OPTIONS["poisson RML"]
    )
    with pytest.raises(ValueError, match=r"'poisson'.*found 'pois'"):
        tat.test_RET(*arms, 0.8, distribution="pois")
    with pytest.raises(TypeError, match="var_estimaton"):
        tat.test_RET(*arms, 0.8, distribution="poisson", var_estimaton="RML")


def test_impossible_values_are_refused():
    for count in (-1, 1.5):
        with pytest.raises(ValueError, match="whole numbers"):
            tat.test_RET([1, count], [1, 2], [3, 4], 0.8, distribution="poisson")
    with pytest.raises(ValueError, match="1/2"):
        tat.test_RET(*[[(1, 1), (2, 2)]] * 3, 0.8, distribution="exponential")
    with pytest.raises(ValueError, match="p_uncensored of reference"):
        tat.opt_alloc_RET((1, 0.5), (1, 1.2), (2, 0.5), 0.8, "exponential")


def test_undefined_arms_are_named():
    arm = [(1, 1), (2, 0)]
    with pytest.raises(ValueError, match=r"placebo arm.*no events.*binary"):
        tat.test_RET(arm, arm, [(1, 0), (2, 0)], 0.8, distribution="exponential")
    for value, h in ((0, "logit"), (1, "logit"), (0, lambda p: p ** (1 / 3))):
        with pytest.raises(ValueError, match=r"reference arm.*h='identity'"):
            tat.test_RET([0, 1], [value] * 3, [0, 1], 0.8, distribution="binary", h=h)


def test_exponential_sample_size_is_the_patients():
    assert tat.test_RET(*samples("exponential"), 0.8, distribution="exponential")["sample.size"] == 180


def test_level_is_returned_without_a_distribution():
    with pytest.warns(tat.ThreeArmWarning):
        design = tat.power_RET((0, 1), (0, 1), (1, 1), 0.5, power=0.8, n=150)
    assert design["sig.level"] == pytest.approx(norm.cdf(norm.ppf(0.8) - 0.5 / (1.5 / 50) ** 0.5))


def test_default_allocation_works():
    assert tat.power_RET(*NEGBIN, 0.8, 0.025, n=90, distribution="negbin").group_sizes.tolist() == [30, 30, 30]
