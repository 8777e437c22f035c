"""Reads instantaneous shortwave from the sinusoidal tiles of MCD18A1."""

import re
from typing import NamedTuple

import numpy as np

from kernels.numerics.arrays import BoolArray, FloatArray
from pipeline.core.base.grid import Grid, Window
from pipeline.core.base.period import HOUR, day_of
from pipeline.sources.satellite import hdf
from pipeline.sources.satellite.archive import Granule
from pipeline.sources.satellite.hdf import DamagedError
from pipeline.sources.satellite.helper import FILE, LayerNames

TILE_DEGREES = 10  # the side of a sinusoidal tile, in degrees of latitude
SEARCH_POINTS = 400  # the points along each side of the domain at which its tiles are looked up
MAX_FLUX = 1600  # W m-2: what is physically possible
MIDDAY = 3  # hours from local noon, within which the layers at fixed times are used
DEGREES_PER_HOUR = 15

_LAYERS: LayerNames = {name: (name,) for name in ("DSR", "Direct", "DSR_Quality", FILE)}
_FIXED_TIME_LAYERS = {hour: f"GMT_{hour:02d}00_DSR" for hour in range(0, 24, 3)}  # by the hour in UTC
_ORBIT_STAMP = re.compile(r"(?P<day>\d{7})(?P<hour>\d\d)(?P<minute>\d\d)")  # "day" is YYYYDDD, with the day of the year


class Instant(NamedTuple):
    """The shortwave on the horizontal at one time, by cell, with NaN where there is none."""

    minute: int  # minutes since 00 UTC
    total: FloatArray  # the global flux, in W m-2
    direct: FloatArray  # W m-2


class _Points(NamedTuple):
    """Places on the sinusoidal projection, in tiles from its upper left corner."""

    down: FloatArray
    right: FloatArray


def _projected(lat: FloatArray, lon: FloatArray) -> _Points:
    """Return the places of a grid whose rows have these latitudes and whose columns have these longitudes."""
    lat = lat[:, np.newaxis]
    down = (90 - lat) / TILE_DEGREES
    right = (180 + lon * np.cos(np.radians(lat))) / TILE_DEGREES
    return _Points(np.broadcast_to(down, right.shape), right)


def _tile_numbers(tile: str) -> tuple[int, int]:
    """Return the horizontal and the vertical number of a tile that is named like "h25v05"."""
    horizontal, vertical = tile.removeprefix("h").split("v")
    return int(horizontal), int(vertical)


def tiles_of(grid: Grid) -> set[str]:
    """Return the names of the sinusoidal tiles that a grid touches, such as "h25v05"."""
    west, south, east, north = grid.bounds
    lat = np.linspace(south, north, SEARCH_POINTS)
    lon = np.linspace(west, east, SEARCH_POINTS)
    points = _projected(lat, lon)
    # One code for both numbers, since `np.unique` is slow on pairs.
    codes = 100 * points.down.astype(int) + points.right.astype(int)
    names = set()
    for code in np.unique(codes):
        vertical, horizontal = divmod(code, 100)
        names.add(f"h{horizontal:02d}v{vertical:02d}")
    return names


def read(granule: Granule, grid: Grid, window: Window) -> tuple[BoolArray, list[Instant]]:
    """Return which of a window's cells lie in the granule's tile, and the instants of those cells.

    The instants are the overpasses. A file that does not give their times yields its fixed times around noon
    instead, which have no direct flux. Raises DamagedError if the file cannot be used.
    """
    horizontal, vertical = _tile_numbers(granule.tile)
    cells = _projected(grid.lat(window), grid.lon(window))
    is_in_tile = (cells.down.astype(int) == vertical) & (cells.right.astype(int) == horizontal)
    if not is_in_tile.any():
        return is_in_tile, []
    points = _Points(cells.down[is_in_tile], cells.right[is_in_tile])

    layers = hdf.read(granule.path, _LAYERS)
    stamps_text = str(layers[FILE].attrs.get("Orbit_time_stamp", ""))
    stamps = list(_ORBIT_STAMP.finditer(stamps_text))
    instants = _overpasses(granule, layers, stamps, points) if stamps else _fixed_times(granule, points)
    if "DSR_Quality" in layers:
        instants = _screened(instants, layers["DSR_Quality"], points)
    return is_in_tile, instants


