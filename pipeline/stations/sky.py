"""Works out what a station does not measure: its horizon, and the cloudless sky and the cloud amount at each row."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from kernels.loops import horizon as horizon_search
from kernels.loops import reference_sky
from kernels.loops.reference_sky import Optics
from kernels.loops.shadows import in_sunlight
from kernels.loops.tile import HORIZON_STEP
from kernels.numerics import timeline
from kernels.numerics.arrays import BoolArray
from kernels.physics import atmosphere, clouds, iqbal, longwave, sun
from kernels.physics.longwave_models import Scheme
from kernels.physics.slope import cell_size
from pipeline.core.base.batches import batches, in_batches
from pipeline.core.base.period import SECONDS_PER_DAY, SECONDS_PER_HOUR, SECONDS_PER_MINUTE
from pipeline.core.definitions.methods import TOPICS
from pipeline.core.settings import Config
from pipeline.sources import dem, dem_checks
from pipeline.sources.mask import Mask
from pipeline.sources.stations.reading.record import Record
from pipeline.stations.running import running_count, running_mean

CLEAR_SKY = TOPICS["clear_sky"].default  # a station has no earlier version whose method it would keep
LIU_WINDOW = 21 * SECONDS_PER_MINUTE  # s; the window of the running means of Liu et al. (2020)
LONGEST_INSTANT = 120  # s; a row that spans no more than this gets the sky of its middle
LONGEST_COVER = 6 * SECONDS_PER_HOUR  # s; the most of a day that one temperature stands for
SUN_STEP_MINUTES = 10  # the rows within such a step share one position of the sun, to tell whether it is night
NIGHT_MU = -0.03  # a sun that is this low in the middle of such a step is down throughout it
LAPSE_RATE = 0.0065  # K m-1; for the default temperature

# The search for a station's horizon
AZIMUTHS = 48
SEARCH_METRES = 50_000
CELL_ARCSEC = 30  # about 1 km


class Horizon(NamedTuple):
    """The skyline around a station."""

    packed: np.ndarray  # its angle above the horizontal at each azimuth, in units of HORIZON_STEP
    sky_view: float  # a levelled sensor's [0-1]

    def sun_is_visible(self, east: np.ndarray, north: np.ndarray, up: np.ndarray) -> BoolArray:
        """Return whether the sun stands above the skyline, for each of its directions (a unit vector)."""
        azimuths = len(self.packed)
        by_azimuth = np.expand_dims(self.packed, tuple(range(1, up.ndim + 1)))
        skylines = np.broadcast_to(by_azimuth, (azimuths, *up.shape))
        return in_sunlight(skylines, east, north, up)


class CloudFraction(NamedTuple):
    """The cloud amount at each row of a record."""

    fraction: np.ndarray  # [0-1]; NaN where no well-lit row is within reach
    hours_since_sun: np.ndarray  # the hours to the nearest well-lit row, which despite the name may be a later one


def horizon(record: Record) -> Horizon | None:
    """Return the horizon of a 1 km cell that is centred on the station, or None if the station has no DEM.

    What is taken from the DEM's files, and any doubt about them, goes into the record's notes.
    """
    if not record.station.dem:
        return None
    lat, lon, _ = record.site
    half_cell = CELL_ARCSEC / 3600 / 2
    bounds = (lon - half_cell, lat - half_cell, lon + half_cell, lat + half_cell)
    config = Config.for_place(bounds, CELL_ARCSEC, record.station.dem)
    grid = config.domain.grid
    cell_lat = grid.lat(grid.window)

    margins = horizon_search.margin(cell_lat, grid.step, SEARCH_METRES)
    search_window = grid.window.grown(*margins)
    surveyed, survey_warnings = dem.survey(config, search_window, Mask(grid))
    elevation_model, readings, warnings = dem_checks.check(surveyed, config, search_window)
    record.notes.extend(f"{record.name}: {note}" for note in (*readings, *survey_warnings, *warnings))
    heights = elevation_model.heights(search_window)

    dx, dy = cell_size(cell_lat, grid.step)
    angles = horizon_search.horizons(heights, margins, dx, dy, AZIMUTHS, SEARCH_METRES)
    no_rise = np.zeros((1, 1))
    sky_view = horizon_search.sky_view(angles, no_rise, no_rise).item()
    packed = np.rint(angles.ravel() / HORIZON_STEP)
    return Horizon(packed, sky_view)


def clear_sky_beside(scheme: Scheme) -> str:
    """Return the method of the clear-sky shortwave that goes with some longwave models.

    The models of the first release, and its coefficient files, keep the clear sky that they came with.
    """
    if "highland" in (scheme.clear.model, scheme.cloudy.model):
        return CLEAR_SKY
    return TOPICS["clear_sky"].first_release


def cloudless(record: Record, clear_sky: str = CLEAR_SKY) -> pd.DataFrame:
    """Return the air and the cloudless sky at each row, with the record's index.

    The columns of the sky are float32 means over each row's interval, on open, level ground:

    clear, beam : tprad's global and direct flux [W m-2], by the method `clear_sky`
    long : the clear sky of Long et al. (2021) [W m-2]
    iqbal : Iqbal's model C at the mean mu [W m-2]
    mu : the cosine of the sun's zenith angle, 0 at night

    Those of the air are:

    temperature, vapour : [K] and [hPa]; NaN where they were not measured
    pressure : [hPa]; the standard atmosphere's where it was not measured
    water : precipitable water [cm], without gaps
    """
    _, _, elevation = record.site
    standard_pressure = atmosphere.standard_pressure(elevation)
    pressure = record.column("pressure")
    if not np.isfinite(pressure).all():
        pressure = np.nan_to_num(pressure, nan=standard_pressure)
    temperature = record.column("air_temperature")
    vapour = in_batches(atmosphere.saturation_vapour, temperature)
    vapour *= record.column("relative_humidity")
    water = _precipitable_water(record, vapour, temperature)

    sky = _cloudless_shortwave(record, pressure, water, clear_sky)
    air = {"temperature": temperature, "vapour": vapour, "pressure": pressure, "water": water}
    return pd.DataFrame(sky | air, index=record.data.index, copy=False)


def default_optics(record: Record) -> Optics:
    """Return the default turbidity, ozone and albedo of a station's place."""
    lat, _, elevation = record.site
    cos_lat = np.cos(np.radians(lat))
    return Optics(
        turbidity=atmosphere.default_turbidity(cos_lat, elevation),
        ozone=atmosphere.default_ozone(elevation),
        albedo=atmosphere.DEFAULT_ALBEDO,
    )


