"""What holds for the hourly kernel whatever its physics. test_float64.py checks its values."""

import functools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kernels.loops.hourly import kernel
from kernels.loops.hourly.variables import HOURLY
from kernels.loops.tile import FILL
from kernels.loops.variable import Packing
from pipeline.core.definitions.uncertainty import figures
from tests.kernels.numerics.test_float64 import PHYSICS, random_tile

EVERY_PACKING = {name: variable.packing for name, variable in HOURLY.items() if not variable.passed_from}
radiate = functools.partial(kernel.radiate, uncertainty=figures("mountain"))


@pytest.fixture(scope="module")
def tile():
    return random_tile(6, 130, 1 / 3)


@pytest.fixture(scope="module")
def together(tile):
    return radiate(*tile, PHYSICS, EVERY_PACKING)


@pytest.mark.parametrize("name", EVERY_PACKING)
def test_a_variable_has_the_same_bits_alone_as_with_all_the_others(tile, together, name):
    alone = radiate(*tile, PHYSICS, {name: EVERY_PACKING[name]})[name]
    np.testing.assert_array_equal(alone, together[name])
    assert np.mean(alone != FILL) > 0.8
    assert len(np.unique(alone)) > 10


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.sampled_from([0.01, 0.1, 0.25]), st.integers(-1000, 100), st.floats(-0.1, 1.1))
def test_packing_keeps_a_value_within_half_a_step_or_says_that_it_is_missing(step, offset, share):
    packing = Packing(step, float(offset))
    value = offset + share * step * FILL
    restored = packing.unpack(packing.pack(np.float32([value]))).item()
    if 0 <= share <= 0.9999:
        assert restored == pytest.approx(value, abs=0.53 * step)
    elif not -0.0001 < share < 1.0001:
        assert np.isnan(restored)


@pytest.mark.parametrize(("seed", "azimuths"), [(7, 8), (8, 48), (9, 360)])
def test_the_shortcuts_of_a_compact_strip_change_no_bit(seed, azimuths):
    """Every other cell is moved to the far side of the Earth, which leaves its strip no shortcut to take."""
    starts, weather, ground, optics = random_tile(seed, 200, 1 / 120, hours=26)
    heights = np.linspace(0, 4500, len(ground.lat))[:, np.newaxis]
    horizon = np.random.default_rng(seed).uniform(0, 1, (azimuths, 1, 1)) * heights * np.linspace(0.5, 1, 200)
    compact = ground._replace(horizon=np.uint16(horizon))
    scattered = compact._replace(lon=ground.lon + 180 * (np.arange(200) % 2))
    packings = {name: EVERY_PACKING[name] for name in ("dsr", "dsr_level", "dsr_clear", "sunshine_duration")}

    with_shortcuts = radiate(starts, weather, compact, optics, PHYSICS, packings)
    without = radiate(starts, weather, scattered, optics, PHYSICS, packings)
    for name, values in with_shortcuts.items():
        np.testing.assert_array_equal(values[..., ::2], without[name][..., ::2], err_msg=name)


def test_a_void_does_not_take_the_shadows_from_the_rest_of_its_strip():
    starts, weather, ground, optics = random_tile(10, 70, 1 / 120)
    packings = {"dsr": EVERY_PACKING["dsr"]}
    before = radiate(starts, weather, ground, optics, PHYSICS, packings)["dsr"]
    ground.horizon[:, :, 0] = FILL
    ground.layers.height[:, 0] = np.nan
    after = radiate(starts, weather, ground, optics, PHYSICS, packings)["dsr"]
    np.testing.assert_array_equal(after[..., 1:], before[..., 1:])
    assert (after[..., 0] == FILL).all()


def test_optics_of_another_shape_are_refused_before_compiled_code_reads_them(tile):
    starts, weather, ground, optics = tile
    with pytest.raises(ValueError, match="broadcast"):
        radiate(starts, weather, ground, optics._replace(ozone=optics.ozone[:3]), PHYSICS, {"dsr": Packing(0.1)})
