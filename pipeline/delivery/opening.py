"""Opens a store with the reader that fits it: one of maps, or one of points."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from pipeline.core.definitions.products import MEANS
from pipeline.core.store.store import Store
from pipeline.delivery import reader
from pipeline.delivery.point_reader import PointReader
from pipeline.delivery.reader import ProductReader


def holds_points(path: Path) -> bool:
    """Say whether a store is one of points."""
    return "point" in Store(path).axes()


def open_store(path: Path) -> ProductReader:
    """Return a reader of a store."""
    return PointReader(path) if holds_points(path) else ProductReader(path)


def open_product(source: str | Path, product: str | None = None) -> ProductReader:
    """Return a reader of the first of the stores that a source and a product mean.

    A mean that only the points have answers to its name in output.products too: "daily" is then "points_daily".
    """
    if product in MEANS:
        stored = {path.stem for path in reader.stores(source)}
        if product not in stored and _twin_of(product) in stored:
            product = _twin_of(product)
    return open_store(reader.stores(source, product)[0])


def _twin_of(product: str) -> str:
    """Return the name of the store that holds, at the points, what a product holds on the grid."""
    return "points" if product == "hourly" else f"points_{product}"


def open_map(source: str | Path, product: str | None, what: str) -> ProductReader:
    """Return what `open_product` does, but raise InputError for points. `what` ends the words "it cannot be"."""
    store = open_product(source, product)
    if isinstance(store, PointReader):
        raise store.no_map_error(what)
    return store


def hours_of_points(source: str | Path) -> PointReader | None:
    """Return a reader of a source's hourly series at points, or None if it has none."""
    for path in reader.stores(source):
        if path.stem == "points" and holds_points(path):
            return PointReader(path)
    return None


def notes_on_unused_points(source: str | Path, store: ProductReader, places: Iterable[Sequence[float]]) -> list[str]:
    """Return a note if places are read from a store of the grid, although the source has the same at those points."""
    twins = [path for path in reader.stores(source) if path.stem == _twin_of(store.path.stem) and holds_points(path)]
    if not twins:
        return []
    points = PointReader(twins[0])
    listed_count = sum(points.cell(lat, lon) is not None for lat, lon in places)
    if not listed_count:
        return []
    return [
        f"All values are those of the grid's cells, although the list of points has {listed_count:,} of the places. "
        f"`--product {points.path.stem}` gives the points' own."
    ]
