"""Fits of statsmodels as evidence."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula
import statsmodels.formula.api as smf
from statsmodels.miscmodels.ordinal_model import OrderedModel

import threearmedtrials as tat
from compat.checks import patient_trial
from compat.models import COX_COLUMNS, survival_trial, visit_trial
from tests.support import ARMS, quiet, words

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
        (lambda: smf.phreg("y ~ arm", VISITS.assign(y=VISITS["y"].abs()), status=VISITS["up"] + 1).fit(), {}, "status"),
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


def said(fit, **options):
    with quiet():
        return " ".join(read(fit, **options).cautions)


POSITIVE = THREE.assign(y=np.exp(THREE["normal"] / 10), before=np.exp(THREE["base"] / 10))


@pytest.mark.parametrize("term", ["np.log10(y)", "np.log2(y)", "np.log(Q('y'))", "I(np.log(y))"])
def test_every_logarithm_gives_geometric_means(term):
    estimates = read(smf.ols(f"{term} ~ arm", POSITIVE).fit())
    expected = np.exp(np.log(POSITIVE["y"]).groupby(POSITIVE["arm"]).mean())[list(ARMS)]
    assert estimates.means == pytest.approx(expected.tolist())
    natural = read(smf.ols("np.log(y) ~ arm", POSITIVE).fit())
    ours, theirs = (tat.test_RET(x, margin=tat.Margin(ratio=1.25)) for x in (estimates, natural))
    assert (ours.p_value, *ours.conf_int()) == pytest.approx((theirs.p_value, *theirs.conf_int()))
    pd.testing.assert_frame_equal(estimates.table(), natural.table())


@pytest.mark.parametrize(
    ("term", "margin", "in_doubt"),
    [
        ("I(y - before)", 1, False),
        ("np.log(y / before)", tat.Margin(ratio=1.2), False),
        ("I(np.log(y) - np.log(before))", tat.Margin(ratio=1.2), False),
        ("np.log(y)", 0.2, True),
        ("np.log(y + 1)", tat.Margin(ratio=1.2), True),
        ("np.sqrt(y)", 1, True),
        ("I(100 * y)", 1, True),
        ("log_y", tat.Margin(ratio=1.2), True),
    ],
)
def test_a_margin_on_a_transformed_outcome(term, margin, in_doubt):
    fit = smf.ols(f"{term} ~ arm", POSITIVE.assign(log_y=np.log(POSITIVE["y"]))).fit(cov_type="HC3")
    with quiet():
        assert tat.test_RET(read(fit), margin=margin).estimation.in_doubt == in_doubt
    assert not tat.test_RET(read(fit), Delta=0.5).cautions


def test_a_ratio_of_adjusted_means_allows_for_the_sampled_covariates():
    model = {"outcome": "normal", "group": "arm", "covariates": ["base"], "distribution": "normal", "var_equal": True}
    with quiet():
        ours = tat.test_RET(THREE, margin=tat.Margin(ratio=1.3), **model)
        theirs = tat.test_RET(read(smf.ols("normal ~ arm + base", THREE).fit()), margin=tat.Margin(ratio=1.3))
    assert theirs.statistic == pytest.approx(ours.statistic)


@pytest.mark.filterwarnings("ignore:The outcomes vary")
def test_a_constrained_fit_is_the_fit_without_that_term():
    family = sm.families.Binomial()
    constrained = read(smf.glm("binary ~ arm + base", THREE, family=family).fit_constrained("base = 0"))
    plain = read(smf.glm("binary ~ arm", THREE, family=family).fit())
    assert against_placebo(constrained) == pytest.approx(against_placebo(plain), rel=1e-5)
    counts = read(smf.poisson("poisson ~ arm + base", THREE).fit_constrained("base = 0", **QUIET))
    assert against_placebo(counts) == pytest.approx(
        against_placebo(read(smf.poisson("poisson ~ arm", THREE).fit(**QUIET)))
    )
    with pytest.raises(ValueError, match="fixes the difference"):
        read(smf.glm("binary ~ arm", THREE, family=family).fit_constrained("arm[T.reference] = 0"))


@pytest.mark.parametrize("gaps", [False, True])
def test_nullable_types_under_formulaic(gaps, monkeypatch):
    pytest.importorskip("formulaic")
    if not hasattr(statsmodels.formula, "options"):
        pytest.skip("this statsmodels has one formula library")
    rows = VISITS.assign(y=VISITS["y"].mask(gaps & (VISITS.index % 11 == 0)))
    expected = read(smf.gee("y ~ arm * C(week) + base", "id", rows.dropna()).fit(), at={"week": 8}).means
    monkeypatch.setattr(statsmodels.formula.options, "formula_engine", "formulaic")
    nullable = rows.convert_dtypes().astype({"arm": "category", "y": float})
    fit = smf.ols("y ~ arm * C(week) + base", nullable).fit()
    with quiet():
        assert read(fit, at={"week": 8}).means == pytest.approx(expected)


def test_a_site_without_events_leaves_the_comparisons_finite():
    rows = THREE.assign(y=THREE["binary"] * (THREE["site"] != THREE["site"].min()))
    assert not said(smf.glm("y ~ arm + site", rows, family=sm.families.Binomial()).fit())


UNNAMED = VISITS.rename(columns={"id": "Nummer"})
CROSSED = THREE.assign(slope=THREE["base"] * (THREE["arm"] == "experiment"))
TIMES = survival_trial()
GRADED = THREE.assign(y=pd.Categorical(np.resize(["none", "mild", "severe"], len(THREE)), ordered=True))
CURED = THREE.assign(y=THREE["binary"].map({0: "failed", 1: "cured"}))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("fit", "words"),
    [
        (lambda: smf.ols("y ~ arm", UNNAMED).fit(), "column 'Nummer'"),
        (lambda: smf.ols("normal ~ arm + base + slope", CROSSED).fit(), "made from the arm"),
        (lambda: smf.glm("y ~ arm", CURED, family=sm.families.Binomial()).fit(), "took 'cured' for the event"),
        (lambda: smf.glm("normal ~ arm", THREE, freq_weights=np.full(len(THREE), 2.5)).fit(), "freq_weights"),
        (lambda: smf.gee("y ~ arm", "id", VISITS).fit(cov_type="naive"), "'naive'"),
        (lambda: smf.logit("binary ~ arm", THREE).fit_regularized(alpha=0.3, trim_mode="off", **QUIET), "penalised"),
        (lambda: smf.ols("normal ~ arm", THREE.groupby("arm").head(5)).fit(cov_type="HC0"), "5 rows in an arm"),
        (lambda: smf.ols("normal ~ arm", THREE.assign(normal=THREE["normal"].mask(THREE.index < 2, 999))).fit(), "999"),
        (lambda: smf.phreg("time ~ arm", TIMES.assign(CNSR=1 - TIMES["event"]), status="CNSR").fit(), "CNSR"),
        (lambda: OrderedModel.from_formula("y ~ arm", GRADED, distr="logit").fit(**QUIET), "alphabetical"),
        (
            lambda: smf.ols("normal ~ arm", THREE.assign(normal=THREE["normal"].mask(THREE.index % 4 == 0))).fit(),
            "Many",
        ),
        (
            lambda: smf.ols("normal ~ arm", THREE.assign(arm=THREE["arm"].mask(THREE.index < 4, "placbo"))).fit(),
            "placbo",
        ),
    ],
)
def test_doubts(fit, words):
    assert words in said(fit())


def test_patients_under_any_name():
    assert read(smf.gee("y ~ arm", "Nummer", UNNAMED).fit()).group_sizes.tolist() == [40, 40, 25]
    by_site = smf.gee("y ~ arm", "site", UNNAMED.assign(site=UNNAMED["Nummer"] % 35)).fit()
    assert read(by_site, subject="Nummer").group_sizes.tolist() == [40, 40, 25]


def test_a_robust_variance_is_the_second_opinion_on_one_that_may_be_too_small():
    rng = np.random.default_rng(3)
    rows = pd.DataFrame({"arm": np.repeat(ARMS, [15, 45, 30])})
    noise = pd.Series(rng.normal(size=90)).groupby(rows["arm"]).transform(lambda x: (x - x.mean()) / x.std())
    rows["y"] = noise * np.repeat([1.5, 1, 1], [15, 45, 30]) + 3 * (rows["arm"] == "placebo")
    estimates = read(smf.ols("y ~ arm", rows).fit())
    assert "robust variance does not confirm" in words(tat.test_RET(estimates, margin=0.7))
    assert "Non-inferiority is shown:" in words(tat.test_RET(estimates, margin=1))


@pytest.mark.parametrize("name", FITS)
def test_each_fit_has_its_sentence_in_the_methods(name, tmp_path):
    text = tat.write_report(read(FITS[name]("arm")), tmp_path / "report.html").read_text(encoding="utf-8")
    assert "fitted by statsmodels" in text and ("robust covariance" in text) == (name in ("robust", "glm", "gee"))


def test_the_checksum_covers_all_that_the_fit_used(tmp_path):
    survival_trial().to_csv(tmp_path / "trial.csv", index=False)
    rows = tat.read_trial(tmp_path / "trial.csv")
    outside = np.arange(len(rows)) % 7  # noqa: F841

    def vouches(fit):
        return bool(read(fit.fit()).estimation.source.origin.sha256)

    assert vouches(smf.phreg("time ~ arm + age", rows, status="event"))
    assert vouches(smf.glm("event ~ arm", rows, family=sm.families.Binomial()))
    assert vouches(smf.poisson("event ~ arm", rows, offset=np.log(rows["time"] / 365)))
    assert not vouches(smf.phreg("time ~ arm", rows, status=rows["event"].mask(rows.index < 9, 0).to_numpy()))
    assert not vouches(smf.phreg("time ~ arm + outside", rows, status="event"))


def test_averaging_and_extrapolating_are_said():
    assert "averaged over week" in read(smf.gee("y ~ arm * C(week)", "id", VISITS).fit()).method
    assert "extrapolated" in said(smf.gee("y ~ arm * week", "id", VISITS).fit(), at={"week": 120})
