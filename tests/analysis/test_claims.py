"""Pairs of levels, claims in an order or a graph, further arms, and negative means."""

import json
import pickle
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st

import threearmedtrials as tat
from tests.support import ARMS, LONG, OPTIONS, long_frame, quiet, reference_plans, samples, words

WELCH = OPTIONS["welch"]
RESULT = tat.test_RET(*samples("welch"), margin=0.6, **WELCH)


def shown(*args, **options):
    return tat.conclude(*args, **options).to_frame()["shown"].tolist()


def test_a_pair_of_levels_holds_the_gate_to_its_own():
    result = tat.test_RET(tat.ArmEstimates([0, 0, 2.56], se=[1, 1, 1]), margin=2.5)  # two-sided 0.07, and 0.039
    assert result.steps(0.05)["shown"].all() and not result.steps((0.025, 0.05))["shown"].any()
    text = words(result, (0.025, 0.05))
    assert "is not shown" in text and "0.025 against placebo, and 0.05" in text and "90% confidence" in text
    with pytest.raises(ValueError, match="or a pair"):
        result.steps((0.025, 0.05, 0.1))


@pytest.mark.parametrize("allocation", [(2, 2, 1), "optimal"])
def test_a_pair_of_levels_in_planning(allocation):
    arms, plan = ((0, 1), (0, 1), (0.5, 1)), {"margin": 0.4, "sig_level": (0.005, 0.05), **WELCH}
    design = tat.power_RET(*arms, power=0.8, allocation=allocation, **plan)
    run = tat.simulate_RET(*arms, group_sizes=design.group_sizes, rng=1, **plan)
    assert run.rejection_rate == pytest.approx(design.power, abs=3.5 * run.mc_se) and design.sig_level == (0.005, 0.05)
    assert "0.005 against placebo" in words(design) and design.to_frame()["gate_sig_level"][0] == 0.005
    table = tat.power_table(*arms, vary={"sig_level": [0.05, (0.005, 0.05)]}, power=0.8, allocation=allocation, **plan)
    assert table["n"][0] < table["n"][1] == design.n


@pytest.mark.parametrize("row", reference_plans("graph"))
def test_graphs_meet_the_reference(row):
    titles = [f"H{k}" for k in range(len(row["p"]))]
    by_title = {t: dict(zip(titles, shares, strict=True)) for t, shares in zip(titles, row["transitions"], strict=True)}
    for transitions in (row["transitions"], by_title, pd.DataFrame(by_title).T.iloc[::-1]):
        found = tat.conclude(dict(zip(titles, row["p"], strict=True)), weights=row["weights"], transitions=transitions)
        np.testing.assert_allclose(found.to_frame()["adjusted_p"], row["adjusted_p"], atol=1e-9)


@given(st.lists(st.tuples(st.floats(0, 0.2), st.integers(1, 5)), min_size=1, max_size=4))
def test_holm_is_the_closed_weighted_bonferroni_test(pairs):
    p, weights = np.array(pairs).T
    found = tat.conclude(dict(enumerate(p)), weights=weights / weights.sum(), transitions="holm").to_frame()
    subsets = [list(x) for size in range(len(p)) for x in combinations(range(len(p)), size + 1)]
    closed = [max((p[x] / weights[x]).min() * weights[x].sum() for x in subsets if k in x) for k in range(len(p))]
    np.testing.assert_allclose(found["adjusted_p"], np.minimum(closed, 1), atol=1e-12)


def test_an_order_ends_at_the_first_failure_and_a_list_at_its_weakest():
    found = tat.conclude({"a": 0.01, "b": [0.001, 0.03], "c": 0.0001})
    assert found.to_frame()["adjusted_p"].tolist() == pytest.approx([0.01, 0.03, 0.03])
    assert found.to_frame()["shown"].tolist() == [True, False, False] and "an earlier claim failed" in words(found)


def test_claims_are_the_tests_of_their_result():
    names = ["experiment against placebo", "reference against placebo", None, "superiority"]
    found = tat.conclude({str(name): RESULT.claim(name) for name in names})
    table, pairs = found.to_frame(), RESULT.comparisons()
    columns = ["p_value", "estimate", "low", "high"]
    np.testing.assert_allclose(table[columns].iloc[[0, 1, 3]], pairs[columns], rtol=1e-7)
    assert table[columns].iloc[2].tolist() == pytest.approx(
        [RESULT.p_value, pairs["estimate"].iloc[2], *RESULT.conf_int()]
    )
    assert pickle.loads(pickle.dumps(found)) == found and json.dumps(found.to_dict(), allow_nan=False)
    assert (
        "the reference beats placebo" in words(found) and pickle.loads(pickle.dumps(RESULT.claim())) == RESULT.claim()
    )


