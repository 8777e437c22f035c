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
