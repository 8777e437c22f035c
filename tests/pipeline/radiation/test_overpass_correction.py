"""MODIS's overpasses in the hours, against the closed form of their weights and against the overpass product."""

import datetime as dt

import numpy as np
import pytest

from pipeline.core.base.errors import InputError
from pipeline.ingest import seen_skies
from pipeline.operations.demo.granule import scans
from tests import cases, granules
from tests.cases import DAY
from tests.scans import write_cf

CLEAR, LIQUID, ICE = 1, 2, 3
WIDE = scans(*granules.OVERHEAD, 8)
VARIABLES = ["dsr_flat", "dsr_direct", "dsr_clear", "dlr", "cloud_fraction"]
ON = {"clouds": {"correct_hours": True}}


@pytest.fixture
def case(tmp_path):
    case = cases.Case(tmp_path)
    case.set(output={"variables": VARIABLES})
    return case


def granule(case, time="0430", **options):
    file = granules.mod06(case, time=time, **{"place": WIDE} | options)
    case.set(inputs=ON)
    return file


def uncorrected(case):
    hours = case.run(inputs={"clouds": {"correct_hours": False}}, output={"path": "plain", "products": ["hourly"]})
    case.set(inputs=ON, output={"path": "out"})
    return hours


def index(hours):
    return (hours.dsr_flat / hours.dsr_clear.where(hours.dsr_clear > 50)).values


def weight(hours_away):
    return np.maximum(np.exp(-np.abs(hours_away) / 3) - np.exp(-2), 0) / (1 - np.exp(-2))


def served(hours, platform):
    attrs = hours.overpass_correction.attrs
    mask = attrs["flag_masks"][attrs["flag_meanings"].split().index(f"from_{platform}")]
    return hours.overpass_correction.values & mask > 0


def with_beam(case, brightness, beam_share):
    flux = cases.sunshine(cases.hours(), 60, brightness=brightness)
    case.forcing(cases.wfde5(SWdown=(flux, "W m-2"), beam=(beam_share * flux, "W m-2")))
    case.set(forcing={"variables": {"dsr_direct": {"name": "beam", "timing": "mean", "stamp": "start"}}})


@pytest.mark.parametrize(("phase", "path", "albedo"), [(LIQUID, 100, 0.2), (ICE, 10, 0.3), (CLEAR, 0, 0.8)])
def test_the_hour_of_an_overpass_has_its_flux_and_the_others_tend_to_the_forcing(case, phase, path, albedo):
    granule(case, phase=phase, path=path, radius=20)
    case.set(physics={"albedo": albedo})
    plain = uncorrected(case)
    hours = case.run(output={"products": ["hourly", "overpass", "daily"]})
    instant = case.open("overpass_terra").squeeze()
    np.testing.assert_allclose(hours.dsr_flat[4], instant.dsr_flat, rtol=0.015)
    np.testing.assert_allclose(hours.dsr_direct[4], instant.dsr_direct, rtol=0.015, atol=2)

    share = weight(np.arange(24) - 4)[:, None, None]
    seen = (instant.dsr_flat / instant.dsr_clear).values
    np.testing.assert_allclose(index(hours), index(plain) + share * (seen - index(plain)), atol=0.008)
    cases.same_values(hours[VARIABLES].isel(time=slice(11, 22)), plain[VARIABLES].isel(time=slice(11, 22)))
    assert served(hours, "terra")[:10].all()
    assert not served(hours, "terra")[11:].any()
    assert not served(hours, "aqua").any()
    assert served(case.open("daily"), "terra").all()
    assert "overpass_correction" not in plain


def test_two_overpasses_share_the_hours_between_them_by_their_odds(case):
    granule(case, path=300)
    granule(case, "0730", phase=CLEAR, product="MYD06_L2")
    plain = index(uncorrected(case))
    hours = case.run()
    got = index(hours)
    np.testing.assert_allclose(got[7], 1, atol=0.005)
    assert (got[4] < 0.4).all()
    terra, aqua = (weight(away) / (1 - weight(away)) for away in (1, 2))
    np.testing.assert_allclose(got[5], (plain[5] + terra * got[4] + aqua) / (1 + terra + aqua), atol=0.005)
    assert (served(hours, "terra") & served(hours, "aqua"))[2:10].all()


@pytest.mark.parametrize("longwave", ["highland", "long2021"])
def test_a_cloud_stops_the_forcings_own_beam_and_raises_the_longwave(case, longwave):
    with_beam(case, 1100, 0.85)
    granule(case, path=300)
    case.set(physics={"longwave": longwave})
    plain, hours = uncorrected(case), case.run()
    assert (plain.dsr_direct[4] > 600).all()
    assert (hours.dsr_direct[4] < 2).all()
    np.testing.assert_allclose(hours.cloud_fraction[4], 1 - index(hours)[4], atol=0.005)
    assert (hours.dlr[4] > plain.dlr[4] + 20).all()


def test_a_clear_sky_brings_the_beam_that_the_forcing_lacks(case):
    with_beam(case, 300, 0.0)
    granule(case, phase=CLEAR)
    plain, hours = uncorrected(case), case.run()
    assert (plain.dsr_direct[4] == 0).all()
    assert (hours.dsr_direct[4] > 0.8 * hours.dsr_clear[4]).all()
    assert (hours.dlr[4] < plain.dlr[4] - 20).all()


