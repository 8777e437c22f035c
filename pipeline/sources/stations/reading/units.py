"""Brings a station file's columns to tprad's units."""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pipeline.core.base.errors import InputError
from pipeline.core.definitions.quantities import QUANTITIES, Conversion, Quantity
from pipeline.sources.stations.reading import names
from pipeline.sources.stations.reading.table import Table

ZERO_CELSIUS = 273.15  # K
# Temperatures without a unit are refused, as most likely in Fahrenheit, if they would pass for Celsius
# but this percentile is above this value.
WARM_PERCENTILE = 95
HOTTEST_CELSIUS = 48

# The units that station files have beside those of gridded inputs.
_FAHRENHEIT = Conversion(5 / 9, ZERO_CELSIUS - 32 * 5 / 9)
_TEMPERATURE_UNITS = {
    "degF": _FAHRENHEIT,
    "F": _FAHRENHEIT,
    "Fahrenheit": _FAHRENHEIT,
    "0.1 degC": Conversion(0.1, ZERO_CELSIUS),
    "oC": Conversion(1, ZERO_CELSIUS),
    "摄氏度": Conversion(1, ZERO_CELSIUS),
}
_PRESSURE_UNITS = {
    "mmHg": Conversion(1.33322),
    "inHg": Conversion(33.8639),
    "0.1 hPa": Conversion(0.1),
    "hectopascal": Conversion(),
    "百帕": Conversion(),
}
_FLUX_UNITS = {
    "kW m-2": Conversion(1e3),
    "J cm-2": Conversion(1e4, 0, is_total=True),
    "Wh m-2": Conversion(3600, 0, is_total=True),
    "W/meter2": Conversion(),
    "W_m2": Conversion(),
    "Wm2": Conversion(),
    "W+1m-2": Conversion(),
}
_SHARE_UNITS = {
    "pct": Conversion(0.01),
    "%RH": Conversion(0.01),
    "tenths": Conversion(0.1),
    "oktas": Conversion(1 / 8),
}
_HEIGHT_UNITS = {"ft": Conversion(0.3048)}
_RAIN_UNITS = {"mm": Conversion(), "0.1 mm": Conversion(0.1)}

# The units that a heading implies by the convention of the China Meteorological Administration.
_UNIT_BY_HEADING = {
    "V12001": "0.1 degC",
    "V10004": "0.1 hPa",
    "V13011": "0.1 mm",
    "V14033": "%",
    "V13003": "%",
}
# The same for Campbell's loggers, in case a table has lost its row of units. These headings are in plain form.
_UNIT_BY_LOGGERS_HEADING = {
    "airtf": "degF",
    "bpmmhg": "mmHg",
    "bpinhg": "inHg",
    "slrkw": "kW m-2",
    "slrkj": "kJ m-2",
    "slrmj": "MJ m-2",
}
# FLUXNET's vapour pressure deficit, which is in hPa, such as "VPD_F_MDS" or "VPD_PI_1_1_1".
_FLUXNET_DEFICIT = re.compile(r"VPD(_PI)?(_F(_MDS)?)?(_\d+_\d+_\w+)?")


class Kind(NamedTuple):
    """How the columns of one quantity are converted."""

    quantity: Quantity  # its `low` and `high` bound a column's median, in tprad's unit
    guesses: tuple[str, ...]  # the units to try if none is stated; their ranges do not overlap


def _kind(
    like: str,
    low: float,
    high: float,
    more_units: dict[str, Conversion],
    guesses: tuple[str, ...] = (),
) -> Kind:
    """Return a kind with the unit and the conversions of the gridded quantity `like`, and more."""
    gridded = QUANTITIES[like]
    conversions = gridded.conversions | more_units
    quantity = Quantity(gridded.units, low, high, conversions, (), gridded.usual_units)
    return Kind(quantity, guesses)


