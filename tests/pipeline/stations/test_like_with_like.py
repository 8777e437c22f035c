"""`validate` and `compare` score a value only against a reference of the same kind."""

import datetime as dt
import shutil

import numpy as np
import pandas as pd
import pytest

from flows import api
from pipeline.core.base.errors import InputError
from tests import granules
from tests.cases import DAY, HEIGHT, Case, gridded, hours, sunshine, wfde5
from tests.records import saved
from tests.slopes import SURFACE_RATIO, area_mean, plain_and_slope, plane

ON_THE_PLAIN = {"lat": 30.021, "lon": 90.104}
ON_THE_SLOPE = {"lat": 30.171, "lon": 90.104}
COARSE_LAT = np.array([30.05, 30.15])
COARSE_LON = np.array([90.05, 90.15])
LAST_DAY = DAY + dt.timedelta(3)
JOULES = "J m**-2"


def four_days(folder, height, **tables):
    """Run four days of which every other one is dull."""
    case = Case(folder)
    case.dem(height)
    times = hours(-24, 120)
    dullness = np.where(times.day % 2, 0.3, 1)[:, None, None]
    case.forcing(wfde5(times, SWdown=(dullness * sunshine(times, 60), "W m-2")))
    case.run(period={"end": LAST_DAY}, **tables)
    return case


@pytest.fixture(scope="module")
def default(tmp_path_factory):
    """With the default variables, which are on the slope."""
    return four_days(tmp_path_factory.mktemp("default"), plain_and_slope)


@pytest.fixture(scope="module")
def detailed(tmp_path_factory):
    """With every surface, and with daily means over Beijing's days."""
    variables = ["dsr", "dsr_direct", "dsr_diffuse", "dsr_level", "dsr_map", "dsr_flat", "dlr_level", "dlr_flat"]
    output = {"products": ["hourly", "daily"], "variables": variables, "day_offset_hours": 8}
    return four_days(tmp_path_factory.mktemp("detailed"), plain_and_slope, output=output)


def levelled_station(folder, case, place, name="station"):
    cell = case.open().sel(place, method="nearest")
    frame = pd.DataFrame({"dsr": cell.dsr_level, "dlr": cell.dlr_level}, cell.indexes["time"])
    return saved(folder, frame, f"{name}.csv", stamp="start", name=name, **place)


def overall(result, scale):
    table = result.table.query("season == 'all' and scale == @scale")
    return table.query("sky == 'all' and source == 'product'") if "sky" in table else table


def coarse(field):
    """Return xarray's means by area over the four cells of COARSE_LAT and COARSE_LON."""
    weight = np.cos(np.radians(field.lat)) + 0 * field.lon
    blocks = {"lat": 12, "lon": 12}
    return ((field * weight).coarsen(blocks).sum() / weight.coarsen(blocks).sum()).sortby("lat")


def write_product(folder, stamps, **fields):
    path = folder / "product.nc"
    gridded(stamps, fields, COARSE_LAT, COARSE_LON).to_netcdf(path)
    return path


def hour_ends(case):
    return case.open().indexes["time"] + pd.Timedelta("1h")


# validate


def test_a_station_on_a_slope_is_refused_or_left_out_and_one_on_level_ground_is_scored(default, detailed, tmp_path):
    high = levelled_station(tmp_path, detailed, ON_THE_SLOPE, "high")
    low = levelled_station(tmp_path, detailed, ON_THE_PLAIN, "low")
    with pytest.raises(InputError, match=r"slopes by 11\.3 degrees\. Add dsr_level.*Add dlr_level"):
        api.validate(default.out, high)
    result = api.validate(default.out, [high, low], keep=["stuck"])
    scores = overall(result, "hourly")
    assert scores[["variable", "station"]].to_numpy().tolist() == [["dsr", "low"], ["dlr", "low"]]
    assert (scores.rmse < 0.1).all()
    assert sum(note.startswith("high: ") and "only on the slope" in note for note in result.notes) == 2


def test_without_the_terrain_no_flux_on_the_slope_is_scored(default, detailed, tmp_path):
    store = shutil.copytree(default.out / "hourly.zarr", tmp_path / "hourly.zarr")
    with pytest.raises(InputError, match=r"no terrain\.zarr beside it"):
        api.validate(store, levelled_station(tmp_path, detailed, ON_THE_PLAIN))


def test_the_open_sky_stands_in_for_a_levelled_sensor_before_the_slope_does(case, detailed, tmp_path):
    case.dem(plane)
    case.run(output={"variables": ["dlr", "dlr_flat"]})
    result = api.validate(case.out, levelled_station(tmp_path, detailed, ON_THE_SLOPE), keep=["stuck"])
    assert set(result.table.variable) == {"dlr_flat"}
    assert "dlr_flat stands in" in result.notes[0]


