import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, optimize

import threearmedtrials as tat
from compat.models import MMRM_COLUMNS, visit_trial
from tests.support import ARMS, LONG, OPTIONS, quiet
from threearmedtrials.inference.mmrm import reml
from threearmedtrials.inference.mmrm.structures import KINDS

TRIAL = visit_trial()
PLAIN = {"covariates": None, "by_visit": None}


def fit(frame=TRIAL, **options):
    return tat.fit_mmrm(frame, **MMRM_COLUMNS | options)


def test_complete_data_give_the_ancova_of_the_visit():
    complete = TRIAL[TRIAL.groupby("id")["y"].transform("size") == 4]
    mixed = fit(complete, covariates=None, by_visit=["base", "site"], at=6)
    with quiet():
        ancova = tat.test_RET(
            complete.query("week == 6"), Delta=1, **LONG, covariates=["base", "site"], **OPTIONS["pooled"]
        )
        ratio = {"margin": tat.Margin(ratio=1.1), "higher_is_better": True}
        shifted = complete.assign(y=complete["y"] + 30)
        plain = tat.test_RET(shifted.query("week == 8"), **ratio, **LONG, covariates=["base"], **OPTIONS["pooled"])
    pd.testing.assert_frame_equal(mixed.table(), ancova.table().drop(columns="sd"))
    pd.testing.assert_frame_equal(tat.test_RET(mixed, Delta=1).comparisons(), ancova.comparisons())
    assert tat.test_RET(fit(shifted, covariates=None), **ratio).statistic == pytest.approx(plain.statistic)


