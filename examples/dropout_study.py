"""Simulate the type I error of repeated measures in a small trial with dropout at random.

Run `python -m examples.dropout_study [trials]`. It prints that table of docs/calibration.md.
"""

import sys
import warnings
from typing import Literal

import numpy as np
from joblib import Parallel, delayed

import threearmedtrials as tat
from compat.models import MMRM_COLUMNS, visit_trial

# On the boundary of both Delta = 0.75 and a margin of 1.
EFFECTS, SIZES = (-3, -4, 0), (20, 20, 10)


def row(df: Literal["kenward-roger", "satterthwaite"], trials: int) -> str:
    """Return the line for one method. A trial that cannot be fitted is counted, and does not reject."""
    hits = np.zeros(3)
    with warnings.catch_warnings(action="ignore", category=tat.ThreeArmWarning):
        for seed in range(trials):
            try:
                fit = tat.fit_mmrm(visit_trial(seed, SIZES, 4, EFFECTS), **MMRM_COLUMNS, df=df)
            except ValueError:
                hits[2] += 1
            else:
                hits[:2] += [tat.test_RET(fit, Delta=0.75).p_value < 0.025, tat.test_RET(fit, margin=1).p_value < 0.025]
    return f"| {df} | " + " | ".join(f"{100 * share:.1f}" for share in hits / trials) + " |"


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 4000
    print("| `df` | Retention | Fixed margin | No fit |\n|---|---|---|---|")
    print("\n".join(Parallel(n_jobs=-1)(delayed(row)(df, count) for df in ("kenward-roger", "satterthwaite"))))
