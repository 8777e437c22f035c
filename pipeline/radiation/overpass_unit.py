"""The work of one unit of the overpass product: each day's shortwave, from its air, its optics and its clouds."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kernels.loops import flags, overpass
from kernels.loops.flags import OverpassFlags
from kernels.loops.hourly.aloft import DEFAULT_AIR
from kernels.loops.instant import ShortwaveOptions
from kernels.loops.tile import FILL, WEATHER, Ground, Physics
from kernels.numerics.arrays import FloatOrArray
from kernels.physics import atmosphere, cloud_optics
from pipeline.core.base.grid import Grid, Window
from pipeline.core.base.period import DAY, OBSERVATION_EPOCH, Span
from pipeline.core.definitions.variables import OVERPASS
from pipeline.core.settings.science import OverpassTable
from pipeline.core.store.store import Store
from pipeline.engine.product import counts
from pipeline.engine.stage import UnitOutput
from pipeline.ingest import swaths
from pipeline.ingest.optics import OpticsAtCells, OpticsReader
from pipeline.ingest.profile_reader import ProfileResampler
from pipeline.ingest.resampling import IngestedForcing, TileResampler
from pipeline.ingest.swaths import View
from pipeline.sources.gridded.columns import COLUMNS
from pipeline.sources.satellite import clouds
from pipeline.terrain.ground import read_ground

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


def compute_block(inputs: OverpassInputs, observed_days: list[Span], block: Span, tile: Window) -> UnitOutput:
    """Return a block's layers on one tile. The days that are not among `observed_days` are missing."""
    shape = (block.days, *tile.shape)
    packed = {name: np.full(shape, FILL, np.uint16) for name in inputs.variables}
    times = np.full(shape, NO_TIME, np.int32)
    quality = np.full(shape, OverpassFlags.NOT_OBSERVED | flags.MISSING, np.uint32)
    terrain_status = inputs.terrain.read("quality", *tile.slices)
    is_inside = terrain_status & flags.NOT_COMPUTED == 0

    ground = None  # it is read only if some day has seen the tile
    for day in observed_days:
        layer = (day.start - block.start) // DAY
        view = swaths.read(inputs.swaths, day, tile)
        is_seen = np.isfinite(view.seconds) & is_inside
        quality[layer] = view.details  # this replaces NOT_OBSERVED; an unseen cell has it in its details
        quality[layer][~is_seen] |= flags.MISSING
        if not is_seen.any():
            continue
        if ground is None:
            ground = read_ground(inputs.terrain, inputs.grid, tile, block)

        # The kernel computes every cell, so those that were not seen borrow a time.
        any_time = view.seconds[is_seen][0]
        seconds = np.where(is_seen, view.seconds, any_time).astype(np.int64)
        values, status = _radiate(inputs, ground, view, day, seconds, tile)

        since_epoch = seconds + 60 * day.start - OBSERVATION_EPOCH.astype(np.int64)  # a Span is in minutes
        times[layer] = np.where(is_seen, since_epoch, NO_TIME)
        quality[layer] |= status * is_seen
        for name in inputs.variables:
            where_seen = np.where(is_seen, values[name], np.nan)
            packed[name][layer] = OVERPASS[name].packed_as.pack(where_seen)
            if name not in DESCRIPTIVE:
                is_missing = packed[name][layer] == FILL
                quality[layer][is_missing] |= flags.MISSING

    quality = np.where(is_inside, quality | terrain_status, np.uint32(flags.NOT_COMPUTED))
    return {**packed, "observation_time": times, "quality": quality}, counts(quality)


def _radiate(
    inputs: OverpassInputs, ground: Ground, view: View, day: Span, seconds: np.ndarray, tile: Window
) -> tuple[dict[str, FloatOrArray], np.ndarray]:
    """Return every variable of OVERPASS, and the flags of the air, the optics and the cloud model.

    `seconds` is each cell's time since the day's start.
    """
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
        multiple_scattering=switches.multiple_scattering,
        yang=switches.clear_sky == "yang",
        sky=inputs.physics.sky,
        clear_sky=inputs.physics.clear_sky,
    )
    fluxes = overpass.radiate(seconds + 60 * day.start, sky, ground, options, switches.terrain)

    specific_humidity = atmosphere.specific_humidity(air.vapour, air.pressure)
    values = {
        **fluxes,
        "air_temperature": air.unless(flags.NO_TEMPERATURE, air.temperature),
        "specific_humidity": air.unless(flags.NO_HUMIDITY, specific_humidity),
        "pressure": air.unless(flags.NO_PRESSURE, air.pressure),
        "cloud_phase": view.phase,
        "cloud_water_path": view.water_path,
        "cloud_radius": view.radius,
        "view_zenith": view.zenith,
        "aod": optics.turbidity / atmosphere.TURBIDITY_PER_AOD,
        "ozone": DOBSON_PER_CM * optics.ozone,
    }

    status = (air.status & flags.COMMON) | optics.status
    is_outside_fit = cloud_optics.outside_fit(fluxes["mu"], water_path, view.radius, is_ice)
    status[is_outside_fit & (water_path > 0)] |= flags.OUT_OF_RANGE
    return values, status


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
