"""Himawari's and FY-4's files, written as documented, are placed rightly."""

import numpy as np
import pandas as pd
import pytest

from pipeline.core.base.errors import InputError
from pipeline.operations.inspection import report
from pipeline.sources.shortwave import fy4
from tests import scans
from tests.cases import hours, sunshine
from tests.scans import served

TIMES = hours(5.5, 7, step=30)
OUTPUT = {"variables": ["dsr_flat", "dsr_direct"]}


def run(case, format_name, **tables):
    inputs = {"shortwave": {"format": format_name, "path": "satellite"}}
    return case.run(inputs=inputs, output=OUTPUT, **tables).isel(time=6)


def darkest(hour):
    row, column = np.unravel_index(hour.dsr_flat.values.argmin(), hour.dsr_flat.shape)
    return float(hour.lat[row]), float(hour.lon[column])


def marked(axes, lat, lon):
    return np.isclose(axes[0], lat)[:, np.newaxis] & np.isclose(axes[1], lon)


def test_a_marked_pixel_of_himawari_lands_on_its_cells_and_the_wider_file_counts(case):
    folder = case.folder / "satellite"
    wide, narrow = scans.himawari_axes(west=70), scans.himawari_axes(west=80)
    for time in TIMES:
        scans.write_himawari(folder, time, np.where(marked(wide, 30.15, 90.05), 100.0, 800.0), wide)
        scans.write_himawari(folder, time, np.where(marked(narrow, 30.05, 90.15), 100.0, 800.0), narrow, width="02401")
    hour = run(case, "himawari")
    assert darkest(hour) == pytest.approx((30.15, 90.05), abs=0.005)
    np.testing.assert_allclose(hour.dsr_flat.sel(lon=slice(90.1, None)), 800, rtol=0.005)

    for path in folder.glob("*02801*"):
        path.unlink()
    narrow_alone = case.run(output={"path": "other"}).isel(time=6)
    assert darkest(narrow_alone) == pytest.approx((30.05, 90.15), abs=0.005)


def test_an_hourly_file_is_the_mean_of_the_hour_that_it_names(case):
    axes = scans.himawari_axes()
    for time, flux in zip(hours(5, 7), (300.0, 500.0, 700.0), strict=True):
        scans.write_himawari(case.folder / "satellite", time, np.full((61, 71), flux), axes, "L3")
    np.testing.assert_allclose(run(case, "himawari").dsr_flat, 500, rtol=0.002)


def test_a_cloud_moves_towards_the_satellite_by_its_height(case):
    axes = scans.himawari_axes()
    is_cloud = marked(axes, 30.2, 89.95)
    for time in TIMES:
        scans.write_himawari(case.folder / "satellite", time, np.where(is_cloud, 100.0, 800.0), axes)
        scans.write_himawari(case.folder / "satellite", time, np.where(is_cloud, 10.0, np.nan), axes, "CLP")
    hour = run(case, "himawari", domain={"bounds": [89.9, 30.0, 90.3, 30.3]})

    lat, apart = np.radians([30.2, 140.7 - 89.95])
    arc = np.arccos(np.cos(lat) * np.cos(apart))
    km = 10 * np.sin(arc) / (np.cos(arc) - 6371 / 42164)
    azimuth = np.pi - np.arctan(np.tan(apart) / np.sin(lat))
    expected = (30.2 + km * np.cos(azimuth) / 111.2, 89.95 + km * np.sin(azimuth) / 111.2 / np.cos(lat))
    assert darkest(hour) == pytest.approx(expected, abs=0.03)
    assert hour.dsr_flat.sel(lat=30.2, lon=89.95, method="nearest") == pytest.approx(800, rel=0.005)


def test_the_projection_gives_the_documented_pixel():
    assert np.ravel(fy4.on_disk(np.array([28.36]), np.array([86.95]), 104.7)).tolist() == [644, 958]


def around_domain(satellite_lon):
    """The corner of 60 x 60 pixels around the domain, and their places."""
    rows, columns = np.mgrid[560:700, 400:1100]
    lat, lon = scans.fy4_places(rows, columns, satellite_lon)
    nearest = np.unravel_index(np.nanargmin(np.hypot(lat - 30.1, lon - 90.1)), lat.shape)
    top, left = rows[nearest] - 30, columns[nearest] - 30
    return (top, left), *scans.fy4_places(*np.mgrid[top : top + 60, left : left + 60], satellite_lon)


@pytest.mark.parametrize(("satellite_lon", "regional"), [(104.7, False), (133.0, True), (105.0, True)])
def test_a_marked_pixel_of_fy4_lands_on_its_cells(case, satellite_lon, regional):
    corner, lat, lon = around_domain(satellite_lon)
    total = np.full(lat.shape, 800.0)
    total[29, 30] = 100
    layers = {"SSI": total, "DirSSI": total / 2, "DQF": np.zeros(lat.shape)}
    for time in TIMES:
        scans.write_fy4(case.folder / "satellite", time, layers, corner, satellite_lon, regional)
    hour = run(case, "fy4")
    darkness = (790 - hour.dsr_flat).clip(0)
    middle = [float((darkness * hour[axis]).sum() / darkness.sum()) for axis in ("lat", "lon")]
    assert middle == pytest.approx([lat[29, 30], lon[29, 30]], abs=1 / 60)
    np.testing.assert_allclose(hour.dsr_direct / hour.dsr_flat, 0.5, atol=0.005)


@pytest.mark.parametrize(("value", "quality"), [(65532, 0), (65535, 0), (-999, 0), (0, 0), (300, 2), (300, 127)])
def test_what_fy4_marks_as_no_value_is_not_darkness(case, value, quality):
    corner, lat, _ = around_domain(104.7)
    layers = {"SSI": np.full(lat.shape, value), "DQF": np.full(lat.shape, quality)}
    scans.write_fy4(case.folder / "satellite", TIMES[2], layers, corner)
    hour = run(case, "fy4")
    expected = sunshine(pd.DatetimeIndex([TIMES[1]]), 60, hour.lat.values, hour.lon.values)[0]
    np.testing.assert_allclose(hour.dsr_flat, expected, rtol=0.005)
    assert not served(hour, "from_satellite").any()
    assert "no good value in the domain" in case.warnings


def test_files_of_another_product_are_refused(case):
    corner, lat, _ = around_domain(104.7)
    scans.write_fy4(case.folder / "satellite", TIMES[2], {"SSI": np.ones(lat.shape)}, corner)
    with pytest.raises(InputError, match=r"no file of inputs\.shortwave is named like H09_"):
        run(case, "himawari")


def test_inspect_gives_the_table_of_each_satellite_and_names_a_damaged_scan(tmp_path):
    corner, lat, _ = around_domain(104.7)
    scans.write_fy4(tmp_path / "fy4", TIMES[0], {"SSI": np.full(lat.shape, 500)}, corner)
    axes = scans.himawari_axes()
    *_, damaged = [scans.write_himawari(tmp_path / "h", time, np.full((61, 71), 500.0), axes) for time in TIMES]
    damaged.write_bytes(damaged.read_bytes()[:3000])
    table = report.inspect(tmp_path).table.set_index("format")
    assert table.configuration["himawari"].startswith('[inputs.shortwave]\nformat = "himawari"')
    assert table.configuration["fy4"].startswith('[inputs.shortwave]\nformat = "fy4"')
    assert damaged.name in table.doubts[""]
