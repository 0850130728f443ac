"""Conditional mean imputation, and tipping points."""

import io
import json
import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import threearmedtrials as tat
from compat.models import MMRM_COLUMNS, visit_trial
from tests.support import ARMS, LONG, OPTIONS, quiet, reference_plans, words
from threearmedtrials.inference.imputation import refits

TRIAL = visit_trial(3, (14, 14, 12), 3, (-6, -6, 0))


def fit(frame=TRIAL, **options):
    return tat.fit_imputed(frame, **MMRM_COLUMNS | options)


@pytest.mark.parametrize("row", reference_plans("imputed"))
@pytest.mark.filterwarnings("ignore:4 of the patients who left have no event")
def test_reference_answers_are_met(row):
    for expected in row["fits"]:
        found = tat.fit_imputed(
            pd.DataFrame(row["data"]), **row["args"], strategy=expected["strategy"], delta=expected["delta"]
        )
        np.testing.assert_allclose(
            found.comparisons()[["estimate", "se"]].T, [expected["estimate"], expected["se"]], atol=5e-4
        )


@pytest.mark.parametrize(
    ("covariance", "strategy", "at"), [("us", "CIR", None), ("ar1h", "JR", [4, 6]), ("cs", "LMCF", 4)]
)
def test_the_jackknife_is_that_of_plain_refits(covariance, strategy, at):
    frame = TRIAL[TRIAL["id"] % 14 < 9]
    frame = frame.assign(site=frame["site"].mask(frame["id"] == 0, "only"))  # a site of one
    options = {"covariance": covariance, "strategy": strategy, "at": at, "delta": [1, -2, 0.5]}
    found = fit(frame, **options)
    left_out = np.array([fit(frame[frame["id"] != k], **options).means for k in frame["id"].unique()])
    np.testing.assert_allclose(found.covariance, (len(left_out) - 1) * np.cov(left_out.T, ddof=0), atol=1e-5)


def test_refits_on_their_own_equal_the_batched_ones(monkeypatch):
    batched = fit(strategy="CR")
    monkeypatch.setattr(refits, "_MOST_STEPS", 1)
    np.testing.assert_allclose(fit(strategy="CR").covariance, batched.covariance, atol=1e-5)


def test_mar_gives_the_estimates_of_repeated_measures():
    columns = {"covariates": None, "by_visit": ["base"]}
    assert fit(**columns).means == pytest.approx(tat.fit_mmrm(TRIAL, **MMRM_COLUMNS | columns).means)


def test_the_completed_rows_give_the_estimates_and_nobody_is_lost():
    frame = pd.concat(
        [TRIAL.assign(y=TRIAL["y"].mask(TRIAL["id"] == 1)), TRIAL[:20].assign(arm="low", id=TRIAL["id"][:20] + 99)]
    )
    found = pickle.loads(pickle.dumps(fit(frame, strategy={"experiment": "JR"}, delta={"exp": 2}, other_arms="low")))
    rows, counts = found.imputed(), found.missing_by_visit()
    theirs = smf.ols("y ~ C(arm, Treatment('placebo')) + base + site", rows[rows["week"] == 6]).fit()
    assert found.comparisons()["estimate"].iloc[0] == pytest.approx(theirs.params.iloc[1])
    assert found.group_sizes.tolist() == [14, 14, 12] and rows.query("id == 1")["imputed"].all()
    assert counts["missing"].sum() == rows["imputed"].sum() == 3 * frame["id"].nunique() - frame["y"].count()
    assert sorted(rows["y"][~rows["imputed"]]) == sorted(frame["y"].dropna())
    assert "experiment: jump to placebo (JR)" in found.method and "Missing at" in str(found)


def test_a_strategy_for_each_patient_and_absent_rows():
    by_arm = fit(strategy={"experiment": "CR", "reference": "LMCF"})
    column = TRIAL["arm"].map({"experiment": "cr", "reference": "LMCF"})
    blank = pd.concat([TRIAL.assign(plan=column), TRIAL.drop_duplicates("id").assign(week=0, y=np.nan, base=np.nan)])
    assert fit(blank.sample(frac=1, random_state=1), strategy="plan").means == pytest.approx(by_arm.means)


def test_imputing_both_arms_from_placebo_is_a_caution():
    frame = TRIAL[(TRIAL["week"] < 6) | (TRIAL["id"] % 4 > 0)]
    with pytest.warns(tat.ThreeArmWarning, match="both active arms from placebo.*'MAR'.*worsened by the margin"):
        tat.test_RET(fit(frame, strategy="JR"), margin=2)
    assert not tat.test_RET(fit(frame, strategy={"experiment": "JR"}), margin=2).cautions