def test_the_shade_of_the_runs_terrain_is_not_taken_for_cloud(case):
    def wall_in_the_east(lat, lon):
        return HEIGHT + 2500 * (lon > 90.14) + 0 * lat

    case.dem(wall_in_the_east)
    case.forcing(wfde5(SWdown=(sunshine(hours(), 60, brightness=1250), "W m-2")))
    cell = case.run(output={"variables": ["dsr_level", "dsr_flat"]}).sel(ON_THE_PLAIN, method="nearest")
    assert ((cell.dsr_level < 0.5 * cell.dsr_flat) & (cell.dsr_flat > 300)).any()
    frame = pd.DataFrame({"dsr": cell.dsr_level}, cell.indexes["time"])
    table = api.validate(case.out, saved(case.folder, frame, stamp="start", **ON_THE_PLAIN)).table
    assert set(table.sky) == {"all", "clear"}


def test_local_days_are_scored_whole(detailed, tmp_path):
    station = levelled_station(tmp_path, detailed, ON_THE_SLOPE)
    scores = overall(api.validate(detailed.out, station, product="daily"), "daily").iloc[0]
    light = detailed.open().dsr_level.sel(ON_THE_SLOPE, method="nearest")
    assert scores.n == 3  # the first local day begins before the run
    assert scores.mean_reference == pytest.approx(light[16:88].mean().item(), abs=0.01)


def test_means_at_overpass_time_are_set_against_no_mean_of_whole_days(case, detailed, tmp_path):
    granules.mod06(case)
    case.run(output={"products": ["hourly", "overpass", "daily"], "variables": ["dsr_level"]})
    means = case.out / "overpass_terra_daily.zarr"
    product = write_product(tmp_path, hours(), ssrd=(3600 * 200, JOULES))
    for call in (
        lambda: api.validate(means, levelled_station(tmp_path, detailed, ON_THE_PLAIN)),
        lambda: api.compare(means, product, format="era5"),
        lambda: api.compare(means, case.out / "daily.zarr"),
        lambda: api.compare(case.out / "hourly.zarr", case.out / "overpass_terra.zarr"),
    ):
        with pytest.raises(InputError, match="instants at a satellite's overpass"):
            call()
    with pytest.raises(InputError, match="different times of day"):
        api.compare(case.out / "overpass_terra.zarr", case.out / "overpass_aqua.zarr")


# compare


def test_the_beam_is_set_against_the_beam_and_other_parts_against_nothing(detailed, tmp_path):
    product = write_product(tmp_path, hour_ends(detailed), ssrd=(3600 * 300, JOULES), fdir=(3600 * 120, JOULES))
    result = api.compare(detailed.out, product, format="era5", variables=["dsr_direct"])
    assert overall(result, "hourly").mean_reference.item() == pytest.approx(120, abs=1e-3)
    for name in ("dsr_diffuse", "dsr_clear", "dlr_clear", "dlr_map"):
        with pytest.raises(InputError, match=f"nothing like '{name}'"):
            api.compare(detailed.out, product, format="era5", variables=[name])


def test_shortwave_on_the_slope_meets_a_coarse_cell_per_unit_map_area(default, detailed, tmp_path):
    received = coarse(detailed.open().dsr_map).values
    product = write_product(tmp_path, hour_ends(default), ssrd=(3600 * received, JOULES))
    result = api.compare(default.out, product, format="era5")
    assert overall(result, "hourly").rmse.item() < 0.05
    assert "per unit map area" in " ".join(result.notes)


def test_longwave_with_the_terrains_emission_counts_only_under_open_sky(case, tmp_path):
    def rough_in_the_north(lat, lon):
        return HEIGHT + 400 * (lat > 30.13) * np.sin(lon * 200)

    case.dem(rough_in_the_north)
    open_sky = coarse(case.run(output={"path": "flat", "variables": ["dlr_flat"]}).dlr_flat).values
    case.run(output={"path": "out", "variables": ["dsr", "dlr"]})
    product = write_product(tmp_path, hour_ends(case), strd=(3600 * open_sky, JOULES))
    result = api.compare(case.out, product, format="era5")
    scores = overall(result, "hourly").iloc[0]
    assert scores.n == 2 * 24  # the southern two of the four cells
    assert scores.rmse < 0.2
    assert "Add dlr_flat" in " ".join(result.notes)

    case.dem(lambda lat, lon: rough_in_the_north(lat + 1, lon))
    case.run()
    with pytest.raises(InputError, match="Add dlr_flat"):
        api.compare(case.out, product, format="era5", variables=["dlr"])


def test_runs_on_different_grids_meet_per_unit_map_area(case):
    case.dem(plane)
    fine = case.run(output={"variables": ["dlr"]})
    rough = case.run(output={"path": "rough"}, domain={"resolution_arcsec": 60})
    scores = overall(api.compare(case.folder / "out", case.folder / "rough"), "hourly").iloc[0]
    assert scores.mean_reference == pytest.approx(rough.dlr.mean().item() * SURFACE_RATIO, abs=0.02)
    difference = (area_mean(fine.dlr) - area_mean(rough.dlr)).mean().item()
    assert scores.bias == pytest.approx(difference * SURFACE_RATIO, abs=0.02)


