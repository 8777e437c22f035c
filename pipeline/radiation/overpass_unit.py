"""The work of one unit of the overpass product: each day's shortwave, from its air, its optics and its clouds."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kernels.loops import flags, overpass
from kernels.loops.flags import OverpassFlags
from kernels.loops.hourly.aloft import DEFAULT_AIR
from kernels.loops.instant import ShortwaveOptions
from kernels.loops.overpass import SunOverCells
from kernels.loops.tile import FILL, WEATHER, Ground, Physics
from kernels.numerics.arrays import BoolArray, FloatOrArray
from kernels.physics import atmosphere, cloud_optics
from pipeline.core.base.grid import Grid, Window
from pipeline.core.base.period import DAY, OBSERVATION_EPOCH, Span
from pipeline.core.definitions.variables import OVERPASS
from pipeline.core.settings.science import WITHIN_CLOUD, OverpassTable
from pipeline.core.store.store import Store
from pipeline.core.store.template import Axis
from pipeline.engine.product import counts
from pipeline.engine.stage import UnitOutput
from pipeline.ingest import swaths
from pipeline.ingest.optics import OpticsAtCells, OpticsReader
from pipeline.ingest.profile_reader import ProfileResampler
from pipeline.ingest.resampling import IngestedForcing, TileResampler
from pipeline.ingest.swaths import View
from pipeline.sources.gridded.columns import COLUMNS
from pipeline.sources.satellite import clouds
from pipeline.terrain.ground import read_ground_under

NO_TIME = -(1 << 31)  # the observation time of a cell that was not seen
THINNEST_CLOUD = np.float32(0.25)  # g m-2: one packed unit of water path
DOBSON_PER_CM = 1000
AIR_FIELDS = [WEATHER.index(name) for name in ("sea_temperature", "sea_log_pressure", "humidity_fraction")]
ALBEDO_FIELD = WEATHER.index("forcing_cell_albedo")

# These variables describe the scene and are no fluxes, so a lack of them does not raise the flag `missing`.
DESCRIPTIVE = ("cloud_water_path", "cloud_radius", "albedo")


@dataclass(frozen=True)
class OverpassInputs:
    """What a unit takes to its worker."""

    grid: Grid
    terrain: Store
    terrain_axes: dict[str, Axis]
    swaths: Store
    forcing: IngestedForcing | None
    optics: OpticsReader
    physics: Physics
    switches: OverpassTable
    variables: list[str]
    column_roles: set[str]  # the columns that come from the forcing
    profiles: IngestedForcing | None


class _Air(NamedTuple):
    """The air at each cell's height and instant."""

    temperature: FloatOrArray  # K
    pressure: FloatOrArray  # hPa
    vapour: FloatOrArray  # hPa
    status: np.ndarray  # the forcing's flags
    albedo: np.ndarray | None = None  # the forcing's, if that serves

    def unless(self, flag: int, values: FloatOrArray) -> np.ndarray:
        """Return values, with NaN where the forcing has a flag."""
        return np.where(self.status & flag, np.nan, values)


class _Pass(NamedTuple):
    """What the satellite saw of some cells on one day."""

    day: Span
    view: View
    is_seen: BoolArray
    seconds: np.ndarray  # each cell's time since the day's start
    sun: SunOverCells


def compute_block(inputs: OverpassInputs, observed_days: list[Span], block: Span, tile: Window) -> UnitOutput:
    """Return a block's layers on one tile. The days that are not among `observed_days` are missing."""
    shape = (block.days, *tile.shape)
    arrays: dict[str, np.ndarray] = {name: np.full(shape, FILL, np.uint16) for name in inputs.variables}
    arrays["observation_time"] = np.full(shape, NO_TIME, np.int32)
    quality = arrays["quality"] = np.full(shape, OverpassFlags.NOT_OBSERVED | flags.MISSING, np.uint32)
    terrain_status = inputs.terrain.read("quality", *tile.slices)
    is_inside = terrain_status & flags.NOT_COMPUTED == 0

    views = {}
    is_ever_seen = np.zeros(tile.shape, bool)
    for day in observed_days:
        view = swaths.read(inputs.swaths, day, tile)
        is_seen = np.isfinite(view.seconds) & is_inside
        flags_of_day = quality[_layer_of(day, block)]
        flags_of_day[...] = view.details  # this replaces NOT_OBSERVED; an unseen cell has it in its details
        flags_of_day |= ~is_seen * np.uint32(flags.MISSING)
        is_ever_seen |= is_seen
        if is_seen.any():
            views[day] = (view, is_seen)

    if views:
        # Only the rectangle around the cells that were seen is computed.
        rows, columns = part = _rectangle_around(is_ever_seen)
        window = Window(
            tile.top + rows.start, tile.left + columns.start, tile.top + rows.stop, tile.left + columns.stop
        )
        passes = []
        for day, (view, is_seen) in views.items():
            view_of_part = View._make(field[part] for field in view)
            passes.append(_pass_of(day, view_of_part, is_seen[part], inputs.grid, window))
        suns = [each.sun for each in passes]
        for_level = "dsr_level" in inputs.variables
        ground = read_ground_under(suns, inputs.terrain, inputs.terrain_axes, inputs.grid, window, for_level)
        for seen in passes:
            layers = {name: array[_layer_of(seen.day, block)][part] for name, array in arrays.items()}
            _fill_layers(layers, inputs, ground, seen, window)

    quality |= terrain_status
    np.copyto(quality, flags.NOT_COMPUTED, where=~is_inside)
    return arrays, counts(quality)


