"""Daily maps of aerosol, ozone and albedo around the domain, with their gaps filled."""

import functools
import math
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kernels.loops import flags
from kernels.loops.flags import Detail
from pipeline.core.base.grid import Grid, Window
from pipeline.core.base.hashes import fingerprint
from pipeline.core.base.period import DAY, Span, day_of
from pipeline.core.store.store import Store
from pipeline.core.store.template import Array, Axis, Template
from pipeline.engine.context import SCIENCE_VERSION, RunContext
from pipeline.engine.stage import ByDay, Stage, UnitOutput
from pipeline.ingest import damage
from pipeline.sources.satellite import optics, swath
from pipeline.sources.satellite.archive import Archive, Granule


class Role(NamedTuple):
    arcsec: float
    border: int  # degrees around the domain, in which a gap may find its nearest value
    layers: int
    days: int = 0  # on either side, in which it may
    other_day: int = 0
    other_place: int = 0


ROLES = {
    "aerosol": Role(180, 1, 1),
    "ozone": Role(900, 15, 1, 7, Detail.OZONE_OTHER_DAY, Detail.OZONE_OTHER_PLACE),
    "albedo": Role(180, 1, 2, 16, Detail.ALBEDO_OTHER_DAY, Detail.ALBEDO_OTHER_PLACE),
}
# A kind of file fills only what those before it left empty.
STANDS_IN = {"mod08_d3": Detail.AEROSOL_DAILY, "mod08_m3": Detail.AEROSOL_MONTHLY}
GLASS_DAYS = 8


class Maps(ByDay):
    bytes_per_cell_day = 4.0

    def __init__(self, context: RunContext, archive: Archive, name: str, *sources: Stage) -> None:
        super().__init__(context, Store(context.work / f"{name.replace(' ', '_')}.zarr"), *sources)
        self.name, self.archive, self.role = name, archive, ROLES[archive.role]
        (west, south, east, north), border = context.grid.bounds, self.role.border
        low, high = max(math.floor(south) - border, -90), min(math.ceil(north) + border, 90)
        self.grid = Grid((math.floor(west) - border, low, math.ceil(east) + border, high), self.role.arcsec)

    @functools.cached_property
    def template(self) -> Template:
        axes = {
            dim: Axis.tiled(size, -(-size // 128) * 128)
            for dim, size in zip(self.dims, self.grid.window.shape, strict=True)
        }
        arrays = {
            "values": Array(("layer", "time", *self.dims), "float32", np.nan, {}),
            "status": Array(("time", *self.dims), "uint32", 0, {}),
        }
        axes |= {"time": self.TIME_AXIS, "layer": Axis.whole(self.role.layers)}
        return Template(axes, arrays, {"grid": fingerprint(self.grid.bounds, self.grid.arcsec)})

    @property
    def tiles(self) -> list[Window]:
        return [self.grid.window]


class Retrieved(Maps, damage.ReadsGranules):
    """What the files give for each day. Where several of one kind overlap, their mean."""

    def __init__(self, context: RunContext, archive: Archive) -> None:
        super().__init__(context, archive, archive.role)
        self._monthly = [granule for granule in archive.granules if granule.kind == "mod08_m3"]
        self.granules = functools.cache(self._granules)

    def _granules(self, day: Span) -> list[Granule]:
        found = [g for g in self.archive.during(day) if g.kind not in ("mod08_m3", "glass")]
        found = [g for g in found if g.kind != "mod04" or swath.in_view(g, self.grid, self.context.manifest)]
        found += self.archive.during(Span(day.stop - GLASS_DAYS * DAY, day.stop), "glass")[-1:]
        # The day's own month, or else the same month of the nearest year.
        date = day_of(day.start)
        years = {g: abs(day_of(g.start).year - date.year) for g in self._monthly if day_of(g.start).month == date.month}
        return found + [granule for granule, distance in years.items() if distance == min(years.values())]

    def reads(self, block: Span) -> dict[str, list[Path]]:
        return {self.archive.role: [granule.path for granule in self.granules(block)]}

    def faults_now(self, block: Span, path: Path) -> list[str]:
        granules = [granule for granule in self.granules(block) if granule.path == path]
        _, notes = _retrieve(granules, self.grid, self.role, damage.SKIP_ALL)
        return notes["damaged"]

    def _fingerprint(self, block: Span) -> str:
        files = [(g.kind, g.start, self.identity(block, g.path)) for g in self.granules(block)]
        return fingerprint(SCIENCE_VERSION, self.template.settings, files)

    def work(self, block: Span, tile: Window) -> Callable[[], UnitOutput]:
        return functools.partial(_retrieve, self.granules(block), self.grid, self.role, self.tolerance(block))


def _retrieve(granules: list[Granule], grid: Grid, role: Role, tolerance: damage.Tolerance) -> UnitOutput:
    values = np.full((role.layers, *grid.window.shape), np.nan, np.float32)
    status, faults = np.zeros(grid.window.shape, np.uint32), damage.Damage(tolerance)
    for bit in (0, *STANDS_IN.values()):
        total, count = np.zeros(values.shape), np.zeros(status.shape)
        for granule in (g for g in granules if STANDS_IN.get(g.kind, 0) == bit):
            with faults.tolerated():
                found = optics.read(granule, grid)
                total += np.nan_to_num(found)
                count += np.isfinite(found[0])
        new = np.isnan(values[0]) & (count > 0)
        values[:, new], status[new] = total[:, new] / count[new], bit and bit | flags.OPTICS_FILLED
    return {"values": values[:, None], "status": status[None]}, faults.notes


class Filled(Maps):
    """A gap takes its own cell's value of the nearest day, the earlier of two, or else the nearest cell's."""

    def __init__(self, retrieved: Retrieved) -> None:
        super().__init__(retrieved.context, retrieved.archive, f"{retrieved.name} filling", retrieved)
        self._retrieved = retrieved

    def _days(self, day: Span) -> list[Span]:
        around = [other for other in day.grown(self.role.days * DAY).whole_days() if self._retrieved.granules(other)]
        return sorted(around, key=lambda other: abs(other.start - day.start))

    def needs(self, block: Span) -> list[tuple[Stage, Span]]:
        return [(self._retrieved, day) for day in self._days(block)]

    def _fingerprint(self, block: Span) -> str:
        return fingerprint(SCIENCE_VERSION, self.template.settings, self.upstream(block))

    def work(self, block: Span, tile: Window) -> Callable[[], UnitOutput]:
        return functools.partial(_fill, self._retrieved.store, self._days(block), block, self.grid, self.role)


def _fill(source: Store, days: list[Span], day: Span, grid: Grid, role: Role) -> UnitOutput:
    from scipy import ndimage

    values = np.full((role.layers, *grid.window.shape), np.nan, np.float32)
    status = np.zeros(grid.window.shape, np.uint32)
    for other in days:
        if (gaps := np.isnan(values[0])).any():
            found = source.read("values", ByDay.day_index(other), *grid.window.slices)[:, 0]
            new = gaps & np.isfinite(found[0])
            values[:, new], status[new] = found[:, new], (other != day) * (role.other_day | flags.OPTICS_FILLED)
    gaps = np.isnan(values[0])
    if gaps.any() and not gaps.all():
        sampling = (1, np.cos(np.radians(grid.lat(grid.window).mean())))
        rows, columns = ndimage.distance_transform_edt(gaps, sampling, return_distances=False, return_indices=True)
        values, status = values[:, rows, columns], status[rows, columns]
        status[gaps] |= role.other_place | flags.OPTICS_FILLED
    return {"values": values[:, None], "status": status[None]}, {}
