"""Simulate the type I error through `decide`, with staggered entry and looks at which follow-up is incomplete.

Run `python -m examples.interim_study [trials]`. It prints that table of docs/calibration.md.
"""

import sys
import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import threearmedtrials as tat

ARMS, HAZARDS = ("experiment", "reference", "placebo"), tat.Margin(ratio=1.5)
ARM = np.tile([0, 1, 2], 150)
#: Entry takes a year. The looks are at these times, of which the last ends everybody's follow-up.
ENTRY, LOOKS = np.linspace(0, 1, len(ARM)), (0.9, 1.4, 2.0)


def cox_looks(rng: np.random.Generator) -> Iterator[tat.HTest]:
    """The experiment's hazard is on the margin. Each patient is followed for a year."""
    time = rng.exponential(np.array([1 / 1.5, 1, 0.3])[ARM])
    for now in LOOKS:
        followed = np.minimum(now - ENTRY, 1.0)
        rows = pd.DataFrame({"arm": np.take(ARMS, ARM), "time": np.minimum(time, followed), "event": time < followed})
        fit = tat.fit_cox(rows[followed > 0], outcome="time", group="arm", event="event")
        yield tat.test_RET(fit, margin=HAZARDS, higher_is_better=True)


def visit_looks(rng: np.random.Generator) -> Iterator[tat.HTest]:
    """The experiment's mean is on the margin. There are four visits, with a correlation of 0.4."""
    months = np.array([1, 2, 4, 6])
    noise = 0.4**0.5 * rng.normal(size=(len(ARM), 1)) + 0.6**0.5 * rng.normal(size=(len(ARM), 4))
    y = np.outer(np.array([0.35, 0, 1.2])[ARM], months / 6) + noise
    patient = np.arange(len(ARM)).repeat(4)
    rows = pd.DataFrame({"id": patient, "arm": np.take(ARMS, ARM[patient]), "month": np.tile(months, len(ARM))})
    rows["y"] = y.ravel()
    for now in (0.8, 1.15, 2.0):
        seen = rows[ENTRY[patient] + rows["month"] / 12 < now]
        yield tat.test_RET(tat.fit_mmrm(seen, outcome="y", group="arm", subject="id", visit="month"), margin=0.35)


def row(analysis: str, spending: str, trials: int) -> str:
    """Return the line for one analysis and spending function."""
    plan = {"looks": 3, "n": len(ARM), "spending": spending}
    if analysis == "Cox":
        arms = [(mean, 1 - np.exp(-1 / mean)) for mean in (1, 1, 0.3)]
        options = plan | {"margin": HAZARDS, "higher_is_better": True, "distribution": "exponential"}
    else:
        arms, options = [(0, 1), (0, 1), (1.2, 1)], plan | {"margin": 0.35, "distribution": "normal"}
    design, claims = tat.sequential_design(*arms, **options), 0  # type: ignore[arg-type]
    with warnings.catch_warnings(action="ignore", category=tat.ThreeArmWarning):
        for seed in range(trials):
            results = []
            for result in (cox_looks if analysis == "Cox" else visit_looks)(np.random.default_rng(seed)):
                results.append(result)
                if (decision := design.decide(results)).action == "stop":
                    break
            claims += decision.main_shown
    return f"| {analysis} | {spending} | {100 * claims / trials:.1f} |"


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 4000
    cases = [(name, rule) for name in ("Cox", "Repeated measures") for rule in ("obrien-fleming", "pocock")]
    print("| Analysis | `spending` | Type I error |\n|---|---|---|")
    print("\n".join(Parallel(n_jobs=-1)(delayed(row)(*case, count) for case in cases)))
