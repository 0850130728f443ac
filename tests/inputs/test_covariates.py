"""How covariates enter, and which rows are left out."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import threearmedtrials as tat
from tests.support import LONG, OPTIONS, long_frame, samples

FRAME = long_frame(samples("pooled"))
CYCLE = np.arange(180) % 6


def run(frame, **options):
    return tat.test_RET(frame, Delta=0.8, **LONG, **OPTIONS["pooled"] | options)


def adjusted(name, values, **options):
    return run(FRAME.assign(**{name: values}), covariates=[name], **options)


@pytest.mark.parametrize("word", ["ND", "<1", "?", "n.a."])
@pytest.mark.parametrize("values", [CYCLE, CYCLE % 2, CYCLE / 2, CYCLE.astype(str)])
def test_a_stray_word_never_makes_levels(values, word):
    with pytest.raises(ValueError, match=r"in row 7\. The other values are numbers.*categorical=\['x'\]"):
        adjusted("x", [word if k == 7 else value for k, value in enumerate(values.tolist())])


@pytest.mark.parametrize(
    ("name", "values"),
    [("SITEID", CYCLE), ("StudySite", CYCLE), ("centre_no", CYCLE * 1.0), ("x", 701 + CYCLE), ("x", 101 + 100 * CYCLE)],
)
def test_codes_as_a_slope_warn_until_settled(name, values):
    with pytest.warns(tat.ThreeArmWarning, match=f"'{name}' is fitted as a slope"):
        slope = adjusted(name, values)
    assert slope == adjusted(name, values, categorical=[]) and slope.covariates == (f"{name} as a slope",)
    levels = adjusted(name, values, categorical=[name])
    assert levels == adjusted(name, pd.Categorical(values)) and f"{name} as 6 levels" in levels.summary()
    assert levels.p_value == pytest.approx(adjusted("town", np.array(list("abcdef"))[CYCLE]).p_value)


@pytest.mark.parametrize(
    ("name", "values", "entered"),
    [
        ("BASE", CYCLE, "a slope"),
        ("composite", CYCLE, "a slope"),
        ("lipid", CYCLE, "a slope"),
        ("sodium", 135 + CYCLE, "a slope"),
        ("dose", 100 * (1 + CYCLE), "a slope"),
        ("SITE", CYCLE % 2, "a slope"),
        ("SITEGR1", CYCLE.astype(str), "6 levels"),
        ("relapses", np.array(["0", "1", "2+"])[CYCLE % 3], "3 levels"),
        ("site", np.array(["1", "2", "3", "4", "5a", "5b"])[CYCLE], "6 levels"),
    ],
)
def test_plain_covariates_do_not_warn(name, values, entered):
    assert adjusted(name, values).covariates == (f"{name} as {entered}",)


def test_digits_as_levels_warn_until_settled():
    padded = [f"{6 + k:02}" for k in CYCLE]
    with pytest.warns(tat.ThreeArmWarning, match="'BASE' holds digits as text"):
        assert adjusted("BASE", padded) == adjusted("BASE", padded, categorical="BASE")


def test_categorical_must_name_covariates():
    with pytest.raises(ValueError, match="categorical names 'x'"):
        run(FRAME.assign(x=CYCLE), categorical=["x"])


def test_levels_in_another_case_are_merged():
    towns = np.array(["Bern", "Lyon"])[CYCLE % 2]
    with pytest.warns(tat.ThreeArmWarning, match="'Lyon', 'LYON' differ only in letter case"):
        assert adjusted("town", [*towns[:-1], "LYON"]) == adjusted("town", towns)


@pytest.mark.parametrize("typed", ["Lyno", "<b>Lyon</b>", "**Lyon**", "Ly on"])
def test_a_misspelled_level_warns(typed):
    with pytest.warns(tat.ThreeArmWarning, match=r"level of its own with 1 row.*'Lyon'"):
        adjusted("town", [*np.array(["Bern", "Lyon"])[CYCLE[1:] % 2], typed])


@pytest.mark.parametrize(
    ("arm", "typed"),
    [
        *(("Placebo", typed) for typed in ("Placbo", "Palcebo", "Placebo.", "Plac", "Placébo")),
        ("New", "Nwe"),
        ("Drug 10 mg", "Drug 10mg"),
        ("Low Dose", "Low Dsoe"),
    ],
)
def test_a_near_miss_of_an_arm_warns(arm, typed):
    frame = FRAME.replace({"placebo": arm})
    frame.loc[179, "arm"] = typed
    with pytest.warns(tat.ThreeArmWarning, match=rf"1 row.* '{typed}'.*means '{arm}'"):
        run(frame, arms=("experiment", "reference", arm))


@pytest.mark.parametrize(
    ("arm", "other"),
    [
        ("Low Dose", "Mid Dose"),
        ("Drug 10 mg", "Drug 100 mg"),
        ("Drug A", "Drug D"),
        ("Dose II", "Dose III"),
        ("Placebo", "Screen Failure"),
        ("Placebo", "Placebo 2"),
        ("Drug BID", "Drug TID"),
        (3, 4),
    ],
)
def test_a_fourth_group_is_only_counted(arm, other):
    frame = pd.concat([FRAME, FRAME[:30].assign(arm=other)]).astype({"arm": object}).replace({"placebo": arm})
    assert run(frame, arms=("experiment", "reference", arm)).n_other_groups == 30


@pytest.mark.parametrize("blank", [None, "", " "])
def test_an_outcome_without_an_arm_warns(blank):
    with pytest.warns(tat.ThreeArmWarning, match=r"1 row.* nothing in column 'arm', first row 179"):
        run(FRAME.assign(arm=[*FRAME["arm"][:-1], blank]))


@pytest.mark.parametrize("blank", [None, ""])
def test_a_flag_of_yes_and_blank(blank):
    flag = pd.Series(["Y" if k else blank for k in CYCLE], dtype=object)
    frame, binary = FRAME.assign(flag=flag, time=1.0), {"Delta": 0.8, **OPTIONS["identity ML"]}
    for call in (
        lambda: tat.test_RET(frame, outcome="flag", group="arm", **binary),
        lambda: tat.test_RET(flag[:60], flag[60:120], flag[120:], **binary),
        lambda: tat.test_RET(frame, Delta=1, distribution="exponential", outcome="time", group="arm", event="flag"),
        lambda: run(frame, covariates=["flag"]),
    ):
        with pytest.raises(ValueError, match=r"blank.*may mean no"):
            call()


def test_a_repeated_name_matters_only_if_it_is_used():
    frame = pd.concat([FRAME, FRAME.assign(id=1)[["id", "id"]]], axis="columns")
    assert run(frame) == run(FRAME)
    with pytest.raises(ValueError, match="duplicate column names: 'id'"):
        run(frame, covariates=["ID"])


@pytest.mark.parametrize("convert", [pl.from_pandas, pa.Table.from_pandas])
def test_polars_and_arrow_frames(convert):
    assert run(convert(FRAME)) == run(FRAME)
    arms = [convert(pd.DataFrame({"y": [1.0, None, k, 2 * k]}))["y"] for k in (2, 3, 7)]
    assert tat.test_RET(*arms, 0.8, **OPTIONS["welch"]).missing == (1, 1, 1)
    table = pd.DataFrame({"arm": ["exp", "ref", "pla"], "n": 30, "events": [40, 50, 90], "rate": [1, 1.1, 2]})
    for call in (
        lambda frame: tat.test_RET_from_stats(frame(table.drop(columns="rate")), 0.8, distribution="poisson"),
        lambda frame: tat.power_RET(frame(table), Delta=0.8, sig_level=0.025, n=90, distribution="poisson"),
    ):
        assert call(convert) == call(pd.DataFrame)
