"""Aerosol, ozone and albedo at any place: from the configured maps, or a constant, or else a flagged default."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kernels.loops import flags
from kernels.loops.reference_sky import Optics
from kernels.numerics.jit import FloatOrArray
from kernels.physics import atmosphere
from pipeline.core.base.grid import Grid
from pipeline.core.base.period import DAY, Span, day_of
from pipeline.core.settings.inputs import OPTICS
from pipeline.core.store.store import Store
from pipeline.engine.context import RunContext
from pipeline.engine.stage import ByDay
from pipeline.ingest.optics_maps import Filled, Maps, Retrieved
from pipeline.sources.satellite.archive import Archive

SETTINGS = (*(f"inputs.{role}" for role in OPTICS), *(f"physics.{constant}" for constant in OPTICS.values()))
SAMPLES = 7  # along each side of a forcing cell


class OpticsAtCells(NamedTuple):
    turbidity: FloatOrArray
    ozone: FloatOrArray
    black_sky: FloatOrArray
    white_sky: FloatOrArray
    status: FloatOrArray

    @property
    def mean(self) -> Optics:
        """For a product that follows the sun through the day, and so has no one blue-sky albedo."""
        return Optics(self.turbidity, self.ozone, (self.black_sky + self.white_sky) / 2)


@dataclass(frozen=True)
class OpticsReader:
    """By role, in the inputs' own units."""

    constants: dict[str, float] = field(default_factory=dict)
    maps: dict[str, tuple[Store, Grid]] = field(default_factory=dict)

    def at(self, day: Span, lat: FloatOrArray, lon: FloatOrArray, height: FloatOrArray) -> OpticsAtCells:
        """At points whose coordinates broadcast."""
        defaults = {  # the value, its flag, and the factor from the input's unit
            "aerosol": (
                atmosphere.default_turbidity(np.cos(np.radians(lat)), height),
                flags.DEFAULT_AEROSOL,
                atmosphere.TURBIDITY_PER_AOD,
            ),
            "ozone": (atmosphere.default_ozone(height), flags.DEFAULT_OZONE, 1e-3),
            "albedo": (atmosphere.DEFAULT_ALBEDO, flags.DEFAULT_ALBEDO, 1.0),
        }
        found, status = {}, np.uint32(0)
        for role, (default, bit, factor) in defaults.items():
            values, own = self._read(role, day, lat, lon)
            found[role] = [np.where(np.isnan(layer), default, factor * layer) for layer in values]
            status = status | own | np.uint32(bit) * np.isnan(values[0])
        return OpticsAtCells(found["aerosol"][0], found["ozone"][0], found["albedo"][0], found["albedo"][-1], status)

    def over(
        self, day: Span, site: tuple[FloatOrArray, FloatOrArray, FloatOrArray], size: tuple[float, float]
    ) -> Optics:
        """Means over cells that have this latitude, longitude and height, and this size in degrees."""
        if not self.maps:
            return self.at(day, *site).mean
        lat, lon, height = (member[..., None, None] for member in site)
        offsets = (np.arange(SAMPLES) + 0.5) / SAMPLES - 0.5
        lat, lon = lat + size[0] * offsets[:, None], lon + size[1] * offsets
        members = np.broadcast_arrays(*self.at(day, lat, lon, height).mean, lat + lon)[:-1]
        return Optics(*(member.mean(axis=(-2, -1)) for member in members))

    def _read(self, role: str, day: Span, lat: FloatOrArray, lon: FloatOrArray) -> tuple[np.ndarray, FloatOrArray]:
        if role not in self.maps:
            return np.array([self.constants.get(role, np.nan)]), np.uint32(0)
        store, grid = self.maps[role]
        row = np.clip((grid.bounds[3] - lat) / grid.step + 1e-6, 0, grid.window.bottom - 1).astype(np.int64)
        column = np.clip((lon - grid.bounds[0]) / grid.step + 1e-6, 0, grid.window.right - 1).astype(np.int64)
        region = ByDay.day_index(day), slice(row.min(), row.max() + 1), slice(column.min(), column.max() + 1)
        index = ..., 0, row - row.min(), column - column.min()
        return store.read("values", *region)[index], store.read("status", *region)[index]


class OpticsInputs:
    """The stages behind the configured inputs."""

    def __init__(self, context: RunContext) -> None:
        self._config = config = context.config
        roles = [role for role in OPTICS if getattr(config.inputs, role)]
        self._retrieved = [Retrieved(context, Archive(config, role, context.ledger)) for role in roles]
        self.stages: list[Maps] = [Filled(stage) if stage.role.days else stage for stage in self._retrieved]
        constants = {role: getattr(config.physics, name) for role, name in OPTICS.items()}
        self.reader = OpticsReader(
            {role: value for role, value in constants.items() if value is not None},
            {stage.archive.role: (stage.store, stage.grid) for stage in self.stages},
        )

    def files(self, span: Span) -> dict[str, list[Path]]:
        return {stage.name: _files(stage, span) for stage in self._retrieved}

    def _bare_days(self, span: Span) -> list[tuple[Retrieved, list[Span]]]:
        bare = [(stage, [day for day in span.whole_days() if not _files(stage, day)]) for stage in self._retrieved]
        return [(stage, days) for stage, days in bare if days]

    def input_warnings(self, span: Span) -> list[str]:
        return [text for stage in self._retrieved for text in stage.archive.warnings] + [
            f"inputs.{stage.name} has no file for {len(days):,} day(s), from {day_of(days[0].start)}; "
            "a flagged default stands in."
            for stage, days in self._bare_days(span)
        ]

    def input_errors(self, span: Span) -> list[str]:
        return [
            f"{stage.archive.granules[0].path}: no file of inputs.{stage.name} serves the domain from {span}. Add the "
            f"files, remove [inputs.{stage.name}], or set period.allow_gaps = true to use a flagged default."
            for stage, days in self._bare_days(span)
            if len(days) == span.days and not self._config.period.allow_gaps
        ]


def _files(stage: Retrieved, span: Span) -> list[Path]:
    days = span.grown(stage.role.days * DAY).whole_days()
    return list(dict.fromkeys(granule.path for day in days for granule in stage.granules(day)))
