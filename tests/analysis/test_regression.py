import numpy as np
import pandas as pd
import pytest
from statsmodels.formula.api import glm, ols
from statsmodels.genmod.families import Binomial, Poisson

import threearmedtrials as tat
from tests.support import LONG, OPTIONS, allow_moments, long_frame, samples
from threearmedtrials.inference.regression import fits

pytestmark = allow_moments
ADJUSTABLE = ["moments", "pooled", "welch", "identity ML", "logit ML", "probit ML", "poisson ML", "negbin ML"]


def trial(kind):
    frame, rng = long_frame(samples(kind)), np.random.default_rng(1)
    return frame.assign(base=rng.normal(size=180) + 0.05 * frame["y"], site=rng.choice(list("ABC"), 180), years=2.0)


def run(frame, kind, delta=0.8, **options):
    return tat.test_RET(frame, Delta=delta, **LONG, **OPTIONS[kind] | options)


def test_ancova_equals_the_linear_model():
    frame = trial("pooled")
    expected = ols("y ~ 0 + arm + base + site", frame).fit()
    weights = pd.Series({"arm[experiment]": 1, "arm[reference]": -0.8, "arm[placebo]": -0.2})
    result = run(frame, "pooled", covariates=["base", "site"])
    assert result.statistic == pytest.approx(
        expected.t_test(weights.reindex(expected.params.index).fillna(0)).tvalue.item()
    )
    assert result.parameter == expected.df_resid == 174


@pytest.mark.parametrize("kind", ADJUSTABLE)
def test_intervals_and_comparisons_invert_the_adjusted_test(kind):
    frame, options = trial(kind), {"covariates": ["base", "site"]}
    result = run(frame, kind, **options)
    assert run(frame.iloc[::-1], kind, result.conf_int()[0], **options).p_value == pytest.approx(0.025, abs=1e-7)
    assert result.comparisons()["p_value"].iloc[2] == pytest.approx(run(frame, kind, 1, **options).p_value)
    assert "adjusted for base, site" in result.method


@pytest.mark.parametrize("kind", ["poisson ML", "negbin ML"])
def test_constant_exposure_gives_the_plain_estimates(kind):
    frame = trial(kind)
    assert (2 * run(frame, kind, exposure="years").estimate).tolist() == pytest.approx(
        run(frame, kind).estimate.tolist()
    )


def test_underdispersed_negbin_is_the_poisson_fit():
    frame = trial("poisson ML").assign(y=lambda frame: frame["y"].clip(2, 3))
    assert run(frame, "negbin ML", covariates="base").p_value == run(frame, "poisson ML", covariates="base").p_value


def test_names_are_never_evaluated_and_units_do_not_matter():
    frame, name = trial("welch"), "__import__('os').abort() + `x y`"
    odd = frame.assign(**{name: 1e9 + 1e6 * frame["base"]}).rename(columns={"site": 7})
    assert run(odd, "welch", covariates=[name, 7]).p_value == pytest.approx(
        run(frame, "welch", covariates=["base", "site"]).p_value
    )


def test_incomplete_rows_are_dropped_counted_and_warned_of():
    frame = trial("poisson ML")
    frame.loc[[0, 1], "base"], frame.loc[100, "site"], frame.loc[101, "years"] = np.nan, None, np.nan
    options = {"covariates": ["base", "site"], "exposure": "years"}
    with pytest.warns(tat.ThreeArmWarning, match="4 row"):
        result = run(frame, "poisson ML", **options)
    assert (result.n_missing_covariates, result.sample_size) == (4, 176)
    assert result.p_value == run(frame.dropna(), "poisson ML", **options).p_value


