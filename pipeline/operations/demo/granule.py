"""Writes made-up files of MODIS's cloud product MOD06, on an ideal orbit, for the demo and the tests to read."""

import contextlib
import importlib.util
from collections.abc import Mapping
from pathlib import Path

import h5py
import numpy as np
import pyproj
from numpy.typing import ArrayLike, NDArray

from pipeline.sources.satellite.swath import ALTITUDE, EARTH_RADIUS, SCAN_COLUMNS, SCAN_ROWS

Layer = tuple[np.ndarray, dict[str, object]]
"""The values of a layer as they are stored, and its attributes."""

TIES = np.s_[2::5, 2:-2:5]  # the pixels that carry the 5 km geolocation
METRES_PER_KM = 1000

# The values of Cloud_Phase_Optical_Properties.
NO_PHASE = 0
CLEAR = 1
LIQUID = 2
ICE = 3
HIGHEST_PHASE = 4  # a cloud of undetermined phase

HIGHEST_STORED = 10000  # the greatest valid integer of the packed water path and radius
GEOLOCATION_FILL = -999.9
DEFLATE_LEVEL = 1
_ATTRIBUTES_OF_STORED_TYPE = ("_FillValue", "valid_range")  # all others are float64


def scans(
    lat: float,
    lon: float,
    count: int,
    heading: float = 192,
) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """Return the latitudes and longitudes [degrees] of the 1 km pixels of some scans over a sphere.

    Pixels grow towards the edges of the swath, so that neighbouring scans overlap there.

    lat, lon : the centre of the scans [degrees]
    count : the number of scans, each of SCAN_ROWS rows and SCAN_COLUMNS columns
    heading : the direction of the track at the centre [degrees clockwise from north]
    """
    # A pixel is 1 km wide at nadir, so the columns are 1 / ALTITUDE radians apart.
    columns_from_nadir = _from_middle(np.arange(SCAN_COLUMNS), SCAN_COLUMNS)
    scan_angle = columns_from_nadir / ALTITUDE
    view_zenith = np.arcsin((1 + ALTITUDE / EARTH_RADIUS) * np.sin(scan_angle))
    arc_from_track = view_zenith - scan_angle  # the angle at the Earth's centre [radians]
    slant_range = EARTH_RADIUS * np.sin(arc_from_track) / np.sin(scan_angle)  # km
    pixel_length = slant_range / ALTITUDE  # along the track [km]

    rows = np.arange(count * SCAN_ROWS)[:, np.newaxis]
    scan, detector = np.divmod(rows, SCAN_ROWS)
    km_to_scan = _from_middle(scan, count) * SCAN_ROWS
    km_within_scan = _from_middle(detector, SCAN_ROWS) * pixel_length / np.cos(arc_from_track)

    # Go along the track, and from there at a right angle to the pixel.
    metres_along = METRES_PER_KM * (km_to_scan + km_within_scan)
    metres_across = METRES_PER_KM * EARTH_RADIUS * arc_from_track
    track_lon, track_lat, back_azimuth = _travel(lon, lat, heading, metres_along)
    pixel_lon, pixel_lat, _ = _travel(track_lon, track_lat, back_azimuth + 90, metres_across)
    return pixel_lat.astype(np.float32), pixel_lon.astype(np.float32)


def _from_middle(indices: NDArray[np.int64], count: int) -> NDArray[np.floating]:
    """Return how far some of `count` positions lie from the middle of them all."""
    return indices - (count - 1) / 2


