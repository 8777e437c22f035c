"""The hourly kernel under a correction from stations."""

import numpy as np
import pytest

from kernels.loops.hourly.adjust import Adjustment, Correction
from kernels.loops.hourly.kernel import radiate
from kernels.loops.hourly.variables import HOURLY
from kernels.physics import sun
from tests.kernels.numerics.test_float64 import PHYSICS, random_tile

PACKINGS = {
    name: variable.packing for name, variable in HOURLY.items() if not (variable.deviation_of or variable.passed_from)
}
STARTS, WEATHER, GROUND, OPTICS = random_tile(6, 130, 1 / 3)
SHAPE = GROUND.status.shape
SIGMA = 5.670374419e-8


def fluxes(shortwave=(0, 0), longwave=(0, 0), weight=1.0):
    """Return the variables under one station's (offset, slope) for each quantity."""
    weights = np.full((1, *SHAPE), weight, np.float32)
    lines = [np.tile(np.float32([*line, 0, 1000]), (1, len(STARTS), 1)) for line in (shortwave, longwave)]
    corrections = Adjustment(*(Correction.of(weights, line) for line in lines))
    packed = radiate(STARTS, WEATHER, GROUND, OPTICS, PHYSICS, PACKINGS, corrections)
    return {name: packing.unpack(packed[name]) for name, packing in PACKINGS.items()}


@pytest.fixture(scope="module")
def plain():
    packed = radiate(STARTS, WEATHER, GROUND, OPTICS, PHYSICS, PACKINGS)
    return {name: packing.unpack(packed[name]) for name, packing in PACKINGS.items()}


def test_a_cell_that_no_station_reaches_keeps_every_bit(plain):
    is_reached = np.broadcast_to(np.arange(SHAPE[1]) % 2 == 0, SHAPE)
    adjusted = fluxes((0.2, -0.3), (15, 0), weight=is_reached)
    for name in plain:
        np.testing.assert_array_equal(adjusted[name][:, ~is_reached], plain[name][:, ~is_reached], err_msg=name)
    assert np.nanmax(adjusted["dlr"] - plain["dlr"]) > 10


def test_the_open_sky_changes_by_the_line_and_the_terrain_keeps_its_part(plain):
    adjusted = fluxes((0, -0.4), (-10, 0), weight=0.5)
    np.testing.assert_allclose(adjusted["dsr_flat"], 0.8 * plain["dsr_flat"], atol=0.11)
    np.testing.assert_allclose(adjusted["dsr_direct"], 0.8 * plain["dsr_direct"], atol=0.11)
    is_free = plain["dlr_flat"] > 0.35 * SIGMA * plain["air_temperature"] ** 4 + 6
    assert is_free.mean() > 0.8
    for name, view in ("dlr_flat", 1), ("dlr", GROUND.layers.sky_view), ("dlr_level", GROUND.layers.sky_view_level):
        np.testing.assert_allclose(adjusted[name][is_free], (plain[name] - 5 * view)[is_free], atol=0.11)
    for name in ("dsr_clear", "dlr_clear", "cloud_fraction", "air_temperature"):
        np.testing.assert_array_equal(adjusted[name], plain[name])


@pytest.mark.parametrize("sign", [1, -1])
def test_a_wild_correction_stays_within_bounds_and_its_parts_add_up(plain, sign):
    adjusted = fluxes((sign * 5, 0), (sign * 500, 0))
    direction, normal_flux = sun.ephemeris(STARTS[:, None] + np.arange(0.5, 60))
    _, _, mu = sun.seen_from(np.moveaxis(direction, -1, 0)[..., None, None], GROUND.lat[:, None], GROUND.lon)
    above = np.mean(np.maximum(mu, 0) * normal_flux[..., None, None], axis=1)
    black_body = SIGMA * plain["air_temperature"] ** 4

    for name in plain:
        np.testing.assert_array_equal(np.isnan(adjusted[name]), np.isnan(plain[name]), err_msg=name)
    assert np.nanmax(adjusted["dsr_flat"] - np.maximum(above, plain["dsr_flat"])) < 1
    assert np.nanmin(adjusted["dsr_flat"] - 0.2 * plain["dsr_flat"]) > -0.11
    assert np.nanmax(adjusted["dsr"][mu.max(axis=1) < -0.01]) == 0
    assert np.nanmax(adjusted["dlr_flat"] - np.maximum(black_body, plain["dlr_flat"])) < 0.2
    assert np.nanmin(adjusted["dlr_flat"] - np.minimum(0.35 * black_body, plain["dlr_flat"])) > -0.2
    parts = adjusted["dsr_direct"] + adjusted["dsr_diffuse"] + adjusted["dsr_reflected"]
    np.testing.assert_allclose(parts, adjusted["dsr"], atol=0.21)
    assert sign * np.nanmean(adjusted["dsr"] - plain["dsr"]) > 50
