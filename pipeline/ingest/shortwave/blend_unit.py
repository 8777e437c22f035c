"""The work of one unit of the blend: a day's sky on a tile of the lattice, from both sources by their shares."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kernels.loops import flags
from kernels.loops.reference_sky import Optics, Reference
from kernels.loops.tile import WEATHER, Physics
from kernels.numerics import resample, timeline
from kernels.numerics.arrays import FloatArray, FloatOrArray
from kernels.numerics.timeline import MAX_INDEX, TINY_FLUX, Clock
from kernels.physics import atmosphere, cloud_weight, longwave, snow
from kernels.physics.beam_split import BEAM_SPLITS, CloudlessSky
from kernels.physics.longwave_cloudy import MEAN_HOURS
from kernels.physics.sun import SOLAR_CONSTANT
from pipeline.core.base.grid import Window
from pipeline.core.base.period import HOUR, HOURS_PER_DAY, Span
from pipeline.core.store.store import Store
from pipeline.engine.stage import ByDay, UnitOutput
from pipeline.ingest.optics import OpticsReader
from pipeline.ingest.resampling import IngestedForcing, TileResampler
from pipeline.ingest.shortwave.hours import LEAST_MU
from pipeline.ingest.weather.air import ForcingAir
from pipeline.ingest.weather.beam import LEAST_INDEX, HourlyIndices, modelled_direct_index
from pipeline.ingest.weather.clear_sky import ClearSky
from pipeline.ingest.weather.hourly import Derived, ForcingCells, WeatherFrame, combined
from pipeline.sources.shortwave.view import Lattice

# The share that is left to a satellite over snow. `python -m accuracy FOLDER satellite` shows how it was chosen.
TRUST_OVER_SNOW = 0.2
# Thin snow misleads a satellite too. It has the albedo of sand, so it is told from that by the air's temperature.
THIN_SNOW_ALBEDOS = (0.3, 0.4)
THIN_SNOW_TEMPERATURES = (283.0, 278.0)  # K
LEAST_FLAGGED_SHARE = 0.005  # a source with no more than this is not flagged
LEAST_SHARE_ALONE = 0.5  # with this share, the second source serves alone where the forcing has a gap

Fields = dict[str, FloatArray]


@dataclass(frozen=True)
class BlendInputs:
    """What a unit takes to its worker."""

    lattice: Lattice
    seen: Store | None  # None on a day without files
    heights: Store
    forcing: IngestedForcing
    optics: OpticsReader
    physics: Physics
    fields: tuple[str, ...]  # those of FINE_SKY that are stored


class _Cloudless(NamedTuple):
    """The cloudless sky of a day's hours."""

    sky: ClearSky
    clock: Clock
    means: Reference


def blend(inputs: BlendInputs, day: Span, tile: Window) -> UnitOutput:
    """Return a unit's `weather`, and as its `status` the flags of SHORTWAVE_SOURCE."""
    cells = inputs.lattice.cells(tile)
    site = ForcingCells(*cells.centres(cells.window), inputs.heights.read("height", *tile.slices))
    forcing = _forcing_at(inputs, day, tile)
    air = _air(forcing, site, inputs.physics)
    optics, snow_share = _optics_and_snow(inputs.optics, day, site, forcing, air)
    sky = ClearSky(WeatherFrame(day.hours, site), air, optics, inputs.physics.clear_sky)
    clock = Clock(day.start, HOUR, HOUR, HOURS_PER_DAY)
    cloudless = _Cloudless(sky, clock, sky.means(clock).by_sample)

    weight, total, beam_fraction = _seen(inputs.seen, day, tile)
    is_day = cloudless.means.total > 0
    weight = np.where(is_day, weight, 0)
    share = weight * (1 - (1 - TRUST_OVER_SNOW) * snow_share)
    serves_alone = np.isnan(forcing["clear_sky_index"]) & (weight >= LEAST_SHARE_ALONE)
    share = np.where(serves_alone, 1, np.minimum(share, 1))

    index = np.minimum(total / (cloudless.means.total + TINY_FLUX), MAX_INDEX)
    direct = _direct_index(index, weight, beam_fraction, cloudless, inputs.physics.beam)
    fields = {
        "satellite_share": share,
        "clear_sky_index": _mixed(forcing["clear_sky_index"], index, share),
        "direct_index": _mixed(_direct_index_of_forcing(forcing, cloudless, inputs.physics.beam), direct, share),
    }
    if "cloud" in inputs.fields:
        fields |= _clouds(forcing, total, share, air, cloudless, day)
    weather = np.stack([fields[name] for name in inputs.fields], dtype=np.float32)

    status = flags.FROM_SATELLITE * (share > LEAST_FLAGGED_SHARE)
    status |= flags.FROM_FORCING * (is_day & (share < 1 - LEAST_FLAGGED_SHARE))
    status |= flags.DISTRUSTED_OVER_SNOW * (weight - share > LEAST_FLAGGED_SHARE)
    return {"weather": weather, "status": status.astype(np.uint16)}, {}


