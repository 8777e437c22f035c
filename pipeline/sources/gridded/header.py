"""Finds out which variables one file of gridded weather holds, from its header and coordinates alone."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pipeline.core.base.errors import InputError
from pipeline.core.base.period import Span
from pipeline.core.definitions.formats import FORMATS
from pipeline.core.definitions.levels import KINDS, ON_LEVELS
from pipeline.core.definitions.quantities import QUANTITIES
from pipeline.core.settings.inputs import Forcing, GriddedInput
from pipeline.sources.gridded import container, coordinates, identity, levels, time_stamps
from pipeline.sources.gridded.container import SourceFile
from pipeline.sources.gridded.coordinates import SpaceDims
from pipeline.sources.gridded.grib import suitability
from pipeline.sources.gridded.identity import Identity
from pipeline.sources.gridded.levels import LevelPlace
from pipeline.sources.gridded.time_stamps import TimeBounds, TimeFacts

# The usual names of the ground's height, in lower case.
_HEIGHT_NAMES = {
    "elevation",
    "elev",
    "orog",
    "orography",
    "height",
    "hgt",
    "altitude",
    "topo",
    "dem",
    "z",
    "phis",
    "asurf",
}

# ERA5's dimension for its final and its preliminary data, whose layers are merged on reading.
_VERSION_DIM = "expver"


@dataclass(eq=False, slots=True)
class Field:
    """One variable of one file.

    It is never changed. It is not frozen only because frozen ones are slow to make, and a long record has so many.
    """

    quantity: str
    source: SourceFile
    name: str
    rank: int  # the place of `name` among the quantity's names; 0 is the best
    units: str | None
    time_dim: str | None
    space_dims: SpaceDims
    lat: NDArray[np.float64]  # degrees; lat and lon are both 1-D, or both 2-D
    lon: NDArray[np.float64]
    stamps: NDArray[np.int64]  # UTC minutes, ascending; empty if it has no time
    steps: NDArray[np.int64]  # each stamp's index along time_dim
    interval: TimeBounds | None  # the time that each value stands for, if the file states it
    time_facts: TimeFacts  # what else the file says of its times
    identity: Identity  # what the file says of the variable, as far as that bears on its use
    level: LevelPlace | None = None  # for a quantity on a pressure level, if the variable has several

    @property
    def grid_id(self) -> tuple[int, int]:
        """A key for its grid. Fields on one grid share their arrays, so no values need be compared."""
        return id(self.lat), id(self.lon)

    def reaches(self, span: Span) -> bool:
        """Say whether the time from its first stamp to its last meets a span, ends included."""
        stamps = self.stamps
        return stamps.size > 0 and stamps.item(0) <= span.stop and stamps.item(-1) >= span.start

    def __str__(self) -> str:
        return _describe(self.source, self.name, self.quantity)


def one_for_each_grid(fields: Iterable[Field]) -> list[Field]:
    """Return the last field on each grid, in the order in which the grids first appear."""
    by_grid = {field.grid_id: field for field in fields}
    return list(by_grid.values())


def distinct_stamps(fields: Iterable[Field]) -> NDArray[np.int64]:
    """Return the stamps of one or more fields, ascending and each once."""
    return distinct(*(field.stamps for field in fields))


def distinct(*parts: NDArray[np.int64]) -> NDArray[np.int64]:
    """Return the stamps of some arrays, ascending and each once.

    They are nearly in order already, so merging them is many times faster than the hashing of `np.unique`.
    """
    stamps = np.sort(np.concatenate(parts), kind="stable")
    is_first = np.ones(len(stamps), bool)
    is_first[1:] = stamps[1:] != stamps[:-1]
    return stamps[is_first]


def names_of(quantity: str, table: Forcing) -> list[str]:
    """Return the names to seek a quantity under: the configured one, or the format's, the best first."""
    configured_name = table.mapping(quantity).name
    if configured_name:
        return [configured_name]
    if quantity in ON_LEVELS:
        return [KINDS[ON_LEVELS[quantity].kind].in_file]
    usual_names = FORMATS[table.format].names.get(quantity, "")
    return usual_names.split()


def fields(path: Path, source: GriddedInput | Forcing, quantities: set[str], any_height: bool = False) -> list[Field]:
    """Return the variables of a file that hold any of `quantities`.

    `any_height` is for a file of heights: it falls back on every usual name for them. Raises InputError
    if the file cannot be read, or if such a variable's grid or times cannot be understood.
    """
    source = GriddedInput.of(source)
    file_fields = []
    for file in container.sources(path, source.key):
        with container.opened(file) as dataset:
            file_fields += _fields_on_levels(dataset, file, quantities & ON_LEVELS.keys(), source)
            for quantity in sorted(quantities - ON_LEVELS.keys()):
                ranks = _ranks_by_name(dataset, quantity, source.table)
                if any_height and not ranks and quantity not in source.table.variables:
                    ranks = _first_height_variable(dataset)
                for name, rank in ranks.items():
                    try:
                        file_fields.append(_read_field(dataset, file, quantity, dataset[name], rank, source))
                    except InputError:
                        # A run does without an albedo that is no series of maps, unless it was asked for.
                        if quantity != "albedo" or quantity in source.table.variables:
                            raise
    return file_fields


