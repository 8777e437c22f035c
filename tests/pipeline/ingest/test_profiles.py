"""The air from pressure levels, against atmospheres whose temperature and humidity are known at every height."""

import datetime as dt
import json

import numpy as np
import pytest

from flows import api
from pipeline.core.base.errors import InputError
from tests import levels
from tests.cases import DAY, LAT, LON, flagged, hills, hours, same_values, wfde5

AIR = ["air_temperature", "relative_humidity", "pressure"]


@pytest.fixture
def hilly(case):
    case.dem(hills)
    case.set(output={"variables": AIR})
    return case


def heights(case):
    return case.open("terrain").elevation


def assert_air(got, height, temperature=levels.steep, kelvin=0.02):
    assert float(abs(got.air_temperature - temperature(height)).max(skipna=False)) < kelvin
    assert float(abs(got.relative_humidity - 100 * levels.humidity(height)).max(skipna=False)) < 0.3
    assert float(abs(got.pressure - height.copy(data=levels.pressure(temperature, height))).max(skipna=False)) < 0.1


@pytest.mark.parametrize("layout", ["new", "old", "grib", "file for each level"])
def test_each_cell_has_the_air_of_its_own_height(hilly, layout):
    new = levels.dataset(times=hours(-6, 30, step=180) if layout == "grib" else None)
    if layout == "file for each level":
        for level in levels.LEVELS:
            levels.give(hilly, new.sel(pressure_level=level), f"{level}.nc")
    elif layout == "grib":
        levels.give(hilly, levels.as_grib(new), "levels.grib")
    else:
        levels.give(hilly, levels.in_old_layout(new) if layout == "old" else new)
    got = hilly.run()
    assert_air(got, heights(hilly))
    assert not flagged(got, "default_temperature").any() and "span" not in hilly.warnings
    assert flagged(got, "time_interpolated").all() == (layout == "grib")


def test_an_inversion_makes_the_valleys_colder_than_the_slopes(hilly):
    def inverted_below(top):
        return lambda height: 268 + np.where(height < top, 0.004, -0.007) * (height - top)

    top = 4200.0
    for _ in range(5):  # so that it ends on a level
        (top,) = levels.level_heights(inverted_below(top), [600])
    levels.give(hilly, levels.dataset(inverted_below(top)))
    got = hilly.run()
    height = heights(hilly)
    # A kink of 11 K a km between nodes 250 m apart is cut by at most a quarter of their product.
    assert float(abs(got.air_temperature - height.copy(data=inverted_below(top)(height))).max()) < 0.7
    by_height = got.air_temperature[0].values.ravel()[np.argsort(height.values.ravel())]
    assert by_height[0] < by_height.max() - 2.5 and by_height[-1] < by_height.max() - 2.5


def test_levels_on_their_own_grid_are_interpolated_in_place_and_time_whatever_the_tiles(hilly):
    new = levels.dataset(lat=np.arange(31.0, 29, -0.4), lon=np.arange(89.3, 91, 0.4))
    elapsed = (new.valid_time - np.datetime64(DAY)) / np.timedelta64(1, "h")
    new["t"] = (new.t + 3 * (new.latitude - 30) - 2 * (new.longitude - 90) + 0.1 * elapsed).assign_attrs(units="K")
    levels.give(hilly, new)
    got = hilly.run()
    middle_of_hour = got.time.copy(data=np.arange(24) + 0.5)
    expected = levels.steep(heights(hilly)) + 3 * (got.lat - 30) - 2 * (got.lon - 90) + 0.1 * middle_of_hour
    assert float(abs(got.air_temperature - expected).max(skipna=False)) < 0.02
    same_values(got, hilly.run(output={"path": "tiled"}, compute={"tile_size": 10}))


def test_points_have_the_air_of_their_stated_height(case):
    levels.give(case, levels.dataset())
    (case.folder / "sites.csv").write_text("name,lat,lon,elevation\nlow,30.05,90.05,3850\nhigh,30.15,90.1,4130\n")
    got = case.run(
        product="points", inputs={"points": {"path": "sites.csv"}}, output={"products": ["points"], "variables": AIR}
    )
    assert_air(got, got.elevation)
    np.testing.assert_allclose(got.elevation, [3850, 4130])


def test_a_level_below_the_sea_keeps_its_height(case):
    def mild(height):
        return 290 - 0.004 * height

    case.dem(lambda lat, lon: 50 + 0 * (lat + lon))
    case.forcing(wfde5(ASurf=(np.full((len(LAT), len(LON)), 50), "m"), PSurf=(97400, "Pa")))
    levels.give(case, levels.dataset(mild, [1000, 950, 900], at_sea=980.0))
    got = case.run(output={"variables": AIR})
    np.testing.assert_allclose(got.pressure, levels.pressure(mild, 50, at_sea=980.0), atol=0.1)


def test_the_shortwave_keeps_the_forcings_mean_and_the_longwave_follows_the_air(case):
    case.set(output={"variables": ["dsr_flat", "dlr_clear", "dlr_flat"]})
    without = case.run()
    levels.give(case, levels.dataset())  # 9 K warmer than the forcing, and nearly three times as moist
    got = case.run(output={"path": "with"})
    np.testing.assert_allclose(got.dsr_flat, without.dsr_flat, atol=0.5, rtol=0.002)
    assert (got.dlr_clear > without.dlr_clear + 25).all() and (got.dlr_flat > without.dlr_flat + 25).all()


def test_levels_cannot_join_a_store_that_began_without_them(hilly):
    hilly.run()
    levels.give(hilly, levels.dataset())
    with pytest.raises(InputError, match=r"inputs\.pressure_levels.*tprad reprocess"):
        hilly.run()


