"""The pictures of the reports. Sizes are in inches, and a colour such as "0.85" is a grey."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.projections.polar import PolarAxes

FLUX_UNIT = "W m-2"
NO_VALUE_COLOUR = "0.85"
DIFFERENCE_COLOURS = "RdBu_r"
LEAST_DIFFERENCE = 0.1  # W m-2, the step of a stored flux: no scale of differences ends nearer to zero

MAX_SCATTERED = 400  # a scatter plot of more points than this shows their density instead
SCATTER_MARGIN = 5  # W m-2 between the outermost points and the ends of the axes
FEW_POINTS = 60  # a line of fewer points than this has a marker on each

_TAYLOR_LEAST_RADIUS = 1.4
_TAYLOR_MARGIN = 1.1  # the radius over the largest spread
_TAYLOR_ERRORS = [0.25, 0.5, 0.75, 1]  # the centred RMSE along each arc, over the measured standard deviation
_TAYLOR_CORRELATIONS = [0, 0.3, 0.5, 0.7, 0.8, 0.9, 0.95, 0.99]
_TAYLOR_MARKERS = "osD^v"


def panels(count: int, columns: int = 3, size: tuple[float, float] = (3.5, 3.2)) -> tuple[Figure, list[Axes]]:
    """Return a figure and its `count` panels, in at most `columns` columns. `size` is a panel's width and height."""
    columns = max(min(columns, count), 1)
    rows = max(math.ceil(count / columns), 1)
    width, height = size
    figure = Figure(figsize=(width * columns, height * rows), layout="constrained")
    all_axes = []
    for position in range(1, count + 1):
        all_axes.append(figure.add_subplot(rows, columns, position))
    return figure, all_axes


def scatter(
    pairs: Mapping[str, tuple[np.ndarray, np.ndarray]],
    across: str,
    up: str,
    columns: int = 4,
) -> Figure:
    """Return scatter plots of estimated against reference fluxes, with the line on which they agree.

    pairs : by the title of each panel, its reference values and its estimates [W m-2]
    across, up : what to call the references and the estimates
    """
    figure, all_axes = panels(len(pairs), columns, size=(2.8, 2.9))
    for axes, title in zip(all_axes, pairs, strict=True):
        values = np.array(pairs[title])
        is_paired = np.isfinite(values).all(axis=0)
        _draw_scatter(axes, values[:, is_paired])
        axes.set_xlabel(f"{across} ({FLUX_UNIT})")
        axes.set_ylabel(f"{up} ({FLUX_UNIT})")
        axes.set_title(title, fontsize=10)
    return figure


def _draw_scatter(axes: Axes, values: np.ndarray) -> None:
    """Draw estimates against references, on one scale. `values` has two rows: the references, then the estimates."""
    reference, estimate = values
    limits = (0, 1)
    if values.size:
        limits = (values.min() - SCATTER_MARGIN, values.max() + SCATTER_MARGIN)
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
        frame = frames[title]
        marker = "." if len(frame) < FEW_POINTS else ""
        drawn = []
        labels = []
        for name in frame:
            drawn += axes.plot(frame.index, frame[name], marker=marker, linewidth=1.2)
            labels.append(f" {name}")  # matplotlib may hide a label that begins with an underscore
        axes.legend(drawn, labels, fontsize=8)
        axes.set(title=title, xlabel=frame.index.name or "", ylabel=unit)
        has_dates = frame.index.dtype.kind == "M"
        axes.tick_params(axis="x", rotation=30 if has_dates else 0)
        axes.grid(alpha=0.3)
    return figure


def taylor(points: Mapping[str, tuple[float, float]]) -> Figure:
    """Return a Taylor diagram of some models.

    `points` has each model's correlation with the measurements, and its spread: its standard
    deviation over the measured one. A negative correlation is drawn as 0.
    """
    figure = Figure(figsize=(9, 5.5), layout="constrained")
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
    axes.set_xlabel("standard deviation over the measured; around the arc, correlation", labelpad=22)
    figure.legend(loc="outside right center", fontsize=8)
    return figure


def _draw_error_arcs(axes: PolarAxes, radius: float) -> None:
    """Draw the lines of equal centred error, which is the distance from the measurements by the law of cosines."""
    angles = np.linspace(0, np.pi / 2, 90)
    spreads = np.linspace(0, radius, 90)
    angle, spread = np.meshgrid(angles, spreads)
    squared_error = 1 + spread**2 - 2 * spread * np.cos(angle)
    error = np.sqrt(np.maximum(squared_error, 0))
    arcs = axes.contour(angle, spread, error, _TAYLOR_ERRORS, colors="0.6", linewidths=0.7)
    axes.clabel(arcs, fontsize=8)


def difference_limit(difference: np.ndarray) -> float:
    """Return the end of a colour scale around zero that holds 99% of some differences of fluxes."""
    limit = np.nanpercentile(np.abs(difference), 99)
    return max(float(limit), LEAST_DIFFERENCE)


def fields(layers: Mapping[str, np.ndarray], extent: tuple[float, float, float, float]) -> Figure:
    """Return two maps of a flux on one scale, and a third of their difference.

    layers : by their titles, the three maps in that order, with rows that run from the south [W m-2]
    extent : the west, east, south and north edges [degrees]
    """
    figure, all_axes = panels(len(layers), columns=3, size=(3.7, 3.3))
    *fluxes, difference = layers.values()
    low, high = np.nanpercentile(fluxes, [1, 99])
    limit = difference_limit(difference)
    for axes, title in zip(all_axes, layers, strict=True):
        values = layers[title]
        if values is difference:
            image = axes.imshow(values, DIFFERENCE_COLOURS, vmin=-limit, vmax=limit, origin="lower", extent=extent)
        else:
            image = axes.imshow(values, "viridis", vmin=low, vmax=high, origin="lower", extent=extent)
        axes.set_title(title, fontsize=10)
        axes.set_facecolor(NO_VALUE_COLOUR)
        figure.colorbar(image, ax=axes, location="bottom", label=FLUX_UNIT)
    return figure
