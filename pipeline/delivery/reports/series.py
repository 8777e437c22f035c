"""Draws a variable against time: in the cell that holds a point, or at the points of a list."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pipeline.core.base.errors import InputError
from pipeline.core.base.intervals import MONTHS
from pipeline.delivery import extract, point_series
from pipeline.delivery.point_reader import PointReader
from pipeline.delivery.reader import ProductReader
from pipeline.delivery.reports import charts, map_axes, season_years, wording
from pipeline.delivery.reports.picture import Picture
from pipeline.delivery.reports.request import Request
from pipeline.delivery.selection import Selection

WIDTH = 9  # inches, as are the heights
HEIGHT = 3.2
HEIGHT_OF_A_FLAG = 0.25
FLAG_BAR_THICKNESS = 0.6  # as a share of the distance between two flags
MAX_LINES = 8  # the most points or polygons that are drawn together


def draw(store: ProductReader, name: str, request: Request) -> tuple[Picture, str]:
    """Return the figure of a series, and the words that say where it is, for the file's name."""
    selection = Selection(store, [name], request.first, request.last, allow_unfinished=True)
    lines, caption = at_places(selection, request.point)
    remarks = [place_in_words(request.point) if request.point else caption]
    if selection.axis == "period":  # the seasons and the year do not follow December
        lines = lines.loc[list(MONTHS)].rename_axis("month")
        remarks.append(season_years.in_words(season_years.of_climatology(store), "year"))
    else:
        lines = _on_own_clock(store, lines)

    masks = wording.flag_masks(store, name)
    if masks:
        figure = _flags_figure(lines, masks, selection)
    else:
        figure = _values_figure(store, name, lines)
        if request.look.limits is not None:
            figure.axes[0].set_ylim(*request.look.limits)
    wording.add_title(figure, store, name, remarks, request.look)
    return figure, caption


def place_in_words(point: Sequence[float]) -> str:
    """Return the words that name a latitude and a longitude in a title."""
    lat, lon = point
    return f"at {map_axes.latitude_text(lat)}, {map_axes.longitude_text(lon)}"


def at_places(selection: Selection, point: Sequence[float] | None) -> tuple[pd.DataFrame, str]:
    """Return the selected variable with a row for each step and a column for each place, and which places they are.

    Without a point, those are the first of a store of points. The column of a grid's cell has no name.
    """
    store = selection.store
    (name,) = selection.variables
    if not selection.axis:
        raise InputError(f"{store.path} has no time axis. `tprad extract` gives its {name} at points as a table.")
    caption = f"at {point[0]:g} N, {point[1]:g} E" if point else "at the listed points"
    if isinstance(store, PointReader):
        chosen = point_series.numbers_of(store, {"The point": point} if point else {}, notes=[])
        numbers = {store.names[number]: number for number in list(chosen.values())[:MAX_LINES]}
        tables = point_series.tables(selection, numbers)
        if len(chosen) > MAX_LINES:
            caption = f"at the first {MAX_LINES} of {len(chosen):,} points"
    elif point:
        tables = {"": extract.at_point(selection, "The point", *point)}
    else:
        raise InputError("A series of a gridded product takes --point LAT LON.")
    columns = {place: table.set_index(selection.axis)[name] for place, table in tables.items()}
    return pd.DataFrame(columns), caption


def _on_own_clock(store: ProductReader, lines: pd.DataFrame) -> pd.DataFrame:
    """Return steps that are labelled in UTC with the labels of the store's own days."""
    offset = pd.Timedelta(minutes=store.day_offset)
    hours_ahead = offset / pd.Timedelta(hours=1)
    axis_name = f"time ({wording.clock(hours_ahead)})"
    return lines.set_axis(lines.index + offset).rename_axis(axis_name)


def _values_figure(store: ProductReader, name: str, lines: pd.DataFrame) -> Picture:
    if name == "observation_time":
        lines = lines.apply(lambda times: (times - times.dt.normalize()) / pd.Timedelta(hours=1))
    if lines.isna().all(axis=None):
        raise InputError(f"{store.path}: {name} has no value there. Choose another place or time.")
    figure = Picture(figsize=(WIDTH, HEIGHT), layout="constrained")
    axes = figure.add_subplot()
    charts.draw_lines(axes, lines)
    axes.set_ylabel(wording.with_unit(name, wording.unit_label(store, name, of_each_step=True)))
    classes = wording.class_names(store, name)
    if classes:
        axes.set_yticks(list(classes), list(classes.values()))
    return figure


def _flags_figure(lines: pd.DataFrame, masks: dict[str, int], selection: Selection) -> Picture:
    """Return a chart with a row for each flag that is ever set at each place, filled during the steps that have it."""
    rows = {}
    for place in lines:
        for flag, mask in masks.items():
            is_set = (lines[place].to_numpy() & mask) != 0
            if is_set.any():
                rows[f"{place}: {flag}" if place else flag] = is_set
    if not rows:
        rows["no flag is set"] = np.zeros(len(lines), bool)

    height = HEIGHT / 4 + HEIGHT_OF_A_FLAG * len(rows)
    figure = Picture(figsize=(WIDTH, height), layout="constrained")
    axes = figure.add_subplot()
    if selection.axis == "time":
        last_length = pd.Timedelta(minutes=selection.store.times.lengths[selection.steps.stop - 1])
        edges = np.append(lines.index, (lines.index[-1] + last_length).to_datetime64())
        charts.use_dates(axes)
    else:
        edges = np.arange(len(lines) + 1) - 0.5
        axes.set_xticks(range(len(lines)), lines.index)
    for row, is_set in enumerate(rows.values()):
        changes = np.flatnonzero(np.diff(is_set, prepend=False, append=False))
        starts = edges[changes[::2]]
        stops = edges[changes[1::2]]
        bars = list(zip(starts, stops - starts, strict=True))
        if bars:
            axes.broken_barh(bars, (row - FLAG_BAR_THICKNESS / 2, FLAG_BAR_THICKNESS), linewidth=0.3, color="C0")
    axes.set_yticks(range(len(rows)), list(rows))
    axes.set(xlim=(edges[0], edges[-1]), ylim=(len(rows) - 0.5, -0.5), xlabel=lines.index.name)
    return figure
