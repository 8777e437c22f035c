"""[inputs.shortwave] rules where it has good values, and the forcing fills the rest."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from pipeline.core.base.errors import InputError
from pipeline.ingest.shortwave import blend, seen
from tests import scans
from tests.cases import DAY, LAT, LON, Case, hours, same_values, sunshine, wfde5
from tests.scans import served

FINE_LAT, FINE_LON = np.arange(29.5, 30.8, 0.05), np.arange(89.5, 91.3, 0.05)
TIMES = hours(0, 23.5, step=30)
NOON = {"time": slice(4, 8)}
CF = {"shortwave": {"format": "cf", "path": "satellite"}}
HIMAWARI = {"shortwave": {"format": "himawari", "path": "satellite"}}
VARIABLES = {"variables": ["dsr_flat", "dsr_direct", "dlr", "cloud_fraction"]}
NEXT_DAY = DAY + dt.timedelta(1)


def dull(times=TIMES, brightness=400.0):
    return sunshine(times, 0, FINE_LAT, FINE_LON, brightness)


def write(case, flux, times=TIMES, name="sis.nc", **more):
    return scans.write_cf(case.folder / "satellite" / name, times, flux, FINE_LAT, FINE_LON, **more)


def brightness(product):
    """The factor of `cases.sunshine` that gives the product's flux."""
    shape = sunshine(pd.DatetimeIndex(product.time_bounds[:, 0]), 60, product.lat.values, product.lon.values, 1.0)
    return product.dsr_flat / np.maximum(shape, 1e-9)


def write_scans(case, first=3, last=9, day=DAY, step=10, level=400.0):
    axes = scans.himawari_axes()
    paths = []
    for time in hours(first, last, step, day):
        flux = scans.daylight(time + scans.SCAN_DELAY, *axes, level)
        paths.append(scans.write_himawari(case.folder / "satellite", time, flux, axes))
    return paths


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return Case(tmp_path_factory.mktemp("plain")).run(output=VARIABLES)


def test_it_rules_by_day_and_feeds_the_beam_and_the_longwave(case, plain):
    write(case, dull())
    product = case.run(inputs=CF, output=VARIABLES | {"products": ["hourly", "daily"]})
    noon, before = product.isel(NOON), plain.isel(NOON)
    np.testing.assert_allclose(brightness(noon), 400, rtol=0.005)
    assert (noon.dsr_direct < 0.1 * noon.dsr_flat).all()
    np.testing.assert_allclose(1 - noon.cloud_fraction, 0.4 * (1 - before.cloud_fraction), atol=0.02)
    assert (noon.dlr > before.dlr + 15).all()
    assert served(noon, "from_satellite").all()
    assert not served(noon, "from_forcing").any()

    night = {"time": slice(13, 23)}
    same_values(product.isel(night).drop_vars("shortwave_source"), plain.isel(night))
    assert not product.isel(night).shortwave_source.any()
    assert served(product.isel(time=0), "from_forcing").all()  # the sun rises in this hour
    daily = case.open("daily")
    assert (served(daily, "from_satellite") & served(daily, "from_forcing")).all()
    assert not case.warnings


def test_its_own_beam_serves_and_never_the_forcings(case):
    forcing = wfde5()
    case.forcing(forcing.assign(beam=(0.9 * forcing.SWdown).assign_attrs(units="W m-2")))
    write(case, dull())
    split = case.run(inputs=CF, forcing={"variables": {"dsr_direct": "beam"}}, output=VARIABLES).isel(NOON)
    assert (split.dsr_direct < 0.1 * split.dsr_flat).all()
    write(case, dull(), direct=0.3 * dull())
    own = case.run().isel(NOON)
    np.testing.assert_allclose(own.dsr_direct / own.dsr_flat, 0.3, atol=0.005)


def test_the_forcing_fills_a_gap_in_time_but_one_lost_scan_is_bridged(case, plain):
    flux = dull()
    flux[6] = np.nan  # 03:00
    flux[10:17] = np.nan  # 05:00 to 08:00
    write(case, flux)
    product = case.run(inputs=CF, output=VARIABLES)
    np.testing.assert_allclose(brightness(product)[2:4], 400, rtol=0.15)
    np.testing.assert_array_equal(product.dsr_flat[6], plain.dsr_flat[6])
    assert not served(product, "from_satellite")[6].any()
    assert (served(product, "from_satellite") & served(product, "from_forcing"))[4].all()


