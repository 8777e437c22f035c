"""Bad input stops with status 2 and one message, and leaves nothing behind."""

import datetime as dt
import shutil

import numpy as np
import pytest

from flows import cli
from pipeline.core.base.errors import InputError
from tests.cases import DAY, LAT, flagged, hours, level, sunshine, wfde5

FAULTS = {}


def fault(*words):
    return lambda spoil: FAULTS.setdefault(spoil.__name__, (spoil, words))


def cut(path):
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])


@fault("nowhere.nc", "inputs.forcing.path", "Correct the path")
def missing_file(case):
    case.set(forcing={"path": ["forcing", "nowhere.nc"]})


@fault("forcing.nc", "truncated", "Download it again")
def truncated_netcdf4(case):
    cut(case.folder / "forcing" / "forcing.nc")


@fault("forcing.nc", "truncated", "Download it again")
def truncated_classic_netcdf(case):
    cut(case.forcing(wfde5(), format="NETCDF3_CLASSIC"))


@fault("dem.tif", "truncated", "Download it again")
def truncated_dem(case):
    cut(case.folder / "dem" / "dem.tif")


@fault("forcing.nc", "'Tair'", "outside the possible", "units =")
def celsius_labelled_kelvin(case):
    case.forcing(wfde5(Tair=(-3, "K")))


@fault("forcing.nc", "'PSurf'", "outside the possible")
def hectopascals_labelled_pascals(case):
    case.forcing(wfde5(PSurf=(616, "Pa")))


@fault("forcing.nc", "'Qair'", "too dry")
def kilograms_labelled_grams(case):
    case.forcing(wfde5(Qair=(0.002, "g/kg")))


@fault("forcing.nc", "'SWdown'", "outside the possible")
def joules_labelled_watts(case):
    case.forcing(wfde5(SWdown=(3600 * sunshine(hours(), 60), "W m-2")))


@fault("forcing.nc", "'SWdown'", "of a cloudless sky")
def watts_labelled_joules(case):
    case.forcing(wfde5(SWdown=(sunshine(hours(), 60), "J m-2")))


@fault("forcing.nc", "'Tair'", "'m/s'", "do not convert")
def units_of_something_else(case):
    case.forcing(wfde5(Tair=(270, "m/s")))


@fault("forcing.nc", "'SWdown'", "2021-03-10 06:00 to 2021-03-10 08:00", "allow_gaps")
def gap_in_time(case):
    case.forcing(wfde5(hours().delete([30, 31])))


@fault("forcing.nc", "'Qair'", "missing values", "allow_gaps")
def gap_in_values(case):
    dataset = wfde5()
    dataset.Qair[30, 2, 2] = np.nan
    case.forcing(dataset)


@fault("forcing.nc", "'SWdown'", "no values for the period", "period.start")
def other_period(case):
    case.set(period={"start": dt.date(2001, 1, 1), "end": dt.date(2001, 1, 1)})


@fault("forcing.nc", "'SWdown'", "does not cover the domain", "domain.bounds")
def forcing_covers_part(case):
    case.forcing(wfde5(lat=LAT[:3]))


@fault("dem.tif", "does not cover 288 of the 576 cells", "Add the missing tiles")
def dem_covers_part(case):
    case.dem(level, (89.5, 29.5, 90.1, 31))


@fault("dem.tif", "Convert it to metres")
def dem_in_feet(case):
    case.dem(lambda lat, lon: level(lat, lon) / 0.3048)


@fault("forcing.nc", "'Tair'", "shortwave alone")
def longwave_without_temperature(case):
    case.forcing(wfde5(Tair=None))


@fault("forcing.nc", "'SWGDN'", "inputs.forcing.format")
def wrong_format(case):
    case.set(forcing={"format": "merra2"})


@fault("forcing.nc", "other.nc", "different values")
def files_that_disagree(case):
    case.forcing(wfde5(Tair=(280, "K")), "other.nc")


@fault("forcing.nc", "what its time stamps mean")
def cf_flux_without_timing(case):
    case.set(forcing={"format": "cf", "variables": {"dsr": "SWdown"}}, output={"variables": ["dsr"]})


@fault("plateau.shp", "cannot read the mask")
def missing_mask(case):
    case.set(domain={"mask": "plateau.shp"})


@pytest.mark.parametrize("name", FAULTS)
def test_bad_input_is_explained_and_nothing_is_written(case, name):
    spoil, words = FAULTS[name]
    spoil(case)
    with pytest.raises(InputError) as error:
        case.run()
    assert [word for word in words if word not in str(error.value)] == []
    assert not case.out.exists()


def test_too_little_disk_ends_the_command_with_status_2(case, monkeypatch, capsys):
    usage = shutil.disk_usage(case.folder)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: usage._replace(free=1000))
    assert cli.main(["run", str(case.set())]) == 2
    (line,) = [line for line in capsys.readouterr().err.splitlines() if not line.startswith("note: ")]
    assert f"{case.out}: too little disk space" in line
    assert not case.out.exists()


def test_allowed_gaps_become_flagged_missing_values(case):
    whole = case.run()
    case.forcing(wfde5(hours().delete([30, 31])))
    got = case.run(period={"allow_gaps": True})
    assert got.dsr.isnull().all(("lat", "lon")).values.nonzero()[0].tolist() == [6, 7]
    assert ((got.dsr.isnull() | got.dlr.isnull()) == flagged(got, "missing")).all()
    np.testing.assert_allclose(got.dsr.drop_isel(time=[6, 7]), whole.dsr.drop_isel(time=[6, 7]), atol=0.5)
    assert f"{DAY} 06:00" in case.warnings


def test_a_missing_forcing_cell_blanks_its_own_area_only(case):
    dataset = wfde5()
    dataset.SWdown[:, 2, 2] = np.nan  # 30 N, 90 E
    case.forcing(dataset)
    got = case.run(period={"allow_gaps": True}, physics={"empty_cells": "missing"})
    assert (got.dsr.isnull() == ((got.lat < 30.125) & (got.lon < 90.125))).all()
