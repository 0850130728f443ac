"""The score test as the second opinion on ML and RML tests."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st

import threearmedtrials as tat
from tests.support import ARMS, LONG, long_frame, quiet, words

BINARY = {"distribution": "binary", "h": "identity", "higher_is_better": True}
PLAIN = "Non-inferiority is shown:"


def from_counts(events, n, **options):
    with quiet():
        return tat.test_RET_from_stats(pd.DataFrame({"n": n, "events": events}, index=ARMS), **BINARY | options)


@pytest.mark.parametrize(
    ("events", "n", "options", "step"),
    [
        ((35, 35, 0), (352, 351, 10), {"margin": 0.12}, "experiment against placebo"),
        ((20, 20, 4), (20, 20, 20), {"margin": 0.05}, "non-inferiority"),
        ((35, 35, 0), (352, 351, 10), {"margin": 0.12, "distribution": "poisson"}, "experiment against placebo"),
    ],
)
def test_a_claim_that_the_score_test_denies_is_not_plain(events, n, options, step):
    result, score = (from_counts(events, n, **options, var_estimation=how) for how in ("ML", "RML"))
    assert PLAIN not in words(result) and "do not rely" in result._repr_html_()
    assert f"its p-value is {score.steps()['p_value'][step]:.3g}" in words(result) and "'RML'" in words(result)
    with pytest.warns(tat.ThreeArmWarning, match="score test does not confirm"):
        assert result.steps()["shown"].all()


@given(st.tuples(*[st.integers(0, 12)] * 3), st.sampled_from([0.025, 0.05]))
def test_a_claim_is_plain_exactly_if_both_tests_make_it(misses, level):
    events, n = (40 - misses[0], 30 - misses[1], misses[2]), (40, 30, 12)
    ml, rml = (from_counts(events, n, margin=0.2, var_estimation=how) for how in ("ML", "RML"))
    with quiet():
        both = ml.steps(level)["shown"].all() and rml.steps(level)["shown"].all()
    assert (PLAIN in words(ml, level)) == both


def test_a_degenerate_interval_gives_the_score_interval():
    options = {"margin": tat.Margin(ratio=1.5), "higher_is_better": False}
    result = from_counts((0, 4, 20), (100,) * 3, **options)
    high = from_counts((0, 4, 20), (100,) * 3, **options, var_estimation="RML").conf_int()[1]
    with pytest.warns(tat.ThreeArmWarning, match=f"ratio is too narrow.*is 0 to {high:.4g}"):
        assert result.conf_int()[1] < 1e-9
    with pytest.warns(tat.ThreeArmWarning, match="experiment - reference is too narrow"):
        from_counts((20, 19, 10), (20,) * 3, margin=0.3).comparisons()


def test_clear_trials_are_left_in_peace():
    for events, n in (((90, 88, 30), (140,) * 3), ((60, 61, 0), (120,) * 3)):
        result = from_counts(events, n, margin=0.2)
        assert PLAIN in words(result) and "Caution" not in words(result) and len(result.comparisons()) == 3


def test_adjusted_and_pooled_tests_get_the_second_opinion_too():
    rows = long_frame([np.arange(n) < k for k, n in ((64, 200), (64, 200), (1, 12))])
    rows["x"] = np.sin(np.arange(len(rows)))
    plain = tat.test_RET(rows, margin=0.2, **LONG, **BINARY)
    adjusted = tat.test_RET(rows, margin=0.2, covariates=["x"], **LONG, **BINARY)
    other = tat.test_RET(rows.assign(y=rows["y"] | (rows.index == 99)), margin=0.2, **LONG, **BINARY)
    pooled = tat.test_RET(tat.pool_imputations([plain, other]), margin=0.2)
    assert all("score test does not confirm" in words(result) for result in (plain, adjusted, pooled))


def test_measurements_without_variance_make_no_plain_claim():
    with pytest.warns(tat.ThreeArmWarning, match="T is infinite"):
        result = tat.test_RET([1] * 9, [1] * 9, [2] * 9, margin=0.05, distribution="normal", var_equal=False)
    assert PLAIN not in words(result)


@pytest.mark.parametrize(("events", "backwards"), [((45, 29, 30), False), ((30, 15, 30), True), ((15, 29, 30), True)])
def test_a_wrong_direction_needs_more_than_chance(events, backwards):
    assert ("wrong direction" in words(from_counts(events, (100,) * 3, Delta=0.8))) == backwards


RML = {"var_estimation": "RML", "higher_is_better": False}


@pytest.mark.filterwarnings("ignore:The Log link")
@pytest.mark.parametrize("h", ["log", "logit"])
def test_the_score_test_on_a_log_scale_is_that_of_a_glm_with_an_offset(h):
    events, n = np.array([1, 9]), np.array([120, 360])
    family = sm.families.Binomial(sm.families.links.Log() if h == "log" else sm.families.links.Logit())
    null = sm.GLM(np.column_stack((events, n - events)), np.ones(2), family, offset=np.log([1.4, 1])).fit(tol=1e-13)
    result = from_counts((1, 9, 40), (120, 360, 150), margin=tat.Margin(ratio=1.4), h=h, **RML)
    assert result.analysis.second_opinion().main_result().statistic == pytest.approx(-(null.pearson_chi2**0.5))
    assert result.p_value < 0.025 and "its p-value is 0.06" in words(result) and "'RML'" not in words(result)


@pytest.mark.parametrize("h", ["logit", lambda p: -np.log(p / (1 - p))])
def test_the_score_test_of_retention(h):
    direction = {"higher_is_better": True if h == "logit" else None}
    result = from_counts((43, 31, 26), (86, 84, 88), Delta=0.8, h=h, **RML | direction)
    assert result.analysis.second_opinion().main_result().statistic == pytest.approx(-2.123, abs=5e-4)


def test_an_rml_interval_with_few_events_gives_the_score_interval():
    result = from_counts((7, 44, 90), (3776, 3843, 3800), margin=tat.Margin(ratio=1.4), h="log", **RML)
    with pytest.warns(tat.ThreeArmWarning, match=r"risk ratio is too narrow.*0\.074\d* to 0\.3519"):
        assert result.conf_int() == pytest.approx((0.035, 0.309), abs=5e-4)


def test_the_score_interval_of_arms_at_both_ends_is_finite():
    table = pd.DataFrame({"arm": ARMS, "x": [12, 3, 0], "n": [12, 12, 9]})
    score, sato = (
        tat.fit_responders(table, outcome="x", total="n", group="arm", method=method)
        for method in ("miettinen-nurminen", "mantel-haenszel")
    )
    low = score.comparisons()["low"].iloc[0]
    assert 0.6 < low < 0.8
    with pytest.warns(tat.ThreeArmWarning, match=f"is {low:.4g} to 1"):
        sato.comparisons()
