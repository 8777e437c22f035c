"""Self-contained HTML reports: tables and pictures, without scripts or outside files."""

import base64
import io
import math
import warnings
from collections.abc import Sequence
from importlib import metadata, resources
from pathlib import Path
from typing import NamedTuple

import jinja2
import matplotlib
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.text import Text

from pipeline.delivery.reports.tables import replacing

RASTER_DPI = 110  # the resolution of those parts of a picture that are pixels rather than lines

_CORRELATION_COLUMNS = ("r", "r2")


class PageSection(NamedTuple):
    """A part of a report. Its paragraph, its table and its pictures follow the heading in that order."""

    heading: str
    text: str = ""
    table: pd.DataFrame | None = None
    figures: Sequence[Figure] = ()


def write(path: Path, title: str, lead: str, sections: Sequence[PageSection], notes: Sequence[str]) -> Path:
    """Write a report, with `lead` as its first paragraph and the notes at its end, and return `path`.

    All text is escaped, so it may come from users' files.
    """
    template_file = resources.files("pipeline.delivery.reports") / "page.html"
    environment = jinja2.Environment(autoescape=True, trim_blocks=True)
    template = environment.from_string(template_file.read_text(encoding="utf-8"))
    html = template.render(
        title=title,
        lead=lead,
        sections=sections,
        notes=notes,
        version=metadata.version("tprad"),
        cell=_cell_text,
        encoded=_as_base64_svg,
    )
    with replacing(path) as draft:
        draft.write_text(html, encoding="utf-8", errors="replace")
    return path


def _cell_text(column: object, value: object) -> str:
    """Return a value of a table as text: correlations with two decimals, other floats with one, and NaN as nothing."""
    if isinstance(value, int):
        return f"{value:,}"
    if not isinstance(value, float):
        return str(value)
    if math.isnan(value):
        return ""
    if column in _CORRELATION_COLUMNS:
        return f"{value:.2f}"
    return f"{value:.1f}"


def _as_base64_svg(figure: Figure) -> str:
    """Return a figure as the content of an image, in which a browser runs nothing.

    Its text stays text, which the browser sets. So any alphabet shows, even if matplotlib lacks the glyphs.
    """
    for label in figure.findobj(Text):
        label.set(parse_math=False, text=_printable(label.get_text()))
    svg = io.BytesIO()
    with warnings.catch_warnings(), matplotlib.rc_context({"svg.fonttype": "none"}):
        warnings.filterwarnings("ignore", "Glyph")
        figure.savefig(svg, format="svg", dpi=RASTER_DPI, metadata={"Creator": None, "Date": None})
    return base64.b64encode(svg.getvalue()).decode()


def _printable(text: str) -> str:
    """Return a text without the characters that cannot be shown, other than line feeds."""
    kept = []
    for character in text:
        if character.isprintable() or character == "\n":
            kept.append(character)
    return "".join(kept)
