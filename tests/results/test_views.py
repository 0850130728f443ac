import dataclasses
import json
import math
import pickle
import subprocess
import sys

import mpmath
import numpy as np
import pandas as pd
import pytest

import threearmedtrials as tat
from tests.support import LONG, OPTIONS, allow_moments, every_kind, long_frame, quiet, samples
from threearmedtrials.views.rformat import format_numbers, format_p_value

pytestmark = pytest.mark.usefixtures("formula_only")

R_LOGIT = {"h": lambda x: -math.log(x / (1 - x)), "h_inv": lambda x: math.exp(-x) / (1 + math.exp(-x))}


def test_vignette_binary():
    w = tat.opt_alloc_RET(0.5, 0.3, 0.2, 0.8, "binary", R_LOGIT["h"])
    assert format_numbers(w.tolist()) == ["0.4710601", "0.4111749", "0.1177650"]
    design = tat.power_RET(0.5, 0.3, 0.2, 0.8, 0.025, 0.8, None, w, "binary", var_estimation="RML", **R_LOGIT)
    assert str(design).splitlines()[3:] == [
        "Rate - Experimental = 0.5",
        "   Rate - Reference = 0.3",
        "     Rate - Placebo = 0.2",
        "                  n = 151",
        "          sig.level = 0.025",
        "              power = 0.8041343",  # R's optimiser stops early, at 0.8041344
        "              Delta = 0.8",
        "         allocation = 0.4701987, 0.4105960, 0.1192053",
        "               nExp = 71",
        "               nRef = 62",
        "               nPla = 18",
    ]
    data = tat.datasets.load_remission()
    result = tat.test_RET(data.experimental, data.reference, data.placebo, 0.8, **OPTIONS["logit RML"] | R_LOGIT)
    assert repr(result) == (
        "\n\tWald-type test for the retention of effect hypothesis (with restricted\n"
        "\tvariance estimation) for the 'binary model'\n\n"
        "data:  experimental, reference, and placebo\n"
        "T = -2.1183, p-value = 0.01707\n"
        "sample estimates:\n Mean Exp  Mean Ref  Mean Pla \n0.5000000 0.3690476 0.2954545 \n"
    )


def test_vignette_poisson():
    assert format_numbers(tat.opt_alloc_RET(15, 17, 20, 0.8, "poisson").tolist()) == [
        "0.4801678",
        "0.4089422",
        "0.1108900",
    ]
    design = tat.power_RET(15, 17, 20, 0.8, 0.025, 0.8, **OPTIONS["poisson RML"])
    assert " n = 96\n" in str(design) and "power = 0.8047648\n" in str(design)
    text = str(tat.test_RET(tat.datasets.load_seizures("bundled"), Delta=0.8, **OPTIONS["poisson RML"]))
    assert "15.15625 16.31250 20.56250" in text
    assert "T = -2.1827, p-value = 0.01453" in text  # R's optimiser stops early, at -2.1824 and 0.01454


def test_the_two_digits_that_differ_from_the_vignette_are_right():
    def error(c, variances, n):
        return mpmath.sqrt(sum(c**2 * variances / n))

    with mpmath.workdps(30):
        c, totals = np.array([1, -mpmath.mpf("0.8"), -mpmath.mpf("0.2")]), np.array([485, 522, 658])
        t = mpmath.findroot(lambda t: sum(c * totals / (32 + c * t)), 0)
        statistic = sum(c * totals / 32) / error(c, totals / (32 + c * t), 32)

        p, n = np.array([mpmath.mpf(k) / 10 for k in (5, 3, 2)]), np.array([71, 62, 18])
        effect = lambda p: sum(c * [mpmath.log(x / (1 - x)) for x in p])  # noqa: E731
        q = p - c / n * mpmath.findroot(lambda t: effect(p - c / n * t), 1)
        z = -mpmath.sqrt(2) * mpmath.erfinv(mpmath.mpf("0.95"))
        power = mpmath.ncdf((z * error(c, 1 / (q * (1 - q)), n) + effect(p)) / error(c, 1 / (p * (1 - p)), n))
    result = tat.test_RET(tat.datasets.load_seizures("bundled"), Delta=0.8, **OPTIONS["poisson RML"])
    design = tat.power_RET(0.5, 0.3, 0.2, 0.8, 0.025, n=151, allocation=n, **OPTIONS["logit RML"] | R_LOGIT)
    assert (result.statistic, design.power) == pytest.approx((float(statistic), float(power)), rel=1e-12)


