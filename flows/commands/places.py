"""Finds the points that `extract` is asked for, and the store that serves them."""

from collections.abc import Mapping, Sequence
from numbers import Real
from pathlib import Path

import numpy as np

from pipeline.core.base.errors import InputError
from pipeline.delivery import opening
from pipeline.delivery.point_reader import PointReader
from pipeline.delivery.reader import ProductReader
from pipeline.sources.stations import listing
from pipeline.stations.observations import distinct

Points = Mapping[str, Sequence[float]] | Sequence[Sequence[float]] | Sequence[float] | str | Path
"""One latitude and longitude, or several with or without names, or the path of a table with name, lat and lon."""

GIVE_PLACES = "Give either points (--point LAT LON, or --points FILE) or --polygons FILE or --bounds, and only one."


def named_points(points: Points | None, notes: list[str]) -> dict[str, Sequence[float]]:
    """Return latitudes and longitudes by name. Those without one are "point 1", "point 2" and so on.

    What a table of points leaves out is added to `notes`. Raises InputError for a point that is no pair of numbers.
    """
    if points is None or (isinstance(points, str) and not points):
        return {}
    if isinstance(points, str | Path):
        return _read_points(points, notes)
    if isinstance(points, Mapping):
        return {name: _pair(name, point) for name, point in points.items()}
    listed: list[object] = list(points)
    if listed and isinstance(listed[0], Real):
        listed = [listed]
    return {f"point {number}": _pair(f"point {number}", point) for number, point in enumerate(listed, 1)}


def _pair(name: str, point: object) -> tuple[float, float]:
    try:
        lat, lon = np.asarray(point, float).reshape(2).tolist()
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a latitude and a longitude, such as (29.65, 91.1), not {point!r}.") from None
    return lat, lon


def _read_points(file: str | Path, notes: list[str]) -> dict[str, Sequence[float]]:
    """Return the points of a table. Raises InputError if a name occurs twice, or a row lacks its position."""
    names = []
    positions: dict[str, Sequence[float]] = {}
    for number, row in enumerate(listing.read(Path(file), needs_files=False, notes=notes), 1):
        name = row.name or f"point {number}"
        names.append(name)
        if row.lat is not None and row.lon is not None:
            positions[name] = (row.lat, row.lon)
    distinct(names)
    without_position = set(names) - set(positions)
    if without_position:
        raise InputError(f"{file}: {min(without_position)} has no lat or no lon. Add them.")
    return positions


def store_for_places(
    source: str | Path,
    product: str | None,
    places: Mapping[str, Sequence[float]],
    variables: Sequence[str],
    notes: list[str],
) -> ProductReader:
    """Return the store to take series from. If none is named, the points serve where they have all that is asked."""
    store = opening.open_product(source, product)
    if isinstance(store, PointReader):
        return store
    listed = None if product else opening.hours_of_points(source)
    if not places:
        if not listed:
            raise InputError(GIVE_PLACES)
        return listed
    if not listed or not set(variables) <= set(listed.variables):
        return store
    if all(listed.cell(lat, lon) for lat, lon in places.values()):
        notes.append(
            f"Every place is a listed point, so the series come from {listed.path}. "
            f"`--product {store.path.stem}` gives those of the grid's cells."
        )
        return listed
    return store
