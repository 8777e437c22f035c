"""Times the hourly stage with a satellite's shortwave, MODIS's overpasses, an adjustment and the uncertainties.

Each is timed alone and all together, against the stage without any, in turns and by the processor's time.
"""

import cProfile
import shutil
import time
from collections import defaultdict
from pathlib import Path

import numpy as np
import tomlkit

from benchmarks import inputs, overpass, satellite
from benchmarks.inputs import HOURS_PER_DAY, TENTH
from benchmarks.measure import NANOSECONDS_PER_SECOND, folder_bytes, one_core, show
from benchmarks.running import hourly_stage, plan_of
from flows.terminal import console
from kernels.loops.hourly.kernel import radiate
from kernels.physics.adjustment import TERMS
from pipeline.core.definitions import adjustment
from pipeline.core.definitions.adjustment import FORMAT_VERSION, MAX_REACH_M, Fit, QuantityFit, StationFit
from pipeline.core.store.store import Store
from pipeline.operations.mapping import in_turn
from pipeline.operations.plan import Plan
from pipeline.operations.runner import Runner

DAYS = satellite.DAYS
REPEATS = 7  # the quickest counts
PROFILES = 3
UNIT = "ns a cell-hour"
TILE_DEGREES = 3.2
TWO_TILES = TENTH.north_west_corner(width=2 * TILE_DEGREES, height=TILE_DEGREES)

GRANULE_FOLDER = "clouds_of_both"
AQUA_TIME = "0740"
FIT_FILE = "fit.toml"
STATIONS = 15  # in a tenth of the domain: as dense as the most that a fit can hold would be over the whole plateau
REACH_KM = 75
DEVIATIONS = ["dsr_uncertainty", "dlr_uncertainty"]

# What each feature adds to a configuration, as the table, the key and the value.
FEATURES: dict[str, tuple[str, str, object]] = {
    "shortwave": ("inputs", "shortwave", {"format": "himawari", "path": satellite.SCAN_FOLDER}),
    "overpasses": ("inputs", "clouds", {"format": "mod06", "path": GRANULE_FOLDER, "correct_hours": True}),
    "adjustment": ("physics", "adjustment", FIT_FILE),
    "uncertainties": ("output", "variables", ["dsr", "dlr", *DEVIATIONS]),
}

# The functions whose cost is reported, by their labels. Neither calls the other.
PROFILED_FUNCTIONS = {"the kernel": radiate.__code__, "compressing and writing": Store.write.__code__}
REST_OF_A_UNIT = "reading, resampling and flags"

# The stages that prepare the satellites' inputs, by their labels.
INGEST_STAGES = {
    "reading the scans": ["shortwave"],
    "blending them with the forcing": ["shortwave height", "blend"],
    "reading and gridding the granules": ["terra clouds", "aqua clouds"],
    "deriving their skies": ["terra sky", "aqua sky"],
}


def run(folder: Path) -> None:
    """Print the costs for one block of two whole tiles."""
    satellite.write_scans(folder)
    _link_granules(folder)
    _write_fit(folder / FIT_FILE)
    configs = {name: _configure(folder, name, [name]) for name in FEATURES}
    configs["none"] = _configure(folder, "none", [])
    configs["all"] = _configure(folder, "all", list(FEATURES))

    # The first turn also computes the terrain and ingests the inputs. By "all", which is last, the kernels are loaded.
    turns = [{name: _costs(config_file) for name, config_file in configs.items()} for _ in range(REPEATS)]
    hourly = {name: min(turn[name]["hourly"] for turn in turns) for name in configs}
    show("the hourly stage with none of the four", hourly["none"], UNIT)
    for name in FEATURES:
        show(f"  added by the {name} alone", 100 * (hourly[name] / hourly["none"] - 1), "%")
    show("the hourly stage with all four", hourly["all"], UNIT)
    show("all / none", hourly["all"] / hourly["none"], "times", at_most=1.5)

    profiles = [{name: _profile(configs[name]) for name in ("none", "all")} for _ in range(PROFILES)]
    for label in (*PROFILED_FUNCTIONS, REST_OF_A_UNIT):
        for name in ("none", "all"):
            show(f"  {label}, with {name}", min(turn[name][label] for turn in profiles), UNIT)

    first_run = turns[0]["all"]
    for label, stages in INGEST_STAGES.items():
        show(f"before the hours: {label}", sum(first_run[stage] for stage in stages), UNIT)
    store = configs["all"].with_suffix("") / "hourly.zarr"
    stored_bytes = sum(folder_bytes(store / name) for name in DEVIATIONS)
    show("store of both uncertainties", stored_bytes / _cell_hours(plan_of(configs["all"])), "bytes a cell-hour")


