"""Aerosol, ozone and albedo at any place: from the configured maps, or a constant, or else a flagged default."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kernels.loops import flags
from kernels.loops.hourly.variables import HOURLY
from kernels.loops.reference_sky import Optics
from kernels.loops.tile import Ground
from kernels.numerics.arrays import FloatArray, FloatOrArray
from kernels.physics import atmosphere
from pipeline.core.base.grid import Grid
from pipeline.core.base.period import DAY, Span, day_of
from pipeline.core.definitions.albedo import SNOW_CAPPED, shapes_any
from pipeline.core.definitions.variables import is_shortwave
from pipeline.core.settings.inputs import OPTICS
from pipeline.core.store.store import Store
from pipeline.engine.context import RunContext
from pipeline.engine.stage import ByDay
from pipeline.ingest import surface_maps
from pipeline.ingest.optics_maps import Filled, Maps, Retrieved
from pipeline.sources.gridded.albedo import comes_from_forcing
from pipeline.sources.satellite import surface
from pipeline.sources.satellite.archive import Archive

# The tables of the maps. With [physics], which has the constants, they shape the optics.
OPTICS_KEYS = tuple(f"inputs.{role}" for role in OPTICS)
POINTS_PER_SIDE = 7  # the points at which the maps are sampled, along each side of a forcing cell
CM_PER_DOBSON_UNIT = 1e-3
EDGE_NUDGE = 1e-6  # map cells: a point on an edge falls in the same cell however its coordinate was rounded


class OpticsAtCells(NamedTuple):
    """The optics of some cells on one day. The members broadcast to the cells' shape."""

    turbidity: np.ndarray  # Angstrom's beta, the aerosol's optical depth at 1 um
    ozone: np.ndarray  # cm
    black_sky: np.ndarray  # the albedo for the direct beam
    white_sky: np.ndarray  # the albedo for diffuse light
    status: NDArray[np.uint32]  # the flags of defaults and of filled gaps
    snow_share: FloatOrArray = np.nan  # the share of the ground that a satellite saw under snow, or NaN

    def with_albedo(self, albedo: np.ndarray) -> "OpticsAtCells":
        """Return the optics with the forcing's albedo in place of the default, wherever that is not NaN."""
        is_known = np.isfinite(albedo)
        chosen = np.where(is_known, albedo, self.white_sky)
        status = np.where(is_known, self.status & ~np.uint32(flags.DEFAULT_ALBEDO), self.status)
        return self._replace(black_sky=chosen, white_sky=chosen, status=status)

    @property
    def mean(self) -> Optics:
        """The optics with the mean of the two albedos.

        They serve a product that follows the sun through the day. The actual (blue-sky) albedo mixes the two by
        the share of diffuse light, so such a day has no single one.
        """
        albedo = (self.black_sky + self.white_sky) / 2
        return Optics(self.turbidity, self.ozone, albedo)


class _Reading(NamedTuple):
    """The values of one role at some points, and their flags."""

    layers: list[np.ndarray]  # one, or two for a map of albedo
    status: NDArray[np.uint32]


