"""Reads a raster's pixels once, and finds its undeclared fills and the heights that do not fit their neighbours."""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import TypedDict

import numpy as np
from numpy.typing import NDArray

from pipeline.core.base.grid import Window
from pipeline.sources import dem_fills
from pipeline.sources.dem_files import opened
from pipeline.sources.dem_raster import READ_SIDE, Fill, Raster, read_metres

# Stores rest on the fills that the scan finds, and the manifest keeps its findings under this number.
SCAN_VERSION = 1

HIGHEST_LOW_FILL = 1.0  # m; fills such as 0, -1 and -99 are no higher
BYTE_FILL = 255.0
MOST_FILLS = 3  # the values that are judged in one raster, the commonest at the foot of steep steps first
FEWEST_STEPS_OF_A_FILL = 4  # those around one pixel
# A spike is so far above or below all its neighbours, plus this gradient over a pixel's width. Real SRTM has single
# pixels that are 700 m off, which do no harm.
SPIKE_HEIGHT = 750.0  # m
SPIKE_GRADIENT = 1.0
WALL_GRADIENT = 2.0  # no step exceeds the tallest cliff by more; the Himalaya reaches 1.2 in pixels of 30 arcseconds
AROUND = np.array([(row, column) for row in (-1, 0, 1) for column in (-1, 0, 1) if row or column])


class FillFindings(TypedDict):
    """The fields of `dem_fills.Patches` for one value, as JSON can hold them."""

    value: float
    boxes: list[list[int]]
    void_pixels: int
    doubtful_pixels: int


class Findings(TypedDict):
    """What a scan has found, as JSON can hold it."""

    fills: list[FillFindings]
    misfits: int  # the pixels that are spikes, pits, or at the foot of a step that no ground has
    worst: list[float]  # the row and the column of the worst of them, and its step [m]


@dataclass
class _Steps:
    """What the steep steps between a raster's pixels show."""

    feet: Counter[float] = field(default_factory=Counter)  # how often each value that may be a fill is the lower end
    misfits: int = 0
    worst: tuple[float, float, float] = (0, 0, 0)


def scan(raster: Raster, window: Window, finds_fills: bool) -> Findings:
    """Return the findings in a window of a raster. Raises InputError if it is damaged, or higher than any ground."""
    steps = _steps(raster, window)
    fills = []
    for value, count in steps.feet.most_common(MOST_FILLS if finds_fills else 0):
        if count < FEWEST_STEPS_OF_A_FILL and value != 0:
            continue
        boxes, void_pixels, doubtful_pixels = dem_fills.judge(raster, window, value)
        if void_pixels or doubtful_pixels:
            as_lists = [list(box) for box in boxes]
            fills.append(
                FillFindings(value=value, boxes=as_lists, void_pixels=void_pixels, doubtful_pixels=doubtful_pixels)
            )

    cleared = with_fills(raster, fills)
    if cleared.fills:
        steps = _steps(cleared, window)
    return Findings(fills=fills, misfits=steps.misfits, worst=list(steps.worst))


def with_fills(raster: Raster, found: list[FillFindings]) -> Raster:
    """Return a raster that reads as voids the fills that a scan has found."""
    fills = []
    for fill in found:
        if fill["boxes"]:
            fills.append(Fill(fill["value"], tuple(Window(*box) for box in fill["boxes"])))
    overrides = [f"void {fill.value}" for fill in fills]
    return replace(raster, fills=tuple(fills), overrides=(*raster.overrides, *overrides))


def _steps(raster: Raster, window: Window) -> _Steps:
    """Return what the steep steps in a window show. Ordinary ground has none, and costs little more than reading."""
    steps = _Steps()
    with opened(raster.source) as dataset:
        for block in window.tiles(READ_SIDE):
            frame = block.grown(1, 1).within(window)
            heights = read_metres(dataset, raster.source, frame)
            raster.clear_fills(heights, frame)
            rows, columns = _at_steep_steps(heights, raster.steep_step)
            own = block.relative_to(frame)
            is_own = (rows >= own.top) & (rows < own.bottom) & (columns >= own.left) & (columns < own.right)
            if is_own.any():
                _note_steps(steps, raster, frame, heights, rows[is_own], columns[is_own])
    return steps


def _at_steep_steps(heights: NDArray[np.float32], steep_step: float) -> tuple[NDArray[np.intp], ...]:
    """Return the rows and the columns of the pixels at either end of a steep step."""
    is_at_step = np.zeros(heights.shape, bool)
    for one_end, other_end in ((np.s_[1:, :], np.s_[:-1, :]), (np.s_[:, 1:], np.s_[:, :-1])):
        is_steep = np.abs(heights[one_end] - heights[other_end]) > steep_step
        is_at_step[one_end] |= is_steep
        is_at_step[other_end] |= is_steep
    return np.unravel_index(np.flatnonzero(is_at_step), heights.shape)


def _note_steps(
    steps: _Steps,
    raster: Raster,
    frame: Window,
    heights: NDArray[np.float32],
    rows: NDArray[np.intp],
    columns: NDArray[np.intp],
) -> None:
    """Add to `steps` what some pixels of a frame show, each of which is at a steep step."""
    padded = np.pad(heights, 1, constant_values=np.nan)
    own = heights[rows, columns]
    rises = np.stack([padded[rows + 1 + down, columns + 1 + right] - own for down, right in AROUND])
    greatest_rise = np.nanmax(rises, axis=0)
    least_rise = np.nanmin(rises, axis=0)

    may_be_fill = (own <= HIGHEST_LOW_FILL) | (own == BYTE_FILL)
    steep_rises = (rises[:, may_be_fill] > raster.steep_step).sum(axis=0)
    values, counts = np.unique(np.repeat(own[may_be_fill], steep_rises), return_counts=True)
    steps.feet.update(dict(zip(values.tolist(), counts.tolist(), strict=True)))

    apart = np.maximum(least_rise, -greatest_rise)  # positive for a pixel that is above or below all around it
    is_spike = apart > SPIKE_HEIGHT + SPIKE_GRADIENT * raster.pixel_metres
    is_below_wall = greatest_rise > dem_fills.TALLEST_CLIFF + WALL_GRADIENT * raster.pixel_metres
    misfit = np.where(is_spike | is_below_wall, np.maximum(apart, greatest_rise), 0)
    steps.misfits += int(np.count_nonzero(misfit))
    worst = misfit.argmax()
    if misfit[worst] > steps.worst[2]:
        steps.worst = (frame.top + int(rows[worst]), frame.left + int(columns[worst]), float(misfit[worst]))
