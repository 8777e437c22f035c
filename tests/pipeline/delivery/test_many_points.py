"""Series at many points: read once, written a place at a time, and with the cells' terrain."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numcodecs import blosc

from flows import api
from flows.cli import main
from pipeline.core.base import batches
from pipeline.core.base.errors import InputError
from pipeline.delivery import cell_series, extract, opening
from pipeline.delivery.reports import tables
from pipeline.delivery.selection import Selection
from tests.cases import BOUNDS, DAY, Case, hills, hours, wfde5

DAYS = 3
TILES = 4
POINTS = np.random.default_rng(0).uniform(BOUNDS[1::-1], BOUNDS[:1:-1], (30, 2))


@pytest.fixture(scope="module")
def hilly(tmp_path_factory):
    case = Case(tmp_path_factory.mktemp("points"))
    case.dem(hills)
    case.forcing(wfde5(hours(last=96)))
    case.run(
        period={"end": DAY + dt.timedelta(DAYS - 1)},
        output={"variables": ["dsr", "dlr"]},
        compute={"tile_size": 16},
    )
    return case


def at_points(dataset):
    lat, lon = (xr.DataArray(degrees, dims="place") for degrees in POINTS.T)
    return dataset.sel(lat=lat, lon=lon, method="nearest").transpose("place", ...)


@pytest.mark.parametrize("variables", [["dsr"], ["dsr", "dlr", "quality"]])
def test_each_chunk_is_decompressed_once(hilly, monkeypatch, variables):
    selection = Selection(opening.open_product(hilly.out), variables, None, None, False)
    calls = []
    decompress = blosc.decompress
    monkeypatch.setattr(blosc, "decompress", lambda *arguments: calls.append(1) or decompress(*arguments))
    extract.at_points(selection, {str(point): point for point in POINTS})
    # The flags are the same on every day, and a run of equal chunks is decompressed only once.
    chunks_in_a_tile = sum(1 if name == "quality" else DAYS for name in variables)
    assert len(calls) == TILES * (chunks_in_a_tile + len(cell_series.TERRAIN_COLUMNS))


def test_series_that_pass_through_the_disk_are_the_stores(hilly, tmp_path, monkeypatch):
    monkeypatch.setattr(cell_series, "BYTES_IN_MEMORY", 0)
    monkeypatch.setattr(cell_series, "VALUES_AT_ONCE", 1)
    table = api.extract(hilly.out, tmp_path / "a.nc", points=POINTS, start="2021-03-10T07").table
    stored = at_points(hilly.open().isel(time=slice(7, None)))
    written = xr.load_dataset(tmp_path / "a.nc")
    assert list(table.columns) == ["name", "time", "lat", "lon", "dsr", "dlr", "quality"]
    for name in ("dsr", "dlr", "quality"):
        np.testing.assert_allclose(table[name], stored[name].values.ravel(), rtol=1e-6)
        np.testing.assert_allclose(written[name], stored[name], rtol=1e-6)


def test_points_come_with_their_cells_terrain(hilly, tmp_path):
    terrain = at_points(hilly.open("terrain"))
    result = api.extract(hilly.out, tmp_path / "a.nc", points=POINTS, terrain=True, variables="dsr")
    assert list(result.table.columns[-4:]) == ["dsr", "elevation", "slope", "aspect"]
    written = xr.load_dataset(tmp_path / "a.nc")
    for name in cell_series.TERRAIN_COLUMNS:
        np.testing.assert_array_equal(result.table[name][:: DAYS * 24], terrain[name])
        np.testing.assert_array_equal(written.coords[name], terrain[name])
    assert f"{terrain.elevation.values[0]:.2f}" in str(api.extract(hilly.out, tmp_path / "a.csv", points=POINTS[0]))


def test_the_command_writes_the_table_that_python_returns(hilly, tmp_path):
    places = [word for lat, lon in POINTS[:3] for word in ("--point", str(lat), str(lon))]
    assert main(["extract", str(hilly.out), *places, "-o", str(tmp_path / "command.csv")]) == 0
    tables.write_csv(api.extract(hilly.out, points=POINTS[:3]).table, tmp_path / "table.csv")
    assert (tmp_path / "command.csv").read_bytes() == (tmp_path / "table.csv").read_bytes()


def test_long_files_have_the_text_that_pandas_writes(tmp_path, monkeypatch):
    monkeypatch.setattr(batches, "BATCH_ROWS", 7)
    random = np.random.default_rng(1)
    parts = {}
    for name in ["plain", "=1+1", 'a "b", c', "two\nlines", "纳木错"]:
        numbers = random.choice([0, 1e-5, 0.1, -3.25, 1e17, np.nan], 20) * random.integers(1, 9, 20)
        columns = {
            "time": pd.to_datetime(random.choice(["2024-01-01T06", "1961-02-03T00", None], 20)),
            "period": random.choice(["annual", "-x", "", None], 20),
            "lat": numbers[0],
            "dsr": np.float32(numbers),
            "specific_humidity": numbers,
            "quality": random.integers(0, 2**32, 20, np.uint32),
        }
        parts[name] = pd.DataFrame(columns)
    tables.write_long_csv(parts, tmp_path / "long.csv", [], "name")
    tables.write_csv(pd.concat(parts, names=["name"]).reset_index(level=0), tmp_path / "whole.csv")
    assert (tmp_path / "long.csv").read_bytes() == (tmp_path / "whole.csv").read_bytes()


def test_the_command_tabulates_a_box_by_class(hilly, tmp_path):
    options = ["--by", "hour", "--by", "elevation", "--elevation-step", "500", "--utc-offset", "6"]
    box = ["--bounds", "90", "30", "90.1", "30.1"]
    assert main(["extract", str(hilly.out), *options, *box, "-v", "dlr", "-o", str(tmp_path / "a.csv")]) == 0
    table = pd.read_csv(tmp_path / "a.csv")
    assert list(table.columns) == ["hour", "elevation_from", "elevation_to", "area_km2", "dlr", "coverage"]
    assert set(table.elevation_to - table.elevation_from) == {500}
    assert table.area_km2.sum() / 24 == pytest.approx(11.09 * 9.64, rel=0.002)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"points": POINTS[0], "by": "hour"}, "not points"),
        ({"points": POINTS[0], "bounds": BOUNDS}, "only one"),
        ({"points": [(30.1, 90.1, 4000)]}, "a latitude and a longitude"),
        ({"bounds": BOUNDS, "terrain": True}, "--terrain"),
        ({"by": "slope", "elevation_step": 50}, "--by elevation"),
        ({"points": POINTS[0], "utc_offset": 8}, "--by hour"),
        ({"by": "slope", "output": "a.nc"}, ".csv"),
    ],
)
def test_options_that_do_not_go_together_are_refused(hilly, options, message):
    with pytest.raises(InputError, match=message):
        api.extract(hilly.out, **options)


def test_a_swapped_point_is_told_that_the_latitude_comes_first(hilly):
    with pytest.raises(InputError, match=r"outside the domain.*you may mean 30\.1 90\.1"):
        api.extract(hilly.out, points=(90.1, 30.1))


def test_a_printed_table_keeps_the_digits_of_positions_and_small_quantities():
    table = pd.DataFrame({"lat": 28.54583, "specific_humidity": [0.002334, np.nan], "dsr": 1.234})
    _, first_row, second_row = tables.shown(table).splitlines()
    assert first_row.split() == ["28.5458", "0.002334", "1.23"]
    assert second_row.split() == ["28.5458", "-", "1.23"]