def test_the_budgets_flat_shortwave_meets_dsr_flat(case):
    case.dem(plane)
    case.forcing(wfde5(hours(-240, 552)))
    output = {"products": ["monthly", "budget"], "variables": ["dsr", "dsr_flat"]}
    period = {"start": dt.date(2021, 3, 1), "end": dt.date(2021, 3, 31)}
    case.run(product="monthly", output=output, period=period, compute={"block_days": 32})
    scores = overall(api.compare(case.out / "budget.zarr", case.out / "monthly.zarr"), "monthly").iloc[0]
    assert scores.reference == "monthly.zarr dsr_flat"
    assert scores.rmse < 0.1


def daily_means(case, ahead=0):
    """Return the coarse cells' dsr_flat over the whole days of a clock that is some hours ahead of UTC."""
    hourly = coarse(case.open().dsr_flat)
    local = hourly.assign_coords(time=hourly.indexes["time"] + pd.Timedelta(hours=ahead)).resample(time="1D")
    return local.mean().where(local.count() == 24).dropna("time")


def test_an_era5_land_total_at_midnight_is_of_the_day_before(detailed, tmp_path):
    days = daily_means(detailed)
    product = write_product(tmp_path, days.indexes["time"] + pd.Timedelta("1D"), ssrd=(86400 * days.values, JOULES))
    scores = overall(api.compare(detailed.out, product, format="era5-land"), "daily").iloc[0]
    assert (scores.n, scores.rmse) == pytest.approx((4 * 4, 0), abs=1e-3)


def test_time_bounds_place_a_daily_mean_that_is_stamped_at_its_end(detailed, tmp_path):
    days = daily_means(detailed)
    starts = days.indexes["time"]
    ends = starts + pd.Timedelta("1D")
    data = gridded(ends, {"rsds": (days.values, "W m-2")}, COARSE_LAT, COARSE_LON)
    data.rsds.attrs["standard_name"] = "surface_downwelling_shortwave_flux_in_air"
    data["time_bounds"] = (("time", "bounds"), np.stack([starts, ends], axis=1))
    data.time.attrs["bounds"] = "time_bounds"
    data.to_netcdf(tmp_path / "cf.nc", encoding={"time": {"units": "hours since 2021-01-01"}})
    scores = overall(api.compare(detailed.out, tmp_path / "cf.nc", format="cf"), "daily").iloc[0]
    assert (scores.n, scores.rmse) == pytest.approx((4 * 4, 0), abs=1e-3)


def test_local_days_meet_the_same_local_days_only(detailed, tmp_path):
    days = daily_means(detailed, ahead=8)
    product = write_product(tmp_path, days.indexes["time"], srad=(days.values, "W m-2"))
    for own in ("hourly", "daily"):
        result = api.compare(detailed.out, product, format="cmfd", product=own, utc_offset=8)
        scores = overall(result, "daily").iloc[0]
        assert scores.n == 3 * 4
        assert scores.rmse < 0.05
    with pytest.raises(InputError, match=r"UTC\+8.*UTC\+0.*Compare the hourly product"):
        api.compare(detailed.out, product, format="cmfd", product="daily")


@pytest.mark.parametrize(
    ("format", "field", "stamps", "message"),
    [
        ("era5", {"ssrd": (2e6, JOULES)}, hours(0, 72, 1440), "does not give the daily total"),
        ("era5-land", {"ssrd": (9e6, JOULES)}, hours(6, 78, 1440), "does not give the daily total"),
        ("wrf", {"SWDOWN": (700, "W m-2")}, hours(6, 78, 1440), "not daily means"),
        ("ceres", {"sfc_sw_down_all_mon": (200, "W m-2")}, hours(12, 12, shift=30), "one time only"),
    ],
)
def test_values_that_are_not_means_of_their_steps_are_refused(detailed, tmp_path, format, field, stamps, message):
    with pytest.raises(InputError, match=rf"product\.nc.*{message}"):
        api.compare(detailed.out, write_product(tmp_path, stamps, **field), format=format)


def test_absorbed_longwave_is_named_as_such(detailed, tmp_path):
    product = write_product(tmp_path, hours(0, 95, shift=30), LWGAB=(230, "W m-2"))
    assert "that the ground absorbs" in " ".join(api.compare(detailed.out, product, format="merra2").notes)


def test_a_variable_that_is_called_something_else_is_compared_once_that_is_accepted(detailed, tmp_path):
    flux = coarse(detailed.open().dsr_flat).values
    data = gridded(hour_ends(detailed), {"ssrd": (3600 * flux, JOULES)}, COARSE_LAT, COARSE_LON)
    data.ssrd.attrs["long_name"] = "net shortwave"
    product = tmp_path / "product.nc"
    data.to_netcdf(product)
    with pytest.raises(InputError, match=r"a net flux.*add --accept forcing_identity\.$"):
        api.compare(detailed.out, product, format="era5")
    with pytest.raises(InputError, match="forcing_identity"):
        api.compare(detailed.out, product, format="era5", accept=["identity"])
    result = api.compare(detailed.out, product, format="era5", accept=["forcing_identity"])
    assert overall(result, "hourly").rmse.item() < 0.05
