"""Works out where and when the pixels of a MODIS granule were seen."""

import functools
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kernels.numerics.arrays import BoolArray, Float32Array, Float64Array, FloatArray
from kernels.numerics.fastmath import missing_with
from kernels.physics import sun
from pipeline.core.base.grid import Grid
from pipeline.core.provenance.manifest import Manifest
from pipeline.sources.satellite import hdf, scan_times
from pipeline.sources.satellite.archive import Granule
from pipeline.sources.satellite.hdf import DamagedError, Layers
from pipeline.sources.satellite.helper import LayerNames
from pipeline.sources.satellite.scan_times import SECONDS_PER_MINUTE

# One scan of the mirror, in pixels of 1 km.
SCAN_ROWS = 10
SCAN_COLUMNS = 1354
SCAN_SECONDS = 1.4771
ALTITUDE = 705.0  # km; a pixel is 1 km wide at nadir
EARTH_RADIUS = 6371.0  # km

# A cloud granule has a place, or "tie point", only for the middle one of each square of 5 x 5 pixels.
TIE_STEP = 5
FIRST_TIE = 2
# The other kinds of file have a place for every pixel. These are the sizes of their pixels at nadir [km].
_PIXEL_SIZES = {"mod04": 10, "mod03": 1}

NEAR = 0.6  # degrees of latitude: more than the largest pixel of any product
ROWS_AT_A_TIME = 40  # so few that NumPy's intermediate arrays stay in cache
DAYLIGHT_MARGIN = 0.01  # of the sine of the sun's height, against rounding
HIGHEST_LATITUDE = 89  # degrees, for the length of a degree of longitude, which is zero at the pole

_PLACE: LayerNames = {"lat": ("Latitude",), "lon": ("Longitude",)}
GEOMETRY: LayerNames = _PLACE | {
    "zenith": ("Sensor_Zenith", "SensorZenith"),
    # MOD03 names its times with spaces. A copy that came through OPeNDAP has underscores in their place.
    "time": ("Scan_Start_Time", "EV start time", "EV_start_time"),
}


class Swath(NamedTuple):
    """The places and times of a granule's pixels, as (along, across). A pixel without a place has NaN."""

    lat: FloatArray  # degrees
    lon: FloatArray  # degrees
    zenith: FloatArray  # the sensor's zenith angle, in degrees
    seconds: Float64Array  # the time of each row, in UTC seconds since 1970

    def sunlit(self) -> BoolArray:
        """Return the pixels that have a place, and for which the sun was above the horizon."""
        direction_by_row, _ = sun.ephemeris(self.seconds / SECONDS_PER_MINUTE)
        direction = direction_by_row.astype(np.float32).T[..., np.newaxis]
        if self._is_all_in_daylight(direction):
            return np.isfinite(self.lat) & np.isfinite(self.lon)
        _, _, up = sun.seen_from(direction, self.lat, self.lon)
        return np.asarray(up) > 0

    def _is_all_in_daylight(self, direction: Float32Array) -> bool:
        """Say whether the sun is so high over the swath's middle that it must be up for every pixel."""
        south, north = np.fmin.reduce(self.lat, axis=None), np.fmax.reduce(self.lat, axis=None)
        west, east = np.fmin.reduce(self.lon, axis=None), np.fmax.reduce(self.lon, axis=None)
        _, _, up = sun.seen_from(direction, (south + north) / 2, (west + east) / 2)
        # The sine of the sun's height changes by no more than the angle that one moves over the Earth.
        farthest = np.radians(np.hypot(north - south, east - west) / 2)
        return bool(np.min(up) > farthest + DAYLIGHT_MARGIN)


def from_layers(layers: Layers, granule: Granule) -> Swath:
    """Return a granule's swath at the resolution of the file's own geolocation.

    `layers` holds those of GEOMETRY. Where the view's zenith or the time is absent, the scan's geometry and the
    file's name give it. Raises DamagedError if the layers do not fit each other or the name.
    """
    rows, columns = layers.common_shape("lat", "lon", "zenith")
    lat = layers["lat"].values(-90, 90).astype(np.float32)
    lon = layers["lon"].values(-180, 180).astype(np.float32)
    pixel_size = _PIXEL_SIZES.get(granule.kind, TIE_STEP)

    columns_from_nadir = np.arange(columns) - (columns - 1) / 2
    zenith: FloatArray = _view_zenith(pixel_size * columns_from_nadir)
    if "zenith" in layers:
        stated_zenith = layers["zenith"].values(0, 90)
        zenith = np.where(np.isnan(stated_zenith), zenith, stated_zenith)

    scan_of_row = np.arange(rows) * pixel_size // SCAN_ROWS
    seconds = SECONDS_PER_MINUTE * granule.start + SCAN_SECONDS * scan_of_row
    if "time" in layers:
        seconds = scan_times.stated(layers["time"], granule, seconds)

    return Swath(
        lat=lat + missing_with(lon),
        lon=lon + missing_with(lat),
        zenith=np.broadcast_to(zenith, lat.shape),
        seconds=seconds,
    )


