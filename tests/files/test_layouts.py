"""Finding the table: what is left out, what stays, and what is asked."""

import numpy as np
import pandas as pd
import pytest
import xlsxwriter

import threearmedtrials as tat
from tests.files.writers import cells_of, write_grid
from threearmedtrials import read_trial

RNG = np.random.default_rng(3)
ARMS = ["New", "Old", "Placebo"]
LONG = pd.DataFrame({
    "ID": [f"S{k:02}" for k in range(1, 25)],
    "TRT": np.repeat(ARMS, 8),
    "SITE": ["Bern", "Lyon"] * 12,
    "AVAL": RNG.normal(20, 5, 24).round(1),
})  # fmt: skip
WIDE = pd.DataFrame(RNG.normal(20, 5, (12, 3)).round(1), columns=ARMS)
NAMES, ROWS, MEAN = list(LONG), cells_of(LONG), round(LONG["AVAL"].mean(), 3)
NO_ID = [NAMES[1:], *(row[1:] for row in ROWS)]
ARM_MEANS = [["Mean", arm, None, round(mean, 2)] for arm, mean in LONG.groupby("TRT")["AVAL"].mean().items()]


@pytest.fixture(params=["csv", "xlsx"])
def read(request, tmp_path):
    return lambda rows, **options: read_trial(write_grid(rows, tmp_path / f"t.{request.param}"), **options)


@pytest.mark.parametrize(
    ("rows", "expected", "lines"),
    [
        ([NAMES, *ROWS, ["Ø", None, None, MEAN]], LONG, [26]),
        ([NAMES, *ROWS, [None, None, None, MEAN]], LONG, [26]),
        ([NAMES, *ROWS, [None, "All", None, MEAN]], LONG, [26]),
        ([NAMES, ["Overall", None, None, MEAN], *ROWS], LONG, [2]),
        ([NAMES, *ROWS[:8], ARM_MEANS[0], *ROWS[8:16], ARM_MEANS[1], *ROWS[16:], ARM_MEANS[2]], LONG, [10, 19, 28]),
        ([NAMES, *ROWS, ["Mean", None, None, MEAN], ["Q1", None, None, 17.3]], LONG, [26, 27]),
        ([NAMES, *ROWS, ["Mean (SD)", "New", None, "20.1 (4.9)"]], LONG, [26]),
        ([NAMES, *ROWS, [], ["Summary", "Arm", None, "Mean"], *ARM_MEANS], LONG, [27, 28, 29, 30]),
        ([NAMES, ["Site Bern"], *ROWS[:9], ["Site Lyon"], *ROWS[9:]], LONG, [2, 12]),
        ([NAMES, *ROWS[:9], NAMES, *ROWS[9:]], LONG, [11]),
        ([NAMES, [None, None, None, "[points]"], *ROWS], LONG, [2]),
        ([NAMES, ["Subject number", "Planned arm", "Study site", "Pain at week 8"], *ROWS], LONG, [2]),
        ([NAMES, ["char", "char", "char", "num"], *ROWS], LONG, [2]),
        ([*NO_ID, ["Mean", None, MEAN]], LONG.iloc[:, 1:], [26]),
        ([*NO_ID, ["Data cut of 2 May, unblinded"]], LONG.iloc[:, 1:], [26]),
        ([ARMS, *cells_of(WIDE), [], WIDE.mean().round(2).tolist()], WIDE, [15]),
        ([ARMS, *cells_of(WIDE), [*WIDE.sum().round(1), "total"]], WIDE, [14]),
        ([ARMS, ["(n=12)"] * 3, *cells_of(WIDE), ["* all in mmHg"]], WIDE, [2, 15]),
    ],
)
def test_rows_that_are_no_patients_are_left_out_with_a_warning(read, rows, expected, lines):
    with pytest.warns(tat.ThreeArmWarning, match=f"line {lines[0]}, .*skip_rows="):
        frame = read(rows)
    pd.testing.assert_frame_equal(frame, expected)
    assert [row["line"] for row in frame.attrs["skipped"]] == lines
    pd.testing.assert_frame_equal(read(rows, skip_rows=lines), expected)