def test_the_far_side_fades_within_half_a_degree_whatever_the_tiles(case, monkeypatch):
    flux = dull()
    flux[:, :, FINE_LON > 90.12] = np.nan
    write(case, flux)
    product = case.run(inputs=CF, domain={"bounds": [90.0, 30.0, 90.7, 30.1]}, output=VARIABLES)
    across = brightness(product)[6, 5]
    np.testing.assert_allclose(across.sel(lon=slice(None, 90.1)), 400, rtol=0.005)
    np.testing.assert_allclose(across.sel(lon=slice(90.6, None)), 1000, rtol=0.005)
    assert np.abs(np.diff(across)).max() < 600 / 40

    for module in (seen, blend):
        monkeypatch.setattr(module, "TILE", 8)
        monkeypatch.setattr(module, "CHUNK", 8)
    same_values(case.run(output={"path": "other"}, compute={"tile_size": 32, "block_days": 1}), product)


@pytest.mark.parametrize(("albedo", "kelvin", "expected"), [(0.7, 270, 880), (0.42, 270, 880), (0.42, 300, 400)])
def test_it_is_trusted_less_over_snow_but_not_over_warm_sand(case, albedo, kelvin, expected):
    case.forcing(wfde5(Tair=(kelvin, "K")))
    write(case, dull())
    noon = case.run(inputs=CF, physics={"albedo": albedo}, output=VARIABLES).isel(NOON)
    np.testing.assert_allclose(brightness(noon), expected, rtol=0.005)
    assert (served(noon, "distrusted_over_snow") == (expected > 400)).all()


def test_it_serves_where_the_forcing_has_a_gap(case):
    forcing = wfde5()
    forcing.SWdown[29:31] = np.nan
    case.forcing(forcing)
    write(case, dull())
    product = case.run(inputs=CF, period={"allow_gaps": True}, output={"variables": ["dsr_flat"]})
    np.testing.assert_allclose(brightness(product)[5:7], 400, rtol=0.005)


def test_the_means_of_a_coarse_forcing_format_are_kept(case):
    (case.folder / "satellite").mkdir()
    wfde5(SWdown=(sunshine(hours(), 60, LAT, LON, 400), "W m-2")).to_netcdf(case.folder / "satellite" / "sw.nc")
    product = case.run(inputs={"shortwave": {"format": "wfde5", "path": "satellite"}}, output=VARIABLES)
    np.testing.assert_allclose(brightness(product)[2:10], 400, rtol=0.005)


def test_points_get_the_sky_and_the_flag_of_their_place(case):
    write(case, dull() * np.where(FINE_LON > 90.12, 2, 1))
    (case.folder / "sites.csv").write_text("name,lat,lon\nwest,30.1,90.02\neast,30.1,90.18\n")
    inputs = CF | {"points": {"path": "sites.csv"}}
    points = case.run(inputs=inputs, output=VARIABLES | {"products": ["points"]}, product="points").isel(NOON)
    shape = sunshine(hours(4, 7), 60, np.array([30.1]), np.array([90.02, 90.18]), 1.0)[:, 0]
    np.testing.assert_allclose(points.dsr_flat, shape * [400, 800], rtol=0.005)
    assert served(points, "from_satellite").all()


def test_a_wrong_clock_is_refused(case):
    write(case, dull(TIMES - pd.Timedelta(hours=8)))
    with pytest.raises(InputError, match=r"sis\.nc.*disagrees with the sun.*inputs\.shortwave\.utc_offset_hours"):
        case.run(inputs=CF)


def test_a_gridded_file_may_be_late_revised_or_archived(case):
    case.forcing(wfde5(hours(-24, 72)))
    first = write(case, dull())
    case.run(inputs=CF, period={"end": NEXT_DAY}, compute={"block_days": 1}, output=VARIABLES)
    assert "inputs.shortwave has no file for 1 day(s)" in case.warnings
    first.unlink()
    times = hours(0, 23.5, 30, NEXT_DAY)
    for level in (500, 600):
        write(case, dull(times, level), times, "next.nc")
        product = case.run()
        assert case.computed == {"shortwave": 1, "blend": 1, "hourly": 1}
        np.testing.assert_allclose(brightness(product)[[6, 30], 0, 0], [400, level], rtol=0.005)
    assert case.plan().complete


