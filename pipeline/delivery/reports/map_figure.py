"""Lays out a figure of maps: colours, hill shading, colour bars and a title that says what is shown."""

import json
import math
import textwrap
import warnings
from typing import Literal, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from kernels.physics.slope import surface_normal
from pipeline.core.base.grid import Grid
from pipeline.delivery.reader import ProductReader
from pipeline.delivery.reports import charts, map_layers
from pipeline.delivery.reports.map_layers import MapContent

# The colour map of a variable, by the first word of its name.
COLOURS = {
    "dsr": "inferno",
    "aspect": "twilight",
    "elevation": "gist_earth",
    "cloud": "Blues_r",
    "air": "RdYlBu_r",
}
DEFAULT_COLOURS = "viridis"
SCALE_PERCENTILES = (0.5, 99.5)  # the ends of the colour scale, which a few extreme cells must not stretch

# Sizes [inches].
FIGURE_WIDTH = 12
MAPS_WIDTH = 10  # the width of all the maps in a row together
LEAST_MAPS_HEIGHT = 2.5
GREATEST_MAPS_HEIGHT = 9
LABELS_HEIGHT = 1.3

TITLE_WIDTH = 90  # characters

# Hill shading. It is weak, so that it does not hide the real sun's light and shade in a map of shortwave.
SLOPE_EXAGGERATION = 2
STEEPEST_SHADED_SLOPE = 80  # degrees
SIDE_LIGHT = 0.7  # the light from the south, and as much from the west, if that from above is 1
MAX_LIGHT = 1.3  # the most light that a slope gets; level ground gets 1
SHADING_STRENGTH = 0.25  # the share of level ground's brightness that the light gives

_LON_LABEL = "longitude (degrees east)"
_LAT_LABEL = "latitude (degrees north)"


class _Frame(NamedTuple):
    """Where a map lies, and its shape on the page."""

    extent: tuple[float, float, float, float]  # the west, east, south and north edges [degrees]
    aspect: float  # the length of a degree of latitude over one of longitude, at the map's middle; not a slope's aspect


def unit_label(store: ProductReader, name: str) -> str:
    """Return the unit in which maps show a variable. Flags, which have none, are in "bits"."""
    if name == "observation_time":
        return "hour of the UTC day"
    if store.is_amount_per_hour(name):  # the title says whether it is of one hour or per day
        return str(store.array(name).attrs["units"])
    return store.unit(name) or "bits"


def draw(store: ProductReader, name: str, content: MapContent) -> Figure:
    """Return the figure of a variable's maps.

    They have hill shading if the terrain is beside the store, unless they come with a difference.
    """
    values = np.array(list(content.layers.values()), float)
    scale = _colour_scale(name, values)
    frame = _frame_of(store.grid)
    figure, all_axes = _empty_figure(content, frame)
    layer_axes = all_axes[: len(content.layers)]

    brightness = np.ones(())
    if content.difference is None and store.terrain is not None:
        brightness = _hill_shading(store.terrain)
    for axes, title in zip(layer_axes, content.layers, strict=True):
        rgb = scale.to_rgba(content.layers[title])[..., :3]
        shaded = np.clip(rgb * brightness[..., np.newaxis], 0, 1)
        axes.imshow(shaded, extent=frame.extent, aspect=frame.aspect)
        axes.set(title=title, xlabel=_LON_LABEL, ylabel=_LAT_LABEL)

    unit = unit_label(store, name)
    bar_side: Literal["right", "bottom"] = "right" if content.difference is None else "bottom"
    figure.colorbar(scale, ax=layer_axes, extend="both", location=bar_side, label=f"{name} ({unit})", aspect=30)
    if content.difference is not None:
        _draw_difference(figure, all_axes[-1], content.difference, frame, unit)

    has_gaps = bool(np.isnan(values).any())
    figure.suptitle(_title(store, name, content.when, has_gaps))
    return figure


