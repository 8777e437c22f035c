import datetime as dt

import numpy as np
import pytest
import xarray as xr

from tests.cases import flagged, hours, level, wfde5


def test_the_coast_of_era5_land(case, real):
    """A strip of Java's north coast, whose sea has no values."""
    path = real / "forcing" / "era5" / "era5land_indonesia_20230710_data_0.nc"
    day = dt.date(2023, 7, 10)
    case.dem(lambda lat, lon: 0 * (lat + lon), (105, -9, 112, -4), arcsec=900)
    case.set(domain={"bounds": [106.2, -6.6, 108.2, -5.9]}, period={"start": day, "end": day, "allow_gaps": True})
    got = case.run(forcing={"format": "era5-land", "path": path}, output={"variables": ["dsr"]}).isel(time=5)
    source = xr.load_dataset(path).ssrd.isel(valid_time=5).rename(latitude="lat", longitude="lon")
    is_sea = source.sel(lat=got.lat, lon=got.lon, method="nearest").isnull().values
    is_filled = got.forcing_quality.values == 1
    assert is_filled.sum() > 1000
    np.testing.assert_array_equal(is_filled | got.dsr.isnull(), is_sea)
    on_land = got.dsr.values[~is_sea]
    assert (
        0.97 * on_land.min() < got.dsr.values[is_filled].min() < got.dsr.values[is_filled].max() < 1.03 * on_land.max()
    )
    assert "`accept`" not in case.warnings


def land_of_cmfd(real):
    return xr.load_dataset(real / "forcing" / "cmfd" / "mask.nc").mask.squeeze(drop=True) == 1


def land_of_gldas(real):
    soil = xr.load_dataset(next((real / "forcing" / "gldas").glob("GLDAS_NOAH*")))
    return next(soil[name] for name in soil.data_vars if "Soil" in name).squeeze(drop=True).notnull()


@pytest.mark.parametrize(
    ("land_of", "bounds"),
    [(land_of_cmfd, [86.6, 27.9, 87.2, 28.3]), (land_of_gldas, [99.5, 36.4, 101.0, 37.4])],
    ids=["Everest's border in CMFD", "Qinghai Lake in GLDAS"],
)
def test_real_masks_are_filled(case, real, land_of, bounds):
    west, south, east, north = bounds
    land = land_of(real).sel(lat=slice(south - 1, north + 1), lon=slice(west - 1, east + 1))
    data = wfde5(hours(), land.lat.values, land.lon.values)
    case.dem(level, (west - 1, south - 1, east + 1, north + 1), arcsec=180)
    case.forcing(data)
    whole = case.run(domain={"bounds": bounds})
    case.forcing(data.where(land.values))
    got = case.run(output={"path": "masked"})
    is_land = land.sel(lat=got.lat, lon=got.lon, method="nearest").values
    assert not is_land.all()
    assert (got.forcing_quality.values == ~is_land).all()
    assert not flagged(got, "missing").any()
    assert abs(got.dsr - whole.dsr).max() < 5