def _view_zenith(from_nadir: FloatArray) -> Float32Array:
    """Return the view's zenith angle [degrees] at a distance from the scan's middle [pixels of 1 km].

    By the law of sines, sin(zenith) = sin(scan angle) * (1 + ALTITUDE / EARTH_RADIUS).
    """
    scan_angle = np.abs(from_nadir) / ALTITUDE
    sin_zenith = np.sin(scan_angle) * (1 + ALTITUDE / EARTH_RADIUS)
    zenith = np.arcsin(np.minimum(sin_zenith, 1))
    return np.degrees(zenith).astype(np.float32)


def from_mod03(granule: Granule, shape: tuple[int, ...]) -> Swath:
    """Return the swath in a granule of geolocation. Raises DamagedError unless it has its cloud granule's `shape`."""
    layers = hdf.read(granule.path, GEOMETRY)
    swath = from_layers(layers, granule)
    if swath.lat.shape != shape:
        raise DamagedError(granule.path, f"it has {swath.lat.shape} pixels, but its cloud granule has {shape}")
    return swath


def in_view(granule: Granule, grid: Grid, manifest: Manifest) -> bool:
    """Say whether a granule has sunlit pixels in or near a grid, from its coarse geolocation alone.

    The manifest remembers the answer. A damaged granule counts as in view, since it may be.
    """
    if granule.path in manifest.ledger.archived:  # the ledger holds only granules that were in view
        return True
    look = functools.partial(_has_sunlit_pixels_near, granule, grid)
    try:
        return manifest.fact(granule.path, f"in view of {grid.bounds}", look)
    except DamagedError:
        return True


def _has_sunlit_pixels_near(granule: Granule, grid: Grid) -> bool:
    layers = hdf.read(granule.path, _PLACE)
    swath = from_layers(layers, granule)
    is_in_view = near(swath, grid.bounds) & swath.sunlit()
    return bool(is_in_view.any())


def near(swath: Swath, edges: tuple[float, float, float, float], reach: float = NEAR) -> BoolArray:
    """Return the pixels that lie in a box or within `reach` of it.

    edges : west, south, east and north [degrees]
    reach : a distance in any direction [degrees of latitude]
    """
    west, south, east, north = edges
    poleward_lat = max(abs(south), abs(north)) + reach
    lon_reach = as_longitude(reach, poleward_lat)
    middle_lon = np.float32((west + east) / 2)

    is_near = np.empty(swath.lat.shape, bool)
    for first_row in range(0, len(is_near), ROWS_AT_A_TIME):
        rows = slice(first_row, first_row + ROWS_AT_A_TIME)
        lat = swath.lat[rows]
        is_near_in_lat = (lat > south - reach) & (lat < north + reach)
        east_of_middle = wrapped(swath.lon[rows] - middle_lon)
        is_near_in_lon = np.abs(east_of_middle) < (east - west) / 2 + lon_reach
        is_near[rows] = is_near_in_lat & is_near_in_lon
    return is_near


def as_longitude(distance: float, lat: float) -> np.float64:
    """Return the degrees of longitude that a `distance` [degrees of latitude] spans, `lat` degrees from the equator."""
    return distance / np.cos(np.radians(min(lat, HIGHEST_LATITUDE)))


def wrapped(lon: FloatArray) -> FloatArray:
    """Return longitudes, or differences of them, moved by whole turns to between -180 and 180 degrees."""
    from_date_line = lon + 180
    if np.any(from_date_line < 0) or np.any(from_date_line >= 360):  # a remainder is slow, and seldom needed
        from_date_line %= 360
    from_date_line -= 180
    return from_date_line


