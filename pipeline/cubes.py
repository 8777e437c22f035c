"""Gridded series to read from in pieces: tprad's own stores, and other products through the forcing readers."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from pipeline import config, files, intervals, places, versions
from pipeline.errors import InputError
from pipeline.grid import Grid, Window
from pipeline.intervals import Intervals
from pipeline.manifest import Manifest
from pipeline.period import DAY, HOUR, Span
from pipeline.settings import Config
from pipeline.sources.forcing import catalogue, container, native, read
from pipeline.sources.forcing.catalogue import AbsentError
from pipeline.sources.forcing.formats import FORMATS
from pipeline.sources.forcing.series import assemble
from pipeline.spelling import unknown
from pipeline.store.store import Store


def stores(source: str | Path, product: str | None = None, follow: bool = True) -> list[Path]:
    """The stores that a path means: itself, a configuration's, or a folder's current ones. Hourly first."""
    source = places.parse(source)
    folder = source if source.is_dir() or source.suffix == ".zarr" else config.load(source).folder
    folder = versions.folder(folder) if follow and folder == source and source.suffix != ".zarr" else folder
    paths = [source] if source.suffix == ".zarr" else sorted(folder.glob("*.zarr"), key=str)
    found = {path.stem: path for path in paths if Store(path).attrs()}
    if not found:
        raise InputError(f"{source}: there is no tprad store. Check the path, or make one with `tprad run`.")
    if product and product not in found:
        raise InputError(f"{source}: {unknown('product', product, found)}")
    order = {"hourly": 0, "climatology": 2, "terrain": 3}
    return [found[product]] if product else sorted(found.values(), key=lambda path: order.get(path.stem, 1))


@dataclass(frozen=True)
class Cube:
    """One variable. Rows run from the south, and times are in minutes since 1970."""

    label: str
    times: Intervals
    lat: Intervals
    lon: Intervals
    read: Callable[[slice, slice, slice], np.ndarray]  # time, rows and columns; NaN where there is no value


class Stored:
    """A product's store, as it was published."""

    def __init__(self, path: Path) -> None:
        self.path, self.attrs = path, Store(path).attrs()
        self._group = Store(path).group()
        settings = self.attrs["tprad_settings"]
        self.grid = Grid(tuple(settings["domain.bounds"]), settings["domain.resolution_arcsec"])
        self.variables: list[str] = self.attrs["tprad_variables"]

    @classmethod
    def beside(cls, other: "Stored", product: str) -> "Stored":
        return cls(stores(other.path.parent, product, follow=False)[0])

    def dims(self, name: str) -> tuple[str, ...]:
        metadata: Any = self.array(name).metadata
        return metadata.dimension_names

    def has_shard(self, name: str, key: tuple[int, ...]) -> bool:
        return (self.path / name / "c").joinpath(*map(str, key)).exists()

    def array(self, name: str) -> zarr.Array:
        array = self._group[name]
        assert isinstance(array, zarr.Array)
        return array

    @property
    def times(self) -> Intervals:
        if "time_bounds" not in self._group:
            raise InputError(f"{self.path} has no time axis. Choose another product, such as hourly.")
        return Intervals(*(HOUR * np.asarray(self.array("time_bounds")[:], np.int64).T))

    def values(self, name: str, *index: slice | int) -> np.ndarray:
        """Unpacked, with NaN where there is no value."""
        return self.unpacked(name, np.asarray(self.array(name)[index]))

    def is_measure(self, name: str) -> bool:
        """Whether it can be averaged, unlike flags, counts and times."""
        return self.array(name).fill_value not in (0, 1) and name not in ("observation_time", "cloud_phase", "aspect")

    def unpacked(self, name: str, stored: np.ndarray) -> np.ndarray:
        array = self.array(name)
        values = stored.astype(np.float32 if stored.itemsize < 4 else float) * array.attrs.get("scale_factor", 1)
        return np.where(stored == array.attrs.get("_FillValue"), np.nan, values)

    def cell(self, lat: float, lon: float) -> tuple[int, int] | None:
        """The row and column that hold a point."""
        (west, south, east, north), (rows, columns) = self.grid.bounds, self.grid.window.shape
        lon = float(self.grid.wrap(np.array(lon)))
        if not (south <= lat <= north and west <= lon <= east):
            return None
        return min(int((north - lat) / self.grid.step), rows - 1), min(int((lon - west) / self.grid.step), columns - 1)

    def cube(self, name: str) -> Cube:
        if name not in self.variables:
            raise InputError(f"{self.path}: {unknown('variable', name, self.variables)}")
        (west, south, *_), (rows, columns) = self.grid.bounds, self.grid.window.shape

        def part(time: slice, up: slice, across: slice) -> np.ndarray:
            return self.values(name, time, slice(rows - up.stop, rows - up.start), across)[:, ::-1]

        lat, lon = (
            Intervals.between(low + self.grid.step * np.arange(n + 1)) for low, n in ((south, rows), (west, columns))
        )
        return Cube(f"{self.path.name} {name}", self.times, lat, lon, part)


