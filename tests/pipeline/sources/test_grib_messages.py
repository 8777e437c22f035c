"""GRIB at the level of the container, against ecCodes' own reading of each message."""

import gzip
import subprocess
import sys
import zipfile
from concurrent.futures import ThreadPoolExecutor

import eccodes
import numpy as np
import pandas as pd
import pytest

from pipeline.core.base.errors import InputError
from pipeline.sources.gridded import container
from pipeline.sources.gridded.grib import library, messages
from tests.grib_files import HOUR, message

NOON = pd.Timestamp("2021-03-01 12:00")
LAT = np.array([31.0, 30.75, 30.5])
LON = np.array([89.0, 89.25, 89.5, 89.75])
MAP = 260 + np.arange(12.0).reshape(3, 4)


def t2m(time=NOON, values=MAP, **keys):
    return message("t2m", time, values, LAT, LON, **keys)


def loaded(path):
    datasets = []
    for source in container.sources(path):
        with container.opened(source) as dataset:
            datasets.append(dataset.load())
    return datasets


def times_of(dataset):
    return list(pd.to_datetime(dataset.valid_time.values, unit="m"))


def by_eccodes(content, key):
    handle = eccodes.codes_new_from_message(content)
    eccodes.codes_set(handle, "missingValue", 1e30)
    values = eccodes.codes_get_array(handle, key)
    eccodes.codes_release(handle)
    return np.where(values == 1e30, np.nan, values)


@pytest.fixture
def written(tmp_path):
    def write(*contents):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.grib"
        path.write_bytes(b"".join(contents))
        return path

    return write


@pytest.mark.parametrize("seed", range(60))
def test_any_packing_and_scanning_gives_what_eccodes_gives(written, seed):
    random = np.random.default_rng(seed)
    edition = 1 + seed % 2
    lat = (30 + 0.25 * np.arange(random.integers(2, 9)))[:: random.choice([1, -1])]
    lon = (random.choice([89, -1, 179, 300]) + 0.25 * np.arange(random.integers(2, 9)))[:: random.choice([1, -1])]
    values = random.normal(random.choice([0, -50, 3e6]), random.choice([0, 1e-3, 40, 1e5]), (lat.size, lon.size))
    values[1:][random.random(values[1:].shape) < random.choice([0, 0.4])] = np.nan
    keys = {
        "bitsPerValue": int(random.choice([8, 12, 16, 24, 32])),
        "decimalScaleFactor": int(random.choice([0, 0, 2, -1])),
        "jPointsAreConsecutive": int(random.random() < 0.3),
    }
    if edition == 2 and random.random() < 0.3:
        keys["packingType"] = "grid_ccsds"
    content = message(
        "t2m", NOON, values, lat, lon % 360 if edition == 2 and lon.min() >= 0 else lon, **keys, edition=edition
    )

    (source,) = container.sources(written(content))
    with container.opened(source) as dataset:
        whole = dataset.t2m[0].load()
        corner = dataset.t2m[0, 1:, 1:].values
    np.testing.assert_allclose(whole.values.ravel(), by_eccodes(content, "values"), rtol=2e-7)
    np.testing.assert_array_equal(corner, whole.values[1:, 1:])
    np.testing.assert_array_equal(whole.latitude, lat)
    np.testing.assert_array_equal(whole.longitude % 360, lon % 360)
    np.testing.assert_array_equal(np.isnan(whole.transpose("latitude", "longitude")), np.isnan(values))


def test_a_missing_value_is_not_confused_with_9999(written):
    values = np.where(MAP > 265, 9999, np.nan)
    (dataset,) = loaded(written(t2m(values=values, edition=2, packingType="grid_ccsds")))
    np.testing.assert_array_equal(dataset.t2m[0], values)


def test_both_editions_join_across_the_meridian_of_greenwich(written):
    lon = np.array([-0.5, -0.25, 0, 0.25])
    across = {"longitudeOfFirstGridPointInDegrees": 359.5, "edition": 2}
    path = written(message("sp", NOON, MAP, LAT, lon), message("sp", NOON + HOUR, MAP, LAT, lon, **across))
    (dataset,) = loaded(path)
    np.testing.assert_array_equal(dataset.longitude, lon)
    assert times_of(dataset) == [NOON, NOON + HOUR]


@pytest.mark.parametrize("edition", [1, 2])
@pytest.mark.parametrize("land", [False, True])
def test_totals_are_stamped_at_their_end_in_any_order_and_across_a_century(written, edition, land):
    times = pd.date_range("2000-12-30", periods=80, freq="h")
    order = np.random.default_rng(0).permutation(80)
    contents = [message("ssrd", times[i], MAP + i, LAT, LON, land, edition) for i in order]
    path = written(*contents)
    (dataset,) = loaded(path)
    assert times_of(dataset) == list(times)
    np.testing.assert_array_equal(dataset.ssrd[:, 0, 0], 260 + np.arange(80))
    assert len(messages.scan(path).kinds) <= 48  # ecCodes sees each step once a century, and not each message


def test_a_message_of_more_than_8_megabytes_has_its_length_in_blocks(written):
    lat = np.linspace(90, -90, 1801)
    lon = 0.1 * np.arange(3200)
    values = np.add.outer(np.arange(1801.0), np.arange(3200))
    content = message("t2m", NOON, values, lat, lon, bitsPerValue=24)
    assert len(content) > 2**24
    with container.opened(container.sources(written(content, t2m()))[0]) as dataset:
        assert dataset.t2m[0, -1, -1] == 1800 + 3199


