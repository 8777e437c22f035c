"""The forcing's mean air on one day, from which the heights of its cells are derived or by which they are checked.

Every unit of a product rests on the heights, so they must outlast the files and the work folder. A version therefore
keeps the air of each product's first day in a file of its own, and goes on with that.
"""

import hashlib
import io
import zipfile
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from kernels.numerics.arrays import Float32Array
from pipeline.core.base import storage
from pipeline.core.base.errors import InputError
from pipeline.core.base.hashes import fingerprint
from pipeline.core.base.period import DAY, Span
from pipeline.core.provenance.manifest import Manifest
from pipeline.ingest.pressure_heights import standard_height
from pipeline.sources.gridded import read
from pipeline.sources.gridded.catalogue import Catalogue
from pipeline.sources.gridded.header import distinct_stamps

FORMAT_VERSION = 1
TILE = 256  # the cells along each side that are read at once, to bound the memory

# A revision of the day's pressure counts only if it moves a cell against the others, or all cells, by more than these.
# A provider's final data differ from its preliminary data by far less.
SAME_RELIEF = 50.0  # m
SAME_LEVEL = 300.0  # m


@dataclass(frozen=True, eq=False)
class ReferenceAir:
    """The means of up to a day on the forcing's cells, as (row, column), with NaN where it has no value."""

    span: Span  # the time of the samples
    pressure: Float32Array  # hPa
    temperature: Float32Array  # K
    grid: str = ""  # the fingerprint of the cells' coordinates
    files: str = ""  # a hash of the content of the pressure's files, when they were last compared

    @property
    def digest(self) -> str:
        """A hash of the values."""
        values = np.nan_to_num([self.pressure, self.temperature])
        return hashlib.sha256(values.astype("<f4").tobytes()).hexdigest()


def first_day(forcing: Catalogue, start: int) -> ReferenceAir | None:
    """Return the air of the first day of pressure on the disk from the minute `start` on, or None if there is none."""
    record = forcing.series.get("pressure")
    if record is None:
        return None
    on_disk = tuple(field for field in record.fields if not field.source.archived)
    if not on_disk:
        return None
    starts = distinct_stamps(on_disk) + record.offset
    starts = starts[starts >= start]
    if not starts.size:
        return None
    of_one_day = starts[starts < starts[0] + DAY]
    span = Span(int(of_one_day[0]), int(of_one_day[-1]) + record.length)
    return _read(forcing, span)


def settled(
    kept: ReferenceAir | None, forcing: Catalogue, start: int, grid: str, manifest: Manifest
) -> ReferenceAir | None:
    """Return the air that the heights are to rest on: the `kept` one, unless its day's pressure has been corrected.

    Without a kept one on the same `grid`, it is that of the first day from the minute `start` on.
    """
    if kept is None or kept.grid != grid:
        air = first_day(forcing, start)
        if air is None:
            return None
        return replace(air, grid=grid, files=_digest_of_files(forcing, air.span, manifest))

    if not _is_wholly_on_disk(forcing, kept.span):
        return kept
    files = _digest_of_files(forcing, kept.span, manifest)
    if files == kept.files:
        return kept
    revised = _read(forcing, kept.span)
    air = revised if _differ(kept, revised) else kept
    return replace(air, grid=grid, files=files)


def load(path: Path) -> ReferenceAir | None:
    """Return the air that a file keeps, or None if there is no file. Raises InputError if it is damaged or too new."""
    try:
        content = path.read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        return None
    try:
        with np.load(io.BytesIO(content)) as arrays:
            if arrays["format_version"] > FORMAT_VERSION:
                raise InputError(f"{path} has a later format version than this tprad knows. Upgrade tprad.")
            return ReferenceAir(
                span=Span(*arrays["span"].tolist()),
                pressure=arrays["pressure"],
                temperature=arrays["temperature"],
                grid=str(arrays["grid"]),
                files=str(arrays["files"]),
            )
    except (EOFError, KeyError, TypeError, ValueError, zipfile.BadZipFile):
        raise InputError(
            f"{path} is damaged. Restore it from a backup, or delete it and run with the store's first day as "
            "period.start and that day's forcing on the disk."
        ) from None


def save(path: Path, air: ReferenceAir) -> None:
    """Write the air to a file that `load` reads."""
    content = io.BytesIO()
    np.savez(
        content,
        format_version=FORMAT_VERSION,
        span=np.array(air.span),
        pressure=air.pressure,
        temperature=air.temperature,
        grid=air.grid,
        files=air.files,
    )
    storage.write(path, content.getvalue(), durable=True)


def _read(forcing: Catalogue, span: Span) -> ReferenceAir:
    return ReferenceAir(span, _mean(forcing, "pressure", span), _mean(forcing, "temperature", span))


def _mean(forcing: Catalogue, role: str, span: Span) -> Float32Array:
    """Return the mean of a role's samples within a span, as far as files on the disk have them."""
    whole = forcing.source_grid.window
    mean = np.full(whole.shape, np.nan, np.float32)
    if role not in forcing.series:
        return mean
    record = forcing.series[role].during(span)
    on_disk = tuple(field for field in record.fields if not field.source.archived)
    if not on_disk or record.clock(span).size < 1:
        return mean

    readable = replace(forcing, series={role: replace(record, fields=on_disk)})
    for tile in whole.tiles(TILE):
        values = read.samples(readable, role, tile, span).values
        count = np.isfinite(values).sum(axis=0)
        total = np.nansum(values, axis=0, dtype=np.float64)
        mean[tile.slices] = total / np.where(count > 0, count, np.nan)
    return mean


def _is_wholly_on_disk(forcing: Catalogue, span: Span) -> bool:
    """Say whether the surveyed record of pressure spans some time, and no file of that time is archived."""
    record = forcing.series.get("pressure")
    if record is None or record.first > span.start or record.last + record.length < span.stop:
        return False
    return not any(field.source.archived for field in record.during(span).fields)


def _digest_of_files(forcing: Catalogue, span: Span, manifest: Manifest) -> str:
    """Return a hash of the pressure's files in a span, and of how they are read."""
    fields = forcing.series["pressure"].during(span).fields
    return fingerprint(sorted((field.name, field.units or "", manifest.digest(field.source.path)) for field in fields))


def _differ(kept: ReferenceAir, revised: ReferenceAir) -> bool:
    """Say whether two readings of one day's pressure put the cells that both have at other heights."""
    shift = standard_height(revised.pressure) - standard_height(kept.pressure)
    shift = shift[np.isfinite(shift)]
    if not shift.size:
        return False
    common_shift = np.median(shift)
    return bool(abs(common_shift) > SAME_LEVEL or np.abs(shift - common_shift).max() > SAME_RELIEF)
