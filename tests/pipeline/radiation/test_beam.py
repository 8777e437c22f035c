"""The choice of `physics.beam`."""

import json

import numpy as np
import pandas as pd
import pvlib
import pytest

from tests.cases import hills, hours, same_values, sunshine, wfde5

VARIABLES = {"variables": ["dsr", "dsr_direct", "dsr_flat"]}


def pvlibs_erbs(got):
    """Return the beam of one cell's hours by pvlib, and the hours in which the sun stays 15 degrees up."""
    middles = got.indexes["time"] + pd.Timedelta("30min")
    minutes = pd.date_range(got.time.values[0], periods=1440, freq="min") + pd.Timedelta("30s")
    zenith = pvlib.solarposition.get_solarposition(minutes, got.lat.item(), got.lon.item()).zenith
    by_hour = np.cos(np.radians(zenith.values)).reshape(24, 60)
    mu = by_hour.mean(axis=1)
    # pvlib's solar constant is 1366.1 W m-2 and tprad's 1361, so the flux is brought to the same clearness.
    scale = 1366.1 / 1361
    split = pvlib.irradiance.erbs(scale * got.dsr_flat.values, np.degrees(np.arccos(mu)), middles)
    return split["dni"].values * mu / scale, by_hour.min(axis=1) > 0.26


@pytest.mark.parametrize("brightness", [250, 600, 850, 1200])
def test_erbs_gives_pvlibs_beam_on_level_ground(case, brightness):
    case.forcing(wfde5(SWdown=(sunshine(hours(), 60, brightness=brightness), "W m-2")))
    got = case.run(physics={"beam": "erbs"}, output=VARIABLES).isel(lat=12, lon=12)
    expected, is_high = pvlibs_erbs(got)
    assert is_high.sum() >= 8
    np.testing.assert_allclose(got.dsr_direct[is_high], expected[is_high], rtol=0.005, atol=1)
    assert (got.dsr_direct <= got.dsr_flat).all()
    assert json.loads(got.attrs["tprad_settings"])["physics.beam"] == "erbs"


def test_the_split_changes_the_slopes_and_not_the_open_ground(case):
    case.dem(hills)
    tables = {"extrapolated": {"method": "tcsm"}, "output": VARIABLES | {"products": ["hourly", "extrapolated"]}}
    usual = {"hourly": case.run(**tables), "extrapolated": case.open("extrapolated")}
    case.run(physics={"beam": "erbs"}, output={"path": "erbs"})
    for name, by_default in usual.items():
        by_erbs = case.open(name)
        same_values(by_erbs.dsr_flat, by_default.dsr_flat)
        assert abs(by_erbs.dsr - by_default.dsr).max() > 5
