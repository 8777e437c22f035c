"""Reads stations for the radiation balance, where one file may hold many stations and a catalogue their places."""

from dataclasses import replace
from pathlib import Path

from pipeline.core.base.errors import InputError
from pipeline.sources.stations import listing
from pipeline.sources.stations.reading.record import Record, read_all
from pipeline.sources.stations.station import Station
from pipeline.stations.balance import QUANTITIES, MonthlyRecord

MAX_NAMES = 10  # the most stations that one message names


def read_monthly(station: Station, places: str | Path | None) -> list[MonthlyRecord]:
    """Return the months of every station that the files of `station` hold, or only of the one that it names.

    `places` is a catalogue of the stations' coordinates. Raises InputError if no station's place is known.
    """
    records = read_all(station, required=(), optional=QUANTITIES)
    if len(records) > 1 and station.name:
        named = [record for record in records if record.name == station.name]
        if named:
            records = named

    if places:
        records = _with_places(records, places)
    elif len(records) > 1:
        first = records[0]
        if station.lat is None:
            raise InputError(
                f"{first.origin} holds {len(records)} stations. Give their coordinates with --places FILE."
            )
        first.notes.append(f"{first.origin}: all its stations get the one place; --places or --name is better.")
    return [MonthlyRecord(record) for record in records]


def _with_places(records: list[Record], places: str | Path) -> list[Record]:
    """Return the records with the coordinates that a catalogue gives them.

    One that the catalogue lacks keeps its own place, and is left out if it has none. Either gets a note.
    """
    catalogue = listing.read_places(Path(places), [record.name for record in records])
    placed = []
    unplaced_names = []
    for record in records:
        if record.name in catalogue:
            placed.append(_moved(record, catalogue[record.name]))
        elif record.station.lat is not None:
            record.notes.append(
                f"{places} does not give the place of {record.name}, which stays at latitude {record.station.lat:g}."
            )
            placed.append(record)
        else:
            unplaced_names.append(record.name)

    complaint = f"{places} does not give the place of {', '.join(unplaced_names[:MAX_NAMES])}."
    if not placed:
        raise InputError(f"{complaint} Add it, or give --lat, --lon and --elevation.")
    if unplaced_names:
        placed[0].notes.append(f"{complaint} That was left out.")
    return placed


def _moved(record: Record, place: dict[str, float]) -> Record:
    """Return a record whose station has whichever of `lat`, `lon` and `elevation` are in `place`."""
    station = replace(
        record.station,
        lat=place.get("lat", record.station.lat),
        lon=place.get("lon", record.station.lon),
        elevation=place.get("elevation", record.station.elevation),
    )
    return replace(record, station=station)
