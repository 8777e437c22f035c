"""Reads the time stamps of a variable in a file, as UTC minutes since 1970.

In each function, `where` names the file and the variable for messages.
"""

import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pipeline.core.base.errors import InputError
from pipeline.core.base.period import DAY
from pipeline.core.definitions.quantities import QUANTITIES
from pipeline.core.settings.inputs import GriddedInput
from pipeline.sources.gridded import calendars, time_zones, wrf_runs
from pipeline.sources.gridded.time_zones import Zone

_USUAL_NAMES = ("valid_time", "times", "time")  # in lower case, the best first
_WRF_TIMES = "Times"  # the variable in which WRF has its times as text
_METHOD_IN_TIME = re.compile(r"time: *(?:\w+: *)*(\w+)")  # in cell_methods, as in "time: area: mean"
# GRIB's step types, in the words of cell_methods.
_METHOD_BY_STEP_TYPE = {"instant": "point", "avg": "mean", "accum": "sum"}


class TimeBounds(NamedTuple):
    """The interval that a file says each of its values stands for [minutes]."""

    offset: int  # its start minus the stamp
    length: int  # 0 for instants


class TimeFacts(NamedTuple):
    """What a file says of a variable's times, beyond their stamps and bounds. A header may lack any of it."""

    method: str | None = None  # what a value is in time, in the words of cell_methods, such as "point" or "mean"
    is_from_grib: bool = False  # the method is that of GRIB_stepType
    zone: Zone | None = None
    lacks_leap_days: bool = False  # its years have 365 days
    run: tuple[int, int] | None = None  # the stamps at which a WRF simulation began, and was last restarted
    cold_starts: tuple[int, ...] = ()  # the stamps of further runs' first frames, which are left out

    def as_json(self) -> dict[str, Any]:
        """Return the facts that are known, for a header in the ledger."""
        known = {name: value for name, value in self._asdict().items() if value}
        return {name: list(value) if isinstance(value, tuple) else value for name, value in known.items()}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "TimeFacts":
        """Return the facts that `as_json` has written."""
        facts = dict(stored)
        facts.update({name: tuple(value) for name, value in stored.items() if isinstance(value, list)})
        if "zone" in facts:
            facts["zone"] = Zone(*facts["zone"])
        return cls(**facts)


class TimeAxis(NamedTuple):
    """The times at which a variable has values."""

    stamps: NDArray[np.int64]  # ascending
    steps: NDArray[np.int64]  # each stamp's index in the file; a leap day repeats those of the day before
    bounds: TimeBounds | None = None
    facts: TimeFacts = TimeFacts()


TIMELESS = TimeAxis(np.empty(0, np.int64), np.empty(0, np.int64))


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


def day_in_name(path: Path, source: GriddedInput) -> int | None:
    """Return a stamp within a day of all those in a file, if its name tells one."""
    pattern = source.format.day_in_name
    match = re.search(pattern, path.name) if pattern else None
    if not match:
        return in_name(path, source)
    try:
        return int(np.datetime64("-".join(match.groups()), "m").astype(int))
    except ValueError:
        return None


def has_longer_steps(path: Path, source: GriddedInput) -> bool:
    """Say whether a file's name marks it as one of the format's daily, monthly or yearly means."""
    pattern = source.format.longer_steps_in_name
    return bool(pattern and re.search(pattern, path.name))


def axis(
    dataset: xr.Dataset,
    variable: xr.DataArray,
    time: xr.DataArray | None,
    path: Path,
    source: GriddedInput,
    quantity: str,
    where: str,
) -> TimeAxis:
    """Return the times of a quantity's variable, from its coordinate `time` or from the name of its file `path`.

    A stamp in the name takes the place of a single one in the file. Raises InputError if the variable
    has no times, if they are not real dates, or if their bounds are uneven.
    """
    if quantity == "elevation":
        return TIMELESS
    facts = _stated_method(variable)
    named_stamp = in_name(path, source)
    if named_stamp is not None and (time is None or time.size == 1):
        facts = facts._replace(zone=time_zones.in_attributes(dataset.attrs))
        return TimeAxis(np.array([named_stamp]), np.array([0]), None, facts)
    if time is None:
        remedy = "Add one."
        if has_longer_steps(path, source):
            remedy = "By its name it is a mean over a day or more. Use the files with steps of hours."
        raise InputError(f"{where} has no time coordinate with units such as 'hours since 1970-01-01'. {remedy}")

    stamps = _minutes(time, time, where).ravel()
    bounds = None
    if facts.method == "point" and not facts.is_from_grib:
        bounds = TimeBounds(offset=0, length=0)
    elif source.table.format == "cf":
        bounds = _stated_bounds(dataset, time, stamps, where)

    steps = np.arange(len(stamps))
    is_monthly = len(stamps) > 1 and np.abs(np.diff(stamps)).min() > DAY
    lacks_leap_days = _calendar(time) in calendars.NO_LEAP
    if lacks_leap_days:
        stamps, steps = calendars.with_leap_days(stamps, closes_day=has_daily_totals(source, quantity))
        if is_monthly:
            stamps, steps = stamps[: time.size], steps[: time.size]

    order = np.argsort(stamps, kind="stable")
    facts = facts._replace(zone=_stated_zone(dataset, time), lacks_leap_days=lacks_leap_days)
    every_frame = TimeAxis(stamps[order] - source.utc_offset_minutes, steps[order], bounds, facts)
    return _usable_frames(every_frame, dataset, variable, source, quantity)


