"""Results pickled by a release must open, whole, in every later one."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import threearmedtrials as tat
from compat.checks import small_visit_trial
from compat.models import MMRM_COLUMNS
from tests.study.support import trial
from tests.support import ARMS, OPTIONS, allow_moments, parameters, words

STORED = sorted((Path(__file__).parent / "stored").glob("*.pickle"))


def figures(result):
    """What a user can ask of a stored result."""
    found = result.to_frame().select_dtypes("number").iloc[0].to_dict()
    if hasattr(result, "comparisons"):
        found["difference_low"] = result.comparisons()["low"].iloc[0]
    if isinstance(result, tat.HTest):
        found["retention_low"] = result.conf_int()[0]
    if hasattr(result, "enrolment"):
        found["enrolment"] = float(result.enrolment(0.1).sum())
    if isinstance(result, tat.PowerHTest):
        found["curve"] = float(result._design.curve()[1][30])
    if isinstance(result, tat.MMRMFit):
        found["first_visit"] = result.by_visit()["low"][0]
    if isinstance(result, tat.SequentialDesign):
        found["late_bound"] = result._plan.efficacy_bound(1, np.array([0.6, 1.1]), last=True)
    return found


@pytest.mark.filterwarnings("ignore:The confidence set", "ignore:The reference looks worse", "ignore:The interval for")
@pytest.mark.parametrize("path", STORED, ids=lambda path: path.stem)
@pytest.mark.usefixtures("formula_only")
def test_stored_results_open(path):
    results, expected = pickle.loads(path.read_bytes()), json.loads(path.with_suffix(".json").read_text())
    assert results.keys() == expected.keys()
    for name, result in results.items():
        if isinstance(result, tat.MMRMFit):  # corrected: 0.2.0's `se` disagreed with its own table
            expected[name] |= {f"se_{arm}": se for arm, se in zip(ARMS, result.table()["se"], strict=True)}
    for name, result in results.items():
        found = figures(result)
        assert {key: found[key] for key in expected[name]} == pytest.approx(expected[name], rel=1e-7), name
        assert pickle.loads(pickle.dumps(result)) == result and result._repr_html_()
        assert not hasattr(result, "summary") or result.summary()


def test_stored_parts_open():
    parts = pickle.loads((STORED[0].parent / "0.1.0-parts.pkl").read_bytes())
    assert (parts["seed"], parts["function"], type(parts["warning"])) == (
        tat.RSeed(7),
        tat.read_trial,
        tat.ThreeArmWarning,
    )
    assert "Conclusion" in repr(parts["summary"])


def test_stored_claims_conclude():
    parts = pickle.loads((STORED[0].parent / "0.3.0-parts.pkl").read_bytes())
    assert parts.pop("margin") == tat.Margin(ratio=1.25)
    found = tat.conclude(parts, assay_sensitivity=False).to_frame()
    assert found["p_value"].tolist() == pytest.approx([0.006607704486196759, 0.002811234819562567, 0.000445961713135])
    assert found["measure"].tolist() == ["difference", "retention", "difference"] and found["shown"].all()


#: The rejections that 0.1.0 counted.
SEEDED = {
    "moments": 75, "pooled": 59, "welch": 56, "exponential": 37, "permutation": 76, "poisson ML": 68, "negbin ML": 57,
    "identity ML": 44, "logit ML": 32, "probit ML": 35, "poisson RML": 66, "negbin RML": 50, "identity RML": 41,
    "logit RML": 38, "probit RML": 38,
}  # fmt: skip


@allow_moments
@pytest.mark.parametrize("kind", SEEDED)
def test_seeded_simulations_stay_as_they_are(kind):
    options = OPTIONS[kind] | {"rng": 4}
    run = tat.simulate_RET(*parameters(kind), 0.8, group_sizes=(30, 25, 20), n_sim=200, **options)
    assert run.n_rejected == SEEDED[kind]


def test_every_result_prints_on_a_windows_pipe():
    design = tat.sequential_design(15, 15, 20, margin=2, looks=2, n=300, spending=-2, distribution="poisson")
    for result in (design, *(x for path in STORED[-2:] for x in pickle.loads(path.read_bytes()).values())):
        if not isinstance(result, tat.HTest | tat.PowerHTest):
            assert str(result).encode("cp1252") and str(getattr(result, "summary", str)() or "-").encode("cp1252")


@pytest.mark.usefixtures("no_figures")
def test_stored_doubts_stay_and_everything_reports(tmp_path):
    stored = {path.stem: pickle.loads(path.read_bytes()) for path in STORED}
    results = stored["0.2.0-every-kind"]
    assert "do not rely" in words(results["in doubt"]) and "LOCF" in words(results["test of mmrm"])
    assert results["decision in doubt"].in_doubt
    assert "1 with a missing outcome, 1 with a missing covariate or exposure, 1 in other" in words(
        results["rows left out"]
    )
    assert results["exposure"].table()["exposure"].tolist() == [45, 37, 30.5]
    assert tat.test_RET(results["pooled tests"], Delta=0.5).higher_is_better
    stored_looks = results["decision in doubt"].looks
    pd.testing.assert_frame_equal(
        results["spending"].decide(results["in doubt"]).looks[stored_looks.columns], stored_looks
    )
    chapters = results | stored["0.1.0"]
    page = tat.write_report(chapters, tmp_path / "r.html").read_text("utf-8")
    assert [title for title in chapters if f">{title}</h" not in page] == []


def test_an_imputed_fit_is_stored_without_objects_of_pandas():
    assert b"pandas" not in pickle.dumps(tat.fit_imputed(small_visit_trial(1), **MMRM_COLUMNS))


def test_a_stored_study_opens(tmp_path, no_figures):
    stored = pickle.loads((STORED[0].parent / "0.4.0-study.pkl").read_bytes())
    result, again = stored["result"], stored["study"].run(trial())
    pd.testing.assert_frame_equal(result.statistics(), again.statistics(), rtol=1e-5)
    assert stored["power"].power == pytest.approx(stored["study"].power(n=160).power) and stored["power"].plot()
    assert stored["simulation"].n_sim == 2 and stored["claim"].conf_int() and stored["crossover"].sd_within > 0
    del stored["study"]
    assert tat.write_report(stored, tmp_path / "a.html").exists()


def test_a_stored_test_forgets_the_start_of_its_former_tipping_point():
    # 60, 58 and 25 of 100 respond. Ten an arm are imputed as non-responders, so the experiment's cannot get worse.
    result = pickle.loads((STORED[0].parent / "0.3.0-after-a-tipping-point.pkl").read_bytes())
    tipping = result.tipping_point()
    unshifted = tipping.to_frame().query("experiment_shift == 0 and reference_shift == 0")
    assert tipping.shift == np.inf and unshifted["p_value"].item() == pytest.approx(result.p_value)


def test_every_stored_test_names_its_model():
    results = (x for path in STORED for x in pickle.loads(path.read_bytes()).values())
    models = {x.estimation.model for x in results if isinstance(x, tat.HTest)}
    assert all(model[:1].isalpha() for model in models)
    assert {"means under studentised permutations", "binary model (with restricted variance estimation)"} <= models
