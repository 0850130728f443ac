"""A study's report, and its figures as one table."""

import hashlib
import re
from datetime import date

import docx
import pandas as pd
import pytest

import threearmedtrials as tat
from examples.study_trials import STUDIES
from tests.results.test_reports import read
from tests.study.support import changed, trial
from threearmedtrials.cli import main

STUDY = tat.read_study(
    changed(claims__1__tipping_point=True, claims__1__sig_level=0.05, analyses__Responders__strata=["SAFFL"])
)
RESULT = STUDY.run(trial())
pytestmark = pytest.mark.usefixtures("no_figures")


@pytest.fixture
def report(tmp_path):
    return read(tat.write_report(RESULT, tmp_path / "a.html"))


@pytest.mark.parametrize("name", ["generic-drug", "two-doses", "thorough-qt", "vaccine"])
def test_each_example_goes_to_a_report_that_names_its_files_and_has_no_code(tmp_path, name):
    path = STUDIES / f"{name}.toml"
    assert main(["study", "run", str(path), "--report", str(tmp_path / "a.html"), "--title", "Study 9"]) == 0
    text = read(tmp_path / "a.html")[0].partition("Contents")[2].partition("Command")[0]
    files = [path, *(STUDIES / file for file in re.findall(r'file = "(.*)"', path.read_text()))]
    assert all(hashlib.sha256(file.read_bytes()).hexdigest() in text for file in files)
    assert not re.search(r"experiment|\w_\w|\w=|\(s\)|None|nan\b", text)
    assert "<h1>Study 9</h1>" in (tmp_path / "a.html").read_text("utf-8")


def test_the_patients_and_conditions(report):
    text, rows, _ = report
    assert ["Randomised to these arms", "40", "40", "40", "40", "160"] in rows
    assert ["Analysed: Primary", *map(str, RESULT.patients().loc["Primary", "Analysed"])] in rows
    assert ["In the file", "–", "–", "–", "–", "163"] in rows
    assert ["Treated", 'The patients for whom SAFFL is "Y".'] in rows
    assert "imputed outcome: 1 on New, 8 on Old, 0 on Placebo and 8 on Low." in text
    assert "responds if CHG is at most -2" in text and "3 with a blank" in text and "there is no checksum" in text


def test_responders_are_in_percent_at_the_level_of_their_claim(report):
    text, rows, _ = report
    fit, (claim,) = RESULT.fits["Responders"], RESULT.claims["Response"]
    events = int(fit.table()["events"]["New"])
    assert ["New", "40", f"{events} ({events / 0.4:.1f})"] in [row[:3] for row in rows]
    limits = "{:.1f} to {:.1f} (90%)".format(*(100 * x for x in claim.conf_int(0.9)))
    assert sum(limits in row and f"{100 * claim.estimate:.1f}" in row for row in rows) == 2
    assert "above -30 percentage points" in text and "weighted over the strata" in text


def test_every_visit_has_its_rows(report):
    first = RESULT.fits["Primary"].by_visit().iloc[0]
    figures = f"{first.estimate:.3f} ({first.se:.3f})", f"{first.difference:.3f}"
    assert ["4", "New", str(first.n), *figures] in [row[:5] for row in report[1]]


def test_the_tipping_table_counts_added_responders(report):
    start = next(k for k, row in enumerate(report[1]) if row[0] == "Shift")
    header, *rows = report[1][start : start + 3]
    added = int(header[-1])
    data = trial()
    gaps = data["adsl.csv"].query("TRT == 'Old' and ID.str.endswith('9')")[["ID"]].assign(TEST="PAIN", WEEK=8, CHG=-3.0)
    data["adqs.csv"] = pd.concat([data["adqs.csv"], gaps])
    (test,) = STUDY.run(data).claims["Response"]
    assert added == 8 and rows[0][0] == "0" and float(rows[0][-1].rstrip("*")) == pytest.approx(test.p_value, abs=6e-4)


def test_the_page(tmp_path):
    result = tat.read_study(STUDIES / "generic-drug.toml").run()
    for paper, width in ("A4", 210), ("letter", 216):
        document = docx.Document(tat.write_report(result, tmp_path / "a.docx", paper=paper))
        assert round(document.sections[0].page_width.mm) == width
    assert document.sections[0].header.paragraphs[0].text == f"A generic cream\t{date.today()}"
    anchors = document.element.xpath("//w:hyperlink/@w:anchor")
    assert len(anchors) == 6 and anchors == document.element.xpath("//w:bookmarkStart/@w:name")
    with pytest.raises(ValueError, match="A4"):
        tat.write_report(result, tmp_path / "a.docx", paper="A5")


def test_a_title_stays_text_in_the_running_header(tmp_path):
    page = tat.write_report(RESULT, tmp_path / "a.html", title='"; } </style><b>').read_text("utf-8")
    assert page.count("</style>") == 1 and "<b>" not in page


def test_the_long_table_has_each_figure_once():
    table = RESULT.statistics().set_index(["analysis", "arms", "statistic", "context"])["value"]
    assert table.index.is_unique
    assert table["Claims", "New vs Old", "p_value", "Response"] == RESULT.claims["Response"][0].p_value
    levels = RESULT.statistics().query("analysis == 'Responders' and statistic == 'low'").groupby("arms")["confidence"]
    assert set(levels.get_group("New vs Old")) == {0.9} and set(levels.get_group("New vs Placebo")) == {0.95}
    assert table["Primary", "New", "estimate", ""] == pytest.approx(RESULT.fits["Primary"].means[0])
