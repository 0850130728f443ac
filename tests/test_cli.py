import json
import shlex
import subprocess
import sys
from pathlib import Path
from unittest.mock import ANY

import numpy as np
import pandas as pd
import pytest

import threearmedtrials as tat
from compat.models import survival_trial, visit_trial
from tests.support import LONG, long_frame, samples
from threearmedtrials import Margin
from threearmedtrials.analysis.catalogue import ANALYSES
from threearmedtrials.cli import main
from threearmedtrials.cli.parser import build_parser
from threearmedtrials.cli.spelling import flag

FRAME = long_frame(samples("poisson ML")).assign(USUBJID=range(180), SITE=[1, 2, 3] * 60, AVISITN=4)
TEST = "test trial.csv --delta 0.8 --distribution poisson --outcome y --group arm"
ARMS = "--experiment 15 --reference 17 --placebo 20 --delta 0.8 --distribution poisson"
MARGIN = ARMS.replace("--delta 0.8", "--margin 1")


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    pd.concat([FRAME, FRAME.assign(AVISITN=8, y=1)]).to_csv("trial.csv", index=False)
    return lambda line: (main(shlex.split(line)), *capsys.readouterr())


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (f"{TEST} --where avisitn=4.0", lambda: tat.test_RET(FRAME, Delta=0.8, distribution="poisson", **LONG)),
        (
            f"{TEST} --where AVISITN=4 --covariates SITE --categorical SITE",
            lambda: tat.test_RET(
                FRAME.astype({"SITE": str}), Delta=0.8, distribution="poisson", covariates=["SITE"], **LONG
            ),
        ),
        (
            f"{TEST} --where AVISITN=4 --distribution nonparametric --n-perm 99 --r-seed 3",
            lambda: tat.test_RET(FRAME, Delta=0.8, distribution="nonparametric", n_perm=99, rng=tat.RSeed(3), **LONG),
        ),
        (
            f"power {ARMS} --sig-level 0.025 --power 0.8 --allocation 1/2 1/4 0.25",
            lambda: tat.power_RET(15, 17, 20, 0.8, 0.025, 0.8, None, (2, 1, 1), "poisson"),
        ),
        (
            f"{TEST.replace('--delta 0.8', '--margin-ratio 1.5')} --where AVISITN=4 --equivalence --h log",
            lambda: tat.test_RET(
                FRAME, margin=Margin(ratio=1.5, equivalence=True), distribution="poisson", h="log", **LONG
            ),
        ),
        (
            f"power {MARGIN} --sig-level 0.025 --power 0.8 --allocation optimal --placebo-cost 1 "
            "--assay-sensitivity both",
            lambda: tat.power_RET(
                *(15, 17, 20, None, 0.025, 0.8, None, "optimal", "poisson"),
                margin=1,
                placebo_cost=1,
                assay_sensitivity="both",
            ),
        ),
        (
            f"simulate {MARGIN} --group-sizes 9 9 9 --rng 1 --no-assay-sensitivity",
            lambda: tat.simulate_RET(
                15, 17, 20, margin=1, assay_sensitivity=False, group_sizes=(9, 9, 9), distribution="poisson", rng=1
            ),
        ),
        (f"alloc {ARMS}", lambda: tat.opt_alloc_RET(15, 17, 20, 0.8, "poisson")),
        ("alloc --ratio-ref 1 2 --ratio-pla 1 3 --delta 0.8", lambda: tat.maximin_alloc_RET((1, 2), (1, 3), 0.8)),
        (
            f"simulate {ARMS} --group-sizes 9 9 9 --rng 1",
            lambda: tat.simulate_RET(15, 17, 20, 0.8, group_sizes=(9, 9, 9), distribution="poisson", rng=1),
        ),
    ],
)
def test_json_is_the_librarys_result(run, line, expected):
    status, out, err = run(f"{line} --json")
    assert (status, json.loads(out), err) == (0, expected().to_dict(), "")


def test_fits(run):
    visit_trial().to_csv("visits.csv", index=False)
    line = "mmrm visits.csv --outcome y --group arm --subject id --visit week --by-visit base --covariance toeph cs"
    record = json.loads(run(f"{line} --at 4 8.0 --df satterthwaite --margin 3 --summary --json --plot visits.png")[1])
    options = {"by_visit": ["base"], "covariance": "toeph", "at": [4, 8], "df": "satterthwaite"}
    fit = tat.fit_mmrm(visit_trial(), **LONG, subject="id", visit="week", **options)
    assert (record["fit"], record["p_value"]) == (fit.to_dict(), tat.test_RET(fit, margin=3).p_value)
    assert record["comparisons"]["reference - placebo"]["se"] == fit.comparisons()["se"].iloc[1]

    survival_trial().to_csv("times.csv", index=False)
    line = "cox times.csv --outcome time --event event --group arm --strata site --ties breslow"
    status, out, err = run(f"{line} --plot curves.svg")
    assert (status, err) == (0, "") and "stratified by site" in out and "Hazard ratio" in out and "T =" not in out
    assert "--higher-is-better is not given" in run(f"{line} --margin-ratio 1.3")[2]
    assert Path("visits.png").exists() and "At risk" in Path("curves.svg").read_text("utf-8")


