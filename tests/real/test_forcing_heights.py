"""The heights that a forcing's pressure gives, against a station and a model's ground; and real variables' roles."""

import numpy as np
import pytest
import xarray as xr

from pipeline.core.definitions.formats import FORMATS
from pipeline.core.settings.inputs import Forcing
from pipeline.sources.gridded import header
from tests.real.places import settings

QUICK = {"terrain": {"azimuths": 8, "search_km": 10}, "output": {"variables": ["air_temperature", "pressure"]}}


def test_merra2_without_its_orography_gives_the_pressure_at_phortse(case, real):
    case.settings = settings(real, "plateau", domain={"bounds": [86.7, 27.8, 86.8, 27.9]}, **QUICK)
    cell = case.run().sel(lat=27.85, lon=86.75, method="nearest").mean("time")
    elevation = case.open("terrain").elevation.sel(lat=27.85, lon=86.75, method="nearest")
    at_station = cell.pressure * np.exp((elevation - 3810) / (29.3 * cell.air_temperature))
    assert 640 < at_station < 655  # it measures 643 to 652 hPa from April to November
    assert "height" not in case.warnings


def test_wrfs_pressure_gives_back_its_orography(case, real):
    (original,) = (real / "forcing" / "wrf").glob("*.nc")
    copy = case.folder / "wrf.nc"
    with xr.open_dataset(original, decode_times=False, decode_coords=False) as dataset:
        dataset[["Times", "XLAT", "XLONG", "T2", "Q2", "PSFC"]].to_netcdf(copy)

    case.settings = settings(real, "wrf", domain={"resolution_arcsec": 120}, period={"allow_gaps": True}, **QUICK)
    with_orography = case.run()
    assert "height" not in case.warnings
    without = case.run(forcing={"path": copy}, output={"path": "without"})
    xr.testing.assert_allclose(without.air_temperature, with_orography.air_temperature, rtol=0, atol=0.15)


@pytest.mark.parametrize(
    ("format_name", "pattern"),
    [
        ("era5", "forcing/era5/davos/SURF*"),
        ("era5", "forcing/era5/era5_J*"),
        ("era5-land", "forcing/era5/era5land*"),
        ("merra2", "forcing/merra2/*.nc4"),
        ("wfde5", "forcing/wfde5/[AS]*"),
        ("wfde5", "forcing/wfde5/*201901*"),
        ("wrf", "forcing/wrf/*.nc"),
        ("gldas", "forcing/gldas/*elevation*"),
        ("ceres", "satellite/CERES*.nc"),
        ("cf", "satellite/SARAH*"),
    ],
)
def test_no_real_variable_is_a_misfit(real, format_name, pattern):
    table = Forcing(format=format_name, path="unused")
    quantities = set(FORMATS[format_name].names) | {"dsr"}
    fields = [field for path in real.glob(pattern) for field in header.fields(path, table, quantities)]
    assert fields
    identities = [field.identity for field in fields]
    assert [each for each in identities if each.misfit or each.member or each.quality_flags] == []
    assert {each.wind_height for each in identities} <= {0, 10}
