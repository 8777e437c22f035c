"""Finds a store that an earlier release made from another reading of the forcing's times.

Such a release left headers without `time_facts` in the ledger.
"""

from pipeline.core.base.period import HOUR, Span, label
from pipeline.engine.layout import ProductLayout
from pipeline.sources.gridded.header import Field
from pipeline.sources.gridded.quantity_record import QuantityRecord


def conflict(layout: ProductLayout) -> str | None:
    """Return why a product's store cannot be continued with today's reading, or None if it can."""
    forcing = layout.forcing
    stored = layout.stored
    if forcing is None or stored.start == stored.stop:
        return None

    ledger = layout.context.ledger
    old_names = set()
    for entry in ledger.entries(forcing.source.key):
        if entry.header and not any("time_facts" in item for item in entry.header):
            old_names.add(entry.name)
    if not old_names:
        return None

    for record in forcing.series.values():
        for field in record.fields:
            mistake = _mistake(field, record, stored)
            if mistake and ledger.names.of(field.source.path) in old_names:
                return (
                    f"{field}: the release that made the {layout.name} product from {stored} took {mistake}. "
                    "The two readings cannot share a store, so `tprad reprocess` writes a new version beside it."
                )
    return None


def _mistake(field: Field, record: QuantityRecord, stored: Span) -> str | None:
    """Return what an earlier release took a field for in the stored time, if that is not what it is."""
    for stamp in field.time_facts.cold_starts:
        if stored.start <= stamp <= stored.stop:
            return f"the zeros of WRF's cold starts for real values, first at {label(stamp)}"
    if record.source_interval and field.reaches(stored):
        return f"its steps of {record.step // HOUR} hours for hourly ones with gaps"
    return None