def _usable_frames(
    frames: TimeAxis, dataset: xr.Dataset, variable: xr.DataArray, source: GriddedInput, quantity: str
) -> TimeAxis:
    """Return an axis without the frames of WRF's cold starts, and with the first of the frames that share a time."""
    facts = frames.facts
    is_flux = QUANTITIES[quantity].flux
    is_cold = np.zeros(len(frames.stamps), bool)
    local_run = wrf_runs.run_of(dataset)
    if local_run:
        began, restarted = (minute - source.utc_offset_minutes for minute in local_run)
        facts = facts._replace(run=(began, restarted))
        is_cold = is_flux & (frames.stamps == began)

    is_wrf = source.table.format == "wrf"
    if is_wrf and is_flux and not facts.lacks_leap_days:
        stamps_in_file = frames.stamps[np.argsort(frames.steps)]
        is_blank = wrf_runs.frames_without_radiation(dataset, variable, quantity, stamps_in_file)[frames.steps]
        facts = facts._replace(cold_starts=tuple(frames.stamps[is_blank & ~is_cold].tolist()))
        is_cold |= is_blank

    stamps = frames.stamps[~is_cold]
    steps = frames.steps[~is_cold]
    if is_wrf:
        stamps, first = np.unique(stamps, return_index=True)
        steps = steps[first]
    return TimeAxis(stamps, steps, frames.bounds, facts)


def _stated_method(variable: xr.DataArray) -> TimeFacts:
    """Return what a variable's attributes say that its values are in time."""
    match = _METHOD_IN_TIME.search(str(variable.attrs.get("cell_methods", "")))
    if match:
        return TimeFacts(method=match[1])
    method = _METHOD_BY_STEP_TYPE.get(str(variable.attrs.get("GRIB_stepType")))
    return TimeFacts(method=method, is_from_grib=method is not None)


def _stated_zone(dataset: xr.Dataset, time: xr.DataArray) -> Zone | None:
    """Return the time zone in a coordinate's units, or else in its attributes or the file's."""
    _, zone = time_zones.split_units(str(time.attrs.get("units", "")))
    return zone or time_zones.in_attributes(time.attrs, dataset.attrs)


def has_daily_totals(source: GriddedInput, quantity: str) -> bool:
    """Say whether a quantity builds up from 00 UTC, by the configuration or else by its format."""
    timing = source.table.mapping(quantity).timing
    usual = source.format.fluxes
    if not timing and usual and QUANTITIES[quantity].flux:
        timing = usual.timing
    return timing == "daily_accumulation"


def _calendar(time: xr.DataArray) -> str:
    return str(time.attrs.get("calendar", "standard")).strip().lower()


def _minutes(stored: xr.DataArray, time: xr.DataArray, where: str) -> NDArray[np.int64]:
    """Return the values of a coordinate `time`, or of its bounds, in minutes by the file's own clock and calendar."""
    if time.name == _WRF_TIMES:
        return wrf_runs.parse_times(stored.values, where)
    units, _ = time_zones.split_units(str((time.attrs | stored.attrs).get("units", "")))
    return calendars.decode(np.atleast_1d(stored.values), units, _calendar(time), where)


def _stated_bounds(
    dataset: xr.Dataset, time: xr.DataArray, local_stamps: NDArray[np.int64], where: str
) -> TimeBounds | None:
    """Return the bounds that a time coordinate refers to, or None. They must be alike for all stamps."""
    name = time.attrs.get("bounds")
    if name not in dataset.variables or not local_stamps.size:
        return None
    starts, stops = _minutes(dataset[name], time, where).reshape(-1, 2).T
    offsets = starts - local_stamps
    lengths = stops - starts
    if np.ptp(offsets) or np.ptp(lengths):
        raise InputError(f"{where} has time bounds of uneven length. Resample it to regular intervals.")
    return TimeBounds(int(offsets[0]), int(lengths[0]))
