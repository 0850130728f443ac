"""Write the bundled CSV files from the published group sizes and totals.

Run `python datasets/make_datasets.py`. The seed is arbitrary; no row is tuned toward any result.
"""

from pathlib import Path

import numpy as np
import pandas as pd

SEED = 1
LESION_SHAPE = 3.0


def make() -> dict[str, pd.DataFrame]:
    """Return the three frames by name."""
    rng = np.random.default_rng(SEED)
    remission = {"experimental": (86, 43), "reference": (84, 31), "placebo": (88, 26)}
    seizures = {"pla": 658, "ref": 522, "exp": 485}
    lesions = {"experimental": 141, "reference": 139, "placebo": 278}
    return {
        "remission": pd.DataFrame(
            {arm: pd.Series([0] * (n - k) + [1] * k, dtype="Int64") for arm, (n, k) in remission.items()}
        ),
        # Given their total, Poisson counts are multinomial, and negative binomial ones Dirichlet-multinomial.
        "seizures": pd.DataFrame({arm: rng.multinomial(k, np.full(32, 1 / 32)) for arm, k in seizures.items()}),
        "GElesions": pd.DataFrame(
            {arm: rng.multinomial(k, rng.dirichlet(np.full(50, 1 / LESION_SHAPE))) for arm, k in lesions.items()}
        ),
    }


if __name__ == "__main__":
    for name, frame in make().items():
        frame.to_csv(Path(__file__).with_name(f"{name}.csv"), index=False, lineterminator="\n")
