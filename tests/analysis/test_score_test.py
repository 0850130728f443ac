"""The score test as the second opinion on an ML test."""

import numpy as np
import pandas as pd
import pytest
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
