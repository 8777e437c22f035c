"""Daily maps of aerosol, ozone and albedo around the domain, with their gaps filled.

"Filling gaps" in docs/satellite.md gives the order in which other files, days and places stand in.
"""

import functools
import math
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kernels.loops import flags
from kernels.loops.flags import OverpassFlags
from kernels.numerics.arrays import BoolArray, Float32Array
from pipeline.core.base.grid import Grid, Window
from pipeline.core.base.hashes import fingerprint
from pipeline.core.base.period import DAY, Span, day_of
from pipeline.core.store.store import Store
from pipeline.core.store.template import Array, Axis, Template
from pipeline.engine.context import RunContext
from pipeline.engine.stage import ByDay, Stage, UnitOutput
from pipeline.engine.store_settings import SCIENCE_VERSION
from pipeline.ingest import damage
from pipeline.sources.satellite import optics, swath
from pipeline.sources.satellite.archive import Archive, Granule


class MapRules(NamedTuple):
    """How the maps of one role are laid out, and how far their gaps reach for a value."""

    arcsec: float  # the side of a cell
    border: int  # degrees around the domain, in which a gap may find its nearest value
    layers: int  # the albedo has two: black-sky and white-sky
    days: int = 0  # the days on either side in which a gap may find a value; with 0 there is no filling stage
    other_day_flag: int = 0
    other_place_flag: int = 0


MAP_RULES = {
    "aerosol": MapRules(arcsec=180, border=1, layers=1),
    "ozone": MapRules(
        arcsec=900,
        border=15,
        layers=1,
        days=7,
        other_day_flag=OverpassFlags.OZONE_OTHER_DAY,
        other_place_flag=OverpassFlags.OZONE_OTHER_PLACE,
    ),
    "albedo": MapRules(
        arcsec=180,
        border=1,
        layers=2,
        days=16,
        other_day_flag=OverpassFlags.ALBEDO_OTHER_DAY,
        other_place_flag=OverpassFlags.ALBEDO_OTHER_PLACE,
    ),
}

# MODIS's daily (d3) and monthly (m3) one-degree maps fill only what all other files have left empty, in this order.
# The cells that they fill get these flags.
STAND_IN_FLAGS = {
    "mod08_d3": OverpassFlags.AEROSOL_DAILY | flags.OPTICS_FILLED,
    "mod08_m3": OverpassFlags.AEROSOL_MONTHLY | flags.OPTICS_FILLED,
}
GLASS_DAYS = 8  # the days for which one file of the GLASS albedo product holds
SHARD_MULTIPLE = 128  # cells: a map is one shard, whose side is rounded up so that it divides into chunks


class Maps(ByDay):
    """A stage that stores one map a day for an input of aerosol, ozone or albedo, in one unit.

    archive : the input's files
    role : the MapRules of the input's role, whose name is `archive.role`
    grid : the grid of the maps
    """

    bytes_per_cell_day = 4.0

    def __init__(self, context: RunContext, archive: Archive, name: str, *sources: Stage) -> None:
        store_name = name.replace(" ", "_")
        super().__init__(context, Store(context.work / f"{store_name}.zarr"), *sources)
        self.name = name
        self.archive = archive
        self.role = MAP_RULES[archive.role]
        self.grid = _grid_around(context.grid, self.role)

    @functools.cached_property
    def template(self) -> Template:
        rows, columns = self.grid.window.shape
        axes = {
            "lat": _axis_of_one_shard(rows),
            "lon": _axis_of_one_shard(columns),
            "time": self.TIME_AXIS,
            "layer": Axis.whole(self.role.layers),
        }
        arrays = {
            "values": Array(("layer", "time", *self.dims), "float32", np.nan, {}),
            "status": Array(("time", *self.dims), "uint32", 0, {}),
        }
        settings = {"grid": fingerprint(self.grid.bounds, self.grid.arcsec)}
        return Template(axes, arrays, settings)

    @property
    def tiles(self) -> list[Window]:
        return [self.grid.window]


