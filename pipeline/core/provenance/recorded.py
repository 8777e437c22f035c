"""The lists of inputs that a store keeps among its records, each file by its relative path and SHA-256."""

import datetime as dt
import json
from collections.abc import Iterable, Iterator
from pathlib import PurePosixPath

from pipeline.core.base.period import Span, day_of, midnight
from pipeline.core.store.store import Store

Files = dict[str, str]
"""Hashes by relative path. The records of format version 1 have bare names instead."""

TIMELESS = "inputs"


def block_record(block: Span) -> str:
    return f"{day_of(block.start)}/inputs"


def note_timeless(store: Store, by_role: dict[str, Files]) -> None:
    """Record the inputs that every unit of a store rests on, such as the DEM."""
    store.note(TIMELESS, {"roles": by_role}, durable=True)


def note_block(store: Store, block: Span, files: Files) -> None:
    store.note(block_record(block), {"stop": block.stop, "files": files}, durable=True)


def timeless(store: Store) -> dict[str, Files]:
    """Return the inputs of all time by role. A store of format version 1 has only those in its attributes."""
    if roles := store.record(TIMELESS).get("roles"):
        return roles
    listed = json.loads(store.attrs().get("tprad_inputs", "{}"))
    return {
        role: {file["file"]: file["sha256"] for file in listed[role]["files"]}
        for role in ("dem", "orography")
        if role in listed
    }


def blocks(store: Store) -> Iterator[tuple[Span, Files]]:
    """Yield each block that has been begun, with its inputs."""
    folders = store.block_folders()
    records = store.records([f"{folder}/inputs" for folder in folders])
    for folder, record in zip(folders, records, strict=True):
        if "files" in record:
            yield Span(midnight(dt.date.fromisoformat(folder)), record["stop"]), record["files"]


def monthly_store(climatology: Store) -> Store:
    """Return the store whose inputs are a climatology's too."""
    return Store(climatology.path.with_name(climatology.path.name.replace("climatology", "monthly")))


def files(store: Store, span: Span | None = None) -> list[tuple[str, str]]:
    """Return the name and hash of every input of a store, or of its blocks that touch a span of time.

    One name comes twice if different blocks were made from different contents of that file.
    """
    found = {file for by_name in timeless(store).values() for file in by_name.items()}
    if store.path.stem.endswith("climatology"):
        return sorted(found.union(files(monthly_store(store))))
    for block, by_name in blocks(store):
        if span is None or block.overlaps(span):
            found.update(by_name.items())
    return sorted(found)


def changes(before: Iterable[tuple[str, str]], after: Iterable[tuple[str, str]]) -> list[tuple[str, str]]:
    """Return the files that differ between two lists of names and hashes, each with "changed", "is new" or "is gone".

    A file that has only been renamed is no change.
    """
    before, after = list(before), list(after)
    old_digests = {sha256 for _, sha256 in before}
    new_digests = {sha256 for _, sha256 in after}
    old_names = {name for name, _ in before}
    new_names = {name for name, _ in after} | {PurePosixPath(name).name for name, _ in after}
    found = []
    for name, sha256 in after:
        if sha256 not in old_digests:
            was_there = name in old_names or PurePosixPath(name).name in old_names
            found.append((name, "changed" if was_there else "is new"))
    found += [(name, "is gone") for name, sha256 in before if sha256 not in new_digests and name not in new_names]
    return found
