"""The pictures of the reports. Sizes are in inches, and a colour such as "0.85" is a grey."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps, dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.projections.polar import PolarAxes
from matplotlib.ticker import MaxNLocator

from pipeline.delivery.reports import colour_scales, map_figure, wording
from pipeline.delivery.reports.look import Look
from pipeline.delivery.reports.map_axes import Frame
from pipeline.delivery.reports.map_figure import Panel
from pipeline.delivery.reports.picture import Picture, typeset

FLUX_UNIT = typeset("W m-2")

# Okabe and Ito's colours, which readers with the common kinds of colour blindness can tell apart.
LINE_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#999999")

MAX_SCATTERED = 400  # a scatter plot of more points than this shows their density instead
SCATTER_MARGIN = 0.04  # the room beyond the outermost points, as a share of their range
DENSITY_BAR_WIDTH = 0.8
FEW_POINTS = 60  # a line of fewer points than this has a marker on each
MANY_POINTS = 1000  # a line of more points than this is drawn thin

LEGEND_LENGTH = 80  # the characters that fit in a row of a legend
LEGEND_SAMPLE_LENGTH = 8  # the characters that the piece of line before a name is as long as
LEGEND_ROW_HEIGHT = 12  # points
TITLE_PAD = 7  # points
_LEGEND_STYLE: dict[str, Any] = {"fontsize": 8, "frameon": False, "borderaxespad": 0}

# How dates are written where the ticks are years, months, days, hours, minutes and seconds apart: at a tick,
# at the first tick of the next longer unit, and once in the panel's corner.
_TICK_DATES = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%H:%M:%S"]
_FIRST_TICK_DATES = ["%Y", "%Y", "%d %b", "%d %b", "%H:%M", "%H:%M"]
_CORNER_DATES = ["", "%Y", "%Y", "%Y", "%d %b %Y", "%d %b %Y"]

_TAYLOR_LEAST_RADIUS = 1.4
_TAYLOR_MARGIN = 1.1  # the radius over the largest spread
_TAYLOR_ERRORS = [0.25, 0.5, 0.75, 1]  # the centred RMSE along each arc, over the measured standard deviation
_TAYLOR_CORRELATIONS = [0, 0.3, 0.5, 0.7, 0.8, 0.9, 0.95, 0.99]
_TAYLOR_MARKERS = "osD^vPX"  # their count shares no factor with that of the colours, so no two models look alike


def panels(count: int, columns: int = 3, size: tuple[float, float] = (3.5, 3.2)) -> tuple[Figure, list[Axes]]:
    """Return a figure and its `count` panels, in at most `columns` columns. `size` is a panel's width and height."""
    columns = max(min(columns, count), 1)
    rows = max(math.ceil(count / columns), 1)
    width, height = size
    figure = Picture(figsize=(width * columns, height * rows), layout="constrained")
    all_axes = []
    for position in range(1, count + 1):
        all_axes.append(figure.add_subplot(rows, columns, position))
    return figure, all_axes


def scatter(
    pairs: Mapping[str, tuple[np.ndarray, np.ndarray]],
    across: str,
    up: str,
    columns: int = 4,
    unit: str = FLUX_UNIT,
) -> Figure:
    """Return scatter plots of estimated against reference values, with the line on which they agree.

    pairs : by the title of each panel, its reference values and its estimates
    across, up : what to call the references and the estimates
    """
    figure, all_axes = panels(len(pairs), columns, size=(2.8, 2.9))
    for axes, title in zip(all_axes, pairs, strict=True):
        values = np.array(pairs[title])
        is_paired = np.isfinite(values).all(axis=0)
        _draw_scatter(axes, values[:, is_paired])
        axes.set_xlabel(wording.with_unit(across, typeset(unit)))
        axes.set_ylabel(wording.with_unit(up, typeset(unit)))
        axes.set_title(title, fontsize=10)
    _explain_densities(figure, all_axes)
    return figure


def _explain_densities(figure: Figure, all_axes: list[Axes]) -> None:
    """Put the hexagons of all the scatter plots that have them on one scale, and draw its bar."""
    densities = [hexagons for axes in all_axes for hexagons in axes.collections]
    if not densities:
        return
    most_pairs = max(hexagons.get_clim()[1] for hexagons in densities)
    for hexagons in densities:
        hexagons.set_clim(1, max(most_pairs, 10))
    figure.set_figwidth(figure.get_figwidth() + DENSITY_BAR_WIDTH)
    bar = figure.colorbar(densities[0], ax=all_axes, label="pairs in a hexagon", format="%g", shrink=0.7, pad=0.02)
    bar.minorticks_off()


def _draw_scatter(axes: Axes, values: np.ndarray) -> None:
    """Draw estimates against references, on one scale. `values` has two rows: the references, then the estimates."""
    reference, estimate = values
    limits = (0, 1)
    if values.size:
        margin = SCATTER_MARGIN * np.ptp(values) or 1
        limits = (values.min() - margin, values.max() + margin)
    if reference.size > MAX_SCATTERED:
        axes.hexbin(
            reference,
            estimate,
            gridsize=45,
            extent=(*limits, *limits),
            bins="log",
            linewidths=0,
            rasterized=True,
        )
    else:
        axes.plot(reference, estimate, "o", markersize=3, alpha=0.7)
    axes.plot(limits, limits, color="0.3", linewidth=0.8)
    axes.set(xlim=limits, ylim=limits, aspect=1)


