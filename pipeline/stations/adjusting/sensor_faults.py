"""Looks for a sensor's own faults, which a regression would take for errors of the product.

Clouds only dim the sun, apart from moments at their edges. So the brightest hours of a record show the sensor under a
clear sky, whatever the product says.
"""

import numpy as np
import pandas as pd

from kernels.numerics.arrays import BoolArray
from pipeline.stations.adjusting.pairs import Pairs

BRIGHTEST = 0.95  # the quantile of the measured clear-sky index that stands for a clear sky
LEAST_MU = 0.2  # under a lower sun, a sensor's cosine error hides these faults

# Shade: in one month, an hour of the day is never sunny, although another is.
LEAST_DAYS_OF_HOUR = 12
SHADED_INDEX = 0.45
SUNNY_INDEX = 0.85
# A deep valley has no sunny hour to compare with. There, most hours that the product has as clear are dark.
LEAST_CLEAR_HOURS = 20
MOST_SHARE_DARK = 0.4

# Lean: clear mornings and clear afternoons differ, or the flux nears that above the atmosphere.
SIDEWAYS_MU = (0.25, 0.65)
LEAST_SIDEWAYS_HOURS = 60
MOST_ASYMMETRY = 0.15
MOST_CLEARNESS = 0.97  # of the flux above the atmosphere
MOST_SHARE_TOO_BRIGHT = 0.05

# Snow: whole days are dark at the sensor and clear in the product.
COVERED_INDEX = 0.25
LEAST_COVERED_DAYS = 3

# Another quantity or unit: the means of the station and the product differ by more than clouds can explain.
# The first limit raises a doubt, and beyond the second the record is left out.
SHORTWAVE_FACTORS = (1.7, 4.0)
LONGWAVE_DIFFERENCES = (50.0, 100.0)  # W m-2


def is_comparable(pairs: Pairs, notes: list[str]) -> bool:
    """Say whether a station can have measured the product's quantity at all, and note any doubt of that."""
    measured = pairs.hours["measured"].mean()
    product = pairs.hours["product"].mean()
    if pairs.quantity == "dsr":
        is_doubtful, is_wrong = (not product / factor <= measured <= product * factor for factor in SHORTWAVE_FACTORS)
        causes = "the reflected flux, another unit, or a covered or shaded sensor"
    else:
        is_doubtful, is_wrong = (abs(measured - product) > limit for limit in LONGWAVE_DIFFERENCES)
        causes = "the upward flux, another unit, or a sensor's offset"
    if is_doubtful:
        outcome = "It was left out" if is_wrong else "That is learnt as an error of the product"
        notes.append(
            f"{pairs.site.name}: its {pairs.quantity} averages {measured:.0f} W m-2 where the product has "
            f"{product:.0f}, as with {causes}. {outcome}. Check the column and its unit."
        )
    return not is_wrong


def without_shade(pairs: Pairs, notes: list[str]) -> Pairs:
    """Return the shortwave's pairs without the hours in a shade that the terrain lacks, and note any doubt."""
    name = pairs.site.name
    is_shaded = _is_shaded(pairs)
    if is_shaded.any():
        notes.append(
            f"{name}: at some hours of the day its dsr is never that of sunshine, so it seems to stand in a shade that "
            f"the product lacks. Those {is_shaded.sum():,} hours were left out. A finer DEM may show that shade."
        )
    sunlit = pairs.where(~is_shaded)
    for fault in filter(None, (_darkness(sunlit), _lean(sunlit), _excess(sunlit), _snow(sunlit))):
        notes.append(
            f"{name}: {fault}. A sensor's fault is learnt as an error of the product, and spread around the station. "
            "Check the record, and leave out what is faulty."
        )
    return sunlit


def _measured_index(pairs: Pairs) -> pd.Series:
    """Return the measured clear-sky index, or NaN under a low sun."""
    hours = pairs.hours
    return (hours["measured"] / hours["scale"]).where(hours["mu"] >= LEAST_MU)


def _is_shaded(pairs: Pairs) -> BoolArray:
    months = pairs.times.month.to_numpy()
    by_hour = _measured_index(pairs).groupby([months, pairs.solar_hours])
    brightest = by_hour.transform("max").where(by_hour.transform("count") >= LEAST_DAYS_OF_HOUR)
    brightest_of_month = brightest.groupby(months).transform("max")
    return ((brightest < SHADED_INDEX) & (brightest_of_month > SUNNY_INDEX)).to_numpy()


def _darkness(pairs: Pairs) -> str | None:
    index_when_clear = _measured_index(pairs)[pairs.hours["sky"] > SUNNY_INDEX].dropna()
    is_dark = index_when_clear < SHADED_INDEX
    if len(is_dark) < LEAST_CLEAR_HOURS or is_dark.mean() <= MOST_SHARE_DARK:
        return None
    return (
        f"its dsr is dark in {is_dark.mean():.0%} of the hours that the product has as clear, as with a sensor that "
        "is covered, or in a shade that the DEM lacks"
    )


def _lean(pairs: Pairs) -> str | None:
    index = _measured_index(pairs).where(pairs.hours["mu"].between(*SIDEWAYS_MU))
    is_morning = pairs.solar_hours < 12
    halves = index[is_morning].dropna(), index[~is_morning].dropna()
    if min(map(len, halves)) < LEAST_SIDEWAYS_HOURS:
        return None
    morning, afternoon = (half.quantile(BRIGHTEST) for half in halves)
    if abs(morning - afternoon) <= MOST_ASYMMETRY:
        return None
    return (
        f"its clearest mornings have {morning:.0%} of the cloudless dsr, and its clearest afternoons {afternoon:.0%}, "
        "as with a sensor that leans or is shaded, or a clock that is off"
    )


def _excess(pairs: Pairs) -> str | None:
    hours = pairs.hours[pairs.hours["mu"] >= LEAST_MU]
    is_too_bright = hours["measured"] > MOST_CLEARNESS * hours["ceiling"]
    if is_too_bright.sum() <= MOST_SHARE_TOO_BRIGHT * len(hours):
        return None
    return (
        f"in {is_too_bright.mean():.0%} of the hours its dsr is near or above that at the top of the atmosphere, as "
        "with a sensor that leans, faces snowy slopes, or is wrongly calibrated"
    )


def _snow(pairs: Pairs) -> str | None:
    days = pairs.hours.groupby(pairs.times.normalize().to_numpy()).sum()
    is_covered = (days["measured"] < COVERED_INDEX * days["scale"]) & (days["product"] > SUNNY_INDEX * days["scale"])
    covered_days = int(np.count_nonzero(is_covered))
    if covered_days < LEAST_COVERED_DAYS:
        return None
    return f"on {covered_days} days that the product has as clear, its dsr stays dark, as under snow or frost"
