"""Reads and checks a gridded input's values, on its own grid and in tprad's units. Missing values are NaN."""

import itertools
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from pipeline.core.base.errors import InputError
from pipeline.core.base.grid import Window
from pipeline.core.base.period import SECONDS_PER_MINUTE, Span, label
from pipeline.core.definitions.quantities import QUANTITIES
from pipeline.core.settings.inputs import GriddedInput
from pipeline.sources.gridded import calendars, conventions, daily_totals, plausibility, run_totals, stored_values
from pipeline.sources.gridded.archived import ON_DISK
from pipeline.sources.gridded.catalogue import Catalogue
from pipeline.sources.gridded.header import Field
from pipeline.sources.gridded.quantity_record import QuantityRecord
from pipeline.sources.gridded.samples import Samples, strays

# Two files that round their values differently may disagree by this share of a quantity's possible range.
AGREEMENT = 1e-3

Reader = Callable[[Catalogue, Field, Window, NDArray[np.bool_], int], NDArray[np.float32]]
"""Returns a field's values in a window. The array picks its stamps, and the number is a sample's length [minutes]."""


class ArchivedError(InputError):
    """Values are needed that only an archived file has. The one argument names the file."""

    def __str__(self) -> str:
        return f"{self.args[0]} is gone, and has values that the other files lack. Restore it from its archive."


def from_file(
    catalogue: Catalogue, field: Field, window: Window, taken: NDArray[np.bool_], length: int
) -> NDArray[np.float32]:
    """Read the `taken` stamps of a field from its file, as a `Reader`. Raises ArchivedError if it is gone."""
    if field.source.archived:
        raise ArchivedError(str(field.source))
    return field_values(catalogue, field, window, field.steps[taken], length)


def stamps_within(series: QuantityRecord, span: Span) -> NDArray[np.int64]:
    """Return the stamps that the samples within a span are made from.

    Totals since 00 UTC need some more, before the first sample's.
    """
    clock = series.clock(span)
    first_stamp = clock.first - series.offset
    return first_stamp + series.step * np.arange(-series.earlier_stamps, clock.size)


