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


def listed(stations: Stations) -> tuple[list[Station], list[Path]]:
    """Return the stations as a list, and the files that no output may replace: the list, the records and the DEMs.

    Raises InputError if there is no station.
    """
    inputs = []
    if isinstance(stations, str | Path):
        station_list = listing.read(Path(stations))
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
    return station_list, inputs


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

    station_list, inputs = listed(stations)
    records = []
    notes = []
    for station in station_list:
        observations = Observations(station, required, optional, removing, reference)
        records.append(observations)
        notes += observations.notes
    distinct([observations.name for observations in records])
    return CheckedRecords(records, notes, inputs)
