"""Plans and readers agree on which units are complete."""

import numpy as np
import pytest

from pipeline.core.store import outdated
from pipeline.core.store.finished import FinishedArray
from pipeline.core.store.store import DONE, MISSING, STALE, Store, Unit
from pipeline.core.store.template import Array, Axis, Template

SIDE = 4
FILL = 99
WHOLE = (slice(None), slice(None))


@pytest.fixture
def store(tmp_path):
    store = Store(tmp_path / "terrain.zarr")
    axes = {"lat": Axis.whole(SIDE), "lon": Axis.whole(SIDE)}
    arrays = {"height": Array(("lat", "lon"), "uint16", FILL, {})}
    store.publish(Template(axes, arrays, {}), {})
    store.write(Unit("r0c0", {}, "first"), {"height": np.ones((SIDE, SIDE), "uint16")})
    return store


def planned_state(store, fingerprint="first"):
    return next(store.states(["r0c0"], ["height"], lambda: fingerprint))


def reader(store):
    return FinishedArray(store, "height", (SIDE, SIDE), None)


DAMAGE = {
    "its shard of height is gone": lambda store: (store.path / "height/c/0/0").unlink(),
    "its shard of height is truncated or altered": lambda store: (store.path / "height/c/0/0").write_bytes(b"x"),
    "it has not been computed": lambda store: (store.path / "records/units/r0c0.json").unlink(),
    "it was computed without height": lambda store: store.note("r0c0", {"shards": {}}),
    "its record is damaged": lambda store: store.note("r0c0", {"shards": {"height": {}}}),
    "it was marked": lambda store: store.mark("r0c0", "it was marked"),
}


@pytest.mark.parametrize("reason", DAMAGE)
def test_an_incomplete_unit_is_missing_for_the_same_reason(store, reason):
    DAMAGE[reason](store)
    assert planned_state(store) == (MISSING, reason)
    assert reader(store).unfinished(*WHOLE) == {"r0c0": reason}
    assert (reader(store).read(*WHOLE) == FILL).all()


def test_a_stale_unit_is_complete_and_can_be_read(store):
    assert planned_state(store) == (DONE, "")
    assert planned_state(store, "second") == (STALE, "")
    outdated.write(store, {"first": ""})
    array = reader(store)
    assert (array.read(*WHOLE) == 1).all()
    assert array.stale == {"r0c0"}
    assert not array.left_out
