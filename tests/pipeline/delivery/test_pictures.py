"""What `plot` draws, read back from its pixels, its files and its figures."""

import datetime as dt
import itertools
import json
import re
from xml.etree import ElementTree

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib import colormaps
from matplotlib.backends.backend_agg import FigureCanvasAgg

from flows import api, cli
from kernels.loops.flags import DEM_VOID
from pipeline.core.base.errors import InputError
from pipeline.delivery.reader import ProductReader
from pipeline.delivery.reports import map_axes, map_layers, season_years
from tests.cases import Case, flagged, hills, hours, sunshine, wfde5

BOUNDS = [90.0, 30.0, 90.1, 30.1]
FIRST = dt.date(2020, 11, 20)
POINT = (30.054, 90.054)
ODD_NAME = r"_east $\frac$ <b>"
TWO_DAYS = {"start": "2020-12-30", "end": "2020-12-31"}


@pytest.fixture(scope="module")
def winter(tmp_path_factory):
    """Hills from 20 November 2020 to the end of February, with a dull January and two basins."""
    case = Case(tmp_path_factory.mktemp("pictures"))
    case.dem(hills)
    times = hours(-24, 24 * 102, day=FIRST)
    dullness = np.where(times.month == 1, 0.5, 1)[:, None, None]
    case.forcing(wfde5(times, SWdown=(dullness * sunshine(times, 60), "W m-2")))
    case.hourly = case.run(
        domain={"bounds": BOUNDS},
        period={"start": FIRST, "end": dt.date(2021, 2, 28)},
        output={"products": ["hourly", "climatology"], "variables": ["dsr", "dsr_flat", "sunshine_duration"]},
        compute={"block_days": 32},
    )
    boxes = {"west": shapely.box(89.9, 30.02, 90.05, 30.08), ODD_NAME: shapely.box(90.05, 30.0, 90.1, 30.1)}
    features = [
        {"type": "Feature", "properties": {"name": name}, "geometry": shapely.geometry.mapping(box)}
        for name, box in boxes.items()
    ]
    case.basins = case.folder / "basins.geojson"
    case.basins.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return case


def figure_of(case, variable=None, **options):
    return api.plot(case.out, variable, return_figure=True, **options)


def maps_of(figure):
    """Return the values of each map by its title, in one line and without its letter."""
    panels = [axes for axes in figure.axes if axes.images]
    titles = [re.sub(r"^\(.\) ", "", " ".join(axes.get_title().split())) for axes in panels]
    return {title: axes.images[0].get_array() for title, axes in zip(titles, panels, strict=True)}


def colours_at(figure, axes, lon, lat):
    """Render a figure, and return the pixels at some places of a map."""
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())
    x, y = axes.transData.transform(np.column_stack([lon.ravel(), lat.ravel()])).T
    return pixels[(len(pixels) - y).astype(int), x.astype(int)].astype(int)


@pytest.mark.parametrize(("variable", "relief"), [("dsr_flat", False), ("dsr", False), ("dsr", True)])
def test_every_cell_has_the_colour_that_the_bar_gives_to_its_value(winter, variable, relief):
    options = {"time": "2020-12-01T06", "limits": (100, 900), "colours": "cividis", "relief": relief}
    figure = figure_of(winter, variable, **options)
    values = winter.hourly[variable].sel(time="2020-12-01T06")
    lon, lat = np.meshgrid(values.lon, values.lat)
    expected = colormaps["cividis"]((values.values.ravel() - 100) / 800, bytes=True)
    assert np.abs(colours_at(figure, figure.axes[0], lon, lat) - expected).max() <= 1
    bar = figure.axes[-1]
    assert (100, 900) in (bar.get_xlim(), bar.get_ylim())


def test_the_relief_has_its_own_panel_and_is_lit_from_the_north_west(winter):
    light = maps_of(figure_of(winter, relief=True))["relief"]
    aspect = winter.open("terrain").aspect.values
    assert light[(aspect > 290) & (aspect < 340)].min() > light[(aspect > 110) & (aspect < 160)].max()


def test_outlines_lie_on_the_polygons_edges_and_do_not_widen_the_map(winter):
    figure = figure_of(winter, outlines=winter.basins, limits=(-2, -1))
    figure.set_dpi(250)
    axes = figure.axes[0]
    on_edge, inside = colours_at(figure, axes, np.array([90.025, 90.025]), np.array([30.08, 30.05]))
    assert on_edge[:3].max() < 30 and inside[:3].min() > 150
    assert axes.get_xlim() == pytest.approx((90.0, 90.1))


def test_outlines_cross_the_date_line():
    square = np.array([shapely.box(-179, 10, -178, 11)])
    (line,) = map_axes.lines_within(square, map_axes.Frame(175, 185, 5, 15))
    assert set(line[:, 0]) == {181, 182}
    assert map_axes.longitude_text(181) == "179°W"


