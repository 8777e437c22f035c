"""What one forcing file holds, from its header and coordinates alone."""

import re
import weakref
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from pipeline.core.base.errors import InputError
from pipeline.core.definitions.formats import FORMATS
from pipeline.core.definitions.quantities import QUANTITIES
from pipeline.core.settings.inputs import Forcing, Mapping
from pipeline.sources.gridded import container
from pipeline.sources.gridded.container import Source

_LAT = ("lat", "latitude", "xlat", "xlat_m", "nav_lat", "y")
_LON = ("lon", "longitude", "xlong", "xlong_m", "nav_lon", "x")
_TIME = ("valid_time", "times", "time")
_HEIGHT = ("elevation", "elev", "orog", "orography", "height", "hgt", "altitude", "topo", "dem", "z", "phis", "asurf")
_ALOFT = {"pressure_level", "level", "plev", "isobaricInhPa"}
_shared: "weakref.WeakValueDictionary[Any, np.ndarray]" = weakref.WeakValueDictionary()


@dataclass(frozen=True, eq=False)
class Field:
    """One variable of one file."""

    quantity: str
    source: Source
    name: str
    rank: int  # 0 for the quantity's best name
    units: str | None
    time_dim: str | None
    space_dims: tuple[str | None, str | None]  # None for a scalar coordinate
    lat: np.ndarray  # both 1-D, or both 2-D
    lon: np.ndarray
    stamps: np.ndarray  # UTC minutes; empty if it has no time
    steps: np.ndarray  # each stamp's index along time_dim
    interval: tuple[int, int] | None  # from time bounds: start minus stamp, and length; a length of 0 for instants

    def __str__(self) -> str:
        return f"{self.source}: variable '{self.name}' ({self.quantity})"


def stamp_in_name(path: Path, forcing: Forcing) -> int | None:
    """UTC minutes, for formats that have one file for each hour."""
    pattern = FORMATS[forcing.format].time_in_name
    if not (pattern and (found := re.findall(pattern, path.name))):
        return None
    digits = found[-1]
    try:
        local = np.datetime64(f"{digits[:4]}-{digits[4:6]}-{digits[6:8]}T{digits[8:]}:00").astype(int)
    except ValueError:
        raise InputError(
            f"{path}: {digits} in its name is not a time as YYYYMMDDHH. Restore the file's name."
        ) from None
    return int(local) - round(forcing.utc_offset_hours * 60)


def fields(path: Path, forcing: Forcing, quantities: set[str], any_height: bool = False) -> list[Field]:
    """The variables of a file that hold any of `quantities`. `any_height` takes every usual name for elevation."""
    found = []
    for source in container.sources(path):
        with container.opened(source) as dataset:
            for quantity in sorted(quantities):
                names = _names(dataset, quantity, forcing)
                if any_height and not names and quantity not in forcing.variables:
                    names = [(0, str(name)) for name in dataset.data_vars if str(name).lower() in _HEIGHT][:1]
                for rank, name in names:
                    found.append(_field(dataset, source, quantity, name, rank, forcing))
    return found


def names_of(quantity: str, forcing: Forcing) -> list[str]:
    """The names under which a quantity is looked for."""
    mapped = forcing.variables.get(quantity, Mapping()).name
    return [mapped] if mapped else FORMATS[forcing.format].names.get(quantity, "").split()


def _names(dataset: xr.Dataset, quantity: str, forcing: Forcing) -> list[tuple[int, str]]:
    names = names_of(quantity, forcing)
    if not names and (forcing.format == "cf" or quantity == "elevation"):
        standard = QUANTITIES[quantity].standard_names
        names = [
            str(n) for n, v in dataset.variables.items() if n == quantity or v.attrs.get("standard_name") in standard
        ]
        return [(0, name) for name in names if not _ALOFT & set(dataset[name].coords)]
    return [(rank, n) for rank, n in enumerate(names) if n in dataset.variables and not _ALOFT & set(dataset[n].coords)]


def _field(dataset: xr.Dataset, source: Source, quantity: str, name: str, rank: int, forcing: Forcing) -> Field:
    variable = dataset[name]
    where = f"{source}: variable '{name}' ({quantity})"
    time = _time_coordinate(dataset, variable)
    time_dim = str(time.dims[0]) if time is not None and time.dims and time.dims[0] in variable.dims else None
    lat = _coordinate(dataset, variable, "latitude", _LAT, time_dim, where)
    lon = _coordinate(dataset, variable, "longitude", _LON, time_dim, where)
    if lat.ndim == lon.ndim == 2:
        space_dims: Any = lat.dims
        lon = lon.transpose(*lat.dims)
    elif max(lat.ndim, lon.ndim) <= 1 and (lat.dims != lon.dims or lat.size == 1):
        space_dims = (next(iter(lat.dims), None), next(iter(lon.dims), None) if lon.dims != lat.dims else None)
    else:
        raise InputError(f"{where} is a list of points, not a grid. Regrid it to latitude and longitude.")
    for dim, size in variable.sizes.items():
        if size > 1 and dim not in (time_dim, "expver", *space_dims):
            raise InputError(
                f"{where} has a dimension '{dim}' of {size} that is neither time nor place. Select one value."
            )
    stamps, interval = np.empty(0, np.int64), None
    if quantity != "elevation":
        stamps, interval = _stamps(dataset, variable, time, source, forcing, where)
    steps = np.argsort(stamps, kind="stable")
    if QUANTITIES[quantity].flux and (cold := dataset.attrs.get("SIMULATION_START_DATE")):
        # WRF writes its first frame before it has computed any radiation.
        steps = steps[stamps[steps] + round(forcing.utc_offset_hours * 60) != _parse([cold])[0]]
    units = forcing.variables.get(quantity, Mapping()).units or str(variable.attrs.get("units", "")).strip() or None
    lat_values, lon_values = (_share(np.atleast_1d(c.values).astype(float)) for c in (lat, lon))
    if not (np.abs(lat_values).max() <= 90 and np.abs(lon_values).max() <= 360):
        raise InputError(f"{where} has coordinates that are missing or not in degrees. Add latitude and longitude.")
    return Field(
        quantity,
        source,
        name,
        rank,
        units,
        time_dim,
        space_dims,
        lat_values,
        lon_values,
        stamps[steps],
        steps,
        interval,
    )


