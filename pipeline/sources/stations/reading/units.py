"""Brings a station file's columns to tprad's units."""

import numpy as np

from pipeline.core.base.errors import InputError
from pipeline.core.definitions.quantities import QUANTITIES, Conversion, Quantity
from pipeline.sources.stations.reading.table import Table


def _like(name: str, low: float, high: float, **more: Conversion) -> Quantity:
    model = QUANTITIES[name]
    return Quantity(model.units, low, high, model.conversions | more, (), model.usual_units)


_FAHRENHEIT = dict.fromkeys(("degF", "F", "Fahrenheit"), Conversion(5 / 9, 273.15 - 32 * 5 / 9))
_TEMPERATURE = _FAHRENHEIT | {
    "0.1 degC": Conversion(0.1, 273.15),
    "oC": Conversion(1, 273.15),
    "摄氏度": Conversion(1, 273.15),
}
_PRESSURE = {"mmHg": Conversion(1.33322), "inHg": Conversion(33.8639), "0.1 hPa": Conversion(0.1), "百帕": Conversion()}
_FLUX = {"kW m-2": Conversion(1e3), "J cm-2": Conversion(1e4, 0, True), "Wh m-2": Conversion(3600, 0, True)}
_FLUX |= {"W/meter2": Conversion(), "W_m2": Conversion(), "Wm2": Conversion()}
_SHARE = {
    "pct": Conversion(0.01),
    "%RH": Conversion(0.01),
    "tenths": Conversion(0.1),
    "oktas": Conversion(1 / 8),
}

# `low` and `high` bound a record's median. With no unit stated, the first of the guesses that fits is taken: their
# ranges do not overlap.
KINDS: dict[str, tuple[Quantity, tuple[str, ...]]] = {
    "air_temperature": (_like("air_temperature", 200, 315, **_TEMPERATURE), ("K", "degC")),
    "dew_point": (_like("dew_point", 190, 305, **_TEMPERATURE), ("K", "degC")),
    "skin_temperature": (_like("air_temperature", 200, 330, **_TEMPERATURE), ("K", "degC")),
    "relative_humidity": (_like("relative_humidity", 0.015, 1.1, **_SHARE), ("1", "%")),
    "specific_humidity": (_like("specific_humidity", 5e-5, 0.03), ("kg kg-1", "g kg-1")),
    "vapour_pressure": (_like("pressure", 0.02, 50, **_PRESSURE), ()),
    "vapour_deficit": (_like("pressure", 0, 80, **_PRESSURE), ()),
    "pressure": (_like("pressure", 300, 1100, **_PRESSURE), ("hPa", "Pa", "kPa")),
    "dsr": (_like("dsr", -30, 1500, **_FLUX), ("W m-2",)),
    "reflected": (_like("dsr", -30, 1500, **_FLUX), ("W m-2",)),
    "dlr": (_like("dlr", 60, 550, **_FLUX), ("W m-2",)),
    "olr": (_like("dlr", 60, 450, **_FLUX), ("W m-2",)),
    "cloud_base": (_like("elevation", 0, 20000, ft=Conversion(0.3048)), ()),
    "precipitation": (Quantity("mm", 0, 5000, {"mm": Conversion(), "0.1 mm": Conversion(0.1)}, (), "mm"), ("mm",)),
    **dict.fromkeys(
        ("cloud_fraction", "sunshine_fraction", "snow_cover_fraction", "albedo", "planetary_albedo"),
        (_like("cloud_cover", 0, 1, **_SHARE), ("1",)),
    ),
}
# What a heading implies by its network's convention.
_BY_HEADING = {"V12001": "0.1 degC", "V10004": "0.1 hPa", "V13011": "0.1 mm", "V14033": "%", "V13003": "%"}
_BY_HEADING |= dict.fromkeys(("VPD", "VPD_F", "VPD_F_MDS"), "hPa")


def converted(table: Table, name: str, given: str | None, seconds: float) -> np.ndarray:
    """`seconds` is the length of a row's interval, for fluxes that are stored as energy."""
    (quantity, guesses), values, heading = KINDS[name], table.values[name], table.headings[name]
    stated = given or table.units.get(name, "").strip("-") or _BY_HEADING.get(heading)
    if not np.isfinite(values).any():
        return values
    where, median = f"{table.path}: {heading!r} ({name})", float(np.nanmedian(values))
    remedy = f"Give its unit with --unit {name}=UNIT, or another column with --column {name}=HEADING."
    for unit in [stated] if stated else guesses:
        found = quantity.conversion(unit)
        if found is None or (found.energy and not seconds):
            raise InputError(f"{where} is in {unit!r}, which does not convert to {quantity.units}. {remedy}")
        scale = found.scale / (seconds if found.energy else 1)
        if quantity.low <= median * scale + found.offset <= quantity.high:
            if unit == "degC" and not stated and np.nanpercentile(values, 95) > 48:
                break  # Fahrenheit, most likely
            return values * scale + found.offset
    cause = f"is said to be in {stated!r}, which does not fit" if stated else "has no unit, and none is plain from"
    raise InputError(f"{where} {cause} its values (median {median:g}). {remedy}")
