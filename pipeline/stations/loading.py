"""Turns the stations that a user names into checked records, and lists the files that no output may replace."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from pipeline.core.base.errors import InputError
from pipeline.core.base.spelling import unknown_name
from pipeline.delivery.reports.overwriting import input_files
from pipeline.sources.stations import listing, quality
from pipeline.sources.stations.station import Station
from pipeline.stations.observations import Observations, distinct

Stations = Station | Sequence[Station] | str | Path
"""One station, several, or the path of a station list."""


class CheckedRecords(NamedTuple):
    """The records of some stations, whose names differ."""

    records: list[Observations]
    notes: list[str]  # what was read, assumed and removed
    inputs: list[Path]  # the files that no output may replace


class ListedStations(NamedTuple):
    """The stations that a user names."""

    stations: list[Station]
    inputs: list[Path]  # the files that no output may replace: the list, the records and the DEMs
    notes: list[str]  # what was left out of the list


def listed(stations: Stations) -> ListedStations:
    """Return the stations as a list. Raises InputError if there is none."""
    inputs = []
    notes: list[str] = []
    if isinstance(stations, str | Path):
        station_list = listing.read(Path(stations), notes=notes)
        inputs.append(Path(stations))
    elif isinstance(stations, Station):
        station_list = [stations]
    else:
        station_list = list(stations)
    if not station_list:
        raise InputError("No station was given. Give at least one.")

    for station in station_list:
        inputs += station.paths
    dems = {station.dem for station in station_list}
    inputs += input_files(*dems)
    return ListedStations(station_list, inputs, notes)


def checked(
    stations: Stations,
    required: Sequence[str],
    optional: Sequence[str],
    keep: Sequence[str],
    reference: str = "long",
) -> CheckedRecords:
    """Read every station, and remove the values that fail a quality test other than those in `keep`.

    `required`, `optional` and `reference` are as for `Observations`. Raises InputError for an unknown test, and if two
    stations have the same name.
    """
    for test in keep:
        if test not in quality.TESTS:
            raise InputError(unknown_name("test", test, quality.TESTS))
    removing = set(quality.TESTS) - set(keep)

    station_list, inputs, notes = listed(stations)
    records = []
    for station in station_list:
        observations = Observations(station, required, optional, removing, reference)
        records.append(observations)
        notes += observations.notes
    distinct([observations.name for observations in records])
    return CheckedRecords(records, notes, inputs)
