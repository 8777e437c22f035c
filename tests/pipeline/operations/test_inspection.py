"""`tprad inspect`, and `tprad init` with a DEM and a forcing."""

import datetime as dt
import json
import random
import shlex
import shutil
import tomllib

import numpy as np
import pandas as pd
import pytest
import shapely

import tprad
from flows.cli import main
from pipeline.core.settings.load import load_config
from pipeline.operations.inspection import formats, gridded, probe
from pipeline.sources import find
from tests import cases
from tests.cases import DAY, LAT, LON, hours, sunshine, wfde5

ONE_DAY = dt.timedelta(days=1)


def groups(path, kind):
    table = tprad.inspect(path).table
    return table[table.kind == kind]


def forcing_table(path):
    (lines,) = groups(path, "forcing").configuration
    return tomllib.loads(lines)["inputs"]["forcing"]


def only(case, dataset, name="forcing.nc"):
    case.clear("forcing")
    return case.forcing(dataset, name)


def started(case, name="new.toml"):
    file = tprad.init(case.folder / name, dem=case.folder / "dem", forcing=case.folder / "forcing")
    return load_config(file)


def era5(builds_up, step=0.25):
    times = hours()
    lat, lon = np.arange(29.5, 30.8, step), np.arange(89.5, 90.8, step)
    joules = 3600 * sunshine(times - pd.Timedelta(hours=1), 60, lat, lon)
    if builds_up:
        days = (times - pd.Timedelta(hours=1)).normalize()
        joules = np.concatenate([np.cumsum(joules[days == day], axis=0) for day in days.unique()])
    return cases.gridded(times, {"ssrd": (joules, "J m**-2"), "t2m": (270, "K"), "d2m": (260, "K")}, lat, lon)


def test_a_mixed_folder_is_reported_by_group_and_left_alone(case):
    folder = case.folder
    case.dem(lambda lat, lon: 180 + 0 * lat * lon, name="dem_hillshade.tif", dtype="uint8")
    (folder / "basin.geojson").write_text(shapely.to_geojson(shapely.box(90, 30, 90.2, 30.1)))
    (folder / "aws.csv").write_text("time,SW_IN,TA\n" + "".join(f"2021-03-10 0{h}:00,{50 * h},-3\n" for h in range(9)))
    (folder / "sites.csv").write_text("name,lat,lon\nbase,30.1,90.1\n")
    (folder / "stations.csv").write_text("name,file,lat,lon,elevation\nbase,gone.csv,30.1,90.1,4000\n")
    (folder / "broken.nc").write_bytes(b"CDF\x01 and no more")
    case.set()
    before = sorted(folder.rglob("*"))

    result = tprad.inspect(folder)
    kinds = ["DEM", "polygons", "forcing", "station", "points list", "station list", "configuration", "unreadable"]
    assert list(result.table.kind) == kinds
    for words in (
        "'SWdown' (W m-2) as dsr",
        "means over the 60 minutes after each stamp",
        "longitude 89.375 to 90.875, latitude 29.375 to 30.875",
        "2021-03-09 to 2021-03-11",
        "dem_hillshade.tif",
        "gone.csv",
        "broken.nc: cannot read it",
        "--lat LAT",
    ):
        assert words in str(result)
    assert sorted(folder.rglob("*")) == before


@pytest.mark.parametrize(("builds_up", "step", "expected"), [(False, 0.1, "era5"), (True, 0.25, "era5-land")])
def test_era5_land_is_told_by_its_values_and_not_its_grid(case, builds_up, step, expected):
    assert forcing_table(only(case, era5(builds_up, step)))["format"] == expected


@pytest.mark.parametrize(("step", "expected"), [(0.1, "cmfd"), (1 / 30, "tpmfd")])
def test_formats_with_the_same_names_are_told_by_their_cells(case, step, expected):
    lat, lon = 30 + step * np.arange(4), 90 + step * np.arange(4)
    file = only(case, cases.gridded(hours(), {"temp": (270, "K"), "shum": (0.002, "kg kg-1")}, lat, lon))
    assert formats.recognise(formats.look_into(file)) == expected