def _travel(
    lon: ArrayLike,
    lat: ArrayLike,
    azimuth: ArrayLike,
    metres: ArrayLike,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the longitude, latitude and back azimuth [degrees] at the ends of great circles."""
    sphere = pyproj.Geod(a=METRES_PER_KM * EARTH_RADIUS, f=0)
    lons, lats, azimuths, distances = np.broadcast_arrays(lon, lat, azimuth, metres)
    return sphere.fwd(lons, lats, azimuths, distances)


def packed(
    values: np.ndarray,
    scale: float,
    highest: int,
    fill: int = -9999,
    dtype: str = "int16",
) -> Layer:
    """Return values as whole multiples of `scale`, with the attributes that MODIS gives them.

    NaN is stored as `fill`. `highest` is the greatest stored value that is declared valid.
    """
    multiples = np.rint(values / scale)
    stored = np.where(np.isnan(values), fill, multiples).astype(dtype)
    attrs: dict[str, object] = {
        "scale_factor": scale,
        "add_offset": 0.0,
        "_FillValue": fill,
        "valid_range": [0, highest],
    }
    return stored, attrs


def cloud_layers(
    lat: np.ndarray,
    lon: np.ndarray,
    phase: ArrayLike,
    water_path: ArrayLike,
    radius: ArrayLike,
) -> dict[str, Layer]:
    """Return the layers of a MOD06 granule, by their names. Only cloudy pixels get cloud properties.

    lat, lon : the positions of the 1 km pixels [degrees]; the other arguments broadcast to them
    phase : CLEAR, LIQUID, ICE or another of MOD06's values
    water_path : the cloud's water or ice over a unit of area [g m-2]
    radius : the effective radius of its particles [micrometres]
    """
    pixel_phase, water_path, radius, _ = np.broadcast_arrays(phase, water_path, radius, lat)
    is_cloudy = pixel_phase > CLEAR
    cloudy_water_path = np.where(is_cloudy, water_path, np.nan)
    cloudy_radius = np.where(is_cloudy, radius, np.nan)
    phase_layer = packed(pixel_phase, 1.0, HIGHEST_PHASE, fill=NO_PHASE, dtype="int8")
    return {
        "Latitude": (lat[TIES], {"_FillValue": GEOLOCATION_FILL}),
        "Longitude": (lon[TIES], {"_FillValue": GEOLOCATION_FILL}),
        "Cloud_Phase_Optical_Properties": phase_layer,
        "Cloud_Water_Path": packed(cloudy_water_path, 1.0, HIGHEST_STORED),
        "Cloud_Effective_Radius": packed(cloudy_radius, 0.01, HIGHEST_STORED),
    }


def write(path: Path, datasets: Mapping[str, Layer]) -> None:
    """Write layers, given by their names, as HDF4.

    Without pyhdf, as on Linux on ARM, write them as HDF5, which tprad reads alike.
    """
    if importlib.util.find_spec("pyhdf"):
        write_hdf4(path, datasets)
    else:
        _write_hdf5(path, datasets)


def _write_hdf5(path: Path, datasets: Mapping[str, Layer]) -> None:
    with h5py.File(path, "w") as file:
        for name, (stored, attrs) in datasets.items():
            dataset = file.create_dataset(name, data=stored, compression="gzip")
            dataset.attrs.update(attrs)


def write_hdf4(
    path: Path,
    datasets: Mapping[str, Layer],
    texts: Mapping[str, str] | None = None,
) -> None:
    """Write layers, given by their names, as HDF4. `texts` are attributes of the whole file."""
    from pyhdf.SD import SD, SDC

    with contextlib.chdir(path.parent):  # HDF4 takes only short ASCII paths.
        file = SD(path.name, SDC.WRITE | SDC.CREATE | SDC.TRUNC)
        for name, (stored, attrs) in datasets.items():
            stored_type = getattr(SDC, stored.dtype.name.upper())
            dataset = file.create(name, stored_type, stored.shape)
            dataset.setcompress(SDC.COMP_DEFLATE, DEFLATE_LEVEL)
            for key, value in attrs.items():
                attribute_type = stored_type if key in _ATTRIBUTES_OF_STORED_TYPE else SDC.FLOAT64
                dataset.attr(key).set(attribute_type, value)
            dataset[:] = np.ascontiguousarray(stored)
            dataset.endaccess()
        if texts:
            for key, text in texts.items():
                file.attr(key).set(SDC.CHAR8, text)
        file.end()
