"""Refuses a variable from GRIB, or from netCDF that cfgrib has saved, that cannot serve as forcing as configured."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pipeline.core.base.errors import InputError
from pipeline.core.base.period import DAY, HOUR
from pipeline.core.definitions.quantities import QUANTITIES
from pipeline.core.settings.inputs import GriddedInput
from pipeline.sources.gridded.grib.library import REGULAR_GRID

# Two attributes that tprad adds to such a variable when it opens the file.
FORMAT_ATTRIBUTE = "tprad_format"  # "era5" or "era5-land" if the file shows which it is, and otherwise empty
SPAN_ATTRIBUTE = "tprad_longest_span"  # the most minutes that one of its totals is said to cover

FORMAT_OF_CLASS = {"ea": "era5", "l5": "era5-land"}  # by the class in ECMWF's archive
SPREADS = ("es", "ses")  # the data types of an ensemble's standard deviation

_ERA5_STARTS = (6 * HOUR, 18 * HOUR)  # the minutes of the day at which its forecasts start
_ERA5_LONGEST_LEAD = 18 * HOUR
_ENSEMBLE_STREAMS = ("enda", "elda", "enfo")
_MONTHLY_STREAMS = ("moda", "mnth", "edmo", "edmm")
_HOW_TOTALS_RUN = {
    "era5": "ERA5, whose totals cover one hour each",
    "era5-land": "ERA5-Land, whose totals run from 00 UTC",
}
_GET_THE_REANALYSIS = 'Download the hourly product type "reanalysis", or keep only that with: grib_copy -w stream=oper'

Attributes = Mapping[Hashable, Any]


def format_of_forecasts(starts: NDArray[np.int64], longest_lead: int) -> str:
    """Return the format whose forecasts start and last as these do [minutes], or an empty text."""
    times_of_day = starts % DAY
    if 0 < longest_lead <= _ERA5_LONGEST_LEAD and np.isin(times_of_day, _ERA5_STARTS).all():
        return "era5"
    if HOUR < longest_lead <= DAY and not times_of_day.any():
        return "era5-land"
    return ""


def require_suitable(attrs: Attributes, quantity: str, source: GriddedInput, where: str) -> None:
    """Raise InputError if a variable's attributes from GRIB rule it out. `where` names it for the message."""
    grid_type = attrs.get("GRIB_gridType")
    is_read_from_grib = SPAN_ATTRIBUTE in attrs  # netCDF keeps the type of its grid even when it is regridded
    if is_read_from_grib and grid_type != REGULAR_GRID:
        raise InputError(
            f"{where} is on a grid of the type '{grid_type}', and not on regular latitudes and longitudes. "
            'Download it with a grid in the request, such as "grid": [0.25, 0.25], or regrid it.'
        )

    stream = attrs.get("GRIB_marsStream")
    if attrs.get("GRIB_dataType") in SPREADS:
        raise InputError(f"{where} is the spread of an ensemble, and not the weather. {_GET_THE_REANALYSIS}")
    if quantity == "elevation":  # Every product has the same ground.
        return
    if stream in _ENSEMBLE_STREAMS:
        raise InputError(f"{where} is from an ensemble (stream '{stream}'). {_GET_THE_REANALYSIS}")
    if stream in _MONTHLY_STREAMS:
        raise InputError(f"{where} holds monthly means (stream '{stream}'). {_GET_THE_REANALYSIS}")

    is_total = attrs.get("GRIB_stepType") == "accum" or str(attrs.get("GRIB_units")).startswith("J ")
    if is_total and QUANTITIES[quantity].flux and not source.table.mapping(quantity).timing:
        _require_totals_of_format(attrs, quantity, source, where)


def _require_totals_of_format(attrs: Attributes, quantity: str, source: GriddedInput, where: str) -> None:
    """Raise InputError if totals do not build up as those of the configured format do."""
    configured = source.table.format
    if configured not in _HOW_TOTALS_RUN:
        return
    own_timing = f"If you have changed the totals, give the timing of {quantity} under {source.variables_heading}."
    shown = attrs.get(FORMAT_ATTRIBUTE)
    if shown in _HOW_TOTALS_RUN and shown != configured:
        raise InputError(
            f'{where} is from {_HOW_TOTALS_RUN[shown]}, but {source.setting("format")} is "{configured}". '
            f'Set it to "{shown}". {own_timing}'
        )
    span = attrs.get(SPAN_ATTRIBUTE, 0)
    if configured == "era5" and span > HOUR:
        raise InputError(
            f"{where} has totals over as much as {span / HOUR:g} hours, where those of ERA5 cover one. "
            f"Download ERA5's hourly reanalysis. {own_timing}"
        )