@dataclass(frozen=True)
class OpticsReader:
    """Gives a unit the optics of any day and place. It is small enough to be sent with the unit.

    constants : by role, in the inputs' own units: aerosol optical depth at 550 nm, Dobson units, albedo
    maps : by role, the store of the daily maps and its grid
    albedo_from_forcing : whether the ingested forcing has the albedo, for which `at` gives only the default
    caps_snow : whether snow limits the terrain's emission
    albedo_format : that of [inputs.albedo], if there is one
    """

    constants: dict[str, float] = field(default_factory=dict)
    maps: dict[str, tuple[Store, Grid]] = field(default_factory=dict)
    albedo_from_forcing: bool = False
    caps_snow: bool = False
    albedo_format: str = ""

    def for_hours(self, day: Span, ground: Ground, variables: list[str]) -> tuple[Ground, Optics]:
        """Return what the hourly kernel takes on one day: the ground with its snow and flags, and the optics."""
        lat = ground.lat[:, np.newaxis] if ground.lat.ndim == 1 else ground.lat
        at_cells = self.at(day, lat, ground.lon, ground.layers.height)
        optics = at_cells.mean

        relevant_flags = 0
        if any(is_shortwave(HOURLY[name]) for name in variables):
            relevant_flags = flags.COMMON
        elif shapes_any(variables, self.caps_snow):
            relevant_flags = flags.DEFAULT_ALBEDO | flags.OPTICS_FILLED
        if self.albedo_from_forcing:
            optics = optics._replace(albedo=np.nan)
            relevant_flags &= ~flags.DEFAULT_ALBEDO  # the forcing's own status says where it stands in

        status = ground.status | (at_cells.status & relevant_flags)
        snow_share = at_cells.snow_share if self.caps_snow else 0.0
        return ground._replace(status=status.astype(np.uint16), snow_share=snow_share), optics

    def at(self, day: Span, lat: FloatOrArray, lon: FloatOrArray, height: FloatOrArray) -> OpticsAtCells:
        """Return one day's optics at points whose latitude, longitude [degrees] and height [m] broadcast."""
        cos_lat = np.cos(np.radians(lat))
        aerosol = _converted(
            self._read("aerosol", day, lat, lon),
            factor=atmosphere.TURBIDITY_PER_AOD,
            default=atmosphere.default_turbidity(cos_lat, height),
            default_flag=flags.DEFAULT_AEROSOL,
        )
        ozone = _converted(
            self._read("ozone", day, lat, lon),
            factor=CM_PER_DOBSON_UNIT,
            default=atmosphere.default_ozone(height),
            default_flag=flags.DEFAULT_OZONE,
        )
        of_ground = self._read("albedo", day, lat, lon)
        snow_share: FloatOrArray = np.nan
        if self.albedo_format in surface.SNOW_KINDS:
            mapped_albedo, snow_share = of_ground.layers
            of_ground = of_ground._replace(layers=[mapped_albedo])
        albedo = _converted(
            of_ground,
            factor=1.0,
            default=atmosphere.DEFAULT_ALBEDO,
            default_flag=flags.DEFAULT_ALBEDO,
        )
        return OpticsAtCells(
            turbidity=aerosol.layers[0],
            ozone=ozone.layers[0],
            black_sky=albedo.layers[0],
            white_sky=albedo.layers[-1],  # a constant has one layer for both
            status=aerosol.status | ozone.status | albedo.status,
            snow_share=snow_share,
        )

    def cell_means(
        self,
        day: Span,
        lat: FloatArray,
        lon: FloatArray,
        height: FloatArray,
        cell_size: tuple[float, float],
    ) -> Optics:
        """Return one day's optics as means over cells that may be larger than those of the maps.

        lat, lon, height : the cells' centres and heights [degrees, degrees, m], all of one shape
        cell_size : a cell's extent in latitude and in longitude [degrees]
        """
        if not self.maps:
            return self.at(day, lat, lon, height).mean

        lat_size, lon_size = cell_size
        offsets = (np.arange(POINTS_PER_SIDE) + 0.5) / POINTS_PER_SIDE - 0.5
        with_point_axes = (..., np.newaxis, np.newaxis)
        point_lat = lat[with_point_axes] + lat_size * offsets[:, np.newaxis]
        point_lon = lon[with_point_axes] + lon_size * offsets
        at_points = self.at(day, point_lat, point_lon, height[with_point_axes]).mean

        points_shape = np.broadcast_shapes(point_lat.shape, point_lon.shape)
        means = []
        for member in at_points:
            at_every_point = np.broadcast_to(member, points_shape)
            means.append(at_every_point.mean(axis=(-2, -1)))
        return Optics(*means)

    def _read(self, role: str, day: Span, lat: FloatOrArray, lon: FloatOrArray) -> _Reading:
        """Return a role's values in the input's own unit: those of the map cells that hold the points, or its constant.

        They are NaN where the role has neither.
        """
        if role not in self.maps:
            constant = np.array(self.constants.get(role, np.nan))
            return _Reading([constant], np.zeros((), np.uint32))

        store, grid = self.maps[role]
        west, _, _, north = grid.bounds
        row = _cell_index((north - lat) / grid.step, grid.window.bottom)
        column = _cell_index((lon - west) / grid.step, grid.window.right)
        top = row.min()
        left = column.min()
        region = (ByDay.day_index(day), slice(top, row.max() + 1), slice(left, column.max() + 1))
        # The index 0 takes the one day that is read.
        points = (..., 0, row - top, column - left)
        values = store.read("values", *region)[points]
        if role == "albedo" and self.albedo_format in surface.KINDS:
            values = surface_maps.PACKING.unpack(values)
        status = store.read("status", *region)[points]
        return _Reading(list(values), status)


