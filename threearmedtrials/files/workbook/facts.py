"""What calamine does not report of a worksheet: error values, formulas, and for ods files merged cells."""

import io
import posixpath
import re
import zipfile
from collections import defaultdict
from collections.abc import Container, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple
from xml.etree import ElementTree

#: A cell's row and column, from 0.
Place = tuple[int, int]

_RANGE = re.compile(r"(?<![\w!$:.'])\.?\$?([A-Z]{1,3})\$?(\d+):\.?\$?([A-Z]{1,3})\$?(\d+)")
_TABLE_TOTAL = re.compile(r"SUBTOTAL\(\d+,\w*\[")
_FILLED_CELL = re.compile(rb'(<(?:\w+:)?c\b[^>]*?\br=")([A-Z]+)(\d+)("[^>]*(?<!/)>)(?!</)')
_ROOM = 2 * 10**6


class Formula(NamedTuple):
    """A formula, and the value that is stored with it."""

    #: Whether it sums up other rows of its own column.
    aggregates: bool
    stored: str | None


class Serial(NamedTuple):
    """A date or a time as a workbook stores it: in days."""

    place: Place
    days: float
    #: Whether its format shows no date.
    is_time: bool


def is_time_format(key: int, code: str | None) -> bool:
    """Whether a number format shows a time alone. The built-in formats are known by their key."""
    if code is None:
        return key in (18, 19, 20, 21, 45, 46, 47)
    letters = re.sub(r'"[^"]*"|\\.|\[(?![hms]+\])[^]]*\]', "", code.lower())
    return bool(re.search("[hs]", letters)) and not re.search("[dy]", letters)


@dataclass
class CellNotes:
    """The error values, formulas and merged cells of one worksheet."""

    errors: dict[Place, str] = field(default_factory=dict)
    formulas: dict[Place, Formula] = field(default_factory=dict)
    merged: list[tuple[Place, Place]] = field(default_factory=list)
    #: Whether the workbook asks to be calculated when it is opened, as one written by a program does.
    stale: bool = False

    def uncalculated(self) -> Iterator[Place]:
        """Yield the formulas without a value. A program that cannot calculate stores 0 for all of them."""
        calculated = {column for (_, column), formula in self.formulas.items() if formula.stored not in (None, "0")}
        for (row, column), formula in self.formulas.items():
            if formula.stored is None or (self.stale and column not in calculated):
                yield row, column

    def aggregates(self) -> dict[int, list[int]]:
        """Return the rows with an aggregating formula, by column."""
        rows = defaultdict(list)
        for (row, column), formula in self.formulas.items():
            if formula.aggregates:
                rows[column].append(row)
        return rows


def column_number(letters: str) -> int:
    """Turn "A" into 0 and "AA" into 26."""
    return sum((ord(letter) - 64) * 26**power for power, letter in enumerate(reversed(letters))) - 1


