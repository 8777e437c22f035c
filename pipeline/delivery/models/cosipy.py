"""Writes the netCDF file that the glacier model COSIPY reads.

COSIPY stacks all of a cell's variables to look for NaN, so the file has no bounds, no text and no reference system.
"""

import math
from collections.abc import Mapping
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import shapely

from kernels.loops import flags
from kernels.numerics.arrays import BoolArray
from kernels.physics.atmosphere import saturation_vapour
from pipeline.core.base.errors import InputError
from pipeline.core.base.grid import Window
from pipeline.core.base.period import HOUR
from pipeline.delivery import origin
from pipeline.delivery.models import hours
from pipeline.delivery.reports.tables import NETCDF_TYPES, Analysis, replacing
from pipeline.delivery.selection import Selection
from pipeline.sources.mask import Mask

MAX_VALUES = 500_000_000  # of one variable; COSIPY holds its whole input and results in memory
VALUES_AT_ONCE = 2_000_000  # of one variable, which bounds the memory
CHUNK_SIDE = 16  # cells; COSIPY reads all the hours of one cell at a time
CHUNK_HOURS = 96

MODEL_HEIGHT = 2.0  # m
USUAL_WIND_HEIGHT = 10.0  # m
WIND_HEIGHTS = (1.0, 200.0)  # m; the least and the most that may be given
ROUGHNESS_LENGTH = 0.004  # m, as in COSIPY's own converter of WRF's output
TRIPLE_POINT = 273.16  # K; below it, COSIPY takes the humidity to be over ice

# By COSIPY's name: tprad's name, the units and the meaning.
SERIES = {
    "T2": ("air_temperature", "K", "air temperature at the cell's height"),
    "RH2": ("relative_humidity", "%", "relative humidity, over ice below 273.16 K"),
    "U2": ("wind_speed", "m s-1", "wind speed at 2 m, not corrected for terrain"),
    "G": ("dsr", "W m-2", "downward shortwave on the slope, with shading, per unit slope area"),
    "LWin": ("dlr", "W m-2", "downward longwave on the slope, with the terrain's emission"),
    "PRES": ("pressure", "hPa", "air pressure at the cell's height"),
    "RRR": ("precipitation", "mm", "precipitation in the hour, per unit map area, not corrected for terrain"),
}
MAPS = {"HGT": "elevation", "SLOPE": "slope", "ASPECT": "aspect"}
HOW_TO_RUN = (
    "G and LWin are tprad's dsr and dlr, which hold the slope, the shadows and the terrain's light and emission. "
    "Give this file to COSIPY as input_netcdf, with dt = 3600, z = 2 and force_use_N = false. Do not pass it through "
    "aws2cosipy, which would apply the terrain again. Each time is the start of its hour, in UTC."
)


def write(
    selection: Selection,
    window: Window,
    outlines: Mapping[str, shapely.Geometry],
    wind_height: float | None,
    path: Path,
    notes: list[str],
) -> Analysis:
    """Write the selected hours in a window, and return the file with a table of its variables.

    outlines : the glaciers by name, to which the window is cut; without any, COSIPY runs every computed cell
    wind_height : the height of the stored wind [m], in place of the one in its attributes
    notes : what has been noted so far

    Raises InputError if a cell that COSIPY would run lacks a value. No file is left then.
    """
    if path.suffix.lower() not in NETCDF_TYPES:
        raise InputError(f"{path}: COSIPY reads netCDF, so end the name in .nc.")
    terrain = selection.store.required_terrain("COSIPY needs the cells' heights and slopes")
    if outlines:
        window = _window_around(selection, window, outlines)
    _require_fitting_size(selection, window, path)
    selection.require_finished(window)
    selection.examine(window)

    maps = {}
    for name, layer in MAPS.items():
        terrain.require(layer, *window.slices)
        maps[name] = terrain.values(layer, *window.slices)
    is_run = _cells_to_run(selection, window, outlines, np.isfinite(maps["HGT"]), notes)
    wind_factor, wind_note = _wind_at_two_metres(selection, wind_height)

    with replacing(path) as draft, netCDF4.Dataset(draft, "w") as dataset:
        dataset.setncatts(origin.attributes(selection, path))
        dataset.setncatts({"title": "Forcing for COSIPY", "comment": f"{HOW_TO_RUN} {wind_note}"})
        _write_axes(dataset, selection, window)
        _write_maps(dataset, selection, maps, is_run)
        _write_series(dataset, selection, window, is_run, wind_factor)

    table = pd.DataFrame(
        [(name, *facts) for name, facts in SERIES.items()], columns=["variable", "from", "units", "is"]
    )
    text = f"{selection.step_count:,} hour(s) for {int(is_run.sum()):,} cell(s) with MASK = 1. {HOW_TO_RUN}"
    return Analysis(table, (*notes, *selection.all_notes(), wind_note), (path,), text)


