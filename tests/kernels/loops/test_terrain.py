import numpy as np
import pyproj
import pytest

from kernels.loops import horizon as terrain
from kernels.physics.slope import cell_size, gradient, slope_and_aspect

GEOD = pyproj.Geod(ellps="WGS84")


def analyse(height, cell=100.0, distance=3000.0, azimuths=72):
    """The middle cell of a square of square cells: horizons, and sky view on the slope and levelled."""
    m = len(height) // 2
    size = np.array([cell])
    horizon = terrain.horizons(height, (m, m), size, size, azimuths, distance)
    east, north = gradient(height[m - 1 : m + 2, m - 1 : m + 2], size, size)
    views = (terrain.sky_view(horizon, *slope).item() for slope in ((east, north), (0 * east, 0 * east)))
    return horizon[:, 0, 0], *views


def metres(half=35, cell=100.0):
    east = cell * np.arange(-half, half + 1)
    return np.meshgrid(east, -east)


@pytest.mark.parametrize("lat", [27.0, 40.0])
@pytest.mark.parametrize("step", [30 / 3600, 3 / 3600])
def test_a_tenth_rise_is_5_71_degrees_at_any_latitude_and_resolution(lat, step):
    dx, dy = GEOD.inv(0, lat, step, lat)[2], GEOD.inv(0, lat - step / 2, 0, lat + step / 2)[2]
    sizes = cell_size(np.array([lat]), step)
    for height, downhill in ((np.tile(0.1 * dx * np.arange(3), (3, 1)), 270), (-0.1 * dy * np.mgrid[:3, :3][0], 180)):
        slope, aspect = slope_and_aspect(*gradient(height, *sizes))
        assert (slope.item(), aspect.item()) == pytest.approx((5.7106, downhill), abs=1e-3)


def test_a_45_degree_plane_has_35_26_on_both_uphill_diagonals():
    horizon, *_ = analyse(metres()[1], azimuths=8)
    assert horizon == pytest.approx([45, 35.26, 0, 0, 0, 0, 0, 35.26], abs=0.05)


def test_a_taller_far_ridge_beats_a_near_one():
    east, _ = metres()
    horizon, *_ = analyse(50.0 * (east == 500) + 1000.0 * (east == 2500), azimuths=4)
    assert horizon[1] == pytest.approx(np.degrees(np.arctan(0.4)), abs=0.02)


def test_the_earth_curves_away():
    east, _ = metres(55, 1000.0)
    assert analyse(1000.0 * (east == 40_000), 1000.0, 50_000.0, 4)[0][1] == pytest.approx(1.25, abs=0.005)


def test_sky_view_closed_forms():
    east, north = metres()
    assert analyse(0 * east)[1:] == (1, 1)
    assert analyse(np.tan(np.radians(30)) * north)[1] == pytest.approx(0.9330, abs=1e-3)
    assert analyse(-np.hypot(east, north))[1:] == pytest.approx((1, 1), abs=1e-6)
    assert analyse(1e7 * (east > 0))[2] == pytest.approx(0.5, abs=0.025)  # the foot of a cliff
    funnel = analyse(np.tan(np.radians(30)) * np.maximum(np.hypot(east, north) - 1500, 0) * 2)
    assert funnel[2] == pytest.approx(0.75, abs=0.01)


@pytest.mark.parametrize("seed", range(4))
def test_rough_ground_keeps_its_symmetries_and_bounds(seed):
    height = np.random.default_rng(seed).normal(0, 200, (71, 71))
    horizon, view, level = analyse(height)
    assert 0 < view <= 1
    assert level == pytest.approx(np.mean(np.cos(np.radians(horizon)) ** 2), abs=1e-5)
    np.testing.assert_allclose(analyse(np.rot90(height, -1))[0], np.roll(horizon, 18), atol=1e-3)
    np.testing.assert_allclose(analyse(height + 4000)[0], horizon, atol=1e-2)


def test_unknown_ground_makes_no_slope_and_no_shadow():
    height = np.full((71, 71), 4500.0)
    height[30:40, 36:45] = np.nan
    horizon, view, _ = analyse(height)
    assert (horizon.max(), view) == (0, 1)


def test_the_gradient_is_one_sided_beside_a_void():
    height = np.tile([0.0, 10, 30, np.nan, 70, np.nan, 80, 120, 0], (3, 1))
    east, _ = gradient(height, np.array([10.0]), np.array([10.0]))
    np.testing.assert_array_equal(east[0], [1.5, 2, np.nan, 0, np.nan, 4, -4])


@pytest.mark.parametrize(("rows", "columns"), [(1, 33), (9, 5), (19, 70)])
def test_each_cell_of_a_ragged_tile_has_the_horizon_that_it_has_alone(rows, columns):
    rng = np.random.default_rng(rows)
    height = rng.normal(0, 200, (rows + 40, columns + 40))
    height[rng.random(height.shape) < 0.05] = np.nan
    dx, dy = np.linspace(60, 140, rows), np.full(rows, 100.0)
    whole = terrain.horizons(height, (20, 20), dx, dy, 12, 1000.0)
    for j, i in np.ndindex(rows, columns):
        alone = terrain.horizons(height[j : j + 41, i : i + 41], (20, 20), dx[[j]], dy[[j]], 12, 1000.0)
        np.testing.assert_array_equal(whole[:, j, i], alone[:, 0, 0])
