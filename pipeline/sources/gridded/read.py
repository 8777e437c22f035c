"""The forcing's values on its own grid, in tprad's units, checked. Missing values are NaN."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from kernels.numerics.timeline import Clock
from pipeline.core.base.errors import InputError
from pipeline.core.base.grid import Window
from pipeline.core.base.period import DAY, Span, label
from pipeline.core.definitions.formats import FORMATS
from pipeline.core.definitions.quantities import QUANTITIES
from pipeline.core.settings.inputs import Mapping
from pipeline.sources.gridded import container
from pipeline.sources.gridded.archived import ON_DISK
from pipeline.sources.gridded.catalogue import Catalogue
from pipeline.sources.gridded.header import Field
from pipeline.sources.gridded.quantity_record import QuantityRecord, conversion

AGREEMENT = 1e-3  # of a quantity's possible range: two files' packing may differ by this much
ONE_ONLY = "Remove one of them from inputs.forcing.path."


class Samples(NamedTuple):
    values: np.ndarray  # float32 (sample, row, column)
    clock: Clock
    held: np.ndarray  # (sample, 1, 1): one step beyond the record's end
    clamped: np.ndarray  # slightly negative, and set to zero

    def with_ends(self) -> np.ndarray:
        """The values, with the record's ends copied one step outward."""
        values = self.values.copy()
        for index in np.flatnonzero(self.held):
            values[index] = np.fmax.reduce(self.values[max(index - 1, 0) : index + 2])
        return values


Reader = Callable[[Catalogue, Field, Window, np.ndarray, int], np.ndarray]
"""Returns a field's values in a window, for the stamps that a mask takes, as samples of a length in minutes."""


class ArchivedError(InputError):
    """Values are needed that only an archived file has."""

    def __str__(self) -> str:
        return f"{self.args[0]} is gone, and has values that the other files lack. Restore it from its archive."


def from_file(catalogue: Catalogue, field: Field, window: Window, taken: np.ndarray, length: int) -> np.ndarray:
    if field.source.archived:
        raise ArchivedError(str(field.source))
    return field_values(catalogue, field, window, field.steps[taken], length)


def stamps_within(series: QuantityRecord, span: Span) -> np.ndarray:
    """Return the stamps that the samples within a span are made from."""
    clock = series.clock(span)
    return clock.first - series.offset + series.step * np.arange(-series.daily_totals, clock.size)


def taken_from(field: Field, stamps: np.ndarray) -> np.ndarray:
    """Say which of a field's stamps are read for a run of consecutive ones."""
    return (field.stamps >= stamps[0]) & (field.stamps <= stamps[-1]) & (field.steps != ON_DISK)


def samples(catalogue: Catalogue, role: str, window: Window, span: Span, reader: Reader = from_file) -> Samples:
    """Every sample that lies within a span."""
    series = catalogue.series[role]
    clock = series.clock(span)
    stamps = stamps_within(series, span)
    values = np.full((len(stamps), *window.shape), np.nan, np.float32)
    quantity = QUANTITIES[series.quantity]
    for field in series.fields:
        taken = taken_from(field, stamps)
        if not taken.any():
            continue
        new = reader(catalogue, field, window, taken, series.length)
        index = (field.stamps[taken] - stamps[0]) // series.step
        known = values[index]
        if (clash := np.abs(new - known) > AGREEMENT * (quantity.high - quantity.low)).any():
            when = int(field.stamps[taken][np.argwhere(clash)[0, 0]])
            other = next(other for other in series.fields if when in other.stamps)
            raise InputError(f"{field} and {other.source} give different values for {label(when)}. {ONE_ONLY}")
        values[index] = np.where(np.isnan(known), new, known)
    for field in series.fields:
        spare = (field.stamps >= stamps[0]) & (field.stamps <= stamps[-1]) & (field.steps == ON_DISK)
        if spare.any():
            index = (field.stamps[spare] - stamps[0]) // series.step
            read_spare = functools.partial(reader, catalogue, field, window, spare, series.length)
            values[index] = _with_gaps_filled(
                values[index], catalogue.native.covered_by(field)[window.slices], read_spare
            )
    if series.daily_totals:
        values = values[1:] - np.where((stamps[:-1] % DAY == 0)[:, None, None], 0, values[:-1])
    _check(values, series, clock)
    clamped = values < 0
    held = (clock.starts == series.first - series.step) | (clock.starts == series.last + series.step)
    return Samples(np.where(clamped, 0, values), clock, held[:, None, None], clamped)


def _with_gaps_filled(known: np.ndarray, covered: np.ndarray, read_archived: Callable[[], np.ndarray]) -> np.ndarray:
    """An archived file that overlaps others is missed only if they lack a value in the cells that it `covered`."""
    try:
        return np.where(np.isnan(known), read_archived(), known)
    except ArchivedError:
        if (np.isnan(known) & covered).any():
            raise
        return known


