"""Fixed margins, equivalence and ratios in the analysis."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from statsmodels.formula.api import ols
from statsmodels.stats.proportion import score_test_proportions_2indep
from statsmodels.stats.rates import test_poisson_2indep as poisson_two_arms
from statsmodels.stats.weightstats import ttost_ind

import threearmedtrials as tat
from compat.cases import SCALES, Scale
from compat.oracle import Likelihood
from tests.support import ARMS, LONG, OPTIONS, WALD, allow_moments, is_log, long_frame, margins, quiet, samples
from threearmedtrials import Margin

pytestmark = allow_moments
poisson_two_arms.__test__ = False
EVERY_MARGIN = [(kind, margin) for kind in WALD for margin in margins(kind)]


@pytest.mark.parametrize(("kind", "margin"), EVERY_MARGIN, ids=str)
@pytest.mark.parametrize("adjusted", [False, True])
def test_the_p_value_at_a_limit_equals_the_level(kind, margin, adjusted):
    frame, options = (
        long_frame(samples(kind)),
        LONG | OPTIONS[kind] | ({"event": "status"} if kind == "exponential" else {}),
    )
    if adjusted and kind != "exponential" and "RML" not in kind:
        frame, options["covariates"] = frame.assign(x=np.sin(range(180)) + frame["y"] / 9), ["x"]
    low, high = tat.test_RET(frame, margin=margin, **options).conf_int(0.99)
    assert low < (0 if margin.difference else 1) < high
    if kind == "exponential":  # a higher hazard is a shorter time
        low, high = 1 / high, 1 / low
    for limit, higher in ((high, False), (low, True)):
        at_limit = Margin(abs(limit)) if margin.difference else Margin(ratio=limit)
        result = tat.test_RET(frame, margin=at_limit, higher_is_better=higher, **options)
        assert result.p_value == pytest.approx(0.005, abs=1e-8)


def test_a_permutation_p_value_steps_across_the_level_at_the_limit():
    arms, options = samples("permutation"), OPTIONS["permutation"]
    _, high = tat.test_RET(*arms, margin=1, **options).conf_int()
    assert [tat.test_RET(*arms, margin=high + x, **options).p_value for x in (1e-5, -1e-5)] == [49 / 2000, 50 / 2000]


def test_equivalence_is_two_one_sided_t_tests():
    arms = samples("welch")
    result = tat.test_RET(*arms, margin=Margin(0.5, equivalence=True), **OPTIONS["welch"])
    p_value, lower, upper = ttost_ind(arms[0], arms[1], -0.5, 0.5, usevar="unequal")
    assert result.p_value == pytest.approx(p_value)
    assert result.steps(0.05)["p_value"].iloc[2:].tolist() == pytest.approx([upper[1], lower[1]])
    assert result.conf_int(0.9) == pytest.approx(
        tuple(stats.ttest_ind(*arms[:2], equal_var=False).confidence_interval(0.9))
    )


def test_a_ratio_of_means_has_fiellers_interval_and_ignores_placebo():
    e, r, p = samples("moments")
    k = stats.norm.ppf(0.975) ** 2
    square = [
        r.mean() ** 2 - k * r.var(ddof=1) / len(r),
        -2 * e.mean() * r.mean(),
        e.mean() ** 2 - k * e.var(ddof=1) / len(e),
    ]
    for placebo in (p, p + 1000):
        result = tat.test_RET(e, r, placebo, margin=Margin(ratio=1.25))
        assert result.conf_int() == pytest.approx(tuple(np.sort(np.roots(square))))
    with pytest.warns(tat.ThreeArmWarning, match="unbounded.*reference's mean"):
        assert tat.test_RET(e, r - r.mean() + 0.01, p, margin=Margin(ratio=1.25)).conf_int() == (-np.inf, np.inf)


def test_restricted_tests_equal_the_known_score_tests():
    arms = samples("identity RML")
    table = (arms[0].sum(), len(arms[0]), arms[1].sum(), len(arms[1]))
    for h in ("identity", "log"):
        ours = tat.test_RET(*arms, margin=Margin(ratio=1.5), **OPTIONS[f"{h} RML"])
        theirs = score_test_proportions_2indep(*table, value=1.5, compare="ratio", correction=False)
        assert ours.statistic == pytest.approx(theirs.statistic, rel=1e-9 if h == "identity" else 0.2)
    arms = samples("poisson RML")
    theirs = poisson_two_arms(arms[0].sum(), 70, arms[1].sum(), 60, value=1.3, method="score", compare="ratio")
    assert tat.test_RET(*arms, margin=Margin(ratio=1.3), **OPTIONS["poisson RML"]).statistic == pytest.approx(
        theirs.statistic
    )


LOG = Scale(np.log, np.exp, np.reciprocal)


@pytest.mark.parametrize("model", ["binary", "poisson", "negbin"])
@pytest.mark.parametrize(
    ("h", "c", "offset"),
    [
        ("identity", (1, -1, 0), 0.15),
        ("identity", (1, -1.4, 0), 0),
        ("identity", (-1, 0.7, 0), 0),
        ("log", (1, -1, 0), 0.4),
        ("log", (1, -0.7, -0.3), 0),
        ("log", (-1, 1.6, -0.6), 0),
    ],
)
@settings(max_examples=3)
@given(seed=st.integers(0, 999), all_events=st.booleans())
def test_restricted_fits_are_not_beaten_by_a_general_optimiser(model, h, c, offset, seed, all_events):
    arms = samples("identity RML" if model == "binary" else f"{model} RML", seed, (30, 25, 20))
    if all_events:
        arms[1] = np.ones(25)
    fitted, c = tat.test_RET(*arms, 1, distribution=model, h=h).estimation.evidence, np.array(c, dtype=float)
    with np.errstate(all="ignore"):
        found = fitted.model.fit_boundary(fitted.stats.take(np.zeros(1, int)), c[None], np.array([offset], dtype=float))
    ours = np.append(found[0][0], found[1][0, 0] if model == "negbin" else 0)
    likelihood = Likelihood.of_samples(model, arms, LOG if h == "log" else SCALES[h])
    assert likelihood.effect(ours, c) == pytest.approx(offset, abs=1e-8)
    assert likelihood.log(ours) >= likelihood.log(likelihood.best(c, offset)) - 1e-8


def test_the_function_log_gets_the_exact_fit():
    for kind in ("log RML", "poisson log RML"):
        named = tat.test_RET(*samples(kind), margin=Margin(ratio=1.5), **OPTIONS[kind])
        assert tat.test_RET(*samples(kind), margin=Margin(ratio=1.5), **OPTIONS[kind] | {"h": np.log}) == named


def test_a_ratio_of_adjusted_means_counts_the_sampled_covariates():
    frame = long_frame(samples("pooled")).assign(x=np.random.default_rng(1).normal(size=180))
    frame["y"] += 10 + 3 * frame["x"]
    fit = ols("y ~ 0 + arm + I(x - x.mean())", frame).fit()
    c = np.array([1, 0, -1.25, 0])  # the arms in alphabetical order
    variance = c @ fit.cov_params() @ c + 0.25**2 * fit.params.iloc[3] ** 2 * frame["x"].var(ddof=0) / 180
    result = tat.test_RET(frame, margin=Margin(ratio=1.25), covariates="x", **LONG, **OPTIONS["pooled"])
    assert result.statistic == pytest.approx(c @ fit.params / np.sqrt(variance))


@pytest.mark.parametrize("margin", [0.2, Margin(ratio=1.5), Margin(ratio=1.5, equivalence=True)])
def test_a_falling_h_is_higher_is_better(margin):
    arms, options = [1 - arm for arm in samples("identity RML")], OPTIONS["identity RML"]
    flag = tat.test_RET(*arms, margin=margin, higher_is_better=True, **options)
    falling = tat.test_RET(*arms, margin=margin, **options | {"h": np.negative})
    pd.testing.assert_frame_equal(flag.steps(), falling.steps())
    assert margin == 0.2 or flag.conf_int() == pytest.approx(falling.conf_int())


def test_a_ratio_without_events_in_the_experiment_starts_at_zero():
    with quiet():
        low, high = tat.test_RET(
            [0] * 30, [0, 1] * 15, [1] * 30, margin=Margin(ratio=2), **OPTIONS["identity RML"]
        ).conf_int()
    assert low == 0 and 0.1 < high < 0.5


def summaries(means, **hypothesis):
    table = pd.DataFrame({"n": 100, "mean": means, "sd": 1.0}, index=ARMS)
    return tat.test_RET_from_stats(table, **hypothesis, **OPTIONS["welch"])


@pytest.mark.parametrize(
    ("hypothesis", "gates", "expected"),
    [
        ({"Delta": 0.5}, None, {"reference against placebo": False, "retention": False}),
        ({"Delta": 0.5}, "experiment", {"experiment against placebo": True, "retention": True}),
        ({"margin": 0.5}, True, {"experiment against placebo": True, "non-inferiority": True}),
        ({"margin": 0.5}, False, {"non-inferiority": True}),
        (
            {"margin": Margin(2, equivalence=True)},
            None,
            {"experiment against placebo": True, "reference against placebo": False}
            | {"non-inferiority": False, "non-superiority": False},
        ),
    ],
)
def test_steps_run_in_order_and_the_first_failure_ends_the_claims(hypothesis, gates, expected):
    result = summaries([0, 0.9, 1], **hypothesis)
    steps = result.steps(assay_sensitivity=gates)
    assert list(steps["shown"].items()) == list(expected.items()) and list(steps) == ["statistic", "p_value", "shown"]
    assert (" is shown" in result.summary(assay_sensitivity=gates)) == all(expected.values())
    assert pickle.loads(pickle.dumps(result)).steps(assay_sensitivity=gates).equals(steps)


def test_a_summary_reports_an_experiment_that_beats_both_other_arms():
    text = " ".join(summaries([0, 0.9, 1], Delta=1).summary().split())
    assert "Experiment against placebo: T = -7.0711" in text and "beats placebo and the reference" in text


def test_the_margin_is_recorded():
    result = summaries([1, 1, 2], margin=Margin(ratio=0.8))
    assert (result.Delta, result.margin) == (None, Margin(ratio=1.25))
    assert result.to_dict()["margin"] == {"difference": None, "ratio": 1.25, "equivalence": False}
    assert result.to_frame()["margin_ratio"].item() == 1.25 and "fixed margin" in result.method


@pytest.mark.parametrize(
    ("kind", "hypothesis", "message"),
    [
        ("welch", lambda: {}, "Delta or margin is missing"),
        ("welch", lambda: {"Delta": 0.8, "margin": 1}, "both given"),
        *(("welch", lambda x=x: {"margin": x}, "must be positive") for x in (0, -1)),
        *(("welch", lambda x=x: {"margin": Margin(ratio=x)}, "positive and not 1") for x in (0, -2, 1)),
        ("welch", lambda: {"margin": Margin(1, ratio=2)}, "either a difference or a ratio"),
        ("welch", lambda: {"margin": Margin(ratio=1e7)}, "limit"),
        *((kind, lambda: {"margin": 1.3}, r"Margin\(ratio=") for kind in OPTIONS if is_log(kind)),
        ("probit ML", lambda: {"margin": Margin(ratio=1.3)}, "no meaning"),
        ("permutation", lambda: {"margin": Margin(ratio=1.3)}, "not offered"),
        ("poisson ML", lambda: {"Delta": 1, "h": "logit"}, "'identity' or 'log'"),
    ],
)
def test_bad_hypotheses(kind, hypothesis, message):
    with pytest.raises(ValueError, match=message):
        tat.test_RET(*samples(kind), **OPTIONS[kind] | hypothesis())


@pytest.mark.parametrize("means", [[1, -1, 2], [-1, 1, 2], [1, 0, 2]])
def test_a_ratio_needs_positive_means(means):
    with pytest.raises(ValueError, match="positive means"):
        summaries(means, margin=Margin(ratio=1.25))


def test_a_log_rate_needs_events():
    with pytest.raises(ValueError, match=r"experiment arm.*no events"):
        tat.test_RET([0, 0], [1, 2], [3, 4], 0.8, **OPTIONS["negbin log RML"])
