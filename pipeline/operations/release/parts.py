"""Divides a store into the files of a release, and works out what each of them is made from."""

import hashlib
import math
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pipeline.core.base.hashes import fingerprint
from pipeline.core.base.period import HOUR
from pipeline.core.settings.dataset import DatasetTable
from pipeline.delivery.stored import StoredProduct

FILE_LAYOUT_VERSION = 1  # raise it with any change to what a file holds, so that no release mixes two layouts
DIVISIONS = {"month": "datetime64[M]", "year": "datetime64[Y]"}
HOURS_IN_LONGEST_MONTH = 31 * 24
WITHOUT_TIME = "static"  # the period of the terrain


class Part(NamedTuple):
    """One netCDF file of a release."""

    store: Path
    period: str  # such as "2024-01" or "2024"
    steps: slice  # its place on the store's time axis; all of a store without one
    fingerprint: str  # a hash of all that shapes the file
    value_count: int  # about how many values it holds

    @property
    def product(self) -> str:
        """The name of its store."""
        return self.store.stem

    @property
    def name(self) -> str:
        """Its path within the release."""
        return f"{self.product}/{self.product}_{self.period}.nc"


def divide(product: StoredProduct, by: str | None, dataset: DatasetTable) -> list[Part]:
    """Return a store's files in order of time. `by` is "month" or "year"; by default hours go by month."""
    first_size, *other_sizes = product.variables["quality"].shape
    values_in_a_step = len(product.variables) * math.prod(other_sizes)
    parts = []
    for period, steps in _periods(product, by):
        digest = fingerprint_of(product, steps, dataset)
        step_count = len(range(first_size)[steps])
        parts.append(Part(product.store.path, period, steps, digest, step_count * values_in_a_step))
    return parts


def fingerprint_of(product: StoredProduct, steps: slice, dataset: DatasetTable) -> str:
    """Return a hash of all that shapes the file of some steps, as the store's records are at this moment."""
    times = _time_bounds(product)[steps].tolist()
    return fingerprint(_shared_fingerprint(product, dataset), times, _shards_fingerprint(product, steps))


def calendar_labels(product: StoredProduct, division: str) -> np.ndarray:
    """Return the month or the year of each step, as datetime64. A local day counts by its own date."""
    assert product.starts is not None
    local_starts = product.starts + HOUR * product.attrs["tprad_day_offset_hours"]
    return local_starts.astype("datetime64[m]").astype(DIVISIONS[division])


def _shards_fingerprint(product: StoredProduct, steps: slice) -> str:
    """Return a hash of the checksums that are recorded for the shards of some steps."""
    index = [steps if dim == "time" else slice(None) for dim in product.variables["quality"].dims]
    units = product.finished("quality").units(*index)
    digest = hashlib.sha256()
    for record in product.store.records(units):
        digest.update(fingerprint(record.get("shards")).encode())
    return digest.hexdigest()


def _time_bounds(product: StoredProduct) -> np.ndarray:
    if "time_bounds" not in product.coordinates:
        return np.empty((0, 2))
    return product.coordinates["time_bounds"].values


def _periods(product: StoredProduct, by: str | None) -> Iterator[tuple[str, slice]]:
    """Yield the name and the steps of each file."""
    if product.starts is None:
        yield _period_without_steps(product), slice(None)
        return

    first_start, first_stop = _time_bounds(product)[0]
    step_hours = first_stop - first_start
    if step_hours > HOURS_IN_LONGEST_MONTH:
        by = "year"
    elif by is None:
        by = "month" if step_hours == 1 else "year"
    labels, firsts, counts = np.unique(calendar_labels(product, by), return_index=True, return_counts=True)
    for label, first, count in zip(labels, firsts.tolist(), counts.tolist(), strict=True):
        yield str(label), slice(first, first + count)


def _period_without_steps(product: StoredProduct) -> str:
    """Return the years of a climatology's whole months, or WITHOUT_TIME."""
    layout = product.attrs.get("tprad_layout")
    if not layout:
        return WITHOUT_TIME
    minutes = np.array([layout["start"] - 1, layout["stop"]], "datetime64[m]")
    month_before, month_after = minutes.astype(DIVISIONS["month"])
    first_year, last_year = np.sort([month_before + 1, month_after - 1]).astype(DIVISIONS["year"])
    return f"{first_year}-{last_year}"


def _shared_fingerprint(product: StoredProduct, dataset: DatasetTable) -> str:
    """Return a hash of what shapes every file of a store. The length of its time axis plays no part."""
    declared = {name: variable.attrs for name, variable in product.variables.items()}
    places = {}
    for name, coordinate in product.coordinates.items():
        if "time" not in coordinate.dims:
            places[name] = [coordinate.values.tolist(), coordinate.attrs]
    writer = [FILE_LAYOUT_VERSION, metadata.version("tprad")]
    origin = [product.attrs["source"], product.attrs["tprad_settings"]]
    return fingerprint(writer, origin, dataset.attributes, declared, places)