def _colour_scale(name: str, values: np.ndarray) -> ScalarMappable:
    """Return the colours of a variable, over the range of nearly all its values."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # every value may be NaN
        percentiles = np.nanpercentile(values, SCALE_PERCENTILES)
    low, high = np.nan_to_num(percentiles)
    if high <= low:
        high = low + 1
    first_word = name.split("_")[0]
    colours = colormaps[COLOURS.get(first_word, DEFAULT_COLOURS)]
    return ScalarMappable(Normalize(low, high), colours.with_extremes(bad=charts.NO_VALUE_COLOUR))


def _frame_of(grid: Grid) -> _Frame:
    west, south, east, north = grid.bounds
    middle_lat = (south + north) / 2
    aspect = 1 / np.cos(np.radians(middle_lat))
    return _Frame((west, east, south, north), aspect)


def _empty_figure(content: MapContent, frame: _Frame) -> tuple[Figure, list[Axes]]:
    """Return a figure with a panel for each map, as tall as their shape needs."""
    panel_count = len(content.layers)
    if content.difference is not None:
        panel_count += 1
    row_count = math.ceil(panel_count / content.columns)
    west, east, south, north = frame.extent
    map_width = MAPS_WIDTH / content.columns
    map_height = map_width * frame.aspect * (north - south) / (east - west)
    maps_height = np.clip(map_height * row_count, LEAST_MAPS_HEIGHT, GREATEST_MAPS_HEIGHT)

    figure, all_axes = charts.panels(panel_count, content.columns)
    figure.set_size_inches(FIGURE_WIDTH, float(maps_height) + LABELS_HEIGHT)
    figure.set_layout_engine("compressed")
    return figure, all_axes


def _hill_shading(terrain: ProductReader) -> np.ndarray:
    """Return the cells' brightness under a light from the south-west: 1 if they are level or lack a value."""
    rows, columns = map_layers.thinned_cells(terrain)
    slope = terrain.values("slope", rows, columns)
    aspect = terrain.values("aspect", rows, columns)
    steepened = np.minimum(SLOPE_EXAGGERATION * slope, STEEPEST_SHADED_SLOPE)
    east, north, up = surface_normal(steepened, aspect)
    light = np.clip(up - SIDE_LIGHT * (north + east), 0, MAX_LIGHT)
    brightness = (1 - SHADING_STRENGTH) + SHADING_STRENGTH * light
    return np.nan_to_num(brightness, nan=1)


def _draw_difference(figure: Figure, axes: Axes, difference: np.ndarray, frame: _Frame, unit: str) -> None:
    """Draw a map of differences on a scale around zero, with its own colour bar."""
    limit = charts.difference_limit(difference)
    colours = colormaps[charts.DIFFERENCE_COLOURS].with_extremes(bad=charts.NO_VALUE_COLOUR)
    image = axes.imshow(difference, colours, vmin=-limit, vmax=limit, extent=frame.extent, aspect=frame.aspect)
    axes.set(title="difference", xlabel=_LON_LABEL)
    figure.colorbar(image, ax=axes, extend="both", location="bottom", label=unit, aspect=15)


def _title(store: ProductReader, name: str, when: str, has_gaps: bool) -> str:
    """Return what a variable is, and on a line below, the product, the time and any reason to doubt the values."""
    meaning = store.array(name).attrs["long_name"]
    heading = textwrap.fill(f"{name}: {meaning}", TITLE_WIDTH)
    remarks = [store.attrs["title"]]
    if when:
        remarks.append(when)
    if _has_synthetic_inputs(store):
        remarks.append("SYNTHETIC inputs")
    if store.stale_units:
        remarks.append("STALE: its inputs have changed")
    if "tprad_superseded" in store.attrs:
        remarks.append("SUPERSEDED version")
    if has_gaps:
        remarks.append("grey: no value")
    return heading + "\n" + "; ".join(remarks)


def _has_synthetic_inputs(store: ProductReader) -> bool:
    """Return whether the store names an input whose file or folder begins with "synthetic-", as the demo's do."""
    inputs_by_role = json.loads(store.attrs["tprad_inputs"])
    for inputs in inputs_by_role.values():
        for entry in inputs["files"]:
            parts = entry["file"].split("/")
            if any(part.startswith("synthetic-") for part in parts):
                return True
    return False