def test_vector_files_are_small_and_have_real_text(winter, tmp_path):
    svg = api.plot(winter.out, output=tmp_path / "a.svg", outlines=winter.basins, title="Figure 2: $5 <each>")
    texts = {element.text for element in ElementTree.parse(svg).iter("{http://www.w3.org/2000/svg}text")}
    assert {"Figure 2: $5 <each>", "dsr (W m⁻²)", "30.04°N"} <= texts
    figure_of(winter).savefig(tmp_path / "a.pdf")
    pdf = (tmp_path / "a.pdf").read_bytes()
    assert b"/FontFile2" in pdf and b"/Type3" not in pdf
    assert max(len(pdf), svg.stat().st_size) < 200_000


def test_a_returned_figure_writes_no_file_and_shows_in_a_notebook(winter):
    figure = figure_of(winter, title="")
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert not figure.get_suptitle() and not list(winter.out.glob("*.png"))


def test_flags_are_drawn_by_name_as_shares_of_the_steps(winter):
    figure = figure_of(winter, "quality", **TWO_DAYS)
    drawn = {flag: values for title, values in maps_of(figure).items() for flag in title.split(", ")}
    days = winter.hourly.sel(time=slice(*TWO_DAYS.values()))
    for flag in winter.hourly.quality.flag_meanings.split():
        share = 100 * flagged(days, flag).mean("time")
        assert (flag in drawn or flag in figure.get_suptitle()) == bool(share.any())
        if flag in drawn:
            np.testing.assert_allclose(drawn[flag], share, atol=1e-3)
    assert drawn


def test_a_thinned_map_names_the_flags_of_the_cells_that_it_leaves_out(winter, monkeypatch):
    read = ProductReader.read

    def with_one_void(store, name, *index):
        flags = read(store, name, *index).copy()
        flags[:, 1, 1] |= DEM_VOID
        return flags

    monkeypatch.setattr(ProductReader, "read", with_one_void)
    monkeypatch.setattr(map_layers, "MAX_PIXELS", 6)
    assert "dem_void in 1 cell(s)" in maps_of(figure_of(winter, "quality"))


def test_a_series_of_flags_has_a_named_row_for_each(winter):
    (axes,) = figure_of(winter, "quality", point=POINT, **TWO_DAYS).axes
    rows = dict(zip([label.get_text() for label in axes.get_yticklabels()], axes.collections, strict=True))
    cell = winter.hourly.sel(time=slice(*TWO_DAYS.values())).sel(lat=POINT[0], lon=POINT[1], method="nearest")
    for flag in ("low_sun", "default_ozone"):
        days_filled = sum(path.get_extents().width for path in rows[flag].get_paths())
        assert 24 * days_filled == pytest.approx(flagged(cell, flag).sum().item())


@pytest.mark.parametrize("options", [{}, {"product": "monthly"}, {"start": "2020-12"}])
def test_seasons_name_their_years_and_leave_no_empty_panel(winter, options):
    figure = figure_of(winter, kind="seasons", **options)
    ((title, values),) = maps_of(figure).items()
    assert title == "DJF Dec 2020 to Feb 2021"
    assert "no whole MAM or JJA or SON" in figure.get_suptitle()
    np.testing.assert_allclose(values, winter.hourly.dsr.sel(time=slice("2020-12", None)).mean("time"), atol=0.2)


def test_a_season_is_found_in_the_climatology_and_names_its_years(winter):
    assert "DJF; Dec 2020 to Feb 2021" in figure_of(winter, time="DJF").get_suptitle()


@pytest.mark.parametrize(
    ("first", "last", "words"),
    [
        ("2019-01", "2019-12", "Jan to Feb 2019 and Dec 2019"),
        ("2001-01", "2020-12", "60 months from Jan 2001 to Dec 2020"),
    ],
)
def test_winters_that_are_not_one_stretch_say_so(first, last, words):
    months = np.arange(np.datetime64(first), np.datetime64(last) + 1).astype(int)
    assert season_years.in_words(months, "DJF") == words


@pytest.mark.parametrize(
    ("options", "period", "words"),
    [
        ({}, slice(None), "2020-11-20 to 2021-02-28"),
        ({"time": "2021-01"}, "2021-01", "2021-01"),
        ({"start": "2020-12-30", "end": "2021-01-02"}, slice("2020-12-30", "2021-01-02"), "2020-12-30 to 2021-01-02"),
        ({"end": "2020-11"}, "2020-11", "2020-11-20 to 2020-11-30"),
    ],
)
def test_before_and_after_terrain_covers_the_period(winter, options, period, words):
    figure = figure_of(winter, kind="terrain", difference_limit=40, **options)
    means = winter.hourly.sel(time=period).mean("time")
    expected = [means.dsr_flat, means.dsr, means.dsr - means.dsr_flat]
    np.testing.assert_allclose(list(maps_of(figure).values()), expected, atol=0.01)
    assert f"mean of {words} UTC" in figure.get_suptitle()
    assert figure.axes[2].images[0].get_clim() == (-40, 40)


