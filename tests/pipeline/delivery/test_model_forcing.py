"""The files that `export --for` and `extract --for` write. tests/real/test_models.py gives them to the models."""

import json

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr

from flows import api
from flows.cli.entry import main
from pipeline.core.base.errors import InputError
from tests.cases import Case, hills, hours, wfde5

NEEDED = ["dsr", "dlr", "air_temperature", "relative_humidity", "pressure", "wind_speed", "precipitation"]
PLACE = (30.104, 90.104)
FSM_COLUMNS = ["year", "month", "day", "hour", "SW", "LW", "Sf", "Rf", "Ta", "RH", "Ua", "Ps"]


def make(folder, wind=5.0, **tables):
    """A day in the hills that warms through the freezing point, with precipitation that grows by the hour."""
    case = Case(folder)
    case.dem(hills)
    hour = hours().hour.values[:, None, None]
    water = {"Rainf": (0.1 * hour / 3600, "kg m-2 s-1"), "Snowf": (1e-5 / 3600, "kg m-2 s-1")}
    case.forcing(wfde5(**water, Wind=(wind, "m s-1"), Tair=(262 + 0.8 * hour, "K")))
    (case.folder / "sites.csv").write_text(
        "name,lat,lon,slope,aspect\nhigh altitude #1,30.05,90.05,30,180\nb,30.1,90.15,,\n"
    )
    case.set(inputs={"points": {"path": "sites.csv"}}, output={"variables": NEEDED, "products": ["hourly", "points"]})
    case.run(**tables)
    return case


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    return make(tmp_path_factory.mktemp("models"), output={"products": ["hourly", "points", "daily"]})


@pytest.fixture(scope="module")
def with_gap(tmp_path_factory):
    wind = np.where(hours().hour == 5, np.nan, 5.0)[:, None, None]
    return make(tmp_path_factory.mktemp("gap"), wind, period={"allow_gaps": True})


def cell(dataset):
    return dataset.sel(lat=PLACE[0], lon=PLACE[1], method="nearest")


def read_smet(path):
    head, rows = path.read_text().split("[DATA]\n")
    header = dict(map(str.strip, line.split("=")) for line in head.splitlines()[2:])
    table = pd.DataFrame([row.split() for row in rows.splitlines()], columns=header["fields"].split())
    return header, table.set_index("timestamp").astype(float)


def test_cosipy_gets_the_fluxes_on_the_slope_and_the_wind_at_two_metres(case, tmp_path):
    assert main(["export", str(case.set()), "--for", "cosipy", "-o", str(tmp_path / "in.nc")]) == 0
    written, stored = xr.load_dataset(tmp_path / "in.nc"), case.open()
    for name, stored_name in {"G": "dsr", "LWin": "dlr", "T2": "air_temperature", "PRES": "pressure"}.items():
        np.testing.assert_allclose(written[name], stored[stored_name], rtol=1e-6)
    np.testing.assert_array_equal(written.time, stored.time)
    np.testing.assert_allclose(cell(written).RRR, 0.1 * np.arange(24) + 1e-5, rtol=1e-3)
    np.testing.assert_allclose(written.U2, 5 * np.log(2 / 0.004) / np.log(10 / 0.004), rtol=1e-5)
    np.testing.assert_array_equal(written.HGT, case.open("terrain").elevation)
    assert written.MASK.all()
    assert not written.to_array().isnull().any()
    assert "aws2cosipy" in written.comment


def test_cosipys_humidity_gives_back_the_vapour_pressure_on_both_sides_of_freezing(case, tmp_path):
    api.export(case.set(), tmp_path / "in.nc", model="cosipy")
    written = xr.load_dataset(tmp_path / "in.nc")
    kelvin = written.T2.values
    # Murphy and Koop (2005) eqs. 7 and 10: the saturation pressure over supercooled water, over that of ice.
    log_ice = 9.550426 - 5723.265 / kelvin + 3.53068 * np.log(kelvin) - 0.00728332 * kelvin
    log_water = 54.842763 - 6763.22 / kelvin - 4.210 * np.log(kelvin) + 0.000367 * kelvin
    log_water += np.tanh(0.0415 * (kelvin - 218.8)) * (
        53.878 - 1331.22 / kelvin - 9.44523 * np.log(kelvin) + 0.014025 * kelvin
    )
    ratio = np.maximum(np.exp(log_water - log_ice), 1)
    assert ratio.min() == 1
    assert ratio.max() > 1.1
    np.testing.assert_allclose(written.RH2, np.minimum(ratio * case.open().relative_humidity, 100), rtol=0.015)


def test_polygons_become_cosipys_mask_and_a_small_one_gets_its_cell(case, tmp_path):
    outlines = {
        "large": shapely.box(90.0, 30.0, 90.025, 30.025),
        "small": shapely.box(90.0501, 30.0501, 90.051, 30.051),
    }
    features = [
        {"type": "Feature", "properties": {"name": name}, "geometry": shapely.geometry.mapping(outline)}
        for name, outline in outlines.items()
    ]
    (tmp_path / "ice.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    result = api.export(
        case.set(), tmp_path / "in.nc", model="cosipy", polygons=tmp_path / "ice.geojson", wind_height=2
    )
    written = xr.load_dataset(tmp_path / "in.nc")
    expected = np.zeros((7, 7))
    expected[-3:, :3] = expected[0, -1] = 1
    np.testing.assert_array_equal(written.MASK, expected)
    np.testing.assert_allclose(written.G, case.open().dsr.sel(lat=written.lat, lon=written.lon), rtol=1e-6)
    np.testing.assert_allclose(written.U2, 5, rtol=1e-6)
    assert any("'small'" in note for note in result.notes)


