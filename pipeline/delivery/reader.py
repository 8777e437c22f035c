"""Finds the published stores, and reads them as their users would."""

import enum
import functools
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.core.metadata import ArrayV3Metadata

from kernels.loops.hourly.variables import HOURLY
from kernels.loops.variable import Surface
from pipeline.core.base import storage
from pipeline.core.base.errors import InputError
from pipeline.core.base.grid import EDGE_TOLERANCE, Grid, Window, describe
from pipeline.core.base.intervals import Cube, Intervals
from pipeline.core.base.period import HOUR, Span
from pipeline.core.base.spelling import unknown_name
from pipeline.core.definitions.variables import BUDGET
from pipeline.core.settings.load import load_config
from pipeline.core.store import versions
from pipeline.core.store.finished import FinishedArray
from pipeline.core.store.store import Store

# A command that is given no product takes the store of the lowest rank.
_PRODUCT_RANKS = {
    "hourly": 0,
    "climatology": 2,
    "points": 3,
    "points_climatology": 5,
    "terrain": 6,
    "points_terrain": 7,
}
_OTHER_PRODUCTS_RANK = 1
_MEANS_OF_POINTS_RANK = 4

_FILLS_OF_COUNTS_AND_FLAGS = (0, 1)  # what an unwritten count and an unwritten quality read as
# A "measure" is a variable that can be averaged. These are a time, a class and a direction, which cannot.
_NOT_MEASURES = ("observation_time", "cloud_phase", "aspect")


def stores(source: str | Path, product: str | None = None, follow: bool = True) -> list[Path]:
    """Return the stores that a path means, the hourly one first and the terrain last.

    source : one store, a configuration, or an output folder
    product : if given, only the store of this name is returned
    follow : whether an output folder stands for its current version, rather than for the stores directly in it

    Raises InputError if there is no store, or none of that product.
    """
    source = storage.parse(source)
    by_product = {path.stem: path for path in _candidates(source, follow) if Store(path).attrs()}
    if not by_product:
        raise InputError(f"{source}: there is no tprad store. Check the path, or make one with `tprad run`.")
    if not product:
        return sorted(by_product.values(), key=_rank)
    if product not in by_product:
        raise InputError(f"{source}: {unknown_name('product', product, by_product)}")
    return [by_product[product]]


def _candidates(source: Path, follow: bool) -> list[Path]:
    """Return the paths that may be the source's stores, in the order of their names."""
    if source.suffix == ".zarr":
        return [source]
    if not source.is_dir():
        folder = load_config(source).folder
    elif follow:
        folder = versions.folder(source)
    else:
        folder = source
    return sorted(folder.glob("*.zarr"), key=str)


def _rank(path: Path) -> tuple[int, bool]:
    """Return a store's place. Annual means come after the others of their rank, although their name comes first."""
    otherwise = _MEANS_OF_POINTS_RANK if path.stem.startswith("points_") else _OTHER_PRODUCTS_RANK
    return _PRODUCT_RANKS.get(path.stem, otherwise), path.stem.endswith("annual")


class Sampling(enum.Enum):
    """What a store's values stand for in time. Each value is the wording for a message."""

    MEAN = "means over whole intervals"
    OVERPASS = "instants at a satellite's overpass"
    OVERPASS_MEAN = "means of the instants at a satellite's overpass"
    CLEAR_DAY = "daily means that assume a clear day"

    @property
    def is_at_overpass(self) -> bool:
        """Whether the values hold only for the time of day at which a satellite passes."""
        return self in (Sampling.OVERPASS, Sampling.OVERPASS_MEAN)