def _share(values: np.ndarray) -> np.ndarray:
    """One copy of coordinates that thousands of files repeat."""
    return _shared.setdefault((values.shape, hash(values.tobytes())), values)


def _coordinate(
    dataset: xr.Dataset, variable: xr.DataArray, kind: str, names: tuple[str, ...], time_dim: str | None, where: str
) -> xr.DataArray:
    def score(name: Any) -> int:
        attrs, lower = dataset[name].attrs, str(name).lower()
        if str(attrs.get("units", "")).lower() in ("m", "km", "metre", "meter") or "grid_" in attrs.get(
            "standard_name", ""
        ):
            return 0
        return len(names) + 1 - names.index(lower) if lower in names else int(attrs.get("standard_name") == kind)

    candidates = [n for n, v in dataset.variables.items() if set(v.dims) <= set(variable.dims) and score(n)]
    if not candidates:
        raise InputError(f"{where} has no {kind} coordinate in degrees. Add one, or regrid the file.")
    found = dataset[max(candidates, key=score)]
    if time_dim not in found.dims:
        return found
    first, last = (found.isel({time_dim: end}) for end in (0, -1))
    if not np.allclose(first.values, last.values):
        raise InputError(f"{where} is on a grid that moves with time. Regrid it to a fixed one.")
    return first


def _time_coordinate(dataset: xr.Dataset, variable: xr.DataArray) -> xr.DataArray | None:
    usable = {
        str(name).lower(): dataset[name]
        for name, v in dataset.variables.items()
        if (v.size == 1 or (v.ndim == 1 and v.dims[0] in variable.dims))
        and (" since " in str(v.attrs.get("units", "")) or name == "Times")
    }
    return next((usable[name] for name in (*_TIME, *usable) if name in usable), None)


def _parse(texts: Any) -> np.ndarray:
    """WRF's 2005-09-21_00:00:00."""
    return _minutes(
        np.array([text.replace("_", "T") for text in np.asarray(texts).astype(str).ravel()], "datetime64[s]")
    )


def _minutes(times: np.ndarray) -> np.ndarray:
    """Rounded, since times stored as fractions of a day are off: CERES's, in float32, by up to 42 seconds."""
    seconds = times.astype("datetime64[s]").astype(np.int64)
    regular = (seconds + 150) // 300 * 5
    return np.where(np.abs(seconds - 60 * regular) < 50, regular, (seconds + 30) // 60)


def _decode(values: np.ndarray, attrs: dict[Any, Any], where: str) -> np.ndarray:
    clock = {key: attrs[key] for key in ("units", "calendar") if key in attrs}
    try:
        times = xr.coders.CFDatetimeCoder().decode(xr.Variable("t", values.ravel(), clock)).values
    except (ValueError, OverflowError):
        times = values
    if times.dtype.kind != "M" or np.isnat(times).any():
        raise InputError(f"{where} has times that are not real dates ({clock}). Convert them to the standard calendar.")
    return _minutes(times).reshape(values.shape)


def _stamps(
    dataset: xr.Dataset, variable: xr.DataArray, time: xr.DataArray | None, source: Source, forcing: Forcing, where: str
) -> tuple[np.ndarray, tuple[int, int] | None]:
    named = stamp_in_name(source.path, forcing)
    if named is not None and (time is None or time.size == 1):
        return np.array([named]), None
    if time is None:
        raise InputError(f"{where} has no time coordinate with units such as 'hours since 1970-01-01'. Add one.")
    values = np.atleast_1d(time.values)
    stamps = _parse(values) if time.name == "Times" else _decode(values, time.attrs, where)
    interval = None
    if re.search(r"time: *point", variable.attrs.get("cell_methods", "")):
        interval = (0, 0)
    elif forcing.format == "cf" and time.attrs.get("bounds") in dataset.variables and stamps.size:
        bounds = dataset[time.attrs["bounds"]]
        start, stop = _decode(bounds.values.reshape(-1, 2), time.attrs | bounds.attrs, where).T
        if np.ptp(start - stamps) or np.ptp(stop - start):
            raise InputError(f"{where} has time bounds of uneven length. Resample it to regular intervals.")
        interval = (int(start[0] - stamps[0]), int(stop[0] - start[0]))
    return stamps - round(forcing.utc_offset_hours * 60), interval
