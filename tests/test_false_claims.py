"""Small invented inputs, each of a kind that could end in a false claim or a false alarm."""

import gzip
import hashlib
import os
import shutil
import subprocess
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import threearmedtrials as tat
from tests.support import quiet
from threearmedtrials.cli import main
from threearmedtrials.inputs.data.subtotals import find_subtotal

ARMS = ["exp", "ref", "pla"]
HIGH = {"higher_is_better": True}
GATE = "experiment against placebo"
pytestmark = pytest.mark.filterwarnings("ignore")
needs_r = pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")


@pytest.fixture
def rng():
    return np.random.RandomState(1)


def watch(call):
    """Return the result, or None after a ValueError, and all that was said."""
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        try:
            return call(), " ".join(str(w.message) for w in seen).lower()
        except ValueError as error:
            return None, str(error).lower()


def words(result):
    return " ".join(str(result.summary()).split())


def plainly_shown(call):
    """Whether the test that `call` makes ends in a claim that is neither refused nor put in doubt."""
    result, _ = watch(call)
    return result is not None and " is shown:" in words(result)


def patients(n):
    return pd.DataFrame({"USUBJID": range(3 * n), "arm": ARMS * n})


def by_arm(rows, *values):
    return rows["arm"].map(dict(zip(ARMS, values, strict=True)))


def at_weeks(rows, *weeks):
    return rows.merge(pd.DataFrame({"week": weeks}), how="cross")


def bridge(fit, **options):
    return tat.ArmEstimates.from_statsmodels(fit, group="arm", **options)


def responders(events, n, arms=ARMS, **options):
    table = pd.DataFrame({"arm": arms, "x": events, "n": n})
    return tat.fit_responders(table, outcome="x", total="n", group="arm", arms=arms, **options)


def outcomes(*arms):
    """Rows from each arm's responders, non-responders and missing outcomes."""
    parts = [pd.DataFrame({"arm": a, "y": np.repeat([1, 0, np.nan], k)}) for a, k in zip(ARMS, arms, strict=True)]
    return pd.concat(parts, ignore_index=True)


# Fits of statsmodels: the scale


def test_log_outcome_gives_the_ratio_of_geometric_means(rng):
    rows = patients(60)
    rows["auc"] = by_arm(rows, 500, 1000, 100) * rng.lognormal(0, 0.3, 180)
    fit = smf.ols("np.log(auc) ~ C(arm, Treatment('ref'))", rows).fit()
    result = tat.test_RET(bridge(fit), margin=tat.Margin(ratio=1.25, equivalence=True), **HIGH)
    assert result.conf_int() == pytest.approx(np.exp(fit.conf_int().iloc[1]).tolist())


def test_margin_is_not_read_on_an_inverse_link(rng):
    rows = patients(60)
    rows["y"] = rng.gamma(10, by_arm(rows, 5, 10, 2))
    fit = smf.glm("y ~ arm", rows, family=sm.families.Gamma()).fit()
    assert not plainly_shown(lambda: tat.test_RET(bridge(fit), margin=5, **HIGH))


def test_binomial_outcome_coded_1_and_2_is_refused():
    rows = pd.DataFrame({"arm": np.repeat(ARMS, 80), "y": np.repeat([2, 1] * 3, [41, 39, 40, 40, 38, 42])})
    fit = smf.glm("y ~ arm", rows, family=sm.families.Binomial()).fit()
    with pytest.raises(ValueError):
        bridge(fit)


def test_outcome_as_floats_keeps_its_direction(rng):
    rows = patients(60)
    rows["y"] = rng.binomial(1, by_arm(rows, 0.6, 0.6, 0.25))
    fits = [smf.glm("C(y) ~ arm", x, family=sm.families.Binomial()).fit() for x in (rows, rows.astype({"y": float}))]
    assert bridge(fits[1]).means == pytest.approx(bridge(fits[0]).means)


# Fits of statsmodels: the contrast


