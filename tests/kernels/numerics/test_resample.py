import numpy as np
import pyproj
import pytest
from scipy import ndimage

from kernels.numerics import resample


def test_bilinear_agrees_with_scipy():
    rng = np.random.default_rng(0)
    values, row, column = rng.normal(size=(7, 9)), rng.uniform(0, 6, 500), rng.uniform(0, 8, 500)
    expected = ndimage.map_coordinates(values, [row, column], order=1)
    np.testing.assert_allclose(resample.Stencil(row, column, values.shape).linear(values), expected, atol=1e-5)


def test_points_are_found_on_a_lambert_grid():
    lambert = pyproj.Proj(proj="lcc", lat_1=25, lat_2=35, lat_0=30, lon_0=80)
    lon, lat = lambert(*np.meshgrid(30e3 * np.arange(40), 30e3 * np.arange(30)), inverse=True)
    row, column = np.random.default_rng(1).uniform(0, 29, (2, 300))
    point_lon, point_lat = lambert(30e3 * column, 30e3 * row, inverse=True)
    np.testing.assert_allclose(resample.locate(lat, lon, point_lat, point_lon), [row, column], atol=2e-3)


@pytest.mark.parametrize("order", [1, -1])
def test_rows_are_interpolated_as_numpy_does_it(order):
    generator = np.random.default_rng(16)
    values = generator.normal(size=(3, 5, 9)).astype(np.float32)
    column = np.sort(np.r_[0, 4, 4, 8, generator.uniform(0, 6, 70)])[::order]
    stencil = resample.stencil_along_rows(column, (5, 9))

    expected = np.apply_along_axis(lambda row: np.interp(column, np.arange(9), row), -1, values)
    np.testing.assert_allclose(stencil.linear(values), expected, atol=1e-5)
    np.testing.assert_array_equal(stencil.nearest(values), values[..., np.rint(column).astype(int)])


def test_a_point_on_a_column_does_not_take_on_the_gap_beside_it():
    stencil = resample.stencil_along_rows(np.array([0.0, 0.5, 1.0]), (1, 2))
    np.testing.assert_array_equal(stencil.linear(np.array([[3.0, np.nan]])), [[3.0, np.nan, np.nan]])
