"""Random calls that cover every model and option, with the awkward corners included."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from threearmedtrials.inputs.data.trial import R_NAMES
from threearmedtrials.numerics.arrays import ARMS

from .cases import SCALES, Case, Record

_LINKS = ("identity", "logit", "probit", "neg_identity", "neg_logit", "neg_probit")
_VARIANTS: list[Record] = [
    {},
    *({"distribution": "normal", "var_equal": pooled} for pooled in (True, False)),
    {"distribution": "normal", "var_equal": False, "higher_is_better": True},
    *({"distribution": "binary", "link": link, "var_estimation": how} for link in _LINKS for how in ("ML", "RML")),
    *({"distribution": name, "var_estimation": how} for name in ("poisson", "negbin") for how in ("ML", "RML")),
    {"distribution": "poisson"},
    {"distribution": "exponential"},
]
_ALLOCATIONS = ([1 / 3] * 3, [0.4, 0.4, 0.2], [0.5, 0.3, 0.2], [0.5, 0.4, 0.1], [0.5, 0.25, 0.25])


def _parameters(options: Record, delta: float, rng: np.random.Generator) -> list[list[float]]:
    """Draw each arm's parameters, inside the alternative."""
    gain = np.array([delta + rng.uniform(0.25, 0.6), 1, 0])
    link, name = options.get("link", ""), options.get("distribution")
    if name == "binary":
        scale = SCALES[link.removeprefix("neg_")]
        start, end = scale.h(np.array([rng.uniform(0.65, 0.8), rng.uniform(0.2, 0.35)]))
        p = scale.inverse(start + (end - start) * gain / max(gain))
        columns = [1 - p if link.startswith("neg_") else p]
    elif name in ("poisson", "negbin"):
        rates = rng.choice([1.0, 4.0, 12.0]) * (1 - rng.uniform(0.4, 0.7) * gain / max(gain))
        columns = [rates] if name == "poisson" else [rates, np.full(3, rng.uniform(0.2, 1.5))]
    elif name == "exponential":
        columns = [3 * np.exp(-0.7 * gain), rng.uniform(0.5, 1, 3)]
    else:
        columns = [2 + gain * (1 if options.get("higher_is_better") else -1), rng.uniform(0.5, 3, 3)]
    return np.round(columns, 3).T.tolist()


def _sample(name: str | None, arm: list[float], n: int, rng: np.random.Generator) -> list[Any]:
    if name == "binary":
        return [0, 1, *rng.binomial(1, arm[0], n).tolist(), None]  # never all alike, which the logit refuses
    if name == "poisson":
        return rng.poisson(arm[0], n).tolist()
    if name == "negbin":
        return rng.negative_binomial(1 / arm[1], 1 / (1 + arm[0] * arm[1]), n).tolist()
    if name == "exponential":
        times = (0.01 + rng.exponential(arm[0] * arm[1], n)).round(2).tolist()
        return [[time, int(k == 0 or rng.random() < arm[1])] for k, time in enumerate(times)]
    return rng.normal(arm[0], np.sqrt(arm[1]), n).round(3).tolist()


def _calls(rng: np.random.Generator) -> Iterator[tuple[str, Record]]:
    for options in _VARIANTS:
        name, delta = options.get("distribution"), float(rng.choice([0.5, 0.7, 0.8, 1.0, 1.2]))
        arms = _parameters(options, delta, rng)
        samples = [_sample(name, arm, int(rng.integers(15, 60)), rng) for arm in arms]
        data = {**dict(zip(R_NAMES, samples, strict=True)), "Delta": delta, **options}
        yield "test_RET", data
        if name in ("poisson", "negbin"):
            yield "test_RET", data | {"xExp": [0] * 20}

        plan = {**dict(zip(ARMS, arms, strict=True)), "Delta": delta, **options}
        if name is not None and options.get("var_estimation") != "RML":
            yield "opt_alloc_RET", {key: x for key, x in plan.items() if key not in ("var_estimation", "var_equal")}
        known = {"sig_level": rng.choice([0.025, 0.05]), "power": rng.choice([0.8, 0.9]), "n": rng.integers(40, 250)}
        plan["allocation"] = _ALLOCATIONS[rng.integers(len(_ALLOCATIONS))]
        for unknown in known:
            yield "power_RET", plan | {key: x.item() for key, x in known.items() if key != unknown}

    for sizes, digits in (((12, 12, 12), 4), ((20, 12, 7), 4), ((5, 5, 5), 0), ((6, 4, 3), 0)):
        samples = [
            (1.1 + 0.3 * rng.exponential(1 + k / 2, n).round(digits)).round(6).tolist() for k, n in enumerate(sizes)
        ]
        for sample in samples:
            sample[:2] = 1.1, 1.4
        options = {"distribution": "nonparametric", "n_perm": 1000, "r_seed": int(rng.integers(10**6))}
        yield "test_RET", {**dict(zip(R_NAMES, samples, strict=True)), "Delta": 0.7, **options}


def draw_cases(seed: int, rounds: int = 1) -> list[Case]:
    """Return `rounds` calls of every kind."""
    rng = np.random.default_rng(seed)
    calls = [call for _ in range(rounds) for call in _calls(rng)]
    return [Case(f"drawn-{seed}-{k:03}", fn, args) for k, (fn, args) in enumerate(calls)]
