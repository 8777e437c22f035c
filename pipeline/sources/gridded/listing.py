"""Lists the variables of the forcing's files, both those on disk and those that have been archived."""

from collections import defaultdict
from pathlib import Path

from pipeline.core.base.period import Span
from pipeline.core.provenance.manifest import Manifest
from pipeline.core.settings import Config
from pipeline.sources import find
from pipeline.sources.gridded import archived, container, header
from pipeline.sources.gridded.header import Field
from pipeline.sources.gridded.header_cache import Headers
from pipeline.sources.gridded.quantity_record import NEARBY

SAMPLE_FILES = 8  # opened to explain that no file is of the period


def fields(
    config: Config, quantities: set[str], span: Span, manifest: Manifest | None = None
) -> tuple[list[Path], dict[str, list[Field]]]:
    """Return the files to name in a message, and the fields by quantity, in the order of their paths.

    Without a manifest, only the files on disk count.
    """
    forcing = config.forcing
    around = span.grown(NEARBY)
    warnings = manifest.ledger.warnings if manifest and manifest.ledger.entries("forcing") else None
    listed = find.find(config, "inputs.forcing.path", forcing.path, container.NAMES, warnings)
    named_near = [path for path in listed if _may_be_near(header.stamp_in_name(path, forcing), around)]
    opened = named_near or listed[:SAMPLE_FILES]
    if not manifest:
        return listed, _by_quantity([field for path in opened for field in header.fields(path, forcing, quantities)])

    manifest.ledger.note_listing("forcing", listed)
    headers = Headers(manifest, forcing, quantities)
    on_disk = []
    for path in opened:
        items = headers.items(path)
        own_fields = [headers.field(path, item) for item in items]
        on_disk += own_fields
        manifest.ledger.surveyed.setdefault(path, []).extend(items)
        if any(_reaches(field, around) for field in own_fields):
            manifest.ledger.nearby.add(path)
    gone = archived.Archive(config, manifest, headers, listed, _by_quantity(on_disk)).fields(quantities, around)
    together = sorted([*on_disk, *gone], key=lambda field: str(field.source.path))
    return listed or [config.locate(forcing.path[0])], _by_quantity(together)


def _may_be_near(stamp_in_name: int | None, span: Span) -> bool:
    return stamp_in_name is None or span.start <= stamp_in_name <= span.stop


def _reaches(field: Field, span: Span) -> bool:
    return bool(field.stamps.size) and field.stamps[0] <= span.stop and field.stamps[-1] >= span.start


def _by_quantity(fields: list[Field]) -> dict[str, list[Field]]:
    found = defaultdict(list)
    for field in fields:
        if field.stamps.size or field.quantity == "elevation":
            found[field.quantity].append(field)
    return found
