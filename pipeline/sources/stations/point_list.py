"""Reads the list of the points product, which is a station list that may also give slopes, aspects and masts."""

import difflib
import math
import re
from pathlib import Path

from pipeline.core.base.errors import InputError
from pipeline.core.base.grid import FULL_TURN
from pipeline.core.base.points import Point, PointList
from pipeline.core.base.spelling import unknown_name
from pipeline.sources.stations import list_header, listing
from pipeline.sources.stations.list_header import Listing
from pipeline.sources.stations.reading import names
from pipeline.sources.stations.reading.numbers import NumberReader

# The headings of the columns that a station list lacks, as expressions for the whole of a heading in lower case.
_HEADINGS = {
    "slope": "(slope|tilt|inclination)(_angle)?|坡度",
    "aspect": "(slope_)?(aspect|azimuth)|exposition|坡向",
    "height": "((sensor|mast|instrument)_)?height(_above(_the)?_ground|_agl)?|agl|mast|离地高度",
}
# Further headings of the elevation, such as "elev_m" and "height_asl". They serve where no column has a usual one.
_SEA_LEVEL = "m?_?am?sl|msl"
_ELEVATION = re.compile(
    f"(elevation|elev|altitude|alt)_(m|metres|meters|{_SEA_LEVEL})|(height_)?({_SEA_LEVEL})|(地面)?高程"
)
_ELEVATION_IN_OTHER_UNITS = re.compile("(elevation|elev|altitude|alt)_(ft|feet|km)")
_UNIT_ENDING = "(_(?P<unit>m|cm|ft|feet|deg|degrees?|rad|radians?|pct|percent|%))?"
_DEGREES = ("", "deg", "degree", "degrees", "°", "o", "度", "deg from n", "degrees from north")
_UNITS = {"slope": _DEGREES, "aspect": _DEGREES, "height": ("", "m", "metres", "meters", "m agl", "m a.g.l.", "米")}

_RANGES = {
    "lat": (-85, 85, "degrees north. Check that lat and lon are not swapped"),
    "lon": (-180, 360, "degrees east. Correct it"),
    "elevation": (-500, 9000, "metres above sea level. Correct it"),
    "slope": (0, 90, "degrees. Convert a percentage, or leave the cell empty"),
    "aspect": (0, 360, "degrees clockwise from north. Correct it, or leave the cell empty"),
    "height": (0, 500, "metres above the ground. If it is above sea level, call the column elevation"),
}
_COMPASS = ("N", "NNE", "NE", "ENE", "E", "ESE", "SE", "SSE", "S", "SSW", "SW", "WSW", "W", "WNW", "NW", "NNW")
_NOT_PLAIN = re.compile(r"[\x00-\x1f\x7f\N{NO-BREAK SPACE}]+")
NO_ASPECT = -1  # what GIS programs write for level ground
DECIMALS = 9  # kept of a longitude that is moved by a whole turn, so that 270.1 and -89.9 are the same place
LEAST_RADIANS = 3  # the fewest angles from which a column is suspected to be in radians


def read(path: Path) -> PointList:
    """Return the points of a list. Raises InputError for a faulty header or row, and for a name that occurs twice."""
    notes: list[str] = []
    table = list_header.open_listing(path)
    table = table._replace(keys=_keys_of(path, table.headings))
    _check_header(path, table)
    keys = list_header.one_column_each(path, table, notes)
    keys = [key if key in Point._fields else "" for key in keys]

    points: dict[str, Point] = {}
    for row in listing.filled_rows(path, table, keys, "point", notes):
        name = _plain_name(row.texts.get("name", "")) or f"point {len(points) + 1}"
        if name in points:
            raise InputError(f"{path}: line {row.line}: two points are named {name!r}. Give each its own name.")
        points[name] = _point(path, name, row)

    notes.append(_reading(path, table, keys, len(points)))
    return PointList(path, tuple(points.values()), tuple(notes))


def _plain_name(text: str) -> str:
    """Return a name without no-break spaces, and without control characters, which netCDF cannot always hold."""
    return _NOT_PLAIN.sub(" ", text).strip()


def _own_column(heading: str) -> tuple[str, str] | None:
    """Return the key and the unit of a column of slopes, aspects or heights above the ground, or else None."""
    _, unit = names.split_unit(heading[: names.MAX_HEADING_CHARACTERS])
    label = list_header.label(heading)
    for key, expression in _HEADINGS.items():
        match = re.fullmatch(f"({expression}){_UNIT_ENDING}", label)
        if match:
            return key, (unit or match["unit"] or "").strip().lower()
    return None