@pytest.mark.parametrize(
    "rows",
    [
        [NAMES, *ROWS, ["S25", "Placebo", "Bern", MEAN]],
        [NAMES, *ROWS, ["S25", "Placebo", "Total", round(MEAN, 1)]],
        [NAMES, *ROWS, ["S25"]],
        [NAMES, *ROWS, ["R-7", "Old", "Bern", 14.2]],
        [NAMES, *ROWS[:5], ["unknown", "New", "Bern", 14.2], *ROWS[5:]],
        [NAMES, ["S00", "New", "Bern", "ND"], *ROWS],
        [["SITE", "TRT", "AVAL"], *([site, arm, y] for _, arm, site, y in ROWS), ["Total", "Old", 14.2]],
        [["No", *ARMS], *([k, *row] for k, row in enumerate(cells_of(WIDE), 1)), [13, *WIDE.mean().round(1)]],
        [ARMS, *cells_of(WIDE), [*WIDE.mean().round(1)[:2], 20.0]],
        [ARMS, [1.5, "ND", 2.5], *cells_of(WIDE), [14.2], ["<1"]],
        [ARMS, *[[0, 1, 0], [1, 0, 0], [0, 0, 1], [0, 0, 0]], [1, 1, 1]],
    ],
)
def test_patients_stay(read, rows):
    frame = read(rows)
    assert (list(frame), len(frame), frame.attrs["skipped"]) == (rows[0], len(rows) - 1, [])


@pytest.mark.parametrize(
    ("rows", "line"),
    [
        ([ARMS, *cells_of(WIDE), WIDE.mean().round(2).tolist()], 14),
        ([ARMS, *cells_of(WIDE), WIDE.sum().round(1).tolist()], 14),
        ([["No", *ARMS], *([k, *row] for k, row in enumerate(cells_of(WIDE), 1)), [13, *WIDE.sum().round(1)]], 14),
        ([NAMES, *ROWS, ["Geomean", "New", "Bern", 18.03]], 26),
        ([*NO_ID, ["Placebo", "Lyon", LONG["AVAL"][16:].mean()]], 26),
    ],
)
def test_two_readings_are_an_error_that_names_the_line_and_the_options(read, rows, line):
    with pytest.raises(ValueError, match=rf"line {line} .*skip_rows=\[{line}\].*keep_rows=\[{line}\]"):
        read(rows)
    assert (len(read(rows, skip_rows=line)), len(read(rows, keep_rows=[line]))) == (line - 2, line - 1)


def test_two_tables(read):
    rows = [NAMES, *ROWS, [], ["Pat", "Arm", "Town", "Weight"], *ROWS[:20]]
    with pytest.raises(ValueError, match=r"Another table.*skip_rows=range\(27, 48\).*header_row=27"):
        read(rows)
    pd.testing.assert_frame_equal(read(rows, skip_rows=range(27, 48)), LONG)
    assert read(rows, header_row=27).shape == (20, 4)


@pytest.mark.parametrize(
    ("head", "names"),
    [
        ([["ID", "TRT", "Baseline", "AVAL"], [None, None, "SITE", None]], None),
        ([["ID", "TRT", "Visit", None], [None, None, "SITE", "AVAL"]], NAMES),
        ([[None, None, "Visit 1", None], NAMES], NAMES),
        ([["Subject number", "Planned arm", "Study site", "Pain score"], NAMES], NAMES),
        ([["ID", "TRT", "Start", "End"], [None, None, "value", "value"]], None),
        ([[None, None, "Start", "End"], ["ID", "TRT", "value", "value"]], ["ID", "TRT", "Start value", "End value"]),
        ([["Key", "Value"], ["Sponsor", "Acme"], ["N", 24], ["Arms", 3], NAMES], NAMES),
        ([["Arm", "n", "Mean"], ["New", 8, 20.1], ["Old", 8, 19.9], [], NAMES], NAMES),
        ([["ID", None, "SITE", "AVAL"]], ["ID", "column_2", "SITE", "AVAL"]),
        ([["ID", "TRT", "SITE", 2024]], ["ID", "TRT", "SITE", "2024"]),
    ],
)
def test_headers(read, head, names):
    if names is None:  # the lower row could be units, so it is not dropped in silence
        with pytest.warns(tat.ThreeArmWarning, match="line 2"):
            frame = read([*head, *ROWS])
    else:
        frame = read([*head, *ROWS])
    pd.testing.assert_frame_equal(frame, LONG.set_axis(names or head[0], axis="columns"))


