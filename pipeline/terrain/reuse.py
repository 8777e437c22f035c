"""Lets a new version take its terrain from another one that has the same, since computing it may take an hour."""

import dataclasses
from collections.abc import Callable
from pathlib import Path

from pipeline.core.base.errors import RunError
from pipeline.core.base.grid import Window
from pipeline.core.store import versions
from pipeline.core.store.store import DONE, Store
from pipeline.core.store.template import Template
from pipeline.engine.stage import UnitOutput


def alike_stores(root: Path, own: Store, template: Template) -> list[Store]:
    """Return the terrain stores of an output's versions that have a template's settings and axes, other than `own`."""
    stores = []
    for version in versions.existing(root):
        store = Store(versions.folder(root, version) / "terrain.zarr")
        if store.path != own.path and _is_alike(store, template):
            stores.append(store)
    return stores


def _is_alike(store: Store, template: Template) -> bool:
    """Say whether a store has a template's settings and axes, however its azimuths are divided into chunks."""
    if not store.is_ours():
        return False
    axes = {**template.axes, "azimuth": store.axes()["azimuth"]}
    return store.matches(dataclasses.replace(template, axes=axes))


def copy_or_compute(
    stores: list[Store], arrays: list[str], fingerprint: str, tile: Window, compute: Callable[[], UnitOutput]
) -> UnitOutput:
    """Return a tile of the first store that has it whole and under the fingerprint, or else compute it."""
    for store in stores:
        record = store.record(tile.name)
        state, _ = next(store.states([tile.name], arrays, lambda: fingerprint))
        if state != DONE:
            continue
        try:
            layers = {name: store.read(name, *tile.slices) for name in arrays}
        except (RunError, FileNotFoundError):
            continue  # a shard is damaged, or the version is being deleted
        if store.record(tile.name) == record:  # no other run has written the unit meanwhile
            return layers, record["notes"]
    return compute()