def _layer_of(day: Span, block: Span) -> int:
    return (day.start - block.start) // DAY


def _rectangle_around(is_chosen: BoolArray) -> tuple[slice, slice]:
    """Return the rows and the columns from the first to the last that hold a chosen cell."""
    rows = np.flatnonzero(is_chosen.any(axis=1)).tolist()
    columns = np.flatnonzero(is_chosen.any(axis=0)).tolist()
    return slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1)


def _pass_of(day: Span, view: View, is_seen: BoolArray, grid: Grid, window: Window) -> _Pass:
    """Return a day's pass. The kernel computes every cell, so those that were not seen borrow a time."""
    any_time = view.seconds.flat[is_seen.argmax()]
    seconds = np.where(is_seen, view.seconds, any_time).astype(np.int64)
    sun = overpass.sun_over(grid.lat(window), grid.lon(window), seconds + 60 * day.start)
    return _Pass(day, view, is_seen, seconds, sun)


def _fill_layers(
    layers: dict[str, np.ndarray], inputs: OverpassInputs, ground: Ground, seen: _Pass, window: Window
) -> None:
    """Put the packed values, the times and the flags of the cells that a pass saw into one day's `layers`."""
    values, status = _radiate(inputs, ground, seen, window)
    day_since_epoch = 60 * seen.day.start - OBSERVATION_EPOCH.astype(np.int64)  # a Span is in minutes
    np.copyto(layers["observation_time"], seen.seconds + day_since_epoch, where=seen.is_seen)
    quality = layers["quality"]
    quality |= status * seen.is_seen
    for name in inputs.variables:
        np.copyto(layers[name], OVERPASS[name].packed_as.pack(values[name]), where=seen.is_seen)
        if name not in DESCRIPTIVE:
            quality |= (layers[name] == FILL) * np.uint32(flags.MISSING)


