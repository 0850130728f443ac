"""Simulate the coverage and type I error of every interval and adjusted test, at 100 patients per arm.

Run `python examples/coverage_study.py [trials]`. It prints the first two tables of docs/calibration.md.
"""

import sys
import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from numpy.typing import NDArray
from scipy import special

import threearmedtrials as tat

ARM = np.repeat([0, 1, 2], 100)
PAIRS = np.array([[1, 0, -1], [0, 1, -1], [1, -1, 0]])


class Study(NamedTuple):
    """A test, and the true arm effects on the scale of its regression."""

    name: str
    options: dict[str, Any]
    effects: tuple[float, float, float]
    adjusted: bool = False
    skewed: bool = False
    #: "difference" or "ratio" for a fixed margin.
    margin: str = ""

    def mean(self, arm: Any, base: Any) -> NDArray[np.float64]:
        """Return the expected outcome at unit exposure."""
        predictor = np.array(self.effects)[arm] + 0.5 * self.adjusted * base
        if self.options["distribution"] == "binary":
            return special.expit(predictor)
        return np.exp(predictor) if self.options["distribution"] in ("poisson", "negbin", "exponential") else predictor

    def true_efficacy(self) -> NDArray[np.float64]:
        """Return λ, averaged over the standard normal covariate."""
        nodes, weights = np.polynomial.hermite_e.hermegauss(40)
        means = self.mean(np.arange(3)[:, None], nodes) @ weights / weights.sum()
        if self.options["distribution"] == "exponential" or self.options.get("h") == "log":
            return np.log(means)
        return special.logit(means) if self.options.get("h") == "logit" else means

    def analyse(self, rng: np.random.Generator, **hypothesis: Any) -> tat.HTest:
        """Draw one trial and test it."""
        frame = pd.DataFrame({"arm": ARM, "base": rng.normal(size=300), "years": rng.uniform(0.5, 1.5, 300)})
        mean, model, options = (
            self.mean(ARM, frame["base"].to_numpy()),
            self.options["distribution"],
            dict(self.options),
        )
        if self.adjusted:
            options["covariates"] = ["base"]
        if model == "binary":
            frame["y"] = rng.binomial(1, mean)
        elif model in ("poisson", "negbin"):
            if self.adjusted:
                options["exposure"], mean = "years", mean * frame["years"].to_numpy()
            frame["y"] = rng.poisson(mean * (rng.gamma(1, 1, 300) if model == "negbin" else 1))
        elif model == "exponential":
            time = rng.exponential(mean)
            frame["y"], frame["event"], options["event"] = np.minimum(time, 4), time < 4, "event"
        else:
            noise = rng.exponential(size=300) - 1 if self.skewed else rng.normal(size=300)
            frame["y"] = mean + noise * (1 if options.get("var_equal") else np.array([1, 0.7, 1.5])[ARM])
        if model == "nonparametric":
            options |= {"rng": rng, "n_perm": 2000}
        return tat.test_RET(frame, outcome="y", group="arm", arms=(0, 1, 2), **options, **hypothesis)


def studies() -> list[Study]:
    """List the tests."""
    real, binary, log = (0.3, 0.0, 1.5), (-0.7, -1.0, 0.7), (0.4, 0.2, 1.2)
    found = [
        Study("No distribution", {"distribution": None}, real),
        Study("Permutation", {"distribution": "nonparametric"}, real),
        Study("Permutation, skewed data", {"distribution": "nonparametric"}, real, skewed=True),
        Study("Exponential", {"distribution": "exponential"}, log),
    ]
    for adjusted in (False, True):
        suffix = ", adjusted" * adjusted
        for name, pooled in (("Normal, equal variances", True), ("Normal, unequal variances", False)):
            found.append(Study(name + suffix, {"distribution": "normal", "var_equal": pooled}, real, adjusted))
        for name, options, effects in (
            ("Binary identity", {"distribution": "binary", "h": "identity"}, binary),
            ("Binary logit", {"distribution": "binary", "h": "logit"}, binary),
            ("Poisson", {"distribution": "poisson"}, log),
            ("Negative binomial", {"distribution": "negbin"}, log),
        ):
            for how in ("ML",) if adjusted else ("ML", "RML"):
                found.append(Study(name + (suffix or f", {how}"), options | {"var_estimation": how}, effects, adjusted))
    found.append(Study("No distribution, adjusted", {"distribution": None}, real, adjusted=True))
    for name, model, effects in (
        ("Binary", "binary", binary),
        ("Poisson", "poisson", log),
        ("Negative binomial", "negbin", log),
    ):
        for how in ("ML", "RML"):
            found.append(
                Study(f"{name} log, {how}", {"distribution": model, "h": "log", "var_estimation": how}, effects)
            )
    return found


