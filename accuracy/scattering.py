"""What each reading of "without multiple scattering" in Li et al. (2023) does to the flux under a cloud."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from accuracy.tables import Table
from kernels.numerics.arrays import BoolOrArray, FloatOrArray
from kernels.physics import atmosphere, clear_air, cloud_optics, shortwave
from kernels.physics.cloud_optics import CloudLayer

NORMAL_FLUX = 1361.0  # W m-2
ALBEDOS = (0.2, 0.8)

READINGS: dict[str, Callable[[CloudLayer], CloudLayer]] = {
    "A14 is 1": lambda cloud: cloud._replace(diffuse=1.0),
    'no reflections: `"within_cloud"`': cloud_optics.without_reflections,
    "both, and no more light than the cloud takes from the beam: `false`": cloud_optics.without_multiple_scattering,
}


class Skies(NamedTuple):
    """Some cloudy skies, whose members broadcast together."""

    mu: FloatOrArray
    air: clear_air.ClearAir
    water_path: FloatOrArray  # g m-2
    radius: FloatOrArray  # um
    ice: BoolOrArray
    albedo: FloatOrArray

    def change_by(self, reading: Callable[[CloudLayer], CloudLayer]) -> np.ndarray:
        """Return the flux on level ground under a reading, less that of the whole model [W m-2]."""
        cloud = cloud_optics.cloud_layer(self.mu, self.water_path, self.radius, self.ice)
        whole = shortwave.transmittances(self.air, cloud, self.albedo)
        reduced = shortwave.transmittances(self.air, reading(cloud), self.albedo)
        return np.asarray(NORMAL_FLUX * self.mu * (reduced.total - whole.total))


def fitted_skies(albedo: float) -> Skies:
    """Return the range of suns and clouds that the coefficients were fitted to, in the air of the plateau."""
    mu = np.linspace(cloud_optics.LOWEST_FITTED_MU, 1, 10)[:, np.newaxis, np.newaxis]
    water_path = np.geomspace(*cloud_optics.FITTED_WATER_PATHS, 60)[:, np.newaxis]
    radius = np.array([*cloud_optics.FITTED_DROPLET_RADII, *cloud_optics.FITTED_ICE_RADII], float)
    ice = np.array([False, False, True, True])
    air = clear_air.along_beam(mu, 600.0, 0.5, 0.28, 0.1 * atmosphere.TURBIDITY_PER_AOD)
    return Skies(mu, air, water_path, radius, ice, albedo)


def _measured_skies(data: Path) -> Skies:
    """Return the clouds that GOES saw over Bondville."""
    pairs = pd.read_csv(data / "stations" / "beam" / "cloud_pairs.csv.gz")
    column = {name: pairs[name].to_numpy() for name in pairs}
    mu = np.cos(np.radians(column["zenith"]))
    turbidity = column["aod"] * atmosphere.TURBIDITY_PER_AOD
    air = clear_air.along_beam(mu, column["pressure"], column["precipitable_water"], column["ozone"], turbidity)
    is_ice = column["phase"] == "ice"
    depth_per_thickness = np.where(is_ice, cloud_optics.ICE.a, cloud_optics.WATER.a)
    water_path = column["optical_depth"] * column["effective_radius"] / depth_per_thickness
    return Skies(mu, air, water_path, column["effective_radius"], is_ice, column["albedo"])


def tables(data: Path, scratch: Path) -> list[Table]:
    """Return one table, with a row for each reading."""
    measured = _measured_skies(data)
    rows = []
    for name, reading in READINGS.items():
        changes = [fitted_skies(albedo).change_by(reading) for albedo in ALBEDOS]
        ranges = [f"{round(change.min()):+d} to {round(change.max()):+d}" for change in changes]
        rows.append([name, *ranges, f"{measured.change_by(reading).mean():+.0f}"])
    headings = ["reading", *(f"all clouds, albedo {albedo}" for albedo in ALBEDOS), "mean at Bondville"]
    return [Table("multiple scattering", headings, rows)]
