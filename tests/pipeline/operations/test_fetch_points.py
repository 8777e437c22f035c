from flows import api
from tests.points import PointCase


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
    assert 29 < south < 30 < 30.2 < north < 31.2
    assert 89 < west < 90 < 90.2 < east < 91.2
    assert case.run().dsr.notnull().all()
    assert not api.fetch(file).files
