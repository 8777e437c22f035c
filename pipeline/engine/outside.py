"""A product's blocks outside the period. Means may rest on them, but a run cannot compute them."""

from typing import NamedTuple

from pipeline.core.base.period import Span
from pipeline.core.provenance import recorded
from pipeline.core.store.store import MISSING
from pipeline.engine.stage import Stage


class Standing(NamedTuple):
    """What the records say of such a block."""

    fingerprint: str
    unfinished: dict[str, Span]  # by array, the time for which it was never computed


def standing(stage: Stage, block: Span) -> Standing:
    names = [stage.unit_name(block, tile) for tile in stage.tiles]
    records = list(stage.store.records(names))
    computed_until = stage.store.record(recorded.block_record(block)).get("stop", block.stop)
    unfinished = {}
    for array in stage.template.arrays:
        if not all(array in record.get("shards", ()) for record in records):
            unfinished[array] = block
        elif computed_until < block.stop:
            unfinished[array] = Span(computed_until, block.stop)
    fingerprints = sorted({str(record.get("fingerprint")) for record in records})
    lacks = [f"without {array}" for array in sorted(unfinished)]
    return Standing(" ".join(fingerprints + lacks), unfinished)


def fault(stage: Stage, block: Span) -> str | None:
    """Return why a block that was computed, wholly or in part, cannot be read now."""
    names = [stage.unit_name(block, tile) for tile in stage.tiles]
    records = list(stage.store.records(names))
    if not any(records):
        return None
    arrays = [array for array in stage.template.arrays if all(array in record.get("shards", ()) for record in records)]
    reasons = (reason for state, reason in stage.store.states(names, arrays, str) if state == MISSING)
    return next(reasons, None)
