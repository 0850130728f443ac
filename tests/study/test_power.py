"""A study's power, against `power_RET`, closed forms, SciPy's normal law, and the study's own simulation."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import threearmedtrials as tat
from examples.study_trials import STUDIES, cream, thorough_qt
from tests.study.support import ARMS, changed
from threearmedtrials.inference.graph import Graph
from threearmedtrials.planning.joint import _shown_in_graph, apportion

NORMAL = {"fit": "arms", "distribution": "normal", "var_equal": True}
BETTER = {"difference": ["New", "Placebo"], "above": 0}


def by_arm(*values):
    return dict(zip(ARMS, values, strict=True))


def simple(analysis, expected, *claims, **changes):
    study = {
        "patients": {"file": "trial.csv", "group": "TRT", "arms": ARMS},
        "endpoints": {"Y": {"outcome": "Y", "expected": expected, "higher_is_better": False}},
        "analyses": {"A": {"endpoint": "Y", **analysis}},
        "claims": [{"title": f"C{k}", "analysis": "A", **claim} for k, claim in enumerate(claims, 1)],
        "assay_sensitivity": False,
    }
    return tat.read_study(changed(study, **changes))


MODELS = [
    (NORMAL, {"mean": by_arm(10, 10, 14), "sd": 6}, {}),
    (NORMAL | {"var_equal": False}, {"mean": by_arm(10, 10, 14), "sd": by_arm(8, 5, 4)}, {}),
    ({"fit": "arms", "distribution": "binary", "var_estimation": "RML"}, {"prob": by_arm(0.3, 0.35, 0.6)}, {}),
    ({"fit": "arms", "distribution": "binary", "h": "logit"}, {"prob": by_arm(0.3, 0.35, 0.6)}, {}),
    ({"fit": "arms", "distribution": "poisson", "h": "log"}, {"rate": by_arm(2, 2, 3)}, {}),
    ({"fit": "arms", "distribution": "negbin", "var_estimation": "RML"}, {"rate": by_arm(2, 2, 4), "shape": 0.5}, {}),
    (
        {"fit": "responders"},
        {"prob": by_arm(0.3, 0.35, 0.6)},
        {"distribution": "binary", "method": "miettinen-nurminen"},
    ),
    ({"fit": "responders", "method": "yates"}, {"prob": by_arm(0.3, 0.35, 0.6)}, {"distribution": "binary"}),
    ({"fit": "cox"}, {"mean": by_arm(1, 1.1, 2), "p_uncensored": 0.7}, {"distribution": "exponential"}),
]


@pytest.mark.usefixtures("formula_only")
@pytest.mark.parametrize(("analysis", "expected", "options"), MODELS)
@pytest.mark.parametrize("kind", ["retention", "ratio"])
def test_one_claim_has_the_power_of_power_RET(analysis, expected, options, kind):
    bound = (
        {"above": 0.5} if kind == "retention" else {"above": 1 / 1.3} if analysis["fit"] == "cox" else {"below": 1.3}
    )
    study = simple(analysis, expected, {kind: ["New", "Old"], **bound}, design__allocation=by_arm(2, 2, 1))
    table = pd.DataFrame({key: pd.Series(x, ARMS) for key, x in expected.items()}).set_axis(["exp", "ref", "pla"])
    model = {key: value for key, value in analysis.items() if key != "fit"} | options
    aim = {"Delta": 0.5} if kind == "retention" else {"margin": tat.Margin(ratio=1.3), "assay_sensitivity": False}
    design = tat.power_RET(table, sig_level=0.025, n=250, allocation=(2, 2, 1), higher_is_better=False, **model, **aim)
    assert 0.2 < design.power < 0.99 and study.power(n=250).power == pytest.approx(design.power, abs=0.001)


def test_a_vaccine_needs_the_patients_of_farrington_and_mannings_formula():
    claim = {"ratio": ["New", "Placebo"], "below": 0.6, "sig_level": 0.0125}
    plan = simple({"fit": "responders"}, {"prob": by_arm(0.009, 0.009, 0.03)}, claim).power(power=0.92)
    assert plan.group_sizes["New"] == pytest.approx(3540, rel=0.003)


def test_the_size_is_the_least_that_reaches_the_power():
    study = tat.read_study(STUDIES / "two-doses.toml")
    plan = study.power(power=0.85, of=["High is non-inferior", "Low is non-inferior"])
    assert study.power(n=plan.n - 1, of=plan.of).power < 0.85 <= plan.power and plan.group_sizes.sum() == plan.n
    assert pickle.loads(pickle.dumps(plan)) == plan == study.power(n=plan.n, of=plan.of)


def two_analyses(second, expected, **changes):
    analyses = {"analyses__B": {"endpoint": "Y", **second}, "claims__1__analysis": "B"}
    return simple(changes.pop("first", second), expected, BETTER, BETTER, **analyses | changes)


def joint(powers, rho):
    return stats.multivariate_normal([0, 0], [[1, rho], [rho, 1]]).cdf(stats.norm.ppf(powers))


def marginals(study_of, n):
    """Each of two claims' own power, from the orders in which it comes first."""
    return [study_of(claims__0__analysis=name).power(n=n, of="C1").power for name in "AB"]


