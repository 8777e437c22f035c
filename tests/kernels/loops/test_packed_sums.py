import numpy as np

from kernels.loops.packed_sums import sum_of_valid
from kernels.loops.tile import FILL


def test_sums_leave_out_missing_values_as_a_masked_array_does():
    generator = np.random.default_rng(16)
    whole = generator.integers(0, FILL, (24, 50, 64), dtype=np.uint16)
    whole[generator.random(whole.shape) < 0.2] = FILL
    layers = whole[..., :61]  # as the hourly kernel gives a tile whose rows it has padded

    total, count = sum_of_valid(layers)

    masked = np.ma.masked_equal(layers.astype(np.int64), FILL)
    np.testing.assert_array_equal(total, masked.sum(axis=0).filled(0))
    np.testing.assert_array_equal(count, masked.count(axis=0))
