"""Finds the pressure levels of a variable, and holds what its file says of it against what it is taken for."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from pipeline.core.definitions.levels import KINDS, LEVELS, OnLevel
from pipeline.core.definitions.quantities import QUANTITIES
from pipeline.sources.gridded import identity
from pipeline.sources.gridded.identity import Identity

SAME_HPA = 0.01  # pressures that differ by less are one level
_NO_STANDARD_NAME = ("", "unknown")  # ECMWF's converters write the second


class LevelPlace(NamedTuple):
    """Where a level lies in a variable that has several."""

    dim: str
    position: int


def of_variable(variable: xr.DataArray) -> dict[int, LevelPlace | None]:
    """Return the place of each of LEVELS that a variable has, or None for its only one.

    The result is empty for a variable at the surface or on a model's own levels.
    """
    name = identity.level_coordinate(variable)
    if name is None:
        return {}
    coordinate = variable.coords[name]
    units = str(coordinate.attrs.get("units", "")).removesuffix("s")
    conversion = QUANTITIES["pressure"].conversion(units)
    if conversion is None or coordinate.ndim > 1 or coordinate.dtype.kind not in "fiu":
        return {}

    pressures = conversion.scale * np.atleast_1d(coordinate.values)
    places: dict[int, LevelPlace | None] = {}
    for level in LEVELS:
        for position in np.flatnonzero(np.abs(pressures - level) < SAME_HPA)[:1]:
            places[level] = LevelPlace(str(coordinate.dims[0]), int(position)) if coordinate.dims else None
    return places


def examine(variable: xr.DataArray, taken_for: OnLevel) -> Identity:
    """Return what a file says of a variable on levels that bears on its use."""
    standard_name = str(variable.attrs.get("standard_name", ""))
    misfit = identity.by_other_attributes(variable, taken_for.quantity)
    if standard_name not in (*_NO_STANDARD_NAME, *KINDS[taken_for.kind].standard_names):
        misfit = f"its standard_name {standard_name!r} is not that of {taken_for.kind}"
    return Identity(misfit, identity.member_of(variable))
