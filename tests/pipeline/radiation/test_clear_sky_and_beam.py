"""The clear sky `dry_air` and the split `logistic`, through the products."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from kernels.numerics import timeline
from kernels.physics import logistic_beam
from pipeline.core.definitions import longwave_schemes
from tests.cases import DAY, LAT, LON, hills, hours, same_values, sunshine, wfde5

NEW = {"clear_sky": "dry_air", "beam": "logistic"}
VARIABLES = ["dsr_flat", "dsr_direct", "dsr_clear", "dlr", "cloud_fraction"]
SWDIR = {"variables": {"dsr_direct": {"name": "SWdir", "timing": "mean", "stamp": "start"}}}
AIR = {"air_temperature": "Tair", "specific_humidity": "Qair", "pressure": "PSurf"}
ANY_STEP = {
    "format": "cf",
    "variables": {name: {"name": own, "timing": "instant"} for name, own in AIR.items()}
    | {"dsr": {"name": "SWdown", "timing": "mean", "stamp": "start"}, "elevation": "ASurf"},
}
ONE_CELL = {"bounds": [90 - 1 / 240, 30 - 1 / 240, 90 + 1 / 240, 30 + 1 / 240]}


def run(case, name, **physics):
    return case.run(physics=NEW | physics, output={"path": name, "variables": VARIABLES})


def flickering(times, seed=0):
    dimming = np.random.default_rng(seed).uniform(0.3, 1.1, (len(times), len(LAT), len(LON)))
    return sunshine(times, 60) * dimming


def test_the_clear_sky_changes_neither_the_forcings_flux_nor_the_longwave(case):
    case.forcing(wfde5(SWdown=(flickering(hours()), "W m-2")))
    case.set(domain=ONE_CELL)
    for longwave in ("mountain", "long2021"):
        old, new = (run(case, sky + longwave, clear_sky=sky, longwave=longwave) for sky in ("li2023", "dry_air"))
        same_values(old[["dlr", "cloud_fraction"]], new[["dlr", "cloud_fraction"]])
    assert 0.95 < new.dsr_clear.sum() / old.dsr_clear.sum() < 0.97
    np.testing.assert_allclose(new.dsr_flat, old.dsr_flat, atol=0.2)
    # The split keeps the clear sky that it was fitted with.
    np.testing.assert_allclose(new.dsr_direct, old.dsr_direct, atol=0.2)


@pytest.mark.parametrize("step", [1, 3])
def test_a_clear_day_on_the_plateau_keeps_its_beam(case, step):
    case.set(domain=ONE_CELL, period={"start": DAY - dt.timedelta(1), "end": DAY + dt.timedelta(1)})
    case.forcing(wfde5(hours(-48, 72)))
    clear = run(case, "first").dsr_clear.squeeze().resample(time=f"{step}h").mean()
    case.forcing(wfde5(clear.indexes["time"], SWdown=(clear.values[:, None, None], "W m-2")))
    case.set(forcing=ANY_STEP, period={"start": DAY, "end": DAY})
    # For an index of 1, Mueller's form gives the cloudless beam itself.
    cloudless = run(case, "cloudless", beam="mueller").dsr_direct
    ratio = (run(case, "split").dsr_direct / cloudless).where(cloudless > 50)
    assert 0.95 < ratio.min() < ratio.max() < 1.1


def test_broken_cloud_has_more_beam_than_even_cloud(case):
    times = hours()
    even = 0.75 * sunshine(times, 60)
    swing = np.where(times.hour % 2, 1.4, 1)[:, None, None]
    beams = []
    for name, flux in (("even", even), ("broken", even * swing)):
        case.forcing(wfde5(SWdown=(flux, "W m-2")))
        beams.append(run(case, name).dsr_direct.sel(time=pd.Timestamp(DAY) + pd.Timedelta("6h")).mean())
    assert beams[1] > 1.3 * beams[0]


def test_the_forcings_own_beam_rules_where_it_has_one(case):
    total = flickering(hours())
    case.forcing(wfde5(SWdown=(total, "W m-2")))
    case.set(domain=ONE_CELL)
    modelled = run(case, "modelled").dsr_direct.squeeze()
    own = 0.1 * total
    own[30] = np.nan
    case.forcing(wfde5(SWdown=(total, "W m-2"), SWdir=(own, "W m-2")))
    case.set(forcing=SWDIR)
    expected = own[24:48, 2, 2].copy()
    expected[6] = modelled[6]
    np.testing.assert_allclose(run(case, "own").dsr_direct.squeeze()[1:11], expected[1:11], atol=0.2)


def test_blocks_and_tiles_do_not_show_in_the_beam(case, monkeypatch):
    """At 170 E the blocks' edges, at midnight UTC, fall in the middle of the day."""
    lon = np.arange(168, 173, 0.25)
    times = hours(-48, 96)
    dimming = np.random.default_rng(1).uniform(0.3, 1.1, (len(times), len(LAT), len(lon)))
    case.forcing(wfde5(times, lon=lon, SWdown=(sunshine(times, 60, lon=lon) * dimming, "W m-2")))
    case.dem(hills, (167, 29, 174, 31.5), arcsec=360)
    domain = {"bounds": [168.5, 30, 172.5, 30.2], "resolution_arcsec": 360}
    case.set(domain=domain, period={"end": DAY + dt.timedelta(2)})
    whole = run(case, "whole")
    monkeypatch.setattr("pipeline.ingest.gridded_store.VALUES_AT_ONCE", 1)
    case.set(compute={"block_days": 1})
    xr.testing.assert_equal(run(case, "pieces"), whole)
    assert case.computed["ingest"] == 6


def test_a_coefficient_file_gives_the_same_longwave_under_either_clear_sky(case):
    case.forcing(wfde5(SWdown=(flickering(hours()), "W m-2")))
    (case.folder / "fit.toml").write_text(longwave_schemes.as_toml(longwave_schemes.resolve("long2021"), {}))
    old, new = (run(case, sky, clear_sky=sky, longwave_coefficients="fit.toml") for sky in ("li2023", "dry_air"))
    same_values(old.dlr, new.dlr)


def test_the_neighbours_lie_within_the_usual_margin():
    assert logistic_beam.MEAN_HOURS // 2 * timeline.HOUR <= timeline.SPARE_MINUTES
