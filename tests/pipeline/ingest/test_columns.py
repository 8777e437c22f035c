"""The forcing's water vapour, aerosol and ozone, against the same amounts given as constants or as humidity."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from pipeline.core.base.errors import InputError
from tests.cases import DAY, HEIGHT, LAT, LON, flagged, gridded, hours, same_values, sunshine

TIMES = hours(-24, 119, shift=30)
COLUMNS = {"TOTEXTTAU": (0.4, "1"), "TO3": (400, "Dobsons"), "TQV": (12.0, "kg m-2")}
FLAGS = ["default_aerosol", "default_ozone", "default_humidity"]
TOPICS = ["aerosol", "ozone", "water_column"]


def weather(specific_humidity=0.002):
    return gridded(
        TIMES,
        {
            "SWGDN": (sunshine(TIMES - pd.Timedelta(minutes=30), 60, brightness=900), "W m-2"),
            "T2M": (280, "K"),
            "QV2M": (specific_humidity, "kg kg-1"),
            "PS": (61600, "Pa"),
            "PHIS": (np.full((len(LAT), len(LON)), 9.80665 * HEIGHT), "m+2 s-2"),
        },
    )


@pytest.fixture
def merra2(case):
    case.forcing(weather())
    case.set(forcing={"format": "merra2"}, output={"variables": ["dsr_flat", "dsr_clear"]}, compute={"block_days": 1})
    return case


def methods(case):
    return [case.runner.plan.context.config.methods[topic] for topic in TOPICS]


@pytest.mark.parametrize("rise", [0, 900])
def test_aerosol_and_ozone_equal_constants_that_are_scaled_to_the_height(merra2, rise):
    merra2.dem(lambda lat, lon: HEIGHT + rise + 0 * (lat + lon))
    merra2.forcing(gridded(TIMES, COLUMNS).drop_vars("TQV"), "columns.nc")
    got = merra2.run()
    assert methods(merra2) == ["forcing", "forcing", "surface_humidity"]
    assert not any(flagged(got, name).any() for name in FLAGS)

    constants = {"aod": 0.4 * np.exp(-rise / 2900).item(), "ozone_du": 400 - 3 * rise / 1000}
    expected = merra2.run(physics=constants, output={"path": "constants"})
    assert methods(merra2) == ["input_or_constant", "input_or_constant", "surface_humidity"]
    np.testing.assert_allclose(got.dsr_clear, expected.dsr_clear, atol=0.11)


@pytest.mark.parametrize("rise", [0, 900])
def test_the_water_column_equals_the_humidity_that_suggests_it(merra2, rise):
    merra2.dem(lambda lat, lon: HEIGHT + rise + 0 * (lat + lon))
    dry = merra2.run(output={"path": "dry"})
    path = merra2.forcing(gridded(TIMES, {"TQV": COLUMNS["TQV"]}), "columns.nc")
    got = merra2.run(output={"path": "column"})

    path.unlink()
    vapour = 1.2 * 280 / 49.3  # hPa, by Yang et al. (2006) for 1.2 cm
    merra2.forcing(weather(0.622 * vapour / (616 - 0.378 * vapour)))
    np.testing.assert_allclose(got.dsr_clear, merra2.run(output={"path": "humid"}).dsr_clear, atol=0.11)
    assert got.dsr_clear.max() < dry.dsr_clear.max() - 15


def test_the_flat_flux_keeps_the_forcings_mean(merra2):
    without = merra2.run(output={"path": "without"})
    merra2.forcing(gridded(TIMES, COLUMNS), "columns.nc")
    got = merra2.run(output={"path": "with"})
    np.testing.assert_allclose(got.dsr_flat.mean(), without.dsr_flat.mean(), rtol=5e-4)
    assert got.dsr_clear.mean() < 0.95 * without.dsr_clear.mean()


def test_a_version_that_began_without_the_columns_goes_on_without_them(merra2):
    expected = merra2.run(period={"end": DAY + dt.timedelta(days=1)}, output={"path": "plain"})
    merra2.run(period={"end": DAY}, output={"path": "out"})
    merra2.forcing(gridded(TIMES, COLUMNS), "columns.nc")
    assert (
        merra2.plan().complete and "aerosol is input_or_constant, not forcing" in merra2.plan().context.newer_defaults
    )
    same_values(merra2.run(period={"end": DAY + dt.timedelta(days=1)}), expected)


def test_columns_that_the_feed_loses_are_flagged_until_they_come(merra2):
    merra2.forcing(gridded(TIMES[:48], COLUMNS), "first.nc")
    got = merra2.run(period={"end": DAY + dt.timedelta(days=2)})
    for name in FLAGS:
        assert not flagged(got, name)[:24].any() and flagged(got, name)[25:].all()
        assert f"with the flag {name}" in merra2.warnings
    assert got.dsr_flat.notnull().all()

    merra2.forcing(gridded(TIMES[48:], COLUMNS), "late.nc")
    got = merra2.run()
    assert not any(flagged(got, name).any() for name in FLAGS)


def test_a_method_that_is_named_without_its_variable_is_warned_of_and_flagged(merra2):
    got = merra2.run(physics={"aerosol_source": "forcing"})
    assert "has no aod in this domain and period" in merra2.warnings and flagged(got, "default_aerosol").all()


@pytest.mark.parametrize(
    ("name", "value", "attrs", "message"),
    [
        ("TO3", 0.3, {}, "outside the possible"),
        ("TQV", 12.0, {"units": "K"}, "do not convert"),
        ("TOTEXTTAU", 0.3, {"long_name": "Total Aerosol Scattering AOT [550 nm]"}, "a part of the aerosol"),
    ],
)
def test_wrong_columns_are_refused(merra2, name, value, attrs, message):
    columns = gridded(TIMES, COLUMNS | {name: (value, COLUMNS[name][1])})
    columns[name].attrs.update(attrs)
    merra2.forcing(columns, "columns.nc")
    with pytest.raises(InputError, match=f"columns.nc.*{message}"):
        merra2.run(forcing={"variables": {"aod": "TOTEXTTAU"}})


def test_the_descriptions_of_real_files_pass(merra2):
    columns = gridded(TIMES, COLUMNS)
    descriptions = ["Total Aerosol Extinction AOT [550 nm]", "total_column_ozone", "total_precipitable_water_vapor"]
    for name, text in zip(COLUMNS, descriptions, strict=True):
        columns[name].attrs.update(long_name=text, standard_name=text)
    merra2.forcing(columns, "columns.nc")
    merra2.run()
    assert methods(merra2) == ["forcing"] * 3


def test_a_water_column_of_zero_is_refused_and_a_very_dry_one_is_not(merra2):
    merra2.forcing(gridded(TIMES, {"TQV": (0.2, "kg m-2")}), "columns.nc")
    merra2.run(output={"path": "dry"})
    assert "zero" not in merra2.warnings
    merra2.forcing(gridded(TIMES, {"TQV": (0.0, "kg m-2")}), "columns.nc")
    with pytest.raises(InputError, match=r"'TQV'.* is exactly zero"):
        merra2.run(output={"path": "zero"})
