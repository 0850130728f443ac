"""Small invented files that are easy to misread. The expected values are least squares on the clean data."""

import json
import warnings
from pathlib import Path

import pytest

import threearmedtrials as tat

FOLDER = Path(__file__).parent / "cases"
CASES = {case["file"]: case for case in map(json.loads, (FOLDER / "cases.jsonl").read_text("utf-8").splitlines())}
#: Where a file has two readings, the options that its message names.
WAYS_OUT = {
    "word-in-score.csv": ({"missing": ["ND"]}, {}),
    "site-codes.csv": ({}, {"categorical": ["SITE"]}),
    "region-na.csv": ({"missing": {"SITE": []}}, {}),
}
WITHOUT_RESULT = {*WAYS_OUT, "padded-score.csv"}


def analyse(case, read, call):
    frame = tat.read_trial(FOLDER / case["file"], **case.get("read", {}), **read)
    return tat.test_RET(frame, Delta=0.8, distribution="normal", var_equal=True, **case["call"], **call)


def assert_expected(result, case):
    assert {"statistic": result.statistic, "sample_size": result.sample_size} == pytest.approx(
        case["expected"], abs=1e-7
    )


@pytest.mark.parametrize("name", CASES)
def test_the_right_answer_or_a_message_that_says_why_not(name):
    case = CASES[name]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = analyse(case, {}, {})
        except ValueError as error:
            assert "expected" not in case or name in WITHOUT_RESULT
            assert any(word in str(error) for word in case["or_error"])
            return
    assert {warning.category for warning in caught} <= {tat.ThreeArmWarning}
    if "expected" in case and name not in WITHOUT_RESULT:
        assert_expected(result, case)
    else:
        assert any(word in str(warning.message) for warning in caught for word in case["or_warning"])


@pytest.mark.filterwarnings("ignore:2 row")
@pytest.mark.parametrize("name", WAYS_OUT)
def test_the_named_option_gives_the_right_answer(name):
    assert_expected(analyse(CASES[name], *WAYS_OUT[name]), CASES[name])


def test_all_cases_are_there():
    assert len(CASES) == 34 and CASES.keys() == {path.name for path in FOLDER.iterdir()} - {"cases.jsonl"}
