"""The forcing on its own grid, by the hour and in one convention. The products read nothing else of it."""

import functools
import math
from collections.abc import Callable
from pathlib import Path

import numpy as np

from kernels.loops.tile import WEATHER
from pipeline.core.base import storage
from pipeline.core.base.errors import InputError
from pipeline.core.base.grid import Window
from pipeline.core.base.hashes import fingerprint
from pipeline.core.base.period import DAY, Span, day_of
from pipeline.core.definitions import longwave_limits
from pipeline.core.store.store import Store
from pipeline.core.store.template import Array, Axis, Template
from pipeline.engine import feeds
from pipeline.engine.layout import ProductLayout
from pipeline.engine.stage import Stage, UnitOutput
from pipeline.ingest import gridded_unit, sun_check
from pipeline.ingest.elevation import Elevation
from pipeline.ingest.optics import OpticsInputs, OpticsReader
from pipeline.ingest.orography import Orography
from pipeline.ingest.resampling import Ingested
from pipeline.sources.gridded import archived, read
from pipeline.sources.gridded.catalogue import Catalogue
from pipeline.sources.gridded.recent import RecentValues

VALUES_AT_ONCE = 3_000_000  # in each of the few dozen arrays that a unit holds
CHUNK = 16
LATE_DAYS = 14  # by which maps of aerosol, ozone and albedo may come after the forcing

# Work stores hold the fields by position, under the labels that they had in the first release.
_FIRST_LABELS = {"humidity_fraction": "saturation", "hours_since_sun": "unlit"}
STORED_FIELD_LABELS = tuple(_FIRST_LABELS.get(field, field) for field in WEATHER)


