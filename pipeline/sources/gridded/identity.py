"""Holds all that a file says of a variable against the quantity that it is to give.

Only a contradiction counts. A variable of which the file says nothing is taken at its name.
"""

import functools
import re
from typing import NamedTuple

import numpy as np
import xarray as xr

from pipeline.core.definitions.formats import FORMATS
from pipeline.core.definitions.quantities import QUANTITIES
from pipeline.sources.gridded import look_alikes

MAX_DESCRIPTION = 160  # characters; a longer text is prose, which may mention anything
MAX_SENSOR_HEIGHT = 99.0  # m above the ground; a model's lowest level lies below it

# The attributes that say what a variable is, or at which level.
_DESCRIPTIONS = (
    "standard_name",
    "long_name",
    "longname",
    "description",
    "GRIB_name",
    "GRIB_cfName",
    "level",
    "level_desc",
    "level_type",
    "vertical_level",
    "Grib2_Level_Desc",
)
_GRIB_LEVELS_OFF_THE_GROUND = re.compile(
    r"isobaric|meanSea|nominalTop|tropopause|theta|potentialVorticity|maxWind|heightAboveSea|depthBelow|soilLayer"
)
_GRIB_SPREAD = "es"  # the GRIB_dataType of an ensemble's standard deviation
_GRIB_STATISTICS = ("max", "min", "sd", "rms", "diff")  # values of GRIB_stepType
_STATISTIC = re.compile(r":\s*(maximum|minimum|standard_deviation|variance|range)")  # in cell_methods
_PHOTONS = re.compile(r"mol|einstein", re.IGNORECASE)  # in units

# A variable with one of these coordinates is never taken for one at the surface.
_LEVEL_COORDINATES = ("pressure_level", "level", "plev", "isobaricInhPa", "isobaricInPa")
_PRESSURE_COORDINATE = re.compile(r"pressure_level|plev|isobaric")
_HEIGHT_COORDINATE = re.compile(r"height(AboveGround|_above_ground)?_?\d*")
_AT_THE_GROUND = re.compile(r"\b(2 ?m|2 met(re|er)s?|t2m|d2m|surface|sfc|terrain|orography)\b")
_MEMBER_COORDINATES = ("number", "realization", "member", "ensemble", "ensemble_member", "ens", "member_id")

_AIR = ("air_temperature", "dew_point", "specific_humidity", "mixing_ratio", "relative_humidity")
_OF_CLOUDS = ("cloud_cover", "cloud_base", "cloud_liquid", "cloud_ice")
# Data sets use these two names for each other, and they differ by about 1%.
_MASS_RATIOS = {"specific_humidity", "mixing_ratio"}
# GLDAS calls its precipitation rainfall, and the rain alone may be named as the radiation balance's precipitation.
_RAIN = {"precipitation", "precipitation_amount", "rainfall"}
_WINDS = ("wind_speed", "eastward_wind", "northward_wind")
_METRES_IN_WORDS = re.compile(r"\b(\d{1,3}) ?(?:m|met(?:re|er)s?)\b")
_SCREEN_HEIGHT = 2.0  # m; that of the air's temperature and humidity
# Names that mean different things in different data sets.
_AMBIGUOUS_NAMES = {"temp", "TS", "z", "sd"}
# MERRA-2 has no downward longwave. Its format takes the absorbed one, with a warning.
_KNOWN_STAND_INS = {("dlr", "LWGAB")}


class Identity(NamedTuple):
    """What a file says of a variable that bears on its use. Each part is empty if there is nothing to say."""

    misfit: str = ""  # a clause on why it is not the quantity
    member: str = ""  # the member of an ensemble, other than number 0
    quality_flags: str = ""  # the name of a variable that flags its values
    wind_height: float = 0.0  # m above the ground


def examine(dataset: xr.Dataset, name: str, quantity: str) -> Identity:
    """Return what a dataset says of the variable `name`, which is to give a quantity."""
    variable = dataset[name]
    misfit = ""
    if (quantity, name) not in _KNOWN_STAND_INS:
        misfit = (
            _by_description(variable, quantity)
            or by_other_attributes(variable, quantity)
            or _by_level(variable, quantity)
            or _by_name(variable, quantity)
        )
    wind_height = _wind_height(dataset, variable) if quantity in _WINDS else 0.0
    return Identity(misfit, member_of(variable), _quality_flags(dataset, variable), wind_height)