def _key_of(heading: str) -> str:
    own = _own_column(heading)
    if not own:
        return list_header.key_of(heading)
    key, unit = own
    is_above_sea = key == "height" and re.search(r"a\.?m?\.?s\.?l|msl|sea", unit)
    return "elevation" if is_above_sea else key


def _keys_of(path: Path, headings: list[str]) -> list[str]:
    """Return what each column stands for. Raises InputError if the only elevation is not in metres."""
    keys = [_key_of(heading) for heading in headings]
    if "elevation" not in keys:
        keys = ["elevation" if _ELEVATION.fullmatch(key) else key for key in keys]
    for key, heading in zip(keys, headings, strict=True):
        if "elevation" not in keys and _ELEVATION_IN_OTHER_UNITS.fullmatch(key):
            raise InputError(f"{path}: the column {heading!r} is not in metres. Convert it.")
    return keys


def _check_header(path: Path, table: Listing) -> None:
    """Raise InputError if the header lacks the position, misspells or repeats a column, or states another unit."""
    for key, heading in zip(table.keys, table.headings, strict=True):
        is_known = key in Point._fields or key in list_header.KEYS
        if not is_known and difflib.get_close_matches(key, Point._fields, cutoff=list_header.MISSPELLING_LIKENESS):
            raise InputError(f"{path}: {unknown_name('column', key, Point._fields)}")
        own = _own_column(heading)
        if own is None or key not in _UNITS:
            continue
        _, unit = own
        if unit not in _UNITS[key]:
            wanted = "metres" if key == "height" else "degrees"
            raise InputError(f"{path}: the column {heading!r} is not in {wanted}. Convert it.")
        if table.keys.count(key) > 1:
            raise InputError(f"{path}: several columns give the {key}, such as {heading!r}. Rename all but one.")
    if not {"lat", "lon"} <= set(table.keys):
        raise InputError(f"{path}: a list of points needs a header such as name,lat,lon. Add it.")


def _point(path: Path, name: str, row: listing.FilledRow) -> Point:
    where = f"{path}: line {row.line} ({name!r})"
    numbers = _numbers(path, row)
    if "lat" not in numbers or "lon" not in numbers:
        raise InputError(f"{where} has no lat or no lon. Add them.")
    if numbers.get("aspect") == NO_ASPECT:
        del numbers["aspect"]
    for key, number in numbers.items():
        low, high, unit_and_remedy = _RANGES[key]
        if not low <= number <= high:
            raise InputError(f"{where}: {key} is {number:g}, outside {low} to {high} {unit_and_remedy}.")

    if numbers["lon"] >= FULL_TURN / 2:
        numbers["lon"] = round(numbers["lon"] - FULL_TURN, DECIMALS)
    if "aspect" in numbers:
        numbers["aspect"] %= FULL_TURN
    return Point(name, **numbers)


def _numbers(path: Path, row: listing.FilledRow) -> dict[str, float]:
    """Return the numbers that a row gives. An aspect may be a point of the compass, such as SW."""
    columns = {key: [text.removesuffix("°")] for key, text in row.texts.items() if key in _RANGES}
    numbers = {}
    direction = row.texts.get("aspect", "").upper()
    if direction in _COMPASS:
        del columns["aspect"]
        numbers["aspect"] = _COMPASS.index(direction) * FULL_TURN / len(_COMPASS)
    for key, column in NumberReader(path, row.decimal).convert(columns, [row.line]).items():
        if not math.isnan(column[0]):
            numbers[key] = float(column[0])
    return numbers


def _reading(path: Path, table: Listing, keys: list[str], count: int) -> str:
    """Return a sentence on the list's columns."""
    given = ["the height above the ground" if key == "height" else key for key in Point._fields[3:] if key in keys]
    unused = [repr(heading) for heading, key in zip(table.headings, keys, strict=True) if heading.strip() and not key]
    sentence = f"{path.name} lists {count:,} point(s)"
    if given:
        sentence += f", with columns for {', '.join(given)}"
    if unused:
        sentence += f"; not used: {', '.join(unused[: listing.MAX_LISTED_ROWS])}"
    return f"{sentence}."


def angles_like_radians(point_list: PointList) -> list[str]:
    """Return those of "slope" and "aspect" whose given values are all so small that they may be radians."""
    doubtful = []
    for key, largest in (("slope", math.pi / 2), ("aspect", 2 * math.pi)):
        angles = [getattr(point, key) for point in point_list.points if getattr(point, key)]
        has_fractions = any(angle % 1 for angle in angles)
        # One slope of half a degree is usual, and one aspect of 3.14 degrees is not.
        are_enough = key == "aspect" or len(angles) >= LEAST_RADIANS
        if has_fractions and are_enough and max(angles) <= largest:
            doubtful.append(key)
    return doubtful
