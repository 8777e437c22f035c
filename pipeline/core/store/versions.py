"""Versions of a dataset: a folder each, and `current.json`, which names the published one.

Throughout, `root` is the output folder, which holds them.
"""

import datetime as dt
import json
from pathlib import Path
from typing import NamedTuple

from pipeline.core.base.errors import InputError
from pipeline.core.base.json_files import write_json

FORMAT_VERSION = 1
FILE_NAME = "current.json"
BASE = "."  # the version whose stores lie in the output folder itself


class _Pointer(NamedTuple):
    """What `current.json` says."""

    version: str
    previous: list[str]  # the versions to go back to, the latest last


def _read_pointer(root: Path) -> _Pointer:
    """Return what `current.json` says. Without that file, BASE is the current version."""
    path = root / FILE_NAME
    try:
        content = json.loads(path.read_bytes())
        if content["format_version"] > FORMAT_VERSION:
            raise InputError(f"{path} has a later format version than this tprad knows. Upgrade tprad.")
        return _Pointer(str(content["version"]), list(content["previous"]))
    except (FileNotFoundError, NotADirectoryError):
        return _Pointer(BASE, [])
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} is damaged. Delete it, and name a version with `tprad versions --publish`.") from None


def current(root: Path) -> str:
    """Return the name of the published version."""
    return _read_pointer(root).version


def folder(root: Path, version: str | None = None) -> Path:
    """Return the folder of a version, by default the current one."""
    version = version or current(root)
    if version == BASE:
        return root
    return root / version


def has_stores(path: Path) -> bool:
    """Say whether a folder holds a version, which it does from the moment that a terrain store is made."""
    return has_grid(path) or (path / "points_terrain.zarr" / "zarr.json").exists()


def has_grid(path: Path) -> bool:
    """Say whether a folder holds the terrain of the grid, on which every gridded product rests."""
    return (path / "terrain.zarr" / "zarr.json").exists()


def existing(root: Path) -> list[str]:
    """Return the versions that have stores: BASE first, and the others by name."""
    names = [BASE]
    if root.exists():
        names += sorted(path.name for path in root.iterdir() if path.is_dir())
    return [name for name in names if has_stores(folder(root, name))]


def published_before(root: Path) -> list[str]:
    """Return the versions that rollbacks would go back to, the latest last."""
    return _read_pointer(root).previous


def previous(root: Path) -> str:
    """Return the version that a rollback would go back to, and raise InputError if there is none."""
    earlier = published_before(root)
    if not earlier:
        raise InputError(f"{root}: no version was published before {current(root)!r}, so there is none to go back to.")
    return earlier[-1]


def publish(root: Path, version: str, back: bool = False) -> None:
    """Make a version the current one. That is one write, so readers follow the old version or the new one.

    The version that it replaces joins the earlier ones. With `back`, which is a rollback, the latest of those is
    struck off instead.
    """
    old = _read_pointer(root)
    earlier = old.previous
    if back:
        earlier = earlier[:-1]
    elif old.version != version and has_stores(folder(root, old.version)):
        earlier = [*earlier, old.version]
    content = {
        "format_version": FORMAT_VERSION,
        "version": version,
        "previous": earlier,
        "published": dt.datetime.now(dt.UTC).isoformat(timespec="seconds"),
    }
    write_json(root / FILE_NAME, content, durable=True)
