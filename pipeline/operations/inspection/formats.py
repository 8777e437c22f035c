"""Recognises the format of gridded weather by its variables, or proposes how to read it as "cf"."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import xarray as xr

from pipeline.core.base.errors import InputError
from pipeline.core.definitions.formats import FORMATS
from pipeline.core.definitions.levels import KINDS
from pipeline.core.definitions.quantities import QUANTITIES
from pipeline.operations.inspection.probe import Bounds
from pipeline.sources.gridded import container, coordinates, time_stamps
from pipeline.sources.gridded import levels as pressure_levels
from pipeline.sources.gridded.grib.suitability import FORMAT_ATTRIBUTE

GENERIC = "cf"
ERA5 = "era5"
ERA5_LAND = "era5-land"  # it has ERA5's names, so `era5_or_land` tells the two apart
SPACING_TOLERANCE = 0.02  # the share by which the cells of one grid may differ
TELLING_ATTRIBUTES = ("title", "source", "filename", "description", "comment")  # in lower case
_NAMES_ON_LEVELS = {kind.in_file for kind in KINDS.values()}

# The names that CMIP, CORDEX, ISIMIP and CM SAF give, in lower case. Those of the formats count too.
_COMMON_NAMES = {
    "dsr": "rsds sis dswrf",
    "dlr": "rlds sdl dlwrf",
    "air_temperature": "tas",
    "specific_humidity": "huss",
    "relative_humidity": "hurs rh rh2",
    "pressure": "ps",
    "elevation": "orog",
}


@dataclass(frozen=True)
class Variable:
    """What a file says of one of its variables."""

    units: str
    standard_name: str
    stated_format: str  # what GRIB says that it is of, or ""
    has_levels: bool  # whether it has several values at one time and place


@dataclass
class Contents:
    """What a file of arrays holds."""

    path: Path
    variables: dict[str, Variable] = field(default_factory=dict)  # those that lie on a grid
    description: str = ""  # its name and its telling attributes, in lower case
    centres: Bounds | None = None  # the box around its cells' centres; None if it has no grid
    spacing: tuple[float, float] = (0, 0)  # degrees of latitude and longitude; 0 for an axis of one point
    has_several_times: bool = False
    has_time_bounds: bool = False
    has_pressure_levels: bool = False  # whether it has one of ERA5's variables on such levels


def look_into(path: Path) -> Contents:
    """Return what a file holds, from its header and coordinates. Raises InputError if it cannot be read."""
    contents = Contents(path, description=path.name.lower())
    for source in container.sources(path):
        with container.opened(source) as dataset:
            for key, text in dataset.attrs.items():
                if str(key).lower() in TELLING_ATTRIBUTES:
                    contents.description += f" {text}".lower()
            _enter_variables(contents, dataset)
    return contents


def _enter_variables(contents: Contents, dataset: xr.Dataset) -> None:
    levels_by_dims: dict[tuple[object, ...], int] = {}  # a WRF file has hundreds of variables with the same dimensions
    for name, variable in dataset.data_vars.items():
        if variable.dims not in levels_by_dims:
            levels_by_dims[variable.dims] = _enter_grid(contents, dataset, variable)
        levels = levels_by_dims[variable.dims]
        is_on_pressure_levels = name in _NAMES_ON_LEVELS and bool(pressure_levels.of_variable(variable))
        contents.has_pressure_levels |= is_on_pressure_levels
        if levels:
            contents.variables[str(name)] = Variable(
                units=str(variable.attrs.get("units", "")).strip(),
                standard_name=str(variable.attrs.get("standard_name", "")),
                stated_format=str(variable.attrs.get(FORMAT_ATTRIBUTE, "")),
                has_levels=levels > 1 or is_on_pressure_levels,
            )


def _enter_grid(contents: Contents, dataset: xr.Dataset, variable: xr.DataArray) -> int:
    """Note a variable's grid and times. Return its number of values at one time and place, or 0 if it has no grid."""
    time = time_stamps.find_coordinate(dataset, variable)
    time_dim = str(time.dims[0]) if time is not None and time.dims else None
    try:
        grid = coordinates.find(dataset, variable, time_dim, "")
        lat, lon = grid.degrees("")
    except InputError:
        return 0
    if not any(grid.dims):
        return 0
    if time is not None:
        contents.has_several_times |= time.size > 1
        contents.has_time_bounds |= time.attrs.get("bounds") in dataset.variables
    contents.centres = (lon.min(), lat.min(), lon.max(), lat.max())
    contents.spacing = (spacing_of(lat, 0), spacing_of(lon, -1))
    return math.prod(size for dim, size in variable.sizes.items() if dim not in (time_dim, "expver", *grid.dims))


