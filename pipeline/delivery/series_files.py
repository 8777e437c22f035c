"""Writes the tables of many places as CSV or CF netCDF, holding one table at a time."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from pipeline.delivery.reports import tables
from pipeline.delivery.reports.results import means_folder
from pipeline.delivery.selection import Selection

NAME_COLUMN = "name"


def write(selection: Selection, series: Mapping[str, pd.DataFrame], path: Path, inputs: list[Path]) -> list[Path]:
    """Write the places' tables, and return the files.

    path : a netCDF or a CSV file for them all, or a folder that gets a CSV file for each
    inputs : the files that must not be overwritten
    """
    if path.suffix.lower() in tables.NETCDF_TYPES:
        from pipeline.delivery import series_netcdf  # its library is slow to import

        return [series_netcdf.write(selection, series, path)]
    if not means_folder(path):
        return [tables.write_long_csv(series, path, inputs, NAME_COLUMN if len(series) > 1 else None)]
    files = []
    for stem, name in zip(tables.file_names(series), series, strict=True):
        files.append(tables.write_long_csv({name: series[name]}, path / f"{stem}.csv", inputs))
    return files


def joined(series: Mapping[str, pd.DataFrame], row_count: int) -> pd.DataFrame:
    """Return the only table as it is, or else all of them in turn, with their names in a first column.

    `row_count` is that of all the tables together. The result is filled in place, so they are never held twice.
    """
    if len(series) == 1:
        return next(iter(series.values()))
    columns = {NAME_COLUMN: np.empty(row_count, object)}
    first_row = 0
    for name, table in series.items():
        rows = slice(first_row, first_row + len(table))
        columns[NAME_COLUMN][rows] = name
        for heading in table.columns:
            values = table[heading].to_numpy()
            if heading not in columns:
                columns[heading] = np.empty(row_count, values.dtype)
            # Times of observation come in the coarsest unit that holds them, which may differ between places.
            columns[heading] = columns[heading].astype(np.result_type(columns[heading], values), copy=False)
            columns[heading][rows] = values
        first_row = rows.stop
    return pd.DataFrame(columns, copy=False)
