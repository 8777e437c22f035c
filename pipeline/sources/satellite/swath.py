"""Where and when the pixels of a MODIS granule were seen."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from kernels.physics import sun
from pipeline.core.base.grid import Grid
from pipeline.core.base.period import label
from pipeline.core.provenance.manifest import Manifest
from pipeline.sources.satellite import hdf
from pipeline.sources.satellite.archive import Granule
from pipeline.sources.satellite.hdf import DamagedError, Layers

SCAN_ROWS, SCAN_COLUMNS = 10, 1354  # at 1 km
SCAN_SECONDS = 1.4771
GRANULE_SECONDS = 300
EARLY_SECONDS = 30  # by which a granule's first scan may precede the time in its name
ALTITUDE, EARTH_RADIUS = 705.0, 6371.0  # km; a pixel is 1 km wide at nadir
NEAR = 0.6  # degrees of latitude: more than the largest pixel of any product
# International Atomic Time gained a second on UTC at each of these, since the files' epoch.
EPOCH = np.datetime64("1993-01-01", "s")
LEAP_SECONDS = np.array(
    ["1993-07", "1994-07", "1996-01", "1997-07", "1999-01", "2006-01", "2009-01", "2012-07", "2015-07", "2017-01"],
    "datetime64[s]",
)

_PLACE: dict[str, tuple[str, ...]] = {"lat": ("Latitude",), "lon": ("Longitude",)}
# MOD03 names its times with spaces. A copy that came through OPeNDAP has underscores in their place.
_TIME_NAMES = ("Scan_Start_Time", "EV start time", "EV_start_time")
GEOMETRY = _PLACE | {"zenith": ("Sensor_Zenith", "SensorZenith"), "time": _TIME_NAMES}


class Swath(NamedTuple):
    """As (along, across); a pixel without a place has NaN."""

    lat: np.ndarray
    lon: np.ndarray
    zenith: np.ndarray  # of the view [degrees]
    seconds: np.ndarray  # by row: UTC since 1970

    def sunlit(self) -> np.ndarray:
        direction = sun.ephemeris(self.seconds / 60)[0].astype(np.float32).T[..., None]
        return sun.seen_from(direction, self.lat, self.lon)[2] > 0


def own(layers: Layers, granule: Granule) -> Swath:
    """At the resolution of the file's own geolocation. `layers` holds GEOMETRY."""
    rows, columns = layers.alike("lat", "lon", "zenith")
    lat, lon = layers["lat"].values(-90, 90).astype(np.float32), layers["lon"].values(-180, 180).astype(np.float32)
    size = {"mod04": 10, "mod03": 1}.get(granule.kind, 5)  # of a pixel, in those of 1 km
    zenith = _view_zenith(size * (np.arange(columns) - (columns - 1) / 2))
    if "zenith" in layers:
        stated = layers["zenith"].values(0, 90)
        zenith = np.where(np.isnan(stated), zenith, stated)
    seconds = 60.0 * granule.start + SCAN_SECONDS * (np.arange(rows) * size // SCAN_ROWS)
    if "time" in layers:
        seconds = _stated_times(layers, granule, seconds)
    return Swath(lat + 0 * lon, lon + 0 * lat, np.broadcast_to(zenith, lat.shape), seconds)


def _view_zenith(from_nadir: np.ndarray) -> np.ndarray:
    """[degrees] for a distance from the scan's middle in 1 km pixels."""
    sine = np.sin(np.abs(from_nadir) / ALTITUDE) * (1 + ALTITUDE / EARTH_RADIUS)
    return np.degrees(np.arcsin(np.minimum(sine, 1))).astype(np.float32)


def _stated_times(layers: Layers, granule: Granule, nominal: np.ndarray) -> np.ndarray:
    atomic = layers["time"].values(1, 4e9).astype(float)
    atomic = np.fmax.reduce(atomic.reshape(len(atomic), -1), axis=1)
    seconds = atomic[np.arange(len(nominal)) * len(atomic) // len(nominal)] + EPOCH.astype(float)
    seconds -= np.searchsorted(LEAP_SECONDS.astype(float), seconds, side="right")
    astray = np.abs(seconds - 60.0 * granule.start - 150) > 300
    if astray.sum() > 0.5 * np.isfinite(seconds).sum():
        stated = label(int(seconds[astray][0] // 60))
        raise DamagedError(granule.path, f"its scans are of {stated} UTC, but its name says {label(granule.start)}")
    if granule.kind == "mod03":
        _refuse_neighbour(granule, seconds - nominal)
    return np.where(np.isnan(seconds) | astray, nominal, seconds)


def _refuse_neighbour(granule: Granule, delays: np.ndarray) -> None:
    """Refuse geolocation that bears the name of the granule before or after it.

    It would put the clouds 2,000 km from their place. `delays` [s] are the rows' stated times less those that the
    name implies. A granule that is cut to a region may begin at any time within its five minutes.
    """
    known_delays = delays[np.isfinite(delays)]
    if not known_delays.size:
        return
    delay = float(np.median(known_delays))
    if -EARLY_SECONDS <= delay < GRANULE_SECONDS:
        return
    stated = label(granule.start + round(delay / 60))
    raise DamagedError(granule.path, f"its scans are of {stated} UTC, but its name says {label(granule.start)}")


def in_view(granule: Granule, grid: Grid, manifest: Manifest) -> bool:
    """Whether it has sunlit pixels in or near a grid, from its coarse geolocation alone. A damaged one may have."""
    if granule.path in manifest.ledger.archived:  # the ledger holds only granules that were in view
        return True

    def find() -> bool:
        swath = own(hdf.read(granule.path, _PLACE), granule)
        return bool((near(swath, grid.bounds) & swath.sunlit()).any())

    try:
        return manifest.fact(granule.path, f"in view of {grid.bounds}", find)
    except DamagedError:
        return True


def near(swath: Swath, edges: tuple[float, float, float, float], reach: float = NEAR) -> np.ndarray:
    """The pixels within `reach` degrees of latitude, or as many km, of a box."""
    west, south, east, north = edges
    across = reach / np.cos(np.radians(min(max(abs(south), abs(north)) + reach, 89)))
    offset = (swath.lon - np.float32((west + east) / 2) + 180) % 360 - 180
    return (swath.lat > south - reach) & (swath.lat < north + reach) & (np.abs(offset) < (east - west) / 2 + across)


def from_mod03(granule: Granule, shape: tuple[int, ...]) -> Swath:
    swath = own(hdf.read(granule.path, GEOMETRY), granule)
    if swath.lat.shape != shape:
        raise DamagedError(granule.path, f"it has {swath.lat.shape} pixels, but its cloud granule has {shape}")
    return swath


def refined(coarse: Swath, shape: tuple[int, ...], path: Path) -> Swath:
    """The 1 km pixels from every fifth. Scans overlap at the swath's edges, so each is interpolated by itself."""
    rows, columns = shape
    ties = coarse.lat.shape
    if ties == shape:
        return coarse
    if rows % SCAN_ROWS or ties[0] != rows // 5 or ties[1] < 2 or not 0 <= (columns + 2) // 5 - ties[1] <= 1:
        raise DamagedError(path, f"its {ties} points of geolocation do not fit its {shape} pixels")
    if columns == SCAN_COLUMNS:
        from geotiepoints.modisinterpolator import modis_5km_to_1km

        zenith = np.tile(_view_zenith(2 + 5 * np.arange(ties[1]) - (columns - 1) / 2), (ties[0], 1))
        lon, lat = modis_5km_to_1km(coarse.lon, coarse.lat, zenith)
    else:
        lat, lon = _refined_crop(coarse, columns)
    row, column = np.arange(rows) // 5, np.minimum(np.arange(columns) // 5, ties[1] - 1)
    return Swath(lat, lon, coarse.zenith[row][:, column], coarse.seconds[row])


def _refined_crop(coarse: Swath, columns: int) -> tuple[np.ndarray, np.ndarray]:
    """Linear, for a granule cut narrower than the scan, which python-geotiepoints does not take."""
    lat, lon = np.radians(coarse.lat, dtype=float), np.radians(coarse.lon, dtype=float)
    points = np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    across = (np.arange(columns) - 2) / 5
    left = np.clip(across.astype(int), 0, lat.shape[1] - 2)
    points = points[..., left] + (across - left) * (points[..., left + 1] - points[..., left])
    first, second = points[:, 0::2, None], points[:, 1::2, None]
    x, y, z = (first + (np.arange(SCAN_ROWS)[:, None] - 2) / 5 * (second - first)).reshape(3, -1, columns)
    return np.degrees(np.arctan2(z, np.hypot(x, y))).astype(np.float32), np.degrees(np.arctan2(y, x)).astype(np.float32)
