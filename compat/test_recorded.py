"""The recorded layer: needs no R."""

from dataclasses import replace

import numpy as np
import pytest

from compat import checks, models, oracle
from compat.cases import ANSWERS, HERE, VERSIONS, Case, read_lines, stored_answers, stored_cases
from compat.fits import FittedCase
from compat.judge import FAILS, judge
from compat.report import main as write_report
from threearmedtrials.inference.permutation import counting
from threearmedtrials.models import normal, poisson
from threearmedtrials.models.binary import model as binary
from threearmedtrials.models.negbin import model as negbin
from threearmedtrials.planning import sample_size
from threearmedtrials.rbridge.calls import quantities

pytestmark = pytest.mark.usefixtures("formula_only")

REFERENCE = read_lines(HERE / "r_cases.jsonl")
KINDS = sorted({(case.fn, case.model) for case in stored_cases()})


def failures(version, fn, model):
    answers = stored_answers(version)[1]
    judged = (judge(c, answers[c.id], version) for c in stored_cases() if (c.fn, c.model) == (fn, model))
    return (f"{j.case.id}: {j.evidence}" for j in judged if j.verdict == FAILS)


def shared(function, key):
    known = {}

    def once(*args, **kwargs):
        if (name := key(*args, **kwargs)) not in known:
            known[name] = function(*args, **kwargs)
        return known[name]

    return once


def test_reference_answers_are_met():
    assert len(REFERENCE) == 847
    for record in REFERENCE:
        ours = quantities(Case(record["id"], record["fn"], record["args"]).run())
        for key, expected in record["expected"].items():
            seeded = key == "p_value" and "r_seed" in record["args"]
            exact = seeded or key in ("n", "group_sizes", "sample_size")
            np.testing.assert_allclose(ours[key], expected, rtol=0, atol=1e-14 if exact else 1e-6, err_msg=record["id"])


@pytest.mark.parametrize(("fn", "model"), KINDS)
def test_every_difference_from_r_is_proved(fn, model, monkeypatch):
    """Both versions share our own results, and the optimiser's."""
    monkeypatch.setattr(Case, "run", shared(Case.run, lambda case: case.id))
    monkeypatch.setattr(
        FittedCase, "confirms", shared(FittedCase.confirms, lambda x, _, optimise: (x.case.id, optimise))
    )
    monkeypatch.setattr(oracle, "permutation_counts", shared(oracle.permutation_counts, lambda *args: repr(args)))
    for version in VERSIONS:
        assert list(failures(version, fn, model)) == []


RECORDED_CHECKS = {answer["name"]: answer for answer in read_lines(ANSWERS / "checks.jsonl")}


@pytest.mark.parametrize("name", checks.ANALYSES)
def test_each_analysis_matches_its_r_counterpart(name):
    deviation, tolerance = checks.deviation(RECORDED_CHECKS[name])
    assert deviation <= tolerance


def inflated(original):
    return lambda *args: original(*args) * 1.001


def unrestricted(_):
    return lambda self, stats, contrast, offset: self.fit(stats)


@pytest.mark.parametrize(
    ("owner", "name", "mutate", "fn", "model"),
    [
        (poisson.Poisson, "variance", inflated, "test_RET", "poisson"),
        (poisson.Poisson, "_raise_to_boundary", unrestricted, "power_RET", "poisson"),
        (binary.Binary, "_raise_to_boundary", unrestricted, "test_RET", "binary"),
        (negbin.Profile, "maximise", inflated, "test_RET", "negbin"),
        (negbin.NegativeBinomial, "variance", inflated, "power_RET", "negbin"),
        (normal, "satterthwaite", inflated, "test_RET", "normal"),
        (sample_size, "round_groups", lambda _: lambda n, w: np.ceil(n[:, None] * w), "power_RET", "exponential"),
        (counting, "_SE_ERROR", lambda _: 0.05, "test_RET", "nonparametric"),
    ],
)
def test_a_broken_formula_fails_the_suite(monkeypatch, owner, name, mutate, fn, model):
    monkeypatch.setattr(owner, name, mutate(getattr(owner, name)))
    assert next(failures("1.0-4", fn, model), None) is not None


def test_a_broken_layout_fails_the_suite(monkeypatch):
    run = Case.run
    monkeypatch.setattr(Case, "run", lambda case: replace(run(case), method="Another title"))
    assert "printed text" in next(failures("1.0-5", "test_RET", "normal"))


def test_the_versions_are_told_apart():
    case = next(case for case in stored_cases() if case.id == "test_RET-nonparametric-811")
    old = stored_answers("1.0-4")[1][case.id]
    assert "1.0-4" in judge(case, old, "1.0-4").verdict
    assert judge(case, old, "1.0-5").verdict == FAILS


def test_report_is_self_contained(tmp_path, monkeypatch):
    monkeypatch.setattr("compat.report.stored_cases", lambda: stored_cases()[::12])
    assert write_report([str(tmp_path / "report.html"), "--recorded-only"]) == 0
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    for expected in (
        "1.0-4",
        "1.0-5",
        "numpy",
        "negbin",
        "optimiser stops early",
        "nlme",
        "mice",
        "rbmi",
        "ratesci",
        "log-likelihood is higher",
    ):
        assert expected in page
    assert "src=" not in page and "href=" not in page


@pytest.mark.parametrize("answer", read_lines(ANSWERS / "models.jsonl"), ids=models.label)
def test_models_match_nlme_mice_and_graphicalmcp(answer):
    assert models.deviation(answer) < models.TOLERANCES[answer["package"]]
