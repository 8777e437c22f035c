"""Reads series from a store of points, for `tprad extract` and `tprad plot`."""

from collections.abc import Mapping, Sequence

import pandas as pd

from pipeline.core.base.errors import InputError
from pipeline.delivery.cell_series import Cell, CellSeries
from pipeline.delivery.point_reader import PointReader
from pipeline.delivery.selection import Selection

MAX_VALUES = 100_000_000  # the most in the tables of one extract, which bounds the memory
LABEL_COLUMNS = 4  # the name, the time, the latitude and the longitude


def numbers_of(store: PointReader, places: Mapping[str, Sequence[float]], notes: list[str]) -> dict[str, int]:
    """Return, by name, the number of the listed point at each place; without places, those of all points.

    `notes` gets a sentence on the places that have another name in the list.
    Raises InputError for a place that is no listed point.
    """
    if not places:
        return {name: number for number, name in enumerate(store.names)}
    numbers = {}
    for name, (lat, lon) in places.items():
        cell = store.cell(lat, lon, name)
        if cell is None:
            raise InputError(
                f"{name} (latitude {lat:g}, longitude {lon:g}) {store.outside_clause(lat, lon)}. Give a listed place, "
                "or none for all of them, or choose a gridded product with --product."
            )
        _, numbers[name] = cell
    renamed = [f"{name} is {store.names[number]!r}" for name, number in numbers.items() if name != store.names[number]]
    if renamed:
        more = f", and so on for {len(renamed) - 1:,} more" if len(renamed) > 1 else ""
        notes.append(f"In the list of points, {renamed[0]}{more}.")
    notes += store.notes_on_choice(places)
    return numbers


def tables(selection: Selection, numbers: Mapping[str, int], with_terrain: bool = False) -> Mapping[str, pd.DataFrame]:
    """Return a table for each named point, with the columns of `extract.at_point`."""
    store = selection.store
    assert isinstance(store, PointReader)
    value_count = selection.step_count * len(numbers) * (LABEL_COLUMNS + len(selection.variables))
    if value_count > MAX_VALUES:
        raise InputError(
            f"{store.path}: the table would have {value_count:,} values, above the limit of {MAX_VALUES:,}. "
            "Choose fewer points or variables or a shorter period, or open the store with xarray."
        )
    lat, lon = store.positions
    cells = {name: Cell(0, number, lat[number], lon[number]) for name, number in numbers.items()}
    return CellSeries(selection, cells, with_terrain)