def cell_name(row: int, column: int) -> str:
    """Turn (1, 26) into "AA2"."""
    before = cell_name(row, column // 26 - 1).rstrip("0123456789") if column >= 26 else ""
    return f"{before}{chr(65 + column % 26)}{row + 1}"


def _aggregates_its_column(formula: str, column: int) -> bool:
    ranges = _RANGE.findall(formula)
    own = any(column_number(a) <= column <= column_number(b) and top != bottom for a, top, b, bottom in ranges)
    return own or bool(_TABLE_TOTAL.search(formula))


def _local(name: str) -> str:
    return name.rpartition("}")[2]


def _attributes(element: Any) -> dict[str, str]:
    return {_local(name): value for name, value in element.attrib.items()}


def _elements(markup: bytes, name: str) -> Iterator[dict[str, str]]:
    return (_attributes(element) for element in ElementTree.fromstring(markup).iter() if _local(element.tag) == name)


def _linked(archive: zipfile.ZipFile, part: str) -> Iterator[tuple[dict[str, str], str]]:
    """Yield each relationship of a part of the archive, or for "" of the whole, with the part that it names."""
    folder, name = posixpath.split(part)
    for link in _elements(archive.read(posixpath.join(folder, "_rels", f"{name}.rels")), "Relationship"):
        yield link, posixpath.normpath(posixpath.join("/", folder, link["Target"]))[1:]


def _workbook_part(archive: zipfile.ZipFile) -> str:
    """Return the name of the workbook's main part in the archive, which need not be xl/workbook.xml."""
    links = _linked(archive, "") if "_rels/.rels" in archive.namelist() else ()
    return next((part for link, part in links if link["Type"].endswith("/officeDocument")), "xl/workbook.xml")


def xlsx_member(archive: zipfile.ZipFile, sheet: str) -> str:
    """Return the name of a worksheet's markup in the archive."""
    book = _workbook_part(archive)
    key = next(entry["id"] for entry in _elements(archive.read(book), "sheet") if entry["name"] == sheet)
    return next(part for link, part in _linked(archive, book) if link["Id"] == key)


def xlsx_serials(archive: zipfile.ZipFile, sheet: str, places: Container[Place]) -> Iterator[Serial]:
    """Yield the number and the format that are stored at these places."""
    links = _linked(archive, _workbook_part(archive))
    styles = next((archive.read(part) for link, part in links if link["Type"].endswith("/styles")), b"<none/>")
    codes = {entry["numFmtId"]: entry["formatCode"] for entry in _elements(styles, "numFmt")}
    lists = (element for element in ElementTree.fromstring(styles) if _local(element.tag) == "cellXfs")
    formats = [style.get("numFmtId", "0") for styles_of_cells in lists for style in styles_of_cells]
    for place, cell in _xlsx_cells(archive.read(xlsx_member(archive, sheet))):
        if place in places and cell.get("t", "n") == "n":
            key = formats[int(cell.get("s", 0))]
            value = next(float(part.text) for part in cell if _local(part.tag) == "v")
            yield Serial(place, value, is_time_format(int(key), codes.get(key)))


def _xlsx_cells(markup: bytes) -> Iterator[tuple[Place, Any]]:
    """Yield each cell's place and element. A row or cell that does not say where it is follows the last."""
    row = -1
    for _, element in ElementTree.iterparse(io.BytesIO(markup)):
        if _local(element.tag) == "row":
            row, column = int(element.get("r", row + 2)) - 1, -1
            for cell in element:
                column = column_number(cell.get("r", "").rstrip("0123456789")) if cell.get("r") else column + 1
                yield (row, column), cell
            element.clear()


def xlsx_facts(archive: zipfile.ZipFile, markup: bytes) -> CellNotes:
    """Read the error values and formulas from one worksheet's markup."""
    facts = CellNotes(stale=bool(re.search(rb'fullCalcOnLoad="(1|true)"', archive.read(_workbook_part(archive)))))
    if not any(sign in markup for sign in (b"<f>", b"<f ", b":f>", b":f ", b't="e"')):
        return facts
    shared: dict[str | None, bool] = {}
    for place, cell in _xlsx_cells(markup):
        parts = {_local(part.tag): part for part in cell}
        stored = parts["v"].text if "v" in parts else None
        if cell.get("t") == "e":
            facts.errors[place] = stored or "#VALUE!"
        if "f" in parts:
            text, group = parts["f"].text, parts["f"].get("si")
            if text:
                shared[group] = _aggregates_its_column(text, place[1])
            is_text = cell.get("t") in ("str", "inlineStr")  # a formula can give empty text
            facts.formulas[place] = Formula(shared.get(group, False), stored or ("" if is_text else None))
    return facts


def is_sparse(markup: bytes) -> bool:
    """Whether the cells lie so far apart that calamine, which stores every cell between them, would waste memory."""
    last_row = max(map(int, re.findall(rb'\br="(\d+)"', markup)), default=0)
    far_columns = {column_number(name.decode()) for name in set(re.findall(rb' r="([A-Z]{2,3})\d', markup))}
    return last_row * max(far_columns, default=26) > _ROOM + 4 * (markup.count(b"</c>") + markup.count(b":c>"))


def compacted(markup: bytes) -> tuple[bytes, list[int], list[int]]:
    """Close up the blank rows and columns. Also returns where the remaining ones were."""
    places = [(int(row) - 1, column_number(letters.decode())) for _, letters, row, _ in _FILLED_CELL.findall(markup)]
    rows, columns = sorted({row for row, _ in places}), sorted({column for _, column in places})
    new_row, new_column = ({old: new for new, old in enumerate(kept)} for kept in (rows, columns))
    names = (cell_name(new_row[row], new_column[column]).encode() for row, column in places)
    return _FILLED_CELL.sub(lambda cell: cell[1] + next(names) + cell[4], markup), rows, columns


def _ods_cells(markup: bytes, sheet: str) -> Iterator[tuple[Place, dict[str, str], Any]]:
    row, inside = 0, False
    for event, element in ElementTree.iterparse(io.BytesIO(markup), ("start", "end")):
        if event == "start" and _local(element.tag) == "table":
            inside = _attributes(element).get("name") == sheet
        elif event == "end" and _local(element.tag) == "table-row":
            column, rows = 0, int(_attributes(element).get("number-rows-repeated", 1))
            for cell in element if inside else ():
                attributes = _attributes(cell)
                yield (row, column), attributes, cell
                column += int(attributes.get("number-columns-repeated", 1))
            row += rows if inside else 0
            element.clear()


def ods_facts(archive: zipfile.ZipFile, sheet: str) -> CellNotes:
    """Read the error values, formulas and merged cells of one sheet of an OpenDocument file."""
    facts = CellNotes()
    for (row, column), attributes, cell in _ods_cells(archive.read("content.xml"), sheet):
        shown = "".join(cell.itertext())
        if "error" in (value for name, value in cell.attrib.items() if _local(name) == "value-type"):
            facts.errors[row, column] = shown if shown.startswith("#") else "#VALUE!"
        if "formula" in attributes:
            stored = shown if "value-type" in attributes or len(cell) else None
            facts.formulas[row, column] = Formula(_aggregates_its_column(attributes["formula"], column), stored)
        rows, columns = (int(attributes.get(f"number-{way}-spanned", 1)) for way in ("rows", "columns"))
        if rows * columns > 1:
            facts.merged.append(((row, column), (row + rows - 1, column + columns - 1)))
    return facts