def _wind_height(dataset: xr.Dataset, variable: xr.DataArray) -> float:
    """Return the height [m] that a variable's description or its coordinate states, or 0."""
    in_words = _METRES_IN_WORDS.search(look_alikes.plain_words(" ".join(_descriptions(variable).values())))
    if in_words:
        return float(in_words[1])

    heights = set()
    for name, coordinate in variable.coords.items():
        is_in_metres = coordinate.dtype.kind in "fiu" and coordinate.attrs.get("units", "m") == "m"
        if _HEIGHT_COORDINATE.fullmatch(str(name)) and coordinate.size == 1 and is_in_metres:
            heights.add(float(coordinate.values.item()))
    # Merging files gives each variable the scalar coordinates of all, so this height may be the thermometer's.
    units_in_file = [str(other.attrs.get("units", "")) for other in dataset.data_vars.values()]
    if any(QUANTITIES["air_temperature"].conversion(units) for units in units_in_file):
        heights.discard(_SCREEN_HEIGHT)
    return heights.pop() if len(heights) == 1 else 0.0


def level_coordinate(variable: xr.DataArray) -> str | None:
    """Return the coordinate that puts a variable on levels of the atmosphere, or None if it has none."""
    for name, coordinate in variable.coords.items():
        has_several_pressures = name in variable.dims and coordinate.size > 1 and _is_pressure(coordinate)
        if name in _LEVEL_COORDINATES or has_several_pressures:
            return str(name)
    return None


def is_ensemble(dim: str) -> bool:
    """Say whether a dimension runs over the members of an ensemble."""
    return dim.lower() in _MEMBER_COORDINATES


def _descriptions(variable: xr.DataArray) -> dict[str, str]:
    """Return the attributes that describe a variable in a few words."""
    texts = {key: str(variable.attrs.get(key, "")).strip() for key in _DESCRIPTIONS}
    return {key: text for key, text in texts.items() if 0 < len(text) <= MAX_DESCRIPTION}


def _by_description(variable: xr.DataArray, quantity: str) -> str:
    """Return how the words of a variable's attributes contradict a quantity, or nothing."""
    descriptions = _descriptions(variable)
    for key, text in descriptions.items():
        meaning = _meaning_of(text, quantity)
        if meaning:
            return f"its {key} {text!r} says that it is {meaning}"

    standard_name = descriptions.get("standard_name")
    says_direct = "direct" in " ".join(descriptions.values()).lower()
    for other, declaration in QUANTITIES.items():
        is_part_of_other = (quantity, other) == ("dsr_direct", "dsr") and says_direct
        if standard_name in declaration.standard_names and _are_distinct(quantity, other) and not is_part_of_other:
            return f"its standard_name {standard_name!r} is that of {other}"
    return ""


@functools.lru_cache(maxsize=1024)  # thousands of files repeat a few descriptions
def _meaning_of(description: str, quantity: str) -> str:
    """Return what a description says that a variable is, if that is not the quantity, or else nothing."""
    for look_alike in look_alikes.of(quantity):
        if look_alike.is_in(description):
            return look_alike.meaning
    return ""


def by_other_attributes(variable: xr.DataArray, quantity: str) -> str:
    """Return how a variable's coded attributes contradict a quantity, or nothing."""
    attrs = {key: str(value) for key, value in variable.attrs.items()}
    if _STATISTIC.search(attrs.get("cell_methods", "")):
        return f"its cell_methods {attrs['cell_methods']!r} say that it is a statistic other than the mean"
    if attrs.get("GRIB_stepType") in _GRIB_STATISTICS:
        return f"its GRIB_stepType {attrs['GRIB_stepType']!r} says that it is a statistic other than the mean"
    if attrs.get("GRIB_dataType") == _GRIB_SPREAD:
        return f"its GRIB_dataType {_GRIB_SPREAD!r} says that it is the spread of an ensemble"
    if QUANTITIES[quantity].flux and _PHOTONS.search(attrs.get("units", "")):
        return f"its units {attrs['units']!r} say that it counts photons, as PAR does"
    has_few_classes = "flag_meanings" in attrs and "units" not in attrs
    if has_few_classes and quantity != "snow_cover":
        return "its flag_meanings say that it is a flag"
    return ""


