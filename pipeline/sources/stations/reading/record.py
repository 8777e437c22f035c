"""Joins a station's files into one record, in UTC and in tprad's units."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from kernels.physics import atmosphere
from pipeline.core.base.errors import InputError
from pipeline.sources.find import name_some
from pipeline.sources.stations.reading import networks, units
from pipeline.sources.stations.reading.table import Table
from pipeline.sources.stations.station import STAMPS, Station

HUMIDITIES = ("relative_humidity", "vapour_pressure", "specific_humidity", "dew_point", "vapour_deficit")
LONGEST_MEAN = 3600  # seconds: rows further apart are instants, unless the stamp's place is given


@dataclass
class Record:
    """`data` has a column for each quantity, with relative humidity from 0 to 1, and is indexed by the stamps in
    UTC seconds since 1970. A cloud base is infinite where a ceilometer saw no cloud."""

    station: Station  # with its name and place filled in
    data: pd.DataFrame
    step: int  # seconds between rows; 0 if there is one
    length: int  # seconds that a row spans; 0 for instants
    position: float  # of the stamp in that span
    period: str | None  # "day" or "month" where rows have no time of day
    zone_known: bool
    plain: bool  # its columns bear tprad's own names
    notes: list[str] = field(default_factory=list)

    @property
    def name(self) -> str:
        return str(self.station.name)

    @property
    def origin(self) -> str:
        """For messages."""
        return name_some(self.station.paths)

    @property
    def site(self) -> tuple[float, float, float]:
        """Latitude, longitude and elevation."""
        lat, lon, elevation = self.station.lat, self.station.lon, self.station.elevation
        if lat is None or lon is None or elevation is None:
            raise InputError(
                f"{self.origin}: the station's place is not known. Give --lat, --lon and --elevation, or fill in "
                "those cells of its row in the station list."
            )
        return lat, (lon + 180) % 360 - 180, elevation

    @property
    def starts(self) -> np.ndarray:
        return self.data.index.to_numpy() - self.position * self.length

    @property
    def centres(self) -> np.ndarray:
        return self.starts + self.length / 2

    def column(self, name: str) -> np.ndarray:
        """All NaN if the record lacks it."""
        return self.data[name].to_numpy() if name in self.data else np.full(len(self.data), np.nan)


def read(station: Station, required: Iterable[str], optional: Iterable[str] = ()) -> Record:
    """ "relative_humidity" stands for any measure of humidity."""
    (record, *others) = read_all(station, required, optional)
    if others:
        raise InputError(f"{record.origin}: it holds {len(others) + 1} stations. Give each a file of its own.")
    return record


def read_all(station: Station, required: Iterable[str], optional: Iterable[str] = ()) -> list[Record]:
    """One record for each station that the files' own station column names."""
    required, wanted = list(required), {*required, *optional}
    if unknown := station.units.keys() - units.KINDS.keys():
        raise InputError(f"{station.paths[0]}: --unit names {min(unknown)!r}; choose from {', '.join(units.KINDS)}.")
    if "relative_humidity" in wanted:
        wanted |= {*HUMIDITIES, "air_temperature", "pressure"}
    tables = [networks.read(path, station, wanted) for path in station.paths]
    _check_columns(station, tables, required, wanted)
    tables = [table for table in tables if table.values]
    ids = sorted({str(name) for table in tables if table.ids is not None for name in np.unique(table.ids)})
    if len(ids) < 2:
        return [_join(replace(station, name=station.name or next(iter(ids), station.paths[0].stem)), tables)]
    return [_join(replace(station, name=name), [t for table in tables if (t := _only(table, name))]) for name in ids]


def _only(table: Table, name: str) -> Table | None:
    own = np.asarray(table.ids == name)
    times = table.times._replace(stamps=table.times.stamps[own])
    return replace(table, times=times, values={k: v[own] for k, v in table.values.items()}) if own.any() else None


