"""The scripts of `write_r_check` under Rscript. They belong to the live layer."""

import os
import subprocess

import numpy as np
import pandas as pd
import pytest

import threearmedtrials as tat
from compat.checks import ANALYSES, patient_trial
from compat.models import COX_COLUMNS, MMRM_COLUMNS, is_installed, survival_trial, visit_trial
from threearmedtrials.rbridge.session import package_versions

pytestmark = [pytest.mark.usefixtures("r_versions"), pytest.mark.filterwarnings("ignore")]
TRIAL, VISITS, TIMES = patient_trial(3), visit_trial(3, (14, 12, 9), 3), survival_trial(3)


def rscript(folder, **environment):
    done = subprocess.run(
        ["Rscript", str(folder / "check.R")], cwd="/", capture_output=True, text=True, env=os.environ | environment
    )
    if "is missing" in done.stderr:
        pytest.skip(done.stderr)
    return done


@pytest.mark.parametrize("name", ANALYSES)
def test_each_script_passes(tmp_path, name):
    function, trial, options = ANALYSES[name]
    done = rscript(tat.write_r_check(tmp_path / "a folder", function, trial(2), **options))
    assert done.returncode == 0 and "R version" in done.stdout, done.stdout + done.stderr


def of(outcome, /, **options):
    return {"outcome": outcome, "group": "arm", "distribution": outcome, "Delta": 0.7} | options


@pytest.mark.parametrize(
    ("function", "args", "options"),
    [
        ("test_RET", (TRIAL,), of("normal", higher_is_better=True)),
        ("test_RET", (TRIAL,), of("binary", h="logit", higher_is_better=True)),
        ("test_RET", (TRIAL,), of("poisson")),
        ("test_RET", (TIMES,), of("exponential", **COX_COLUMNS)),
        ("test_RET", (TRIAL.groupby("arm").head(20),), of("normal", distribution="nonparametric", rng=tat.RSeed(4))),
        ("power_RET", ((1, 1), (1, 2), (3, 1), 0.8, 0.025, 0.8), {"distribution": "normal", "var_equal": False}),
        ("power_RET", (15, 17, 20, 0.8, 0.025), {"n": 90, "distribution": "poisson"}),
        ("opt_alloc_RET", (0.5, 0.3, 0.2, 0.8), {"distribution": "binary", "h": "logit"}),
    ],
)
def test_the_original_functions(tmp_path, function, args, options):
    done = rscript(tat.write_r_check(tmp_path, function, *args, **options))
    assert done.returncode == 0, done.stdout + done.stderr


def test_a_plain_retention_test_is_checked_with_the_step_that_decides_it(tmp_path):
    model = {"distribution": "binary", "h": "logit", "higher_is_better": True, "var_estimation": "RML"}
    done = rscript(tat.write_r_check(tmp_path, tat.test_RET, tat.datasets.load_remission(), Delta=0.8, **model))
    expected = pd.read_csv(tmp_path / "expected.csv", index_col="field")["value"]
    assert done.returncode == 0 and expected["shown | reference against placebo"] == 0, done.stdout


def test_a_figure_that_is_missing_on_both_sides_is_not_compared(tmp_path):
    rows = TIMES.assign(event=TIMES["event"] * (TIMES["time"] < TIMES["time"].quantile(0.2)))
    done = rscript(tat.write_r_check(tmp_path, tat.fit_cox, rows, **COX_COLUMNS))
    assert done.returncode == 0 and "median_experiment is missing on both sides" in done.stdout
    assert "median_experiment" in tat.compare_with_r(tat.fit_cox, rows, **COX_COLUMNS).attrs["not_compared"]


@pytest.mark.parametrize(
    ("file", "change"),
    [
        ("expected.csv", lambda x: x.assign(value=x["value"] * np.where(x["field"] == "statistic", 1.001, 1))),
        ("expected.csv", lambda x: x.assign(value=x["value"].mask(x["field"] == "statistic"))),
        ("expected.csv", lambda x: x.iloc[:0]),
        ("data.csv", lambda x: x.iloc[1:]),
    ],
)
def test_a_wrong_figure_fails(tmp_path, file, change):
    tat.write_r_check(tmp_path, tat.test_RET, TRIAL, **of("normal", covariates=["base"]))
    change(pd.read_csv(tmp_path / file)).to_csv(tmp_path / file, index=False)
    done = rscript(tmp_path)
    assert done.returncode == 1 and "DIFFER" in done.stdout