def _configure(folder: Path, name: str, features: list[str]) -> Path:
    """Write a configuration with some of FEATURES, and return its path."""
    config_file = inputs.configure(folder, f"observed_{name}", DAYS, TWO_TILES)
    tables = tomlkit.loads(config_file.read_text()).unwrap()
    for feature in features:
        table, key, value = FEATURES[feature]
        tables.setdefault(table, {})[key] = value
    config_file.write_text(tomlkit.dumps(tables))
    return config_file


def _link_granules(folder: Path) -> None:
    """Give each day the generated granule twice, as Terra's and as Aqua's."""
    terra_folder = overpass.write_granules(folder, DAYS).parent
    (folder / GRANULE_FOLDER).mkdir(exist_ok=True)
    for file in sorted(terra_folder.iterdir())[:DAYS]:
        of_aqua = file.name.replace("MOD", "MYD").replace(f".{overpass.OVERPASS_TIME:%H%M}.", f".{AQUA_TIME}.")
        for name in (file.name, of_aqua):
            link = folder / GRANULE_FOLDER / name
            if not link.exists():
                link.hardlink_to(file)


def _write_fit(path: Path) -> None:
    """Write a fit of both fluxes, whose stations are scattered over a tenth of the domain and reach every height."""
    random = np.random.default_rng(0)
    stations = [
        StationFit(
            name=str(number),
            lat=random.uniform(TENTH.south, TENTH.north),
            lon=random.uniform(TENTH.west, TENTH.east),
            height=4000,
            months=list(range(1, 13)),
            sky=[0.2, 0.7, 1.1],
            coefficients=random.normal(0, 0.02, len(TERMS)).tolist(),
        )
        for number in range(STATIONS)
    ]
    fitted = QuantityFit(reach_km=REACH_KM, reach_m=MAX_REACH_M, stations=stations)
    path.write_text(adjustment.as_toml(Fit(format_version=FORMAT_VERSION, learnt_from={}, dsr=fitted, dlr=fitted)))


def _cell_hours(plan: Plan) -> int:
    return plan.context.grid.window.size * DAYS * HOURS_PER_DAY


def _costs(config_file: Path) -> dict[str, float]:
    """Return the processor's time for each stage that has work [ns a cell-hour], after deleting the stored hours."""
    shutil.rmtree(config_file.with_suffix("") / "hourly.zarr", ignore_errors=True)
    plan = plan_of(config_file)
    costs: dict[str, float] = defaultdict(float)
    with one_core():
        for step in Runner(plan, console.Silent()).steps():
            started = time.process_time()
            step.run(in_turn)
            seconds = time.process_time() - started
            stage_name, _, _ = step.name.partition(" from ")
            costs[stage_name] += NANOSECONDS_PER_SECOND * seconds / _cell_hours(plan)
    return costs


def _profile(config_file: Path) -> dict[str, float]:
    """Compute and write the hours again, and return the processor's time by label [ns a cell-hour]."""
    plan = plan_of(config_file)
    stage = hourly_stage(plan)
    (block,) = stage.blocks
    profile = cProfile.Profile(time.process_time)
    with one_core():
        for tile in stage.tiles:
            layers, notes = profile.runcall(stage.work(block, tile))
            profile.runcall(stage.store.write, stage.unit(block, tile), layers, notes)

    entries = profile.getstats()
    seconds_within = {entry.code: entry.totaltime for entry in entries}
    seconds = {label: seconds_within[code] for label, code in PROFILED_FUNCTIONS.items()}
    seconds[REST_OF_A_UNIT] = sum(entry.inlinetime for entry in entries) - sum(seconds.values())
    return {label: NANOSECONDS_PER_SECOND * value / _cell_hours(plan) for label, value in seconds.items()}
