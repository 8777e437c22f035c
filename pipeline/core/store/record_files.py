"""Reads, writes and lists a store's records, which are small JSON files under `records/units`.

A unit's record is named for its tile, and for its block's first day if the store has time: "2024-01-31/r0c384".
Each function takes the path of the store.
"""

from collections.abc import Iterator
from pathlib import Path

from pipeline.core.base import storage
from pipeline.core.base.json_files import JsonTable, parse_json, write_json

FORMAT_VERSION = 2  # it differs from 1 only in the checksum; see checksums.py
FOLDER = "records/units"
_RECORD_OF_A_UNIT = "r*.json"  # a tile's name begins with "r", unlike the lists of inputs beside it


def write(store_path: Path, name: str, content: JsonTable, durable: bool) -> None:
    """Replace a record."""
    record = {"format_version": FORMAT_VERSION} | content
    write_json(store_path / FOLDER / f"{name}.json", record, durable)


def read(store_path: Path, names: list[str]) -> Iterator[JsonTable]:
    """Yield the record of each name. It is empty if the file is absent or damaged."""
    if storage.is_remote(store_path):
        return _read_remote(store_path, names)
    return _read_from_disk(store_path, names)


def _read_from_disk(store_path: Path, names: list[str]) -> Iterator[JsonTable]:
    """Planning reads records by the hundred thousand, so this does without `Path` and without a buffer."""
    folder = f"{store_path}/{FOLDER}"
    for name in names:
        try:
            with open(f"{folder}/{name}.json", "rb", buffering=0) as stream:  # noqa: PTH123
                raw = stream.read()
        except (FileNotFoundError, NotADirectoryError):
            yield {}
        else:
            yield parse_json(raw)


def _read_remote(store_path: Path, names: list[str]) -> Iterator[JsonTable]:
    """Ask for all the records at once. Any failure but an absent file is raised before the first is yielded."""
    remote, root = storage.filesystem(store_path)
    paths = [f"{root}/{FOLDER}/{name}.json" for name in names]
    answers = remote.cat_ranges(paths, None, None, on_error="return")
    for answer in answers:
        if isinstance(answer, Exception) and not isinstance(answer, FileNotFoundError):
            raise answer
    for answer in answers:
        if isinstance(answer, bytes):
            yield parse_json(answer)
        else:
            yield {}


def block_folders(store_path: Path) -> list[str]:
    """Return the names of the blocks that have records, which are their first days, in order."""
    try:
        names = [path.name for path in (store_path / FOLDER).iterdir()]
    except FileNotFoundError:
        return []
    return sorted(name for name in names if name[:1].isdigit())


def unit_names(store_path: Path, block_folder: str) -> list[str]:
    """Return the names of the units that have a record, in order: in one block's folder, or in all if it is ""."""
    top = store_path / FOLDER
    searched = top / block_folder if block_folder else top
    prefix = f"{top}/"
    names = []
    for path in searched.rglob(_RECORD_OF_A_UNIT):
        relative_path = str(path).removeprefix(prefix)
        names.append(relative_path.removesuffix(".json"))
    return sorted(names)