def test_file_flags(run):
    padded = FRAME.assign(BASE=[f"{k % 20:02}" for k in range(180)])
    with pd.ExcelWriter("trial.xlsx") as book:
        FRAME[:9].to_excel(book, sheet_name="pilot", index=False)
        padded.to_excel(book, sheet_name="main", index=False)
    line = f"{TEST.replace('csv', 'xlsx')} --sheet 1 --json"
    assert json.loads(run(f"{line} --skip-rows 2 5-7 --skip-rows 9")[1])["sample_size"] == 175
    assert json.loads(run(f"{line} --missing y=0")[1])["n_missing"] == (FRAME["y"] == 0).sum()
    assert (
        "--numeric" in run(f"{line} --covariates BASE")[2]
        and "--categorical SITE" in run(f"{line} --covariates SITE")[2]
    )
    status, out, err = run(f"{line} --covariates BASE SITE --numeric BASE --categorical --summary")
    assert (status, err) == (0, "") and "BASE as a slope; SITE as a slope" in out


def test_pooled_visits_warn_on_standard_error(run):
    status, out, err = run(f"{TEST} --json")
    assert (status, json.loads(out)["sample_size"]) == (0, 360) and "'AVISITN'" in err


def test_summary_enrolment_and_plots(run):
    assert "Conclusion" in run(f"{TEST} --where AVISITN=4 --summary --plot forest.png")[1]
    assert len(json.loads(run(f"{TEST} --where AVISITN=4 --summary --json")[1])["conf_int"]) == 2
    assert "40, 40, 40" in run(f"power {ARMS} --sig-level 0.025 --n 90 --dropout 0.25 --plot power.svg")[1]
    assert Path("forest.png").read_bytes().startswith(b"\x89PNG") and "<svg" in Path("power.svg").read_text("utf-8")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "required"),
        ("test --delta 0.8", "either a file or --dataset"),
        ("test absent.csv --delta 0.8", "no file"),
        ("test --dataset rem --delta 0.8", "'remission'"),
        ("test trial.csv --delta much", "--delta"),
        (f"{TEST} --dist normal", "unrecognized"),
        (f"{TEST} --where AVISITN=5", "It holds 4, 8"),
        (f"{TEST} --where AVISITN", "COLUMN=VALUE"),
        (f"{TEST} --distribution binary --h logit", "in row 2"),
        (f"{TEST} --plot trial.csv", "extension"),
        (f"{TEST} --plot absent/plot.png", "absent"),
        (f"power {ARMS}", "Exactly one of --n, --power and --sig-level"),
        (f"power {ARMS} --n 1000000001 --power 0.8", "--n is 1000000001, above"),
        (f"power {ARMS} --n 90 --power 0.8 --delta 1000000.5", "--delta is 1000000.5, above"),
        (f"power {ARMS} --n 90 --power 0.8 --delta 3", "at --delta 3: the arms have 15.0, 17.0, 20.0"),
        (f"power {ARMS} --n 90 --power 0.8 --var-equal", "--var-equal does not apply to --distribution poisson"),
        ("test trial.csv --delta 0.8 --outcome y", "needs both --outcome and --group"),
        (f"{TEST} --header-row 999", "--header-row 999 is blank"),
        (f"{TEST} --margin 1", "--delta and --margin are both given"),
        (f"{TEST} --equivalence", "--equivalence needs"),
        (f"power {MARGIN} --n 90 --power 0.8 --h log", "such as --margin-ratio 1.3"),
        (f"{TEST} --sheet 1", "--sheet does not apply"),
        (f"{TEST} --arms Delta n_perm h=1", "The arm 'Delta' is not"),
        (f"power {ARMS} --allocation 1/0 1 1", "--allocation"),
        (f"alloc {ARMS} --ratio-ref 1 2", "or only"),
        (f"alloc {ARMS} --plot a.png", "maximin"),
    ],
)
def test_errors_are_one_line_on_standard_error(run, line, message):
    status, out, err = run(line)
    assert (status, out, err.count("\n")) == (2, "", 1) and message in err


def test_the_examples_in_the_help_run(run):
    FRAME.set_axis(["TRT01P", "AVAL", *FRAME.columns[2:]], axis=1).replace(
        {"experiment": "New", "reference": "Old"}
    ).to_csv("trial.csv", index=False)
    examples = build_parser().epilog.splitlines()[1:]
    assert len(examples) == 11
    for example in examples:
        assert run(example.replace("threearmedtrials", ""))[::2] == (0, "")


