"""Decoding, gridding, and the isolation of the HDF libraries."""

import multiprocessing
import os
import signal
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
import shapely

from pipeline.demo.granule import scans, write_hdf4
from pipeline.grid import Grid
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
    threading.Timer(0.3, hdf._helpers[os.getpid()].send_signal, [signal.SIGSEGV]).start()
    with pytest.raises(hdf.DamagedError, match=r"stuck\.hdf.*crashed"):
        hdf.read(stuck, NAMES)
    assert (hdf.read(good, NAMES)["x"].stored == 100).all()
    monkeypatch.setattr(hdf, "TIME_LIMIT", 1)
    with pytest.raises(hdf.DamagedError, match=r"stuck\.hdf.*hung"):
        hdf.read(stuck, NAMES)


@pytest.mark.parametrize("lon", [90, 175])
def test_a_swath_has_no_holes_and_ends_at_its_edge(lon):
    lat, lons = scans(30, lon, 12)
    lat[50:60] = np.nan  # a lost scan
    swath = Swath(lat, lons, 0 * lat, np.full(len(lat), NOON - 240 * lon))
    grid = Grid((lon - 14, 26, lon + 14, 34), 45)
    cells, pixels = gridding.pixels(swath, grid, grid.window)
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