def _window_around(selection: Selection, box: Window, outlines: Mapping[str, shapely.Geometry]) -> Window:
    """Return the part of a box that the outlines reach into."""
    bounds = shapely.total_bounds(list(outlines.values()))
    window = selection.store.grid.touched(tuple(bounds)).within(box)
    if not window.size:
        raise selection.outside_error("Every polygon")
    return window


def _require_fitting_size(selection: Selection, window: Window, path: Path) -> None:
    value_count = window.size * selection.step_count
    if value_count > MAX_VALUES:
        raise InputError(
            f"{path}: it would have {value_count:,} cell-hours, above the limit of {MAX_VALUES:,}, and COSIPY holds "
            "them all in memory. Ask for less, with --bounds, --polygons, --start or --end."
        )


def _cells_to_run(
    selection: Selection,
    window: Window,
    outlines: Mapping[str, shapely.Geometry],
    has_height: BoolArray,
    notes: list[str],
) -> BoolArray:
    """Return the computed cells whose centres lie in the outlines. One around no centre gets its own cell."""
    store = selection.store
    is_run = has_height.copy()
    if outlines:
        is_inside = np.zeros(window.shape, bool)
        small, left_out = [], []
        for name, outline in outlines.items():
            own_cells = store.grid.touched(outline.bounds)
            part = own_cells.within(window)
            if part != own_cells:
                left_out.append(name)
            if not part.size:
                continue
            inside = Mask(store.grid, outline).inside(part)
            if not inside.any() and part == own_cells:
                spot = outline.representative_point()
                row, column = store.cell(spot.y, spot.x) or (part.top, part.left)
                inside[row - part.top, column - part.left] = True
                small.append(name)
            is_inside[part.relative_to(window).slices] |= inside
        is_run &= is_inside
        if small:
            notes.append(
                f"{len(small):,} polygon(s), such as {small[0]!r}, hold no cell's centre, and get one cell each."
            )
        if left_out:
            notes.append(f"{len(left_out):,} polygon(s), such as {left_out[0]!r}, reach beyond the domain or the box.")

    first_hour = slice(selection.steps.start, selection.steps.start + 1)
    is_run &= selection.read("quality", first_hour, window)[0] & flags.NOT_COMPUTED == 0
    if not is_run.any():
        raise InputError(f"{store.path} has no computed cell in that area. Check it against domain.mask.")
    return is_run


def _wind_at_two_metres(selection: Selection, given_height: float | None) -> tuple[float, str]:
    """Return the factor from the stored wind to COSIPY's, by a neutral logarithmic profile, and a sentence on it."""
    least, most = WIND_HEIGHTS
    if given_height is not None and not least <= given_height <= most:
        raise InputError(f"--wind-height must be from {least:g} to {most:g} m, not {given_height:g}.")
    known_height = given_height or hours.wind_height(selection.store)
    height = known_height or USUAL_WIND_HEIGHT
    factor = math.log(MODEL_HEIGHT / ROUGHNESS_LENGTH) / math.log(height / ROUGHNESS_LENGTH)
    note = (
        f"U2 is {factor:.3f} times the forcing's wind, which brings it from {height:g} m to {MODEL_HEIGHT:g} m over a "
        f"roughness length of {ROUGHNESS_LENGTH:g} m."
    )
    if not known_height:
        note += f" The forcing does not state its wind's height, so {height:g} m is a guess; --wind-height sets it."
    return factor, note


