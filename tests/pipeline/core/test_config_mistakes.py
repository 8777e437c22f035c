"""Configurations beyond the limits, in the wrong unit, or with a key in the wrong table."""

import datetime as dt
import random
import tomllib

import pytest

from pipeline.core.base import toml_limits
from pipeline.core.base.errors import InputError
from pipeline.core.base.toml import read_toml, read_versioned
from pipeline.core.settings import unit_hints
from pipeline.core.settings.load import load_config
from tests.cases import DAY, merged, toml

LEAST = {"period": {"start": DAY}, "inputs": {"dem": {"path": "dem"}, "forcing": {"format": "era5", "path": "era5"}}}


@pytest.fixture
def load(tmp_path):
    def loaded(key, value):
        for name in reversed(key.split(".")):
            value = {name: value}
        lines = [f"{name} = {toml(table)}\n" for name, table in merged(LEAST, value).items()]
        (tmp_path / "a.toml").write_text("".join(lines))
        return load_config(tmp_path / "a.toml")

    return loaded


def refusal(load, key, value):
    with pytest.raises(InputError, match=r"a\.toml") as caught:
        load(key, value)
    return str(caught.value)


ABSURD = {
    "nests lists": "x = " + "[" * 2000 + "]" * 2000,
    "nests lists or tables": "x = " + "{a = " * 2000,
    "a number above": "x = " + "9" * 5000,
    "number above": "x = 0x" + "f" * 5000,
    "dotted parts": "a" + ".a" * 40_000 + " = 1",
    "10 dotted parts": "[a" + " . 'a'" * 40_000 + "]",
    "a key or": "k" * 900_000 + " = 1",
    "a key is longer": f"'{'k' * 900_000}' = 1",
    "keys, tables and lists": "".join(f"[t{number}.a.b.c]\n" for number in range(50_000)),
    "a list is longer": "x = [" + "1," * 100_001 + "]",
    "not valid TOML": 'x = "' + '\\"' * 400_000,
}


@pytest.mark.parametrize("words", ABSURD)
def test_absurd_toml_is_refused_in_a_short_message(tmp_path, words):
    (tmp_path / "fit.toml").write_text("format_version = 1\n" + ABSURD[words])
    with pytest.raises(InputError, match=rf"fit\.toml: .*{words}") as caught:
        read_versioned(tmp_path / "fit.toml", 1, "")
    assert len(str(caught.value)) < 500


def test_what_stands_in_texts_and_comments_counts_for_nothing():
    generator = random.Random(1)
    pieces = ["[" * 20, "a." * 20, "9" * 200, '"', "'", '\\"', "\\\\", "#", "\n", '""', "''", " "]
    valid = 0
    for _ in range(3000):
        quote = generator.choice(['"', "'", '"""', "'''"])
        text = f"x = {quote}{''.join(generator.choices(pieces, k=4))}{quote}  # {'{' * 20} '\n"
        try:
            tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            continue
        valid += 1
        assert toml_limits.excess_in_text(text) is None
        assert "nests" in toml_limits.excess_in_text(text + "y = " + "[" * 11)
    assert valid > 1000


def test_twenty_years_of_files_may_be_listed_one_by_one(tmp_path, load):
    paths = [f"merra2/MERRA2_400.tavg1_2d_rad_Nx.{number}.nc4" for number in range(2 * 7305)]
    assert load("inputs.forcing.path", paths).forcing.path == paths
    assert read_toml(tmp_path / "a.toml", "configuration")["period"] == {"start": DAY}


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("output.variables", ["x"] * 1001, "limit of 1,000"),
        ("output.variables", ["x" * 500] * 1000, "990 more faults"),
        ("output.path", "a" * 256, "255 in one name"),
        ("output.path", "a\0", "NUL"),
        ("output.version", "v" * 256, "names a folder"),
        ("inputs.dem.path", [1] * 5000, "4,990 more faults"),
        ("period.start", dt.date(1899, 12, 31), "1900-01-01"),
        ("physics.lapse_rate_k_per_km", -6.5, "sign is positive"),
        ("physics.lapse_rate_k_per_km", -0.0065, "per metre, write 6.5"),
        ("terrain.search_km", 50_000, "metres, write 50."),
        ("domain.resolution_arcsec", 0.01, "degrees, write 36."),
        ("domain.resolution_arcsec", 0.008333, "degrees, write 30."),
        ("domain.resolution_arcsec", 5000, "5000 metres are about 162"),
        ("domain.resolution_arcsec", 1000, "1000 metres are about 32"),
        ("physics.albedo", 20, "per cent, write 0.2"),
        ("output.min_coverage", 80, "per cent, write 0.8"),
        ("physics.ozone_du", 0.28, "atm-cm, write 280"),
        ("inputs.forcing.utc_offset_hours", 345, "minutes, write 5.75"),
        ("inputs.forcing.utc_offset_hours", 5.45, "45 minutes are 5.75"),
        ("output.day_offset_hours", 480, "minutes, write 8"),
        ("domain.bounds", [400_000, 3_000_000, 450_000, 3_050_000], "metres"),
        ("domain.bounds", [23, 73, 40, 106], "swapped, write [73, 23, 106, 40]"),
        ("domain.bounds", [73, 106, 23, 40], "write [73, 23, 106, 40]"),
        ("domain.bounds", [40, 73, 23, 106], "write [73, 23, 106, 40]"),
        ("domain.bounds", [253, 37, 254, 38], "subtract 360"),
        ("output", {"products": ["overpass"], "variables": ["dsr", "olr"]}, "'olr'; add 'budget'"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_refused_value_gets_its_remedy(load, key, value, words):
    message = refusal(load, key, value)
    assert words in message
    assert len(message) < 8000


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("physics.lapse_rate_k_per_km", 0.0065, "per metre, write 6.5"),
        ("physics.lapse_rate_k_per_km", 0.65, "per 100 m, write 6.5"),
        ("domain.resolution_arcsec", 90, "90 metres are about 3"),
        ("terrain.search_km", 0.5, "a degree is 111 km"),
        ("domain.bounds", [28, 84, 29, 85], "swapped, write [84.0, 28.0, 85.0, 29.0]"),
        ("inputs.forcing.utc_offset_hours", -8, "would be 8"),
        ("output.day_offset_hours", -8, "would be 8"),
    ],
)
def test_an_unlikely_value_is_warned_of(load, key, value, words):
    (warning,) = unit_hints.warnings(load(key, value))
    assert key in warning
    assert words in warning


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("physics.lapse_rate_k_per_km", 0),
        ("physics.lapse_rate_k_per_km", 3),
        ("domain.resolution_arcsec", 3600),
        ("domain.bounds", [15, 78, 16, 79]),
        ("inputs.forcing.utc_offset_hours", 5.75),
        ("output.day_offset_hours", 8),
        ("output.day_offset_hours", -12),
    ],
)
def test_a_likely_value_is_not(load, key, value):
    assert unit_hints.warnings(load(key, value)) == []


