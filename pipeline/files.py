"""Finds the files that a configured path means, and writes small files whole or not at all."""

import glob
import json
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pipeline.errors import InputError
from pipeline.settings import Config


def is_zarr(path: Path) -> bool:
    return (path / "zarr.json").is_file() or (path / ".zgroup").is_file()


def find(config: Config, key: str, patterns: list[str], names: str) -> list[Path]:
    """Expand files, glob patterns and folders. In folders, take the names that match the expression `names`."""
    found: set[Path] = set()
    for pattern in patterns:
        path = config.locate(pattern)
        base = config.locate(".")
        matches = [path] if path.exists() else [base / m for m in _glob(os.path.expanduser(pattern), base)]  # noqa: PTH111
        files = [file for match in matches for file in _walk(match, names, config.locate(config.output.path).resolve())]
        if not files:
            raise InputError(
                f"{config.file}: {key}: no input file at {path}. Correct the path, or put the files there."
            )
        found.update(files)
    return sorted(found)


def _glob(pattern: str, base: Path) -> list[str]:
    return glob.glob(pattern, root_dir=base, recursive=True)  # noqa: PTH207 - Path.glob takes no absolute pattern


def _walk(path: Path, names: str, output: Path) -> Iterator[Path]:
    if not path.is_dir() or is_zarr(path):
        yield Path(os.path.normpath(path.parent.resolve() / path.name))
        return
    for child in path.iterdir():
        if child.name.startswith(".") or (child.is_dir() and (child / "work" / "manifest.json").exists()):
            continue
        if child.resolve() != output if child.is_dir() else re.search(names, child.name, re.IGNORECASE):
            yield from _walk(child, names, output)


def name_some(paths: list[Path]) -> str:
    """The first of some files, for a message."""
    return f"{paths[0]}" + (f" (and {len(paths) - 1} more)" if len(paths) > 1 else "")


def write_json(path: Path, content: Any) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    draft.write_text(json.dumps(content), encoding="utf-8")
    draft.replace(path)


def read_json(path: Path) -> dict[str, Any]:
    """Empty if the file is absent or damaged."""
    try:
        content = json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError, ValueError):
        return {}
    return content if isinstance(content, dict) else {}
