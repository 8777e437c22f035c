"""Fits one station's correction by ridge regression."""

import numpy as np
import pandas as pd

from kernels.physics import adjustment
from kernels.physics.adjustment import IS_SLOPE, SKY_MEASURES, TERMS, Term
from pipeline.core.definitions.adjustment import MAX_COEFFICIENT, MAX_NAME_CHARACTERS, MAX_SKY, StationFit
from pipeline.stations.adjusting.pairs import Pairs

LEAST_DAYS_OF_MONTH = 5  # with pairs on so many days, a month counts as seen
SKY_PERCENTILES = (1, 99)  # the skies beyond these count as not seen
DECIMALS = 5  # of the numbers in a fit file

# Each coefficient is held to 0 as firmly as by this many days without error. A seasonal one is held the more firmly,
# the more cycles it has.
RESTRAINT_OF_MEAN = 0.1
RESTRAINT_OF_OTHERS = 1.0
RESTRAINT_PER_CYCLE = 4.0


def _restraint(term: Term) -> float:
    if term.cycles:
        return RESTRAINT_PER_CYCLE * term.cycles
    return RESTRAINT_OF_MEAN if term.factor == "one" else RESTRAINT_OF_OTHERS


def fitted(pairs: Pairs) -> StationFit:
    """Return the correction that leaves the least squared error in W m-2, under the restraints."""
    hours = pairs.hours
    site = pairs.site
    measure = SKY_MEASURES[pairs.quantity]
    months = _months_seen(pairs.times)
    flux_per_change = (hours["scale"] * hours["view"]).to_numpy()

    sky = np.clip(hours["sky"].to_numpy(), 0, MAX_SKY[pairs.quantity])
    lowest, highest = np.percentile(sky, SKY_PERCENTILES)
    sky = np.clip(sky, lowest, highest)
    mean = np.clip(np.average(sky, weights=flux_per_change**2), lowest, highest)

    design = adjustment.terms_in_time(pairs.starts, site.lon, months, measure)
    design[:, IS_SLOPE] *= ((sky - mean) / measure.unit)[:, np.newaxis]
    design *= flux_per_change[:, np.newaxis]
    weight_of_day = np.sum(flux_per_change**2) / pairs.days
    restraints = weight_of_day * np.array([_restraint(term) for term in TERMS])
    shortfall = (hours["measured"] - hours["product"]).to_numpy()
    coefficients = np.linalg.solve(design.T @ design + np.diag(restraints), design.T @ shortfall)

    limit = MAX_COEFFICIENT[pairs.quantity]
    printable = "".join(character if character.isprintable() else " " for character in site.name)
    return StationFit(
        name=printable[:MAX_NAME_CHARACTERS],
        lat=round(float(site.lat), DECIMALS),
        lon=round(float(site.lon), DECIMALS),
        height=round(float(site.height), 1),
        months=months,
        sky=np.round([lowest, mean, highest], DECIMALS).tolist(),
        coefficients=np.clip(coefficients, -limit, limit).round(DECIMALS).tolist(),
    )


def _months_seen(times: pd.DatetimeIndex) -> list[int]:
    """Return the months of the year [1-12] that have pairs on enough days."""
    days_by_month = times.normalize().unique().month.value_counts()
    return sorted(int(month) for month, days in days_by_month.items() if days >= LEAST_DAYS_OF_MONTH)
