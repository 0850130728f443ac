"""`fit_crossover`, against closed forms and least squares. compat/claims.py compares figures with R."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import threearmedtrials as tat
from tests.support import LONG

EFFECTS = {"T": 20, "R": 21, "P": 26, "L": 23}
FOUR = {"arms": ["T", "R", "P"], "other_arms": ["L"]}
both_kinds = pytest.mark.parametrize("subjects", ["fixed", "random"])


def trial(sequences, patients=12, seed=1):
    rng = np.random.RandomState(seed)
    cells = [(k, period, arm) for k in range(patients) for period, arm in enumerate(sequences[k % len(sequences)], 1)]
    rows = pd.DataFrame(cells, columns=["id", "period", "arm"]).assign(base=rng.normal(size=len(cells)))
    mean = rows["arm"].map(EFFECTS) + rows["period"] + rows["base"] + rng.normal(0, 3, patients)[rows["id"]]
    return rows.assign(y=rng.normal(mean))


def fit(rows, **options):
    return tat.fit_crossover(rows, **LONG | {"subject": "id", "period": "period", "arms": ["T", "R"]} | options)


def figures(claim):
    return [claim.estimate, claim.p_value, *claim.conf_int()]


TWO_BY_TWO, WILLIAMS = trial(["TR", "RT"]), trial(["TRLP", "RPTL", "PLRT", "LTPR"])
WITH_GAPS = WILLIAMS.drop([3, 6, 7, 13, 21, 22, 23, 40])


@both_kinds
@pytest.mark.parametrize("log", [False, True])
def test_two_periods_give_the_t_test_of_the_period_differences(subjects, log):
    rows = trial(["TR", "RT", "TR"], 14)
    y = (np.log if log else np.asarray)(rows["y"].to_numpy()).reshape(-1, 2)
    halves, t_first = (y[:, 0] - y[:, 1]) / 2, (rows["arm"] == "T").to_numpy()[::2]
    expected = stats.ttest_ind(halves[t_first], halves[~t_first], alternative="less")
    limits = np.array(stats.ttest_ind(halves[t_first], halves[~t_first]).confidence_interval(0.9))
    found = fit(rows, subjects=subjects, log=log)
    claim = found.ratio("T", "R", below=1) if log else found.difference("T", "R", below=0)
    assert claim.p_value == pytest.approx(expected.pvalue, rel=1e-5)
    assert claim.conf_int(0.9) == pytest.approx(np.exp(limits) if log else limits, rel=1e-5)


def test_fixed_patients_give_the_least_squares_means():
    found, ols = (
        fit(WITH_GAPS, **FOUR, covariates=["base"]),
        smf.ols("y ~ arm + C(period) + C(id) + base", WITH_GAPS).fit(),
    )
    grid = WILLIAMS.assign(base=WITH_GAPS["base"].mean())
    assert found.estimate.tolist() == pytest.approx([ols.predict(grid.assign(arm=arm)).mean() for arm in "TRP"])
    assert found.sd_within == pytest.approx(np.sqrt(ols.scale))
    assert found.group_sizes.tolist() == [(WITH_GAPS["arm"] == arm).sum() for arm in "TRP"]
    # Retention of half the effect is T − R/2 − P/2 < 0.
    retention = ols.t_test("arm[T.T] - 0.5 * arm[T.R] - 0.5 * arm[T.P]")
    result = tat.test_RET(found, Delta=0.5)
    assert (result.statistic, result.parameter) == pytest.approx((retention.tvalue.item(), ols.df_resid))


def test_random_patients_give_a_ratio_of_means_both_variances():
    wide, bound = TWO_BY_TWO.pivot(index="id", columns="arm", values="y"), 1.02
    # T − bound·R is made of a patient's difference and sum, which are independent. The period shifts the first only.
    within, between = (wide["T"] - wide["R"]) * (1 + bound) / 2, wide.sum(axis=1) * (1 - bound) / 2
    terms = np.array([within.groupby(wide.index % 2).var().mean(), between.var()]) / 12
    df = terms.sum() ** 2 / (terms**2 / [10, 11]).sum()
    statistic = (wide["T"] - bound * wide["R"]).mean() / np.sqrt(terms.sum())
    claim = fit(TWO_BY_TWO, subjects="random").ratio("T", "R", below=bound)
    assert claim.p_value == pytest.approx(stats.t.cdf(statistic, df), rel=1e-6)


def test_a_patient_with_one_period_counts_only_if_patients_are_random():
    with_one, without = TWO_BY_TWO.iloc[:-1], TWO_BY_TWO.iloc[:-2]
    fixed, random = (
        [fit(rows, subjects=subjects).difference("T", "R", below=0) for rows in (with_one, without)]
        for subjects in ("fixed", "random")
    )
    assert figures(fixed[0]) == pytest.approx(figures(fixed[1]))
    assert random[0].estimate != pytest.approx(random[1].estimate)


@both_kinds
def test_a_blank_period_is_an_absent_one(subjects):
    blank = WILLIAMS.assign(y=WILLIAMS["y"].drop([3, 6]))
    first, second = (fit(x, **FOUR, subjects=subjects).difference("L", "P", below=0) for x in (blank, blank.dropna()))
    assert figures(first) == pytest.approx(figures(second))


def test_a_repeated_treatment_counts_its_patients_once():
    assert fit(trial(["TRTR", "RTRT"])).group_sizes.tolist() == [12, 12]


@given(st.integers(0, 1000), st.floats(-50, 50))
def test_fixed_patients_and_periods_absorb_their_shifts_in_any_order_of_rows(seed, size):
    rng = np.random.RandomState(seed)
    shifts = size * (rng.normal(size=12)[WITH_GAPS["id"]] + rng.normal(size=5)[WITH_GAPS["period"]])
    moved = WITH_GAPS.assign(y=WITH_GAPS["y"] + shifts).sample(frac=1, random_state=rng)
    first, second = (fit(rows, **FOUR).difference(["T", "L"], "P", below=-3) for rows in (WITH_GAPS, moved))
    assert (second.estimate, second.p_value) == pytest.approx((first.estimate, first.p_value), rel=1e-8)


@both_kinds
@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (trial(["TR"]), {}, "confounded.*different orders"),
        (trial(["TRP", "RTP"]), {"arms": ["T", "R", "P"]}, "confounded.*different orders"),
        (TWO_BY_TWO.eval("dose = 5 * (arm == 'T')"), {"covariates": ["dose"]}, "confounded.*covariate"),
        (pd.concat([TWO_BY_TWO, TWO_BY_TWO.iloc[[7]]]), {}, "Patient 3 has two rows for the period 2"),
        (trial(["TT", "RR"]), {}, "No patient has two treatments.*fit_arms"),
        (TWO_BY_TWO.assign(period=TWO_BY_TWO["period"].drop(4)), {}, "needs its period"),
        (TWO_BY_TWO.assign(y=TWO_BY_TWO["y"] - 22), {"log": True}, "positive"),
    ],
    ids=["one order", "placebo always last", "a covariate", "two rows", "parallel arms", "no period", "no logarithm"],
)
def test_a_design_that_cannot_be_analysed_is_refused(rows, options, message, subjects):
    with pytest.raises(ValueError, match=message):
        fit(rows, **options, subjects=subjects)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fit(TWO_BY_TWO).ratio("T", "R", below=1.25), "fixed patients.*log=True.*random"),
        (lambda: tat.test_RET(fit(WILLIAMS, **FOUR), margin=tat.Margin(ratio=1.25)), "fixed patients.*log=True"),
        (lambda: fit(TWO_BY_TWO, log=True).difference("T", "R", below=0), "geometric means.*as a ratio"),
        (lambda: tat.test_RET(fit(TWO_BY_TWO), margin=1), "has two arms"),
        (lambda: fit(TWO_BY_TWO, subjects="mixed"), "fixed.*random"),
        (lambda: fit(trial(["TR", "RT"], 2)), "no variance is left"),
        (lambda: tat.fit_mmrm(WILLIAMS, **LONG, **FOUR, subject="id", visit="period"), "in two arms.*fit_crossover"),
    ],
)
def test_an_error_says_what_would_work(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_crossover_fitted_as_parallel_arms_is_put_in_doubt():
    with pytest.warns(tat.ThreeArmWarning, match="analysed as independent.*fit_crossover"):
        parallel = tat.fit_arms(WILLIAMS, **LONG, **FOUR, distribution="normal", var_equal=True)
    assert tat.conclude({"Works": parallel.difference("T", "P", below=0)}).to_frame()["in_doubt"].all()


@both_kinds
def test_a_fit_and_its_claim_survive_a_pickle(subjects):
    found = fit(WITH_GAPS, **FOUR, subjects=subjects, log=True)
    claim = found.ratio("L", "R", above=0.8, below=1.25, sig_level=0.05)
    same_fit, same_claim = pickle.loads(pickle.dumps((found, claim)))
    assert same_claim.to_dict() == claim.to_dict() and repr(same_fit) == repr(found)
    assert f"coefficient of variation of {np.sqrt(np.expm1(found.sd_within**2)):.1%}" in " ".join(repr(found).split())
