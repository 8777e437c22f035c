"""Lists the files that some paths stand for, picks those to open, and names a group of them again in few patterns."""

import fnmatch
import glob
import os
import re
import statistics
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from pipeline.core.base import storage
from pipeline.core.base.errors import InputError
from pipeline.core.store import versions
from pipeline.operations.inspection.finding import as_argument
from pipeline.sources import find

OPENED_AT_EACH_END = 3  # the files of a long series that are opened at its start and at its end
OPENED_BETWEEN = 6
OPENED_IF_SMALL = 12  # the most files of a long series that are opened because they may be truncated
SMALL_SHARE = 0.9  # of the series' median size

_DIGITS = re.compile(r"\d+")


@dataclass
class Inventory:
    """The files under some paths. A Zarr store, and the output folder of a run, count as one file."""

    given: list[Path]  # files, folders and patterns
    files: list[Path] = field(default_factory=list)  # sorted, and spelt as the given paths are
    faults: dict[Path, str] = field(default_factory=dict)  # a message for each file that cannot be read

    def patterns(self, group: Sequence[Path], names: str, base: Path | None = None) -> list[str]:
        """Return a few paths and patterns from which a run takes the files of a group, and no others.

        names : the regular expression by which the run picks files from a folder
        base : the folder to which they are to be relative; by default they are spelt as they were given
        """
        # An unreadable file of the group's own series is to be downloaded again, and not to be left out.
        own_series = set(map(series_of, group))
        welcome = {*group, *(file for file in self.faults if series_of(file) in own_series)}
        others = [file for file in self.files if file not in welcome]
        picked_others = [file for file in others if _is_picked(file, names)]
        picks_all = all(_is_picked(file, names) for file in group)

        patterns = []
        remaining = list(group)
        for given in self.given:
            is_pattern = not given.exists()
            if is_pattern and not others and len(self.given) == 1:
                return [_spelt_pattern(given, base)]
            outside = [file for file in remaining if given not in file.parents]
            holds_others = any(given in file.parents for file in picked_others)
            if len(outside) < len(remaining) and picks_all and not holds_others:
                patterns.append(spelt(given, base))
                remaining = outside
        return patterns + list(_by_folder(remaining, welcome, base))


def take(paths: str | Path | Sequence[str | Path]) -> Inventory:
    """Return the files that some paths, folders and patterns stand for. Raises InputError if one has none."""
    if isinstance(paths, str | Path):
        paths = [paths]
    if not paths or not all(str(path).strip() for path in paths):
        raise InputError("A path is empty. Give a file, a folder or a pattern.")
    inventory = Inventory([storage.parse(path) for path in paths])
    found: set[Path] = set()
    for given in inventory.given:
        if storage.is_remote(given):
            raise InputError(f"{given}: only files on a disk can be inspected. Copy a few of them there.")
        try:
            matches = [given] if os.path.lexists(given) else map(Path, glob.glob(str(given), recursive=True))  # noqa: PTH207
            files = [file for match in matches for file in _walk(match, inventory.faults, set())]
        except ValueError as error:
            raise InputError(f"{str(given)!r} is no path ({error}). Correct it.") from None
        if not files:
            raise InputError(f"{given}: there is no file there. Correct the path, or put the files there.")
        found.update(files)
    inventory.files = sorted(found, key=str)
    return inventory


def is_output(folder: Path) -> bool:
    """Say whether a folder is where a run has written its stores."""
    return (folder / "work" / "manifest.json").exists() or versions.has_stores(folder)


def series_of(path: Path) -> str:
    """Return what the files of one series share, which is their path but for its numbers."""
    return _DIGITS.sub("#", str(path))


def in_series(paths: Iterable[Path]) -> list[list[Path]]:
    """Return some files in series, in their order."""
    by_series = defaultdict(list)
    for path in paths:
        by_series[series_of(path)].append(path)
    return list(by_series.values())


