"""A report as a Word file, with real tables. python-docx (extra `report`) loads on first use."""

from __future__ import annotations

import io
import re
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from typing import TYPE_CHECKING

from .._errors import import_extra
from .document import Chapter, Part, Picture
from .tables import Table

if TYPE_CHECKING:
    from docx.document import Document

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_INCH, _POINT = 914_400, 12_700
_WIDTH = int(6.5 * _INCH)


def _text(text: str) -> str:
    """Spell out the characters that a Word file cannot hold."""
    return _NOT_IN_XML.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def _add_table(document: Document, rows: Sequence[Sequence[str]], *, numbers: bool) -> None:
    """A table of `numbers` has a header row and stays on one page. Any other has its names on the left."""
    from docx.enum.text import WD_ALIGN_PARAGRAPH
    from docx.shared import Emu

    columns = list(zip(*rows, strict=True))
    needs = [min(max(map(len, column)), 24) + 4 for column in columns] if numbers else [1, 3]
    table = document.add_table(len(rows), len(columns), "Table Grid")
    table.autofit = False
    for position, (column, texts) in enumerate(zip(table.columns, columns, strict=True)):
        column.width = Emu(_WIDTH * needs[position] // sum(needs))
        for line, (cell, text) in enumerate(zip(column.cells, texts, strict=True)):
            cell.width, paragraph = column.width, cell.paragraphs[0]
            run = paragraph.add_run(_text(text))
            run.bold, run.font.size = (line if numbers else position) == 0, Emu(9 * _POINT)
            paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT if numbers and position else None
            paragraph.paragraph_format.keep_with_next = numbers and line + 1 < len(rows)


def _add_part(document: Document, part: Part) -> None:
    heading, content = part
    if heading:
        document.add_heading(_text(heading), 2)
    if isinstance(content, Picture):
        document.add_picture(io.BytesIO(content.png), width=_WIDTH)
    elif isinstance(content, Table):
        _add_table(document, [content.header, *content.rows], numbers=True)
    elif isinstance(content, list):
        _add_table(document, content, numbers=False)
    else:
        document.add_paragraph(_text(str(content)))


def word_file(title: str, chapters: Iterable[Chapter]) -> bytes:
    """Return the report."""
    document = import_extra("docx", "report", "A Word report", package="python-docx").Document()
    document.sections[0].left_margin = document.sections[0].right_margin = _INCH
    document.styles["Normal"].font.name = "Calibri"
    about = document.core_properties
    about.title, about.author, about.comments = _text(title)[:255], "", ""
    about.created = about.modified = datetime.now(UTC)
    document.add_heading(_text(title), 0)
    for chapter in chapters:
        document.add_heading(_text(chapter.title), 1)
        for part in chapter.parts:
            _add_part(document, part)
    document.save(buffer := io.BytesIO())
    return buffer.getvalue()
