"""A study file as people type it. No data are read."""

import hashlib

import pytest

import threearmedtrials as tat
from examples.study_trials import STUDIES
from tests.study.support import STUDY, changed

TEXT = (STUDIES / "generic-drug.toml").read_text("utf-8")


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "study.toml").write_bytes(text.encode(encoding))
    return tat.read_study(tmp_path / "study.toml")


def line_of(words):
    return TEXT[: TEXT.index(words)].count("\n") + 1


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_windows_files_and_paths_work(tmp_path, encoding):
    (tmp_path / "data").mkdir()
    (tmp_path / "data/cream.csv").write_bytes((STUDIES / "data/cream.csv").read_bytes())
    study = read(tmp_path, TEXT.replace('"data/cream.csv"', r"'data\cream.csv'").replace("\n", "\r\n"), encoding)
    found = study.run().to_dict()
    assert found["claims"] == tat.read_study(STUDIES / "generic-drug.toml").run().to_dict()["claims"]
    assert found["study"]["sha256"] == hashlib.sha256((tmp_path / "study.toml").read_bytes()).hexdigest()


@pytest.mark.parametrize(
    ("right", "typed", "words"),
    [
        ('"A generic cream"', "“A generic cream”", "curly quotes"),
        ('"data/cream.csv"', r'"C:\data\cream.csv"', "single quotes"),
        ('"data/cream.csv"', r'"data\new.csv"', "single quotes"),
        ("above = -0.2", "above = −0.2", "Type a hyphen"),
        ("above = -0.2", "above = -0,2", "decimal point"),
        ("above = -0.2", "above = -.2", "digit before"),
        ("above = -0.2", "above = -20%", "fraction"),
        ("above = -0.2", 'above = "-0.2"', "must be a number"),
        ("impute = 0", "impute = True", "lower case"),
        ('group = "TRT"', "group = TRT", "text in quotes"),
        ('[analyses."All randomised"]', "[analyses.All randomised]", "name with spaces in quotes"),
        ('[analyses."Per protocol"]', '[analyses."All randomised"]', "stands twice"),
        ("against_placebo =", "against_plasebo =", "Did you mean 'against_placebo'"),
        ('"fisher"', '"fischer"', "Did you mean 'fisher'"),
        ('endpoint = "Cure"', 'endpoint = "Cured"', "Did you mean 'Cure'"),
        ('population = "Per protocol"', 'population = "Per-protocol"', "Did you mean 'Per protocol'"),
        ('["Original", "Vehicle"]\nabove', '["Orignal", "Vehicle"]\nabove', "Did you mean 'Original'"),
        ('title = "Equivalence"', 'title = "Test beats vehicle"', "earlier claim has the title"),
        ("{ Test = 2,", "{ Tset = 2,", "Did you mean 'Test'"),
        ("dropout = 0.08", "dropout = 8", "0.1 for 10%"),
        ("= 0.85", "= 85", "0.85 for 85%"),
        ('["Test", "Original", "Vehicle"]', '["Vehicle", "Test", "Original"]', "Placebo comes last"),
        ("shares =", "sig_level = 0.01\nshares =", "unknown here"),
    ],
)
def test_a_slip_gets_its_line_and_a_way_out(tmp_path, right, typed, words):
    with pytest.raises(ValueError, match=f"^study.toml, line {line_of(right)}[,:].*{words}"):
        read(tmp_path, TEXT.replace(right, typed, 1))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"claims__1__above": -12}, r"claims\[2\].*percentage points"),
        ({"claims__0__below": None}, "needs its bound"),
        ({"claims__0__ratio": ["New", "Old"]}, "Give one of"),
        ({"claims__0__difference": ["New", "New"]}, "different arms"),
        ({"claims__0__tipping_point": True}, "has no tipping point"),
        ({"claims__0__weight": 0.5}, "No weight can reach"),
        ({"claims__0__weight": 0.6, "claims__1__weight": 0.6}, "spend more than the level"),
        ({"claims__0__weight": 1, "claims__0__passes": {"Respons": 1}}, "Did you mean 'Response'"),
        ({"transitions": "holm", "claims__0__sig_level": 0.05}, "one level for all"),
        ({"claims": []}, "at least one claim"),
        ({"claims": [STUDY["claims"][0] | {"title": str(k)} for k in range(101)]}, "limit of 100"),
        ({"analyses__Primary__outcome": "CHG"}, "belongs in the endpoint"),
        ({"analyses__Primary__fit": None}, "fit is missing"),
        ({"analyses__Primary__fit": "arms"}, "distribution is missing"),
        ({"analyses__Primary__log": True}, "state the claim as a ratio"),
        ({"analyses__Primary__log": "yes"}, "true or false"),
        ({"analyses__Primary__arms": ["New", "Old"]}, "lacks the arm 'Placebo'"),
        ({"endpoints__Pain__visit": None}, "needs visit"),
        ({"endpoints__Pain__exposure": "YEARS"}, "this fit does not take"),
        ({"endpoints__Pain__where": "TEST == 'PAIN'"}, "never code"),
        ({"endpoints__Pain__where": {"WEEK": {"over": 0}}}, "unknown here"),
        ({"endpoints__Relief__outcome": "CHG"}, "either outcome"),
        ({"patients__subject": None}, r"patients.subject: This key is missing"),
        ({"design__correlation": {"Pain": {"Relief": 2}}}, "between -1 and 1"),
        ({"claims__0__difference": None, "claims__0__retention": ["New", "Old"]}, "takes only above"),
    ],
)
def test_what_could_not_be_run_is_refused_before_the_trial(changes, words):
    with pytest.raises(ValueError, match=words):
        tat.read_study(changed(**changes))


def test_limits_and_other_files(tmp_path):
    for text, words in (
        (("#" * 80 + "\n") * 4000, "256 KiB"),
        ("a." * 6000 + "a = 1", "10,000"),
        ("a = " + "[" * 4000, "line 1"),
    ):
        with pytest.raises(ValueError, match=words):
            read(tmp_path, text)
    with pytest.raises(ValueError, match="UTF-8"):
        read(tmp_path, TEXT.replace("generic cream", "crème"), "cp1252")
    with pytest.raises(FileNotFoundError, match=r"absent\.toml"):
        tat.read_study(tmp_path / "absent.toml")