class ProductReader:
    """A product's store, as it was published. Units that are not finished read as missing.

    An `index` is one slice or number for each axis of a variable. Rows run from the north.
    """

    def __init__(self, path: Path) -> None:
        store = Store(path)
        self.path = path
        self.attrs = store.attrs()
        self._group = store.group()
        settings = self.attrs["tprad_settings"]
        self.grid = Grid(tuple(settings["domain.bounds"]), settings["domain.resolution_arcsec"])
        # The packed terms of sub-grid terrain mean nothing without the kernels, so they are not handed out.
        self.variables: list[str] = [name for name in self.attrs["tprad_variables"] if not name.endswith("_terms")]
        self._zarr_arrays: dict[str, zarr.Array] = {}
        self._opened_arrays: dict[str, FinishedArray] = {}
        self._opened_terrain: ProductReader | None = None

    @property
    def window(self) -> Window:
        """All its cells."""
        return self.grid.window

    @functools.cached_property
    def _terrain_beside(self) -> "ProductReader | None":
        """The terrain store in the same folder, on whatever grid."""
        path = self.path.with_name("terrain.zarr")
        if Store(path).attrs():
            self._opened_terrain = ProductReader(path)
        return self._opened_terrain

    @property
    def terrain(self) -> "ProductReader | None":
        """The terrain store in the same folder, or None if there is none on this store's grid."""
        terrain = self._terrain_beside
        if terrain and terrain.grid == self.grid:
            return terrain
        return None

    def required_terrain(self, reason: str) -> "ProductReader":
        """Return `terrain`, or raise InputError if there is none. `reason` is a clause on what takes it."""
        if self.terrain is None:
            raise InputError(
                f"{self.path}: {reason}, but {self.why_no_terrain}. "
                "Copy it into a folder with the terrain of its own run."
            )
        return self.terrain

    @property
    def why_no_terrain(self) -> str:
        """A clause for a message, which says why `terrain` is None."""
        if self._terrain_beside is None:
            return "there is no terrain.zarr beside it"
        grid = self._terrain_beside.grid
        description = f"{describe(grid.bounds)}, in cells of {grid.arcsec:g} arcseconds"
        return f"the terrain.zarr beside it is on another grid ({description})"

    @property
    def ignores_terrain(self) -> bool:
        """Whether every cell was taken as open and level, as `overpass.terrain = false` asks."""
        if not self.sampling.is_at_overpass:
            return False
        return not self.attrs["tprad_settings"].get("overpass.terrain", True)

    @functools.cached_property
    def sampling(self) -> Sampling:
        """What the values stand for in time, by the CF cell methods of the first variable."""
        if "observation_time" in self.variables:
            return Sampling.OVERPASS
        first_array = self.array(self.variables[0])
        methods = str(first_array.attrs.get("cell_methods", ""))
        if "overpass" in methods:
            return Sampling.OVERPASS_MEAN
        if "local solar day" in methods:
            return Sampling.CLEAR_DAY
        return Sampling.MEAN

    @property
    def day_offset(self) -> int:
        """The minutes by which the days of this store's means are ahead of UTC."""
        return HOUR * self.attrs.get("tprad_day_offset_hours", 0)

    @functools.cached_property
    def times(self) -> Intervals:
        """The interval of each step [UTC minutes since 1970]. Raises InputError if there is no time axis."""
        if "time_bounds" not in self._group:
            raise InputError(f"{self.path} has no time axis. Choose another product, such as hourly.")
        hours = np.asarray(self.array("time_bounds")[:], np.int64)
        starts, stops = HOUR * hours.T
        return Intervals(starts, stops)

    @property
    def span(self) -> Span:
        """The time from the start of the first step to the end of the last."""
        return Span(int(self.times.starts[0]), int(self.times.stops[-1]))

    @property
    def whole_steps(self) -> slice:
        """The steps that lie wholly in the period of the runs. A month or a year that reaches beyond it has no mean."""
        layout = self.attrs["tprad_layout"]
        first = np.searchsorted(self.times.starts, layout["start"])
        stop = np.searchsorted(self.times.stops, layout["stop"], side="right")
        return slice(int(first), int(stop))

    def array(self, name: str) -> zarr.Array:
        """Return a variable or a coordinate as Zarr has it, without regard to what is finished."""
        if name not in self._zarr_arrays:
            array = self._group[name]
            assert isinstance(array, zarr.Array)
            self._zarr_arrays[name] = array
        return self._zarr_arrays[name]

    def dims(self, name: str) -> tuple[str, ...]:
        """Return the names of a variable's axes."""
        metadata = self.array(name).metadata
        assert isinstance(metadata, ArrayV3Metadata)
        return tuple(map(str, metadata.dimension_names or ()))

    def surface(self, name: str) -> Surface | None:
        """Return the surface that receives a flux, or None for another variable.

        It depends on the store: `dsr` is on the slope in the hourly product, but on open, level ground in the budget.
        """
        is_budget = "net_surface" in self.variables
        definitions = BUDGET if is_budget else HOURLY
        if name not in definitions:
            return None
        return definitions[name].surface

    def is_on_slope(self, name: str) -> bool:
        """Return whether a variable is a flux per unit slope area, which a plain mean over an area understates."""
        return self.surface(name) == "slope" and not self.ignores_terrain

    def adds_up(self, name: str) -> bool:
        """Return whether a variable is an amount, such as a duration, and not a mean."""
        return name in HOURLY and HOURLY[name].adds_up

    def is_deviation(self, name: str) -> bool:
        """Return whether a variable is a standard deviation, whose plain mean exceeds the deviation of a mean."""
        return name in HOURLY and HOURLY[name].deviation_of is not None

    def is_amount_per_hour(self, name: str) -> bool:
        """Return whether a variable is an amount in each hour. Every longer product holds the amount per day."""
        if not self.adds_up(name) or "time_bounds" not in self._group:
            return False
        return bool(self.times.lengths[0] == HOUR)

    def unit(self, name: str) -> str | None:
        """Return a variable's unit for people, which for an amount says the time that it is of. Flags have none."""
        units = self.array(name).attrs.get("units")
        if units is None:
            return None
        if not self.adds_up(name):
            return str(units)
        return f"{units} per hour" if self.is_amount_per_hour(name) else f"{units} per day"

    def is_measure(self, name: str) -> bool:
        """Return whether a variable can be averaged, unlike flags, counts, times and directions."""
        is_count_or_flags = self.array(name).fill_value in _FILLS_OF_COUNTS_AND_FLAGS
        return not is_count_or_flags and name not in _NOT_MEASURES

    def cell(self, lat: float, lon: float, name: str | None = None) -> tuple[int, int] | None:
        """Return the row and column that hold a point [degrees], or None if it is outside the domain.

        A point on the edge between cells belongs to the cell to its south or east, whatever the domain's bounds.
        The point's `name` matters only to a store of points.
        """
        west, south, east, north = self.grid.bounds
        lon = float(self.grid.wrap(np.array(lon)))
        if not (south <= lat <= north and west <= lon <= east):
            return None
        row = int((north - lat) / self.grid.step + EDGE_TOLERANCE)
        column = int((lon - west) / self.grid.step + EDGE_TOLERANCE)
        # A point on the southern or the eastern edge belongs to the last cell.
        row_count, column_count = self.grid.window.shape
        return min(row, row_count - 1), min(column, column_count - 1)

    def outside_clause(self, lat: float, lon: float) -> str:
        """Return the words, from the verb on, that say that a place has no `cell`."""
        return "is outside the domain"

    def _finished_array(self, name: str) -> FinishedArray:
        """Return a variable's reader. It is kept, since it remembers the unfinished and stale units that it met."""
        if name not in self._opened_arrays:
            has_time = self.dims(name)[0] == "time"
            starts = self.times.starts if has_time else None
            shape = self.array(name).shape
            self._opened_arrays[name] = FinishedArray(Store(self.path), name, shape, starts)
        return self._opened_arrays[name]

    def _stored_index(self, index: tuple[slice | int, ...]) -> tuple[slice | int, ...]:
        """Return an index as the stored array takes it."""
        return index

    def examine(self, name: str, *index: slice | int) -> None:
        """Look at the units of a part of a variable, so that `notes` covers them before any value is read."""
        self._finished_array(name).unfinished(*self._stored_index(index))

    def require(self, name: str, *index: slice | int, otherwise: str = "") -> None:
        """Raise InputError if a part of a variable is not finished. `otherwise` continues the message's remedy."""
        reasons = self._finished_array(name).unfinished(*self._stored_index(index))
        if reasons:
            unit = next(iter(reasons))
            raise InputError(
                f"{self.path} is not finished at {unit} ({reasons[unit]}). Complete it with `tprad run`{otherwise}."
            )

    def read(self, name: str, *index: slice | int) -> np.ndarray:
        """Return a part of a variable as it is stored, with the fill value where it is not finished."""
        return self._finished_array(name).read(*self._stored_index(index))

    def values(self, name: str, *index: slice | int) -> np.ndarray:
        """Return a part of a variable in its unit, with NaN where there is no value."""
        return self.unpack(name, self.read(name, *index))

    def unpack(self, name: str, stored: np.ndarray) -> np.ndarray:
        """Return stored values of a variable in its unit, with NaN where there is no value.

        They are unpacked as CF says: stored * scale_factor + add_offset. Packed values come as float32, and those
        that are stored in four bytes or more as float64.
        """
        attrs: dict[str, Any] = dict(self.array(name).attrs)  # raw JSON
        dtype = np.float32 if stored.itemsize < 4 else np.float64
        values = stored.astype(dtype) * attrs.get("scale_factor", 1)
        if "add_offset" in attrs:
            values += attrs["add_offset"]
        is_missing = stored == attrs.get("_FillValue")
        return np.where(is_missing, np.nan, values)

    def cube(self, name: str) -> Cube:
        """Return a variable over time as a Cube, whose rows run from the south. No value is read yet."""
        if name not in self.variables:
            raise InputError(f"{self.path}: {unknown_name('variable', name, self.variables)}")
        west, south, _, _ = self.grid.bounds
        row_count, column_count = self.grid.window.shape

        def read(steps: slice, rows: slice, columns: slice) -> np.ndarray:
            from_north = slice(row_count - rows.stop, row_count - rows.start)
            values = self.values(name, steps, from_north, columns)
            return np.flip(values, axis=1)

        lat = Intervals.between(south + self.grid.step * np.arange(row_count + 1))
        lon = Intervals.between(west + self.grid.step * np.arange(column_count + 1))
        return Cube(f"{self.path.name} {name}", self.times, lat, lon, read)

    @property
    def stale_units(self) -> list[str]:
        """The units read so far whose inputs have changed since they were computed."""
        units: set[str] = set()
        for array in self._opened_arrays.values():
            units.update(array.stale)
        return sorted(units)

    @property
    def notes(self) -> list[str]:
        """What a user must know of the values read so far, here and in the terrain: unfinished, stale, superseded."""
        notes = []
        reasons: dict[str, str] = {}
        for array in self._opened_arrays.values():
            reasons.update(array.left_out)
        if reasons:
            unit = next(iter(reasons))
            notes.append(
                f"{self.path}: {len(reasons):,} unit(s) are not finished and count as missing, "
                f"such as {unit} ({reasons[unit]}). Complete them with `tprad run`."
            )
        stale = self.stale_units
        if stale:
            notes.append(
                f"{self.path}: {len(stale):,} unit(s) are stale, such as {stale[0]}: "
                "their inputs have changed, and the update is not finished. "
                "Old and new values may be mixed. Bring them up to date with `tprad run`."
            )
        superseded = self.attrs.get("tprad_superseded")
        if superseded:
            notes.append(f"{self.path}: {superseded}")
        if self._opened_terrain:
            notes += self._opened_terrain.notes
        return notes
