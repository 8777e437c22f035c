"""Self-contained HTML reports: tables and pictures, without scripts or outside files."""

import base64
import io
import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from importlib import metadata, resources
from pathlib import Path
from typing import NamedTuple

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from pipeline.delivery.reports.picture import make_text_plain
from pipeline.delivery.reports.tables import replacing

RASTER_DPI = 110  # the resolution of those parts of a picture that are pixels rather than lines

_FRACTION_COLUMNS = ("r", "r2", "within_1_sigma", "within_2_sigma")
_MEAN_COLUMNS = ("mean_reference", "old mean")  # these tell the size of a row's values
_MOST_DECIMALS = 7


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
        rows_of=_rows_as_text,
        encoded=_as_base64_svg,
    )
    with replacing(path) as draft:
        draft.write_text(html, encoding="utf-8", errors="replace")
    return path


def _rows_as_text(table: pd.DataFrame) -> Iterator[list[tuple[str, bool]]]:
    """Yield each row of a table as its cells' texts, each with whether it is a number."""
    for values in table.itertuples(index=False):
        row = list(zip(table.columns, values, strict=True))
        decimals = _decimals(dict(row))
        cells = []
        for column, value in row:
            text = _cell_text(value, 2 if column in _FRACTION_COLUMNS else decimals)
            cells.append((text, isinstance(value, int | float)))
        yield cells


def _decimals(row: Mapping[str, object]) -> int:
    """Return the decimals of a row's floats: one, or as many as give three digits of a small mean."""
    for column in _MEAN_COLUMNS:
        mean = row.get(column)
        if isinstance(mean, float) and 0 < abs(mean) < 10:
            return min(2 - math.floor(math.log10(abs(mean))), _MOST_DECIMALS)
    return 1


def _cell_text(value: object, decimals: int) -> str:
    """Return a value of a table as text. NaN is nothing, and a number that rounds to zero has no sign."""
    if isinstance(value, int):
        return f"{value:,}"
    if not isinstance(value, float):
        return str(value)
    if math.isnan(value):
        return ""
    return f"{value:z.{decimals}f}"


def _as_base64_svg(figure: Figure) -> str:
    """Return a figure as the content of an image, in which a browser runs nothing.

    Its text stays text, which the browser sets. So any alphabet shows, even if matplotlib lacks the glyphs.
    """
    make_text_plain(figure)
    svg = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        figure.savefig(svg, format="svg", dpi=RASTER_DPI, metadata={"Creator": None, "Date": None})
    return base64.b64encode(svg.getvalue()).decode()
