"""Fetching for the points product, from the providers on loopback."""

from flows import api
from tests.pipeline.operations import providers
from tests.points import PointCase

provider = providers.provider


def test_points_get_only_the_dem_near_them(tmp_path, provider):
    case = PointCase(tmp_path)
    case.list("lat,lon\n30.5,90.5\n36.5,99.5\n")
    file = case.set(fetch={"dem": "copernicus90", "dem_url": provider.url}, inputs={"dem": {"path": "tiles/*.tif"}})
    assert api.fetch(file, only=["dem"], dry_run=True).table.missing.tolist() == [2 * 9]


def test_points_run_on_the_forcing_that_is_fetched_for_them(tmp_path, provider):
    case = PointCase(tmp_path)
    file = case.set(forcing={"format": "era5", "path": "fetched"})
    api.fetch(file)
    north, west, south, east = provider.jobs[-1]["area"]
    assert 28 < south < 30 < 30.2 < north < 32.2
    assert 88 < west < 90 < 90.2 < east < 92.2  # around the points, and not the default plateau
    assert case.run().dsr.notnull().all()
    assert not api.fetch(file).files