def _cell_index(position: FloatOrArray, size: int) -> NDArray[np.int64]:
    """Return the cell that holds each position [cells from a map's edge], or the nearest of its `size` cells."""
    return np.clip(position + EDGE_NUDGE, 0, size - 1).astype(np.int64)


def _converted(reading: _Reading, factor: float, default: FloatOrArray, default_flag: int) -> _Reading:
    """Return a reading in the kernels' unit, which is the input's times `factor`, with a flagged default for NaN."""
    layers = [np.where(np.isnan(layer), default, factor * layer) for layer in reading.layers]
    is_default = np.isnan(reading.layers[0])
    status = reading.status | np.uint32(default_flag) * is_default
    return _Reading(layers, status)


class OpticsInputs:
    """The configured inputs of aerosol, ozone and albedo.

    stages : for each input, the stage whose store holds its final maps
    reader : the object that reads those stores, and knows the constants
    """

    def __init__(self, context: RunContext) -> None:
        config = context.config
        self._config = config
        self._retrieved: list[Retrieved] = []
        self.stages: list[Maps] = []
        for role in OPTICS:
            if getattr(config.inputs, role):
                retrieved, final = _stages_of(context, role)
                self._retrieved.append(retrieved)
                self.stages.append(final)

        constants = {}
        for role, key in OPTICS.items():
            constant = getattr(config.physics, key)
            if constant is not None:
                constants[role] = constant
        maps = {stage.archive.role: (stage.store, stage.grid) for stage in self.stages}
        self.reader = OpticsReader(
            constants,
            maps,
            albedo_from_forcing=comes_from_forcing(config),
            caps_snow=config.methods["terrain_emission"] == SNOW_CAPPED,
            albedo_format=config.inputs.albedo.format if config.inputs.albedo else "",
        )

    def files(self, span: Span) -> dict[str, list[Path]]:
        """Return, by role, the files that the maps of a span may rest on."""
        return {stage.name: _serving_files(stage, span) for stage in self._retrieved}

    def input_warnings(self, span: Span) -> list[str]:
        """Return warnings about files that are not used, and about the days of a span that no file serves."""
        messages = []
        for stage in self._retrieved:
            messages += stage.archive.warnings + stage.coverage_warnings(span)
        for stage in self._retrieved:
            days = _unserved_days(stage, span)
            if days:
                messages.append(
                    f"inputs.{stage.name} has no file for {len(days):,} day(s), "
                    f"from {day_of(days[0].start)}; a flagged default stands in."
                )
        return messages

    def input_errors(self, span: Span) -> list[str]:
        """Return a refusal for each input that serves no day of a span, unless gaps are allowed."""
        messages = []
        for stage in self._retrieved:
            days = _unserved_days(stage, span)
            serves_no_day = bool(days) and len(days) == span.days
            if serves_no_day and not self._config.period.allow_gaps:
                first_file = stage.archive.granules[0].path
                messages.append(
                    f"{first_file}: no file of inputs.{stage.name} serves the domain from {span}. "
                    f"Add the files, remove [inputs.{stage.name}], "
                    "or set period.allow_gaps = true to use a flagged default."
                )
        return messages


def _stages_of(context: RunContext, role: str) -> tuple[Retrieved, Maps]:
    """Return the stage that reads an input's files, and the one whose store holds its final maps."""
    archive = Archive(context.config, role, context.ledger)
    if getattr(context.config.inputs, role).format in surface.KINDS:
        mosaic = surface_maps.Mosaic(context, archive)
        return mosaic, surface_maps.FilledMosaic(mosaic)
    retrieved = Retrieved(context, archive)
    return retrieved, Filled(retrieved) if retrieved.role.days else retrieved


def _serving_files(stage: Retrieved, span: Span) -> list[Path]:
    """Return the files of a span's days and of the days that may fill their gaps, each once."""
    paths = []
    for day in span.grown(stage.role.days * DAY).whole_days():
        paths += [granule.path for granule in stage.granules(day)]
    return list(dict.fromkeys(paths))


def _unserved_days(stage: Retrieved, span: Span) -> list[Span]:
    """Return the days of a span for which an input has no file, not even one that may fill them."""
    return [day for day in span.whole_days() if not _serving_files(stage, day)]
