import gzip
import sys

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import rdata

import threearmedtrials as tat
from tests.support import LONG, OPTIONS, long_frame, samples
from threearmedtrials import read_trial
from threearmedtrials.files import common, source

CLEAN = pd.DataFrame({"arm": ["Neu", "None", "Placébo"] * 3, "y": [1.5, 2.25, np.nan, 0.125, 1234.5, 3, -1, 2.345, 7]})
TEXT = CLEAN.to_csv(index=False, lineterminator="\n")
GERMAN = CLEAN.to_csv(index=False, sep=";", decimal=",")


def assert_clean(frame):
    assert list(frame) == ["arm", "y"] and frame["arm"].tolist() == CLEAN["arm"].tolist()
    np.testing.assert_array_equal(frame["y"].astype(float), CLEAN["y"])


@pytest.mark.parametrize(
    "content",
    [
        TEXT,
        *(TEXT.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        *(TEXT.replace("\n", end) for end in ("\r\n", "\r", "\n\n", "\n,\n", ",,\n")),
        *(TEXT.replace(",", delimiter) for delimiter in ("\t", ";", "|", " , ")),
        *(title + TEXT for title in ("Study 7\n", "Study 7,\n\n", "Study 7, final\n", "Exported,2024\nby; me\n")),
        *(CLEAN.to_csv(index=False, na_rep=mark) for mark in ("NA", ".", "n/a", "NaN")),
        GERMAN,
        "sep=;\n" + GERMAN,
        "Studie 7, Endstand\n" + GERMAN.replace("1234,5", "1.234,5"),
        TEXT.replace("1234.5", '"1,234.5"').replace("-1", "−1"),
        TEXT.rstrip(),
        CLEAN.to_csv(quoting=1),  # R's write.csv
        CLEAN.to_csv(sep=" ", index_label=False, na_rep="NA"),  # R's write.table
    ],
)
def test_text_variants(save, content):
    assert_clean(read_trial(save(content)))


def test_legacy_code_pages(save):
    with pytest.warns(tat.ThreeArmWarning, match="cp1252"):
        assert_clean(read_trial(save(TEXT.encode("cp1252"))))
    with pytest.warns(tat.ThreeArmWarning, match="UTF-8 but for 1 byte"):
        assert_clean(read_trial(save(TEXT.encode().replace("é".encode(), b"\xe9", 1))))
    assert_clean(read_trial(save(TEXT.encode("mac_roman")), encoding="mac_roman"))


@pytest.mark.parametrize(
    "text", ["exp,ref,pla\n1,2,3\n4,5\n6\n", "exp;ref;pla\n1;2;3\n4;5;\n6;;", " exp\tref\tpla\n1\t2\t3\n4\t5\n6"]
)
def test_ragged_columns(save, text):
    frame = read_trial(save(text))
    assert frame.count().to_dict() == {"exp": 3, "ref": 2, "pla": 1} and frame.sum().tolist() == [11, 7, 3]


def test_identifiers_and_words_stay_text(save):
    frame = read_trial(save("site,arm,y\n007,null,Y\n012,null,N\n007,b,Y\n"))
    assert frame.to_dict("list") == {"site": ["007", "012", "007"], "arm": ["null", "null", "b"], "y": ["Y", "N", "Y"]}


@pytest.mark.parametrize(
    ("text", "mark"),
    [('a,y\nx,"1,234"\nx,987\n', ","), ("a\ty\nx\t1,234\nx\t2,500\n", ","), ("a;y\nx;1.234\nx;987\n", ".")],
)
def test_ambiguous_numbers_need_an_option(save, text, mark):
    with pytest.raises(ValueError, match=r"'1.234' in line 2, column 'y' is ambiguous.*decimal="):
        read_trial(save(text))
    assert read_trial(save(text), decimal=mark)["y"][0] == 1.234
    assert read_trial(save(text), decimal={",": ".", ".": ","}[mark])["y"][0] == 1234


@pytest.mark.parametrize(
    ("text", "value"),
    [("a,y\nx,1.234\nx,987\n", 1.234), ("a;y\n0,5;1,234\n1;987\n", 1.234), ('a,y\n0.5,"1,234"\n1,987\n', 1234)],
)
def test_the_file_can_settle_a_number(save, text, value):
    assert read_trial(save(text))["y"][0] == value


@pytest.mark.parametrize(
    ("content", "message"),
    [
        *((text, "empty") for text in ("", "\n \n", "exp,ref,pla\n", b"\xef\xbb\xbf")),
        ("exp,ref,pla\n1,2,3\n4,5", "truncated"),
        ('a,y\nx,1\n"x,2\nx,3\n', "never closed"),
        ('a,y\n"x,1\nx,2\nx",3\nx,4\n', "swallows"),
        (TEXT.encode("utf-16")[:-3], "truncated"),
        ("a,y\nx,1\nx,2,5\nx,3\n", "Line 3 has 3 cells"),
        ("a,y\nx,1,5\nx,2,5\nx,3,5\n", "Line 2 has 3 cells"),
        ("a;y\nx;1,5\nx;2.5\nx;3,5\n", "'2.5' in line 3.*contradicts"),
        ("id,y,site\n1,2.5,Bern\n2,3,5,Bern\n3,4.5,Oslo\n4,1.5,Oslo\n", "Line 3 has 4 cells"),
        ("a y z\nx 1 2\nx 3\nx 5 6\n", "Line 3 lacks a value"),
        (gzip.compress(TEXT.encode(), mtime=0)[:-12], "truncated"),
        (b"\x89PNG\r\n\0\0\xff", "not text"),
    ],
)
def test_broken_text(save, content, message):
    with pytest.raises(ValueError, match=f"trial.csv.*{message}"):
        read_trial(save(content))


def test_paths_options_and_limits(save, monkeypatch):
    with pytest.raises(FileNotFoundError, match="nowhere"):
        read_trial("nowhere.csv")
    with pytest.raises(ValueError, match="unknown file type"):
        read_trial(save(TEXT, "trial.pdf"))
    with pytest.raises(ValueError, match="sheet does not apply"):
        read_trial(save(TEXT), sheet=0)
    assert_clean(read_trial(save("1,2\n3,4\n" + TEXT), header_row=3, delimiter=","))
    monkeypatch.setattr(source, "MAX_FILE_BYTES", 1000)
    with pytest.raises(ValueError, match="unpacked"):
        read_trial(save(gzip.compress(bytes(5000)), "trial.rds"))
    monkeypatch.setattr(common, "MAX_FILE_CELLS", 17)
    with pytest.raises(ValueError, match="9 rows of 2 columns, above the limit of 17 cells"):
        read_trial(save(TEXT))
    monkeypatch.setattr(source, "MAX_FILE_BYTES", 10)
    with pytest.raises(ValueError, match="too large"):
        read_trial(save(TEXT))


WRITERS = {
    "xlsx": lambda frame, path: frame.to_excel(path, index=False, startrow=2, startcol=1),
    "xpt": lambda frame, path: pyreadstat.write_xport(frame, str(path), file_format_version=5),
    "sav": lambda frame, path: pyreadstat.write_sav(frame, str(path)),
    "dta": lambda frame, path: frame.astype({"arm": "category"}).to_stata(path, write_index=False, version=118),
    "rds": lambda frame, path: rdata.write_rds(path, frame.astype({"arm": "category"})),
    "rda": lambda frame, path: rdata.write_rda(path, {"trial": frame.astype({"arm": "category"}), "k": 1}),
}


@pytest.mark.parametrize("extension", WRITERS)
def test_binary_formats_whole_and_truncated(tmp_path, extension):
    path = tmp_path / f"trial.{extension}"
    WRITERS[extension](CLEAN, path)
    assert_clean(read_trial(path))
    WRITERS[extension](long_frame(samples("welch")), path)
    content = path.read_bytes()
    for size in (len(content) // 160 * 80, len(content) * 2 // 3, 30):
        path.write_bytes(content[:size])
        with pytest.raises(ValueError, match="truncated"):
            read_trial(path)


def test_a_broken_sas_data_set(save):
    with pytest.raises(ValueError, match="not a SAS data set"):
        read_trial(save(TEXT, "trial.sas7bdat"))


@pytest.mark.filterwarnings("ignore:The default value of 'encoding'")
def test_zeros_in_transport_files(tmp_path):
    frame = long_frame(samples("exponential")).assign(CNSR=lambda frame: 1 - frame["status"])
    WRITERS["xpt"](frame, tmp_path / "adtte.xpt")
    ours, theirs = read_trial(tmp_path / "adtte.xpt"), pd.read_sas(tmp_path / "adtte.xpt")
    assert set(ours["CNSR"]) == {0, 1}
    options = {"Delta": 0.5, "distribution": "exponential", "censored": "CNSR", **LONG}
    for read in (ours, theirs, frame.replace({"CNSR": {0: 5.397605346934028e-79}})):
        assert tat.test_RET(read, **options).statistic == pytest.approx(tat.test_RET(frame, **options).statistic)


def test_value_labels(tmp_path):
    labels = {"arm": {1: "New", 2: "Old"}, "died": {0: "alive", 1: "dead"}, "better": {0: "yes", 1: "no"}}
    codes = pd.DataFrame({"arm": [1.0, 2.0], "died": [0.0, 1.0], "better": [0.0, 1.0]})
    pyreadstat.write_sav(codes, str(tmp_path / "t.sav"), variable_value_labels=labels)
    assert read_trial(tmp_path / "t.sav").iloc[0].tolist() == ["New", 0, "yes"]
    assert read_trial(tmp_path / "t.sav", value_labels=False).iloc[0].tolist() == [1, 0, 0]


def test_workbooks(tmp_path):
    path = tmp_path / "trial.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"note": ["see the next sheet"]}).to_excel(book, sheet_name="notes", index=False)
        CLEAN.to_excel(book, sheet_name="final")
    assert_clean(read_trial(path))
    book = openpyxl.load_workbook(path)
    book.copy_worksheet(book["final"])["C2"] = "=1+1"
    book.save(path)
    with pytest.raises(ValueError, match="'final', 'final Copy'"):
        read_trial(path)
    assert_clean(read_trial(path, sheet="FINAL"))
    for position in (2, "2"):
        with pytest.raises(ValueError, match="formula in cell C2"):
            tat.test_RET(read_trial(path, sheet=position), Delta=1, **LONG, arms=CLEAN["arm"][:3], **OPTIONS["welch"])


@pytest.mark.parametrize(
    ("module", "name"),
    [("pyreadstat", "t.xpt"), ("rdata", "t.rds"), ("python_calamine", "t.xlsx"), ("pyarrow.parquet", "t.parquet")],
)
def test_a_missing_extra_says_what_to_install(save, monkeypatch, module, name):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=r"threearmedtrials\[files\]"):
        read_trial(save("x", name))
