"""Draws a store's variable as `tprad plot` asks: as maps, or as a series at a point."""

import logging
from collections.abc import Sequence
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from pipeline.core.base import storage
from pipeline.core.base.errors import InputError
from pipeline.core.base.period import day_of
from pipeline.core.base.spelling import unknown_name
from pipeline.core.store.store import Store
from pipeline.delivery import extract, opening, point_series
from pipeline.delivery.point_reader import PointReader
from pipeline.delivery.reader import ProductReader
from pipeline.delivery.reports import charts, map_figure, map_layers
from pipeline.delivery.reports.tables import as_file_stem, replacing
from pipeline.delivery.selection import Selection

PICTURE_TYPES = (".png", ".pdf", ".svg", ".jpg")
KINDS = ("map", "series", "seasons", "terrain")
DPI = 160
QUICK_LOOK_DPI = 70
SERIES_SIZE = (11, 4)  # inches
MAX_LINES = 8  # the most listed points that are drawn together
_SERIES_TAKES_POINT = "A series, and only that, takes --point LAT LON."

_LAYERS_BY_KIND = {
    "map": map_layers.single,
    "seasons": map_layers.seasons,
    "terrain": map_layers.before_and_after_terrain,
}

_log = logging.getLogger("tprad")


def draw(
    paths: list[Path],
    variable: str | None,
    time: str | None,
    output: Path | None,
    kind: str,
    point: Sequence[float] | None,
) -> Path:
    """Draw one variable from the first of some stores that has it, and return the picture's path.

    variable : by default the first store's first
    time : a year, a month, a day or an hour, or a climatology's period, such as "DJF"
    output : the picture's path; by default a PNG file that is named for what it shows
    kind : one of KINDS
    point : the latitude and longitude of a series; the other kinds take none

    Unfinished parts are drawn as missing. Raises InputError if the stores cannot give that picture.
    """
    _check_request(output, kind, point)
    if kind == "seasons":
        paths = sorted(paths, key=_rank_for_seasons)
    store, name = _find_variable(paths, variable)
    if time and store.dims(name)[0] == "time":
        selection = Selection(store, [name], time, time, allow_unfinished=True)
        for note in selection.notes:
            _log.warning(note)

    if isinstance(store, PointReader):
        if kind not in ("map", "series"):
            raise store.no_map_error(f"drawn with --kind {kind}")
        kind = "series"
        figure, caption = _draw_listed_points(store, name, time, point)
    elif kind == "series":
        if not point:
            raise InputError(_SERIES_TAKES_POINT)
        figure, caption = _draw_series(store, name, time, point)
    else:
        figure, caption = _draw_maps(store, name, time, kind)

    if not output:
        output = _default_path(store, name, kind, caption)
    picture_format = output.suffix.removeprefix(".").lower()
    with replacing(output) as draft:
        figure.savefig(draft, dpi=DPI, bbox_inches="tight", format=picture_format)
    return output


def quick_look(path: Path, output: Path) -> Path:
    """Draw a small map of a store's first variable, on its last day or step, and return `output`.

    A store of points gets that day's series.
    """
    store = opening.open_store(path)
    name = store.variables[0]
    last_day = None
    if store.dims("quality")[0] == "time":
        last_start = store.times.starts[-1] + store.day_offset
        last_day = str(day_of(last_start))
    if isinstance(store, PointReader):
        figure, _ = _draw_listed_points(store, name, last_day, None)
    else:
        content = map_layers.single(store, name, last_day)
        figure = map_figure.draw(store, name, content)
    figure.savefig(output, dpi=QUICK_LOOK_DPI, bbox_inches="tight")
    return output


def _check_request(output: Path | None, kind: str, point: Sequence[float] | None) -> None:
    """Raise InputError for an unknown type of file or kind of picture, and for a point that does not fit the kind."""
    if output and output.suffix.lower() not in PICTURE_TYPES:
        choices = ", ".join(PICTURE_TYPES)
        raise InputError(f"{output}: cannot write that kind of picture. End the name in {choices}.")
    if kind not in KINDS:
        raise InputError(unknown_name("kind", kind, KINDS))
    if point and kind != "series":
        raise InputError(_SERIES_TAKES_POINT)


