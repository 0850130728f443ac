"""Values that a format stores in a way that is easy to misread."""

import io
import json
import zipfile

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import xlsxwriter
import xlwt

import threearmedtrials as tat
from threearmedtrials import read_trial

FRAME = pd.DataFrame({"id": range(1, 13), "arm": ["exp", "ref", "pla"] * 4, "y": np.arange(12) / 4})


@pytest.mark.parametrize(("suffix", "write"), [("dta", pd.DataFrame.to_stata), ("parquet", pd.DataFrame.to_parquet)])
def test_a_missing_code_is_found_in_single_precision(tmp_path, suffix, write):
    write(FRAME.assign(y=FRAME["y"].replace(1, -99.9).astype("float32")), path := tmp_path / f"t.{suffix}")
    assert read_trial(path, missing=[-99.9])["y"].isna().tolist() == (FRAME["y"] == 1).tolist()


def workbook(path, cells):
    """Write an identifier, an arm, and a column of values with their number formats."""
    book = xlwt.Workbook() if path.suffix == ".xls" else xlsxwriter.Workbook(path)
    add = book.add_sheet if path.suffix == ".xls" else book.add_worksheet
    add("cover")
    sheet = add("trial")
    for row, (value, code) in enumerate([("y", "General"), *cells]):
        style = xlwt.easyxf(num_format_str=code) if path.suffix == ".xls" else book.add_format({"num_format": code})
        sheet.write(row, 0, f"S{row}" if row else "id")
        sheet.write(row, 1, FRAME["arm"][row - 1] if row else "arm")
        sheet.write(row, 2, value, style)
    book.save(str(path)) if path.suffix == ".xls" else book.close()
    return path


def test_a_formula_without_a_value_is_not_a_missing_outcome(tmp_path):
    cells = [(xlwt.Formula("1+1") if k == 3 else y, "General") for k, y in enumerate(FRAME["y"])]
    with pytest.warns(tat.ThreeArmWarning, match="formula"):
        frame = read_trial(workbook(tmp_path / "t.xls", cells))
    with pytest.raises(ValueError, match="formula in cell C5 was never calculated"):
        tat.test_RET(frame, Delta=0.5, outcome="y", group="arm", distribution="normal", var_equal=True)


@pytest.mark.parametrize("suffix", ["xls", "xlsx"])
def test_times_keep_their_sign_and_dates_of_1900_are_dates(tmp_path, suffix):
    days = [-0.25, 0.5, 1.5, 2, 400.5, -1.75]
    for code in ("h:mm", "[h]:mm:ss", '[$-409]hh:mm "daily"'):
        found = read_trial(workbook(tmp_path / f"t.{suffix}", [(x, code) for x in days]))["y"]
        assert (found / pd.Timedelta(days=1)).tolist() == days
    found = read_trial(workbook(tmp_path / f"t.{suffix}", [(x, "yyyy-mm-dd") for x in (1, 15, 200, 45306)]))["y"]
    assert found.astype(str).tolist() == ["1900-01-01", "1900-01-15", "1900-07-18", "2024-01-15"]


@pytest.mark.parametrize("folder", ["book/", ""])
def test_the_parts_of_an_xlsx_file_may_lie_anywhere(tmp_path, folder):
    usual = workbook(tmp_path / "t.xlsx", [(y, "h:mm") for y in FRAME["y"]])
    with zipfile.ZipFile(usual) as source, zipfile.ZipFile(tmp_path / "moved.xlsx", "w") as moved:
        for name in source.namelist():
            moved.writestr(name.replace("xl/", folder), source.read(name).replace(b"xl/", folder.encode()))
    pd.testing.assert_frame_equal(read_trial(tmp_path / "moved.xlsx"), read_trial(usual))


@pytest.mark.parametrize("index", [["id"], ["arm"], ["id", "arm"]])
def test_a_named_index_is_a_column(tmp_path, index):
    FRAME.set_index(index).to_parquet(tmp_path / "t.parquet")
    pd.testing.assert_frame_equal(read_trial(tmp_path / "t.parquet"), FRAME, check_like=True)


def test_an_unnamed_index_stays_unless_it_numbers_the_rows(tmp_path):
    for index, width in ((FRAME["arm"].tolist(), 4), (FRAME["id"].to_numpy() ** 2, 3)):
        FRAME.set_axis(index).to_parquet(tmp_path / "t.parquet")
        assert read_trial(tmp_path / "t.parquet").shape == (12, width)


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("id,score|S1,ND|S2,2|S3,3|S4,4", ["id", "score"]),
        ("id,score|S1,ill|S2,2|S3,3|S4,4", ["id", "score"]),
        ("name,score|Ann,not done|Bob,2.5|Cy,7|Di,4", ["name", "score"]),
        ("id,arm,score|S1,A,ND|S2,B,2|S3,C,3|S4,B,4", ["id", "arm", "score"]),
        (",score|S1,ND|S2,2|S3,3|S4,5", ["column_1", "score"]),
        ("id,,score,|S1,A,1,x|S2,B,2,y|S3,C,3,z|S4,A,4,z", ["id", "column_2", "score", "column_4"]),
        ("Study 7||,,arm,score|S1,q,A,1|S2,w,B,2|S3,e,C,3|S4,r,B,4", ["column_1", "column_2", "arm", "score"]),
        ("id,arm,,|1,A,1.5,2|2,A,2.5,3|3,B,3.5,4|4,B,1.5,4", ["id", "arm", "column_3", "column_4"]),
    ],
)
def test_the_first_patient_is_no_header(text, names):
    frame = read_trial(io.BytesIO(text.replace("|", "\n").encode() + b"\n"))
    assert (list(frame), len(frame)) == (names, 4)


def test_a_decimal_of_dataset_json_may_group_thousands():
    rows = [["1,234.5"], ["-12,000"], ["2.5"], ["1,5"]]
    content = {"records": 4, "columns": [{"name": "y", "dataType": "decimal"}], "rows": rows}
    assert list(map(str, read_trial(io.BytesIO(json.dumps(content).encode()))["y"])) == [
        "1234.5",
        "-12000.0",
        "2.5",
        "<1,5>",
    ]


@pytest.mark.parametrize(
    ("writer", "code", "value"),
    [
        *(("xport", code, 23_376) for code in ("MONYY7.", "YYMMN6.", "YYQ6.", "YEAR4.", "JULIAN7.", "EURDFDD10.")),
        ("xport", "DTMONYY7.", 23_376 * 86_400),
        *(("sav", code, 161_151 * 86_400) for code in ("MOYR8", "QYR8")),
        *(("dta", f"%t{unit}", 64 * count) for unit, count in zip("wmqh", (52, 12, 4, 2), strict=True)),
    ],
)
def test_every_declared_date_is_a_date(tmp_path, writer, code, value):
    path = tmp_path / f"t.{writer.replace('xport', 'xpt')}"
    getattr(pyreadstat, f"write_{writer}")(
        pd.DataFrame({"DT": [value, np.nan, value]}), path, variable_format={"DT": code}
    )
    assert read_trial(path)["DT"].tolist() == [pd.Timestamp("2024-01-01"), pd.NaT, pd.Timestamp("2024-01-01")]


def test_times_of_an_ods_file_keep_their_sign(tmp_path):
    FRAME[:3].assign(y=["-PT06H00M00S", "PT36H00M00S", "PT48H30M00S"]).to_excel(tmp_path / "t.ods", index=False)
    assert (read_trial(tmp_path / "t.ods")["y"] / pd.Timedelta(hours=1)).tolist() == [-6, 36, 48.5]