class Foreign:
    """A quantity of a forcing, as its files have it, on its own cells around the configuration's domain."""

    def __init__(self, settings: Config, quantity: str, span: Span, manifest: Manifest | None = None) -> None:
        forcing = settings.forcing
        paths = files.find(settings, "inputs.forcing.path", forcing.path, container.NAMES)
        found = catalogue.headers(paths, forcing, {quantity}, span, manifest)[quantity]
        if not found:
            raise AbsentError(
                f"{files.name_some(paths)}: it has no {quantity} under the names of {forcing.format}. Check the format."
            )
        self._fields = [field for field in found if field.rank == min(each.rank for each in found)]
        self.label = f"{forcing.format} {self._fields[0].name}"
        self.native = native.around(settings.domain.grid, self._fields, FORMATS[forcing.format].spacing)
        stamps = np.unique(np.concatenate([field.stamps for field in self._fields]))
        step, series = int(np.diff(stamps).min()) if len(stamps) > 1 else HOUR, {}
        if step >= DAY:
            self.times = intervals.calendar("daily" if step < 28 * DAY else "monthly", stamps[0], stamps[-1] + 1)
        else:
            series["flux"] = own = assemble(self._fields, forcing)
            starts = np.arange(own.first, own.last + 1, own.step) - (own.step - own.length) / 2
            self.times = Intervals(starts, starts + own.step)
        self._catalogue = catalogue.Catalogue(forcing, self.native, np.ones(self.native.window.shape, bool), series, ())

    @property
    def files(self) -> set[Path]:
        return {field.source.path for field in self._fields}

    def during(self, span: Span) -> "Foreign":
        """With only the files near a span."""
        own, (start, stop) = copy.copy(self), span.grown(int(self.times.lengths.max()) + HOUR)
        own._fields = [field for field in self._fields if field.stamps[0] < stop and field.stamps[-1] >= start]
        series = {role: series.during(Span(start, stop)) for role, series in self._catalogue.series.items()}
        own._catalogue = replace(self._catalogue, series=series)
        return own

    def values(self, time: slice, window: Window) -> np.ndarray:
        times = self.times.part(time)
        out = np.full((len(times.starts), *window.shape), np.nan, np.float32)
        if (own := self._catalogue.series.get("flux")) and len(out):
            first = own.first + own.step * time.start
            span = Span(first, first + own.step * (len(out) - 1) + own.length)
            return read.samples(self._catalogue, "flux", window, span).values
        for field in self._fields if len(out) else ():
            if (taken := (field.stamps >= times.starts[0]) & (field.stamps < times.stops[-1])).any():
                index = np.searchsorted(times.starts, field.stamps[taken], "right") - 1
                out[index] = np.fmax(
                    out[index], read.field_values(self._catalogue, field, window, field.steps[taken], DAY)
                )
        return out

    def cube(self) -> Cube:
        grid = self.native
        if not grid.rectilinear:
            raise InputError(f"{self._fields[0]} is on a projected grid. Regrid it to latitude and longitude first.")
        lat, lon = (
            Intervals(axis - size / 2, axis + size / 2)
            for axis, size in zip((grid.lat, grid.lon), grid.spacing, strict=True)
        )
        return Cube(
            self.label, self.times, lat, lon, lambda t, j, i: self.values(t, Window(j.start, i.start, j.stop, i.stop))
        )
