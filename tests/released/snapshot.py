"""Records what a small run of every product writes, to show that a change to the code has changed no result.

    python -m tests.released.snapshot before.json
    python -m tests.released.snapshot after.json --against before.json

It keeps the hash of every shard, the attributes of every store, and the fingerprint and notes of every unit, work
stores included. With --first-methods it makes the runs with the first release's methods in place of today's defaults,
as a record from before a change of default needs. The last bit of a value depends on the processor, so compare
records that one machine has made.
"""

import argparse
import datetime as dt
import hashlib
import json
import logging
import sys
import tempfile
from pathlib import Path

import numpy as np

from flows import api
from pipeline.core.definitions import longwave_schemes
from pipeline.core.definitions.methods import TOPICS
from tests import cases, granules
from tests.cases import DAY, EVERYTHING, Case
from tests.released import make

PLACE = {"lat": 30.1, "lon": 90.1, "elevation": 4000}
OVERPASS_ONLY = ["cloud_phase", "cloud_water_path", "cloud_radius", "view_zenith", "albedo", "aod", "ozone"]

# These differ from one run to the next, or hold text for people that may be reworded.
UNSTEADY_KEYS = {"written", "time", "finished", "seconds", "history", "tprad_warnings", "tprad_configuration"}


def weather_products(folder):
    """Every product that rests on the forcing, with fitted coefficients."""
    make._prepare_weather(folder)
    station = api.Station(folder / "station.csv", **PLACE, utc_offset=0)
    api.station_calibrate(station, folder / "longwave.toml")
    api.station_budget(api.Station(folder / "months.csv", **PLACE), formula="lhasa", refit=folder / "budget.toml")
    cases.run(folder / "tprad.toml")


def satellite_products(folder):
    """The overpasses, with their means and the days extrapolated from them."""
    make._prepare_satellite(folder)
    cases.run(folder / "first.toml")


def rugged_case(folder):
    """Return a case with hills, a void in the DEM, and clouds that change from hour to hour."""
    folder.mkdir()
    case = Case(folder)
    case.dem(lambda lat, lon: np.where(np.hypot(lat - 30.1, lon - 90.1) < 0.01, np.nan, cases.hills(lat, lon)))
    times = cases.hours()
    generator = np.random.default_rng(0)
    shape = (len(times), len(cases.LAT), len(cases.LON))
    shortwave = cases.sunshine(times, 60) * generator.uniform(0.1, 1.1, shape)
    temperature = generator.uniform(262, 280, shape)
    case.forcing(cases.wfde5(SWdown=(shortwave, "W m-2"), Tair=(temperature, "K")))
    return case


def hourly_methods(folder):
    """Every hourly variable, under each choice of physics."""
    case = rugged_case(folder)
    choices = {
        "default": {},
        "isotropic": {"sky": "isotropic", "longwave": "long2021", "albedo": 0.6, "lapse_rate_k_per_km": 5.0},
        "forcing_longwave": {"sky": None, "longwave": "forcing"},
    }
    for name, physics in choices.items():
        case.run(physics=physics, output={"path": f"out/{name}", "variables": EVERYTHING})
    case.run(
        product="daily",
        physics={"longwave": None},
        output={"path": "out/days", "products": ["daily"], "day_offset_hours": 6},
    )


def extrapolation_methods(folder):
    """A day from the forcing's instants, by each method."""
    case = rugged_case(folder)
    for method, terrain in [
        ("integrate", "horizon"),
        ("tcsm", "horizon"),
        ("tcsm", "simple"),
        ("sinusoidal", "simple"),
    ]:
        case.run(
            product="extrapolated",
            extrapolated={"method": method, "terrain": terrain},
            output={"path": f"out/{method}_{terrain}", "products": ["extrapolated"]},
        )


