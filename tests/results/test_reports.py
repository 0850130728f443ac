"""Tables, the protocol's paragraph and report files."""

import os
import sys
from html.parser import HTMLParser

import docx
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats

import threearmedtrials as tat
from compat.models import COX_COLUMNS, MMRM_COLUMNS, survival_trial, visit_trial
from tests.support import ARMS, LONG, OPTIONS, allow_moments, every_kind, long_frame, quiet, samples

FRAME = long_frame(samples("welch")).assign(base=np.sin(range(180)))
ANCOVA = {"Delta": 0.5, "covariates": ["base"], **OPTIONS["pooled"], **LONG}
DESIGN = tat.power_RET(15, 17, 20, 0.8, 0.025, 0.8, distribution="poisson", var_estimation="RML")
both_kinds = pytest.mark.parametrize("name", ["report.html", "report.DOCX"])


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.texts, self.rows, self.tags = [], [], []
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))
        self.rows += [[]] * (tag == "tr")

    def handle_data(self, data):
        self.texts.append(data)
        if data.strip() and self.tags[-1][0] in ("td", "th"):
            self.rows[-1].append(data)


def read(path):
    """Return a report's text, the rows of its tables, and the number of its figures."""
    if path.suffix == ".html":
        page = Page(path)
        links = [value for _, attrs in page.tags for name, value in attrs.items() if name in ("src", "href")]
        assert all(link.startswith("data:image/png") for link in links)
        assert not {tag for tag, _ in page.tags} & {"b", "script"}
        return "\n".join(page.texts), page.rows, len(links)
    document = docx.Document(str(path))
    rows = [[cell.text for cell in row.cells] for table in document.tables for row in table.rows]
    text = "\n".join([*(paragraph.text for paragraph in document.paragraphs), *map(" ".join, rows)])
    return text, rows, len(document.inline_shapes)


def test_the_table_of_the_arms():
    arms = samples("welch")
    table = tat.test_RET(*arms, 0.5, **OPTIONS["welch"]).table(0.9)
    for (_, row), arm in zip(table.iterrows(), arms, strict=True):
        limits = stats.ttest_1samp(arm, 0).confidence_interval(0.9)
        expected = len(arm), arm.mean(), stats.sem(arm), *limits, arm.std(ddof=1)
        assert row[["n", "estimate", "se", "low", "high", "sd"]].tolist() == pytest.approx(expected)
    arms = samples("logit ML")
    table = tat.test_RET(*arms, 0.5, **OPTIONS["logit ML"]).table()
    for (_, row), arm in zip(table.iterrows(), arms, strict=True):
        limits = stats.binomtest(arm.sum(), len(arm)).proportion_ci(method="wilson")
        assert row[["events", "low", "high"]].tolist() == pytest.approx([arm.sum(), *limits])


@pytest.mark.parametrize(
    ("kind", "family", "name"),
    [
        ("logit ML", sm.families.Binomial(), "Odds ratio"),
        ("log ML", sm.families.Binomial(sm.families.links.Log()), "Risk ratio"),
        ("poisson log ML", sm.families.Poisson(), "Rate ratio"),
    ],
)
@pytest.mark.filterwarnings("ignore:The Log link")
def test_ratios_are_those_of_a_generalised_linear_model(kind, family, name):
    frame = long_frame(samples(kind))
    fit = smf.glm("y ~ C(arm, Treatment('placebo'))", frame, family=family).fit(tol=1e-13)
    result = tat.test_RET(frame, Delta=0.5, **LONG, **OPTIONS[kind])
    expected = np.column_stack((np.exp(fit.params), np.exp(fit.conf_int()), fit.bse, fit.pvalues))[1:]
    found = result.comparisons()[["ratio", "ratio_low", "ratio_high", "se", "p_two_sided"]][:2]
    np.testing.assert_allclose(found, expected, rtol=1e-5)
    assert name in result._repr_html_()


@allow_moments
@every_kind
def test_records_and_the_notebook_carry_the_retention(kind):
    result = tat.test_RET(*samples(kind), 0.8, **OPTIONS[kind])
    assert result.to_dict()["retention"] == result.to_frame()["retention"][0] == result.retention
    assert f"{result.retention:.4g}, 95% confidence interval {result.conf_int()[0]:.4g}" in result._repr_html_()


def test_an_undefined_retention_is_recorded_without_a_warning():
    assert tat.test_RET([1, 2], [3, 5], [5, 3], 0.8, **OPTIONS["welch"]).to_dict()["retention"] is None


def test_the_paragraph_of_a_protocol():
    assert " ".join(DESIGN.summary(dropout=0.1).split()) == (
        "The trial is to show that the experiment retains more than 80% of the reference's effect over placebo "
        "(non-inferiority, Delta = 0.8), measured as a difference in rate. Smaller outcomes are better. The "
        "calculation assumes Poisson outcomes with rates of 15, 17 and 20, on experiment, reference and placebo. It "
        "uses a Wald-type z test with restricted (RML) variance estimation at the one-sided level 0.025. A total of 96 "
        "patients, 32, 32 and 32 in those arms, give a power of 80.4%. Allowing for 10% dropout, 108 patients are to "
        f"be enrolled: 36, 36 and 36. The calculation was made with threearmedtrials {tat.__version__}."
    )


