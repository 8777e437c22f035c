"""A whole MOD06 granule from file to store, and the memory of a month of them."""

import datetime as dt
import shutil
from pathlib import Path

import numpy as np
from scipy import ndimage

from benchmarks import inputs
from benchmarks.hourly import stage_times
from benchmarks.measure import WORKER_GB
from benchmarks.measure import best
from benchmarks.measure import one_core
from benchmarks.measure import peak_memory
from benchmarks.measure import show
from flows import api
from pipeline.operations.demo import granule
from pipeline.sources.satellite import clouds
from pipeline.sources.satellite import swath
from pipeline.sources.satellite.archive import Granule

TABLES = "products = ['overpass']\n[inputs.clouds]\nformat = 'mod06'\npath = 'clouds'\n[compute]\nworkers = 2"


def _granules(folder: Path, days: int) -> Path:
    """One generated granule of 2030 x 1354 pixels over the plateau's middle, linked to every day."""
    (folder / "clouds").mkdir(exist_ok=True)
    first, *others = (
        folder / "clouds" / f"MOD06_L2.A{inputs.START + dt.timedelta(n):%Y%j}.0440.061.hdf" for n in range(days)
    )
    if not first.exists():
        lat, lon = granule.scans(31.5, 89.5, 203)
        noise = ndimage.gaussian_filter(np.random.default_rng(0).standard_normal((2, *lat.shape)), (0, 3, 3)) * 10
        phase = np.digitize(noise[0], [0, 1]) + 1
        granule.write_hdf4(first, granule.cloud_layers(lat, lon, phase, 100 * noise[0] ** 2, 20 + 2 * noise[1]))
    for path in others:
        if not path.exists():
            path.hardlink_to(first)
    return first


def run(folder: Path) -> None:
    source = Granule(int(np.datetime64(f"{inputs.START}T04:40").astype(int)), "mod06", "terra", _granules(folder, 1))
    stage_times(inputs.configure(folder, "warm-overpass", 1, inputs.TENTH, TABLES))
    with one_core():
        times, _ = stage_times(inputs.configure(folder, "overpass", 1, more=TABLES))
    found = clouds.read(source)
    reading = best(lambda: clouds.read(source), 2)
    placing = best(lambda: swath.refined(found.swath, found.phase.shape, source.path), 2)
    show("reading and decoding", reading, "s")
    show("interpolating the geolocation", placing, "s")
    show("gridding, and writing the work store", times["terra"] - reading - placing, "s")
    show("weather, computing, and writing the product", times["overpass"] + times["overpass_terra"], "s")
    shutil.rmtree(folder / "overpass")


def memory(folder: Path) -> None:
    _granules(folder, 31)
    with peak_memory() as peaks:
        api.run(inputs.configure(folder, "overpass", 31, more=TABLES), direct=True)
    show("largest worker over 31 granules", peaks["worker"], "GB", most=WORKER_GB)
    shutil.rmtree(folder / "overpass")