def test_another_data_set_is_proposed_as_cf_and_its_timing_is_never_guessed_in_silence(case):
    names = {"SWdown": "rsds", "LWdown": "rlds", "Tair": "tas", "Qair": "huss", "PSurf": "ps", "ASurf": "orog"}
    dataset = wfde5().rename(names)
    file = only(case, dataset)
    table = forcing_table(file)
    assert table["format"] == "cf"
    assert table["variables"]["air_temperature"] == {"name": "tas"}
    assert table["variables"]["dsr"] == {"name": "rsds", "timing": "mean", "stamp": "start"}
    assert "a guess" in str(tprad.inspect(file))
    with pytest.raises(tprad.InputError, match="what the time stamps of"):
        started(case)

    dataset["bounds"] = (("time", "two"), np.stack([hours(), hours(shift=60)], axis=1))
    dataset.time.attrs["bounds"] = "bounds"
    dataset.time.encoding["units"] = "hours since 2000-01-01"
    only(case, dataset)
    assert started(case).forcing.mapping("dsr").name == "rsds"


def test_local_time_is_a_doubt_and_gives_no_configuration(case):
    assert "disagrees with the sun" not in str(tprad.inspect(case.folder / "forcing"))
    file = only(case, wfde5().assign_coords(time=hours(shift=480)))
    assert "disagrees with the sun" in str(tprad.inspect(file))
    with pytest.raises(tprad.InputError, match="utc_offset_hours"):
        started(case, "deep/new.toml")
    assert not (case.folder / "deep").exists()


def test_a_long_series_is_sampled_and_its_truncated_file_is_found(case, monkeypatch):
    monkeypatch.setattr(gridded, "MAX_OPENED", 20)
    case.clear("forcing")
    for hour in range(40):
        file = case.forcing(wfde5(hours(hour, hour)), f"wfde5_{hour:03d}.nc")
        if hour == 20:
            file.write_bytes(file.read_bytes()[:2000])
    text = str(tprad.inspect(case.folder / "forcing"))
    assert "12 of 39 files" in text
    assert "wfde5_020.nc: cannot read it" in text
    assert "2021-03-10 00:00 to 2021-03-11 15:00" in text
    assert len(text.splitlines()) < 30


def test_printed_paths_mean_just_the_files_of_their_group(case):
    odd = case.folder / 'a [1] "b" $(c) \x1b\n青藏'
    odd.mkdir()
    for day in (0, 24):
        wfde5(hours(day, day + 23)).to_netcdf(odd / f"w*{day}.nc")
    era5(builds_up=False).to_netcdf(odd / "e.nc")
    (odd / "-it's; rm.csv").write_text("time,dsr\n2021-03-10 06:00,500\n2021-03-10 07:00,600\n")

    result = tprad.inspect(odd)
    assert "\x1b" not in str(result)
    lines = result.table.set_index("format").configuration["wfde5"]
    patterns = tomllib.loads(lines)["inputs"]["forcing"]["path"]
    found = find.find(load_config(case.set()), "path", [patterns], r"\.nc$")
    assert [file.name for file in found] == ["w*0.nc", "w*24.nc"]

    plain = shutil.copy(odd / "-it's; rm.csv", case.folder)
    (command,) = groups(plain, "station").command
    assert shlex.split(command)[:4] == ["tprad", "station", "check", plain]


def test_any_bytes_give_a_report_or_a_cause(tmp_path):
    generator = random.Random(2)
    starts = [b"", b"PK\x03\x04", b"\x1f\x8b", b"CDF\x01", b"\x89HDF", b"II*\0", b"time,dsr\n"]
    for number, start in enumerate(starts):
        for suffix in ("nc", "tif", "zip", "csv", "shp", "toml", "gz", "dat"):
            (tmp_path / f"{'abcdefg'[number]}.{suffix}").write_bytes(start + generator.randbytes(50 * number))
    with pytest.raises(tprad.InputError, match=r"a\.\w+: "):
        tprad.inspect(tmp_path)


def test_the_command_names_a_missing_path(tmp_path, capsys):
    assert main(["inspect", str(tmp_path / "*.nc")]) == 2
    assert "*.nc: there is no file" in capsys.readouterr().err