def lines(frames: Mapping[str, pd.DataFrame], unit: str = FLUX_UNIT, columns: int = 2) -> Figure:
    """Return a panel for each titled table, with a line for each of its columns along its index."""
    figure, all_axes = panels(len(frames), columns, size=(5.4, 3.0))
    for axes, title in zip(all_axes, frames, strict=True):
        draw_lines(axes, frames[title], title)
        axes.set_ylabel(typeset(unit))
    return figure


def line_colour(number: int) -> str:
    """Return the colour of a panel's line, counted from 0."""
    return LINE_COLOURS[number % len(LINE_COLOURS)]


def draw_lines(axes: Axes, frame: pd.DataFrame, title: str = "") -> None:
    """Draw a line for each column of a table along its index, with a legend unless the only column has no name."""
    width = 0.5 if len(frame) > MANY_POINTS else 1.2
    drawn = []
    labels = []
    for number, name in enumerate(frame):
        column = frame[name]
        is_marked = column.notna()
        if len(frame) >= FEW_POINTS:  # a value between two gaps has no line to show it
            is_marked &= column.shift(1).isna() & column.shift(-1).isna()
        marker = "." if is_marked.any() else ""
        style = {"color": line_colour(number), "linewidth": width, "marker": marker, "markevery": is_marked.tolist()}
        drawn += axes.plot(frame.index, column, **style)
        labels.append(f" {name}")  # matplotlib may hide a label that begins with an underscore
    legend_rows = 0
    if list(frame) != [""]:  # the legend stands above the panel, where it hides no value
        entry_length = max(map(len, labels)) + LEGEND_SAMPLE_LENGTH
        columns = max(LEGEND_LENGTH // entry_length, 1)
        legend_rows = math.ceil(len(labels) / columns)
        axes.legend(drawn, labels, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=columns, **_LEGEND_STYLE)
    axes.set_title(title, fontsize=10, pad=TITLE_PAD + LEGEND_ROW_HEIGHT * legend_rows)
    axes.set_xlabel(str(frame.index.name or ""))
    if frame.index.dtype.kind == "M":
        use_dates(axes)
    elif frame.index.dtype.kind in "iu":
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.grid(alpha=0.3)


def use_dates(axes: Axes) -> None:
    """Label a panel's horizontal axis with dates that are short enough not to overlap."""
    locator = dates.AutoDateLocator(minticks=3, maxticks=7)
    formatter = dates.ConciseDateFormatter(
        locator, formats=_TICK_DATES, zero_formats=_FIRST_TICK_DATES, offset_formats=_CORNER_DATES
    )
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(formatter)


def taylor(points: Mapping[str, tuple[float, float]]) -> Figure:
    """Return a Taylor diagram of some models.

    `points` has each model's correlation with the measurements, and its spread: its standard
    deviation over the measured one. A negative correlation is drawn as 0.
    """
    figure = Picture(figsize=(9, 5.5), layout="constrained")
    axes = figure.add_subplot(projection="polar")
    assert isinstance(axes, PolarAxes)
    radius = _TAYLOR_LEAST_RADIUS
    for _, spread in points.values():
        if np.isfinite(spread):
            radius = max(radius, _TAYLOR_MARGIN * spread)
    _draw_error_arcs(axes, radius)

    axes.plot(0, 1, "k*", markersize=12, label="measured", clip_on=False)
    palette = colormaps["tab20"]
    for number, name in enumerate(points):
        correlation, spread = points[name]
        angle = np.arccos(max(correlation, 0))
        marker = _TAYLOR_MARKERS[number % len(_TAYLOR_MARKERS)]
        colour = palette(number % palette.N)
        axes.plot(angle, spread, marker, color=colour, label=name)

    tick_angles = np.degrees(np.arccos(_TAYLOR_CORRELATIONS))
    tick_labels = [str(correlation) for correlation in _TAYLOR_CORRELATIONS]
    axes.set_thetagrids(tick_angles, tick_labels)
    axes.set(thetamin=0, thetamax=90, rlim=(0, radius))
    axes.grid(alpha=0.4)
    axes.set_xlabel("standard deviation over the measured; dashed: centred RMSE in the same unit", labelpad=22)
    axes.text(np.pi / 4, _TAYLOR_MARGIN * radius, "correlation", rotation=-45, ha="center", va="center")
    figure.legend(loc="outside right center", fontsize=8)
    return figure


def _draw_error_arcs(axes: PolarAxes, radius: float) -> None:
    """Draw the lines of equal centred error, which is the distance from the measurements by the law of cosines."""
    angles = np.linspace(0, np.pi / 2, 90)
    spreads = np.linspace(0, radius, 90)
    angle, spread = np.meshgrid(angles, spreads)
    squared_error = 1 + spread**2 - 2 * spread * np.cos(angle)
    error = np.sqrt(np.maximum(squared_error, 0))
    arcs = axes.contour(angle, spread, error, _TAYLOR_ERRORS, colors="0.4", linewidths=0.7, linestyles="dashed")
    axes.clabel(arcs, fontsize=8)


def fields(
    layers: Mapping[str, np.ndarray], extent: tuple[float, float, float, float], unit: str = FLUX_UNIT
) -> Figure:
    """Return two maps on one scale, and a third of their difference.

    layers : by their titles, the three maps in that order, with rows that run from the south
    extent : the west, east, south and north edges [degrees]
    """
    first, second, difference = map(np.flipud, layers.values())
    scale = colour_scales.of_values("", [first, second], typeset(unit), Look())
    difference_scale = colour_scales.of_differences(difference, wording.with_unit("difference", typeset(unit)))
    first_title, second_title, difference_title = layers
    maps = [
        Panel(first_title, first, scale),
        Panel(second_title, second, scale),
        Panel(difference_title, difference, difference_scale),
    ]
    return map_figure.arrange(maps, Frame(*extent))