def humidity_as_read(over_water: np.ndarray, temperature: np.ndarray) -> np.ndarray:
    """Return the relative humidity [%] from which COSIPY gets the stored vapour pressure, at a temperature [K].

    The saturation pressure over ice is Magnus's formula, with the coefficients that COSIPY has.
    """
    celsius = temperature - TRIPLE_POINT
    ice_saturation = 6.112 * np.exp(22.46 * celsius / (272.61 + celsius))
    over_ice = over_water * saturation_vapour(temperature) / ice_saturation
    return np.minimum(np.where(celsius < 0, over_ice, over_water), hours.SATURATED)


def _write_axes(dataset: netCDF4.Dataset, selection: Selection, window: Window) -> None:
    store = selection.store
    starts = store.times.starts[selection.steps] // HOUR
    for name, values in (("time", starts), ("lat", store.grid.lat(window)), ("lon", store.grid.lon(window))):
        dataset.createDimension(name, len(values))
        coordinate = dataset.createVariable(name, "f8", (name,))
        coordinate[:] = values
        attrs = store.array(name).attrs
        coordinate.setncatts({key: attrs[key] for key in attrs if key not in ("bounds", "_FillValue")})


def _write_maps(dataset: netCDF4.Dataset, selection: Selection, maps: dict[str, np.ndarray], is_run: BoolArray) -> None:
    terrain = selection.store.terrain
    assert terrain
    for name, values in maps.items():
        attrs = terrain.array(MAPS[name]).attrs
        variable = dataset.createVariable(name, "f8", ("lat", "lon"), fill_value=np.nan)
        variable.setncatts({"long_name": attrs["long_name"], "units": attrs["units"]})
        variable[:] = values
    mask = dataset.createVariable("MASK", "i4", ("lat", "lon"), fill_value=False)
    mask.setncatts({"long_name": "1 for a cell that COSIPY runs", "units": "1"})
    mask[:] = is_run


def _write_series(
    dataset: netCDF4.Dataset, selection: Selection, window: Window, is_run: BoolArray, wind_factor: float
) -> None:
    """Write the hours, a few at a time. They are float64, since COSIPY compiles its formulas for that type alone."""
    chunks = [min(CHUNK_HOURS, selection.step_count), *(min(CHUNK_SIDE, size) for size in window.shape)]
    for name, (_, units, meaning) in SERIES.items():
        variable = dataset.createVariable(
            name, "f8", ("time", "lat", "lon"), compression="zlib", complevel=1, chunksizes=chunks, fill_value=np.nan
        )
        variable.setncatts({"long_name": meaning, "units": units})

    side = math.isqrt(VALUES_AT_ONCE // CHUNK_HOURS) // CHUNK_SIDE * CHUNK_SIDE
    for cells in window.tiles(side):
        part = cells.relative_to(window)
        for steps in selection.batches(cells, VALUES_AT_ONCE):
            values = {name: _complete(selection, name, steps, cells, is_run[part.slices]) for name in hours.VARIABLES}
            values["wind_speed"] *= wind_factor
            values["relative_humidity"] = humidity_as_read(values["relative_humidity"], values["air_temperature"])
            for name, (stored_name, _, _) in SERIES.items():
                dataset[name][selection.within_selection(steps), *part.slices] = values[stored_name]


def _complete(selection: Selection, name: str, steps: slice, window: Window, is_run: BoolArray) -> np.ndarray:
    """Return a variable as (hour, row, column). Raises InputError if a cell that is to run lacks a value."""
    values = selection.read(name, steps, window).astype(np.float64)
    is_gap = np.isnan(values) & is_run
    if is_gap.any():
        hour, row, column = np.argwhere(is_gap)[0]
        grid = selection.store.grid
        place = f"latitude {grid.lat(window)[row]:g}, longitude {grid.lon(window)[column]:g}"
        raise hours.gap_error(selection, "COSIPY", name, steps.start + int(hour), place)
    return values
