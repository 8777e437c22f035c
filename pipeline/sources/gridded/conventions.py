"""Settles what a field's units and time stamps mean, from the configuration, the format and the file."""

from typing import NamedTuple

from pipeline.core.base.errors import InputError
from pipeline.core.definitions.formats import Stamp, TimeConvention, Timing
from pipeline.core.definitions.quantities import QUANTITIES, Conversion
from pipeline.core.settings.inputs import GriddedInput, Mapping
from pipeline.sources.gridded.header import Field
from pipeline.sources.gridded.time_stamps import TimeBounds

_ACCUMULATIONS = ("accumulation", "daily_accumulation", "run_accumulation")


class StampMeaning(NamedTuple):
    """How a field's values relate to their time stamps."""

    timing: Timing
    stamp: Stamp
    bounds: TimeBounds | None  # the file's time bounds, if they settle the interval in place of `stamp`


def conversion(field: Field, source: GriddedInput) -> Conversion:
    """Return the conversion of a field's values to its quantity's units, or raise InputError."""
    quantity = QUANTITIES[field.quantity]
    units = field.units
    if not units and source.format.assume_units:
        units = source.format.units.get(field.quantity, quantity.usual_units)

    problem = "no units"
    if units:
        known_conversion = quantity.conversion(units)
        if known_conversion is not None:
            return known_conversion
        problem = f"units {units!r}, which do not convert to {quantity.units}"
    raise InputError(
        f"{field} has {problem}. If the values are right, state their units under "
        f'{source.variables_heading}, as {field.quantity} = {{ units = "{quantity.usual_units}" }}.'
    )


def usual_convention(quantity: str, source: GriddedInput) -> TimeConvention | None:
    """Return the time convention that an input's format has for a quantity, if it has one."""
    if quantity in source.format.own_timings and not source.times_fluxes_alike:
        return source.format.own_timings[quantity]
    if QUANTITIES[quantity].flux:
        return source.format.fluxes
    return source.format.states


def stamp_meaning(field: Field, source: GriddedInput) -> StampMeaning:
    """Return what a field's stamps mean: as configured, or else by its format, or else by its file.

    Raises InputError if none of them says, or if the timing does not go with the field's units.
    """
    is_total = conversion(field, source).is_total
    mapping = source.table.mapping(field.quantity)
    usual = usual_convention(field.quantity, source)

    bounds = field.interval
    if usual or mapping.stamp or mapping.timing == "instant":
        bounds = None
    timing = _declared_timing(field.quantity, mapping, usual, bounds)
    if bounds and bounds.length == 0:  # they mark instants, and place no interval
        bounds = None

    stamp = mapping.stamp
    if not stamp and usual and usual.timing != "instant":
        stamp = usual.stamp

    is_placed = timing == "instant" or stamp is not None or bounds is not None
    if timing is None or not is_placed:
        raise InputError(
            f"{field} does not say what its time stamps mean. Under {source.variables_heading} give "
            f'{field.quantity} = {{ timing = "mean", stamp = "end" }}, with timing instant, mean, '
            "accumulation or daily_accumulation, and stamp start, centre or end."
        )

    is_total_at_instant = is_total and timing == "instant"
    is_accumulated_rate = not is_total and mapping.timing in _ACCUMULATIONS
    if is_total_at_instant or is_accumulated_rate:
        raise InputError(
            f"{field} has units {field.units!r}, which do not go with the timing '{timing}'. "
            f"Correct its units or timing under {source.variables_heading}."
        )
    return StampMeaning(_timing_by_units(timing, is_total), stamp or "centre", bounds)


def _declared_timing(
    quantity: str, mapping: Mapping, usual: TimeConvention | None, bounds: TimeBounds | None
) -> Timing | None:
    """Return the timing before the units are considered, or None for a flux whose timing is not stated."""
    if mapping.timing:
        return mapping.timing
    if usual and usual.timing != "instant":
        return usual.timing
    if mapping.stamp:  # only an interval has a start, a centre and an end
        return "mean"
    if usual:
        return "instant"
    if bounds:
        return "mean" if bounds.length else "instant"
    if QUANTITIES[quantity].flux:
        return None
    return "instant"


def _timing_by_units(timing: Timing, is_total: bool) -> Timing:
    """Return the timing that goes with the units, since one provider may offer both totals and means."""
    if timing == "instant":
        return timing
    if not is_total:
        return "mean"
    if timing in ("daily_accumulation", "run_accumulation"):
        return timing
    return "accumulation"
