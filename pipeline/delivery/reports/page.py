"""Self-contained HTML reports: tables and pictures, without scripts or outside files."""

import base64
import io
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


class Section(NamedTuple):
    heading: str
    text: str = ""
    table: pd.DataFrame | None = None
    figures: Sequence[Figure] = ()


def _encoded(figure: Figure) -> str:
    """The browser sets the text, so that any script shows; in an image, nothing runs."""
    for text in figure.findobj(Text):
        text.set(parse_math=False, text="".join(c for c in text.get_text() if c.isprintable() or c == "\n"))
    out = io.BytesIO()
    with warnings.catch_warnings(), matplotlib.rc_context({"svg.fonttype": "none"}):
        warnings.filterwarnings("ignore", "Glyph")
        figure.savefig(out, format="svg", dpi=110, metadata={"Creator": None, "Date": None})
    return base64.b64encode(out.getvalue()).decode()


def _cell(column: object, value: object) -> str:
    if isinstance(value, float):
        return "" if value != value else f"{value:.{2 if column in ('r', 'r2') else 1}f}"
    return f"{value:,}" if isinstance(value, int) else str(value)


def write(path: Path, title: str, lead: str, sections: Sequence[Section], notes: Sequence[str]) -> Path:
    source = resources.files("pipeline.delivery.reports").joinpath("page.html").read_text(encoding="utf-8")
    page = jinja2.Environment(autoescape=True, trim_blocks=True).from_string(source)
    version = metadata.version("tprad")
    text = page.render(
        title=title, lead=lead, sections=sections, notes=notes, version=version, cell=_cell, encoded=_encoded
    )
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8", errors="replace")
    return path
