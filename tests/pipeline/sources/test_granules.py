"""Decoding, gridding, and the isolation of the HDF libraries."""

import multiprocessing
import os
import signal
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
import shapely

from pipeline.core.base.errors import InputError
from pipeline.core.base.grid import Grid
from pipeline.operations.demo.granule import scans, write_hdf4
from pipeline.sources.satellite import gridding, hdf
from pipeline.sources.satellite.swath import Swath
from tests import granules

NAMES = {"x": ("Cloud_Water_Path", f"{granules.OZONE}/Data Fields/ColumnAmountO3")}
NOON = float(np.datetime64("2021-03-10T12:00:00").astype(int))


def test_the_offset_is_taken_off_before_scaling(tmp_path):
    folder = tmp_path / "青藏高原"
    folder.mkdir()
    attrs = {"scale_factor": 0.01, "add_offset": -15000.0, "_FillValue": -999, "valid_range": [0, 20000]}
    write_hdf4(folder / "a.hdf", {"t": (np.int16([[10000, -999, 20001]]), attrs)})
    values = hdf.read(folder / "a.hdf", {"t": ("t",)})["t"].values(100, 400)
    np.testing.assert_allclose(values, [[250, np.nan, np.nan]])


def test_threads_and_processes_read_what_one_does(case):
    marks = np.random.default_rng(0).integers(60, 600, (40, 1354))
    files = [granules.mod06(case, path=marks), granules.omto3e(case, 300)] * 8
    spawn = multiprocessing.get_context("spawn")
    for pool in (ThreadPoolExecutor(8), ProcessPoolExecutor(2, spawn)):
        with pool:
            for n, layers in enumerate(pool.map(hdf.read, files, [NAMES] * len(files))):
                np.testing.assert_array_equal(layers["x"].stored, 300 if n % 2 else marks)


def test_a_library_that_hangs_or_crashes_is_reported_and_replaced(case, monkeypatch):
    good, stuck = granules.mod06(case), case.folder / "stuck.hdf"
    os.mkfifo(stuck)
    hdf.read(good, NAMES)
    threading.Timer(0.3, hdf._helper._processes[os.getpid()].send_signal, [signal.SIGSEGV]).start()
    with pytest.raises(hdf.DamagedError, match=r"stuck\.hdf.*crashed"):
        hdf.read(stuck, NAMES)
    assert (hdf.read(good, NAMES)["x"].stored == 100).all()
    monkeypatch.setattr(hdf, "TIME_LIMIT", 1)
    with pytest.raises(hdf.DamagedError, match=r"stuck\.hdf.*hung"):
        hdf.read(stuck, NAMES)


def scan_times(first_scan, name="EV start time"):
    """MOD03's layer for four scans: atomic seconds since 1993, which by 2021 had gained ten on UTC."""
    since_epoch = np.datetime64(f"2021-03-10T{first_scan}") - np.datetime64("1993-01-01T00:00:00")
    seconds = since_epoch / np.timedelta64(1, "s") + 10 + 1.4771 * np.arange(4)
    return {name: (seconds, {"_FillValue": -2e9})}


@pytest.mark.parametrize("name", ["EV start time", "EV_start_time"])
def test_the_time_of_observation_comes_from_the_scans_of_mod03(case, name):
    granules.mod06(case)
    granules.mod03(case, *scans(*granules.OVERHEAD, 4), extra=scan_times("04:33:20", name))
    observed = granules.overpass(case).observation_time.values
    assert observed.min() >= np.datetime64("2021-03-10T04:33:20")
    assert observed.max() <= np.datetime64("2021-03-10T04:33:26")


@pytest.mark.parametrize("first_scan", ["06:30:01", "04:35:01", "04:25:01"])
def test_mod03_under_the_name_of_another_granule_is_refused(case, first_scan):
    granules.mod06(case)
    granules.mod03(case, *scans(*granules.OVERHEAD, 4), extra=scan_times(first_scan))
    expected = rf"MOD03.*its scans are of 2021-03-10 {first_scan[:5]} UTC, but its name says 2021-03-10 04:30"
    with pytest.raises(InputError, match=expected):
        granules.overpass(case)


@pytest.mark.parametrize("lon", [90, 175])
def test_a_swath_has_no_holes_and_ends_at_its_edge(lon):
    lat, lons = scans(30, lon, 12)
    lat[50:60] = np.nan  # a lost scan
    swath = Swath(lat, lons, 0 * lat, np.full(len(lat), NOON - 240 * lon))
    grid = Grid((lon - 14, 26, lon + 14, 34), 45)
    cells, pixels = gridding.nearest_pixels(swath, grid, grid.window)
    assert len(np.unique(cells)) == len(cells)
    assert np.isfinite(lat.ravel()[pixels]).all()

    def covered(along, across):
        """The cells inside the scans' outlines, drawn this many pixels outside their outer centres."""
        outlines = []
        for first in set(range(0, 120, 10)) - {50}:
            scan = np.stack([grid.wrap(lons), lat], -1)[first : first + 10]
            scan[[0, -1]] += along * (scan[[0, -1]] - scan[[1, -2]])
            scan[:, [0, -1]] += across * (scan[:, [0, -1]] - scan[:, [1, -2]])
            outlines.append(shapely.Polygon([*scan[0], *scan[:, -1], *scan[-1, ::-1], *scan[::-1, 0]]))
        outline = shapely.union_all(outlines)
        return np.flatnonzero(shapely.contains_xy(outline, grid.lon(grid.window), grid.lat(grid.window)[:, None]))

    assert np.isin(covered(0.5, 0.45), cells).all()
    assert np.isin(cells, covered(0.85, 0.55)).all()