def test_a_changing_covariate_and_an_empty_cell_against_a_general_optimiser():
    frame = (
        visit_trial(2, (9, 9, 9), 3)
        .query("not (arm == 'placebo' and week == 4)")
        .assign(dose=lambda f: np.sin(f.index))
    )
    x = pd.get_dummies(frame["arm"] + frame["week"].astype(str), dtype=float).assign(dose=frame["dose"]).to_numpy()
    y, weeks = frame["y"].to_numpy(), [group // 2 - 1 for _, group in frame.groupby("id")["week"]]

    def deviance(theta):
        root = np.zeros((3, 3))
        root[np.tril_indices(3)] = theta
        v = linalg.block_diag(*((root @ root.T)[np.ix_(seen, seen)] for seen in weeks))
        information = x.T @ np.linalg.solve(v, x)
        r = y - x @ np.linalg.solve(information, x.T @ np.linalg.solve(v, y))
        logs = np.linalg.slogdet(v)[1] + np.linalg.slogdet(information)[1]
        return logs + r @ np.linalg.solve(v, r) + (len(y) - x.shape[1]) * np.log(2 * np.pi)

    with pytest.warns(tat.ThreeArmWarning, match="'dose' changes within patients"):
        ours = fit(frame, covariates=["dose"], by_visit=None)
    assert ours.deviance == pytest.approx(optimize.minimize(deviance, [4, 2, 4, 2, 2, 4]).fun, abs=1e-6)
    assert ours.by_visit().query("n == 0").iloc[0, 3:].isna().all()


@settings(max_examples=7)
@given(seed=st.integers(0, 99), covariance=st.sampled_from(list(KINDS)))
def test_row_order_units_and_blank_rows_change_nothing(seed, covariance):
    frame = visit_trial(seed)
    blank = frame.drop_duplicates("id").assign(week=99, y=np.nan)
    other = pd.concat([frame.assign(y=1e9 + 1e4 * frame["y"], base=frame["base"] / 1e3), blank]).sample(
        frac=1, random_state=1
    )
    results = [tat.test_RET(fit(data, covariance=covariance), Delta=0.5) for data in (frame, other)]
    assert (results[0].statistic, results[0].parameter) == pytest.approx(
        (results[1].statistic, results[1].parameter), rel=1e-6
    )


@pytest.mark.parametrize(
    "relabel",
    [
        lambda week: "Week " + (week * 2).astype(str),
        lambda week: "Day " + (week - 6).astype(str),
        lambda week: pd.Categorical(week.map({2: "d", 4: "c", 6: "b", 8: "a"}), list("dcbaz")),
    ],
)
def test_visits_are_put_in_order(relabel):
    frame = TRIAL.sample(frac=1, random_state=1)
    assert fit(frame.assign(week=relabel(frame["week"])), covariance="ar1").means == pytest.approx(
        fit(covariance="ar1").means
    )


def test_labels_without_an_order_warn_unless_a_column_numbers_them():
    frame = TRIAL.assign(week=TRIAL["week"].map({2: "Week 2", 4: "Month 1", 6: "Week 6", 8: "End"}))
    with pytest.warns(tat.ThreeArmWarning, match="order of the visits"):
        fit(frame)
    assert fit(frame.assign(WEEKN=TRIAL["week"])).at == ("End",)


def test_patients_are_counted_not_rows():
    frame = pd.concat([TRIAL, TRIAL.query("id < 3").assign(arm="extra", id=lambda f: f["id"] + 500)])
    frame.loc[frame["id"] == 0, "y"], frame.loc[frame["id"] == 50, "base"] = np.nan, np.nan
    with pytest.warns(tat.ThreeArmWarning, match="missing values in 'base'"):
        result = tat.test_RET(fit(frame), Delta=0.5)
    assert (result.sizes, result.missing) == ((39, 39, 25), (1, 0, 0))
    assert (result.n_missing_covariates, result.n_other_groups) == (1, 3) and "Patients dropped: 1" in result.summary()


def test_by_visit_agrees_with_each_visits_own_fit():
    table = pickle.loads(pickle.dumps(fit())).by_visit(0.9).query("visit == '4'")
    own = fit(at=4)
    np.testing.assert_allclose(table[["estimate", "se", "low", "high"]], own.table(0.9).iloc[:, 1:])
    np.testing.assert_allclose(table.iloc[:2, -4:], own.comparisons(0.9)[["estimate", "se", "low", "high"]].iloc[:2])
    assert table["n"].tolist() == TRIAL.query("week == 4").groupby("arm", sort=False).size().tolist()


NEVER_TOGETHER = TRIAL[~TRIAL["week"].eq(np.where(TRIAL["id"] % 2, 2, 4))]


def test_visits_that_are_never_seen_together_have_no_covariance():
    found = fit(NEVER_TOGETHER, **PLAIN)
    wide = NEVER_TOGETHER.pivot(index=["arm", "id"], columns="week", values="y")
    assert np.isnan(found.visit_covariance).sum().tolist() == [1, 1, 0, 0]
    assert found.deviance == pytest.approx(dense_deviance(wide, found.visit_covariance.to_numpy()))
    for nudge in np.random.default_rng(0).normal(0, 0.05, (5, 4, 4)):
        assert dense_deviance(wide, found.visit_covariance.to_numpy() + nudge + nudge.T) > found.deviance


def dense_deviance(wide, sigma):
    """REML with a mean for each arm and visit, from its definition."""
    patient, visit = wide.notna().to_numpy().nonzero()
    x = pd.get_dummies(wide.index.codes[0][patient] * 100 + visit).to_numpy(float)
    v = np.where(patient[:, None] == patient, sigma[np.ix_(visit, visit)], 0)
    y, weighted = wide.to_numpy()[patient, visit], np.linalg.solve(v, x)
    residual = y - x @ np.linalg.solve(x.T @ weighted, weighted.T @ y)
    logs = np.linalg.slogdet(v)[1] + np.linalg.slogdet(x.T @ weighted)[1] + (len(y) - x.shape[1]) * np.log(2 * np.pi)
    return logs + residual @ np.linalg.solve(v, residual)


@pytest.mark.parametrize("covariance", ["ar1", "toep"])
@pytest.mark.parametrize("as_category", [False, True])
def test_an_empty_planned_visit_counts_in_the_lags(covariance, as_category):
    frame = TRIAL.assign(y=TRIAL["y"].mask(TRIAL["week"] == 4))
    frame = frame.astype({"week": "category"}).dropna() if as_category else frame
    with pytest.warns(tat.ThreeArmWarning, match="planned visit after '2'"):
        sigma = fit(frame, covariance=covariance).visit_covariance.to_numpy()
    rho = sigma / sigma[0, 0]
    assert rho[0, 1] == pytest.approx(rho[1, 2] ** 2) if covariance == "ar1" else len(np.unique(rho.round(9))) == 4


def test_an_empty_last_visit_is_named():
    with pytest.warns(tat.ThreeArmWarning, match="Nobody has an outcome at '8', so the estimates are for '6'"):
        fit(TRIAL.assign(y=TRIAL["y"].mask(TRIAL["week"] == 8)))


@pytest.mark.parametrize("noise", [0.4, 0.04])
def test_highly_correlated_visits_fit(noise):
    for seed in range(12):
        rng, weeks = np.random.RandomState(seed), np.array([4, 8, 12, 16, 20, 28, 36, 44, 52, 60, 68])
        kg = rng.normal(0, 20, (150, 1)) + rng.normal(0, 0.12, (150, 1)) * weeks + rng.normal(0, noise, (150, 11))
        who = np.arange(150).repeat(11)
        rows = pd.DataFrame({"id": who, "arm": np.array(ARMS)[who % 3], "week": np.tile(weeks, 150), "y": kg.ravel()})
        found = fit(rows[(np.arange(11) <= rng.geometric(0.02, (150, 1))).ravel()], **PLAIN)
        # Everybody has the first visit, and dropout is monotone, so its variance is the pooled one.
        assert found.visit_covariance.iloc[0, 0] == pytest.approx(
            kg[:, 0].reshape(50, 3).var(axis=0, ddof=1).mean(), rel=1e-4
        )


def test_the_standard_errors_are_those_of_the_table():
    for found in (fit(), tat.pool_imputations([fit(), fit(TRIAL.assign(y=TRIAL["y"] + TRIAL["id"] % 2))])):
        assert found.se.tolist() == pytest.approx(found.table()["se"].tolist())


def test_a_fallback_is_a_caution():
    frame = TRIAL[(TRIAL["week"] > 2) | TRIAL["id"].isin([0, 1, 40, 41, 80])]
    with pytest.warns(tat.ThreeArmWarning, match=r"'cs'.*fallback.*no fit for 'us'"):
        found = fit(frame, **PLAIN, covariance=["us", "cs"])
    assert found == fit(frame, **PLAIN, covariance="cs") and "fallback" in tat.test_RET(found, Delta=1).summary()


def test_carried_forward_rows_are_a_caution():
    with pytest.warns(tat.ThreeArmWarning, match=r"2 row.*carried forward.*'LOCF'"):
        fit(TRIAL.assign(DTYPE=np.where(TRIAL.index < 2, "LOCF", "")))
    assert fit(TRIAL.assign(DTYPE=np.nan)).cautions == ()


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (TRIAL.assign(id=TRIAL["id"] % 60), {}, "Patient 0 is in two arms"),
        (pd.concat([TRIAL.assign(ANL01FL="Y"), TRIAL[:3]]), {}, r"Patient 0 has two rows.*'ANL01FL' \('Y'\)"),
        (TRIAL.query("not (arm == 'placebo' and week == 8)"), {}, "placebo arm is empty at the visit '8'"),
        (TRIAL.sample(frac=1, random_state=1).drop_duplicates("id"), PLAIN, "no patient has two visits"),
        (TRIAL.assign(y=TRIAL["y"].where(TRIAL["week"] > 2, TRIAL["base"])), {"covariance": "cs"}, "is the baseline"),
        (TRIAL.assign(y=TRIAL["y"].where(TRIAL["week"] > 2, 0)), {}, "visit '2' the outcome is constant"),
        (TRIAL.assign(y=np.sin(TRIAL["id"]) * TRIAL["week"]), PLAIN, "does not converge"),
        (TRIAL.query("week == 2"), {}, "use test_RET"),
        (TRIAL.assign(week=TRIAL.index), {}, "limit of 40"),
        (TRIAL.assign(id=TRIAL["id"].mask(TRIAL.index == 3)), {}, "row 3.*needs its patient"),
        (TRIAL.assign(site=TRIAL["arm"]), {}, "collinear with the arms"),
        (TRIAL, {"at": 5}, "at=5 is not among"),
        (TRIAL, {"at": [4, 4]}, "different ones"),
        (TRIAL, {"covariance": "un"}, "'us', 'toeph'"),
        (TRIAL, {"df": "residual"}, "'kenward-roger'"),
    ],
)
def test_clear_errors(frame, options, message):
    with pytest.raises(ValueError, match=message):
        fit(frame, **options)


def test_running_out_of_steps_is_an_error(monkeypatch):
    monkeypatch.setattr(reml, "_MAX_STEPS", 1)
    with pytest.raises(ValueError, match="did not converge in 1 steps"):
        fit()


def test_patterns_in_blocks_give_the_same_fit(monkeypatch):
    whole = fit()
    monkeypatch.setattr(reml, "_BLOCK", 1)
    assert fit().covariance.to_numpy() == pytest.approx(whole.covariance.to_numpy())


def test_complete_data_give_the_pooled_covariance():
    frame = visit_trial(visits=3)
    frame = frame[frame.groupby("id")["y"].transform("size") == 3]
    fit = tat.fit_mmrm(frame, outcome="y", group="arm", subject="id", visit="week")
    wide = frame.pivot(index=["arm", "id"], columns="week", values="y")
    centred = (wide - wide.groupby("arm").transform("mean")).to_numpy()
    np.testing.assert_allclose(fit.visit_covariance, centred.T @ centred / (len(wide) - 3), rtol=1e-6)
