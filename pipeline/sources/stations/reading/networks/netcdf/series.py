"""Opens a netCDF file as the series of one place. Nothing is read before its size is known."""

from __future__ import annotations

import contextlib
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pipeline.core.base.errors import InputError
from pipeline.sources.stations.reading.networks.netcdf import damage

if TYPE_CHECKING:
    import netCDF4

MAX_STEPS = 30_000_000
UNWRITTEN = 9e36  # netCDF fills with a larger number where nothing was written
PACKING_ATTRIBUTES = ("_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned")

# The units of a time, such as "hours since 2021-01-01".
_TIME_UNITS = re.compile(r"\w+ +since +\d", re.IGNORECASE)


@contextlib.contextmanager
def open_series(path: Path, raw: bytes) -> Iterator[SeriesFile]:
    """Open the content `raw`. Raises InputError if it has no times, too many, or no series of one place."""
    import netCDF4

    damage.check(raw)
    with netCDF4.Dataset("station", memory=raw) as dataset:
        dataset.set_auto_maskandscale(False)
        yield SeriesFile(path, dataset)


class SeriesFile:
    """An open netCDF file.

    time_name : the variable with the times
    names : the other variables of numbers that have one value for each time
    scalar_names : those that have one value in all
    """

    def __init__(self, path: Path, dataset: netCDF4.Dataset) -> None:
        self.path = path
        self._dataset = dataset
        shapes = {name: variable.shape for name, variable in dataset.variables.items() if _is_numeric(variable)}
        self.time_name = self._time_name([name for name, shape in shapes.items() if len(shape) == 1])
        (self.steps,) = shapes[self.time_name]
        if self.steps > MAX_STEPS:
            raise InputError(f"{path}: it has more than the limit of {MAX_STEPS:,} times. Split it.")
        if self.steps == 0:
            raise InputError(f"{path}: it has no times. Check that the file is whole.")

        (time_dimension,) = dataset.variables[self.time_name].dimensions
        self.names = []
        self.scalar_names = []
        for name, shape in shapes.items():
            follows_time = time_dimension in dataset.variables[name].dimensions
            if follows_time and math.prod(shape) == self.steps and name != self.time_name:
                self.names.append(name)
            elif math.prod(shape) == 1:
                self.scalar_names.append(name)
        if not self.names:
            raise InputError(f"{path}: it holds no series of one place. Cut the station out of the grid first.")

    def _time_name(self, vector_names: list[str]) -> str:
        """Return the series of times that is called "time", or else the first."""
        candidates = [name for name in vector_names if _TIME_UNITS.match(self.text(name, "units"))]
        if not candidates:
            raise InputError(
                f"{self.path}: it has no time coordinate with CF units. Add one, or save the record as CSV."
            )
        return "time" if "time" in candidates else candidates[0]

    def attributes(self, name: str | None = None) -> dict[str, Any]:
        """Return the attributes of a variable, or the global ones."""
        owner = self._dataset if name is None else self._dataset.variables[name]
        return {key: owner.getncattr(key) for key in owner.ncattrs()}

    def text(self, name: str, attribute: str) -> str:
        """Return a variable's attribute as text, which is empty if there is none."""
        variable = self._dataset.variables[name]
        if attribute not in variable.ncattrs():
            return ""
        return str(variable.getncattr(attribute)).strip()

    def shape(self, name: str) -> tuple[int, ...] | None:
        """Return the shape of a variable, or None if the file lacks it."""
        variable = self._dataset.variables.get(name)
        return None if variable is None else variable.shape

    def stored(self, name: str) -> NDArray[Any]:
        """Return a variable's values in one row, unpacked, with NaN for missing ones. Whole numbers may stay so."""
        import xarray as xr

        variable = self._dataset.variables[name]
        chunk_shape = variable.chunking()
        if isinstance(chunk_shape, list) and math.prod(chunk_shape) > MAX_STEPS:
            raise InputError(
                f"{self.path}: the chunks of {name!r} hold more than the limit of {MAX_STEPS:,} values. "
                "Save it with smaller chunks."
            )
        packing = {key: value for key, value in self.attributes(name).items() if key in PACKING_ATTRIBUTES}
        packed = xr.Dataset({"series": ("row", np.ravel(variable[...]), packing)})
        return xr.decode_cf(packed)["series"].to_numpy()

    def numbers(self, name: str) -> NDArray[np.float64]:
        """Return a variable's values in one row of floats, with NaN for missing and unwritten ones."""
        values = self.stored(name).astype(float)
        return np.where(np.abs(values) < UNWRITTEN, values, np.nan)


def _is_numeric(variable: netCDF4.Variable) -> bool:
    return isinstance(variable.datatype, np.dtype) and variable.datatype.kind in "iuf"
