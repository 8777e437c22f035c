"""Opens what earlier runs have recorded of a version's inputs, and holds the DEM to it."""

from collections.abc import Sequence
from fnmatch import fnmatchcase
from pathlib import Path

from pipeline.core.base.errors import InputError
from pipeline.core.provenance import handover
from pipeline.core.provenance.ledger import Ledger
from pipeline.core.provenance.manifest import Manifest
from pipeline.core.provenance.names import Names
from pipeline.core.settings import Config
from pipeline.core.store import versions
from pipeline.core.store.store import Store
from pipeline.engine import adoption

GRANULE_ROLES = ("clouds", "geolocation", "aerosol", "ozone", "albedo", "samples")


def opened(config: Config) -> Manifest:
    """Return the manifest of the configuration's version, with its ledger.

    Any other version than the current one learns what that has seen, so that it is not made without archived files.
    """
    folder = config.folder
    current = versions.folder(config.root)
    if folder == current:
        return as_saved(config, folder)
    latest = as_saved(config, current).ledger
    manifest = as_saved(config, folder)
    ledger = manifest.ledger
    if ledger.entries():
        ledger.sources |= sources(config, ledger)
        handover.catch_up(ledger, latest)
    else:
        ledger.start_from(latest)
    return manifest


def as_saved(config: Config, folder: Path) -> Manifest:
    """Return the manifest of a version's folder, with the ledger that it has or that its stores give."""
    ledger = Ledger(folder, Names(config))
    manifest = Manifest(_cache(folder), ledger, _cache_to_start_from(config))
    if not ledger.load() and versions.has_stores(folder):
        adoption.adopt(folder, manifest)
    return manifest


def sources(config: Config, ledger: Ledger) -> dict[str, list[str]]:
    """Return the format and the paths of each input with a time."""
    tables = {role: getattr(config.inputs, role) for role in ("forcing", *GRANULE_ROLES)}
    return {role: [table.format, *map(ledger.names.in_text, table.path)] for role, table in tables.items() if table}


def _cache(folder: Path) -> Path:
    return folder / "work" / "manifest.json"


def _cache_to_start_from(config: Config) -> Path | None:
    """A version that has found nothing new has no cache of its own, and goes on with that of an earlier one."""
    latest_first = [versions.current(config.root), *reversed(versions.published_before(config.root))]
    caches = (_cache(versions.folder(config.root, name)) for name in latest_first)
    return next((cache for cache in caches if cache.exists()), None)


def forget(config: Config, ledger: Ledger, patterns: Sequence[str]) -> None:
    """Take the files whose relative paths match out of the ledger, so that they no longer count as archived."""
    for pattern in patterns:
        matching = [
            entry for entry in ledger.entries() if fnmatchcase(entry.name, pattern) or Path(entry.name).name == pattern
        ]
        if not matching:
            raise InputError(
                f"{config.folder}: no recorded input is called {pattern!r}. Give a path as inputs.json there has it."
            )
        ledger.remove(matching)


def refuse_a_smaller_dem(manifest: Manifest, terrain: Store, files: list[Path], uncovered_cells: int) -> None:
    """Raise if the terrain would lose ground: the DEM has lost files and gained none, or covers less of the domain."""
    known = manifest.ledger.entries("dem")
    if not known:
        return
    digests = {manifest.digest(path) for path in files}
    names = {manifest.ledger.name_of(path) for path in files} | {path.name for path in files}
    gone = [entry for entry in known if entry.sha256 not in digests and entry.name not in names]
    has_new_content = bool(digests - {entry.sha256 for entry in known})
    if gone and not has_new_content:
        more = f" (and {len(gone) - 1} more)" if len(gone) > 1 else ""
        raise InputError(
            f"{gone[0].name}{more} is gone from the DEM that {terrain.path} was made from. Restore it: every run needs "
            "the whole DEM. To work without it, make a new version with `tprad reprocess --version NAME`."
        )
    if uncovered_cells and uncovered_cells > _voids(terrain):
        raise InputError(
            f"inputs.dem.path no longer covers {uncovered_cells:,} cells of the domain, which {terrain.path} has "
            "heights for. Add the missing tiles, or make a new version with `tprad reprocess --version NAME`."
        )


def _voids(terrain: Store) -> float:
    """Return the number of cells without a height, which is infinite while it is not known."""
    notes = [record.get("notes", {}) for record in terrain.records(terrain.unit_names())]
    return sum(note["voids"] for note in notes) if notes and all(notes) else float("inf")
