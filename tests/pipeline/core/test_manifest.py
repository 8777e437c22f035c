"""The manifest's file of additions, and what a run remembers from night to night."""

import hashlib
from pathlib import Path

import numpy as np
import pytest

from pipeline.core.provenance.ledger import Ledger
from pipeline.core.provenance.manifest import Manifest, saved_locations
from pipeline.core.provenance.names import Names
from pipeline.core.settings.load import load_config
from pipeline.sources.gridded import columns, header


@pytest.fixture
def learn(case):
    """Return a function that opens the manifest anew, asks it about some files, and returns those that it read."""
    ledger = Ledger(case.folder, Names(load_config(case.set())))

    def learn(numbers):
        manifest = Manifest(case.folder / "manifest.json", ledger)
        read = []
        for number in numbers:
            path = case.folder / f"{number}.txt"
            if not path.exists():
                path.write_text(str(number))
            manifest.fact(path, "number", lambda number=number: read.append(number))
            assert manifest.digest(path) == hashlib.sha256(path.read_bytes()).hexdigest()
        manifest.save()
        return read

    return learn


def test_a_few_new_files_leave_the_whole_manifest_alone_and_more_rewrite_it(case, learn):
    whole = case.folder / "manifest.json"
    additions = case.folder / "manifest.additions.json"
    learn(range(200))
    before = whole.read_bytes()

    (case.folder / "7.txt").write_text("revised")
    assert learn(range(201)) == [7, 200]
    assert learn(range(202)) == [201]
    assert learn(range(202)) == []
    assert whole.read_bytes() == before
    assert len(set(saved_locations(whole))) == 202

    additions.write_text("damaged")
    assert learn(range(202)) == [7, 200, 201]
    assert learn(range(210)) == list(range(202, 210))
    assert not additions.exists()
    assert learn(range(210)) == []


def test_the_sample_of_a_growing_forcing_changes_little():
    paths = [Path(f"era5_{day:05}.nc") for day in range(7400)]
    before = columns._sample(paths[:-1])
    after = columns._sample(paths)
    assert set(after) - set(before) == {paths[-1]}
    assert paths[0] in after
    assert columns.MOST_OPENED / 2 <= len(after) <= columns.MOST_OPENED


@pytest.mark.parametrize("seed", range(5))
def test_stamps_are_merged_as_numpy_would(seed):
    rng = np.random.default_rng(seed)
    parts = [rng.integers(-20, 20, rng.integers(0, 10 * seed + 1)) for _ in range(3)]
    np.testing.assert_array_equal(header.distinct(*parts), np.unique(np.concatenate(parts)))