def test_nested_populations_and_correlated_endpoints_give_the_bivariate_normal_law():
    expected = {"mean": by_arm(1, 1, 0), "sd": 3}
    changes = {
        "endpoints__Z": {"outcome": "Z", "expected": expected | {"dropout": 0.2}},
        "populations__PP": {"PPFL": "Y"},
        "design": {"correlation": {"Y": {"Z": -0.6}}, "shares": {"PP": 0.8}},
    }
    study_of = partial(two_analyses, NORMAL | {"endpoint": "Z", "population": "PP"}, expected, first=NORMAL, **changes)
    assert study_of().power(n=450).power == pytest.approx(joint(marginals(study_of, 450), -0.6 * 0.8), abs=0.001)


def test_populations_that_set_a_column_to_different_values_are_independent():
    populations = {"populations": {"F": {"SEX": "F"}, "M": {"SEX": "M"}}, "analyses__A__population": "F"}
    study_of = partial(two_analyses, NORMAL | {"population": "M"}, {"mean": by_arm(1, 1, 0), "sd": 2}, **populations)
    with pytest.raises(ValueError, match="add up to at most 1"):
        study_of().power(n=300)
    study_of = partial(study_of, design__shares={"F": 0.4, "M": 0.6})
    assert study_of().power(n=300).power == pytest.approx(np.prod(marginals(study_of, 300)), abs=0.001)


def test_an_imputed_risk_and_that_of_the_completers_have_their_own_correlation():
    expected = {"prob": by_arm(0.85, 0.85, 0.84), "dropout": 0.2}
    first = {"fit": "responders", "impute": 0}
    study_of = partial(two_analyses, {"fit": "responders"}, expected, first=first)
    assert study_of().power(n=60_000).power == pytest.approx(joint(marginals(study_of, 60_000), 0.69), abs=0.002)


def test_follow_up_multiplies_a_rate_and_leaves_its_margin_per_unit():
    poisson, claim = {"fit": "arms", "distribution": "poisson"}, {"difference": ["New", "Old"], "below": 0.3}
    study = simple(poisson, {"rate": 2, "follow_up": by_arm(0.5, 2, 1)}, claim, endpoints__Y__exposure="YEARS")
    error = np.sqrt(2 / (0.5 * 300) + 2 / (2 * 300))
    assert study.power(n=900).power == pytest.approx(stats.norm.cdf(0.3 / error - stats.norm.ppf(0.975)), abs=0.001)


def test_a_crossover_has_the_power_of_the_noncentral_t():
    df, shift = (24 - 2) * 2, (11 - 5) / (8 * np.sqrt(2 / 24))
    found = tat.read_study(STUDIES / "thorough-qt.toml").power(n=24, of="Assay sensitivity")
    assert found.power == pytest.approx(stats.nct.sf(stats.t.ppf(0.95, df), df, shift), abs=0.001)


@given(seed=st.integers(0, 10**6), count=st.integers(2, 10), is_holm=st.booleans())
def test_the_graph_is_walked_at_every_point_as_conclude_walks_it(seed, count, is_holm):
    rng = np.random.default_rng(seed)
    weights, others = rng.dirichlet(np.ones(count)), 1 - np.eye(count)
    raw = others * (weights if is_holm else rng.random((count, count)) < 0.4)
    graph = Graph(weights, raw / raw.sum(axis=1, keepdims=True).clip(1e-300))
    p_values = rng.uniform(0, 0.2, (30, count)) ** 2
    assert (_shown_in_graph(p_values, graph, 0.025) == [graph.adjusted(row) < 0.025 for row in p_values]).all()


@given(n=st.integers(1, 10**6), weights=st.lists(st.floats(0.1, 5), min_size=2, max_size=6))
def test_groups_add_up_and_never_shrink(n, weights):
    sizes, larger = (apportion(size, np.array(weights)) for size in (n, n + 1))
    assert (
        sizes.sum() == n and (larger >= sizes).all() and np.abs(sizes - n * np.array(weights) / sum(weights)).max() < 2
    )


