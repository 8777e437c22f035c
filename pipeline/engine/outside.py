"""Judges a product's blocks outside the period by their records. Means may rest on them; a run cannot compute them."""

from typing import NamedTuple

from pipeline.core.base.json_files import JsonTable
from pipeline.core.base.period import Span
from pipeline.core.provenance import recorded
from pipeline.core.store import completion
from pipeline.engine.stage import Stage


class Standing(NamedTuple):
    """What the records say of such a block."""

    # This is no hash, but its units' fingerprints and the names of its unfinished arrays, joined by spaces.
    fingerprint: str
    unfinished: dict[str, Span]  # by array, the time for which it was never computed


def standing(stage: Stage, block: Span) -> Standing:
    """Return what a block was made from and what it lacks, by its records alone."""
    units = _unit_names(stage, block)
    records = list(stage.store.records(units))
    block_record = stage.store.record(recorded.block_record(block))
    computed_until = block_record.get("stop", block.stop)

    unfinished = {}
    for array in stage.template.arrays:
        if not _is_in_all(array, records):
            unfinished[array] = block
        elif computed_until < block.stop:
            unfinished[array] = Span(computed_until, block.stop)

    fingerprints = {str(record.get("fingerprint")) for record in records}
    lacks = [f"without {array}" for array in sorted(unfinished)]
    fingerprint = " ".join(sorted(fingerprints) + lacks)
    return Standing(fingerprint, unfinished)


def fault(stage: Stage, block: Span) -> str | None:
    """Return why a block that was computed, wholly or in part, cannot be read.

    Return None if it can be, or if none of its units has a record.
    """
    units = _unit_names(stage, block)
    records = list(stage.store.records(units))
    if not any(records):
        return None
    computed_arrays = [array for array in stage.template.arrays if _is_in_all(array, records)]
    for _, fault_of_unit in completion.examine(stage.store.path, units, computed_arrays):
        if fault_of_unit:
            return fault_of_unit
    return None


def _unit_names(stage: Stage, block: Span) -> list[str]:
    return [stage.unit_name(block, tile) for tile in stage.tiles]


def _is_in_all(array: str, records: list[JsonTable]) -> bool:
    """Say whether every record lists a shard of an array."""
    return all(array in record.get("shards", ()) for record in records)
