"""A run from GRIB, or from what cfgrib saves of it, gives what the same weather in netCDF gives."""

import shutil

import cfgrib
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from pipeline.core.base.errors import InputError
from pipeline.core.settings.inputs import Forcing
from pipeline.sources.gridded import header, stored_values
from pipeline.sources.gridded.grib import library
from tests.cases import DAY, HEIGHT, LAT, LON, Case, gridded, hours, sunshine
from tests.grib_files import HOUR, encoded, message, sample

MIDDAY = pd.Timestamp(DAY) + 7 * HOUR


def weather(land=False):
    times = hours(-7, 30)
    lat = LAT[::-1]
    variables = {
        "ssrd": (3600 * sunshine(times - HOUR, 60, lat, LON), "J m**-2"),
        "t2m": (270 + np.sin(np.arange(len(times)))[:, None, None], "K"),
        "d2m": (260, "K"),
        "sp": (61600, "Pa"),
        "z": (HEIGHT * 9.80665, "m**2 s**-2"),
    }
    dataset = gridded(times, variables, lat, LON, ("valid_time", "latitude", "longitude"))
    if land:
        days = (dataset.valid_time - HOUR).dt.floor("D")
        dataset.ssrd.values = dataset.ssrd.groupby(days).map(lambda day: day.cumsum("valid_time")).values
    return dataset


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    case = Case(tmp_path_factory.mktemp("netcdf"))
    case.forcing(weather())
    return case.run(forcing={"format": "era5"})


@pytest.fixture
def folder(case):
    case.clear("forcing")
    case.set(forcing={"format": "era5"})
    return case.folder / "forcing"


def assert_same_fluxes(got, expected):
    for name in ("dsr", "dlr"):
        np.testing.assert_allclose(got[name], expected[name], atol=0.2)
    np.testing.assert_array_equal(got.dsr.isnull(), False)


def fields(path, quantity, file_format="era5", **table):
    return header.fields(path, Forcing(format=file_format, path=[str(path)], **table), {quantity})


def cfgrib_shortwave(folder, dataset, land=False):
    path = folder.parent / "download.grib"
    path.write_bytes(encoded(dataset[["ssrd"]], land=land))
    return xr.load_dataset(path, engine="cfgrib", indexpath="")


def test_era5_with_pressure_levels_is_found_without_a_suffix_and_can_be_archived(case, folder, expected):
    data = weather()
    aloft = encoded(data[["z"]] + 2e4, typeOfLevel="isobaricInhPa", level=300)
    (folder / "download").write_bytes(aloft + encoded(data))
    (folder / "README").write_text("Weather.")
    assert_same_fluxes(case.run(), expected)
    assert len(list(folder.iterdir())) == 2

    (folder / "download").unlink()
    shutil.rmtree(case.out / "work")
    case.run()
    assert case.computed == {}


def test_era5_land_with_its_heights_in_a_file_of_their_own(case, folder, expected):
    data = weather(land=True)
    (folder / "land.grib").write_bytes(encoded(data.drop_vars("z"), land=True))
    (case.folder / "geo.grib2").write_bytes(encoded(data[["z"]].isel(valid_time=[0]), edition=2))
    assert_same_fluxes(case.run(forcing={"format": "era5-land", "elevation": "geo.grib2"}), expected)


def test_messages_that_repeat_a_time_must_agree(case, folder, expected):
    data = weather()
    again = data[["t2m"]].isel(valid_time=slice(10, 20))
    (folder / "joined.grib").write_bytes(encoded(data) + encoded(again + 3))
    with pytest.raises(InputError, match=r"GRIB part 2.* give different values"):
        case.run()
    (folder / "joined.grib").write_bytes(encoded(data) + encoded(again))
    assert_same_fluxes(case.run(), expected)


def test_grib_beside_the_netcdf_of_an_existing_version_is_left_out_unless_it_is_named(case, folder):
    case.forcing(weather())
    case.run()
    (folder / "download.grib").write_bytes(encoded(weather()))
    case.run()
    assert case.computed == {}
    assert "download.grib is left out: this version began without GRIB" in case.warnings
    case.run(forcing={"path": ["forcing", "forcing/*.grib"]})
    assert case.computed
    assert "left out: this" not in case.warnings


def test_without_eccodes_a_folder_of_netcdf_and_grib_still_runs(case, folder, monkeypatch):
    case.forcing(weather())
    (folder / "download.grib").write_bytes(b"GRIB, never opened")
    monkeypatch.setattr(library, "is_installed", lambda: False)
    case.run()
    assert "download.grib is left out: GRIB needs an extra" in case.warnings


