"""Opens a store with the reader that fits it: one of maps, or one of points."""

from pathlib import Path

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
    """Return a reader of the first of the stores that a source and a product mean."""
    return open_store(reader.stores(source, product)[0])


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
