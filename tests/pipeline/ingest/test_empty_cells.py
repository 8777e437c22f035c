import datetime as dt

import numpy as np
import pytest
import shapely

from flows import api
from pipeline.core.base.errors import InputError
from pipeline.ingest import gridded_store
from tests.cases import DAY, flagged, gridded, hours, same_values, sunshine, wfde5

LAT = np.arange(29.5, 30.75, 0.1)
LON = np.arange(89.5, 90.75, 0.1)
HEIGHTS = np.random.default_rng(0).uniform(3000, 5000, (len(LAT), len(LON)))
LAKE = np.s_[..., 6, 6:8]  # 30.1 N, 90.1 and 90.2 E
VARIABLES = {"variables": ["dsr", "dlr", "air_temperature", "pressure", "relative_humidity"]}


def standard_air(times=None, empty=None, value=np.nan):
    """The standard atmosphere over rough ground, at half of saturation."""
    times = hours() if times is None else times
    ones = np.ones((len(times), 1, 1))
    temperature = 288.15 - 0.0065 * HEIGHTS + 3 * np.sin(np.arange(len(times)) / 4)[:, None, None]
    pressure = ones * 101325 * (1 - 0.0065 * HEIGHTS / 288.15) ** 5.2559
    vapour = 0.5 * 611.2 * np.exp(17.62 * (temperature - 273.15) / (temperature - 30.03))
    air = {"Tair": (temperature, "K"), "PSurf": (pressure, "Pa"), "Qair": (0.622 * vapour / pressure, "kg kg-1")}
    data = wfde5(times, LAT, LON, **air, ASurf=(HEIGHTS, "m"), Rainf=(2e-5, "kg m-2 s-1"))
    if empty is not None:
        for name in data.data_vars:
            data[name].values[empty] = value
    return data


def over_lake(got):
    return (abs(got.lat - 30.1) < 0.05) & (got.lon > 90.05)


@pytest.mark.parametrize("value", [np.nan, 9.969209968386869e36, -9999])
def test_a_lake_gets_the_air_of_its_own_height_and_is_flagged(case, value):
    case.forcing(standard_air(empty=LAKE, value=value))
    got = case.run(output=VARIABLES | {"products": ["hourly", "climatology"]})
    assert "no values in 2 of its cells" in case.warnings
    # The ground is level at 4000 m, where the standard atmosphere has 262.15 K and 616.4 hPa.
    assert abs(got.air_temperature - got.air_temperature[:, 0, 0]).max() < 0.05
    assert abs(got.air_temperature.mean() - 262.15) < 0.3
    assert abs(got.pressure - 616.4).max() < 1.5
    assert abs(got.relative_humidity - 50).max() < 1.5
    assert not flagged(got, "missing").any()
    for product in (got, case.open("daily"), case.open("monthly")):
        assert product.forcing_quality.flag_meanings == "filled_from_neighbours"
        assert (product.forcing_quality == over_lake(got)).all()
        assert (flagged(product, "default_temperature") == over_lake(got)).all()
    assert (case.open("daily").doubtful_share == 100 * over_lake(got)).all()
    assert (api.extract(case.set(), points=[(30.1, 90.1)]).table["forcing_quality"] == 1).all()
    basin = case.folder / "basin.geojson"
    basin.write_text(shapely.to_geojson(shapely.box(90.0, 30.05, 90.2, 30.15)))
    assert "(75%) has a forcing that was filled" in " ".join(api.extract(case.set(), polygons=basin).notes)
    case.run()
    assert case.computed == {}


def test_a_filled_cell_has_its_own_sun_and_a_whole_forcing_no_further_array(case):
    whole = case.run(physics={"longwave": "forcing"})
    assert "forcing_quality" not in whole
    data = wfde5()
    data.SWdown[:, 2, 2:] = np.nan
    data.LWdown[:, 2, 2] = np.nan
    case.forcing(data)
    got = case.run(output={"path": "filled"})
    assert got.forcing_quality.any()
    assert abs(got.dsr - whole.dsr).max() < 2
    assert abs(got.dlr - whole.dlr).max() < 0.2


@pytest.mark.parametrize("hole", [np.s_[30], np.s_[26:40, 5, 5]], ids=["hour", "cell"])
def test_a_passing_hole_stays_a_gap(case, hole):
    data = standard_air(empty=LAKE)
    data.Tair.values[hole] = np.nan
    case.forcing(data)
    with pytest.raises(InputError, match="missing values"):
        case.run()


def test_beyond_the_reach_the_refusal_names_it(case):
    case.forcing(standard_air(empty=np.s_[..., 5:]))  # the last values are at 89.9 E
    domain = {"bounds": [90.0, 30.0, 90.4, 30.2]}
    with pytest.raises(InputError, match=r"longitude 90\.3, and no cell within 30 km.*domain\.mask"):
        case.run(domain=domain)
    got = case.run(period={"allow_gaps": True}, output=VARIABLES)
    assert (got.dsr.isnull() == (got.lon > 90.25)).all()
    assert abs(got.air_temperature - got.air_temperature[:, 0, 0]).max() < 0.05  # up to the edge


def test_a_version_that_left_its_lake_missing_goes_on_so(case):
    case.forcing(standard_air(hours(-24, 72), empty=LAKE))
    case.run(physics={"empty_cells": "missing"}, period={"allow_gaps": True})
    got = case.run(physics={"empty_cells": None}, period={"end": DAY + dt.timedelta(1)})
    assert (got.dsr.isnull() == over_lake(got)).all()
    assert "forcing_quality" not in got


def test_the_tiles_of_the_ingest_change_no_value(case, monkeypatch):
    lat = np.arange(29.7, 30.5, 0.02)
    lon = np.arange(89.7, 90.9, 0.02)
    generator = np.random.default_rng(1)
    noise = generator.uniform(0.9, 1, (len(lat), len(lon)))
    fields = {"SWdown": (noise * sunshine(hours(), 60, lat, lon), "W m-2"), "ASurf": (4000 * noise, "m")}
    data = gridded(hours(), fields, lat, lon)
    data.SWdown.values[:, 10:30, 20:40] = np.nan
    data.SWdown.values[:, generator.random(noise.shape) < 0.3] = np.nan
    case.forcing(data)
    case.set(domain={"bounds": [89.8, 29.8, 90.8, 30.4]}, output={"variables": ["dsr"]})
    whole = case.run()
    monkeypatch.setattr(gridded_store, "VALUES_AT_ONCE", 1)
    same_values(case.run(output={"path": "tiled"}), whole)
    assert case.computed["ingest"] > 4


def test_the_balance_has_values_over_a_lake(case):
    first = dt.date(2021, 2, 1)
    case.forcing(standard_air(hours(-24, 29 * 24, day=first), empty=LAKE))
    case.set(period={"start": first, "end": dt.date(2021, 2, 28)}, budget={"formula": "lhasa"})
    got = case.run(product="budget", output={"products": ["budget"]})
    assert (got.forcing_quality == over_lake(got)).all()
    for name in ("net_surface", "net_toa"):
        np.testing.assert_allclose(got[name], got[name][0, 0, 0].item(), atol=3)
