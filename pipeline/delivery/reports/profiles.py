"""Draws a variable's mean daily cycle, and its mean against the cells' height, slope or aspect.

The numbers are those of `class_means`, which `tprad extract --by` gives as a table. Fluxes on the slope are per unit
slope area, as the maps show them.
"""

import logging

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pipeline.core.base.errors import InputError
from pipeline.core.base.period import HOURS_PER_DAY
from pipeline.delivery import class_means, classes, regions
from pipeline.delivery.classes import Grouping
from pipeline.delivery.point_reader import PointReader
from pipeline.delivery.reader import ProductReader
from pipeline.delivery.reports import charts, map_layers, season_years, series, wording
from pipeline.delivery.reports.picture import Picture, typeset
from pipeline.delivery.reports.request import Request
from pipeline.delivery.selection import Selection

SIZE = (6.5, 4)  # inches
HEIGHT_RATIOS = (3.5, 1)  # of the panel of the means and that of the areas
HOURS_BETWEEN_TICKS = 3

_AXIS_LABELS = {"elevation": "height (m)", "slope": "slope (degrees)", "aspect": "direction that the slope faces"}

_log = logging.getLogger("tprad")


def draw(store: ProductReader, name: str, request: Request) -> tuple[Picture, str]:
    """Return the figure of one of PROFILE_KINDS, and the words that say of what time and place it is."""
    if not store.is_measure(name):
        raise InputError(f"{store.path}: {name} cannot be averaged. Choose another --variable, or draw its map.")
    if request.kind == "cycle":
        figure, remarks = _cycle_figure(store, name, request)
    else:
        figure, remarks = _terrain_figure(store, name, request)
    axes = figure.axes[0]
    axes.set_ylabel(wording.with_unit(name, wording.unit_label(store, name, of_each_step=True)))
    if request.look.limits is not None:
        axes.set_ylim(*request.look.limits)
    wording.add_title(figure, store, name, remarks, request.look)
    return figure, " ".join(remarks)


def _cycle_figure(store: ProductReader, name: str, request: Request) -> tuple[Picture, list[str]]:
    """Return the figure of the mean of each hour of the day, drawn at the hour's middle, and its title's remarks."""
    grouping = Grouping(("hour",), utc_offset=request.utc_offset or 0, per_slope_area=store.is_on_slope(name))
    if request.point or isinstance(store, PointReader):
        selection = Selection(store, [name], request.first, request.last, allow_unfinished=True)
        groups = classes.of_steps(selection, grouping)
        at_places, where = series.at_places(selection, request.point)
        hours = groups.labels["hour"].to_numpy()[groups.numbers]
        lines = at_places.groupby(hours).mean()
        if at_places.isna().any(axis=None):
            _log.warning(f"Some hours of {name} are missing. The means are of those that exist.")
        if request.point:
            where = series.place_in_words(request.point)
    else:
        selection = _selection_of_areas(store, name, request)
        tables, where = _tables(selection, grouping, request)
        lines = _lines({area: table.set_index("hour") for area, table in tables.items()}, selection)
    _require_values(store, name, lines)

    every_hour = np.arange(HOURS_PER_DAY) + lines.index[0] % 1
    lines = lines.reindex(every_hour)  # so that a line breaks where hours are lacking
    axis_name = f"hour of the day ({wording.clock(grouping.utc_offset)})"
    middles = pd.Index((lines.index + 0.5) % HOURS_PER_DAY, name=axis_name)
    figure = Picture(figsize=SIZE, layout="constrained")
    axes = figure.add_subplot()
    charts.draw_lines(axes, lines.set_axis(middles).sort_index())
    axes.set(xlim=(0, HOURS_PER_DAY), xticks=range(0, HOURS_PER_DAY + 1, HOURS_BETWEEN_TICKS))
    return figure, [_period_in_words(selection), where]