def test_final_data_replace_preliminary_ones(written):
    preliminary = [t2m(time, MAP + 5, expver="0005") for time in (NOON, NOON + HOUR)]
    (dataset,) = loaded(written(*preliminary, t2m()))
    np.testing.assert_array_equal(dataset.t2m, [MAP, MAP + 5])


def test_the_empty_total_at_the_start_of_a_forecast_does_not_replace_the_day_before(written):
    midnight = NOON.normalize()
    empty = message("ssrd", midnight + HOUR, 0 * MAP, LAT, LON, land=True, stepRange="0")
    (dataset,) = loaded(written(empty, message("ssrd", midnight, MAP, LAT, LON, land=True)))
    np.testing.assert_array_equal(dataset.ssrd, [MAP])


def test_grids_levels_and_members_are_kept_apart(written):
    aloft = [message("z", NOON, MAP + hpa, LAT, LON, typeOfLevel="isobaricInhPa", level=hpa) for hpa in (500, 300)]
    members = [t2m(values=MAP + number, number=number, marsStream="enda") for number in (0, 1)]
    elsewhere = message("t2m", NOON, MAP, LAT + 5, LON)
    path = written(*aloft, message("z", NOON, MAP, LAT, LON), t2m(), *members, elsewhere)
    levels, surface, ensemble, other_grid = loaded(path)
    np.testing.assert_array_equal(levels.z[:, 0, 0, 0], 260 + levels.isobaricInhPa)
    assert set(surface.data_vars) == {"z", "t2m"}
    np.testing.assert_array_equal(ensemble.t2m[:, 0], [MAP, MAP + 1])
    np.testing.assert_array_equal(other_grid.latitude, LAT + 5)


@pytest.mark.parametrize("kind", ["padded", "zip", "zip.nc", "gzip"])
def test_grib_is_known_by_its_content(tmp_path, kind):
    content = t2m() + bytes(700) + message("sp", NOON + HOUR, MAP, LAT, LON) + bytes(9)
    path = tmp_path / "download.nc"
    if kind.startswith("zip"):
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("licence.txt", "GRI")
            archive.writestr(kind.replace("zip", "data"), content)
    else:
        path.write_bytes(gzip.compress(content) if kind == "gzip" else content)
    first, second = loaded(path)
    np.testing.assert_array_equal([first.t2m[0], second.sp[0]], [MAP, MAP])
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("edition", [1, 2])
def test_a_file_cut_anywhere_within_a_message_is_refused(written, edition):
    content = t2m(edition=edition)
    for length in range(1, len(content), 3):
        with pytest.raises(InputError, match=r"\.grib: cannot read it; the file is truncated"):
            container.sources(written(content, content[:length]))


@pytest.mark.parametrize("edition", [1, 2])
def test_damage_gives_values_or_an_input_error_and_prints_nothing(written, capfd, edition):
    content = t2m(values=np.where(MAP > 262, MAP, np.nan), edition=edition)
    random = np.random.default_rng(edition)
    refused = 0
    for place in random.choice(np.arange(4, len(content)), 20, replace=False):
        damaged = bytearray(content)
        damaged[place] ^= 0xFF
        try:
            loaded(written(damaged))
        except InputError:
            refused += 1
    assert refused
    assert capfd.readouterr() == ("", "")


def test_an_impossible_count_of_values_never_reaches_eccodes(written):
    content = bytearray(t2m(edition=2, packingType="grid_ccsds"))
    packing_at = int(by_eccodes(bytes(content), "offsetSection5")[0])
    content[packing_at + 7] = 0xFF
    with pytest.raises(InputError, match="more values than its grid has points"):
        loaded(written(content))


def test_threads_read_one_scan_of_the_file(written, monkeypatch):
    path = written(*(t2m(NOON + hour * HOUR, MAP + hour) for hour in range(24)))
    (source,) = container.sources(path)
    monkeypatch.delattr(messages, "scan")

    def corner(hour):
        with container.opened(source) as dataset:
            return float(dataset.t2m[hour, 0, 0])

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(corner, range(24))) == list(260 + np.arange(24))


def test_without_eccodes_the_message_says_how_to_install_it(written, tmp_path, monkeypatch):
    path = written(t2m(expver="none"))  # a header that no earlier test has made known
    (tmp_path / "eccodes.py").write_text("raise ModuleNotFoundError('No module named eccodes')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    library._helper.stop()
    with pytest.raises(InputError, match=r"pip install 'tprad\[grib\]'"):
        container.sources(path)


def test_eccodes_never_shares_a_process_with_the_other_c_libraries(written):
    program = (
        "import sys, pathlib; from pipeline.sources.gridded import container;"
        "assert container.sources(pathlib.Path(sys.argv[1]));"
        "import pyproj, rasterio, netCDF4; pyproj.CRS(32645); assert 'gribapi' not in sys.modules"
    )
    ended = subprocess.run([sys.executable, "-c", program, written(t2m())], capture_output=True, text=True)
    assert (ended.returncode, ended.stderr) == (0, "")
