"""Longwave from a station's temperature, humidity and shortwave; and the quality report of a record."""

import numpy as np
import pandas as pd

from kernels.physics.longwave_models import Scheme
from pipeline.core.base.errors import InputError
from pipeline.sources.stations import quality
from pipeline.sources.stations.station import Station
from pipeline.stations.observations import AIR, Observations


def estimate(station: Station, scheme: Scheme, reference: str) -> tuple[pd.DataFrame, Observations]:
    """A row for each of the record's. Values that are only suspect are used, and named under `quality`."""
    required = [*AIR, *["cloud_base"] * (scheme.cloudy.model == "cloud_base")]
    series = Observations(station, required, ["cloud_fraction"], ("limits", "snow"), reference)
    data, cloudless = series.record.data, scheme.cloudy.model == "none"
    if not (cloudless or {"dsr", "cloud_fraction"} & set(data)):
        raise InputError(
            f"{series.record.origin}: no column was found for dsr (downward shortwave radiation) or cloud_fraction. "
            "Name one with --column dsr=HEADING, or ask for the clear sky alone with --cloudy none."
        )
    dlr = series.modelled(scheme)
    dlr = dlr if cloudless else dlr + 0 * series.clouds.fraction
    marks = {f"{name}_{test}": rows for (test, name), rows in series.faults.items() if name != "reflected"} | {
        "default_pressure": np.isnan(series.record.column("pressure")),
        "cloud_interpolated": series.clouds.hours_since_sun > 0,
        "above_black_body": dlr > series.black,
        "missing": np.isnan(dlr),
    }
    if lost := int(marks["missing"].sum()):
        series.notes.append(
            f"{series.name}: {lost:,} of {len(dlr):,} rows lack an input, or a sunlit row within 18 hours."
        )
    table = {
        "time": series.times,
        "dlr": dlr,
        "dlr_clear": scheme.clear_sky(series.air),
        "cloud_fraction": series.clouds.fraction,
        "dsr_clear": series.sky["clear"].to_numpy(),
        "dsr_reference": series.sky[reference].to_numpy(),
        "quality": words(marks, len(dlr)),
    }
    return pd.DataFrame(table), series


def check(station: Station) -> tuple[pd.DataFrame, Observations]:
    """The record in tprad's plain layout, without its faulty values."""
    series = Observations(station, [], ["dlr"])
    data = series.record.data.reset_index(drop=True)
    if "relative_humidity" in data:
        data["relative_humidity"] *= 100
    marks = {f"{name}_{test}": rows for (test, name), rows in series.faults.items()}
    data = data[[name for name in (*quality.LIMITS, "pressure") if name in data]]
    data.insert(0, "time", series.times)
    return data.assign(quality=words(marks, len(data))), series


def words(marks: dict[str, np.ndarray], rows: int) -> pd.Categorical:
    """For each row, the names of the marks that it has."""
    bits = sum((np.asarray(marked, np.int64) << n for n, marked in enumerate(marks.values())), np.zeros(rows, np.int64))
    codes, found = pd.factorize(bits)
    return pd.Categorical.from_codes(
        codes, [" ".join(name for n, name in enumerate(marks) if own >> n & 1) for own in found]
    )
