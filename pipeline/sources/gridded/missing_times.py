"""Completes a record where the samples that its files lack can be told: at night, and at WRF's cold starts."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from pipeline.core.base.period import DAY
from pipeline.sources.gridded import daylight
from pipeline.sources.gridded.daylight import Bounds
from pipeline.sources.gridded.header import distinct_stamps
from pipeline.sources.gridded.quantity_record import SOLAR, QuantityRecord

# The roles that a product needs by day alone. With any other it needs its weather at night too.
_DAYTIME_ROLES = {"shortwave", "direct", "modelled", "cover", "liquid", "ice"}


def for_roles(
    records: Mapping[str, QuantityRecord], wanted: Collection[str], bounds: Bounds
) -> dict[str, QuantityRecord]:
    """Return the records by role, completed for a product that needs the `wanted` roles in a domain."""
    is_for_daytime = bool(wanted) and _DAYTIME_ROLES.issuperset(wanted)
    return {role: completed(record, bounds, is_for_daytime) for role, record in records.items()}


def completed(record: QuantityRecord, bounds: Bounds, is_for_daytime: bool = False) -> QuantityRecord:
    """Return a record with its `dark` and `bridged` stamps.

    The shortwave is zero in a gap throughout which the sun is down over the whole domain. Another quantity is
    bridged over such a gap if it `is_for_daytime` results alone.
    """
    held = distinct_stamps(record.fields)
    is_solar = record.quantity in SOLAR
    nights = np.empty(0, np.int64)
    if is_solar or is_for_daytime:
        nights = _nights_between(record, held, bounds)
        nights = np.union1d(nights, _nights_at_ends(record, held, nights, bounds))
    cold_starts = np.setdiff1d(_cold_starts_between(record, held), nights)
    if not nights.size and not cold_starts.size:
        return record

    if is_solar:
        record = replace(record, dark=nights, bridged=cold_starts)
    else:
        record = replace(record, bridged=np.union1d(nights, cold_starts))
    starts = record.starts()
    # A field may reach far beyond the part of the record that is in use, and the ends then stay where they are.
    is_near = (starts >= record.first - DAY) & (starts <= record.last + DAY)
    added = np.setdiff1d(starts[is_near], replace(record, dark=nights[:0], bridged=nights[:0]).starts())
    ends = [record.first, record.last, *added.tolist()]
    return replace(record, first=min(ends), last=max(ends))


def is_dark(record: QuantityRecord, stamps: NDArray[np.int64], bounds: Bounds) -> NDArray[np.bool_]:
    """Say for which stamps the sun is down over a domain, in all the time that their samples stand for."""
    length = record.length or record.source_interval
    starts = stamps + record.offset - (length - record.length) // 2
    return daylight.is_dark(starts, length, bounds)


def _nights_between(record: QuantityRecord, held: NDArray[np.int64], bounds: Bounds) -> NDArray[np.int64]:
    """Return the stamps of those gaps between the `held` stamps that are dark from end to end."""
    missing = np.setdiff1d(np.arange(held[0], held[-1], record.step), held, assume_unique=True)
    gap_number = np.searchsorted(held, missing)
    lit_gaps = gap_number[~is_dark(record, missing, bounds)]
    return missing[~np.isin(gap_number, lit_gaps)]


def _nights_at_ends(
    record: QuantityRecord, held: NDArray[np.int64], nights: NDArray[np.int64], bounds: Bounds
) -> NDArray[np.int64]:
    """Return the dark stamps before and after a record, at each end at which it holds daytime hours alone.

    A record with whole nights may end at night too, but its next file will then bring the rest.
    """
    is_part_of_a_day = 0 < held[-1] - held[0] < DAY - 2 * record.step
    distances = record.step * np.arange(1, DAY // record.step)
    outward = [(held[-1], distances)]
    if not record.daily_totals:  # the total that the first sample builds on is not known
        outward.append((held[0], -distances))

    stamps = [nights[:0]]
    for end, from_end in outward:
        lacks_nights = bool((np.abs(nights - end) < DAY).any())
        if lacks_nights or is_part_of_a_day:
            beyond = end + from_end
            is_still_dark = np.logical_and.accumulate(is_dark(record, beyond, bounds))
            stamps.append(beyond[is_still_dark])
    return np.concatenate(stamps)


def _cold_starts_between(record: QuantityRecord, held: NDArray[np.int64]) -> NDArray[np.int64]:
    """Return the stamps at which a WRF run began, and which alone are missing between two that are held."""
    beginnings: set[int] = set()
    for field in record.fields:
        beginnings.update(field.time_facts.cold_starts)
        if field.time_facts.run:
            beginnings.add(field.time_facts.run[0])
    if not beginnings:
        return held[:0]
    missing = np.setdiff1d(np.array(list(beginnings), np.int64), held)
    is_alone = np.isin(missing - record.step, held) & np.isin(missing + record.step, held)
    return missing[is_alone]
