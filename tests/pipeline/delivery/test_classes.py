"""Means by height, slope, aspect, month and hour, against pandas on the opened store."""

import datetime as dt

import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely

from pipeline.core.base.errors import InputError
from pipeline.delivery import areas, class_means, opening
from pipeline.delivery.areas import Region
from pipeline.delivery.classes import Grouping
from pipeline.delivery.selection import Selection
from tests.cases import BOUNDS, HEIGHT, Case, hills, hours, wfde5

VARIABLES = ["dsr", "dsr_map", "dlr", "sunshine_duration"]
FIRST_DAY = dt.date(2021, 2, 28)


def hills_with_a_lake_and_a_void(lat, lon):
    heights = np.maximum(hills(lat, lon), HEIGHT - 300)
    is_void = (abs(lat - 30.104) < 0.004) & (abs(lon - 90.104) < 0.004)
    return np.where(is_void, np.nan, heights)


@pytest.fixture(scope="module", params=[30, 10], ids=["planes", "sub-grid"])
def hilly(request, tmp_path_factory):
    case = Case(tmp_path_factory.mktemp("classes"))
    case.dem(hills_with_a_lake_and_a_void, bounds=(89.9, 29.9, 90.3, 30.3), arcsec=request.param)
    case.forcing(wfde5(hours(last=96, day=FIRST_DAY)))
    case.run(
        period={"start": FIRST_DAY, "end": FIRST_DAY + dt.timedelta(2)},
        terrain={"search_km": 3},
        output={"products": ["hourly", "daily"], "variables": VARIABLES},
        compute={"tile_size": 16},
    )
    return case


def select(case, product="hourly", variables=VARIABLES):
    return Selection(opening.open_product(case.out, product), variables, None, None, False)


def cells_of(case):
    """A row for each cell and hour that has values."""
    terrain = case.open("terrain")[["elevation", "slope", "aspect"]]
    cells = case.open()[VARIABLES].merge(terrain, compat="override").to_dataframe().reset_index()
    return cells.assign(weight=np.cos(np.radians(cells.lat))).dropna(subset="dsr")


def weighted_means(cells, keys, name):
    return (cells[name] * cells.weight).groupby(keys).sum() / cells.weight.groupby(keys).sum()


