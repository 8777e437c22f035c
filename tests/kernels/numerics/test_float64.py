"""The compiled kernels against `tests.plain`, on random cells. test_compilation runs these for a generic processor."""

import numpy as np
import pytest

from kernels.loops.hourly import kernel as hourly
from kernels.loops.instant import Scene, all_sky
from kernels.loops.reference_sky import Optics
from kernels.loops.tile import COLUMN_WEATHER, FILL, WEATHER, Ground, GroundLayers, Physics, TileWeather
from kernels.loops.variable import Packing
from kernels.physics import sun
from kernels.physics.longwave_models import CLOUDY, Clouds
from kernels.physics.slope import surface_normal
from pipeline.core.definitions import longwave_schemes
from tests import plain
from tests.kernels.physics.test_shortwave import random_scene

BOUND = 0.05  # W m-2, and for the hours that includes their packing
PACKINGS = dict.fromkeys(("dsr", "dsr_direct", "dsr_level", "dsr_flat", "dsr_clear", "dlr", "dlr_clear"), Packing(0.03))
PHYSICS = Physics(0.0065, False, "anisotropic", "mueller", longwave_schemes.resolve("mountain"))
RANGES = {"sea_temperature": (270, 305), "sea_log_pressure": (6.88, 6.95), "humidity_fraction": (0.02, 1.1)}
RANGES |= {"clear_sky_index": (0, 1.1), "lit_index": (0.1, 1.2), "hours_since_sun": (0, 9), "warmth": (-8, 8)}
RANGES |= {"water_ratio": (0.3, 3), "sea_turbidity": (0.01, 0.5), "sea_ozone": (0.15, 0.5)}


def random_tile(seed, columns, degrees, hours=30, rows=6):
    """From polar night to the zenith; some rows are open, and some cells and hours unknown."""
    u, shape = np.random.default_rng(seed).uniform, (rows, columns)
    fields = [u(*RANGES.get(name, (0, 1)), (hours, *shape)) for name in WEATHER]
    fields[WEATHER.index("direct_index")][:, :, ::2] = np.nan
    fields[WEATHER.index("forcing_cell_albedo")][:] = np.nan
    for name in ("clear_sky_index", "cloud_mean"):
        fields[WEATHER.index(name)][u(size=(hours, *shape)) < 0.02] = np.nan
    weather = TileWeather(np.float32(fields), np.zeros((hours, *shape), "u4"), np.arange(rows), np.zeros(rows, "f4"))
    height = np.where(u(size=shape) < 0.02, np.nan, u(-400, 8800, shape))
    values = np.float32([height, *surface_normal(u(0, 50, shape), u(0, 360, shape)), *u(0.5, 1, (2, *shape))])
    horizon = np.uint16(u(0, 1, (48, *shape)) * np.linspace(0, 4500, rows)[:, None])
    lat, lon = np.r_[u(-80, 80, rows - 1), 0], u(-180, 0) + degrees * np.arange(columns)
    ground = Ground(GroundLayers(*values), np.zeros(shape, "u2"), horizon, lat, lon)
    optics = Optics(*np.float32([u(0, 1, shape) ** 3, u(0.05, 0.7, shape), u(0, 0.9, shape)]))
    return 60 * (int(u(2e5, 5e5)) + np.arange(hours)), weather, ground, optics


@pytest.mark.parametrize(("seed", "columns", "degrees"), [(0, 400, 1 / 120), (1, 70, 1 / 1200), (2, 359, 1), (3, 1, 1)])
def test_hourly_means(seed, columns, degrees):
    starts, weather, ground, optics = random_tile(seed, columns, degrees)
    for name in COLUMN_WEATHER:  # the plain formulas take the water from the air, and the rest from the optics
        weather.values[WEATHER.index(name)] = np.nan
    got = hourly.radiate(starts, weather, ground, optics, PHYSICS, PACKINGS)
    fixed = dict(zip((*GroundLayers._fields, *Optics._fields), np.float64([*ground.layers, *optics]), strict=True))
    for n, start in enumerate(starts):
        fields = fixed | dict(zip(WEATHER, np.float64(weather.values[:, n]), strict=True))
        directions, above = sun.ephemeris(start + np.arange(0, 61, 15))
        expected = plain.hour(directions, above[2], ground.lat, ground.lon, ground.horizon / 100, fields)
        for name, packing in PACKINGS.items():
            storable = np.where(expected[name] < packing.step * FILL, expected[name], np.nan)
            np.testing.assert_allclose(packing.unpack(got[name][n]), storable, atol=BOUND, rtol=0, err_msg=name)


