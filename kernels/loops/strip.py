"""The hourly kernel's working memory: a strip of cells along one row.

A strip is one record of fixed-length arrays, `s` in the functions that take it. It stays in cache, and its constant
offsets let the compiler vectorise every pass without checks for overlap. Rows are padded, so no loop has a remainder.
"""

from typing import Any

import numpy as np

from kernels.loops.reference_sky import Optics
from kernels.loops.tile import GROUND, HORIZON_STEP, OUTPUTS, WEATHER, Ground, TileWeather
from kernels.numerics.fastmath import PI, at_most, sin_acute
from kernels.numerics.jit import aligned, formula, step

WIDTH, GROUP = 384, 64  # cells in the longest strip, and in one turn of the widest vector loop
_SITE = ("sin_lon", "cos_lon")
_AIR = (
    "temperature",
    "air_pressure",
    "vapour",
    "mixed_gases",
    "ozone_depth",
    "water",
    "air_mass",
    "t_gas",
    "t_rayleigh",
    "aerosol",
    "unknown_humidity",
)
_SUN = ("mu", "incidence", "clearance", "last_mu", "last_incidence", "last_clearance", "sector", "skyline")
_SUMS = ("share", "mean_mu", "beam", "brightest", "above", "clear", "flat_beam", "level_beam", "slope_beam")

# Named arrays for the physics, and over the same bytes `lanes`, to reach them by number.
_LANES = (*WEATHER, *GROUND, *Optics._fields, *OUTPUTS, *_SITE, *_AIR, *_SUN, *_SUMS)
RECORD = np.dtype(
    {
        "names": [*_LANES, "status", "groups", "lanes"],
        "formats": [("f4", WIDTH)] * len(_LANES) + [("u4", WIDTH), ("u4", 16), ("f4", (len(_LANES), WIDTH))],
        "offsets": [4 * WIDTH * lane for lane in range(len(_LANES) + 2)] + [0],
    }
)
_FIRST_GROUND, FIRST_OUTPUT = len(WEATHER), _LANES.index(OUTPUTS[0])


@formula
def filled(s: Any) -> int:
    """The strip's length, in a form that shows the compiler that it is bounded and leaves no remainder."""
    return GROUP * min(int(s.groups[0]), WIDTH // GROUP)


@step
def load_site(s: Any, ground: Ground, row: int, first: int) -> float:
    """Returns the sine of the strip's highest skyline. The optics follow `ground.values` here."""
    s.groups[0] = min(ground.status.shape[1] - first, WIDTH) // GROUP
    for field in range(len(ground.values)):
        for i in range(filled(s)):
            s.lanes[_FIRST_GROUND + field, i] = ground.values[field, row, np.uint64(first + i)]
    for i in range(filled(s)):
        s.sin_lon[i], s.cos_lon[i] = ground.lon[0, np.uint64(first + i)], ground.lon[1, np.uint64(first + i)]
    highest = np.uint16(0)
    for azimuth in range(len(ground.horizon)):
        for i in range(filled(s)):
            highest = max(highest, ground.horizon[azimuth, row, np.uint64(first + i)])
    return sin_acute(at_most(np.float32(highest) * HORIZON_STEP, 90.0) * (PI / 180.0))


@step
def load_weather(
    s: Any, weather: TileWeather, ground: Ground, fields: np.ndarray, hour: int, row: int, first: int
) -> None:
    """`weather.values` is from `in_reading_order` here."""
    line, weight = weather.line[row], weather.weight[row]
    after = min(line + (weight > 0.0), weather.status.shape[1] - 1)
    for n, field in enumerate(fields):
        for i in range(filled(s)):
            column = np.uint64(first + i)
            a, b = weather.values[line, hour, n, column], weather.values[after, hour, n, column]
            s.lanes[field, i] = a + weight * (b - a)
    own = after if weight >= 0.5 else line
    for i in range(filled(s)):
        column = np.uint64(first + i)
        s.status[i] = weather.status[hour, own, column] | ground.status[row, column]


def in_reading_order(values: np.ndarray, fields: np.ndarray) -> np.ndarray:
    """Some fields of `TileWeather.values` as (line, hour, field, column), in whole strips, for a row to stream."""
    _, hours, lines, columns = values.shape
    out = aligned(np.dtype(np.float32), (lines, hours, len(fields), columns + -columns % GROUP))
    for n, field in enumerate(fields):
        out[:, :, n] = whole_strips(values[field]).swapaxes(0, 1)
    return out


def whole_strips(array: np.ndarray) -> np.ndarray:
    """With the last column repeated until the strips are full."""
    lacking = -array.shape[-1] % GROUP
    return np.pad(array, [(0, 0)] * (array.ndim - 1) + [(0, lacking)], "edge") if lacking else array
