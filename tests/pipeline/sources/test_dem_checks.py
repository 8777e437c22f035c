"""Undeclared voids, spikes and rasters that disagree are found, and honest ground that looks like them passes."""

from types import SimpleNamespace

import numpy as np
import pytest
import rasterio

from pipeline.core.base.errors import InputError
from pipeline.core.base.grid import Window
from pipeline.sources import dem_fills, dem_scan
from pipeline.stations import sky
from tests.cases import level
from tests.dems import COLUMNS, GROUND, ROWS, TRANSFORM, read, save

FROM_CENTRE = np.hypot(ROWS - 60, COLUMNS - 60)
VOIDS = {
    "pixel": FROM_CENTRE == 0,
    "hole": FROM_CENTRE < 30,
    "seam": COLUMNS == 50,
    "collar": FROM_CENTRE > 50,
    "corner": ROWS + COLUMNS < 30,
}
FROM_FJORD = np.abs(ROWS - 60 - 15 * np.sin(COLUMNS / 12)) - 4
HONEST = {
    "fjord": np.clip(250 * FROM_FJORD, 0, 1400),
    "fjord with sheer walls": np.where(FROM_FJORD > 0, 900.0, 0),
    "sea cliff": np.where(COLUMNS > 40, 1000.0, 0),
    "island": np.maximum(3000 - 60 * FROM_CENTRE, 0),
    "polder": np.where(FROM_CENTRE < 30, -4.0, np.where(COLUMNS < 10, 0, 2)),
    "crater lake": np.where(FROM_CENTRE < 30, 3600, GROUND),
    "inland cliff": GROUND + 1200 * (COLUMNS > 60),
    "sea": 0 * GROUND,
}


@pytest.mark.parametrize("value", [0, -99])
@pytest.mark.parametrize("shape", VOIDS)
def test_an_undeclared_fill_amid_high_ground_is_a_void(tmp_path, shape, value):
    save(tmp_path / "dem.tif", np.where(VOIDS[shape], value, GROUND).astype("int16"))
    got = read(tmp_path)
    assert got.is_ground(np.where(VOIDS[shape], np.nan, GROUND))
    (warning,) = got.warnings
    assert f"{VOIDS[shape].sum():,} pixels of {value} m" in warning


@pytest.mark.parametrize("shape", ["hole", "seam"])
def test_a_void_amid_hills_is_found_too(tmp_path, shape):
    save(tmp_path / "dem.tif", np.where(VOIDS[shape], 0, GROUND - 3600))
    assert read(tmp_path).is_ground(np.where(VOIDS[shape], np.nan, GROUND - 3600))


def test_a_low_collar_is_doubted(tmp_path):
    save(tmp_path / "dem.tif", np.where(VOIDS["collar"], 0, GROUND - 3600))
    assert "are taken for sea" in read(tmp_path).text


def test_pixels_that_are_blended_with_a_collar_go_with_it(tmp_path):
    share = np.clip(50 - FROM_CENTRE, 0, 1)
    save(tmp_path / "dem.tif", share * GROUND)
    assert np.nanmin(read(tmp_path).heights / GROUND) > 0.9


@pytest.mark.parametrize("shape", HONEST)
def test_honest_ground_passes(tmp_path, shape):
    save(tmp_path / "dem.tif", HONEST[shape])
    got = read(tmp_path)
    assert got.is_ground(HONEST[shape])
    assert not got.warnings


@pytest.mark.parametrize("seed", range(4))
def test_voids_are_told_from_the_sea_wherever_the_blocks_end(tmp_path, monkeypatch, seed):
    random = np.random.default_rng(seed)
    for module in (dem_fills, dem_scan):
        monkeypatch.setattr(module, "READ_SIDE", int(random.integers(17, 60)))
    coast = np.maximum(40.0 * (COLUMNS - 20), 0)
    is_void = np.zeros(coast.shape, bool)
    for top, left, rows, columns in random.integers((1, 35, 1, 1), (70, 70, 45, 45), (3, 4)):
        is_void[top : top + rows, left : left + columns] = True
    save(tmp_path / "dem.tif", np.where(is_void, 0, coast))
    (raster,) = read(tmp_path).dem.rasters
    expected = np.where(is_void, np.nan, coast)
    for window in Window(0, 0, 120, 120).tiles(47):
        np.testing.assert_array_equal(raster.heights(window), expected[window.slices])