def first_aloft(paths: list[Path], source: GriddedInput, quantities: Iterable[str]) -> str:
    """Return a sentence on a variable that would give one of some quantities but lies on levels, or nothing."""
    for path in paths:
        for file in container.sources(path, source.key):
            with container.opened(file) as dataset:
                for quantity in quantities:
                    for name in _candidates(dataset, quantity, source.table):
                        level = identity.level_coordinate(dataset[name])
                        if level:
                            return f"'{name}' in {path.name} has the coordinate '{level}', so it is not at the surface."
    return ""


def _describe(file: SourceFile, name: str, quantity: str) -> str:
    """Return how messages name a variable."""
    return f"{file}: variable '{name}' ({quantity})"


def _ranks_by_name(dataset: xr.Dataset, quantity: str, table: Forcing) -> dict[str, int]:
    """Return the surface variables that hold a quantity, each with its name's rank, 0 for the best."""
    candidates = _candidates(dataset, quantity, table)
    return {name: rank for name, rank in candidates.items() if _is_at_surface(dataset[name])}


def _candidates(dataset: xr.Dataset, quantity: str, table: Forcing) -> dict[str, int]:
    """Return the variables at any level that go by a quantity's names, each with its name's rank."""
    names = names_of(quantity, table)
    if not names and (table.format == "cf" or quantity == "elevation"):
        return dict.fromkeys(_names_by_cf_convention(dataset, quantity), 0)
    return {name: rank for rank, name in enumerate(names) if name in dataset.variables}


def _names_by_cf_convention(dataset: xr.Dataset, quantity: str) -> list[str]:
    """Return the variables that have a quantity's standard_name, or are named as the quantity is."""
    standard_names = QUANTITIES[quantity].standard_names
    names = []
    for name, variable in dataset.variables.items():
        if name == quantity or variable.attrs.get("standard_name") in standard_names:
            names.append(str(name))
    return names


def _is_at_surface(variable: xr.DataArray) -> bool:
    return identity.level_coordinate(variable) is None


def _first_height_variable(dataset: xr.Dataset) -> dict[str, int]:
    """Return the first variable with a usual name for heights, at rank 0, or nothing."""
    for name in map(str, dataset.data_vars):
        if name.lower() in _HEIGHT_NAMES:
            return {name: 0}
    return {}


def _fields_on_levels(dataset: xr.Dataset, file: SourceFile, quantities: set[str], source: GriddedInput) -> list[Field]:
    """Return a field for each quantity of ON_LEVELS that a dataset has. A variable's grid and times are read once."""
    first_of_variable: dict[str, Field] = {}
    file_fields = []
    for quantity in sorted(quantities):
        (name,) = names_of(quantity, source.table)
        places = levels.of_variable(dataset[name]) if name in dataset.variables else {}
        on_level = ON_LEVELS[quantity]
        if on_level.level not in places:
            continue
        place = places[on_level.level]
        if name not in first_of_variable:
            layer = dataset[name].isel({place.dim: place.position}) if place else dataset[name]
            first_of_variable[name] = _read_field(dataset, file, quantity, layer, 0, source)
        stated = levels.examine(dataset[name], on_level)
        file_fields.append(replace(first_of_variable[name], quantity=quantity, identity=stated, level=place))
    return file_fields


def _read_field(
    dataset: xr.Dataset, file: SourceFile, quantity: str, variable: xr.DataArray, rank: int, source: GriddedInput
) -> Field:
    """Return the field of a variable, in the dataset that was opened from `file`."""
    name = str(variable.name)
    where = _describe(file, name, quantity)
    suitability.require_suitable(variable.attrs, quantity, source, where)
    time = time_stamps.find_coordinate(dataset, variable)
    time_dim = _time_dim(variable, time)
    grid = coordinates.find(dataset, variable, time_dim, where)
    _require_time_and_place_only(variable, time_dim, grid.dims, where)

    times = time_stamps.axis(dataset, variable, time, file.path, source, quantity, where)

    configured_units = source.table.mapping(quantity).units
    declared_units = str(variable.attrs.get("units", "")).strip()
    lat, lon = grid.degrees(where)
    return Field(
        quantity=quantity,
        source=file,
        name=name,
        rank=rank,
        units=configured_units or declared_units or None,
        time_dim=time_dim,
        space_dims=grid.dims,
        lat=lat,
        lon=lon,
        stamps=times.stamps,
        steps=times.steps,
        interval=times.bounds,
        time_facts=times.facts,
        identity=identity.examine(dataset, name, quantity),
    )


def _time_dim(variable: xr.DataArray, time: xr.DataArray | None) -> str | None:
    """Return the variable's dimension along which its time coordinate runs, or None."""
    if time is None or not time.dims:
        return None
    dim = time.dims[0]
    return str(dim) if dim in variable.dims else None


def _require_time_and_place_only(
    variable: xr.DataArray, time_dim: str | None, space_dims: SpaceDims, where: str
) -> None:
    """Raise InputError if a variable has several values along another dimension, such as levels."""
    known_dims = (time_dim, _VERSION_DIM, *space_dims)
    for dim, size in variable.sizes.items():
        if size <= 1 or dim in known_dims:
            continue
        remedy = "Select one value."
        if identity.is_ensemble(str(dim)):
            remedy = "Select one member of the ensemble, or take their mean."
        elif dim == identity.level_coordinate(variable):
            remedy = "These are levels aloft; get the variable at the surface."
        raise InputError(f"{where} has a dimension '{dim}' of {size} that is neither time nor place. {remedy}")
