"""Sorts files of arrays into data sets of gridded weather, models of elevation, and stations' records."""

import fnmatch
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import shapely

from pipeline.core.base.errors import InputError
from pipeline.core.base.period import DAY, HOUR, SECONDS_PER_HOUR
from pipeline.core.definitions.formats import FORMATS
from pipeline.core.definitions.quantities import QUANTITIES
from pipeline.core.settings.inputs import Forcing
from pipeline.operations.inspection import formats, inventory
from pipeline.operations.inspection.formats import ERA5, ERA5_LAND, GENERIC, Contents, Variable
from pipeline.sources.gridded import container, header
from pipeline.sources.gridded.header import Field

MAX_OPENED = 200  # of more files than this, only a sample is opened
JUDGED_STEPS = 48  # the steps of one file by which totals since 00 UTC are told from hourly ones
PACKING_SLACK = 0.01  # the share of the largest total by which a packed total may seem to fall
_NAMES_OF_HEIGHTS = ("*elev*", "orog*", "height", "hgt*", "altitude", "topo*", "dem", "z", "phis", "asurf", "band1")


@dataclass
class DataSet:
    """The files of one format, grid and area."""

    format: str
    opened: list[Contents]
    paths: list[Path] = field(default_factory=list)  # also those that were not opened
    heights: Path | None = None  # a file of its cells' heights, under a name that the format lacks
    doubts: list[str] = field(default_factory=list)

    @property
    def variables(self) -> dict[str, Variable]:
        """The variables of all the opened files."""
        variables: dict[str, Variable] = {}
        for contents in self.opened:
            variables |= contents.variables
        return variables

    @property
    def is_sampled(self) -> bool:
        """Whether only some of its files were opened."""
        return len(self.opened) < len(self.paths)

    @property
    def has_known_variables(self) -> bool:
        """Whether any variable is one that tprad reads."""
        return any(formats.has_known_variables(contents, self.format) for contents in self.opened)

    def fits(self, contents: Contents) -> bool:
        """Say whether a file has the cells of this data set, in or next to its area."""
        reach = 1.5 * max(contents.spacing)
        return any(
            formats.same_spacing(contents.spacing, own.spacing) and _area(contents).dwithin(_area(own), reach)
            for own in {own.centres: own for own in self.opened}.values()
        )


@dataclass
class SortedArrays:
    """Files of arrays, by what they hold."""

    data_sets: list[DataSet] = field(default_factory=list)
    heights: list[Path] = field(default_factory=list)  # those of a forcing whose weather is not among the files
    pressure_levels: list[Path] = field(default_factory=list)
    rasters: list[Path] = field(default_factory=list)
    stations: list[Path] = field(default_factory=list)


def sort_out(paths: list[Path], faults: dict[Path, str]) -> SortedArrays:
    """Sort some files by what they hold, and enter those that cannot be read in `faults`."""
    opened = {}
    for path in inventory.sample(paths, MAX_OPENED):
        try:
            opened[path] = formats.look_into(path)
        except InputError as error:
            faults[path] = str(error)
    stands_for = _with_unopened([path for path in paths if path not in faults], opened)

    result = SortedArrays()
    for path, contents in list(opened.items()):
        if contents.has_pressure_levels:
            result.pressure_levels += stands_for[path]
            if all(variable.has_levels for variable in contents.variables.values()):
                del opened[path]
    of_heights = [contents for contents in opened.values() if _holds_only_heights(contents)]
    for contents in opened.values():
        if _is_station(contents):
            result.stations += stands_for[contents.path]
        elif not _holds_only_heights(contents):
            _join(result.data_sets, contents)
    for contents in of_heights:
        if not _join_heights(result.data_sets, contents):
            destination = result.heights if _is_orography(contents) else result.rasters
            destination += stands_for[contents.path]

    for data_set in result.data_sets:
        data_set.paths = sorted((path for contents in data_set.opened for path in stands_for[contents.path]), key=str)
        _settle_format(data_set)
    return result


def _with_unopened(paths: list[Path], opened: dict[Path, Contents]) -> dict[Path, list[Path]]:
    """Return for each opened file itself, and the files after it in its series that are taken to be like it."""
    stands_for = defaultdict(list)
    for series in inventory.in_series(paths):
        latest = next((path for path in series if path in opened), None)
        for path in series:
            if path in opened:
                latest = path
            if latest:
                stands_for[latest].append(path)
    return stands_for


def _area(contents: Contents) -> shapely.Geometry:
    assert contents.centres
    west, south, east, north = contents.centres
    return shapely.multipoints([(west, south), (east, north)]).envelope


def _is_station(contents: Contents) -> bool:
    """Say whether a file has no grid, or one of a single point that no format of gridded weather explains."""
    if contents.centres is None:
        return True
    return not any(contents.spacing) and formats.recognise(contents) in (GENERIC, "wrf")


def _holds_only_heights(contents: Contents) -> bool:
    if _is_station(contents) or contents.has_several_times:
        return False
    proposed = formats.proposed_names(contents.variables)
    has_usual_name = any(fnmatch.filter(map(str.lower, contents.variables), name) for name in _NAMES_OF_HEIGHTS)
    by_format = formats.quantities_by_name(contents, formats.recognise(contents))
    quantities = {*proposed.values(), *by_format.values()}
    return quantities <= {"elevation"} and bool(quantities or has_usual_name)


