"""What a file declares is applied, and what cannot be read is an error only when it is used."""

import datetime as dt
import decimal
import io
import json
import zlib
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest
import xlsxwriter
import xlwt

import threearmedtrials as tat
from tests.files.writers import TYPED, dataset_json, ndjson
from tests.support import LONG, OPTIONS, long_frame, samples
from threearmedtrials import read_trial

STORED = Path(__file__).parent / "stored"
TRIAL = long_frame(samples("welch", sizes=(5, 5, 5)))


def values(series):
    return [None if pd.isna(value) else value for value in series]


def analyse(frame, **options):
    return tat.test_RET(frame, Delta=0.8, **LONG | options, **OPTIONS["welch"])


@pytest.fixture(scope="module")
def r_frame():
    """Saved by R 4.2 with haven, hms and bit64, beside raw bytes, a model, a function and environments."""
    return read_trial(STORED / "classes.RData")


@pytest.mark.parametrize(
    ("name", "expected"),
    {
        "id": ["a", "b", None, "d"],
        "range": [1.5, None, None, 2],
        "word": ["x", None, "y", "x"],
        "tagged": ["one", None, "two", "two"],
        "big": [9007199254740993, None, -5, 0],
        "small": [1, None, -5, 0],
        "date": [pd.Timestamp(x) if x else None for x in ("2020-01-02", None, "1959-12-31", "2020-01-02")],
        "moment": [pd.Timestamp(f"2020-01-02 03:0{x}:05") if x else None for x in (4, None, 5, 4)],
        "duration": [pd.Timedelta(hours=36), None, pd.Timedelta(hours=1), pd.Timedelta(0)],
        "days": [1.5, 2, None, 4],
        "flag": [True, None, False, True],
        "deferred": ["1", None, "100000", "4"],
        "sorted": [1, 2, 3.5, 4],
        "latin": ["é", "a", "b", "c"],
        "level": ["lo", "hi", None, "lo"],
    }.items(),
)
def test_r_classes(r_frame, name, expected):
    assert values(r_frame[name]) == expected


@pytest.mark.parametrize("name", ["list", "matrix", "nested", "roman", "raw", "complex"])
def test_r_columns_that_cannot_be_read_are_errors_in_every_role(r_frame, name):
    frame = TRIAL.assign(x=r_frame[name].iloc[0])
    assert analyse(frame) == analyse(TRIAL)
    for role in ({"outcome": "x"}, {"group": "x"}, {"covariates": ["x"]}, {"covariates": "x", "categorical": "x"}):
        with pytest.raises(ValueError, match=r"'x'.*cannot be read"):
            analyse(frame, **role)


def test_spss_missing_codes_and_ranges(tmp_path):
    frame = pd.DataFrame({"y": [1.5, 98, -1], "s": ["a", "?", "b"]})
    ranges = {"y": [{"lo": 97, "hi": 99}, -1], "s": ["?"]}
    pyreadstat.write_sav(frame, str(tmp_path / "t.sav"), missing_ranges=ranges)
    found = read_trial(tmp_path / "t.sav")
    assert (values(found["y"]), values(found["s"])) == ([1.5, None, None], ["a", None, "b"])


def test_labelled_codes(tmp_path):
    frame = TRIAL.assign(arm=np.repeat([1, 2, 3], 5), site=[1, 2, 3] * 5, score=[0, 1, 2, 4, 99] * 3)
    labels = {"arm": {1: "N", 2: "O", 3: "P"}, "site": {1: "Ward", 2: "ward", 3: "Home"}, "score": {99: "unknown"}}
    pyreadstat.write_sav(frame, str(tmp_path / "t.sav"), variable_value_labels=labels)
    with pytest.warns(tat.ThreeArmWarning, match=r"99 has the label 'unknown'.*missing=\{'score': \[99\]\}"):
        read_trial(tmp_path / "t.sav")
    found = read_trial(tmp_path / "t.sav", missing={"score": [99]})
    assert (found["score"].max(), found["site"][:3].tolist()) == (4, ["Ward (1)", "ward (2)", "Home"])
    assert analyse(found, arms=(1, 2, 3)).p_value == analyse(found, arms=["N", "O", "P"]).p_value
    assert analyse(found, arms=(1, 2, 3)).p_value == analyse(TRIAL).p_value


