"""Gives a station relative humidity, from whichever "measure" of humidity its files have, such as the dew point."""

import numpy as np
import pandas as pd

from kernels.physics import atmosphere
from pipeline.sources.stations.reading.table import Table
from pipeline.sources.stations.station import Station

OTHER_MEASURES = ("vapour_pressure", "specific_humidity", "dew_point", "vapour_deficit")
MEASURES = ("relative_humidity", *OTHER_MEASURES)  # in order of preference


def keep_one_measure(tables: list[Table], station: Station) -> None:
    """Drop all measures but one from the tables. One that the user names goes first, and an empty one last."""
    available = []
    for measure in MEASURES:
        if any(measure in table.values for table in tables):
            available.append(measure)
    if not available:
        return
    named_by_hand = [measure for measure in available if measure in station.columns]
    with_values = [measure for measure in available if _has_values(tables, measure)]
    kept = (named_by_hand or with_values or available)[0]
    available.remove(kept)
    for table in tables:
        for measure in available:
            table.values.pop(measure, None)


def _has_values(tables: list[Table], measure: str) -> bool:
    return any(np.isfinite(table.values[measure]).any() for table in tables if measure in table.values)


def with_relative_humidity(data: pd.DataFrame, elevation: float | None) -> pd.DataFrame:
    """Return the data with relative humidity [0-1] over water in place of another measure.

    That takes the air's temperature, and without it the data stay as they are. Where specific
    humidity comes without a pressure, the standard atmosphere's at `elevation` [m] stands in, or
    that at sea level if the elevation is None.
    """
    measures = [measure for measure in OTHER_MEASURES if measure in data]
    if not measures or "air_temperature" not in data:
        return data
    measure = measures[0]
    values = data[measure].to_numpy()
    saturation = atmosphere.saturation_vapour(data["air_temperature"].to_numpy())

    if measure == "specific_humidity":
        pressure = atmosphere.standard_pressure(elevation or 0)
        if "pressure" in data:
            pressure = data["pressure"].fillna(pressure).to_numpy()
        vapour = atmosphere.vapour_pressure(values, pressure)
    elif measure == "dew_point":
        vapour = atmosphere.saturation_vapour(values)
    elif measure == "vapour_deficit":
        vapour = saturation - values
    else:
        vapour = values
    relative_humidity = pd.Series(vapour, data.index) / saturation
    return data.drop(columns=measure).assign(relative_humidity=relative_humidity)
