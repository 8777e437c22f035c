"""The few forms of Markdown that the reference uses."""

import re
import textwrap
from collections.abc import Iterable, Sequence

WIDTH = 120
_UNBREAKABLE = re.compile(r"\[[^\]]*\]\([^)]*\)|`[^`]*`")  # a link, or a piece of code
_HELD_SPACE = "\0"


def paragraph(text: str, first_indent: str = "") -> str:
    """Return a text in lines of the manual's width."""
    held = _UNBREAKABLE.sub(lambda match: match[0].replace(" ", _HELD_SPACE), " ".join(text.split()))
    lines = textwrap.fill(
        held,
        WIDTH,
        initial_indent=first_indent,
        subsequent_indent=" " * len(first_indent),
        break_long_words=False,
        break_on_hyphens=False,
    )
    return lines.replace(_HELD_SPACE, " ")


def bullets(items: Iterable[str]) -> str:
    """Return a list."""
    return "\n".join(paragraph(item, "- ") for item in items)


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Return a table."""
    lines = [_row(headings), "|" + "---|" * len(headings), *map(_row, rows)]
    return "\n".join(lines)


def _row(cells: Sequence[str]) -> str:
    return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"


def sentence(text: str) -> str:
    """Return a phrase with a capital and a full stop."""
    return text[0].upper() + text[1:].removesuffix(".") + "."


def series(items: Sequence[str], conjunction: str) -> str:
    """Return items as in "a, b or c"."""
    if len(items) == 1:
        return items[0]
    return f"{', '.join(items[:-1])} {conjunction} {items[-1]}"


def number(value: float) -> str:
    """Return a number without an exponent or trailing zeros."""
    return f"{value:,.10f}".rstrip("0").rstrip(".")
