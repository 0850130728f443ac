"""HTML for notebooks and reports. All text is escaped here."""

from collections.abc import Iterable, Sequence
from html import escape

from .tables import Table


def _cell(tag: str, text: str, align: str) -> str:
    return f'<{tag} style="text-align:{align}">{escape(text)}</{tag}>'


def facts(rows: Iterable[tuple[str, str]]) -> str:
    """Return a table of names and texts."""
    body = "".join(f"<tr>{_cell('th', name, 'left')}{_cell('td', text, 'left')}</tr>" for name, text in rows)
    return f"<table>{body}</table>"


def grid(table: Table) -> str:
    """Return a table with a header, and its numbers flush right."""

    def line(tag: str, cells: Sequence[str]) -> str:
        return f"<tr>{_cell(tag, cells[0], 'left')}{''.join(_cell(tag, text, 'right') for text in cells[1:])}</tr>"

    body = "".join(line("td", row) for row in table.rows)
    return f"<table><thead>{line('th', table.header)}</thead><tbody>{body}</tbody></table>"


def card(title: str, rows: Iterable[tuple[str, str]], tables: Iterable[Table] = (), note: str | None = None) -> str:
    """Return a result's view in a notebook. Notebooks leave dollar signs alone within these classes."""
    footer = f"<p>Note: {escape(note)}</p>" if note else ""
    content = f"<p><strong>{escape(title)}</strong></p>{facts(rows)}{''.join(map(grid, tables))}{footer}"
    return f'<div class="tex2jax_ignore mathjax_ignore">{content}</div>'
