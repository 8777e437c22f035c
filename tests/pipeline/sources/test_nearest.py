"""The search for each cell's nearest pixel, against k-d trees."""

import numpy as np
import pykdtree.kdtree
import pytest
from scipy.spatial import KDTree

from kernels.physics import sun
from pipeline.sources.satellite import nearest
from pipeline.sources.satellite.swath import Swath

EARTH_RADIUS = 6_370_997.0  # m
ROUNDING = 3.0  # m: what float32 may cost a distance


def on_sphere(lat, lon):
    lat, lon = np.broadcast_arrays(np.radians(lat), np.radians(lon))
    from_axis = EARTH_RADIUS * np.cos(lat)
    return np.stack([from_axis * np.cos(lon), from_axis * np.sin(lon), EARTH_RADIUS * np.sin(lat)], axis=-1)


def searched(lat, lon, row_lat, column_lon, radius):
    """Return the pixel of every cell of the grid, or -1."""
    found = nearest.search(lat, lon, np.arange(lat.size), row_lat, column_lon, radius)
    pixel_of_cell = np.full((len(row_lat), len(column_lon)), -1)
    pixel_of_cell[found.rows, found.columns] = found.on_cells(found.pixels, -1)
    return pixel_of_cell


@pytest.mark.parametrize("step", [0.001, 0.008, 0.05])
@pytest.mark.parametrize(("middle_lat", "middle_lon"), [(31, 90), (-45, -70), (0, 180), (80, 15)])
def test_scattered_pixels_are_found_as_by_a_tree(middle_lat, middle_lon, step):
    random = np.random.default_rng(0)
    radius = 0.04
    lat = np.float32(middle_lat + random.normal(0, 0.2, 3000))
    lon = np.float32((middle_lon + random.normal(0, 0.3, 3000) + 180) % 360 - 180)
    row_lat = middle_lat - step * np.arange(-40.5, 40)
    column_lon = middle_lon + step * np.arange(-50.5, 50)
    got = searched(lat, lon, row_lat, column_lon, radius)

    pixels = on_sphere(lat.astype(float), lon.astype(float))
    cells = on_sphere(row_lat[:, None], column_lon)
    least, _ = KDTree(pixels).query(cells)
    metres = radius * 111_195
    has_pixel = got >= 0
    assert has_pixel.sum() > 100
    assert has_pixel[least < metres - ROUNDING].all()
    assert not has_pixel[least > metres + ROUNDING].any()
    distance = np.linalg.norm(pixels[got] - cells, axis=-1)
    np.testing.assert_allclose(distance[has_pixel], least[has_pixel], rtol=0, atol=ROUNDING)


def test_of_two_pixels_in_one_place_that_of_stored_overpasses_wins():
    random = np.random.default_rng(1)
    lat = np.tile(np.float32(random.uniform(30, 30.3, 500)), 2)
    lon = np.tile(np.float32(random.uniform(90, 90.3, 500)), 2)
    row_lat = np.linspace(30.25, 30.05, 30)
    column_lon = np.linspace(90.05, 90.25, 30)
    got = searched(lat, lon, row_lat, column_lon, radius=0.1)

    cells = on_sphere(np.float32(row_lat[:, None]), np.float32(column_lon))
    _, expected = pykdtree.kdtree.KDTree(on_sphere(lat, lon)).query(cells.reshape(-1, 3))
    np.testing.assert_array_equal(got.ravel(), expected)
    assert 0.2 < np.mean(got < 500) < 0.8  # so neither the first nor the last of the two would do


def test_pixels_far_from_the_grid_give_no_cell_a_value():
    got = searched(np.float32([50, 51]), np.float32([10, 11]), np.array([31.0, 30.0]), np.array([90.0, 91.0]), 0.05)
    assert (got == -1).all()


@pytest.mark.parametrize("hour", range(0, 24, 2))
def test_the_sunlit_pixels_are_those_with_the_sun_up(hour):
    lat, lon = np.meshgrid(np.float32(np.arange(22, 40)), np.float32(np.arange(78, 102)), indexing="ij")
    lat[3] = lon[3] = np.nan
    seconds = np.full(len(lat), np.datetime64("2021-03-10", "s").astype(float) + 3600 * hour)
    direction, _ = sun.ephemeris(seconds[:1] / 60)
    is_up = on_sphere(lat.astype(float), lon.astype(float)) @ direction[0] > 0
    np.testing.assert_array_equal(Swath(lat, lon, 0 * lat, seconds).sunlit(), is_up)