class Ingest(Stage):
    """`optics` is for a product that takes its shortwave from the forcing."""

    dims = ("y", "x")
    bytes_per_cell_day = 24 * 18.0

    def __init__(
        self, layout: ProductLayout, forcing: Catalogue, elevation: Elevation, optics: OpticsInputs | None
    ) -> None:
        self._orography = Orography(layout, forcing, elevation)
        sources = (self._orography, *(optics.stages if optics else ()))
        super().__init__(layout.context, Store(layout.work / "forcing.zarr"), *sources)
        self.name = "ingest" if layout.name == "hourly" else f"{layout.name} weather"
        self.layout, self.forcing, self._optics = layout, forcing, optics
        self.gaps = forcing.gaps(layout.read_span)
        slot = min(series.clock(layout.axis).slot for series in forcing.series.values())
        slots = (layout.block_days * DAY + 2 * forcing.margin) // slot
        self._side = max(1, math.isqrt(VALUES_AT_ONCE // slots) // CHUNK) * CHUNK

    @functools.cached_property
    def template(self) -> Template:
        shape = self.forcing.native.window.shape
        axes = {dim: Axis(size, self._side, CHUNK) for dim, size in zip(self.dims, shape, strict=True)}
        axes |= {"time": self.layout.time_axis("hourly"), "field": Axis.whole(len(WEATHER))}
        arrays = {
            "weather": Array(("field", "time", *self.dims), "float32", np.nan, {"fields": STORED_FIELD_LABELS}),
            "status": Array(("time", *self.dims), "uint32", 0, {}),
        }
        return Template(axes, arrays, self._orography.template.settings | {"start": self.layout.axis.start})

    @functools.cached_property
    def tiles(self) -> list[Window]:
        whole, needed = self.forcing.native.window, self.forcing.needed
        return [tile for tile in whole.tiles(self._side) if needed[tile.grown(1, 1).within(whole).slices].any()]

    @property
    def reader(self) -> Ingested:
        return Ingested(self.readable, self.forcing.native, self.layout.axis.start)

    def covering(self, span: Span) -> list[Span]:
        return self.layout.days_in(span)

    def needs(self, block: Span) -> list[tuple[Stage, Span]]:
        return super().needs(block.grown(self.forcing.margin))

    def place(self, block: Span) -> slice:
        return block.place(self.layout.axis.start)

    def _fingerprint(self, block: Span) -> str:
        context, forcing = self.context, self.forcing.during(block)
        span = block.grown(forcing.margin)
        series = {
            role: [
                (series.quantity, series.step, series.length, series.offset, series.daily_totals),
                np.clip([series.first, series.last], *span.grown(series.step)).tolist(),
                sorted((field.name, context.manifest.digest(field.source.path)) for field in series.fields),
            ]
            for role, series in forcing.series.items()
        }
        return fingerprint(block, self.layout.request.settings, sorted(self.layout.needs), series, self.upstream(block))

    def work(self, block: Span, tile: Window) -> Callable[[], UnitOutput]:
        context, optics = self.context, self._optics.reader if self._optics else OpticsReader()
        stored_until = self.layout.stored.stop
        recipe = gridded_unit.IngestInputs(
            self.forcing.during(block), optics, context.physics, self.layout.needs, context.config, stored_until
        )
        return functools.partial(
            gridded_unit.ingest, recipe, self._orography.store, self._recent(block, tile), block, tile
        )

    def _recent(self, block: Span, tile: Window) -> RecentValues:
        forcing = self.forcing.during(block)
        setting = fingerprint(archived.reading(forcing.settings), self.template.settings["grid"], tile)
        digests = {path: self.context.manifest.digest(path) for path in forcing.files}
        return RecentValues(self.layout.work / "recent" / tile.name, setting, digests, self._is_recent(block))

    def _is_recent(self, block: Span) -> bool:
        """Say whether more forcing, or a map that fills the gaps of earlier days, may yet make a block stale."""
        maps = self._optics.stages if self._optics else []
        days = 1 + max((stage.role.days + LATE_DAYS for stage in maps), default=0)
        return block.stop + self.forcing.margin + days * DAY > self.layout.axis.stop

    def tidy(self) -> None:
        recent = {str(day_of(block.start)) for block in self.covering(self.layout.axis) if self._is_recent(block)}
        for path in self.layout.work.glob("recent/*/*.npz"):
            if path.stem not in recent:
                storage.delete(path)

    def reads(self, block: Span) -> dict[str, list[Path]]:
        return {"forcing": self.forcing.during(block).files}

    def watched(self, block: Span, tile: Window) -> list[Path]:
        """The forcing's reader checks each file as it opens it."""
        return []

    def lacks(self, block: Span, tiles: list[Window]) -> list[Path]:
        forcing = self.forcing.during(block)
        needed = []
        for series in forcing.series.values():
            stamps = read.stamps_within(series, block.grown(forcing.margin))
            for field in series.fields:
                if field.source.archived and (taken := read.taken_from(field, stamps)).any():
                    needed.append((field, field.stamps[taken]))
        lacking = []
        for tile in tiles if needed else ():
            recent = self._recent(block, tile)
            lacking += [field.source.path for field, stamps in needed if not recent.holds(field, stamps)]
        return lacking

    def enter_findings(self, blocks: list[Span]) -> None:
        ledger = self.context.ledger
        for block in blocks:
            ledger.gaps.pop(self._gap_key(block), None)
            if gap := next((note["gap"] for note in self.notes([block]) if note["gap"]), None):
                message = ledger.names.in_text(gap)
                ledger.gaps[self._gap_key(block)] = {"fingerprint": self.fingerprint(block), "message": message}

    def _gap_key(self, block: Span) -> str:
        return f"{self.layout.name} {day_of(block.start)}"

    def check_first_unit(self, block: Span, tile: Window) -> None:
        """Find wrong units before anything is started."""
        forcing = self.forcing.during(block)
        for role, series in forcing.series.items():
            if not any(field.source.archived for field in series.fields):
                read.samples(forcing, role, tile, block.grown(forcing.margin))

    def input_warnings(self) -> list[str]:
        alike: dict[tuple[Span, ...], list[str]] = {}
        for role, gaps in self.gaps.items():
            if self.context.config.period.allow_gaps and role != "direct":
                alike.setdefault(tuple(gaps), []).append(role)
        messages = [f"{self._gap(roles[0])} What depends on {', '.join(roles)} is flagged." for roles in alike.values()]
        if "direct" in self.gaps:
            messages.append(f"{self._gap('direct')} The beam is modelled there.")
        return messages + self._stalled() + self._unphysical_fit()

    def _unphysical_fit(self) -> list[str]:
        config = self.context.config
        file = config.physics.longwave_coefficients
        if (
            file
            and "physics.longwave" in self.layout.request.settings
            and (fault := longwave_limits.fault(config.scheme))
        ):
            return [
                f"{config.locate(file)} holds only where it was fitted, since {fault}. Elsewhere the longwave is "
                "wrong: fit it again with `tprad station calibrate`, and make a new version with `tprad reprocess`."
            ]
        return []

    def _stalled(self) -> list[str]:
        """The quantity that ends first holds the period back."""
        required = [series for role, series in self.forcing.series.items() if role != "direct"]
        shortest = min(required, key=lambda series: series.reach.stop)
        newest = max(shortest.fields, key=lambda field: field.stamps[-1])
        return feeds.stalled(self.context, "forcing", newest.source.path, shortest.last + shortest.length)

    def input_errors(self) -> list[str]:
        if self.layout.lost_forcing:
            return self.layout.lost_forcing
        if self.context.config.period.allow_gaps:
            return []
        gaps_in_time = [f"{self._gap(role)} {self._remedy(role)}" for role in self.gaps if role != "direct"]
        return gaps_in_time or self._stored_gaps()

    def _remedy(self, role: str) -> str:
        """Allowing gaps is no remedy where it could replace stored values."""
        if self.gaps[role][0].start < self.layout.stored.stop:
            return "The store already reaches that time. Add the files for it, or change the period."
        return (
            "Add the files for that time, change the period, or set period.allow_gaps = true to get flagged missing "
            "values."
        )

    def _stored_gaps(self) -> list[str]:
        """Return the first missing value of the blocks that were made while gaps were allowed."""
        for block in self.covering(self.layout.read_span):
            gap = self.context.ledger.gaps.get(self._gap_key(block))
            if gap and gap["fingerprint"] == self.fingerprint(block):
                return [gap["message"]]
        return []

    def _gap(self, role: str) -> str:
        first, *others = self.gaps[role]
        more = f", and {len(others)} more after it" if others else ""
        return f"{self.forcing.series[role].field_near(first.start)} has a gap in time from {first}{more}."

    def check_results(self, blocks: list[Span]) -> list[str]:
        notes, series = list(self.notes(blocks)), self.forcing.series
        gap = next((note["gap"] for note in notes if note["gap"]), None)
        if gap and not self.context.config.period.allow_gaps:  # it was ingested while gaps were allowed
            raise InputError(gap)
        messages = []
        if "shortwave" in series:
            messages += sun_check.warnings([note["daylight"] for note in notes], str(series["shortwave"].fields[0]))
        for role in series:
            if count := sum(note["clamped"].get(role, 0) for note in notes):
                messages.append(f"{series[role].fields[0]}: {count:,} slightly negative values were set to zero.")
        if count := sum(note["odd_pressure"] for note in notes):
            messages.append(
                f"{series['pressure'].fields[0]}: {count:,} values do not fit their cells' heights, and are flagged "
                "out_of_range. Check that it is the pressure at the surface, and check inputs.forcing.elevation."
            )
        return messages
