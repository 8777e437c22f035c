"""The passes that bound the sun's place over a whole strip, so that the others can skip what cannot matter.

They follow the sun at the strip's middle cell. The axes of any other cell are those of the middle one, turned by
their differences in longitude and in latitude. So no cell sees the sun further from there than the chords of those
two turns together, of which the longest sum is the strip's `reach`.

Edges are counted through the hours that a strip takes at once, with EDGES_PER_HOUR to each.
"""

from typing import NamedTuple

import numpy as np

from kernels.loops.hourly.lanes import EDGES_AT_ONCE, EDGES_PER_HOUR
from kernels.loops.hourly.loading import PaddedGround, Place
from kernels.loops.hourly.skyline import sector_of, sine_of_horizon
from kernels.loops.hourly.strip import Strip, cell_count
from kernels.loops.tile import HORIZON_STEP
from kernels.numerics.arrays import Float32Array
from kernels.numerics.fastmath import PI, at_least, at_most, sqrt, where
from kernels.numerics.jit import formula, step
from kernels.physics import sun

CHORD_STEP = 1e-5  # the length to which a strip's reach is rounded up
ROUNDING_MARGIN = 1e-3  # widens the reach by more than float32 can err
DEEP_NIGHT_MU = -0.07  # from under this the sun cannot rise within one step, nor have set in one
LEAST_SQUARED_LENGTH = 1e-12  # keeps the bounds on the azimuth finite for a sun at the zenith
ZENITH = 90.0 / HORIZON_STEP  # a void's horizon is packed as more than this
NO_EDGE = -EDGES_PER_HOUR


class SunTrack(NamedTuple):
    """The sun through some consecutive hours."""

    direction: Float32Array  # in Earth-fixed axes, as (3, edge), with EDGES_AT_ONCE of padding
    normal_flux: Float32Array  # W m-2 above the atmosphere, for each hour

    @classmethod
    def of(cls, starts: np.ndarray) -> "SunTrack":
        """Return the track through the hours with some starts [minutes since 1970]."""
        by_hour, normal_flux = sun.track(starts, 60)
        edge_count = len(starts) * EDGES_PER_HOUR
        direction = np.zeros((3, edge_count + EDGES_AT_ONCE), np.float32)
        direction[:, :edge_count] = by_hour.reshape(edge_count, 3).T
        return cls(direction, normal_flux)


@step
def load_track(strip: Strip, track: SunTrack, first_hour: int) -> None:
    """Load the sun's directions from an hour on."""
    for axis in range(3):
        for edge in range(EDGES_AT_ONCE):
            strip.sun_direction[axis, edge] = track.direction[axis, np.uint64(first_hour * EDGES_PER_HOUR + edge)]


@step
def _reach(strip: Strip) -> np.float32:
    """Return the furthest that the sun's direction in any cell can lie from that in the middle one."""
    middle = cell_count(strip) // 2
    longest = np.int32(0)  # a maximum of integers vectorises, whereas one of floats does not
    for i in range(cell_count(strip)):
        along_row = _chord(strip.sin_lon[i] - strip.sin_lon[middle], strip.cos_lon[i] - strip.cos_lon[middle])
        across_row = _chord(strip.sin_lat[i] - strip.sin_lat[middle], strip.cos_lat[i] - strip.cos_lat[middle])
        longest = max(longest, np.int32((along_row + across_row) * (1.0 / CHORD_STEP)))
    return np.float32(longest + 1) * CHORD_STEP + ROUNDING_MARGIN


@formula
def _chord(change_of_sine: float, change_of_cosine: float) -> float:
    return sqrt(change_of_sine * change_of_sine + change_of_cosine * change_of_cosine)


@step
def _bound_sun(strip: Strip, azimuths: int) -> None:
    """Write each edge's bounds on mu, and the first and the last of the horizon's azimuths that any cell needs."""
    reach = _reach(strip)
    middle = cell_count(strip) // 2
    sin_lat = strip.sin_lat[middle]
    cos_lat = strip.cos_lat[middle]
    sin_lon = strip.sin_lon[middle]
    cos_lon = strip.cos_lon[middle]
    full_turn = np.float32(azimuths)

    for edge in range(EDGES_AT_ONCE):
        x = strip.sun_direction[0, edge]
        y = strip.sun_direction[1, edge]
        z = strip.sun_direction[2, edge]
        east, north, mu = sun.local_direction(x, y, z, sin_lat, cos_lat, sin_lon, cos_lon)
        strip.lowest_mu[edge] = mu - reach
        strip.highest_mu[edge] = mu + reach

        # The widest angle by which the azimuth can differ is less than its tangent.
        squared_length = at_least(east * east + north * north - reach * reach, LEAST_SQUARED_LENGTH)
        spread = reach / sqrt(squared_length) * full_turn / (2.0 * PI)
        sector = sector_of(east, north, full_turn)
        avoids_north = (sector - spread > 0.0) & (sector + spread < full_turn)
        strip.first_sector[edge] = np.int32(where(avoids_north, sector - spread, 0.0))
        strip.last_sector[edge] = np.int32(where(avoids_north, sector + spread + 1.0, full_turn))


@step
def _measure_skyline(strip: Strip, site: PaddedGround, place: Place, edge_count: int) -> None:
    """Write `site.highest_skyline` for the azimuths that the sun passes, unless it is deep night."""
    row, first = place
    azimuths = len(site.slots)
    first_sector = np.int32(azimuths)
    last_sector = np.int32(-1)
    for edge in range(EDGES_AT_ONCE):
        matters = (strip.highest_mu[edge] > DEEP_NIGHT_MU) & (edge < edge_count)
        first_sector = min(first_sector, where(matters, strip.first_sector[edge], np.int32(azimuths)))
        last_sector = max(last_sector, where(matters, strip.last_sector[edge], np.int32(-1)))
    strip.passed_sectors[0] = first_sector
    strip.passed_sectors[1] = last_sector

    for sector in range(first_sector, last_sector + 1):
        slot = site.slots[sector if sector < azimuths else 0]
        highest = np.int32(0)
        for i in range(cell_count(strip)):
            highest = max(highest, np.int32(site.horizon[slot, row, np.uint64(first + i)]))
        site.highest_skyline[sector] = sine_of_horizon(at_most(np.float32(highest), ZENITH))


@step
def bound(strip: Strip, site: PaddedGround, place: Place, hour_count: int) -> None:
    """Write the bounds for the loaded track's first hours, and for each edge whether every cell sees the sun."""
    edge_count = hour_count * EDGES_PER_HOUR
    strip.last_skyline[0] = NO_EDGE
    _bound_sun(strip, len(site.slots))
    _measure_skyline(strip, site, place, edge_count)
    for edge in range(edge_count):
        lowest_mu = strip.lowest_mu[edge]
        is_in_view = lowest_mu > 0.0
        if is_in_view:
            for sector in range(strip.first_sector[edge], strip.last_sector[edge] + 1):
                is_in_view &= lowest_mu > site.highest_skyline[np.uint64(sector)]
        strip.is_in_view[edge] = is_in_view


@step
def may_rise(strip: Strip, first_edge: int, edge_count: int) -> bool:
    """Say whether any cell may have the sun above the horizontal at one of some edges."""
    is_up = False
    for edge in range(edge_count):
        is_up |= strip.highest_mu[np.uint64(first_edge + edge)] > 0.0
    return is_up
