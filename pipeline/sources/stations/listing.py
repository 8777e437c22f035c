"""Reads station lists and catalogues of places: tables with a row for each station."""

import datetime as dt
import glob
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pipeline.core.base.errors import InputError
from pipeline.core.base.period import day_of
from pipeline.sources.stations.list_header import KEYS, Listing, check_header, key_of, one_column_each, open_listing
from pipeline.sources.stations.reading.numbers import QUOTED_CHARACTERS, NumberReader
from pipeline.sources.stations.reading.times import read_times
from pipeline.sources.stations.station import Station, parse_assignments

MAX_STATIONS = 10_000
MAX_LISTED_ROWS = 10  # the most rows that a note names
PLACE_KEYS = ("lat", "lon", "elevation")
_TRUE = ("true", "yes", "1", "是")
_FALSE = ("false", "no", "0", "否")


class FilledRow(NamedTuple):
    """One row of a list."""

    line: int
    texts: dict[str, str]  # its filled cells, by key
    decimal: str  # its decimal mark


def read(path: Path, needs_files: bool = True, notes: list[str] | None = None) -> list[Station]:
    """Return the stations of a list, whose columns are the fields of a Station.

    Paths are relative to the list, and a semicolon separates the items in a cell. Without
    `needs_files` the rows are mere points, and the list itself stands in as their file. A row that begins
    with "# " is a comment. Such rows, and columns that give way to others, are named in `notes`.
    Raises InputError for a missing header, a misspelt column, a faulty row or an empty list.
    """
    notes = [] if notes is None else notes
    table = open_listing(path)
    check_header(path, table.keys, needs_files)
    keys = one_column_each(path, table, notes)
    known_keys = [key if key in KEYS else "" for key in keys]
    stations = []
    for row in filled_rows(path, table, known_keys, "station" if needs_files else "point", notes):
        if not needs_files:
            row.texts["files"] = path.name
        stations.append(_station(path, row.line, row.texts, row.decimal))
    return stations


def filled_rows(path: Path, table: Listing, keys: list[str], kind: str, notes: list[str]) -> Iterator[FilledRow]:
    """Yield the rows of a list that are neither empty, nor comments, nor its header again.

    `keys` has "" for each column that is not to be read, and `kind` is what a message calls a row.
    """
    header = _filled_cells(keys, table.headings)
    count = 0
    commented_out = []
    for line, cells in table.body:
        texts = _filled_cells(keys, cells)
        if _is_comment(cells):
            if len(texts) > 1:
                commented_out.append(f"{cells[0][:QUOTED_CHARACTERS]!r} (line {line})")
            continue
        surplus = "".join(cells[len(keys) :])
        if surplus.strip():
            raise InputError(f"{path}: line {line} has too many cells. Check its separators and decimal marks.")
        repeats_header = all(key_of(text) == key_of(header[key]) for key, text in texts.items()) and len(texts) > 1
        if not texts or repeats_header:
            continue
        if count == MAX_STATIONS:
            raise InputError(f"{path}: line {line} is beyond the limit of {MAX_STATIONS:,} rows. Split the list.")
        count += 1
        yield FilledRow(line, texts, _decimal_mark(texts, table.separator))

    if not count:
        raise InputError(f"{path}: it lists no {kind}. Add a row for each. {_left_out(commented_out)}".strip())
    if commented_out:
        notes.append(f"{path}: {_left_out(commented_out)}")


def _is_comment(cells: list[str]) -> bool:
    """Return whether a row begins with "# ", or with "#" and has nothing else. So "#3" can be a name."""
    if not cells or not cells[0].startswith("#"):
        return False
    return cells[0].startswith("# ") or not "".join(cells[1:]).strip()


def _left_out(commented_out: list[str]) -> str:
    """Return the sentences on the rows that are comments but might be stations, or "" if there are none."""
    if not commented_out:
        return ""
    listed = ", ".join(commented_out[:MAX_LISTED_ROWS])
    if len(commented_out) > MAX_LISTED_ROWS:
        listed += f" and {len(commented_out) - MAX_LISTED_ROWS:,} more"
    return f"Left out as a comment: {listed}. If that is a name, remove the space after its #."


def read_places(path: Path, wanted: list[str]) -> dict[str, dict[str, float]]:
    """Return the lat, lon and elevation of the stations named in `wanted`, from a catalogue.

    A name may be in any of the catalogue's columns of names, and one that is in none is left out.
    A row that lacks one of the three numbers gives no place.
    Raises InputError if the catalogue lacks a column, or if a wanted row is faulty.
    """
    keys, body, _, _ = open_listing(path)
    if not set(keys) >= {"name", *PLACE_KEYS}:
        raise InputError(
            f"{path}: a list of places needs a header with name (or site), lat, lon and elevation. Add it."
        )
    wanted_names = {_with_plain_spaces(name) for name in wanted}
    place_of = {}
    for line, cells in body:
        keyed_cells = list(zip(keys, cells, strict=False))
        row_names = {_with_plain_spaces(cell) for key, cell in keyed_cells if key == "name"}
        for name in row_names & wanted_names:
            surplus = "".join(cells[len(keys) :])
            if surplus.strip():
                raise InputError(f"{path}: line {line} has too many cells. Check its separators and decimal marks.")
            place = _place(path, line, keyed_cells)
            if place:
                place_of[name] = place

    places = {}
    for name in wanted:
        plain_name = _with_plain_spaces(name)
        if plain_name in place_of:
            places[name] = place_of[plain_name]
    return places


def keys_of(path: Path) -> list[str]:
    """Return what each column of a list stands for, or nothing if it has no header of a list."""
    return open_listing(path).keys


