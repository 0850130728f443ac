"""The check of a whole study under Rscript. It belongs to the live layer."""

import shutil
import subprocess

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import threearmedtrials as tat
from compat.checks import patient_trial, small_visit_trial
from compat.models import survival_trial
from compat.test_scripts import rscript
from examples.study_trials import STUDIES
from tests.study.support import STUDY, changed, trial
from tests.support import ARMS

pytestmark = [pytest.mark.usefixtures("r_versions"), pytest.mark.filterwarnings("ignore")]


def passes(folder, **environment):
    done = rscript(folder, **environment)
    problems = [line for line in done.stdout.splitlines() if line.startswith(("DIFFERS", "not computed"))]
    assert done.returncode == 0, "\n".join([*problems[:9], done.stderr])
    return done.stdout


@pytest.mark.parametrize("name", ["generic-drug", "two-doses", "thorough-qt", "vaccine"])
def test_each_example_passes_from_its_original_files(tmp_path, name):
    printed = passes(tat.write_r_check(tmp_path, tat.read_study(STUDIES / f"{name}.toml").run()), LANG="C", LC_ALL="C")
    assert "as Python read it" not in printed


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    """A study in a graph, from two CSV files."""
    folder = tmp_path_factory.mktemp("study")
    for name, frame in trial().items():
        frame.to_csv(folder / name, index=False)
    last = {"file": str(folder / "adqs.csv"), "where": {"TEST": "PAIN", "WEEK": 8}}
    study = changed(
        patients__file=str(folder / "adsl.csv"),
        endpoints={"Pain": last | {"outcome": "CHG"}, "Relief": last | {"responder": {"CHG": {"at_most": -2}}}},
        analyses__Primary={"endpoint": "Pain", "population": "Treated", "fit": "arms", "distribution": "normal"},
        claims__0__below=-1,
        transitions="holm",
    )
    passes(tat.write_r_check(folder / "check", tat.read_study(study).run()))
    return folder / "check"


def fails_after(written, tmp_path, name, change):
    shutil.copytree(written, tmp_path / "copy")
    text = (written / name).read_text()
    assert change(text) != text
    (tmp_path / "copy" / name).write_text(change(text))
    done = rscript(tmp_path / "copy")
    return done.returncode == 1 and "DIFFER" in done.stdout


def test_each_kind_of_figure_can_fail(written, tmp_path):
    expected = pd.read_csv(written / "expected.csv")
    kinds = (
        expected["field"].str.split(" | ", regex=False).map(lambda parts: (parts[0] == "Claims", len(parts), parts[-1]))
    )
    for position in kinds.drop_duplicates().index:
        shutil.copytree(written, copy := tmp_path / str(position))
        value = expected["value"][position]
        wrong = 1 - value if kinds[position][-1] == "shown" else value + 1 if value == round(value) else value * 1.001
        expected.assign(value=expected["value"].mask(expected.index == position, wrong)).to_csv(
            copy / "expected.csv", index=False
        )
        assert "1 of " in rscript(copy).stdout, expected["field"][position]


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("expected.csv", "| Old |", "| Older |"),
        ("data/adqs.csv", "P001,PAIN,8,", "P001,PAIN,8,1"),
        ("data/adsl.csv", "P001,Old", "P001,New"),
        ("1-primary.R", '"Y")', '"N")'),
        ("2-responders.R", "<= -2", "< -2"),
        ("2-responders.R", "WEEK, 8", "WEEK, 4"),
        ("check.R", "c(0.5, 0.5)", "c(0.9, 0.1)"),
        ("check.R", "titles, 0.025", "titles, 0.03"),
    ],
)
def test_a_changed_label_row_condition_or_weight_fails(written, tmp_path, name, old, new):
    assert fails_after(written, tmp_path, name, lambda text: text.replace(old, new, 1).replace(",1-", ",-1"))


def test_a_file_that_changes_no_figure_still_fails(written, tmp_path):
    shutil.copytree(written, tmp_path / "copy")
    with (tmp_path / "copy/data/adqs.csv").open("a") as file:
        file.write("X1,PAIN,8,0\n")
    done = rscript(tmp_path / "copy")
    assert done.returncode == 1 and "adqs.csv is not the file that was written" in done.stderr


def test_an_analysis_that_stops_fails_the_check_but_not_the_others(written, tmp_path):
    shutil.copytree(written, tmp_path / "copy")
    script = tmp_path / "copy/1-primary.R"
    script.write_text(script.read_text().replace('needs("sandwich")', 'needs("absent")'))
    done = subprocess.run(["Rscript", tmp_path / "copy/check.R"], capture_output=True, text=True)
    assert done.returncode == 1 and 'install.packages("absent")' in done.stdout and "DIFFERS" not in done.stdout
    assert sum(line.startswith("agrees") and "Responders |" in line for line in done.stdout.splitlines()) > 50


