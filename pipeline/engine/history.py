"""Opens what earlier runs have recorded of a version's inputs, and refuses a DEM that has shrunk since."""

import math
from collections.abc import Sequence
from fnmatch import fnmatchcase
from pathlib import Path

from pipeline.core.base.errors import InputError
from pipeline.core.provenance import handover
from pipeline.core.provenance.ledger import Entry, Ledger
from pipeline.core.provenance.manifest import Manifest
from pipeline.core.provenance.names import Names
from pipeline.core.settings import Config
from pipeline.core.store import versions
from pipeline.core.store.store import Store
from pipeline.engine import adoption

# The inputs that come as satellite files, or may.
GRANULE_ROLES = ("clouds", "geolocation", "aerosol", "ozone", "albedo", "samples", "shortwave")


def open_manifest(config: Config) -> Manifest:
    """Return the manifest of the configuration's version, with its ledger.

    A version that is not the current one also learns the current one's inputs. Otherwise it would know nothing of
    the archived files, and be made without them.
    """
    folder = config.folder
    current_folder = versions.folder(config.root)
    if folder == current_folder:
        return as_saved(config, folder)

    current_ledger = as_saved(config, current_folder).ledger
    manifest = as_saved(config, folder)
    ledger = manifest.ledger
    if ledger.entries():
        ledger.sources |= sources(config, ledger)
        handover.catch_up(ledger, current_ledger)
    else:
        ledger.start_from(current_ledger)
    return manifest


def as_saved(config: Config, folder: Path) -> Manifest:
    """Return the manifest of a version's folder, with the ledger that it has or that its stores give."""
    ledger = Ledger(folder, Names(config))
    manifest = Manifest(_manifest_path(folder), ledger, otherwise=_latest_manifest_path(config))
    has_ledger = ledger.load()
    if not has_ledger and versions.has_stores(folder):
        adoption.adopt(folder, manifest)
    return manifest


def _manifest_path(folder: Path) -> Path:
    return folder / "work" / "manifest.json"


def _latest_manifest_path(config: Config) -> Path | None:
    """Return the manifest of the last published version that has one.

    A version that has found nothing new has none of its own, and goes on with that of an earlier one.
    """
    root = config.root
    latest_first = [versions.current(root), *reversed(versions.published_before(root))]
    for version in latest_first:
        path = _manifest_path(versions.folder(root, version))
        if path.exists():
            return path
    return None


def sources(config: Config, ledger: Ledger) -> dict[str, list[str]]:
    """Return, by role, the format and then the relative paths of each configured input that has time."""
    by_role = {}
    for role in ("forcing", "pressure_levels", *GRANULE_ROLES):
        table = getattr(config.inputs, role)
        if table:
            paths = [ledger.names.in_text(path) for path in table.path]
            by_role[role] = [table.format, *paths]
    return by_role


def forget(config: Config, ledger: Ledger, patterns: Sequence[str]) -> None:
    """Take files out of the ledger, so that they no longer count as archived.

    Each pattern is a relative path, which may have wildcards, or a bare name. Raise InputError if one matches nothing.
    """
    for pattern in patterns:
        matching = [entry for entry in ledger.entries() if _matches(entry, pattern)]
        if not matching:
            raise InputError(
                f"{config.folder}: no recorded input is called {pattern!r}. Give a path as inputs.json there has it."
            )
        ledger.remove(matching)


def _matches(entry: Entry, pattern: str) -> bool:
    return fnmatchcase(entry.name, pattern) or Path(entry.name).name == pattern


def refuse_a_smaller_dem(manifest: Manifest, terrain: Store, files: list[Path], uncovered_cells: int) -> None:
    """Raise InputError if the terrain would lose ground: the DEM has lost files and gained none, or covers less.

    `files` are the DEM's files on disk, and `uncovered_cells` is the number of the domain's cells that they miss.
    """
    recorded_files = manifest.ledger.entries("dem")
    if not recorded_files:
        return
    lost = _lost_without_successor(recorded_files, files, manifest)
    if lost:
        subject = lost[0].name
        if len(lost) > 1:
            subject += f" (and {len(lost) - 1} more)"
        raise InputError(
            f"{subject} is gone from the DEM that {terrain.path} was made from. Restore it: every run needs "
            "the whole DEM. To work without it, make a new version with `tprad reprocess --version NAME`."
        )
    if uncovered_cells and uncovered_cells > _count_voids(terrain):
        raise InputError(
            f"inputs.dem.path no longer covers {uncovered_cells:,} cells of the domain, which {terrain.path} has "
            "heights for. Add the missing tiles, or make a new version with `tprad reprocess --version NAME`."
        )


def _lost_without_successor(entries: list[Entry], files: list[Path], manifest: Manifest) -> list[Entry]:
    """Return the entries of which neither the content nor the name is among `files`.

    If any of the files has a new content, it may have taken their place, and none counts as lost.
    """
    digests = {manifest.digest(path) for path in files}
    recorded_digests = {entry.sha256 for entry in entries}
    if not digests.issubset(recorded_digests):
        return []
    names = {manifest.ledger.name_of(path) for path in files}
    names.update(path.name for path in files)  # format version 1 records bare names
    return [entry for entry in entries if entry.sha256 not in digests and entry.name not in names]


def _count_voids(terrain: Store) -> float:
    """Return the number of cells without a height, which is infinite while it is not known."""
    records = terrain.records(terrain.unit_names())
    notes_of_units = [record.get("notes", {}) for record in records]
    if not notes_of_units or not all(notes_of_units):
        return math.inf
    return sum(notes["voids"] for notes in notes_of_units)
