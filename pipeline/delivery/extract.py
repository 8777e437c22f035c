"""Reads a store's series at points, for `tprad extract`, and words the notes on series at points or over polygons."""

from collections.abc import Mapping, Sequence

import pandas as pd

from kernels.loops import flags
from pipeline.core.base.errors import InputError
from pipeline.core.base.grid import Window
from pipeline.core.base.period import OBSERVATION_EPOCH
from pipeline.delivery.selection import Selection

MAX_GAP_NOTES = 50  # the most places that get a note of their own on their gaps


def at_points(selection: Selection, points: Mapping[str, Sequence[float]]) -> dict[str, pd.DataFrame]:
    """Return the table `at_point` for each of some named pairs of latitude and longitude."""
    return {name: at_point(selection, name, *point) for name, point in points.items()}


def at_point(selection: Selection, name: str, lat: float, lon: float) -> pd.DataFrame:
    """Return the values of the cell that holds a point, with a row for each step.

    The columns are the step's label, the `lat` and `lon` of the cell's centre, and the variables.
    Raises InputError, which calls the point by its `name`, if it is outside the domain. Unless the
    selection allows unfinished parts, it also raises for a cell that is unfinished or outside the mask.
    """
    grid = selection.store.grid
    cell = selection.store.cell(lat, lon)
    if cell is None:
        raise selection.outside_error(f"{name} (latitude {lat:g}, longitude {lon:g})")
    row, column = cell
    window = Window(row, column, row + 1, column + 1)
    selection.require_finished(window)

    columns = {}
    for variable in selection.variables:
        columns[variable] = selection.read(variable, selection.steps, window).ravel()
    if not selection.allow_unfinished:
        _require_inside_mask(selection, name, window)

    table = pd.DataFrame(columns)
    if "observation_time" in table:
        since_epoch = pd.to_timedelta(table["observation_time"], "s")
        table["observation_time"] = OBSERVATION_EPOCH + since_epoch
    table.insert(0, "lat", grid.lat(window)[0])
    table.insert(1, "lon", grid.lon(window)[0])
    return selection.labelled(table)


def _require_inside_mask(selection: Selection, name: str, window: Window) -> None:
    """Raise InputError if a point's cell is computed at none of the selected steps."""
    quality = selection.read("quality", selection.steps, window)
    not_computed = quality & flags.NOT_COMPUTED
    if not_computed.all():
        raise InputError(
            f"{name} is outside the mask of {selection.store.path}, where nothing is computed. Choose another point."
        )


def notes_on(selection: Selection, series: Mapping[str, pd.DataFrame]) -> list[str]:
    """Return the notes on a selection that has been read, and one for each place whose series has gaps."""
    notes = selection.all_notes()
    gap_notes = []
    for name, table in series.items():
        has_gap = table.isna().any(axis=1)
        gap_count = int(has_gap.sum())
        if gap_count:
            gap_notes.append(f"{name}: {gap_count:,} of {selection.step_count:,} rows have missing values.")
    notes += gap_notes[:MAX_GAP_NOTES]
    if len(gap_notes) > MAX_GAP_NOTES:
        notes.append(f"{len(gap_notes) - MAX_GAP_NOTES:,} more places have missing values.")
    return notes
