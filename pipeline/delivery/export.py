"""Writes an area and a period of a store as CF netCDF or cloud-optimised GeoTIFF, for `tprad export`.

The values are copied piece by piece, so memory grows with neither the area nor the period.
"""

from pathlib import Path

import pandas as pd

from pipeline.core.base import storage
from pipeline.core.base.errors import InputError
from pipeline.delivery import export_area, geotiff, netcdf, unpacked
from pipeline.delivery.export_area import ExportArea
from pipeline.delivery.reports.overwriting import input_files, require_no_input
from pipeline.delivery.reports.tables import NETCDF_TYPES, Analysis, shown
from pipeline.delivery.selection import Selection
from pipeline.delivery.unpacked import Maps

GEOTIFF_TYPES = (".tif", ".tiff")
MAX_BANDS = 9000  # the most steps in one GeoTIFF, which is room for a year of hours
BYTES_PER_VALUE = 2  # an estimate, for a compressed float; flags and counts take next to none
BYTES_PER_GB = 1e9


def export(selection: Selection, area: ExportArea, path: Path) -> Analysis:
    """Write the selection's values in an area, and return the files with a table of the variables' sizes.

    The suffix of `path` gives the format. Raises InputError before anything is written if the area, the suffix
    or the size will not do.
    """
    is_netcdf = path.suffix.lower() in NETCDF_TYPES
    if not is_netcdf and path.suffix.lower() not in GEOTIFF_TYPES:
        raise InputError(f"{path}: end the name in .nc for netCDF, or in .tif for GeoTIFF.")
    maps = export_area.maps_of(selection, area)
    selection.require_finished(maps.source)
    _require_room(maps, path, is_netcdf)
    # A file's attributes warn of unfinished and stale units in the whole selection. They may be
    # written before all its values are read, so the units are looked at first.
    selection.examine(maps.source)
    if is_netcdf:
        files = [netcdf.write_maps(maps, path)]
    else:
        files = _write_geotiffs(maps, path, input_files(area.like, area.polygons))

    row_count, column_count = maps.grid.shape
    table = pd.DataFrame(
        {
            "variable": maps.variables,
            "steps": selection.step_count,
            "rows": row_count,
            "columns": column_count,
        }
    )
    notes = selection.all_notes() + selection.notes_on_amounts() + maps.notes()
    return Analysis(table, tuple(notes), tuple(files), shown(table))


def _require_room(maps: Maps, path: Path, is_netcdf: bool) -> None:
    """Raise InputError if the files are likely to need more space than their disk has."""
    selection = maps.selection
    dtypes = [unpacked.dtype_of(selection, name) for name in maps.variables]
    bytes_per_cell = BYTES_PER_VALUE * sum(dtype.kind == "f" for dtype in dtypes)
    if not is_netcdf:  # each variable is first written uncompressed
        bytes_per_cell += max(dtype.itemsize for dtype in dtypes)
    needed = bytes_per_cell * maps.grid.window.size * selection.step_count
    free = storage.free_bytes(path.absolute().parent)
    if free is not None and needed > free:
        raise InputError(
            f"{path}: it needs about {needed / BYTES_PER_GB:,.1f} GB, "
            f"and {free / BYTES_PER_GB:,.1f} GB are free. Ask for less."
        )


def _write_geotiffs(maps: Maps, path: Path, inputs: list[Path]) -> list[Path]:
    """Write a file for each variable. If there are several, each file's name ends in its variable's."""
    selection = maps.selection
    if selection.step_count > MAX_BANDS:
        raise InputError(f"{path}: a GeoTIFF takes at most {MAX_BANDS:,} times. Shorten the period, or write netCDF.")
    if len(maps.variables) == 1:
        return [geotiff.write(maps, maps.variables[0], path)]
    paths = {name: path.with_stem(f"{path.stem}_{name}") for name in maps.variables}
    for variable_path in paths.values():
        require_no_input(variable_path, [selection.store.path, *inputs])
    return [geotiff.write(maps, name, variable_path) for name, variable_path in paths.items()]
