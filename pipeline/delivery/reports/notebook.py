"""Shows the commands' results as tables in a notebook.

All text is escaped, since it may come from users' files. The classes keep a notebook from reading
the text between two dollar signs as mathematics.
"""

import html
from collections.abc import Iterable

import pandas as pd

MOST_ROWS = 40  # a longer table loses its middle
MOST_COLUMNS = 40

_PLAIN_TEXT_CLASSES = "tex2jax_ignore mathjax_ignore"


def table_as_html(table: pd.DataFrame, remarks: Iterable[str]) -> str:
    """Return a table without its index, and some remarks as a list below it. A table without columns is left out."""
    parts = []
    if len(table.columns):
        parts.append(
            table.to_html(
                index=False,
                na_rep="",
                border=0,
                max_rows=MOST_ROWS,
                max_cols=MOST_COLUMNS,
                show_dimensions="truncate",
                escape=True,
            )
        )
    items = "".join(f"<li>{html.escape(remark)}</li>" for remark in remarks)
    if items:
        parts.append(f"<ul>{items}</ul>")
    return _as_plain_text("".join(parts))


def rows_as_html(rows: Iterable[tuple[str, str]], last_sentence: str) -> str:
    """Return a table with a label and its text in each row, and a sentence below it."""
    left = 'style="text-align: left"'
    lines = []
    for label, text in rows:
        lines.append(f"<tr><th {left}>{html.escape(label)}</th><td {left}>{html.escape(text)}</td></tr>")
    return _as_plain_text(f"<table>{''.join(lines)}</table><p>{html.escape(last_sentence)}</p>")


def _as_plain_text(content: str) -> str:
    return f'<div class="{_PLAIN_TEXT_CLASSES}">{content}</div>'
