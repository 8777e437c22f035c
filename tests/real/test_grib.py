"""A month of ERA5-Land in both editions of GRIB, with cfgrib as the independent reader."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from pipeline.sources.gridded import container
from tests.cases import sunshine
from tests.grib_files import HOUR, encoded

JANUARY = pd.date_range("2020-01-01", periods=744, freq="h")


@pytest.fixture
def path(real):
    return real / "forcing" / "era5_grib" / "era5land_serbia_202001.grib"


def only_dataset(path):
    (source,) = container.sources(path)
    with container.opened(source) as dataset:
        return dataset.load()


@pytest.mark.parametrize(("name", "short_name"), [("t2m", "2t"), ("snowc", "snowc"), ("tp", "tp")])
def test_values_times_and_places_are_those_of_cfgrib(path, tmp_path, name, short_name):
    saved = xr.load_dataset(path, engine="cfgrib", indexpath="", filter_by_keys={"shortName": short_name})
    stacked = saved[name].stack(hour=["time", "step"]).dropna("hour", how="all").transpose("hour", ...)
    np.testing.assert_array_equal(stacked.valid_time, JANUARY)

    saved.to_netcdf(tmp_path / "saved.nc")
    for dataset in (only_dataset(path), only_dataset(tmp_path / "saved.nc")):
        got = xr.decode_cf(dataset)[name]
        np.testing.assert_array_equal(got, stacked)
        np.testing.assert_array_equal(got.valid_time, JANUARY)
        np.testing.assert_allclose(got.latitude, saved.latitude, atol=1e-9)
        np.testing.assert_allclose(got.longitude, saved.longitude, atol=1e-9)
        assert got.attrs["GRIB_paramId"] == saved[name].attrs["GRIB_paramId"]


def test_a_run_with_a_generated_shortwave(case, path):
    real = xr.decode_cf(only_dataset(path)).set_xindex("valid_time").isel(valid_time=slice(1, 97))
    hourly = 3600 * sunshine(JANUARY[1:97] - HOUR, 60, real.latitude.values, real.longitude.values, brightness=800)
    since_midnight = hourly.reshape(4, 24, 11, 14).cumsum(axis=1).reshape(hourly.shape)
    case.clear("forcing")
    shortwave = real.t2m.copy(data=since_midnight).to_dataset(name="ssrd")
    (case.folder / "forcing" / "ssrd.grib").write_bytes(encoded(shortwave, land=True))

    # The ground lies where the cell's own pressure puts it, so that the air needs little adjusting.
    cell = real.isel(latitude=5, longitude=5)
    height = 8000 * np.log(103000 / float(cell.sp.mean()))
    case.dem(lambda lat, lon: height + 0 * (lat + lon), bounds=(19.6, 43.6, 20.4, 44.4))
    got = case.run(
        domain={"bounds": [19.975, 43.975, 20.025, 44.025]},
        period={"start": "2020-01-02", "end": "2020-01-03"},
        forcing={"format": "era5-land", "path": ["forcing", str(path)]},
        output={"variables": ["dsr_flat", "dlr", "air_temperature"]},
    ).mean(["lat", "lon"])
    np.testing.assert_allclose(got.dsr_flat, hourly[24:72, 5, 5] / 3600, atol=5)
    temperature = cell.t2m.values
    np.testing.assert_allclose(got.air_temperature, (temperature[23:71] + temperature[24:72]) / 2, atol=1.5)
