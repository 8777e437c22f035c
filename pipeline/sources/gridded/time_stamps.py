"""Reads the time stamps of a variable in a file, as UTC minutes since 1970.

In each function, `where` names the file and the variable for messages.
"""

import re
from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from pipeline.core.base.errors import InputError
from pipeline.core.settings.inputs import GriddedInput

MARK_SECONDS = 300  # stamps are expected at multiples of five minutes
SNAP_SECONDS = 50  # CERES stores float32 days, which are off by up to 42 s

_USUAL_NAMES = ("valid_time", "times", "time")  # in lower case, the best first
_WRF_TIMES = "Times"  # the variable in which WRF has its times as text
_POINT_IN_TIME = re.compile(r"time: *point")  # the cell_methods of instants, in the CF conventions


class TimeBounds(NamedTuple):
    """The interval that a file says each of its values stands for [minutes]."""

    offset: int  # its start minus the stamp
    length: int  # 0 for instants


class Stamps(NamedTuple):
    """A variable's stamps in the order of its file, and their bounds if the file states any."""

    minutes: NDArray[np.int64]
    bounds: TimeBounds | None


def in_name(path: Path, source: GriddedInput) -> int | None:
    """Return the stamp in a file's name, for formats that have one file for each hour, or else None.

    Raises InputError if the digits in the name are not a time.
    """
    pattern = source.format.time_in_name
    if not pattern:
        return None
    matches = re.findall(pattern, path.name)
    if not matches:
        return None

    digits = matches[-1]
    date = f"{digits[:4]}-{digits[4:6]}-{digits[6:8]}"
    hour = digits[8:]
    try:
        local_minute = np.datetime64(f"{date}T{hour}:00").astype(int)
    except ValueError:
        raise InputError(
            f"{path}: {digits} in its name is not a time as YYYYMMDDHH. Restore the file's name."
        ) from None
    return int(local_minute) - source.utc_offset_minutes


def find_coordinate(dataset: xr.Dataset, variable: xr.DataArray) -> xr.DataArray | None:
    """Return the coordinate that holds a variable's times, or None if it has none."""
    candidates = {}
    for name, candidate in dataset.variables.items():
        is_axis = candidate.ndim == 1 and candidate.dims[0] in variable.dims
        units = str(candidate.attrs.get("units", ""))
        holds_times = " since " in units or name == _WRF_TIMES
        if holds_times and (is_axis or candidate.size == 1):
            candidates[str(name).lower()] = dataset[name]

    for usual_name in _USUAL_NAMES:
        if usual_name in candidates:
            return candidates[usual_name]
    return next(iter(candidates.values()), None)


def read(
    dataset: xr.Dataset,
    variable: xr.DataArray,
    time: xr.DataArray | None,
    path: Path,
    source: GriddedInput,
    where: str,
) -> Stamps:
    """Return a variable's stamps, from its coordinate `time` or from the name of its file `path`.

    A stamp in the name takes the place of a single one in the file. Raises InputError if the variable
    has no times, if they are not real dates, or if their bounds are uneven.
    """
    named_stamp = in_name(path, source)
    if named_stamp is not None and (time is None or time.size == 1):
        return Stamps(np.array([named_stamp]), None)
    if time is None:
        raise InputError(f"{where} has no time coordinate with units such as 'hours since 1970-01-01'. Add one.")

    local_stamps = _local_stamps(time, where)
    bounds = None
    cell_methods = variable.attrs.get("cell_methods", "")
    if _POINT_IN_TIME.search(cell_methods):
        bounds = TimeBounds(offset=0, length=0)
    elif source.table.format == "cf":
        bounds = _stated_bounds(dataset, time, local_stamps, where)
    return Stamps(local_stamps - source.utc_offset_minutes, bounds)


def cold_start(dataset: xr.Dataset, source: GriddedInput) -> int | None:
    """Return the stamp at which a WRF simulation began, or None if the file does not say."""
    start_date = dataset.attrs.get("SIMULATION_START_DATE")
    if not start_date:
        return None
    local_minute = _parse_wrf([start_date])[0]
    return int(local_minute) - source.utc_offset_minutes


def _local_stamps(time: xr.DataArray, where: str) -> NDArray[np.int64]:
    """Return the values of a time coordinate in minutes, by the file's own clock."""
    stored_times = np.atleast_1d(time.values)
    if time.name == _WRF_TIMES:
        return _parse_wrf(stored_times)
    return _decode_cf(stored_times, time.attrs, where)


def _stated_bounds(
    dataset: xr.Dataset, time: xr.DataArray, local_stamps: NDArray[np.int64], where: str
) -> TimeBounds | None:
    """Return the bounds that a time coordinate refers to, or None. They must be alike for all stamps."""
    name = time.attrs.get("bounds")
    if name not in dataset.variables or not local_stamps.size:
        return None
    bounds = dataset[name]
    pairs = bounds.values.reshape(-1, 2)
    starts, stops = _decode_cf(pairs, time.attrs | bounds.attrs, where).T
    offsets = starts - local_stamps
    lengths = stops - starts
    if np.ptp(offsets) or np.ptp(lengths):
        raise InputError(f"{where} has time bounds of uneven length. Resample it to regular intervals.")
    return TimeBounds(int(offsets[0]), int(lengths[0]))


def _parse_wrf(texts: ArrayLike) -> NDArray[np.int64]:
    """Return times that are written as 2005-09-21_00:00:00, in minutes."""
    strings = np.asarray(texts).astype(str).ravel()
    iso_times = [text.replace("_", "T") for text in strings]
    return _to_minutes(np.array(iso_times, "datetime64[s]"))


def _decode_cf(numbers: np.ndarray, attrs: Mapping[Hashable, object], where: str) -> NDArray[np.int64]:
    """Return times that are numbers with CF units and a calendar, in minutes and in the same shape."""
    clock = {key: attrs[key] for key in ("units", "calendar") if key in attrs}
    try:
        encoded = xr.Variable("t", numbers.ravel(), clock)
        times = xr.coders.CFDatetimeCoder().decode(encoded).values
    except (ValueError, OverflowError):
        times = numbers
    are_dates = times.dtype.kind == "M"
    if not are_dates or np.isnat(times).any():
        raise InputError(f"{where} has times that are not real dates ({clock}). Convert them to the standard calendar.")
    return _to_minutes(times).reshape(numbers.shape)


def _to_minutes(times: NDArray[np.datetime64]) -> NDArray[np.int64]:
    """Return times as whole minutes since 1970.

    Times stored as fractions of a day are inexact. So one that is close to a five-minute mark moves
    to it, and any other to the nearest minute.
    """
    seconds = times.astype("datetime64[s]").astype(np.int64)
    nearest_minute = (seconds + 30) // 60
    mark = (seconds + MARK_SECONDS // 2) // MARK_SECONDS * MARK_SECONDS
    is_near_mark = np.abs(seconds - mark) < SNAP_SECONDS
    return np.where(is_near_mark, mark // 60, nearest_minute)
