import datetime as dt
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from accuracy import everest
from flows import api
from pipeline.core.base.errors import InputError
from pipeline.core.definitions import longwave_schemes
from pipeline.sources.stations.station import Station
from pipeline.stations.calibrate import calibrate
from pipeline.stations.loading import checked
from pipeline.stations.observations import MEASURED
from tests.cases import hours, level, wfde5
from tests.real.stations import high

LONGS_PAIR = [(19.7, 30.1), (0.8, 20.9), (0, 35.6), (-14.8, 26), (-17.6, 31.6), (2.4, 25.5), (-13.5, 28.6)]


def test_longs_pair_and_mountain_with_one_station_left_out(real, tmp_path):
    got = api.station_calibrate(high(real), tmp_path / "fit.toml", model="mountain", folds="sites")
    print(got)
    published = got.table.query("rows == 'day' and model == 'long2021' and station != '(mean)'")
    np.testing.assert_allclose(published[["bias", "rmse"]], LONGS_PAIR, atol=1.5)
    mean = got.table.query("station == '(mean)'").set_index(["rows", "model"]).rmse
    assert mean["day", "fitted"] <= 0.85 * mean["day", "long2021"]
    assert mean["night", "fitted"] <= 0.75 * mean["night", "long2021"]
    mountain = longwave_schemes.resolve("mountain")
    for fitted, shipped in zip(longwave_schemes.load(tmp_path / "fit.toml"), mountain, strict=True):
        assert fitted.coefficients == pytest.approx(shipped.coefficients, rel=0.01)


def test_a_fit_at_one_station_beats_longs_pair_at_the_other_six(real):
    records, _, _ = checked(high(real), MEASURED, (), ())

    def rmse(chosen, series):
        return np.sqrt(np.nanmean((series.modelled(chosen) - series.measured) ** 2))

    default = longwave_schemes.resolve()
    schemes = {"default": default, "long2021": longwave_schemes.resolve("long2021")}
    for own in records:
        schemes["fitted"] = calibrate([own], default, "days").scheme
        others = [series for series in records if series is not own]
        here = {name: round(float(rmse(chosen, own)), 1) for name, chosen in schemes.items()}
        away = {name: float(np.mean([rmse(chosen, series) for series in others])) for name, chosen in schemes.items()}
        print(own.name, here, "elsewhere", {name: round(value, 1) for name, value in away.items()})
        assert here["fitted"] <= here["default"]
        assert away["fitted"] < away["long2021"]


def test_only_qoms_has_a_step_in_its_clock(real):
    notes = api.station_check([replace(station, fix_clock=False) for station in high(real, terrain=False)]).notes
    (note,) = (note for note in notes if "--fix-clock" in note)
    assert "qoms_2007.csv: its clock steps by +30 minutes at 2007-07" in note


def test_screening_keeps_the_cloudless_day_and_none_of_the_overcast_one(real):
    folder = real / "stations" / "minute"
    alamosa = api.station_screen(Station(folder / "surfrad-slv16001.dat")).table
    print(f"{alamosa.clear.sum()} of {alamosa.sunlit.sum()}")
    assert alamosa.clear.sum() > 0.8 * alamosa.sunlit.sum() > 300
    for files in ("sgp*", "sgpsirs*"):
        overcast = api.station_screen(Station(sorted(folder.glob(files)))).table
        assert overcast.sunlit.sum() > 400
        assert not overcast.clear.any()


@pytest.mark.parametrize("name", ["qiq0124.dat.gz", "bsrn-pay0616.dat.gz", "surfrad-slv16001.dat"])
def test_the_clear_skies_at_low_stations(real, name):
    got = api.station_rank(Station(real / "stations" / "minute" / name)).table.query("station == '(mean)'")
    rmse = got.set_index(["rows", "clear", "cloudy"]).rmse.sort_index()
    print(rmse["night", "mountain", "mountain"], rmse["night", "dilley_obrien", "lhomme"])
    assert rmse["clear", "mountain", "none"] < 20
    assert rmse["clear", "highland", "none"] < 20


def test_messy_files_say_what_they_lack(real):
    for path in (real / "stations" / "messy").iterdir():
        with pytest.raises(InputError, match=r"no column was found for .*(dlr|dsr)|'Vx10\^-5'") as error:
            api.station_screen(Station(path, 38, 100, 3000, utc_offset=8))
        assert path.name in str(error.value)


def test_a_daily_ceres_file_is_compared_day_by_day(case, real):
    path = next((real / "satellite").glob("CERES*"))
    source = xr.load_dataset(path)["sfc_comp_sw-down_all_daily"].sel(time="2010-03-10")[0]
    lat, lon, day = source.lat.item(), (source.lon.values.astype(float) + 180) % 360 - 180, dt.date(2010, 3, 10)
    case.dem(level, (lon[0] - 2, lat - 2, lon[-1] + 2, lat + 2), 900)
    case.forcing(wfde5(hours(day=day), np.arange(lat - 1, lat + 1.1), np.arange(lon[0] - 1, lon[-1] + 1.1)))
    domain = {"bounds": [lon[0] - 0.5, lat - 0.5, lon[-1] + 0.5, lat + 0.5], "resolution_arcsec": 900}
    ours = case.run(domain=domain, period={"start": day, "end": day}).dsr.mean().item()
    row = api.compare(case.set(), path, format="ceres", variables=["dsr"]).table.iloc[0]
    assert (row.scale, row.n) == ("daily", 2)
    assert row.bias == pytest.approx(ours - source.mean().item(), abs=0.05)


def test_everest_against_its_stations(real, tmp_path):
    rmse = everest.validated(real, tmp_path).rmse
    for name in everest.STATIONS:
        assert rmse["hourly", name, "product"] < rmse["hourly", name, "forcing"] < 260