def test_levels_that_miss_a_part_of_the_terrain_are_warned_of_and_the_lapse_rate_serves_there(hilly):
    levels.give(hilly, levels.dataset(levels=[550, 500]))
    got = hilly.run(physics={"lapse_rate_k_per_km": 4.0})
    assert "none below 550 hPa" in hilly.warnings and "fetch.pressure_levels = [750, 700, 650," in hilly.warnings
    (lowest_level,) = levels.level_heights(levels.steep, [550])
    lowest_cell = heights(hilly).min()
    expected = levels.steep(lowest_level) + 0.004 * (lowest_level - lowest_cell)
    np.testing.assert_allclose(got.air_temperature.max(), expected, atol=0.02)


def test_a_wide_layer_around_the_terrain_is_warned_of(hilly):
    levels.give(hilly, levels.dataset(levels=[850, 500, 450]))
    hilly.run()
    assert "none between 850 and 500 hPa" in hilly.warnings


def changed(name, factor=1.0, **attrs):
    def change(new):
        return new.assign({name: (new[name] * factor).assign_attrs(new[name].attrs | attrs)})

    return change


FAULTS = {
    "needs 'z', 't', and 'q' or 'r'.*has 't', 'z' at 750": lambda new: new.drop_vars("q"),
    "at least 2 of": lambda new: new.isel(pressure_level=[0]),
    "no such variable on pressure levels": lambda new: new.isel(pressure_level=0, drop=True),
    "does not cover the domain": lambda new: new.sel(longitude=[89.75, 90.0]),
    "no values for the period": lambda new: new.isel(valid_time=slice(10)),
    "gap in time": lambda new: new.drop_isel(valid_time=[30, 31]),
    "missing values, first for 2021-03-10": lambda new: new.where(new.valid_time != new.valid_time[30]),
    "outside the possible": changed("z", 1 / levels.G),
    "too dry": changed("q", units="g kg-1"),
    "standard_name 'virtual_temperature'": changed("t", standard_name="virtual_temperature"),
    "spread of an ensemble": changed("t", GRIB_dataType="es"),
    "dimension 'number' of 2": lambda new: new.drop_vars("number").expand_dims(number=[0, 1]),
    "do not span the terrain.*none above 850": lambda _: levels.dataset(levels=[925, 850]),
}


@pytest.mark.parametrize("message", FAULTS)
def test_bad_levels_are_refused_before_any_product_is_written(case, message):
    levels.give(case, FAULTS[message](levels.dataset()))
    with pytest.raises(InputError, match=f"levels.nc.*{message}"):
        case.run()
    assert not list(case.out.glob("*.zarr"))


def test_units_can_be_corrected_for_all_levels_at_once(hilly):
    levels.give(hilly, changed("z", 1 / levels.G)(levels.dataset()))
    got = hilly.run(inputs={"pressure_levels": {"variables": {"geopotential": {"units": "m"}}}})
    assert_air(got, heights(hilly))


def test_in_an_allowed_gap_the_forcings_air_stands_in_and_is_flagged(case):
    levels.give(case, levels.dataset().drop_isel(valid_time=[30, 31]))
    got = case.run(period={"allow_gaps": True}, output={"variables": AIR})
    is_default = flagged(got, "default_temperature")
    assert np.flatnonzero(is_default.any(["lat", "lon"])).tolist() == [5, 6, 7]
    np.testing.assert_allclose(got.air_temperature, np.where(is_default, 270, 279), atol=0.02)
    with pytest.raises(InputError, match="gap in time"):
        case.run(period={"allow_gaps": False})


def test_a_record_is_extended_revised_and_archived(case):
    def give_day(number, temperature=levels.steep):
        new = levels.dataset(temperature, [650, 600, 550], hours(24 * number, 24 * number + 23))
        return levels.give(case, new, f"{number}.nc")

    case.forcing(wfde5(hours(-24, 24 * 9)))
    files = [give_day(number) for number in range(4)]
    del case.settings["period"]["end"]
    assert case.run(output={"variables": AIR}, compute={"block_days": 1}).sizes["time"] == 4 * 24
    ledger = json.loads((case.out / "inputs.json").read_text())
    assert sum(entry["role"] == "pressure_levels" for entry in ledger["files"]) == 4

    for path in files:
        path.unlink()
    assert case.plan().complete
    give_day(4)
    got = case.run()
    assert got.sizes["time"] == 5 * 24 and case.computed["hourly"] == 3  # with the two within reach of the end
    np.testing.assert_allclose(got.air_temperature, 279, atol=0.02)

    give_day(4, lambda height: levels.steep(height) - 5)
    last_day = str(DAY + dt.timedelta(days=4))
    np.testing.assert_allclose(case.run().air_temperature.sel(time=last_day), 274, atol=0.02)


def test_inspect_gives_the_table_and_names_a_wide_layer(case):
    path = levels.give(case, levels.dataset(levels=[1000, 700, 600]))
    (row,) = api.inspect(path.parent).table.itertuples()
    assert row.kind == "pressure levels" and row.configuration.startswith("[inputs.pressure_levels]")
    assert row.doubts == "There is no level between 1000 and 700 hPa. Add some if the terrain lies there."


def test_means_over_subgrid_terrain_have_the_air_of_the_cells_mean_height(case):
    case.dem(hills, bounds=(89.95, 29.95, 90.1, 30.1), arcsec=10)
    levels.give(case, levels.dataset())
    got = case.run(
        product="daily",
        domain={"bounds": [90.0, 30.0, 90.05, 30.05]},
        terrain={"subgrid": True, "search_km": 2},
        output={"products": ["daily"], "variables": AIR},
    )
    assert_air(got, heights(case))