def _precipitable_water(record: Record, vapour: np.ndarray, temperature: np.ndarray) -> np.ndarray:
    """Return the precipitable water [cm] of each row.

    A gap takes the last value before it, or else the first after it. A record without any gets the default air's.
    """
    lat, _, elevation = record.site
    sea_temperature = atmosphere.default_sea_temperature(np.cos(np.radians(lat)))
    default_temperature = sea_temperature - LAPSE_RATE * elevation
    saturation = atmosphere.saturation_vapour(default_temperature)
    default_vapour = atmosphere.DEFAULT_RELATIVE_HUMIDITY * saturation
    default_water = float(atmosphere.precipitable_water(default_vapour, default_temperature))

    water = in_batches(atmosphere.precipitable_water, vapour, temperature)
    if not np.isnan(water).any():
        return water
    return pd.Series(water, copy=False).ffill().bfill().fillna(default_water).to_numpy()


def _cloudless_shortwave(
    record: Record, pressure: np.ndarray, water: np.ndarray, clear_sky: str
) -> dict[str, np.ndarray]:
    """Return the sky's columns of `cloudless`."""
    lat, lon, _ = record.site
    optics = default_optics(record)
    row_minutes = 0
    if record.length > LONGEST_INSTANT:
        row_minutes = record.length // SECONDS_PER_MINUTE
    start_minutes = record.centres / SECONDS_PER_MINUTE - row_minutes / 2

    sky = {name: np.zeros(len(start_minutes), np.float32) for name in ("clear", "beam", "long", "mu", "iqbal")}
    for batch in batches(len(start_minutes)):
        rows = np.arange(batch.start, batch.stop)
        if row_minutes == 0:
            rows = rows[~_is_surely_night(start_minutes[batch], lat, lon)]
        if rows.size == 0:
            continue
        starts = start_minutes[rows]
        # The kernel takes arrays of (interval, cell), and a station is one cell.
        air = (pressure[rows, np.newaxis], water[rows, np.newaxis])
        means = reference_sky.interval_means(starts, row_minutes, (lat, lon), *air, optics, clear_sky)
        _, normal_flux = sun.ephemeris(starts[:, np.newaxis])
        iqbal_sky = iqbal.model_c(means.mu, normal_flux, *air, *optics)
        columns = [means.total, means.beam, means.long, means.mu, iqbal_sky.total]
        for name, column in zip(sky, columns, strict=True):
            sky[name][rows] = column[:, 0]
    return sky


