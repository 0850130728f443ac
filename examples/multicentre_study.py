"""Simulate the type I error of the adjusted tests when 180 patients are spread over few or many sites.

Run `python examples/multicentre_study.py [trials]`. It prints the multicentre table of docs/calibration.md.
"""

import sys
import warnings
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import threearmedtrials as tat

ARM = np.tile([0, 1, 2], 60)
#: Means on the boundary of Delta = 0.8, and the model.
STUDIES: dict[str, tuple[tuple[float, ...], dict[str, Any]]] = {
    "Binary, 0.36, 0.3, 0.6": ((0.36, 0.3, 0.6), {"distribution": "binary", "h": "identity"}),
    "Poisson, 4.8, 4, 8": ((4.8, 4, 8), {"distribution": "poisson"}),
    "Negative binomial, the same with φ = 0.5": ((4.8, 4, 8), {"distribution": "negbin"}),
}


def type_one_error(name: str, sites: int, trials: int) -> float:
    """The arms are balanced within sites, and the sites have no effect."""
    (means, options), rng = STUDIES[name], np.random.default_rng(sites)
    frame, mean = (
        pd.DataFrame({"arm": ARM, "site": pd.Categorical(np.arange(180) * sites // 180)}),
        np.array(means)[ARM],
    )
    layout: dict[str, Any] = {"outcome": "y", "group": "arm", "arms": (0, 1, 2), "covariates": ["site"]}
    rejected = 0
    with warnings.catch_warnings(action="ignore", category=tat.ThreeArmWarning):
        for _ in range(trials):
            frailty = rng.gamma(2, 0.5, 180) if options["distribution"] == "negbin" else 1
            frame["y"] = rng.binomial(1, mean) if options["distribution"] == "binary" else rng.poisson(mean * frailty)
            rejected += tat.test_RET(frame, Delta=0.8, **layout, **options).p_value < 0.025
    return 100 * rejected / trials


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 4000
    rates = Parallel(n_jobs=-1)(delayed(type_one_error)(name, sites, count) for name in STUDIES for sites in (3, 30))
    print("| Outcome | 3 sites of 60 | 30 sites of 6 |\n|---|---|---|")
    for name, few, many in zip(STUDIES, rates[::2], rates[1::2], strict=True):
        print(f"| {name} | {few:.1f} | {many:.1f} |")
