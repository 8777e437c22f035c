"""Finds how far in time the stored values reach, which is what a monitor of a nightly update watches."""

import datetime as dt

import numpy as np

from pipeline.core.base.errors import RunError
from pipeline.core.base.grid import Window
from pipeline.core.base.period import SECONDS_PER_MINUTE, Span
from pipeline.core.store.shards import ShardedArray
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
        step = _last_step_with_values(stage, block)
        if step is not None:
            end = int(layout.times.stops[step]) + stage.shift
            return dt.datetime.fromtimestamp(end * SECONDS_PER_MINUTE, dt.UTC)
    return None


def _last_step_with_values(stage: ProductStage, block: Span) -> int | None:
    """Return the place on the time axis of a block's last step with values, or None if it is unfinished or empty."""
    tile = _fullest_tile(stage, block)
    stored_names = stage.store.attrs()["tprad_variables"]
    name = next((name for name in stage.layout.variables if name in stored_names), None)
    if tile is None or name is None:
        return None

    steps = stage.place(block)
    cells = tile.slices[-len(stage.dims) :]  # points have no rows
    try:
        values = ShardedArray(stage.store.path / name).read(steps, *cells)
    except RunError:  # The shard is damaged, which is for `tprad verify` to report.
        return None
    has_value = np.isfinite(values) & (values != stage.template.arrays[name].fill)
    other_axes = tuple(range(1, values.ndim))
    filled_steps = np.flatnonzero(has_value.any(axis=other_axes))
    if not filled_steps.size:
        return None
    return steps.start + int(filled_steps[-1])


def _fullest_tile(stage: ProductStage, block: Span) -> Window | None:
    """Return the tile whose record counts the most values in a block, or None if any tile is not finished."""
    counts = []
    for record in stage.store.records(stage.unit_names(block, stage.tiles)):
        if "shards" not in record:
            return None
        notes = record.get("notes", {})
        counts.append(notes.get("values", 0) - notes.get("missing", 0))
    if not counts:
        return None
    return stage.tiles[int(np.argmax(counts))]
