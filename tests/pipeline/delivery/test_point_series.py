import numpy as np
import pandas as pd
import pytest
import xarray as xr

from flows import api
from pipeline.core.base.errors import InputError
from pipeline.delivery import point_series
from pipeline.delivery.reports import maps
from tests.cases import BOUNDS, hills
from tests.points import CELLS, PointCase, listed
from tests.records import saved

VARIABLES = ["dsr", "dsr_level", "dlr_level"]


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    case = PointCase(tmp_path_factory.mktemp("alone"))
    case.dem(hills)
    case.run(output={"products": ["points", "climatology"], "variables": VARIABLES})
    return case


@pytest.fixture(scope="module")
def with_grid(tmp_path_factory):
    """Its point lies 100 m above the DEM, so that its longwave is not its cell's."""
    case = PointCase(tmp_path_factory.mktemp("with_grid"))
    case.dem(hills)
    lat, lon = CELLS["a"]
    case.list(f"name,lat,lon,elevation\na,{lat},{lon},{hills(lat, lon) + 100}\n")
    case.run(domain={"bounds": BOUNDS}, output={"products": ["hourly", "points"], "variables": VARIABLES})
    return case


@pytest.mark.parametrize("product", [None, "points_daily", "points_climatology"])
def test_extract_gives_all_points_in_the_lists_order(alone, tmp_path, product):
    stored = alone.open(product or "points")
    table = api.extract(alone.set(), tmp_path / "series.nc", product=product).table
    assert table.name.unique().tolist() == list(CELLS)
    np.testing.assert_allclose(table.dsr, stored.dsr.T.values.ravel(), atol=1e-3)
    written = xr.load_dataset(tmp_path / "series.nc")
    np.testing.assert_allclose(written.dsr, stored.dsr.T, atol=1e-3)
    np.testing.assert_array_equal(written.lat, stored.lat)


def test_extract_gives_the_terrain_of_the_points(alone):
    table = api.extract(alone.set(), product="points_terrain").table
    np.testing.assert_allclose(table.elevation, [hills(*place) for place in CELLS.values()], atol=0.01)


def test_extract_matches_places_by_distance_and_never_by_name(alone):
    lat, lon = CELLS["c"]
    got = api.extract(alone.set(), points={"a": (lat + 0.0003, lon)})
    np.testing.assert_allclose(got.table.dsr, alone.open("points").dsr.sel(point="c"), atol=1e-3)
    assert "a is 'c'" in got.notes[0]
    with pytest.raises(InputError, match=r"not within 50 m .*'c', is 111 m away"):
        api.extract(alone.set(), points={"c": (lat + 0.001, lon)})


def test_extract_prefers_the_points_if_they_have_every_place(with_grid):
    def longwave(**options):
        return api.extract(with_grid.set(), **options).table.dlr_level[:24]

    of_point = with_grid.open("points").dlr_level[:, 0]
    np.testing.assert_allclose(longwave(), of_point, atol=1e-3)
    np.testing.assert_allclose(longwave(points=[CELLS["a"]]), of_point, atol=1e-3)
    assert (longwave(points=[CELLS["a"]], product="hourly") > of_point + 1).all()
    assert (longwave(points=[CELLS["a"], CELLS["b"]]) > of_point + 1).all()


def test_an_extract_that_is_too_large_is_refused(alone, monkeypatch):
    monkeypatch.setattr(point_series, "MAX_VALUES", 3 * 24 * 5)
    assert len(api.extract(alone.set(), variables=["dsr"]).table) == 3 * 24
    with pytest.raises(InputError, match="above the limit"):
        api.extract(alone.set())


def test_an_unfinished_unit_is_refused(tmp_path):
    case = PointCase(tmp_path)
    case.run()
    (case.out / "points.zarr/dsr/c/0/0").unlink()
    with pytest.raises(InputError, match="not finished"):
        api.extract(case.set())
    assert api.extract(case.set(), allow_unfinished=True).table.dsr.isna().all()


def test_plot_draws_series_and_commands_for_maps_say_what_to_use(alone, tmp_path):
    assert api.plot(alone.set()).name == "points_dsr_series_at_the_listed_points.png"
    assert maps.quick_look(alone.out / "points.zarr", tmp_path / "look.jpg").stat().st_size
    commands = [
        lambda: api.export(alone.set(), tmp_path / "x.nc"),
        lambda: api.regions(alone.set()),
        lambda: api.compare(alone.set(), alone.out),
        lambda: api.plot(alone.set(), kind="seasons"),
    ]
    for command in commands:
        with pytest.raises(InputError, match=r"no map.*tprad extract"):
            command()


