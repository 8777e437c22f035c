"""Reads an array of flags as maps, one for each flag, under the flag's name."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from pipeline.core.base.grid import Window
from pipeline.core.base.period import day_of
from pipeline.delivery.reader import ProductReader
from pipeline.delivery.reports import map_layers, wording
from pipeline.delivery.reports.map_layers import MapContent

ALWAYS = 100.0  # percent
RARE = 0.01  # a flag in less than this share of the cells is easily overlooked, so its title counts them
TILE_SIDE = 768  # the side of the square of cells that is read at once
NOT_COMPUTED = "not_computed"
_SET_OR_NOT = {0.0: "not set", ALWAYS: "set"}


def by_name(store: ProductReader, name: str, time: str | None, end: str | None = None) -> MapContent:
    """Return the share of a period's steps in which each flag is set [%], by default on the first day.

    Only a flag that differs between cells gets a map. The remarks name the others that are set. Cells that were
    never computed, as outside the mask, count only for the flag that says so.
    """
    steps, when = _steps(store, name, time, end)
    step_count = max(len(steps), 1)
    layers = {}
    titles = {}
    flags_by_share: dict[float, list[str]] = {}
    counts = _counts(store, name, steps)
    is_left_out = counts.get(NOT_COMPUTED, np.zeros(store.window.shape, bool)) == step_count
    for flag, count in counts.items():
        is_counted = ~is_left_out | (flag == NOT_COMPUTED)
        distinct_counts = np.unique(count[is_counted])
        if len(distinct_counts) == 1:
            flags_by_share.setdefault(ALWAYS * distinct_counts.item() / step_count, []).append(flag)
            continue
        shares = np.where(is_counted, count, np.nan)[map_layers.thinned_cells(store)] * ALWAYS / step_count
        layers[flag] = shares.astype(np.float32)
        cell_count = np.count_nonzero(count)
        if cell_count < RARE * count.size:
            titles[flag] = f"{flag}\nin {cell_count:,} cell(s)"

    remarks = list(map_layers.remarks_on_years(store, when))
    if layers:
        where = "in every computed cell" if is_left_out.any() else "everywhere"
        for share, flags in sorted(flags_by_share.items(), reverse=True):
            how_often = "" if share == ALWAYS else f" in {share:.3g}% of the steps"
            remarks.append(f"set {where}{how_often}: {', '.join(flags)}")
    else:
        layers = _plain_maps(store, flags_by_share or {0.0: ["no flag is set"]})
    if step_count == 1:
        return MapContent(layers, when, titles, tuple(remarks), classes=_SET_OR_NOT)
    return MapContent(layers, when, titles, tuple(remarks), share_label="steps in which the flag is set (%)")


def _plain_maps(store: ProductReader, flags_by_share: dict[float, list[str]]) -> dict[str, np.ndarray]:
    """Return the maps to show if no flag differs between cells: one for all the flags that are set equally often."""
    shape = np.empty(store.window.shape, bool)[map_layers.thinned_cells(store)].shape
    layers = {}
    for share, flags in sorted(flags_by_share.items(), reverse=True):
        layers[", ".join(flags)] = np.full(shape, share, np.float32)
    return layers


def _steps(store: ProductReader, name: str, time: str | None, end: str | None) -> tuple[list[int], str]:
    """Return the steps to look at, and what time they are, in words. The terrain has no steps."""
    leading_axis = store.dims(name)[0]
    if leading_axis == "lat":
        map_layers.require_no_time(store, time)
        return [], ""
    if leading_axis == "period":
        period = time or "year"
        return [map_layers.step_of_period(store, period)], period
    first_step = map_layers.whole_steps_first(store)[0]
    first_day = str(day_of(store.times.starts[first_step] + store.day_offset))
    return map_layers.steps_during(store, time or first_day, end)


def _counts(store: ProductReader, name: str, steps: list[int]) -> dict[str, np.ndarray]:
    """Return, for each flag that is set anywhere, the number of steps in which each cell has it.

    Every cell is read, also of a map that is thinned, so that no flag goes unnamed.
    """
    masks = wording.flag_masks(store, name)
    counts: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(store.window.shape, np.uint32))
    for tile in store.window.tiles(TILE_SIDE):
        for batch in _batches(store, name, steps, tile):
            set_anywhere = int(np.bitwise_or.reduce(batch, axis=None))
            for flag, mask in masks.items():
                if set_anywhere & mask:
                    counts[flag][tile.slices] += ((batch & mask) != 0).sum(axis=0, dtype=np.uint32)
    return {flag: counts[flag] for flag in masks if flag in counts}


def _batches(store: ProductReader, name: str, steps: list[int], tile: Window) -> Iterator[np.ndarray]:
    """Yield a tile's flags at some consecutive steps, a few steps at a time, as (step, row, column)."""
    if not steps:
        yield store.read(name, *tile.slices)[np.newaxis]
    for first in steps[:: map_layers.STEPS_AT_ONCE]:
        stop = min(first + map_layers.STEPS_AT_ONCE, steps[-1] + 1)
        yield store.read(name, slice(first, stop), *tile.slices)
