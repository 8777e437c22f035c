"""Finds the files that a configured path means, on disk or in S3."""

import functools
import glob
import os
import re
from collections.abc import Iterator
from pathlib import Path

from pipeline.core.base import storage
from pipeline.core.base.errors import InputError
from pipeline.core.settings import Config


def is_zarr(path: Path) -> bool:
    """Return whether a path is a Zarr store, of format 3 or 2."""
    return (path / "zarr.json").is_file() or (path / ".zgroup").is_file()


def find(
    config: Config,
    key: str,
    patterns: list[str],
    names: str,
    warnings: list[str] | None = None,
) -> list[Path]:
    """Return the sorted files that some paths, glob patterns and folders stand for.

    A Zarr store counts as one file. A pattern that finds nothing raises InputError.

    key : the configuration key that holds `patterns`, for messages
    names : a regular expression that picks files from folders by name, in any case
    warnings : where files may have been archived, a list that gets a sentence in place of the error
    """
    may_be_archived = warnings is not None
    all_files: set[Path] = set()
    for pattern in patterns:
        path = config.locate(pattern)
        if storage.is_remote(path):
            files = _remote_files(path, names)
        else:
            files = _local_files(config, pattern, names, skips_dead_links=may_be_archived)

        if files:
            all_files.update(files)
            continue
        problem = f"{key}: no input file at {path}."
        if warnings is None:
            raise InputError(f"{config.file}: {problem} Correct the path, or put the files there.")
        warnings.append(f"{problem} Those that earlier runs saw count as archived.")
    return sorted(all_files, key=str)


def name_some(paths: list[Path]) -> str:
    """Return the first of some files and the number of the others, for a message."""
    others = len(paths) - 1
    if others > 0:
        return f"{paths[0]} (and {others} more)"
    return str(paths[0])


def _local_files(config: Config, pattern: str, names: str, skips_dead_links: bool) -> list[Path]:
    """Return the files on disk that one pattern stands for. A dead link has outlasted the file that it led to."""
    output = config.root
    resolved = functools.cache(Path.resolve)  # thousands of matches may share a folder
    files: list[Path] = []
    for match in _local_matches(config, pattern):
        # Links among the folders are resolved, but a linked file keeps its own name.
        path = resolved(match.parent) / match.name
        files.extend(_walk(path, names, output, skips_dead_links))
    return files


def _local_matches(config: Config, pattern: str) -> list[Path]:
    """Return the path itself if it exists, and otherwise its matches as a glob pattern."""
    path = config.locate(pattern)
    if path.exists():
        return [path]
    base = config.locate(".")
    expanded = os.path.expanduser(pattern)  # noqa: PTH111
    # Path.glob takes no absolute pattern.
    matches = glob.glob(expanded, root_dir=base, recursive=True)  # noqa: PTH207
    return [base / match for match in matches]


def _walk(path: Path, names: str, output: Path, skips_dead_links: bool) -> Iterator[Path]:
    """Yield a file or a Zarr store itself, or the files below a folder whose names match.

    Hidden entries are skipped, and so are the folder `output` and the outputs of other runs.
    """
    if not path.is_dir() or is_zarr(path):
        file = Path(os.path.normpath(path))
        if not skips_dead_links or file.exists():
            yield file
        return
    folder = path.resolve()
    name_pattern = re.compile(names, re.IGNORECASE)
    for entry in os.scandir(folder):
        if entry.name.startswith("."):
            continue
        child = folder / entry.name
        if entry.is_dir():
            if not _is_output(child, output):
                yield from _walk(child, names, output, skips_dead_links)
        elif name_pattern.search(entry.name):
            is_skipped = skips_dead_links and entry.is_symlink() and not child.exists()
            if not is_skipped:
                yield child


def _is_output(folder: Path, output: Path) -> bool:
    """Return whether a folder is `output`, or holds the manifest of any run."""
    manifest = folder / "work" / "manifest.json"
    return folder.resolve() == output or manifest.exists()


def _name_matches(name: str, names: str) -> bool:
    return re.search(names, name, re.IGNORECASE) is not None


def _remote_files(path: Path, names: str) -> list[Path]:
    """Return the objects in S3 that a key, a prefix or a glob pattern stands for."""
    filesystem, location = storage.filesystem(path)
    if glob.has_magic(location):
        keys = filesystem.glob(location)
    elif is_zarr(path):
        keys = [location]
    else:
        keys = []
        for key in filesystem.find(location):
            file_name = key.rsplit("/")[-1]
            if key == location or _name_matches(file_name, names):
                keys.append(key)
    return [storage.parse(f"s3://{key}") for key in keys]
