"""A variable is one declaration and one formula, and a model of the sky is one function. compiled.py adds them."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
import xarray as xr

from tests.cases import DAY, flagged

ROOT = Path(__file__).parents[2]


def opened(folder, name):
    return xr.open_zarr(folder / f"{name}.zarr", chunks=None).load()


def test_a_signed_variable_and_a_sky_model_reach_every_product(tmp_path):
    # The kernels' source is the same as ever, so their usual cache must not get these builds.
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    command = [sys.executable, "-m", "tests.extensions.compiled", str(tmp_path)]
    done = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr

    check_the_signed_variable(tmp_path)
    check_the_sky_model(tmp_path)
    forgotten = opened(tmp_path / "half", "hourly")
    assert forgotten.never_written.isnull().all()
    assert flagged(forgotten, "missing").all()


def check_the_signed_variable(folder):
    parts = opened(folder / "isotropic", "hourly")
    expected = parts.dlr - 5.670374419e-8 * parts.air_temperature**4
    hourly = opened(folder / "signed", "hourly").net_longwave
    assert expected.max() < -10
    np.testing.assert_allclose(hourly.sel(time=str(DAY)), expected, rtol=0, atol=0.13)

    daily = hourly.resample(time="D").mean()
    march = hourly.mean("time")
    climatology = opened(folder / "signed", "climatology").net_longwave
    dekads = opened(folder / "signed", "dekadal").net_longwave
    np.testing.assert_allclose(dekads[0], daily[:10].mean("time"), rtol=0, atol=0.101)
    np.testing.assert_allclose(climatology[2], march, rtol=0, atol=0.101)
    np.testing.assert_allclose(xr.load_dataset(folder / "days.nc").net_longwave, daily, rtol=0, atol=0.051)
    with rasterio.open(folder / "month.tif") as picture:
        np.testing.assert_allclose(picture.read(1), march, rtol=0, atol=0.101)
    at_point = daily.sel(lat=30.1042, lon=90.1042, method="nearest")
    np.testing.assert_allclose(pd.read_csv(folder / "point.csv")["net_longwave"], at_point, rtol=0, atol=0.051)


def check_the_sky_model(folder):
    for name in ("hourly", "overpass_terra"):
        whole = opened(folder / "isotropic", name).dsr_diffuse
        half = opened(folder / "half", name).dsr_diffuse
        assert whole.max() > 100
        np.testing.assert_allclose(half, whole / 2, rtol=0, atol=0.08)

    whole = opened(folder / "isotropic", "extrapolated").dsr
    half = opened(folder / "half", "extrapolated").dsr
    assert (half < whole - 5).all()

    # A station's day is scaled to its sample, so the sky changes only its shape.
    days = [pd.read_csv(folder / f"{sky}.csv").select_dtypes("number") for sky in ("isotropic", "half")]
    assert (days[0] - days[1]).abs().max().max() > 0.5
