"""`fit_arms`, claims with their own arms and bounds, and their gates. compat/claims.py compares figures with R."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special, stats

import threearmedtrials as tat
from tests.support import LONG, OPTIONS, WALD, is_log, long_frame, quiet, samples, words

LABELS = ["High", "Old", "Placebo", "Low"]
FOUR = LONG | {"arms": LABELS[:3], "other_arms": ["Low"]}
POOLED, WELCH = OPTIONS["pooled"], OPTIONS["welch"]
KINDS = [kind for kind in WALD if kind != "moments"]
RATIO_KINDS = [kind for kind in KINDS if "probit" not in kind]
DIFFERENCE_KINDS = [kind for kind in KINDS if not is_log(kind)]


def exact_rows(means, sd=2.0, size=30):
    """Arms that have exactly these means and this standard deviation."""
    spread = stats.zscore(np.arange(size), ddof=1) * sd
    return pd.DataFrame({"arm": np.repeat(LABELS[: len(means)], size), "y": np.add.outer(means, spread).ravel()})


def two_arms(*means, **options):
    return tat.fit_arms(exact_rows(means, **options), **LONG, arms=LABELS[:2], **WELCH)


def event_rows(events, sizes, missing=(0, 0, 0, 0)):
    parts = [np.repeat([1, 0, np.nan], [x, n - x, m]) for x, n, m in zip(events, sizes, missing, strict=True)]
    return pd.DataFrame({"arm": np.repeat(LABELS, list(map(len, parts))), "y": np.concatenate(parts)})


def rows_and_model(kind):
    return long_frame(samples(kind)), LONG | OPTIONS[kind] | ({"event": "status"} if kind == "exponential" else {})


@cache
def fitted(kind):
    rows, model = rows_and_model(kind)
    return tat.fit_arms(rows, **model)


def figures(claim):
    return [claim.estimate, claim.p_value, *claim.conf_int()]


ROWS, EVENTS = exact_rows([10, 10.5, 14, 11]), event_rows([12, 18, 30, 15], [60, 70, 50, 55])
FIT = tat.fit_arms(ROWS, **FOUR, **POOLED)


# A fit, and the tests that it stands for


@pytest.mark.parametrize("kind", KINDS)
def test_the_test_of_a_fit_is_the_test_of_its_rows(kind):
    rows, model = rows_and_model(kind)
    model["higher_is_better"] = False
    direct = tat.test_RET(rows, **model, Delta=0.8)
    assert tat.test_RET(tat.fit_arms(rows, **model), Delta=0.8).to_dict() == direct.to_dict()


@pytest.mark.parametrize("kind", ["welch", "poisson ML", "exponential", "logit ML"])
def test_so_it_is_without_a_direction(kind):
    rows, model = rows_and_model(kind)
    with quiet():
        assert tat.test_RET(fitted(kind), Delta=0.8).to_dict() == tat.test_RET(rows, **model, Delta=0.8).to_dict()


def test_so_it_is_with_covariates_a_further_arm_and_the_other_direction():
    rows = ROWS.assign(y=-ROWS["y"], base=np.random.RandomState(1).normal(ROWS["y"]))
    model = FOUR | POOLED | {"covariates": ["base"], "higher_is_better": True}
    direct = tat.test_RET(rows, **model, margin=1)
    assert tat.test_RET(tat.fit_arms(rows, **model), margin=1).to_dict() == direct.to_dict()


@pytest.mark.parametrize("kind", DIFFERENCE_KINDS)
def test_a_difference_is_the_margin_test_that_says_the_same(kind):
    (rows, model), size = rows_and_model(kind), 0.15
    for bounds, margin in ({}, size), ({"above": -size}, tat.Margin(size, equivalence=True)):
        claim = fitted(kind).difference("experiment", "reference", below=size, **bounds)
        assert claim.p_value == pytest.approx(tat.test_RET(rows, **model, margin=margin).p_value, rel=1e-9)


@pytest.mark.parametrize("kind", RATIO_KINDS)
def test_a_ratio_is_the_margin_test_that_says_the_same(kind):
    rows, model = rows_and_model(kind)
    # In the exponential model shorter times are better by default, and so a higher hazard.
    bound = {"above": 0.8} if kind == "exponential" else {"below": 1.25}
    claim = fitted(kind).ratio("experiment", "reference", **bound)
    assert claim.p_value == pytest.approx(tat.test_RET(rows, **model, margin=tat.Margin(ratio=1.25)).p_value, rel=1e-9)


def test_a_test_and_a_fit_from_statsmodels_make_the_claims_of_the_fit():
    expected = figures(FIT.difference("Low", "Old", below=2))
    result = tat.test_RET(ROWS, **FOUR, **POOLED, Delta=0.5)
    ols = smf.ols("y ~ arm", ROWS).fit()
    estimates = tat.ArmEstimates.from_statsmodels(ols, group="arm", arms=LABELS[:3], other_arms=["Low"])
    for source in result, estimates:
        assert figures(source.difference("Low", "Old", below=2)) == pytest.approx(expected)


def test_a_claim_on_pooled_imputations_follows_rubins_rules():
    fits = [tat.fit_arms(exact_rows([10, 10.5, 14, low]), **FOUR, **POOLED) for low in (10.6, 11, 11.4)]
    claim = tat.pool_imputations(fits).difference(["High", "Low"], "Old", below=1)
    within, between = 4 * 1.5 / 30, 0.2**2 * (1 + 1 / 3)
    share = between / (within + between)
    df = 1 / (share**2 / 2 + 119 / (117 * 116 * (1 - share)))  # Barnard and Rubin's
    assert claim.p_value == pytest.approx(stats.t.cdf(-1 / np.sqrt(within + between), df))


def test_two_arms_give_welchs_test():
    rows = ROWS.iloc[10:60]
    high, old = (rows.loc[rows["arm"] == arm, "y"] for arm in LABELS[:2])
    claim = tat.fit_arms(rows, **LONG, arms=LABELS[:2], **WELCH).difference("High", "Old", below=1.5)
    assert claim.p_value == pytest.approx(stats.ttest_ind(high - 1.5, old, equal_var=False, alternative="less").pvalue)
    assert claim.conf_int() == pytest.approx(tuple(stats.ttest_ind(high, old, equal_var=False).confidence_interval()))


def test_log_gives_geometric_means():
    fit = tat.fit_arms(ROWS, **FOUR, **POOLED, log=True)
    assert list(fit.means) == pytest.approx(ROWS.groupby("arm")["y"].agg(stats.gmean)[LABELS[:3]].tolist())


# Symmetry, and the interval as the test's inverse


@pytest.mark.parametrize("kind", RATIO_KINDS)
def test_a_ratio_can_be_turned_over(kind):
    fit = fitted(kind)
    claim, turned = fit.ratio("reference", "placebo", below=0.8), fit.ratio("placebo", "reference", above=1.25)
    assert (turned.p_value, 1 / turned.estimate) == pytest.approx((claim.p_value, claim.estimate), rel=1e-8)


@pytest.mark.parametrize(
    ("kind", "measure"), [*((kind, "ratio") for kind in RATIO_KINDS), *((x, "difference") for x in DIFFERENCE_KINDS)]
)
def test_a_bound_at_a_limit_has_the_tail_as_its_p_value(kind, measure):
    state, arms = getattr(fitted(kind), measure), (["experiment", "reference"], "placebo")
    low, high = state(*arms, below=0.9).conf_int(0.9)
    assert [state(*arms, above=low).p_value, state(*arms, below=high).p_value] == pytest.approx([0.05] * 2, rel=1e-6)


@given(st.permutations(LABELS), st.floats(-6, 6), st.floats(0.01, 6))
def test_two_bounds_have_the_larger_p_value_whichever_arm_comes_first(order, low, width):
    arm, against, high = order[:2], order[2], low + width
    sides = FIT.difference(arm, against, above=low), FIT.difference(arm, against, below=high)
    both, turned = (
        FIT.difference(arm, against, above=low, below=high),
        FIT.difference(against, arm, above=-high, below=-low),
    )
    assert [both.p_value, turned.p_value] == pytest.approx([max(side.p_value for side in sides)] * 2, rel=1e-9)


@given(st.integers(0, 30), st.integers(1, 30), st.floats(0.1, 5))
def test_a_risk_ratio_is_significant_just_if_its_interval_excludes_the_bound(first, second, bound):
    table = pd.DataFrame({"arm": ["a", "b"], "y": [first, second], "n": [40, 35]})
    claim = tat.fit_responders(table, **LONG, total="n", arms=["a", "b"]).ratio("a", "b", below=bound)
    assert (claim.p_value < 0.025) == (claim.conf_int()[1] < bound)


# Restricted fits


@pytest.mark.parametrize(
    ("distribution", "h", "measure", "bound"),
    [
        ("binary", "identity", "difference", -0.1),
        ("binary", "identity", "ratio", 0.6),
        ("binary", "log", "ratio", 0.6),
        ("binary", "logit", "ratio", 0.6),
        ("poisson", "identity", "difference", -1),
        ("poisson", "identity", "ratio", 0.7),
        ("poisson", "log", "ratio", 0.7),
        ("negbin", "identity", "difference", -1),
        ("negbin", "identity", "ratio", 0.7),
        ("negbin", "log", "ratio", 0.7),
    ],
)
@pytest.mark.parametrize("against", [["Placebo"], ["Placebo", "Old"]], ids=["one arm", "two arms"])
def test_a_restricted_fit_of_four_arms_is_that_of_a_general_optimiser(distribution, h, measure, bound, against):
    arm = EVENTS["arm"].map(LABELS.index).to_numpy()
    rng, rate = np.random.RandomState(1), np.array([2, 4.5, 5, 2.5])[arm]
    counts = rng.negative_binomial(2, 2 / (2 + rate)) if distribution == "negbin" else rng.poisson(rate)
    y, n = EVENTS["y"].to_numpy() if distribution == "binary" else counts, np.bincount(arm)
    link = {"identity": lambda mean: mean, "log": np.log, "logit": special.logit}[h]
    first, second = np.array([0.5, 0, 0, 0.5]), np.isin(LABELS, against) / len(against)
    if (h, measure) == ("identity", "ratio"):
        contrast, offset = first - bound * second, 0
    else:
        contrast, offset = first - second, bound if h == "identity" else np.log(bound)

    def law(x, arms):  # x holds the four means, and the negative binomial's shape
        if distribution == "negbin":
            return stats.nbinom, (1 / x[4], 1 / (1 + x[4] * x[arms]))
        return stats.bernoulli if distribution == "binary" else stats.poisson, (x[arms],)

    def loss(x):
        family, parameters = law(x, arm)
        return -family.logpmf(y, *parameters).mean()

    means = np.bincount(arm, y) / n
    best = optimize.minimize(
        loss,
        [*means, 0.5],
        method="SLSQP",
        bounds=[(0.01, 0.99 if distribution == "binary" else 20)] * 5,
        constraints={"type": "eq", "fun": lambda x: contrast @ link(x[:4]) - offset},
        tol=1e-14,
    ).x
    family, parameters = law(best, np.arange(4))
    slope = (link(best[:4] + 1e-6) - link(best[:4] - 1e-6)) / 2e-6
    statistic = (contrast @ link(means) - offset) / np.sqrt((contrast * slope) ** 2 @ (family.var(*parameters) / n))
    fit = tat.fit_arms(EVENTS.assign(y=y), **FOUR, distribution=distribution, h=h, var_estimation="RML")
    claim = getattr(fit, measure)(["High", "Low"], against, below=bound)
    assert statistic < 0 and special.ndtri(claim.p_value) == pytest.approx(statistic, rel=1e-5)


# The sign of a ratio's comparator


def test_negative_means_have_the_ratio_of_their_sizes():
    positive, negative = (two_arms(2 * sign, 3 * sign).ratio("High", "Old", below=0.9) for sign in (1, -1))
    assert figures(negative) == pytest.approx(figures(positive)) and negative.estimate == pytest.approx(2 / 3)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_ratio_is_no_surer_than_its_comparators_sign(sign):
    claim = two_arms(3 * sign, 0.2 * sign).ratio("High", "Old", above=1)
    assert claim.p_value == pytest.approx(stats.t.sf(0.2 / (2 / np.sqrt(30)), 29))
    with pytest.warns(tat.ThreeArmWarning, match="unbounded: the comparator's mean does not clearly differ from 0"):
        assert claim.conf_int() == (-np.inf, np.inf)


@given(st.floats(0.05, 4), st.floats(0.05, 4), st.floats(0.2, 5), st.sampled_from([1, -1]))
def test_a_ratio_of_means_has_the_larger_of_two_p_values(first, second, bound, sign):
    fit = tat.ArmEstimates([sign * first, sign * second, 0], se=[0.4, 0.5, 1])
    of_the_bound = stats.norm.sf((first - bound * second) / np.hypot(0.4, 0.5 * bound))
    expected = max(of_the_bound, stats.norm.sf(second / 0.5))
    assert fit.ratio("experiment", "reference", above=bound).p_value == pytest.approx(expected, rel=1e-9)


def test_a_risk_needs_no_test_of_its_sign():
    fit = tat.fit_responders(event_rows([20, 9, 0, 9], [40] * 4), **FOUR)
    chi_square = stats.chi2_contingency([[20, 20], [0, 40]], correction=False).statistic * 79 / 80
    assert fit.ratio("High", "Placebo", above=1).p_value == pytest.approx(stats.norm.sf(np.sqrt(chi_square)))


# Refusals, and errors that name the way out


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: FIT.difference("High", "Old"), "needs its bound"),
        (lambda: FIT.difference("High", "Old", above=1, below=-1), "Exchange the two bounds"),
        (lambda: FIT.difference(["High", "Old"], "Old", below=1), "different arms, each named once"),
        (lambda: FIT.difference([], "Old", below=1), "different arms, each named once"),
        (lambda: FIT.difference("Middle", "Old", below=1), "Middle.*Low"),
        (lambda: FIT.ratio("High", "Old", above=-0.8), "must be positive"),
        (lambda: two_arms(-3, 0.1).ratio("High", "Old", above=1), "two positive means, or two negative.*difference"),
        (
            lambda: tat.fit_responders(EVENTS, **FOUR).difference("Low", "Old", above=-12),
            "percentage points give -0.12",
        ),
        (lambda: fitted("identity ML").difference("experiment", "placebo", below=10), "percentage points give 0.1"),
        (lambda: tat.fit_arms(EVENTS, **FOUR, **WELCH).difference("Low", "Old", above=-12), "percentage points"),
        (lambda: fitted("poisson log ML").difference("experiment", "placebo", below=0), "rate ratio.*as a ratio"),
        (lambda: fitted("exponential").difference("experiment", "placebo", below=0), "hazard ratio.*as a ratio"),
        (lambda: tat.fit_arms(ROWS, **FOUR, **WELCH, log=True).difference("Low", "Old", below=0), "geometric.*a ratio"),
        (lambda: fitted("probit ML").ratio("experiment", "placebo", below=1), "no meaning"),
        (lambda: tat.fit_arms(EVENTS, **FOUR, distribution="poisson", log=True), "continuous outcome.*h=.log"),
        (lambda: tat.fit_arms(exact_rows([0, 9, 9, 9]), **FOUR, **WELCH, log=True), "positive"),
        (lambda: tat.fit_arms(ROWS, **FOUR, distribution="nonparametric"), "Use test_RET"),
        (lambda: tat.test_RET(two_arms(1, 2), margin=1), r"has two arms.*difference\(\) or ratio\(\)"),
        (lambda: tat.test_RET(ROWS, **LONG, arms=LABELS[:2], **WELCH, margin=1), "For two arms.*fit_arms"),
        (lambda: tat.test_RET(FIT, Delta=0), r"superiority over placebo.*fit_arms.*difference\(\)"),
        (lambda: tat.test_RET(FIT, margin=0), r"margin of 0 is superiority.*fit_arms.*difference\(\)"),
        (lambda: tat.power_RET(1, 1, 3, 0.8, 0.025, 0.8, allocation=(1,) * 4, distribution="poisson"), "read_study"),
    ],
)
def test_an_error_says_what_would_work(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_ratio_in_percent_is_cautioned():
    with pytest.warns(tat.ThreeArmWarning, match="For 125%, give 1.25"):
        claim = FIT.ratio("High", "Old", below=125)
    assert tat.conclude({"Close": claim}, assay_sensitivity=False).to_frame()["in_doubt"].all()


@pytest.mark.parametrize(("ratio", "is_turned"), [(0.6, True), (1.25, False)])
def test_a_ratio_margin_on_the_better_side_is_said_to_be_turned(ratio, is_turned):
    text = words(tat.test_RET(ROWS, **FOUR, **POOLED, margin=tat.Margin(ratio=ratio)))
    assert ("is turned round" in text) == ("is to be below 1.667" in text) == is_turned


def test_an_adjusted_odds_ratio_is_the_marginal_one_and_is_called_so():
    rows = EVENTS.assign(base=np.random.RandomState(1).normal(1.5 * EVENTS["y"]))
    model = FOUR | {"distribution": "binary", "h": "logit"}
    logistic = smf.logit("y ~ arm + base", rows).fit(disp=False)
    low, placebo = (special.logit(logistic.predict(rows.assign(arm=arm)).mean()) for arm in ("Low", "Placebo"))
    claim = tat.fit_arms(rows, **model, covariates=["base"]).ratio("Low", "Placebo", below=1)
    assert claim.estimate == pytest.approx(np.exp(low - placebo))
    assert claim.statement == "the marginal odds ratio of Low to placebo is below 1"
    assert "marginal" not in tat.fit_arms(rows, **model).ratio("Low", "Placebo", below=1).statement


# Gates


def beats(arm, fit=FIT):
    return fit.difference(arm, "Placebo", below=0)


CLOSE, SAFE = FIT.difference("Low", "Old", below=2), FIT.difference("High", "Placebo", below=10)
RETAINS = tat.test_RET(FIT, Delta=0.5).claim()
MIRRORED = ROWS.assign(y=-ROWS["y"], gain=-ROWS["y"])
GAIN = tat.fit_arms(MIRRORED, **FOUR | {"outcome": "gain"}, **POOLED)
LOSS = tat.fit_arms(MIRRORED, **FOUR, **POOLED)
PAIR = tat.fit_arms(ROWS[ROWS["arm"].isin(["Old", "Placebo"])], **LONG, arms=["Old", "Placebo"], **POOLED)


@pytest.mark.parametrize(
    "claims",
    [
        pytest.param([FIT.difference("High", "Old", below=0)], id="superiority needs none"),
        pytest.param([FIT.ratio("High", "Placebo", below=0.9)], id="nor does a bound on the better side"),
        pytest.param([beats("Low"), CLOSE], id="its own arm"),
        pytest.param([beats("Old"), CLOSE], id="its comparator"),
        pytest.param([beats(["Low", "Old"]), CLOSE], id="both as a list"),
        pytest.param([FIT.difference("Placebo", "Old", above=0), CLOSE], id="placebo named first"),
        pytest.param([FIT.ratio("Old", "Placebo", below=1), CLOSE], id="a ratio"),
        pytest.param([LOSS.ratio("Old", "Placebo", below=1), LOSS.difference("Low", "Old", above=-2)], id="negative"),
        pytest.param([GAIN.difference("Old", "Placebo", above=0), CLOSE], id="the other way on another outcome"),
        pytest.param([beats("Old"), FIT.difference("Low", "Old", above=-2, below=2)], id="equivalence"),
        pytest.param([beats("Old"), RETAINS], id="retention"),
        pytest.param([FIT.difference("Old", "Placebo", above=5), SAFE], id="a positive control"),
        pytest.param([FIT.difference("Old", "Placebo", above=-9, below=-1), CLOSE], id="two bounds below zero"),
        pytest.param(
            [LOSS.difference("Old", "Placebo", above=1, below=9), LOSS.difference("Low", "Old", above=-2)],
            id="two bounds above zero",
        ),
    ],
)
def test_a_claim_has_its_gate_or_needs_none(claims):
    assert tat.conclude(dict(zip("AB", claims, strict=False))).cautions == ()


@pytest.mark.parametrize(
    "claims",
    [
        pytest.param([CLOSE], id="a margin alone"),
        pytest.param([RETAINS], id="retention alone"),
        pytest.param([SAFE], id="a bound against placebo alone"),
        pytest.param([0.001, CLOSE], id="a bare p-value"),
        pytest.param([beats("High"), CLOSE], id="an arm outside the claim"),
        pytest.param([beats(["High", "Low"]), CLOSE], id="a list with an arm outside the claim"),
        pytest.param([FIT.difference("Low", "Old", below=0), CLOSE], id="not against placebo"),
        pytest.param([FIT.difference("Old", "Placebo", below=1), CLOSE], id="equal arms would satisfy it"),
        pytest.param([FIT.difference("Old", "Placebo", above=0), CLOSE], id="the other way"),
        pytest.param([beats("High"), SAFE], id="the drug as its own control"),
        pytest.param([beats("Old", PAIR), CLOSE], id="two arms know no placebo"),
        pytest.param(
            [LOSS.difference("Old", "Placebo", above=1, below=9), LOSS.difference("Low", "Old", below=2)],
            id="two bounds that point the other way",
        ),
    ],
)
def test_a_claim_lacks_its_gate(claims):
    titled = dict(zip(["Beats placebo", "Last"][-len(claims) :], claims, strict=True))
    with pytest.warns(
        tat.ThreeArmWarning, match="No test against placebo comes before .*Last.*assay_sensitivity=False"
    ):
        tat.conclude(titled)
    assert tat.conclude(titled, assay_sensitivity=False).cautions == ()


def test_a_gate_must_come_first_on_every_path():
    claims, onward = {"Gate": beats("Old"), "Close": CLOSE}, [[0, 1], [0, 0]]
    assert tat.conclude(claims, weights=[1, 0], transitions=onward).cautions == ()
    with pytest.warns(tat.ThreeArmWarning, match="comes before .Close"):
        tat.conclude(claims, weights=[0.5, 0.5], transitions=onward)
    with pytest.warns(tat.ThreeArmWarning, match="comes before .Close"):
        tat.conclude(dict(reversed(claims.items())))


def test_a_level_of_its_own_holds_in_an_order_and_is_refused_in_a_graph():
    claims = {"Gate": beats("Old"), "Alike": FIT.difference("Low", "Old", above=-1.45, below=1.45, sig_level=0.05)}
    verdict = tat.conclude(claims).to_frame().loc["Alike"]
    assert verdict["shown"] and verdict["p_value"] == pytest.approx(stats.t.cdf(-0.95 / np.sqrt(8 / 30), 116))
    assert verdict["p_value"] > 0.025 and [verdict["low"], verdict["high"]] == pytest.approx(
        claims["Alike"].conf_int(0.9)
    )
    with pytest.raises(ValueError, match="a level of its own"):
        tat.conclude(claims, weights=[1, 0], transitions="holm")


def test_a_test_gives_claims_by_the_names_that_it_prints():
    result = tat.test_RET(FIT, margin=tat.Margin(2, equivalence=True))
    for table in result.steps(), result.comparisons():
        assert [result.claim(name).p_value for name in table.index] == pytest.approx(table["p_value"].tolist())


# Tipping points and pickles


@pytest.mark.parametrize(
    "arm",
    [["High"], ["High", "Old"], ["Low"], ["High", "Low"]],
    ids=str,
)
def test_responders_tip_where_the_completed_trial_first_fails(arm):
    rows = event_rows([16, 18, 30, 15], [60, 70, 50, 55], missing=[12, 12, 0, 12])
    open_rows = rows.index[rows["y"].isna() & rows["arm"].isin(arm)]

    def claim(events):
        completed = rows.assign(y=rows["y"].mask(rows.index.isin(open_rows[:events]), 1))
        return tat.fit_responders(completed, **FOUR, impute=0).ratio(arm, "Placebo", below=0.8)

    shift = int(claim(0).tipping_point().shift)
    assert shift > 0 and claim(shift - 1).p_value < 0.025 <= claim(shift).p_value


@pytest.mark.parametrize("sign", [1, -1])
def test_an_imputed_claim_tips_where_its_p_value_reaches_the_level(sign):
    rng, patients = np.random.RandomState(1), exact_rows([10, 14], size=12).rename_axis("id").reset_index()
    rows = pd.concat(patients.assign(week=week, y=sign * rng.normal(patients["y"])) for week in (1, 2))
    rows = rows[(rows["week"] == 1) | (rows["id"] % 6 > 0)]
    model = LONG | {"arms": ["Old", "High"], "subject": "id", "visit": "week"}
    bound = {"below": 0} if sign > 0 else {"above": 0}
    shift = tat.fit_imputed(rows, **model).difference("High", "Old", **bound).tipping_point().shift
    shifted = tat.fit_imputed(rows, **model, delta={"Old": 0, "High": sign * shift})
    assert shift > 0 and shifted.difference("High", "Old", **bound).p_value == pytest.approx(0.025, rel=1e-5)


def test_a_tipping_point_needs_missing_outcomes():
    with pytest.raises(ValueError, match="fit_imputed"):
        CLOSE.tipping_point()


@pytest.mark.parametrize(
    "fit",
    [FIT, tat.fit_arms(ROWS, **FOUR, **WELCH, log=True), tat.fit_responders(EVENTS, **FOUR)],
    ids=["means", "logarithms", "responders"],
)
def test_fits_and_claims_survive_a_pickle(fit):
    claim = fit.ratio(["High", "Low"], "Placebo", below=0.9, sig_level=0.05)
    same_fit, same_claim = pickle.loads(pickle.dumps((fit, claim)))
    assert same_claim.to_dict() == claim.to_dict() and repr(same_fit) == repr(fit)
    assert repr(same_fit.ratio(["High", "Low"], "Placebo", below=0.9, sig_level=0.05)) == repr(claim)
