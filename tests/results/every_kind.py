"""One result of every kind, made only with calls that 0.3.0 has too.

`stored/0.3.0-every-kind.pickle` holds what 0.3.0 made of them.
"""

import io

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf

import threearmedtrials as tat
from compat.checks import patient_trial
from compat.models import COX_COLUMNS, MMRM_COLUMNS, survival_trial, visit_trial
from tests.support import OPTIONS, parameters, samples

LABELS = {"experiment": "New", "reference": "Old", "placebo": "Sugar", "low": "Half"}
NAMED = {"group": "arm", "arms": ["New", "Old", "Sugar"]}
LOWER = {"higher_is_better": False}


def fits():
    rows, visits = patient_trial(1).replace({"arm": LABELS}), visit_trial(2, (30, 30, 20), 3)
    gaps = rows.assign(binary=rows["binary"].mask(rows.index % 13 == 0))
    responders = {"outcome": "binary", **NAMED}
    with_dose = visits.assign(arm=visits["arm"].mask(visits["id"] < 10, "low"))
    times = survival_trial()
    parts = [tat.ArmEstimates([e, 1.0, 3.0], se=[0.3, 0.3, 0.4], df=97) for e in (1.1, 1.3, 1.2)]
    return {
        "given": tat.ArmEstimates([-5.1, -5.6, -1.9], se=[0.5, 0.5, 0.7], df=240),
        "given logarithms": tat.ArmEstimates([-0.5, -0.6, 0.2], se=[0.1, 0.1, 0.2], log=True),
        "pooled": tat.pool_imputations(parts),
        "mmrm": tat.fit_mmrm(visits, **MMRM_COLUMNS),
        "mmrm of four arms": tat.fit_mmrm(with_dose, **MMRM_COLUMNS, other_arms=["low"]),
        "imputed": tat.fit_imputed(visits, **MMRM_COLUMNS, delta=(1, 0, 0)),
        "imputed from placebo": tat.fit_imputed(with_dose, **MMRM_COLUMNS, strategy="JR", other_arms=["low"]),
        "cox": tat.fit_cox(times, **COX_COLUMNS, covariates=["age"]),
        "cox of four arms": tat.fit_cox(
            times.assign(arm=times["arm"].mask(times.index < 25, "low")), **COX_COLUMNS, other_arms=["low"]
        ),
        "score": tat.fit_responders(gaps, **responders, strata=["site"]),
        "mantel-haenszel": tat.fit_responders(gaps, **responders, strata=["site"], method="mantel-haenszel", impute=1),
        "yates": tat.fit_responders(rows, **responders, method="yates", against_placebo="fisher"),
        "statsmodels": tat.ArmEstimates.from_statsmodels(
            smf.ols("normal ~ arm + base", rows).fit(cov_type="HC3"), **NAMED
        ),
        "statsmodels' logit": tat.ArmEstimates.from_statsmodels(
            smf.glm("binary ~ arm", rows, family=sm.families.Binomial()).fit(), **NAMED
        ),
    }


def tests_of_rows():
    rows = tat.read_trial(io.BytesIO(patient_trial(1).replace({"arm": LABELS}).to_csv(index=False).encode()))
    four = {**NAMED, "other_arms": ["Half"]}
    ratio = tat.Margin(ratio=1.8)
    found = {kind: tat.test_RET(*samples(kind), 0.7, **options) for kind, options in OPTIONS.items()}
    return found | {
        "pooled of four arms": tat.test_RET(rows, outcome="normal", **four, margin=1, **OPTIONS["pooled"]),
        "negbin of four arms": tat.test_RET(rows, outcome="negbin", **four, margin=ratio, **OPTIONS["negbin log RML"]),
        "ancova": tat.test_RET(
            rows,
            outcome="normal",
            **four,
            covariates=["base", "site"],
            margin=tat.Margin(1, equivalence=True),
            **OPTIONS["pooled"],
        ),
        "ratio of means": tat.test_RET(
            rows, outcome="normal", **NAMED, covariates=["base"], margin=tat.Margin(ratio=0.8), **OPTIONS["welch"]
        ),
        "adjusted odds": tat.test_RET(
            rows, outcome="binary", **four, covariates=["base"], margin=ratio, **OPTIONS["logit ML"]
        ),
        "rates": tat.test_RET(rows, outcome="negbin", **NAMED, exposure="years", Delta=0.5, **OPTIONS["negbin ML"]),
        "overdispersed": tat.test_RET(rows, outcome="negbin", **NAMED, Delta=0.5, **OPTIONS["poisson ML"]),
        "denied": tat.test_RET_from_stats(
            pd.DataFrame({"n": [20, 60, 10], "events": [19, 57, 2]}, ["exp", "ref", "pla"]),
            margin=0.15,
            higher_is_better=True,
            **OPTIONS["identity ML"],
        ),
    }


def designs():
    normal = parameters("pooled")
    spending = tat.sequential_design(*normal, 0.7, looks=2, n=360, futility=0, **OPTIONS["pooled"])
    return {
        "power": tat.power_RET(*parameters("negbin RML"), 0.8, 0.025, 0.8, **OPTIONS["negbin RML"]),
        "power of a margin": tat.power_RET(
            *normal, margin=tat.Margin(0.7, equivalence=True), sig_level=(0.025, 0.05), power=0.9, **OPTIONS["welch"]
        ),
        "power of a ratio": tat.power_RET(
            2, 2, 4, margin=tat.Margin(ratio=1.3), sig_level=0.025, n=400, **OPTIONS["poisson log ML"]
        ),
        "maximin": tat.maximin_alloc_RET((1, 2), (0.4, 0.6), 0.8),
        "simulation": tat.simulate_RET(*normal, 0.7, group_sizes=(30, 30, 20), n_sim=200, rng=1, **OPTIONS["pooled"]),
        "spending": spending,
        "two stages": tat.optimal_two_stage((0, 1), (0, 1), (0.6, 1), margin=0.3, **OPTIONS["pooled"]),
        "sequential simulation": spending.simulate(n_sim=200, rng=1),
        "decision": spending.decide(tat.test_RET(*samples("pooled"), 0.7, **OPTIONS["pooled"])),
    }


def every_kind():
    found = {f"fit: {name}": fit for name, fit in fits().items()}
    tests = tests_of_rows()
    for name, fit in list(found.items()):
        margin = (
            tat.Margin(ratio=2.5) if fit.estimation.scale.ratio else 0.3 if isinstance(fit, tat.ResponderFit) else 3.5
        )
        tests[f"of {name}"] = tat.test_RET(fit, margin=margin, higher_is_better="cox" in name)
    found |= {f"test: {name}": test for name, test in tests.items()}
    ancova = tests["ancova"]
    claims = {
        "Gate": ancova.claim("experiment against placebo"),
        "Main": ancova.claim(),
        "Better": ancova.claim("superiority"),
        "Other": 0.01,
    }
    return (
        found
        | designs()
        | {
            "tipping: imputed": tests["of fit: imputed"].tipping_point(),
            "tipping: responders": tests["of fit: score"].tipping_point(),
            "claim": claims["Main"],
            "claim of retention": tests["logit RML"].claim(sig_level=0.05),
            "claim against placebo": tests["of fit: score"].claim("reference against placebo"),
            "order": tat.conclude(claims),
            "graph": tat.conclude(claims, weights=np.full(4, 0.25), transitions="holm"),
            "margin": tat.Margin(ratio=0.8),
        }
    )