@pytest.mark.parametrize(
    ("kind", "change", "options", "message"),
    [
        ("logit ML", {"x": lambda f: f["y"] * 5 + f["base"] / 9}, {}, "Separation: 'x'"),
        (
            "poisson ML",
            {"y": lambda f: f["y"] * (f["x"] > 0), "x": lambda f: f["x"].clip(None, 0)},
            {},
            "Separation: 'x'",
        ),
        ("poisson ML", {"y": lambda f: 1 + (f.index < 70)}, {}, "exactly"),
        (
            "negbin ML",
            {"years": lambda f: 1 + f.index % 3, "y": lambda f: 2 * f["years"]},
            {"exposure": "years"},
            "exactly",
        ),
        ("negbin ML", {"y": lambda f: f["y"] * (f["arm"] != "reference")}, {}, "reference arm.*no events"),
        ("welch", {"x": lambda f: f["arm"]}, {}, "collinear"),
        ("welch", {"x": lambda f: f["base"] + (f.index < 70)}, {"covariates": ["base", "x"]}, "'x' is collinear"),
        ("welch", {"x": lambda f: f["y"]}, {}, "exactly"),
        ("welch", {"x": lambda f: f.index.astype(str)}, {"categorical": "x"}, "too few"),
        ("welch", {"x": lambda f: f["base"].astype(object).where(f.index != 9, "<1")}, {}, "'<1' in row 9"),
        ("welch", {"x": np.inf}, {}, "finite"),
        ("welch", {}, {"covariates": ["y"]}, "is the outcome"),
        ("welch", {}, {"exposure": "years"}, "exposure does not apply"),
        ("poisson ML", {"years": 0}, {"exposure": "years"}, "positive"),
        ("poisson RML", {}, {}, "RML"),
        ("permutation", {}, {}, "covariates does not apply"),
    ],
)
def test_clear_errors(kind, change, options, message):
    frame = trial(kind).assign(x=lambda frame: frame["base"]).assign(**change)
    with pytest.raises(ValueError, match=message):
        run(frame, kind, **{"covariates": ["x"]} | options)


def test_non_convergence_is_an_error(monkeypatch):
    monkeypatch.setattr(fits, "_MAX_ROUNDS", 2)
    with pytest.raises(ValueError, match="did not converge"):
        run(trial("logit ML"), "logit ML", covariates=["base"])


@pytest.mark.parametrize("kind", ADJUSTABLE)
def test_covariates_that_others_determine_change_nothing(kind):
    frame = trial(kind).assign(region=lambda f: f["site"] == "A", twice=lambda f: 2 * f["base"] + 1, sex="F")
    expected = run(frame, kind, covariates=["base", "site"])
    for covariates in (["region", "site", "base"], ["site", "region", "base"], ["base", "twice", "site", "sex"]):
        with pytest.warns(tat.ThreeArmWarning, match="determined by the covariates before it"):
            result = run(frame, kind, covariates=covariates)
        assert (*result.means, result.p_value) == pytest.approx((*expected.means, expected.p_value), rel=1e-7)


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.PerfectSeparationWarning")
@pytest.mark.parametrize(("kind", "value"), [("poisson ML", 0), ("identity ML", 0), ("logit ML", 1)])
@pytest.mark.parametrize("site", ["0 first", "last"])
def test_a_site_without_events_gives_the_limit_of_the_fit(kind, value, site):
    frame = trial(kind)
    frame.loc[(frame["y"] == value) & (frame.index % 3 == 0), "site"] = site
    with pytest.warns(tat.ThreeArmWarning, match=f"has an event in 'site' = '{site}'"):
        result = run(frame, kind, covariates=["base", "site"])
    diverging = glm("y ~ arm + base + site", frame, family=Poisson() if "poisson" in kind else Binomial()).fit()
    expected = [diverging.predict(frame.assign(arm=arm)).mean() for arm in frame["arm"].unique()]
    assert result.means == pytest.approx(expected, abs=1e-7) and result.sample_size == 180


@pytest.mark.parametrize("guilty", ["A", "Z"])
def test_a_real_separation_names_the_level_even_if_it_is_the_baseline(guilty):
    frame = trial("logit ML").assign(site=lambda f: np.array(list("KLM"))[f.index % 3])
    # This site has only placebo patients, and placebo has events nowhere else.
    frame.loc[(frame["arm"] == "placebo") & (frame["y"] == 1) | (frame.index == 179), "site"] = guilty
    frame.loc[179, "y"] = 0
    with pytest.raises(ValueError, match=f"Separation: 'site' = '{guilty}', the placebo arm predict"):
        run(frame, "logit ML", covariates=["site"])


def test_the_output_names_the_covariance():
    for kind, name in (("pooled", "classical"), ("welch", "HC2"), ("logit ML", "HC2"), ("negbin ML", "HC3")):
        assert name in run(trial(kind), kind, covariates=["base"]).method


def test_too_many_values_are_refused(monkeypatch):
    monkeypatch.setattr("threearmedtrials.inputs.data.adjustment.MAX_COVARIATE_VALUES", 359)
    with pytest.raises(ValueError, match="180 rows of 2 covariates"):
        run(trial("welch"), "welch", covariates=["base", "site"])