LAST = TRIAL["week"] == 6


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (TRIAL, {"strategy": "J2R"}, "'MAR', 'JR'"),
        (TRIAL, {"strategy": {"new": "JR"}}, "the arms are"),
        (TRIAL.assign(plan="LOCF"), {"strategy": "plan"}, "has 'LOCF'"),
        (TRIAL.assign(stop=5), {"event_visit": "stop"}, "no visit"),
        (TRIAL.assign(stop=TRIAL["week"]), {"event_visit": "stop"}, "changes within patient"),
        (TRIAL.assign(stop=6), {"event_visit": "stop", "strategy": "JR"}, "after an event"),
        (TRIAL.assign(base=TRIAL["base"] + LAST), {}, "'base' changes within patient"),
        (TRIAL.assign(base=TRIAL["base"].mask(TRIAL["id"] == 2)), {}, "'base' is missing for 1 patient.*2"),
        (TRIAL.assign(y=TRIAL["y"].mask(TRIAL["id"] == 2)), {"strategy": "LMCF"}, "Patient 2 has no visit before"),
        (
            TRIAL[~LAST | (TRIAL["arm"] != "placebo") | (TRIAL.index == TRIAL.index[LAST][-1])],
            {},
            "refit without patient",
        ),
        (TRIAL, {"delta": [1, 2]}, "three values"),
    ],
)
def test_clear_errors(frame, options, message):
    with pytest.raises(ValueError, match=message):
        fit(frame, **options)


def test_progress_and_the_limit(capsys, monkeypatch):
    fit(progress=True)
    assert "refit" in capsys.readouterr().err
    monkeypatch.setattr("threearmedtrials.inputs.data.dropout.MAX_IMPUTED_PATIENTS", 39)
    with pytest.raises(ValueError, match="limit of 39"):
        fit()


LARGER = visit_trial(2, (60, 60, 40), 3, (-6, -6, 0))


@pytest.mark.parametrize("hypothesis", [{"margin": 3.5}, {"Delta": 0.3}, {"margin": tat.Margin(ratio=2)}])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_tipping_point_is_where_a_step_first_fails(hypothesis, sign):
    def test(delta):
        return tat.test_RET(
            fit(LARGER.assign(y=sign * LARGER["y"]), delta=delta), **hypothesis, higher_is_better=sign < 0
        )

    found = test(None).tipping_point()
    steps = test([sign * found.shift, 0, 0]).steps()
    assert steps["p_value"].max() == pytest.approx(0.025) == steps["p_value"][found.failed_step]
    assert f"{found.shift:.3g} units of y {'higher' if sign > 0 else 'lower'}" in words(found)
    point = found.to_frame().iloc[100]
    assert test([sign * point["experiment_shift"], sign * point["reference_shift"], 0]).p_value == pytest.approx(
        point["p_value"]
    )


def test_a_conclusion_may_fail_at_once_or_never():
    assert tat.test_RET(fit(LARGER), margin=0.01).tipping_point().shift == 0
    complete = LARGER[(LARGER.groupby("id")["y"].transform("size") == 3) | (LARGER["arm"] != "experiment")]
    never = tat.test_RET(fit(complete), margin=4).tipping_point()
    assert (
        never.shift == np.inf
        and json.dumps(never.to_dict(), allow_nan=False)
        and pickle.loads(pickle.dumps(never)) == never
    )
    with pytest.raises(ValueError, match="fit_imputed"):
        tat.test_RET(LARGER[LARGER["week"] == 2], margin=2, **LONG, **OPTIONS["welch"]).tipping_point()


@pytest.mark.parametrize("options", [{}, {"strata": "site"}, {"method": "yates", "against_placebo": "fisher"}])
@pytest.mark.parametrize("higher", [True, False])
def test_responders_tip_by_whole_patients(options, higher):
    def test(experiment):
        arms = [1] * 75 + [0] * 25 + experiment, [1] * 76 + [0] * 24, [1] * 30 + [0] * 70
        rows = pd.DataFrame({"arm": np.repeat(ARMS, list(map(len, arms))), "y": np.concatenate(arms), "site": "a"})
        with quiet():
            found = tat.fit_responders(rows.assign(y=rows["y"] if higher else 1 - rows["y"]), **LONG, **options)
        return tat.test_RET(found, margin=0.18, higher_is_better=higher)

    found = test([np.nan] * 20).tipping_point()
    by_hand = [test([1] * (15 - k) + [0] * (5 + k)).steps()["shown"].all() for k in range(16)]
    assert found.shift == by_hand.index(False) > 0 and f"worse value for {found.shift:.0f} patient" in words(found)
    assert found.to_frame().query("experiment_shift >= 0")["shown"].tolist() == by_hand
    assert test([np.nan] * 2).tipping_point().shift == np.inf


def test_a_strategy_column_counts_as_data_however_it_is_spelled():
    rows = tat.read_trial(io.StringIO(visit_trial().assign(PLAN="MAR").to_csv(index=False)))
    fit = tat.fit_imputed(rows.assign(PLAN="JR"), **MMRM_COLUMNS, strategy="plan")
    assert fit.estimation.source.origin.changed == ("PLAN",)