def refined(coarse: Swath, shape: tuple[int, ...], path: Path) -> Swath:
    """Return the swath of a granule's 1 km pixels, which have this `shape`, from that of its tie points.

    Scans overlap at the swath's edges, so each is interpolated by itself. A pixel takes the zenith and the time of
    its tie point. Raises DamagedError, naming `path`, if the tie points do not fit the pixels.
    """
    rows, columns = shape
    tie_shape = coarse.lat.shape
    if tie_shape == shape:
        return coarse
    if not _ties_fit(tie_shape, shape):
        raise DamagedError(path, f"its {tie_shape} points of geolocation do not fit its {shape} pixels")
    if columns == SCAN_COLUMNS:
        lat, lon = _interpolate_whole_scans(coarse)
    else:
        lat, lon = _interpolate_cropped_scans(coarse, columns)

    _, tie_columns = tie_shape
    tie_row = np.arange(rows) // TIE_STEP
    tie_column = np.minimum(np.arange(columns) // TIE_STEP, tie_columns - 1)
    zenith = coarse.zenith.take(tie_column, axis=1).take(tie_row, axis=0)
    return Swath(lat, lon, zenith, coarse.seconds[tie_row])


def _ties_fit(tie_shape: tuple[int, ...], shape: tuple[int, ...]) -> bool:
    """Say whether the pixels are whole scans, with a tie point for each 5 x 5, except perhaps in the last column."""
    rows, columns = shape
    tie_rows, tie_columns = tie_shape
    rows_fit = rows % SCAN_ROWS == 0 and tie_rows == rows // TIE_STEP
    possible_columns = len(range(FIRST_TIE, columns, TIE_STEP))
    columns_fit = tie_columns >= 2 and tie_columns in (possible_columns, possible_columns - 1)
    return rows_fit and columns_fit


def _interpolate_whole_scans(coarse: Swath) -> tuple[FloatArray, FloatArray]:
    """Return the latitude and the longitude of the 1 km pixels, from python-geotiepoints."""
    from geotiepoints.modisinterpolator import modis_5km_to_1km

    tie_rows, tie_columns = coarse.lat.shape
    column_of_tie = FIRST_TIE + TIE_STEP * np.arange(tie_columns)
    zenith_by_column = _view_zenith(column_of_tie - (SCAN_COLUMNS - 1) / 2)
    zenith = np.tile(zenith_by_column, (tie_rows, 1))
    lon, lat = modis_5km_to_1km(coarse.lon, coarse.lat, zenith)
    return lat, lon


def _interpolate_cropped_scans(coarse: Swath, columns: int) -> tuple[FloatArray, FloatArray]:
    """Return the latitude and the longitude of the 1 km pixels of a granule that is cut narrower than the scan.

    python-geotiepoints does not take such a granule. The interpolation is linear, first across the track and then
    between the two rows of tie points in each scan. It works on vectors, which have no seam at 180 degrees.
    """
    ties = _unit_vectors(coarse.lat, coarse.lon)

    tie_columns = coarse.lat.shape[1]
    across = (np.arange(columns) - FIRST_TIE) / TIE_STEP
    left_tie = np.clip(across.astype(int), 0, tie_columns - 2)
    left = ties[..., left_tie]
    right = ties[..., left_tie + 1]
    tie_rows = left + (across - left_tie) * (right - left)

    first_of_scan = tie_rows[:, 0::2, np.newaxis]
    second_of_scan = tie_rows[:, 1::2, np.newaxis]
    along = (np.arange(SCAN_ROWS)[:, np.newaxis] - FIRST_TIE) / TIE_STEP
    by_scan = first_of_scan + along * (second_of_scan - first_of_scan)

    x, y, z = by_scan.reshape(3, -1, columns)
    lat = np.degrees(np.arctan2(z, np.hypot(x, y)))
    lon = np.degrees(np.arctan2(y, x))
    return lat.astype(np.float32), lon.astype(np.float32)


def _unit_vectors(lat: FloatArray, lon: FloatArray) -> Float64Array:
    """Return the vectors from the Earth's centre to some places [degrees], with x, y and z on a new first axis."""
    lat_radians = np.radians(lat, dtype=float)
    lon_radians = np.radians(lon, dtype=float)
    x = np.cos(lat_radians) * np.cos(lon_radians)
    y = np.cos(lat_radians) * np.sin(lon_radians)
    z = np.sin(lat_radians)
    return np.stack([x, y, z])
