"""Judges whether units are complete. Plans and readers both ask `examine`, so they cannot disagree.

A unit is complete if its record lists a shard of each array, and each shard is there with the recorded size.
Checksums are left to `tprad verify`.

Whether a complete unit is also up to date is a separate question. A plan answers it from the fingerprint that it
expects (`Store.states`), and a reader, which has no configuration, from the store's `outdated` list.
"""

import os
from collections.abc import Callable, Iterator
from pathlib import Path

from pipeline.core.base import storage
from pipeline.core.base.json_files import JsonTable
from pipeline.core.store import record_files

ShardSize = Callable[[str, str], int | None]
"""Gives the size of a shard [bytes] by its array's name and its key, or None if there is no such shard."""


def examine(store_path: Path, units: list[str], arrays: list[str]) -> Iterator[tuple[JsonTable, str]]:
    """Yield each unit's record, with the reason why it is not complete in `arrays`. That is "" if it is complete."""
    shard_size = _shard_sizes(store_path)
    for record in record_files.read(store_path, units):
        try:
            fault = _fault(record, arrays, shard_size)
        except (KeyError, TypeError):
            fault = "its record is damaged"
        yield record, fault


def _fault(record: JsonTable, arrays: list[str], shard_size: ShardSize) -> str:
    """Return why a unit is not complete, or "". A record of the wrong form raises KeyError or TypeError."""
    shards = record.get("shards")
    if not isinstance(shards, dict):
        return record.get("marked", "it has not been computed")
    for array in arrays:
        if array not in shards:
            return f"it was computed without {array}"
        shard = shards[array]
        size = shard_size(array, shard["key"])
        if size == shard["bytes"]:
            continue
        if size is None:
            return f"its shard of {array} is gone"
        return f"its shard of {array} is truncated or altered"
    return ""


def _shard_sizes(store_path: Path) -> ShardSize:
    if storage.is_remote(store_path):
        return _remote_shard_sizes(store_path)
    return _shard_sizes_on_disk(store_path)


def _shard_sizes_on_disk(store_path: Path) -> ShardSize:
    """Planning asks for sizes by the hundred thousand, so this does without `Path`."""
    root = str(store_path)

    def shard_size(array: str, key: str) -> int | None:
        try:
            return os.stat(f"{root}/{array}/{key}").st_size  # noqa: PTH116
        except FileNotFoundError:
            return None

    return shard_size


def _remote_shard_sizes(store_path: Path) -> ShardSize:
    """To save requests, all the shards under one number of the first axis, such as "dsr/c/12", are listed at once."""
    listings: dict[str, dict[str, JsonTable]] = {}

    def shard_size(array: str, key: str) -> int | None:
        remote, root = storage.filesystem(store_path)
        first_step = "/".join(key.split("/")[:2])
        folder = f"{root}/{array}/{first_step}"
        if folder not in listings:
            listings[folder] = remote.find(folder, detail=True)
        details = listings[folder].get(f"{root}/{array}/{key}", {})
        return details.get("size")

    return shard_size