def _by_level(variable: xr.DataArray, quantity: str) -> str:
    """Return how a variable's level shows that it is not at the ground, or nothing."""
    if quantity in _OF_CLOUDS:
        return ""
    grib_level = str(variable.attrs.get("GRIB_typeOfLevel", ""))
    if _GRIB_LEVELS_OFF_THE_GROUND.match(grib_level):
        return f"its GRIB_typeOfLevel {grib_level!r} says that it is not at the surface"

    # Merging files gives each variable the scalar coordinates of all, so its own description counts for more.
    words = look_alikes.plain_words(" ".join([str(variable.name), *_descriptions(variable).values()]))
    is_said_to_be_at_ground = _AT_THE_GROUND.search(words)
    for name, coordinate in variable.coords.items():
        if coordinate.size != 1 or coordinate.dtype.kind not in "fiu" or name == variable.name:
            continue
        if is_said_to_be_at_ground and name not in variable.dims:
            continue
        value = coordinate.values.item()
        is_too_high = quantity in _AIR and _HEIGHT_COORDINATE.fullmatch(str(name)) and value > MAX_SENSOR_HEIGHT
        if is_too_high or _is_pressure(coordinate) or _PRESSURE_COORDINATE.match(str(name)):
            level = f"{value:g} {coordinate.attrs.get('units', '')}".strip()
            return f"its coordinate '{name}' puts it at the level of {level}, not at the surface"
    return ""


def _is_pressure(coordinate: xr.DataArray) -> bool:
    units = str(coordinate.attrs.get("units", "")).removesuffix("s")
    return QUANTITIES["pressure"].conversion(units) is not None


def _by_name(variable: xr.DataArray, quantity: str) -> str:
    """Return how a variable's name, or its name in GRIB, contradicts a quantity, or nothing."""
    names = [str(variable.name), str(variable.attrs.get("GRIB_shortName", ""))]
    for name in filter(None, names):
        meaning = _meaning_of_name(name, quantity)
        if meaning:
            return f"the name {name!r} stands for {meaning}"
    return ""


@functools.lru_cache(maxsize=1024)
def _meaning_of_name(name: str, quantity: str) -> str:
    """Return what a name usually stands for, if that is not the quantity, or else nothing."""
    usual_for: set[str] = set()
    for declaration in FORMATS.values():
        usual_for.update(other for other, names in declaration.names.items() if name in names.split())
    if quantity in usual_for or name in _AMBIGUOUS_NAMES:
        return ""
    for look_alike in look_alikes.of(quantity):
        if look_alike.is_named(name) or look_alike.is_in(name):
            return look_alike.meaning
    return next((other for other in sorted(usual_for) if _are_distinct(quantity, other)), "")


def _are_distinct(quantity: str, other: str) -> bool:
    pair = {quantity, other}
    return quantity != other and not (pair <= _MASS_RATIOS or pair <= _RAIN)


def member_of(variable: xr.DataArray) -> str:
    """Return the one member of an ensemble that a variable is of. ERA5 calls its only run number 0."""
    for name, coordinate in variable.coords.items():
        if is_ensemble(str(name)) and coordinate.size == 1:
            member = np.ravel(coordinate.values)[0]
            return "" if member == 0 else str(member)
    return ""


def _quality_flags(dataset: xr.Dataset, variable: xr.DataArray) -> str:
    """Return the name of a variable in the dataset that flags the quality of this one's values, or nothing."""
    ancillary = str(variable.attrs.get("ancillary_variables", "")).split()
    by_custom = [f"{variable.name}_{ending}" for ending in ("qc", "QC", "flag", "quality")]
    for name in ancillary + by_custom:
        if name not in dataset.variables:
            continue
        attrs = dataset.variables[name].attrs
        is_flag = "flag_meanings" in attrs or "flag" in str(attrs.get("standard_name", ""))
        if is_flag or name in by_custom:
            return name
    return ""
