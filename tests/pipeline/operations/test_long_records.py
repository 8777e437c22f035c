"""The short cuts that a run takes through a long record find what the long way would."""

import datetime as dt
import json
import os
from types import SimpleNamespace

import numpy as np
import pytest

from pipeline.core.base.errors import InputError
from pipeline.core.base.period import DAY, HOUR, Span, midnight
from pipeline.core.provenance import large_json, recorded
from pipeline.core.provenance.ledger import Entry, Ledger
from pipeline.core.provenance.manifest import Manifest
from pipeline.core.provenance.names import Names
from pipeline.core.settings.inputs import Forcing, GriddedInput
from pipeline.core.settings.load import load_config
from pipeline.core.store.store import Store
from pipeline.operations import revisions
from pipeline.sources import find
from pipeline.sources.gridded.quantity_record import assemble

START = midnight(dt.date(2021, 1, 1))
WFDE5 = GriddedInput.of(Forcing(format="wfde5", path="forcing"))


def temperature(hours, units="K"):
    """Return as much of a field as a record looks at."""
    stamps = START + HOUR * np.array(hours)
    return SimpleNamespace(quantity="air_temperature", source="a file", units=units, interval=None, stamps=stamps)


def test_the_field_that_is_named_has_the_nearest_stamp():
    rng = np.random.default_rng(16)
    fields = [temperature(first + np.sort(rng.choice(30, 5, replace=False))) for first in rng.integers(0, 200, 12)]
    record = assemble(fields, WFDE5)
    for minute in range(START - DAY, START + 11 * DAY, HOUR // 2):
        distances = [min(abs(stamp - minute) for stamp in field.stamps.tolist()) for field in fields]
        assert record.field_near(minute) is fields[distances.index(min(distances))]


@pytest.mark.parametrize(
    ("odd_one", "message"),
    [(temperature([4, 5, 5]), "05:00 twice"), (temperature([4, 5], units="furlongs"), "do not convert")],
)
def test_one_wrong_field_among_many_is_refused(odd_one, message):
    with pytest.raises(InputError, match=message):
        assemble([temperature([0, 1]), temperature([2, 3]), odd_one, temperature([6, 7])], WFDE5)


def test_late_and_revised_files_are_traced_to_old_blocks(tmp_path):
    store = Store(tmp_path / "hourly.zarr")
    for number in range(5):
        block = Span(START + 4 * number * DAY, START + 4 * (number + 1) * DAY)
        recorded.note_block(store, block, {f"{number}.nc": f"hash {number}"})
    late = Entry("forcing", "late.nc", "late hash", span=[START + 8 * DAY - HOUR, START + 8 * DAY])
    newest = Entry("forcing", "new.nc", "new hash", span=[START + 19 * DAY, START + 20 * DAY])

    assert revisions.affected_folders(store, set(), [newest, late]) == ["2021-01-05", "2021-01-09", "2021-01-17"]
    assert revisions.affected_folders(store, {"hash 0"}, [newest]) == ["2021-01-01", "2021-01-17"]


@pytest.mark.parametrize("pattern", ["linked", "linked/*.nc"])
def test_a_dead_link_is_left_out_where_files_may_be_archived(case, pattern):
    config = load_config(case.set())
    folder = case.folder / "linked"
    folder.mkdir()
    (folder / "a.nc").touch()
    (folder / "b.nc").symlink_to(folder / "a.nc")
    (folder / "c.nc").symlink_to(folder / "gone.nc")

    def names(warnings):
        return [path.name for path in find.find(config, "key", [pattern], r"\.nc$", warnings)]

    assert names(warnings=[]) == ["a.nc", "b.nc"]
    assert names(warnings=None) == ["a.nc", "b.nc", "c.nc"]


def test_a_folder_in_the_place_of_a_known_file_is_a_folder(case):
    ledger = Ledger(case.folder, Names(load_config(case.set())))
    path = case.folder / "weather"
    path.write_text("a file")
    first_run = Manifest(case.folder / "manifest.json", ledger)
    first_run.digest(path)
    first_run.save()
    assert not Manifest(case.folder / "manifest.json", ledger).is_folder(path)

    path.unlink()
    path.mkdir()
    assert Manifest(case.folder / "manifest.json", ledger).is_folder(path)


@pytest.mark.parametrize("name", ["plain.nc", "拉萨.nc", os.fsdecode(b"not utf-8 \xff.nc")], ids=ascii)
def test_large_tables_are_the_json_that_python_reads_and_writes(name):
    axis = np.random.default_rng(16).uniform(-180, 180, 1000).tolist()
    table = {name: {"name": name, "seen": [1798896537953366083], "axis": [*axis, 1e-7, 90.0, float("inf")]}}
    assert json.loads(large_json.encode(table)) == table
    assert large_json.decode(json.dumps(table).encode()) == table
    assert large_json.decode(large_json.encode(table)[:-1]) == {}