def elevation(catalogue: Catalogue) -> np.ndarray:
    """The height of the forcing's cells [m], as far as its files give it."""
    height = np.full(catalogue.native.window.shape, np.nan, np.float32)
    for field in catalogue.elevation:
        (values,) = field_values(catalogue, field, catalogue.native.window, np.array([0]), 0)
        if (wrong := _impossible(values, "elevation")).any():
            raise InputError(_out_of_range(field, values[wrong][0], ""))
        height = np.where(np.isnan(height), values, height)
    return height


def field_values(catalogue: Catalogue, field: Field, window: Window, steps: np.ndarray, length: int) -> np.ndarray:
    rows, columns = (index[part] for index, part in zip(catalogue.native.indices(field), window.slices, strict=True))
    out = np.full((len(steps), *window.shape), np.nan, np.float32)
    if (rows < 0).all() or (columns < 0).all():
        return out
    own_rows, own_columns = rows[rows >= 0], columns[columns >= 0]
    runs = np.split(own_columns, np.flatnonzero(np.abs(np.diff(own_columns)) > 1) + 1)  # two where longitude wraps
    with container.opened(field.source) as dataset:
        variable = dataset[field.name].variable
        stored = np.concatenate([_box(variable, field, (steps, own_rows, run)) for run in runs], axis=2, dtype=float)
    if (fill := FORMATS[catalogue.settings.format].fill) is not None:
        stored[stored == fill] = np.nan
    if valid := catalogue.settings.variables.get(field.quantity, Mapping()).valid_range:
        stored[(stored < min(valid)) | (stored > max(valid))] = np.nan
    scale, offset, energy = conversion(field, catalogue.settings)
    with np.errstate(over="ignore"):
        out[:, (rows >= 0)[:, None] & (columns >= 0)] = (
            (stored * scale + offset) / (60 * length if energy else 1)
        ).reshape(len(steps), -1)
    return out


def _box(variable: Any, field: Field, wanted: tuple[np.ndarray, ...]) -> np.ndarray:
    """Read the box around the wanted steps, rows and columns, and put them in that order."""
    dims = [dim or f"absent {n}" for n, dim in enumerate((field.time_dim, *field.space_dims))]
    box = {dim: slice(index.min(), index.max() + 1) for dim, index in zip(dims, wanted, strict=True)}
    part = variable.isel(box, missing_dims="ignore").load()
    order = [*(dim for dim in part.dims if dim not in dims), *dims]
    layers = part.set_dims(order).values
    layers = layers.reshape(-1, *layers.shape[-3:])
    values = layers[0]
    for layer in layers[1:]:  # an `expver` axis: each time has values in one of its layers
        values = np.where(np.isnan(values), layer, values)
    return values[np.ix_(*(index - index.min() for index in wanted))]


def _impossible(values: np.ndarray, quantity: str) -> np.ndarray:
    return (values < QUANTITIES[quantity].low) | (values > QUANTITIES[quantity].high)


def _out_of_range(field: Field, value: float, when: str) -> str:
    quantity = QUANTITIES[field.quantity]
    accumulated = " (ERA5 and ERA5-Land accumulate differently)" if "J" in (field.units or "") else ""
    return (
        f"{field}, in units {field.units or quantity.usual_units!r}, comes to {value:g} {quantity.units}{when}, "
        f"outside the possible {quantity.low:g} to {quantity.high:g}. Check inputs.forcing.format{accumulated}. Under "
        f'[inputs.forcing.variables], {field.quantity} = {{ units = "..." }} corrects wrong units, and '
        "valid_range = [low, high] makes stray values missing."
    )


def _check(values: np.ndarray, series: QuantityRecord, clock: Clock) -> None:
    if (wrong := _impossible(values, series.quantity)).any():
        start = int(clock.starts[np.argwhere(wrong)[0, 0]])
        raise InputError(
            _out_of_range(series.field_near(start), values[wrong][0], f" at {label(start - series.offset)}")
        )
    # A fraction that is labelled as a percentage, or kg as g, stays within the range but never leaves its foot.
    floor = {"relative_humidity": 0.012, "specific_humidity": 2.5e-5, "mixing_ratio": 2.5e-5}.get(series.quantity, 0)
    if floor and (highest := np.fmax.reduce(values, axis=None)) < floor:
        field = series.field_near(clock.first)
        raise InputError(
            f"{field}, in units {field.units!r}, never exceeds {highest:g} {QUANTITIES[series.quantity].units}, which "
            f"is too dry to be real. Correct its units under [inputs.forcing.variables], as {field.quantity} = "
            '{ units = "..." }.'
        )
