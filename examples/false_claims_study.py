"""Enumerate how often a binary trial with small or unequal arms, or a trial with rare events, makes a false claim.

Run `python -m examples.false_claims_study`. It prints those tables of docs/calibration.md.
"""

import warnings
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.stats import binom, poisson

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
#: The model, its scale, the sizes of experiment and reference, the reference's rate, and the margin. Lower is better.
RARE = [
    ("binary", "logit", (120, 360), 0.025, 1.4),
    ("binary", "logit", (50, 200), 0.04, 2.0),
    ("binary", "logit", (300, 100), 0.03, 1.5),
    ("binary", "log", (120, 360), 0.025, 1.4),
    ("binary", "log", (100, 400), 0.05, 1.25),
    ("binary", "log", (1000, 1000), 0.005, 2.0),
    ("poisson", "log", (120, 360), 0.025, 1.4),
    ("poisson", "log", (40, 200), 0.1, 1.5),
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


def rare_row(model: str, scale: str, sizes: tuple[int, int], rate: float, ratio: float) -> str:
    """Enumerate RML's main test with the experiment on the margin. An arm without events is refused."""
    on_margin = ratio * rate / (1 + (ratio - 1) * rate) if scale == "logit" else ratio * rate
    masses = [
        binom.pmf(np.arange(n + 1), n, p) if model == "binary" else poisson.pmf(np.arange(n + 1), n * p)
        for n, p in zip(sizes, (on_margin, rate), strict=True)
    ]
    test: dict[str, Any] = {"distribution": model, "h": scale, "var_estimation": "RML", "higher_is_better": False}
    significant = plain = 0.0
    with warnings.catch_warnings(action="ignore", category=tat.ThreeArmWarning):
        for first, second in product(*(np.flatnonzero(mass[1:] > 1e-7) + 1 for mass in masses)):
            table = pd.DataFrame({"n": [*sizes, 100], "events": [first, second, 90]}, ARMS)
            result = tat.test_RET_from_stats(table, margin=tat.Margin(ratio=ratio), **test)
            if result.p_value < 0.025:
                significant += (chance := masses[0][first] * masses[1][second])
                plain += chance if "Non-inferiority is shown:" in result.summary() else 0.0
    design = f"{model}, {scale} | {sizes[0]}, {sizes[1]} | {rate} | {ratio}"
    return f"| {design} | {100 * significant:.1f} | {100 * plain:.1f} |"


if __name__ == "__main__":
    print("| Arms | Rates | Margin | ML: steps significant | ML: plain claim | RML |\n|---|---|---|---|---|---|")
    print("\n".join(Parallel(n_jobs=-1)(delayed(row)(*case) for case in CASES)))
    print("\n| Model | Arms | Reference's rate | Margin | Significant | Plain claim |\n|---|---|---|---|---|---|")
    print("\n".join(Parallel(n_jobs=-1)(delayed(rare_row)(*case) for case in RARE)))
