"""Reads a store's series at points, for `tprad extract`, and words the notes on series at points or over polygons."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from kernels.loops import flags
from pipeline.core.base.errors import InputError
from pipeline.core.base.grid import Window
from pipeline.delivery.cell_series import Cell, CellSeries
from pipeline.delivery.selection import Selection

MAX_GAP_NOTES = 50  # the most places that get a note of their own on their gaps


def at_points(selection: Selection, points: Mapping[str, Sequence[float]], with_terrain: bool = False) -> CellSeries:
    """Return the series of the cells that hold some named pairs of latitude and longitude.

    The tables' `lat` and `lon` are those of the cells' centres. Raises InputError, which calls a point by its name,
    if it is outside the domain. Unless the selection allows unfinished parts, it also raises for a cell that is
    unfinished or outside the mask.
    """
    cells = {name: _cell(selection, name, *point) for name, point in points.items()}
    series = CellSeries(selection, cells, with_terrain)
    if selection.allow_unfinished:
        return series
    quality = series
    if "quality" not in selection.variables:
        quality = CellSeries(selection.of_variables(["quality"]), _perhaps_masked(selection, series, cells))
    for name in quality:
        not_computed = quality.column(name, "quality") & flags.NOT_COMPUTED
        if not_computed.all():
            raise InputError(
                f"{name} is outside the mask of {selection.store.path}, where nothing is computed. "
                "Choose another point."
            )
    return series


def at_point(selection: Selection, name: str, lat: float, lon: float) -> pd.DataFrame:
    """Return the table that `at_points` gives for one point."""
    return at_points(selection, {name: (lat, lon)})[name]


def _cell(selection: Selection, name: str, lat: float, lon: float) -> Cell:
    row_and_column = selection.store.cell(lat, lon)
    if row_and_column is None and selection.store.cell(lon, lat):
        raise InputError(
            f"{name} (latitude {lat:g}, longitude {lon:g}) is outside the domain of {selection.store.path}. "
            f"The latitude comes first, so you may mean {lon:g} {lat:g}."
        )
    if row_and_column is None:
        raise selection.outside_error(f"{name} (latitude {lat:g}, longitude {lon:g})")
    row, column = row_and_column
    window = Window(row, column, row + 1, column + 1)
    grid = selection.store.grid
    return Cell(row, column, grid.lat(window)[0], grid.lon(window)[0])


def _perhaps_masked(selection: Selection, series: CellSeries, cells: Mapping[str, Cell]) -> dict[str, Cell]:
    """Return the cells that have no value of any variable that can be missing. The others were surely computed."""
    measures = list(filter(selection.store.is_measure, selection.variables))
    return {
        place: cell
        for place, cell in cells.items()
        if all(np.isnan(series.column(place, name)).all() for name in measures)
    }


def notes_on(selection: Selection, series: Mapping[str, pd.DataFrame]) -> list[str]:
    """Return the notes on a selection that has been read, and one for each place whose series has gaps."""
    notes = selection.all_notes() + selection.notes_on_amounts()
    gap_notes = []
    for name, table in series.items():
        has_gap = table.isna().any(axis=1)
        gap_count = int(has_gap.sum())
        if gap_count:
            gap_notes.append(f"{name}: {gap_count:,} of {len(table):,} rows have missing values.")
    notes += gap_notes[:MAX_GAP_NOTES]
    if len(gap_notes) > MAX_GAP_NOTES:
        notes.append(f"{len(gap_notes) - MAX_GAP_NOTES:,} more places have missing values.")
    return notes