@pytest.mark.parametrize(
    ("analysis", "expected", "changes", "words"),
    [
        (NORMAL, {"dropout": 0.1}, {}, "expected, with 'mean', 'sd'"),
        (NORMAL, {"mean": by_arm(1, 1, 0), "sd": by_arm(1, 2, 1)}, {}, "one sd for all arms"),
        (NORMAL, {"mean": by_arm(1, 1, 0), "sd": 1, "prob": 0.5}, {}, "expected has 'prob'"),
        (NORMAL, {"mean": by_arm(0, 1, 1), "sd": 1}, {}, "'C1' does not hold"),
        ({"fit": "responders"}, {"prob": by_arm(60, 60, 30)}, {}, "a probability"),
        (
            {"fit": "imputed", "strategy": "JR"},
            {"mean": 1, "sd": 1},
            {"endpoints__Y__visit": "V", "patients__subject": "ID"},
            "simulate",
        ),
    ],
)
def test_what_cannot_be_planned_is_refused(analysis, expected, changes, words):
    with pytest.raises(ValueError, match=words):
        simple(analysis, expected, BETTER, **changes).power(power=0.8)


def test_correlations_that_cannot_hold_together_are_refused():
    expected = {"mean": by_arm(1, 1, 0), "sd": 2}
    endpoints = {name: {"outcome": name, "expected": expected} for name in "XYZ"}
    analyses = {name: NORMAL | {"endpoint": name} for name in "XYZ"}
    study = simple(
        NORMAL, {}, BETTER | {"analysis": list("XYZ")}, endpoints=endpoints, analyses=analyses, design__correlation=-0.8
    )
    with pytest.raises(ValueError, match="cannot hold together"):
        study.power(n=300)


def test_a_missing_gate_is_noticed_while_the_trial_is_planned():
    study = simple(NORMAL, {"mean": 1, "sd": 1}, {"difference": ["New", "Old"], "above": -0.5}, assay_sensitivity=None)
    with pytest.warns(tat.ThreeArmWarning, match="No test against placebo"):
        assert "Caution" in study.power(n=200).summary()


def test_merged_responders_agree_with_their_simulation():
    rates, claim = by_arm(0.75, 0.25, 0.33), {"difference": [["New", "Old"], "Placebo"], "above": 0}
    study = simple({"fit": "responders"}, {"prob": rates}, claim)
    new, old, placebo = (np.random.default_rng(k).binomial(100, rate, 200_000) for k, rate in enumerate(rates.values()))
    pooled = (new + old + placebo) / 300
    z = ((new + old) / 200 - placebo / 100) / np.sqrt(pooled * (1 - pooled) * (1 / 200 + 1 / 100) * 300 / 299)
    assert study.power(n=300).power == pytest.approx(np.mean(z > stats.norm.ppf(0.975)), abs=0.01)


def test_simulating_runs_the_study_as_written_with_one_result_for_any_workers():
    study, seen = tat.read_study(STUDIES / "generic-drug.toml"), []

    def make_trial(rng):
        seen.append(cream(rng, n=250))
        return seen[-1]

    found = study.simulate(make_trial, n_sim=25, rng=1)
    shown = pd.concat([study.run(data).to_frame()["shown"] for data in seen], axis=1)
    assert found.to_frame()["power"].equals(shown.mean(axis=1)) and found.power == shown.all().mean()
    assert found == study.simulate(partial(cream, n=250), n_sim=25, rng=1, n_jobs=2)


def test_refused_trials_are_counted_and_a_wrong_generator_is_an_error():
    study = tat.read_study(STUDIES / "thorough-qt.toml")

    def sometimes_one_period(rng):
        data = thorough_qt(rng, n=12)
        return data | ({"data/ecg.csv": data["data/ecg.csv"].query("PERIOD == 1")} if rng.random() < 0.3 else {})

    with pytest.warns(tat.ThreeArmWarning, match="were refused.*No patient has two treatments"):
        assert 0 < study.simulate(sometimes_one_period, n_sim=12, rng=1).n_refused < 12
    with pytest.raises(ValueError, match=r"lacks 'data/ecg.csv'"):
        study.simulate(lambda rng: {"data/volunteers.csv": pd.DataFrame()}, n_sim=2)
    with pytest.raises(ValueError, match=r"Every simulated trial.*no column 'HOUR'"):
        study.simulate(
            lambda rng: {name: x.drop(columns="HOUR", errors="ignore") for name, x in thorough_qt(rng).items()}, n_sim=2
        )


def test_the_paragraph_names_the_visit_the_populations_and_the_model():
    study = changed(
        populations__Old={"AGE": {"above": 65}},
        endpoints__Pain__expected={"mean": {"New": -2, "Old": -2, "Placebo": 0, "Low": -1}, "sd": 2},
        endpoints__Relief__expected={"prob": 0.5},
        analyses__Responders={"endpoint": "Relief", "population": "Old", "fit": "arms", "distribution": "binary"},
        design__shares={"Old": 0.3},
        assay_sensitivity=False,
    )
    text = " ".join(tat.read_study(study).power(n=900).summary().split())
    assert "at the last visit, in the population Treated, taken as 100% of the patients" in text
    assert "in a binary model" in text and "the smaller is taken to lie within the larger" in text and ">99.9%" in text
    with pytest.warns(tat.ThreeArmWarning, match="expects only .* Check it by simulation"):
        tat.read_study(study).power(n=32)