def test_accepted_zeros_are_ground(tmp_path):
    values = np.where(VOIDS["hole"], 0, GROUND)
    save(tmp_path / "dem.tif", values)
    got = read(tmp_path, accept=["dem_zeros", "dem_heights"])
    assert got.is_ground(values)
    assert not got.warnings


@pytest.mark.parametrize(("radius", "step"), [(0, 1000), (0, -1000), (3, 3000)])
def test_a_spike_is_named_with_its_place(tmp_path, radius, step):
    save(tmp_path / "dem.tif", GROUND + step * (radius >= FROM_CENTRE))
    assert "spikes" in read(tmp_path).text
    assert "latitude 30.0" in read(tmp_path).text


def test_a_name_that_suggests_feet_is_doubted(tmp_path):
    save(tmp_path / "dem_ft.tif")
    assert "suggests feet" in read(tmp_path).text


@pytest.mark.parametrize("factor", [0, 0.04, 1 / 0.3048])
@pytest.mark.parametrize("first_column", [20, 60], ids=["overlapping", "adjoining"])
def test_rasters_that_disagree_widely_are_refused(tmp_path, first_column, factor):
    ground = GROUND - 2000
    save(tmp_path / "a.tif", ground[:, :60])
    transform = TRANSFORM @ rasterio.Affine.translation(first_column, 0)
    save(tmp_path / "b.tif", factor * ground[:, first_column:], transform=transform)
    with pytest.raises(InputError, match=r"a\.tif and .*b\.tif disagree"):
        read(tmp_path)
    assert read(tmp_path, accept=["dem_overlap"]).heights[0, -1] == pytest.approx(factor * ground[0, -1])

    save(tmp_path / "b.tif", ground[:, first_column:], transform=transform)
    assert not read(tmp_path).warnings


@pytest.mark.parametrize(("rise", "is_doubted"), [(40, False), (400, True)])
def test_a_later_patch_wins(tmp_path, rise, is_doubted):
    save(tmp_path / "a.tif")
    save(tmp_path / "b.tif", GROUND[:50, :50] + rise)
    got = read(tmp_path)
    assert got.is_ground(GROUND + rise * ((ROWS < 50) & (COLUMNS < 50)))
    assert bool(got.warnings) == is_doubted


def test_a_run_scans_its_dem_once_and_keeps_its_warning(case, monkeypatch):
    case.dem(lambda lat, lon: np.where(abs(lon - 90.1) < 0.005, 0, level(lat, lon)))
    assert case.run(product="terrain").elevation.min() == level(0, 0)
    monkeypatch.delattr(dem_scan, "_steps")
    plan = case.plan()
    assert plan.complete
    assert "taken for voids" in plan.warnings[0]
    assert '"dem_zeros"' in plan.warnings[0]


def test_a_station_is_told_of_its_dem_and_gets_no_shade_from_a_hillshade(tmp_path):
    save(tmp_path / "dem.tif", np.where(COLUMNS == 50, 0, 4000.0))
    save(tmp_path / "dem_hillshade.tif", 60.0 * COLUMNS)
    record = SimpleNamespace(station=SimpleNamespace(dem=tmp_path), site=(30.05, 90.042, 4000), name="A", notes=[])
    assert not sky.horizon(record).packed.any()
    notes = "\n".join(record.notes)
    assert "dem_hillshade.tif" in notes
    assert "taken for voids" in notes
    assert "accept" not in notes