def margin_studies() -> list[Study]:
    """List each test with each kind of margin that it takes."""
    found = []
    for study in studies():
        on_log_scale = study.options["distribution"] == "exponential" or study.options.get("h") in ("log", "logit")
        if not on_log_scale and not study.skewed:
            found.append(study._replace(margin="difference"))
        if study.options["distribution"] in ("normal", None):  # a ratio needs positive means
            study = study._replace(effects=(3.3, 3.0, 4.5))
        if study.options["distribution"] != "nonparametric":
            found.append(study._replace(margin="ratio"))
    return found


def margin_cells(study: Study, trials: int, seed: int) -> list[float]:
    """Simulate one test with its margin at the true difference or ratio."""
    rng, (experiment, reference, _) = np.random.default_rng(seed), study.true_efficacy()
    truth, margin = experiment - reference, tat.Margin(experiment - reference)
    if study.margin == "ratio":
        times = study.options["distribution"] == "exponential"
        truth = (
            np.exp(-truth if times else truth)
            if times or "log" in study.options.get("h", "")
            else experiment / reference
        )
        margin = tat.Margin(ratio=truth)
    hits = np.zeros(2)
    with warnings.catch_warnings(action="ignore", category=tat.ThreeArmWarning):
        for _ in range(trials):
            result = study.analyse(rng, margin=margin)
            low, high = result.conf_int()
            hits += [result.p_value < 0.025, low <= truth <= high]
    return (100 * hits / trials).tolist()


def retention_cells(study: Study, trials: int, seed: int) -> list[float]:
    """Simulate one test at its true retention. Returns its type I error, and each interval's coverage."""
    rng, differences = np.random.default_rng(seed), PAIRS @ study.true_efficacy()
    retention = differences[0] / differences[1]
    hits = np.zeros(5)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", tat.ThreeArmWarning)
        for _ in range(trials):
            result = study.analyse(rng, Delta=retention)
            (low, high), table = result.conf_int(), result.comparisons()
            covered = (table["low"] <= differences) & (differences <= table["high"])
            hits += [result.p_value < 0.025, low <= retention <= high, *covered]
    return (100 * hits / trials).tolist()


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 4000
    jobs = [delayed(retention_cells)(study, count, seed) for seed, study in enumerate(studies())]
    jobs += [delayed(margin_cells)(study, count, seed) for seed, study in enumerate(margin_studies(), 100)]
    found: dict[str, dict[str, list[float]]] = {}
    for study, cells in zip(studies() + margin_studies(), Parallel(n_jobs=-1)(jobs), strict=True):
        found.setdefault(study.name, {})[study.margin or "retention"] = cells
    print("| Test | Retention | Difference | Ratio | Coverage |\n|---|---|---|---|---|")
    for name, kinds in found.items():
        errors = (f"{kinds[kind][0]:.1f}" if kind in kinds else "–" for kind in ("retention", "difference", "ratio"))
        covered = [share for cells in kinds.values() for share in cells[1:]]
        print(f"| {name} | {' | '.join(errors)} | {min(covered):.1f}–{max(covered):.1f} |")
