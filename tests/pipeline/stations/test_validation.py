import datetime as dt

import numpy as np
import pandas as pd
import pytest

from flows import api
from pipeline.core.base.errors import InputError
from tests import granules
from tests.cases import DAY, gridded, hills, hours, sunshine, wfde5
from tests.records import saved

CELL = {"lat": 30.104, "lon": 90.104}


@pytest.fixture
def month(case):
    case.dem(hills)
    case.forcing(wfde5(hours(-240, 552)))
    period = {"start": dt.date(2021, 3, 1), "end": dt.date(2021, 3, 31)}
    return case.run(
        period=period, compute={"block_days": 32}, output={"variables": ["dsr", "dsr_level", "dsr_flat", "dlr_level"]}
    )


def test_a_station_in_beijing_time_is_matched_interval_by_interval(case, month):
    cell = month.sel(CELL, method="nearest")
    hourly = pd.DataFrame({"dsr": cell.dsr_level * 0.9, "dlr": cell.dlr_level + 7}, month.indexes["time"])
    fine = hourly.loc[hourly.index.repeat(3)]
    fine.index += pd.Timedelta("8h") + pd.to_timedelta(np.tile([20, 40, 60], len(hourly)), "min")
    station = saved(case.folder, fine.drop(fine.index[100]), utc_offset=8, stamp="end", name="$a^$", **CELL)
    got = api.validate(case.set(), station, case.folder / "report.html", keep=["stuck"])
    table = got.table.query("season == 'all' and sky == 'all'").set_index(["variable", "source", "scale"])
    longwave = table.loc["dlr_level"].loc["product"]
    assert longwave.n.to_dict() == {"hourly": 743, "daily": 30, "dekadal": 3, "monthly": 1}
    np.testing.assert_allclose(longwave[["bias", "mae", "rmse"]], [[-7, 7, 7]] * 4, atol=1e-3)
    shortwave = table.loc["dsr_level", "product", "hourly"]
    assert (shortwave.bias, shortwave.r2) == pytest.approx((shortwave.mean_reference / 9, 1), abs=1e-3)
    assert table.loc["dlr_level", "forcing", "hourly"].bias == pytest.approx(
        230 - hourly.dlr.drop(hourly.index[33]).mean(), abs=1e-3
    )
    pairs = pd.read_csv(case.folder / "report-pairs.csv").query("variable == 'dsr_level' and scale == 'hourly'")
    truth = sunshine(
        pd.DatetimeIndex(pairs.time).tz_localize(None), 60, np.array([CELL["lat"]]), np.array([CELL["lon"]])
    )
    np.testing.assert_allclose(pairs.forcing, truth.ravel(), atol=0.2)
    with pytest.raises(InputError, match="shares no dsr or dlr"):
        api.validate(case.set(), saved(case.folder, hourly, lat=35))


def test_an_overpass_is_matched_at_its_own_time(case):
    granules.mod06(case, time="0440")
    got = granules.overpass(case, "dsr_level").sel(CELL, method="nearest")
    times = pd.date_range(f"{DAY} 03:00", periods=240, freq="min")
    ramp = 400 + 2 * (times - pd.Timestamp(got.observation_time.values)).total_seconds() / 60
    row = api.validate(
        case.set(), saved(case.folder, pd.DataFrame({"dsr": ramp}, times), **CELL), product="overpass_terra"
    ).table.iloc[0]
    assert (row.scale, row.n) == ("instantaneous", 1)
    assert row.bias == pytest.approx(got.dsr_level.item() - 400, abs=0.05)


@pytest.mark.parametrize(
    ("scale", "step", "name"), [("hourly", "1h", "1h"), ("daily", "1D", "daily"), ("monthly", "1MS", "mon")]
)
def test_comparison_on_the_coarser_grid_and_step(case, month, scale, step, name):
    weight = np.cos(np.radians(month.lat)) + 0 * month.lon
    coarse = (
        ((month.dsr_flat * weight).coarsen(lat=12, lon=12).sum() / weight.coarsen(lat=12, lon=12).sum())
        .resample(time=step)
        .mean()
    )
    centres = coarse.indexes["time"] + pd.Timedelta({"1h": "30min", "daily": "12h", "mon": "14D"}[name])
    if name == "mon":  # one stamp alone would not show the step
        coarse, centres = coarse.isel(time=[0, 0]), centres.append(centres + pd.Timedelta("31D"))
    other = gridded(
        centres,
        {f"adj_atmos_sw_down_all_surface_{name}": (coarse.values + 5, "W m-2")},
        coarse.lat.values,
        coarse.lon.values,
    )
    other.to_netcdf(case.folder / "ceres.nc", encoding={"time": {"units": "days since 1990-03-01", "dtype": "float32"}})
    got = api.compare(case.out / "hourly.zarr", case.folder / "ceres.nc", case.folder / "report", format="ceres")
    table = got.table.query("season == 'all'").set_index("scale")
    assert table.index[0] == scale
    assert table.n.iloc[[0, -1]].tolist() == [{"1h": 2976, "daily": 124, "mon": 4}[name], 4]
    np.testing.assert_allclose(table[["bias", "rmse"]], [[-5, 5]] * len(table), atol=1e-3)
    assert any("no dlr" in note for note in got.notes)


def test_comparison_with_another_run(case):
    a = case.run(output={"variables": ["dlr"]})
    b = case.run(output={"path": "other"}, physics={"longwave": "long2021"})
    row = api.compare(case.folder / "out", case.folder / "other").table.iloc[0]
    assert (row.n, row.rmse) == pytest.approx((a.dlr.size, np.sqrt(((a.dlr - b.dlr) ** 2).mean().item())), abs=1e-3)
