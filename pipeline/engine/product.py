"""What the stages of products with a time axis share: their template, attributes and lists of inputs."""

import functools
from abc import abstractmethod
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from kernels.loops import flags
from kernels.loops.flags import FlagSet
from pipeline.core.base.grid import Window
from pipeline.core.base.hashes import fingerprint
from pipeline.core.base.period import HOUR, Span
from pipeline.core.definitions import adjustment
from pipeline.core.provenance import recorded
from pipeline.core.store import template
from pipeline.core.store.store import Store
from pipeline.core.store.template import Array, Template
from pipeline.engine import earlier_readings, outside, survey, trace
from pipeline.engine.adjustment import doubts_about_fit
from pipeline.engine.context import LISTED_FILES
from pipeline.engine.layout import ProductLayout
from pipeline.engine.stage import Notes, Published, Stage, all_files

KEPT_WARNINGS = 50  # the most warnings that a store's attributes keep
NAMED_CHANGES = 3  # the most changed inputs that are named in the reason why a block is stale
TIMELESS_ROLES = ("dem", "orography", "mask", "coefficients", "points")


class SatelliteInputs(Protocol):
    """The maps that a product reads beside the stages in its `sources`: aerosol, ozone and albedo."""

    def input_warnings(self, span: Span) -> list[str]: ...

    def input_errors(self, span: Span) -> list[str]: ...

    def files(self, span: Span) -> dict[str, list[Path]]: ...


