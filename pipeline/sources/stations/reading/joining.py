"""Joins the tables of a station's files into one set of rows, in UTC and in tprad's units.

The rows are those of the files with the radiation. A file with another time step is resampled to them.
"""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pipeline.core.base.errors import InputError
from pipeline.core.base.period import SECONDS_PER_DAY, SECONDS_PER_HOUR
from pipeline.sources.stations.reading import summary, units
from pipeline.sources.stations.reading.table import Table
from pipeline.sources.stations.reading.time_cells import FIRST_YEAR, LAST_YEAR
from pipeline.sources.stations.station import STAMPS, Station

LONGEST_MEAN = 3600  # seconds: rows further apart are instants, unless the stamp's place is given
PERIOD_SECONDS = {"day": SECONDS_PER_DAY, "month": 2629800}  # a twelfth of 365.25 days
SAME_VALUE = 1e-6  # repeats of a row may differ by this much, in tprad's units
MINUTES_AS_DECIMALS = {0.3: 0.5, 0.45: 0.75}  # as when 5.45 is typed for Nepal's 5:45; and the hours that are meant


class Timing(NamedTuple):
    """How the joined rows lie in time. The fields are those of a Record."""

    step: int
    length: int
    position: float
    period: str | None


class _Converted(NamedTuple):
    """A table, and its values in tprad's units by their stamps in UTC."""

    table: Table
    frame: pd.DataFrame


def join(station: Station, tables: list[Table], notes: list[str]) -> tuple[pd.DataFrame, Timing]:
    """Return a column for each quantity, by sorted UTC seconds since 1970, and the rows' timing.

    What was read and assumed is added to `notes`. Raises InputError if a unit does not fit, if
    repeated rows disagree, or if a quantity of the radiation's file also comes at another step.
    """
    main = _main_table(tables)
    timing = _timing(main, station, notes)
    files = [_convert(table, station, timing, notes) for table in tables]

    at_main_pace = []
    at_other_pace = []
    for file in files:
        has_main_step = _commonest_step(file.table.times.stamps) in (timing.step, 0)
        shares_quantities = bool(file.table.values.keys() & main.values.keys())
        if has_main_step:
            at_main_pace.append(_stamped_like(file, main, station, timing))
        elif not shares_quantities:
            at_other_pace.append(file)
        elif timing.period:  # months differ in length, and so may the steps of two files
            at_main_pace.append(file)
        else:
            raise InputError(f"{file.table.path} has another time step than {main.path}. Treat them as two stations.")

    data = _merged(at_main_pace)
    starts = data.index.to_numpy() - timing.position * timing.length
    for quantity, sources in _by_quantity(at_other_pace).items():
        series = _merged(sources)[quantity]
        stamp = sources[0].table.stamp or "centre"
        data[quantity] = _resampled(series, STAMPS[stamp], starts, timing.length)
    return data, timing


def _main_table(tables: list[Table]) -> Table:
    """Return the first table with radiation, or else the first of all."""
    for table in tables:
        if "dsr" in table.values or "dlr" in table.values:
            return table
    return tables[0]


def _commonest_step(stamps: NDArray[np.int64]) -> int:
    """Return the commonest number of seconds between distinct stamps, or 0 if there is only one."""
    gaps = np.diff(stamps)
    if gaps.size and gaps.min() == gaps.max():
        return abs(int(gaps[0]))
    if (gaps < 0).any():
        gaps = np.diff(np.sort(stamps))
    steps, counts = np.unique(gaps[gaps > 0], return_counts=True)
    if steps.size == 0:
        return 0
    return int(steps[counts.argmax()])


def _timing(main: Table, station: Station, notes: list[str]) -> Timing:
    """Return the timing of the main table's rows, with a note if the user overrules the file."""
    step = _commonest_step(main.times.stamps)
    period = main.times.period
    if period:
        return Timing(step, PERIOD_SECONDS[period], STAMPS["start"], period)
    if main.length is not None and station.stamp in (None, main.stamp):
        return Timing(step, main.length, STAMPS[main.stamp or "centre"], period)
    stamp = station.stamp or main.stamp
    if main.stamp and stamp != main.stamp:
        notes.append(f"{main.path}: its stamps are at the {main.stamp} by its own account, but --stamp counts.")
    if stamp:
        return Timing(step, step, STAMPS[stamp], period)

    length = step if step <= LONGEST_MEAN else 0
    return Timing(step, length, STAMPS["centre"], period)


def _convert(table: Table, station: Station, timing: Timing, notes: list[str]) -> _Converted:
    """Bring a table to UTC and to tprad's units, and note how it was read."""
    _require_known_years(table)
    hours_ahead = _hours_ahead(table, station, notes)
    stamps = table.times.stamps - round(SECONDS_PER_HOUR * hours_ahead)

    values = {}
    units_read = {}
    for quantity in table.values:
        given_unit = station.units.get(quantity)
        values[quantity], units_read[quantity] = units.converted(table, quantity, given_unit, timing.length)
    if "cloud_base" in values:  # a ceilometer reports nothing under a clear sky
        values["cloud_base"] = np.nan_to_num(values["cloud_base"], nan=np.inf)

    notes.append(summary.of_columns(table, units_read))
    notes.append(summary.of_times(table, station, hours_ahead, timing.length))
    return _Converted(table, pd.DataFrame(values, stamps, copy=False))