def _grid_around(domain: Grid, rules: MapRules) -> Grid:
    """Return the grid of a role's maps: the domain out to whole degrees, and the border around that."""
    west, south, east, north = domain.bounds
    bounds = (
        math.floor(west) - rules.border,
        max(math.floor(south) - rules.border, -90),
        math.ceil(east) + rules.border,
        min(math.ceil(north) + rules.border, 90),
    )
    return Grid(bounds, rules.arcsec)


def _axis_of_one_shard(size: int) -> Axis:
    shard = math.ceil(size / SHARD_MULTIPLE) * SHARD_MULTIPLE
    return Axis.tiled(size, shard)


class _DayMap(NamedTuple):
    """One day's map, whose arrays are filled in place."""

    values: Float32Array  # (layer, row, column); NaN in a gap
    status: NDArray[np.uint32]  # (row, column)

    @classmethod
    def empty(cls, grid: Grid, rules: MapRules) -> "_DayMap":
        """Return a map that is one gap."""
        values = np.full((rules.layers, *grid.window.shape), np.nan, np.float32)
        status = np.zeros(grid.window.shape, np.uint32)
        return cls(values, status)

    def gaps(self) -> BoolArray:
        """Return the cells that have no value. All layers have the same gaps."""
        return np.isnan(self.values[0])

    def stored_arrays(self) -> dict[str, np.ndarray]:
        """Return the arrays as a unit writes them, with an axis of time."""
        return {"values": self.values[:, np.newaxis], "status": self.status[np.newaxis]}


class Retrieved(Maps, damage.ReadsGranules):
    """The stage that maps what the files give for each day. Where several of one kind overlap, it takes their mean.

    granules : a function that returns the files that serve a day
    """

    def __init__(self, context: RunContext, archive: Archive) -> None:
        super().__init__(context, archive, archive.role)
        self._monthly = [granule for granule in archive.granules if granule.kind == "mod08_m3"]
        self.granules = functools.cache(self._granules_of)

    def _granules_of(self, day: Span) -> list[Granule]:
        return self._daily_granules(day) + self._glass_granules(day) + self._monthly_granules(day)

    def _daily_granules(self, day: Span) -> list[Granule]:
        """Return the day's own maps, and those of its swaths that pass over the grid."""
        granules = []
        for granule in self.archive.during(day):
            if granule.kind in ("mod08_m3", "glass"):
                continue
            if granule.kind == "mod04" and not swath.in_view(granule, self.grid, self.context.manifest):
                continue
            granules.append(granule)
        return granules

    def _glass_granules(self, day: Span) -> list[Granule]:
        """Return the latest GLASS file that holds on a day, if there is one."""
        last_days = Span(day.stop - GLASS_DAYS * DAY, day.stop)
        return self.archive.during(last_days, "glass")[-1:]

    def _monthly_granules(self, day: Span) -> list[Granule]:
        """Return the files of the day's own month, or else those of the same month in the nearest years."""
        date = day_of(day.start)
        years_away = {}
        for granule in self._monthly:
            granule_date = day_of(granule.start)
            if granule_date.month == date.month:
                years_away[granule] = abs(granule_date.year - date.year)
        nearest = min(years_away.values(), default=0)
        return [granule for granule, years in years_away.items() if years == nearest]

    def reads(self, block: Span) -> dict[str, list[Path]]:
        return {self.archive.role: [granule.path for granule in self.granules(block)]}

    def input_readings(self) -> list[str]:
        return self.archive.readings

    def coverage_warnings(self, span: Span) -> list[str]:
        """Return warnings about parts of the domain that a span's files leave out. Global maps leave out none."""
        return []

    def faults_now(self, block: Span, path: Path) -> list[str]:
        granules = [granule for granule in self.granules(block) if granule.path == path]
        _, notes = _retrieve(granules, self.grid, self.role, damage.SKIP_ALL)
        return notes["damaged"]

    def _fingerprint(self, block: Span) -> str:
        files = []
        for granule in self.granules(block):
            files.append((granule.kind, granule.start, self.identity(block, granule.path)))
        return fingerprint(SCIENCE_VERSION, self.template.settings, files)

    def work(self, block: Span, tile: Window) -> Callable[[], UnitOutput]:
        granules = self.granules(block)
        tolerance = self.tolerance(block)
        return functools.partial(_retrieve, granules, self.grid, self.role, tolerance)


