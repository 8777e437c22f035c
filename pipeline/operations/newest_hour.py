"""Finds how far in time the stored values reach, which is what a monitor of a nightly update watches."""

import datetime as dt

import numpy as np

from pipeline.core.base.errors import RunError
from pipeline.core.base.grid import Window
from pipeline.core.base.period import SECONDS_PER_MINUTE, Span
from pipeline.core.store.shards import ShardedArray
from pipeline.core.store.store import BEING_WRITTEN
from pipeline.engine.layout import FIXED_STEPS
from pipeline.engine.product import ProductStage
from pipeline.operations.plan import Plan


def end_of_newest_hour(plan: Plan) -> dt.datetime | None:
    """Return the end of the newest time step that holds values and that every tile has finished, or None.

    The product with hours is looked at, or else the first with days. The time axis does not tell: a run extends it
    before it computes anything, and gaps in the inputs leave steps empty.
    """
    stages = [stage for stage in plan.products if isinstance(stage, ProductStage) and not stage.spans_all_time]
    stages = [stage for stage in stages if stage.layout.request.scale in FIXED_STEPS]
    hourly_stages = [stage for stage in stages if stage.layout.request.scale == "hourly"]
    stage = next(iter(hourly_stages or stages), None)
    if stage is None or stage.start_over or not stage.store.attrs():
        return None

    layout = stage.layout
    for block in reversed(layout.blocks_in(layout.stored)):
        step = _last_step_of_all_tiles(stage, block)
        if step is not None:
            end = int(layout.times.stops[step]) + stage.shift
            return dt.datetime.fromtimestamp(end * SECONDS_PER_MINUTE, dt.UTC)
    return None


def _last_step_of_all_tiles(stage: ProductStage, block: Span) -> int | None:
    """Return the place on the time axis of the last step in a block that every tile has reached, or None."""
    last_steps = []
    for tile in _telling_tiles(stage, block):
        step = _last_step_with_values(stage, block, tile)
        if step is None:
            return None
        last_steps.append(step)
    return min(last_steps, default=None)


def _last_step_with_values(stage: ProductStage, block: Span, tile: Window) -> int | None:
    """Return the place on the time axis of a tile's last step with values in a block, or None if it has none."""
    stored_names = stage.store.attrs()["tprad_variables"]
    name = next((name for name in stage.layout.variables if name in stored_names), None)
    if name is None:
        return None

    steps = stage.place(block)
    cells = tile.slices[-len(stage.dims) :]  # points have no rows
    try:
        values = ShardedArray(stage.store.path / name).read(steps, *cells)
    except RunError:  # The shard is not written yet, or is damaged, which is for `tprad verify` to report.
        return None
    has_value = np.isfinite(values) & (values != stage.template.arrays[name].fill)
    other_axes = tuple(range(1, values.ndim))
    filled_steps = np.flatnonzero(has_value.any(axis=other_axes))
    if not filled_steps.size:
        return None
    return steps.start + int(filled_steps[-1])


def _telling_tiles(stage: ProductStage, block: Span) -> list[Window]:
    """Return the few tiles that tell how far a block reaches, or none if some tile has no values to show.

    An update redoes the last block tile by tile, so its tiles may come from different inputs. Of those that share a
    fingerprint, the one with the most values speaks for all. A tile that is being replaced keeps its earlier values
    until then, and speaks for itself.
    """
    being_written = []
    counts_by_fingerprint: dict[str, dict[int, int]] = {}
    records = stage.store.records(stage.unit_names(block, stage.tiles))
    for number, record in enumerate(records):
        if record.get("marked") == BEING_WRITTEN:
            being_written.append(number)
        elif "shards" in record:
            notes = record.get("notes", {})
            counts = counts_by_fingerprint.setdefault(record.get("fingerprint", ""), {})
            counts[number] = notes.get("values", 0) - notes.get("missing", 0)
        else:
            return []
    fullest = [max(counts, key=counts.__getitem__) for counts in counts_by_fingerprint.values()]
    return [stage.tiles[number] for number in fullest + being_written]