def _require_known_years(table: Table) -> None:
    times = table.times.stamps.astype("datetime64[s]")
    outside = times[(times < np.datetime64(f"{FIRST_YEAR}")) | (times >= np.datetime64(f"{LAST_YEAR + 1}"))]
    if outside.size:
        year = outside[0].astype("datetime64[Y]").astype(np.int64) + 1970
        raise InputError(
            f"{table.path}: it has a time in the year {year}, beyond the limits of {FIRST_YEAR} to {LAST_YEAR}. "
            "Correct or remove those rows."
        )


def _stamped_like(file: _Converted, main: Table, station: Station, timing: Timing) -> _Converted:
    """Return a file's rows stamped as the main table's, if one has the starts of its intervals and one the ends."""
    table, frame = file
    if station.stamp or timing.period or {table.stamp, main.stamp} != {"start", "end"}:
        return file
    shift = timing.length if main.stamp == "end" else -timing.length
    return _Converted(table, frame.set_axis(frame.index + shift))


def _hours_ahead(table: Table, station: Station, notes: list[str]) -> float:
    """Return how far a table's stamps are ahead of UTC. The file's word goes before the user's.

    Days and months are not moved.
    """
    stated = 0.0 if table.times.zoned else table.utc_offset
    if stated is not None and station.utc_offset not in (None, stated):
        notes.append(f"{table.path} states its own time zone, so the given UTC offset is not used.")
    if table.times.period:
        return 0
    if stated is not None:
        return stated
    hours = station.utc_offset or 0
    meant = MINUTES_AS_DECIMALS.get(round(abs(hours) % 1, 2))
    if meant:
        notes.append(
            f"{table.path}: the UTC offset {hours:g} is read as decimal hours. If its decimals are minutes, "
            f"give {math.copysign(int(abs(hours)) + meant, hours):g}."
        )
    return hours


def _by_quantity(files: list[_Converted]) -> dict[str, list[_Converted]]:
    """Return, for each quantity, the files that have it, cut down to that column."""
    sources: dict[str, list[_Converted]] = {}
    for table, frame in files:
        for quantity in frame:
            column = _Converted(table, frame[[quantity]])
            sources.setdefault(quantity, []).append(column)
    return sources


def _merged(files: list[_Converted]) -> pd.DataFrame:
    """Return the rows of some files in order, one for each stamp. Repeats must agree."""
    frames = [file.frame for file in files]
    data = pd.concat(frames).sort_index(kind="stable")
    if data.index.is_unique:
        return data
    by_stamp = data.groupby(level=0)
    disagrees = by_stamp.max() - by_stamp.min() > SAME_VALUE
    if not disagrees.any(axis=None):
        return by_stamp.first()

    stamp = disagrees.any(axis=1).idxmax()
    quantity = disagrees.loc[stamp].idxmax()
    time = np.datetime64(int(stamp), "s")
    paths = [str(table.path) for table, frame in files if stamp in frame.index]
    raise InputError(
        f"{' and '.join(paths)}: two rows for {time} UTC disagree on {quantity}. "
        "Remove one; a clock that follows daylight saving time needs the offset in each stamp."
    )


def _resampled(series: pd.Series, position: float, starts: NDArray[np.float64], length: int) -> NDArray[np.float64]:
    """Return a series at the rows that begin at `starts` and last `length` seconds.

    `position` is the place of the series' own stamps in their intervals, from 0 to 1.
    """
    stamps = series.index.to_numpy()
    step = _commonest_step(stamps)
    centres = stamps + (0.5 - position) * step
    if step < length:
        return _averaged(series, centres, starts, length)
    return _interpolated(series, centres, step, starts + length / 2)


def _averaged(
    series: pd.Series,
    centres: NDArray[np.float64],
    starts: NDArray[np.float64],
    length: int,
) -> NDArray[np.float64]:
    """Return the mean of the samples within each row, or for the cloud base the lowest."""
    row_of_sample = np.searchsorted(starts, centres, side="right") - 1
    row_ends = starts[row_of_sample] + length
    is_in_row = (row_of_sample >= 0) & (centres < row_ends)
    by_row = series[is_in_row].groupby(row_of_sample[is_in_row])
    is_cloud_base = series.name == "cloud_base"
    values = by_row.min() if is_cloud_base else by_row.mean()
    all_rows = range(len(starts))
    return values.reindex(all_rows).to_numpy()


def _interpolated(
    series: pd.Series,
    centres: NDArray[np.float64],
    step: int,
    row_centres: NDArray[np.float64],
) -> NDArray[np.float64]:
    """Return a series interpolated to the rows, or for the cloud base the nearest sample.

    A row is NaN if its nearest sample is missing, or is more than `step` seconds away.
    """
    samples = pd.Series(series.to_numpy(), centres)
    nearest = samples.reindex(row_centres, method="nearest", tolerance=step).to_numpy()
    if series.name == "cloud_base":
        return nearest
    nan_in_gaps = 0 * nearest
    return np.interp(row_centres, centres, samples) + nan_in_gaps