def _seen(store: Store | None, day: Span, tile: Window) -> FloatArray:
    if store is None:
        return np.zeros((3, HOURS_PER_DAY, *tile.shape), np.float32)
    return store.read("seen", ByDay.day_index(day), *tile.slices)[:, :, 0]


def _forcing_at(inputs: BlendInputs, day: Span, tile: Window) -> Fields:
    """Return the WEATHER fields at the cells of a tile, with NaN for those that the forcing lacks.

    A cell outside the domain takes the weather at its edge, since the forcing need reach no farther.
    """
    grid = inputs.lattice.grid
    cells = inputs.lattice.cells(tile)
    domain_lat = grid.lat(grid.window)
    domain_lon = grid.lon(grid.window)
    lat = cells.lat.clip(domain_lat.min(), domain_lat.max())[:, np.newaxis]
    lon = cells.lon.clip(domain_lon.min(), domain_lon.max())
    row, column = np.broadcast_arrays(*inputs.forcing.source_grid.positions_of(lat, lon))
    resampler = TileResampler(inputs.forcing, (row, column))
    weather = resampler.read(day)
    weather.values[:, :, resampler.outside] = np.nan

    absent = np.broadcast_to(np.float32(np.nan), weather.status.shape)
    fields: Fields = dict.fromkeys(WEATHER, absent) | dict(zip(WEATHER, weather.values, strict=False))
    fields["clear_sky_index"] = np.where(weather.status & flags.NO_SHORTWAVE, np.nan, fields["clear_sky_index"])
    return fields


def _air(forcing: Fields, site: ForcingCells, physics: Physics) -> ForcingAir:
    """Return the forcing's air at the cells' own heights."""
    at_sea_level = (forcing["sea_temperature"], forcing["sea_log_pressure"], forcing["humidity_fraction"])
    at_cells = atmosphere.at_height(*at_sea_level, site.height, physics.lapse_rate)
    temperature, pressure, vapour = (np.asarray(member, np.float32) for member in at_cells)
    water_ratio = np.nan_to_num(forcing["water_ratio"], nan=1.0)
    return ForcingAir(temperature, pressure, vapour, np.array(False), Derived({}, combined()), water_ratio)


def _optics_and_snow(
    reader: OpticsReader, day: Span, site: ForcingCells, forcing: Fields, air: ForcingAir
) -> tuple[Optics, FloatArray]:
    """Return the optics that the hourly kernel will have at the cells, and the share of snow on their ground."""
    at_cells = reader.at(day, site.lat, site.lon, site.height)
    own = at_cells.mean
    optics = Optics(
        turbidity=_or_else(forcing["sea_turbidity"] * atmosphere.aerosol_thinning(site.height), own.turbidity),
        ozone=_or_else(forcing["sea_ozone"] - atmosphere.OZONE_LAPSE * site.height, own.ozone),
        albedo=_or_else(forcing["forcing_cell_albedo"], own.albedo),
    )
    albedo = optics.albedo if reader.albedo_from_forcing else own.albedo
    thin_snow = _ramp(albedo, THIN_SNOW_ALBEDOS) * _ramp(np.nan_to_num(air.temperature), THIN_SNOW_TEMPERATURES)
    by_albedo = np.maximum(snow.share_from_albedo(albedo), thin_snow)
    return optics, np.fmax(by_albedo, at_cells.snow_share).astype(np.float32)