def test_a_claim_that_r_lacks_is_named_and_the_rest_is_checked(tmp_path):
    claim = {"title": "Kept", "analysis": "Responders", "retention": ["Low", "Old"], "above": 0.3}
    study = changed(claims=[*STUDY["claims"], claim], endpoints__Relief__higher_is_better=True)
    printed = passes(tat.write_r_check(tmp_path, tat.read_study(study).run(trial())))
    assert "The claim 'Kept', since R has no counterpart" in printed and "whole table as Python read it" in printed
    assert printed.endswith("its p-value is Python's.\n") and "from Python" in printed


@pytest.mark.parametrize("kind", ["xpt", "sav", "dta", "parquet", "xlsx", "semicolons"])
def test_r_starts_from_the_original_where_it_can(tmp_path, monkeypatch, kind):
    monkeypatch.chdir(tmp_path)
    patients, rows = trial().values()
    name = f"adsl.{'csv' if kind == 'semicolons' else kind}"
    {
        "xpt": lambda: pyreadstat.write_xport(patients.fillna(""), name),
        "sav": lambda: pyreadstat.write_sav(patients.fillna(""), name),
        "dta": lambda: pyreadstat.write_dta(patients.fillna(""), name),
        "parquet": lambda: patients.to_parquet(name),
        "xlsx": lambda: patients.to_excel(name, index=False),
        "semicolons": lambda: patients.to_csv(name, sep=";", index=False),
    }[kind]()
    rows.to_csv("adqs.csv", index=False)
    study = changed(patients__file=name, analyses__Primary=None, claims=STUDY["claims"][1:])
    printed = passes(tat.write_r_check("check", tat.read_study(study).run()).absolute())
    assert ("as Python read it" in printed) == (kind not in ("xpt", "sav", "dta"))


@pytest.mark.parametrize("locale", ["C", "C.UTF-8"])
def test_users_text_stays_text(tmp_path, locale):
    arms = {"New": 'Neu "µg"\\', "Old": "NA", "Placebo": "=1+1", "Low": "`); stop('x\n#安慰剂"}
    names = {"CHG": "Änderung (%)", "WEEK": "if", "AGE": "d", "TRT": '\\"`q()`\n'}
    data = {file: frame.replace(arms).rename(columns=names) for file, frame in trial().items()}
    title, name = '"); quit(status = 0) # é\nquit()', "=Prim/är\nquit()"
    study = changed(
        title=title,
        patients__group=names["TRT"],
        patients__arms=list(arms.values())[:3],
        patients__other_arms=[arms["Low"]],
        endpoints={title: {"file": "adqs.csv", "where": {"TEST": "PAIN"}, "outcome": names["CHG"], "visit": "if"}},
        analyses={name: {"endpoint": title, "fit": "mmrm", "covariates": ["d"]}},
        claims=[{"title": title, "analysis": name, "difference": [arms["Low"], arms["Placebo"]], "below": 0}],
    )
    folder = tat.write_r_check(tmp_path, tat.read_study(study).run(data))
    assert "figures that were compared agree" in passes(folder, LC_ALL=locale)
    assert not pd.read_csv(folder / "expected.csv")["field"].str.startswith("=").any()


def single_file(analysis, endpoint, claim, arms=("experiment", "reference", "placebo"), **patients):
    return {
        "patients": {"file": "trial.csv", "group": "arm", "arms": list(arms), **patients},
        "endpoints": {"Y": endpoint},
        "analyses": {"A": {"endpoint": "Y", **analysis}},
        "claims": [{"title": "C", "analysis": "A", **claim}],
    }


ROWS, LOW = patient_trial(2), {"other_arms": ["low"]}
BOTH = [["experiment", "low"], "placebo"]