def _check_columns(station: Station, tables: list[Table], required: list[str], wanted: set[str]) -> None:
    found = {name for table in tables for name in table.values}
    if measures := [name for name in HUMIDITIES if name in found]:
        humidity = min(measures, key=lambda name: name not in station.columns)
        for table in tables:
            table.values = {k: v for k, v in table.values.items() if k == humidity or k not in HUMIDITIES}
        found.add("relative_humidity")
    by_hand = [name for name, heading in station.columns.items() if name in wanted and heading.lower() != "none"]
    absent = [name for name in dict.fromkeys(required + by_hand) if name not in found] or [
        min(wanted & {"dsr"} or wanted)
    ] * (not found)
    if absent:
        words = {"dsr": "dsr (downward shortwave radiation)", "dlr": "dlr (downward longwave radiation)"}
        offered = [heading[:30] for table in tables for heading in table.offered if heading]
        has = f"It has {', '.join(offered[:30])}{', ...' * (len(offered) > 30)}" if offered else "It has no header"
        raise InputError(
            f"{name_some(station.paths)}: no column was found for {', '.join(words.get(n, n) for n in absent)}. {has}. "
            f"Name it with --column {absent[0]}=HEADING (or its number), or add the file that has it."
        )


def _step(stamps: np.ndarray) -> int:
    """The commonest."""
    gaps = np.diff(np.sort(stamps))
    steps, counts = np.unique(gaps[gaps > 0], return_counts=True)
    return int(steps[counts.argmax()]) if steps.size else 0


def _join(station: Station, tables: list[Table]) -> Record:
    """The rows are those of the files with the radiation; a file at another pace is brought to them."""
    notes = [note for table in tables for note in table.notes]
    main = next((table for table in tables if table.values.keys() & {"dsr", "dlr"}), tables[0])
    step, stamp, period = _step(main.times.stamps), station.stamp or main.stamp, main.times.period
    length = step if step <= LONGEST_MEAN or stamp else 0
    length, stamp = ({"day": 86400, "month": 2629800}[period], "start") if period else (length, stamp)
    position = STAMPS[stamp or "centre"]
    if not stamp and length > 600:
        notes.append(f"{main.path}: its stamps are taken as the centres of their intervals; --stamp says otherwise.")
    frames = [(_frame(table, station, length, notes), table) for table in tables]
    paced = [
        (frame, table)
        for frame, table in frames
        if _step(table.times.stamps) in (step, 0) or table.values.keys() & main.values.keys()
    ]
    if other := next((t for _, t in paced if _step(t.times.stamps) not in (step, 0) and not period), None):
        raise InputError(f"{other.path} has another time step than {main.path}. Treat them as two stations.")
    data = _merged(paced)
    if rest := [pair for pair in frames if not any(pair[1] is table for _, table in paced)]:
        for name in dict.fromkeys(name for frame, _ in rest for name in frame):
            own = [(frame[[name]], table) for frame, table in rest if name in frame]
            data[name] = _resampled(_merged(own)[name], data.index.to_numpy() - position * length, length, own[0][1])
    place = {
        key: value for table in reversed(tables) for key, value in table.place.items() if getattr(station, key) is None
    }
    known = period is not None or all(
        t.times.zoned or (t.utc_offset, station.utc_offset) != (None, None) for t in tables
    )
    plain = all(heading == name for table in tables for name, heading in table.headings.items())
    station = replace(station, **place)  # type: ignore[arg-type]
    data = _within(_with_humidity(data, station), station, step, notes)
    return Record(station, data, step, length, position, period, known, plain, notes)


def _frame(table: Table, station: Station, length: int, notes: list[str]) -> pd.DataFrame:
    stated = 0.0 if table.times.zoned else table.utc_offset
    if stated is not None and station.utc_offset not in (None, stated):
        notes.append(f"{table.path} states its own time zone, so the given UTC offset is not used.")
    ahead = 0 if table.times.period else (station.utc_offset or 0) if stated is None else stated
    values = {name: units.converted(table, name, station.units.get(name), length) for name in table.values}
    if "cloud_base" in values:
        values["cloud_base"] = np.nan_to_num(values["cloud_base"], nan=np.inf)
    notes.append(
        f"{table.path}: read " + ", ".join(f"{table.headings[name]!r} as {name}" for name in sorted(values)) + "."
    )
    return pd.DataFrame(values, table.times.stamps - round(3600 * ahead))


