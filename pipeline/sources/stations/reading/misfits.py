"""Leaves out the columns whose values show them to be something else than their headings suggest.

These tests need no more than the column itself. Those that need the sun or the air are in `stations.likeness`.
"""

import numpy as np
from numpy.typing import NDArray

from pipeline.sources.stations.reading.table import Table
from pipeline.sources.stations.station import Station

# At night a pyranometer reads a little below 0, whereas the soil heat flux and net radiation fall far below.
NIGHT_SHARE = 0.15  # the least share of the rows that must be so negative
LOWEST_OFFSET = -30.0  # W m-2: the lowest that a pyranometer reads
LOWEST_USUAL_OFFSET = -10.0  # W m-2: the same, where the heading is vague too
LOWEST_FLUX = -250.0  # W m-2: anything lower is a marker of a missing value
# The soil heat flux is also far smaller than sunlight, and negative by more than this share of its peak.
SOIL_NIGHT_TO_PEAK = 0.05
LEAST_PRESSURE = 10.0  # in any unit of pressure; the median of rain is lower


def leave_out(table: Table, station: Station) -> None:
    """Drop a table's columns whose values do not fit their quantities. One that the user names gets a warning."""
    for quantity, values in list(table.values.items()):
        reason = _misfit(quantity, values[np.isfinite(values)], quantity in table.vague)
        if reason is None:
            continue
        heading = table.headings[quantity]
        if quantity in station.columns:
            table.notes.append(f"{table.path}: {heading!r} is read as {quantity}, as asked, but {reason}.")
            continue
        del table.values[quantity]
        del table.headings[quantity]
        table.used_headings.discard(heading)
        table.vague.discard(quantity)
        table.flagged.pop(quantity, None)
        table.left_out[quantity] = f"{heading!r} is not read as {quantity}, since {reason}."


def _misfit(quantity: str, values: NDArray[np.float64], is_vague: bool) -> str | None:
    """Return why finite values, in the file's unit, are not of `quantity`, or None if they may be."""
    if values.size == 0:
        return None
    if quantity == "dsr" and _is_negative_at_night(values, is_vague):
        return "it is often well below zero, like net radiation or the soil heat flux"
    if quantity == "pressure" and is_vague and np.median(values) < LEAST_PRESSURE:
        return "its values are those of precipitation"
    return None


def _is_negative_at_night(flux: NDArray[np.float64], is_vague: bool) -> bool:
    lowest = LOWEST_OFFSET
    if is_vague and flux.max() > -LOWEST_USUAL_OFFSET:
        lowest = max(LOWEST_USUAL_OFFSET, -SOIL_NIGHT_TO_PEAK * flux.max())
    is_too_low = (flux < lowest) & (flux > LOWEST_FLUX)
    return bool(is_too_low.mean() > NIGHT_SHARE)