def _overpasses(granule: Granule, layers: hdf.Layers, stamps: list[re.Match[str]], points: _Points) -> list[Instant]:
    """Return the instants of the file's orbits, which have one stamp each."""
    total = _sampled(layers["DSR"], points)
    direct = np.full_like(total, np.nan)
    if "Direct" in layers:
        direct = _sampled(layers["Direct"], points)

    day_in_name = f"{day_of(granule.start):%Y%j}"
    fits_layers = len(stamps) == len(total) == len(direct)
    fits_name = all(stamp["day"] == day_in_name for stamp in stamps)
    if not (fits_layers and fits_name):
        raise DamagedError(granule.path, "its Orbit_time_stamp does not fit its layers or its name")

    instants = []
    for orbit, stamp in enumerate(stamps):
        minute = HOUR * int(stamp["hour"]) + int(stamp["minute"])
        instants.append(Instant(minute, total[orbit], direct[orbit]))
    return instants


def _fixed_times(granule: Granule, points: _Points) -> list[Instant]:
    """Return the instants of those layers at fixed times that lie around noon."""
    hours = _hours_around_noon(granule.tile)
    names = [_FIXED_TIME_LAYERS[hour] for hour in hours]
    layers = hdf.read(granule.path, {name: (name,) for name in names})
    totals = np.vstack([_sampled(layers[name], points) for name in names])
    instants = []
    for hour, total in zip(hours, totals, strict=True):
        no_direct = np.full_like(total, np.nan)
        instants.append(Instant(HOUR * hour, total, no_direct))
    return instants


def _hours_around_noon(tile: str) -> list[int]:
    """Return the fixed hours [UTC] that lie within MIDDAY of noon at a tile's middle."""
    horizontal, vertical = _tile_numbers(tile)
    lat = 90 - TILE_DEGREES * (vertical + 0.5)
    easting = TILE_DEGREES * (horizontal + 0.5) - 180
    lon = easting / np.cos(np.radians(lat))
    noon = 12 - lon / DEGREES_PER_HOUR
    hours = []
    for hour in _FIXED_TIME_LAYERS:
        hours_from_noon = (hour - noon + 12) % 24 - 12
        if abs(hours_from_noon) <= MIDDAY:
            hours.append(hour)
    return hours


def _screened(instants: list[Instant], quality: hdf.Layer, points: _Points) -> list[Instant]:
    """Return the instants with a global flux of NaN at quality 0, where the retrieval had no valid reflectance."""
    is_good = _sampled(quality, points, scale=1) > 0
    totals = np.stack([instant.total for instant in instants])
    good_totals = np.where(is_good, totals, np.nan)
    return [instant._replace(total=total) for instant, total in zip(instants, good_totals, strict=True)]


def _sampled(layer: hdf.Layer, points: _Points, scale: float | None = None) -> FloatArray:
    """Return the values of the pixels that hold some points of the tile, as (orbit, point).

    A layer without orbits counts as one. `scale` stands in where the file states none.
    """
    if len(layer.shape) < 2 or layer.shape[-1] != layer.shape[-2]:
        raise DamagedError(layer.path, f"'{layer.name}' has the shape {layer.shape}, and is no whole tile")
    side = layer.shape[-1]
    rows = (points.down % 1 * side).astype(int)
    columns = (points.right % 1 * side).astype(int)
    values = layer.values(0, MAX_FLUX, scale)
    return values[..., rows, columns].reshape(-1, len(rows))