@pytest.mark.parametrize(
    ("file_format", "keys", "cause"),
    [
        ("era5", {"land": True}, 'Set it to "era5-land"'),
        ("era5-land", {}, 'Set it to "era5"'),
        ("era5", {"marsStream": "enda"}, "from an ensemble"),
        ("era5", {"marsType": "es"}, "spread of an ensemble"),
        ("era5", {"marsStream": "mnth"}, "monthly means"),
        ("era5", {"stepRange": "0-3"}, "totals over as much as 3 hours"),
        ("era5", {"edition": 2, "alternativeRowScanning": 1}, "rows in alternating directions"),
    ],
)
def test_other_products_are_refused(tmp_path, file_format, keys, cause):
    path = tmp_path / "download.grib"
    path.write_bytes(message("ssrd", MIDDAY, np.ones((len(LAT), len(LON))), LAT, LON, **keys))
    with pytest.raises(InputError, match=cause):
        fields(path, "dsr", file_format)


def test_a_stated_timing_and_instants_need_no_matching_format(tmp_path):
    path = tmp_path / "download.grib"
    path.write_bytes(encoded(weather().isel(valid_time=[0, 1]), land=True))
    assert fields(path, "air_temperature")
    assert fields(path, "dsr", variables={"dsr": {"timing": "accumulation"}})


@pytest.mark.parametrize("name", ["reduced_gg_sfc_grib1", "sh_sfc_grib1"])
def test_native_grids_are_refused_only_if_they_are_needed(tmp_path, name):
    path = tmp_path / "download.grib"
    path.write_bytes(sample(name, paramId=167) + encoded(weather()[["sp"]].isel(valid_time=[0])))
    assert fields(path, "pressure")
    with pytest.raises(InputError, match=r"not on regular latitudes and longitudes. Download it with a grid"):
        fields(path, "air_temperature")


@pytest.mark.parametrize("land", [False, True])
def test_padding_between_two_files_from_cfgrib_makes_no_gap_and_no_conflict(case, folder, expected, land):
    data = weather(land)
    for number, times in enumerate((slice(0, 17), slice(17, None))):
        path = case.folder / "download.grib"
        path.write_bytes(encoded(data.isel(valid_time=times), land=land))
        for part_number, part in enumerate(cfgrib.open_datasets(path, indexpath="")):
            case.forcing(part, f"{number}_{part_number}.nc")
    assert_same_fluxes(case.run(forcing={"format": "era5-land" if land else "era5"}), expected)


@pytest.mark.parametrize(
    "change",
    [
        lambda saved: saved,
        lambda saved: saved.transpose("step", "longitude", "time", "latitude"),
        lambda saved: saved.drop_vars("valid_time"),
        lambda saved: saved.where(saved.latitude < saved.latitude.max()),
    ],
    ids=["as saved", "transposed", "without valid_time", "with sea"],
)
def test_only_the_downloaded_hours_of_cfgrib_are_stamps(case, folder, change):
    data = weather().isel(valid_time=[2, 3, 9, 10, 11, 12, 13, 14, 15, 16, 33, 34])
    (field,) = fields(case.forcing(change(cfgrib_shortwave(folder, data))), "dsr")
    np.testing.assert_array_equal(field.stamps.astype("datetime64[m]"), data.valid_time)
    got = stored_values.read(field, field.steps[3:], np.array([2, 1]), np.array([1, 2]))
    np.testing.assert_allclose(got, data.ssrd[3:, [2, 1], [1, 2]], atol=10)


@pytest.mark.parametrize("picked", [[9, 10, 11], [9, 21, 33]], ids=["one forecast", "one step"])
@pytest.mark.parametrize("dropped", [[], ["valid_time"]])
def test_a_scalar_time_or_step_of_cfgrib(case, folder, picked, dropped):
    data = weather().isel(valid_time=picked)
    (field,) = fields(case.forcing(cfgrib_shortwave(folder, data).drop_vars(dropped)), "dsr")
    np.testing.assert_array_equal(field.stamps.astype("datetime64[m]"), data.valid_time)


@pytest.mark.parametrize(("land", "given", "right"), [(True, "era5", "era5-land"), (False, "era5-land", "era5")])
def test_the_forecasts_of_cfgrib_show_their_format(case, folder, land, given, right):
    path = case.forcing(cfgrib_shortwave(folder, weather(land), land))
    with pytest.raises(InputError, match=f'Set it to "{right}"'):
        fields(path, "dsr", given)
