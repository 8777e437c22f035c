"""Checks whether a record's columns behave like their quantities, against the sun, the air and each other.

A column that is probably something else is left out if its heading is vague, and otherwise gets a warning.
"""

from collections.abc import Callable

import numpy as np

from kernels.physics import atmosphere, longwave
from pipeline.core.base.period import SECONDS_PER_DAY, SECONDS_PER_HOUR
from pipeline.sources.stations import daylight
from pipeline.sources.stations.reading.record import Record

MOST_ROWS = 50_000  # a longer record is judged by about this many evenly spaced rows
# Only the bright edge of a cloud lets through this share of the sunlight above the atmosphere.
HIGHEST_TRANSMISSION = 0.97
NEARLY_ALL = 0.9  # of the daylight rows: neither bright clouds nor snow on a sensor last for so many
# PAR in micromoles is about twice the shortwave, so even in cloudy weather it often passes what no noon can give.
BEYOND_NOON = 1.15  # times the record's highest flux above the atmosphere
OFTEN = 0.1  # of the daylight rows
LEAST_SWAPPED_SECONDS = 12 * SECONDS_PER_HOUR
# The ground's longwave is about that of a black body at the air's temperature, and the sky's stays below it.
HIGHEST_EMISSIVITY = 1.015  # days of fog or snowfall reach 1.01
SEA_LEVEL_PRESSURES = (990, 1040)  # hPa
SEA_LEVEL_EXCESS = 0.04  # the share by which such a median must exceed the standard pressure at the station


def check(record: Record) -> None:
    """Add a note to a record for each column that behaves like something else, and drop those that are not trusted.

    A pressure at sea level is dropped too, unless the user named its column.
    """
    for quantity, find_doubt in _DOUBT_FINDERS.items():
        doubt = find_doubt(record) if quantity in record.data else None
        if doubt is None:
            continue
        is_named = quantity in record.station.columns
        if (quantity in record.vague or quantity == "pressure") and not is_named:
            record.data[quantity] = np.nan
            action = f"It was left out; --column {quantity}=HEADING names another column, or insists on this one."
        else:
            action = f"Check it, or name another with --column {quantity}=HEADING."
        record.notes.append(f"{record.origin}: the column of {quantity} {doubt}. {action}")


def _doubt_on_shortwave(record: Record) -> str | None:
    flux = record.column("dsr")
    is_judged = np.isfinite(flux)
    if is_judged.sum() * record.step < SECONDS_PER_DAY or np.nanmin(flux) == np.nanmax(flux):
        return None
    stride = 1 + len(flux) // MOST_ROWS
    is_judged &= np.arange(len(flux)) % stride == 0
    above_atmosphere = daylight.top_of_atmosphere(record, is_judged)
    is_sunlit = above_atmosphere > daylight.BRIGHT
    is_too_bright = flux[is_judged][is_sunlit] > HIGHEST_TRANSMISSION * above_atmosphere[is_sunlit]
    if is_sunlit.any() and is_too_bright.mean() > NEARLY_ALL:
        return "is as bright as the sun above the atmosphere, like potential radiation or PAR"
    if is_sunlit.any() and (flux[is_judged][is_sunlit] > BEYOND_NOON * above_atmosphere.max()).mean() > OFTEN:
        return "is often brighter than the noon sun above the atmosphere, like PAR"

    reflected = record.column("reflected")
    is_daylight = np.isfinite(flux) & (reflected > daylight.BRIGHT) | (flux > daylight.BRIGHT) & np.isfinite(reflected)
    is_long_enough = is_daylight.sum() * record.step >= LEAST_SWAPPED_SECONDS
    if is_long_enough and (reflected > flux)[is_daylight].mean() > NEARLY_ALL:
        return "is nearly always below the reflected shortwave, so the two may be swapped"
    return None


def _doubt_on_longwave(record: Record) -> str | None:
    emissivity = record.column("dlr") / longwave.black_body(record.column("air_temperature"))
    emissivity = emissivity[np.isfinite(emissivity)]
    if emissivity.size * record.step >= SECONDS_PER_DAY and emissivity.mean() > HIGHEST_EMISSIVITY:
        return "exceeds a black body at the air's temperature on average, like the outgoing longwave"
    return None


def _doubt_on_pressure(record: Record) -> str | None:
    _, _, elevation = record.site
    median = record.data["pressure"].median()
    lowest, highest = SEA_LEVEL_PRESSURES
    if lowest <= median <= highest and median > (1 + SEA_LEVEL_EXCESS) * atmosphere.standard_pressure(elevation):
        return f"has a median of {median:.0f} hPa at {elevation:g} m, like a pressure that is reduced to sea level"
    return None


_DOUBT_FINDERS: dict[str, Callable[[Record], str | None]] = {
    "dsr": _doubt_on_shortwave,
    "dlr": _doubt_on_longwave,
    "pressure": _doubt_on_pressure,
}
