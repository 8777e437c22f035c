"""The cloudless sky over the forcing's own cells and intervals.

The forcing's shortwave is divided by it to give the clear-sky index and the cloud fraction.
"""

from typing import NamedTuple

import numpy as np

from kernels.numerics.arrays import BoolOrArray, Float32Array, FloatArray, FloatOrArray
from kernels.numerics.fastmath import at_least, where
from kernels.numerics.jit import as_float32, formula, loop
from kernels.physics import longwave, shortwave, sun
from kernels.physics.clear_skies import CLEAR_SKIES, absorbing_water


class Optics(NamedTuple):
    """What the clear sky depends on besides the sun and the weather."""

    turbidity: FloatOrArray  # Angstrom's beta
    ozone: FloatOrArray  # cm
    albedo: FloatOrArray


class Reference(NamedTuple):
    """Means of the cloudless sky on open, level ground, as (interval, ...)."""

    total: np.ndarray  # W m-2
    beam: np.ndarray
    # The simpler clear-sky shortwave of Long et al. (2021), from which cloud fraction is taken. It is not longwave.
    long: np.ndarray
    mu: np.ndarray


@formula
def sunlit(mu_before: FloatOrArray, mu_after: FloatOrArray) -> tuple[FloatOrArray, FloatOrArray]:
    """Return the share of a step in which the sun is up, and the mean mu during that share."""
    share, _ = sun.positive_part(mu_before, mu_after)
    mean_mu = 0.5 * (at_least(mu_before, 0.0) + at_least(mu_after, 0.0))
    return share, mean_mu


@loop
def _add_up_steps(
    direction: Float32Array,
    normal_flux: Float32Array,
    orbit: Float32Array,
    vertical: Float32Array,
    air: Float32Array,
    out: Reference,
) -> None:
    """Add the cloudless sky of each step of each interval to `out`.

    direction : the sun's direction at the steps' edges, as (interval, edge, 3)
    orbit : the `_place_in_orbit` of each interval
    vertical : each cell's upward unit vector, in the same Earth-fixed axes, as (3, cell)
    air : pressure, absorbing water and the three members of Optics, as (5, interval, cell)
    """
    up_x = vertical[0]
    up_y = vertical[1]
    up_z = vertical[2]
    cells = up_z.size
    steps = direction.shape[1] - 1
    weight = np.empty(cells, np.float32)  # the share of the interval that the sunlit part of a step takes up
    mu = np.empty(cells, np.float32)

    for interval in range(len(direction)):
        flux = normal_flux[interval]
        season = orbit[interval]
        pressure = air[0, interval]
        water = air[1, interval]
        turbidity = air[2, interval]
        ozone = air[3, interval]
        albedo = air[4, interval]
        total = out.total[interval]
        beam = out.beam[interval]
        long = out.long[interval]
        mean_mu = out.mu[interval]

        for step in range(steps):
            x0, y0, z0 = direction[interval, step]
            x1, y1, z1 = direction[interval, step + 1]
            any_sunlit: BoolOrArray = False
            for i in range(cells):
                mu_before = x0 * up_x[i] + y0 * up_y[i] + z0 * up_z[i]
                mu_after = x1 * up_x[i] + y1 * up_y[i] + z1 * up_z[i]
                share, mu[i] = sunlit(mu_before, mu_after)
                weight[i] = share / np.float32(steps)
                any_sunlit |= share > 0.0
            if not any_sunlit:
                continue

            for i in range(cells):
                through = shortwave.clear_sky(mu[i], pressure[i], water[i], ozone[i], turbidity[i], albedo[i])
                above = weight[i] * flux * mu[i]
                total[i] += where(above > 0.0, above * through.total, 0.0)
                beam[i] += where(above > 0.0, above * through.beam, 0.0)
            for i in range(cells):
                simple_sky = longwave.reference_shortwave(mu[i], pressure[i], season)
                long[i] += where(weight[i] > 0.0, weight[i] * simple_sky, 0.0)
                mean_mu[i] += weight[i] * mu[i]


def interval_means(
    starts: np.ndarray,
    length: int,
    site: tuple[FloatOrArray, FloatOrArray],
    pressure: FloatArray,
    water: FloatOrArray,
    optics: Optics,
    method: str = "li2023",
) -> Reference:
    """Return the cloudless sky's means over some intervals, each with the shape of `pressure`.

    The steps are those of the hourly kernel, so a clear-sky index taken here gives the flux back there.

    starts : the intervals' starts [minutes since 1970]
    length : the length of each interval [minutes]; 0 for instants
    site : latitude and longitude [degrees]
    pressure : [hPa], as (interval, *the site's shape); `water` [cm] and `optics` broadcast to it
    method : a name in `clear_skies.CLEAR_SKIES`; Long's clear sky does not depend on it
    """
    absorbing = absorbing_water(water, CLEAR_SKIES[method])
    air_members = np.broadcast_arrays(pressure, absorbing, *optics)
    air = np.stack(air_members).reshape(len(air_members), len(starts), -1)
    vertical = _verticals(*site, pressure.shape[1:])
    orbit = _place_in_orbit(starts + length // 2)
    direction, normal_flux = sun.track(starts, length)

    means = [np.zeros(air.shape[1:], np.float32) for _ in Reference._fields]
    orbit, vertical, air = as_float32(orbit, vertical, air)
    _add_up_steps(direction, normal_flux, orbit, vertical, air, Reference(*means))
    shaped = [mean.reshape(pressure.shape) for mean in means]
    return Reference(*shaped)


def _verticals(lat: FloatOrArray, lon: FloatOrArray, shape: tuple[int, ...]) -> FloatArray:
    """Return each cell's upward unit vector in the Earth-fixed axes of `sun.ephemeris`, as (3, cell)."""
    lat_radians = np.radians(np.broadcast_to(lat, shape).ravel())
    lon_radians = np.radians(np.broadcast_to(lon, shape).ravel())
    x = np.cos(lat_radians) * np.cos(lon_radians)
    y = np.cos(lat_radians) * np.sin(lon_radians)
    z = np.sin(lat_radians)
    return np.stack([x, y, z])


def _place_in_orbit(minutes: np.ndarray) -> FloatArray:
    """Return cos(2 pi day / 365) for times in minutes since 1970, as Long's clear sky takes it."""
    times = minutes.astype(np.int64).astype("datetime64[m]")
    days = times.astype("datetime64[D]")
    new_years_days = days.astype("datetime64[Y]")
    day_of_year = (days - new_years_days).astype(int) + 1
    return np.cos(2 * np.pi * day_of_year / 365)
