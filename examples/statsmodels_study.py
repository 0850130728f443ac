"""Simulate how often a fit of statsmodels ends in a plain false claim, under right models and wrong ones.

Run `python -m examples.statsmodels_study [trials [fit ...]]`. It prints that table of docs/calibration.md.
The experiment is always on the margin, lower outcomes are better, and placebo is far worse.
"""

import sys
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf
from joblib import Parallel, delayed
from scipy import special
from statsmodels.miscmodels.ordinal_model import OrderedModel

import threearmedtrials as tat

ARMS = np.array(["experiment", "reference", "placebo"])
Rng = np.random.Generator
RATIO = tat.Margin(ratio=1.5)


class Analysis(NamedTuple):
    """A fit, with what `from_statsmodels` and `test_RET` are told."""

    fit: Any
    margin: float | tat.Margin
    at: dict[str, int] | None = None
    higher_is_better: bool = False


def patients(rng: Rng, sizes: tuple[int, ...] = (60, 60, 60)) -> pd.DataFrame:
    """Return patients with a covariate. `shift` is their arm's distance from the reference, in margins."""
    rows = pd.DataFrame({"arm": pd.Categorical(ARMS.repeat(sizes)), "shift": np.repeat([1.0, 0, 4], sizes)})
    return rows.assign(id=rows.index, x=rng.normal(size=len(rows)), rate=1.5 ** rows["shift"])


def visits(rng: Rng, sizes: tuple[int, ...] = (30, 30, 30)) -> pd.DataFrame:
    """Return three visits of each patient, with a normal outcome whose patient effect is `x`."""
    rows = patients(rng, sizes).merge(pd.DataFrame({"week": [1, 2, 3]}), how="cross")
    return rows.assign(y=rows["shift"] + rows["x"] + rng.normal(size=len(rows)))


def least_squares(rng: Rng, sizes: tuple[int, ...], sd: float = 1.0, cov_type: str = "nonrobust") -> Analysis:
    """`sd` is the experiment's, over that of the other arms."""
    rows = patients(rng, sizes)
    rows["y"] = rows["shift"] + rows["x"] + rng.normal(0, np.where(rows["shift"] == 1, sd, 1))
    return Analysis(smf.ols("y ~ arm + x", rows).fit(cov_type=cov_type), 1.0)


def weighted(rng: Rng, weights_are_right: bool) -> Analysis:
    rows = patients(rng)
    weights = rng.lognormal(0, 0.7, len(rows))
    rows["y"] = rows["shift"] + rng.normal(0, weights**-0.5 if weights_are_right else np.ones(len(rows)))
    return Analysis(smf.wls("y ~ arm", rows, weights=weights).fit(), 1.0)


def logarithms(rng: Rng) -> Analysis:
    rows = patients(rng)
    rows["y"] = rows["rate"] * rng.lognormal(5, 0.4, len(rows))
    return Analysis(smf.ols("np.log(y) ~ arm", rows).fit(), RATIO)


def ratio_of_means(rng: Rng) -> Analysis:
    rows = patients(rng)
    rows["y"] = 5 * rows["rate"] + 4 * rows["x"] + rng.normal(size=len(rows))
    return Analysis(smf.ols("y ~ arm + x", rows).fit(), RATIO)


def risk_difference(rng: Rng) -> Analysis:
    rows = patients(rng, (20, 60, 30))
    rows["y"] = rng.binomial(1, 0.05 + 0.15 * rows["shift"])
    return Analysis(smf.ols("y ~ arm", rows).fit(cov_type="HC3"), 0.15)


def logistic(rng: Rng) -> Analysis:
    rows = patients(rng)
    rows["y"] = rng.binomial(1, special.expit(np.log(rows["rate"]) + 0.5 * rows["x"] - 1))
    return Analysis(smf.logit("y ~ arm + x", rows).fit(disp=False), RATIO)


def days_of_28(rng: Rng) -> Analysis:
    rows = patients(rng)
    share = special.expit(np.log(rows["rate"]) - 1.5)
    rows["y"] = rng.binomial(28, rng.beta(4 * share, 4 * (1 - share)))
    return Analysis(smf.glm("y + I(28 - y) ~ arm", rows, family=sm.families.Binomial()).fit(), RATIO)