def _is_surely_night(minutes: np.ndarray, lat: float, lon: float) -> BoolArray:
    """Return whether the sun is well below the horizon at some instants [minutes since 1970]."""
    step_of_row, sun_steps = pd.factorize(np.floor(minutes / SUN_STEP_MINUTES))
    direction, _ = sun.ephemeris((sun_steps + 0.5) * SUN_STEP_MINUTES)
    _, _, mu = sun.seen_from(direction.T, lat, lon)
    return np.asarray(mu)[step_of_row] < NIGHT_MU


def well_lit(record: Record, sky: pd.DataFrame, skyline: Horizon | None) -> BoolArray:
    """Return whether each row's shortwave tells of the clouds.

    It does if the sun is high enough, and above the `skyline` (if there is one) at both ends of the row's interval.
    `sky` is the result of `cloudless`.
    """
    lat, lon, _ = record.site

    def is_high_enough(mu: np.ndarray, seconds: np.ndarray) -> BoolArray:
        is_high = mu > 0
        is_high[is_high] = mu[is_high] >= sun.least_well_lit_mu(seconds[is_high] / SECONDS_PER_MINUTE, lat)
        return is_high

    is_lit = in_batches(is_high_enough, sky["mu"].to_numpy(), record.centres)
    if skyline is not None:
        for seconds in (record.starts, record.starts + record.length):
            direction, _ = sun.ephemeris(seconds[is_lit] / SECONDS_PER_MINUTE)
            east, north, up = sun.seen_from(direction.T, lat, lon)
            is_lit[is_lit] = skyline.sun_is_visible(east, north, up)
    # Some loggers write zero outside fixed hours.
    has_shortwave = record.column("dsr") > 0
    return is_lit & has_shortwave


def warmth(record: Record) -> np.ndarray:
    """Return by how much [K] the air of each row is warmer than its mean over the 24 hours around.

    This is `clouds.hourly_warmth` for rows at any times. Near a gap the nearest whole
    day stands in; without one the result is 0.
    """
    temperature = record.column("air_temperature")
    seconds = record.centres
    known_rows = running_count(temperature, seconds, SECONDS_PER_DAY)
    covered_seconds = known_rows * min(record.step, LONGEST_COVER)
    has_whole_day = clouds.is_whole_day(covered_seconds / SECONDS_PER_DAY)

    day_means = running_mean(temperature, seconds, SECONDS_PER_DAY)
    whole_day_means = pd.Series(day_means[has_whole_day], index=seconds[has_whole_day])
    reach = SECONDS_PER_MINUTE * clouds.WARMTH_REACH
    nearest_mean = whole_day_means.reindex(seconds, method="nearest", tolerance=reach)
    return clouds.warmth(temperature, nearest_mean.to_numpy())


def cloud_fraction(record: Record, sky: pd.DataFrame, is_lit: BoolArray, reference: str) -> CloudFraction:
    """Return the cloud amount of every row, from the shortwave of the rows that are well lit.

    `reference` names the column of `sky` (the result of `cloudless`) that counts as clear: "long", or "iqbal", with
    which both fluxes are 21-minute means, as in Liu et al. (2020). Without a well-lit row, everything is NaN.
    """
    seconds = record.centres
    if not is_lit.any():
        return CloudFraction(np.full(len(seconds), np.nan), np.full(len(seconds), np.nan))

    measured = record.column("dsr")
    clear = sky[reference].to_numpy()
    if reference == "iqbal":
        measured = running_mean(np.where(is_lit, measured, np.nan), seconds, LIU_WINDOW)
        clear = running_mean(np.where(is_lit, clear, np.nan), seconds, LIU_WINDOW)
    lit_fraction = longwave.cloud_fraction(measured[is_lit], clear[is_lit])
    last_seen, next_seen = timeline.neighbours_at(seconds, seconds[is_lit], lit_fraction)
    seconds_from_sun = np.minimum(last_seen.distance, next_seen.distance)
    return CloudFraction(clouds.night_cloud(last_seen, next_seen), seconds_from_sun / SECONDS_PER_HOUR)
