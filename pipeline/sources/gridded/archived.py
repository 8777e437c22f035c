"""Lets planning count gridded files that a run has seen and that have gone since, by the ledger's headers.

A variable of such a file is replaced, and no longer counts, once newer files hold it for the same
times and area. A file that was there beside it replaces nothing: it may have missing values that the
archived one fills.
"""

import itertools
from dataclasses import replace
from pathlib import Path

import numpy as np

from pipeline.core.base.grid import Grid
from pipeline.core.base.hashes import fingerprint
from pipeline.core.base.period import Span
from pipeline.core.provenance.ledger import Entry
from pipeline.core.provenance.manifest import Manifest
from pipeline.core.settings.inputs import Forcing, GriddedInput
from pipeline.sources.gridded.header import Field
from pipeline.sources.gridded.header_cache import HASH_DIGITS, Headers, Item, expanded
from pipeline.sources.gridded.supply import Supply

# In the `steps` of an archived field, this marks a time that files on disk hold too. The archived file
# is then needed only where they lack a value.
ON_DISK = -1


def reading_signature(table: Forcing) -> str:
    """Return how an input's files are read: its format, and a hash of the settings that shape a header."""
    settings = table.model_dump(exclude={"path", "elevation"}, exclude_defaults=True)
    return f"{table.format} {fingerprint(settings)[:HASH_DIGITS]}"


def remember(entry: Entry, items: list[Item], read_as: str, manifest: Manifest) -> None:
    """Add variables to a file's entry in the ledger, which forgets any read under another `reading_signature`."""
    if entry.read_as != read_as:
        entry.header = []
        entry.span = []
        entry.read_as = read_as

    archived_items = [_without_state(item) for item in items]
    if archived_items == entry.header:
        return
    for item in archived_items:
        if item in entry.header:
            continue
        other_items = [other for other in entry.header if not _is_same_variable(other, item)]
        entry.header = [*other_items, item]
        for key in (item["lat"], item["lon"]):
            manifest.ledger.axes[key] = manifest.shared[key]
        stamps = [*entry.span, *expanded(item["stamps"]).tolist()]
        if stamps:
            entry.span = [min(stamps), max(stamps)]


def _without_state(item: Item) -> Item:
    """Return an item without its file's state on disk."""
    member, _ = item["source"]
    return item | {"source": [member, []]}


def _is_same_variable(item: Item, other: Item) -> bool:
    """Say whether two items of one file describe the same variable, as the same quantity."""
    if item["quantity"] != other["quantity"] or item["name"] != other["name"]:
        return False
    member, _ = item["source"]
    other_member, _ = other["source"]
    return member == other_member


def touches(entry: Entry, span: Span) -> bool:
    """Say whether the time from a file's first stamp to its last meets a span, ends included."""
    if not entry.span:
        return False
    first_stamp, last_stamp = entry.span
    return first_stamp <= span.stop and last_stamp >= span.start


def lost_in(gaps: list[Span], source: GriddedInput | Forcing, manifest: Manifest) -> tuple[Entry, Span] | None:
    """Return a file that has gone from a gap in an input and whose header is not known, with that gap.

    The ledger has no header of a file that it knows from a store's records alone, nor for other settings.
    """
    source = GriddedInput.of(source)
    ledger = manifest.ledger
    read_as = reading_signature(source.table)
    without_header = []
    for entry in ledger.entries(source.key):
        if entry.read_as != read_as and _may_have_format(entry, source.table.format):
            without_header.append(entry)
    if not without_header or not gaps:
        return None

    digests_on_disk = {manifest.digest(path) for path in ledger.nearby}
    for entry, gap in itertools.product(without_header, gaps):
        inside_gap = gap.grown(-1)  # a file that only borders on a gap does not explain it
        if entry.sha256 not in digests_on_disk and touches(entry, inside_gap):
            return entry, gap
    return None


def _may_have_format(entry: Entry, format_name: str) -> bool:
    """Say whether a file was read in a format, or the ledger does not know how it was read."""
    words = entry.read_as.split()
    return not words or words[0] == format_name


