"""Programs written against a release keep working, and what a release has stored opens, verifies and extends."""

import datetime as dt
import hashlib
import json
import shutil
import tarfile
import tomllib
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from flows import api
from pipeline.core.base.errors import InputError
from pipeline.core.definitions.methods import TOPICS
from pipeline.core.settings.load import load_config
from pipeline.delivery.reader import ProductReader
from pipeline.means import doubts
from tests.cases import DAY, Case, same_values
from tests.released import interface, make

HERE = Path(__file__).parent
RELEASE = "c1c219a"


class Released(Case):
    """One of the archive's jobs, unpacked in another place than it was made in."""

    def __init__(self, folder, job):
        with tarfile.open(HERE / f"{RELEASE}.tar.xz") as archive:
            archive.extractall(folder, [member for member in archive if member.name.startswith(job)], filter="data")
        self.folder = folder / job
        self.settings = tomllib.loads((self.folder / "tprad.toml").read_text())
        self.out = load_config(self.folder / "tprad.toml").folder

    def stores(self):
        return {path.stem: self.open(path.stem) for path in self.out.glob("*.zarr")}

    def product_files(self):
        paths = [path for path in self.out.glob("*.zarr/**/*") if path.is_file()]
        return {path: hashlib.sha256(path.read_bytes()).hexdigest() for path in paths}

    def archive(self, pattern):
        (self.folder / "archive").mkdir(exist_ok=True)
        paths = list(self.folder.glob(pattern))
        assert paths
        for path in paths:
            path.rename(self.folder / "archive" / path.name)

    def extend(self):
        """Write the inputs of two more days, and return the last."""
        if self.folder.name == "weather":
            make.write_weather(self, -7, -6)
            return DAY - dt.timedelta(6)
        for day in (3, 4):
            make.write_weather(self, day, day)
            make.write_satellite_day(self, day)
        return DAY + dt.timedelta(4)


@pytest.fixture(params=["weather", "satellite"])
def released(request, tmp_path):
    return Released(tmp_path, request.param)


def test_every_name_argument_flag_and_key_of_the_release_is_still_there():
    promised = (HERE / f"{RELEASE}.txt").read_text().splitlines()
    today = interface.lines()
    assert sorted(set(promised) - set(today)) == []

    known_names = {line.removeprefix("name ") for line in promised if line.startswith("name ")}
    added = [line.split() for line in set(today) - set(promised)]
    added_arguments = [words for words in added if words[0] == "argument" and words[1] in known_names]
    assert [words for words in added_arguments if f"{' '.join(words[:3])} may be left out" not in today] == []


def test_a_changed_byte_is_found_by_the_checksum_of_a_released_record(tmp_path):
    released = Released(tmp_path, "weather")
    shard = next(path for path in (released.out / "hourly.zarr/quality/c").rglob("*") if path.is_file())
    content = bytearray(shard.read_bytes())
    content[20] ^= 1
    shard.write_bytes(content)

    (problem,) = api.verify(released.folder / "tprad.toml").problems
    assert "its shard of quality is altered" in problem


def test_released_stores_open_whole_verify_and_need_no_work(released):
    for name, dataset in released.stores().items():
        stored = ProductReader(released.out / f"{name}.zarr")
        for variable in stored.variables:
            everything = [slice(None)] * dataset[variable].ndim
            if variable != "observation_time":
                np.testing.assert_allclose(stored.values(variable, *everything), dataset[variable], rtol=1e-6)
        assert stored.notes == []

    before = released.product_files()
    assert api.verify(released.set()).complete
    released.run(product="terrain")
    assert released.computed == {}
    assert released.product_files() == before


def test_released_stores_extend_to_what_a_fresh_run_gives(released, monkeypatch):
    last_day = released.extend()
    released.run(product="terrain", period={"end": last_day})
    assert "terrain" not in released.computed
    assert api.verify(released.set()).complete
    extended = released.stores()

    for topic in TOPICS.values():
        monkeypatch.setattr(topic, "default", topic.first_release)
    released.run(product="terrain", output={"path": "fresh"})
    for name, fresh in released.stores().items():
        assert_within_the_upgrade_margin(extended[name], fresh.drop_vars(doubts.NAMES, errors="ignore"))


