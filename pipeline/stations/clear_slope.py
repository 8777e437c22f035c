"""Models the cloudless shortwave on a station's sloping sensor, which `extrapolate` scales to the measurements."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kernels.loops import horizon as horizon_search
from kernels.loops.instant import Scene, ShortwaveOptions, all_sky
from kernels.loops.tile import HORIZON_STEP
from kernels.numerics.arrays import Float64Array
from kernels.physics import atmosphere, sun
from kernels.physics.slope import surface_normal
from pipeline.core.base.period import SECONDS_PER_MINUTE
from pipeline.sources.stations.reading.record import Record
from pipeline.stations.sky import CLEAR_SKY, Horizon, default_optics

# A scene takes its precipitable water as a temperature and a vapour pressure, and any temperature will do for that.
NOMINAL_TEMPERATURE = 280.0  # K
NOMINAL_RADIUS = 10.0  # um; a scene needs a droplet radius even when it has no cloud
LEAST_NORMAL_UP = 1e-3  # keeps the gradient of a wall finite


class ClearLight(NamedTuple):
    """The cloudless flux on a slope [W m-2]."""

    beam: Float64Array
    scattered: Float64Array  # all other light: from the sky, and reflected by the ground


@dataclass(frozen=True)
class ClearSlope:
    """A sensor that lies in a slope, under a cloudless sky with the default aerosol and ozone."""

    record: Record  # gives the place
    horizon: Horizon | None  # without one, only the slope's own plane hides the sky
    slope: float  # degrees
    aspect: float  # degrees clockwise from north, downhill
    albedo: float  # the surrounding ground's [0-1]
    sky_model: str  # a name in `surface.SKY_MODELS`

    def light(self, seconds: np.ndarray, pressure: np.ndarray, water: np.ndarray) -> ClearLight:
        """Return the flux at some instants [UTC seconds since 1970].

        `pressure` [hPa] and the precipitable `water` [cm] broadcast against `seconds`.
        """
        lat, lon, _ = self.record.site
        direction, normal_flux = sun.ephemeris(seconds / SECONDS_PER_MINUTE)
        east, north, up = sun.seen_from(np.moveaxis(direction, -1, 0), lat, lon)
        normal_east, normal_north, normal_up = self._normal()
        incidence = east * normal_east + north * normal_north + up * normal_up
        if self.horizon:
            incidence *= self.horizon.sun_is_visible(east, north, up)

        optics = default_optics(self.record)
        water_per_hpa = atmosphere.precipitable_water(1.0, NOMINAL_TEMPERATURE)
        scene = Scene(
            mu=up,
            normal_flux=normal_flux,
            temperature=NOMINAL_TEMPERATURE,
            pressure=pressure,
            vapour=water / water_per_hpa,
            ozone=optics.ozone,
            turbidity=optics.turbidity,
            albedo=self.albedo,
            water_path=0.0,
            radius=NOMINAL_RADIUS,
            ice=0.0,
            cloud_fraction=0.0,
            incidence=incidence,
            sky_view=self._sky_view(),
        )
        fluxes = all_sky(scene, options=ShortwaveOptions(sky=self.sky_model, clear_sky=CLEAR_SKY))
        scattered = fluxes.diffuse.astype(float) + fluxes.reflected
        return ClearLight(fluxes.direct.astype(float), scattered)

    def _normal(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the east, north and up parts of the slope's unit normal."""
        return surface_normal(np.array(self.slope), np.array(self.aspect))

    def _sky_view(self) -> float:
        """Return the share of the sky's light [0-1] that neither the slope's own plane nor the horizon hides."""
        normal_east, normal_north, normal_up = self._normal()
        if self.horizon is None:
            return float((1 + normal_up) / 2)
        limited_up = max(float(normal_up), LEAST_NORMAL_UP)
        # The kernel takes maps, and a station is a map of one cell.
        rise_east = np.full((1, 1), -normal_east / limited_up)
        rise_north = np.full((1, 1), -normal_north / limited_up)
        angles = HORIZON_STEP * self.horizon.packed.reshape(-1, 1, 1)
        return horizon_search.sky_view(angles, rise_east, rise_north).item()