def _is_orography(contents: Contents) -> bool:
    """Say whether heights are a forcing's, and no DEM: their file names a format, or they are a geopotential."""
    is_geopotential = any("-2" in variable.units for variable in contents.variables.values())
    return formats.recognise(contents) != GENERIC or is_geopotential


def _join(data_sets: list[DataSet], contents: Contents) -> None:
    """Put a file in the data set that it fits, or in a new one. One that lies between two joins them."""
    format_name = formats.recognise(contents)
    fitting = [data_set for data_set in data_sets if data_set.format == format_name and data_set.fits(contents)]
    if not formats.has_known_variables(contents, format_name):  # it goes only with files that are named like it
        series = inventory.series_of(contents.path)
        fitting = [data_set for data_set in fitting if inventory.series_of(data_set.opened[0].path) == series]
    else:
        fitting = [data_set for data_set in fitting if data_set.has_known_variables]
    if not fitting:
        data_sets.append(DataSet(format_name, [contents]))
        return
    first, *others = fitting
    first.opened.append(contents)
    for other in others:
        first.opened += other.opened
        data_sets.remove(other)


def _join_heights(data_sets: list[DataSet], contents: Contents) -> bool:
    """Give a file of heights to the data set on its grid, and say whether there is one."""
    for data_set in data_sets:
        if not (data_set.has_known_variables and data_set.fits(contents)):
            continue
        if formats.recognise(contents) not in (GENERIC, data_set.format):
            continue
        if formats.quantities_by_name(contents, data_set.format):
            data_set.opened.append(contents)
            return True
        has_heights = data_set.heights or "elevation" in formats.proposed_names(data_set.variables).values()
        if not has_heights:
            data_set.heights = contents.path
            return True
    return False


def _settle_format(data_set: DataSet) -> None:
    """Tell ERA5-Land from ERA5, and note a doubt if only the variables' names speak for a format."""
    if data_set.format == ERA5:
        _settle_era5(data_set)
    elif not any(formats.is_confirmed(contents, data_set.format) for contents in data_set.opened):
        data_set.doubts.append(
            f"Only the variables' names suggest {data_set.format}: the files do not name it, and have other cells. "
            "Check that their time stamps mean what is said here."
        )


def _settle_era5(data_set: DataSet) -> None:
    """The two have the same names, and either may be ordered on any grid. So GRIB or the fluxes decide, if they can."""
    stated = {variable.stated_format for variable in data_set.variables.values()} - {""}
    if len(stated) == 1:
        data_set.format = stated.pop()
        return
    table = Forcing(format=ERA5, path=["."])
    for contents in data_set.opened:
        try:
            fields = header.fields(contents.path, table, {"dlr", "dsr"})
            verdicts = [_builds_up_daily(one) for one in fields]
        except InputError:
            continue  # the reading of the whole data set reports it
        for verdict in verdicts:
            if verdict is not None:
                data_set.format = ERA5_LAND if verdict else ERA5
                return

    first = data_set.opened[0]
    has_cells_of_era5 = formats.same_spacing(first.spacing, FORMATS[ERA5].spacing or (0, 0))
    if formats.is_confirmed(first, ERA5_LAND) and not has_cells_of_era5:
        data_set.format = ERA5_LAND
    if {"dsr", "dlr"} & set(formats.proposed_names(data_set.variables).values()):
        data_set.doubts.append(f"The values do not tell ERA5 from ERA5-Land. The cells suggest {data_set.format}.")


def _builds_up_daily(flux: Field) -> bool | None:
    """Say whether a flux is a total since 00 UTC, or return None if its first values do not tell."""
    quantity = QUANTITIES[flux.quantity]
    conversion = quantity.conversion(flux.units or "")
    if conversion is None or not flux.stamps.size:
        return None
    if not conversion.is_total:
        return False
    totals = conversion.scale * _largest_values(flux)
    if not np.isfinite(totals).any():
        return None
    if np.nanmax(totals) > quantity.high * SECONDS_PER_HOUR:  # more than any one hour brings
        return True

    stamps = flux.stamps[: len(totals)]
    days = (stamps - 1) // DAY  # the total at 00 UTC closes the day before
    falls = np.diff(totals) < -PACKING_SLACK * np.nanmax(totals)
    if (falls & (np.diff(days) == 0)).any():
        return False
    is_late_in_day = (stamps - 1) % DAY >= 12 * HOUR
    if flux.quantity == "dlr" and is_late_in_day.any():  # by then, its total would have passed any hour's
        return False
    return None


def _largest_values(flux: Field) -> np.ndarray:
    """Return the largest value on the grid at each of a field's first steps."""
    largest = []
    with container.opened(flux.source) as dataset:
        variable = dataset[flux.name]
        for step in flux.steps[:JUDGED_STEPS]:
            values = variable.isel({flux.time_dim: step}).values if flux.time_dim else variable.values
            largest.append(np.fmax.reduce(values, axis=None))
    return np.array(largest, float)