def test_an_amount_over_some_hours_is_their_total(winter):
    figure = figure_of(winter, "sunshine_duration", start="2020-12-01T01", end="2020-12-01T04")
    total = winter.hourly.sunshine_duration.sel(time=slice("2020-12-01T01", "2020-12-01T04")).sum("time")
    np.testing.assert_allclose(maps_of(figure)[""], total, atol=1e-3)
    assert "total of 2020-12-01 01:00 to 2020-12-01 05:00 UTC" in figure.get_suptitle()
    assert figure.axes[-1].get_ylabel() == "sunshine_duration (h)"
    of_days = figure_of(winter, "sunshine_duration", **TWO_DAYS)
    assert of_days.axes[-1].get_ylabel() == "sunshine_duration (h per day)"


@pytest.mark.parametrize("options", [{"kind": "terrain", "relief": True}, {"variable": "quality"}, {"kind": "seasons"}])
def test_no_title_lies_over_another(winter, options):
    figure = figure_of(winter, **options)
    FigureCanvasAgg(figure).draw()
    titles = [*figure.texts, *(axes.title for axes in figure.axes if axes.images)]
    boxes = [title.get_window_extent() for title in titles]
    assert not any(first.overlaps(second) for first, second in itertools.combinations(boxes, 2))


def test_the_daily_cycle_is_drawn_at_the_middles_of_the_local_hours(winter):
    by_hour = winter.hourly.sel(time="2021-01").groupby("time.hour").mean()
    options = {"kind": "cycle", "time": "2021-01", "utc_offset": 5.75}
    (at_point,) = figure_of(winter, point=POINT, **options).axes[0].lines
    _, of_domain = figure_of(winter, **options).axes[0].lines
    utc_hours = (at_point.get_xdata() - 5.75 - 0.5) % 24
    cell = by_hour.sel(lat=POINT[0], lon=POINT[1], method="nearest")
    np.testing.assert_allclose(at_point.get_ydata(), cell.dsr.sel(hour=utc_hours), atol=0.01)
    np.testing.assert_allclose(
        of_domain.get_ydata(), by_hour.dsr_flat.mean(("lat", "lon"))[utc_hours.astype(int)], 1e-3
    )


@pytest.mark.parametrize(("kind", "width"), [("elevation", 200), ("slope", 5), ("aspect", 45)])
def test_a_flux_against_the_terrain_is_the_mean_of_each_class_by_slope_area(winter, kind, width):
    terrain = winter.open("terrain")
    flux = winter.hourly.dsr.sel(time="2020-12-01").mean("time").values
    slope_area = 1 / np.cos(np.radians(terrain.slope.values))
    line = figure_of(winter, kind=kind, time="2020-12-01").axes[0].lines[0]
    assert len(line.get_xdata()) > 2
    for middle, mean in line.get_xydata():
        above_edge = terrain[kind].values - (middle - width / 2)
        if kind == "aspect":
            above_edge %= 360
        in_class = (above_edge >= 0) & (above_edge < width)
        assert mean == pytest.approx(np.average(flux[in_class], weights=slope_area[in_class]), rel=1e-3)


def test_the_command_draws_a_line_for_each_polygon_under_its_own_name(winter, tmp_path):
    inner = winter.folder / "inner.geojson"
    inner.write_text(winter.basins.read_text().replace("89.9", "90.0"))
    options = ["--kind", "elevation", "-t", "DJF", "--polygons", inner, "--limits", 0, 300, "-o", tmp_path / "a.svg"]
    assert cli.main(["plot", str(winter.out), *map(str, options)]) == 0
    texts = {text.strip() for text in ElementTree.parse(tmp_path / "a.svg").getroot().itertext()}
    assert {"west", ODD_NAME, "300"} <= texts


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"limits": (5, 5)}, "the lower one first"),
        ({"limits": (0, np.nan)}, "the lower one first"),
        ({"kind": "terrain", "difference_limit": 0}, "above zero"),
        ({"colours": "virdis"}, "none of matplotlib's colour maps"),
        ({"outlines": "absent.shp"}, "absent.shp"),
        ({"time": "2021", "end": "2021"}, "either that, or --start and --end"),
        ({"kind": "cycle", "relief": True}, "--relief does not go with --kind cycle"),
        ({"kind": "cycle", "product": "monthly"}, "does not hold hours"),
        ({"kind": "slope", "variable": "quality"}, "cannot be averaged"),
        ({"kind": "series"}, "takes --point"),
    ],
)
def test_a_choice_that_cannot_be_followed_is_refused(winter, options, message):
    with pytest.raises(InputError, match=message):
        figure_of(winter, **options)


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.floats(-179.9, 179.9))
def test_a_longitudes_text_reads_back(lon):
    number, side = map_axes.longitude_text(lon).split("°")
    assert float(number) * (-1 if side == "W" else 1) == pytest.approx(lon, abs=1e-4)
