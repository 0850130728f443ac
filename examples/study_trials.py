"""Simulated trials for the studies in examples/studies. `python -m examples.study_trials` writes their data files.

Each function takes the randomised patients, and each arm's true value in the order of the study's arms.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from threearmedtrials.numerics.arrays import Index

STUDIES = Path(__file__).parent / "studies"
Data = dict[str, pd.DataFrame]


def _randomised(n: int, block: Sequence[int]) -> Index:
    return np.resize(block, n)


def cream(rng: np.random.Generator, n: int = 370, cured: Sequence[float] = (0.5, 0.5, 0.2)) -> Data:
    """Of all patients 8% have no outcome, and another 7% break the protocol."""
    arm, course = _randomised(n, [0, 1, 2, 0, 1]), rng.random(n)
    columns = {
        "SUBJID": np.arange(1, n + 1),
        "TRT": np.array(["Test", "Original", "Vehicle"])[arm],
        "PPFL": np.where(course > 0.15, "Y", "N"),
        "CURE": np.where(course > 0.08, rng.binomial(1, np.take(cured, arm)), np.nan),
    }
    return {"data/cream.csv": pd.DataFrame(columns)}


def arthritis(rng: np.random.Generator, n: int = 1050, rates: Sequence[float] = (0.68, 0.62, 0.35, 0.62)) -> Data:
    """The regions' response rates are 5 points apart."""
    arm, region = _randomised(n, [0, 1, 3, 2, 0, 1, 3]), rng.integers(3, size=n)
    columns = {
        "SUBJID": np.arange(1, n + 1),
        "TRT": np.array(["High", "Old", "Placebo", "Low"])[arm],
        "REGION": np.array(["America", "Asia", "Europe"])[region],
        "ACR20": rng.binomial(1, np.take(rates, arm) + 0.05 * (region - 1)),
    }
    return {"data/arthritis.csv": pd.DataFrame(columns)}


def thorough_qt(
    rng: np.random.Generator, n: int = 36, effects: Sequence[Sequence[float]] = ((3, 11, 0), (2, 8, 0))
) -> Data:
    """All six orders of the three treatments. `effects` has a row for each of the two hours."""
    orders = np.array([[0, 1, 2], [1, 2, 0], [2, 0, 1], [2, 1, 0], [0, 2, 1], [1, 0, 2]])
    volunteer, period, hour = np.indices((n, 3, 2)).reshape(3, -1)
    arm = orders[volunteer % 6, period]
    noise = 8 * (rng.normal(size=(n, 3, 1)) + rng.normal(size=(n, 3, 2))).ravel() / np.sqrt(2)
    ecg = {
        "SUBJID": volunteer + 1,
        "PERIOD": period + 1,
        "TRT": np.array(["Drug", "Moxifloxacin", "Placebo"])[arm],
        "HOUR": np.take([2, 6], hour),
        "CHG": (np.array(effects)[hour, arm] + period + rng.normal(0, 6, n)[volunteer] + noise).round(1),
    }
    return {"data/volunteers.csv": pd.DataFrame({"SUBJID": np.arange(1, n + 1)}), "data/ecg.csv": pd.DataFrame(ecg)}


def vaccine(rng: np.random.Generator, n: int = 6900, risks: Sequence[float] = (0.015, 0.021, 0.06)) -> Data:
    """Everyone is followed to the end."""
    arm = _randomised(n, [0, 1, 2])
    columns = {"TRT": np.array(["Two doses", "One dose", "Placebo"])[arm], "ILL": rng.binomial(1, np.take(risks, arm))}
    return {"data/vaccine.csv": pd.DataFrame(columns)}


if __name__ == "__main__":
    (STUDIES / "data").mkdir(exist_ok=True)
    for make_trial in cream, arthritis, thorough_qt, vaccine:
        for name, frame in make_trial(np.random.default_rng(1)).items():
            frame.to_csv(STUDIES / name, index=False, float_format="%g", lineterminator="\n")