def _terrain_figure(store: ProductReader, name: str, request: Request) -> tuple[Picture, list[str]]:
    """Return the figure of the mean in each class of terrain above the classes' areas, and its title's remarks."""
    if isinstance(store, PointReader):
        raise store.no_map_error(f"drawn with --kind {request.kind}")
    grouping = Grouping((request.kind,), per_slope_area=store.is_on_slope(name))
    selection = _selection_of_areas(store, name, request)
    tables, where = _tables(selection, grouping, request)
    when = _period_in_words(selection)
    if selection.axis == "period":
        period = request.time or "year"
        map_layers.step_of_period(store, period)
        tables = {area: table[table["period"] == period] for area, table in tables.items()}
        when = f"mean of {period}, {season_years.in_words(season_years.of_climatology(store), period)}"

    tables = {area: _by_middles(table, grouping) for area, table in tables.items()}
    lines = _lines(tables, selection)
    _require_values(store, name, lines)
    areas = pd.DataFrame({area: table["area_km2"] for area, table in tables.items()}).sort_index()

    figure = Picture(figsize=SIZE, layout="constrained")
    means_axes, area_axes = figure.subplots(2, sharex=True, height_ratios=HEIGHT_RATIOS)
    charts.draw_lines(means_axes, lines.rename_axis(None))
    _draw_areas(area_axes, areas, _class_width(grouping))
    area_axes.set_xlabel(_AXIS_LABELS[request.kind])
    if request.kind == "aspect":
        directions = classes.COMPASS[:: len(classes.COMPASS) // grouping.sectors]
        area_axes.set_xticks(np.arange(grouping.sectors) * _class_width(grouping), directions)
    return figure, [when, where]


def _selection_of_areas(store: ProductReader, name: str, request: Request) -> Selection:
    """Select a variable and, unless polygons need the lines, its companion on open, level ground if there is one."""
    names = [name]
    flat_name = map_layers.flat_name_of(name)
    if name in ("dsr", "dlr") and flat_name in store.variables and not request.polygons:
        names.append(flat_name)
    if store.dims(name)[0] == "period":
        return Selection(store, names, request.start, request.end, allow_unfinished=True)
    return Selection(store, names, request.first, request.last, allow_unfinished=True)


def _tables(selection: Selection, grouping: Grouping, request: Request) -> tuple[dict[str, pd.DataFrame], str]:
    """Return the table of the whole domain, under no name, or of each of the first polygons; and which they are."""
    if request.polygons:
        chosen = regions.chosen(request.polygons, request.name_field, selection.notes)
        drawn = dict(list(chosen.items())[: series.MAX_LINES])
        tables = class_means.of_regions(selection, drawn, grouping)
        where = f"over {request.polygons.name}"
        if len(drawn) < len(chosen):
            where = f"over the first {len(drawn)} of the {len(chosen):,} polygons of {request.polygons.name}"
    else:
        tables = {"": class_means.of_box(selection, None, grouping)}
        where = "over the domain"
    for note in selection.all_notes():
        _log.info(note)
    if any((table["coverage"] < class_means.WHOLE).any() for table in tables.values()):
        _log.warning("Some values are missing, and the means are of those that exist.")
    return tables, where


def _lines(tables: dict[str, pd.DataFrame], selection: Selection) -> pd.DataFrame:
    """Return the columns to draw: the variables of the whole domain, or the one variable of each polygon."""
    if len(selection.variables) > 1:
        name, flat_name = selection.variables
        labels = {name: "with terrain", flat_name: "open, level ground"}
        return tables[""][selection.variables].rename(columns=labels)
    (name,) = selection.variables
    return pd.DataFrame({area: table[name] for area, table in tables.items()}).sort_index()


def _class_width(grouping: Grouping) -> float:
    (key,) = grouping.by
    widths = {"elevation": grouping.elevation_step, "slope": grouping.slope_step, "aspect": 360 / grouping.sectors}
    return widths[key]


def _by_middles(table: pd.DataFrame, grouping: Grouping) -> pd.DataFrame:
    """Return a table by the middles of its classes, without level cells' lack of an aspect and cells of no terrain."""
    (key,) = grouping.by
    known = table.dropna(subset=f"{key}_to")
    return known.set_axis(known[f"{key}_to"] - _class_width(grouping) / 2)


def _draw_areas(axes: Axes, areas: pd.DataFrame, class_width: float) -> None:
    """Draw each class's area, which shows the means that rest on few cells. Polygons have their lines' colours."""
    bar_width = 0.9 * class_width / len(areas.columns)
    for number, area in enumerate(areas):
        shift = (number - (len(areas.columns) - 1) / 2) * bar_width
        colour = charts.line_colour(number) if area else "0.6"
        axes.bar(areas.index + shift, areas[area].fillna(0), bar_width, color=colour)
    axes.set_ylabel(wording.with_unit("area", typeset("km2")))


def _period_in_words(selection: Selection) -> str:
    if selection.axis != "time":
        return ""
    store = selection.store
    when = wording.dates(store, selection.steps.start, selection.steps.stop - 1)
    return f"mean of {when}" if store.day_offset else f"mean of {when} UTC"


def _require_values(store: ProductReader, name: str, lines: pd.DataFrame) -> None:
    if lines.isna().all(axis=None):
        raise InputError(
            f"{store.path}: {name} has too few values there for a mean. "
            "Choose another place or time, or see `tprad status` for what has not been computed."
        )
