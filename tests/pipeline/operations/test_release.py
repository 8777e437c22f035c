"""A release equals its stores, passes the checkers, resumes, and refuses what is not fit."""

import copy
import datetime as dt
import json
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml
from compliance_checker.runner import CheckSuite, ComplianceChecker
from distributed import LocalCluster

import tprad
from flows import cli
from flows.commands.releasing import make_release
from flows.terminal.console import Silent
from pipeline.core.settings.dataset import DatasetTable
from pipeline.core.settings.load import load_config
from pipeline.operations.release import citation, making, netcdf
from tests.cases import EVERYTHING, Case, flagged, hills, hours, wfde5
from tests.points import CELLS, listed
from tests.released.test_promises import Released
from tests.slopes import write_polygons

FIRST_DAY = dt.date(2020, 12, 30)
DATASET = {
    "title": "青藏 | <b>radiation</b>",
    "creator": "A glacier group",
    "email": "data@example.org",
    "license": "cc by 4.0",
    "doi": "10.1234/abcd",
}


def weather(**changes):
    return wfde5(
        hours(last=144, day=FIRST_DAY),
        Wind=(3, "m s-1"),
        Rainf=(1e-5, "kg m-2 s-1"),
        Snowf=(0, "kg m-2 s-1"),
        **changes,
    )


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """Four days around a new year, with a block across it, a mask, a void in a finer DEM, and points."""
    case = Case(tmp_path_factory.mktemp("case"))
    case.dem(lambda lat, lon: np.where(np.hypot(lat - 30.13, lon - 90.05) < 0.012, np.nan, hills(lat, lon)), arcsec=10)
    case.forcing(weather())
    (case.folder / "sites.csv").write_text(listed({name: CELLS[name] for name in "ca"}))
    write_polygons(case.folder / "mask.json", basin=(90.0, 30.0, 90.12, 30.2))
    case.run(
        domain={"mask": "mask.json"},
        period={"start": FIRST_DAY, "end": FIRST_DAY + dt.timedelta(3)},
        inputs={"points": {"path": "sites.csv"}, "dem": {"path": str(case.folder / "dem")}},
        terrain={"search_km": 3, "azimuths": 8},
        output={
            "products": ["hourly", "points", "daily"],
            "variables": [*EVERYTHING, "sunshine_duration", "albedo", "dsr_uncertainty", "wind_speed", "precipitation"],
            "day_offset_hours": 8,
        },
        compute={"tile_size": 16, "block_days": 3},
        dataset=DATASET,
    )
    case.released = tmp_path_factory.mktemp("released")
    case.result = tprad.release(case.set(), case.released)
    return case


@pytest.fixture
def again(made, tmp_path):
    """A copy of the case and of its release."""
    case = copy.copy(made)
    case.folder = shutil.copytree(made.folder, tmp_path / "case")
    case.out = case.folder / "out"
    case.released = shutil.copytree(made.released, tmp_path / "released")
    return case


