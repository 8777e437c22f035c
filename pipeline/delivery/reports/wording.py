"""The words on a picture: units, titles, and the names of flags and classes."""

import json
import re
import textwrap
from collections.abc import Iterable

from matplotlib.figure import Figure

from pipeline.core.base.period import DAY, day_of, label
from pipeline.core.store.description import product_title
from pipeline.delivery.reader import ProductReader
from pipeline.delivery.reports.look import Look
from pipeline.delivery.reports.picture import typeset

TITLE_FONT_SIZE = 10
TITLE_CHARACTERS_PER_INCH = 13
TITLE_LINE_HEIGHT = 0.2  # inches, by which the figure grows for each line

_NUMBERED_CLASS = re.compile(r"[:,] (\d+) ([a-z ]+)")  # in a long name such as "cloud phase: 1 clear, 2 liquid"


def unit_label(store: ProductReader, name: str, of_each_step: bool = False) -> str:
    """Return the unit in which a picture shows a variable. It is empty for a pure number.

    An amount in each hour is "per hour" with `of_each_step`. Otherwise a map's title says what time it is of.
    """
    if name == "observation_time":
        return "hour of the UTC day"
    unit = store.unit(name)
    if store.is_amount_per_hour(name) and not of_each_step:
        unit = str(store.array(name).attrs["units"])
    return typeset(unit or "")


def with_unit(name: str, unit: str) -> str:
    """Return the label of an axis or a colour bar."""
    return f"{name} ({unit})" if unit else name


def clock(hours_ahead: float) -> str:
    """Return the name of a clock, such as UTC+8."""
    return f"UTC{hours_ahead:+g}" if hours_ahead else "UTC"


def flag_masks(store: ProductReader, name: str) -> dict[str, int]:
    """Return the masks of an array's flags by their names. Any other variable has none."""
    attrs: dict = dict(store.array(name).attrs)  # raw JSON
    meanings = attrs.get("flag_meanings", "").split()
    return dict(zip(meanings, attrs.get("flag_masks", ()), strict=False))


def class_names(store: ProductReader, name: str) -> dict[float, str]:
    """Return the names of a variable's classes by their numbers. A measure has none."""
    if store.is_measure(name):
        return {}
    long_name = str(store.array(name).attrs["long_name"])
    return {float(number): meaning for number, meaning in _NUMBERED_CLASS.findall(long_name)}


def dates(store: ProductReader, first: int, last: int) -> str:
    """Return the time from one step to another: by the store's own days, or in hours if those are not whole."""
    start = store.times.starts[first] + store.day_offset
    stop = store.times.stops[last] + store.day_offset
    if store.times.lengths[first] < DAY and (start % DAY or stop % DAY):
        return f"{label(start)} to {label(stop)}"
    first_day = day_of(start)
    last_day = day_of(stop - 1)
    if first_day == last_day:
        return str(first_day)
    return f"{first_day} to {last_day}"


def add_title(figure: Figure, store: ProductReader, name: str, remarks: Iterable[str], look: Look) -> None:
    """Say above a figure what a variable is and, on a line below, the product and some remarks.

    A title that the user chose replaces all that. Any reason to doubt the values is said in either case.
    """
    details = _doubts(store)
    heading = look.title
    if heading is None:
        heading = str(store.array(name).attrs["long_name"]).replace("W m-2", typeset("W m-2"))
        if not heading.startswith(name.replace("_", " ")):
            heading = f"{name}: {heading}"
        details = [product_title(store.attrs), *filter(None, remarks), *details]
    width = int(figure.get_figwidth() * TITLE_CHARACTERS_PER_INCH)
    paragraphs = [*heading.splitlines(), *_joined(details, width)]
    title = "\n".join(textwrap.fill(text, width, break_on_hyphens=False) for text in paragraphs if text)
    if title:
        figure.set_figheight(figure.get_figheight() + TITLE_LINE_HEIGHT * len(title.splitlines()))
        figure.suptitle(title, fontsize=TITLE_FONT_SIZE)


def _joined(details: list[str], width: int) -> list[str]:
    """Return some details with semicolons between them, in lines of `width` characters that break only there."""
    lines: list[str] = []
    for detail in details:
        if lines and len(f"{lines[-1]}; {detail}") <= width:
            lines[-1] += f"; {detail}"
        else:
            lines.append(detail)
    return lines


def _doubts(store: ProductReader) -> list[str]:
    doubts = []
    if _has_synthetic_inputs(store):
        doubts.append("SYNTHETIC inputs")
    if store.stale_units:
        doubts.append("STALE: its inputs have changed")
    if "tprad_superseded" in store.attrs:
        doubts.append("SUPERSEDED version")
    return doubts


def _has_synthetic_inputs(store: ProductReader) -> bool:
    """Return whether the store names an input whose file or folder begins with "synthetic-", as the demo's do."""
    inputs_by_role = json.loads(store.attrs["tprad_inputs"])
    for inputs in inputs_by_role.values():
        for entry in inputs["files"]:
            parts = entry["file"].split("/")
            if any(part.startswith("synthetic-") for part in parts):
                return True
    return False
