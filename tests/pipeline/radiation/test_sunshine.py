"""`sunshine_duration` against a count of minutes, with pvlib's sun and the formulas of tests/plain.py."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from flows import api
from pipeline.delivery.reader import ProductReader
from pipeline.delivery.reports import map_layers, wording
from tests import plain
from tests.cases import DAY, flagged, hills, hours, sunshine, wfde5

CONSTANTS = {"aod": 0.1, "ozone_du": 280}
VARIABLES = ["sunshine_duration", "dsr_flat", "dsr_clear", "pressure", "specific_humidity", "air_temperature"]


def counted_by_the_minute(cell, horizon):
    """Return the hours of sunshine in each hour of one cell."""
    minutes = pd.date_range(str(DAY), periods=1440, freq="min") + pd.Timedelta("30s")
    mu, azimuth, above = plain.sun(minutes, cell.lat.item(), cell.lon.item())
    skyline = np.interp(azimuth, horizon.azimuth, horizon, period=360)
    in_view = mu > np.sin(np.radians(skyline))

    pressure = cell.pressure[0].item()
    water = plain.water(cell.specific_humidity[0].item(), pressure, cell.air_temperature[0].item())
    transmittance, _ = plain.shortwave(np.clip(mu, 1e-9, 1), pressure, water, 280, 0.1, 0.2)
    return in_view, above * transmittance


def under_an_even_beam(case, share):
    """Give the forcing a direct flux of a share of the cloudless one, and return the run's hours."""
    times = hours()
    minutes = times.values[:, None] + np.arange(30, 3600, 60).astype("m8[s]")
    lat, lon = wfde5().lat.values, wfde5().lon.values
    mu, _, above = plain.sun(minutes[..., None, None], lat[:, None], lon)
    mu = np.clip(mu, 1e-9, 1)
    beam, total = plain.shortwave(mu, 616, plain.water(0.002, 616, 270), 280, 0.1, 0.2)
    fluxes = {"SWdown": (above * mu * total).mean(axis=1), "SWdir": share * (above * mu * beam).mean(axis=1)}
    case.forcing(wfde5(**{name: (flux, "W m-2") for name, flux in fluxes.items()}))
    forcing = {"variables": {"dsr_direct": {"name": "SWdir", "timing": "mean", "stamp": "start"}}}
    return case.run(forcing=forcing, physics=CONSTANTS, output={"variables": VARIABLES})


@pytest.mark.parametrize("share", [1.0, 0.3, 0.15, 0.05])
def test_it_is_the_time_with_a_strong_beam_over_the_horizon(case, share):
    case.dem(hills)
    got = under_an_even_beam(case, share)
    horizons = case.open("terrain").horizon
    for row, column in np.random.default_rng(0).integers(0, 24, (12, 2)):
        cell = got.isel(lat=row, lon=column)
        in_view, cloudless_beam = counted_by_the_minute(cell, horizons.isel(lat=row, lon=column))
        expected = (in_view & (share * cloudless_beam > 120)).reshape(24, 60).mean(axis=1)
        np.testing.assert_allclose(cell.sunshine_duration, expected, rtol=0, atol=3 / 60)
    longest_day = got.sunshine_duration.sum("time").max()
    assert longest_day == 0 if share == 0.05 else longest_day > 6


def test_days_and_months_hold_the_daily_total(case):
    first, last = dt.date(2021, 2, 1), dt.date(2021, 2, 28)
    times = hours(-24, 29 * 24, day=first)
    brightness = np.where(times.day % 3 == 0, 0.3, 1.1)[:, None, None]
    case.forcing(wfde5(times, SWdown=(brightness * sunshine(times, 60), "W m-2")))
    hourly = case.run(
        period={"start": first, "end": last},
        output={"variables": ["sunshine_duration"], "products": ["hourly", "climatology"]},
    ).sunshine_duration
    totals = hourly.resample(time="D").sum()
    assert totals.min() == 0
    assert 10 < totals.max() < 11.6

    daily = case.open("daily").sunshine_duration
    assert (hourly.cell_methods, daily.cell_methods, daily.units) == ("time: sum", "time: sum", "h")
    np.testing.assert_allclose(daily, totals, rtol=0, atol=0.0013)
    np.testing.assert_allclose(case.open("monthly").sunshine_duration[0], totals.mean("time"), rtol=0, atol=0.0025)
    np.testing.assert_allclose(case.open("climatology").sunshine_duration[1], totals.mean("time"), rtol=0, atol=0.0025)
    assert api.verify(case.set()).complete


def test_it_is_missing_where_the_shortwave_is(case):
    shortwave = sunshine(hours(), 60)
    shortwave[[24 + 6, 24 + 18]] = np.nan
    case.forcing(wfde5(SWdown=(shortwave, "W m-2")))
    got = case.run(period={"allow_gaps": True}, output={"variables": ["sunshine_duration"]})
    is_missing = got.sunshine_duration.isnull()
    assert np.flatnonzero(is_missing.any(("lat", "lon"))).tolist() == [6, 18]
    assert (flagged(got, "missing") == is_missing).all()


def test_comparisons_and_maps_take_a_day_of_hours_as_its_total(case):
    hourly = case.run(output={"variables": ["sunshine_duration"], "products": ["hourly", "daily"]}).sunshine_duration
    day_total = hourly.sum("time").mean().item()
    assert 10 < day_total < 12

    def scores(product, other):
        paths = [case.out / f"{name}.zarr" for name in (product, other)]
        table = api.compare(*paths, variables=["sunshine_duration"]).table
        return table.query("season == 'all'").set_index("scale")

    for pair in (("hourly", "daily"), ("daily", "hourly"), ("hourly", "hourly")):
        of_days = scores(*pair).loc["daily"]
        assert (of_days["bias"], of_days["mean_reference"]) == pytest.approx((0, day_total), abs=0.002)
    assert scores("hourly", "hourly").loc["hourly", "mean_reference"] == pytest.approx(day_total / 24, abs=1e-3)

    for product in ("hourly", "daily"):
        store = ProductReader(case.out / f"{product}.zarr")
        for time in (None, str(DAY)):
            content = map_layers.single(store, "sunshine_duration", time)
            assert content.layers[""].mean() == pytest.approx(day_total, abs=0.002)
            assert "per day" in content.when + wording.unit_label(store, "sunshine_duration")
