"""Times the overpass product for one granule from file to store, beside the first release, and measures its memory.

A granule is one file of the MODIS cloud product MOD06, which holds five minutes of the satellite's pass.
"""

import datetime as dt
import json
import shutil
from pathlib import Path

import numpy as np
import tomlkit
from scipy import ndimage

from benchmarks import inputs, releases
from benchmarks.inputs import Bounds
from benchmarks.measure import WORKER_GB, peak_memory, show
from flows import api
from pipeline.operations.demo import granule
from pipeline.sources.satellite import clouds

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

MONTH_DAYS = 31
TURNS = 2  # how often each tree gets a process; its best time counts
TARGET_RATIO = 3

# The steps that the granule goes through, by the first word of their names.
STEPS = {
    "terra": "reading, geolocating and gridding",
    "overpass": "the weather",
    "overpass_terra": "computing and writing",
}

_IMPORTS_OF_FIRST_RELEASE = """
from flows.console import Silent
from pipeline.config import load as load_config
from pipeline.job import Job as RunContext
from pipeline.plan import Plan
from pipeline.runner import Runner, in_turn
"""
_IMPORTS = """
from flows.terminal.console import Silent
from pipeline.core.settings.load import load_config
from pipeline.engine.context import RunContext
from pipeline.operations.plan import Plan
from pipeline.operations.mapping import in_turn
from pipeline.operations.runner import Runner
"""
# It runs a configuration twice, and prints the core seconds of the second run's steps. The first run makes the terrain
# and loads the kernels. The process that decodes HDF is a child, and counts too.
_TIME_THE_STEPS = """
import collections, json, pathlib, shutil, sys, time
import psutil

def core_seconds():
    of_children = [child.cpu_times() for child in psutil.Process().children()]
    return time.process_time() + sum(times.user + times.system for times in of_children)

config_file = pathlib.Path(sys.argv[1])
output = config_file.with_suffix("")
for _ in range(2):
    for pattern in ("overpass*.zarr", "work/overpass/forcing.zarr", "work/clouds*.zarr"):
        for store in output.glob(pattern):
            shutil.rmtree(store)
    seconds = collections.Counter()
    for step in Runner(Plan(RunContext(load_config(config_file))), Silent()).steps():
        started = core_seconds()
        step.run(in_turn)
        seconds[step.name.split()[0]] += core_seconds() - started
print(json.dumps(seconds))
"""


def run(folder: Path) -> None:
    """Print the core time of one granule's steps over the whole domain, in this tree and in the first release."""
    write_granules(folder, days=1)
    config_file = _configure(folder, "overpass", 1, inputs.WHOLE)
    first_config_file = _for_first_release(_configure(folder, "first-overpass", 1, inputs.WHOLE))
    first_tree = releases.checkout(folder)

    turns = []
    first_turns = []
    for _ in range(TURNS):
        first_turns.append(_time_steps(first_tree, _IMPORTS_OF_FIRST_RELEASE, first_config_file))
        turns.append(_time_steps(releases.THIS_TREE, _IMPORTS, config_file))
    best = min(turns, key=_total)
    first_best = min(first_turns, key=_total)

    for step, label in STEPS.items():
        show(label, best[step], "s")
        show(f"  at {releases.FIRST_RELEASE}", first_best[step], "s")
    ratio = _total(first_best) / _total(best)
    show(f"granule to store, against {releases.FIRST_RELEASE}", ratio, "times as fast", at_least=TARGET_RATIO)
    shutil.rmtree(folder / "overpass")
    shutil.rmtree(folder / "first-overpass")


def _time_steps(tree: Path, imports: str, config_file: Path) -> dict[str, float]:
    """Return the core seconds of a tree's steps, by the first word of their names."""
    printed = releases.run_python(tree, imports + _TIME_THE_STEPS, config_file.absolute())
    return json.loads(printed)


def _total(seconds_by_step: dict[str, float]) -> float:
    return sum(seconds_by_step[step] for step in STEPS)


def _for_first_release(config_file: Path) -> Path:
    """Take terrain.subgrid, which the first release does not know, out of a configuration, and return its path."""
    tables = tomlkit.parse(config_file.read_text()).unwrap()
    tables.pop("terrain", None)
    config_file.write_text(tomlkit.dumps(tables))
    return config_file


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