@pytest.mark.parametrize("name", ANALYSES)
def test_each_analysis_has_a_flag_for_each_keyword_and_an_example_that_runs(run, capsys, name):
    kind, rng, labels = ANALYSES[name], np.random.default_rng(1), np.array(["New", "Old", "Placebo"])
    patient, turn = np.indices((90, 3 if kind.repeats_by else 1)).reshape(2, -1)
    arm = (patient + turn * (kind.repeats_by == "period")) % 3
    rows = pd.DataFrame({"USUBJID": patient, "TRT01P": labels[arm], "AVISIT": turn, "APERIOD": turn})
    rows["AVAL"], rows["CNSR"], rows["SITE"] = (
        1 + rng.poisson(4, len(rows)),
        rng.integers(2, size=len(rows)),
        patient // 45,
    )
    rows["CURE"] = pd.Series(rng.integers(2, size=len(rows))).mask(rows.index == 5)
    rows["CHG"] = rows["QTC"] = rng.normal(size=len(rows)) + rows["CURE"]
    rows.to_csv("trial.csv", index=False)
    with pytest.raises(SystemExit):
        main([name, "--help"])
    text = capsys.readouterr().out
    assert all(flag(keyword) in text for keyword in kind.keywords.keys() - {"h_inv"})
    assert run(text.splitlines()[-1].replace("threearmedtrials", ""))[0] == 0


def test_a_claim_from_the_shell_is_that_of_the_library(run):
    line = "--outcome y --group arm --distribution poisson --where AVISITN=4 --ratio experiment placebo --below 1"
    expected = tat.fit_arms(FRAME, distribution="poisson", **LONG).ratio("experiment", "placebo", below=1)
    for start in ("trial.csv --arms experiment placebo", "--arms experiment reference placebo trial.csv"):
        status, out, _ = run(f"arms {start} {line} --json")
        assert status == 0 and json.loads(out)["claim"]["p_value"] == pytest.approx(expected.p_value)
    assert "1. Shown" in run(f"arms trial.csv {line} --summary")[1]
    assert "takes no --delta" in run(f"arms trial.csv {line} --delta 0.5")[2]
    assert "given twice" in run(f"arms trial.csv {line} --below 2")[2]
    assert "no tests against placebo" in run(f"arms trial.csv {line} --assay-sensitivity both")[2]
    assert "either --difference or --ratio" in run(f"arms trial.csv {line} --difference exp ref")[2]


def test_sequential_plans_simulates_and_decides(run):
    first = FRAME.groupby("arm").head(25)
    first.to_csv("first.csv", index=False)
    FRAME.to_csv("second.csv", index=False)
    line = "sequential --experiment 2 --reference 2.2 --placebo 4 --margin 0.1 --distribution poisson"
    flags = "--looks 1/6 1/2 1 --spending pocock -3 --futility none -1 --n 900 --n-sim 200 --rng 1 --dropout 0.1"
    status, out, _ = run(f"{line} {flags} --results first.csv second.csv --outcome y --group arm --json --plot p.png")
    model = {"margin": 0.1, "distribution": "poisson"}
    design = tat.sequential_design(
        2, 2.2, 4, looks=(1 / 6, 0.5, 1), spending=("pocock", -3), futility=(None, -1), n=900, **model
    )
    decision = design.decide([tat.test_RET(frame, **LONG, **model) for frame in (first, FRAME)])
    added = {"simulation": design.simulate(n_sim=200, rng=1).to_dict(), "decision": decision.to_dict()}
    assert status == 0 and Path("p.png").stat().st_size
    assert json.loads(out) == design.to_dict() | added | {"enrolment": design.enrolment(0.1).to_dict()}

    with pytest.warns(tat.ThreeArmWarning, match="first stage is small"):
        optimal = tat.optimal_two_stage(2, 2.2, 4, futility=None, placebo_cost=1, **model)
    assert json.loads(run(f"{line} --optimal --futility none --placebo-cost 1 --json")[1]) == optimal.to_dict()
    for flags, message in (
        ("", "Give --looks, or --optimal"),
        ("--looks 2", "one of --power and --n"),
        ("--looks 2 --optimal", "--looks does not go with --optimal"),
        ("--looks 2 --n 400 --weight 1", "--weight needs --optimal"),
        ("--looks 2 --n 400 --rng 1", "--rng needs --n-sim"),
        ("--looks 2 --n 400 --outcome y", "--outcome needs --results"),
    ):
        assert message in run(f"{line} {flags}")[2]


