"""Directs a release: checks the version, writes the files that the folder lacks, and then the texts and checksums.

SHA256SUMS is removed before any file changes and is written last, so only a complete release has one.
"""

import contextlib
import functools
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

import pandas as pd

from pipeline.core.base import storage
from pipeline.core.base.errors import InputError
from pipeline.core.base.hashes import source_digest
from pipeline.core.settings import Config
from pipeline.core.settings.dataset import DatasetTable
from pipeline.delivery.reports.tables import Analysis
from pipeline.delivery.stored import StoredProduct
from pipeline.engine import science
from pipeline.operations import verify
from pipeline.operations.mapping import Listener, Mapper, in_turn
from pipeline.operations.release import description, netcdf, parts, readiness, record
from pipeline.operations.release.parts import Part
from pipeline.operations.release.record import Entries, FileEntry

CHECKSUMS_NAME = "SHA256SUMS"
VALUES_WORTH_A_CLUSTER = 200_000_000  # fewer are written in about the time that local workers take to start
ANOTHER_FOLDER = "Choose an empty folder."

# What a killed release or a file manager may have left in a folder that is otherwise empty.
_HARMLESS_NAMES = (".DS_Store", "lost+found", netcdf.DRAFT_PATTERN)


def check_folder(folder: Path) -> None:
    """Raise InputError unless a folder is absent, empty, or holds a release."""
    if storage.is_remote(folder):
        raise InputError(f"{folder}: netCDF is written on a disk. Release into a folder, and upload that.")
    if any(part.endswith(".zarr") for part in folder.resolve().parts):
        raise InputError(f"{folder} lies in a Zarr store. {ANOTHER_FOLDER}")
    nearest_existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest_existing.is_dir():
        raise InputError(f"{nearest_existing} is a file. {ANOTHER_FOLDER}")
    if not folder.exists() or record.read(folder):
        return
    for member in folder.iterdir():
        if not any(member.match(pattern) for pattern in _HARMLESS_NAMES):
            raise InputError(f"{folder} holds other files than a release, such as {member.name}. {ANOTHER_FOLDER}")


def release(config: Config, folder: Path, products: Sequence[str], by: str | None, listener: Listener) -> Analysis:
    """Release a configuration's version into a folder that `check_folder` has passed. The caller holds the version."""
    stores = readiness.up_to_date_stores(config, products)
    stored = [StoredProduct(store.path) for store in stores]
    wanted = [part for product in stored for part in parts.divide(product, by, config.dataset)]
    earlier = record.read(folder)
    _require_same_products(folder, earlier, wanted)

    with verify.checking_on(config) as mapper:
        readiness.require_whole(stores, mapper, listener)
        kept = _intact_files(folder, earlier, wanted, mapper, listener)
        _clear(folder, earlier, wanted, kept)
        pending = [part for part in wanted if part.name not in kept]
        with _writing_on(config, mapper, pending) as writing_mapper:
            entries = _write_files(folder, config.dataset, wanted, kept, writing_mapper, listener)

    text_names = description.write(folder, science.settled(config), stored, entries)
    _write_checksums(folder, entries, [*text_names, record.FILE_NAME])

    notes = _notes_on_dataset(config)
    replaced_count = sum(1 for name, entry in earlier.items() if entry and name not in kept)
    if replaced_count:
        notes.append(f"{replaced_count:,} earlier file(s) were out of date or damaged, and are replaced.")
    return _summary(folder, wanted, entries, kept, text_names, notes)


def preview(config: Config, folder: Path, products: Sequence[str], by: str | None) -> str:
    """Say what a release would hold, and raise what it would before it verifies the stores. Nothing is written."""
    check_folder(folder)
    stores = readiness.up_to_date_stores(config.of_version(config.version), products)
    wanted = [part for store in stores for part in parts.divide(StoredProduct(store.path), by, config.dataset)]
    _require_same_products(folder, record.read(folder), wanted)
    file_counts = Counter(part.product for part in wanted)
    lines = [f"{product}: {count:,} netCDF file(s)" for product, count in file_counts.items()]
    return "\n".join([f"The stores are up to date. The release in {folder} would hold:", *lines])


def _require_same_products(folder: Path, earlier: Entries, wanted: list[Part]) -> None:
    """Refuse to delete the files of a product that this release would not write again."""
    released = {name.partition("/")[0] for name, entry in earlier.items() if entry}
    lost = released - {part.product for part in wanted}
    if lost:
        raise InputError(f"{folder} holds a release with {', '.join(sorted(lost))}, unlike this one. {ANOTHER_FOLDER}")