@pytest.mark.parametrize(
    ("extension", "formats", "stored"),
    [
        ("xpt", ("DATE9.", "TIME8."), (21916, 129_600)),
        ("sav", ("DATE11", "TIME8"), (13_797_302_400, 129_600)),
        ("dta", ("%td", "%tcHH:MM:SS"), (21916, 129_600_000)),
    ],
)
def test_dates_and_long_durations(tmp_path, extension, formats, stored):
    write = {"xpt": pyreadstat.write_xport, "sav": pyreadstat.write_sav, "dta": pyreadstat.write_dta}[extension]
    frame = pd.DataFrame([stored], columns=["day", "span"], dtype=float)
    write(frame, str(tmp_path / f"t.{extension}"), variable_format=dict(zip(frame, formats, strict=True)))
    found = read_trial(tmp_path / f"t.{extension}")
    assert found.iloc[0].tolist() == [pd.Timestamp("2020-01-02"), pd.Timedelta(hours=36)]


def test_worksheet_dates_durations_and_errors(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "t.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["arm", "y", "day", "span", "clock", "ratio"])
        for k, (arm, y) in enumerate(TRIAL.to_numpy(), 1):
            sheet.write_row(k, 0, [arm, y])
            for column, (value, code) in enumerate([(43832, "yyyy-mm-dd"), (k / 2, "[h]:mm"), (k / 2, "h:mm")], 2):
                sheet.write(k, column, value, book.add_format({"num_format": code}))
            sheet.write_formula(k, 5, f"=1/(B{k + 1})", None, "#DIV/0!" if k == 4 else k % 3)
    found = read_trial(tmp_path / "t.xlsx")
    assert found["span"].tolist() == found["clock"].tolist() == [pd.Timedelta(hours=12 * k) for k in range(1, 16)]
    assert set(found["day"]) == {pd.Timestamp("2020-01-02")}
    assert analyse(found).p_value == pytest.approx(analyse(TRIAL).p_value)
    with pytest.raises(ValueError, match=r"'ratio' has <#DIV/0!> in row 3.*missing="):
        analyse(found, covariates=["ratio"])
    assert values(read_trial(tmp_path / "t.xlsx", missing="#DIV/0!")["ratio"][:5]) == [1, 2, 0, None, 2]


def test_error_values_in_other_formats(tmp_path, save):
    book = xlwt.Workbook()
    sheet = book.add_sheet("data")
    for k, row in enumerate([["site", "y"], ["a", 1], ["a", 2], [None, 3]]):
        for j, cell in enumerate(row):
            sheet.write(k, j, cell) if cell else sheet.row(k).set_cell_error(j, "#REF!")
    book.save(tmp_path / "t.xls")
    for path in (tmp_path / "t.xls", save("site,y\na,1\na,2\n#REF!,3\n")):
        assert repr(read_trial(path)["site"][2]) == "<#REF!>"


@pytest.mark.parametrize("extension", ["xlsx", "xls", "ods"])
def test_workbooks_saved_by_libreoffice(extension):
    """Merged arms, a formula, #N/A and #DIV/0!, and a closing row of AVERAGE formulas."""
    with pytest.warns(tat.ThreeArmWarning, match="line 8, a summary"):
        found = read_trial(STORED / f"libreoffice.{extension}")
    assert found["arm"].tolist() == ["New", "New", "Old", "Old", "Placebo", "Placebo"]
    assert (values(found["y"]), repr(found["x"][1])) == ([1.5, 12, None, 4, 5, 7], "<#DIV/0!>")


def test_dataset_json_types():
    columns = [
        {"name": "d", "dataType": "decimal", "targetDataType": "decimal"},
        {"name": "day", "dataType": "date", "targetDataType": "integer"},
        {"name": "partial", "dataType": "date"},
        {"name": "site", "dataType": "string"},
        {"name": "n", "dataType": "integer"},
        {"name": "bad", "dataType": "float"},
    ]
    rows = [["1.10", "2020-01-02", "2020-01", "701", 2**60 + 1, "x"], [None, "", "", "NA", None, 2.5]]
    found = read_trial(io.BytesIO(json.dumps({"records": 2, "columns": columns, "rows": rows}).encode()))
    assert [values(found[name]) for name in found.columns[:5]] == [
        [1.1, None],
        [pd.Timestamp("2020-01-02"), None],
        ["2020-01", None],
        ["701", "NA"],
        [2**60 + 1, None],
    ]
    assert repr(found["bad"][0]) == "<x>"


CONTENT = dataset_json(TRIAL)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (ndjson(CONTENT | {"rows": CONTENT["rows"][:-1]}), "declares 15 records but holds 14"),
        (json.dumps(CONTENT | {"records": 14}), "declares 14 records but holds 15"),
        (ndjson(CONTENT)[:-9], "line 16.*truncated"),
        (zlib.compress(ndjson(CONTENT))[:-9], "truncated"),
        (ndjson(CONTENT | {"rows": [[1], *CONTENT["rows"][1:]]}), "Record 1 is not a list of 2"),
        ('{"clinicalData": {}}', r"not Dataset-JSON 1\.1"),
        ("[1, 2]", r"not Dataset-JSON 1\.1"),
    ],
)
def test_broken_dataset_json(save, content, message):
    with pytest.raises(ValueError, match=message):
        read_trial(save(content, "t.json"))


