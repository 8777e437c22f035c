"""The lists of inputs that a store keeps among its records, each file by its relative path and SHA-256."""

import datetime as dt
import json
from collections.abc import Iterable, Iterator
from pathlib import PurePosixPath

from pipeline.core.base.period import Span, day_of, midnight
from pipeline.core.store.store import Store

Files = dict[str, str]
"""Hashes by relative path. The records of format version 1 have bare names instead."""

# Each block's folder has a record of this name. One more, above those folders, lists the inputs without time.
RECORD_NAME = "inputs"
TIMELESS_ROLES_OF_VERSION_1 = ("dem", "orography")


def block_record(block: Span) -> str:
    """Return the name of the record that lists a block's inputs."""
    return f"{day_of(block.start)}/{RECORD_NAME}"


def note_timeless(store: Store, by_role: dict[str, Files]) -> None:
    """Record the inputs that every unit of a store rests on, such as the DEM."""
    store.note(RECORD_NAME, {"roles": by_role}, durable=True)


def note_block(store: Store, block: Span, files: Files) -> None:
    """Record a block's inputs, and the minute at which it ends."""
    record = {"stop": block.stop, "files": files}
    store.note(block_record(block), record, durable=True)


def timeless(store: Store) -> dict[str, Files]:
    """Return the inputs without time, by role. A store of format version 1 lists them only in its attributes."""
    by_role = store.record(RECORD_NAME).get("roles")
    if by_role:
        return by_role
    return _timeless_in_attributes(store)


def _timeless_in_attributes(store: Store) -> dict[str, Files]:
    inputs = json.loads(store.attrs().get("tprad_inputs", "{}"))
    by_role = {}
    for role in TIMELESS_ROLES_OF_VERSION_1:
        if role in inputs:
            listed = inputs[role]["files"]
            by_role[role] = {file["file"]: file["sha256"] for file in listed}
    return by_role


def blocks(store: Store, latest_first: bool = False) -> Iterator[tuple[Span, Files]]:
    """Yield each block that has been begun, with its inputs, in order of time or against it."""
    folders = sorted(store.block_folders(), reverse=latest_first)
    names = [f"{folder}/{RECORD_NAME}" for folder in folders]
    for folder, record in zip(folders, store.records(names), strict=True):
        if "files" not in record:
            continue
        first_day = dt.date.fromisoformat(folder)
        block = Span(midnight(first_day), record["stop"])
        yield block, record["files"]


def monthly_store(climatology: Store) -> Store:
    """Return the store whose inputs are a climatology's too."""
    name = climatology.path.name.replace("climatology", "monthly")
    return Store(climatology.path.with_name(name))


def files(store: Store, span: Span | None = None) -> list[tuple[str, str]]:
    """Return the name and hash of every input of a store, or of its blocks that touch a span of time.

    One name comes twice if different blocks were made from different contents of that file. A climatology rests on
    all the months, whatever the span.
    """
    inputs: set[tuple[str, str]] = set()
    for files_of_role in timeless(store).values():
        inputs.update(files_of_role.items())

    if store.path.stem.endswith("climatology"):
        inputs.update(files(monthly_store(store)))
        return sorted(inputs)

    for block, files_of_block in blocks(store):
        if span is None or block.overlaps(span):
            inputs.update(files_of_block.items())
    return sorted(inputs)


def changes(before: Iterable[tuple[str, str]], after: Iterable[tuple[str, str]]) -> list[tuple[str, str]]:
    """Return the files that differ between two lists of names and hashes, each with "changed", "is new" or "is gone".

    A file that has only been renamed is no change. The earlier list may have the bare names of format version 1.
    """
    before = list(before)
    after = list(after)
    old_digests = {sha256 for _, sha256 in before}
    new_digests = {sha256 for _, sha256 in after}
    old_names = {name for name, _ in before}
    new_names: set[str] = set()

    differences = []
    for name, sha256 in after:
        bare_name = PurePosixPath(name).name
        new_names.update((name, bare_name))
        if sha256 in old_digests:
            continue
        was_there = name in old_names or bare_name in old_names
        differences.append((name, "changed" if was_there else "is new"))
    for name, sha256 in before:
        if sha256 not in new_digests and name not in new_names:
            differences.append((name, "is gone"))
    return differences
