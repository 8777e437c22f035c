"""Finds the blocks of a store that revised or late files bear on, from its records alone."""

from pathlib import Path

from pipeline.core.base.period import DAY, Span, day_of
from pipeline.core.provenance import recorded
from pipeline.core.provenance.ledger import Entry
from pipeline.core.store.store import Store
from pipeline.ingest.optics_maps import ROLES
from pipeline.sources.satellite.archive import recognise

_READ_ONLY_BY = {
    "clouds": ("overpass", "extrapolated"),
    "geolocation": ("overpass", "extrapolated"),
    "samples": ("extrapolated",),
}


def affected_folders(store: Store, revised: set[str], arrived: list[Entry]) -> list[str]:
    """Return the folders of the blocks made from a `revised` content, or without a file that has `arrived`."""
    if not (revised or arrived):
        return []
    if store.path.stem.endswith("climatology"):
        return [""] if affected_folders(recorded.monthly_store(store), revised, arrived) else []
    relevant = [entry for entry in arrived if store.path.stem.startswith(_READ_ONLY_BY.get(entry.role, ""))]
    times = [(entry.sha256, span) for entry in relevant if (span := _time_of(entry))]
    folders = []
    for block, files in recorded.blocks(store):
        digests = set(files.values())
        late = (span.overlaps(block) for sha256, span in times if sha256 not in digests)
        if digests & revised or any(late):
            folders.append(str(day_of(block.start)))
    return folders


def _time_of(entry: Entry) -> Span | None:
    if entry.span:
        return Span(entry.span[0], entry.span[1] + 1)
    if granule := recognise(Path(entry.name)):
        filled_days = ROLES[entry.role].days if entry.role in ROLES else 0
        return Span(granule.start, granule.start + 1).grown(filled_days * DAY)
    return None