def _merged(frames: list[tuple[pd.DataFrame, Table]]) -> pd.DataFrame:
    data = pd.concat([frame for frame, _ in frames]).sort_index(kind="stable")
    if data.index.is_unique:
        return data
    groups = data.groupby(level=0)
    if (clash := groups.max() - groups.min() > 1e-6).any(axis=None):
        stamp = clash.any(axis=1).idxmax()
        paths = " and ".join(str(table.path) for frame, table in frames if stamp in frame.index)
        raise InputError(
            f"{paths}: two rows for {np.datetime64(int(stamp), 's')} UTC disagree on {clash.loc[stamp].idxmax()}. "
            "Remove one; a clock that follows daylight saving time needs the offset in each stamp."
        )
    return groups.first()


def _resampled(series: pd.Series, starts: np.ndarray, length: int, table: Table) -> np.ndarray:
    step = _step(series.index.to_numpy())
    centres = series.index.to_numpy() + (0.5 - STAMPS[table.stamp or "centre"]) * step
    if step < length:
        row = np.searchsorted(starts, centres, side="right") - 1
        inside = (row >= 0) & (centres < starts[row] + length)
        groups = series[inside].groupby(row[inside])
        return (groups.min() if series.name == "cloud_base" else groups.mean()).reindex(range(len(starts))).to_numpy()
    wanted, own = starts + length / 2, pd.Series(series.to_numpy(), centres)
    nearest = own.reindex(wanted, method="nearest", tolerance=step).to_numpy()
    return nearest if series.name == "cloud_base" else np.interp(wanted, centres, own) + 0 * nearest


def _with_humidity(data: pd.DataFrame, station: Station) -> pd.DataFrame:
    kind = next((name for name in HUMIDITIES[1:] if name in data), None)
    if kind is None or "air_temperature" not in data:
        return data
    values, humidity_fraction = data.pop(kind), atmosphere.saturation_vapour(data["air_temperature"].to_numpy())
    if kind == "specific_humidity":
        standard = atmosphere.standard_pressure(station.elevation or 0)
        values = atmosphere.vapour_pressure(
            values, data["pressure"].fillna(standard) if "pressure" in data else standard
        )
    elif kind != "vapour_pressure":
        values = atmosphere.saturation_vapour(values.to_numpy()) if kind == "dew_point" else humidity_fraction - values
    return data.assign(relative_humidity=values / humidity_fraction)


def _within(data: pd.DataFrame, station: Station, step: int, notes: list[str]) -> pd.DataFrame:
    """Return the rows of the station's period, with a note if the record, in steps of `step` seconds, is shorter."""
    try:
        first, last = (
            np.datetime64(dt.date.fromisoformat(str(day)))
            for day in (station.start or "1800-01-01", station.end or "2200-12-31")
        )
    except ValueError:
        raise InputError(f"{station.paths[0]}: start and end must be days, written as 2024-01-31.") from None
    days = data.index.to_numpy() // 86400
    data = data[(days >= first.astype(int)) & (days <= last.astype(int))]
    if data.empty:
        raise InputError(f"{station.paths[0]}: it has no rows from {first} to {last}. Correct the start or the end.")
    first_row, last_row = days[[0, -1]].astype("datetime64[D]")
    days_of_a_step = np.timedelta64(step // 86400, "D")
    starts_late = station.start and first_row - days_of_a_step > first
    ends_early = station.end and last_row + days_of_a_step < last
    if starts_late or ends_early:
        notes.append(
            f"{station.paths[0]}: the period that was asked for reaches beyond its rows, which run only from "
            f"{first_row} to {last_row}."
        )
    return data
