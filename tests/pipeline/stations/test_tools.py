import base64
import json
import re
import tomllib
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from flows import api, cli
from pipeline.core.base.errors import InputError
from pipeline.core.definitions import longwave_schemes
from tests.cases import hours, wfde5
from tests.records import PLACE, long_reference, saved, weather

SIGMA = 5.670374419e-8


def vapour(frame):
    """Magnus's formula, which is not the one under test."""
    celsius = frame.air_temperature - 273.15
    return frame.relative_humidity / 100 * 6.1094 * np.exp(17.625 * celsius / (celsius + 243.04))


def dilley(frame):
    return (
        59.38
        + 113.7 * (frame.air_temperature / 273.16) ** 6
        + 96.96 * np.sqrt(18.6 * vapour(frame) / frame.air_temperature)
    )


def test_the_estimate_command_gives_longs_pair_through_the_night(tmp_path, capsys):
    frame = weather(step="10min", cloud=0.6)
    place = [f"--{key}={value}" for key, value in PLACE.items()]
    options = ["--clear", "dilley_obrien", "--cloudy", "lhomme", "-o", str(tmp_path / "out.csv")]
    assert cli.main(["station", "estimate", str(saved(tmp_path, frame).files), *place, *options]) == 0
    got = pd.read_csv(tmp_path / "out.csv")
    assert got.time[1] == "2021-03-10T00:10:00Z"
    np.testing.assert_allclose(got.cloud_fraction, 0.6, atol=2e-3)
    np.testing.assert_allclose(got.dlr, dilley(frame) * (1.03 + 0.34 * 0.6), atol=0.3)
    assert "taken as UTC" in capsys.readouterr().err
    assert (
        cli.main(["station", "estimate", str(tmp_path / "station.csv"), *place, "-o", str(tmp_path / "station.csv")])
        == 2
    )
    assert "was left alone" in capsys.readouterr().err


def test_quality_control_finds_each_planted_fault_and_no_other(tmp_path):
    frame = weather(5).assign(reflected=lambda own: 0.3 * own.dsr)
    frame.iloc[10, 0] += 15
    frame.iloc[20:50, 1] = 33.0
    frame.iloc[85, 3] = 400  # at night
    frame.iloc[60, 4] = 700
    frame.iloc[104:108, 5] = frame.iloc[104:108, 3] + 50
    got = api.station_check(saved(tmp_path, frame)).table
    assert got.quality.value_counts().to_dict() == {
        "": len(frame) - 37,
        "relative_humidity_stuck": 30,
        "dlr_snow dsr_snow": 4,
        "air_temperature_spike": 1,
        "dsr_limits": 1,
        "dlr_limits": 1,
    }
    assert got.isna().sum().sum() == 41


def test_a_step_of_the_clock_is_found_and_undone(tmp_path):
    frame = weather(60, cloud=np.random.default_rng(0).uniform(0, 0.7, 60 * 48))
    stepped = frame.set_axis(frame.index + pd.to_timedelta(30 * (frame.index >= "2021-04-09 18:00"), "min"))
    assert "steps by +30 minutes at 2021-04-09" in " ".join(api.station_check(saved(tmp_path, stepped)).notes)
    fixed = api.station_check(saved(tmp_path, stepped, fix_clock=True)).table.set_index("time")
    np.testing.assert_allclose(fixed.dsr.reindex(frame.index).fillna(0), frame.dsr)
    assert "--fix-clock" not in " ".join(api.station_check(saved(tmp_path, frame)).notes)


def test_screening_drops_what_each_instrument_sees(tmp_path):
    frame = weather(1, "1min", cloud=0).assign(cloud_base=np.nan).rename(columns={"cloud_base": "cbh (m)"})
    frame.loc["2021-03-10 04:00":"2021-03-10 04:04", "dsr"] *= 0.8
    frame.loc["2021-03-10 06:00":"2021-03-10 06:04", "dlr"] += 20
    frame.loc["2021-03-10 08:00":"2021-03-10 08:04", "cbh (m)"] = 5000
    got = api.station_screen(saved(tmp_path, frame)).table.set_index("time").between_time("03:00", "09:00")
    near = np.any(
        [abs(got.index - pd.Timestamp(f"2021-03-10 0{hour}:02")) <= pd.Timedelta("12min") for hour in (4, 6, 8)], 0
    )
    np.testing.assert_array_equal(got.clear, ~near)


def synthetic(seed):
    """Brunt's sky with (0.58, 0.06), Sugita and Brutsaert's clouds with (0.3, 1.5), and noise."""
    rng = np.random.default_rng(seed)
    cloud = np.repeat(np.maximum(rng.uniform(-0.5, 0.95, 60), 0), 48)
    frame = weather(60, start="2021-03-09 18:00", cloud=cloud, seed=seed)
    frame.air_temperature += np.repeat(rng.uniform(-8, 12, 60), 48)
    clear = (0.58 + 0.06 * np.sqrt(vapour(frame))) * SIGMA * frame.air_temperature**4
    return frame.assign(dlr=clear * np.where(cloud < 0.05, 1, 1 + 0.3 * cloud**1.5) + rng.normal(0, 3, len(frame)))