def test_smet_has_si_units_and_stamps_at_the_end_of_the_hour(case, tmp_path):
    arguments = ["extract", str(case.set()), "--point", *map(str, PLACE), "--for", "smet"]
    assert main([*arguments, "-o", str(tmp_path / "site.smet")]) == 0
    header, rows = read_smet(tmp_path / "site.smet")
    stored = cell(case.open())
    assert (rows.index[0], rows.index[-1], header["tz"]) == ("2021-03-10T01:00:00", "2021-03-11T00:00:00", "0")
    np.testing.assert_allclose(rows.PSUM, 0.1 * np.arange(24) + 1e-5, rtol=1e-3)
    np.testing.assert_allclose(
        rows[["ISWR", "ILWR", "TA"]].T, [stored.dsr, stored.dlr, stored.air_temperature], atol=1e-3
    )
    np.testing.assert_allclose(rows.P, 100 * stored.pressure, atol=0.5)
    np.testing.assert_allclose(rows.RH, np.minimum(stored.relative_humidity / 100, 1), atol=1e-4)
    assert float(header["altitude"]) == pytest.approx(float(cell(case.open("terrain")).elevation), abs=0.05)
    assert "PERP_TO_SLOPE" in header["comment"]


def test_every_listed_point_gets_a_file_with_its_own_slope(case, tmp_path):
    first, _ = api.extract(case.set(), tmp_path / "sites", model="smet").files
    header, rows = read_smet(first)
    assert (header["station_id"], header["slope_angle"], header["slope_azi"]) == ("high_altitude_1", "30.0", "180.0")
    np.testing.assert_allclose(rows.ISWR, case.open("points").dsr[:, 0], atol=1e-3)


def test_fsm_gets_twelve_columns_with_snow_before_rain(case, tmp_path):
    data, about = api.extract(case.set(), tmp_path / "met.txt", points=[PLACE], model="fsm").files
    rows = pd.DataFrame(np.loadtxt(data), columns=FSM_COLUMNS)
    assert rows.iloc[[0, -1], :4].values.tolist() == [[2021, 3, 10, 1], [2021, 3, 11, 0]]
    np.testing.assert_allclose(3600 * (rows.Sf + rows.Rf), 0.1 * np.arange(24) + 1e-5, rtol=1e-3)
    assert set(rows.Rf[rows.Ta < 273.15]) == set(rows.Sf[rows.Ta > 275.15]) == {0}
    stored = cell(case.open())
    np.testing.assert_allclose(
        rows[["SW", "LW", "RH"]].T, [stored.dsr, stored.dlr, stored.relative_humidity], atol=1e-3
    )
    np.testing.assert_allclose(rows.Ps, 100 * stored.pressure, atol=0.5)
    assert "10 m above the ground (zU)" in about.read_text()


def test_a_gap_is_marked_for_snowpack_and_refused_for_the_others(with_gap, tmp_path):
    config = with_gap.set()
    message = r"wind_speed is missing at .* in the hour from 2021-03-10 04:00 UTC"
    with pytest.raises(InputError, match=message):
        api.export(config, tmp_path / "in.nc", model="cosipy")
    with pytest.raises(InputError, match=message):
        api.extract(config, tmp_path / "met.txt", points=[PLACE], model="fsm")
    assert not list(tmp_path.iterdir())

    result = api.extract(config, tmp_path / "site.smet", points=[PLACE], model="smet")
    _, rows = read_smet(tmp_path / "site.smet")
    assert np.flatnonzero(rows.VW == -999).tolist() == [4, 5]
    assert any("2 of 24 rows have missing values" in note for note in result.notes)


def test_the_line_in_the_refusal_adds_what_the_store_lacks(tmp_path):
    case = make(tmp_path, output={"variables": ["dsr_flat", "dlr"], "products": ["hourly"]})
    with pytest.raises(InputError, match=r"lacks dsr, air_temperature, .* precipitation, which") as refusal:
        api.export(case.set(), tmp_path / "in.nc", model="cosipy")
    line = str(refusal.value).splitlines()[-1]
    case.run(output={"variables": json.loads(line.removeprefix("variables = "))})
    assert "dsr_flat" in line
    assert api.export(case.set(), tmp_path / "in.nc", model="cosipy").files


@pytest.mark.parametrize(
    ("command", "name", "options", "message"),
    [
        ("export", "a.nc", {"model": "smet"}, "belongs to `tprad extract`"),
        ("export", "a.nc", {"model": "cosipi"}, "cosipy"),
        ("export", "a.tif", {"model": "cosipy"}, r"end the name in \.nc"),
        ("export", "a.nc", {"model": "cosipy", "product": "daily"}, "does not hold hours"),
        ("export", "a.nc", {"model": "cosipy", "product": "terrain"}, "does not hold hours"),
        ("export", "a.nc", {"model": "cosipy", "variables": "dsr"}, "Leave out --variable"),
        ("export", "a.nc", {"model": "cosipy", "wind_height": 0}, "from 1 to 200 m"),
        ("export", "a.nc", {"wind_height": 10}, "only --for cosipy"),
        ("extract", "a.smet", {"model": "smet"}, "a file holds one place"),
        ("extract", "a.csv", {"model": "fsm", "points": [PLACE]}, "neither CSV nor netCDF"),
        ("extract", "a.smet", {"model": "smet", "points": [(10, 10)]}, "outside the domain"),
    ],
)
def test_a_request_that_cannot_be_met_is_refused(case, tmp_path, command, name, options, message):
    with pytest.raises(InputError, match=message):
        getattr(api, command)(case.set(), tmp_path / name, **options)
    assert not list(tmp_path.iterdir())
