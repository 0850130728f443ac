"""Every analysis beyond the original three functions, on simulated trials. The R code is the package's own check."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

from threearmedtrials import Margin
from threearmedtrials._errors import Cautions
from threearmedtrials.inference.mmrm.structures import KINDS
from threearmedtrials.numerics.arrays import ARMS
from threearmedtrials.rbridge.calls import Call
from threearmedtrials.rbridge.check import Check
from threearmedtrials.rbridge.session import package_versions
from threearmedtrials.rbridge.single import check_of

from .cases import Record
from .models import COX_COLUMNS, MMRM_COLUMNS, fingerprint, is_installed, survival_trial, visit_trial


def patient_trial(seed: int) -> pd.DataFrame:
    """Simulate an outcome of each kind, with two covariates, an exposure and a further arm."""
    rng, arm = np.random.RandomState(seed), np.repeat(range(4), [70, 60, 40, 30])
    base, site, years = rng.normal(size=200).round(2), rng.randint(3, size=200), rng.uniform(0.5, 2, 200).round(2)
    eta = np.array([-0.5, -0.6, 0.7, 0])[arm] + 0.5 * base + 0.2 * site
    frame = pd.DataFrame({"arm": np.array([*ARMS, "low"])[arm], "base": base, "site": np.array(list("abc"))[site]})
    return frame.assign(
        years=years,
        normal=rng.normal(5 + eta, 1 + arm / 4).round(3),
        binary=rng.binomial(1, expit(eta)),
        poisson=rng.poisson(2 * years * np.exp(eta)),
        negbin=rng.poisson(2 * years * np.exp(eta) * rng.gamma(1.5, 1 / 1.5, 200)),
    )


def small_visit_trial(seed: int) -> pd.DataFrame:
    """Keep it small, as rbmi fits a model for each patient. Some patients have an event before their last visit."""
    frame = visit_trial(seed, (12, 12, 10), 3).assign(y=lambda rows: rows["y"] - 9)
    plan = np.array(["JR", "CR", "CIR", "LMCF", "MAR"])[frame["id"] % 5]
    return frame.assign(plan=plan, stopped=np.where(frame["id"] % 4, np.nan, 6))


def crossover_trial(seed: int) -> pd.DataFrame:
    """Simulate three periods with a baseline in each, of which a tenth are missing."""
    rng, (patient, period) = np.random.RandomState(seed), np.indices((18, 3)).reshape(2, -1)
    arm, base = (patient + period * (1 + patient // 9)) % 3, rng.normal(size=54).round(2)
    y = (arm + period + base + rng.normal(0, 2, 18)[patient] + rng.normal(size=54)).round(2)
    rows = pd.DataFrame({"id": patient, "period": period + 1, "arm": np.array(ARMS)[arm], "base": base, "y": y})
    return rows[rng.random(54) > 0.1]


class Analysis(NamedTuple):
    """A function with its keywords, and the trial that it is run on."""

    function: str
    trial: Callable[[int], pd.DataFrame]
    options: Record

    def check(self, seed: int) -> Check:
        """Run it here."""
        with Cautions(silent=True):  # some models are wrong for their trial, which does not matter for the figures
            return check_of(Call.run(self.function, self.trial(seed), **self.options))


def _test(distribution: str, **options: object) -> Analysis:
    layout = {"outcome": distribution, "group": "arm", "distribution": distribution}
    return Analysis("test_RET", patient_trial, layout | options)


def _responders(**options: object) -> Analysis:
    layout = {"outcome": "binary", "group": "arm", "higher_is_better": False}
    return Analysis("fit_responders", patient_trial, layout | options)


def _imputed(**options: object) -> Analysis:
    return Analysis("fit_imputed", small_visit_trial, MMRM_COLUMNS | options)


_RATIO, _BOTH_WAYS = Margin(ratio=1.5), Margin(0.2, equivalence=True)
_ADJUSTED: Record = {"covariates": ["base", "site"]}
_TIMES: Record = COX_COLUMNS | {"higher_is_better": True}
_CROSSOVER: Record = {"outcome": "y", "group": "arm", "subject": "id", "period": "period", "covariates": ["base"]}
_CROSSOVER |= {"difference": ("reference", "placebo"), "below": 0}
ANALYSES = {
    "margin, pooled t": _test("normal", margin=0.5, var_equal=True, other_arms=["low"]),
    "margin, Welch, ratio": _test("normal", margin=Margin(ratio=1.25, equivalence=True)),
    "margin, binary": _test("binary", margin=_BOTH_WAYS),
    "margin, binary RML": _test("binary", margin=0.1, var_estimation="RML"),
    "margin, odds ratio RML": _test("binary", margin=_RATIO, h="logit", var_estimation="RML", higher_is_better=True),
    "margin, Poisson RML, ratio": _test("poisson", margin=_RATIO, var_estimation="RML"),
    "margin, negbin": _test("negbin", margin=_RATIO, h="log", other_arms=["low"]),
    "retention, log odds RML": _test("binary", Delta=0.6, h="logit", var_estimation="RML", other_arms=["low"]),
    "margin, exponential": Analysis(
        "test_RET", survival_trial, _TIMES | {"distribution": "exponential", "margin": _RATIO}
    ),
    "ANCOVA": _test("normal", Delta=0.7, var_equal=True, **_ADJUSTED),
    "ANCOVA, ratio": _test("normal", margin=_RATIO, var_equal=True, **_ADJUSTED),
    "robust ANCOVA, four arms": _test("normal", margin=_RATIO, other_arms=["low"], **_ADJUSTED),
    "adjusted binary": _test("binary", Delta=0.7, **_ADJUSTED),
    "adjusted odds, four arms": _test("binary", margin=_RATIO, h="logit", other_arms=["low"], **_ADJUSTED),
    "adjusted Poisson": _test("poisson", Delta=0.7, exposure="years", **_ADJUSTED),
    "adjusted negbin": _test("negbin", Delta=0.7, exposure="years", **_ADJUSTED),
    **{
        f"repeated measures, {name}": Analysis(
            "fit_mmrm", visit_trial, MMRM_COLUMNS | {"covariance": name, "margin": 2}
        )
        for name in KINDS
    },
    "repeated measures, averaged, Satterthwaite, ratio": Analysis(
        "fit_mmrm", small_visit_trial, MMRM_COLUMNS | {"at": [4, 6], "df": "satterthwaite", "margin": _RATIO}
    ),
    "Cox, Efron": Analysis("fit_cox", survival_trial, _TIMES | {"covariates": ["age", "site"], "Delta": 0.5}),
    "Cox, Breslow, strata": Analysis(
        "fit_cox",
        survival_trial,
        _TIMES | {"covariates": ["age"], "strata": ["site"], "ties": "breslow", "margin": _RATIO},
    ),
    "Miettinen–Nurminen": _responders(margin=0.1, against_placebo="fisher"),
    "Miettinen–Nurminen, strata": _responders(margin=_BOTH_WAYS, strata=["site"]),
    "Miettinen–Nurminen, strata, ratio": _responders(margin=_RATIO, strata=["site"]),
    "Mantel–Haenszel": _responders(margin=0.1, strata=["site"], method="mantel-haenszel"),
    "Yates": _responders(margin=_BOTH_WAYS, method="yates", against_placebo="fisher"),
    "a claim on merged responders": _responders(
        higher_is_better=None, other_arms=["low"], ratio=(["experiment", "low"], "placebo"), below=0.9, strata=["site"]
    ),
    "a claim on geometric means": Analysis(
        "fit_arms",
        patient_trial,
        {
            "outcome": "normal",
            "group": "arm",
            "arms": ["experiment", "low"],
            "distribution": "normal",
            "var_equal": True,
            "log": True,
            "ratio": ("low", "experiment"),
            "above": 0.8,
            "below": 1.25,
            "sig_level": 0.05,
        }
        | _ADJUSTED,
    ),
    "a pair of levels": _responders(margin=_BOTH_WAYS, sig_level=(0.025, 0.05), assay_sensitivity="reference"),
    **{
        f"crossover, {subjects} patients": Analysis(
            "fit_crossover", crossover_trial, _CROSSOVER | {"subjects": subjects}
        )
        for subjects in ("fixed", "random")
    },
    "imputed, jump to placebo": _imputed(strategy="JR", margin=2),
    "imputed, by patient, with events and delta": _imputed(
        strategy="plan", event_visit="stopped", delta=(2, 1, 0), covariance="ar1", margin=_RATIO
    ),
}


def ask_r(name: str, seed: int) -> Record | None:
    """Return R's answer, or None if a package is not installed."""
    analysis = ANALYSES[name]
    check = analysis.check(seed)
    if not all(map(is_installed, check.packages)):
        return None
    made_with = {package: package_versions(package)[package] for package in check.packages}
    made = {"name": name, "seed": seed, "data": fingerprint(analysis.trial(seed)), "made_with": made_with}
    return made | {"r": check.ask_r()}


def ask_all(seed: int) -> Iterator[Record]:
    """Yield the answers of those packages that are installed."""
    return filter(None, (ask_r(name, seed) for name in ANALYSES))


def deviation(answer: Record) -> tuple[float, float]:
    """Return the largest deviation of any figure, and its tolerance."""
    analysis = ANALYSES[answer["name"]]
    if fingerprint(analysis.trial(answer["seed"])) != answer["data"]:
        raise ValueError("The simulated trial is not the one that R answered. Run python -m compat.record.")
    check = analysis.check(answer["seed"])
    return max(check.deviation(field, answer["r"]) for field in check.ours), check.tolerance