def contents(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def written(result):
    return result.table.file[result.table.written].tolist()


def check_values(folder, out, product):
    store = xr.open_zarr(out / f"{product}.zarr", chunks=None, decode_timedelta=False).load()
    files = [xr.load_dataset(path, decode_timedelta=False) for path in sorted((folder / product).iterdir())]
    for name in store.variables:
        if name.endswith("_terms"):
            continue
        pieces = [file["period_name" if name == "period" else name].values for file in files]
        values = np.concatenate(pieces) if "time" in store[name].dims else pieces[0]
        np.testing.assert_array_equal(values, store[name].values)


def check_conventions(path, report):
    CheckSuite.load_all_available_checkers()
    # With "lenient", only what is highly recommended counts.
    for test, criteria in (("cf:1.11", "normal"), ("acdd", "lenient")):
        passed, errors = ComplianceChecker.run_checker(str(path), [test], 0, criteria, output_filename=str(report))
        assert passed, report.read_text()
        assert not errors


@pytest.mark.parametrize("product", ["hourly", "daily", "points", "points_daily", "terrain", "points_terrain"])
def test_files_equal_their_store_and_pass_the_checkers(made, tmp_path, product):
    check_values(made.released, made.out, product)
    check_conventions(min((made.released / product).iterdir()), tmp_path / "report.txt")


@pytest.mark.parametrize("job", ["weather", "satellite"])
def test_stores_of_the_first_release(tmp_path, job):
    case = Released(tmp_path, job)
    products = ["climatology", "budget", "extrapolated"] if job == "weather" else ["overpass_terra"]
    tprad.release(case.folder / "tprad.toml", tmp_path / "released", products=products)
    for product in products:
        check_values(tmp_path / "released", case.out, product)
        check_conventions(min((tmp_path / "released" / product).iterdir()), tmp_path / "report.txt")


def test_small_pieces_give_the_same_values_and_counts(again, monkeypatch):
    for name, size in (("CHUNK_SIDE", 7), ("PIECE_SIDE", 14), ("CHUNK_VALUES", 49 * 29)):
        monkeypatch.setattr(netcdf, name, size)
    assert cli.main(["release", str(again.set()), "-o", str(again.folder / "r"), "-p", "hourly", "--by", "year"]) == 0
    assert sorted(path.name for path in (again.folder / "r/hourly").iterdir()) == ["hourly_2020.nc", "hourly_2021.nc"]
    check_values(again.folder / "r", again.out, "hourly")
    in_pieces = pd.read_csv(again.folder / "r/quality.csv")
    whole = pd.read_csv(again.released / "quality.csv").query("product == 'hourly'").reset_index()
    pd.testing.assert_frame_equal(in_pieces, whole[in_pieces.columns])


def test_the_folder_is_complete_and_holds_no_local_path(made):
    files = contents(made.released)
    assert {"hourly/hourly_2020-12.nc", "hourly/hourly_2021-01.nc", "terrain/terrain_static.nc"} < set(files)
    checked = subprocess.run(["sha256sum", "-c", "SHA256SUMS"], cwd=made.released, capture_output=True, check=True)
    assert checked.stdout.count(b": OK") == len(files) - 1
    assert [name for name, content in files.items() if str(made.folder.parent).encode() in content] == []
    readme = files["README.md"].decode()
    assert readme.startswith(r"# 青藏 \| \<b\>radiation\</b\>")
    assert "| physics.longwave | highland |" in readme
    assert "forcing/forcing.nc" in files["inputs.csv"].decode()
    # The first local day of 2021 begins at 16:00 UTC of the year before.
    with xr.open_dataset(made.released / "daily/daily_2021.nc") as year:
        assert year.time[0] == np.datetime64("2020-12-31T16:00")
        assert (year.title, year.doi) == (DATASET["title"], DATASET["doi"])


def test_the_quality_by_month_is_that_of_the_store(made):
    table = pd.read_csv(made.released / "quality.csv").set_index(["product", "month"])
    for month in ("2020-12", "2021-01"):
        store = made.open().sel(time=month)
        inside = ~flagged(store, "not_computed")
        row = table.loc["hourly", month]
        assert row["values"] == inside.sum() == 48 * 24 * 14
        assert 0 < row["dlr missing"] == pytest.approx(100 * float(store.dlr.isnull().where(inside).mean()), abs=1e-4)
        assert row["low_sun"] == pytest.approx(100 * float(flagged(store, "low_sun").where(inside).mean()), abs=1e-4)


def test_the_citation_holds_what_was_given_and_no_more(made):
    assert yaml.safe_load((made.released / "CITATION.cff").read_text()) == {
        "cff-version": "1.2.0",
        "message": "If you use this dataset, please cite it as below.",
        "type": "dataset",
        "title": DATASET["title"],
        "authors": [{"name": "A glacier group"}],
        "contact": [{"name": "A glacier group", "email": "data@example.org"}],
        "doi": "10.1234/abcd",
        "license": "CC-BY-4.0",
    }
    _, text = citation.citation_file(DatasetTable(institution="no", license="Ask us"), "2020", None)
    cited = yaml.safe_load(text)
    assert (cited["authors"], cited["title"]) == ([{"name": "no"}], "2020")
    assert not {"license", "doi", "contact"} & set(cited)
    assert "Ask us" in cited["message"]
    assert citation.citation_file(DatasetTable(), "A title", None)[0] == "CITATION.txt"


class StopsAtFile(Silent):
    def __init__(self, count):
        self.count = count

    def progress(self, stage, done, total):
        if stage == "release" and done == self.count:
            raise KeyboardInterrupt


def test_an_interrupted_or_damaged_release_resumes_to_the_same_bytes(again):
    whole = contents(again.released)
    (again.released / "hourly/hourly_2021-01.nc").write_bytes(bytes(len(whole["hourly/hourly_2021-01.nc"])))
    (again.released / "daily/daily_2021.nc").rename(again.released / "daily/.daily_2021.nc.1234.partial")
    with pytest.raises(KeyboardInterrupt):
        make_release(load_config(again.set()), again.released, StopsAtFile(len(again.result.table) - 1))
    assert not (again.released / "SHA256SUMS").exists()
    assert written(tprad.release(again.set(), again.released)) == ["daily/daily_2021.nc"]
    assert contents(again.released) == whole


def test_a_changed_dataset_is_never_mixed_with_old_files(again):
    with pytest.raises(KeyboardInterrupt):
        make_release(load_config(again.set(dataset={})), again.released, StopsAtFile(1))
    assert set(contents(again.released)) == {"release.json", "hourly/hourly_2020-12.nc"}
    with xr.open_dataset(again.released / "hourly/hourly_2020-12.nc") as month:
        assert not {"doi", "license", "creator_name"} & set(month.attrs)


def test_a_longer_record_rewrites_only_its_changed_files(again):
    longer = again.set(period={"end": FIRST_DAY + dt.timedelta(4)})
    with pytest.raises(tprad.RunError, match="tprad run"):
        tprad.release(longer, again.released)
    again.run()
    files = written(tprad.release(longer, again.released))
    assert "hourly/hourly_2021-01.nc" in files
    assert "hourly/hourly_2020-12.nc" not in files
    check_values(again.released, again.out, "hourly")


def lose_a_record(case):
    (case.out / f"hourly.zarr/records/units/{FIRST_DAY}/r0c0.json").unlink()


def lose_a_record_before_the_period(case):
    lose_a_record(case)
    case.set(period={"start": FIRST_DAY + dt.timedelta(3)}, output={"products": ["hourly"]})


def alter_a_shard(case):
    shard = case.out / "hourly.zarr/dlr/c/0/0/0"
    shard.write_bytes(shard.read_bytes()[::-1])


@pytest.mark.parametrize(
    ("harm", "word"),
    [
        (lose_a_record, "unfinished"),
        (lose_a_record_before_the_period, "unfinished"),
        (alter_a_shard, "damaged"),
        (lambda case: case.forcing(weather(Tair=(271, "K"))), "stale"),
        (lambda case: case.set(physics={"albedo": 0.5}), "stale"),
    ],
)
def test_an_unfit_store_is_refused_and_an_earlier_release_stays(again, harm, word):
    harm(again)
    before = contents(again.released)
    with pytest.raises(tprad.RunError, match=word):
        tprad.release(again.set(), again.released, products=["hourly"] if "period" in harm.__name__ else ())
    assert contents(again.released) == before


def test_folders_that_would_lose_files_are_refused(again):
    config = again.set()
    for folder in (again.folder, config, config / "below", again.out / "hourly.zarr" / "new"):
        with pytest.raises(tprad.InputError, match="empty folder"):
            tprad.release(config, folder)
    with pytest.raises(tprad.InputError, match="holds a release with daily"):
        tprad.release(config, again.released, products="hourly")
    for record, words in [({"format_version": 2}, "Upgrade"), ({"format_version": 1, "files": {"../a": None}}, "dam")]:
        (again.released / "release.json").write_text(json.dumps(record))
        with pytest.raises(tprad.InputError, match=words):
            tprad.release(config, again.released)


def test_a_cluster_writes_the_same_bytes(again, monkeypatch):
    options = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    with LocalCluster(n_workers=1, threads_per_worker=2, processes=False, **options) as cluster:
        monkeypatch.setattr(making, "in_turn", None)
        tprad.release(again.set(compute={"scheduler": cluster.scheduler_address}), again.folder / "r")
        assert cluster.workers[0].state.executed_count > 0
    assert contents(again.folder / "r") == contents(again.released)


def test_stores_on_s3_open_and_are_released(again, processes, monkeypatch):
    import s3fs

    processes.start("moto_server", "-H", "127.0.0.1", "-p", port := processes.port())
    environment = {
        "ACCESS_KEY_ID": "a-key-for-this-test",
        "SECRET_ACCESS_KEY": "a-secret-for-this-test",
        "DEFAULT_REGION": "us-east-1",
        "EC2_METADATA_DISABLED": "true",
        "ENDPOINT_URL": f"http://127.0.0.1:{port}",
    }
    for name, value in environment.items():
        monkeypatch.setenv(f"AWS_{name}", value)
    processes.listening(port)
    s3fs.S3FileSystem.clear_instance_cache()  # an earlier test's server has another port
    remote = s3fs.S3FileSystem(use_listings_cache=False)
    remote.mkdir("bucket")
    for name in ("terrain.zarr", "points_terrain.zarr"):
        remote.put(str(again.out / name), f"bucket/out/{name}", recursive=True)
    try:
        np.testing.assert_array_equal(tprad.open("s3://bucket/out", "terrain").slope, again.open("terrain").slope)
        tprad.release(again.set(output={"path": "s3://bucket/out"}), again.folder / "r", products="terrain")
    finally:
        s3fs.S3FileSystem.clear_instance_cache()
    check_values(again.folder / "r", again.out, "terrain")
