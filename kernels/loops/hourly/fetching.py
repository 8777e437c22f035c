"""Asks for memory some time before a pass needs it, so that the processor need not wait. No value depends on this.

A strip reads and writes short pieces of many arrays, which the processor cannot foresee. The requests are spread
over the hours, since it can follow only a few at a time.
"""

import numpy as np
from numpy.typing import NDArray

from kernels.loops.hourly.loading import PaddedGround, Place
from kernels.loops.hourly.pack import PackedHours
from kernels.loops.hourly.strip import WIDTH, Strip
from kernels.numerics.intrinsics import prefetch
from kernels.numerics.jit import CACHE_LINE_BYTES, formula, step

SECTORS_PER_HOUR = 2  # the hours of one day then fetch all of the usual 48


@formula
def _fetch_piece(array: np.ndarray, leading_index: tuple[int, ...], first_column: int) -> None:
    """Ask for a strip's length of one row of an array."""
    for line in range(WIDTH * array.itemsize // CACHE_LINE_BYTES):
        column = first_column + line * (CACHE_LINE_BYTES // array.itemsize)
        prefetch(array, leading_index + (column,))  # noqa: RUF005 (numba cannot unpack into a tuple)
    # A piece that does not begin a cache line reaches into one more.
    prefetch(array, leading_index + (first_column + WIDTH - 1,))  # noqa: RUF005


@step
def fetch_output(out: PackedHours, hour: int, place: Place) -> None:
    """Ask for what `pack` will write at the end of an hour."""
    row, first = place
    _fetch_piece(out.quality, (hour, row), first)
    for variable in range(len(out.lanes)):
        _fetch_piece(out.values, (variable, hour, row), first)


@step
def _fetch_terms(terms: NDArray[np.int8], slot: int, row: int, first_column: int) -> None:
    if len(terms):
        for term in range(terms.shape[1]):
            _fetch_piece(terms, (slot, term, row), first_column)


@step
def fetch_next_row(strip: Strip, site: PaddedGround, place: Place, turn: int) -> None:
    """Ask for a part of the terrain of the next row. The calls with a turn from 0 on ask for the parts in order."""
    row, first = place
    next_row = row + 1
    if turn < len(site.layers):
        layer = site.layers[turn]
        if len(layer) > 1:
            _fetch_piece(layer, (next_row,), first)
    elif turn == len(site.layers):
        _fetch_piece(site.status, (next_row,), first)

    first_sector = strip.passed_sectors[0] + turn * SECTORS_PER_HOUR
    stop_sector = min(first_sector + SECTORS_PER_HOUR, strip.passed_sectors[1] + 1, len(site.slots))
    for sector in range(first_sector, stop_sector):
        slot = int(site.slots[sector])
        _fetch_piece(site.horizon, (slot, next_row), first)
        if site.has_subgrid:
            _fetch_piece(site.lowest_horizon, (slot, next_row), first)
            _fetch_terms(site.terms.incidence, slot, next_row, first)
            _fetch_terms(site.terms.sunlit, slot, next_row, first)
