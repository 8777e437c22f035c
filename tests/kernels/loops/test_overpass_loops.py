"""The small loops that the overpasses rest on, against plain NumPy."""

import numpy as np
import pytest

from kernels.loops import shadows
from kernels.loops.nearest import keep_least
from kernels.loops.tile import HORIZON_STEP, Ground

AZIMUTHS = 48


@pytest.mark.parametrize(("top", "left"), [(0, 0), (5, 7), (-4, -3), (15, 25), (-12, 0), (20, 40)])
def test_cells_keep_the_pixel_whose_first_field_is_least(top, left):
    random = np.random.default_rng(0)
    choice = random.integers(-1, 8, (20, 30), np.int32)
    of_pixels = random.integers(0, 6, (3, 8), np.uint16)
    kept = random.integers(0, 6, (3, 10, 12), np.uint16)
    margin = 40
    of_kept = np.pad(choice, margin, constant_values=-1)[margin + top :, margin + left :][:10, :12]
    offered = of_pixels[:, of_kept]
    expected = np.where((of_kept >= 0) & (offered[0] < kept[0]), offered, kept)

    keep_least(choice, of_pixels, top, left, kept)
    np.testing.assert_array_equal(kept, expected)


@pytest.mark.parametrize("middle", range(0, 360, 45))
def test_the_azimuths_towards_the_sun_suffice_for_its_shadows(middle):
    random = np.random.default_rng(middle)
    shape = (20, 30)
    azimuth = (middle + random.uniform(-10, 10, shape)) % 360
    elevation = random.uniform(10, 30, shape)
    level_part = np.cos(np.radians(elevation))
    east = np.float32(level_part * np.sin(np.radians(azimuth)))
    north = np.float32(level_part * np.cos(np.radians(azimuth)))
    up = np.float32(np.sin(np.radians(elevation)))
    packed = np.uint16(random.uniform(10, 30, AZIMUTHS) / HORIZON_STEP)
    skyline = np.interp(azimuth, np.arange(AZIMUTHS) * 360 / AZIMUTHS, packed * HORIZON_STEP, period=360)

    is_read = shadows.azimuths_towards(AZIMUTHS, east, north)
    horizon = np.tile((packed * is_read)[:, None, None], (1, *shape))
    lighting = shadows.lighting(Ground(None, None, horizon, None, None), east, north, up, np.ones(shape))
    np.testing.assert_array_equal(lighting.sunlit, elevation > skyline)
    np.testing.assert_array_equal(shadows.in_sunlight(horizon, east, north, up), elevation > skyline)
    assert middle == 0 or is_read.sum() <= 6
