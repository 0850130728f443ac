"""Fits of statsmodels as evidence."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from statsmodels.miscmodels.ordinal_model import OrderedModel

import threearmedtrials as tat
from compat.checks import patient_trial
from compat.models import COX_COLUMNS, survival_trial, visit_trial

TRIAL = patient_trial(1)
THREE = TRIAL[TRIAL["arm"] != "low"]
VISITS = visit_trial().assign(up=lambda rows: (rows["y"] > -1).astype(int))
QUIET = {"disp": False}


def read(result, **options):
    return tat.ArmEstimates.from_statsmodels(result, **{"group": "arm"} | options)


def against_placebo(estimates):
    return estimates.comparisons().iloc[:2][["estimate", "se"]].to_numpy()


def coefficients(result):
    """Of a fit whose first terms are the two arms against placebo."""
    at = [k for k, name in enumerate(result.model.exog_names) if "placebo" in name and ":" not in name]
    at = [k for k in at if "low" not in result.model.exog_names[k]]
    return np.column_stack([np.asarray(result.params)[at], np.asarray(result.bse)[at]])


@pytest.mark.filterwarnings("ignore:The arms' variances differ")
@pytest.mark.parametrize("coding", ["arm", "0 + arm", "C(arm, Sum)", "C(arm, Helmert)", "C(arm, Treatment('placebo'))"])
@pytest.mark.parametrize("dtype", [object, "category"])
def test_any_coding_gives_our_ancova(coding, dtype):
    rows = TRIAL.assign(base=TRIAL["base"].mask(TRIAL.index % 17 == 0)).set_axis(TRIAL.index // 2)
    fit = smf.ols(f"normal ~ {coding} + base + site", rows.astype({"arm": dtype})).fit()
    layout = {"outcome": "normal", "group": "arm", "covariates": ["base", "site"], "other_arms": ["low"]}
    ours = tat.test_RET(rows.dropna(), Delta=0.5, distribution="normal", var_equal=True, **layout)
    theirs = tat.test_RET(read(fit), Delta=0.5)
    assert (theirs.statistic, theirs.parameter) == pytest.approx((ours.statistic, ours.parameter))
    assert theirs.means == pytest.approx(ours.means) and theirs.sizes == ours.sizes


ARM = "C(arm, Treatment('placebo'))"
FITS = {
    "robust": lambda arm: smf.ols(f"normal ~ {arm} + np.exp(base)", TRIAL).fit(cov_type="HC3"),
    "logit": lambda arm: smf.logit(f"binary ~ {arm} + base", TRIAL).fit(**QUIET),
    "poisson": lambda arm: smf.poisson(f"poisson ~ {arm} + base + site", TRIAL, exposure=TRIAL["years"]).fit(**QUIET),
    "negbin": lambda arm: smf.negativebinomial(f"negbin ~ {arm} + base", TRIAL).fit(method="newton", **QUIET),
    "glm": lambda arm: smf.glm(
        f"negbin ~ {arm}", TRIAL, family=sm.families.Poisson(), offset=np.log(TRIAL["years"])
    ).fit(cov_type="HC1"),
    "gee": lambda arm: smf.gee(f"up ~ {arm} + C(week)", "id", VISITS, family=sm.families.Binomial()).fit(),
    "mixed": lambda arm: smf.mixedlm(f"y ~ {arm} + week + base", VISITS, groups="id").fit(),
    "ordered": lambda arm: OrderedModel.from_formula(
        f"grade ~ {arm} + base", TRIAL.assign(grade=pd.qcut(TRIAL["normal"], 4)), distr="logit"
    ).fit(method="newton", **QUIET),
}


@pytest.mark.parametrize("name", FITS)
def test_contrasts_are_the_coefficients_of_a_fit_against_placebo(name):
    estimates = read(FITS[name]("arm"))
    assert against_placebo(estimates) == pytest.approx(coefficients(FITS[name](ARM)), rel=2e-4)
    assert ("ratio" in estimates.comparisons()) == (name not in ("robust", "mixed"))
    assert pickle.loads(pickle.dumps(estimates)).to_dict() == estimates.to_dict()


def test_cox_means_what_fit_cox_does():
    rows = survival_trial()
    theirs = read(smf.phreg("time ~ arm + age", rows, status="event", ties="efron").fit())
    ours = tat.fit_cox(rows, **COX_COLUMNS, covariates=["age"])
    tests = [tat.test_RET(fit, margin=tat.Margin(ratio=1.5), higher_is_better=True) for fit in (ours, theirs)]
    assert tests[1].statistic == pytest.approx(tests[0].statistic) and theirs.means == pytest.approx(ours.means)


def test_at_picks_a_visit_and_clusters_are_patients():
    fit = smf.gee("y ~ arm * C(week)", "id", VISITS).fit()
    estimates = read(fit, at={"Week": "8"})
    assert estimates.means == pytest.approx(VISITS.query("week == 8").groupby("arm")["y"].mean().iloc[[0, 2, 1]])
    assert estimates.group_sizes.tolist() == [40, 40, 25]


def test_an_interaction_is_averaged_over_the_rows():
    fit = smf.ols("normal ~ arm * base", THREE).fit()
    predicted = [fit.predict(THREE.assign(arm=arm)).mean() for arm in ("experiment", "reference", "placebo")]
    assert read(fit).means == pytest.approx(predicted)
    assert read(fit, at={"base": 0.123}).means[2] == pytest.approx(
        fit.predict(THREE.assign(arm="placebo", base=0.123))[0]
    )


@pytest.mark.parametrize("coded", [TRIAL["binary"] == 1, TRIAL["binary"].map({0: "No", 1: "Yes"})])
def test_the_odds_are_those_of_yes(coded):
    """statsmodels models the first level, which is False."""
    fits = (
        smf.glm("y ~ arm", TRIAL.assign(y=y), family=sm.families.Binomial()).fit() for y in (coded, TRIAL["binary"])
    )
    assert read(next(fits)).means == pytest.approx(read(next(fits)).means)


@pytest.mark.filterwarnings("ignore:The InversePower link")
def test_a_falling_link_keeps_the_direction():
    fit = smf.glm("normal ~ arm", THREE, family=sm.families.Gamma()).fit()
    assert (
        tat.test_RET(read(fit), Delta=0.5).steps()["shown"].iloc[0]
    )  # the reference's outcomes are smaller than placebo's


@pytest.mark.filterwarnings("ignore:Perfect separation")
def test_a_table_of_counts_has_its_patients():
    table = THREE.groupby("arm")["binary"].agg(yes="sum", no=lambda x: (1 - x).sum()).reset_index()
    estimates = read(
        smf.glm("yes + no ~ arm", table.loc[[0, 1, 2] * 2].reset_index(), family=sm.families.Binomial()).fit()
    )
    assert estimates.group_sizes.tolist() == [140, 120, 80]


NO_EVENTS = VISITS.assign(up=VISITS["up"] * (VISITS["arm"] != "placebo"))
NO_CELL = VISITS.query("not (arm == 'placebo' and week == 8)")


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("fit", "options", "words"),
    [
        (lambda: sm.OLS(TRIAL["normal"], TRIAL[["base"]]).fit(), {}, "no formula"),
        (lambda: smf.ols("normal ~ arm", TRIAL), {}, "what fit"),
        (lambda: smf.rlm("normal ~ arm", TRIAL).fit(), {}, "found a RLM"),
        (lambda: smf.ols("normal ~ base", TRIAL).fit(), {}, "do not differ"),
        (lambda: smf.ols("normal ~ arm", TRIAL).fit(), {"at": {"base": 1}}, "does not use"),
        (lambda: smf.ols("normal ~ arm", TRIAL).fit(), {"at": {"arm": "low"}}, "cannot fix the group"),
        (lambda: smf.ols("normal ~ arm + site", TRIAL).fit(), {"at": {"site": "z"}}, "whose values"),
        (lambda: smf.ols("y ~ arm * C(week)", VISITS).fit(), {"at": {"week": 5}}, "cannot take"),
        (lambda: smf.ols("y ~ arm * C(week)", NO_CELL).fit(), {"at": {"week": 8}}, "placebo arm's effect cannot"),
        (lambda: smf.ols("normal ~ arm + again", TRIAL.assign(again=TRIAL["arm"])).fit(), {}, "cannot be estimated"),
        (lambda: smf.gee("up ~ arm", "id", NO_EVENTS, family=sm.families.Binomial()).fit(), {}, "Separation"),
        (lambda: smf.ols("normal ~ arm", TRIAL).fit_regularized(alpha=1.0), {}, "no valid covariance"),
    ],
)
def test_refusals(fit, options, words):
    with pytest.raises((ValueError, TypeError), match=words):
        read(fit(), **options)


def test_a_frame_that_was_changed_is_not_believed():
    rows = TRIAL.copy()
    fit = smf.ols("normal ~ arm + base", rows).fit()
    rows["base"] *= 2
    with pytest.raises(ValueError, match="not changed afterwards"):
        read(fit)


@pytest.mark.filterwarnings("ignore:Maximum Likelihood")
@pytest.mark.parametrize(
    ("fit", "options", "words"),
    [
        (lambda: smf.logit("binary ~ arm + base", TRIAL).fit(maxiter=1, **QUIET), {}, "did not converge"),
        (lambda: smf.poisson("negbin ~ arm", TRIAL).fit(**QUIET), {}, "times as much"),
        (lambda: smf.gee("normal ~ arm", "site", TRIAL).fit(), {}, "3 clusters"),
    ],
)
def test_cautions(fit, options, words):
    with pytest.warns(tat.ThreeArmWarning, match=words):
        read(fit(), **options)


def test_codes_as_a_slope_put_a_claim_in_doubt():
    rows = THREE.assign(dose=THREE["arm"].map({"experiment": 54, "reference": 81, "placebo": 0}))
    with pytest.warns(tat.ThreeArmWarning, match="one slope"):
        assert read(smf.ols("normal ~ dose", rows).fit(), group="dose", arms=(54, 81, 0)).estimation.in_doubt
    assert not read(smf.ols("normal ~ C(dose)", rows).fit(), group="dose", arms=(54, 81, 0)).cautions