def _rank_for_seasons(path: Path) -> int:
    """Return a store's place among those to take seasons from: climatologies first, and then monthly means."""
    if path.stem.endswith("climatology"):
        return 0
    if path.stem.endswith("monthly"):
        return 1
    return 2


def _find_variable(paths: list[Path], variable: str | None) -> tuple[ProductReader, str]:
    """Return the first store that has a variable, and the variable's name: by default the first store's first."""
    first_store_of: dict[str, Path] = {}
    for path in paths:
        for name in Store(path).attrs()["tprad_variables"]:
            first_store_of.setdefault(name, path)
    name = variable or next(iter(first_store_of))
    if name not in first_store_of:
        raise InputError(f"{paths[0].parent}: {unknown_name('variable', name, first_store_of)}")
    return opening.open_store(first_store_of[name]), name


def _draw_series(store: ProductReader, name: str, time: str | None, point: Sequence[float]) -> tuple[Figure, str]:
    """Return the figure of a series at a point, and the words that say where that is."""
    selection = Selection(store, [name], time, time, allow_unfinished=True)
    table = extract.at_point(selection, "The point", *point)
    series = table.set_index(table.columns[0])[[name]]
    caption = f"at {point[0]:g} N, {point[1]:g} E"
    title = f"{store.path.stem} {caption}"
    figure = charts.lines({title: series}, map_figure.unit_label(store, name))
    figure.set_size_inches(SERIES_SIZE)
    return figure, caption


def _draw_listed_points(
    store: PointReader, name: str, time: str | None, place: Sequence[float] | None
) -> tuple[Figure, str]:
    """Return the figure of the listed point at a place, or of the first points, and the words that say which."""
    selection = Selection(store, [name], time, time, allow_unfinished=True)
    if not selection.axis:
        raise InputError(f"{store.path} has one {name} for each point. `tprad extract` gives those as a table.")
    chosen = point_series.numbers_of(store, {"The point": place} if place else {}, notes=[])
    numbers = {store.names[number]: number for number in list(chosen.values())[:MAX_LINES]}
    tables = point_series.tables(selection, numbers)
    lines = pd.DataFrame({point: table.set_index(selection.axis)[name] for point, table in tables.items()})

    caption = "at the listed points"
    if place:
        caption = f"at {place[0]:g} N, {place[1]:g} E"
    elif len(chosen) > MAX_LINES:
        caption = f"at the first {MAX_LINES} of {len(chosen):,} points"
    figure = charts.lines({f"{name} {caption}": lines}, map_figure.unit_label(store, name))
    figure.set_size_inches(SERIES_SIZE)
    return figure, caption


def _draw_maps(store: ProductReader, name: str, time: str | None, kind: str) -> tuple[Figure, str]:
    """Return the figure of one kind of maps, and the words that say what time they show."""
    wants_shading = kind != "terrain"
    if store.terrain is None and wants_shading:
        _log.warning(f"The map of {store.path} has no hill shading, since {store.why_no_terrain}.")
    read_layers = _LAYERS_BY_KIND[kind]
    content = read_layers(store, name, time)
    return map_figure.draw(store, name, content), content.when


def _default_path(store: ProductReader, name: str, kind: str, caption: str) -> Path:
    """Return a path such as daily_dsr_2024_01_31.png: beside the store, or for a remote one in the working folder."""
    words = []
    if store.path.stem != "hourly":
        words.append(store.path.stem)
    words.append(name)
    if kind != "map":
        words.append(kind)
    words.append(caption)
    file_name = as_file_stem(" ".join(words)) + ".png"
    if storage.is_remote(store.path):
        return Path(file_name)
    return store.path.parent / file_name