def test_a_cloud_over_snow_has_half_the_weight(case):
    granule(case, path=300)
    case.set(physics={"albedo": 0.85})
    plain = index(uncorrected(case))
    hours = case.run(output={"products": ["hourly", "overpass"]})
    instant = case.open("overpass_terra").squeeze()
    seen = (instant.dsr_flat / instant.dsr_clear).values
    np.testing.assert_allclose(index(hours)[4], (plain[4] + seen) / 2, atol=0.008)


def test_a_second_source_of_shortwave_keeps_the_hours_that_it_rules(case):
    times = cases.hours(0, 5, step=30)
    write_cf(case.folder / "satellite" / "sis.nc", times, cases.sunshine(times, 0), cases.LAT, cases.LON)
    case.set(inputs={"shortwave": {"format": "cf", "path": "satellite"}})
    granule(case, path=300)
    plain, hours = uncorrected(case), case.run()
    cases.same_values(hours[VARIABLES].isel(time=3), plain[VARIABLES].isel(time=3))
    assert not served(hours, "terra")[3].any()
    assert (index(hours)[7] < index(plain)[7] - 0.1).all()
    assert served(hours, "terra")[7].all()


def test_failed_retrievals_keep_the_forcing(case):
    granule(case, path=np.where(WIDE[1] > 90.1, np.nan, 300))
    plain, hours = uncorrected(case), case.run()
    east = {"lon": slice(90.12, None)}
    cases.same_values(hours[VARIABLES].sel(east), plain[VARIABLES].sel(east))
    assert not served(hours.sel(east), "terra").any()
    assert (index(hours.sel(lon=slice(None, 90.08)))[4] < 0.4).all()


def test_the_edge_of_a_swath_shows_no_seam_and_no_value_depends_on_tiles_or_blocks(case, monkeypatch):
    granule(case, "0230", phase=np.where(WIDE[1] > 90.3, 0, LIQUID), path=300, day=1)
    case.forcing(cases.wfde5(cases.hours(last=72)))
    case.set(domain={"bounds": [90.0, 30.0, 90.4, 30.2]}, period={"end": DAY + dt.timedelta(1)})
    plain, hours = uncorrected(case), case.run()
    darkening = (index(plain) - index(hours))[26]
    assert darkening[:, 0].min() > 0.5
    assert (darkening[:, -8:] == 0).all()
    assert np.abs(np.diff(darkening, axis=1)).max() < 0.04
    assert (hours.dlr[23] > plain.dlr[23]).any()  # the day before is reached

    monkeypatch.setattr(seen_skies, "TILE", 32)
    monkeypatch.setattr(seen_skies, "CHUNK", 32)
    cases.same_values(hours, case.run(output={"path": "divided"}, compute={"tile_size": 32, "block_days": 1}))


def test_the_border_between_two_orbits_is_an_edge_for_both():
    seconds = np.tile(np.repeat([12000.0, 18000.0], 30), (5, 1))
    depth = np.minimum(np.abs(np.arange(60) - 29.5) / 10.5, 1)
    np.testing.assert_allclose(seen_skies._trust_near_edges(seconds, 10)[2], 3 * depth**2 - 2 * depth**3, atol=1e-6)


def test_a_late_or_revised_granule_redoes_only_the_blocks_that_it_reaches(case):
    case.forcing(cases.wfde5(cases.hours(last=96)))
    granule(case)
    case.run(period={"end": DAY + dt.timedelta(2)}, compute={"block_days": 1})
    assert "Terra clouds: no daytime granule over the domain on 2 of 3 day(s)" in case.warnings

    late = granule(case, "0730", product="MYD06_L2", day=2)
    case.run()
    assert case.computed == {"aqua clouds": 1, "aqua sky": 1, "hourly": 1}
    granule(case, "0330", day=2)  # it reaches the evening of the UTC day before
    case.run()
    assert case.computed == {"terra clouds": 1, "terra sky": 1, "hourly": 2}
    granule(case, "0730", product="MYD06_L2", day=2, phase=CLEAR, version="061.2021200000000")
    late.unlink()
    hours = case.run()
    assert case.computed == {"aqua clouds": 1, "aqua sky": 1, "hourly": 1}
    assert "MYD06_L2.A2021071.0730.061.2021200000000" in hours.attrs["tprad_inputs"]

    for archived in (case.folder / "clouds").iterdir():
        archived.unlink()
    cases.same_values(hours, case.run())
    assert not case.computed


def test_a_damaged_granule_is_named_and_may_be_skipped(case):
    granule(case)
    damaged = granule(case, "0730", product="MYD06_L2")
    damaged.write_bytes(damaged.read_bytes()[:3000])
    with pytest.raises(InputError, match=damaged.name):
        case.run()
    hours = case.run(inputs={"damaged": "skip"})
    assert damaged.name in case.warnings
    assert served(hours, "terra").any()
    assert not served(hours, "aqua").any()


def test_means_of_hours_that_are_not_stored_are_corrected_alike(case):
    granule(case)
    stored = case.run(product="daily", output={"products": ["hourly", "daily"]})
    cases.same_values(stored, case.run(product="daily", output={"path": "alone", "products": ["daily"]}))


def test_clouds_change_no_hour_unless_that_is_asked_for(case):
    case.run()
    granules.mod06(case)
    case.run()
    assert not case.computed
    with pytest.raises(InputError, match=r"inputs\.clouds\.correct_hours was"):
        case.run(inputs=ON)


def test_a_period_without_a_granule_and_points_are_refused(case):
    granule(case, day=30)
    with pytest.raises(InputError, match="is of the period"):
        case.run()
    with pytest.raises(InputError, match="not at points"):
        case.plan(inputs={"points": {"path": "sites.csv"}}, output={"products": ["points"]})