def test_a_claim_may_have_its_own_level_in_an_order_only():
    result = tat.test_RET(tat.ArmEstimates([0, 0, 9], se=[1, 1, 1]), margin=2.5)
    claims = {"Gate": result.claim("experiment against placebo"), "Margin": result.claim(sig_level=0.05), "More": 0.02}
    assert shown(claims) == [True] * 3 and shown(claims | {"Margin": result.claim()}) == [True, False, False]
    assert tat.conclude(claims).to_frame().loc["Margin", ["low", "high"]].tolist() == pytest.approx(
        result.conf_int(0.9)
    )
    with pytest.raises(ValueError, match="level of its own"):
        tat.conclude(claims, weights=[1, 0, 0])


def test_doubt_stays_and_reaches_the_claims_that_depend_on_it():
    counts = pd.DataFrame({"n": (352, 351, 10), "events": (35, 35, 0)}, ARMS)
    denied = tat.test_RET_from_stats(counts, margin=0.12, distribution="binary", higher_is_better=True)
    with quiet():
        overdispersed = tat.test_RET(*samples("negbin ML"), margin=2, distribution="poisson")
        for result, phrase in ((denied, "score test"), (overdispersed, "overdispersed")):
            found = tat.conclude({"Gate": result.claim("experiment against placebo"), "Next": 1e-5})
            assert found.to_frame()["in_doubt"].all() and phrase in words(found) and "Shown" not in words(found)
        apart = tat.conclude(
            {"Gate": overdispersed.claim("experiment against placebo"), "Next": 1e-5}, transitions="holm"
        )
    assert apart.to_frame()["in_doubt"].tolist() == [True, False]


def test_non_inferiority_needs_a_test_against_placebo_before_it():
    gate, margin = RESULT.claim("experiment against placebo"), RESULT.claim()
    assert not tat.conclude({"a": gate, "b": margin}, weights=[1, 0], transitions={"a": {"b": 1}}).cautions
    assert not tat.conclude({"b": margin}, assay_sensitivity=False).cautions
    for claims, graph in (
        ({"Beats placebo": 0.001, "b": margin}, {}),
        ({"b": margin, "a": gate}, {}),
        ({"a": gate, "b": margin}, {"transitions": "holm"}),
    ):
        with pytest.warns(tat.ThreeArmWarning, match="No test against placebo comes before 'b'"):
            tat.conclude(claims, **graph)


