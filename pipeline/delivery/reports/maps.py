"""Draws a store's variable as `tprad plot` asks: it finds the store, has the figure drawn, and saves it."""

import logging
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from pipeline.core.base import storage
from pipeline.core.base.errors import InputError
from pipeline.core.base.intervals import PERIODS
from pipeline.core.base.period import day_of
from pipeline.core.base.spelling import unknown_name
from pipeline.core.store.store import Store
from pipeline.delivery import opening
from pipeline.delivery.point_reader import PointReader
from pipeline.delivery.reader import ProductReader
from pipeline.delivery.reports import flag_layers, map_figure, map_layers, profiles, season_layers, series, wording
from pipeline.delivery.reports.map_layers import MapContent
from pipeline.delivery.reports.picture import Picture, make_text_plain
from pipeline.delivery.reports.request import MAP_KINDS, PROFILE_KINDS, Request
from pipeline.delivery.reports.tables import as_file_stem, replacing
from pipeline.delivery.selection import Selection

PICTURE_TYPES = (".png", ".pdf", ".svg", ".jpg")
DPI = 240  # a figure of full width then has 300 pixels an inch when it is printed 180 mm wide
QUICK_LOOK_DPI = 80

_LAYERS_BY_KIND: dict[str, Callable[[ProductReader, str, str | None, str | None], MapContent]] = {
    "map": map_layers.single,
    "seasons": season_layers.seasons,
    "terrain": map_layers.before_and_after_terrain,
}

_log = logging.getLogger("tprad")


class Drawing(NamedTuple):
    """A finished figure, and where it goes unless the user says otherwise."""

    figure: Picture
    default_path: Path


def require_picture_type(output: Path | None) -> None:
    """Raise InputError unless a file's name ends in one of PICTURE_TYPES."""
    if output and output.suffix.lower() not in PICTURE_TYPES:
        choices = ", ".join(PICTURE_TYPES)
        raise InputError(f"{output}: cannot write that kind of picture. End the name in {choices}.")


def draw(paths: list[Path], request: Request) -> Drawing:
    """Draw one variable from the first of some stores that has it.

    Unfinished parts are drawn as missing. Raises InputError if the stores cannot give that picture.
    """
    if request.kind == "seasons" or request.time in PERIODS:
        paths = sorted(paths, key=lambda path: _rank_for_seasons(path, request))
    store, name = _find_variable(paths, request.variable)
    if (request.first or request.last) and store.dims(name)[0] == "time":
        selection = Selection(store, [name], request.first, request.last, allow_unfinished=True)
        for note in selection.notes:
            _log.warning(note)
    if isinstance(store, PointReader) and request.kind == "map":
        request = replace(request, kind="series")

    if request.kind in MAP_KINDS:
        figure, caption = _draw_maps(store, name, request)
    elif request.kind in PROFILE_KINDS:
        figure, caption = profiles.draw(store, name, request)
    else:
        figure, caption = series.draw(store, name, request)
    make_text_plain(figure)
    return Drawing(figure, _default_path(store, name, request.kind, caption))


def save(figure: Picture, output: Path) -> None:
    """Write a figure, whole or not at all, in the format that the file's name says."""
    picture_format = output.suffix.removeprefix(".").lower()
    with replacing(output) as draft:
        figure.savefig(draft, dpi=DPI, bbox_inches="tight", format=picture_format)


def quick_look(path: Path, output: Path) -> Path:
    """Draw a small map of a store's first variable, on its last day or step, and return `output`.

    A store of points gets that day's series.
    """
    store = opening.open_store(path)
    last_day = None
    if store.dims("quality")[0] == "time":
        last_start = store.times.starts[-1] + store.day_offset
        last_day = str(day_of(last_start))
    request = Request(time=last_day)
    if isinstance(store, PointReader):
        figure, _ = series.draw(store, store.variables[0], request)
    else:
        figure, _ = _draw_maps(store, store.variables[0], request)
    make_text_plain(figure)
    figure.savefig(output, dpi=QUICK_LOOK_DPI, bbox_inches="tight")
    return output


def _rank_for_seasons(path: Path, request: Request) -> int:
    """Return a store's place among those to take seasons from: climatologies first, and then monthly means.

    Only monthly means have the seasons of a chosen period, so they come first if one is asked for.
    """
    has_period = bool(request.first or request.last) and request.time not in PERIODS
    if path.stem.endswith("monthly"):
        return 0 if has_period else 2
    return 1 if path.stem.endswith("climatology") else 3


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


def _draw_maps(store: ProductReader, name: str, request: Request) -> tuple[Picture, str]:
    """Return the figure of one kind of maps, and the words that say what time they show."""
    if isinstance(store, PointReader):
        raise store.no_map_error(f"drawn with --kind {request.kind}")
    read_layers = _LAYERS_BY_KIND[request.kind]
    if wording.flag_masks(store, name):
        if request.kind != "map":
            raise InputError(f"{store.path}: {name} holds flags. Leave out --kind, and give a season as --time DJF.")
        read_layers = flag_layers.by_name

    time = request.time
    end = None
    if request.start or request.end:  # an end that is left open is the store's own
        time = request.start or str(day_of(store.span.start + store.day_offset))
        end = request.end or str(day_of(store.span.stop + store.day_offset - 1))
    content = read_layers(store, name, time, end)
    return map_figure.draw(store, name, content, request.look), content.when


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
