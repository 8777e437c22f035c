"""A configuration resolved against its inputs and against the stores that exist. Making one writes nothing."""

import functools
import json
import math
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from kernels import atmosphere, terrain
from kernels.hourly import Physics
from kernels.reference_sky import Optics
from pipeline.errors import InputError
from pipeline.grid import Window
from pipeline.manifest import Manifest
from pipeline.period import DAY, HOUR, Span, day_of, label, midnight
from pipeline.settings import Config
from pipeline.sources import dem, mask
from pipeline.sources.forcing import catalogue
from pipeline.store.store import Store
from pipeline.store.template import Axis
from pipeline.variables import HOURLY

SCIENCE_VERSION = 1  # raise it whenever stored values change; tests/pipeline/test_science_version.py notices
MAX_MARGIN = 4000  # cells that the horizon search may reach
MAX_UNIT_BYTES = 600_000_000
LISTED_FILES = 50  # in a store's attributes; its records list every file


class Job:
    """With `overwrite`, or where the stores conflict with the configuration, it describes a fresh start."""

    def __init__(self, config: Config, overwrite: bool = False) -> None:
        self.config = config
        self.grid = config.domain.grid
        self.work = config.folder / "work"
        self.manifest = Manifest(self.work / "manifest.json")
        self.mask = mask.read(config)
        self.products = [Store(config.folder / f"{name}.zarr") for name in ("hourly", "terrain")]
        self.conflict = None if overwrite else self._conflict()
        self.afresh = overwrite or self.conflict is not None
        hourly, ground = ({} if self.afresh else attrs for attrs in [store.attrs() for store in self.products])

        wanted = {*config.output.variables, *hourly.get("tprad_variables", ())}
        self.variables = [name for name in HOURLY if name in wanted]
        self.tile = hourly["tprad_axes"]["lat"][1] if hourly else config.compute.tile_size
        self.terrain_tile = ground["tprad_axes"]["lat"][1] if ground else self.tile
        self.block_days = hourly["tprad_axes"]["time"][1] // 24 if hourly else config.compute.block_days
        self._check_unit_size()

        self.dem, self.warnings = dem.survey(config, self.reach, self.mask)
        start = midnight(config.period.start)
        origin = hourly.get("tprad_start", start)
        stored = Span(origin, origin + (hourly["tprad_axes"]["time"][0] * HOUR if hourly else 0))
        self.span = self._survey_forcing(start, stored)  # the period, widened to whole blocks of the store
        self.axis = Span(origin, max(stored.stop, self.span.stop))
        self.blocks = self.span.split(self.block_days * DAY)

    def _survey_forcing(self, start: int, stored: Span) -> Span:
        period, length = self.config.period, self.block_days * DAY

        def widened(stop: int) -> Span:
            block_end = stop + (stored.start - stop) % length
            return Span(start - (start - stored.start) % length, max(stop, min(block_end, stored.stop)))

        span = widened(midnight(period.end) + DAY if period.end else catalogue.FOREVER)
        self.forcing, warnings = catalogue.survey(self.config, self.variables, self.mask, span)
        self.warnings += warnings
        if period.end:
            return span
        stop = self.forcing.complete_until()
        if stop <= start:
            shortest = min(self.forcing.series.values(), key=lambda series: series.reach.stop)
            raise InputError(
                f"{shortest.field_near(shortest.last)} ends at {label(shortest.last + shortest.length)} UTC, so no day "
                f"from {period.start} is complete. Add newer files, or set period.end and period.allow_gaps = true."
            )
        return widened(stop)

    @property
    def time_axis(self) -> Axis:
        return Axis(self.axis.days * 24, self.block_days * 24, 24)

    @functools.cached_property
    def reach(self) -> Window:
        """The domain with the ground that shades it, and enough more to average the forcing's outer cells."""
        search = self.config.terrain.search_km
        rows, columns = terrain.margin(self.grid.lat(self.grid.window), self.grid.step, search * 1000)
        if max(rows, columns) > MAX_MARGIN:
            raise InputError(
                f"{self.config.file}: terrain.search_km = {search:g} reaches {max(rows, columns):,} cells, above the "
                f"limit of {MAX_MARGIN:,}. Lower it, or raise domain.resolution_arcsec."
            )
        degree = math.ceil(1 / self.grid.step)
        return self.grid.window.grown(max(rows, degree), max(columns, degree))

    @property
    def physics(self) -> Physics:
        chosen = self.config.physics
        optics = Optics(
            np.nan if chosen.aod is None else chosen.aod * atmosphere.TURBIDITY_PER_AOD,
            np.nan if chosen.ozone_du is None else chosen.ozone_du / 1000,
            atmosphere.DEFAULT_ALBEDO if chosen.albedo is None else chosen.albedo,
        )
        return Physics(optics, chosen.lapse_rate_k_per_km / 1000, chosen.longwave == "forcing")

    @functools.cached_property
    def terrain_settings(self) -> dict[str, Any]:
        """What a store may not change in place, by configuration key. Defaults are left out, so that a new key is
        no change."""
        domain = {"bounds": list(self.grid.bounds), "resolution_arcsec": self.grid.arcsec, "mask": self.mask.digest}
        sections = {"domain": domain, "terrain": self.config.terrain.model_dump(exclude_defaults=True)}
        return {"science_version": SCIENCE_VERSION} | _flat(sections)

    @functools.cached_property
    def settings(self) -> dict[str, Any]:
        forcing = self.config.inputs.forcing.model_dump(exclude_defaults=True, exclude={"path", "elevation"})
        sections = {"physics": self.config.physics.model_dump(exclude_defaults=True), "inputs": {"forcing": forcing}}
        return self.terrain_settings | _flat(sections)

    def attrs(self, title: str, **inputs: list[Path]) -> dict[str, Any]:
        """A product's global attributes."""
        provenance = {
            role: {"count": len(paths), "files": self.manifest.provenance(paths[:LISTED_FILES])}
            for role, paths in inputs.items()
        }
        return {
            "Conventions": "CF-1.10",
            "title": title,
            "source": f"tprad {metadata.version('tprad')}",
            "tprad_configuration": self.config.model_dump_json(exclude_none=True),
            "tprad_inputs": json.dumps(provenance),
        }

    def _conflict(self) -> str | None:
        remedy = (
            'Keep it and write a new version with output.version = "v2", or replace it with `tprad run --overwrite`.'
        )
        for store, settings in zip(self.products, (self.settings, self.terrain_settings), strict=True):
            attrs = store.attrs()
            old = attrs.get("tprad_settings", settings)
            changes = [
                f"{key} was {old.get(key, 'the default')} and is now {settings.get(key, 'the default')}"
                for key in sorted(old.keys() | settings.keys())
                if old.get(key) != settings.get(key)
            ]
            if changes:
                return f"{store.path} was made with other settings: {'; '.join(changes)}. {remedy}"
            if midnight(self.config.period.start) < attrs.get("tprad_start", -catalogue.FOREVER):
                first = day_of(attrs["tprad_start"])
                return f"{store.path} begins on {first}, and period.start cannot be earlier. {remedy}"
        return None

    def _check_unit_size(self) -> None:
        rows, columns = (min(self.tile, size) for size in self.grid.window.shape)
        layers = self.block_days * 24 * (len(self.variables) + 1) + 8 * self.config.terrain.azimuths
        if (size := 2 * rows * columns * layers) > MAX_UNIT_BYTES:
            raise InputError(
                f"{self.config.file}: one unit would hold {size / 1e6:.0f} MB, above the limit of "
                f"{MAX_UNIT_BYTES / 1e6:.0f} MB. Lower compute.tile_size or compute.block_days, in a new store."
            )


def _flat(table: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in table.items():
        if isinstance(value, dict):
            flat |= _flat(value, f"{prefix}{key}.")
        elif value is not None:
            flat[prefix + key] = value
    return flat
