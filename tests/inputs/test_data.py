import math
import warnings

import numpy as np
import pandas as pd
import pytest

import threearmedtrials as tat
from tests.support import LONG, OPTIONS, long_frame, samples

GOOD = {"xExp": [1, 0, 1, 0], "xRef": [1, 1, 0], "xPla": [0, 1, 1], "Delta": 0.8, "distribution": "poisson"}
BINARY = {"Delta": 0.8, **OPTIONS["logit RML"]}
FRAME = long_frame(samples("logit RML"))
EXPECTED = tat.test_RET(FRAME, **LONG, **BINARY).statistic
TIMES = dict.fromkeys(("xExp", "xRef", "xPla"), ((1, 1), (2, 0))) | {"distribution": "exponential"}


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"xExp": [1, math.inf]}, ValueError, "xExp has inf in row 1"),
        ({"xRef": pd.Series([1, "two"], index=["a", "b"])}, ValueError, "xRef has 'two' in row 'b'"),
        ({"xRef": [1, "1,5"]}, ValueError, "'1,5' in row 1"),
        ({"xRef": [1, 1e13]}, ValueError, "limit"),
        ({"xRef": [1, 10**400]}, ValueError, "finite"),
        ({"xPla": []}, ValueError, "placebo arm.*0 usable"),
        ({"xPla": [1, None]}, ValueError, "placebo arm.*1 usable"),
        ({"xPla": None}, TypeError, "xPla is missing"),
        ({"xPla": 3}, TypeError, "xPla must be"),
        ({"xPla": [[1, 2], [3, 4]]}, ValueError, "one value per patient"),
        ({"xPla": [1j, 2]}, TypeError, "real numbers"),
        ({"xPla": pd.Series(pd.to_timedelta([1, 2], "D"))}, TypeError, "Convert"),
        ({"xExp": [0, 2], "distribution": "binary", "h": "logit"}, ValueError, "0 or 1"),
        (TIMES | {"xExp": [(-1, 1), (2, 1)]}, ValueError, "negative"),
        (TIMES | {"xExp": [1, 2]}, ValueError, "two columns"),
        (TIMES | {"xExp": [(0, 1), (0, 1)]}, ValueError, "total time of 0"),
        *(({"Delta": delta}, ValueError, "Delta") for delta in (None, math.nan, 0, -1, math.inf, 1e7)),
        ({"Delta": "0.8"}, TypeError, "Delta"),
        ({"var_estimation": "REML"}, ValueError, "'ML', 'RML'"),
        ({"higher_is_better": "no"}, TypeError, "True or False"),
        *(({name: 1}, ValueError, f"{name} does not apply") for name in ("var_equal", "h", "n_perm", "rng")),
        ({"outcome": "y"}, ValueError, "three separate arms"),
        *(({"distribution": "nonparametric", "n_perm": n}, ValueError, "n_perm") for n in (0, 2.5, 10**8)),
        ({"distribution": "nonparametric", "rng": "1"}, TypeError, "rng"),
        *(
            ({"distribution": "binary", **options}, error, message)
            for options, error, message in (
                ({"h": "probit"}, ValueError, "'identity', 'logit'"),
                ({"h": lambda p: -p, "higher_is_better": True}, ValueError, "twice"),
                ({"h": math.log, "h_inv": math.sqrt}, ValueError, "does not invert"),
                ({"h": "logit", "h_inv": "identity"}, ValueError, "does not invert"),
                ({"h_inv": math.exp}, ValueError, "without h"),
                ({"h": lambda p: (p - 0.4) ** 2}, ValueError, "monotone"),
                ({"h": lambda p: math.log(p - 0.2)}, ValueError, "finite"),
                ({"h": lambda p, q: p}, TypeError, "one number"),
            )
        ),
    ],
)
def test_bad_arms_and_options(change, error, message):
    with pytest.raises(error, match=message):
        tat.test_RET(**GOOD | change)


@pytest.mark.parametrize(
    ("frame", "layout", "message"),
    [
        (FRAME, LONG | {"arms": ("experiment", "Old", "placebo")}, "'Old'.*'experiment', 'reference', 'placebo'"),
        (FRAME, LONG | {"arms": ("placebo", "reference", "placebo")}, "repeats"),
        (FRAME, LONG | {"arms": ("placebo", "reference")}, "three labels"),
        (FRAME.replace({"experiment": "A"}), LONG, "arms="),
        (FRAME, {"outcome": "AVAL", "group": "arm"}, "'AVAL' is not a column.*'arm', 'y'"),
        (FRAME, {"outcome": "y"}, "both outcome= and group="),
        (FRAME, {}, "outcome= and group="),
        (FRAME, LONG | {"event": "y"}, "exponential"),
        (FRAME[["arm", "y", "y"]], LONG, "duplicate column names: 'y'"),
        (pd.DataFrame([[0] * 4], columns=["exp", "experiment", "ref", "pla"]), {}, "Several"),
        (pd.DataFrame([[0] * 3], columns=list("ABC")), {}, "'A', 'B', 'C'"),
    ],
)
def test_bad_frames(frame, layout, message):
    with pytest.raises(ValueError, match=message):
        tat.test_RET(frame, **layout, **BINARY)


def test_a_positional_margin_after_a_frame():
    with pytest.raises(TypeError, match="Delta by name"):
        tat.test_RET(FRAME, 0.8, distribution="poisson")