def _radiate(
    inputs: OverpassInputs, ground: Ground, seen: _Pass, tile: Window
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Return the wanted variables of OVERPASS, and the flags of the air, the optics and the cloud model."""
    day, view, _, seconds, sun = seen
    air = _air(inputs, ground, day, seconds, tile)
    optics = inputs.optics.at(day, ground.lat[:, np.newaxis], ground.lon, ground.layers.height)
    if air.albedo is not None:
        optics = optics.with_albedo(air.albedo)
    columns = _columns(inputs, day, seconds, tile)
    optics = _with_columns(optics, columns, ground.layers.height)
    column_vapour = air.vapour * columns.get("water", 1.0)  # the kernel takes the water vapour column from it
    if inputs.profiles:
        of_forcing = air
        air = _with_levels(of_forcing, ProfileResampler(inputs.profiles, ground), day, seconds)
        column_vapour = column_vapour * air.temperature / of_forcing.temperature

    # A cloud so thin that its water path rounds to zero is still not a clear sky.
    rounds_to_clear = (view.phase > clouds.CLEAR) & (view.water_path == 0)
    water_path = np.where(rounds_to_clear, THINNEST_CLOUD, view.water_path)
    is_ice = view.phase == clouds.ICE
    sky = overpass.Sky(
        temperature=air.temperature,
        pressure=air.pressure,
        vapour=column_vapour,
        ozone=optics.ozone,
        turbidity=optics.turbidity,
        black_sky_albedo=optics.black_sky,
        white_sky_albedo=optics.white_sky,
        water_path=water_path,
        radius=view.radius,
        ice=is_ice,
    )
    switches = inputs.switches
    options = ShortwaveOptions(
        multiple_scattering=switches.multiple_scattering is not False,
        cloud_reflections=switches.multiple_scattering != WITHIN_CLOUD,
        yang=switches.clear_sky == "yang",
        sky=inputs.physics.sky,
        clear_sky=inputs.physics.clear_sky,
    )
    fluxes = overpass.radiate(sun, sky, ground, options, switches.terrain, inputs.variables)
    values = {name: fluxes[name] if name in fluxes else _of_scene(name, air, optics, view) for name in inputs.variables}

    status = (air.status & flags.COMMON) | optics.status
    is_outside_fit = cloud_optics.outside_fit(fluxes["mu"], water_path, view.radius, is_ice)
    status |= (is_outside_fit & (water_path > 0)) * np.uint32(flags.OUT_OF_RANGE)
    return values, status


def _of_scene(name: str, air: _Air, optics: OpticsAtCells, view: View) -> np.ndarray:
    """Return one of the variables that describe the air and the clouds. The others are not computed."""
    recipes: dict[str, Callable[[], np.ndarray]] = {
        "air_temperature": lambda: air.unless(flags.NO_TEMPERATURE, air.temperature),
        "specific_humidity": lambda: air.unless(
            flags.NO_HUMIDITY, atmosphere.specific_humidity(air.vapour, air.pressure)
        ),
        "pressure": lambda: air.unless(flags.NO_PRESSURE, air.pressure),
        "cloud_phase": lambda: view.phase,
        "cloud_water_path": lambda: view.water_path,
        "cloud_radius": lambda: view.radius,
        "view_zenith": lambda: view.zenith,
        "aod": lambda: optics.turbidity / atmosphere.TURBIDITY_PER_AOD,
        "ozone": lambda: DOBSON_PER_CM * optics.ozone,
    }
    return np.asarray(recipes[name]())


def _air(inputs: OverpassInputs, ground: Ground, day: Span, seconds: np.ndarray, tile: Window) -> _Air:
    """Return the forcing's air at each cell's height and second of the day, or the default air without a forcing."""
    height = ground.layers.height
    lapse_rate = np.float32(inputs.physics.lapse_rate)
    if not inputs.forcing:
        return _default_air(ground, lapse_rate)

    resampler = TileResampler(inputs.forcing, tile)
    reads_albedo = inputs.optics.albedo_from_forcing
    fields, status = resampler.at(day, seconds, [*AIR_FIELDS, ALBEDO_FIELD] if reads_albedo else AIR_FIELDS)
    sea_temperature, sea_log_pressure, humidity = fields[: len(AIR_FIELDS)]
    height = np.where(resampler.outside, np.nan, height)
    temperature, pressure, vapour = atmosphere.at_height(
        sea_temperature, sea_log_pressure, humidity, height, lapse_rate
    )
    return _Air(temperature, pressure, vapour, status, albedo=fields[-1] if reads_albedo else None)


def _columns(inputs: OverpassInputs, day: Span, seconds: np.ndarray, tile: Window) -> dict[str, FloatOrArray]:
    """Return, by role, the fields of the columns that come from the forcing, at each cell's second of the day."""
    if not (inputs.forcing and inputs.column_roles):
        return {}
    roles = sorted(inputs.column_roles)
    positions = [WEATHER.index(COLUMNS[role].field) for role in roles]
    fields, _ = TileResampler(inputs.forcing, tile).at(day, seconds, positions)
    return dict(zip(roles, fields, strict=True))


def _with_columns(optics: OpticsAtCells, columns: dict[str, FloatOrArray], height: np.ndarray) -> OpticsAtCells:
    """Return the optics with the forcing's aerosol and ozone, if any, whose flags are among those of its air."""
    if "aerosol" in columns:
        turbidity = columns["aerosol"] * atmosphere.aerosol_thinning(height)
        status = optics.status & ~np.uint32(flags.DEFAULT_AEROSOL)
        optics = optics._replace(turbidity=np.asarray(turbidity), status=status)
    if "ozone" in columns:
        ozone = columns["ozone"] - atmosphere.OZONE_LAPSE * height
        optics = optics._replace(ozone=ozone, status=optics.status & ~np.uint32(flags.DEFAULT_OZONE))
    return optics


def _with_levels(air: _Air, levels: ProfileResampler, day: Span, seconds: np.ndarray) -> _Air:
    """Return the air from the pressure levels. Where they have a gap, the given air stays, and is flagged."""
    (temperature, log_pressure, humidity), status_of_levels = levels.at(day, seconds)
    is_known = np.isfinite(temperature + air.temperature)
    vapour = humidity * atmosphere.saturation_vapour(temperature)
    with_pressure = air.status & ~np.uint32(flags.DEFAULT_PRESSURE | flags.NO_PRESSURE)
    return air._replace(
        temperature=np.where(is_known, temperature, air.temperature),
        pressure=np.where(is_known, np.exp(log_pressure), air.pressure),
        vapour=np.where(is_known, vapour, air.vapour),
        status=np.where(is_known, with_pressure | status_of_levels, air.status | DEFAULT_AIR),
    )


def _default_air(ground: Ground, lapse_rate: np.float32) -> _Air:
    height = ground.layers.height
    cos_lat = np.cos(np.radians(ground.lat))[:, np.newaxis]
    temperature = atmosphere.default_sea_temperature(cos_lat) - lapse_rate * height
    vapour = atmosphere.DEFAULT_RELATIVE_HUMIDITY * atmosphere.saturation_vapour(temperature)
    status = np.full(height.shape, DEFAULT_AIR, np.uint32)
    return _Air(temperature, atmosphere.standard_pressure(height), vapour, status)
