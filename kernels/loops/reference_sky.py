"""The cloudless sky over the forcing's own cells and intervals, against which its shortwave is measured."""

from typing import NamedTuple

import numpy as np

from kernels.numerics.fastmath import at_least, where
from kernels.numerics.jit import FloatOrArray, formula, loop, singles
from kernels.physics import longwave, shortwave, sun


class Optics(NamedTuple):
    """What the clear sky depends on besides the sun and the weather."""

    turbidity: FloatOrArray
    ozone: FloatOrArray
    albedo: FloatOrArray


class Reference(NamedTuple):
    """Horizontal interval means, as (interval, ...)."""

    total: np.ndarray
    beam: np.ndarray
    long: np.ndarray  # Long's DSR0
    mu: np.ndarray


@formula
def sunlit(mu_before: FloatOrArray, mu_after: FloatOrArray) -> tuple[FloatOrArray, FloatOrArray]:
    """The share of a step with the sun up, and the mean mu during that share."""
    share, _ = sun.positive_part(mu_before, mu_after)
    return share, 0.5 * (at_least(mu_before, 0.0) + at_least(mu_after, 0.0))


@loop
def _means(
    direction: np.ndarray,
    normal_flux: np.ndarray,
    orbit: np.ndarray,
    site: np.ndarray,
    air: np.ndarray,
    out: Reference,
) -> None:
    up_x, up_y, up_z = site[0], site[1], site[2]
    cells, steps = up_z.size, direction.shape[1] - 1
    weight, mu = np.empty(cells, np.float32), np.empty(cells, np.float32)
    for t in range(len(direction)):
        pressure, water, flux, season = air[0, t], air[1, t], normal_flux[t], orbit[t]
        turbidity, ozone, albedo = air[2, t], air[3, t], air[4, t]
        total, beam, long, mean_mu = out.total[t], out.beam[t], out.long[t], out.mu[t]
        for s in range(steps):
            (x0, y0, z0), (x1, y1, z1) = direction[t, s], direction[t, s + 1]
            day = False
            for i in range(cells):
                before, after = x0 * up_x[i] + y0 * up_y[i] + z0 * up_z[i], x1 * up_x[i] + y1 * up_y[i] + z1 * up_z[i]
                share, mu[i] = sunlit(before, after)
                weight[i] = share / np.float32(steps)
                day |= share > 0.0
            if not day:
                continue
            for i in range(cells):
                t_b, t_all = shortwave.clear_sky(mu[i], pressure[i], water[i], ozone[i], turbidity[i], albedo[i])
                above = weight[i] * flux * mu[i]
                total[i] += where(above > 0.0, above * t_all, 0.0)
                beam[i] += where(above > 0.0, above * t_b, 0.0)
            for i in range(cells):
                reference = weight[i] * longwave.reference_shortwave(mu[i], pressure[i], season)
                long[i] += where(weight[i] > 0.0, reference, 0.0)
                mean_mu[i] += weight[i] * mu[i]


def interval_means(
    starts: np.ndarray,
    length: int,
    site: tuple[FloatOrArray, FloatOrArray],
    pressure: FloatOrArray,
    water: FloatOrArray,
    optics: Optics,
) -> Reference:
    """Means over intervals of `length` minutes (0 for instants) that begin at `starts` [minutes since 1970].

    `site` is latitude and longitude [degrees]; `pressure` is (interval, *site's shape), and the rest broadcast to it.
    The steps are those of the hourly kernel, so that a clear-sky index taken here gives the flux back there.
    """
    lat, lon = (np.broadcast_to(member, pressure.shape[1:]).ravel() for member in site)
    lat, lon = np.radians(lat), np.radians(lon)
    cells = np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    days = (starts + length // 2).astype(np.int64).astype("datetime64[m]").astype("datetime64[D]")
    day_of_year = (days - days.astype("datetime64[Y]")).astype(int) + 1
    orbit, cells, air = singles(
        np.cos(2 * np.pi * day_of_year / 365),
        cells,
        np.stack(np.broadcast_arrays(pressure, water, *optics)).reshape(5, len(starts), -1),
    )
    out = Reference(*(np.zeros(air.shape[1:], np.float32) for _ in Reference._fields))
    _means(*sun.track(starts, length), orbit, cells, air, out)
    return Reference(*(member.reshape(pressure.shape) for member in out))
