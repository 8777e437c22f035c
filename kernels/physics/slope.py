"""The size, slope and aspect of cells on a latitude-longitude grid whose first row is the northernmost."""

import numpy as np

from kernels.numerics.arrays import Broadcast, FloatArray, FloatOrArray
from kernels.numerics.fastmath import missing_with

EARTH_RADIUS = 6371008.8  # m, the mean
RADIANS_PER_DEGREE = np.pi / 180  # a product with it is much quicker than np.radians

# The WGS 84 ellipsoid.
SEMI_MAJOR_AXIS = 6378137.0  # m
ECCENTRICITY_SQUARED = 0.00669437999


def cell_size(lat: FloatArray, resolution: float) -> tuple[FloatArray, FloatArray]:
    """Return the east-west and north-south size [m] of cells of `resolution` degrees at each latitude.

    They follow from the two radii of curvature of the WGS 84 ellipsoid. For its semi-major axis a,
    its eccentricity e and W = 1 - e**2 sin(lat)**2, those are a / sqrt(W) across the meridian,
    and a (1 - e**2) / W**1.5 along it.
    """
    lat_radians = np.radians(lat)
    ellipsoid_factor = 1 - ECCENTRICITY_SQUARED * np.sin(lat_radians) ** 2
    arc_across_meridian = np.radians(resolution) * SEMI_MAJOR_AXIS / np.sqrt(ellipsoid_factor)
    dx = arc_across_meridian * np.cos(lat_radians)
    dy = arc_across_meridian * (1 - ECCENTRICITY_SQUARED) / ellipsoid_factor
    return dx, dy


def _rise_per_cell(behind: np.ndarray, centre: FloatArray, ahead: np.ndarray) -> FloatArray:
    """Return the central difference of three heights in a line [m].

    With one neighbour unknown it is the one-sided difference, and with both it is 0. It is NaN where the
    centre is.
    """
    rise = (ahead.astype(float) - behind) / 2
    gaps = np.nonzero(np.isnan(rise + centre))
    forward = ahead[gaps] - centre[gaps]
    backward = centre[gaps] - behind[gaps]
    one_sided = np.fmax(forward, backward)  # whichever is not NaN
    rise[gaps] = np.nan_to_num(one_sided) + missing_with(centre[gaps])
    return rise


def gradient(height: np.ndarray, dx: FloatArray, dy: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the ground's rise eastward and northward [m per m], by central differences.

    Beside unknown ground the difference is one-sided.

    height : the cells' heights, with a margin of one cell [m]; NaN where unknown
    dx, dy : the cells' sizes in each row, without the margin [m]
    """
    centre = height[1:-1, 1:-1].astype(float)
    to_west = height[1:-1, :-2]
    to_east = height[1:-1, 2:]
    to_north = height[:-2, 1:-1]
    to_south = height[2:, 1:-1]
    east = _rise_per_cell(to_west, centre, to_east) / dx[:, np.newaxis]
    north = _rise_per_cell(to_south, centre, to_north) / dy[:, np.newaxis]
    return east, north


def slope_and_aspect(east: FloatArray, north: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the slope and the aspect [degrees] from the `gradient`, after Liang et al. (2024) eq. 2.

    The aspect is the downhill direction, clockwise from north, and 0 on level ground.
    """
    steepest_rise = np.hypot(east, north)
    slope = np.degrees(np.arctan(steepest_rise))
    downhill = np.degrees(np.arctan2(-east, -north)) % 360
    aspect = np.where(steepest_rise == 0, 0, downhill)
    return slope, aspect


def surface_normal(slope: FloatOrArray, aspect: FloatOrArray) -> tuple[Broadcast, Broadcast, Broadcast]:
    """Return the east, north and up components of the unit normal to a slope and aspect [degrees].

    Its scalar product with the sun's direction is the cosine of incidence: Li et al. (2023) eq. A19.
    """
    slope_radians = RADIANS_PER_DEGREE * slope
    aspect_radians = RADIANS_PER_DEGREE * aspect
    horizontal = np.sin(slope_radians)
    east = horizontal * np.sin(aspect_radians)
    north = horizontal * np.cos(aspect_radians)
    up = np.cos(slope_radians)
    return east, north, up
