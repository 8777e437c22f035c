"""Times the overpass product for one granule from file to store, and measures the memory of a month of them.

A granule is one file of the MODIS cloud product MOD06, which holds five minutes of the satellite's pass.
"""

import datetime as dt
import functools
import shutil
from pathlib import Path

import numpy as np
from scipy import ndimage

from benchmarks import inputs
from benchmarks.inputs import Bounds
from benchmarks.measure import WORKER_GB, best_seconds, one_core, peak_memory, show
from benchmarks.running import time_stages
from flows import api
from pipeline.operations.demo import granule
from pipeline.sources.satellite import clouds, swath
from pipeline.sources.satellite.archive import Granule

# The generated granule: 2030 x 1354 pixels over the plateau's middle.
GRANULE_FOLDER = "clouds"
OVERPASS_TIME = dt.time(4, 40)  # UTC
CENTRE_LAT = 31.5
CENTRE_LON = 89.5
SCANS = 203  # each has 10 rows of pixels

# Its clouds come from smoothed noise, whose standard deviation the gain brings back to about 1.
SMOOTHING_PIXELS = 3
NOISE_GAIN = 10
PHASE_THRESHOLDS = (0, 1)  # noise below the first is clear sky, and from the second up it is ice
WATER_PATH_SCALE = 100  # g m-2
MEAN_RADIUS = 20  # micrometres
RADIUS_SCALE = 2  # micrometres

REPEATS = 2
MONTH_DAYS = 31


def run(folder: Path) -> None:
    """Print the times of one granule's steps, on one core and over the whole domain."""
    granule_file = write_granules(folder, days=1)
    warm_up = _configure(folder, "warm-overpass", 1, inputs.TENTH)
    time_stages(warm_up)
    with one_core():
        config_file = _configure(folder, "overpass", 1, inputs.WHOLE)
        stage_seconds = time_stages(config_file).stage_seconds

    # The stage named "terra" reads, geolocates and grids, so the first two are timed again by themselves.
    reading, geolocating = _time_reading_and_geolocating(granule_file)
    gridding = stage_seconds["terra"] - reading - geolocating
    computing = stage_seconds["overpass"] + stage_seconds["overpass_terra"]
    show("reading and decoding", reading, "s")
    show("interpolating the geolocation", geolocating, "s")
    show("gridding, and writing the work store", gridding, "s")
    show("weather, computing, and writing the product", computing, "s")
    shutil.rmtree(folder / "overpass")


def run_memory(folder: Path) -> None:
    """Print the memory of the largest worker over a month with a granule a day."""
    write_granules(folder, MONTH_DAYS)
    with peak_memory() as peaks:
        config_file = _configure(folder, "overpass", MONTH_DAYS, inputs.WHOLE)
        api.run(config_file, direct=True)
    show(f"largest worker over {MONTH_DAYS} granules", peaks.worker, "GB", at_most=WORKER_GB)
    shutil.rmtree(folder / "overpass")


def _configure(folder: Path, name: str, days: int, bounds: Bounds) -> Path:
    """Write a configuration of the overpass product from the generated granules, and return its path."""
    return inputs.configure(
        folder,
        name,
        days,
        bounds,
        product="overpass",
        workers=2,
        mod06_folder=GRANULE_FOLDER,
    )


def _time_reading_and_geolocating(path: Path) -> tuple[float, float]:
    """Return the best times for decoding the first day's granule, and for placing its 1 km pixels [s]."""
    overpass = dt.datetime.combine(inputs.START, OVERPASS_TIME)
    start_minute = int(np.datetime64(overpass, "m").astype(int))
    source = Granule(start_minute, kind="mod06", platform="terra", path=path)
    retrieval = clouds.read(source)

    read = functools.partial(clouds.read, source)
    geolocate = functools.partial(swath.refined, retrieval.swath, retrieval.phase.shape, path)
    return best_seconds(read, REPEATS), best_seconds(geolocate, REPEATS)


def write_granules(folder: Path, days: int) -> Path:
    """Give each of some days from START a granule, and return the first one's path. The others are links to it."""
    granule_folder = folder / GRANULE_FOLDER
    granule_folder.mkdir(exist_ok=True)
    first_file = granule_folder / _granule_name(0)
    if not first_file.exists():
        _generate_granule(first_file)
    for day in range(1, days):
        link = granule_folder / _granule_name(day)
        if not link.exists():
            link.hardlink_to(first_file)
    return first_file


def _granule_name(day: int) -> str:
    """Return the file name of Terra's granule on a day, counted from START."""
    date = inputs.START + dt.timedelta(days=day)
    return f"MOD06_L2.A{date:%Y%j}.{OVERPASS_TIME:%H%M}.061.hdf"


def _generate_granule(path: Path) -> None:
    """Write a granule with random patches of clear sky, liquid cloud and ice cloud."""
    lat, lon = granule.scans(CENTRE_LAT, CENTRE_LON, SCANS)
    white_noise = np.random.default_rng(0).standard_normal((2, *lat.shape))
    smooth_noise = ndimage.gaussian_filter(white_noise, sigma=(0, SMOOTHING_PIXELS, SMOOTHING_PIXELS))
    cloud_noise, radius_noise = smooth_noise * NOISE_GAIN

    phase = clouds.CLEAR + np.digitize(cloud_noise, PHASE_THRESHOLDS)  # LIQUID and ICE follow CLEAR
    water_path = WATER_PATH_SCALE * cloud_noise**2
    radius = MEAN_RADIUS + RADIUS_SCALE * radius_noise
    layers = granule.cloud_layers(lat, lon, phase, water_path, radius)
    granule.write_hdf4(path, layers)
