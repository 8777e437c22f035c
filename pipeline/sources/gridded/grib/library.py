"""Asks ecCodes what a GRIB message holds. The library runs in a helper process, and is never loaded into tprad's."""

import importlib.util
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pipeline.core.base.period import SECONDS_PER_MINUTE
from pipeline.sources.helper_process import HelperProcess

TIME_LIMIT = 60  # seconds for one message
MAX_POINTS = 30_000_000  # in one message; the globe of ERA5-Land has 6.5 million
REGULAR_GRID = "regular_ll"
HOW_TO_INSTALL = "GRIB needs an extra. Install it with: pip install 'tprad[grib]'"

_FULL_CIRCLE = 360  # degrees
_DEGREE_DECIMALS = 6  # GRIB 2 stores millionths of a degree
_PRELIMINARY_VERSION = "0005"  # the `expver` of ERA5T

# The keys that describe a variable. They become its attributes, with cfgrib's prefix.
_VARIABLE_KEYS = {
    "paramId": int,
    "shortName": str,
    "cfVarName": str,
    "cfName": str,
    "name": str,
    "units": str,
    "typeOfLevel": str,
    "stepType": str,
    "gridType": str,
    "marsClass": str,
    "marsStream": str,
}
_GRID_KEYS = {
    "numberOfPoints": int,
    "Ni": int,
    "Nj": int,
    "latitudeOfFirstGridPointInDegrees": float,
    "latitudeOfLastGridPointInDegrees": float,
    "longitudeOfFirstGridPointInDegrees": float,
    "longitudeOfLastGridPointInDegrees": float,
    "iScansNegatively": int,
    "jPointsAreConsecutive": int,
    "alternativeRowScanning": int,
}
_MESSAGE_KEYS = {"dataType": str, "expver": str, "number": int, "level": float, "startStep": int, "endStep": int}

_helper = HelperProcess(Path(__file__).with_name("helper.py"), "ecCodes")


class NotInstalledError(Exception):
    """ecCodes cannot be imported. The one argument says why."""


class Axis(NamedTuple):
    """Evenly spaced latitudes or longitudes, in the order of the message."""

    name: str
    first: float  # degrees
    last: float
    size: int

    def degrees(self) -> NDArray[np.float64]:
        """Return all its values."""
        return np.linspace(self.first, self.last, self.size).round(_DEGREE_DECIMALS)


class Parameter(NamedTuple):
    """What the messages of one variable have in common."""

    keys: tuple[tuple[str, Any], ...]  # ecCodes' keys and their values
    axes: tuple[Axis, ...]  # the slower one first; none unless the grid is regular in latitude and longitude
    points: int


class Kind(NamedTuple):
    """What a message's header says, apart from its date."""

    parameter: Parameter
    data_type: str  # such as "an" for an analysis, and "fc" for a forecast
    member: int  # of an ensemble
    level: float
    lead: int  # minutes from the start of the forecast to the time for which the values hold
    span: int  # the minutes that a total or a mean is said to cover
    is_preliminary: bool


def is_installed() -> bool:
    """Say whether the package for ecCodes is there."""
    return importlib.util.find_spec("eccodes") is not None


def kind_of(message: bytes) -> Kind:
    """Return what a message's header says. Raises ValueError if it is damaged, and NotInstalledError."""
    found = _ask(message, _VARIABLE_KEYS | _GRID_KEYS | _MESSAGE_KEYS)
    try:
        return _kind(found)
    except KeyError as error:
        raise ValueError(f"a message lacks the key {error}") from None


def values_of(message: bytes, points: slice) -> NDArray[np.float32]:
    """Return some of a message's values, however they are packed. Raises as `kind_of` does."""
    values: NDArray[np.float32] = _ask(message, points)
    if values.size != points.stop - points.start:
        raise ValueError("a message has fewer values than its grid has points")
    return values


def _ask(message: bytes, wanted: dict[str, Any] | slice) -> Any:
    answer = _helper.ask(TIME_LIMIT, message, wanted)
    if isinstance(answer, ImportError):
        raise NotInstalledError(str(answer))
    if isinstance(answer, str):
        raise ValueError(answer)
    return answer


def _kind(found: dict[str, Any]) -> Kind:
    """Return the kind of a message with these keys."""
    points = found["numberOfPoints"]
    if not 0 < points <= MAX_POINTS:
        raise ValueError(f"a message has {points:,} points; the limit is {MAX_POINTS:,}")
    if found.get("alternativeRowScanning"):
        found["gridType"] += " with rows in alternating directions"
    keys = {key: found.get(key, "unknown") for key in _VARIABLE_KEYS}
    axes = _axes(found) if keys["gridType"] == REGULAR_GRID else ()
    return Kind(
        parameter=Parameter(tuple(keys.items()), axes, points),
        data_type=found.get("dataType", "unknown"),
        member=found.get("number", 0),
        level=found.get("level", 0.0),
        lead=found["endStep"] // SECONDS_PER_MINUTE,
        span=(found["endStep"] - found["startStep"]) // SECONDS_PER_MINUTE,
        is_preliminary=found.get("expver") == _PRELIMINARY_VERSION,
    )


def _axes(found: dict[str, Any]) -> tuple[Axis, Axis]:
    """Return the axes of a regular grid, the slower one first."""
    if found["Ni"] * found["Nj"] != found["numberOfPoints"]:
        raise ValueError("the rows and columns of a message do not give its number of points")
    first_lat = round(found["latitudeOfFirstGridPointInDegrees"], _DEGREE_DECIMALS)
    last_lat = round(found["latitudeOfLastGridPointInDegrees"], _DEGREE_DECIMALS)
    lat = Axis("latitude", first_lat, last_lat, found["Nj"])
    lon = _longitudes(found)
    if found["jPointsAreConsecutive"]:
        return lon, lat
    return lat, lon


def _longitudes(found: dict[str, Any]) -> Axis:
    """Return longitudes that run on without a jump, and are the same in both editions.

    GRIB 1 may write 10 degrees west as -10, where GRIB 2 writes 350.
    """
    west = found["longitudeOfFirstGridPointInDegrees"]
    east = found["longitudeOfLastGridPointInDegrees"]
    runs_westward = found["iScansNegatively"]
    if runs_westward:
        west, east = east, west
    width = east - west
    if width < 0:
        width += _FULL_CIRCLE

    half_circle = _FULL_CIRCLE / 2
    west = (west + half_circle) % _FULL_CIRCLE - half_circle
    if west + width > _FULL_CIRCLE:
        west -= _FULL_CIRCLE
    east = round(west + width, _DEGREE_DECIMALS)
    west = round(west, _DEGREE_DECIMALS)
    if runs_westward:
        return Axis("longitude", east, west, found["Ni"])
    return Axis("longitude", west, east, found["Ni"])