@pytest.mark.parametrize(
    "dtype",
    ["Int64", "Float64", "boolean", "category", "object", "string", "int8[pyarrow]", "bool[pyarrow]", "float32"],
)
def test_dtypes_with_missing_values(dtype):
    frame = pd.concat([FRAME, FRAME[:1]], ignore_index=True).astype({"y": "Int64", "arm": "category"})
    frame.loc[180, "y"] = pd.NA
    result = tat.test_RET(frame.astype({"y": dtype}), **LONG, **BINARY)
    assert (result.statistic, result.n_missing) == (EXPECTED, 1)


@pytest.mark.parametrize("words", [("N", "Y"), ("no ", "YES"), (b"N", b"Y"), (False, True)])
def test_binary_words(words):
    assert tat.test_RET(FRAME.assign(y=[words[y] for y in FRAME["y"]]), **LONG, **BINARY).statistic == EXPECTED


def test_masked_values_are_missing():
    masked = np.ma.array([1, 0, 1, 0, 99], mask=[0, 0, 0, 0, 1])
    assert tat.test_RET(**GOOD | {"xExp": masked}).statistic == tat.test_RET(**GOOD).statistic


def test_other_groups_are_counted_and_not_checked():
    extra = pd.DataFrame({"arm": ["screening", None], "y": ["n.d.", None]})
    result = tat.test_RET(pd.concat([extra, FRAME]), **LONG, **BINARY)
    assert (result.statistic, result.n_other_groups) == (EXPECTED, 2)


def test_labels_match_through_padding_case_and_type():
    frame = FRAME.assign(arm=FRAME["arm"].map({"experiment": 54.0, "reference": b" Old ", "placebo": "Ne\u0301ant"}))
    arms = {"placebo": "néant", "experiment": "54", "reference": "OLD"}
    assert tat.test_RET(frame, outcome="Y ", group="ARM", arms=arms, **BINARY).statistic == EXPECTED
    frame.loc[179, "arm"] = "NÉANT"
    with pytest.warns(tat.ThreeArmWarning, match="letter case"):
        assert tat.test_RET(frame, **LONG, arms=arms, **BINARY).statistic == EXPECTED


def test_arms_that_differ_only_in_case_stay_apart():
    frame = FRAME.replace({"experiment": "a", "reference": "A"})
    assert tat.test_RET(frame, **LONG, arms=("a", "A", "placebo"), **BINARY).statistic == EXPECTED


def test_time_to_event_forms():
    arms = samples("exponential")
    expected = tat.test_RET(*arms, 0.8, distribution="exponential").statistic
    forms = pd.DataFrame(arms[0]), (arms[1][:, 0], arms[1][:, 1]), [*arms[2].tolist(), [None, 1], [2.0, None]]
    assert tat.test_RET(*forms, 0.8, distribution="exponential").statistic == pytest.approx(expected, rel=1e-13)
    adam = long_frame(arms).assign(CNSR=lambda frame: (1 - frame["status"]) * (1 + frame.index % 3))
    result = tat.test_RET(adam, Delta=0.8, **LONG, censored="CNSR", distribution="exponential")
    assert result.statistic == pytest.approx(expected)
    flags = adam.assign(CNSR=adam["CNSR"].clip(0, 1))
    with pytest.warns(tat.ThreeArmWarning, match="marks censoring"):
        tat.test_RET(flags, Delta=0.8, **LONG, event="CNSR", distribution="exponential")
    with pytest.warns(tat.ThreeArmWarning, match="marks censoring"):
        tat.test_RET(flags[["y", "CNSR"]], *arms[1:], 0.8, distribution="exponential")
    with pytest.raises(ValueError, match="exactly one of event="):
        tat.test_RET(adam, Delta=0.8, **LONG, distribution="exponential")


@pytest.mark.parametrize(
    ("key", "column"), [("USUBJID", "PARAMCD"), ("USUBJID", "AVISIT"), ("id", "round"), ("x", "PARAMCD")]
)
def test_several_rows_per_patient_warn_and_name_the_column(key, column):
    one = FRAME.assign(STUDY="s", **{key: range(180), column: "first"})
    assert tat.test_RET(one, **LONG, **BINARY).statistic == EXPECTED
    with pytest.warns(tat.ThreeArmWarning, match=f"on '{column}' .'first', 'second'"):
        tat.test_RET(pd.concat([one, one.assign(**{column: "second"})]), **LONG, **BINARY)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"distribution": None}, "distribution is not given"),
        ({"distribution": "normal"}, "var_equal"),
        ({"distribution": "binary"}, "higher_is_better"),
        ({"distribution": "normal", "var_equal": True, "var_estimation": "RML"}, "ignored"),
    ],
)
def test_warnings_point_at_the_caller(change, message):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        tat.test_RET(**GOOD | change)
    (warning,) = caught
    assert (warning.category, warning.filename) == (tat.ThreeArmWarning, __file__)
    assert message in str(warning.message)


@pytest.mark.parametrize(
    ("seed", "error"), [(1.5, ValueError), (2**31, ValueError), (math.nan, ValueError), ("1", TypeError)]
)
def test_bad_r_seed(seed, error):
    with pytest.raises(error, match="whole number"):
        tat.RSeed(seed)
