"""The demo's clouds: one MODIS file (a granule) of random clouds for each of Terra and Aqua."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from pipeline.core.base.grid import Grid
from pipeline.operations.demo import granule
from pipeline.operations.demo.scene import AREA, NORTH, WEST, smooth_noise


class DemoOverpass(NamedTuple):
    """One pass of a satellite over the demo's area."""

    seed: int  # the seed of its random clouds
    lon: float  # the longitude of the granule's centre [degrees east]
    heading: float  # the direction of the track [degrees clockwise from north]


TERRA = DemoOverpass(seed=1, lon=90.0, heading=192)
AQUA = DemoOverpass(seed=2, lon=81.0, heading=348)
CENTRE_LAT = 29.0  # the latitude of both granules' centres [degrees north]
SCANS = 110  # the sweeps of the mirror in each granule, of ten rows each

PATTERN_ARCSEC = 60
WEIGHT_OF_SIZE = {2: 0.3, 7: 0.5, 30: 0.8}  # the pattern's scales [cells], with their weights
CLOUD_THRESHOLD = 0.4  # the value of the pattern above which a cloud has any thickness

# The thickness is the pattern's excess over that threshold, and has no unit.
LEAST_LIQUID_THICKNESS = 0.1
LEAST_ICE_THICKNESS = 1.2
WATER_PATH_AT_UNIT_THICKNESS = 150  # g m-2
LIQUID_RADIUS = 12  # micrometres
ICE_RADIUS = 30  # micrometres


def write_granule(overpass: DemoOverpass, path: Path) -> None:
    """Write the clouds of one overpass in the layout of MOD06."""
    lat, lon = granule.scans(CENTRE_LAT, overpass.lon, SCANS, overpass.heading)
    thickness = _thickness(overpass.seed, lat, lon)

    phase = np.full(thickness.shape, granule.CLEAR)
    phase[thickness >= LEAST_LIQUID_THICKNESS] = granule.LIQUID
    phase[thickness >= LEAST_ICE_THICKNESS] = granule.ICE
    water_path = WATER_PATH_AT_UNIT_THICKNESS * thickness**2
    radius = np.where(phase == granule.ICE, ICE_RADIUS, LIQUID_RADIUS)

    layers = granule.cloud_layers(lat, lon, phase, water_path, radius)
    granule.write(path, layers)


def _thickness(seed: int, lat: NDArray[np.float32], lon: NDArray[np.float32]) -> NDArray[np.float64]:
    """Return a random thickness of cloud at some pixels. Beyond the area, its pattern is mirrored."""
    grid = Grid(AREA, PATTERN_ARCSEC)
    shape = grid.window.shape
    pattern = np.zeros(shape)
    for size, weight in WEIGHT_OF_SIZE.items():
        pattern += weight * smooth_noise(seed * size, shape, size)

    rows = (NORTH - lat) / grid.step
    columns = (lon - WEST) / grid.step
    at_pixels = ndimage.map_coordinates(pattern, [rows, columns], order=1, mode="mirror")
    return np.maximum(at_pixels - CLOUD_THRESHOLD, 0)