def overpass_methods(folder):
    """Every variable of an overpass, under each choice of physics."""
    case = rugged_case(folder)
    granules.mod06(case, phase=2)
    granules.mod06(case, phase=1, day=1)
    variables = [*cases.FLUXES, "air_temperature", "specific_humidity", "pressure", *OVERPASS_ONLY]
    choices = {
        "default": {},
        "yang": {"clear_sky": "yang", "multiple_scattering": False},
        "level": {"terrain": False},
    }
    for name, overpass in choices.items():
        case.run(
            product="overpass_terra",
            period={"end": DAY + dt.timedelta(1), "allow_gaps": True},
            overpass=overpass,
            output={"path": f"out/{name}", "products": ["overpass"], "variables": variables},
        )


def station_analyses(folder):
    """The tables of the station commands."""
    folder.mkdir()
    make._write_stations(folder)
    station = api.Station(folder / "station.csv", **PLACE, utc_offset=0)
    (folder / "out").mkdir()
    api.station_estimate(station).table.to_csv(folder / "out" / "estimate.csv")
    api.station_rank(station).table.to_csv(folder / "out" / "rank.csv")
    api.station_calibrate(station).table.to_csv(folder / "out" / "calibrate.csv")
    api.station_budget(api.Station(folder / "months.csv", **PLACE)).table.to_csv(folder / "out" / "budget.csv")


RUNS = [
    weather_products,
    satellite_products,
    hourly_methods,
    extrapolation_methods,
    overpass_methods,
    station_analyses,
]


def steady_entries(name, content):
    """Yield each value of nested JSON tables under its dotted name."""
    if not isinstance(content, dict):
        yield name, content
        return
    for key, value in content.items():
        if key not in UNSTEADY_KEYS and key != "consolidated_metadata":
            yield from steady_entries(f"{name}:{key}", value)


def record_of(folder):
    """Return what the output under a folder holds, by file and key."""
    record = {}
    for path in sorted((folder / "out").rglob("*")):
        name = str(path.relative_to(folder.parent))
        in_store = any(parent.suffix == ".zarr" for parent in path.parents)
        if not path.is_file() or not (in_store or path.suffix == ".csv"):
            continue
        if path.suffix == ".json":
            text = path.read_text().replace(str(folder), "")
            record.update(steady_entries(name, json.loads(text)))
        else:
            record[name] = hashlib.sha256(path.read_bytes()).hexdigest()
    return record


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("record", type=Path, help="the JSON file to write")
    parser.add_argument("--against", type=Path, help="an earlier record; differences give exit status 1")
    parser.add_argument("--only", nargs="+", choices=[run.__name__ for run in RUNS], help="some of the runs")
    parser.add_argument("--first-methods", action="store_true", help="use the methods of the first release")
    arguments = parser.parse_args()
    if arguments.first_methods:
        for topic in TOPICS.values():
            topic.default = topic.first_release
        longwave_schemes.DEFAULT = TOPICS["longwave"].first_release  # that of the station commands

    logging.getLogger("tprad").setLevel(logging.ERROR)
    runs = [run for run in RUNS if not arguments.only or run.__name__ in arguments.only]
    record = {}
    with tempfile.TemporaryDirectory() as scratch:
        for run in runs:
            folder = Path(scratch) / run.__name__
            run(folder)
            record |= record_of(folder)
    arguments.record.write_text(json.dumps(record, indent=0))
    if not arguments.against:
        return 0

    prefixes = tuple(run.__name__ for run in runs)
    earlier = json.loads(arguments.against.read_text())
    earlier = {name: value for name, value in earlier.items() if name.startswith(prefixes)}
    changed = [name for name in sorted(earlier | record) if earlier.get(name) != record.get(name)]
    for name in changed[:20]:
        print(f"{name}: was {earlier.get(name)!r}, is {record.get(name)!r}")
    print(f"{len(changed)} of {len(record)} entries differ.")
    return 1 if changed else 0


if __name__ == "__main__":
    sys.exit(main())
