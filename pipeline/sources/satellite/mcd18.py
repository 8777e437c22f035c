"""Instantaneous shortwave from the sinusoidal tiles of MCD18A1."""

import re

import numpy as np

from pipeline.core.base.grid import Grid, Window
from pipeline.core.base.period import HOUR, day_of
from pipeline.sources.satellite import hdf
from pipeline.sources.satellite.archive import Granule
from pipeline.sources.satellite.hdf import DamagedError

_FIXED = {hour: f"GMT_{hour:02d}00_DSR" for hour in range(0, 24, 3)}
_NAMES: dict[str, tuple[str, ...]] = {name: (name,) for name in ("DSR", "Direct", "DSR_Quality", hdf.FILE)}
MIDDAY = 3  # hours from local noon, for the layers at fixed times


def _place(lat: np.ndarray, lon: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """In tiles of ten degrees, from the projection's upper left corner."""
    return (90 - lat) / 10 + 0 * lon, (180 + lon * np.cos(np.radians(lat))) / 10


def tiles_of(grid: Grid) -> set[str]:
    west, south, east, north = grid.bounds
    down, right = _place(np.linspace(south, north, 400)[:, None], np.linspace(west, east, 400))
    return {f"h{code % 100:02d}v{code // 100:02d}" for code in np.unique(100 * down.astype(int) + right.astype(int))}


def read(granule: Granule, grid: Grid, window: Window) -> tuple[np.ndarray, list[tuple[int, np.ndarray, np.ndarray]]]:
    """The window's cells in the tile, and for each instant its minute of the day and their global and direct flux.

    These are the overpasses. A file that does not give their times yields its fixed times around noon instead.
    """
    down, right = _place(grid.lat(window)[:, None], grid.lon(window))
    cells = (down.astype(int) == int(granule.tile[4:])) & (right.astype(int) == int(granule.tile[1:3]))
    if not cells.any():
        return cells, []
    layers = hdf.read(granule.path, _NAMES)
    stamps = re.findall(r"\d{11}", str(layers[hdf.FILE].attrs.get("Orbit_time_stamp", "")))

    def sampled(layer: hdf.Layer, scale: float | None = None) -> np.ndarray:
        if len(layer.shape) < 2 or layer.shape[-1] != layer.shape[-2]:
            raise DamagedError(granule.path, f"'{layer.name}' has the shape {layer.shape}, and is no whole tile")
        rows, columns = ((place[cells] % 1 * layer.shape[-1]).astype(int) for place in (down, right))
        return layer.values(0, 1600, scale)[..., rows, columns].reshape(-1, len(rows))

    if stamps:
        total = sampled(layers["DSR"])
        direct = sampled(layers["Direct"]) if "Direct" in layers else np.nan * total
        minutes = [HOUR * int(stamp[7:9]) + int(stamp[9:]) for stamp in stamps]
        if not len(minutes) == len(total) == len(direct) or any(
            s[:7] != f"{day_of(granule.start):%Y%j}" for s in stamps
        ):
            raise DamagedError(granule.path, "its Orbit_time_stamp does not fit its layers or its name")
    else:
        noon = 12 - (10 * int(granule.tile[1:3]) - 175) / np.cos(np.radians(85 - 10 * int(granule.tile[4:]))) / 15
        hours = [hour for hour in _FIXED if abs((hour - noon + 12) % 24 - 12) <= MIDDAY]
        fixed = hdf.read(granule.path, {_FIXED[hour]: (_FIXED[hour],) for hour in hours})
        minutes, total = [HOUR * hour for hour in hours], np.vstack([sampled(fixed[_FIXED[hour]]) for hour in hours])
        direct = np.nan * total
    if "DSR_Quality" in layers:  # 0 means that there was no valid reflectance to start from
        total = np.where(sampled(layers["DSR_Quality"], 1) > 0, total, np.nan)
    return cells, list(zip(minutes, total, direct, strict=True))
