"""Turns totals that build up from 00 UTC, as ERA5-Land's do, into what each step adds."""

import numpy as np
from numpy.typing import NDArray

from pipeline.core.base.period import DAY
from pipeline.core.definitions.quantities import QUANTITIES
from pipeline.sources.gridded import daylight
from pipeline.sources.gridded.quantity_record import SOLAR, QuantityRecord

_LEAST_SUNLIGHT = 1.0  # minutes of overhead sun; less does not tell how clear the sky is


def spans_midnight(stamps: NDArray[np.int64], step: int) -> NDArray[np.bool_]:
    """Say which of the steps that end at some stamps have 00 UTC inside them."""
    since_midnight = stamps % DAY
    return (since_midnight > 0) & (since_midnight < step)


def increments(
    totals: NDArray[np.float32],
    stamps: NDArray[np.int64],
    record: QuantityRecord,
    places: tuple[np.ndarray, np.ndarray],
) -> NDArray[np.float32]:
    """Return the mean rate in each step between consecutive stamps. There is one fewer than stamps.

    totals : as (stamp, row, column), already divided by the record's `divisor`; those of its dark stamps are filled in
    places : the cells' latitudes and longitudes, as (row, column)
    """
    since_midnight = stamps % DAY
    starts_a_day = (since_midnight > 0) & (since_midnight <= record.step)  # at 00 UTC the day before is closed
    for index in np.flatnonzero(np.isin(stamps, record.dark)):
        if starts_a_day[index]:
            totals[index] = 0
        elif index:
            totals[index] = totals[index - 1]
    if record.quantity == "precipitation":
        _remove_dips(totals, starts_a_day, deepest=-QUANTITIES[record.quantity].low)

    added = totals[1:] - np.where(starts_a_day[1:, None, None], 0, totals[:-1])
    for index in np.flatnonzero(spans_midnight(stamps[1:], record.step)):
        step_before = added[index - 1] if index else np.full_like(added[0], np.nan)
        added[index] += _before_midnight(added[index], step_before, int(stamps[index]), record, places)
    return added * np.float32(record.divisor / record.step)


def _remove_dips(totals: NDArray[np.float32], starts_a_day: NDArray[np.bool_], deepest: float) -> None:
    """Lower, in place, each total that is a little above the next one of its day.

    A file's packing makes totals waver. If the falls were merely set to zero, the rises would add up to a drizzle
    that never fell.
    """
    for index in reversed(np.flatnonzero(~starts_a_day[1:])):
        fall = totals[index] - totals[index + 1]
        totals[index] = np.where((fall > 0) & (fall <= deepest), totals[index + 1], totals[index])


def _before_midnight(
    after_midnight: NDArray[np.float32],
    step_before: NDArray[np.float32],
    start: int,
    record: QuantityRecord,
    places: tuple[np.ndarray, np.ndarray],
) -> np.ndarray:
    """Estimate the amount from a step's `start` to 00 UTC, which no total holds, from the amounts on either side.

    The shortwave keeps their ratio to the sunlight, and any other quantity their rate.
    """

    def weight(first: int, last: int) -> np.ndarray | int:
        if record.quantity in SOLAR:
            return daylight.sunlight(first, last, *places)
        return last - first

    midnight = (start // DAY + 1) * DAY
    known_amount = after_midnight + np.nan_to_num(step_before)
    weight_before = np.isfinite(step_before) * weight(start - record.step, start)
    known_weight = weight(midnight, start + record.step) + weight_before
    return known_amount * weight(start, midnight) / np.maximum(known_weight, _LEAST_SUNLIGHT)