def test_what_init_writes_runs_and_is_then_recognised(case):
    case.clear("dem")
    case.dem(cases.level, bounds=(90.7, 30.7, 91.0, 31.0))
    file = case.folder / "sub" / "new.toml"
    assert main(["init", str(file), "--dem", str(case.folder / "dem"), "--forcing", f"{case.folder}/f*/*.nc"]) == 0
    config = load_config(file)
    assert config.domain.bounds == [90.7, 30.7, 90.875, 30.875]
    assert (config.period.start, config.period.end) == (DAY - ONE_DAY, DAY + ONE_DAY)
    assert (config.inputs.dem.path, config.forcing.path) == (["../dem"], ["../f*/*.nc"])
    assert config.output.variables == ["dsr", "dlr"]

    cases.run(file)
    assert tprad.status(file).complete
    assert list(tprad.inspect(config.root).table.command) == ["tprad status CONFIG"]
    assert len(groups(config.root / "hourly.zarr", "store of tprad")) == 1
    with pytest.raises(tprad.InputError, match="exists already"):
        started(case, "sub/new.toml")


def test_init_takes_the_longest_stretch_and_only_what_the_forcing_gives(case):
    times = hours(-24, 95).delete(10)
    only(case, wfde5(times, Tair=None))
    config = started(case)
    assert (config.period.start, config.period.end) == (DAY, DAY + 3 * ONE_DAY)
    assert config.output.variables == ["dsr"]
    assert not config.period.allow_gaps


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda case: only(case, wfde5(lon=LON + 10)), "do not overlap"),
        (lambda case: only(case, wfde5(SWdown=None, LWdown=None)), "no downward shortwave"),
        (lambda case: case.forcing(era5(builds_up=False), "other.nc"), "2 data sets"),
        (lambda case: (case.folder / "dem" / "dem.tif").write_text(json.dumps("no raster")), "dem.tif"),
    ],
)
def test_init_names_the_cause(case, change, words):
    change(case)
    with pytest.raises(tprad.InputError, match=words):
        started(case)
    assert not (case.folder / "new.toml").exists()


def test_init_gives_shortwave_from_a_download_of_the_daytime(case):
    times = hours(-24, 71)
    only(case, wfde5(times[(times.hour <= 13) | (times.hour >= 22)]))
    config = started(case)
    assert (config.output.variables, config.period.allow_gaps) == (["dsr"], False)


def test_init_passes_on_the_time_zone_that_the_files_state(case):
    dataset = wfde5().assign_coords(time=hours(shift=480))
    dataset.time.attrs["time_zone"] = "UTC+8"
    only(case, dataset)
    assert started(case).forcing.utc_offset_hours == 8


def test_a_dem_in_netcdf_gets_its_coordinate_system(case):
    case.clear("dem")
    axis = np.arange(0.005, 0.5, 0.01)
    heights = cases.gridded(hours(), {"elevation": (np.full((50, 50), cases.HEIGHT), "m")}, 30 + axis, 90 + axis)
    heights.lat.attrs["units"], heights.lon.attrs["units"] = "degrees_north", "degrees_east"
    heights.drop_vars("time").to_netcdf(case.folder / "dem" / "relief.nc")
    assert started(case).domain.bounds == [90, 30, 90.5, 30.5]


def test_init_needs_both_or_neither(tmp_path):
    with pytest.raises(tprad.InputError, match="both --dem and --forcing"):
        tprad.init(tmp_path / "a.toml", dem=tmp_path)


def test_longitudes_beyond_180_are_turned(case):
    file = only(case, wfde5(lat=LAT, lon=LON + 170))
    assert "longitude -100.625 to -99.125" in str(tprad.inspect(file))


def test_a_box_lies_within_any_area_and_on_the_grid():
    generator = np.random.default_rng(3)
    for _ in range(20):
        area = shapely.MultiPoint(generator.uniform(80, 81, (6, 2))).convex_hull
        bounds = probe.box_within(area, 60)
        assert area.buffer(1e-4).covers(shapely.box(*bounds))
        assert np.allclose(np.array(bounds) * 60, np.round(np.array(bounds) * 60), atol=1e-3)
    three_tiles = shapely.union_all([shapely.box(0, 0, 2, 1), shapely.box(0, 1, 1, 2)])
    assert shapely.box(*probe.box_within(three_tiles, 360)).area == pytest.approx(2)
