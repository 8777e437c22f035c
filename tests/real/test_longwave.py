"""The default longwave against stations, and against MERRA-2's own."""

import numpy as np
import xarray as xr

from accuracy import longwave_fit, longwave_grid, longwave_records, longwave_stations
from kernels.physics.cloud_weight import FITTED
from tests.real.places import settings


def test_the_fit_gives_the_network_that_is_shipped(real):
    rows = longwave_records.rows(real)
    difference = longwave_fit.modelled(rows, longwave_fit.fit(rows)) - longwave_fit.modelled(rows, FITTED)
    assert np.sqrt(np.mean(difference**2)) < 1


def test_highland_beats_mountain_at_sites_outside_its_fit(real):
    rmse = longwave_stations.left_out_rmse(real)
    mean = rmse.mean()
    assert mean["day", "left_out"] <= 0.92 * mean["day", "start"]
    assert mean["night", "left_out"] <= 0.97 * mean["night", "start"]
    dry = rmse.loc[list(longwave_records.DRY_PLATEAU)].mean()
    assert dry["night", "left_out"] <= dry["night", "long2021"]


def test_highland_beats_mountain_from_era5(real, tmp_path):
    pairs = longwave_grid.pairs(real, tmp_path)
    highland, mountain = ({pair.name: pair.run(method) for pair in pairs} for method in ("highland", "mountain"))
    for kind in longwave_grid.KINDS:
        new, old = (np.mean([scores[kind].rmse for scores in each.values()]) for each in (highland, mountain))
        assert new <= 0.9 * old
        assert highland["Leh"][kind].rmse < mountain["Leh"][kind].rmse


def test_daily_means_follow_those_of_merra2_on_the_plateau(case, real):
    case.settings = settings(real, "plateau", domain={"resolution_arcsec": 450}, terrain={"search_km": 15})
    ours = case.run(output={"variables": ["dlr_flat"]}).dlr_flat.mean("time")
    with xr.open_dataset(next((real / "forcing" / "merra2").glob("*rad*"))) as forcing:
        theirs = forcing.LWGAB.mean("time").interp(lat=ours.lat, lon=ours.lon)
    is_high = case.open("terrain").elevation.values > 3500
    assert np.corrcoef(ours.values[is_high], theirs.values[is_high])[0, 1] > 0.85