def counts(rng: Rng, model: str, shape: float) -> Analysis:
    """Negative binomial counts with this shape, which are Poisson counts at 0."""
    rows = patients(rng).assign(years=rng.uniform(0.5, 1, 180))
    frailty = rng.gamma(1 / shape, shape, len(rows)) if shape else 1.0
    rows["y"] = rng.poisson(2 * rows["rate"] * rows["years"] * frailty)
    if model == "rates":
        return Analysis(
            smf.glm("I(y / years) ~ arm", rows, family=sm.families.Poisson(), var_weights=rows["years"]).fit(), RATIO
        )
    if model == "fixed shape":
        family = sm.families.NegativeBinomial(alpha=1.0)
        return Analysis(smf.glm("y ~ arm", rows, family=family, exposure=rows["years"]).fit(), RATIO)
    fitter = smf.negativebinomial if model == "negbin" else smf.poisson
    options = {"cov_type": "HC1"} if model == "robust" else {}
    return Analysis(fitter("y ~ arm", rows, exposure=rows["years"]).fit(disp=False, maxiter=200, **options), RATIO)


def gamma(rng: Rng, log: bool) -> Analysis:
    rows = patients(rng)
    rows["y"] = rng.gamma(4, rows["rate"] * 10 / 4)
    family = sm.families.Gamma(sm.families.links.Log()) if log else sm.families.Gamma()
    return Analysis(smf.glm("y ~ arm", rows, family=family).fit(), RATIO if log else 5.0)


def binary_gee(rng: Rng, log_odds: float, size: int) -> Analysis:
    rows = visits(rng, (size,) * 3)
    uniform = special.ndtr((rows["y"] - rows["shift"]) / np.sqrt(2))
    rows["y"] = (uniform < special.expit(log_odds + np.log(rows["rate"]))).astype(int)
    return Analysis(smf.gee("y ~ arm * C(week)", "id", rows, family=sm.families.Binomial()).fit(), RATIO, {"week": 3})


def repeated(rng: Rng, model: str) -> Analysis:
    rows = visits(rng)
    if model == "growing":
        rows["y"] = rows["shift"] + (rows["y"] - rows["shift"]) * rows["week"] / 2
    if model == "rows":
        return Analysis(smf.ols("y ~ arm", rows.rename(columns={"id": "number"})).fit(), 1.0)
    if model == "sites":
        return Analysis(smf.mixedlm("y ~ arm", rows.assign(site=rows["id"] % 10), groups="site").fit(), 1.0)
    if model == "clustered":
        fit = smf.ols("y ~ arm * C(week)", rows).fit(cov_type="cluster", cov_kwds={"groups": rows["id"]})
        return Analysis(fit, 1.0, {"week": 3})
    return Analysis(smf.mixedlm("y ~ arm * C(week)", rows, groups="id").fit(), 1.0, {"week": 3})


def clusters(rng: Rng, per_arm: int, fitter: Callable[..., Any]) -> Analysis:
    rows = patients(rng, (5 * per_arm,) * 3)
    rows["site"] = rows["id"] // 5
    rows["y"] = rows["shift"] + rng.normal(0, 0.6, 3 * per_arm)[rows["site"]] + rng.normal(size=len(rows))
    return Analysis(fitter("y ~ arm", data=rows, groups="site").fit(), 1.0)


def ordinal(rng: Rng) -> Analysis:
    rows = patients(rng)
    rows["y"] = np.digitize(np.log(rows["rate"]) + rng.logistic(size=len(rows)), [-1, 0, 1, 2])
    return Analysis(OrderedModel.from_formula("y ~ arm", rows, distr="logit").fit(method="bfgs", disp=False), RATIO)


def hazards(rng: Rng, robust: bool) -> Analysis:
    rows = patients(rng)
    times = rng.exponential(1 / rows["rate"])
    rows = rows.assign(y=times.clip(0, 1), event=(times < 1).astype(int))
    fit = smf.phreg("y ~ arm", rows, status="event").fit(groups=rows["id"].to_numpy() if robust else None)
    return Analysis(fit, RATIO, higher_is_better=True)