def _or_else(values: FloatArray, default: FloatOrArray) -> FloatArray:
    return np.where(np.isnan(values), default, values).astype(np.float32)


def _ramp(values: FloatOrArray, ends: tuple[float, float]) -> FloatArray:
    """Return 0 at the first of two ends and 1 at the second, with a line between."""
    first, second = ends
    return np.clip((np.asarray(values) - first) / (second - first), 0, 1)


def _mixed(of_forcing: FloatArray, of_satellite: FloatArray, share: FloatArray) -> FloatArray:
    return np.where(share >= 1, of_satellite, resample.blend(of_forcing, of_satellite, share))


def _split(index: FloatArray, cloudless: _Cloudless, beam: str) -> FloatArray:
    """Return the direct index that the hourly kernel would give a clear-sky index."""
    means = cloudless.means
    return np.asarray(BEAM_SPLITS[beam](index, CloudlessSky(means.total, means.beam, SOLAR_CONSTANT * means.mu)))


def _direct_index(
    index: FloatArray, weight: FloatArray, beam_fraction: FloatArray, cloudless: _Cloudless, beam: str
) -> FloatArray:
    """Return the second source's beam over the cloudless one: its own, or else that of the method `beam`."""
    means = cloudless.means
    if beam == "logistic":
        indices = HourlyIndices(index, index, is_well_lit=(weight > 0) & (means.mu >= LEAST_MU))
        modelled = modelled_direct_index(indices, cloudless.clock, cloudless.sky)
    else:
        modelled = _split(index, cloudless, beam)
    own = beam_fraction * index * means.total / (means.beam + TINY_FLUX)
    return np.where(np.isnan(own), modelled, own)


def _direct_index_of_forcing(forcing: Fields, cloudless: _Cloudless, beam: str) -> FloatArray:
    given = forcing["direct_index"]
    if np.isfinite(given).all():
        return given
    dimming = np.minimum(forcing["clear_sky_index"] / np.maximum(forcing["lit_index"], LEAST_INDEX), 1)
    return np.where(np.isnan(given), _split(forcing["lit_index"], cloudless, beam) * dimming, given)


def _clouds(
    forcing: Fields, total: FloatArray, share: FloatArray, air: ForcingAir, cloudless: _Cloudless, day: Span
) -> Fields:
    """Return the clouds that the longwave takes. The forcing's mean and weight move as far as its fraction does."""
    means = cloudless.means
    days = day.hours[:, np.newaxis, np.newaxis] / (HOUR * HOURS_PER_DAY)
    reference = cloud_weight.low_sun_reference(means.long, means.mu, air.pressure, days)
    seen_cloud = np.asarray(longwave.cloud_fraction(total, reference + TINY_FLUX))
    cloud = _mixed(forcing["cloud"], seen_cloud, share)
    change = timeline.running_mean(np.nan_to_num(cloud - forcing["cloud"]), MEAN_HOURS)
    cloud_mean = np.clip(forcing["cloud_mean"] + change, 0, 1)

    weight = np.array(forcing["cloud_weight"])
    has_moved = (change != 0) & np.isfinite(weight)
    signs = cloud_weight.Signs(
        cloud=forcing["cloud_mean"][has_moved],
        humidity=forcing["humidity_fraction"][has_moved],
        darkness=0.0,
        warmth=forcing["warmth"][has_moved],
        warming=0.0,
        mu=means.mu[has_moved],
        flicker=0.0,
    )
    weight[has_moved] += cloud_weight.from_signs(signs._replace(cloud=cloud_mean[has_moved]))
    weight[has_moved] -= cloud_weight.from_signs(signs)
    return {"cloud": cloud, "cloud_mean": cloud_mean, "cloud_weight": np.clip(weight, 0, 1)}