@pytest.mark.parametrize("model", CLOUDY)
def test_the_grid_gives_each_cloudy_model_all_that_it_reads(model):
    starts, weather, ground, optics = random_tile(5, 70, 1 / 120, hours=2)
    chosen, steps = (
        longwave_schemes.resolve(cloudy=model),
        dict.fromkeys(("dlr_flat", "dlr_clear", "air_temperature"), Packing(0.01)),
    )
    got = hourly.radiate(starts, weather, ground, optics, PHYSICS._replace(scheme=chosen), steps)
    flat, clear, temperature = (steps[name].unpack(got[name]).astype(float) for name in steps)
    f = dict(zip(WEATHER, np.float64(weather.values), strict=True))
    humidity = np.minimum(f["humidity_fraction"], 1)
    clouds = Clouds(f["cloud"], f["cloud_mean"], f["hours_since_sun"], humidity, f["warmth"], f["cloud_base"])
    clouds = clouds._replace(weight=f["cloud_weight"])
    expected = chosen.all_sky(clear, 5.670374419e-8 * temperature**4, clouds)
    np.testing.assert_allclose(flat, expected, atol=BOUND, rtol=0)


def test_a_cell_does_not_depend_on_its_strip_or_on_the_hours_before():
    starts, weather, ground, optics = random_tile(4, 450, 1 / 30)
    whole = hourly.radiate(starts, weather, ground, optics, PHYSICS, PACKINGS)
    for first, part in ((0, slice(0, 3)), (7, slice(101, 200)), (13, slice(380, 450))):
        cut = lambda array: array[..., part].copy()  # noqa: B023, E731
        later = weather._replace(values=cut(weather.values[:, first:]), status=cut(weather.status[first:]))
        narrow = ground.columns(part)
        for name, values in hourly.radiate(
            starts[first:], later, narrow, Optics(*map(cut, optics)), PHYSICS, PACKINGS
        ).items():
            np.testing.assert_array_equal(values, cut(whole[name][first:]))


@pytest.mark.parametrize("seed", [2, 3])
def test_instants(seed):
    s = Scene(*(np.float32(member).astype(float) for member in random_scene(seed)))
    for n, member in enumerate((s.pressure, s.vapour, s.albedo, s.water_path, s.temperature, s.sky_view)):
        member[n::97] = np.nan
    mu, water, t = np.maximum(s.mu, 1e-12), 49.3 * s.vapour / s.temperature, s.temperature
    optics = 1000 * s.ozone, s.turbidity / 0.55**1.3, s.albedo
    beam, total = plain.shortwave(mu, s.pressure, water, *optics, None, s.water_path, s.radius, s.ice > 0)
    beam, flat = (np.where(s.mu > 0, s.normal_flux * part, 0) for part in (beam, total * mu))
    sky = 59.38 + 113.7 * (t / 273.16) ** 6 + 96.96 * np.sqrt(46.5 * s.vapour / t / 2.5)
    sky *= np.where(s.cloud_fraction < 0.05, 1, 1.03 + 0.34 * s.cloud_fraction)
    expected = (
        beam * np.maximum(s.incidence, 0),
        (flat - beam * mu) * s.sky_view,
        s.albedo * flat * (1 - s.sky_view),
        flat,
        sky * s.sky_view + 5.670374419e-8 * t**4 * (1 - s.sky_view),
    )
    np.testing.assert_allclose(all_sky(s)[:5], expected, atol=BOUND, rtol=0)
