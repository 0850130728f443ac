"""A report as a Word file, with real tables. python-docx (extra `report`) loads on first use."""

from __future__ import annotations

import io
import re
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any

import numpy as np

from .._errors import import_extra
from .document import PAPERS, Document, Part, Picture
from .tables import Table

if TYPE_CHECKING:
    from docx.document import Document as WordDocument

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_POINT = 12_700
#: In points.
_WIDTH, _TALLEST_PICTURE, _CELL_PADDING, _LARGEST_TYPE, _SMALLEST_TYPE = 468, 290, 12, 9, 6
#: Letters' widths in units of the type size. They hold for bold DejaVu Sans, which is far wider than Calibri and can
#: stand in for it.
_WIDTHS = {" ijl.,:;'-": 0.42, "frt()": 0.5, "MWmw%@": 1.11, "ABCDGHKNOQRUVX&<=>+−": 0.86}
_WIDTH_OF = {letter: width for letters, width in _WIDTHS.items() for letter in letters}
_LETTER, _WIDE_LETTER, _NOT_BOLD = 0.73, 1.0, 0.92
_MOST_ROWS_KEPT_TOGETHER, _LONGEST_HEADING_WORD = 15, 7
#: The last page has at least about so many lines, of about so many letters.
_LAST_LINES, _LINE_LENGTH = 12, 100


def _text(text: str) -> str:
    """Spell out the characters that a Word file cannot hold."""
    return _NOT_IN_XML.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def _element(parent: Any, tag: str, **attributes: str) -> Any:
    from docx.oxml import OxmlElement
    from docx.oxml.ns import qn

    parent.append(element := OxmlElement(tag, {qn(f"w:{name}"): value for name, value in attributes.items()}))
    return element


def _add_field(paragraph: Any, instruction: str, shown: str) -> None:
    """Add a number that Word keeps up to date."""
    for kind in ("begin", "instruction", "separate", "value", "end"):
        run = paragraph.add_run(shown if kind == "value" else "")
        if kind == "instruction":
            _element(run.element, "w:instrText").text = instruction
        elif kind != "value":
            _element(run.element, "w:fldChar", fldCharType=kind)


def _add_caption(document: WordDocument, part: Part) -> None:
    kind, number = part.number.split()
    paragraph = document.add_paragraph(f"{kind} ", "Caption")
    _add_field(paragraph, f"SEQ {kind} \\* ARABIC", number)
    paragraph.add_run(_text(f". {part.heading}"))
    paragraph.paragraph_format.keep_with_next = kind == "Table"


def _extent(text: str, bold: bool) -> float:
    width = sum(_WIDTH_OF.get(x, _LETTER if x.isascii() else _WIDE_LETTER) for x in text)
    return width if bold else width * _NOT_BOLD


def _widest_word(column: Sequence[str]) -> float:
    return max(_extent(word, line == 0) for line, text in enumerate(column) for word in text.split() or [""])


def _layout(table: Table) -> tuple[float, list[float]]:
    """Return a type size and the columns' widths at which no word is broken. The shortest texts get a line first."""
    columns = list(zip(table.header, *table.rows, strict=True))
    words = np.array([_widest_word(column) for column in columns])
    lines = np.array([min(max(_extent(text, False) for text in column[1:] or column), 60) for column in columns])
    if len(columns) == 2:  # names beside their texts
        lines[0] = min(lines[0], 22)
    lines = lines.clip(words)
    room = _WIDTH - _CELL_PADDING * len(columns)
    size = min(max(int(2 * room / words.sum()) / 2, _SMALLEST_TYPE), _LARGEST_TYPE)
    least = words * min(size, room / words.sum())
    widths = least.copy()
    for column in np.argsort(lines - words):
        widths[column] += max(min(lines[column] * size - least[column], room - widths.sum()), 0)
    return size, (widths + (room - widths.sum()) / len(columns) + _CELL_PADDING).tolist()


def _with_numbered_columns(table: Table) -> Table:
    """Move the headings with long words, such as arms' labels, into the footnote."""
    header, keys = list(table.header), list[str]()
    for position in range(table.text_columns, len(header)):
        if max(map(len, header[position].split() or [""])) > _LONGEST_HEADING_WORD:
            keys.append(f"[{len(keys) + 1}] {header[position]}.")
            header[position] = f"[{len(keys)}]"
    return table._replace(header=header, note=" ".join([*keys, table.note]).strip())


def _add_cell_text(paragraph: Any, text: str) -> Any:
    """Add a run in which no line breaks after a minus sign."""
    first, *others = text.split("-") if " to -" in text else [text]
    run = paragraph.add_run(first)
    for piece in others:
        _element(run.element, "w:noBreakHyphen")
        run.add_text(piece)
    return run


def _add_table(document: WordDocument, content: Table) -> None:
    from docx.enum.text import WD_ALIGN_PARAGRAPH
    from docx.shared import Pt

    size, widths = _layout(content)
    if size <= _SMALLEST_TYPE:
        content = _with_numbered_columns(content)
        size, widths = _layout(content)
    rows = [content.header, *content.rows]
    table = document.add_table(len(rows), len(widths), "Table Grid")
    table.autofit = False
    for column, width in zip(table.columns, widths, strict=True):
        column.width = Pt(width)
    for line, element in enumerate(document.element.body.xpath("w:tbl[last()]/w:tr")):
        for setting in ("w:cantSplit", "w:tblHeader")[: 1 if line else 2]:
            _element(element.get_or_add_trPr(), setting)
    for line, (row, texts) in enumerate(zip(table.rows, rows, strict=True)):
        for position, (cell, text) in enumerate(zip(row.cells, texts, strict=True)):
            cell.width, paragraph = Pt(widths[position]), cell.paragraphs[0]
            run = _add_cell_text(paragraph, _text(text))
            run.bold, run.font.size = line == 0, Pt(size)
            paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT if position >= content.text_columns else None
            paragraph.paragraph_format.keep_with_next = line + 1 < min(len(rows), _MOST_ROWS_KEPT_TOGETHER) or (
                line + 1 == len(rows) and bool(content.note)
            )
    if content.note:
        document.add_paragraph().add_run(_text(content.note)).font.size = Pt(8)


