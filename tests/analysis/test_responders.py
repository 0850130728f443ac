"""Responder analyses, and planning for them."""

import pickle
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import threearmedtrials as tat
from tests.support import ARMS, quiet, reference_plans, words

COUNTS = {"outcome": "x", "total": "n", "group": "arm"}
HIGHER = {"higher_is_better": True}
EQUIVALENT = tat.Margin(0.2, equivalence=True)


def table(x, n):
    x, n = np.atleast_2d(x, n)
    return pd.DataFrame({"arm": ARMS * len(x), "site": np.arange(x.size) // 3, "x": x.ravel(), "n": n.ravel()})


def fit(x, n, **options):
    return tat.fit_responders(table(x, n), **COUNTS, **{"strata": "site"} if np.ndim(x) > 1 else {}, **options)


def rows_of(counts):
    rows = counts.loc[counts.index.repeat(counts["n"])]
    return rows.assign(y=1.0 * (rows.groupby(level=0).cumcount() < rows["x"])).reset_index(drop=True)


@pytest.mark.parametrize("row", reference_plans("responders"))
def test_reference_answers_are_met(row):
    data = pd.DataFrame(row["data"])
    columns = {"outcome": "RESP", "total": "N", "group": "TRT", "arms": ["New", "Old", "Placebo"]}
    columns["strata"] = ["SITE"] if len(data) > 3 else None
    for expected in row["fits"]:
        found = tat.fit_responders(
            data, **columns, method=expected["method"], against_placebo=expected.get("against_placebo")
        )
        with quiet():
            pairs = found.comparisons()
        np.testing.assert_allclose(pairs[["low", "high"]], expected["limits"], atol=1e-6)
        p_values = expected.get("p_two_sided", [])
        np.testing.assert_allclose(pairs["p_two_sided"][: len(p_values)], p_values, rtol=1e-6)
        if "p_ratio" in expected:
            ratio = tat.test_RET(found, margin=tat.Margin(ratio=row["ratio"]), **HIGHER)
            assert [ratio.p_value, *ratio.conf_int()] == pytest.approx([expected["p_ratio"], *expected["ratio_limits"]])
            assert tat.test_RET(found, margin=row["margin"], **HIGHER).p_value == pytest.approx(expected["p_margin"])


@pytest.mark.parametrize(
    ("x", "n", "method", "limits"),
    [
        ((56, 48), (70, 80), "yates", (0.0441, 0.3559)),
        ((56, 48), (70, 80), "miettinen-nurminen", (0.0528, 0.3382)),
        ((5, 0), (56, 29), "miettinen-nurminen", (-0.0326, 0.1933)),
        ((364, 237), (475, 475), "yates", (0.2063, 0.3284)),
    ],
)
def test_published_intervals(x, n, method, limits):
    result = tat.test_RET(fit((*x, 0), (*n, 20), method=method), margin=0.1, **HIGHER)
    assert result.conf_int() == pytest.approx(limits, abs=6e-5)


@pytest.mark.parametrize("method", ["miettinen-nurminen", "mantel-haenszel"])
def test_no_difference_is_the_cmh_test(method):
    found = fit([(16, 9, 5), (12, 9, 7)], [(27, 20, 25), (28, 20, 26)], method=method)
    assert tat.test_RET(found, margin=0.1, **HIGHER).steps()["statistic"].iloc[0] ** 2 == pytest.approx(
        8.3052, abs=1e-4
    )


counts = st.integers(2, 25).flatmap(lambda n: st.tuples(st.sampled_from([0, n]) | st.integers(0, n), st.just(n)))


@given(st.tuples(counts, counts, counts))
def test_fisher_is_half_of_scipys(arms):
    x, n = zip(*arms, strict=True)
    two_sided = stats.fisher_exact([[x[0], n[0] - x[0]], [x[2], n[2] - x[2]]]).pvalue
    found = tat.test_RET(fit(x, n, against_placebo="fisher"), margin=0.1, **HIGHER).claim("experiment against placebo")
    assert found.p_value == pytest.approx(two_sided / 2 if x[0] / n[0] > x[2] / n[2] else 1 - two_sided / 2)


@given(st.lists(st.tuples(counts, counts, counts), min_size=1, max_size=3), st.integers(0, 2))
def test_any_table_has_an_interval_that_agrees_with_its_test(strata, kind):
    x, n = np.array(strata).transpose(2, 0, 1)
    hypothesis, bound = [({"margin": 0.3}, -0.3), ({"margin": tat.Margin(ratio=2)}, 0.5), ({"Delta": 0.5}, 0.5)][kind]
    result = tat.test_RET(fit(x, n), **hypothesis, **HIGHER)
    with quiet():
        low, high = result.conf_int()
        assert result.comparisons()[["low", "high"]].abs().max(axis=None) <= 1 + 1e-9 and words(result)
    assert 0 <= result.p_value <= 1 and low <= high
    if kind < 2 or result.steps()["shown"].iloc[0]:
        assert (low > bound) == (result.p_value < 0.025)


def test_retention_without_strata_is_rml_but_for_a_factor():
    x, n = (43, 31, 26), (86, 84, 88)
    summaries = pd.DataFrame({"n": n, "events": x}, ARMS)
    rml = tat.test_RET_from_stats(summaries, 0.8, distribution="binary", var_estimation="RML", **HIGHER)
    assert tat.test_RET(fit(x, n), Delta=0.8, **HIGHER).statistic == pytest.approx(rml.statistic * (257 / 258) ** 0.5)


def test_yates_correction_can_change_the_verdict():
    def shown(method):
        result = tat.test_RET(fit((60, 71, 15), (120, 120, 60), method=method), margin=EQUIVALENT, **HIGHER)
        return "Equivalence is shown:" in words(result, (0.025, 0.05))

    assert shown("miettinen-nurminen") and not shown("yates")


def test_the_score_test_checks_the_wald_methods():
    result = tat.test_RET(fit((35, 35, 0), (352, 351, 10), method="yates"), margin=0.12, **HIGHER)
    assert "do not rely" in words(result) and "method='miettinen-nurminen'" in words(result)


def test_rows_equal_their_table_and_may_be_imputed():
    counts = table([(9, 8, 0), (5, 7, 2)], [(14, 12, 6), (9, 11, 8)])
    rows, columns = rows_of(counts), {"outcome": "y", "group": "arm", "strata": ["site"]}
    expected = tat.fit_responders(counts, **COUNTS, strata="site").comparisons()
    pd.testing.assert_frame_equal(tat.fit_responders(rows, **columns).comparisons(), expected)
    flag = rows.assign(y=np.where(rows["y"] > 0, "Y", ""))
    imputed = pickle.loads(pickle.dumps(tat.fit_responders(flag, **columns, impute=0)))
    pd.testing.assert_frame_equal(imputed.comparisons(), expected)
    assert "29 have an imputed outcome" in " ".join(str(imputed).split()) and "9/14" in imputed._repr_html_()


def test_a_stratum_without_an_arm_is_left_out_of_its_comparisons():
    with pytest.warns(tat.ThreeArmWarning, match="7 from experiment against placebo.*15 from the retention"):
        found = fit([(9, 8, 1), (5, 7, 0)], [(14, 12, 6), (7, 8, 0)]).comparisons()
    assert found.iloc[0].tolist() == pytest.approx(fit((9, 8, 1), (14, 12, 6)).comparisons().iloc[0].tolist())


GOOD = table([(9, 8, 1), (5, 7, 0)], [(14, 12, 6), (7, 8, 4)])


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (GOOD.assign(x=20), {}, "more responders than patients"),
        (GOOD.assign(x=np.nan), {}, "no value may be missing"),
        (GOOD, {"total": None}, "give total="),
        (GOOD, {"strata": "site", "method": "yates"}, "no strata.*'miettinen-nurminen'"),
        (GOOD, {"strata": "site", "against_placebo": "fisher"}, "no strata"),
        (GOOD.assign(copy=GOOD["arm"]), {"strata": "copy"}, "No stratum can compare"),
        (GOOD, {"impute": 0}, "needs patients' rows"),
        (GOOD, {"impute": 2}, "0 or 1"),
        (rows_of(GOOD).reset_index(), {"outcome": "y", "total": None, "strata": "index"}, "one for each"),
        (table(*np.ones((2, 10_001, 3), int)), {"strata": "site"}, "limit of 10,000"),
    ],
)
def test_clear_errors(data, options, message):
    with pytest.raises(ValueError, match=message):
        tat.fit_responders(data, **COUNTS | options)