@pytest.mark.parametrize(
    ("claims", "options", "message"),
    [
        ({"a": 0.1, "b": 0.1}, {"weights": [0.6, 0.5]}, "above 1"),
        ({"a": 0.1, "b": 0.1}, {"weights": [1, 0], "transitions": [[0, 1.1], [0, 0]]}, "from 'a' sum to 1.1"),
        ({"a": 0.1, "b": 0.1}, {"weights": {"c": 1}}, "unknown title 'c'"),
        ({"a": 0.1, "b": 0.1}, {"weights": [1, 0], "transitions": {"a": {"c": 1}}}, "unknown title 'c'"),
        ({"a": 0.1, "b": 0.1}, {"weights": [1, 0], "transitions": {"a": {"a": 1}}}, "to itself"),
        ({"a": 0.1, "b": 0.1}, {"weights": [1]}, "2 claims"),
        ({"a": 0.1, "b": 0.1}, {"transitions": [[0, 1], [1, 0]]}, "need weights"),
        ({"a": 1.2}, {}, "between 0 and 1"),
        ({"a": RESULT}, {}, r"its claim\(\)"),
        ({}, {}, "at least one"),
        (dict.fromkeys(range(101), 0.1), {}, "limit of 100"),
    ],
)
def test_clear_errors(claims, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        tat.conclude(claims, **options)


def test_a_margin_of_zero_names_the_claim():
    with pytest.raises(ValueError, match=r'claim."superiority".'):
        tat.Margin(0)


def test_further_arms_meet_the_reference():
    (row,) = reference_plans("four arms")
    data, shared = (
        pd.DataFrame(row["data"]),
        {"group": "TRT", "arms": ["New", "Old", "Placebo"], "other_arms": ["New low"]},
    )
    ancova = tat.test_RET(
        data[data["WEEK"] == 6], Delta=0.7, outcome="CHG", covariates=["BASE", "SITE"], **shared, **OPTIONS["pooled"]
    )
    visits = tat.fit_mmrm(
        data, outcome="CHG", subject="ID", visit="WEEK", covariates=["SITE"], by_visit=["BASE"], **shared
    )
    times = tat.fit_cox(pd.DataFrame(row["times"]), outcome="AVAL", censored="CNSR", covariates=["AGE"], **shared)
    for result, (statistic, df) in ((ancova, row["ancova"]), (tat.test_RET(visits, Delta=0.7), row["mmrm"])):
        assert result.statistic == pytest.approx(statistic, abs=1e-5) and result.parameter == pytest.approx(
            df, rel=1e-3
        )
    assert tat.test_RET(times, Delta=0.7, higher_is_better=True).statistic == pytest.approx(row["cox"], abs=1e-5)
    assert "also holds" in words(ancova) and ancova.n_other_groups == 0


def four_arms(kind):
    rows = pd.concat(
        [long_frame(samples(kind)), long_frame(samples(kind, 1))[:40].assign(arm="low")], ignore_index=True
    )
    return rows.assign(x=np.sin(rows.index))


def test_further_arms_share_a_variance_or_a_shape():
    formula, options = (
        "y ~ C(arm, Treatment('placebo'))",
        {"margin": tat.Margin(ratio=2), "other_arms": ["LOW"], **LONG},
    )
    rows = four_arms("pooled")
    pooled = tat.test_RET(rows, **options, **OPTIONS["pooled"])
    assert pooled.comparisons()["se"].iloc[0] == pytest.approx(smf.ols(formula, rows).fit().bse.iloc[1])
    wide = pd.DataFrame({arm: part["y"].reset_index(drop=True) for arm, part in rows.groupby("arm")})
    assert tat.test_RET(wide, margin=options["margin"], other_arms="low", **OPTIONS["pooled"]).p_value == pytest.approx(
        pooled.p_value
    )
    assert tat.test_RET(rows, **options, **WELCH) == tat.test_RET(rows, **options | {"other_arms": None}, **WELCH)
    rows = four_arms("negbin ML")
    theirs = smf.negativebinomial(formula, rows).fit(disp=0, method="newton")
    found = tat.test_RET(rows, **options, **OPTIONS["negbin log ML"])
    assert found.comparisons()["se"].iloc[0] == pytest.approx(theirs.bse.iloc[1], rel=1e-6)
    assert tat.test_RET(rows, **options, **OPTIONS["negbin RML"]).p_value < 0.025


@pytest.mark.parametrize("kind", ["welch", "logit ML", "negbin log ML"])
def test_two_doses_are_one_model(kind):
    rows, options = four_arms(kind), {"Delta": 0.5, "covariates": ["x"], **LONG, **OPTIONS[kind]}
    high = tat.test_RET(rows, arms=ARMS, other_arms=["low"], **options)
    low = tat.test_RET(rows, arms=["low", *ARMS[1:]], other_arms=["experiment"], **options)
    assert high.means[1:] == pytest.approx(low.means[1:])
    assert len(low.comparisons()) == 5  # although a further arm is labelled "experiment"
    assert high.comparisons()["se"].iloc[1] == pytest.approx(low.comparisons()["se"].iloc[1])
    for others, message in ((["mid"], "not among the arms"), (["placebo"], "already")):
        with pytest.raises(ValueError, match=message):
            tat.test_RET(rows, other_arms=others, **options)


@pytest.mark.parametrize("equivalence", [False, True])
def test_a_ratio_of_negative_means_mirrors_that_of_positive_ones(equivalence):
    margin, arms = tat.Margin(ratio=1.25, equivalence=equivalence), [arm + 8 for arm in samples("welch")[::-1]]
    positive = tat.test_RET(*arms, margin=margin, higher_is_better=True, **WELCH)
    negative = tat.test_RET(*(-arm for arm in arms), margin=margin, **WELCH)
    pd.testing.assert_frame_equal(negative.steps(), positive.steps())
    assert negative.conf_int() == pytest.approx(positive.conf_int())
    plan = {"margin": margin, "sig_level": 0.025, **WELCH}
    design = tat.power_RET((-48, 400), (-50, 400), (-10, 400), power=0.8, **plan)
    assert design.n == tat.power_RET((48, 400), (50, 400), (10, 400), power=0.8, higher_is_better=True, **plan).n
    run = tat.simulate_RET((-48, 400), (-50, 400), (-10, 400), group_sizes=design.group_sizes, rng=1, **plan)
    assert run.rejection_rate == pytest.approx(design.power, abs=3.5 * run.mc_se)
