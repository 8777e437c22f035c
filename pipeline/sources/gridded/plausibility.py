"""Refuses values that cannot be real, which mean wrong units or an undeclared fill value."""

import numpy as np
from numpy.typing import NDArray

from kernels.numerics.timeline import Clock
from pipeline.core.base.errors import InputError
from pipeline.core.base.period import label
from pipeline.core.definitions.quantities import QUANTITIES
from pipeline.core.settings.inputs import GriddedInput
from pipeline.sources.gridded.header import Field
from pipeline.sources.gridded.quantity_record import QuantityRecord

# A fraction that is labelled as a percentage, or kg as g, stays within the possible range but close
# to zero. Real air reaches these values somewhere, in each quantity's own units.
DRIEST_MAXIMUM = {"relative_humidity": 0.012, "specific_humidity": 2.5e-5, "mixing_ratio": 2.5e-5}

# Numbers that files hold for "no value", often without declaring them. Both precisions count.
_USUAL_FILLS = np.array([-999.0, -999.9, -9999.0, -9999.9, -99999.0, -9.99e8])
USUAL_FILLS = np.unique([_USUAL_FILLS, _USUAL_FILLS.astype(np.float32)])
LEAST_HUGE_FILL = 9e14  # MERRA-2 has 1e15, CMIP 1e20, and netCDF's default is 9.97e36


def blank_usual_fills(stored: NDArray[np.float64]) -> None:
    """Set to NaN, in place, those of a file's values that can only mean that there is none."""
    is_suspect = (stored <= USUAL_FILLS.max()) | (stored >= LEAST_HUGE_FILL)
    if not is_suspect.any():
        return
    suspects = stored[is_suspect]
    is_fill = np.isin(suspects, USUAL_FILLS) | (np.abs(suspects) >= LEAST_HUGE_FILL)
    stored[is_suspect] = np.where(is_fill, np.nan, suspects)


def check_samples(values: NDArray[np.float32], record: QuantityRecord, clock: Clock, source: GriddedInput) -> None:
    """Raise InputError if a record's values (sample, row, column) at the times of `clock` are not real."""
    is_impossible = _is_impossible(values, record.quantity)
    if is_impossible.any():
        sample, row, column = np.argwhere(is_impossible)[0]
        start = int(clock.starts[sample])
        when = f" at {label(start - record.offset)}"
        raise _out_of_range(record.field_near(start), values[sample, row, column], when, source)

    if record.quantity not in DRIEST_MAXIMUM:
        return
    highest = np.fmax.reduce(values, axis=None)
    if highest < DRIEST_MAXIMUM[record.quantity]:
        field = record.field_near(clock.first)
        units = QUANTITIES[record.quantity].units
        raise InputError(
            f"{field}, in units {field.units!r}, never exceeds {highest:g} {units}, which is too dry to "
            f"be real. Correct its units under {source.variables_heading}, as "
            f'{field.quantity} = {{ units = "..." }}.'
        )


def check_heights(heights: NDArray[np.float32], field: Field, source: GriddedInput) -> None:
    """Raise InputError if any of a field's heights [m] cannot be real."""
    impossible = heights[_is_impossible(heights, "elevation")]
    if impossible.size:
        raise _out_of_range(field, impossible[0], "", source)


def _is_impossible(values: NDArray[np.float32], quantity_name: str) -> NDArray[np.bool_]:
    """Return which values lie outside their quantity's possible range. NaN does not."""
    quantity = QUANTITIES[quantity_name]
    return (values < quantity.low) | (values > quantity.high)


def _out_of_range(field: Field, value: float, when: str, source: GriddedInput) -> InputError:
    """Return the error for an impossible value. `when` is empty, or words such as " at 2024-01-31 06:00"."""
    quantity = QUANTITIES[field.quantity]
    file_units = field.units or quantity.usual_units
    hint = ""
    if field.units and "J" in field.units:
        hint = " (ERA5 and ERA5-Land accumulate differently)"
    if value == 0:
        hint = ", and whether the file stores missing values as zeros"
    return InputError(
        f"{field}, in units {file_units!r}, comes to {value:g} {quantity.units}{when}, outside the "
        f"possible {quantity.low:g} to {quantity.high:g}. Check {source.setting('format')}{hint}. "
        f'Under {source.variables_heading}, {field.quantity} = {{ units = "..." }} corrects wrong units, '
        "and valid_range = [low, high] makes stray values missing. "
        "If the values have overflowed their packing, make the file again."
    )