_SHORTWAVE = _kind("dsr", -30, 1500, _FLUX_UNITS, ("W m-2",))
_FRACTION = _kind("cloud_cover", 0, 1, _SHARE_UNITS, ("1",))
KINDS = {
    "air_temperature": _kind("air_temperature", 200, 315, _TEMPERATURE_UNITS, ("K", "degC")),
    "dew_point": _kind("dew_point", 190, 305, _TEMPERATURE_UNITS, ("K", "degC")),
    "skin_temperature": _kind("air_temperature", 200, 330, _TEMPERATURE_UNITS, ("K", "degC")),
    "relative_humidity": _kind("relative_humidity", 0.015, 1.1, _SHARE_UNITS, ("1", "%")),
    "specific_humidity": _kind("specific_humidity", 5e-5, 0.03, {}, ("kg kg-1", "g kg-1")),
    "vapour_pressure": _kind("pressure", 0.02, 50, _PRESSURE_UNITS),
    "vapour_deficit": _kind("pressure", 0, 80, _PRESSURE_UNITS),
    "pressure": _kind("pressure", 300, 1100, _PRESSURE_UNITS, ("hPa", "Pa", "kPa")),
    "dsr": _SHORTWAVE,
    "reflected": _SHORTWAVE,
    "dlr": _kind("dlr", 60, 550, _FLUX_UNITS, ("W m-2",)),
    "olr": _kind("dlr", 60, 450, _FLUX_UNITS, ("W m-2",)),
    "cloud_base": _kind("elevation", 0, 20000, _HEIGHT_UNITS),
    "precipitation": Kind(Quantity("mm", 0, 5000, _RAIN_UNITS, (), "mm"), ("mm",)),
    "cloud_fraction": _FRACTION,
    "sunshine_fraction": _FRACTION,
    "snow_cover_fraction": _FRACTION,
    "albedo": _FRACTION,
    "planetary_albedo": _FRACTION,
}


class Converted(NamedTuple):
    """A column in tprad's unit."""

    values: NDArray[np.float64]
    unit_read: str  # for notes: the unit that it had, and whether that was assumed


def is_known(unit: str) -> bool:
    """Return whether a text is a unit of any quantity."""
    return any(kind.quantity.conversion(unit) for kind in KINDS.values())


def converted(table: Table, name: str, given_unit: str | None, row_seconds: float) -> Converted:
    """Return the column of the quantity `name` in tprad's unit.

    Its own unit is `given_unit`, or else the file's, or else the first guess that fits its median.
    `row_seconds` is the length of a row's interval, for fluxes that are stored as energy.
    Raises InputError if the unit does not convert, does not fit the values, or cannot be guessed.
    """
    quantity, guesses = KINDS[name]
    values = table.values[name]
    stated_unit = given_unit or _unit_in_file(table, name)
    if not np.isfinite(values).any():
        return Converted(values, "empty")

    median = float(np.nanmedian(values))
    column = f"{table.path}: {table.headings[name]!r} ({name})"
    remedy = f"Give its unit with --unit {name}=UNIT, or another column with --column {name}=HEADING."
    candidates = (stated_unit,) if stated_unit else guesses
    for unit in candidates:
        conversion = quantity.conversion(unit)
        if conversion is None or (conversion.is_total and not row_seconds):
            raise InputError(f"{column} is in {unit!r}, which does not convert to {quantity.units}. {remedy}")
        scale = conversion.scale
        if conversion.is_total:
            scale /= row_seconds
        converted_median = median * scale + conversion.offset
        if not quantity.low <= converted_median <= quantity.high:
            continue
        if unit == "degC" and not stated_unit and _is_too_hot_for_celsius(values):
            break
        unit_read = unit if stated_unit else f"{unit} assumed"
        return Converted(values * scale + conversion.offset, unit_read)

    if name == "dlr" and median <= 0:
        raise InputError(
            f"{column} is mostly negative (median {median:g}), so it is net longwave, or the signal without the "
            "sensor's own emission. Name the corrected column with --column dlr=HEADING, or give --column dlr=none."
        )
    if stated_unit:
        problem = f"is said to be in {stated_unit!r}, which does not fit its values"
    else:
        problem = "has no unit, and none is plain from its values"
    raise InputError(f"{column} {problem} (median {median:g}). {remedy}")


def _unit_in_file(table: Table, name: str) -> str | None:
    """Return the unit that a file states for a quantity, or that its heading implies."""
    stated = table.units.get(name, "").strip("-")  # a dash stands for no unit
    heading = table.headings[name]
    if not stated and _FLUXNET_DEFICIT.fullmatch(heading):
        return "hPa"
    label = names.plain_label(heading).removesuffix("tot")
    return stated or _UNIT_BY_HEADING.get(heading) or _UNIT_BY_LOGGERS_HEADING.get(label)


def _is_too_hot_for_celsius(values: NDArray[np.float64]) -> bool:
    return bool(np.nanpercentile(values, WARM_PERCENTILE) > HOTTEST_CELSIUS)
