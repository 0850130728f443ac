"""The live layer: drives the installed R package. See README.md in this folder."""

import math
import os
import secrets
import subprocess
import sys

import pandas as pd
import pytest

import threearmedtrials as tat
from compat import checks, models
from compat.cases import stored_cases
from compat.draw import draw_cases
from compat.judge import FAILS, judge
from compat.live import ask_r
from threearmedtrials import datasets
from threearmedtrials.rbridge.session import RSource, call_r
from threearmedtrials.rbridge.start import interface

pytestmark = pytest.mark.usefixtures("r_versions")


@pytest.fixture(scope="module")
def seed(request):
    chosen = request.config.getoption("--r-seed")
    return secrets.randbelow(10**6) if chosen is None else chosen


def failures(cases, r_versions):
    judged = [judge(case, ask_r(case), r_versions["ThreeArmedTrials"]) for case in cases]
    return [f"{j.case.id}: {j.evidence}" for j in judged if j.verdict == FAILS]


def test_recorded_calls(r_versions):
    assert failures(stored_cases(), r_versions) == []


def test_fresh_calls(r_versions, seed):
    assert failures(draw_cases(seed, rounds=3), r_versions) == [], f"repeat with --r-seed {seed}"


@pytest.mark.parametrize("name", checks.ANALYSES)
def test_fresh_analyses(name, seed):
    if (answer := checks.ask_r(name, seed)) is None:
        pytest.skip("its R package is not installed")
    deviation, tolerance = checks.deviation(answer)
    assert deviation <= tolerance, f"repeat with --r-seed {seed}"


@pytest.mark.parametrize("package", models.TOLERANCES)
def test_fresh_models(package, seed):
    answers = list(models.ask_all(seed, [package]))
    if not answers:
        pytest.skip(f"the R package {package} is not installed")
    for answer in answers:
        assert models.deviation(answer) < models.TOLERANCES[package], f"{models.label(answer)}, --r-seed {seed}"


def test_bundled_remission_equals_r():
    pd.testing.assert_frame_equal(datasets.load_remission(), datasets.load_remission("r"))


@pytest.mark.parametrize("load", [datasets.load_seizures, datasets.load_GElesions])
def test_simulated_datasets_share_only_shape_and_totals_with_r(load):
    ours, theirs = load("bundled"), load("r")
    assert (list(ours), ours.shape, ours.sum().tolist()) == (list(theirs), theirs.shape, theirs.sum().tolist())
    assert not ours.equals(theirs)
    assert theirs.attrs["source"].startswith("r:")


def test_t2_lesions_come_from_r():
    assert datasets.load_T2lesions(long=True).groupby("arm").size().to_dict() == {"exp": 150, "pla": 150, "ref": 150}


def test_vignette_permutation_test():
    frame = datasets.load_GElesions("r")
    result = tat.test_RET(frame, Delta=0.8, distribution="nonparametric", n_perm=50_000, rng=tat.RSeed(12345))
    assert result.p_value == 17248 / 50001
    assert "T = -0.45875, p-value = 0.345" in str(result)


def test_r_stream_on_a_large_sample():
    arms = [[math.sin(k * step) for k in range(23_000)] for step in (1.1, 1.7, 2.3)]
    table = tat.compare_with_r(tat.test_RET, *arms, 0.8, distribution="nonparametric", n_perm=60, rng=tat.RSeed(-7))
    assert table["agrees"].all()


@pytest.mark.parametrize(
    "options",
    [
        {"h": "logit", "higher_is_better": True},
        {"h": lambda p: -math.log(p / (1 - p))},
        {"h": lambda p: math.asin(math.sqrt(p)), "higher_is_better": True},
    ],
)
def test_compare_translates_links_and_keeps_labels_as_text(options):
    frame = datasets.load_remission(long=True).replace({"placebo": '"); stop("x'})
    layout = {"outcome": "outcome", "group": "arm", "arms": ("experimental", "reference", '"); stop("x')}
    table = tat.compare_with_r(tat.test_RET, frame, Delta=0.8, distribution="binary", **layout, **options)
    assert list(table) == ["field", "python", "r", "difference", "agrees"]
    assert table["agrees"].all()
    assert table["r"][0] < -2


def test_compare_takes_parameter_frames_and_the_default_allocation():
    pilot = pd.DataFrame({"mean": [1, 3, 3], "sd": [1, 2, 1.5]}, index=["pla", "ref", "exp"])
    options = {"Delta": 0.6, "distribution": "normal", "higher_is_better": True}
    assert tat.compare_with_r("power_RET", pilot, sig_level=0.025, power=0.8, **options)["agrees"].all()
    assert tat.compare_with_r(tat.opt_alloc_RET, pilot, **options)["agrees"].all()