@pytest.mark.parametrize("folds", ["days", "sites", "random"])
def test_calibration_recovers_known_coefficients(tmp_path, folds):
    stations = [saved(tmp_path, synthetic(seed), f"{seed}.csv") for seed in (1, 2)]
    got = api.station_calibrate(stations, tmp_path / "fit.toml", clear="brunt", cloudy="sugita_brutsaert", folds=folds)
    fitted = longwave_schemes.load(tmp_path / "fit.toml")
    assert fitted.clear.coefficients + fitted.cloudy.coefficients == pytest.approx((0.58, 0.06, 0.3, 1.5), rel=0.03)
    rmse = got.table.set_index(["station", "rows", "model"]).rmse["(mean)", "day"]
    assert rmse["fitted"] == pytest.approx(3, abs=0.2)
    assert rmse["start"] > 20


def test_a_coefficient_file_drives_the_grid_and_is_recorded(case):
    text = 'format_version = 1\n[clear]\nmodel = "swinbank"\ncoefficients = [5e-13]\n'
    text += '[cloudy]\nmodel = "none"\ncoefficients = []'
    (case.folder / "fit.toml").write_text(text)
    case.forcing(wfde5(SWdown=None))
    got = case.run(physics={"longwave_coefficients": "fit.toml"}, output={"variables": ["dlr"]})
    np.testing.assert_allclose(got.dlr, 5e-13 * 270**6, atol=0.06)
    assert "swinbank [5e-13]" in json.loads(got.attrs["tprad_settings"])["physics.longwave"]
    for old, new, message in (
        ("5e", "6e", "other settings"),
        ("13]", "13, 2]", "takes 1 finite"),
        ("= 1", "= 2", "Upgrade"),
    ):
        (case.folder / "fit.toml").write_text(text.replace(old, new))
        with pytest.raises(InputError, match=message):
            case.run()


@pytest.mark.parametrize(
    ("clear", "cloudy"),
    [
        *zip(longwave_schemes.names("clear")[::2], longwave_schemes.names("cloudy"), strict=False),
        ("mountain", "mountain"),
    ],
)
def test_the_grid_and_a_station_agree(case, clear, cloudy):
    times = hours(shift=30)
    frame = weather(4, "1h", "2021-03-09 00:30", cloud=0.5 + 0.3 * np.sin(np.arange(96) / 3))[: len(times)]
    q = 0.622 * vapour(frame) / (616 - 0.378 * vapour(frame))
    fields = {
        "air_temperature": (frame.air_temperature, "K"),
        "specific_humidity": (q, "1"),
        "dsr": (frame.dsr, "W m-2"),
    }
    fields |= {"pressure": (frame.pressure, "hPa"), "cloud_base": (frame.dsr * 0 + 2000, "m")}
    data = wfde5(
        times, [30.096, 30.346], [90.096, 90.346], **{k: (v.values[:, None, None], u) for k, (v, u) in fields.items()}
    )
    case.forcing(data[list(fields)])
    forcing = {"format": "cf", "variables": {name: {"name": name, "stamp": "centre"} for name in fields}}
    physics = {"longwave_clear": clear, "longwave_cloudy": cloudy}
    grid = case.run(forcing=forcing, physics=physics, output={"variables": ["dlr"]}).dlr.sel(
        lat=30.096, lon=90.096, method="nearest"
    )
    station = saved(case.folder, frame.assign(**{"cbh (km)": 2}), lat=30.096, lon=90.096)
    np.testing.assert_allclose(grid, api.station_estimate(station, clear=clear, cloudy=cloudy).table.dlr[24:48], atol=1)


def test_ranking_finds_the_true_pairing_and_names_stay_text(tmp_path):
    frame = synthetic(3)
    cloud = (1 - frame.dsr / long_reference(frame.index)).clip(0, 1).fillna(0.5)
    frame.dlr = dilley(frame) * (1 + 0.26 * cloud * (cloud >= 0.05))
    frame.assign(**{"cbh (m)": 3000 * cloud}).to_csv(tmp_path / "a.csv")
    names = ["=1+1", "<script>alert($x^$)</script>", "../珠峰", "../珠峰/"]
    pd.DataFrame({"name": names, "file": "a.csv", "utc_offset": 0} | PLACE).to_csv(tmp_path / "list.csv", index=False)
    got = api.station_rank(tmp_path / "list.csv", tmp_path / "out")
    best = got.table.query("rows == 'cloudy' and station == '(mean)'").iloc[0]
    assert (best.clear, best.cloudy) == ("dilley_obrien", "jacobs")
    assert set(pd.read_csv(tmp_path / "out" / "rank.csv").station) == {"'=1+1", *names[1:], "(mean)"}
    html = (tmp_path / "out" / "rank.html").read_text()
    assert "<script" not in html
    assert "&lt;script&gt;" in html
    pictures = re.findall(r'src="([^"]*)"', html)
    assert [ElementTree.fromstring(base64.b64decode(p.split(",")[1])).tag[-3:] for p in pictures] == ["svg"] * 5
    files = api.station_estimate(tmp_path / "list.csv", tmp_path / "each").files
    assert [path.relative_to(tmp_path / "each").stem for path in files] == [
        "1_1",
        "script_alert_x_script",
        "珠峰",
        "珠峰_2",
    ]
    api.station_calibrate(tmp_path / "list.csv", tmp_path / "fit.toml", clear="brunt", cloudy="none", folds="sites")
    assert tomllib.loads((tmp_path / "fit.toml").read_text())["fit"]["stations"] == names
