"""Jobs that are run at a usual size and at ten times that."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import threearmedtrials as tat
from compat.models import COX_COLUMNS, MMRM_COLUMNS, survival_trial, visit_trial

from .studies import graph_of, run_of

Job = Callable[[], object]


def _long_frame(rows: int, **options: Any) -> Job:
    rng = np.random.default_rng(1)
    frame = pd.DataFrame({"arm": rng.choice(["exp", "ref", "pla"], rows), "base": rng.normal(size=rows)})
    frame["y"] = rng.negative_binomial(1, np.where(frame["arm"] == "pla", 0.1, 0.2))
    return partial(tat.test_RET, frame, Delta=0.8, outcome="y", group="arm", **options)


def _mmrm(patients: int) -> Job:
    return partial(tat.fit_mmrm, visit_trial(sizes=(patients // 3,) * 3, visits=8), **MMRM_COLUMNS)


def _cox(patients: int) -> Job:
    return partial(
        tat.fit_cox, survival_trial(sizes=(patients // 3,) * 3, decimals=6), **COX_COLUMNS, covariates=["age", "site"]
    )


def _responders(rows: int) -> Job:
    rng = np.random.default_rng(1)
    frame = pd.DataFrame({"arm": rng.choice(["exp", "ref", "pla"], rows), "site": rng.integers(50, size=rows)})
    frame["y"] = rng.integers(2, size=rows)
    return lambda: tat.fit_responders(frame, outcome="y", group="arm", strata=["site"]).comparisons()


def _imputed(patients: int) -> Job:
    rows = visit_trial(sizes=(patients // 3,) * 3, visits=8)
    return lambda: tat.test_RET(tat.fit_imputed(rows, **MMRM_COLUMNS), margin=2).tipping_point()


def _permutations(values: int, n_perm: int, rng: Any = 1) -> Job:
    one, two, three = np.random.default_rng(1).normal(size=(3, values // 3))
    return partial(tat.test_RET, one, two, three, 0.8, distribution="nonparametric", n_perm=n_perm, rng=rng)


def _simulation(n_sim: int) -> Job:
    options: dict[str, Any] = {"distribution": "poisson", "var_estimation": "RML", "n_sim": n_sim}
    return partial(tat.simulate_RET, 15, 17, 20, 0.8, group_sizes=(32, 32, 32), **options)


def _table(cells: int) -> Job:
    options: dict[str, Any] = {"sig_level": 0.025, "power": 0.8, "distribution": "poisson", "var_estimation": "RML"}
    return partial(tat.power_table, 15, 17, 20, vary={"Delta": np.linspace(0.5, 0.9, cells)}, **options)


def _enumeration(placebo: int) -> Job:
    sizes = (2 * placebo, 2 * placebo, placebo)
    return partial(tat.exact_power_RET, 0.3, 0.3, 0.6, 0.7, group_sizes=sizes, h="logit", var_estimation="RML")


#: What is counted, the usual size, and the job of a given size.
JOBS: list[tuple[str, int, Callable[[int], Job]]] = [
    ("rows, negbin RML test", 100_000, partial(_long_frame, distribution="negbin", var_estimation="RML")),
    ("rows, ANCOVA", 100_000, partial(_long_frame, distribution="normal", var_equal=True, covariates=["base"])),
    ("patients at 8 visits, repeated measures", 3000, _mmrm),
    ("patients, Cox regression", 30_000, _cox),
    ("rows in 50 strata, responders with intervals", 100_000, _responders),
    ("patients at 8 visits, imputation and tipping plane", 1000, _imputed),
    ("permutations of 150 values", 50_000, partial(_permutations, 150)),
    ("permutations of 150 values, RSeed", 5000, partial(_permutations, 150, rng=tat.RSeed(1))),
    ("values, 50,000 permutations", 300, partial(_permutations, n_perm=50_000)),
    ("simulated Poisson RML trials", 1_000_000, _simulation),
    ("cells of a power table", 1000, _table),
    ("on placebo at 2:2:1, exact logit RML power", 15, _enumeration),
    ("patients, a study run", 1000, run_of),
    ("claims in a graph, a study's power", 4, lambda claims: partial(graph_of(claims).power, n=400)),
    ("claims in a graph, a study's least size", 4, lambda claims: partial(graph_of(claims).power, power=0.8)),
]