def test_a_scan_may_be_late_or_archived(case):
    case.forcing(wfde5(hours(-24, 72)))
    first_day = write_scans(case, 5, 7, step=30)
    write_scans(case, 5, 6, NEXT_DAY, step=30)
    before = case.run(inputs=HIMAWARI, period={"end": NEXT_DAY}, compute={"block_days": 1}, output=VARIABLES)
    for path in first_day:
        path.unlink()
    assert case.plan().complete

    write_scans(case, 7, 7, NEXT_DAY)
    after = case.run()
    assert case.computed == {"shortwave": 1, "blend": 1, "hourly": 1}
    same_values(after.isel(time=slice(24)), before.isel(time=slice(24)))
    assert (after.dsr_flat[31] < before.dsr_flat[31]).all()

    write_scans(case, 8, 8)
    with pytest.raises(InputError, match=r"are gone.*H09_20210310_0500"):
        case.run()


def test_a_damaged_scan_is_named_or_skipped(case):
    damaged = write_scans(case, 5, 7)[4]
    damaged.write_bytes(damaged.read_bytes()[:3000])
    with pytest.raises(InputError, match=rf"{damaged.name}: cannot read it.*inputs\.damaged"):
        case.run(inputs=HIMAWARI, output=VARIABLES)
    assert not (case.out / "hourly.zarr").exists()
    product = case.run(inputs={"damaged": "skip"})
    assert damaged.name in case.warnings
    np.testing.assert_allclose(brightness(product)[5:7], 400, rtol=0.005)
    assert case.plan().complete


def test_a_scan_of_the_night_is_not_opened(case):
    write_scans(case, 6, 6)
    case.run(inputs=HIMAWARI, output=VARIABLES)
    (at_night,) = write_scans(case, 18, 18)
    at_night.write_bytes(b"")
    assert case.plan().complete


def test_one_dark_day_raises_no_doubt_but_several_late_ones_do(case):
    case.forcing(wfde5(hours(-24, 120)))
    write(case, dull(brightness=120))
    case.run(inputs=CF, output=VARIABLES)
    assert not case.warnings
    times = hours(0, 95.5, step=30)
    write(case, dull(times - pd.Timedelta(minutes=35), 900), times)
    case.run(period={"end": DAY + dt.timedelta(3)})
    assert "hours late" in case.warnings


def test_scans_that_are_named_in_local_time_are_refused(case):
    axes = scans.himawari_axes()
    for time in hours(2, 4):
        flux = scans.daylight(time, *axes, 900)
        scans.write_himawari(case.folder / "satellite", time + pd.Timedelta(hours=8), flux, axes)
    with pytest.raises(InputError, match=r"H09_20210310_1[12]00.*more than the sun gives.*local time"):
        case.run(inputs=HIMAWARI, output=VARIABLES)


def test_the_brightest_sky_is_kept_from_sunrise_to_sunset(case):
    write_scans(case, 0, 13, step=30, level=1300)
    product = case.run(inputs=HIMAWARI, output=VARIABLES)
    np.testing.assert_allclose(brightness(product)[2:11], 1300, rtol=0.01)


@pytest.mark.parametrize("stray", [0.05, 1490])
def test_a_pixel_that_no_sky_can_give_takes_its_neighbours_sky(case, stray):
    axes = scans.himawari_axes()
    for time in hours(2, 4, step=30):
        flux = scans.daylight(time + scans.SCAN_DELAY, *axes, 400)
        flux[axes[0] == 30.1, axes[1] == 90.1] = stray
        scans.write_himawari(case.folder / "satellite", time, flux, axes)
    hour = brightness(case.run(inputs=HIMAWARI, output=VARIABLES))[3]
    an_eighth_from_the_forcing = 400 + 600 / 8
    assert 395 < hour.min() < hour.max() < an_eighth_from_the_forcing


def test_a_direct_flux_above_the_global_one_is_not_used(case):
    write(case, dull())
    split = case.run(inputs=CF, output=VARIABLES).isel(NOON)
    write(case, dull(), direct=1.4 * dull())
    same_values(case.run().isel(NOON), split)


def test_the_beam_of_fy4_is_on_the_horizontal_even_if_its_direct_flux_faces_the_sun(case):
    parts = {"SSI": 600.0, "DirSSI": 450.0, "DifSSI": 240.0}
    layers = {name: np.full((100, 100), flux) for name, flux in parts.items()}
    for time in hours(5, 7, step=30):
        scans.write_fy4(case.folder / "satellite", time, layers, corner=(555, 995))
    product = case.run(inputs={"shortwave": {"format": "fy4", "path": "satellite"}}, output=VARIABLES)
    np.testing.assert_allclose((product.dsr_direct / product.dsr_flat)[6], 0.6, atol=0.005)
