"""The passes that load a strip: its terrain once, and its weather for each hour.

Columns are indexed by unsigned integers, which spares the compiler a check for negative ones.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kernels.loops.hourly import lanes
from kernels.loops.hourly.lanes import FIRST_FIXED
from kernels.loops.hourly.strip import GROUP, WIDTH, Strip, cell_count, padded_to_groups
from kernels.loops.reference_sky import Optics
from kernels.loops.tile import HORIZON_STEP, WEATHER, Ground, SubgridShade, TileWeather
from kernels.numerics.arrays import Float32Array
from kernels.numerics.fastmath import PI, at_most, sin_acute, sqrt
from kernels.numerics.jit import aligned_zeros, step

CHORD_STEP = 1e-5  # the Earth's radii to which a strip's reach is rounded up


class Place(NamedTuple):
    """Where a strip lies in its tile."""

    row: int
    first_column: int


class PaddedGround(NamedTuple):
    """What is fixed about a tile's cells, with the columns padded to a multiple of `strip.GROUP`."""

    layers: Float32Array  # the lanes of `lanes.FIXED`, as (lane, row, column)
    status: NDArray[np.uint16]
    horizon: NDArray[np.uint16]
    has_subgrid: bool
    # The rest is a `SubgridShade`. Without one, each azimuth is its own slot, and the other arrays are empty.
    slots: NDArray[np.uint64]
    lowest_horizon: NDArray[np.uint16]
    incidence_terms: NDArray[np.int8]
    sunlit_terms: NDArray[np.int8]


class StreamedWeather(NamedTuple):
    """The needed fields of a TileWeather, in the order in which a row reads them."""

    values: Float32Array  # (line, hour, field, column)
    lanes: NDArray[np.uint64]  # the lane of each field
    status: NDArray[np.uint32]
    line: NDArray[np.int64]
    weight: Float32Array


def site_of(ground: Ground, optics: Optics) -> PaddedGround:
    """Lay a tile's terrain and optics out for `load_site`."""
    lat = np.radians(ground.lat)
    lon = np.radians(ground.lon)
    if lat.ndim == 1:
        lat = lat[:, np.newaxis]
    position = (np.sin(lat), np.cos(lat), np.sin(lon), np.cos(lon))
    maps = [np.broadcast_to(member, ground.status.shape) for member in (*optics, ground.snow_share, *position)]
    layers = np.stack([*ground.layers, *maps], dtype=np.float32)

    shade = ground.subgrid or _no_shade(len(ground.horizon))
    return PaddedGround(
        layers=padded_to_groups(layers),
        status=padded_to_groups(ground.status),
        horizon=padded_to_groups(ground.horizon),
        has_subgrid=ground.subgrid is not None,
        slots=shade.slots,
        lowest_horizon=padded_to_groups(shade.lowest_horizon),
        incidence_terms=padded_to_groups(shade.incidence_terms),
        sunlit_terms=padded_to_groups(shade.sunlit_terms),
    )


def _no_shade(azimuths: int) -> SubgridShade:
    """Return what stands for the sub-grid terrain of a tile that has none, so that one compiled loop serves all."""
    no_terms = np.empty((0, 0, 0, 0), np.int8)
    return SubgridShade(np.arange(azimuths, dtype=np.uint64), np.empty((0, 0, 0), np.uint16), no_terms, no_terms)


def streamed(weather: TileWeather, fields: list[str]) -> StreamedWeather:
    """Lay some fields of a tile's weather out for `load_weather`."""
    status = padded_to_groups(weather.status)
    hours, lines, columns = status.shape
    values = aligned_zeros(np.dtype(np.float32), (lines, hours, len(fields), columns))
    for position, field in enumerate(fields):
        by_hour = padded_to_groups(weather.values[WEATHER.index(field)])
        values[:, :, position] = by_hour.swapaxes(0, 1)
    return StreamedWeather(values, lanes.numbers_of(fields), status, weather.line, weather.weight)


@step
def _measure_reach(strip: Strip) -> None:
    """Write the longest chord of the unit sphere from the strip's middle cell to any other."""
    middle = cell_count(strip) // 2
    middle_x = strip.cos_lat[middle] * strip.cos_lon[middle]
    middle_y = strip.cos_lat[middle] * strip.sin_lon[middle]
    middle_z = strip.sin_lat[middle]

    # A maximum of integers vectorises, whereas one of floats does not.
    longest = np.int32(0)
    for i in range(cell_count(strip)):
        x = strip.cos_lat[i] * strip.cos_lon[i] - middle_x
        y = strip.cos_lat[i] * strip.sin_lon[i] - middle_y
        z = strip.sin_lat[i] - middle_z
        chord = sqrt(x * x + y * y + z * z)
        longest = max(longest, np.int32(chord / CHORD_STEP))
    strip.reach[0] = np.float32(longest + 1) * CHORD_STEP


@step
def load_site(strip: Strip, site: PaddedGround, place: Place) -> None:
    """Set the strip's length, and load its terrain, optics and position."""
    row, first = place
    columns_left = site.status.shape[1] - first
    strip.groups[0] = min(columns_left, WIDTH) // GROUP
    strip.has_subgrid[0] = site.has_subgrid

    for layer in range(len(site.layers)):
        for i in range(cell_count(strip)):
            column = np.uint64(first + i)
            strip.lanes[FIRST_FIXED + layer, i] = site.layers[layer, row, column]
    _measure_reach(strip)


@step
def highest_skyline(strip: Strip, site: PaddedGround, place: Place) -> float:
    """Return the sine of the highest horizon of any cell in the strip, in any direction."""
    row, first = place
    highest = np.uint16(0)
    for azimuth in range(len(site.horizon)):
        for i in range(cell_count(strip)):
            column = np.uint64(first + i)
            highest = max(highest, site.horizon[azimuth, row, column])
    degrees = at_most(np.float32(highest) * HORIZON_STEP, 90.0)
    return sin_acute(degrees * (PI / 180.0))


@step
def load_weather(strip: Strip, weather: StreamedWeather, site: PaddedGround, hour: int, place: Place) -> None:
    """Interpolate one hour's weather to the strip's row, and start its flags from the forcing's and the terrain's."""
    row, first = place
    weight = weather.weight[row]
    line_before = weather.line[row]
    last_line = weather.status.shape[1] - 1
    # A row that lies on a line does not read the next one, which may be NaN.
    line_after = min(line_before + (weight > 0.0), last_line)

    for field, lane in enumerate(weather.lanes):
        for i in range(cell_count(strip)):
            column = np.uint64(first + i)
            before = weather.values[line_before, hour, field, column]
            after = weather.values[line_after, hour, field, column]
            strip.lanes[lane, i] = before + weight * (after - before)

    nearest_line = line_after if weight >= 0.5 else line_before
    for i in range(cell_count(strip)):
        column = np.uint64(first + i)
        of_forcing = weather.status[hour, nearest_line, column]
        strip.status[i] = of_forcing | site.status[row, column]
