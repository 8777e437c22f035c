"""Fetching the Copernicus DEM, and telling the open sea from a tile that is withheld or misplaced."""

import functools
import re

import numpy as np
import pytest
import rasterio

from flows import api
from pipeline.core.base.errors import RunError
from tests.cases import HEIGHT, level
from tests.pipeline.operations import providers
from tests.pipeline.operations.providers import CONTENT

provider = providers.provider
TWO_TILES = {"bounds": [89.9, 30.4, 90.1, 30.6]}


@functools.cache
def tile(path):
    """Return level ground on a tile of GLO-90, whose first pixel is centred on its north-western corner."""
    south, west = map(int, re.search(r"N(\d+)_00_E(\d+)", path).groups())
    step = 1 / 1200
    transform = rasterio.Affine(step, 0, west - step / 2, 0, -step, south + 1 + step / 2)
    with rasterio.MemoryFile() as memory:
        with memory.open("GTiff", 1200, 1200, 1, "EPSG:4326", transform, "int16", compress="deflate") as raster:
            raster.write(np.full((1200, 1200), HEIGHT, "int16"), 1)
        return memory.read()


def tile_list(sea=None, lats=range(80)):
    """Return a list as long as the world's, without the square `sea`."""
    squares = [f"N{lat:02d}_00_{side}{lon:03d}_00" for lat in lats for side in "EW" for lon in range(180)]
    return "".join(f"Copernicus_DSM_COG_30_{square}_DEM\r\n" for square in squares if square != sea).encode()


@pytest.fixture
def tiles(case, provider):
    """The folder of the tiles, which the configuration names."""
    provider.make_tile = tile
    case.set(fetch={"dem": "copernicus90"}, inputs={"dem": {"path": "tiles"}})
    return case.folder / "tiles"


def test_dem_tiles_resume_and_no_part_bears_the_final_name(case, provider):
    provider.refusals = {"N31": 404}
    file = case.set(fetch={"dem": "copernicus90", "dem_url": provider.url}, inputs={"dem": {"path": "tiles/*.tif"}})
    assert api.fetch(file, dry_run=True).table.missing.tolist() == [9]
    provider.is_cutting = True
    with pytest.raises(RunError, match=r"N29_00_E089_00_DEM\.tif: the download failed"):
        api.fetch(file)
    assert not list((case.folder / "tiles").glob("*.tif"))
    provider.is_cutting = False
    fetched = api.fetch(file)
    assert [path.read_bytes() for path in fetched.files] == [CONTENT] * 6
    assert min(provider.starts[6:]) > len(CONTENT) // 2
    assert len(list((case.folder / "tiles").iterdir())) == 6
    assert sum("has no such tile. It lies beside the domain" in note for note in fetched.notes) == 3
    assert not api.fetch(file).files


def test_open_sea_in_the_domain_is_at_sea_level(case, provider, tiles):
    provider.tile_list = tile_list(sea="N30_00_E090_00")
    provider.refusals = {"N30_00_E090": 404}
    fetched = api.fetch(case.set(domain=TWO_TILES))
    assert any("E090_00_DEM.tif: the provider has no tile over the open sea" in note for note in fetched.notes)
    elevation = case.run(product="terrain").elevation
    np.testing.assert_allclose(elevation.sel(lon=slice(None, 89.99)), HEIGHT)
    np.testing.assert_array_equal(elevation.sel(lon=slice(90, None)), 0)
    assert api.fetch(case.set()).table.missing.tolist() == [0]


def test_open_sea_beside_the_domain_is_not_missing(case, provider, tiles):
    provider.tile_list = tile_list(sea="N31_00_E090_00")
    provider.refusals = {"N31_00_E090": 404}
    table = api.fetch(case.set()).table
    assert (table.missing.tolist(), table.fetched.tolist()) == ([8], [8])
    assert api.fetch(case.set()).table.missing.tolist() == [0]
    assert not list(tiles.glob("*N31_00_E090*"))


@pytest.mark.parametrize(
    ("product", "listed", "remedy"),
    [
        ("copernicus30", tile_list(), "GLO-30 withholds some land"),
        ("copernicus90", None, "list, which tells sea from land, could not be read"),
        ("copernicus90", tile_list("N30_00_E090_00", lats=range(20, 45)), "could not be read"),
    ],
    ids=["withheld", "no list", "a list of one region"],
)
def test_an_absent_tile_is_never_taken_for_sea_without_evidence(case, provider, tiles, product, listed, remedy):
    provider.tile_list = listed
    provider.refusals = {"N30_00_E090": 404}
    with pytest.raises(RunError, match=rf"N30_00_E090_00_DEM\.tif: .* has no such tile, and the domain .*{remedy}"):
        api.fetch(case.set(fetch={"dem": product}))
    assert len(list(tiles.iterdir())) == 8
    assert not list(tiles.glob("*N30_00_E090*"))


def test_a_raster_of_the_user_stands_in_for_a_withheld_tile(case, provider, tiles):
    provider.refusals = {"N30_00_E090": 404}
    case.dem(level, bounds=(90, 30, 90.5, 30.5))
    fetched = api.fetch(case.set(inputs={"dem": {"path": ["tiles", "dem"]}}))
    assert len(fetched.files) == 8


def test_ground_that_the_user_has_under_another_name_is_not_fetched(case, provider, tiles):
    case.dem(level, bounds=(89, 29, 92, 32))
    assert api.fetch(case.set(inputs={"dem": {"path": "dem"}})).table.missing.tolist() == [0]


def test_a_wrong_mirror_is_an_error(case, provider, tiles):
    provider.refusals = {"^/wrong/": 404}
    with pytest.raises(RunError, match=r"/wrong has no such tile, and the domain needs it\. Check fetch\.dem_url"):
        api.fetch(case.set(fetch={"dem_url": f"{provider.url}/wrong"}))
    assert not list(tiles.iterdir())
