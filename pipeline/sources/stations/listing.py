"""Station lists: a table with a row for each station."""

import datetime as dt
import difflib
import glob
import re
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from pipeline.core.base.errors import InputError
from pipeline.core.base.period import day_of
from pipeline.core.base.spelling import unknown
from pipeline.sources.stations.reading import names, rows
from pipeline.sources.stations.reading.numbers import Numbers
from pipeline.sources.stations.reading.times import TimeReader
from pipeline.sources.stations.station import Station, assignments

MAX_STATIONS = 10_000
KEYS = [field.name for field in fields(Station)]
_ALIASES = {
    "files": "file|path|文件名?",
    "name": "station|site|id|station_id|站名|站点|区?站号",
    "lat": "latitude|纬度",
    "lon": "longitude|long|经度",
    "elevation": "altitude|alt|height|海拔(高度)?",
    "utc_offset": "utc_offset_hours|time_?zone|tz|时区",
}
_SWITCH = dict.fromkeys(("true", "yes", "1", "是"), True) | dict.fromkeys(("false", "no", "0", "否"), False)


def _key(heading: str) -> str:
    key = re.sub(r"[\s-]+", "_", names.split(heading)[0].strip().lower())
    return next((name for name, pattern in _ALIASES.items() if re.fullmatch(pattern, key)), key)


def _score(cells: list[str]) -> int:
    return sum(_key(cell) in KEYS for cell in cells)


def read(path: Path, needs_files: bool = True) -> list[Station]:
    """Its columns are the fields of a Station. Paths are relative to it; a semicolon separates items in a cell."""
    stream, separator = rows.rows(path, rows.content(path), _score)
    keys = next(([_key(cell) for cell in cells] for _, cells in stream if _score(cells) > 1), None)
    if not keys or (needs_files and "files" not in keys):
        raise InputError(f"{path}: a station list needs a header such as name,file,lat,lon,elevation. Add it.")
    for key in keys:
        if key not in KEYS and difflib.get_close_matches(key, KEYS, cutoff=0.8):  # other columns are the user's own
            raise InputError(f"{path}: {unknown('column', key, KEYS)}")
    stations: list[Station] = []
    for line, cells in stream:
        if "".join(cells[len(keys) :]).strip() or len(stations) == MAX_STATIONS:
            raise InputError(
                f"{path}: line {line} has too many cells, or is beyond the {MAX_STATIONS:,}th. Correct it."
            )
        given = {key: cell.strip() for key, cell in zip(keys, cells, strict=False) if key in KEYS and cell.strip()}
        if given and not cells[0].startswith("# "):
            decimal = "," if separator != "," and any("," in given.get(key, "") for key in ("lat", "lon")) else "."
            stations.append(_station(path, line, given if needs_files else given | {"files": path.name}, decimal))
    if not stations:
        raise InputError(f"{path}: it lists no {'station' if needs_files else 'point'}. Add a row for each.")
    return stations


def places(path: Path, wanted: list[str]) -> dict[str, dict[str, float]]:
    """Latitude, longitude and elevation of some stations, from a catalogue in which any column of names has them.

    A latitude beyond 90 shows that it writes degrees and minutes as DDMM, as the CMA does.
    """
    stream, _ = rows.rows(path, rows.content(path), _score)
    keys, found = next(([_key(cell) for cell in cells] for _, cells in stream if _score(cells) > 1), []), {}
    if not {"name", "lat", "lon", "elevation"} <= set(keys):
        raise InputError(
            f"{path}: a list of places needs a header with name (or site), lat, lon and elevation. Add it."
        )
    wanted_names = set(wanted)
    for line, cells in stream:
        for name in {cell.strip() for key, cell in zip(keys, cells, strict=False) if key == "name"} & wanted_names:
            own = {key: [cell] for key, cell in zip(keys, cells, strict=False) if key in ("lat", "lon", "elevation")}
            found[name] = place = {key: float(n[0]) for key, n in Numbers(path, None).convert(own, [line]).items()}
            for key in ("lat", "lon") if abs(place.get("lat", 0)) > 90 else ():
                place[key] = np.trunc(place[key] / 100) + np.fmod(place[key], 100) / 60
    return {name: place for name, place in found.items() if len(place) == 3}


def _station(path: Path, line: int, given: dict[str, str], decimal: str) -> Station:
    where, values = f"{path}: line {line}", dict[str, Any](given)
    if "files" not in given:
        raise InputError(f"{where} names no file. Add it, or remove the line.")
    cells = {
        key: [given[key].replace(",", ".") if key == "utc_offset" else given[key]]
        for key in given.keys() & {"lat", "lon", "elevation", "utc_offset"}
    }
    values |= {
        key: None if np.isnan(n[0]) else float(n[0]) for key, n in Numbers(path, decimal).convert(cells, [line]).items()
    }
    values |= {key: assignments(given[key].split(";"), where) for key in given.keys() & {"columns", "units"}}
    values |= {key: _day(path, line, given[key]) for key in given.keys() & {"start", "end"}}
    values |= {key: given[key].lower() for key in given.keys() & {"stamp", "date_order"}}
    values["files"] = [file for pattern in given["files"].split(";") for file in _matches(path.parent, pattern.strip())]
    if "dem" in given:
        values["dem"] = path.parent / given["dem"]
    if "fix_clock" in given:
        values["fix_clock"] = _SWITCH.get(given["fix_clock"].lower())
        if values["fix_clock"] is None:
            raise InputError(f"{where}: fix_clock is {given['fix_clock']!r}. Write true or false.")
    try:
        return Station(**values)
    except InputError as error:
        raise InputError(f"{where}: {str(error).removeprefix(f'{path}: ')}") from None


def _day(path: Path, line: int, text: str) -> dt.date:
    try:
        return day_of(TimeReader(path, np.array([line]), None).read({"date": [text]}).stamps[0] // 60)
    except InputError:
        raise InputError(f"{path}: line {line}: {text!r} is not one certain day. Write it as 2024-01-31.") from None


def _matches(folder: Path, pattern: str) -> list[Path]:
    pattern = pattern.replace("\\", "/")
    found = [] if (folder / pattern).exists() else glob.glob(pattern, root_dir=folder)  # noqa: PTH207
    return [folder / name for name in sorted(found) or [pattern]]
