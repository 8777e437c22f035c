"""Lays out a figure of maps: its panels, its colour bars and a title that says what is shown.

The relief is shaded only in a panel of its own. Laid over the values, it would change their colours.
"""

import itertools
import logging
import math
import string
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.layout_engine import ConstrainedLayoutEngine

from kernels.physics.slope import surface_normal
from pipeline.core.base.errors import InputError
from pipeline.delivery.reader import ProductReader
from pipeline.delivery.reports import colour_scales, map_axes, map_layers, wording
from pipeline.delivery.reports.colour_scales import Scale
from pipeline.delivery.reports.look import Look
from pipeline.delivery.reports.map_axes import Frame
from pipeline.delivery.reports.map_layers import MapContent
from pipeline.delivery.reports.picture import Picture
from pipeline.sources import polygons

# Sizes [inches]. Printed 180 mm wide, a full figure's text is 7 to 8 points high.
FULL_WIDTH = 9
LEAST_WIDTH = 6  # the title needs it
GREATEST_MAPS_HEIGHT = 6  # of all the rows together
LATITUDES_WIDTH = 0.7
GAP_BETWEEN_PANELS = 0.15
BAR_ROOM = 0.9  # for a colour bar with its numbers and its label
BAR_THICKNESS = 0.15
LONGITUDES_HEIGHT = 0.5
LEAST_PANEL_WIDTH = 1.7  # a narrower map gets this much room all the same, for its title
PANEL_TITLE_LINE_HEIGHT = 0.16

PANEL_TITLE_FONT_SIZE = 9
PANEL_TITLE_CHARACTERS_PER_INCH = 15

# The shaded relief, which is lit from the north-west as readers of maps expect.
SLOPE_EXAGGERATION = 2
STEEPEST_SHADED_SLOPE = 80  # degrees
SIDE_LIGHT = 0.7  # the light from the north, and as much from the west, if that from above is 1
MAX_LIGHT = 1.35  # what is drawn white; level ground gets 1

_log = logging.getLogger("tprad")


class Panel(NamedTuple):
    """One map of a figure. Panels that are given the same Scale object share its bar."""

    title: str
    values: np.ndarray  # with rows that run from the north
    scale: Scale  # it gets no bar if it has no label


def draw(store: ProductReader, name: str, content: MapContent, look: Look) -> Picture:
    """Return the figure of a variable's maps."""
    unit = wording.unit_label(store, name)
    scale = _scale(store, name, content, look)
    panels = []
    for key, values in content.layers.items():
        title = content.titles.get(key, key)
        if look.relief and not title:
            title = name
        panels.append(Panel(title, values, scale))
    if content.difference is not None:
        label = wording.with_unit("difference", unit)
        difference_scale = colour_scales.of_differences(content.difference, label, look.difference_limit)
        panels.append(Panel("with minus without", content.difference, difference_scale))
    if look.relief:
        panels.append(_relief_panel(store))

    west, south, east, north = store.grid.bounds
    frame = Frame(west, east, south, north)
    figure = arrange(panels, frame, _outlines(look.outlines, frame))

    remarks = [content.when, *content.remarks]
    if any(np.isnan(values).any() for values in content.layers.values()):
        remarks.append("grey: no value")
    wording.add_title(figure, store, name, remarks, look)
    return figure


def arrange(panels: Sequence[Panel], frame: Frame, outlines: Sequence[np.ndarray] = ()) -> Picture:
    """Return a figure of some maps in their true shape, lettered if there are several, with their colour bars."""
    scales = {id(panel.scale): panel.scale for panel in panels if panel.scale.label}
    columns = _column_count(len(panels), frame, len(scales))
    rows = math.ceil(len(panels) / columns)
    has_bars_below = rows == 1 and columns > 1
    map_width = _map_width(frame, rows, columns, FULL_WIDTH if has_bars_below else FULL_WIDTH - BAR_ROOM)
    titles = _lettered_titles(panels, map_width)
    title_lines = max(title.count("\n") + 1 for title in titles)
    map_height = map_width * frame.height_over_width
    panel_height = map_height + title_lines * PANEL_TITLE_LINE_HEIGHT + GAP_BETWEEN_PANELS
    figure = _empty_figure(map_width, panel_height, rows, columns, has_bars_below)

    all_axes = []
    for number, panel in enumerate(panels):
        axes = figure.add_subplot(rows, columns, number + 1)
        map_axes.draw_cells(axes, panel.values, panel.scale.colours, frame, map_width)
        if outlines:
            map_axes.draw_outlines(axes, list(outlines))
        axes.set_title(titles[number], fontsize=PANEL_TITLE_FONT_SIZE)
        is_lowest = number + columns >= len(panels)
        axes.tick_params(labelleft=number % columns == 0, labelbottom=is_lowest)
        all_axes.append(axes)

    for scale in scales.values():
        numbers = [number for number, panel in enumerate(panels) if panel.scale is scale]
        its_axes = [all_axes[number] for number in numbers]
        if has_bars_below:
            colour_scales.draw_bar(
                scale, its_axes, "bottom", len(numbers) * max(map_width, LEAST_PANEL_WIDTH) / BAR_THICKNESS
            )
        else:
            _draw_bar_beside(scale, its_axes, map_height)
    for axes in all_axes:  # a bar pulls its own maps towards it, out of line with the others
        axes.set_anchor("E" if columns == 1 else "S")
    return figure


