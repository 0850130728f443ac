"""Trials and options that several test modules use."""

import json
import warnings
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtri

from threearmedtrials import Margin, ThreeArmWarning

ARMS = ["experiment", "reference", "placebo"]
LONG = {"outcome": "y", "group": "arm"}

#: Every kind of test, by a short name.
OPTIONS = {
    "moments": {"distribution": None},
    "pooled": {"distribution": "normal", "var_equal": True},
    "welch": {"distribution": "normal", "var_equal": False},
    "exponential": {"distribution": "exponential"},
    "permutation": {"distribution": "nonparametric", "n_perm": 1999, "rng": 5},
}
for how in ("ML", "RML"):
    for name in ("poisson", "negbin"):
        OPTIONS[f"{name} {how}"] = {"distribution": name, "var_estimation": how}
        OPTIONS[f"{name} log {how}"] = {"distribution": name, "var_estimation": how, "h": "log"}
    for name, h in (("identity", "identity"), ("logit", "logit"), ("log", "log"), ("probit", ndtri)):
        OPTIONS[f"{name} {how}"] = {"distribution": "binary", "h": h, "var_estimation": how}
WALD = [kind for kind in OPTIONS if kind != "permutation"]

#: Planning parameters inside the alternative, where smaller is better.
PARAMETERS = {
    None: ((1, 1), (1.2, 1.5), (2.5, 2)),
    "normal": ((1, 1.5), (1.2, 1.5), (2.5, 1.5)),
    "nonparametric": ((1, 1), (1.2, 1.5), (2.5, 2)),
    "binary": (0.25, 0.3, 0.7),
    "poisson": (2, 2.2, 4),
    "negbin": ((2, 0.5), (2.2, 0.5), (5, 0.5)),
    "exponential": ((1, 0.8), (1.1, 0.8), (3, 0.7)),
}

every_kind = pytest.mark.parametrize("kind", OPTIONS)
every_wald_kind = pytest.mark.parametrize("kind", WALD)
# Calls without a distribution warn by design.
allow_moments = pytest.mark.filterwarnings("ignore:distribution is not given")


def parameters(kind):
    return PARAMETERS[OPTIONS[kind]["distribution"]]


def is_log(kind):
    return "log" in kind or kind == "exponential"


def margins(kind):
    """The kinds of margin that a test takes, at sizes that put `PARAMETERS` in the alternative of equivalence."""
    size = 0.2 if OPTIONS[kind]["distribution"] == "binary" and "probit" not in kind else 0.7
    return [Margin(size)] * (not is_log(kind)) + [Margin(ratio=1.5)] * ("probit" not in kind)


def reference_designs(kind):
    """From OptimalGoldstandardDesigns 1.0.1 (`r_*`), rpact 3.3.4 (`bounds`) and a separate solver (the optima)."""
    lines = (Path(__file__).parent / "planning" / "designs.jsonl").read_text("utf-8").splitlines()
    return [row for row in map(json.loads, lines) if row["kind"] == kind]


def samples(kind, seed=0, sizes=(70, 60, 50)):
    rng = np.random.default_rng([seed, 1])
    draw = {
        "binary": lambda p, n: rng.binomial(1, p, n),
        "poisson": rng.poisson,
        "negbin": lambda x, n: rng.negative_binomial(1 / x[1], 1 / (1 + x[0] * x[1]), n),
        "exponential": lambda x, n: np.column_stack((rng.exponential(x[0] * x[1], n), rng.random(n) < x[1])),
    }.get(OPTIONS[kind]["distribution"], lambda x, n: rng.normal(x[0], x[1] ** 0.5, n))
    return [draw(arm, n) for arm, n in zip(parameters(kind), sizes, strict=True)]


def long_frame(arms):
    values = np.concatenate(arms)
    frame = pd.DataFrame({"arm": np.repeat(ARMS, [len(arm) for arm in arms])})
    return frame.assign(y=values) if values.ndim == 1 else frame.assign(y=values[:, 0], status=values[:, 1])


@contextmanager
def quiet():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ThreeArmWarning)
        yield


def words(result, *arguments):
    """A summary on one line."""
    return " ".join(str(result.summary(*arguments)).split())


def reference_plans(kind):
    """From ratesci 1.1.0.9000, metafor, graphicalMCP 0.2.8, lm, mmrm, survival and rbmi 1.5.2, on simulated trials."""
    lines = (Path(__file__).parent / "analysis" / "plans.jsonl").read_text("utf-8").splitlines()
    return [row for row in map(json.loads, lines) if row["kind"] == kind]
