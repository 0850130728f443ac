"""Model checks, and the cautions that a result carries."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest

import threearmedtrials as tat
from tests.support import ARMS, LONG, OPTIONS, long_frame, quiet, samples


def share_cautioned(kind, draw, sizes, trials):
    rng = np.random.default_rng(1)
    with quiet():
        results = (
            tat.test_RET(*(draw(rng, k, n) for k, n in enumerate(sizes)), 0.8, **OPTIONS[kind]) for _ in range(trials)
        )
        return np.mean(
            [
                result.estimation.in_doubt or any("variances" in x or "hazard" in x for x in result.cautions)
                for result in results
            ]
        )


def times(shape, end):
    def draw(rng, arm, n):
        time = rng.weibull(shape, n) * (1 + arm / 2)
        return np.column_stack((np.minimum(time, end), time < end))

    return draw


def in_days(rng, arm, n):
    return np.column_stack((np.ceil(rng.exponential(30, n)), rng.random(n) < 0.8))


@pytest.mark.parametrize(
    ("kind", "draw"),
    [
        *(("poisson ML", lambda rng, k, n, rate=rate: rng.poisson(rate * (1 + k), n)) for rate in (0.1, 4)),
        ("exponential", times(1, np.inf)),
        ("exponential", times(1, 2)),
        ("exponential", in_days),
        ("pooled", lambda rng, k, n: rng.normal(k, 1, n)),
    ],
)
@pytest.mark.parametrize("sizes", [(100, 100, 50), (24, 24, 16)])
def test_checks_are_rare_under_their_own_model(kind, draw, sizes):
    assert share_cautioned(kind, draw, sizes, 1000) <= 0.01


@pytest.mark.parametrize(
    ("kind", "draw", "sizes"),
    [
        *(("poisson RML", lambda rng, k, n, p=p: rng.negative_binomial(1, p, n), (100, 100, 50)) for p in (0.5, 0.1)),
        ("exponential", times(0.6, np.inf), (100, 100, 50)),
        ("exponential", times(0.6, 0.5), (100, 100, 50)),
        ("pooled", lambda rng, k, n: rng.normal(0, 2.5 if n < 100 else 1, n), (100, 100, 50)),
        ("pooled", lambda rng, k, n: rng.normal(0, 2.5 if n < 100 else 1, n), (115, 110, 25)),
        ("pooled", lambda rng, k, n: rng.normal(0, 2.5 if n < 100 else 1, n), (30, 110, 110)),
    ],
)
def test_checks_find_a_wrong_model(kind, draw, sizes):
    assert share_cautioned(kind, draw, sizes, 200) >= 0.9


def test_a_caution_is_warned_of_once_and_travels_with_the_result():
    lesions = tat.datasets.load_GElesions("bundled")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = pickle.loads(pickle.dumps(tat.test_RET(lesions, Delta=0.5, distribution="poisson")))
        summary = " ".join(result.summary().split())
    assert result.cautions == tuple(str(warning.message) for warning in caught)
    (caution,) = result.cautions
    assert "overdispersed" in caution and "too small" in caution and "distribution='negbin'" in caution
    assert caution in summary and "shown only if the test's assumptions hold" in summary
    assert result.to_dict()["cautions"] == [caution] == result.to_frame()["cautions"].tolist()
    assert "overdispersed" in result._repr_html_() and "overdispersed" not in str(result)
    assert tat.test_RET(lesions, Delta=0.5, distribution="negbin").cautions == ()


def test_variances_are_checked_in_summaries_and_ancova():
    table = pd.DataFrame({"n": [30, 110, 110], "mean": [0, 0, 2], "sd": [2.5, 1, 1]}, index=ARMS)
    with pytest.warns(tat.ThreeArmWarning, match=r"2\.5, 1, 1\).*p-value is too small.*var_equal=False"):
        tat.test_RET_from_stats(table, 0.8, **OPTIONS["pooled"])
    frame = long_frame(samples("pooled")).assign(x=np.sin(range(180)))
    frame["y"] = frame["y"] * np.where(frame["arm"] == "placebo", 3, 1) + 100 * frame["x"]
    with pytest.warns(tat.ThreeArmWarning, match="variances differ"):
        tat.test_RET(frame, Delta=0.8, **LONG, covariates="x", **OPTIONS["pooled"])


def test_trifles_in_a_huge_trial_pass():
    table = pd.DataFrame({"n": 10**6, "mean": [0, 0, 2], "sd": [1.03, 1, 1]}, index=ARMS)
    assert tat.test_RET_from_stats(table, 0.8, **OPTIONS["pooled"]).cautions == ()


BASE = long_frame(samples("welch")).assign(USUBJID=range(180), VISIT=["V5", "V6"] * 90, ANL01FL="Y", DTYPE=None)


@pytest.mark.parametrize(
    ("frame", "advice"),
    [
        (pd.concat([BASE, BASE[:9].assign(VISIT="V7", ANL01FL=None)]), "per patient first, on 'ANL01FL' ('Y')."),
        (pd.concat([BASE, BASE[:9].assign(VISIT="V7", DTYPE="LOCF")]), "per patient first, on 'DTYPE' (blank)."),
        (
            pd.concat([BASE.assign(PARAMCD=code) for code in "AB"] + [BASE[:9].assign(PARAMCD="A", ANL01FL="")]),
            "on 'PARAMCD' ('A', 'B') and 'ANL01FL' ('Y').",
        ),
        (pd.concat([BASE.assign(AVISIT="Week 8"), BASE[:99].assign(AVISIT="Week 16")]), "on 'AVISIT' ('Week 8')."),
        (pd.concat([BASE, BASE[:9].assign(VISIT="V7")]), "No filter keeps every patient"),
    ],
)
def test_advice_on_repeated_rows_loses_no_patient(frame, advice):
    with pytest.warns(tat.ThreeArmWarning, match="rows belong to 180 patients"):
        result = tat.test_RET(frame, Delta=0.8, **LONG, **OPTIONS["welch"])
    assert advice in result.cautions[0] and "'VISIT'" not in result.cautions[0]
