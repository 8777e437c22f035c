"""Reads a station's files as one record, in UTC and in tprad's units."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pipeline.core.base.errors import InputError
from pipeline.core.base.period import SECONDS_PER_DAY
from pipeline.sources.find import name_some
from pipeline.sources.stations.reading import humidity, joining, misfits, networks, summary, units
from pipeline.sources.stations.reading.table import Table
from pipeline.sources.stations.reading.time_cells import FIRST_YEAR, LAST_YEAR
from pipeline.sources.stations.station import Station

# For the message on a missing column.
LISTED_HEADINGS = 30
LISTED_CHARACTERS = 30  # the characters shown of each heading
SPELT_OUT = {
    "dsr": "dsr (downward shortwave radiation)",
    "dlr": "dlr (downward longwave radiation)",
}


@dataclass
class Record:
    """A station's measurements.

    `data` has a column for each quantity, and is indexed by the sorted stamps in UTC seconds since
    1970. Relative humidity runs from 0 to 1. A cloud base is infinite where a ceilometer saw no cloud.
    """

    station: Station  # with its name and place filled in
    data: pd.DataFrame
    step: int  # seconds between rows; 0 if there is one row
    length: int  # seconds that a row spans; 0 for instants
    position: float  # the stamp's place in that span, from 0 at its start to 1 at its end
    period: str | None  # "day" or "month" where rows have no time of day
    zone_known: bool  # false if UTC is merely assumed
    plain: bool  # whether its files are meant to be in UTC: by their format, or since they have tprad's own headings
    notes: list[str] = field(default_factory=list)  # what was read, assumed and removed
    vague: set[str] = field(default_factory=set)  # the quantities whose headings might mean something else
    left_out: dict[str, str] = field(default_factory=dict)  # by quantity, a sentence on a column that was not taken

    @property
    def name(self) -> str:
        """The station's name."""
        return str(self.station.name)

    @property
    def origin(self) -> str:
        """Its files, for messages."""
        return name_some(self.station.paths)

    @property
    def site(self) -> tuple[float, float, float]:
        """Latitude, longitude from -180 to 180 [degrees] and elevation [m], or else InputError."""
        station = self.station
        if station.lat is None or station.lon is None or station.elevation is None:
            raise InputError(
                f"{self.origin}: the station's place is not known. Give --lat, --lon and --elevation, "
                "or fill in those cells of its row in the station list."
            )
        lon = (station.lon + 180) % 360 - 180
        return station.lat, lon, station.elevation

    @property
    def starts(self) -> NDArray[np.float64]:
        """The start of each row's interval, in UTC seconds since 1970."""
        stamps = self.data.index.to_numpy()
        return stamps - self.position * self.length

    @property
    def centres(self) -> NDArray[np.float64]:
        """The centre of each row's interval, in UTC seconds since 1970."""
        return self.starts + self.length / 2

    def column(self, name: str) -> NDArray[np.float64]:
        """Return the values of a quantity, which are all NaN if the record lacks it."""
        if name in self.data:
            return self.data[name].to_numpy()
        return np.full(len(self.data), np.nan)


def read(station: Station, required: Iterable[str], optional: Iterable[str] = ()) -> Record:
    """Return the record of a station, as `read_all` does. Files of several stations are refused."""
    records = read_all(station, required, optional)
    if len(records) > 1:
        raise InputError(f"{records[0].origin}: it holds {len(records)} stations. Give each a file of its own.")
    return records[0]


def read_all(station: Station, required: Iterable[str], optional: Iterable[str] = ()) -> list[Record]:
    """Return one record for each station that the files' own station column names, or just one.

    `required` and `optional` are the quantities to read, where "relative_humidity" stands for any
    measure of humidity. Raises InputError if a file cannot be read, if a required column is missing,
    or if there are several stations and a row does not name its own.
    """
    required = list(required)
    wanted = {*required, *optional}
    _check_given_units(station)
    if "relative_humidity" in wanted:
        wanted |= {*humidity.MEASURES, "air_temperature", "pressure"}

    tables = networks.read_files(station, wanted)
    for table in tables:
        misfits.leave_out(table, station)
    _check_columns(station, tables, required, wanted)
    humidity.keep_one_measure(tables, station)
    unread_notes = summary.of_unread([table for table in tables if not table.values])
    tables = [table for table in tables if table.values]
    tables[0].notes += unread_notes

    ids = _station_ids(tables)
    if len(ids) < 2:
        default_name = ids[0] if ids else station.paths[0].stem
        named = replace(station, name=station.name or default_name)
        return [_record(named, tables)]

    for table in tables:
        _require_station_in_every_row(table, len(ids))
    records = []
    for station_id in ids:
        named = replace(station, name=station_id)
        records.append(_record(named, _tables_of(station_id, tables)))
    return records


def _check_given_units(station: Station) -> None:
    unknown = station.units.keys() - units.KINDS.keys()
    if unknown:
        choices = ", ".join(units.KINDS)
        raise InputError(f"{station.paths[0]}: --unit names {min(unknown)!r}; choose from {choices}.")


def _check_columns(station: Station, tables: list[Table], required: list[str], wanted: set[str]) -> None:
    """Raise InputError if no file has a quantity that is required or named by hand, or any at all."""
    present: set[str] = set()
    for table in tables:
        present.update(table.values)
    if present.intersection(humidity.MEASURES):
        present.add("relative_humidity")

    expected = list(required)
    for quantity, heading in station.columns.items():
        if quantity in wanted and heading.lower() != "none":
            expected.append(quantity)
    absent = [quantity for quantity in dict.fromkeys(expected) if quantity not in present]
    if not absent and not present:
        example = "dsr" if "dsr" in wanted else min(wanted)
        absent = [example]
    if not absent:
        return

    listed = ", ".join(SPELT_OUT.get(quantity, quantity) for quantity in absent)
    left_out = summary.left_out(tables)
    reasons = "".join(f"{left_out[quantity]} " for quantity in absent if quantity in left_out)
    raise InputError(
        f"{name_some(station.paths)}: no column was found for {listed}. {reasons}{_describe_headings(tables)}. "
        f"Name it with --column {absent[0]}=HEADING (or its number), or add the file that has it."
    )