def test_at_holds_when_the_formula_centres(rng):
    rows = patients(60).assign(x=rng.normal(10, 3, 180))
    rows["y"] = by_arm(rows, 0.5, 0, 0) * (rows["x"] - 10) + by_arm(rows, 0, 0, 3) + rng.normal(size=180)
    right = bridge(smf.ols("y ~ arm * x", rows).fit(), at={"x": 15})
    found, _ = watch(lambda: bridge(smf.ols("y ~ arm * I(x - x.mean())", rows).fit(), at={"x": 15}))
    assert found is None or found.means == pytest.approx(right.means)


def test_arm_without_events_at_the_tested_visit(rng):
    rows = at_weeks(patients(30), 4, 8).assign(y=rng.binomial(1, 0.25, 180))
    for arm, events in zip(ARMS, (2, 6, 0), strict=True):
        rows.loc[(rows["week"] == 8) & (rows["arm"] == arm), "y"] = (np.arange(30) < events).astype(int)
    fit = smf.gee("y ~ arm * C(week)", "USUBJID", rows, family=sm.families.Binomial()).fit()
    assert not plainly_shown(lambda: tat.test_RET(bridge(fit, at={"week": 8}), Delta=0.5, **HIGH))


# Fits of statsmodels: the variance and the patients


@pytest.mark.parametrize("model", ["rates", "fixed shape", "days of 28"])
def test_overdispersion_is_noticed(rng, model):
    rows = patients(100).assign(days=rng.randint(200, 366, 300), bad=rng.binomial(28, rng.beta(1, 3, 300)))
    rows["k"] = rng.poisson(rows["days"] / 73 * rng.gamma(0.25, 4, 300))
    formula, options = {
        "rates": ("I(k / days) ~ arm", {"family": sm.families.Poisson(), "var_weights": rows["days"]}),
        "fixed shape": ("k ~ arm", {"family": sm.families.NegativeBinomial(alpha=1.0)}),
        "days of 28": ("bad + I(28 - bad) ~ arm", {"family": sm.families.Binomial()}),
    }[model]
    assert bridge(smf.glm(formula, rows, **options).fit()).cautions


