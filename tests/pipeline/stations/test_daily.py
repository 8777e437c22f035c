"""Daily means from instants. Check values are those of the method's specification."""

import numpy as np
import pandas as pd
import pvlib
import pytest

from flows import api, cli
from kernels.physics import daily_curve
from pipeline.operations.demo.granule import write_hdf4
from pipeline.sources.stations.station import Station
from tests import granules
from tests.cases import HEIGHT, flagged, gridded, hills, hours, same_values, sunshine

SLOPES = [(9, 85), (19, 269), (26, 196), (22, 285), (29, 189), (30, 138)]
CHENGDE = pvlib.location.Location(42.393, 117.397, altitude=1850)


def test_check_values():
    day = daily_curve.shape_of_day(42.393, 3, 269)
    peak = daily_curve.peak_flux(600, 10.5, day)
    assert (day.rise, peak, daily_curve.daily_mean(peak, day)) == pytest.approx((5.817, 702.38, 230.39), abs=0.006)
    assert (daily_curve.shape_of_day(42, 0, np.array([85, 138, 189, 196, 269, 285])).peak - 12).tolist() == [
        -1,
        -0.5,
        0,
        0,
        1,
        1,
    ]
    correction, beyond = daily_curve.shadow_correction(np.array([0, 2, 0, 1]), np.array([0, 0, 1, 1]))
    np.testing.assert_allclose(correction, [0, 23.872, 2.789, 2.201])
    assert beyond.tolist() == [False, False, False, True]


@pytest.mark.parametrize("seed", range(30))
def test_self_shadow_against_pvlibs_incidence(seed):
    lat, declination, slope, aspect = np.random.default_rng(seed).uniform([-50, -23, 0, 0], [50, 23, 60, 360])
    angle, arguments = np.radians(np.arange(-180, 180, 0.02)), np.radians([lat, declination])
    zenith = pvlib.solarposition.solar_zenith_analytical(arguments[0], angle, arguments[1])
    azimuth = pvlib.solarposition.solar_azimuth_analytical(arguments[0], angle + 1e-9, arguments[1], zenith)
    dark = (pvlib.irradiance.aoi(slope, aspect, np.degrees(zenith), np.degrees(azimuth)) > 90)[zenith < np.pi / 2]
    expected = [np.cumprod(own).sum() * 0.02 / 15 for own in (dark, dark[::-1])]
    assert daily_curve.self_shadow(lat, declination, slope, aspect) == pytest.approx(expected, abs=0.01)


def clear_days(place, dates):
    times = pd.DatetimeIndex(
        np.concatenate([pd.date_range(day, periods=1440, freq="min", tz="Etc/GMT-8") for day in dates])
    )
    sun = place.get_solarposition(times)
    return sun, place.get_clearsky(times, solar_position=sun)


def errors_on_liangs_slopes(tmp_path, sky):
    """Return, by method, the errors of the daily means from one sample, under one of pvlib's skies."""
    sun, clear = clear_days(CHENGDE, pd.date_range("2019-01-15", periods=12, freq="30D").date)
    errors = {method: [] for method in ("integrate", "tcsm", "sinusoidal")}
    for slope, aspect in SLOPES:
        extra = pvlib.irradiance.get_extra_radiation(sun.index)
        flux = pvlib.irradiance.get_total_irradiance(
            slope, aspect, sun.zenith, sun.azimuth, clear.dni, clear.ghi, clear.dhi, extra, albedo=0.2, model=sky
        ).poa_global
        for clock in ("10:30", "12:30", "14:30"):
            flux.at_time(clock).rename("dsr").rename_axis("time").to_csv(tmp_path / "a.csv")
            for method, own in errors.items():
                got = api.station_daily(
                    Station(tmp_path / "a.csv", 42.393, 117.397, 1850), slope=slope, aspect=aspect, method=method
                ).table
                own += list(got.dsr - flux.values.reshape(12, -1).mean(axis=1))
                assert not got.quality.str.contains("cloudy").any()
    return errors


@pytest.mark.parametrize("sky", ["haydavies", "isotropic"])
def test_one_sample_on_liangs_slopes_through_the_year(tmp_path, sky):
    errors = errors_on_liangs_slopes(tmp_path, sky)
    assert np.sqrt(np.mean(np.square(errors["integrate"]))) < 8


def test_cloudy_samples_are_flagged_or_outvoted_and_the_curve_holds_the_mean(tmp_path):
    rows = [
        "2019-06-01T10:30+08:00,900",
        "2019-06-01T13:30+08:00,300",
        "2019-06-02T10:30+08:00,300",
        "2019-06-03T23:00+08:00,0",
    ]
    (tmp_path / "a.csv").write_text("\n".join(["time,dsr", *rows]))
    for method in ("integrate", "tcsm"):
        got = api.station_daily(
            Station(tmp_path / "a.csv", 42.4, 117.4, 1850), method=method, curve=tmp_path / "curve.csv"
        ).table
        assert got.quality.tolist() == ["", "cloudy_sample", "missing"]
        assert got.dsr[0] == pytest.approx(3 * got.dsr[1], rel=0.01)
        curve = pd.read_csv(tmp_path / "curve.csv", index_col="time").dsr
        assert curve[:288].mean() == pytest.approx(got.dsr[0], abs=0.1)


