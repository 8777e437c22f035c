"""The choice among the views of several granules, against NumPy's argmin."""

import numpy as np
import pytest

from pipeline.ingest.nearest_views import MOST_HELD, GriddedViews, NearestViews

SHAPE = (20, 30)
NO_VIEW = 5  # the zenith angle of an unseen cell


@pytest.mark.parametrize("granule_count", [0, 1, MOST_HELD, 3 * MOST_HELD])
def test_each_cell_takes_the_first_of_its_views_nearest_nadir(granule_count):
    random = np.random.default_rng(granule_count)
    views = NearestViews(SHAPE, unseen=np.uint16([NO_VIEW, 0]))
    offered = np.empty((1 + granule_count, 2, *SHAPE), np.uint16)
    offered[:, 0] = NO_VIEW
    offered[:, 1] = 99
    for number in range(1, 1 + granule_count):
        top, left = random.integers(0, 11, 2).tolist()
        choice = random.integers(-1, 7, (10, 20), np.int32)
        of_pixels = np.uint16([random.integers(0, NO_VIEW + 1, 7), np.full(7, number)])
        views.add(GriddedViews(top, left, choice, of_pixels))
        np.copyto(offered[number, :, top : top + 10, left : left + 20], of_pixels[:, choice], where=choice >= 0)
    views.unseen[1] = 99  # why a cell is unseen is known only at the end

    expected = np.take_along_axis(offered, offered[:, :1].argmin(axis=0)[np.newaxis], axis=0)[0]
    for rows, columns in [(slice(0, 32), slice(0, 32)), (slice(8, 16), slice(24, 32))]:
        got = views[slice(0, 2), slice(0, 1), rows, columns]
        np.testing.assert_array_equal(got[:, 0], expected[:, rows, columns])
