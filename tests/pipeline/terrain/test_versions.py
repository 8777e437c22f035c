"""Sub-grid terrain through upgrades, new versions and the commands that read a store."""

import numpy as np
import pytest

from flows import api
from pipeline.operations import reprocess
from pipeline.terrain import subgrid
from tests.cases import same_values
from tests.pipeline.terrain.test_subgrid import BOX, rough_case


@pytest.fixture
def computed_tiles(monkeypatch):
    tiles = []
    summarise = subgrid.summarise

    def counting(dem, factor, settings, tile, is_wanted):
        tiles.append(tile.name)
        return summarise(dem, factor, settings, tile, is_wanted)

    monkeypatch.setattr(subgrid, "summarise", counting)
    return tiles


def test_an_output_without_it_goes_on_without_it_until_it_is_upgraded(tmp_path):
    case = rough_case(tmp_path)
    case.run(terrain={"subgrid": False})
    plan = case.plan(terrain={"subgrid": None})
    assert plan.complete
    assert "subgrid_terrain is none, not cell_means" in plan.context.newer_defaults

    target = reprocess.choose_target(plan.context.config.with_methods(None), None, (), upgrade=True)
    assert (target.config.version, target.config.methods["subgrid_terrain"]) == ("v2", "cell_means")


def test_an_upgrade_on_a_coarse_dem_makes_no_new_version(case):
    case.run()
    target = reprocess.choose_target(case.plan().context.config.with_methods(None), None, (), upgrade=True)
    assert (target.config.version, target.config.methods["subgrid_terrain"]) == (".", "none")


def test_a_new_version_copies_terrain_that_is_the_same_and_whole(tmp_path, computed_tiles):
    case = rough_case(tmp_path, compute={"tile_size": 8})
    case.run()
    first = case.open("terrain")
    assert len(computed_tiles) == 4

    computed_tiles.clear()
    shard = case.out / "terrain.zarr" / "incidence_terms" / "c" / "0" / "0" / "0" / "1"
    content = bytearray(shard.read_bytes())
    content[40] ^= 1
    shard.write_bytes(content)
    case.run(physics={"sky": "isotropic"}, output={"version": "v2"})
    assert computed_tiles == ["r0c8"]
    same_values(first, case.open("terrain"))

    computed_tiles.clear()
    case.run(terrain={"search_km": 4}, output={"version": "v3"})
    assert len(computed_tiles) == 4


def test_a_new_version_does_not_copy_the_terrain_of_another_dem(tmp_path, computed_tiles):
    case = rough_case(tmp_path)
    case.run()
    case.dem(lambda lat, lon: 4000 + 500 * np.sin(lat * 150) + 0 * lon, (89.98, 29.98, 90.22, 30.22), 6)
    case.run(output={"version": "v2"})
    assert len(computed_tiles) == 2


def test_the_commands_that_read_a_store(tmp_path):
    case = rough_case(tmp_path)
    got = case.run()
    west, south, east, north = BOX
    ring = [[west, south], [east, south], [east, north], [west, north], [west, south]]
    basin = tmp_path / "basin.geojson"
    basin.write_text(f'{{"type": "Polygon", "coordinates": [{ring}]}}')

    table = api.extract(case.out, polygons=basin, variables=["dsr"]).table
    (column,) = (name for name in table if name.startswith("dsr"))
    np.testing.assert_allclose(table[column], got.dsr_map.mean(["lat", "lon"]), atol=0.2)

    api.export(case.out, tmp_path / "terrain.nc", product="terrain")
    assert api.plot(case.out, "surface_ratio", product="terrain", output=tmp_path / "ratio.png").exists()
    assert api.verify(case.set()).complete
