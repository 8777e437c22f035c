"""Versions of a dataset: a folder each, and `current.json`, which names the published one."""

import datetime as dt
import json
from pathlib import Path
from typing import Any

from pipeline.core.base import storage
from pipeline.core.base.errors import InputError

FORMAT_VERSION = 1
BASE = "."  # the stores that lie in the output folder itself


def _pointer(root: Path) -> dict[str, Any]:
    path = root / "current.json"
    try:
        content = json.loads(path.read_bytes())
        if content["format_version"] > FORMAT_VERSION:
            raise InputError(f"{path} has a later format version than this tprad knows. Upgrade tprad.")
        return {"version": str(content["version"]), "previous": list(content["previous"])}
    except (FileNotFoundError, NotADirectoryError):
        return {"version": BASE, "previous": []}
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} is damaged. Delete it, and name a version with `tprad versions --publish`.") from None


def current(root: Path) -> str:
    return _pointer(root)["version"]


def folder(root: Path, version: str | None = None) -> Path:
    """By default the current one's."""
    version = version or current(root)
    return root if version == BASE else root / version


def has_stores(path: Path) -> bool:
    return (path / "terrain.zarr" / "zarr.json").exists()


def existing(root: Path) -> list[str]:
    children = sorted(path.name for path in root.iterdir() if path.is_dir()) if root.exists() else []
    return [name for name in (BASE, *children) if has_stores(folder(root, name))]


def published_before(root: Path) -> list[str]:
    return _pointer(root)["previous"]


def previous(root: Path) -> str:
    if not (earlier := _pointer(root)["previous"]):
        raise InputError(f"{root}: no version was published before {current(root)!r}, so there is none to go back to.")
    return earlier[-1]


def publish(root: Path, version: str, back: bool = False) -> None:
    """One write, so that readers follow the old version or the new one."""
    old = _pointer(root)
    kept = [old["version"]] if old["version"] != version and has_stores(folder(root, old["version"])) else []
    pointer = {"version": version, "previous": old["previous"][:-1] if back else old["previous"] + kept}
    now = dt.datetime.now(dt.UTC).isoformat(timespec="seconds")
    content = json.dumps({"format_version": FORMAT_VERSION, **pointer, "published": now})
    storage.write(root / "current.json", content.encode(), durable=True)