def taken_from(field: Field, stamps: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Say which of a field's stamps are read to give the consecutive `stamps`."""
    return _is_within(field, stamps) & (field.steps != ON_DISK)


def samples(catalogue: Catalogue, role: str, window: Window, span: Span, reader: Reader = from_file) -> Samples:
    """Return every sample of a role that lies within a span, in a window of the source grid.

    Raises InputError if the values cannot be real or two files disagree, and ArchivedError if a file
    that is needed is gone.
    """
    record = catalogue.series[role]
    clock = record.clock(span)
    stamps = stamps_within(record, span)
    values = _merge_fields(catalogue, record, window, stamps, reader)
    if record.run_totals:
        values = values[1:]
    else:
        _fill_from_archived(values, catalogue, record, window, stamps, reader)
    if record.daily_totals:
        values = daily_totals.increments(values, stamps, record, catalogue.source_grid.centres(window))
        values = values[record.earlier_stamps - 1 :]
    own_stamps = stamps[record.earlier_stamps :]
    values[np.isin(own_stamps, record.dark)] = 0

    is_negative = (values < 0) & (not QUANTITIES[record.quantity].is_signed)
    is_bridged = np.isin(own_stamps, record.bridged)[:, None, None]
    if record.quantity in catalogue.source.format.screened:
        lowest, highest = catalogue.source.format.screened[record.quantity]
        values[is_negative & (values >= lowest)] = 0
        is_stray = strays(values, highest)
        values[is_stray] = np.nan
        is_bridged = is_bridged | is_stray
    plausibility.check_samples(values, record, clock, catalogue.source)

    is_just_before = clock.starts == record.first - record.step
    # Thinned hours reach half an hour past the next instant, so the one after that is held too.
    is_just_after = (clock.starts > record.last) & (clock.starts < record.reach.stop + record.step - record.length)
    is_held = is_just_before | is_just_after
    return Samples(
        values=np.where(is_negative, 0, values),
        clock=clock,
        held=is_held[:, None, None],
        clamped=is_negative,
        bridged=is_bridged,
        estimated=is_bridged | _is_estimated(record, own_stamps, catalogue.source)[:, None, None],
    )


def _is_estimated(record: QuantityRecord, stamps: NDArray[np.int64], source: GriddedInput) -> NDArray[np.bool_]:
    """Say which stamps have a value that repeats another day's, or that no total gives in full."""
    is_estimated = record.daily_totals & daily_totals.spans_midnight(stamps, record.step)
    if any(field.time_facts.lacks_leap_days for field in record.fields):
        local_stamps = stamps + source.utc_offset_minutes
        is_estimated |= calendars.is_on_leap_day(local_stamps)
        if record.length:
            is_estimated |= calendars.is_on_leap_day(local_stamps + record.offset)
    return is_estimated


def _is_within(field: Field, stamps: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Say which of a field's stamps lie from the first to the last of `stamps`."""
    return (field.stamps >= stamps[0]) & (field.stamps <= stamps[-1])


def _merge_fields(
    catalogue: Catalogue, record: QuantityRecord, window: Window, stamps: NDArray[np.int64], reader: Reader
) -> NDArray[np.float32]:
    """Return the values at consecutive stamps. Where WRF runs overlap, the one that began first counts.

    That one has had the longest to spin up, and no run that is added later changes its hours.
    """
    values = None
    for _, run_fields in itertools.groupby(sorted(record.fields, key=_run), key=_run):
        run_values = _merge_run(catalogue, replace(record, fields=tuple(run_fields)), window, stamps, reader)
        if record.run_totals:  # the totals of two runs have nothing to do with each other
            run_values = run_totals.increments(run_values, stamps, record)
        values = run_values if values is None else np.where(np.isnan(values), run_values, values)
    if values is None:
        return np.full((len(stamps), *window.shape), np.nan, np.float32)
    return values


def _run(field: Field) -> tuple[int, ...]:
    """Return the WRF run that a field belongs to. All other fields count as one run."""
    return field.time_facts.run or ()


def _merge_run(
    catalogue: Catalogue, record: QuantityRecord, window: Window, stamps: NDArray[np.int64], reader: Reader
) -> NDArray[np.float32]:
    """Return the values of one run at consecutive stamps. Where files overlap they must agree, and the first counts."""
    quantity = QUANTITIES[record.quantity]
    tolerance = AGREEMENT * (quantity.high - quantity.low)
    values = np.full((len(stamps), *window.shape), np.nan, np.float32)
    for field in record.fields:
        taken = taken_from(field, stamps)
        if not taken.any():
            continue
        new = reader(catalogue, field, window, taken, record.divisor)
        taken_stamps = field.stamps[taken]
        index = (taken_stamps - stamps[0]) // record.step
        known = values[index]

        differs = np.abs(new - known) > tolerance
        if differs.any():
            sample, _, _ = np.argwhere(differs)[0]
            raise _disagreement(field, record, int(taken_stamps[sample]), catalogue.source)
        values[index] = np.where(np.isnan(known), new, known)
    return values


def _disagreement(field: Field, record: QuantityRecord, stamp: int, source: GriddedInput) -> InputError:
    """Return the error for a field that contradicts an earlier one of its record at a stamp."""
    earlier = next(other for other in record.fields if stamp in other.stamps)
    return InputError(
        f"{field} and {earlier.source} give different values for {label(stamp)}. "
        f"Remove one of them from {source.setting('path')}."
    )


def _fill_from_archived(
    values: NDArray[np.float32],
    catalogue: Catalogue,
    record: QuantityRecord,
    window: Window,
    stamps: NDArray[np.int64],
    reader: Reader,
) -> None:
    """Fill missing values, in place, from the archived fields whose times are on disk too.

    Such a file is needed only if the others lack a value in the cells that it covered.
    """
    for field in record.fields:
        is_spare = _is_within(field, stamps) & (field.steps == ON_DISK)
        if not is_spare.any():
            continue
        index = (field.stamps[is_spare] - stamps[0]) // record.step
        known = values[index]
        is_missing = np.isnan(known)
        covered = catalogue.source_grid.covered_by(field)[window.slices]
        try:
            spare_values = reader(catalogue, field, window, is_spare, record.divisor)
        except ArchivedError:
            if (is_missing & covered).any():
                raise
        else:
            values[index] = np.where(is_missing, spare_values, known)


def elevation(catalogue: Catalogue) -> NDArray[np.float32]:
    """Return the height of the source cells [m], or NaN where the files do not give it.

    Raises InputError if a height cannot be real.
    """
    window = catalogue.source_grid.window
    first_step = np.array([0])
    heights = np.full(window.shape, np.nan, np.float32)
    for field in catalogue.elevation:
        (field_heights,) = field_values(catalogue, field, window, first_step, length=0)
        plausibility.check_heights(field_heights, field, catalogue.source)
        heights = np.where(np.isnan(heights), field_heights, heights)
    return heights


def field_values(
    catalogue: Catalogue, field: Field, window: Window, steps: NDArray[np.int64], length: int
) -> NDArray[np.float32]:
    """Return a field's values (step, row, column) in its quantity's units, unchecked.

    window : the cells of the source grid to read; those that the file lacks are NaN
    steps : indices along the file's time dimension
    length : the minutes by which a total, such as J m-2, is divided to give a rate
    """
    all_rows, all_columns = catalogue.source_grid.indices(field)
    row_slice, column_slice = window.slices
    rows = all_rows[row_slice]
    columns = all_columns[column_slice]
    has_row = rows >= 0
    has_column = columns >= 0
    values = np.full((len(steps), *window.shape), np.nan, np.float32)
    if not has_row.any() or not has_column.any():
        return values

    stored = stored_values.read(field, steps, rows[has_row], columns[has_column])
    _blank_invalid(stored, field, catalogue.source)
    conversion = conventions.conversion(field, catalogue.source)
    has_cell = has_row[:, None] & has_column
    with np.errstate(over="ignore"):  # an undeclared fill value may become infinite, and is refused later
        stored *= conversion.scale
        stored += conversion.offset
        if conversion.is_total:
            stored /= SECONDS_PER_MINUTE * length
        values[:, has_cell] = stored.reshape(len(steps), -1)
    return values


def _blank_invalid(stored: NDArray[np.float64], field: Field, source: GriddedInput) -> None:
    """Set to NaN, in place, the usual fill values, the format's own, and what lies outside any valid_range."""
    plausibility.blank_usual_fills(stored)
    fill = source.format.fill
    if fill is not None:
        stored[stored == fill] = np.nan
    valid_range = source.table.mapping(field.quantity).valid_range
    if valid_range:
        low, high = sorted(valid_range)
        stored[(stored < low) | (stored > high)] = np.nan