def test_compare_reports_disagreement_and_r_errors():
    arm = [(1.0, 1), (2.0, 0), (4.0, 1)]
    table = tat.compare_with_r(tat.test_RET, arm, arm, arm[::2], 0.8, distribution="exponential")
    assert table.loc[~table["agrees"], "field"].tolist() == ["sample_size"]
    with pytest.warns(tat.ThreeArmWarning, match="R stopped"):
        table = tat.compare_with_r(
            tat.test_RET, [0, 0], [1, 2], [4, 6], 1, distribution="poisson", var_estimation="RML"
        )
    assert table["r"].isna().all() and not table["agrees"].any()


def test_r_drops_h_without_its_inverse():
    arms = dict(zip(("xExp", "xRef", "xPla"), (x.dropna() for _, x in datasets.load_remission().items()), strict=True))
    answer = call_r("test_RET", {**arms, "Delta": 0.8, "distribution": "binary", "h": RSource("function(x) -x")})
    ours = tat.test_RET(*arms.values(), 0.8, distribution="binary", h=lambda p: -p)
    assert answer.values["p.value"][0] == pytest.approx(1 - ours.p_value)


def compare_permutations(seed=1):
    arms = [[math.sin(k * step) for k in range(12)] for step in (1.1, 1.7, 2.3)]
    return tat.compare_with_r(tat.test_RET, *arms, 0.8, distribution="nonparametric", n_perm=200, rng=tat.RSeed(seed))


def compare_callback():
    options = {"Delta": 0.8, "distribution": "binary", "h": lambda p: -math.sqrt(p)}
    return tat.compare_with_r(tat.test_RET, datasets.load_remission(), **options)


@pytest.mark.parametrize("setup", ["set.seed(5)", "rm(.Random.seed)"])
def test_rs_random_state_is_left_as_found(setup):
    run = interface().evalr
    run(f"""suppressWarnings(RNGkind("L'Ecuyer-CMRG", "Ahrens-Dieter", "Rounding")); {setup}""")
    state = "paste(c(get0('.Random.seed'), RNGkind(), ls(all.names = TRUE)), collapse = ' ')"
    before = run(state)[0]
    assert compare_permutations()["agrees"].all() and run(state)[0] == before
    run('RNGkind("default", "default", "default")')


def in_a_new_process(code, **environment):
    command = [sys.executable, "-c", f"from compat.test_live import *\n{code}"]
    return subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)


def test_no_name_of_the_workspace_is_resolved():
    names = "sapply c Filter eval list2env print names tryCatch length as.double getExportedValue set.seed is.list"
    masked = "".join(f"{name} <- function(...) stop('masked');" for name in [*names.split(), "requireNamespace"])
    code = f"interface().evalr({masked!r}); print(compare_permutations().agrees.all(), compare_callback().agrees.all())"
    assert in_a_new_process(code).stdout == "True True\n"


def test_threads_take_turns():
    code = "import concurrent.futures as f; print(all(f.ThreadPoolExecutor(4).map(agrees_in_a_thread, range(120))))"
    assert in_a_new_process(code).stdout == "True\n"


def agrees_in_a_thread(k):
    return bool((compare_permutations(k) if k % 2 else compare_callback())["agrees"].all())


def test_a_profile_that_prints_works_or_is_named(tmp_path):
    (tmp_path / "profile").write_text('cat("Welcome, R user\\nand more\\n")\n')
    done = in_a_new_process("print(compare_callback().agrees.all())", R_PROFILE_USER=str(tmp_path / "profile"))
    assert done.stdout.endswith("True\n") or "Your .Rprofile (or Rprofile.site) prints 'Welcome" in done.stderr


@pytest.mark.usefixtures("r_versions")
def test_starting_r_leaves_the_library_path():
    show = "print(subprocess.check_output('echo ${LD_LIBRARY_PATH-unset}', shell=True), os.getenv('LD_LIBRARY_PATH'))"
    code = f"import os, subprocess; from threearmedtrials.rbridge import start; {show}; start.interface(); {show}"
    environment = {name: value for name, value in os.environ.items() if name != "LD_LIBRARY_PATH"}
    before, after = subprocess.check_output([sys.executable, "-c", code], env=environment).splitlines()
    assert before == after
