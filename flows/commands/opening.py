"""`tprad.open`, which has no command. It imports xarray and rioxarray only when it is called."""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from pipeline.core.base import storage
from pipeline.delivery import opening, reader

if TYPE_CHECKING:
    import xarray as xr

DEFAULT_PRODUCT = "hourly"


def open(
    source: str | Path,
    product: str = DEFAULT_PRODUCT,
    *,
    chunks: str | int | Mapping[str, int | str] | None = "auto",
) -> "xr.Dataset":
    """Return a product of the published version as a lazy xarray Dataset, in which unfinished parts are missing.

    source : a configuration, an output folder or a store, which may be on S3
    product : the name of a store, such as "monthly", "points" or "terrain"; a store as `source` needs none
    chunks : "auto" for Dask chunks that suit the store, or their sizes by dimension; None does without Dask, and
        reads just the values that are selected

    Raises InputError if there is no such store. If it is stale or superseded, that goes to the `tprad` logger.
    """
    from pipeline.delivery import lazy_dataset
    from pipeline.delivery.stored import StoredProduct

    with storage.explained(source):
        path = _store_path(source, product)
        stored = StoredProduct(path)
        for doubt in lazy_dataset.doubts(stored):
            logging.getLogger("tprad").warning(f"{path}: {doubt}")
        return lazy_dataset.as_dataset(stored, chunks)


def _store_path(source: str | Path, product: str) -> Path:
    """Return the store that is meant. By default that is the only one given, or the hours of the grid or the points."""
    if product == DEFAULT_PRODUCT:
        first = reader.stores(source)[0]
        names_a_store = storage.parse(source).suffix == ".zarr"
        if names_a_store or first.stem in ("hourly", "points"):
            return first
    return opening.open_product(source, product).path
