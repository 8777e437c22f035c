"""Forcing files that a run has seen and that have gone since. The ledger's copy of their headers stands in for them.

A variable of such a file is replaced, and no longer counts, once newer files hold it for the same times and area.
A file that was there beside it replaces nothing: it may have missing values that the archived one fills.
"""

import itertools
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely

from pipeline.core.base.grid import Grid
from pipeline.core.base.hashes import fingerprint
from pipeline.core.base.period import Span
from pipeline.core.provenance.ledger import Entry
from pipeline.core.provenance.manifest import Manifest
from pipeline.core.settings import Config
from pipeline.core.settings.inputs import Forcing
from pipeline.sources.gridded.header import Field
from pipeline.sources.gridded.header_cache import Headers, Item, expanded
from pipeline.sources.gridded.source_grid import BORDER

ON_DISK = -1  # among the steps of an archived field, one that is needed only where the files on disk lack a value


def reading(forcing: Forcing) -> str:
    """Return the format, and a hash of the settings that shape a header."""
    settings = forcing.model_dump(exclude={"path", "elevation"}, exclude_defaults=True)
    return f"{forcing.format} {fingerprint(settings)[:12]}"


def remember(entry: Entry, items: list[Item], forcing: Forcing, manifest: Manifest) -> None:
    """Add variables to a file's entry in the ledger."""
    if entry.read_as != reading(forcing):
        entry.header = []
        entry.span = []
        entry.read_as = reading(forcing)
    for item in items:
        member, _ = item["source"]
        lasting: Item = item | {"source": [member, []]}
        if lasting in entry.header:
            continue
        entry.header = [other for other in entry.header if _variable(other) != _variable(item)] + [lasting]
        for key in (item["lat"], item["lon"]):
            manifest.ledger.axes[key] = manifest.shared[key]
        stamps = [*entry.span, *expanded(item["stamps"]).tolist()]
        entry.span = [min(stamps), max(stamps)] if stamps else []


def _variable(item: Item) -> tuple[str, str, str | None]:
    return item["quantity"], item["name"], item["source"][0]


def touches(entry: Entry, span: Span) -> bool:
    return bool(entry.span) and entry.span[0] <= span.stop and entry.span[1] >= span.start


def lost_in(gaps: list[Span], forcing: Forcing, manifest: Manifest) -> tuple[Entry, Span] | None:
    """Return a file that has gone from a gap in the forcing and whose header is not known, with that gap.

    The ledger has no header of a file that it knows from a store's records alone, nor for other settings.
    """
    ledger = manifest.ledger
    read_as = reading(forcing)
    same_format = [entry for entry in ledger.entries("forcing") if entry.read_as.split()[:1] in ([], [forcing.format])]
    unknown = [entry for entry in same_format if entry.read_as != read_as]
    on_disk = {manifest.digest(path) for path in ledger.nearby} if unknown and gaps else set()
    for entry, gap in itertools.product(unknown, gaps):
        if entry.sha256 not in on_disk and touches(entry, gap.grown(-1)):
            return entry, gap
    return None


class Archive:
    """The archived files of one survey. `on_disk` holds the fields of the `listed` files, by quantity."""

    def __init__(
        self, config: Config, manifest: Manifest, headers: Headers, listed: list[Path], on_disk: dict[str, list[Field]]
    ) -> None:
        self._config = config
        self._manifest = manifest
        self._ledger = manifest.ledger
        self._headers = headers
        self._listed = set(listed)
        self._on_disk = on_disk
        self._supplies: dict[str, _Supply] = {}
        self._known_names = {entry.name for entry in self._ledger.entries("forcing")}
        self._known_digests = {entry.sha256 for entry in self._ledger.entries("forcing")}

    def fields(self, quantities: set[str], span: Span) -> list[Field]:
        """Return the archived variables that have stamps in a span, and the archived heights that are in use."""
        read_as = reading(self._config.forcing)
        found = []
        for entry in self._ledger.entries("forcing"):
            matters = touches(entry, span) or entry.heights
            if matters and entry.read_as == read_as and not self._is_on_disk(entry):
                found += self._fields_of(entry, quantities, touches(entry, span))
        return found

    def _is_on_disk(self, entry: Entry) -> bool:
        path = self._ledger.listed.get(("forcing", entry.name))
        return path is not None and self._manifest.digest(path) == entry.sha256

    def _fields_of(self, entry: Entry, quantities: set[str], in_span: bool) -> list[Field]:
        path = self._ledger.as_archived(entry, self._listed)
        asked = [item for item in entry.header if item["quantity"] in quantities]
        weather = [item for item in asked if item["quantity"] != "elevation" and in_span]
        heights = [item for item in asked if item["quantity"] == "elevation" and entry.heights]

        weather_fields = [self._headers.field(path, item) for item in weather]
        if self._is_revised(entry, weather_fields):
            self._ledger.replaced += [(entry, item) for item in weather + heights]
            return []

        kept = []
        for item, field in zip(weather, weather_fields, strict=True):
            supplied = self._supply(field.quantity).holds(field)
            if supplied.all() and self._successors(entry, field).holds(field).all():
                self._ledger.replaced.append((entry, item))
            else:
                kept.append(replace(field, steps=np.where(supplied, ON_DISK, field.steps)))

        is_overwritten = ("forcing", entry.name) in self._ledger.listed
        if is_overwritten and kept:
            self._ledger.warnings.append(
                f"{entry.name} has been overwritten with other times or a smaller area. What it held before counts as "
                "archived."
            )
        file_is_replaced = is_overwritten or (bool(weather) and not kept)
        for item in heights:
            field = self._headers.field(path, item)
            has_a_successor = not entry.span and self._supply("elevation").covers(field)
            if file_is_replaced or has_a_successor:
                self._ledger.replaced.append((entry, item))
            else:
                kept.append(field)
        return kept

    def _is_revised(self, entry: Entry, old_fields: list[Field]) -> bool:
        """Say whether the file of that name still spans its old time and area. Then what it leaves out is a change."""
        path = self._ledger.listed.get(("forcing", entry.name))
        if not (path and old_fields):
            return False
        old = old_fields[0]
        spanning = [
            new
            for quantity in self._on_disk
            for new in self._supply(quantity).overlapping(old)
            if new.source.path == path and new.stamps[0] <= old.stamps[0] and new.stamps[-1] >= old.stamps[-1]
        ]
        return bool(spanning) and _Supply(spanning, self._config.domain.grid).covers(old)

    def _successors(self, entry: Entry, field: Field) -> "_Supply":
        """Return what the files hold that are new, or are the archived one under another name or revised."""
        successors = []
        for other in self._supply(field.quantity).overlapping(field):
            name = self._ledger.names.of(other.source.path)
            digest = self._manifest.digest(other.source.path)
            is_new = name not in self._known_names and digest not in self._known_digests
            if is_new or name == entry.name or digest == entry.sha256:
                successors.append(other)
        return _Supply(successors, self._config.domain.grid)

    def _supply(self, quantity: str) -> "_Supply":
        if quantity not in self._supplies:
            self._supplies[quantity] = _Supply(self._on_disk.get(quantity, []), self._config.domain.grid)
        return self._supplies[quantity]


