import math
import tracemalloc

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import threearmedtrials as tat
from tests.support import ARMS, LONG, OPTIONS, allow_moments, every_kind, long_frame, samples
from threearmedtrials import ThreeArmWarning, test_RET, test_RET_from_stats

pytestmark = allow_moments


@every_kind
@settings(max_examples=4)
@given(seed=st.integers(0, 1000))
def test_data_forms_agree_in_any_row_order(kind, seed):
    arms, options = samples(kind, seed), OPTIONS[kind]
    expected = test_RET(*arms, 0.8, **options)
    frame = long_frame(arms).sample(frac=1, random_state=seed)
    if kind == "exponential":
        frames = [(frame, LONG | {"event": "status"}), (frame.assign(c=1 - frame["status"]), LONG | {"censored": "c"})]
    else:
        wide = pd.DataFrame(dict(zip(["EXP", "Reference", "pla"], map(pd.Series, arms), strict=True)))
        frames = [(frame, LONG), (wide.iloc[::-1, ::-1], {})]
    for data, layout in frames:
        before = data.copy()
        result = test_RET(data, Delta=0.8, **layout, **options)
        assert (result.statistic, result.p_value) == pytest.approx((expected.statistic, expected.p_value), rel=1e-9)
        assert result.group_sizes.tolist() == [70, 60, 50]
        pd.testing.assert_frame_equal(data, before)


@every_kind
def test_higher_is_better_flips_the_direction_but_not_the_estimates(kind):
    arms, options = samples(kind), OPTIONS[kind]
    plain, flipped = (test_RET(*arms, 0.8, higher_is_better=flag, **options) for flag in (False, True))
    assert flipped.means == plain.means
    assert plain.statistic < 0 < flipped.statistic
    if options["distribution"] in (None, "normal", "binary") and options.get("h") != "log":
        mirrored = test_RET(*(1 - arm for arm in arms), 0.8, higher_is_better=True, **options)
        assert mirrored.p_value == pytest.approx(plain.p_value, rel=1e-8)


@pytest.mark.parametrize("kind", [kind for kind in OPTIONS if not kind.startswith(("negbin", "permutation"))])
def test_summaries_equal_the_raw_data(kind):
    arms = samples(kind)
    if kind == "exponential":
        rows = [{"n": len(x), "events": x[:, 1].sum(), "time": x[:, 0].sum()} for x in arms]
    else:
        real = kind in ("moments", "pooled", "welch")
        rows = [
            {"n": len(x)} | ({"mean": x.mean(), "sd": x.std(ddof=1)} if real else {"events": x.sum()}) for x in arms
        ]
    result = test_RET_from_stats(pd.DataFrame(rows, index=ARMS).iloc[::-1], 0.8, **OPTIONS[kind])
    raw = test_RET(*arms, 0.8, **OPTIONS[kind])
    assert (result.p_value, *result.conf_int()) == pytest.approx((raw.p_value, *raw.conf_int()), rel=1e-9)


@pytest.mark.parametrize("kind", ["poisson ML", "poisson RML"])
def test_summaries_with_exposure(kind):
    table = pd.DataFrame({"n": 100, "events": [50, 50, 100], "Exposure": [50, 100, 100]}, index=ARMS)
    result = test_RET_from_stats(table, 0.8, **OPTIONS[kind])
    assert (result.retention, result.means, result.sizes) == (0, (1, 0.5, 1), (100, 100, 100))
    assert result.statistic == pytest.approx(0.4 / (1 / 50 + 0.64 * 0.5 / 100 + 0.04 / 100) ** 0.5)
    in_months = test_RET_from_stats(table.assign(Exposure=12 * table["Exposure"]), 0.8, **OPTIONS[kind])
    by_patient = test_RET_from_stats(table.assign(n=table["Exposure"]).iloc[:, :2], 0.8, **OPTIONS[kind])
    assert in_months.conf_int() == pytest.approx(by_patient.conf_int())


def test_unused_numbers_in_summaries_warn():
    table = pd.DataFrame({"n": 100, "events": [50, 50, 90], "years": [50, 100, 100], "source": "Table 2"}, index=ARMS)
    with pytest.warns(ThreeArmWarning, match=r"column 'years' of stats is not used"):
        assert len(test_RET_from_stats(table, 0.8, distribution="poisson").cautions) == 1


@pytest.mark.parametrize(
    ("columns", "kind", "message"),
    [
        ({"n": 5, "events": [1, 6, 2]}, "identity ML", "row 'reference'.*exceed"),
        ({"n": [5, 1, 5], "events": 1}, "poisson ML", "at least two"),
        ({"n": 5, "mean": 1}, "welch", "'sd'"),
        ({"n": 5, "mean": 1, "sd": -1}, "welch", "negative"),
        ({"n": 5, "mean": [1, None, 2], "sd": 1}, "welch", "missing"),
        ({"n": 5, "events": [0, 1, 2], "time": 9}, "exponential", "experiment arm.*no events"),
        ({"n": 5, "events": 3, "time": 9}, "poisson ML", "equal follow-up"),
        ({"n": 5, "events": 3, "exposure": [1, 0, 1]}, "poisson ML", "positive"),
        ({"n": 5, "events": 3}, "negbin ML", "every patient"),
    ],
)
def test_bad_summaries(columns, kind, message):
    with pytest.raises(ValueError, match=message):
        test_RET_from_stats(pd.DataFrame(columns, index=ARMS), 0.8, **OPTIONS[kind])


@pytest.mark.parametrize("kind", ["moments", "pooled", "welch", "permutation"])
def test_zero_variance(kind):
    with pytest.warns(ThreeArmWarning, match="infinite"):
        result = test_RET([0.1] * 3, [1.1] * 3, [2.3] * 3, 0.7, **OPTIONS[kind])
    assert result.statistic == -math.inf and result.p_value < 0.01
    for values in ((1.1, 1.1, 1.1), (1.3, 1.0, 2.0)):
        with pytest.warns(ThreeArmWarning, match="undefined"):
            result = test_RET(*([x] * 3 for x in values), 0.7, **OPTIONS[kind])
        assert math.isnan(result.statistic) and math.isnan(result.p_value)


@pytest.mark.parametrize("kind", ["poisson ML", "poisson RML", "negbin ML", "negbin RML", "identity RML"])
def test_no_events_at_all_is_undefined(kind):
    with pytest.warns(ThreeArmWarning, match="undefined"):
        assert math.isnan(test_RET([0] * 4, [0] * 4, [0] * 4, 0.8, **OPTIONS[kind]).p_value)


def test_huge_counts_and_rates_stay_small():
    tracemalloc.start()
    result = test_RET([0, 3, 1, 2], [1, 4, 2, 0], [5, 10**9, 3, 8], 0.8, **OPTIONS["negbin RML"])
    design = tat.power_RET((5000, 1.5), (5000, 1.5), (9000, 1.5), 0.8, 0.025, 0.8, **OPTIONS["negbin RML"])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert -1 < result.statistic < 0 and design.power == pytest.approx(0.8, abs=0.002)
    assert peak < 20e6


def test_pytest_does_not_collect_the_imported_functions(request):
    names = {item.name for item in request.session.items}
    assert not names & {"test_RET", "test_RET_from_stats"}
