"""Tables, the protocol's paragraph and report files."""

import hashlib
import io
import os
import pickle
import re
import sys
from html.parser import HTMLParser

import docx
import matplotlib
import numpy as np
import pandas as pd
import pyreadstat
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from scipy import stats

import threearmedtrials as tat
from compat.models import COX_COLUMNS, MMRM_COLUMNS, survival_trial, visit_trial
from tests.support import ARMS, LONG, OPTIONS, allow_moments, every_kind, long_frame, quiet, samples
from threearmedtrials.cli import main
from threearmedtrials.views.tables import number, significant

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
        links = [link for link in links if not link.startswith("#")]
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
    assert f"{result.retention:#.4g}, 95% confidence interval {result.conf_int()[0]:#.4g}" in result._repr_html_()


def test_an_undefined_retention_is_recorded_without_a_warning():
    assert tat.test_RET([1, 2], [3, 5], [5, 3], 0.8, **OPTIONS["welch"]).to_dict()["retention"] is None


def test_the_paragraph_of_a_protocol():
    assert " ".join(DESIGN.summary(dropout=0.1).split()) == (
        "The trial is to show that the experiment retains more than 80% of the reference's effect over placebo "
        "(non-inferiority), measured as a difference in rate. Smaller outcomes are better. The "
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
    assert (
        "Adjusted mean" in text
        and "equal variances" in text
        and "classical covariance" in text
        and tat.__version__ in text
    )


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
    assert not re.search(r"Margin\(|nExp|sig[._]level|ratio_ref|model'|Delta\b", text)
    assert "overdispersed" in text and "108 patients are to be enrolled" in text and "Hazard ratio" in text


@both_kinds
@pytest.mark.filterwarnings("ignore:No installed font")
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


@pytest.fixture
def adam(tmp_path):
    """A labelled file of 60 patients at two visits, of whom 6 are not in the efficacy set."""
    rows = pd.DataFrame({"USUBJID": np.arange(60).repeat(2), "ARM": np.repeat(ARMS * 20, 2), "AVISITN": [1, 2] * 60})
    rows = rows.assign(
        CHG=np.sin(rows.index**2) + 3 * (rows["ARM"] == "placebo"), EFFFL=np.where(rows.index < 12, "N", "Y")
    )
    pyreadstat.write_xport(rows, tmp_path / "adqs.xpt", column_labels={"CHG": "Change from Baseline"})
    return tmp_path / "adqs.xpt"


ADAM = {"outcome": "CHG", "group": "ARM", "margin": 1, "distribution": "normal", "var_equal": False}


@pytest.mark.usefixtures("no_figures")
@pytest.mark.parametrize(
    ("change", "is_the_file"),
    [
        (lambda rows: rows, True),
        (lambda rows: rows.sample(frac=1, random_state=1).reset_index().astype({"ARM": "category"}), True),
        (lambda rows: rows.assign(EFFFL="not used"), True),
        (lambda rows: rows.assign(CHG=rows["CHG"].mask(rows.index == 15, 0.0)), False),
        (lambda rows: rows.assign(CHG=rows["CHG"].to_numpy()[np.roll(range(54), 3)]), False),
        (lambda rows: pd.concat([rows, rows.iloc[:3]]), False),
    ],
)
def test_a_report_names_the_file_only_if_the_values_are_its_own(tmp_path, adam, change, is_the_file):
    with quiet():
        result = tat.test_RET(change(tat.read_trial(adam).query("AVISITN == 2 and EFFFL == 'Y'")), **ADAM)
    text, rows, _ = read(tat.write_report(pickle.loads(pickle.dumps(result)), tmp_path / "a.html", population="ITT"))
    assert (hashlib.sha256(adam.read_bytes()).hexdigest() in text) == is_the_file == ("or changed" not in text)
    assert ("Change from Baseline (CHG)" in text) == is_the_file
    assert ["Population", "ITT"] in rows and ["In the file", "120"] in [row[:2] for row in rows]


def test_a_change_in_place_is_noticed_and_the_frame_can_still_be_stored(tmp_path, adam):
    rows = tat.read_trial(adam)
    rows.to_parquet(tmp_path / "rows.parquet")
    assert pickle.loads(pickle.dumps(rows)).attrs == rows.attrs
    rows.loc[1, "CHG"] = 0.5
    assert tat.test_RET(rows.query("AVISITN == 2"), **ADAM).estimation.source.origin.changed == ("CHG",)


@pytest.mark.usefixtures("no_figures")
def test_each_filter_of_a_command_is_accounted_for_and_tables_stand_once(tmp_path, adam):
    line = f"mmrm {adam} --where EFFFL=Y --outcome CHG --group ARM --subject USUBJID --visit AVISITN --margin 1"
    assert main([*line.split(), "--report", str(tmp_path / "a.html")]) == 0
    text, rows, _ = read(tmp_path / "a.html")
    assert ["Where EFFFL=Y", "108", "54", "6"] in rows and ["Analysed", "–", "54", "–"] in rows
    assert [row[0] for row in rows].count("Comparison") == 1 and "Deviance" in text
    places = [text.index(words) for words in ("Conclusion", "SHA-256", "Comparisons", "Methods", "Biometrics 53")]
    assert places == sorted(places)


@pytest.mark.usefixtures("no_figures")
def test_claims_come_first_and_no_chapter_overrules_them(tmp_path):
    tests = {name: tat.test_RET(FRAME, **ANCOVA | {"Delta": delta}) for name, delta in (("A", 0.1), ("B", 0.2))}
    claims = tat.conclude({"Placebo is beaten": 0.5, "Retention": tests["A"].claim()}, assay_sensitivity=False)
    text, rows, _ = read(tat.write_report(tests | {"All": claims}, tmp_path / "a.html"))
    assert rows[0][0] == "Claim" and text.count("This analysis on its own") == 2 and "see Table 3" in text
    with pytest.raises(ValueError, match="population names 'C'"):
        tat.write_report(tests, tmp_path / "a.html", population={"C": "ITT"})


@pytest.mark.parametrize("hypothesis", [{"Delta": 0.5}, {"Delta": None, "margin": 1}])
def test_the_tested_quantity_has_one_rounding(hypothesis):
    result = tat.test_RET(FRAME, **ANCOVA | hypothesis)
    estimate, limits = re.search(r">([^>]*), 95% confidence interval ([^<]*)\.<", result._repr_html_()).groups()
    drawn = [label.get_text().replace("−", "-") for label in result.plot().child_axes[0].texts]
    assert any(text.startswith(f"{estimate} ({limits})") for text in drawn)
    assert (
        f">{limits}<" in tat.conclude({"Placebo": 0.0, "Main": result.claim()}, assay_sensitivity=False)._repr_html_()
    )


def test_halves_round_away_from_zero():
    assert [number(x, 2) for x in (0.125, -0.125, 2.675, 0.285, 1.005, 0.12499)] == [
        "0.13",
        "-0.13",
        "2.68",
        "0.29",
        "1.01",
        "0.12",
    ]
    assert (number(2.5, 0), significant(0.15625), significant(1250, 2)) == ("3", "0.1563", "1.3e+03")


def test_a_word_file_is_ready_for_a_study_file(tmp_path):
    document = docx.Document(tat.write_report(tat.test_RET(FRAME, **ANCOVA), tmp_path / "a.docx"))
    captions = [x.text.split(".")[0] for x in document.paragraphs if x.style.name == "Caption"]
    assert captions == ["Table 1", "Table 2", "Table 3", "Table 4", "Figure 1", "Table 5"]
    assert all("tblHeader" in table.rows[0]._tr.xml for table in document.tables)
    assert "PAGE" in document.sections[0].footer._element.xml
    assert "Retention" in document.inline_shapes[0]._inline.docPr.get("descr")


def test_no_word_is_wider_than_its_cell_even_in_a_wide_font(tmp_path, adam):
    arms = {"experiment": "Xanomeline Low Dose", "reference": "WOMAC Hydroxychloroquine", "placebo": "Placebo"}
    cox = tat.fit_cox(survival_trial().replace(arms), **COX_COLUMNS, arms=tuple(arms.values()))
    test = tat.test_RET(tat.read_trial(adam).query("AVISITN == 2"), **ADAM)
    claims = tat.conclude({"Non-inferiority": test.claim("experiment against placebo")})
    document = docx.Document(tat.write_report({"Cox": cox, "Test": test, "Claims": claims}, tmp_path / "a.docx"))
    for cell in (cell for table in document.tables for row in table.rows for cell in row.cells):
        run = cell.paragraphs[0].runs[0]
        font = FontProperties(family="DejaVu Sans", weight="bold" if run.bold else "normal", size=run.font.size.pt)
        for word in cell.text.split():
            assert text_to_path.get_text_width_height_descent(word, font, False)[0] < cell.width.pt - 10.8, word


def test_figures_ignore_the_users_style_and_name_a_missing_letter_once(tmp_path):
    plain = tat.write_report(DESIGN, tmp_path / "a.html").read_bytes()
    with matplotlib.rc_context({"font.size": 30, "figure.facecolor": "black", "savefig.bbox": "tight"}):
        assert tat.write_report(DESIGN, tmp_path / "a.html").read_bytes() == plain
    arms = ("new \u0378", "reference", "placebo")  # a code without a letter, which no font has
    result = tat.test_RET(FRAME.replace({"experiment": arms[0]}), arms=arms, **ANCOVA)
    with pytest.warns(tat.ThreeArmWarning, match="No installed font") as caught:
        tat.write_report({"A": result, "B": result}, tmp_path / "a.html")
    assert len(caught) == 1


def test_a_wide_frame_is_its_file_in_the_arms_columns_and_separate_arms_have_none():
    wide = tat.read_trial(io.StringIO("exp,ref,pla\n1,2,5\n2,4,7\n3,3,9\n")).assign(note="added")
    options = {"Delta": 0.5, **OPTIONS["welch"]}
    assert tat.test_RET(wide, **options).estimation.source.origin.sha256
    assert tat.test_RET(wide["exp"], wide["ref"], wide["pla"] + 1, **options).estimation.source.origin is None


@given(st.integers(-(10**9), 10**9), st.integers(0, 6))
def test_rounding_is_that_of_whole_numbers(digits, decimals):
    expected = np.sign(digits) * ((abs(digits) + 5) // 10)
    assert round(float(number(digits / 10 ** (decimals + 1), decimals)) * 10**decimals) == expected


@pytest.mark.usefixtures("no_figures")
def test_each_comparison_has_the_level_of_its_own_test(tmp_path):
    counts = pd.DataFrame({"arm": ["New", "Old", "Sugar"], "x": [56, 48, 9], "n": [70, 80, 40]})
    fit = tat.fit_responders(counts, outcome="x", total="n", group="arm", arms=counts["arm"])
    result = tat.test_RET(fit, margin=0.1, higher_is_better=True)
    text, rows, _ = read(tat.write_report(result, tmp_path / "a.html", sig_level=(0.025, 0.05)))
    for name, position, level in ("New − Sugar", 0, 0.95), ("New − Old", 2, 0.9):
        low, high = 100 * fit.comparisons(level)[["low", "high"]].iloc[position]
        assert f"{low:.1f} to {high:.1f} ({level:.0%})" in next(row for row in rows if row[0] == name)
    assert ["New", "70", "56 (80.0)", "69.2 to 87.7"] in rows
    assert "less than 10 percentage points worse" in text and "its sign need not be" in text
    assert "experiment" not in text and "weighted over the strata" not in text


@pytest.mark.usefixtures("no_figures")
def test_the_dispersion_is_that_of_statsmodels(tmp_path):
    frame = long_frame(samples("negbin log ML"))
    alpha = smf.negativebinomial("y ~ arm", frame).fit(disp=False, gtol=1e-9, maxiter=200).params["alpha"]
    fit = tat.fit_arms(frame, **LONG, **OPTIONS["negbin log ML"])
    assert f"The dispersion is {alpha:.4g}," in read(tat.write_report(fit, tmp_path / "a.html"))[0]


@pytest.mark.parametrize(("count", "figures"), [(4, 1), (8, 0), (100, 0)])
def test_a_table_stands_for_a_graph_that_cannot_be_read(tmp_path, count, figures):
    claims = tat.conclude({f"H{k}": 0.001 * k for k in range(count)}, transitions="holm")
    _, rows, found = read(tat.write_report(claims, tmp_path / "a.html"))
    assert found == figures and ["2. H1", "the others, in proportion", f"{100 / count:g}%"] in rows


def test_a_report_of_two_arms_is_not_titled_as_of_three(tmp_path, no_figures):
    rows = pd.DataFrame({"arm": ["New", "Old"] * 10, "y": np.arange(20.0)})
    fit = tat.fit_arms(rows, outcome="y", group="arm", arms=["New", "Old"], distribution="normal", var_equal=True)
    assert "<h1>Trial report</h1>" in tat.write_report(fit, tmp_path / "r.html").read_text("utf-8")