def extrapolated(case, **tables):
    output = {"products": ["hourly", "extrapolated"], "variables": ["dsr", "dsr_flat", "dsr_clear"]} | tables.pop(
        "output", {}
    )
    return case.run(product="extrapolated", output=output, **tables).squeeze()


def ceres(case):
    times, name = hours(shift=30), "adj_atmos_sw_down_all_surface_1h"
    lat, lon = np.arange(28.5, 32), np.arange(88.5, 92)
    flux = sunshine(times - pd.Timedelta("30min"), 60, lat, lon, 1240)
    case.forcing(
        gridded(times, {name: (flux, "W m-2")}, lat, lon),
        encoding={"time": {"units": "days since 1990-03-01", "dtype": "f4"}},
    )
    case.set(forcing={"format": "ceres"})


@pytest.mark.parametrize("arcsec", [30, 3, 1])
def test_two_instants_of_ceres_give_the_hourly_products_day(case, arcsec):
    ceres(case)
    side = 24 * arcsec / 3600
    case.dem(
        lambda lat, lon: HEIGHT + (hills(lat * 30 / arcsec, lon * 30 / arcsec) - HEIGHT) * arcsec / 30,
        (90 - side, 30 - side, 90 + 2 * side, 30 + 2 * side),
        arcsec,
    )
    got = extrapolated(
        case, domain={"bounds": [90, 30, 90 + side, 30 + side], "resolution_arcsec": arcsec}, terrain={"search_km": 2}
    )
    truth = case.open().dsr.mean("time")
    assert truth.std() > 15
    assert np.sqrt(((got.dsr - truth) ** 2).mean()) < 8
    assert (got.samples == 2).all()
    assert not flagged(got, "cloudy_sample").any()
    same_values(got, extrapolated(case, compute={"tile_size": 9}, overwrite=True))


@pytest.mark.parametrize(
    "options", [{"method": "tcsm"}, {"method": "tcsm", "terrain": "simple"}, {"method": "sinusoidal"}]
)
def test_the_grid_follows_the_station_command_on_a_plane(case, options):
    case.dem(lambda lat, lon: HEIGHT + 0.3 * 96_400 * (lon - 90.1) + 0 * lat, (89.97, 29.97, 90.23, 30.23))
    granules.mod06(case, phase=1)
    got = extrapolated(case, extrapolated=options, output={"products": ["extrapolated"]}).isel(lat=12, lon=12)
    sample = case.open("overpass_terra").squeeze().isel(lat=12, lon=12)
    (case.folder / "a.csv").write_text(f"time,dsr\n{sample.observation_time.values},{sample.dsr.item()}\n")
    station = Station(case.folder / "a.csv", got.lat.item(), got.lon.item(), HEIGHT, utc_offset=0)
    assert got.dsr == pytest.approx(
        api.station_daily(station, slope=16.7, aspect=270, method=options["method"]).table.dsr[0], rel=0.02
    )


@pytest.mark.parametrize("stamped", [True, False])
def test_mcd18a1_lands_in_its_place_and_cloud_is_flagged(case, stamped):
    rows, columns = np.indices((1200, 1200)) + 0.5
    lat = 40 - rows / 120
    lon = (70 + columns / 120) / np.cos(np.radians(lat))
    flux = np.where(lon > 90.1, 300, 900).astype("f4"), {"_FillValue": -1.0}
    layers = (
        {"DSR": (flux[0][None], flux[1])} if stamped else {f"GMT_{hour:02d}00_DSR": flux for hour in range(0, 24, 3)}
    )
    file = granules.named(case, "samples", "MCD18A1", time="h25v05")
    write_hdf4(
        file,
        layers | {"DSR_Quality": ((lat > 30.05).astype("u1"), {})},
        {"Orbit_time_stamp": "20210690600\n"} if stamped else {},
    )
    got = extrapolated(
        case, inputs={"samples": {"format": "mcd18a1", "path": "samples"}}, output={"products": ["extrapolated"]}
    ).drop_isel(lon=[11, 12])
    assert (got.dsr.notnull() == (got.lat > 30.05)).all()
    north = got.sel(lat=slice(None, 30.05))
    assert (flagged(north, "cloudy_sample") == (got.lon > 90.1)).all()
    if stamped:
        shape = sunshine(hours(0, 23), 60).mean(axis=0) / sunshine(hours(6, 6), 0)[0]
        assert north.dsr[0, 0].item() == pytest.approx(900 * shape.mean(), rel=0.03)


def test_an_unknown_sky_is_refused_before_any_file_is_read(capsys):
    assert cli.main(["station", "daily", "absent.csv", "--sky", "isotropc"]) == 2
    message = capsys.readouterr().err
    assert "unknown sky 'isotropc'" in message.lower()
    assert "'isotropic'" in message
