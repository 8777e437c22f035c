"""The sun, the cloudless sky and the cloud amount at each row of a record."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from kernels.loops import horizon as terrain
from kernels.loops import reference_sky
from kernels.loops.overpass import in_sunlight
from kernels.loops.reference_sky import Optics
from kernels.loops.tile import HORIZON_STEP
from kernels.numerics import timeline
from kernels.physics import atmosphere, iqbal, longwave, sun
from kernels.physics.slope import cell_size
from pipeline.core.settings import Config
from pipeline.sources import dem
from pipeline.sources.mask import Mask
from pipeline.sources.stations.reading.record import Record

BATCH = 200_000  # rows at once
LIU_WINDOW = 21 * 60  # seconds
AZIMUTHS, SEARCH_METRES, DEM_ARCSEC = 48, 50_000, 30


class Horizon(NamedTuple):
    packed: np.ndarray  # by azimuth, in HORIZON_STEP
    sky_view: float  # of a levelled sensor


def horizon(record: Record) -> Horizon | None:
    """From the station's DEM, as a 1 km cell centred on it sees it; None without one."""
    if not record.station.dem:
        return None
    lat, lon, _ = record.site
    half = DEM_ARCSEC / 7200
    config = Config.for_place((lon - half, lat - half, lon + half, lat + half), DEM_ARCSEC, record.station.dem)
    grid = config.domain.grid
    margins = terrain.margin(grid.lat(grid.window), grid.step, SEARCH_METRES)
    reach = grid.window.grown(*margins)
    height = dem.survey(config, reach, Mask(grid))[0].heights(reach)
    dx, dy = cell_size(grid.lat(grid.window), grid.step)
    angles, level = terrain.horizons(height, margins, dx, dy, AZIMUTHS, SEARCH_METRES), np.zeros((1, 1))
    return Horizon(np.rint(angles.ravel() / HORIZON_STEP), terrain.sky_view(angles, level, level).item())


def cloudless(record: Record) -> pd.DataFrame:
    """By row: the air, with defaults where it is missing, and mu, `clear`, `beam`, `long` and `iqbal` as means."""
    lat, lon, elevation = record.site
    pressure = np.nan_to_num(record.column("pressure"), nan=atmosphere.standard_pressure(elevation))
    cos_lat, temperature = np.cos(np.radians(lat)), record.column("air_temperature")
    vapour = record.column("relative_humidity") * atmosphere.saturation_vapour(temperature)
    usual = atmosphere.default_sea_temperature(cos_lat) - 0.0065 * elevation
    water = pd.Series(atmosphere.precipitable_water(vapour, temperature)).ffill().bfill()
    humid = atmosphere.DEFAULT_RELATIVE_HUMIDITY * atmosphere.saturation_vapour(usual)
    water = water.fillna(float(atmosphere.precipitable_water(humid, usual))).to_numpy()
    optics = Optics(
        atmosphere.default_turbidity(cos_lat, elevation), atmosphere.default_ozone(elevation), atmosphere.DEFAULT_ALBEDO
    )
    length = record.length // 60 if record.length > 120 else 0
    starts, parts = record.centres / 60 - length / 2, []
    for rows in (slice(first, first + BATCH) for first in range(0, len(starts), BATCH)):
        air = pressure[rows, None], water[rows, None]
        means = reference_sky.interval_means(starts[rows], length, (lat, lon), *air, optics)
        normal_flux = sun.ephemeris(starts[rows, None])[1]
        theirs = iqbal.model_c(means.mu, normal_flux, *air, *optics).total
        parts.append(np.hstack([*means, theirs], dtype=np.float32))
    frame = pd.DataFrame(np.vstack(parts), record.data.index, ["clear", "beam", "long", "mu", "iqbal"])
    return frame.assign(temperature=temperature, vapour=vapour, pressure=pressure, water=water)


def well_lit(record: Record, sky: pd.DataFrame, skyline: Horizon | None) -> np.ndarray:
    """The rows whose shortwave tells of the clouds: the sun is high enough, and never behind the terrain."""
    lit = sky["mu"].to_numpy() >= sun.well_lit(record.centres / 60, record.site[0])
    for moment in (record.starts, record.starts + record.length):
        if not skyline:
            break
        east, north, up = sun.seen_from(sun.ephemeris(moment[lit] / 60)[0].T, *record.site[:2])
        angles = np.broadcast_to(skyline.packed[:, None], (len(skyline.packed), up.size))
        lit[lit] = in_sunlight(angles, east, north, up)
    return lit & (record.column("dsr") > 0)  # some loggers write zero outside fixed hours


def running_mean(values: np.ndarray, seconds: np.ndarray, width: float) -> np.ndarray:
    """Over a centred window, of the values that are there. Rows at its very edges count half."""
    known = np.isfinite(values)
    sums = [np.r_[0, np.cumsum(each, dtype=float)] for each in (np.where(known, values, 0), known)]
    edges = [np.searchsorted(seconds, seconds + s * width / 2, side) for s in (1, -1) for side in ("left", "right")]
    total, count = (each[edges[0]] + each[edges[1]] - each[edges[2]] - each[edges[3]] for each in sums)
    return np.divide(total, count, out=np.full(len(values), np.nan), where=count > 0)


def warmth(record: Record) -> np.ndarray:
    """As `timeline.warmth`, for rows at any times."""
    temperature, seconds = record.column("air_temperature"), record.centres
    known = np.r_[0, np.cumsum(np.isfinite(temperature))]
    first, last = (np.searchsorted(seconds, seconds + side * 43200) for side in (-1, 1))
    whole = (known[last] - known[first]) * min(record.step, 6 * 3600) >= timeline.WHOLE_DAY * 86400
    means = pd.Series(running_mean(temperature, seconds, 86400)[whole], seconds[whole])
    mean = means.reindex(seconds, method="nearest", tolerance=60 * timeline.WARMTH_REACH).to_numpy()
    return np.nan_to_num(temperature - mean)


def cloud_fraction(record: Record, sky: pd.DataFrame, lit: np.ndarray, reference: str) -> tuple[np.ndarray, np.ndarray]:
    """By row, linear between the well-lit ones within reach; and the hours to the nearest of those."""
    seconds, flux, clear = record.centres, record.column("dsr"), sky[reference].to_numpy()
    if not lit.any():
        return np.full((2, len(seconds)), np.nan)  # type: ignore[return-value]
    if reference == "iqbal":
        flux, clear = (running_mean(np.where(lit, each, np.nan), seconds, LIU_WINDOW) for each in (flux, clear))
    seen, when = longwave.cloud_fraction(flux[lit], clear[lit]), seconds[lit]
    before, after = np.searchsorted(when, seconds, "right") - 1, np.searchsorted(when, seconds, "left")
    back = np.where(before >= 0, seconds - when[before], np.inf)
    ahead = np.where(after < len(when), when[np.minimum(after, len(when) - 1)] - seconds, np.inf)
    nearest, reach = seen[np.where(back <= ahead, before, after)], 60 * timeline.REACH
    cloud = np.where(np.maximum(back, ahead) <= reach, np.interp(seconds, when, seen), nearest)
    return np.where(np.minimum(back, ahead) <= reach, cloud, np.nan), np.minimum(back, ahead) / 3600