def spacing_of(coordinate: np.ndarray, axis: int) -> float:
    """Return the usual distance between neighbours along an axis [degrees], or 0 if it has one point."""
    if coordinate.shape[axis] < 2:
        return 0.0
    return float(np.median(np.abs(np.diff(coordinate, axis=axis))))


def same_spacing(first: tuple[float, float], second: tuple[float, float]) -> bool:
    """Say whether two grids have cells of one size. An axis of one point fits any."""
    pairs = zip(first, second, strict=True)
    return all(not one or not other or abs(one / other - 1) < SPACING_TOLERANCE for one, other in pairs)


def is_confirmed(contents: Contents, format_name: str) -> bool:
    """Say whether a file names a format, or has its cells. Without a usual cell, the names must do."""
    usual_spacing = FORMATS[format_name].spacing
    return _is_named_in(contents, format_name) or not usual_spacing or same_spacing(contents.spacing, usual_spacing)


def recognise(contents: Contents) -> str:
    """Return the format whose names a file has, or GENERIC. ERA5 stands for ERA5-Land too."""
    scores = {}
    for name in FORMATS.keys() - {GENERIC}:
        quantities = set(quantities_by_name(contents, name).values())
        is_named = _is_named_in(contents, name)
        confirmed = is_confirmed(contents, name)
        # Another data set with these names may time its values otherwise, so its own time bounds count for more.
        names_suffice = confirmed or not contents.has_time_bounds
        if is_named or (quantities - {"elevation"} and names_suffice):
            scores[name] = (len(quantities), is_named, confirmed)
    if not scores:
        return GENERIC
    best = max((name for name in FORMATS if name in scores), key=scores.__getitem__)
    known_count, _, _ = scores[best]
    if len(set(proposed_names(contents.variables).values())) > 2 * known_count:
        return GENERIC
    return ERA5 if best == ERA5_LAND else best


def quantities_by_name(contents: Contents, format_name: str) -> dict[str, str]:
    """Return the quantity of each of a file's variables that a format has a name for."""
    at_surface = {name for name, variable in contents.variables.items() if not variable.has_levels}
    found: dict[str, str] = {}
    for quantity, names in FORMATS[format_name].names.items():
        found |= {name: quantity for name in names.split() if name in at_surface}
    return found


def has_known_variables(contents: Contents, format_name: str) -> bool:
    """Say whether a file of a format has any variable that tprad reads."""
    return bool(quantities_by_name(contents, format_name) or proposed_names(contents.variables))


def proposed_names(variables: dict[str, Variable]) -> dict[str, str]:
    """Return the likely quantity of each variable that has a standard name, or a usual name and fitting units."""
    proposed = {}
    for name, variable in variables.items():
        if variable.has_levels:
            continue
        for quantity, definition in QUANTITIES.items():
            by_convention = name == quantity or variable.standard_name in definition.standard_names
            units_fit = definition.conversion(variable.units) is not None
            if by_convention or (units_fit and not variable.standard_name and name.lower() in _usual_names(quantity)):
                proposed[name] = quantity
                break
    return proposed


def _usual_names(quantity: str) -> list[str]:
    names = [_COMMON_NAMES.get(quantity, "")]
    names += [file_format.names.get(quantity, "") for file_format in FORMATS.values()]
    return " ".join(names).lower().split()


def _is_named_in(contents: Contents, format_name: str) -> bool:
    return _letters_and_digits(format_name) in _letters_and_digits(contents.description)


def _letters_and_digits(text: str) -> str:
    return re.sub(r"[\W_]", "", text)
