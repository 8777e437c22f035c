"""The pictures of the reports."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure

FLUX = "W m-2"
DENSE = 400  # points, beyond which a scatter plot shows their density


def panels(count: int, columns: int = 3, size: tuple[float, float] = (3.5, 3.2)) -> tuple[Figure, list[Any]]:
    columns = max(min(columns, count), 1)
    rows = max(-(-count // columns), 1)
    figure = Figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, n + 1) for n in range(count)]


def scatter(pairs: Mapping[str, tuple[np.ndarray, np.ndarray]], across: str, up: str, columns: int = 4) -> Figure:
    """A panel for each title, from its reference values and its estimates."""
    figure, axes = panels(len(pairs), columns, (2.8, 2.9))
    for own, (title, both) in zip(axes, pairs.items(), strict=True):
        x, y = np.array(both)[:, np.isfinite(both).all(axis=0)]
        low, high = (min(x.min(), y.min()) - 5, max(x.max(), y.max()) + 5) if x.size else (0, 1)
        if x.size > DENSE:
            own.hexbin(x, y, gridsize=45, extent=(low, high, low, high), bins="log", linewidths=0, rasterized=True)
        else:
            own.plot(x, y, "o", markersize=3, alpha=0.7)
        own.plot([low, high], [low, high], color="0.3", linewidth=0.8)
        own.set(xlim=(low, high), ylim=(low, high), xlabel=f"{across} ({FLUX})", ylabel=f"{up} ({FLUX})", aspect=1)
        own.set_title(title, fontsize=10)
    return figure


def lines(frames: Mapping[str, pd.DataFrame], unit: str = FLUX, columns: int = 2) -> Figure:
    """A panel for each title, with a line for each column along the index."""
    figure, axes = panels(len(frames), columns, (5.4, 3.0))
    for own, (title, frame) in zip(axes, frames.items(), strict=True):
        drawn = [
            own.plot(frame.index, frame[name], marker="." if len(frame) < 60 else "", linewidth=1.2)[0]
            for name in frame
        ]
        own.legend(drawn, [f" {name}" for name in frame], fontsize=8)
        own.set(title=title, xlabel=frame.index.name or "", ylabel=unit)
        own.tick_params(axis="x", rotation=30 * (frame.index.dtype.kind == "M"))
        own.grid(alpha=0.3)
    return figure


def taylor(points: Mapping[str, tuple[float, float]]) -> Figure:
    """From each model's correlation, and its standard deviation over the measured one."""
    figure = Figure(figsize=(9, 5.5), layout="constrained")
    axes: Any = figure.add_subplot(projection="polar")
    reach = max([1.4, *(1.1 * spread for _, spread in points.values() if np.isfinite(spread))])
    angle, radius = np.meshgrid(np.linspace(0, np.pi / 2, 90), np.linspace(0, reach, 90))
    error = np.sqrt(np.maximum(1 + radius**2 - 2 * radius * np.cos(angle), 0))
    axes.clabel(axes.contour(angle, radius, error, [0.25, 0.5, 0.75, 1], colors="0.6", linewidths=0.7), fontsize=8)
    axes.plot(0, 1, "k*", markersize=12, label="measured", clip_on=False)
    for n, (name, (r, spread)) in enumerate(points.items()):
        axes.plot(np.arccos(max(r, 0)), spread, "osD^v"[n % 5], color=colormaps["tab20"](n % 20), label=name)
    ticks = [0, 0.3, 0.5, 0.7, 0.8, 0.9, 0.95, 0.99]
    axes.set_thetagrids(np.degrees(np.arccos(ticks)), [str(tick) for tick in ticks])
    axes.set(thetamin=0, thetamax=90, rlim=(0, reach))
    axes.set_xlabel("standard deviation over the measured; around the arc, correlation", labelpad=22)
    figure.legend(loc="outside right center", fontsize=8)
    return figure


def fields(layers: Mapping[str, np.ndarray], extent: tuple[float, float, float, float]) -> Figure:
    """Maps with the south first: two on one scale, and their difference."""
    figure, axes = panels(len(layers), 3, (3.7, 3.3))
    *both, difference = layers.values()
    low, high = np.nanpercentile(both, [1, 99])
    limit = max(float(np.nanpercentile(np.abs(difference), 99)), 0.1)
    for own, (title, values) in zip(axes, layers.items(), strict=True):
        style = ("RdBu_r", -limit, limit) if values is difference else ("viridis", low, high)
        image = own.imshow(values, style[0], vmin=style[1], vmax=style[2], origin="lower", extent=extent)
        own.set_title(title, fontsize=10)
        own.set_facecolor("0.85")
        figure.colorbar(image, ax=own, location="bottom", label=FLUX)
    return figure
