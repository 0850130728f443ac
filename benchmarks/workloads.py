"""The calls that are timed beside ThreeArmedTrials."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from threearmedtrials import simulate_RET
from threearmedtrials.inputs.data.trial import R_NAMES
from threearmedtrials.numerics.arrays import ARMS


class Workload(NamedTuple):
    """A call that both sides make."""

    name: str
    function: str
    arguments: dict[str, Any]
    #: If given, our side runs this simulation instead, and the time is per trial.
    simulation: "partial[Any] | None" = None


def _data(*arms: Any, **options: Any) -> dict[str, Any]:
    return {**dict(zip(R_NAMES, arms, strict=True)), "Delta": 0.8, **options}


def _arms(*arms: Any) -> dict[str, Any]:
    return {**dict(zip(ARMS, arms, strict=True)), "Delta": 0.8}


def workloads() -> list[Workload]:
    """Return all of them. Every RML call lies in the alternative, so the restricted fit really runs."""
    rng = np.random.default_rng(3)
    rml: dict[str, Any] = {"var_estimation": "RML"}
    models: dict[str, tuple[tuple[Any, ...], dict[str, Any]]] = {
        "normal": (((1, 1), (1, 2), (3, 1)), {"distribution": "normal", "var_equal": False}),
        "Poisson RML": ((15, 17, 20), {"distribution": "poisson", **rml}),
        "binary RML": ((0.2, 0.3, 0.6), {"distribution": "binary", "h": "logit", **rml}),
        "negbin RML": (((7, 1.5), (7, 1.5), (17, 1.5)), {"distribution": "negbin", **rml}),
    }
    samples: dict[str, list[Any]] = {
        "normal": [rng.normal(mean, 1, 150) for mean in (1, 1, 3)],
        "Poisson RML": [rng.poisson(rate, 150) for rate in (15, 17, 20)],
        "binary RML": [rng.binomial(1, p, 150) for p in (0.2, 0.3, 0.6)],
        "negbin RML": [rng.negative_binomial(1 / 1.5, 1 / (1 + 1.5 * rate), 150) for rate in (7, 7, 17)],
    }
    tests = {name: _data(*samples[name], **options) for name, (_, options) in models.items()}
    plans = {
        name: _arms(*arms) | options | {"sig_level": 0.025, "power": 0.8} for name, (arms, options) in models.items()
    }
    permute: dict[str, Any] = {"distribution": "nonparametric", "n_perm": 50_000}

    found = [
        Workload("negbin RML test, 150 per arm", "test_RET", tests["negbin RML"]),
        Workload("negbin RML sample size", "power_RET", plans["negbin RML"]),
    ]
    for name, values in (
        ("150 continuous values", rng.normal(size=(3, 50))),
        ("150 tied values", rng.poisson(3, (3, 50))),
        ("3,000 values", rng.normal(size=(3, 1000))),
    ):
        found.append(Workload(f"50,000 permutations of {name}", "test_RET", _data(*values, **permute)))
    for name, n_sim in (("Poisson RML", 200_000), ("binary RML", 200_000), ("negbin RML", 3000)):
        arms, options = models[name]
        run = partial(simulate_RET, **_arms(*arms), group_sizes=(150,) * 3, n_sim=n_sim, rng=1, **options)
        found.append(Workload(f"simulated {name} trial, 150 per arm", "test_RET", tests[name], run))
    for name in ("normal", "Poisson RML", "binary RML"):
        found.append(Workload(f"{name} test", "test_RET", tests[name]))
        found.append(Workload(f"{name} sample size", "power_RET", plans[name]))
    for name in ("Poisson", "binary"):
        found.append(Workload(f"{name} ML test", "test_RET", tests[f"{name} RML"] | {"var_estimation": "ML"}))
        found.append(Workload(f"{name} ML sample size", "power_RET", plans[f"{name} RML"] | {"var_estimation": "ML"}))
    return found