def test_a_plan_gives_the_warning_unless_it_is_overruled(case):
    assert "lapse_rate" in case.plan(physics={"lapse_rate_k_per_km": 0.0065}).warnings[0]
    assert "lapse_rate" not in str(case.plan(inputs={"accept": "unusual_settings"}).warnings)


def test_an_hourly_variable_that_nothing_stores_is_warned_of(load):
    output = {"products": ["extrapolated"], "variables": ["dsr_map", "dlr", "sunshine_duration"]}
    assert "stores sunshine_duration." in load("output", output).output.warnings[0]
    assert load("output", output | {"products": ["extrapolated", "daily"]}).output.warnings == []


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("domain.crs", "EPSG:32645", "always in degrees"),
        ("domain.start", DAY, "'start' belongs under [period]"),
        ("terrain.mask", "a.shp", "'mask' belongs under [domain]"),
        ("workers", 2, "'workers' belongs under [compute]"),
        ("compute.queue", "long", "'queue' belongs under [compute.jobs]"),
        ("forcing.path", "era5", "written [inputs.forcing]"),
        ("dem.path", "dem", "written [inputs.dem]"),
        ("inputs.forcing.accept", ["dem_zeros"], "'accept' belongs under [inputs]"),
        ("inputs.forcing.variables.utc_offset_hours", 8, "belongs under [inputs.forcing]"),
        ("inputs.forcing.variables", ["dsr"], "belongs under [output]"),
        ("inputs.albedo", 0.2, "belongs under [physics]"),
        ("physics.albedo", {"format": "glass"}, "written [inputs.albedo]"),
        ("horizon.azimuths", 16, "belongs under [terrain]"),
        ("time", {"start": DAY, "end": DAY}, "belongs under [period]"),
    ],
)
def test_a_misplaced_key_is_sent_to_its_table(load, key, value, words):
    message = refusal(load, key, value)
    assert words in message
    assert "did you mean" not in message


@pytest.mark.parametrize(
    ("key", "words"),
    [
        ("terrain.lapse_rate", "did you mean 'lapse_rate_k_per_km'? 'lapse_rate_k_per_km' belongs under [physics]"),
        ("phisics.albedo", "did you mean 'physics'"),
        ("Terrain.azimuths", "did you mean 'terrain'"),
        ("domain.resolution", "did you mean 'resolution_arcsec'"),
        ("inputs.forcing.variables.air_temp", "did you mean 'air_temperature'"),
        ("domain.name", "choose from bounds"),
    ],
)
def test_a_misspelt_key_gets_the_right_one(load, key, words):
    assert words in refusal(load, key, "1")


def test_too_many_units_are_refused_but_not_those_outside_a_mask(case):
    centuries = {"start": dt.date(1900, 1, 1), "end": dt.date(2100, 12, 31)}
    case.set(domain={"bounds": [90, 30, 91, 31]}, compute={"tile_size": 8, "block_days": 1})
    with pytest.raises(InputError, match=f"{15 * 15 * 73_414:,} units, above the limit"):
        case.plan(period=centuries)

    corner = [[90, 30.99], [90.01, 30.99], [90.01, 31], [90, 31], [90, 30.99]]
    (case.folder / "mask.geojson").write_text(f'{{"type": "Polygon", "coordinates": [{corner}]}}')
    case.clear("forcing")
    with pytest.raises(InputError, match="no input file"):
        case.plan(domain={"mask": "mask.geojson"})


def test_thousands_of_workers_need_a_cluster(case):
    assert "compute.workers = 10,000 is above the limit" in case.plan(compute={"workers": 10_000}).problems[0]
    assert case.plan(compute={"cluster": "slurm"}).problems == []


def test_precipitation_takes_twice_the_room_of_a_packed_variable_in_a_unit(case):
    case.set(domain={"bounds": [90, 30, 90.5, 30.5], "resolution_arcsec": 3}, compute={"tile_size": 600})
    bytes_per_cell = 10 * 24 * (4 + 2) + 48 * 16  # the hours of precipitation and quality, and the horizons
    with pytest.raises(InputError, match=f"would hold {600**2 * bytes_per_cell / 1e6:.0f} MB"):
        case.plan(output={"variables": ["precipitation"]}, terrain={"azimuths": 48}, compute={"block_days": 10})
