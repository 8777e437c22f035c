"""Writes a box and a period of a store as CF netCDF or cloud-optimised GeoTIFF, for `tprad export`.

The values are copied piece by piece, so memory grows with neither the box nor the period.
"""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from pipeline.core.base import storage
from pipeline.core.base.errors import InputError
from pipeline.core.base.grid import Window
from pipeline.delivery import geotiff, netcdf, unpacked
from pipeline.delivery.reports.overwriting import require_no_input
from pipeline.delivery.reports.tables import NETCDF_TYPES, Analysis, shown
from pipeline.delivery.selection import Selection

GEOTIFF_TYPES = (".tif", ".tiff")
MAX_BANDS = 9000  # the most steps in one GeoTIFF, which is room for a year of hours
BYTES_PER_VALUE = 2  # an estimate, for a compressed float; flags and counts take next to none
BYTES_PER_GB = 1e9


def export(selection: Selection, bounds: Sequence[float] | None, path: Path) -> Analysis:
    """Write the selection's values in a box, and return the files with a table of the variables' sizes.

    bounds : the west, south, east and north edges [degrees], or None for the whole domain
    path : the file to write, whose suffix gives the format

    Raises InputError before anything is written if the box, the suffix or the size will not do.
    """
    window = selection.box(bounds)
    files = _write_files(selection, window, path)

    notes = selection.all_notes()
    if bounds and selection.store.grid.touched(tuple(bounds)) != window:
        notes.append("The box reaches beyond the domain, and was cut to it.")
    row_count, column_count = window.shape
    table = pd.DataFrame(
        {
            "variable": selection.variables,
            "steps": selection.step_count,
            "rows": row_count,
            "columns": column_count,
        }
    )
    return Analysis(table, tuple(notes), tuple(files), shown(table))


def _write_files(selection: Selection, window: Window, path: Path) -> list[Path]:
    suffix = path.suffix.lower()
    if suffix not in NETCDF_TYPES + GEOTIFF_TYPES:
        raise InputError(f"{path}: end the name in .nc for netCDF, or in .tif for GeoTIFF.")
    selection.require_finished(window)
    _require_room(selection, window, path)
    # A file's attributes warn of unfinished and stale units in the whole selection. They may be
    # written before all its values are read, so the units are looked at first.
    selection.examine(window)
    if suffix in NETCDF_TYPES:
        return [netcdf.write_box(selection, window, path)]
    return _write_geotiffs(selection, window, path)


def _require_room(selection: Selection, window: Window, path: Path) -> None:
    """Raise InputError if the files are likely to need more space than their disk has."""
    dtypes = [unpacked.dtype_of(selection, name) for name in selection.variables]
    float_count = sum(dtype.kind == "f" for dtype in dtypes)
    value_count = window.size * selection.step_count * float_count
    needed = BYTES_PER_VALUE * value_count
    free = storage.free_bytes(path.absolute().parent)
    if free is not None and needed > free:
        raise InputError(
            f"{path}: it needs about {needed / BYTES_PER_GB:,.1f} GB, "
            f"and {free / BYTES_PER_GB:,.1f} GB are free. Ask for less."
        )


def _write_geotiffs(selection: Selection, window: Window, path: Path) -> list[Path]:
    """Write a file for each variable. If there are several, each file's name ends in its variable's."""
    if selection.step_count > MAX_BANDS:
        raise InputError(f"{path}: a GeoTIFF takes at most {MAX_BANDS:,} times. Shorten the period, or write netCDF.")
    if len(selection.variables) == 1:
        return [geotiff.write(selection, selection.variables[0], window, path)]
    paths = {name: path.with_stem(f"{path.stem}_{name}") for name in selection.variables}
    for variable_path in paths.values():
        require_no_input(variable_path, [selection.store.path])
    files = [geotiff.write(selection, name, window, variable_path) for name, variable_path in paths.items()]
    return files
