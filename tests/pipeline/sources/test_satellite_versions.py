"""Of several versions of a granule the final one counts, and the run says which files it takes."""

import pytest

from pipeline.core.provenance.ledger import Entry, Ledger
from pipeline.core.provenance.names import Names
from pipeline.core.settings.load import load_config
from pipeline.sources.satellite.archive import Archive

FINAL = "MCD43C3.A2021069.061.2021078033012.hdf"
EARLY = ["MCD43C3.A2021069.061.NRT.hdf", "MCD43C3.A2021069.061.2021079000000.NRT.hdf"]


def archive(case, on_disk, archived=()):
    (case.folder / "albedo").mkdir()
    for name in on_disk:
        (case.folder / "albedo" / name).touch()
    config = load_config(case.set(inputs={"albedo": {"format": "mcd43c3", "path": "albedo"}}))
    ledger = Ledger(config.folder, Names(config))
    for name in archived:
        ledger.add(Entry("albedo", f"albedo/{name}", "0" * 64))
    return Archive(config, "albedo", ledger)


@pytest.mark.parametrize("early", EARLY)
@pytest.mark.parametrize("gone", ["neither", "final", "early"])
def test_the_final_granule_wins_wherever_the_two_are(case, early, gone):
    archived = {"neither": [], "final": [FINAL], "early": [early]}[gone]
    found = archive(case, {FINAL, early} - set(archived), archived)
    assert [granule.path.name for granule in found.granules] == [FINAL]
    assert (early in " ".join(found.readings + found.warnings)) == (gone != "early")


def test_a_near_real_time_granule_serves_alone(case):
    (reading,) = archive(case, EARLY[:1]).readings
    assert reading == "inputs.albedo is taken from 1 mcd43c3 file(s), 2021-03-10 to 2021-03-10; 1 near-real-time."