def test_the_paragraph_names_the_steps_and_the_looks():
    options = {"margin": 0.2, "power": 0.8, "higher_is_better": True, "distribution": "normal"}
    design = tat.optimal_two_stage((0.4, 4), (0.4, 4), (0, 1), futility="binding", **options)
    text = " ".join(design.summary((0, 0, 0.2)).split())
    for words in (
        "first that the experiment beats placebo",
        "Higher outcomes are better",
        "standard deviations 2, 2 and 1",
        "futility bounds are binding",
        f"At most {design.n} patients",
        "0%, 0% and 20% dropout",
        "Gate efficacy",
    ):
        assert words in text


@both_kinds
def test_a_report_holds_the_analysis(tmp_path, name):
    frame = FRAME.assign(y=FRAME["y"].mask(FRAME.index < 2))
    with quiet():
        result = tat.test_RET(frame, **ANCOVA)
    text, rows, figures = read(tat.write_report(result, tmp_path / name, title="Study 7"))
    fit = smf.ols("y ~ C(arm, Treatment('placebo')) + base", frame).fit()
    (difference, se), (low, high) = (fit.params.iloc[1], fit.bse.iloc[1]), fit.conf_int().iloc[1]
    assert [f"{difference:.3f}", f"{se:.3f}", f"{low:.3f} to {high:.3f}", "174", "<0.0001"] in [x[1:] for x in rows]
    assert figures == 1 and os.listdir(tmp_path) == [name]
    for words in ("Study 7", "178 used", "2 with a missing outcome", "1. Assay sensitivity", "Conclusion"):
        assert words in text
    assert "Adjusted mean" in text and "var_equal=True" in text and tat.__version__ in text


@both_kinds
def test_every_result_can_be_reported(tmp_path, name):
    model = {"margin": 0.5, "distribution": "poisson"}
    looks = tat.sequential_design(2, 2.2, 4, looks=2, n=450, **model)
    with quiet():
        overdispersed = tat.test_RET(*samples("negbin ML"), **model)
        results = {
            "Counts": overdispersed,
            "Visits": tat.fit_mmrm(visit_trial(), **MMRM_COLUMNS),
            "Times": tat.fit_cox(survival_trial(), **COX_COLUMNS),
            "Paper": tat.test_RET(tat.ArmEstimates([1, 1.1, 2], se=[0.1] * 3, log=True), margin=tat.Margin(ratio=2)),
            "Size": DESIGN,
            "Looks": looks,
            "Decision": looks.decide(overdispersed),
            "Simulation": looks.simulate(n_sim=20, rng=1),
            "Maximin": tat.maximin_alloc_RET((1, 2), (0.5, 1), 0.8),
        }
    text, _, figures = read(tat.write_report(results, tmp_path / name, dropout=0.1))
    assert figures == 7 and all(title in text for title in results)
    assert "overdispersed" in text and "108 patients are to be enrolled" in text and "Hazard ratio" in text


@both_kinds
@pytest.mark.filterwarnings("ignore:Glyph")
def test_labels_stay_text(tmp_path, name):
    labels = ("<b>new</b>", "$x^{ & $", "=1+1\x01")
    frame = FRAME.replace(dict(zip(ARMS, labels, strict=True)))
    result = tat.test_RET(frame, arms=labels, **ANCOVA)
    text, rows, _ = read(tat.write_report({"<script>": result}, tmp_path / name, title="<b>"))
    assert "<script>" in text and "<b>new</b> − $x^{ & $" in [row[0] for row in rows]


@both_kinds
def test_a_failure_leaves_the_old_file(tmp_path, name, monkeypatch):
    def disk_full(_):
        raise OSError(28, "No space left on device")

    (path := tmp_path / name).write_text("old")
    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(OSError, match="could not be written: No space left"):
        tat.write_report(DESIGN, path)
    with pytest.raises(ValueError, match="dropout"):
        tat.write_report(DESIGN, path, dropout=2)
    assert path.read_text() == "old" and os.listdir(tmp_path) == [name]


@pytest.mark.parametrize(
    ("results", "name", "error", "message"),
    [
        (DESIGN, "report.pdf", ValueError, r"\.docx"),
        (DESIGN, "absent/report.html", FileNotFoundError, "does not exist"),
        ({}, "report.html", ValueError, "nothing to report"),
        ([DESIGN], "report.html", TypeError, "dict of them by title; found a list"),
        ({"a": pd.DataFrame()}, "report.html", TypeError, "found a DataFrame"),
    ],
)
def test_bad_input_is_refused(tmp_path, results, name, error, message):
    with pytest.raises(error, match=message):
        tat.write_report(results, tmp_path / name)
    assert not os.listdir(tmp_path)


def test_missing_extras(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    monkeypatch.setitem(sys.modules, "docx", None)
    with pytest.warns(tat.ThreeArmWarning, match="no figures"):
        assert "figure is left out" in read(tat.write_report(DESIGN, tmp_path / "report.html"))[0]
    with quiet(), pytest.raises(ImportError, match=r"python-docx.*\[report\]"):
        tat.write_report(DESIGN, tmp_path / "report.docx")