class ArchivedFiles:
    """The archived files of one input, during one survey.

    `on_disk` holds the fields of the `listed` files, by quantity, and `grid` is the products' grid.
    """

    def __init__(
        self,
        source: GriddedInput,
        grid: Grid,
        manifest: Manifest,
        headers: Headers,
        listed: list[Path],
        on_disk: dict[str, list[Field]],
    ) -> None:
        self._source = source
        self._grid = grid
        self._manifest = manifest
        self._ledger = manifest.ledger
        self._headers = headers
        self._listed = set(listed)
        self._on_disk = on_disk
        self._supplies: dict[str, Supply] = {}

        entries = self._ledger.entries(source.key)
        self._known_names = {entry.name for entry in entries}
        self._known_digests = {entry.sha256 for entry in entries}

    def fields(self, quantities: set[str], span: Span) -> list[Field]:
        """Return the archived variables of files that reach into a span, and the archived heights in use.

        Those that files on disk have replaced are noted in the ledger instead.
        """
        read_as = reading_signature(self._source.table)
        fields = []
        for entry in self._ledger.entries(self._source.key):
            is_in_span = touches(entry, span)
            if not is_in_span and not entry.heights:
                continue
            if entry.read_as == read_as and not self._is_on_disk(entry):
                fields += self._fields_of(entry, quantities, is_in_span)
        return fields

    def _namesake(self, entry: Entry) -> Path | None:
        """Return the file on disk that has an entry's name, whatever its content, or None."""
        return self._ledger.listed.get((self._source.key, entry.name))

    def _is_on_disk(self, entry: Entry) -> bool:
        """Say whether an entry's file is there, under its name and with its content."""
        path = self._namesake(entry)
        return path is not None and self._manifest.digest(path) == entry.sha256

    def _fields_of(self, entry: Entry, quantities: set[str], is_in_span: bool) -> list[Field]:
        """Return the fields of one archived file that still count."""
        path = self._ledger.as_archived(entry, self._listed)
        weather_items = []
        height_items = []
        for item in entry.header:
            if item["quantity"] not in quantities:
                continue
            is_height = item["quantity"] == "elevation"
            if is_height and entry.heights:
                height_items.append(item)
            elif not is_height and is_in_span:
                weather_items.append(item)

        weather_fields = [self._headers.field(path, item) for item in weather_items]
        if self._is_revised(entry, weather_fields):
            self._note_replaced(entry, *weather_items, *height_items)
            return []

        weather = self._remaining_weather(entry, weather_items, weather_fields)
        is_overwritten = self._namesake(entry) is not None
        if is_overwritten and weather:
            self._ledger.warnings.append(
                f"{entry.name} has been overwritten with other times or a smaller area. "
                "What it held before counts as archived."
            )

        # A file's heights go with its weather.
        if is_overwritten or (weather_items and not weather):
            self._note_replaced(entry, *height_items)
            return weather
        return weather + self._remaining_heights(entry, path, height_items)

    def _remaining_weather(self, entry: Entry, items: list[Item], fields: list[Field]) -> list[Field]:
        """Return the fields that are not replaced, with ON_DISK for the steps that files on disk hold."""
        remaining = []
        for item, field in zip(items, fields, strict=True):
            is_supplied = self._stand_ins(field).holds(field)
            if is_supplied.all() and self._successors(entry, field).holds(field).all():
                self._note_replaced(entry, item)
            else:
                steps = np.where(is_supplied, ON_DISK, field.steps)
                remaining.append(replace(field, steps=steps))
        return remaining

    def _stand_ins(self, field: Field) -> Supply:
        """Return the supply of the files that may be read in place of an archived field: no later WRF run may."""
        supply = self._supply(field.quantity)
        run = field.time_facts.run
        if not run:
            return supply
        no_later = [other for other in supply.overlapping(field) if (other.time_facts.run or run) <= run]
        return Supply(no_later, self._grid)

    def _remaining_heights(self, entry: Entry, path: Path, items: list[Item]) -> list[Field]:
        """Return a file's heights, unless it held nothing else and heights on disk cover their area."""
        has_heights_only = not entry.span
        remaining = []
        for item in items:
            field = self._headers.field(path, item)
            if has_heights_only and self._supply("elevation").covers(field):
                self._note_replaced(entry, item)
            else:
                remaining.append(field)
        return remaining

    def _note_replaced(self, entry: Entry, *items: Item) -> None:
        self._ledger.replaced.extend((entry, item) for item in items)

    def _is_revised(self, entry: Entry, old_fields: list[Field]) -> bool:
        """Say whether the file of that name still spans its old time and area.

        If so, whatever the new content lacks was removed on purpose, and does not count as archived.
        """
        path = self._namesake(entry)
        if path is None or not old_fields:
            return False
        old = old_fields[0]
        spanning = []
        for quantity in self._on_disk:
            for new in self._supply(quantity).overlapping(old):
                if new.source.path == path and _spans_time_of(new, old):
                    spanning.append(new)
        if not spanning:
            return False
        return Supply(spanning, self._grid).covers(old)

    def _successors(self, entry: Entry, field: Field) -> Supply:
        """Return the supply of the files that may replace an archived one: new ones, or itself renamed or revised."""
        successors = []
        for other in self._supply(field.quantity).overlapping(field):
            name = self._ledger.names.of(other.source.path)
            digest = self._manifest.digest(other.source.path)
            is_new = name not in self._known_names and digest not in self._known_digests
            is_same_file = name == entry.name or digest == entry.sha256
            if is_new or is_same_file:
                successors.append(other)
        return Supply(successors, self._grid)

    def _supply(self, quantity: str) -> Supply:
        """Return what the files on disk hold of a quantity."""
        if quantity not in self._supplies:
            fields = self._on_disk.get(quantity, [])
            self._supplies[quantity] = Supply(fields, self._grid)
        return self._supplies[quantity]


def _spans_time_of(new: Field, old: Field) -> bool:
    """Say whether one field begins no later and ends no earlier than another."""
    return new.stamps[0] <= old.stamps[0] and new.stamps[-1] >= old.stamps[-1]
