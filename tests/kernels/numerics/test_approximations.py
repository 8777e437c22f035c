"""The compiled approximations against float64, over their whole ranges. docs/approximations.md states these bounds."""

import numpy as np
import pytest

from kernels.loops.hourly import kernel
from kernels.loops.reference_sky import Optics
from kernels.loops.tile import COLUMN_WEATHER, WEATHER, GroundLayers
from kernels.numerics import fastmath
from kernels.numerics.jit import formula, loop
from kernels.physics import clear_air, shortwave, sun
from kernels.physics.sun import SOLAR_CONSTANT
from tests import plain
from tests.kernels.numerics.test_float64 import PACKINGS, PHYSICS, random_tile

SAMPLES = 200_000


@loop
def evaluate(x, out):
    """Each row of `x` is an argument, in the order of CASES. One loop for all is quicker to compile than many."""
    for i in range(x.shape[1]):
        out[0, i] = fastmath.exp(x[0, i])
        out[1, i] = fastmath.decay(x[1, i])
        out[2, i] = fastmath.log(x[2, i])
        out[3, i] = fastmath.log_of_positive(x[3, i])
        out[4, i] = fastmath.cube_root(x[4, i])
        out[5, i] = fastmath.sin_acute(x[5, i])
        out[6, i] = fastmath.arctan2(x[6, i], x[6, i - 1])
        out[7, i] = fastmath.power(x[7, i], 2.75)
        out[8, i] = clear_air.air_mass(x[8, i])
        out[9, i] = clear_air.rayleigh_transmittance(x[9, i], 1013.0)
        out[10, i] = clear_air.unabsorbed_by_aerosol(1.0, x[10, i])


def air_mass(mu):
    return 1 / (mu + 0.15 * (np.degrees(np.arcsin(mu)) + 3.885) ** -1.253)


def rayleigh(mass):
    return np.exp(-0.008735 * mass * (0.547 + 0.014 * mass - 0.00038 * mass**2 + 4.6e-6 * mass**3) ** -4.08)


def unabsorbed_by_aerosol(path):
    return np.exp(-0.1 * path * (0.6777 + 0.1464 * path - 0.00626 * path**2) ** -1.3)


# The plain formula, the range, the bound on the error, and whether that is relative.
CASES = {
    "exp": (np.exp, (-40, 88), 1e-6, True),
    "decay": (lambda depth: np.exp(-depth), (0, 40), 2e-6, True),
    "log": (np.log, (1e-30, 1e30), 1e-5, False),
    "log_of_positive": (np.log, (1e-3, 1e3), 1e-4, False),
    "cube_root": (np.cbrt, (1e-30, 1e30), 1e-5, True),
    "sin_acute": (np.sin, (-np.pi / 2, np.pi / 2), 3e-7, False),
    "arctan2": (lambda y: np.arctan2(y, np.roll(y, 1)), (-1, 1), 1e-6, False),
    "power": (lambda x: x**2.75, (1e-3, 1e3), 1e-5, True),
    "air_mass": (air_mass, (0, 1), 1e-4, True),
    "rayleigh": (rayleigh, (0.19, 43.5), 2e-5, False),
    "aerosol": (unabsorbed_by_aerosol, (0, 15), 3e-5, False),
}


@pytest.fixture(scope="module")
def evaluated():
    """The arguments and the compiled results. Each range is sampled to its ends, and the last argument is NaN."""
    generator = np.random.default_rng(16)
    rows = []
    for _, (low, high), _, _ in CASES.values():
        spaced = np.geomspace if low > 0 else np.linspace
        rows.append([*generator.permutation(spaced(low, high, SAMPLES)), np.nan])
    arguments = np.float32(rows)
    results = np.empty_like(arguments)
    evaluate(arguments, results)
    return dict(zip(CASES, zip(np.float64(arguments), results, strict=True), strict=True))


