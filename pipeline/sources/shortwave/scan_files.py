"""What the readers of Himawari's and FY-4's netCDF files share."""

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kernels.numerics.arrays import Float32Array
from kernels.physics import sun
from pipeline.core.base.errors import InputError
from pipeline.core.settings.inputs import SHORTWAVE_KEY
from pipeline.sources.gridded import container
from pipeline.sources.gridded.source_grid import SourceGrid
from pipeline.sources.satellite.hdf import MAX_IMPOSSIBLE_SHARE, DamagedError
from pipeline.sources.shortwave.view import View, highest_flux

SCAN_DELAY = 3  # minutes from the start of a scan, which runs southward, until it passes 30 degrees north
HIGHEST_FLUX = 1500.0  # W m-2
LEAST_CODE = 65000.0  # from here up, a value is a code for space or for a low sun
CHECKED_STRIDE = 4  # the check against the sun takes every fourth row and column
LEAST_CHECKED_CELLS = 10  # fewer may all be strays

_REMEDY_OF_CONTAINER = re.compile(r"\. (Download it again|Check its permissions).*", re.DOTALL)


@contextlib.contextmanager
def opened(path: Path) -> Iterator[xr.Dataset]:
    """Open a scan as a lazy dataset. Raises DamagedError if it cannot be read, also within the `with` block."""
    try:
        with container.opened(container.sources(path, SHORTWAVE_KEY)[0]) as dataset:
            yield dataset
    except DamagedError:
        raise
    except InputError as error:
        cause = _REMEDY_OF_CONTAINER.sub("", str(error)).removeprefix(f"{path}: ")
        raise DamagedError(path, cause) from None


def variable(dataset: xr.Dataset, name: str, path: Path) -> xr.Variable:
    """Return a variable without its dimensions of length 1. Raises DamagedError if the file lacks it."""
    if name not in dataset.variables:
        raise DamagedError(path, f"it has no variable '{name}'")
    return dataset.variables[name].squeeze()


def image(dataset: xr.Dataset, name: str, path: Path) -> xr.Variable:
    """Return a variable of two dimensions. Raises DamagedError if the file has no such one."""
    layer = variable(dataset, name, path)
    if layer.ndim != 2:
        raise DamagedError(path, f"'{name}' is not one map")
    return layer


def pixels(layer: xr.Variable, rows: NDArray[np.int64], columns: NDArray[np.int64]) -> Float32Array:
    """Return an image's values at indices that broadcast together, and NaN beyond it. Only their box is read."""
    rows, columns = np.broadcast_arrays(rows, columns)
    row_count, column_count = layer.shape
    is_inside = (rows >= 0) & (rows < row_count) & (columns >= 0) & (columns < column_count)
    values = np.full(rows.shape, np.nan, np.float32)
    if not is_inside.any():
        return values
    rows = rows[is_inside]
    columns = columns[is_inside]
    top = rows.min()
    left = columns.min()
    box = layer[top : rows.max() + 1, left : columns.max() + 1].values
    values[is_inside] = box[rows - top, columns - left]
    return values


def as_flux(values: Float32Array, name: str, path: Path) -> Float32Array:
    """Return a flux [W m-2] with NaN for codes and stray values. Raises DamagedError if most are too high."""
    is_number = (values > 0) & (values < LEAST_CODE)
    is_impossible = is_number & (values > HIGHEST_FLUX)
    if np.count_nonzero(is_impossible) > MAX_IMPOSSIBLE_SHARE * np.count_nonzero(is_number):
        raise DamagedError(path, f"most of '{name}' is above the possible {HIGHEST_FLUX:g} W m-2")
    return np.where((values >= 0) & (values <= HIGHEST_FLUX), values, np.float32(np.nan))


def require_possible_under_sun(view: View, cells: SourceGrid, path: Path) -> None:
    """Raise DamagedError if most of a view is brighter than the sun allows at the time that its file is named for."""
    flux = view.total[::CHECKED_STRIDE, ::CHECKED_STRIDE]
    value_count = np.count_nonzero(np.isfinite(flux))
    if value_count < LEAST_CHECKED_CELLS:
        return
    (direction,), _ = sun.ephemeris(np.array([view.start + view.length / 2]))
    _, _, mu = sun.seen_from(direction, cells.lat[::CHECKED_STRIDE, np.newaxis], cells.lon[::CHECKED_STRIDE])
    if np.count_nonzero(flux > highest_flux(np.asarray(mu))) > MAX_IMPOSSIBLE_SHARE * value_count:
        raise DamagedError(
            path,
            f"its shortwave of about {np.nanmedian(flux):.0f} W m-2 is more than the sun gives at the time in its "
            "name. If the files were renamed to local time, restore their names, which are in UTC",
        )