def _retrieve(granules: list[Granule], grid: Grid, rules: MapRules, tolerance: damage.Tolerance) -> UnitOutput:
    """Return a unit's output: the map of one day's files."""
    day_map = _DayMap.empty(grid, rules)
    damaged = damage.Damage(tolerance)
    first_choice = [granule for granule in granules if granule.kind not in STAND_IN_FLAGS]
    _fill_from_files(day_map, first_choice, grid, damaged, status=0)
    for kind, status in STAND_IN_FLAGS.items():
        stand_ins = [granule for granule in granules if granule.kind == kind]
        _fill_from_files(day_map, stand_ins, grid, damaged, status)
    return day_map.stored_arrays(), {"damaged": damaged.faults}


def _fill_from_files(
    day_map: _DayMap, granules: list[Granule], grid: Grid, damaged: damage.Damage, status: int
) -> None:
    """Give a map's gaps the mean of those files that have a value there, and the flags `status`."""
    total = np.zeros(day_map.values.shape)
    count = np.zeros(day_map.status.shape)
    for granule in granules:
        with damaged.tolerated():
            layers = optics.read(granule, grid)
            total += np.nan_to_num(layers)
            count += np.isfinite(layers[0])
    is_filled = day_map.gaps() & (count > 0)
    day_map.values[:, is_filled] = total[:, is_filled] / count[is_filled]
    day_map.status[is_filled] = status


class Filled(Maps):
    """The stage that fills the gaps of the retrieved maps.

    A gap takes its own cell's value of the nearest day, the earlier of two, or else the value of the nearest cell.
    """

    def __init__(self, retrieved: Retrieved) -> None:
        super().__init__(retrieved.context, retrieved.archive, f"{retrieved.name} filling", retrieved)
        self._retrieved = retrieved

    def _source_days(self, day: Span) -> list[Span]:
        """Return the days with files that may give a day its values, the nearest first."""
        days_around = day.grown(self.role.days * DAY).whole_days()
        days_with_files = [other for other in days_around if self._retrieved.granules(other)]
        return sorted(days_with_files, key=lambda other: abs(other.start - day.start))

    def upstream_blocks(self, block: Span) -> list[tuple[Stage, Span]]:
        return [(self._retrieved, day) for day in self._source_days(block)]

    def _fingerprint(self, block: Span) -> str:
        return fingerprint(SCIENCE_VERSION, self.template.settings, self.upstream_fingerprints(block))

    def work(self, block: Span, tile: Window) -> Callable[[], UnitOutput]:
        source_days = self._source_days(block)
        return functools.partial(_fill, self._retrieved.store, source_days, block, self.grid, self.role)


def _fill(retrieved: Store, source_days: list[Span], day: Span, grid: Grid, rules: MapRules) -> UnitOutput:
    """Return a unit's output: a day's filled map, which is empty only if all the `source_days` are."""
    day_map = _DayMap.empty(grid, rules)
    for source_day in source_days:
        gaps = day_map.gaps()
        if not gaps.any():
            break
        layers = retrieved.read("values", ByDay.day_index(source_day), *grid.window.slices)[:, 0]
        is_filled = gaps & np.isfinite(layers[0])
        day_map.values[:, is_filled] = layers[:, is_filled]
        if source_day != day:
            day_map.status[is_filled] = rules.other_day_flag | flags.OPTICS_FILLED
    day_map = _with_nearest_cells(day_map, grid, rules)
    return day_map.stored_arrays(), {}


def _with_nearest_cells(day_map: _DayMap, grid: Grid, rules: MapRules) -> _DayMap:
    """Return a map whose gaps have the values and the flags of the nearest cell with a value, and a flag for that."""
    from scipy import ndimage

    gaps = day_map.gaps()
    if not gaps.any() or gaps.all():
        return day_map
    middle_lat = grid.lat(grid.window).mean()
    cell_sides = (1, np.cos(np.radians(middle_lat)))  # a cell's relative height and width on the ground
    rows, columns = ndimage.distance_transform_edt(gaps, cell_sides, return_distances=False, return_indices=True)
    values = day_map.values[:, rows, columns]
    status = day_map.status[rows, columns]
    status[gaps] |= rules.other_place_flag | flags.OPTICS_FILLED
    return _DayMap(values, status)
