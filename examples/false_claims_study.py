"""Enumerate how often a binary trial with small or unequal arms makes a false claim.

Run `python -m examples.false_claims_study`. It prints that table of docs/calibration.md.
"""

import warnings
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.stats import binom

import threearmedtrials as tat

#: The arms' sizes, their true rates, and the margin. Higher is better.
CASES = [
    ((366, 365, 7), (0.05, 0.05, 0.05), 0.12),
    ((352, 351, 10), (0.1, 0.1, 0.1), 0.12),
    ((120, 120, 17), (0.2, 0.2, 0.2), 0.2),
    ((60, 60, 15), (0.9, 0.9, 0.9), 0.2),
    ((20, 20, 20), (0.94, 0.99, 0.2), 0.05),
    ((20, 60, 10), (0.8, 0.95, 0.2), 0.15),
    ((60, 20, 10), (0.35, 0.5, 0.02), 0.15),
    ((12, 12, 12), (0.6, 0.9, 0.1), 0.3),
]
ARMS = ["experiment", "reference", "placebo"]


def row(sizes: tuple[int, ...], rates: tuple[float, ...], margin: float) -> str:
    """Read the summary of every outcome with a probability above 1e-8."""
    test: dict[str, Any] = {"margin": margin, "distribution": "binary", "higher_is_better": True}
    masses = [binom.pmf(np.arange(n + 1), n, p) for n, p in zip(sizes, rates, strict=True)]
    plain = 0.0
    with warnings.catch_warnings(action="ignore", category=tat.ThreeArmWarning):
        for events in product(*(np.flatnonzero(mass > 1e-6) for mass in masses)):
            if (chance := np.prod([mass[k] for mass, k in zip(masses, events, strict=True)])) > 1e-8:
                result = tat.test_RET_from_stats(pd.DataFrame({"n": sizes, "events": events}, ARMS), **test)
                if result.p_value < 0.025 and "Non-inferiority is shown:" in result.summary():
                    plain += chance
    ml, rml = (tat.exact_power_RET(*rates, group_sizes=sizes, var_estimation=how, **test) for how in ("ML", "RML"))
    figures = " | ".join(f"{100 * share:.1f}" for share in (ml, plain, rml))
    return f"| {', '.join(map(str, sizes))} | {', '.join(map(str, rates))} | {margin} | {figures} |"


if __name__ == "__main__":
    print("| Arms | Rates | Margin | ML: steps significant | ML: plain claim | RML |\n|---|---|---|---|---|---|")
    print("\n".join(Parallel(n_jobs=-1)(delayed(row)(*case) for case in CASES)))
