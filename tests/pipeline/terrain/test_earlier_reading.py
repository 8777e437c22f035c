"""A terrain that the first releases made from a misread DEM is not continued, and one that came out right is."""

import numpy as np
import pytest

from pipeline.core.base.errors import InputError
from pipeline.core.settings.load import load_config
from pipeline.operations import reprocess
from tests.cases import level

TRUSTING = {"accept": ["dem_layer", "dem_overlap", "dem_zeros"]}  # with this, files are read as they first were
CHECKING = {"accept": []}


def shade(lat, lon):
    return 0 * level(lat, lon) + 180


def with_seam(lat, lon):
    return np.where(abs(lon - 90.1) < 0.005, 0, level(lat, lon))


@pytest.mark.parametrize(
    ("name", "values", "words"),
    [("dem_hillshade.tif", shade, r"dem_hillshade\.tif taken for heights"), ("dem.tif", with_seam, r"zeros.*dem\.tif")],
)
def test_a_misread_dem_calls_for_a_new_version(case, name, values, words):
    case.dem(values, name=name)
    case.run(inputs=TRUSTING)
    with pytest.raises(InputError, match=f"{words}.*tprad reprocess"):
        case.run(inputs=CHECKING)
    assert case.open("terrain").elevation.min() < 200
    assert reprocess.choose_target(load_config(case.set()), None, (), False).config.version == "v2"


def test_a_hillshade_that_was_hidden_makes_nothing_stale(case):
    case.dem(shade, name="a_hillshade.tif")
    case.run(inputs=TRUSTING)
    for _ in range(2):
        case.run(inputs=CHECKING)
        assert case.computed == {}


@pytest.mark.parametrize(("name", "dtype"), [("dem2.tif", "float32"), ("dem.tif", "uint8")])
def test_a_refusal_of_the_files_of_a_terrain_names_it(case, name, dtype):
    case.dem(shade, name=name, dtype=dtype)
    case.run(inputs=TRUSTING)
    with pytest.raises(InputError, match=rf"{name}.*was made from this DEM.*tprad reprocess"):
        case.run(inputs=CHECKING)
