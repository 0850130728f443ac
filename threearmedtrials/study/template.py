"""A commented study with simulated data, for a newcomer to start from."""

import os
from importlib import resources
from pathlib import Path

import numpy as np
import pandas as pd

from ..files.writing import new_files


def make_trial(rng: np.random.Generator, n: int = 450) -> dict[str, pd.DataFrame]:
    """Simulate the template's trial under its own assumptions."""
    arm, ids = np.resize([0, 0, 1, 1, 2], n), np.array([f"P{number:04}" for number in range(1, n + 1)])
    patients = {
        "USUBJID": ids,
        "TRT01P": np.array(["New", "Standard", "Placebo"])[arm],
        "REGION": rng.choice(["America", "Asia", "Europe"], n),
        "FASFL": np.where(rng.random(n) < 0.98, "Y", "N"),
    }
    weeks, baseline = np.array(["Week 4", "Week 8", "Week 12"]), rng.integers(50, 91, n) / 10
    noise = 1.8 * (rng.normal(size=(n, 1)) + rng.normal(size=(n, 3))) / np.sqrt(2)
    change = np.outer(np.array([-2.6, -2.6, -1.4])[arm], [0.6, 0.9, 1]) + noise
    last_visit = rng.choice(3, n, p=[0.05, 0.05, 0.9])
    patient, visit = np.nonzero(np.arange(3) <= last_visit[:, None])
    visits = {
        "USUBJID": ids[patient],
        "PARAMCD": "PAIN",
        "AVISIT": weeks[visit],
        "BASE": baseline[patient],
        "CHG": change[patient, visit].round(2),
    }
    return {"patients.csv": pd.DataFrame(patients), "visits.csv": pd.DataFrame(visits)}


def write_template(folder: str | os.PathLike[str]) -> Path:
    """Write the study and its data into a folder, and return the study's path. Nothing is overwritten."""
    contents = {"study.toml": (resources.files(__package__) / "template.toml").read_bytes()}
    for name, frame in make_trial(np.random.default_rng(1)).items():
        contents[name] = frame.to_csv(index=False, lineterminator="\n").encode()
    with new_files(folder, contents) as path:
        return path / "study.toml"