def test_repeated_rows_within_sites_are_noticed(rng):
    rows = at_weeks(patients(30), 4, 8, 12)
    rows = rows.assign(y=rng.normal(size=90).repeat(3) + rng.normal(0, 0.3, 270), site=rows["USUBJID"] // 9)
    assert bridge(smf.mixedlm("y ~ arm", rows, groups="site").fit()).cautions


def test_three_clusters_an_arm_are_few(rng):
    rows = patients(45).assign(site=np.arange(135) % 9)
    rows["y"] = by_arm(rows, 0, 0, 5) + rng.normal(0, 0.6, 9)[rows["site"]] + rng.normal(size=135)
    result = tat.test_RET(bridge(smf.mixedlm("y ~ arm", rows, groups="site").fit()), margin=1)
    assert result.cautions or result.parameter == pytest.approx(6, abs=0.5)


def test_clustered_rows_are_not_patients(rng):
    """Otherwise `decide` takes the first of three looks for the last."""
    rows = at_weeks(patients(45), 4, 8, 12).assign(y=rng.normal(size=405))
    fit = smf.ols("y ~ arm * C(week)", rows).fit(cov_type="cluster", cov_kwds={"groups": rows["USUBJID"]})
    assert bridge(fit, at={"week": 12}).group_sizes.tolist() == [45, 45, 45]


def test_crossover_counts_each_patient_once(rng):
    rows = pd.DataFrame([(i, p, ARMS[(i + p) % 3]) for i in range(55) for p in range(3)], columns=["id", "per", "arm"])
    rows["y"] = rng.normal(0, 9, 55).repeat(3) + rng.normal(0, 9, 165)
    assert tat.test_RET(bridge(smf.mixedlm("y ~ arm + C(per)", rows, groups="id").fit()), margin=5).sample_size == 55


def test_risk_difference_by_least_squares_gets_the_second_opinion():
    fit = smf.ols("y ~ arm", outcomes((19, 1, 0), (57, 3, 0), (2, 8, 0))).fit(cov_type="HC0")
    assert not plainly_shown(lambda: tat.test_RET(bridge(fit), margin=0.15, **HIGH))


@pytest.mark.parametrize("model", ["centred, with gaps", "rates"])
def test_sound_fits_pass_quietly(rng, model):
    rows = patients(30).assign(x=rng.normal(20, 4, 90), y=rng.normal(size=90), k=rng.poisson(3, 90))
    if model == "rates":
        fit = smf.glm("I(k / 0.1) ~ arm", rows, family=sm.families.Poisson(), var_weights=np.full(90, 0.1)).fit()
    else:
        fit = smf.ols("y ~ arm + I(x - x.mean())", rows.assign(y=rows["y"].mask(rows.index < 3))).fit()
    assert not bridge(fit).cautions


# Proportions and counts


@pytest.mark.parametrize(("distribution", "h"), [("binary", "log"), ("binary", "logit"), ("poisson", "log")])
def test_rml_on_a_log_scale_gets_the_second_opinion(distribution, h):
    """RML gives p near 0.017, and the score test near 0.068."""
    table = pd.DataFrame({"n": [120, 360, 150], "events": [1, 9, 40]}, index=ARMS)
    model = {"distribution": distribution, "h": h, "var_estimation": "RML", "higher_is_better": False}
    assert not plainly_shown(lambda: tat.test_RET_from_stats(table, margin=tat.Margin(ratio=1.4), **model))


def test_margin_in_percentage_points_is_refused():
    with pytest.raises(ValueError, match=r"0\.1"):
        tat.test_RET(responders([120, 210, 15], [300, 300, 150]), margin=10, **HIGH)
    with pytest.raises(ValueError, match=r"0\.1"):
        tat.power_RET(0.7, 0.7, 0.1, margin=10, sig_level=0.025, power=0.9, distribution="binary", **HIGH)


def test_arm_that_is_all_imputed_is_noticed():
    rows = outcomes((277, 52, 0), (206, 128, 0), (0, 0, 174))
    fit, _ = watch(lambda: tat.fit_responders(rows, outcome="y", group="arm", impute=0))
    assert fit is None or fit.cautions


@pytest.mark.parametrize("strata", [["region"], None])
def test_subtotals_are_not_patients(strata):
    table = pd.DataFrame({"region": np.repeat(["EU", "US", "Both regions"], 3), "arm": ARMS * 3})
    table = table.assign(x=[30, 32, 10, 28, 30, 9, 58, 62, 19], n=[50] * 6 + [100] * 3)
    fit, _ = watch(lambda: tat.fit_responders(table, outcome="x", total="n", group="arm", strata=strata))
    assert fit is None or fit.cautions or fit.group_sizes.sum() == 300


def test_site_codes_1_1_and_1_10_stay_apart(tmp_path, rng):
    rows = patients(40).assign(site=np.repeat(["1.1", "1.10", "1.2", "2.1"], 30), y=rng.binomial(1, 0.5, 120))
    rows.to_csv(path := tmp_path / "trial.csv", index=False)
    fit, said = watch(lambda: tat.fit_responders(tat.read_trial(path), outcome="y", group="arm", strata=["site"]))
    assert "1.10" in said or len(fit.by_stratum()) % 4 == 0


@pytest.mark.parametrize("options", [{"strata": ["site"]}, {"method": "mantel-haenszel"}])
def test_no_false_alarm_of_direction(options):
    table = pd.DataFrame({"site": np.repeat(range(12), 3), "arm": ARMS * 12, "x": 6, "n": [20, 20, 10] * 12})
    fit = tat.fit_responders(table, outcome="x", total="n", group="arm", **options)
    assert "worse than placebo" not in words(tat.test_RET(fit, margin=0.12, higher_is_better=False))


def test_caution_quotes_the_right_score_interval():
    _, said = watch(responders([12, 3, 0], [12, 12, 9], method="mantel-haenszel").comparisons)
    assert "-inf" not in said


# Missing outcomes


def dropouts(rng):
    rows = at_weeks(patients(80), 4, 8, 12)
    rows["y"] = rng.normal(0, 2, 240).repeat(3) + rng.normal(0, 2, 720) - rows["week"] * by_arm(rows, 0.4, 0.4, 0)
    return rows[(rows["USUBJID"] % 5 > 0) | (rows["week"] == 4)]


def test_dropouts_without_an_event_are_not_silently_mar(rng):
    rows = dropouts(rng)
    rows = rows.assign(stop=np.where(rows["USUBJID"].isin([1, 2, 3]), 8, np.nan))
    columns = {"outcome": "y", "group": "arm", "subject": "USUBJID", "visit": "week", "event_visit": "stop"}
    assert any("48" in caution for caution in tat.fit_imputed(rows, **columns, strategy="JR").cautions)


def test_undeclared_missing_code_is_noticed(rng):
    rows = at_weeks(patients(80), 4, 8, 12).merge(dropouts(rng), how="left").fillna(999)
    fit, said = watch(lambda: tat.fit_imputed(rows, outcome="y", group="arm", subject="USUBJID", visit="week"))
    assert "999" in said and (fit is None or fit.cautions)


def test_tipping_point_of_equivalence_looks_both_ways():
    fit = tat.fit_responders(outcomes((64, 56, 5), (54, 66, 0), (10, 45, 0)), outcome="y", group="arm")
    tipping = tat.test_RET(fit, margin=tat.Margin(0.2, equivalence=True), **HIGH).tipping_point((0.025, 0.05))
    assert np.isfinite(tipping.shift)


def test_tipping_sentence_agrees_with_the_analysis():
    fit = tat.fit_responders(outcomes((70, 30, 0), (70, 20, 25), (10, 45, 5)), outcome="y", group="arm", impute=0)
    result = tat.test_RET(fit, margin=0.12, **HIGH)
    assert result.steps()["shown"].all()
    assert "even without a shift" not in result.tipping_point().to_dict()["sentence"]


# Claims


def test_another_dose_is_no_gate():
    high, low = (
        tat.test_RET(responders([x, 110, 90], 200, [dose, "Old", "Placebo"]), margin=0.2, **HIGH)
        for dose, x in [("High", 130), ("Low", 92)]
    )
    assert tat.conclude({"a": high.claim(GATE), "b": low.claim()}).cautions


def test_retention_above_1_needs_a_gate_too():
    both_below_placebo = tat.test_RET(responders([60, 30, 70], 200), Delta=1.2, **HIGH)
    assert tat.conclude({"a": both_below_placebo.claim()}).cautions


def test_a_title_is_no_gate():
    result = tat.test_RET(responders([110, 110, 108], 200), margin=0.2, **HIGH)
    assert tat.conclude({"Assay of plasma levels": 0.001, "b": result.claim()}).cautions


def test_conclusion_keeps_the_caution_of_direction():
    result = tat.test_RET(responders([60, 100, 20], [150, 150, 100]), margin=0.1, higher_is_better=False)
    assert tat.conclude({"a": result.claim("superiority")}).cautions


def test_rounding_does_not_decide_on_the_boundary():
    cases = [(0.5, 0.0125), (0.8, 0.02), (0.6, 0.015), (0.4, 0.01)]
    shown = {bool(tat.conclude({"a": p, "b": 0.5}, weights=[w, 1 - w]).to_frame()["shown"].iloc[0]) for w, p in cases}
    assert len(shown) == 1


# The checksum, and checks in R


def times(rng):
    return patients(50).assign(y=rng.exponential(size=150).round(3) + 0.01, event=rng.binomial(1, 0.8, 150))


def test_checksum_does_not_vouch_for_changed_events(tmp_path, rng):
    times(rng).to_csv(tmp_path / "trial.csv", index=False)
    rows = tat.read_trial(tmp_path / "trial.csv")
    rows.loc[rows["arm"] == "exp", "event"] = rng.binomial(1, 0.3, 50)
    report = tat.write_report(bridge(smf.phreg("y ~ arm", rows, status="event").fit()), tmp_path / "report.html")
    assert rows.attrs["sha256"] not in report.read_text(encoding="utf-8")


def test_checksum_of_an_open_text_file(tmp_path, rng):
    times(rng).to_csv(path := tmp_path / "trial.csv", index=False, lineterminator="\r\n")
    with open(path) as file:
        assert tat.read_trial(file).attrs.get("sha256") in (None, "", hashlib.sha256(path.read_bytes()).hexdigest())


def agrees(*arguments, **options):
    return subprocess.run(["Rscript", *map(str, arguments)], capture_output=True, **options).returncode == 0


@needs_r
def test_r_check_takes_a_large_covariate(tmp_path, rng):
    rows, model = times(rng).assign(load=rng.normal(1e7, 2e6, 150)), {"distribution": "normal", "var_equal": True}
    tat.write_r_check(tmp_path, tat.test_RET, rows, outcome="y", group="arm", covariates=["load"], margin=1, **model)
    assert agrees(tmp_path / "check.R")


@needs_r
def test_r_check_takes_a_first_site_without_events(tmp_path, rng):
    rows = patients(50).assign(site=rng.choice(["a", "m", "n"], 150))
    rows["y"] = rng.binomial(1, by_arm(rows, 0.6, 0.6, 0.25)) * (rows["site"] != "a")
    model = {"covariates": ["site"], "margin": 0.2, "distribution": "binary", **HIGH}
    tat.write_r_check(tmp_path, tat.test_RET, rows, outcome="y", group="arm", **model)
    assert agrees(tmp_path / "check.R")


@needs_r
def test_r_check_sets_its_own_contrasts(tmp_path, rng):
    (profile := tmp_path / "profile.R").write_text('options(contrasts = c("contr.sum", "contr.poly"))\n')
    tat.write_r_check(tmp_path / "one", tat.fit_cox, times(rng), outcome="y", event="event", group="arm")
    assert agrees(tmp_path / "one/check.R", env=os.environ | {"R_PROFILE_USER": str(profile)})


@needs_r
def test_sourced_r_check_reads_its_own_folder(tmp_path, rng):
    for name in "good", "bad":
        tat.write_r_check(tmp_path / name, tat.fit_cox, times(rng), outcome="y", event="event", group="arm")
    shutil.copy(tmp_path / "good/data.csv", tmp_path / "bad/data.csv")
    assert agrees("-e", 'source("../good/check.R")', cwd=tmp_path / "bad")
    assert not agrees("-e", 'source("../bad/check.R")', cwd=tmp_path / "good")


# The neighbours of those cases


@pytest.mark.parametrize("model", [{"distribution": name} for name in ("normal", "binary", "poisson")])
def test_percentage_points_on_zeros_and_ones_under_any_model(model):
    with pytest.raises(ValueError, match=r"give 0\.1,"):
        tat.test_RET(outcomes((20, 20, 0), (25, 15, 0), (5, 35, 0)), outcome="y", group="arm", margin=10, **model)


@pytest.mark.parametrize("order", [[0, 1, 2, 3, 4, 5], [5, 0, 3, 1, 4, 2], [0, 3, 1, 4, 2]])
def test_subtotals_in_any_place(order):
    x = np.array([[14, 16, 5], [20, 18, 6], [34, 34, 11], [9, 11, 2], [25, 21, 9], [68, 66, 22]])[order]
    n = np.array([[25, 26, 24], [33, 31, 32], [58, 57, 56], [17, 18, 16], [41, 40, 42], [116, 115, 114]])[order]
    table = pd.DataFrame({"land": np.repeat(order, 3), "arm": ARMS * len(order), "x": x.ravel(), "n": n.ravel()})
    assert (
        "counted twice" in tat.fit_responders(table, outcome="x", total="n", group="arm", strata=["land"]).cautions[0]
    )


def test_small_blocked_sites_are_rarely_taken_for_subtotals(rng):
    def is_found(sites):
        n = rng.randint(1, 5, sites)[:, None] * np.array([2, 2, 1])
        return find_subtotal(rng.binomial(n, [0.5, 0.5, 0.2]), n) is not None

    assert np.mean([is_found(sites) for sites in (4, 8, 12, 30) * 50]) <= 0.01


@pytest.mark.parametrize(
    ("code", "count", "is_noticed"), [(999, 1, True), (99, 4, True), (-9, 3, True), (61, 1, False)]
)
def test_missing_codes_in_scores_and_covariates(rng, code, count, is_noticed):
    rows = patients(30).assign(y=rng.randint(5, 36, 90), base=rng.randint(18, 36, 90))
    for column in "y", "base":
        coded = rows.assign(**{column: rows[column].mask(rows.index < count, code)})
        result = tat.test_RET(coded, outcome="y", group="arm", covariates=["base"], margin=3, distribution="normal")
        assert result.estimation.in_doubt == is_noticed


def test_a_percentage_of_99_is_no_code(rng):
    assert not tat.test_RET(*rng.randint(60, 100, (3, 80)), margin=5, distribution="normal", var_equal=True).cautions


def test_dotted_codes_under_another_name_are_noticed(tmp_path, rng):
    rows = patients(40).assign(Ort=np.repeat(["1.1", "1.10", "1.2", "2.1"], 30), y=rng.binomial(1, 0.5, 120))
    rows.to_csv(path := tmp_path / "trial.csv", index=False)
    assert (
        "1.1 and 1.10" in tat.fit_responders(tat.read_trial(path), outcome="y", group="arm", strata="Ort").cautions[0]
    )
    assert not tat.fit_responders(tat.read_trial(path), outcome="y", group="arm").cautions


def test_arm_on_the_first_row_of_each_block(rng):
    rows = pd.DataFrame({"arm": np.repeat(ARMS * 2, 10), "y": rng.normal(size=60)})
    with pytest.raises(ValueError, match="only on the first row of each block: 6 of 60"):
        tat.test_RET(rows.assign(arm=rows["arm"].where(rows.index % 10 == 0)), outcome="y", group="arm", margin=1)


def test_a_flag_that_is_yes_or_blank_may_leave_an_arm_blank():
    rows = outcomes((30, 0, 30), (28, 0, 32), (2, 0, 58))
    assert not tat.fit_responders(rows, outcome="y", group="arm", impute=0).cautions


def test_each_strategy_counts_its_patients(rng):
    rows = dropouts(rng)
    left = rows["USUBJID"] % 5 == 0
    has_event = left & (rows["USUBJID"] < 60)
    rows = rows.assign(stop=np.where(has_event, 8, np.nan), how=np.where(has_event, "JR", "MAR"))
    columns = {"outcome": "y", "group": "arm", "subject": "USUBJID", "visit": "week", "event_visit": "stop"}
    fit = tat.fit_imputed(rows, **columns, strategy="how")
    assert (
        fit.to_dict()["n_by_strategy"] == {"missing at random (MAR)": 36, "jump to placebo (JR)": 12}
        and not fit.cautions
    )


def test_equivalence_tips_where_better_outcomes_lose_it(rng):
    rows = dropouts(rng)
    rows = rows.assign(y=rows["y"] - 1.2 * (rows["arm"] == "exp"))
    columns, margin = (
        {"outcome": "y", "group": "arm", "subject": "USUBJID", "visit": "week"},
        tat.Margin(3, equivalence=True),
    )
    tipping = tat.test_RET(tat.fit_imputed(rows, **columns), margin=margin).tipping_point()
    there = tat.test_RET(tat.fit_imputed(rows, **columns, delta=(tipping.shift, 0, 0)), margin=margin)
    assert tipping.shift < 0 and tipping.failed_step == "non-superiority" and there.p_value == pytest.approx(0.025)


def test_tipping_starts_from_the_imputed_outcomes():
    fit = tat.fit_responders(outcomes((70, 30, 0), (70, 20, 25), (10, 45, 5)), outcome="y", group="arm", impute=0)
    result = tat.test_RET(fit, margin=0.12, **HIGH)
    tipping = result.tipping_point()
    plane = tipping.to_frame().set_index("reference_shift")
    assert plane.loc[0, "p_value"] == pytest.approx(result.p_value)
    first_lost = -plane.index[~plane["shown"]].max()
    assert f"better value for {first_lost:.0f} patients" in tipping.to_dict()["sentence"]


def test_gates_of_other_endpoints_count_and_those_of_the_other_direction_do_not():
    fit = responders([130, 125, 60], 200)
    gate = tat.test_RET(fit, margin=0.1, **HIGH).claim(GATE)
    other = pd.DataFrame({"arm": ARMS, "failed": [20, 22, 70], "n": 200})
    other = tat.fit_responders(other, outcome="failed", total="n", group="arm")
    assert not tat.conclude({"a": gate, "b": tat.test_RET(other, margin=0.1, higher_is_better=False).claim()}).cautions
    opposite = tat.test_RET(fit, margin=0.2, higher_is_better=False).claim()
    assert "No test against placebo" in tat.conclude({"a": gate, "b": opposite}).cautions[0]


def test_checksum_of_an_unpacking_stream(tmp_path, rng):
    times(rng).to_csv(path := tmp_path / "trial.csv.gz", index=False)
    with gzip.open(path) as unpacked, open(path, "rb") as raw:
        assert tat.read_trial(unpacked).attrs["sha256"] == ""
        assert tat.read_trial(raw).attrs["sha256"] == hashlib.sha256(path.read_bytes()).hexdigest()


def test_a_failed_command_leaves_no_data_behind(tmp_path, rng):
    times(rng).to_csv(tmp_path / "trial.csv", index=False)
    flags = f"--outcome y --event event --group arm --r-check {tmp_path}/new/check --plot {tmp_path}/absent/plot.png"
    assert main(["cox", str(tmp_path / "trial.csv"), *flags.split()]) != 0
    assert [path.name for path in tmp_path.iterdir()] == ["trial.csv"]


def test_a_total_that_does_not_add_up_is_known_by_its_label():
    table = pd.DataFrame({"site": np.repeat(["A", "Total"], 3), "arm": ARMS * 2, "x": [30, 32, 10] * 2, "n": 50})
    assert tat.fit_responders(table, outcome="x", total="n", group="arm").estimation.in_doubt


def test_dropouts_on_placebo_need_no_event(rng):
    rows = dropouts(rng)
    rows = rows.assign(stop=np.where((rows["USUBJID"] % 5 == 0) & (rows["arm"] != "pla"), 8, np.nan))
    columns = {"outcome": "y", "group": "arm", "subject": "USUBJID", "visit": "week", "event_visit": "stop"}
    assert not tat.fit_imputed(rows, **columns, strategy="JR").cautions


def cautions_of(function, *args, **options):
    with quiet():
        return " ".join(function(*args, **options).cautions)


def replicated(seed, by_treatment=0.0, patients=24):
    """TRTR and RTRT, with the ratio on the bound of 1.25."""
    rng, (patient, period) = np.random.default_rng(seed), np.indices((patients, 4)).reshape(2, -1)
    is_test = (patient + period) % 2 == 0
    own = np.log(1.25) + by_treatment * rng.normal(size=patients)
    y = np.exp(rng.normal(size=patients)[patient] + is_test * own[patient] + rng.normal(0, 0.15, len(patient)))
    return pd.DataFrame({"id": patient, "period": period, "arm": np.where(is_test, "T", "R"), "y": y})


CROSSOVER = {"outcome": "y", "group": "arm", "arms": ["T", "R"], "subject": "id", "period": "period", "log": True}


def test_a_replicate_crossover_with_effects_that_differ_by_patient_holds_its_level():
    plain = 0
    with quiet():
        for seed in range(600):
            claim = tat.fit_crossover(replicated(seed, 0.25), **CROSSOVER).ratio("T", "R", below=1.25)
            plain += claim.p_value < 0.025 and not claim.to_dict()["cautions"]
    assert plain / 600 < 0.0375


def test_slips_in_a_crossover_are_noticed():
    rows = replicated(1).assign(y=lambda x: x["y"] + 5)
    assert cautions_of(tat.fit_crossover, rows, **CROSSOVER) == ""
    logged = rows.rename(columns={"y": "lnAUC"})
    assert "logarithms already" in cautions_of(tat.fit_crossover, logged, **CROSSOVER | {"outcome": "lnAUC"})
    dated = rows.assign(period=rows["period"] + 10 * (rows["id"] < 9))
    assert "no patient has more than 4" in cautions_of(tat.fit_crossover, dated, **CROSSOVER)


def test_further_arms_and_a_misplaced_placebo_get_their_cautions():
    rows = pd.DataFrame({"arm": np.repeat(["High", "Old", "Placebo", "Low"], 30), "y": np.arange(120) % 2})
    model = {"outcome": "y", "group": "arm", "arms": ["High", "Old", "Placebo"], "other_arms": ["Low"]}
    gaps = rows.assign(y=rows["y"].mask(rows.index >= 95))
    assert "25 of 30 on Low" in cautions_of(tat.fit_responders, gaps, **model)
    assert "25 of 30 on Low" in cautions_of(tat.fit_arms, gaps, distribution="poisson", **model)
    with pytest.warns(tat.ThreeArmWarning, match="counts as placebo, and that is 'Old'"):
        fit = tat.fit_responders(rows, **model | {"arms": ["Placebo", "High", "Old"]})
    assert "High minus Placebo" in fit.difference("High", "Placebo", below=0).statement


def test_two_breakdowns_of_the_same_patients_are_noticed():
    table = pd.DataFrame({"arm": np.repeat(["New", "Old"], 4), "x": [20, 25, 30, 15, 22, 24, 30, 16]})
    model = {"outcome": "x", "total": "n", "group": "arm", "arms": ["New", "Old"]}
    assert "keep one breakdown" in cautions_of(tat.fit_responders, table.assign(n=[40, 45, 60, 25] * 2), **model)
    assert cautions_of(tat.fit_responders, table.assign(n=[40, 45, 60, 26] * 2), **model) == ""


def test_a_fit_without_its_status_offset_or_interaction_is_in_doubt():
    rng = np.random.default_rng(1)
    rows = pd.DataFrame({"id": range(150), "arm": ["exp", "ref", "pla"] * 50, "years": rng.uniform(0.5, 2, 150)})
    rows = rows.assign(event=rng.integers(2, size=150), count=rng.poisson(np.exp(rows["years"])))
    visits = rows.merge(pd.DataFrame({"week": [4, 8]}), how="cross").assign(y=rng.normal(size=300))
    bridge = tat.ArmEstimates.from_statsmodels
    assert "every time as an event" in cautions_of(bridge, smf.phreg("years ~ arm", rows).fit(), group="arm")
    poisson = smf.poisson("count ~ arm", rows, offset=rows["years"]).fit(disp=0)
    assert "logarithm of the follow-up" in cautions_of(bridge, poisson, group="arm")
    for formula, is_idle in ("y ~ arm + C(week)", True), ("y ~ arm * C(week)", False):
        found = cautions_of(bridge, smf.gee(formula, "id", visits).fit(), group="arm", at={"week": 8})
        assert ("no interaction" in found) == is_idle
