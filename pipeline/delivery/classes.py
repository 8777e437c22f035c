"""Sorts a store's cells by height, slope and aspect, and its steps by month and hour of the day."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pipeline.core.base.errors import InputError
from pipeline.core.base.grid import FULL_TURN, Window
from pipeline.core.base.period import HOUR, HOURS_PER_DAY
from pipeline.core.base.spelling import unknown_name
from pipeline.delivery.selection import Selection

TERRAIN_KEYS = ("elevation", "slope", "aspect")
TIME_KEYS = ("time", "month", "hour")
SECTOR_COUNTS = (4, 8, 16)
COMPASS = ("N", "NNE", "NE", "ENE", "E", "ESE", "SE", "SSE", "S", "SSW", "SW", "WSW", "W", "WNW", "NW", "NNW")

LEVEL_SLOPE = 0.01  # degrees: a cell with less faces nowhere
NARROWEST_BAND = 0.1  # metres or degrees
UTC_OFFSETS = (-12, 14)  # hours
LONGEST_MONTH = 31 * HOURS_PER_DAY * HOUR  # minutes

# A class is known by one number. Its digits to the base _RADIX are its band for each key, counted from _LOWEST_BAND.
_RADIX = 2**20
_LOWEST_BAND = -(_RADIX // 2)
_UNKNOWN_BAND = _RADIX // 2 - 1  # of the cells that have no terrain


@dataclass(frozen=True)
class Grouping:
    """What tells the rows of a table of means apart. The means are taken over everything else.

    by : any of TERRAIN_KEYS and TIME_KEYS
    elevation_step, slope_step : the widths of the bands [m, degrees], whose edges are multiples of them
    sectors : the number of directions, the first of which is centred on north
    utc_offset : the hours by which the clock of `hour` is ahead of UTC
    per_slope_area : whether fluxes on the slope are given per unit slope area, rather than per unit map area

    Raises InputError for a value that will not do.
    """

    by: tuple[str, ...]
    elevation_step: float = 200
    slope_step: float = 5
    sectors: int = 8
    utc_offset: float = 0
    per_slope_area: bool = False

    def __post_init__(self) -> None:
        known = TERRAIN_KEYS + TIME_KEYS
        for key in self.by:
            if key not in known:
                raise InputError(f"--by: {unknown_name('key', key, known)}")
        if "time" in self.by and {"month", "hour"} & set(self.by):
            raise InputError("--by time keeps every step, so it cannot go with --by month or --by hour. Choose one.")
        for flag, width in (("--elevation-step", self.elevation_step), ("--slope-step", self.slope_step)):
            if not NARROWEST_BAND <= width < math.inf:
                raise InputError(f"{flag} must be a width of at least {NARROWEST_BAND:g}, not {width:g}.")
        if self.sectors not in SECTOR_COUNTS:
            raise InputError(f"--sectors must be 4, 8 or 16, not {self.sectors}.")
        earliest, latest = UTC_OFFSETS
        if not earliest <= self.utc_offset <= latest:
            raise InputError(f"--utc-offset must be from {earliest} to {latest} hours, not {self.utc_offset:g}.")

    @property
    def terrain_keys(self) -> list[str]:
        """The keys that sort cells, in the order of the table's columns."""
        return [key for key in TERRAIN_KEYS if key in self.by]


def of_cells(selection: Selection, grouping: Grouping, window: Window) -> NDArray[np.int64]:
    """Return the number of each cell's class. Numbers ascend with height, then with slope, then clockwise."""
    numbers = np.zeros(window.shape, np.int64)
    for key in grouping.terrain_keys:
        bands = _bands(selection, grouping, key, window)
        digits = np.nan_to_num(bands, nan=_UNKNOWN_BAND).astype(np.int64) - _LOWEST_BAND
        numbers = numbers * _RADIX + digits
    return numbers


def _bands(selection: Selection, grouping: Grouping, key: str, window: Window) -> np.ndarray:
    """Return each cell's band for one key, or NaN if it has no terrain. Level cells follow the last sector."""
    values = _layer(selection, key, window)
    if key == "elevation":
        return np.floor(values / grouping.elevation_step)
    if key == "slope":
        return np.floor(values / grouping.slope_step)
    width = FULL_TURN / grouping.sectors
    sectors = np.floor(values / width + 0.5) % grouping.sectors
    is_level = _layer(selection, "slope", window) < LEVEL_SLOPE
    return np.where(is_level, grouping.sectors, sectors)