def _describe_headings(tables: list[Table]) -> str:
    """Return a sentence, without its full stop, that lists the first headings of some tables."""
    headings: list[str] = []
    for table in tables:
        headings.extend(heading for heading in table.all_headings if heading)
    if not headings:
        return "It has no header"
    listed = [heading[:LISTED_CHARACTERS] for heading in headings[:LISTED_HEADINGS]]
    if len(headings) > LISTED_HEADINGS:
        listed.append("...")
    return "It has " + ", ".join(listed)


def _station_ids(tables: list[Table]) -> list[str]:
    """Return the sorted names in the tables' station columns. An empty cell names none."""
    ids: set[str] = set()
    for table in tables:
        if table.ids is not None:
            ids.update(np.unique(table.ids).tolist())
    ids.discard("")
    return sorted(ids)


def _require_station_in_every_row(table: Table, station_count: int) -> None:
    """Raise InputError if a table does not say to which of several stations each of its rows belongs."""
    if table.ids is None:
        raise InputError(
            f"{table.path}: it has no station column, but the other files hold {station_count} stations. "
            "Add a column headed station, or leave the file out."
        )
    unnamed_count = np.count_nonzero(table.ids == "")
    if unnamed_count:
        raise InputError(
            f"{table.path}: {unnamed_count:,} row(s) name no station, but there are {station_count} stations. "
            "Fill in the station of every row."
        )


def _tables_of(station_id: str, tables: list[Table]) -> list[Table]:
    """Return the tables that name a station, cut down to its rows."""
    selected = []
    for table in tables:
        is_of_station = np.asarray(table.ids) == station_id
        if not is_of_station.any():
            continue
        times = table.times._replace(stamps=table.times.stamps[is_of_station])
        values = {quantity: column[is_of_station] for quantity, column in table.values.items()}
        selected.append(replace(table, times=times, values=values))
    return selected


def _record(station: Station, tables: list[Table]) -> Record:
    """Return the record of one station's tables."""
    notes: list[str] = []
    for table in tables:
        notes.extend(table.notes)
        notes.extend(f"{table.path}: {sentence}" for sentence in table.left_out.values())
    data, timing = joining.join(station, tables, notes)
    notes = summary.merged(notes, [table.path for table in tables]) + summary.of_flags(tables)
    station = _with_place(station, tables)
    data = humidity.with_relative_humidity(data, station.elevation)
    data = _within_period(data, station, timing.step, notes)

    needs_no_zone = timing.period is not None
    zone_is_given = station.utc_offset is not None
    files_state_zone = all(_states_zone(table) for table in tables)
    return Record(
        station=station,
        data=data,
        step=timing.step,
        length=timing.length,
        position=timing.position,
        period=timing.period,
        zone_known=needs_no_zone or zone_is_given or files_state_zone,
        plain=all(table.utc_by_convention or _states_zone(table) or _has_plain_headings(table) for table in tables),
        notes=notes,
        vague=set().union(*(table.vague for table in tables)),
        left_out=summary.left_out(tables),
    )


def _states_zone(table: Table) -> bool:
    return table.times.zoned or table.utc_offset is not None


def _has_plain_headings(table: Table) -> bool:
    return all(heading == quantity for quantity, heading in table.headings.items())


def _with_place(station: Station, tables: list[Table]) -> Station:
    """Return the station with what it lacks of its place taken from the first file that states it."""
    place: dict[str, float] = {}
    for table in reversed(tables):
        place.update(table.place)

    def given_or_stated(given: float | None, key: str) -> float | None:
        return place.get(key) if given is None else given

    return replace(
        station,
        lat=given_or_stated(station.lat, "lat"),
        lon=given_or_stated(station.lon, "lon"),
        elevation=given_or_stated(station.elevation, "elevation"),
    )


def _within_period(data: pd.DataFrame, station: Station, step: int, notes: list[str]) -> pd.DataFrame:
    """Return the rows from the station's start to its end, with a note if the record is shorter.

    `step` is the seconds between rows. Raises InputError if no row remains.
    """
    path = station.paths[0]
    first_day = _parse_day(station, station.start or f"{FIRST_YEAR}-01-01")
    last_day = _parse_day(station, station.end or f"{LAST_YEAR}-12-31")
    day_numbers = data.index.to_numpy() // SECONDS_PER_DAY
    days = day_numbers.astype("datetime64[D]")
    is_within = (days >= first_day) & (days <= last_day)
    if not is_within.all():
        data = data[is_within]
    if data.empty:
        raise InputError(f"{path}: it has no rows from {first_day} to {last_day}. Correct the start or the end.")

    days_per_step = np.timedelta64(step // SECONDS_PER_DAY, "D")
    starts_late = station.start and days[0] - days_per_step > first_day
    ends_early = station.end and days[-1] + days_per_step < last_day
    if starts_late or ends_early:
        notes.append(
            f"{path}: the period that was asked for reaches beyond its rows, which run only from "
            f"{days[0]} to {days[-1]}."
        )
    return data


def _parse_day(station: Station, day: str | dt.date) -> np.datetime64:
    try:
        return np.datetime64(dt.date.fromisoformat(str(day)))
    except ValueError:
        raise InputError(f"{station.paths[0]}: start and end must be days, written as 2024-01-31.") from None
