"""What the stages of products with a time axis share."""

import functools
from collections import defaultdict
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from kernels.loops import flags
from pipeline.core.base.grid import Window
from pipeline.core.base.hashes import fingerprint
from pipeline.core.base.period import HOUR, Span
from pipeline.core.provenance import recorded
from pipeline.core.store import template
from pipeline.core.store.store import Store
from pipeline.core.store.template import Array, Template
from pipeline.engine import outside, trace
from pipeline.engine.context import LISTED_FILES
from pipeline.engine.layout import ProductLayout
from pipeline.engine.stage import Published, Stage

KEPT_WARNINGS = 50
TIMELESS_ROLES = ("dem", "orography", "mask", "coefficients")


class SatelliteInputs(Protocol):
    """The maps that a product reads beside its source stages: aerosol, ozone and albedo."""

    def input_warnings(self, span: Span) -> list[str]: ...

    def input_errors(self, span: Span) -> list[str]: ...

    def files(self, span: Span) -> dict[str, list[Path]]: ...


class ProductStage(Published):
    title: str
    interval: str  # what one step of the time axis is
    shift = 0  # minutes from the UTC midnights of its blocks to its own

    def __init__(self, layout: ProductLayout, store: Store, optics: SatelliteInputs | None, *sources: Stage) -> None:
        """`optics` is for a product that reads them itself."""
        super().__init__(layout.context, store, *sources)
        self.layout, self.optics, self.name = layout, optics, store.path.stem
        self.blocks, self.conflict, self.start_over = layout.blocks, layout.conflict, layout.start_over
        self._standing = functools.cache(functools.partial(outside.standing, self))

    def arrays(self, dims: tuple[str, ...]) -> dict[str, Array]:
        raise NotImplementedError

    @functools.cached_property
    def template(self) -> Template:
        layout, grid = self.layout, self.context.grid
        edges = np.append(layout.times.starts, layout.times.stops[-1]) + self.shift
        return Template(
            template.map_axes(grid, layout.tile) | {"time": layout.time_axis(layout.request.scale)},
            self.arrays(("time", *self.dims)),
            layout.request.settings,
            template.map_coordinates(grid) | template.time_coordinates(edges, self.interval),
        )

    @functools.cached_property
    def tiles(self) -> list[Window]:
        return self.context.mask.tiles(self.layout.tile)

    def covering(self, span: Span) -> list[Span]:
        return self.layout.blocks_in(span)

    def place(self, block: Span) -> slice:
        return self.layout.times.touching(*block)

    def is_surveyed(self, block: Span) -> bool:
        return block.overlaps(self.layout.span)

    def _fingerprint(self, block: Span) -> str:
        """Outside the period the inputs are not surveyed, so a block is what its records say."""
        if not self.is_surveyed(block):
            return self._standing(block).fingerprint
        return fingerprint(block, self.layout.request.settings, self.upstream(block))

    def unfinished(self, span: Span) -> dict[str, list[Span]]:
        """Return, by array, the parts of a span that were never computed and that this run will not compute."""
        by_array = defaultdict(list)
        for block in self.covering(span):
            if not self.is_surveyed(block):
                for array, part in self._standing(block).unfinished.items():
                    by_array[array].append(part)
        return dict(by_array)

    def readable_during(self, span: Span) -> Store:
        """Return its store for reading a span, in which the shards that were never computed may be absent."""
        steps_in_a_shard = self.template.axes["time"].shard
        unwritten = set(self.readable.unwritten)
        for array, parts in self.unfinished(span).items():
            whole_blocks = [part for part in parts if part in self.covering(part)]
            unwritten.update(f"{array}/{self.place(part).start // steps_in_a_shard}" for part in whole_blocks)
        return Store(self.store.path, frozenset(unwritten))

    def input_warnings(self) -> list[str]:
        return self.layout.warnings + (self.optics.input_warnings(self.layout.span) if self.optics else [])

    def input_errors(self) -> list[str]:
        return self.layout.lost_forcing + (self.optics.input_errors(self.layout.span) if self.optics else [])

    def satellite_files(self) -> dict[str, list[Path]]:
        return self.optics.files(self.layout.span) if self.optics else {}

    def coefficient_files(self) -> list[str | None]:
        """The files of fitted coefficients that shape its values, as the configuration names them."""
        uses_longwave = "physics.longwave" in self.layout.request.settings
        return [self.context.config.physics.longwave_coefficients] if uses_longwave else []

    @functools.cached_property
    def _inputs(self) -> dict[str, list[Path]]:
        """All the files that the period rests on, by role."""
        coefficients = [self.context.config.locate(path) for path in self.coefficient_files() if path]
        by_role = trace.files(trace.pieces((self, block) for block in self.blocks)) | self.context.mask_file
        return by_role | ({"coefficients": coefficients} if coefficients else {})

    def attrs(self) -> dict[str, Any]:
        context, layout = self.context, self.layout
        earlier = self.store.attrs().get("tprad_warnings", []) if self.keeps_units or layout.span != layout.axis else []
        warnings = [context.ledger.names.in_text(text) for text in (*earlier, *self.warnings)]
        return context.attrs(self.title, **self._inputs) | {
            "coordinates": "time_bounds",
            "tprad_layout": layout.stored_layout,
            "tprad_day_offset_hours": -self.shift // HOUR,
            "tprad_warnings": list(dict.fromkeys(warnings))[-KEPT_WARNINGS:],
        }

    def open(self) -> None:
        super().open()
        timeless = {role: paths for role, paths in self._inputs.items() if role in TIMELESS_ROLES}
        recorded.note_timeless(self.store, self.context.provenance(timeless))

    def begin(self, block: Span) -> None:
        recorded.note_block(self.store, block, self._provenance(block))

    def _provenance(self, block: Span) -> dict[str, str]:
        """Return a block's inputs with a time, and the first of the DEM's, which tell why it has become stale."""
        pieces = list(trace.pieces([(self, block)], through_timeless=False))
        paths = [path for paths in trace.files(pieces).values() for path in paths]
        files = self.context.manifest.provenance([*self.context.dem.files[:LISTED_FILES], *paths])
        for stage, part in pieces:
            if not stage.is_surveyed(part):
                files = stage.store.record(recorded.block_record(part)).get("files", {}) | files
        return files

    def why_stale(self, block: Span) -> str:
        then, now = self.store.record(recorded.block_record(block)), self._provenance(block)
        if then.get("stop", block.stop) != block.stop:
            return "the period has grown"
        changes = [f"{name} {change}" for name, change in recorded.changes(then.get("files", now).items(), now.items())]
        return ", ".join(changes[:3]) + " and more" * (len(changes) > 3) or "what it is made from has changed"


def counts(quality: np.ndarray) -> dict[str, int]:
    """A unit's notes, from its flags as (time, row, column)."""
    inside = len(quality) * int(np.count_nonzero(quality[0] & flags.NOT_COMPUTED == 0))
    return {"values": inside, "missing": sum(int(np.count_nonzero(layer & flags.MISSING)) for layer in quality)}