def station_at(case, folder, name, lat, lon):
    point = case.open("points").sel(point="a")
    hourly = pd.DataFrame({"dsr": point.dsr_level, "dlr": point.dlr_level + 7}, point.indexes["time"])
    folder.mkdir(exist_ok=True)
    return saved(folder, hourly, stamp="start", name=name, lat=lat, lon=lon)


def test_validate_takes_a_stations_point_and_else_its_cell(with_grid, tmp_path):
    lat, lon = CELLS["a"]
    stations = [
        station_at(with_grid, tmp_path / "near", "near", lat + 0.0002, lon),
        station_at(with_grid, tmp_path / "namesake", "a", lat + 0.002, lon),
    ]
    got = api.validate(with_grid.set(), stations, keep=["stuck"])
    rows = "variable == 'dlr_level' and scale == 'hourly' and source == 'product' and season == 'all' and sky == 'all'"
    bias = got.table.query(rows).set_index("station").bias
    assert bias["near"] == pytest.approx(-7, abs=0.01)
    assert bias["a"] > -6
    notes = "\n".join(got.notes)
    assert "compared with the point 'a'" in notes
    assert "is 222 m away), so it is compared with its cell" in notes


def test_validate_needs_no_grid(alone, tmp_path):
    got = api.validate(alone.set(), station_at(alone, tmp_path, "s", *CELLS["a"]), keep=["stuck"])
    assert got.table.query("variable == 'dlr_level' and source == 'product'").bias.values == pytest.approx(-7, abs=0.06)
    with pytest.raises(InputError, match="not within 50 m"):
        api.validate(alone.set(), station_at(alone, tmp_path, "s", 30.1, 90.1), keep=["stuck"])


def test_reprocess_gives_a_longer_list_a_new_version(tmp_path):
    case = PointCase(tmp_path)
    before = case.run(output={"products": ["points", "daily"]})
    case.list(listed({"new": (30.5, 90.5)} | CELLS))
    api.reprocess(case.set(), direct=True)
    assert api.versions(case.set()).table.query("current").version.tolist() == ["v2"]
    after = case.run()
    assert not case.computed
    xr.testing.assert_equal(after.isel(point=slice(1, None)), before)

    api.reprocess(case.set(physics={"albedo": 0.6}), direct=True)
    changes = pd.read_csv(case.out.with_name("v3") / "differences.csv").set_index(["product", "variable"])
    assert changes.loc[("points", "dsr"), "values"] == 4 * 24


def test_a_mean_of_points_alone_answers_to_its_name_in_the_configuration(alone):
    table = api.extract(alone.set(), product="daily").table
    np.testing.assert_allclose(table.dsr, alone.open("points").dsr.mean("time"), atol=0.06)


def test_a_listed_place_that_gets_the_grids_cell_is_told_so(with_grid, tmp_path):
    def is_told(analysis):
        return any("`--product points` gives the points' own" in note for note in analysis.notes)

    config = with_grid.set()
    station = station_at(with_grid, tmp_path, "a", *CELLS["a"])
    assert is_told(api.extract(config, points=[CELLS["a"], CELLS["b"]]))
    assert is_told(api.validate(config, station, product="hourly", keep=["stuck"]))
    assert not is_told(api.extract(config, points=[CELLS["b"]]))
    assert not is_told(api.validate(config, station, keep=["stuck"]))


def test_a_choice_among_points_at_one_spot_is_said(tmp_path):
    case = PointCase(tmp_path)
    case.list("name,lat,lon,slope,aspect\nwall,30.1,90.1,70,0\na,30.1,90.1,,\n")
    stored = case.run(output={"variables": VARIABLES})
    unnamed = api.extract(case.set(), points=[(30.1, 90.1)])
    assert "The first, 'wall', was taken. To get another, such as 'a'" in unnamed.notes[1]
    named = api.extract(case.set(), points={"a": (30.1, 90.1)})
    np.testing.assert_allclose(named.table.dsr, stored.dsr.sel(point="a"), atol=1e-3)
    assert not named.notes
    scored = api.validate(case.set(), station_at(case, tmp_path / "s", "s", 30.1, 90.1), keep=["stuck"])
    assert "s has 2 points at one spot" in "\n".join(scored.notes)