def _layer(selection: Selection, name: str, window: Window) -> np.ndarray:
    terrain = selection.store.required_terrain(f"sorting the cells by {name} takes their terrain")
    if not selection.allow_unfinished:
        terrain.require(name, *window.slices)
    return terrain.values(name, *window.slices)


def described(grouping: Grouping, numbers: NDArray[np.int64]) -> pd.DataFrame:
    """Return a row with the edges of each numbered class. The edges are NaN for cells that have no terrain."""
    columns: dict[str, np.ndarray] = {}
    for place, key in enumerate(grouping.terrain_keys, 1):
        later_keys = len(grouping.terrain_keys) - place
        bands = numbers // _RADIX**later_keys % _RADIX + _LOWEST_BAND
        bands = np.where(bands == _UNKNOWN_BAND, np.nan, bands)
        if key == "aspect":
            columns |= _sector_columns(bands, grouping.sectors)
            continue
        width = grouping.elevation_step if key == "elevation" else grouping.slope_step
        columns[f"{key}_from"] = bands * width
        columns[f"{key}_to"] = (bands + 1) * width
    return pd.DataFrame(columns, index=range(len(numbers)))


def _sector_columns(bands: np.ndarray, sectors: int) -> dict[str, np.ndarray]:
    directions = COMPASS[:: len(COMPASS) // sectors]
    names = np.array([*directions, "flat", "unknown"], object)
    positions = np.nan_to_num(bands, nan=sectors + 1).astype(int)
    width = FULL_TURN / sectors
    centres = np.where(bands < sectors, bands * width, np.nan)
    return {
        "facing": names[positions],
        "aspect_from": (centres - width / 2) % FULL_TURN,
        "aspect_to": centres + width / 2,
    }


@dataclass(frozen=True)
class StepGroups:
    """The groups of a selection's steps that are averaged together."""

    labels: pd.DataFrame  # a row for each group; it has no column if all steps are one group
    numbers: NDArray[np.intp]  # for each step, its group's row
    shares: NDArray[np.float64]  # for each step, its share of its group's time


def of_steps(selection: Selection, grouping: Grouping) -> StepGroups:
    """Return the groups of the steps. The periods of a climatology overlap, so each stays a group of its own.

    Raises InputError if the store's steps are too long to have a month or an hour of the day.
    """
    count = selection.step_count
    if selection.axis != "time" and {"month", "hour"} & set(grouping.by):
        raise InputError(f"{selection.store.path} has no time axis. Leave out --by month and --by hour.")
    if selection.axis != "time" or "time" in grouping.by:
        labels = selection.labelled(pd.DataFrame(index=range(count)))
        return StepGroups(labels, np.arange(count), np.ones(count))

    keys = _calendar_keys(selection, grouping)
    numbers = np.zeros(count, np.intp)
    if len(keys.columns):
        numbers = keys.groupby(list(keys.columns)).ngroup().to_numpy()
    _, first_steps = np.unique(numbers, return_index=True)
    labels = keys.iloc[first_steps].reset_index(drop=True)
    lengths = selection.store.times.part(selection.steps).lengths
    group_lengths = np.bincount(numbers, lengths)
    return StepGroups(labels, numbers, lengths / group_lengths[numbers])


def _calendar_keys(selection: Selection, grouping: Grouping) -> pd.DataFrame:
    """Return each step's month and the hour at which it starts, as far as the grouping asks for them."""
    store = selection.store
    times = store.times.part(selection.steps)
    clock_offset = round(grouping.utc_offset * HOUR) if "hour" in grouping.by else store.day_offset
    local_starts = times.starts + clock_offset
    keys = pd.DataFrame(index=range(selection.step_count))
    if "month" in grouping.by:
        if times.lengths.max() > LONGEST_MONTH:
            raise InputError(f"{store.path} has steps longer than a month. For --by month, choose another --product.")
        keys["month"] = pd.DatetimeIndex(local_starts.astype("datetime64[m]")).month
    if "hour" in grouping.by:
        if (times.lengths != HOUR).any():
            raise InputError(f"{store.path} does not hold hours. For --by hour, choose --product hourly.")
        hours = local_starts / HOUR % HOURS_PER_DAY
        keys["hour"] = hours if clock_offset % HOUR else hours.astype(int)
    return keys
