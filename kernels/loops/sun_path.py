"""Integrates the clear sky over a strip through one hour, with the shadows of the skyline."""

from typing import Any

import numpy as np

from kernels.loops.reference_sky import sunlit
from kernels.loops.strip import filled
from kernels.loops.tile import HORIZON_STEP, Ground
from kernels.numerics.fastmath import PI, arctan2, at_least, sin_acute, sqrt, where
from kernels.numerics.jit import FloatOrArray, step
from kernels.physics import atmosphere, shortwave, sun
from kernels.physics.shortwave import CLEAR_SKY_ALBEDO


@step
def _place_sun(s: Any, direction: Any, ground: Ground, row: int, first: int, shaded: bool) -> None:
    """Move the sun on: its height, its incidence on the slope, and how far it stands above the skyline."""
    x, y, z = direction
    sin_lat, cos_lat = ground.lat[0, row], ground.lat[1, row]
    for i in range(filled(s)):
        s.last_mu[i], s.last_incidence[i], s.last_clearance[i] = s.mu[i], s.incidence[i], s.clearance[i]
        east, north, up = sun.local_direction(x, y, z, sin_lat, cos_lat, s.sin_lon[i], s.cos_lon[i])
        s.mu[i] = s.clearance[i] = up
        s.incidence[i] = east * s.normal_east[i] + north * s.normal_north[i] + up * s.normal_up[i]
        s.sector[i], s.skyline[i] = east, north
    if not shaded:
        return
    azimuths = len(ground.horizon)
    per_radian = np.float32(azimuths) / (2.0 * PI)
    lowest, highest = np.int32(azimuths), np.int32(0)
    for i in range(filled(s)):
        s.sector[i], s.skyline[i] = (arctan2(-s.sector[i], -s.skyline[i]) + PI) * per_radian, 0.0
    for i in range(filled(s)):
        lowest, highest = min(lowest, np.int32(s.sector[i])), max(highest, np.int32(s.sector[i]))
    # A strip sees the sun in few sectors, so weighting each of their rows beats looking every cell up.
    for sector in range(lowest, highest + 2):
        azimuth, position = np.uint64(sector % azimuths), np.float32(sector)
        for i in range(filled(s)):
            weight = at_least(1.0 - abs(s.sector[i] - position), 0.0)
            s.skyline[i] += weight * np.float32(ground.horizon[azimuth, row, np.uint64(first + i)])
    for i in range(filled(s)):
        s.clearance[i] -= sin_acute(s.skyline[i] * (HORIZON_STEP * PI / 180.0))


@step
def _add_step(s: Any, normal_flux: FloatOrArray) -> None:
    """Add the clear sky between the sun's last two places, solving for the moment when it crosses the skyline.

    Each polynomial has a pass of its own: in one long pass the processor would wait on the chain of results.
    """
    for i in range(filled(s)):
        s.share[i], s.mean_mu[i] = sunlit(s.last_mu[i], s.mu[i])
        s.air_mass[i] = shortwave.air_mass(s.mean_mu[i])
    for i in range(filled(s)):
        s.t_gas[i] = shortwave.gas_transmittance(s.air_mass[i], (s.mixed_gases[i], s.ozone_depth[i], s.water[i]))
    for i in range(filled(s)):
        s.t_rayleigh[i] = shortwave.rayleigh_transmittance(s.air_mass[i], s.air_pressure[i])
    for i in range(filled(s)):
        s.aerosol[i] = shortwave.aerosol_depth(s.air_mass[i], s.turbidity[i])
    for i in range(filled(s)):
        s.aerosol[i] = shortwave.unabsorbed(s.aerosol[i])
    for i in range(filled(s)):
        mu = s.mean_mu[i]
        t_beam, scattered = shortwave.scattering(mu, s.t_rayleigh[i], s.aerosol[i])
        t_b, above = s.t_gas[i] * t_beam, normal_flux * (s.share[i] * mu)
        s.beam[i] = normal_flux * t_b
        s.above[i] += above
        s.flat_beam[i] += above * t_b
        s.clear[i] += above * (t_b + s.t_gas[i] * scattered)
        # Without the addition this compiles to a masked store, which is slow on AMD processors.
        s.brightest[i] = at_least(s.brightest[i], where(s.share[i] > 0.0, t_b, 0.0)) + 0.0
    for i in range(filled(s)):
        share, middle = sun.positive_part(s.last_clearance[i], s.clearance[i])
        s.level_beam[i] += s.beam[i] * share * at_least(s.last_mu[i] + middle * (s.mu[i] - s.last_mu[i]), 0.0)
        s.slope_beam[i] += (
            s.beam[i] * share * at_least(s.last_incidence[i] + middle * (s.incidence[i] - s.last_incidence[i]), 0.0)
        )


@step
def mu_bounds(s: Any, direction: np.ndarray, sin_lat: float, cos_lat: float) -> tuple[float, float]:
    """Bounds on mu over the strip and an hour. No cell's differs from the middle one's by more than their distance."""
    last = filled(s) - 1
    sin_lon, cos_lon = s.sin_lon[last // 2], s.cos_lon[last // 2]
    west = sqrt((s.sin_lon[0] - sin_lon) ** 2 + (s.cos_lon[0] - cos_lon) ** 2)
    east = sqrt((s.sin_lon[last] - sin_lon) ** 2 + (s.cos_lon[last] - cos_lon) ** 2)
    lowest, highest, margin = 1.0, -1.0, max(west, east) + 1e-3
    for edge in range(len(direction)):
        x, y, z = direction[edge, 0], direction[edge, 1], direction[edge, 2]
        mu = sun.local_direction(x, y, z, sin_lat, cos_lat, sin_lon, cos_lon)[2]
        lowest, highest = min(lowest, mu), max(highest, mu)
    return lowest - margin, highest + margin


@step
def follow_sun(
    s: Any, direction: np.ndarray, flux: float, ground: Ground, place: Any, shaded: bool, placed: bool
) -> None:
    """Through one hour. `placed` says that the hour before has left the sun where this one starts."""
    row, first = place
    for i in range(filled(s)):
        water = atmosphere.precipitable_water(s.vapour[i], s.temperature[i])
        s.mixed_gases[i], s.ozone_depth[i], s.water[i] = shortwave.gases(s.air_pressure[i], water, s.ozone[i])
    for i in range(filled(s)):
        s.clear[i] = s.flat_beam[i] = s.level_beam[i] = s.slope_beam[i] = s.brightest[i] = s.above[i] = 0.0
    for edge in range(np.int64(placed), len(direction)):
        _place_sun(s, (direction[edge, 0], direction[edge, 1], direction[edge, 2]), ground, row, first, shaded)
        if edge and mu_bounds(s, direction[edge - 1 : edge + 1], ground.lat[0, row], ground.lat[1, row])[1] > 0.0:
            _add_step(s, flux / np.float32(len(direction) - 1))
    for i in range(filled(s)):
        s.clear[i] = shortwave.with_reflections(s.clear[i], CLEAR_SKY_ALBEDO, s.albedo[i])
