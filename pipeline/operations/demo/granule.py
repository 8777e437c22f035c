"""Writes files in the layout of MOD06, on the scan geometry of an ideal orbit."""

import contextlib
import importlib.util
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pyproj

from pipeline.sources.satellite.swath import ALTITUDE, EARTH_RADIUS, SCAN_COLUMNS, SCAN_ROWS

Dataset = tuple[np.ndarray, dict[str, Any]]
"""Values as stored, and their attributes."""

TIES = np.s_[2::5, 2:-2:5]  # the pixels that carry the 5 km geolocation


def scans(lat: float, lon: float, count: int, heading: float = 192) -> tuple[np.ndarray, np.ndarray]:
    """Latitude and longitude of the 1 km pixels of some scans centred on a point, with their overlap at the edges."""
    sphere: Any = pyproj.Geod(a=1000 * EARTH_RADIUS, f=0)
    angle = (np.arange(SCAN_COLUMNS) - (SCAN_COLUMNS - 1) / 2) / ALTITUDE
    arc = np.arcsin((1 + ALTITUDE / EARTH_RADIUS) * np.sin(angle)) - angle
    length = EARTH_RADIUS * np.sin(arc) / np.sin(angle) / ALTITUDE  # of a pixel along the track [km]
    scan, detector = np.divmod(np.arange(count * SCAN_ROWS)[:, None], SCAN_ROWS)
    along = (scan - (count - 1) / 2) * SCAN_ROWS + (detector - (SCAN_ROWS - 1) / 2) * length / np.cos(arc)
    track_lon, track_lat, back = sphere.fwd(*np.broadcast_arrays(lon, lat, heading, 1000 * along))
    lons, lats, _ = sphere.fwd(*np.broadcast_arrays(track_lon, track_lat, back + 90, 1000 * EARTH_RADIUS * arc))
    return lats.astype(np.float32), lons.astype(np.float32)


def packed(values: np.ndarray, scale: float, highest: int, fill: int = -9999, dtype: str = "int16") -> Dataset:
    stored = np.where(np.isnan(values), fill, np.rint(values / scale)).astype(dtype)
    return stored, {"scale_factor": scale, "add_offset": 0.0, "_FillValue": fill, "valid_range": [0, highest]}


def cloud_layers(lat: np.ndarray, lon: np.ndarray, phase: Any, water_path: Any, radius: Any) -> dict[str, Dataset]:
    """`lat` and `lon` are at 1 km, and the rest broadcast to them."""
    phase, water_path, radius, _ = np.broadcast_arrays(phase, water_path, radius, lat)
    return {
        "Latitude": (lat[TIES], {"_FillValue": -999.9}),
        "Longitude": (lon[TIES], {"_FillValue": -999.9}),
        "Cloud_Phase_Optical_Properties": packed(phase, 1.0, 4, fill=0, dtype="int8"),
        "Cloud_Water_Path": packed(np.where(phase > 1, water_path, np.nan), 1.0, 10000),
        "Cloud_Effective_Radius": packed(np.where(phase > 1, radius, np.nan), 0.01, 10000),
    }


def write(path: Path, datasets: dict[str, Dataset]) -> None:
    """Write the layers as HDF4. Without pyhdf, as on Linux on ARM, write them as HDF5, which tprad reads alike."""
    if importlib.util.find_spec("pyhdf"):
        write_hdf4(path, datasets)
    else:
        _write_hdf5(path, datasets)


def _write_hdf5(path: Path, datasets: dict[str, Dataset]) -> None:
    with h5py.File(path, "w") as file:
        for name, (stored, attrs) in datasets.items():
            layer = file.create_dataset(name, data=stored, compression="gzip")
            layer.attrs.update(attrs)


def write_hdf4(path: Path, datasets: dict[str, Dataset], texts: dict[str, str] | None = None) -> None:
    from pyhdf.SD import SD, SDC

    with contextlib.chdir(path.parent):  # HDF4 takes only short ASCII paths
        file = SD(path.name, SDC.WRITE | SDC.CREATE | SDC.TRUNC)
        for name, (stored, attrs) in datasets.items():
            kind = getattr(SDC, stored.dtype.name.upper())
            data = file.create(name, kind, stored.shape)
            data.setcompress(SDC.COMP_DEFLATE, 1)
            for key, value in attrs.items():
                data.attr(key).set(kind if key in ("_FillValue", "valid_range") else SDC.FLOAT64, value)
            data[:] = np.ascontiguousarray(stored)
            data.endaccess()
        for key, text in (texts or {}).items():
            file.attr(key).set(SDC.CHAR8, text)
        file.end()
