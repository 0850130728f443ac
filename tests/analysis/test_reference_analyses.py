"""Simulated trials with the answers of R's mmrm 0.3.18, survival 3.5-3 and mice 3.15.0."""

import json
from pathlib import Path

import pandas as pd
import pytest

import threearmedtrials as tat

TRIALS = list(map(json.loads, (Path(__file__).parent / "analyses.jsonl").read_text("utf-8").splitlines()))
ANSWERS = ("statistic", "parameter", "deviance")


def fit(trial, options):
    if trial["fn"] != "pool_imputations":
        return getattr(tat, trial["fn"])(pd.DataFrame(trial["data"]), **trial["args"], **options)
    return tat.pool_imputations(tat.test_RET(pd.DataFrame(data), Delta=1, **trial["args"]) for data in trial["data"])


@pytest.mark.parametrize("trial", TRIALS, ids=lambda trial: trial["fn"])
def test_reference_answers_are_met(trial):
    for expected in trial["fits"]:
        estimates = fit(trial, {name: value for name, value in expected.items() if name not in ANSWERS})
        result = tat.test_RET(estimates, Delta=trial["Delta"], higher_is_better=trial.get("higher_is_better"))
        assert result.statistic == pytest.approx(expected["statistic"], abs=1e-5), expected
        assert (result.parameter or 0) == pytest.approx(expected.get("parameter", 0), rel=1e-3), expected
        assert getattr(estimates, "deviance", 0) == pytest.approx(expected.get("deviance", 0), abs=1e-6), expected
