"""Station records with known contents."""

import numpy as np
import pandas as pd

from pipeline.sources.stations.station import Station
from tests import plain

PLACE = {"lat": 30.1, "lon": 90.1, "elevation": 4000}


def long_reference(times, pressure=616):
    mu = np.maximum(plain.sun(times, PLACE["lat"], PLACE["lon"])[0], 1e-9)
    return (
        1367 * (1 + 0.033 * np.cos(2 * np.pi * times.day_of_year.values / 365)) * mu * np.exp(-0.00018 * pressure / mu)
    )


def weather(days=3, step="30min", start="2021-03-10", cloud=0.3, seed=0):
    """In the plain layout, stamped at the centres in UTC."""
    times = pd.date_range(start, pd.Timestamp(start) + pd.Timedelta(days=days), freq=step, inclusive="left")
    rng, phase = np.random.default_rng(seed), np.cos(2 * np.pi * ((times.hour + times.minute / 60).values - 8) / 24)
    columns = {
        "air_temperature": 272 + 6 * phase + rng.normal(0, 0.3, len(times)),
        "relative_humidity": 45 - 15 * phase + rng.normal(0, 1, len(times)),
        "pressure": 616 + rng.normal(0, 0.2, len(times)),
        "dsr": (1 - cloud) * long_reference(times),
        "dlr": 230 + 20 * phase + rng.normal(0, 0.3, len(times)),
    }
    return pd.DataFrame(columns, pd.Index(times, name="time")).round(2)


def saved(folder, frame, file="station.csv", **options):
    frame.to_csv(folder / file)
    return Station(folder / file, **PLACE | {"utc_offset": 0} | options)
