"""Puts a map into a panel: its cells, its true shape, its degrees and any outlines."""

from typing import NamedTuple

import numpy as np
import shapely
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.ticker import FuncFormatter, MaxNLocator

INCHES_BETWEEN_LONGITUDES = 0.6  # the least distance between two ticks
INCHES_BETWEEN_LATITUDES = 0.35
EDGE_WITHOUT_TICKS = 0.04  # as a share of the map's side
TICK_FONT_SIZE = 9
OUTLINE_WIDTH = 0.9  # points
RIM_WIDTH = 2.3  # of the white line beneath an outline, which keeps it visible on dark colours
OUTLINE_TOLERANCE = 1 / 4000  # the share of a map's width by which an outline may be simplified


class Frame(NamedTuple):
    """The edges of a map [degrees]."""

    west: float
    east: float
    south: float
    north: float

    @property
    def stretch(self) -> float:
        """The length of a degree of latitude over one of longitude, at the map's middle."""
        middle_lat = (self.south + self.north) / 2
        return float(1 / np.cos(np.radians(middle_lat)))

    @property
    def height_over_width(self) -> float:
        """The map's shape on the ground, and so on the page."""
        return self.stretch * (self.north - self.south) / (self.east - self.west)


def draw_cells(axes: Axes, values: np.ndarray, scale: ScalarMappable, frame: Frame, width: float) -> None:
    """Draw a map whose rows run from the north, in a panel that will be about `width` inches wide.

    Each pixel takes the colour that the scale gives to one cell. Nothing is blended, lit or shaded.
    """
    image = axes.imshow(values, scale.get_cmap(), extent=frame, aspect=frame.stretch, interpolation="nearest")
    image.set_norm(scale.norm)
    height = width * frame.height_over_width
    axes.xaxis.set_major_locator(_InnerTicks(width / INCHES_BETWEEN_LONGITUDES))
    axes.yaxis.set_major_locator(_InnerTicks(height / INCHES_BETWEEN_LATITUDES))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda lon, _: longitude_text(lon)))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda lat, _: latitude_text(lat)))
    axes.tick_params(labelsize=TICK_FONT_SIZE)


class _InnerTicks(MaxNLocator):
    """Ticks at round degrees, but not at a map's very edges, where their labels would meet the next map's."""

    def __init__(self, most_gaps: float) -> None:
        super().__init__(int(np.clip(most_gaps, 2, 8)), steps=[1, 2, 5, 10], min_n_ticks=1)

    def tick_values(self, vmin: float, vmax: float) -> list[float]:
        margin = EDGE_WITHOUT_TICKS * (vmax - vmin)
        ticks = super().tick_values(vmin + margin, vmax - margin)
        inner_ticks = [tick for tick in ticks if vmin + margin < tick < vmax - margin]
        return inner_ticks or [(vmin + vmax) / 2]


def latitude_text(lat: float) -> str:
    """Return a latitude as 28.5°N."""
    return _degrees_text(lat, "N", "S")


def longitude_text(lon: float) -> str:
    """Return a longitude as 86.9°E, also if it lies beyond the date line."""
    return _degrees_text((lon + 180) % 360 - 180, "E", "W")


def _degrees_text(degrees: float, positive_side: str, negative_side: str) -> str:
    rounded = round(degrees, 6)
    if abs(rounded) in (0, 180):
        return f"{abs(rounded):g}°"
    side = positive_side if rounded > 0 else negative_side
    return f"{abs(rounded):.7g}°{side}"


def lines_within(polygons: np.ndarray, frame: Frame) -> list[np.ndarray]:
    """Return the parts of some polygons' edges that lie in a frame, each as rows of longitude and latitude.

    Detail that print cannot show is dropped, which keeps vector files small.
    """
    edges = shapely.boundary(polygons)
    # A map across the date line has longitudes beyond 180 degrees.
    turned = shapely.transform(edges, lambda points: points + np.array([360, 0]))
    box = shapely.box(frame.west, frame.south, frame.east, frame.north)
    inside = shapely.intersection(np.concatenate([edges, turned]), box)
    simplified = shapely.simplify(inside, OUTLINE_TOLERANCE * (frame.east - frame.west))
    lines = [shapely.get_coordinates(part) for part in shapely.get_parts(simplified)]
    return [line for line in lines if len(line) > 1]


def draw_outlines(axes: Axes, lines: list[np.ndarray]) -> None:
    """Draw the result of `lines_within` over a map."""
    rim = patheffects.withStroke(linewidth=RIM_WIDTH, foreground="white")
    outlines = LineCollection(lines, colors="black", linewidths=OUTLINE_WIDTH, path_effects=[rim])
    axes.add_collection(outlines, autolim=False)