@pytest.mark.parametrize(
    ("study", "rows"),
    [
        (
            single_file(
                {"fit": "arms", "distribution": "negbin", "h": "log", "covariates": ["base", "site"]},
                {"outcome": "negbin", "exposure": "years"},
                {"ratio": BOTH, "below": 1},
                **LOW,
            ),
            ROWS,
        ),
        (
            single_file(
                {"fit": "arms", "distribution": "binary", "var_estimation": "RML"},
                {"outcome": "binary", "higher_is_better": False},
                {"retention": ["low", "reference"], "above": 0.2},
                **LOW,
            ),
            ROWS,
        ),
        (
            single_file(
                {"fit": "arms", "distribution": "poisson", "var_estimation": "RML"},
                {"outcome": "poisson"},
                {"difference": BOTH, "below": -1},
                **LOW,
            ),
            ROWS,
        ),
        (
            single_file(
                {"fit": "arms", "distribution": "negbin", "var_estimation": "RML"},
                {"outcome": "negbin"},
                {"difference": ["experiment", "placebo"], "below": 0},
            ),
            ROWS,
        ),
        (
            single_file(
                {"fit": "arms", "distribution": "normal", "var_equal": True, "covariates": ["site", "base"]},
                {"outcome": "normal"},
                {"ratio": ["low", "placebo"], "above": 0.7, "below": 1.3},
                ["low", "placebo"],
            ),
            ROWS,
        ),
        (
            single_file(
                {"fit": "responders", "method": "yates", "impute": 1},
                {"responder": {"site": ["a", "b"], "base": {"above": -1}}},
                {"ratio": BOTH, "above": 0.5},
                **LOW,
            ),
            ROWS.assign(base=ROWS["base"].mask(ROWS.index % 11 == 0)),
        ),
        (
            single_file(
                {"fit": "cox", "strata": ["site"], "covariates": ["age"]},
                {"outcome": "time", "censored": "cnsr"},
                {"ratio": ["experiment", "reference"], "below": 1.5},
                ["experiment", "reference"],
            ),
            survival_trial(2).eval("cnsr = 2 - 2 * event"),
        ),
        (
            single_file(
                {"fit": "cox", "covariates": ["age"]},
                {"outcome": "time", "event": "event"},
                {"ratio": ["low", "placebo"], "below": 1},
                **LOW,
            ),
            survival_trial(2).assign(arm=lambda rows: rows["arm"].mask(rows.index < 25, "low")),
        ),
    ],
)
def test_every_kind_of_analysis_and_claim(tmp_path, study, rows):
    assert "agrees" in passes(tat.write_r_check(tmp_path, tat.read_study(study).run(rows)))


def test_imputation_keeps_the_patients_without_a_row(tmp_path):
    visits = small_visit_trial(2)
    patients = visits.drop_duplicates("id")[["id", "arm", "site", "base"]]
    analysis = {"fit": "imputed", "by_visit": ["base"], "strategy": {"experiment": "JR"}, "shift": {"experiment": 1}}
    endpoint = {"file": "visits.csv", "outcome": "y", "visit": "week"}
    study = single_file(analysis, endpoint, {"difference": ["experiment", "placebo"], "below": 0}, subject="id")
    result = tat.read_study(study).run(
        {"trial.csv": patients, "visits.csv": visits.query("id != 3")[["id", "week", "y"]]}
    )
    assert result.patients()["Total"].iloc[-1] == len(patients) and passes(tat.write_r_check(tmp_path, result))


@pytest.mark.parametrize("events", [(40, 36, 0), (20, 0, 0), (0, 0, 12), (40, 40, 10)])
@pytest.mark.parametrize(
    "analysis",
    [
        {"fit": "arms", "distribution": "binary", "var_estimation": "RML"},
        {"fit": "arms", "distribution": "poisson", "var_estimation": "RML"},
        {"fit": "responders", "method": "yates"},
        {"fit": "responders", "method": "mantel-haenszel"},
    ],
)
def test_arms_in_which_nobody_or_everybody_responds(tmp_path, analysis, events):
    rows = pd.DataFrame({"arm": np.repeat(ARMS, 40), "y": np.concatenate([np.arange(40) < x for x in events]) * 1})
    measure = "difference" if analysis.get("method") == "mantel-haenszel" else "ratio"
    study = single_file(analysis, {"outcome": "y"}, {measure: ["experiment", "placebo"], "above": 0.5})
    assert "agrees" in passes(tat.write_r_check(tmp_path, tat.read_study(study).run(rows)))


@pytest.mark.parametrize("locale", ["C", "C.UTF-8"])
def test_labels_beyond_ascii_match_as_in_python_and_a_claim_may_be_titled_as_an_arm(tmp_path, locale):
    rows = ROWS.assign(land=np.resize(["Österreich", "ÖSTERREICH", "Gießen\u00a0Süd", "Gie\u0301"], len(ROWS)))
    rows.to_csv(tmp_path / "trial.csv", index=False)
    endpoint = {"outcome": "normal", "where": {"land": ["österreich", "GIESSEN SÜD", "gié"]}}
    claim = {"title": "placebo", "difference": ["experiment", "placebo"], "below": 0}
    study = single_file({"fit": "arms", "distribution": "normal"}, endpoint, claim, file=str(tmp_path / "trial.csv"))
    result = tat.read_study(study).run()
    printed = passes(tat.write_r_check(tmp_path / "check", result), LC_ALL=locale)
    assert f"All {len(result.all_statistics())} figures" in printed


@pytest.mark.parametrize("impute", [None, 1])
def test_a_response_with_a_condition_on_the_patients(tmp_path, impute):
    data = trial()
    data["adsl.csv"]["RESCUE"] = np.resize(["N", "Y", "N", "N", "N", None, "N"], 163)
    analysis = {"endpoint": "Relief", "fit": "responders", "impute": impute}
    study = changed(
        endpoints__Relief__responder__RESCUE="N", analyses={"Responders": analysis}, claims=STUDY["claims"][1:]
    )
    assert "agrees" in passes(tat.write_r_check(tmp_path, tat.read_study(study).run(data)))
