"""Results pickled by a release must open, whole, in every later one."""

import json
import pickle
from pathlib import Path

import pytest

STORED = sorted((Path(__file__).parent / "stored").glob("*.pickle"))


def figures(result):
    """What a user can ask of a stored result."""
    found = result.to_frame().select_dtypes("number").iloc[0].to_dict()
    if hasattr(result, "comparisons"):
        found |= {"retention_low": result.conf_int()[0], "difference_low": result.comparisons()["low"].iloc[0]}
    if hasattr(result, "enrolment"):
        found["enrolment"] = float(result.enrolment(0.1).sum())
    return found


@pytest.mark.parametrize("path", STORED, ids=lambda path: path.stem)
def test_stored_results_open(path):
    results, expected = pickle.loads(path.read_bytes()), json.loads(path.with_suffix(".json").read_text())
    assert results.keys() == expected.keys()
    for name, result in results.items():
        found = figures(result)
        assert {key: found[key] for key in expected[name]} == pytest.approx(expected[name], rel=1e-7), name
