"""Simulate the levels of the stratified retention test, of graphs and of imputed analyses.

Run `python -m examples.plans_study [trials]`. It prints those tables of docs/calibration.md.
"""

import sys
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import special

import threearmedtrials as tat

ARMS = np.array(["experiment", "reference", "placebo"])
Trial = Callable[[np.random.Generator], bool]


def stratified(strata: int, size: int, lowest: float, rng: np.random.Generator) -> bool:
    """Randomise 2:2:1 without blocks. Placebo's rate rises by 0.3 over the strata, and half the effect is retained."""
    n = rng.multinomial(size, [0.4, 0.4, 0.2], strata)
    rates = np.linspace(lowest, lowest + 0.3, strata)[:, None] + [0.15, 0.3, 0]
    counts = pd.DataFrame({"arm": np.tile(ARMS, strata), "site": np.arange(strata).repeat(3), "n": n.ravel()})
    counts["x"] = rng.binomial(n, rates).ravel()
    fit = tat.fit_responders(counts, outcome="x", total="n", group="arm", strata=["site"])
    return tat.test_RET(fit, Delta=0.5, higher_is_better=True).p_value < 0.025


def graph(effects: tuple[float, ...], rng: np.random.Generator) -> bool:
    """Two doses share their controls. Each first meets placebo, then the reference, and then helps the other."""
    z = np.repeat(rng.normal(size=2), 2) + np.tile(rng.normal(size=2), 2)
    p_values = dict(enumerate(special.ndtr(-z / np.sqrt(2) - effects)))
    transitions = np.roll(np.eye(4), 1, axis=1)
    shown = tat.conclude(p_values, weights=[0.5, 0, 0.5, 0], transitions=transitions).to_frame()["shown"]  # type: ignore[arg-type]
    return bool(shown[np.equal(effects, 0)].any())


def imputed(strategy: str, rng: np.random.Generator) -> bool:
    """Three visits of 60 patients an arm, of whom a third leave. The experiment ends on the margin.

    Under MAR, leaving depends on the last outcome. Under JR it does not, and a leaver's mean is placebo's.
    """
    arm, gains = np.repeat([0, 1, 2], 60), np.array([-3.0, -4.5, 0])
    y = np.outer(gains[arm], [0.4, 0.8, 1]) + 2 * rng.normal(size=(180, 1)) + 2 * rng.normal(size=(180, 3))
    chance = special.ndtr(y[:, :2] / 4 - 0.6) if strategy == "MAR" else 1 - (2 / 3) ** 0.5
    y[:, 1:][(rng.random((180, 2)) < chance).cumsum(axis=1) > 0] = np.nan
    rows = pd.DataFrame({"id": np.arange(180).repeat(3), "arm": ARMS[arm].repeat(3), "week": [1, 2, 3] * 180})
    fit = tat.fit_imputed(
        rows.assign(y=y.ravel()), outcome="y", group="arm", subject="id", visit="week", strategy=strategy
    )
    return tat.test_RET(fit, margin=1.5 if strategy == "MAR" else 1.0).p_value < 0.025


STUDIES: dict[str, Trial] = {
    "Retention, 4 strata of 75, placebo 0.1 to 0.4": partial(stratified, 4, 75, 0.1),
    "Retention, 40 strata of 8, placebo 0.1 to 0.4": partial(stratified, 40, 8, 0.1),
    "Retention, 40 strata of 8, placebo 0.01 to 0.31": partial(stratified, 40, 8, 0.01),
    "Retention, 40 strata of 8, placebo 0.39 to 0.69": partial(stratified, 40, 8, 0.39),
    "Retention, 100 strata of 5, placebo 0.1 to 0.4": partial(stratified, 100, 5, 0.1),
    "Graph of two doses, no effect at all": partial(graph, (0, 0, 0, 0)),
    "Graph, both beat placebo and neither is non-inferior": partial(graph, (5, 0, 5, 0)),
    "Graph, one dose has both effects and the other none": partial(graph, (5, 5, 0, 0)),
    "Imputed under MAR, which is true": partial(imputed, "MAR"),
    "Imputed under JR, which is true": partial(imputed, "JR"),
}


def row(name: str, trials: int) -> str:
    """Return one study's line."""
    with warnings.catch_warnings(action="ignore", category=tat.ThreeArmWarning):
        rate = np.mean([STUDIES[name](np.random.default_rng(seed)) for seed in range(trials)])
    return f"| {name} | {100 * rate:.1f} |"


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 4000
    print("| Analysis | False claims |\n|---|---|")
    print("\n".join(Parallel(n_jobs=-1)(delayed(row)(name, count) for name in STUDIES)))