class ProductStage(Published):
    """Fills the store of a product with a time axis. A subclass gives `title`, `interval`, `arrays` and `work`.

    `optics` is None unless the product itself reads the maps of aerosol, ozone and albedo.
    """

    title: str
    interval: str  # what one step of the time axis is called
    # Blocks begin at UTC midnight, and its steps this many minutes later: -480 with output.day_offset_hours = 8.
    shift = 0
    instants = False  # its values are those of a satellite's overpass, or means of such

    def __init__(self, layout: ProductLayout, store: Store, optics: SatelliteInputs | None, *sources: Stage) -> None:
        super().__init__(layout.context, store, *sources)
        self.layout = layout
        self.optics = optics
        self.name = store.path.stem
        self.dims = layout.places.dims
        self.blocks = layout.blocks
        self.conflict = layout.conflict or earlier_readings.conflict(layout)
        self.start_over = layout.start_over
        self._standing = functools.cache(functools.partial(outside.standing, self))

    # The store and its units

    @abstractmethod
    def arrays(self, dims: tuple[str, ...]) -> dict[str, Array]:
        """Return the arrays that its units write, each with some dimensions."""

    @property
    def extra_flags(self) -> tuple[FlagSet, ...]:
        """Its arrays of flags beside `quality`. For a new store they are final only after the ingest."""
        return ()

    def extra_flag_arrays(self, dims: tuple[str, ...]) -> dict[str, Array]:
        """Return the arrays of `extra_flags`."""
        return {flag_set.array_name: template.flag_array(flag_set, dims) for flag_set in self.extra_flags}

    @functools.cached_property
    def template(self) -> Template:
        layout = self.layout
        places = layout.places
        axes = places.axes(layout.tile)
        axes["time"] = layout.time_axis(layout.request.scale)

        edges = np.append(layout.times.starts, layout.times.stops[-1]) + self.shift
        coordinates = places.coordinates() | template.time_coordinates(edges, self.interval)
        arrays = places.tied(self.arrays(("time", *self.dims)))
        return Template(axes, arrays, layout.request.settings, coordinates)

    @functools.cached_property
    def tiles(self) -> list[Window]:
        return self.layout.places.tiles(self.layout.tile)

    def covering(self, span: Span) -> list[Span]:
        return self.layout.blocks_in(span)

    def place(self, block: Span) -> slice:
        return self.layout.times.touching(*block)

    def _fingerprint(self, block: Span) -> str:
        if not self.is_surveyed(block):
            return self._standing(block).fingerprint
        return fingerprint(block, self.layout.request.settings, self.upstream_fingerprints(block))

    # Blocks outside the period. Their inputs have not been looked at (surveyed), so only their records count.

    def is_surveyed(self, block: Span) -> bool:
        return block.overlaps(self.layout.span)

    def unfinished(self, span: Span) -> dict[str, list[Span]]:
        """Return, by array, the parts of a span that were never computed and that this run will not compute."""
        by_array = defaultdict(list)
        for block in self.covering(span):
            if self.is_surveyed(block):
                continue
            for array, part in self._standing(block).unfinished.items():
                by_array[array].append(part)
        return dict(by_array)

    def readable_during(self, span: Span) -> Store:
        """Return its store for reading a span, in which the shards that were never computed may be absent."""
        steps_in_a_shard = self.template.axes["time"].shard
        unwritten = set(self.readable.unwritten)
        for array, parts in self.unfinished(span).items():
            whole_blocks = [part for part in parts if part in self.covering(part)]
            for block in whole_blocks:
                shard_number = self.place(block).start // steps_in_a_shard
                unwritten.add(f"{array}/{shard_number}")
        return replace(self.store, unwritten=frozenset(unwritten))

    # Its inputs

    def input_warnings(self) -> list[str]:
        warnings = list(self.layout.warnings)
        if self.context.adjustment:
            warnings += doubts_about_fit(self.context.config, self.context.adjustment, self.layout.request.settings)
        if self.optics:
            warnings += self.optics.input_warnings(self.layout.span)
        return warnings

    def input_errors(self) -> list[str]:
        errors = survey.lost_forcing(self.layout)
        if self.optics:
            errors += self.optics.input_errors(self.layout.span)
        return errors

    def satellite_files(self) -> dict[str, list[Path]]:
        """Return the period's satellite files by kind, for `tprad plan` to count."""
        if not self.optics:
            return {}
        return self.optics.files(self.layout.span)

    def coefficient_files(self) -> list[str]:
        """Return the files of fitted coefficients that shape its values, as the configuration names them."""
        physics = self.context.config.physics
        by_setting = {"physics.longwave": physics.longwave_coefficients, adjustment.SETTING: physics.adjustment}
        return [file for key, file in by_setting.items() if file and key in self.layout.request.settings]

    @functools.cached_property
    def _inputs(self) -> dict[str, list[Path]]:
        """All the files that the period rests on, by role."""
        pieces = trace.pieces((self, block) for block in self.blocks)
        by_role = trace.files(pieces) | self.context.mask_file
        coefficients = [self.context.config.locate(path) for path in self.coefficient_files()]
        if coefficients:
            by_role["coefficients"] = coefficients
        return by_role

    # What the store records of them

    def attrs(self) -> dict[str, Any]:
        return self.context.attrs(self.title, **self._inputs) | {
            **self.layout.places.attrs(has_time="time" in self.template.axes),
            "coordinates": "time_bounds",
            "tprad_layout": self.layout.stored_layout,
            "tprad_day_offset_hours": -self.shift // HOUR,
            "tprad_warnings": self._warnings_to_keep(),
            **self._record_of_fit(),
        }

    def _record_of_fit(self) -> dict[str, str]:
        """Return the attribute that holds the whole fit, if one shapes the store."""
        fit = self.context.adjustment
        if fit and adjustment.SETTING in self.layout.request.settings:
            return {adjustment.ATTRIBUTE: fit.model_dump_json(exclude_defaults=True)}
        return {}

    def _warnings_to_keep(self) -> list[str]:
        """Return the latest warnings of this run, and of earlier ones if any of their units stay."""
        has_other_time = self.layout.span != self.layout.axis
        warnings = []
        if self.keeps_units or has_other_time:
            warnings += self.store.attrs().get("tprad_warnings", [])
        warnings += self.run_warnings
        without_local_paths = map(self.context.ledger.names.in_text, warnings)
        distinct = list(dict.fromkeys(without_local_paths))
        return distinct[-KEPT_WARNINGS:]

    def open(self) -> None:
        vars(self).pop("template", None)  # since the plan, `extra_flags` and the points' terrain may have come
        timeless = {role: paths for role, paths in self._inputs.items() if role in TIMELESS_ROLES}
        hashes = self.context.provenance(timeless)
        # Coefficients that the store inherits still come from the file that an earlier run named.
        if not self.context.config.physics.longwave_coefficients and self.store.attrs():
            earlier = recorded.timeless(self.store).get("coefficients")
            if earlier:
                hashes["coefficients"] = earlier | hashes.get("coefficients", {})
        super().open()
        recorded.note_timeless(self.store, hashes)

    def begin(self, block: Span) -> None:
        recorded.note_block(self.store, block, self._provenance(block))

    def _provenance(self, block: Span) -> dict[str, str]:
        """Return the hashes of a block's inputs that have a time, and of the DEM's first files, by name."""
        pieces = list(trace.pieces([(self, block)], through_timeless=False))
        dem_files = self.context.dem.files[:LISTED_FILES]
        timed_files = all_files(trace.files(pieces))
        hashes = self.context.manifest.provenance([*dem_files, *timed_files])
        for stage, part in pieces:
            if not stage.is_surveyed(part):
                record = stage.store.record(recorded.block_record(part))
                hashes = record.get("files", {}) | hashes
        return hashes

    def why_stale(self, block: Span) -> str:
        record = self.store.record(recorded.block_record(block))
        if record.get("stop", block.stop) != block.stop:
            return "the period has grown"

        files_now = self._provenance(block)
        files_then = record.get("files", files_now)
        changes = [f"{name} {change}" for name, change in recorded.changes(files_then.items(), files_now.items())]
        if not changes:
            return "what it is made from has changed"
        reason = ", ".join(changes[:NAMED_CHANGES])
        if len(changes) > NAMED_CHANGES:
            reason += " and more"
        return reason


def counts(quality: np.ndarray) -> Notes:
    """Return how many values a unit has and how many are missing, from its flags as (time, row, column)."""
    is_inside_mask = quality[0] & flags.NOT_COMPUTED == 0
    values = len(quality) * int(np.count_nonzero(is_inside_mask))
    missing = 0
    ever_raised = np.bitwise_or.reduce(quality, axis=0)
    if np.any(ever_raised & flags.MISSING):
        for layer in quality:  # one at a time, which needs no copy of the whole
            missing += int(np.count_nonzero(layer & flags.MISSING))
    return {"values": values, "missing": missing}