@pytest.mark.parametrize(
    ("values", "expected"),
    [([100000], "1e+05"), ([100001], "100001"), ([0.0001], "1e-04"), ([0.00012], "0.00012"), ([-0.0], "0"),
     ([1.5, 1e-9], "1.5e+00 1.0e-09"), ([2.82, 10], "2.82 10.00"), ([-math.inf], "-Inf"), ([0.99999999], "1")],
)  # fmt: skip
def test_numbers_as_r_formats_them(values, expected):
    assert " ".join(format_numbers(values)) == expected


def test_p_values_as_r_formats_them():
    assert [format_p_value(p) for p in (1e-20, 1.23456e-5, math.nan)] == ["< 2.2e-16", "= 1.235e-05", "= NA"]


def other_results():
    return [
        tat.power_RET(0.2, 0.3, 0.6, 0.8, 0.025, 0.8, distribution="binary", h=lambda p: p**0.5, var_estimation="RML"),
        tat.maximin_alloc_RET((1, 2), (0.5, 1), 0.8),
        tat.simulate_RET(1, 1, 3, 0.8, group_sizes=(9, 9, 9), distribution="poisson", n_sim=50, rng=1),
    ]


def assert_views(result):
    copy = pickle.loads(pickle.dumps(result))
    assert copy == result and str(copy) == repr(result)
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.Delta = 1
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False)) == result.to_dict()
    frame = pd.concat([result.to_frame()] * 2)
    assert len(frame) == 2 and all(map(pd.api.types.is_scalar, frame.iloc[0]))
    assert "<table>" in result._repr_html_()
    return copy


@allow_moments
@every_kind
def test_views_of_tests(kind):
    result = tat.test_RET(*samples(kind), 0.8, **OPTIONS[kind])
    assert assert_views(result).conf_int() == result.conf_int()
    assert result["p.value"] == result.pvalue == result.to_dict()["p_value"]


def test_views_of_other_results():
    design, *_ = map(assert_views, other_results())
    assert (design["sig.level"], design["Rate - Placebo"], dict(design)["nPla"]) == (0.025, 0.6, design.nPla)
    with pytest.raises(KeyError, match=r"sig\.level"):
        design["level"]


def test_a_result_with_a_scipy_link_opens_in_another_process():
    script = (
        "import pickle, sys, threearmedtrials as tat; from scipy.special import ndtri;"
        "frame = tat.datasets.load_remission();"
        "pickle.dump(tat.test_RET(frame, Delta=1, distribution='binary', h=lambda p: -ndtri(p)), sys.stdout.buffer)"
    )
    result = pickle.loads(subprocess.check_output([sys.executable, "-c", script]))
    assert result.comparisons()["p_value"].iloc[2] == pytest.approx(result.p_value)


def test_infinite_statistics_stay_valid_json():
    with quiet():
        record = tat.test_RET([0, 0], [1, 1], [2, 2], 0.8, **OPTIONS["welch"]).to_dict()
    assert (record["statistic"], record["p_value"]) == (None, 0)


def test_users_text_is_escaped():
    frame = long_frame(samples("welch")).replace({"placebo": "<script>"}).assign(**{"<b>": range(180)})
    arms = ("experiment", "reference", "<script>")
    result = tat.test_RET(frame, Delta=0.8, **LONG, arms=arms, covariates=["<b>"], **OPTIONS["welch"])
    for html in (result._repr_html_(), result.summary()._repr_html_()):
        assert "&lt;script&gt;" in html and "<script>" not in html and "<b>" not in html