def test_mantel_haenszel_names_the_method_for_ratios():
    for hypothesis in ({"Delta": 0.5}, {"margin": tat.Margin(ratio=2)}):
        with pytest.raises(ValueError, match=r"differences only.*'miettinen-nurminen'"):
            tat.test_RET(tat.fit_responders(GOOD, **COUNTS, method="mantel-haenszel"), **hypothesis, **HIGHER)


@pytest.mark.parametrize("method", ["yates", "miettinen-nurminen"])
def test_exact_power_is_that_of_the_fit(method):
    n, p, levels = (6, 5, 4), (0.8, 0.7, 0.1), (0.1, 0.2)
    power = 0.0
    with quiet():
        for x in product(*(range(k + 1) for k in n)):
            result = tat.test_RET(fit(x, n, method=method), margin=0.4, **HIGHER)
            claims = result.claim("experiment against placebo").p_value, result.p_value
            power += stats.binom.pmf(x, n, p).prod() * all(np.less(claims, levels))
    plan = {"margin": 0.4, "group_sizes": n, "method": method, "sig_level": levels, **HIGHER}
    run = tat.simulate_RET(*p, distribution="binary", rng=1, **plan)
    assert tat.exact_power_RET(*p, **plan) == pytest.approx(power)
    assert run.rejection_rate == pytest.approx(power, abs=3.5 * run.mc_se) and run.sig_level == levels


def test_the_correction_costs_power():
    plan = {"margin": EQUIVALENT, "sig_level": 0.05, "distribution": "binary", "assay_sensitivity": False, **HIGHER}
    powers = tat.power_table(0.5, 0.5, 0.2, vary={"method": [None, "yates"]}, n=327, **plan)["power"]
    assert powers.tolist() == pytest.approx([0.80, 0.75], abs=0.012)
    for method in ("yates", "miettinen-nurminen"):
        design = tat.power_RET(0.5, 0.5, 0.2, power=0.8, method=method, **plan)
        assert design.power >= 0.8 > tat.power_RET(0.5, 0.5, 0.2, n=design.n - 3, method=method, **plan).power
    for options, message in (({"h": "logit"}, "proportions themselves"), ({"var_estimation": "RML"}, "one of them")):
        with pytest.raises(ValueError, match=message):
            tat.power_RET(0.5, 0.5, 0.2, power=0.8, method="yates", **plan | options)


@pytest.mark.parametrize("size", [2, 3, 9])
def test_yates_interval_without_variance_is_its_correction(size):
    table = pd.DataFrame({"arm": ["A", "B"], "n": [25, size]})
    fit = tat.fit_responders(
        table.assign(x=table["n"]), outcome="x", total="n", group="arm", arms=["A", "B"], method="yates"
    )
    with quiet():
        limits = fit.comparisons()[["low", "high"]].iloc[0].tolist()
    assert limits == pytest.approx([-1 / 50 - 0.5 / size, 1 / 50 + 0.5 / size])
