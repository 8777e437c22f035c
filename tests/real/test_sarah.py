"""A real day of SARAH-2 as [inputs.shortwave], under a generated forcing."""

import datetime as dt

import numpy as np
import xarray as xr

from tests.cases import hours, wfde5
from tests.scans import served

DAY = dt.date(2015, 1, 1)


def run(case, real):
    """The domain reaches 0.7 degrees beyond the file's eastern edge."""
    lat, lon = np.arange(48.5, 52.6, 0.5), np.arange(4.5, 9.1, 0.5)
    case.forcing(wfde5(hours(day=DAY), lat, lon, PSurf=(98000, "Pa"), ASurf=(np.full((len(lat), len(lon)), 250), "m")))
    case.dem(lambda y, x: 250 + 0 * (y + x), (5, 48.5, 9.3, 52), arcsec=60)
    return case.run(
        inputs={"shortwave": {"format": "cf", "path": str(real / "satellite" / "SARAH-SIS.nc")}},
        domain={"bounds": [6.0, 49.5, 8.2, 51.0], "resolution_arcsec": 60},
        period={"start": DAY, "end": DAY},
        output={"variables": ["dsr_flat", "dlr"]},
    )


def test_sarah_needs_only_its_format_and_path(case, real):
    product = run(case, real)
    assert not case.warnings
    with xr.open_dataset(real / "satellite" / "SARAH-SIS.nc") as sarah:
        before, middle, after = sarah.SIS.sel(time=slice("2015-01-01T11:00", "2015-01-01T12:00")).load()
    hour = product.isel(time=11)
    seen = hour.sel(lon=slice(None, 7.45))
    expected = ((before + 2 * middle + after) / 4).interp(lat=seen.lat, lon=seen.lon)
    np.testing.assert_allclose(seen.dsr_flat, expected, rtol=0.02, atol=1)
    assert served(seen, "from_satellite").all()
    assert not served(hour.sel(lon=slice(8.0, None)), "from_satellite").any()
    steps = abs(hour.dsr_flat.diff("lon"))
    assert steps.sel(lon=slice(7.5, None)).max() < steps.sel(lon=slice(None, 7.45)).max()
