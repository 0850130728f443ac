"""A small study as a dict, and its data."""

import copy

import numpy as np
import pandas as pd

ARMS = ["New", "Old", "Placebo"]
STUDY = {
    "patients": {"file": "adsl.csv", "subject": "ID", "group": "TRT", "arms": ARMS, "other_arms": ["Low"]},
    "populations": {"Treated": {"SAFFL": "Y"}},
    "endpoints": {
        "Pain": {"file": "adqs.csv", "where": {"TEST": "PAIN"}, "outcome": "CHG", "visit": "WEEK"},
        "Relief": {"file": "adqs.csv", "where": {"TEST": "PAIN", "WEEK": 8}, "responder": {"CHG": {"at_most": -2}}},
    },
    "analyses": {
        "Primary": {"endpoint": "Pain", "population": "Treated", "fit": "mmrm", "covariates": ["AGE"]},
        "Responders": {"endpoint": "Relief", "fit": "responders", "impute": 0},
    },
    "claims": [
        {"title": "Efficacy", "analysis": "Primary", "difference": ["New", "Placebo"], "below": 0},
        {"title": "Response", "analysis": "Responders", "difference": ["New", "Old"], "above": -0.3},
    ],
}


def changed(study=STUDY, /, **changes):
    """Copy a study. A keyword is a path such as claims__0__below, and None removes that key."""
    study = copy.deepcopy(study)
    for path, value in changes.items():
        *keys, last = (int(key) if key.isdigit() else key for key in path.split("__"))
        table = study
        for key in keys:
            table = table.setdefault(key, {}) if isinstance(table, dict) else table[key]
        table[last] = value
        if value is None:
            del table[last]
    return study


def trial(seed=1):
    """160 randomised patients and 3 who are not. Every tenth has no row at week 8, and the first has none at all."""
    rng, ids = np.random.default_rng(seed), [f"P{k:03}" for k in range(163)]
    patients = pd.DataFrame({"ID": ids, "TRT": [*ARMS, "Low"] * 40 + [None] * 3, "AGE": rng.integers(30, 80, 163)})
    patients["SAFFL"] = np.where(np.arange(163) % 25 == 7, "N", "Y")
    rows = patients[1:160].merge(pd.DataFrame({"TEST": ["PAIN", "PAIN", "SLEEP"], "WEEK": [4, 8, 8]}), how="cross")
    rows["CHG"] = (rng.normal(0, 1.5, len(rows)) - 2.5 * (rows["TRT"] != "Placebo")).round(1)
    rows = rows[(rows["WEEK"] == 4) | ~rows["ID"].str.endswith("9")]
    return {"adsl.csv": patients, "adqs.csv": rows[["ID", "TEST", "WEEK", "CHG"]].reset_index(drop=True)}
