"""Times `instant.all_sky`, beside pvlib's Bird model and NREL's REST2 with FARMS.

All are given the same random cells. Only their speed is compared, so the peers' inputs need be no more than plausible.
"""

import functools
import gc
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pvlib

from benchmarks.measure import NANOSECONDS_PER_SECOND, best_seconds, show
from kernels.loops.instant import Scene, all_sky
from kernels.numerics.arrays import Float32Array

CELLS = 360 * 360
ROUNDS = 5  # tprad and Bird take turns this often, so that both meet the same load on the machine
TPRAD_REPEATS = 200
BIRD_REPEATS = 10
REST2_REPEATS = 2
LARGE_BLOCK_BYTES = 30_000_000

# From a scene's members to the peers' arguments.
PASCALS_PER_HPA = 100
HPA_PER_CM_OF_WATER = 5  # vapour pressure for each cm of precipitable water
AOD_380_PER_TURBIDITY = 3  # aerosol optical depth at 380 nm
AOD_500_PER_TURBIDITY = 2
CLOUD_DEPTH_FACTOR = 1.6  # a cloud's optical depth, per water path over radius
LARGEST_CLOUD_DEPTH = 160

# What the peers need and a scene lacks.
SINGLE_SCATTERING_ALBEDO = 0.9
AEROSOL_ASYMMETRY = 0.7
ANGSTROM_EXPONENT = 1.3
FARMS_WATER_CLOUD = 3  # this and the next are FARMS's codes for types of cloud
FARMS_ICE_CLOUD = 7


def run(folder: Path) -> None:
    """Print the cost of a cell in each model, at its best on one core."""
    tprad_costs = []
    bird_costs = []
    for _ in range(ROUNDS):
        tprad_costs.append(_time_all_sky())
        bird_costs.append(time_bird())
    tprad_cost = min(tprad_costs)
    bird_cost = min(bird_costs)

    show("tprad: cloudy shortwave on a slope, and longwave", tprad_cost, "ns a cell")
    show("pvlib Bird: clear sky, horizontal", bird_cost, "ns a cell")
    show("REST2 + FARMS: cloudy sky, horizontal", _time_rest2_and_farms(), "ns a cell")
    show("Bird / tprad", bird_cost / tprad_cost, "times", at_least=20)


def random_scene() -> Scene:
    """Return CELLS cells in daylight, as float32. They are the same at every call."""
    generator = np.random.default_rng(0)

    def uniform(low: float, high: float) -> Float32Array:
        return generator.uniform(low, high, CELLS).astype(np.float32)

    return Scene(
        mu=uniform(0.05, 1),
        normal_flux=uniform(1320, 1400),
        temperature=uniform(250, 300),
        pressure=uniform(500, 900),
        vapour=uniform(0.5, 12),
        ozone=uniform(0.25, 0.32),
        turbidity=uniform(0.01, 0.2),
        albedo=uniform(0.1, 0.8),
        water_path=uniform(0, 300),
        radius=uniform(5, 40),
        ice=uniform(0, 1).round(),
        cloud_fraction=uniform(0, 1),
        incidence=uniform(0, 1),
        sky_view=uniform(0.7, 1),
    )


def time_bird() -> float:
    """Return the cost of pvlib's Bird model [ns a cell], with the zenith angle and the air mass given to it."""
    scene = _float64_scene(shape=(CELLS,))
    bird = functools.partial(
        pvlib.clearsky.bird,
        zenith=np.degrees(np.arccos(scene.mu)),
        airmass_relative=1 / scene.mu,
        aod380=AOD_380_PER_TURBIDITY * scene.turbidity,
        aod500=AOD_500_PER_TURBIDITY * scene.turbidity,
        precipitable_water=scene.vapour / HPA_PER_CM_OF_WATER,
        ozone=scene.ozone,
        pressure=PASCALS_PER_HPA * scene.pressure,
        dni_extra=scene.normal_flux,
        albedo=scene.albedo,
    )
    return _cost_per_cell(bird, BIRD_REPEATS)


def _time_all_sky() -> float:
    """Return the cost of tprad's kernel [ns a cell]."""
    radiate = functools.partial(all_sky, random_scene())
    return _cost_per_cell(radiate, TPRAD_REPEATS)


def _time_rest2_and_farms() -> float:
    """Return the cost of REST2 for the clear air, followed by FARMS for the cloud [ns a cell]."""
    from farms.farms import farms
    from rest2.rest2 import rest2, rest2_tuuclr

    scene = _float64_scene(shape=(CELLS, 1))
    zenith = np.degrees(np.arccos(scene.mu))
    ones = np.ones_like(scene.mu)
    sun_distance = ones  # AU
    cloud_type = np.where(scene.ice, FARMS_ICE_CLOUD, FARMS_WATER_CLOUD)
    cloud_depth = CLOUD_DEPTH_FACTOR * scene.water_path / scene.radius
    cloud_depth = np.minimum(cloud_depth, LARGEST_CLOUD_DEPTH)
    precipitable_water = scene.vapour / HPA_PER_CM_OF_WATER

    # This takes ten more runs of REST2, which are not timed.
    diffuse_transmittance = rest2_tuuclr(
        p=scene.pressure,
        albedo=scene.albedo,
        ssa=SINGLE_SCATTERING_ALBEDO * ones,
        radius=sun_distance,
        alpha=ANGSTROM_EXPONENT * ones,
        ozone=scene.ozone,
        w=precipitable_water,
    )

    def radiate() -> None:
        clear_air = rest2(
            p=scene.pressure,
            albedo=scene.albedo,
            ssa=SINGLE_SCATTERING_ALBEDO * ones,
            g=AEROSOL_ASYMMETRY * ones,
            z=zenith,
            radius=sun_distance,
            alpha=ANGSTROM_EXPONENT * ones,
            beta=scene.turbidity,
            ozone=scene.ozone,
            w=precipitable_water,
        )
        farms(
            tau=cloud_depth,
            cloud_type=cloud_type,
            cloud_effective_radius=scene.radius,
            solar_zenith_angle=zenith,
            radius=sun_distance,
            Tuuclr=diffuse_transmittance,
            Ruuclr=clear_air.Ruuclr,
            Tddclr=clear_air.Tddclr,
            Tduclr=clear_air.Tduclr,
            albedo=scene.albedo,
        )

    gc.freeze()  # REST2 collects garbage in every call, and is not to be charged for this process's objects
    with np.errstate():  # FARMS changes NumPy's error state
        return _cost_per_cell(radiate, REST2_REPEATS)


def _float64_scene(shape: tuple[int, ...]) -> Scene:
    """Return the random scene as the peers take it: in float64, with each member in one shape."""
    members = [np.asarray(member, np.float64) for member in random_scene()]
    return Scene._make(member.reshape(shape) for member in members)


def _cost_per_cell(call: Callable[[], object], repeats: int) -> float:
    """Return the cost of the quickest of some calls that each compute CELLS cells [ns a cell]."""
    _make_allocator_keep_pages()
    return NANOSECONDS_PER_SECOND / CELLS * best_seconds(call, repeats)


def _make_allocator_keep_pages() -> None:
    """Take much memory and free it. The allocator then keeps its pages, which nearly halves Bird's time."""
    np.ones(LARGE_BLOCK_BYTES, np.uint8)