def _intact_files(
    folder: Path, earlier: Entries, wanted: list[Part], mapper: Mapper, listener: Listener
) -> dict[str, FileEntry]:
    """Return the entries of the finished files that are up to date, and that still have their checksum."""
    calls = []
    for part in wanted:
        entry = earlier.get(part.name)
        if entry and entry.fingerprint == part.fingerprint:
            calls.append(functools.partial(_check_file, folder, part.name, entry))

    intact = {}
    for done, (name, checked_entry) in enumerate(mapper(calls), start=1):
        listener.progress("check earlier files", done, len(calls))
        if checked_entry:
            intact[name] = checked_entry
    return intact


def _check_file(folder: Path, name: str, entry: FileEntry) -> tuple[str, FileEntry | None]:
    """Return a file's name, with its entry if the file is as it was written."""
    path = folder / name
    is_intact = path.is_file() and netcdf.checksum(path) == entry.sha256
    return name, entry if is_intact else None


def _clear(folder: Path, earlier: Entries, wanted: list[Part], kept: dict[str, FileEntry]) -> None:
    """Remove all that an earlier release wrote, except the files that are kept. Then list the wanted ones."""
    for name in (CHECKSUMS_NAME, *description.NAMES, *earlier):
        if name not in kept:
            (folder / name).unlink(missing_ok=True)
    product_folders = {(folder / name).parent for name in earlier}
    for place in (folder, *product_folders):
        for draft in place.glob(netcdf.DRAFT_PATTERN):
            draft.unlink(missing_ok=True)
    record.write(folder, {part.name: kept.get(part.name) for part in wanted})


@contextlib.contextmanager
def _writing_on(config: Config, checking_mapper: Mapper, pending: list[Part]) -> Iterator[Mapper]:
    """Yield the mapper that writes. On one machine the checks use threads, but the netCDF library needs processes."""
    is_much_work = len(pending) > 1 and sum(part.value_count for part in pending) >= VALUES_WORTH_A_CLUSTER
    if config.compute.kind != "local":
        yield checking_mapper
    elif config.compute.workers == 1 or not is_much_work:
        yield in_turn
    else:
        from pipeline.operations.clusters import cluster

        with cluster.started(config) as mapper:
            yield mapper


def _write_files(
    folder: Path,
    dataset: DatasetTable,
    wanted: list[Part],
    kept: dict[str, FileEntry],
    mapper: Mapper,
    listener: Listener,
) -> dict[str, FileEntry]:
    """Write the files that are not kept, and record each as it is finished. Return the entries of all, in order."""
    finished = dict(kept)
    pending = [part for part in wanted if part.name not in kept]
    # With the largest first, a cluster never takes a small file's time as the measure for a batch of large ones.
    pending.sort(key=lambda part: part.value_count, reverse=True)
    calls = [functools.partial(netcdf.write, part, folder, dataset, source_digest()) for part in pending]
    listener.progress("release", len(finished), len(wanted))
    for name, draft, entry in mapper(calls):
        draft.replace(folder / name)
        finished[name] = entry
        record.write(folder, {part.name: finished.get(part.name) for part in wanted})
        listener.progress("release", len(finished), len(wanted))
    return {part.name: finished[part.name] for part in wanted}


def _write_checksums(folder: Path, entries: dict[str, FileEntry], text_names: list[str]) -> None:
    checksums = {name: entry.sha256 for name, entry in entries.items()}
    checksums |= {name: netcdf.checksum(folder / name) for name in text_names}
    lines = [f"{checksums[name]}  {name}\n" for name in sorted(checksums)]
    storage.write(folder / CHECKSUMS_NAME, "".join(lines).encode(), durable=True)


def _notes_on_dataset(config: Config) -> list[str]:
    lacking = [key for key in ("title", "summary", "creator", "license", "doi") if not getattr(config.dataset, key)]
    if not lacking:
        return []
    return [
        f"{config.file} gives no {', '.join(lacking)} under [dataset]. A data centre may ask for them: "
        "add them, and release again."
    ]


def _summary(
    folder: Path,
    wanted: list[Part],
    entries: dict[str, FileEntry],
    kept: dict[str, FileEntry],
    text_names: list[str],
    notes: list[str],
) -> Analysis:
    rows = []
    for part in wanted:
        rows.append((part.product, part.period, part.name, entries[part.name].bytes, part.name not in kept))
    table = pd.DataFrame(rows, columns=["product", "period", "file", "bytes", "written"])
    text = (
        f"Released {len(table):,} netCDF file(s) of {table['bytes'].sum() / 1e6:,.1f} MB in {folder}. "
        f"{len(kept):,} of them were there already."
    )
    files = tuple(folder / name for name in (*text_names, CHECKSUMS_NAME))
    return Analysis(table, tuple(notes), files, text)