RIGHT: dict[str, Callable[[Rng], Analysis]] = {
    "OLS, 12 an arm": partial(least_squares, sizes=(12, 12, 12)),
    "OLS with HC3, unequal arms and variances": partial(least_squares, sizes=(20, 60, 30), sd=2, cov_type="HC3"),
    "OLS on logarithms": logarithms,
    "OLS, a ratio of means with a strong covariate": ratio_of_means,
    "OLS with clusters of visits": partial(repeated, model="clustered"),
    "WLS": partial(weighted, weights_are_right=True),
    "Logit": logistic,
    "Poisson": partial(counts, model="poisson", shape=0),
    "Poisson with HC1, overdispersed": partial(counts, model="robust", shape=1),
    "NegativeBinomial": partial(counts, model="negbin", shape=1),
    "GLM, gamma with a log link": partial(gamma, log=True),
    "GEE, binary at a visit": partial(binary_gee, log_odds=-1, size=60),
    "GEE, 20 clusters an arm": partial(clusters, per_arm=20, fitter=smf.gee),
    "MixedLM at a visit": partial(repeated, model="mixed"),
    "MixedLM, 8 clusters an arm": partial(clusters, per_arm=8, fitter=smf.mixedlm),
    "OrderedModel": ordinal,
    "PHReg": partial(hazards, robust=False),
    "PHReg, robust": partial(hazards, robust=True),
}
WRONG: dict[str, Callable[[Rng], Analysis]] = {
    "OLS, a small arm with twice the SD": partial(least_squares, sizes=(20, 60, 30), sd=2),
    "OLS with HC0, 6 an arm": partial(least_squares, sizes=(6, 6, 6), cov_type="HC0"),
    "OLS on a rare event, 20 against 60": risk_difference,
    "OLS on visits as if they were patients": partial(repeated, model="rows"),
    "WLS with arbitrary weights": partial(weighted, weights_are_right=False),
    "Poisson, overdispersed": partial(counts, model="poisson", shape=1),
    "Poisson, slightly overdispersed": partial(counts, model="poisson", shape=0.15),
    "GLM, overdispersed rates with weights": partial(counts, model="rates", shape=1),
    "GLM, a fixed shape that is too small": partial(counts, model="fixed shape", shape=4),
    "GLM, days of 28 as independent": days_of_28,
    "GLM, a margin on the inverse link": partial(gamma, log=False),
    "GEE, few events at the visit": partial(binary_gee, log_odds=-3, size=30),
    "GEE, 5 clusters an arm": partial(clusters, per_arm=5, fitter=smf.gee),
    "MixedLM, 3 clusters an arm": partial(clusters, per_arm=3, fitter=smf.mixedlm),
    "MixedLM, visits grouped by site": partial(repeated, model="sites"),
    "MixedLM, a variance that grows": partial(repeated, model="growing"),
}


def judge(analysis: Analysis) -> tuple[bool, bool]:
    """Return whether a trial is refused or in doubt, and whether it plainly shows the false claim."""
    try:
        estimates = tat.ArmEstimates.from_statsmodels(analysis.fit, group="arm", at=analysis.at)
    except ValueError:
        return True, False
    result = tat.test_RET(estimates, margin=analysis.margin, higher_is_better=analysis.higher_is_better)
    verdict = tat.conclude({"claim": result.claim()}).to_frame().iloc[0] if result.p_value < 0.025 else None
    return result.estimation.in_doubt, verdict is not None and not verdict["in_doubt"]


def row(name: str, trials: int) -> str:
    """Return one model's line."""
    with warnings.catch_warnings(action="ignore"):
        analyse = (RIGHT | WRONG)[name]
        doubted, false = np.mean([judge(analyse(np.random.default_rng(seed))) for seed in range(trials)], axis=0)
    return f"| {name} | {'right' if name in RIGHT else 'wrong'} | {100 * doubted:.1f} | {100 * false:.1f} |"


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 2000
    names = [name for name in RIGHT | WRONG if not sys.argv[2:] or name in sys.argv[2:]]
    print("| Fit | Model | Refused or in doubt | Plain false claims |\n|---|---|---|---|")
    for line in Parallel(n_jobs=-1, return_as="generator")(delayed(row)(name, count) for name in names):
        print(line, flush=True)
