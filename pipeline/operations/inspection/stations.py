"""Describes tables and other files of stations: a record of measurements, or a list of stations or points."""

import functools
from pathlib import Path

import numpy as np

from pipeline.core.base.errors import InputError
from pipeline.core.base.grid import describe
from pipeline.core.base.period import SECONDS_PER_MINUTE, label
from pipeline.operations.inspection.finding import DOUBT, Finding, as_argument, some_names
from pipeline.sources.stations import listing
from pipeline.sources.stations.reading import networks, units, unpacking
from pipeline.sources.stations.reading.networks import flux_towers
from pipeline.sources.stations.reading.record import Record, read_all
from pipeline.sources.stations.reading.written_times import AmbiguousDatesError
from pipeline.sources.stations.station import STAMPS, Station

_PLACE_OPTIONS = {"lat": "LAT", "lon": "LON", "elevation": "METRES"}  # each with what stands for it in a command
_OF_EVERY_ROW = ("dsr", "dlr", "air_temperature", "relative_humidity", "pressure", "reflected", "cloud_base")


def of_table(path: Path) -> Finding:
    """Return what a station's file, or a list, holds. Raises InputError if it is no table of either."""
    try:
        return _of_record(path)
    except AmbiguousDatesError as error:
        return _with_open_date_order(path, error)
    except InputError as error:
        refusal = error

    try:
        table = networks.read(path, Station(path), {"dsr"})
    except InputError:
        table = None
    has_times = table is not None and table.times.stamps.size > 0
    if not has_times and _has_header_of_places(path):
        return _of_list(path)
    if table is None:
        raise refusal

    finding = Finding("table", [path], _format_of(path))
    finding.add("columns", some_names([heading for heading in table.all_headings if heading]) or "no header")
    finding.add(DOUBT, refusal)
    finding.command = ["tprad", "station", "check", as_argument(path), "--column", "dsr=HEADING"]
    return finding


def _with_open_date_order(path: Path, error: InputError) -> Finding:
    """Describe a record whose times cannot be read until its user says how its dates are written."""
    finding = Finding("station", [path], _format_of(path))
    finding.add(DOUBT, error)
    finding.command = ["tprad", "station", "check", as_argument(path), "--date-order", "ORDER"]
    for key, placeholder in _PLACE_OPTIONS.items():
        finding.command += [f"--{key}", placeholder]
    return finding


def _of_record(path: Path) -> Finding:
    """Read all that any command takes. If that fails, the columns of the hourly commands may still be good."""
    doubts = []
    try:
        records = read_all(Station(path), (), units.KINDS)
    except InputError as error:
        doubts.append(error)
        records = read_all(Station(path), (), _OF_EVERY_ROW)
    record = records[0]

    finding = Finding("station", [path], _format_of(path))
    if len(records) > 1:
        finding.add("stations", f"{len(records):,}: {some_names([one.name for one in records])}; the first is shown")
    quantities = [name for name in record.data if np.isfinite(record.column(name)).any()]
    finding.add("variables", ", ".join(map(str, quantities)) or "none with any value")
    finding.add("timing", _timing(record))
    first, last = record.data.index[[0, -1]] // SECONDS_PER_MINUTE
    finding.add("period", f"{len(record.data):,} rows, from {label(first)} to {label(last)} UTC")
    place = {key: getattr(record.station, key) for key in _PLACE_OPTIONS}
    stated = [f"{key} {value:g}" for key, value in place.items() if value is not None]
    finding.add("place", ", ".join(stated) or "not stated")
    finding.add("note", *(note.removeprefix(f"{path}: ") for note in record.notes))

    finding.add(DOUBT, *doubts)
    if not record.period and not {"dsr", "dlr"} & set(quantities):
        finding.add(DOUBT, "It has neither downward shortwave nor longwave. Name a column with --column dsr=HEADING.")
    command = ["tprad", "station", "budget" if record.period else "check", as_argument(path)]
    if len(records) > 1:
        command += ["--places", "CATALOGUE"]
    else:
        for key, placeholder in _PLACE_OPTIONS.items():
            command += [f"--{key}", placeholder] if place[key] is None else []
    if not (record.zone_known or record.plain):
        finding.add(DOUBT, "It does not state its time zone. The times above take its clock for UTC.")
        command += ["--utc-offset", "HOURS"]
    finding.command = command
    return finding


def _format_of(path: Path) -> str:
    raw = unpacking.unpack(path, functools.partial(flux_towers.choose_members, path)).raw
    file_format = networks.recognise(raw)
    if file_format:
        return file_format.name
    return "a workbook" if raw.startswith(unpacking.ZIP_SIGNATURE) else "a table"


def _timing(record: Record) -> str:
    if record.period:
        return f"a row for each {record.period}"
    if not record.step:
        return "a single row"
    minutes, seconds = divmod(record.step, SECONDS_PER_MINUTE)
    step = f"{record.step} seconds" if seconds else f"{minutes} minute(s)"
    if not record.length:
        return f"instants every {step}"
    stamp = min(STAMPS, key=lambda name: abs(STAMPS[name] - record.position))
    return f"means of {step}, with the stamp taken as their {stamp}"


def _has_header_of_places(path: Path) -> bool:
    try:
        keys = listing.keys_of(path)
    except InputError:
        return False
    return "files" in keys or {"lat", "lon"} <= set(keys)


def _of_list(path: Path) -> Finding:
    """Describe a station list, a list of points, or a catalogue of places. Raises InputError for a faulty row."""
    keys = listing.keys_of(path)
    has_files = "files" in keys
    try:
        stations = listing.read(path, needs_files=has_files)
    except InputError as error:
        if has_files or not {"name", *listing.PLACE_KEYS} <= set(keys):
            raise
        catalogue = Finding("catalogue of places", [path], "a table")
        catalogue.add(DOUBT, f"It is no list of points: {error}")
        catalogue.command = ["tprad", "station", "budget", "FILE", "--places", as_argument(path)]
        return catalogue

    finding = Finding("station list" if has_files else "points list", [path], "a table")
    names = [station.name for station in stations if station.name]
    finding.add("rows", f"{len(stations):,}: {some_names(names)}" if names else f"{len(stations):,}")
    finding.add("columns", some_names([key for key in keys if key in listing.KEYS]))
    others = [key for key in keys if key and key not in listing.KEYS]
    if others:
        finding.add("left out", some_names(others))
    places = np.array([(station.lon, station.lat) for station in stations], float)
    places = places[np.isfinite(places).all(axis=1)]
    if len(places):
        finding.add("extent", describe((*places.min(axis=0), *places.max(axis=0))))

    if has_files:
        absent = [str(file) for station in stations for file in station.paths if not file.exists()]
        if absent:
            finding.add(DOUBT, f"These files are not there: {some_names(absent)}.")
        finding.command = ["tprad", "station", "check", "--stations", as_argument(path)]
    else:
        finding.command = ["tprad", "extract", "CONFIG", "--points", as_argument(path)]
    return finding