def sample(paths: list[Path], most: int) -> list[Path]:
    """Return the files to open: all if there are at most `most`, and otherwise some of each series."""
    if len(paths) <= most:
        return paths
    chosen: set[Path] = set()
    for series in in_series(paths):
        spread = np.linspace(0, len(series) - 1, OPENED_BETWEEN + 2).astype(int)
        chosen.update(series[:OPENED_AT_EACH_END], series[-OPENED_AT_EACH_END:], [series[index] for index in spread])

        sizes = {path: path.stat().st_size for path in series}
        small_size = SMALL_SHARE * statistics.median(sizes.values())
        smallest = sorted(series, key=sizes.__getitem__)[:OPENED_IF_SMALL]
        chosen.update(path for path in smallest if sizes[path] < small_size)
    return [path for path in paths if path in chosen]


def _walk(path: Path, faults: dict[Path, str], visited: set[Path]) -> Iterator[Path]:
    """Yield a file, or all that lies below a folder and is not hidden. What cannot be opened also gets a fault."""
    try:
        if not path.is_dir():
            if not path.is_file():
                faults[path] = f"{path}: it is no ordinary file, or a link that leads nowhere. Restore the file."
            yield path
        elif find.is_zarr(path) or is_output(path):
            yield path
        elif path.resolve() not in visited:
            visited.add(path.resolve())
            for child in sorted(path.iterdir()):
                if not child.name.startswith("."):
                    yield from _walk(child, faults, visited)
    except OSError as error:
        faults[path] = f"{path}: cannot read it ({error.strerror}). Check the path and its permissions."
        yield path


def _is_picked(path: Path, names: str) -> bool:
    return re.search(names, path.name, re.IGNORECASE) is not None or path.is_dir()


def _by_folder(files: list[Path], welcome: set[Path], base: Path | None) -> Iterator[str]:
    """Yield a pattern for the files of each folder or series where it matches only welcome ones, else their paths."""
    by_folder = defaultdict(list)
    for file in files:
        by_folder[file.parent].append(file)
    for folder, members in by_folder.items():
        other_names = [entry.name for entry in folder.iterdir() if entry not in welcome]
        groups = [members] if _pattern_of(members, other_names) else in_series(members)
        for group in groups:
            pattern = _pattern_of(group, other_names)
            if pattern:
                yield _joined(glob.escape(spelt(folder, base)), pattern)
            else:
                yield from (spelt(file, base) for file in group)


def _pattern_of(group: list[Path], other_names: list[str]) -> str | None:
    """Return a pattern with one wildcard for several files, or None if it would match another name too."""
    if len(group) == 1:
        return None
    names = [file.name for file in group]
    start = os.path.commonprefix(names)  # noqa: RUF071 - of names, and not of paths
    end = os.path.commonprefix([name[len(start) :][::-1] for name in names])[::-1]  # noqa: RUF071
    # Without the digits next to the wildcard, the pattern also takes in the files that come later.
    for first, last in ((start.rstrip("0123456789"), end.lstrip("0123456789")), (start, end)):
        pattern = f"{glob.escape(first)}*{glob.escape(last)}"
        if not fnmatch.filter(other_names, pattern):
            return pattern
    return None


def _joined(folder: str, name: str) -> str:
    return f"{folder.rstrip('/')}/{name}"


def _spelt_pattern(pattern: Path, base: Path | None) -> str:
    """Return a pattern as `spelt` does a path. The folders before its first wildcard are taken literally."""
    folder = next(parent for parent in pattern.parents if not glob.has_magic(str(parent)))
    return _joined(glob.escape(spelt(folder, base)), str(pattern.relative_to(folder)))


def spelt(path: Path, base: Path | None) -> str:
    """Return a path as it was given, or else relative to a folder.

    A path that shares no folder with that one, such as a path on another drive, is absolute. The two would not be
    moved together.
    """
    if base is None:
        return as_argument(path)
    real_path = path.resolve() if path.is_dir() else path.parent.resolve() / path.name
    real_base = base.resolve()
    if real_path.parts[:2] != real_base.parts[:2]:
        return as_argument(real_path)
    return as_argument(Path(os.path.relpath(real_path, real_base)))
