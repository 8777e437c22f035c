"""Finds the published stores, and reads them as their users would."""

import enum
import functools
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from pipeline.core.base import storage
from pipeline.core.base.errors import InputError
from pipeline.core.base.grid import Grid, describe
from pipeline.core.base.intervals import Cube, Intervals
from pipeline.core.base.period import HOUR
from pipeline.core.base.spelling import unknown
from pipeline.core.definitions.variables import BUDGET, HOURLY, Surface
from pipeline.core.settings.load import load_config
from pipeline.core.store import versions
from pipeline.core.store.finished import FinishedArray
from pipeline.core.store.store import Store


def stores(source: str | Path, product: str | None = None, follow: bool = True) -> list[Path]:
    """The stores that a path means: itself, a configuration's, or a folder's current ones. Hourly first."""
    source = storage.parse(source)
    folder = source if source.is_dir() or source.suffix == ".zarr" else load_config(source).folder
    folder = versions.folder(folder) if follow and folder == source and source.suffix != ".zarr" else folder
    paths = [source] if source.suffix == ".zarr" else sorted(folder.glob("*.zarr"), key=str)
    found = {path.stem: path for path in paths if Store(path).attrs()}
    if not found:
        raise InputError(f"{source}: there is no tprad store. Check the path, or make one with `tprad run`.")
    if product and product not in found:
        raise InputError(f"{source}: {unknown('product', product, found)}")
    order = {"hourly": 0, "climatology": 2, "terrain": 3}
    return [found[product]] if product else sorted(found.values(), key=lambda path: order.get(path.stem, 1))


class Sampling(enum.Enum):
    """What a store's values stand for in time. Each value is the wording for a message."""

    MEAN = "means over whole intervals"
    OVERPASS = "instants at a satellite's overpass"
    OVERPASS_MEAN = "means of the instants at a satellite's overpass"
    CLEAR_DAY = "daily means that assume a clear day"


class ProductReader:
    """A product's store, as it was published. Units that are not finished read as missing."""

    def __init__(self, path: Path) -> None:
        self.path, self.attrs = path, Store(path).attrs()
        self._group = Store(path).group()
        settings = self.attrs["tprad_settings"]
        self.grid = Grid(tuple(settings["domain.bounds"]), settings["domain.resolution_arcsec"])
        self.variables: list[str] = self.attrs["tprad_variables"]
        self._finished: dict[str, FinishedArray] = {}

    @functools.cached_property
    def _terrain_beside(self) -> "ProductReader | None":
        path = self.path.with_name("terrain.zarr")
        return ProductReader(path) if Store(path).attrs() else None

    @property
    def terrain(self) -> "ProductReader | None":
        """The terrain store in the same folder, or None if there is none on this store's grid."""
        terrain = self._terrain_beside
        if terrain and terrain.grid == self.grid:
            return terrain
        return None

    @property
    def why_no_terrain(self) -> str:
        """A clause for a message, which says why `terrain` is None."""
        other = self._terrain_beside
        if other is None:
            return "there is no terrain.zarr beside it"
        other_grid = f"{describe(other.grid.bounds)}, in cells of {other.grid.arcsec:g} arcseconds"
        return f"the terrain.zarr beside it is on another grid ({other_grid})"

    @property
    def ignores_terrain(self) -> bool:
        """Whether every cell was taken as open and level, as `overpass.terrain = false` asks."""
        of_overpasses = self.sampling in (Sampling.OVERPASS, Sampling.OVERPASS_MEAN)
        return of_overpasses and not self.attrs["tprad_settings"].get("overpass.terrain", True)

    @functools.cached_property
    def sampling(self) -> Sampling:
        """What the values stand for in time, by the CF cell methods of the first variable."""
        if "observation_time" in self.variables:
            return Sampling.OVERPASS
        methods = str(self.array(self.variables[0]).attrs.get("cell_methods", ""))
        if "overpass" in methods:
            return Sampling.OVERPASS_MEAN
        if "local solar day" in methods:
            return Sampling.CLEAR_DAY
        return Sampling.MEAN

    @property
    def day_offset(self) -> int:
        """The minutes by which the days of this store's means are ahead of UTC."""
        return HOUR * self.attrs.get("tprad_day_offset_hours", 0)

    def surface(self, name: str) -> Surface | None:
        """Return the surface that receives a flux, or None for another variable. The budget's `dsr` is flat."""
        is_budget = "net_surface" in self.variables
        table = BUDGET if is_budget else HOURLY
        return table[name].surface if name in table else None

    def is_on_slope(self, name: str) -> bool:
        """Return whether a variable is a flux per unit slope area, which a plain mean over an area understates."""
        return self.surface(name) == "slope" and not self.ignores_terrain

    def dims(self, name: str) -> tuple[str, ...]:
        metadata: Any = self.array(name).metadata
        return metadata.dimension_names

    def array(self, name: str) -> zarr.Array:
        array = self._group[name]
        assert isinstance(array, zarr.Array)
        return array

    @functools.cached_property
    def times(self) -> Intervals:
        if "time_bounds" not in self._group:
            raise InputError(f"{self.path} has no time axis. Choose another product, such as hourly.")
        return Intervals(*(HOUR * np.asarray(self.array("time_bounds")[:], np.int64).T))

    def _data(self, name: str) -> FinishedArray:
        if name not in self._finished:
            starts = self.times.starts if self.dims(name)[0] == "time" else None
            self._finished[name] = FinishedArray(Store(self.path), name, self.array(name).shape, starts)
        return self._finished[name]

    def require(self, name: str, *index: slice | int, otherwise: str = "") -> None:
        """Refuse a part that is not finished. `otherwise` continues the remedy."""
        for unit, reason in self._data(name).unfinished(*index).items():
            raise InputError(
                f"{self.path} is not finished at {unit} ({reason}). Complete it with `tprad run`{otherwise}."
            )

    @property
    def stale_units(self) -> list[str]:
        """Those read so far whose inputs have changed since they were computed."""
        return sorted({unit for own in self._finished.values() for unit in own.stale})

    @property
    def notes(self) -> list[str]:
        """On what has been read so far."""
        units = {unit: reason for own in self._finished.values() for unit, reason in own.left_out.items()}
        notes = [
            f"{self.path}: {len(units):,} unit(s) are not finished and count as missing, such as {unit} ({reason}). "
            "Complete them with `tprad run`."
            for unit, reason in list(units.items())[:1]
        ]
        if stale := self.stale_units:
            notes.append(
                f"{self.path}: {len(stale):,} unit(s) are stale, such as {stale[0]}: their inputs have changed, and "
                "the update is not finished. Old and new values may be mixed. Bring them up to date with `tprad run`."
            )
        if superseded := self.attrs.get("tprad_superseded"):
            notes.append(f"{self.path}: {superseded}")
        terrain = vars(self).get("_terrain_beside")  # only if it has been opened
        return notes + (terrain.notes if terrain else [])

    def read(self, name: str, *index: slice | int) -> np.ndarray:
        """As stored."""
        return self._data(name).read(*index)

    def values(self, name: str, *index: slice | int) -> np.ndarray:
        """Unpacked, with NaN where there is no value."""
        array, stored = self.array(name), self.read(name, *index)
        values = stored.astype(np.float32 if stored.itemsize < 4 else float) * array.attrs.get("scale_factor", 1)
        return np.where(stored == array.attrs.get("_FillValue"), np.nan, values)

    def is_measure(self, name: str) -> bool:
        """Whether it can be averaged, unlike flags, counts and times."""
        return self.array(name).fill_value not in (0, 1) and name not in ("observation_time", "cloud_phase", "aspect")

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