class _Supply:
    """The times and areas for which the files on disk hold one quantity."""

    def __init__(self, fields: list[Field], grid: Grid) -> None:
        self._grid = grid
        self._timed = [field for field in fields if field.stamps.size]
        self._ends = np.array([(field.stamps[0], field.stamps[-1]) for field in self._timed]).reshape(-1, 2)
        by_area = defaultdict(list)
        for field in fields:
            by_area[id(field.lat), id(field.lon)].append(field)
        self._areas = [
            (_extent(alike[0], grid)[0], np.unique(np.concatenate([field.stamps for field in alike])))
            for alike in by_area.values()
        ]

    def overlapping(self, field: Field) -> list[Field]:
        """Return the fields that share some time with one."""
        shares_time = (self._ends[:, 0] <= field.stamps[-1]) & (self._ends[:, 1] >= field.stamps[0])
        return [self._timed[index] for index in np.flatnonzero(shares_time)]

    def covers(self, field: Field) -> bool:
        """Say whether the files cover a field's area, at whatever time."""
        return self._encloses([area for area, _ in self._areas], field)

    def holds(self, field: Field) -> np.ndarray:
        """Say for each stamp of a field whether the files hold that time over the field's area."""
        overlapping = [
            (area, stamps)
            for area, stamps in self._areas
            if stamps[0] <= field.stamps[-1] and stamps[-1] >= field.stamps[0]
        ]
        held = np.zeros(len(field.stamps), bool)
        if not overlapping:
            return held
        has_stamp = np.array([_among(field.stamps, stamps) for _, stamps in overlapping])
        for combination in np.unique(has_stamp.T, axis=0):
            areas = [area for (area, _), present in zip(overlapping, combination, strict=True) if present]
            held[(combination == has_stamp.T).all(axis=1)] = self._encloses(areas, field)
        return held

    def _encloses(self, areas: list[shapely.Geometry], field: Field) -> bool:
        """Only the part of the field that bears on the domain counts."""
        extent, spacing = _extent(field, self._grid)
        domain = shapely.box(*self._grid.bounds)
        parts = (extent & domain, extent & domain.buffer(BORDER * spacing), extent)
        needed = next(part for part in parts if part.area)
        return shapely.union_all(areas).buffer(0.1 * spacing, join_style="mitre").covers(needed)


def _among(stamps: np.ndarray, sorted_stamps: np.ndarray) -> np.ndarray:
    places = np.searchsorted(sorted_stamps, stamps).clip(max=len(sorted_stamps) - 1)
    return sorted_stamps[places] == stamps


def _extent(field: Field, grid: Grid) -> tuple[shapely.Geometry, float]:
    """Return the box around a field's cells, and their size, in degrees."""
    lon = grid.wrap(field.lon)
    lat_step = np.ptp(field.lat) / max(field.lat.shape[0] - 1, 1)
    lon_step = np.ptp(lon) / max(lon.shape[-1] - 1, 1)
    spacing = float(max(lat_step, lon_step, grid.step))
    centres = shapely.MultiPoint([(lon.min(), field.lat.min()), (lon.max(), field.lat.max())])
    return centres.buffer(spacing / 2).envelope, spacing
