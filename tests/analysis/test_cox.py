import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special
from statsmodels.duration.hazard_regression import PHReg
from statsmodels.duration.survfunc import SurvfuncRight

import threearmedtrials as tat
from compat.models import COX_COLUMNS, survival_trial
from tests.support import quiet

TRIAL = survival_trial()


def fit(frame=TRIAL, **options):
    return tat.fit_cox(frame, **COX_COLUMNS | options)


@settings(max_examples=8)
@given(seed=st.integers(0, 999), ties=st.sampled_from(["efron", "breslow"]), stratified=st.booleans())
def test_against_statsmodels(seed, ties, stratified):
    frame = survival_trial(seed, (30, 30, 20))
    x = np.column_stack((frame["arm"] == "experiment", frame["arm"] == "reference", frame["age"]))
    theirs = PHReg(frame["time"], x, frame["event"], strata=frame["site"] if stratified else None, ties=ties).fit()
    with quiet():
        ours = fit(frame.sample(frac=1, random_state=1), covariates="age", strata=["site"] * stratified, ties=ties)
    np.testing.assert_allclose(-ours.estimate[:2], theirs.params[:2], atol=1e-6)
    np.testing.assert_allclose(ours.covariance.iloc[:2, :2], theirs.cov_params()[:2, :2], rtol=1e-5)


def test_ratios_events_and_curves():
    found, placebo = fit(), TRIAL.query("arm == 'placebo'")
    result = tat.test_RET(found, margin=tat.Margin(ratio=2), higher_is_better=True)
    pairs = result.comparisons()
    assert pairs["ratio"].tolist()[:2] == pytest.approx(found.hazard_ratios[:2].tolist()) and pairs["ratio"].iloc[0] < 1
    assert result.conf_int() == pytest.approx(tuple(pairs[["ratio_low", "ratio_high"]].iloc[2]))
    assert result.table().loc["reference", "high"] == pytest.approx(pairs["ratio_high"].iloc[1])
    assert found.events["placebo"] == placebo["event"].sum() and "Longer times" in " ".join(result.summary().split())
    curve, theirs = found._curves[2], SurvfuncRight(placebo["time"], placebo["event"])
    np.testing.assert_allclose(curve.survival[np.isin(curve.time, theirs.surv_times)], theirs.surv_prob)
    assert curve.at_risk_at(np.array([0, 10, 999])).tolist() == [50, (placebo["time"] >= 10).sum(), 0]


def test_leaving_out_the_direction_warns():
    with pytest.warns(tat.ThreeArmWarning, match="shorter times count as better"):
        assert tat.test_RET(fit(), Delta=0.5) == tat.test_RET(fit(), Delta=0.5, higher_is_better=False)


def test_crossing_hazards_are_a_caution():
    with pytest.warns(tat.ThreeArmWarning, match="hazards are not proportional"):
        crossing = fit(TRIAL.assign(time=np.where(TRIAL["arm"] == "placebo", 7 + TRIAL["time"] / 9, TRIAL["time"])))
    assert tat.test_RET(crossing, Delta=0.5, higher_is_better=True).cautions == crossing.cautions


def test_redundant_covariates_change_nothing():
    with pytest.warns(tat.ThreeArmWarning, match="'site' is constant, or at least partly determined"):
        found = fit(covariates=["age", "site"], strata=["site"])
    assert found.means == pytest.approx(fit(covariates="age", strata="site").means)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"event": TRIAL["event"] * (TRIAL["arm"] != "reference")}, {}, "reference arm has no events.*no maximum"),
        ({"time": TRIAL["time"] + 99 * (TRIAL["arm"] != "placebo")}, {}, "no maximum.*the arms"),
        (
            {"age": TRIAL["time"] + TRIAL.index / 1e3, "time": lambda f: f["age"]},
            {"covariates": "age"},
            "no maximum.*'age'",
        ),
        ({"x": TRIAL["arm"] == "placebo"}, {"strata": "x"}, "collinear"),
        ({"time": -TRIAL["time"]}, {}, "negative"),
        ({}, {"event": None}, "exactly one of event="),
        ({}, {"ties": "exact"}, "'efron', 'breslow'"),
    ],
)
def test_clear_errors(change, options, message):
    with pytest.raises(ValueError, match=message):
        fit(TRIAL.assign(**change), **options)


def test_a_level_without_events_has_a_limit():
    with pytest.warns(tat.ThreeArmWarning, match="Nobody has an event in 'site' = 'a'"):
        found = fit(TRIAL.assign(event=TRIAL["event"] * (TRIAL["site"] != "a")), covariates="site")
    assert found.means == pytest.approx(fit(TRIAL[TRIAL["site"] != "a"], covariates="site").means)


def test_times_that_differ_by_rounding_are_tied():
    start = TRIAL.index * 7
    assert fit(TRIAL.assign(time=(start + TRIAL["time"]) / 365.25 - start / 365.25)).means == pytest.approx(fit().means)


@pytest.mark.parametrize("seed", range(8))
def test_a_skewed_covariate_fits_within_strata(seed):
    rng = np.random.RandomState(seed)
    rows = TRIAL.assign(marker=rng.lognormal(0, 1.6, len(TRIAL)))
    rows["time"] = np.argsort(np.argsort(rng.exponential(np.exp(-np.minimum(0.25 * rows["marker"], 30))))) + 1.0
    with quiet():
        found = fit(rows, covariates="marker", strata="site")
    x = np.column_stack((rows["arm"] == "experiment", rows["arm"] == "reference", rows["marker"]))
    at_risk = (rows["time"].to_numpy() >= rows[["time"]].to_numpy()) & (
        rows["site"].to_numpy() == rows[["site"]].to_numpy()
    )

    def minus_log_likelihood(b):
        return rows["event"] @ (special.logsumexp(np.where(at_risk, x @ b, -np.inf), axis=1) - x @ b)

    best = optimize.minimize(minus_log_likelihood, [0, 0, 0.2])
    assert found.log_likelihood == pytest.approx(-best.fun, abs=1e-6)


def test_numbers_at_risk_count_a_time_on_the_tick():
    assert (
        fit(TRIAL.assign(time=TRIAL["time"] / 10))._curves[0].at_risk_at(np.array([0.1 * 6]))
        == (TRIAL["time"][:70] >= 6).sum()
    )


def test_a_pooled_fit_has_one_interval_for_a_ratio():
    pooled = tat.pool_imputations([fit(), fit(TRIAL.assign(time=TRIAL["time"] + TRIAL["id"] % 4))])
    ratios = pooled.comparisons()[["ratio_low", "ratio_high"]].to_numpy()[:2]
    assert pooled.table()[["low", "high"]].to_numpy()[:2] == pytest.approx(ratios)