@pytest.mark.parametrize("name", CASES)
def test_a_function_keeps_its_bound_and_a_missing_value(evaluated, name):
    exact, _, bound, is_relative = CASES[name]
    arguments, results = evaluated[name]
    expected = exact(arguments)
    error = np.abs(results - expected) / (expected if is_relative else 1)
    assert np.nanmax(error) < bound
    if name != "log_of_positive":
        np.testing.assert_array_equal(np.isnan(results), np.isnan(expected))


@loop
def gas_transmittances(air, out):
    for i in range(air.shape[1]):
        out[i] = clear_air.gas_transmittance(air[0, i], clear_air.gas_column(air[1, i], air[2, i], air[3, i]))


def samples_of(ranges):
    """Return values of (range, sample), a third of which lie on the ends of their range."""
    shares = np.clip(np.random.default_rng(17).uniform(-0.25, 1.25, (len(ranges), SAMPLES)), 0, 1)
    return np.float32([low + (high - low) * share for (low, high), share in zip(ranges, shares, strict=True)])


def test_the_gases():
    air = samples_of([(1, 36.5), (200, 1190), (0.01, 16), (0.05, 0.7)])
    got = np.empty(SAMPLES, np.float32)
    gas_transmittances(air, got)
    mass, pressure, water, ozone = np.float64(air)
    dry = np.exp(-0.0117 * (mass * pressure / 1013) ** 0.3139 - 0.0365 * (mass * ozone) ** 0.7136)
    expected = dry * np.minimum(1, 0.909 - 0.036 * np.log(mass * water))
    assert np.abs(got - expected).max() < 4e-5


@formula
def _clear_sky(air, i):
    return shortwave.clear_sky(air[0, i], air[1, i], air[2, i], air[3, i], air[4, i], air[5, i])


@loop
def clear_skies(air, out):
    for i in range(air.shape[1]):
        out[0, i], out[1, i] = _clear_sky(air, i)


def test_the_whole_clear_sky():
    uniform = np.random.default_rng(17).uniform
    ranges = [(1e-9, 1), (200, 1190), (0.01, 16), (0.05, 0.7), (0, 1), (0, 0.95)]
    shares = np.clip(uniform(-0.1, 1.1, (len(ranges), SAMPLES)), 0, 1)  # a sixth lie on the ends
    shares[[2, 4]] **= 3  # dry and clean air is the commonest
    air = np.float32([low + (high - low) * share for (low, high), share in zip(ranges, shares, strict=True)])
    got = np.empty((2, SAMPLES), np.float32)
    clear_skies(air, got)

    mu, pressure, water, ozone, turbidity, albedo = np.float64(air)
    beam, total = plain.shortwave(mu, pressure, water, 1000 * ozone, turbidity / 0.55**1.3, albedo)
    for error in (SOLAR_CONSTANT * (got[0] - beam), SOLAR_CONSTANT * mu * (got[1] - total)):
        assert np.sqrt(np.mean(error**2)) < 0.02
        assert np.abs(error).max() < 0.1


def test_the_hourly_fluxes():
    starts, weather, ground, optics = random_tile(18, 128, 1 / 120, hours=24, rows=24)
    for name in COLUMN_WEATHER:
        weather.values[WEATHER.index(name)] = np.nan
    got = kernel.radiate(starts, weather, ground, optics, PHYSICS, PACKINGS)
    fixed = dict(zip((*GroundLayers._fields, *Optics._fields), np.float64([*ground.layers, *optics]), strict=True))

    errors = {name: [] for name in PACKINGS}
    for hour, start in enumerate(starts):
        fields = fixed | dict(zip(WEATHER, np.float64(weather.values[:, hour]), strict=True))
        directions, above = sun.ephemeris(start + np.arange(0, 61, 15))
        expected = plain.hour(directions, above[2], ground.lat, ground.lon, ground.horizon / 100, fields)
        for name, packing in PACKINGS.items():
            errors[name].append(packing.unpack(got[name][hour]) - expected[name])
    for name, error in errors.items():
        assert np.sqrt(np.nanmean(np.square(error))) < 0.015, name
