"""Joins the rows of all the stations into one table, from which `calibrate` takes what it fits and scores."""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from kernels.physics import longwave
from kernels.physics.longwave_models import Air, Clouds, Scheme
from pipeline.core.definitions import longwave_schemes
from pipeline.stations import screen
from pipeline.stations.observations import Observations


class ModelInputs(NamedTuple):
    """What the longwave models need of some rows."""

    air: Air
    clouds: Clouds
    black_body: np.ndarray  # the air's emission [W m-2]
    sky_view: np.ndarray  # the sensor's [0-1]

    @classmethod
    def of(cls, rows: pd.DataFrame) -> Self:
        """Return the inputs of some rows of the table from `usable_rows`."""
        air = Air._make(rows[name].to_numpy() for name in Air._fields)
        clouds = Clouds._make(rows[name].to_numpy() for name in Clouds._fields)
        return cls(air, clouds, rows["black_body"].to_numpy(), rows["sky_view"].to_numpy())

    def at_sensor(self, open_sky: np.ndarray) -> np.ndarray:
        """Return what the sensor gets [W m-2] of an open sky's longwave, with the terrain's emission."""
        return longwave.with_terrain(open_sky, self.sky_view, self.air.temperature)

    def modelled(self, scheme: Scheme) -> np.ndarray:
        """Return the longwave [W m-2] that a pairing of models gives at the sensor."""
        clear = scheme.clear_sky(self.air)
        open_sky = scheme.all_sky(clear, self.black_body, self.clouds)
        return self.at_sensor(open_sky)


def usable_rows(records: list[Observations], start: Scheme) -> pd.DataFrame:
    """Return the rows of all the stations that have everything that a fit needs.

    The columns are the fields of `Air` and `Clouds`, and:

    station, date : the station's name, and the local day [days since 1970]
    black_body, sky_view : as in `ModelInputs`
    clear, lit, day, night : whether the row is of that kind; see `screen.clear_rows` and `Observations`
    measured : the longwave at the sensor [W m-2]
    start, long2021 : the estimates [W m-2] of the pairing `start`, and of that of Long et al. (2021)
    """
    tables = [rows_of_station(observations, start) for observations in records]
    return pd.concat(tables, ignore_index=True)


def rows_of_station(observations: Observations, start: Scheme) -> pd.DataFrame:
    """Return the part of `usable_rows` that one station gives, indexed by the numbers of its rows."""
    model_inputs = observations.air._asdict() | observations.clouds._asdict()
    rows = pd.DataFrame(model_inputs).assign(
        station=observations.name,
        measured=observations.measured,
        black_body=observations.black_body,
        sky_view=observations.sky_view,
        date=observations.local_days // 1,
        clear=screen.clear_rows(observations),
        lit=observations.is_lit,
        day=observations.is_day,
        night=observations.is_night,
        start=observations.modelled(start),
        long2021=_longs_pair(observations),
    )
    return rows.dropna(subset=["measured", "start", "long2021", "fraction"])


def _longs_pair(observations: Observations) -> np.ndarray:
    """Return the longwave [W m-2] of Long et al. (2021) as published: without the terrain's shade or emission."""
    scheme = longwave_schemes.resolve("long2021")
    clear = scheme.clear_sky(observations.air)
    clouds = observations.clouds_seen_in(observations.is_day)
    return scheme.all_sky(clear, observations.black_body, clouds)
