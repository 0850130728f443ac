"""The folder for R, as far as it can be tested without R. compat/test_scripts.py runs the scripts."""

import pickle
import shutil

import pandas as pd
import pytest

import threearmedtrials as tat
from compat.checks import ANALYSES, patient_trial
from examples.study_trials import STUDIES
from threearmedtrials.cli import main

TRIAL = patient_trial(1)
BINARY = {"outcome": "binary", "group": "arm"}
ARMS = [1, 2, 4.0], [2, 3, 5.0], [4, 7, 9.0]


def test_only_the_used_rows_and_columns_are_written_and_labels_are_data(tmp_path):
    name, label = "=cmd|' /c calc'!A1", '"); stop("x'
    rows = TRIAL.replace({"placebo": label}).rename(columns={"site": name})
    options = {"arms": ("experiment", "reference", label), "covariates": [name], "distribution": "binary"}
    options["h"] = "identity"
    tat.write_r_check(tmp_path / "new", tat.test_RET, rows, margin=0.2, **BINARY, **options)
    data, script = pd.read_csv(tmp_path / "new/data.csv"), (tmp_path / "new/check.R").read_text()
    assert list(data) == ["binary", "arm", f"'{name}"] and len(data) == 170
    assert data["arm"].unique().tolist() == ["experiment", "reference", label]
    code = "".join(line for line in script.splitlines() if not line.startswith("#"))
    assert 'stop("x' not in code and "binary ~ arm + cmd_c_calc_A1" in code and "patients' data" in script
    expected = pd.read_csv(tmp_path / "new/expected.csv", index_col="field")["value"]
    assert expected["statistic"] == pytest.approx(tat.test_RET(rows, margin=0.2, **BINARY, **options).statistic)


@pytest.mark.parametrize("name", ["check.R", "helpers.R", "data.csv", "expected.csv"])
def test_nothing_is_overwritten(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(FileExistsError, match=name):
        tat.write_r_check(tmp_path, tat.fit_responders, TRIAL, **BINARY)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize(
    ("function", "args", "options", "words"),
    [
        (tat.simulate_RET, (), {}, "simulate_RET"),
        (tat.fit_responders, (TRIAL,), BINARY | {"Delta": 0.5, "higher_is_better": False}, "retention test"),
        (tat.test_RET, (tat.ArmEstimates([1, 1, 3], se=[1, 1, 1]),), {"margin": 1}, "ArmEstimates"),
        (tat.test_RET, ARMS, {"margin": 1, "distribution": "nonparametric"}, "permutation test"),
        (tat.test_RET, ARMS, {"Delta": 0.5, "distribution": "nonparametric", "rng": 1}, "RSeed"),
        (tat.test_RET, ARMS, {"margin": 1, "distribution": "negbin", "var_estimation": "RML"}, "RML"),
        (tat.test_RET, (TRIAL,), BINARY | {"Delta": 0.5, "distribution": "binary", "h": lambda p: p**2}, "function h"),
        (tat.power_RET, (2, 2, 4), {"margin": 1, "sig_level": 0.025, "n": 90, "distribution": "poisson"}, "margin"),
    ],
)
def test_what_r_cannot_check_is_refused_by_name(tmp_path, function, args, options, words):
    with pytest.raises(ValueError, match=words):
        tat.write_r_check(tmp_path / "new", function, *args, **options)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("estimation", ["ML", "RML"])
def test_a_known_difference_is_named_where_it_applies(tmp_path, estimation):
    tat.write_r_check(tmp_path, "test_RET", *ARMS, 0.8, distribution="poisson", var_estimation=estimation)
    assert ("optimiser early" in (tmp_path / "check.R").read_text()) == (estimation == "RML")


def test_a_figure_that_r_lacks_or_that_is_wrong_at_a_small_scale_does_not_agree():
    analysis = ANALYSES["ANCOVA"]
    check = analysis._replace(trial=lambda seed: patient_trial(seed).eval("normal = normal / 1e9")).check(1)
    field = "difference_experiment_placebo"
    assert check.deviation(field, check.ours) == 0
    assert min(check.deviation(field, {}), check.deviation(field, {field: 1.001 * check.ours[field]})) > check.tolerance


def test_a_small_p_value_counts_in_full():
    check, field = ANALYSES["ANCOVA"].check(1), "p_value | reference against placebo"
    assert check.ours[field] < 1e-6 and check.deviation(field, {field: 1.01 * check.ours[field]}) > check.tolerance


def test_the_figures_are_at_the_levels_that_are_asked_for(tmp_path):
    plan = {"margin": 0.2, "higher_is_better": False}
    tat.write_r_check(tmp_path, tat.fit_responders, TRIAL, sig_level=(0.025, 0.05), **BINARY, **plan)
    expected, test = (
        pd.read_csv(tmp_path / "expected.csv", index_col="field")["value"],
        tat.test_RET(tat.fit_responders(TRIAL, **BINARY), **plan),
    )
    assert expected["high"] == expected["high_experiment_reference"] == pytest.approx(test.conf_int(0.9)[1])
    assert expected["high_experiment_placebo"] == pytest.approx(test.comparisons()["high"].iloc[0])


def test_a_study_needs_its_files_as_they_were(tmp_path):
    shutil.copytree(STUDIES, tmp_path / "studies")
    result = tat.read_study(tmp_path / "studies/two-doses.toml").run()
    folder = tat.write_r_check(tmp_path / "check", pickle.loads(pickle.dumps(result)))
    assert (folder / "data/arthritis.csv").read_bytes() == (STUDIES / "data/arthritis.csv").read_bytes()
    assert result.protocol.sha256 in (folder / "check.R").read_text()
    with (tmp_path / "studies/data/arthritis.csv").open("a") as file:
        file.write("2000,High,Asia,1\n")
    with pytest.raises(ValueError, match="has changed since"):
        tat.write_r_check(tmp_path / "other", result)
    assert not (tmp_path / "other").exists()


def test_the_command_line_says_what_the_folder_holds(tmp_path, capsys):
    TRIAL.to_csv(tmp_path / "trial.csv", index=False)
    line = ["responders", str(tmp_path / "trial.csv"), "--outcome", "binary", "--group", "arm"]
    assert main([*line, "--r-check", str(tmp_path / "r")]) == 0
    assert "patients' data" in capsys.readouterr().err and "ratesci" in (tmp_path / "r/check.R").read_text()
    assert main([*line, "--r-check", str(tmp_path / "r")]) != 0