def test_where_takes_blanks_and_their_opposites(run):
    FRAME.assign(DTYPE=["LOCF", "", "WOCF", "", " ", ""] * 30).to_csv("trial.csv", index=False)

    def used(condition):
        status, out, err = run(f"{TEST} --where {condition} --json")
        return json.loads(out)["sample_size"] if status == 0 else None, err

    assert [used(x)[0] for x in ("DTYPE=", "DTYPE!=", "dtype!=locf", "SITE!=1.0")] == [120, 60, 150, 120]
    assert used("DTYPE!=LOFC") == (180, ANY) and "'LOFC' left out nothing" in used("DTYPE!=LOFC")[1]
    assert "none is left" in used("AVISITN!=4")[1] and "No row has ''" in used("SITE=")[1]


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (f"{TEST} --where AVISITN=4 --sig-level 0.05 --assay-sensitivity both", ["90% CI", "3. Retention test"]),
        (f"power {ARMS} --sig-level 0.025 --power 0.8 --dropout 0.1", ["10% dropout", "Power curve"]),
        (f"sequential {MARGIN} --looks 2 --n 450 --n-sim 50", ["Gate efficacy", "Rejection rate"]),
    ],
)
def test_reports_name_their_command(run, line, expected):
    assert run(f"{line} --report r.html")[::2] == (0, "")
    assert all(text in Path("r.html").read_text("utf-8") for text in [*expected, f"threearmedtrials {line}"])
    assert "extension" in run(f"{line} --report r.pdf")[2]


def test_an_interrupt_is_quiet(run, monkeypatch):
    def interrupted(*args):
        raise KeyboardInterrupt

    monkeypatch.setattr("threearmedtrials.planning.simulation._run_block", interrupted)
    assert run(f"simulate {ARMS} --group-sizes 9 9 9") == (130, "", "threearmedtrials: interrupted\n")


def test_the_module_runs_and_loads_no_heavy_library():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "threearmedtrials", "--version"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert done.stdout == f"threearmedtrials {tat.__version__}\n"
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert not loaded & {
        "scipy.stats",
        "scipy.optimize",
        "statsmodels",
        "matplotlib",
        "joblib",
        "rpy2",
        "pyreadstat",
        "rdata",
    }


def test_a_warning_names_flags_and_the_result_keeps_pythons_spelling(run):
    status, out, err = run("test --dataset GElesions --source bundled --delta 0.5 --distribution poisson --json")
    assert status == 0 and "Use --distribution negbin." in err
    assert json.loads(out)["cautions"][0].endswith("Use distribution='negbin'.")


def test_a_failed_plot_leaves_the_old_file(run, tmp_path, monkeypatch):
    def fail(figure, file, **_):
        (open(file, "wb") if isinstance(file, str) else file).write(b"half")  # noqa: SIM115
        raise OSError("no room")

    monkeypatch.setattr("matplotlib.figure.Figure.savefig", fail)
    (path := tmp_path / "old.png").write_bytes(b"old")
    assert run(f"alloc --ratio-ref 1 2 --ratio-pla 0.4 0.6 --delta 0.8 --plot {path}")[0] == 2
    assert path.read_bytes() == b"old"


def test_responders_with_two_levels_and_further_arms(run):
    rows = FRAME.assign(y=(1 * (FRAME["y"] > 2)).mask(FRAME.index < 3))
    pd.concat([rows, rows[:30].assign(arm="low")]).to_csv("cure.csv", index=False)
    columns, levels = "cure.csv --outcome y --group arm --margin 0.2", "--sig-level 0.05 --placebo-sig-level 0.01"
    status, out, _ = run(
        f"responders {columns} --strata SITE --impute 0 --no-higher-is-better --summary {levels} --json"
    )
    fit = tat.fit_responders(rows, **LONG, strata=["SITE"], impute=0)
    assert status == 0 and json.loads(out)["p_value"] == tat.test_RET(fit, margin=0.2, higher_is_better=False).p_value
    assert "0.01 against placebo" in " ".join(json.loads(out)["summary"].split())
    assert "also holds 27 on low" in " ".join(
        run(f"test {columns} --distribution normal --var-equal --other-arms low --summary")[1].split()
    )
    assert "use --method miettinen-nurminen" in run(f"responders {columns} --strata SITE --method yates")[2]


def test_imputed_with_a_tipping_point(run):
    visit_trial().to_csv("visits.csv", index=False)
    line = "imputed visits.csv --outcome y --group arm --subject id --visit week --strategy JR MAR MAR --shift 1 0 0"
    status, out, _ = run(f"{line} --margin 4 --no-assay-sensitivity --tipping-point --json --plot t.png")
    fit = tat.fit_imputed(visit_trial(), **LONG, subject="id", visit="week", strategy={"exp": "JR"}, delta=[1, 0, 0])
    expected = tat.test_RET(fit, margin=4).tipping_point(assay_sensitivity=False).shift
    assert (
        status == 0 and json.loads(out)["tipping_point"]["shift"] == pytest.approx(expected) and Path("t.png").exists()
    )