def _draw_bar_beside(scale: Scale, panels: list[Axes], map_height: float) -> None:
    places = [axes.get_subplotspec() for axes in panels]
    rows = {place.rowspan.start for place in places if place}
    colour_scales.draw_bar(scale, panels, "right", len(rows) * max(map_height, 1) / BAR_THICKNESS)


def _column_count(panel_count: int, frame: Frame, bar_count: int) -> int:
    """Return the number of panels side by side that makes the maps largest, and leaves the fewest places empty."""
    most_columns = int((FULL_WIDTH - LATITUDES_WIDTH) / (LEAST_PANEL_WIDTH + GAP_BETWEEN_PANELS))
    choices = list(range(1, min(panel_count, most_columns) + 1))
    if bar_count > 1:  # each bar needs an edge of the figure
        choices = [1, panel_count]

    def filled_width(columns: int) -> float:
        rows = math.ceil(panel_count / columns)
        return _map_width(frame, rows, columns, FULL_WIDTH) * panel_count / (rows * columns)

    widest = max(map(filled_width, choices))
    # A row reads more easily than a column, so it wins even if its maps are a little smaller.
    return max(columns for columns in choices if filled_width(columns) >= 0.8 * widest)


def _map_width(frame: Frame, rows: int, columns: int, room: float) -> float:
    """Return the inches that each map can be wide, if a row with its labels has `room` inches."""
    by_width = (room - LATITUDES_WIDTH) / columns - GAP_BETWEEN_PANELS
    by_height = GREATEST_MAPS_HEIGHT / rows / frame.height_over_width
    return min(by_width, by_height)


def _lettered_titles(panels: Sequence[Panel], map_width: float) -> list[str]:
    """Return the panels' titles in lines that fit above their maps, each after its letter if there are several."""
    line_length = int(max(map_width, LEAST_PANEL_WIDTH) * PANEL_TITLE_CHARACTERS_PER_INCH)
    titles = []
    for panel, letter in zip(panels, itertools.cycle(string.ascii_lowercase)):
        title = f"({letter}) {panel.title}" if len(panels) > 1 else panel.title
        titles.append("\n".join(textwrap.fill(line, line_length) for line in title.splitlines()))
    return titles


def _empty_figure(map_width: float, panel_height: float, rows: int, columns: int, has_bars_below: bool) -> Picture:
    """Return a figure of the size that its panels and bars need."""
    width = LATITUDES_WIDTH + columns * (max(map_width, LEAST_PANEL_WIDTH) + GAP_BETWEEN_PANELS)
    height = LONGITUDES_HEIGHT + rows * panel_height
    if has_bars_below:
        height += BAR_ROOM
    else:
        width += BAR_ROOM
    # The compressed layout closes the gaps between maps, which the titles of narrow ones need.
    needs_gaps = columns > 1 and map_width < LEAST_PANEL_WIDTH
    layout = ConstrainedLayoutEngine(h_pad=GAP_BETWEEN_PANELS / 2, compress=not needs_gaps)
    return Picture(figsize=(max(width, LEAST_WIDTH), height), layout=layout)


def _scale(store: ProductReader, name: str, content: MapContent, look: Look) -> Scale:
    maps = content.layers.values()
    if content.share_label:
        return colour_scales.of_shares(maps, content.share_label, look)
    if content.classes:
        return colour_scales.of_classes(content.classes, name, look)
    unit = wording.unit_label(store, name)
    if content.when.startswith(map_layers.TOTAL_PER_DAY):  # the bar must be right without the title
        unit += " per day"
    return colour_scales.of_values(name, maps, wording.with_unit(name, unit), look)


def _relief_panel(store: ProductReader) -> Panel:
    """Return the shaded relief of a store's domain. Raises InputError if its terrain is not beside it."""
    if store.terrain is None:
        raise InputError(f"{store.path}: the relief cannot be drawn, since {store.why_no_terrain}. Leave out --relief.")
    rows, columns = map_layers.thinned_cells(store.terrain)
    slope = store.terrain.values("slope", rows, columns)
    aspect = np.nan_to_num(store.terrain.values("aspect", rows, columns))  # level ground has none
    steepened = np.minimum(SLOPE_EXAGGERATION * slope, STEEPEST_SHADED_SLOPE)
    east, north, up = surface_normal(steepened, aspect)
    light = up + SIDE_LIGHT * (north - east)
    greys = ScalarMappable(Normalize(0, MAX_LIGHT), colormaps["gray"].with_extremes(bad="white"))
    return Panel("relief", light, Scale(greys, label=""))


def _outlines(path: Path | None, frame: Frame) -> list[np.ndarray]:
    """Return the edges of a file's polygons within a frame, and warn if there are none."""
    if path is None:
        return []
    layers = polygons.read_layers(path, with_fields=False)
    lines = map_axes.lines_within(np.concatenate([layer.polygons for layer in layers]), frame)
    if not lines:
        _log.warning(f"No edge of a polygon of {path} lies within the map, so no outline is drawn.")
    return lines