@pytest.mark.parametrize("locale", ["C", "C.UTF-8"])
def test_labels_stay_data(tmp_path, locale):
    arms = {"experiment": 'Neu "µg"\\', "reference": "NA", "placebo": "`); stop('x\n#"}
    rows = TRIAL.replace(arms | {"a": "安慰剂", "b": "1,5"}).rename(columns={"site": '\\"`q()`\n', "base": "y"})
    options = of("normal", arms=tuple(arms.values()), covariates=['\\"`q()`\n', "y"])
    assert rscript(tat.write_r_check(tmp_path, tat.test_RET, rows, **options), LC_ALL=locale).returncode == 0
    assert tat.compare_with_r(tat.test_RET, rows, **options)["agrees"].all()


def counts(responders, n):
    arms = ["exp", "ref", "pla"] * (len(n) // 3)
    return pd.DataFrame({"x": responders, "n": n, "arm": arms, "site": np.arange(len(n)) // 3})


TABLE = {"outcome": "x", "total": "n", "group": "arm", "higher_is_better": True, "margin": 0.2}
SPARSE = counts([3, 0, 0, 0, 0, 0, 5, 4, 0, 2, 1, 0], [4, 3, 2, 3, 3, 1, 5, 4, 0, 6, 5, 4])
LONE_SITE = TRIAL.assign(site=TRIAL["site"].mask(TRIAL.index == 5, "z"), twice=2 * TRIAL["base"], one="x")
NO_OUTCOME = VISITS.assign(y=VISITS["y"].mask(VISITS["id"] == 3))
FOUR_ARMS = VISITS.assign(arm=VISITS["arm"].mask(VISITS["id"] < 5, "low"))


@pytest.mark.parametrize(
    ("function", "rows", "options"),
    [
        *(
            ("fit_responders", rows, TABLE | {"method": method})
            for method in ("miettinen-nurminen", "mantel-haenszel", "yates")
            for rows in (counts([9, 5, 0], [9, 7, 3]), counts([56, 48, 9], [70, 80, 40]))
        ),
        ("fit_responders", SPARSE, TABLE | {"strata": ["site"]}),
        ("fit_responders", SPARSE, TABLE | {"strata": ["site"], "method": "mantel-haenszel"}),
        ("fit_responders", counts([9, 5, 1], [9, 7, 9]), TABLE | {"margin": tat.Margin(ratio=2, equivalence=True)}),
        (
            "fit_responders",
            counts([56, 48, 9], [70, 80, 40]),
            TABLE | {"method": "yates", "margin": None, "Delta": 0.5},
        ),
        (
            "fit_responders",
            TRIAL.mask(TRIAL.eq(1) & (TRIAL.index < 9)[:, None]),
            {"outcome": "binary", "group": "arm", "impute": 0},
        ),
        ("test_RET", LONE_SITE, of("normal", covariates=["site", "base", "twice", "one"])),
        ("test_RET", LONE_SITE, of("binary", covariates=["site", "base", "twice"])),
        ("test_RET", TRIAL, of("negbin", outcome="binary", covariates=["base"])),
        ("test_RET", TRIAL, of("normal", distribution=None, Delta=None, margin=1)),
        ("test_RET", TRIAL.groupby("arm").head(3), of("normal", Delta=0.5, other_arms=["low"], var_equal=True)),
        (
            "test_RET",
            TRIAL.eval("binary = binary * (arm != 'reference')"),
            of("binary", Delta=None, margin=0.1, var_estimation="RML"),
        ),
        ("fit_cox", TIMES.groupby("arm").head(8), COX_COLUMNS),
        ("fit_mmrm", FOUR_ARMS, MMRM_COLUMNS | {"other_arms": ["low"], "Delta": 0.5, "at": 4}),
        ("fit_mmrm", VISITS.assign(base=VISITS["base"] + VISITS.index % 3), MMRM_COLUMNS),
        ("fit_imputed", NO_OUTCOME, MMRM_COLUMNS | {"strategy": {"experiment": "CIR"}, "at": [4, 6]}),
        ("fit_imputed", FOUR_ARMS, MMRM_COLUMNS | {"other_arms": ["low"], "strategy": "CR", "Delta": 0.5}),
    ],
)
def test_hard_cases_agree(function, rows, options):
    if not all(map(is_installed, ["mmrm", "rbmi", "ratesci", "metafor"])):
        pytest.skip("an R package is not installed")
    table = tat.compare_with_r(function, rows, **options)
    assert table["agrees"].all(), (table.attrs, table[~table["agrees"]].to_string())


def test_a_missing_package_is_named_with_its_remedy():
    with pytest.raises(ImportError, match=r'install.packages\("absent"\)'):
        package_versions("absent")
