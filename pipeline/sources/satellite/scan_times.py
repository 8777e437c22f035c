"""Tells when the rows of a MODIS granule were scanned, from the file's own times, checked against its name."""

import numpy as np

from kernels.numerics.arrays import Float64Array
from pipeline.core.base.period import SECONDS_PER_MINUTE, label
from pipeline.sources.satellite.archive import Granule
from pipeline.sources.satellite.hdf import DamagedError, Layer

GRANULE_SECONDS = 300
EARLY_SECONDS = 30  # a granule's first scan may precede the time in its name by this much
MAX_ASTRAY_SHARE = 0.5  # if a larger share of a file's times is astray, its name is wrong, and not some of its scans

# The files count International Atomic Time in seconds from this epoch. Values outside the range are fill.
EPOCH = np.datetime64("1993-01-01", "s")
MIN_ATOMIC_SECONDS = 1
MAX_ATOMIC_SECONDS = 4e9
# At each of these, that time gained a second on UTC.
LEAP_SECONDS = np.array(
    ["1993-07", "1994-07", "1996-01", "1997-07", "1999-01", "2006-01", "2009-01", "2012-07", "2015-07", "2017-01"],
    "datetime64[s]",
)


def stated(layer: Layer, granule: Granule, nominal: Float64Array) -> Float64Array:
    """Return each row's time from a file's layer of scan times [UTC seconds since 1970].

    `nominal` has the rows' times as the file's name implies them. They stand in for a time that is missing, or
    astray: farther from the granule's middle than a granule lasts.

    Raises DamagedError if most times are astray, or if a file of geolocation bears its neighbour's name.
    """
    seconds = _utc_by_row(layer, len(nominal))
    from_middle = seconds - SECONDS_PER_MINUTE * granule.start - GRANULE_SECONDS / 2
    is_astray = np.abs(from_middle) > GRANULE_SECONDS
    if is_astray.sum() > MAX_ASTRAY_SHARE * np.isfinite(seconds).sum():
        first_astray = seconds[is_astray][0]
        raise _misnamed(granule, int(first_astray // SECONDS_PER_MINUTE))
    if granule.kind == "mod03":
        _refuse_neighbour(granule, seconds - nominal)
    return np.where(np.isnan(seconds) | is_astray, nominal, seconds)


def _utc_by_row(layer: Layer, rows: int) -> Float64Array:
    """Return UTC seconds since 1970 for each row, or NaN, from a layer with a time for each scan, row or pixel."""
    atomic = layer.values(MIN_ATOMIC_SECONDS, MAX_ATOMIC_SECONDS).astype(float)
    layer_rows = len(atomic)
    latest_in_row = np.fmax.reduce(atomic.reshape(layer_rows, -1), axis=1)
    row_in_layer = np.arange(rows) * layer_rows // rows
    seconds = latest_in_row[row_in_layer] + EPOCH.astype(float)
    leaps_so_far = np.searchsorted(LEAP_SECONDS.astype(float), seconds, side="right")
    return seconds - leaps_so_far


def _refuse_neighbour(granule: Granule, delays: Float64Array) -> None:
    """Refuse geolocation that bears the name of the granule before or after it.

    It would put the clouds 2,000 km from their place. `delays` [s] are the rows' stated times less those that the
    name implies. A granule that is cut to a region may begin at any time within its five minutes.
    """
    known_delays = delays[np.isfinite(delays)]
    if not known_delays.size:
        return
    delay = float(np.median(known_delays))
    if -EARLY_SECONDS <= delay < GRANULE_SECONDS:
        return
    raise _misnamed(granule, granule.start + round(delay / SECONDS_PER_MINUTE))


def _misnamed(granule: Granule, scan_minute: int) -> DamagedError:
    """Return the error for a granule whose scans are of another time [minutes since 1970] than its name says."""
    cause = f"its scans are of {label(scan_minute)} UTC, but its name says {label(granule.start)}"
    return DamagedError(granule.path, cause)
