"""Random trials, written in every format and layout, come back as the same frame."""

import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import threearmedtrials as tat
from tests.files.writers import GRIDS, TYPED, cells_of, write_grid

ARMS = ["New", "Old", "Placebo"]
STATISTICS = {"Mittel": "mean", "Σ": "sum", "Std. dev.": "std", "n": "count", "Lowest": "min", "Median": "median"}


def random_trial(rng):
    n, outcome = int(rng.integers(6, 20)), rng.choice(["real", "precise", "score", "count", "binary"])

    def draw(size):
        return {
            "real": rng.normal(20, 5, size).round(1),
            "precise": rng.normal(0, 1, size).round(8),
            "score": rng.integers(0, 7, size),
            "count": rng.poisson(30, size),
            "binary": rng.integers(0, 2, size),
        }[outcome]

    if rng.random() < 0.3:
        return pd.DataFrame({"No": range(1, n + 1), **{arm: draw(n) for arm in ARMS}})
    size = 3 * n
    frame = pd.DataFrame({
        "USUBJID": [f"S-{k:03}" for k in range(size)] if rng.random() < 0.5 else range(1001, 1001 + size),
        "TRT": rng.permutation(ARMS * n) if rng.random() < 0.5 else np.repeat(ARMS, n),
        "BASE": rng.normal(50, 9, size).round(2),
        "SITE": rng.choice(["Bern", "Total", "São Paulo", "Mean, upper"], size),
        "AVAL": draw(size),
    })  # fmt: skip
    for name in ("BASE", "SITE", "AVAL"):
        if (lost := rng.random(size) < rng.choice([0, 0.1])).any():
            frame[name] = frame[name].mask(lost)
    return frame


def summary_rows(frame, rng):
    numeric = frame.iloc[:, 1:].select_dtypes("number")
    rows = []
    for label in rng.choice(list(STATISTICS), rng.integers(1, 4), replace=False):
        for arm in ARMS if "TRT" in frame and rng.random() < 0.5 else [None]:
            figures = (numeric[frame["TRT"] == arm] if arm else numeric).agg(STATISTICS[label]).round(3).to_dict()
            rows.append([str(label), *((figures | {"TRT": arm}).get(name) for name in frame.columns[1:])])
    return rows


def random_layout(frame, rng):
    """Return the rows of a grid, and how many filled ones are not the header or patients."""
    header, body = [list(frame)], cells_of(frame)
    above = [
        [],
        [["Study 7: primary endpoint"]],
        [["Study", "X-1"], ["Exported", "2024-05-02"], ["N", len(frame)], []],
        [["Listing 16.2"], [], ["Sponsor", "Acme"]],
    ][rng.integers(4)]
    units = [[None if name in ("TRT", "SITE") else "mmHg" for name in frame]] * int(rng.random() < 0.3)
    gap = [[]] * int(rng.random() < 0.5)
    summary = summary_rows(frame, rng) if rng.random() < 0.5 else []
    notes = [["* measured at week 8"], ["Source: data cut 2"]][: rng.integers(3)]
    if rng.random() < 0.2:
        body[len(body) // 2 : len(body) // 2] = header
    others = sum(map(bool, above + units + summary + notes)) + len(body) - len(frame)
    indent = [None] * int(rng.integers(3))
    return [indent + row for row in above + header + units + body + gap + summary + notes], others


def check_layout(seed, extension, folder):
    rng = np.random.default_rng(seed)
    frame = random_trial(rng)
    rows, others = random_layout(frame, rng)
    path = write_grid(rows, folder / f"trial.{extension}", delimiter=str(rng.choice([",", ";", "\t"])))
    with warnings.catch_warnings(action="ignore", category=tat.ThreeArmWarning):
        found = tat.read_trial(path)
    pd.testing.assert_frame_equal(found, frame, check_exact=True)
    assert len(found.attrs["skipped"]) == others


@pytest.mark.parametrize("extension", GRIDS)
@given(seed=st.integers(0, 10**6))
def test_every_layout(extension, seed):
    with tempfile.TemporaryDirectory() as folder:
        check_layout(seed, extension, Path(folder))


@pytest.mark.parametrize("extension", [*GRIDS, *TYPED])
@settings(max_examples=10)
@given(seed=st.integers(0, 10**6))
def test_every_format_gives_the_same_frame_without_a_warning(extension, seed):
    frame = random_trial(np.random.default_rng(seed))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"trial.{extension}")
        if extension in TYPED:
            TYPED[extension](frame, path)
        else:
            write_grid([list(frame), *cells_of(frame)], path)
        with path.open("rb") as file:
            for source in (path, file):
                pd.testing.assert_frame_equal(tat.read_trial(source), frame, check_exact=True)
