"""Finds the blocks of a store that revised or late files bear on, from its records alone."""

import math
from pathlib import Path

from pipeline.core.base.period import DAY, Span, day_of
from pipeline.core.provenance import recorded
from pipeline.core.provenance.ledger import Entry
from pipeline.core.store.store import Store
from pipeline.ingest.optics_maps import MAP_RULES
from pipeline.sources.satellite.archive import recognise

# Each of these inputs is read by no stores but those whose names begin as listed.
READ_ONLY_BY = {
    "clouds": ("overpass", "extrapolated"),
    "geolocation": ("overpass", "extrapolated"),
    "samples": ("extrapolated",),
    "shortwave": ("hourly", "daily", "dekadal", "monthly", "annual", "climatology", "points", "budget"),
}


def affected_folders(store: Store, revised: set[str], arrived: list[Entry]) -> list[str]:
    """Return the folders of the blocks that were made from a revised content, or without a file that came late.

    revised : the SHA-256 of contents that are no longer in force
    arrived : the files that the ledger has not seen before
    """
    if not (revised or arrived):
        return []
    if store.path.stem.endswith("climatology"):
        affected_months = affected_folders(recorded.monthly_store(store), revised, arrived)
        # A climatology keeps its records in no block's folder, which "" stands for.
        return [""] if affected_months else []

    arrivals = []
    for entry in arrived:
        span = _time_of(entry)
        if span and _reads(store, entry.role):
            arrivals.append((entry.sha256, span))
    first_arrival = min((span.start for _, span in arrivals), default=math.inf)

    folders = []
    for block, files in recorded.blocks(store, latest_first=True):
        if not revised and block.stop <= first_arrival:
            break  # no new file bears on this block, or on an earlier one
        digests = set(files.values())
        rests_on_revised = not digests.isdisjoint(revised)
        lacks_an_arrival = any(span.overlaps(block) for sha256, span in arrivals if sha256 not in digests)
        if rests_on_revised or lacks_an_arrival:
            folders.append(str(day_of(block.start)))
    return sorted(folders)


def _reads(store: Store, role: str) -> bool:
    if role not in READ_ONLY_BY:
        return True
    return store.path.stem.startswith(READ_ONLY_BY[role])


def _time_of(entry: Entry) -> Span | None:
    """Return the time that a file bears on. A satellite's map of the optics also fills gaps in the days around it."""
    if entry.span:
        first, last = entry.span
        return Span(first, last + 1)
    granule = recognise(Path(entry.name))
    if not granule:
        return None
    filled_days = MAP_RULES[entry.role].days if entry.role in MAP_RULES else 0
    return Span(granule.start, granule.start + 1).grown(filled_days * DAY)