def test_parquet_types(tmp_path):
    table = {
        "n": [2**60 + 1, None],
        "d": [decimal.Decimal("1.10"), None],
        "day": [dt.date(2020, 1, 2), None],
        "span": [dt.timedelta(hours=36), None],
        "list": [[1], []],
    }
    pq.write_table(pa.table(table), tmp_path / "t.parquet")
    found = read_trial(tmp_path / "t.parquet")
    assert found.iloc[0, :4].tolist() == [2**60 + 1, 1.1, pd.Timestamp("2020-01-02"), pd.Timedelta(hours=36)]
    assert found.iloc[1, :4].isna().all() and "nested" in repr(found["list"][0])
    TRIAL.set_index("arm").to_parquet(tmp_path / "t.parquet")
    assert analyse(read_trial(tmp_path / "t.parquet")) == analyse(TRIAL)


def test_a_transport_file_with_two_members(tmp_path):
    parts = []
    for name, frame in (("ADSL", TRIAL[:4]), ("ADEFF", TRIAL)):
        pyreadstat.write_xport(frame, str(tmp_path / "t.xpt"), table_name=name, file_format_version=5)
        parts.append((tmp_path / "t.xpt").read_bytes())
    both = parts[0] + parts[1][240:]
    with pytest.raises(ValueError, match=r"'ADSL', 'ADEFF'.*sheet="):
        read_trial(io.BytesIO(both))
    assert [len(read_trial(io.BytesIO(both), sheet=sheet)) for sheet in (0, "adeff")] == [4, 15]


@pytest.mark.parametrize("encoding", ["latin-1", "latin_1", "cp1252", "windows-1252", "iso8859_15"])
def test_pythons_names_of_encodings(tmp_path, encoding):
    TYPED["xpt"](pd.DataFrame({"town": ["Gen#ve"] * 30}), tmp_path / "t.xpt")
    content = (tmp_path / "t.xpt").read_bytes().replace(b"#", b"\xe8")
    assert read_trial(io.BytesIO(content), encoding=encoding)["town"][0] == "Genève"
    with pytest.raises(ValueError, match="cannot be read as utf-8"):
        read_trial(io.BytesIO(content), encoding="utf8")


def test_missing_replaces_the_codes(save):
    path = save("region,age,y\nNA,99,NA\nEU,.,99\nEU,50,1.5\nNA,40,2.5\n")
    assert read_trial(path).count().tolist() == [2, 3, 3]
    assert read_trial(path, missing=[".", "99"]).count().tolist() == [4, 2, 3]
    assert read_trial(path, missing={"Region": [], "y": ["NA", 99]}).count().tolist() == [4, 3, 2]
    with pytest.raises(ValueError, match="missing names 'z'"):
        read_trial(path, missing={"z": []})
    with pytest.raises(TypeError, match="words or numbers"):
        read_trial(path, missing=[None])


def test_open_files_and_misleading_names(tmp_path, save):
    stream = io.StringIO(TRIAL.to_csv(index=False))
    pd.testing.assert_frame_equal(read_trial(stream), TRIAL, check_exact=True)
    assert not stream.closed
    TRIAL.to_excel(tmp_path / "t.xlsx", index=False)
    assert read_trial(path=save((tmp_path / "t.xlsx").read_bytes(), "t.csv")).shape == TRIAL.shape
    with pytest.raises(ValueError, match="format='csv'"):
        read_trial(save(stream.getvalue(), "t.xls"))
    assert read_trial(tmp_path / "t.xls", format="csv").shape == TRIAL.shape
