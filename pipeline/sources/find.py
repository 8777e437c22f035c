"""Finds the files that a configured path means, and reads and writes small JSON files."""

import glob
import os
import re
from collections.abc import Iterator
from pathlib import Path

from pipeline.core.base import storage
from pipeline.core.base.errors import InputError
from pipeline.core.settings import Config


def is_zarr(path: Path) -> bool:
    return (path / "zarr.json").is_file() or (path / ".zgroup").is_file()


def find(config: Config, key: str, patterns: list[str], names: str, warnings: list[str] | None = None) -> list[Path]:
    """Expand files, glob patterns and folders. In folders, take the names that match the expression `names`.

    A pattern that finds nothing is an error. Where files may have been archived, it is added to `warnings` instead.
    """
    found: set[Path] = set()
    for pattern in patterns:
        path = config.locate(pattern)
        if storage.is_remote(path):
            files = _listed(path, names)
        else:
            base = config.locate(".")
            matches = [path] if path.exists() else [base / m for m in _glob(os.path.expanduser(pattern), base)]  # noqa: PTH111
            files = [
                file for match in matches for file in _walk(match.parent.resolve() / match.name, names, config.root)
            ]
        if warnings is not None and not storage.is_remote(path):
            files = [file for file in files if file.exists()]  # a link may outlast the file that it led to
        if not files and warnings is not None:
            warnings.append(f"{key}: no input file at {path}. Those that earlier runs saw count as archived.")
        elif not files:
            raise InputError(
                f"{config.file}: {key}: no input file at {path}. Correct the path, or put the files there."
            )
        found.update(files)
    return sorted(found, key=str)


def _glob(pattern: str, base: Path) -> list[str]:
    return glob.glob(pattern, root_dir=base, recursive=True)  # noqa: PTH207 - Path.glob takes no absolute pattern


def _walk(path: Path, names: str, output: Path) -> Iterator[Path]:
    if not path.is_dir() or is_zarr(path):
        yield Path(os.path.normpath(path))
        return
    for entry in os.scandir(path.resolve()):
        child = Path(entry.path)
        if entry.name.startswith("."):
            continue
        if not entry.is_dir():
            yield from [child] * bool(re.search(names, entry.name, re.IGNORECASE))
        elif child.resolve() != output and not (child / "work" / "manifest.json").exists():
            yield from _walk(child, names, output)


def _listed(path: Path, names: str) -> list[Path]:
    fs, name = storage.filesystem(path)
    keys = fs.glob(name) if glob.has_magic(name) else [name] if is_zarr(path) else fs.find(name)
    wanted = [
        key
        for key in keys
        if glob.has_magic(name) or key == name or re.search(names, key.rsplit("/")[-1], re.IGNORECASE)
    ]
    return [storage.parse(f"s3://{key}") for key in wanted]


def name_some(paths: list[Path]) -> str:
    """The first of some files, for a message."""
    return f"{paths[0]}" + (f" (and {len(paths) - 1} more)" if len(paths) > 1 else "")
