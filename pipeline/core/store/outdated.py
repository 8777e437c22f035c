"""Lists the fingerprints of a store's finished units whose inputs have changed since they were computed.

Only a plan can tell that a unit is stale. A run therefore leaves this list in the store before it replaces any unit,
so that a reader without a configuration can tell a finished update from an interrupted one.
"""

from collections.abc import Iterable
from pathlib import Path

from pipeline.core.base import storage
from pipeline.core.base.json_files import read_json, write_json
from pipeline.core.store.store import Store

FORMAT_VERSION = 1


def _path(store: Store) -> Path:
    return store.path / "records" / "outdated.json"


def read(store: Store) -> dict[str, str]:
    """Return the outdated fingerprints, each with the folder of its block's records."""
    content = read_json(_path(store))
    return content.get("fingerprints", {})


def write(store: Store, fingerprints: dict[str, str]) -> None:
    """Replace the list. A store with no outdated unit has no list."""
    if fingerprints == read(store):
        return
    if fingerprints:
        content = {"format_version": FORMAT_VERSION, "fingerprints": fingerprints}
        write_json(_path(store), content, durable=True)
    else:
        storage.delete(_path(store))


def units_in(store: Store, folders: Iterable[str]) -> dict[str, str]:
    """Return the fingerprints of the finished units in some blocks' folders, as the list holds them."""
    fingerprints = {}
    for folder in folders:
        units = store.unit_names(folder)
        for record in store.records(units):
            if "fingerprint" in record:
                fingerprints[record["fingerprint"]] = folder
    return fingerprints
