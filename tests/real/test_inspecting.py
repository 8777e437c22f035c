"""`tprad inspect` and `tprad init` on real downloads."""

import datetime as dt

import pytest

import tprad
from pipeline.core.settings.load import load_config

PLATEAU = "dem/plateau_30s.tif"


@pytest.mark.parametrize(
    ("path", "expected"),
    [
        ("forcing/era5/era5_Jaisalmer*", "era5"),
        ("forcing/era5/era5land_elsalvador*", "era5-land"),
        ("forcing/era5_grib", "era5-land"),
        ("forcing/tpmfd", "tpmfd"),
        ("forcing/wrf", "wrf"),
        ("satellite/CERES*", "ceres"),
        ("satellite/SARAH*", "cf"),
        ("satellite/OMI*", "omto3e"),
        ("stations/high/MST96.smet", "SMET"),
    ],
)
def test_the_format_is_recognised(real, path, expected):
    assert list(tprad.inspect(real / path).table.format) == [expected]


@pytest.mark.parametrize(
    ("dem", "forcing", "bounds", "days"),
    [
        (PLATEAU, "forcing/wfde5", [84.5, 28, 85, 29], (dt.date(2019, 1, 1), dt.date(2019, 12, 31))),
        ("forcing/era5/davos", "forcing/era5", [9.6, 46.5, 10.2, 47.1], (dt.date(2020, 1, 1), dt.date(2020, 1, 31))),
    ],
)
def test_init_finds_the_extent_and_the_period(real, tmp_path, dem, forcing, bounds, days):
    config = load_config(tprad.init(tmp_path / "a.toml", dem=real / dem, forcing=real / forcing))
    assert config.domain.bounds == pytest.approx(bounds, abs=0.01)
    assert (config.period.start, config.period.end) == days