def test_doubtful_headers_warn(read):
    with pytest.warns(tat.ThreeArmWarning, match="line 1 looks like a patient"):
        read(ROWS)
    with pytest.warns(tat.ThreeArmWarning, match="header_row=1 or header_row=2"):
        assert list(read([["a", "b", "c", "d"], NAMES, *ROWS])) == NAMES


def test_remarks_beside_the_table_get_their_own_column(read):
    frame = read([NAMES, [*ROWS[0], "checked"], *ROWS[1:]])
    pd.testing.assert_frame_equal(frame[NAMES], LONG)
    assert frame["column_5"].dropna().tolist() == ["checked"]


def test_formulas_mark_a_summary_only_if_they_sum_up_their_own_column(tmp_path):
    def read(cells):
        with xlsxwriter.Workbook(tmp_path / "t.xlsx") as book:
            sheet = book.add_worksheet()
            for k, row in enumerate([ARMS, *cells_of(WIDE)]):
                sheet.write_row(k, 0, row)
            for cell, content in cells.items():
                sheet.write(cell, content, *([None, 7.7] if isinstance(content, str) else []))
        return read_trial(tmp_path / "t.xlsx")

    with pytest.warns(tat.ThreeArmWarning, match="line 14, a summary"):
        pd.testing.assert_frame_equal(read({f"{x}14": f"=TRIMMEAN({x}$2:{x}13,0.1)" for x in "ABC"}), WIDE)
    assert len(read({"A14": "=AVERAGE(Raw!A2:A4)", "B14": "=A13+1", "C14": "=SUM(A14:B14)"})) == 13
    with pytest.raises(ValueError, match=r"line 14.*plain numbers"):
        read({"A14": "=AVERAGE(A2:A13)", "B14": 17.5})


def test_merged_numbers_warn_and_far_cells_cost_nothing(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "t.xlsx") as book:
        sheet = book.add_worksheet()
        for k, row in enumerate([NAMES, *ROWS]):
            sheet.write_row(k, 0, row)
        sheet.merge_range("D2:D3", 9.5, book.add_format())
        sheet.write("XFD1048576", "a stray note")
    with pytest.warns(tat.ThreeArmWarning) as caught:
        frame = read_trial(tmp_path / "t.xlsx")
    assert "'D2:D3'" in str(caught[0].message) and "line 1048576" in str(caught[1].message)
    assert (frame["AVAL"].tolist(), frame.attrs["merged"]) == ([9.5, 9.5, *LONG["AVAL"][2:]], ["D2:D3"])


@pytest.mark.parametrize(
    ("column", "late", "expected"),
    [
        ("site", "007", "007"),
        ("site", "12345678901234567", "12345678901234567"),
        ("y", "ND", "ND"),
        ("y", "inf", "inf"),
        ("y", '"1,234.5"', 1234.5),
        ("y", "0.30000000000000004", 0.1 + 0.2),
        ("id", " S9 ", "S9"),
    ],
)
def test_a_cell_far_down_is_read_as_one_at_the_top_is(save, column, late, expected):
    cells = {"id": "S0", "site": "3", "y": "1.5"} | {column: late}
    rows = [f"S{k},{k % 9},{k % 71 / 4}" for k in range(1, 1000)]
    for position in (3, 900):
        lines = ["id,site,y", *rows[:position], ",".join(cells.values()), *rows[position:], ""]
        assert read_trial(save("\n".join(lines)))[column][position] == expected


def test_faults_far_down_are_found(save):
    lines = ["id,y", *(f"S{k},{k % 71}" for k in range(1, 1000))]
    for fault, message in (("S0,2,5", "Line 1001 has 3"), ("S0,2,5,7", "Line 1001 has 4"), ('"S0,2', "1001 is never")):
        with pytest.raises(ValueError, match=message):
            read_trial(save("\n".join([*lines, fault, "S0,1", ""])))
    with pytest.raises(ValueError, match=r"'1\.000' in line 1001.*ambiguous"):
        read_trial(save("\n".join([*lines, "S0,1.000", ""]).replace(",", ";")))
