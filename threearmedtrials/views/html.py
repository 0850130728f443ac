"""HTML for notebooks and reports. All text is escaped here."""

import base64
from collections.abc import Iterable, Sequence
from html import escape

from .document import Document, Figure, Part, Picture
from .tables import Table

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1a1a1a; max-width: 54em; margin: 2em auto; padding: 0 1em }
h1 { font-size: 1.7em } h2 { margin-top: 2em; border-bottom: 2px solid #0072b2 } h3 { margin: 1.5em 0 .4em }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums }
th, td { padding: .25em .6em; vertical-align: top; border-bottom: 1px solid #ddd; overflow-wrap: break-word }
thead th { border-bottom: 1px solid #1a1a1a } tbody th { width: 13em }
td[style$="right"] { white-space: nowrap } nav ul { list-style: none; padding: 0; margin: 0 } a { color: #0072b2 }
figure { margin: 1.2em 0; overflow-x: auto } figcaption { font-weight: 600; margin: .3em 0 }
img { max-width: 100%; max-height: 36em } figure { break-inside: avoid } h2, h3 { break-after: avoid }
@media print { body { font-size: 9.5pt; margin: 0; padding: 0 } img { max-height: 9cm } figure { overflow: visible } }
"""


def _cell(tag: str, text: str, align: str) -> str:
    return f'<{tag} style="text-align:{align}">{escape(text)}</{tag}>'


def _facts(rows: Iterable[tuple[str, str]]) -> str:
    """Return a table of names and texts."""
    body = "".join(f"<tr>{_cell('th', name, 'left')}{_cell('td', text, 'left')}</tr>" for name, text in rows)
    return f"<table>{body}</table>"


def _paragraph(text: str, opening: str = "<p>") -> str:
    return f"{opening}{escape(text)}</p>" if text else ""


def _grid(table: Table) -> str:
    """Return a table with a header and any footnote, and its numbers flush right."""

    def line(tag: str, cells: Sequence[str]) -> str:
        aligned = (_cell(tag, text, "left" if k < table.text_columns else "right") for k, text in enumerate(cells))
        return f"<tr>{''.join(aligned)}</tr>"

    body, note = "".join(line("td", row) for row in table.rows), _paragraph(table.note, '<p style="font-size:85%">')
    return f"<table><thead>{line('th', table.header)}</thead><tbody>{body}</tbody></table>{note}"


def _content(part: Part) -> str:
    content = part.content
    if isinstance(content, Picture):
        source = f"data:image/png;base64,{base64.b64encode(content.png).decode()}"
        return f'<img alt="{escape(content.description)}" src="{source}">'
    if isinstance(content, Table):
        return _grid(content)
    return _facts(content) if isinstance(content, list) else _paragraph(str(content))


def _in_a_report(part: Part) -> str:
    if not part.number:
        return (f"<h3>{escape(part.heading)}</h3>" if part.heading else "") + _content(part)
    caption = f"<figcaption>{part.number}. {escape(part.heading)}</figcaption>"
    pieces = (_content(part), caption) if isinstance(part.content, Picture) else (caption, _content(part))
    return f"<figure>{''.join(pieces)}</figure>"


def card(title: str, parts: Iterable[Part]) -> str:
    """Return a result's view in a notebook, without figures. Notebooks leave dollar signs alone in these classes."""
    pieces = [f"<p><strong>{escape(title)}</strong></p>"]
    for part in parts:
        if not isinstance(part.content, Figure):
            pieces += [f"<p><em>{escape(part.heading)}</em></p>" if part.heading else "", _content(part)]
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(pieces)}</div>'


def _printed_page(document: Document) -> str:
    """Return the style of a printed page. Within a style, only letters and digits are safe as they are."""
    title = "".join(x if x.isascii() and x.isalnum() else f"\\{ord(x):06x}" for x in document.running_title)
    boxes = {
        "top-left": f'"{title}"',
        "top-right": f'"{document.date}"',
        "bottom-left": '"Page " counter(page) " of " counter(pages)',
    }
    margins = " ".join(f"@{place} {{ content: {text}; font: 8pt sans-serif }}" for place, text in boxes.items())
    return f"@page {{ size: {document.paper}; margin: 2cm; {margins} }}"


def page(document: Document) -> bytes:
    """Return a report that needs no other file."""
    title, chapters = escape(document.title), list(enumerate(document.chapters, 1))
    lines = [
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{title}</title><style>{_STYLE}{_printed_page(document)}</style></head><body><h1>{title}</h1>",
        _paragraph(document.date),
    ]
    if document.has_contents:
        entries = (f'<li><a href="#chapter-{k}">{escape(chapter.title)}</a></li>' for k, chapter in chapters)
        lines.append(f"<nav><h3>Contents</h3><ul>{''.join(entries)}</ul></nav>")
    for k, chapter in chapters:
        lines.append(f'<h2 id="chapter-{k}">{escape(chapter.title)}</h2>')
        lines += map(_in_a_report, chapter.parts)
    return "\n".join([*lines, "</body></html>\n"]).encode(errors="backslashreplace")