def test_bands_of_height_and_slope_are_the_means_of_their_cells(hilly):
    table = class_means.of_box(select(hilly), None, Grouping(("slope", "elevation"), 250, 10))
    cells = cells_of(hilly)
    keys = [cells.elevation // 250 * 250, cells.slope // 10 * 10]
    expected = weighted_means(cells, keys, "dsr_map")
    assert list(zip(table.elevation_from, table.slope_from, strict=True)) == list(expected.index)
    np.testing.assert_allclose(table.dsr_map, expected, rtol=1e-5)
    np.testing.assert_allclose(table.dsr, expected, atol=0.1)
    np.testing.assert_allclose(table.sunshine_duration, weighted_means(cells, keys, "sunshine_duration"), rtol=1e-5)
    np.testing.assert_allclose(table.coverage, 1)


def test_sectors_are_centred_on_north_and_level_cells_face_nowhere(hilly):
    table = class_means.of_box(select(hilly), None, Grouping(("aspect",), sectors=4)).set_index("facing")
    cells = cells_of(hilly)
    facing = pd.cut(cells.aspect, [0, 45, 135, 225, 315, 361], right=False, labels=list("NESWN"), ordered=False)
    expected = weighted_means(cells, facing.astype(str).where(cells.slope >= 0.01, "flat"), "dsr_map")
    assert list(table.index) == ["N", "E", "S", "W", "flat"]
    np.testing.assert_allclose(table.dsr_map, expected[table.index], rtol=1e-5)
    assert table.loc["N", ["aspect_from", "aspect_to"]].tolist() == [315, 45]


@pytest.mark.parametrize("utc_offset", [0, 8, 5.75, -7])
def test_the_daily_cycle_of_each_month_is_on_the_chosen_clock(hilly, utc_offset):
    table = class_means.of_box(select(hilly), None, Grouping(("hour", "month"), utc_offset=utc_offset))
    cells = cells_of(hilly)
    clock = (cells.time + pd.Timedelta(hours=utc_offset)).dt
    expected = weighted_means(cells, [clock.month, clock.hour + clock.minute / 60], "dsr_map")
    assert list(zip(table.month, table.hour, strict=True)) == list(expected.index)
    np.testing.assert_allclose(table.dsr_map, expected, rtol=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_classes_weighted_by_area_add_up_to_their_polygon(hilly, seed):
    random = np.random.default_rng(seed)
    corners = random.uniform(BOUNDS[:2], BOUNDS[2:], (6, 2))
    regions = {
        "any": Region(shapely.MultiPoint(corners).convex_hull),
        "with the void": Region(shapely.box(*BOUNDS)),
        "without a centre": Region(shapely.Point(90.05, 30.05).buffer(0.003)),
    }
    product = ["hourly", "daily"][seed % 2]
    grouping = Grouping(("time", "elevation", "slope", "aspect"), random.uniform(50, 500), random.uniform(2, 20))
    wholes = areas.means(select(hilly, product), regions)
    for name, table in class_means.of_regions(select(hilly, product), regions, grouping).items():
        valid_area = table.area_km2 * table.coverage
        for variable in VARIABLES:
            total = (table[variable] * valid_area).groupby(table.time).sum(min_count=1)
            np.testing.assert_allclose(total / valid_area.groupby(table.time).sum(), wholes[name][variable], rtol=1e-9)
    assert 0.99 < wholes["with the void"].coverage[0] < 1


def test_areas_add_up_to_that_on_the_ellipsoid(hilly):
    outline = shapely.box(*BOUNDS)
    table = class_means.of_regions(select(hilly), {"all": Region(outline)}, Grouping(("elevation",)))["all"]
    square_metres, _ = pyproj.Geod(ellps="WGS84").geometry_area_perimeter(outline)
    assert table.area_km2.sum() == pytest.approx(square_metres / 1e6, rel=1e-4)
    assert table.iloc[-1][["elevation_from", "dsr"]].isna().all()


def test_both_kinds_of_area_give_the_same_power(hilly):
    on_map = class_means.of_box(select(hilly), None, Grouping(("slope",)))
    on_slope = class_means.of_box(select(hilly), None, Grouping(("slope",), per_slope_area=True))
    np.testing.assert_allclose(on_slope.dsr * on_slope.slope_area_km2, on_map.dsr * on_map.area_km2)
    np.testing.assert_array_equal(on_slope.dsr_map, on_map.dsr_map)
    steepest = on_slope.iloc[-1]
    assert steepest.slope_area_km2 >= steepest.area_km2 / np.cos(np.radians(steepest.slope_from))


def test_the_terrain_itself_can_be_sorted(hilly):
    table = class_means.of_box(select(hilly, "terrain", "elevation"), None, Grouping(("elevation",)))
    assert table.elevation.between(table.elevation_from, table.elevation_to).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": ("elevaton",)}, "elevation"),
        ({"by": ("time", "hour")}, "cannot go with"),
        ({"by": ("slope",), "slope_step": 0}, "--slope-step"),
        ({"by": ("elevation",), "elevation_step": np.nan}, "--elevation-step"),
        ({"by": ("aspect",), "sectors": 7}, "4, 8 or 16"),
        ({"by": ("hour",), "utc_offset": 480}, "--utc-offset"),
    ],
)
def test_a_bad_grouping_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        Grouping(**options)


def test_days_have_no_hours_and_long_tables_are_refused(hilly, monkeypatch):
    with pytest.raises(InputError, match="--product hourly"):
        class_means.of_box(select(hilly, "daily"), None, Grouping(("hour",)))
    monkeypatch.setattr(class_means, "MAX_ROWS", 72)
    with pytest.raises(InputError, match="more than 72 rows"):
        class_means.of_box(select(hilly), None, Grouping(("time", "aspect")))