def _with_plain_spaces(name: str) -> str:
    """Return a name with one plain space between its words, where a table from the web may have a no-break one."""
    return " ".join(name.split())


def _filled_cells(keys: list[str], cells: list[str]) -> dict[str, str]:
    """Return a row's texts by field, without empty cells and the columns that have no key."""
    texts = {}
    for key, cell in zip(keys, cells, strict=False):
        text = cell.strip()
        if text and key:
            texts[key] = text
    return texts


def _decimal_mark(texts: dict[str, str], separator: str) -> str:
    """Return a row's decimal mark, as its latitude and longitude show it."""
    coordinates = texts.get("lat", "") + texts.get("lon", "")
    if separator != "," and "," in coordinates:
        return ","
    return "."


def _place(path: Path, line: int, keyed_cells: list[tuple[str, str]]) -> dict[str, float] | None:
    """Return the place in a row of a catalogue, or None if the row is cut short or has a blank in it.

    A latitude beyond 90 shows that it writes degrees and minutes as DDMM, as the China Meteorological
    Administration does.
    """
    columns = {key: [cell] for key, cell in keyed_cells if key in PLACE_KEYS}
    numbers = NumberReader(path, decimal=None).convert(columns, [line])
    place = {key: float(column[0]) for key, column in numbers.items()}
    if any(np.isnan(place.get(key, np.nan)) for key in PLACE_KEYS):
        return None
    if abs(place["lat"]) > 90:
        _require_degrees_and_minutes(path, line, place["lat"], place["lon"])
        for key in ("lat", "lon"):
            degrees = np.trunc(place[key] / 100)
            minutes = np.fmod(place[key], 100)
            place[key] = degrees + minutes / 60
    return place


def _require_degrees_and_minutes(path: Path, line: int, lat: float, lon: float) -> None:
    """Raise InputError if a position has 60 minutes or more as DDMM, or seems to be degrees in the wrong order."""
    # As DDMM, these would lie at sea, within two degrees of where the equator meets the prime meridian.
    seems_swapped = abs(lat) <= 180 and abs(lon) <= 90
    has_too_many_minutes = abs(lat) % 100 >= 60 or abs(lon) % 100 >= 60
    if seems_swapped or has_too_many_minutes:
        raise InputError(
            f"{path}: line {line}: lat {lat:g} and lon {lon:g} are neither degrees nor degrees and minutes (DDMM). "
            "Check that they are not swapped, and write them as degrees."
        )


def _station(path: Path, line: int, texts: dict[str, str], decimal: str) -> Station:
    """Return the station of one row, from its texts by field."""
    where = f"{path}: line {line}"
    if "files" not in texts:
        raise InputError(f"{where} names no file. Add it, or remove the line.")

    # The raw cells, which are replaced one by one where a field is not plain text.
    arguments: dict[str, Any] = dict(texts)
    arguments.update(_numbers(path, line, texts, decimal))
    for key in ("columns", "units"):
        if key in texts:
            arguments[key] = parse_assignments(texts[key].split(";"), where)
    for key in ("start", "end"):
        if key in texts:
            arguments[key] = _day(path, line, texts[key])
    for key in ("stamp", "date_order"):
        if key in texts:
            arguments[key] = texts[key].lower()
    if "name" in texts:
        arguments["name"] = texts["name"].replace("\N{NO-BREAK SPACE}", " ")
    arguments["files"] = _files(path.parent, texts["files"])
    if "dem" in texts:
        arguments["dem"] = path.parent / texts["dem"]
    if "fix_clock" in texts:
        arguments["fix_clock"] = _fix_clock(texts["fix_clock"], where)

    try:
        return Station(**arguments)
    except InputError as error:
        problem = str(error).removeprefix(f"{path}: ")
        raise InputError(f"{where}: {problem}") from None


def _numbers(path: Path, line: int, texts: dict[str, str], decimal: str) -> dict[str, float | None]:
    """Return the numeric fields of a row, with None for a cell such as "n/a"."""
    columns = {key: [texts[key]] for key in PLACE_KEYS if key in texts}
    if "utc_offset" in texts:
        # An offset has no thousands, so its comma can only mark decimals.
        columns["utc_offset"] = [texts["utc_offset"].replace(",", ".")]

    numbers = {}
    for key, column in NumberReader(path, decimal).convert(columns, [line]).items():
        number = float(column[0])
        numbers[key] = None if np.isnan(number) else number
    return numbers


def _day(path: Path, line: int, text: str) -> dt.date:
    """Return the day that a cell names, in any form that is not ambiguous."""
    try:
        times = read_times(path, np.array([line]), {"date": [text]}, date_order=None)
        return day_of(times.stamps[0] // 60)
    except InputError:
        raise InputError(f"{path}: line {line}: {text!r} is not one certain day. Write it as 2024-01-31.") from None


def _fix_clock(text: str, where: str) -> bool:
    if text.lower() in _TRUE:
        return True
    if text.lower() in _FALSE:
        return False
    raise InputError(f"{where}: fix_clock is {text!r}. Write true or false.")


def _files(folder: Path, cell: str) -> list[Path]:
    """Return the files of a cell of paths and glob patterns, relative to `folder`.

    A pattern without a match is kept as it is, so that reading it names it in the error.
    """
    files = []
    for item in cell.split(";"):
        pattern = item.strip().replace("\\", "/")
        matches = []
        if not (folder / pattern).exists():
            matches = sorted(glob.glob(pattern, root_dir=folder))  # noqa: PTH207
        for name in matches or [pattern]:
            files.append(folder / name)
    return files