def test_the_methods_of_the_release_still_give_its_values(released):
    of_the_release = released.stores()
    released.run(product="terrain", overwrite=True)
    for name, today in released.stores().items():
        assert_within_the_upgrade_margin(today.drop_vars(doubts.NAMES, errors="ignore"), of_the_release[name])


def assert_within_the_upgrade_margin(extended, fresh):
    """The archive was made on another processor, whose arithmetic may differ in the last bit."""
    assert list(extended.data_vars) == list(fresh.data_vars)
    for name in (name for name in fresh.data_vars if fresh[name].dtype.kind == "f"):
        xr.testing.assert_allclose(extended[name], fresh[name], rtol=0, atol=0.2)


@pytest.mark.parametrize(
    ("job", "patterns"),
    [
        ("weather", ["forcing/202102[01]*"]),
        ("satellite", ["forcing/*", "clouds/*", "aerosol/*", "albedo/*", "ozone/*"]),
    ],
)
def test_inputs_that_were_archived_before_the_upgrade_are_known(tmp_path, job, patterns):
    released = Released(tmp_path, job)
    before = released.stores()
    for pattern in patterns:
        released.archive(pattern)
    released.run(product="terrain", period={"allow_gaps": True})
    assert released.computed == {}
    shutil.rmtree(released.out / "work")
    released.run(product="terrain")
    for name, dataset in released.stores().items():
        same_values(dataset, before[name])


@pytest.mark.parametrize(("job", "pattern"), [("weather", "forcing/20210207.nc"), ("satellite", "forcing/*")])
def test_forcing_that_went_with_the_work_folder_before_the_upgrade_is_missed(tmp_path, job, pattern):
    released = Released(tmp_path, job)
    released.archive(pattern)
    for work in list(released.folder.rglob("work")):
        shutil.rmtree(work)
    before = released.product_files()
    with pytest.raises(InputError, match=r"2021\d+\.nc is gone.*Restore"):
        released.run(period={"allow_gaps": True})
    assert released.product_files() == before


def test_no_block_is_redone_without_the_archived_day_before_it(tmp_path):
    released = Released(tmp_path, "weather")
    released.archive("forcing/202102[01]*")
    shutil.rmtree(released.out / "work")
    with pytest.raises(InputError, match=r"is gone.*past every block that they reach"):
        released.run(period={"start": dt.date(2021, 2, 25)}, output={"products": ["hourly"]})


def test_the_released_pointer_is_followed_and_rolled_back(tmp_path):
    released = Released(tmp_path, "satellite")
    assert api.versions(released.set()).table.set_index("version")["current"].to_dict() == {".": False, "v2": True}
    api.versions(released.set(), rollback=True)
    assert api.status(released.folder / "first.toml").complete
    assert "superseded" in xr.open_zarr(released.out / "overpass_terra.zarr").attrs["tprad_superseded"]


def test_released_coefficient_files_give_the_settings_that_the_release_stored(tmp_path):
    released = Released(tmp_path, "weather")
    (budget,) = [stage for stage in released.plan().products if stage.name == "budget"]
    stored = json.loads((released.out / "budget.zarr" / "zarr.json").read_text())["attributes"]["tprad_settings"]
    assert budget.layout.request.settings == stored

    fitted = tomllib.loads((released.folder / "longwave.toml").read_text())
    assert fitted["clear"]["model"] in stored["physics.longwave"]


def test_a_side_file_that_the_release_never_read_is_noticed(tmp_path):
    released = Released(tmp_path, "weather")
    offset = '<PAMDataset><PAMRasterBand band="1"><Offset>500</Offset></PAMRasterBand></PAMDataset>'
    (released.folder / "dem" / "dem.tif.aux.xml").write_text(offset)
    plan = released.plan()
    assert plan.backlogs[plan.products[0]].reasons == {"the DEM changed": 2}


def test_a_side_file_that_changes_no_height_costs_nothing(tmp_path):
    released = Released(tmp_path, "weather")
    unused = '<PAMDataset><PAMRasterBand band="1"><NoDataValue>-9999</NoDataValue></PAMRasterBand></PAMDataset>'
    (released.folder / "dem" / "dem.tif.aux.xml").write_text(unused)
    for _ in range(2):  # the first run makes the ledger, and the second relies on it
        released.run()
        assert released.computed == {}