def _add_picture(document: WordDocument, picture: Picture) -> None:
    shape = document.add_picture(io.BytesIO(picture.png))
    scale = min(_WIDTH * _POINT / shape.width, _TALLEST_PICTURE * _POINT / shape.height, 1)
    shape.width, shape.height = int(scale * shape.width), int(scale * shape.height)
    document.element.body.xpath("(.//wp:docPr)[last()]")[0].set("descr", _text(picture.description))
    layout = document.paragraphs[-1].paragraph_format
    layout.keep_with_next, layout.space_before, layout.space_after = True, 12 * _POINT, 0


def _add_part(document: WordDocument, part: Part) -> None:
    content = part.content
    if isinstance(content, Picture):
        _add_picture(document, content)
        _add_caption(document, part)
    elif isinstance(content, Table | list):
        _add_caption(document, part)
        _add_table(document, content if isinstance(content, Table) else Table(("Item", "Details"), content, "", 2))
    else:
        if part.heading:
            document.add_heading(_text(part.heading), 2)
        if content:
            document.add_paragraph(_text(str(content)))


def _set_up_pages(document: WordDocument, report: Document) -> None:
    """Set the paper, the type, the running header and the page numbers."""
    from docx.enum.text import WD_TAB_ALIGNMENT
    from docx.shared import Pt

    section, styles, (width, height) = document.sections[0], document.styles, PAPERS[report.paper]
    section.page_width, section.page_height = Pt(width), Pt(height)
    section.left_margin = section.right_margin = Pt((width - _WIDTH) / 2)
    styles["Normal"].font.name, styles["Normal"].font.size = "Calibri", Pt(10)
    for name, before, after in (("Normal", 2, 3), ("Caption", 10, 4)):
        styles[name].paragraph_format.space_before = Pt(before)
        styles[name].paragraph_format.space_after = Pt(after)
    tabs = styles["Header"].paragraph_format.tab_stops
    tabs.clear_all()
    tabs.add_tab_stop(Pt(_WIDTH), WD_TAB_ALIGNMENT.RIGHT)
    section.header.paragraphs[0].text = f"{' '.join(_text(report.running_title).split())}\t{report.date}"
    footer = section.footer.paragraphs[0]
    for words, field in (("Page ", "PAGE"), (" of ", "NUMPAGES")):
        footer.add_run(words)
        _add_field(footer, field, "1")


def _add_contents(document: WordDocument, titles: Sequence[str]) -> None:
    """Link to each chapter. Its page is known only to the program that lays the file out, so it starts blank."""
    from docx.enum.text import WD_TAB_ALIGNMENT
    from docx.shared import Pt

    document.add_paragraph("Contents", "TOC Heading")
    for number, title in enumerate(titles, 1):
        entry = document.add_paragraph()
        entry.paragraph_format.tab_stops.add_tab_stop(Pt(_WIDTH), WD_TAB_ALIGNMENT.RIGHT)
        entry.paragraph_format.space_before = entry.paragraph_format.space_after = Pt(0)
        run = entry.add_run(f"{_text(title)}\t").element
        _element(run.getparent(), "w:hyperlink", anchor=f"chapter{number}").append(run)
        _add_field(entry, f"PAGEREF chapter{number} \\h", "")


def _add_chapter_heading(document: WordDocument, title: str, number: int) -> None:
    heading = document.add_heading(level=1)
    run = heading.add_run(_text(title)).element
    run.addprevious(_element(run.getparent(), "w:bookmarkStart", id=str(number), name=f"chapter{number}"))
    _element(run.getparent(), "w:bookmarkEnd", id=str(number))


def _keep_the_end_together(document: WordDocument) -> None:
    """Bind the last lines to each other, so that the last page is not nearly empty."""
    lines = 0
    for block in reversed(document.element.body.xpath("w:p | w:tbl/w:tr")):
        paragraphs = block.xpath("descendant-or-self::w:p")
        for paragraph in paragraphs:
            paragraph.get_or_add_pPr().keepNext_val = True
        lines += 1 + max(len(paragraph.text) for paragraph in paragraphs) // _LINE_LENGTH
        if lines >= _LAST_LINES or block.xpath(".//w:drawing"):
            return


def word_file(report: Document) -> bytes:
    """Return the report."""
    document = import_extra("docx", "report", "A Word report", package="python-docx").Document()
    _set_up_pages(document, report)
    about = document.core_properties
    about.title, about.author, about.comments = _text(report.title)[:255], "", ""
    about.created = about.modified = datetime.now(UTC)
    document.add_heading(_text(report.title), 0)
    if report.has_contents:
        _add_contents(document, [chapter.title for chapter in report.chapters])
    for number, chapter in enumerate(report.chapters, 1):
        _add_chapter_heading(document, chapter.title, number)
        for part in chapter.parts:
            _add_part(document, part)
    _keep_the_end_together(document)
    document.save(buffer := io.BytesIO())
    return buffer.getvalue()
