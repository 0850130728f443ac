"""Writes a table, or a grid of cells, in each format."""

import csv
import gzip
import json
import zlib

import pandas as pd
import pyreadstat
import rdata
import xlsxwriter
import xlwt


def write_grid(rows, path, **options):
    """None is a blank cell. `options` go to the csv writer."""
    if path.suffix == ".xlsx":
        with xlsxwriter.Workbook(path) as book:
            sheet = book.add_worksheet()
            for k, row in enumerate(rows):
                sheet.write_row(k, 0, row)
    elif path.suffix == ".xls":
        book = xlwt.Workbook()
        sheet = book.add_sheet("data")
        for k, row in enumerate(rows):
            for j, cell in enumerate(row):
                sheet.write(k, j, cell)
        book.save(path)
    elif path.suffix == ".ods":
        pd.DataFrame([dict(enumerate(row)) for row in rows], dtype=object).sort_index(axis=1).to_excel(
            path, header=False, index=False
        )
    else:
        comma = options.get("delimiter") == ";"
        spelled = [[str(x).replace(".", ",") if comma and isinstance(x, float) else x for x in row] for row in rows]
        with (gzip.open if path.suffix == ".gz" else open)(path, "wt", newline="", encoding="utf-8") as file:
            csv.writer(file, **options).writerows(spelled)
    return path


def cells_of(frame):
    return frame.astype(object).where(frame.notna(), None).to_numpy().tolist()


def dataset_json(frame):
    types = {"i": "integer", "f": "double"}
    columns = [{"name": name, "dataType": types.get(frame[name].dtype.kind, "string")} for name in frame]
    return {"datasetJSONVersion": "1.1.0", "records": len(frame), "columns": columns, "rows": cells_of(frame)}


def ndjson(content):
    metadata = {key: value for key, value in content.items() if key != "rows"}
    return "".join(json.dumps(line) + "\n" for line in [metadata, *content["rows"]]).encode()


def _for_r(frame):
    text = [name for name in frame if frame[name].dtype.kind == "O"]
    return frame.assign(**{name: frame[name].astype(object).where(frame[name].notna(), None) for name in text})


GRIDS = ("csv", "csv.gz", "xlsx", "xls", "ods")
TYPED = {
    "xpt": lambda frame, path: pyreadstat.write_xport(frame, str(path)),
    "sav": lambda frame, path: pyreadstat.write_sav(frame, str(path)),
    "dta": lambda frame, path: pyreadstat.write_dta(frame, str(path)),
    "rds": lambda frame, path: rdata.write_rds(path, _for_r(frame)),
    "rda": lambda frame, path: rdata.write_rda(path, {"trial": _for_r(frame), "k": 1}),
    "parquet": lambda frame, path: frame.to_parquet(path),
    "json": lambda frame, path: path.write_text(json.dumps(dataset_json(frame))),
    "ndjson": lambda frame, path: path.write_bytes(ndjson(dataset_json(frame))),
    "dsjc": lambda frame, path: path.write_bytes(zlib.compress(ndjson(dataset_json(frame)))),
    "gzip.dsjc": lambda frame, path: path.write_bytes(gzip.compress(ndjson(dataset_json(frame)))),
}
