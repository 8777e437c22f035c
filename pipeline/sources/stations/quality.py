"""Quality control: finds values that are impossible, stuck, spikes, or measured through snow."""

import functools
from collections.abc import Callable, Collection
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from kernels.physics import atmosphere, longwave, sun
from pipeline.core.base.batches import in_batches
from pipeline.core.base.errors import InputError
from pipeline.core.base.period import SECONDS_PER_DAY, SECONDS_PER_HOUR
from pipeline.sources.stations.reading.record import Record

RowFlags = NDArray[np.bool_]
"""One truth value for each row of a record."""
Faults = dict[tuple[str, str], RowFlags]
"""The failing rows, by test and quantity. A pair without a failing row is left out."""

TESTS = ("limits", "stuck", "spike", "snow")  # in the order in which they are applied

# The limits test. Temperatures are in K, fluxes in W m-2, precipitation in mm, and shares 0 to 1.
LIMITS = {
    "air_temperature": (183, 333),
    "dlr": (60, 550),
    "relative_humidity": (0.001, 1.05),
    "dsr": (-30, 2200),
    "reflected": (-30, 1500),
    "cloud_fraction": (0, 1),
    "sunshine_fraction": (0, 1),
    "snow_cover_fraction": (0, 1),
    "albedo": (0, 1),
    "planetary_albedo": (0, 1),
    "skin_temperature": (183, 350),
    "precipitation": (0, 10000),
}
PRESSURE_TOLERANCE = 0.08  # the share by which pressure may depart from the standard atmosphere's at the station
ABOVE_BLACK_BODY = 60.0  # W m-2 by which a warm cloud over an inversion may exceed the air's emission
# The Baseline Surface Radiation Network's limit of the physically possible shortwave is
# BSRN_FACTOR * S * mu ** BSRN_EXPONENT + BSRN_ALLOWANCE, where mu is the cosine of the sun's zenith angle.
BSRN_FACTOR = 1.5
BSRN_EXPONENT = 1.2
BSRN_ALLOWANCE = 100  # W m-2
NEAREST_SUN = 1410  # W m-2: S, the flux above the atmosphere, at about its yearly highest
CLOCK_SLACK_SECONDS = 1800  # a clock may be off by this much without failing that limit
SUN_STEP_MINUTES = 10  # for speed, the rows within such a step share one position of the sun

# The stuck test. Darkness and saturated air rightly stay the same for hours.
STUCK_HOURS = {"air_temperature": 8, "relative_humidity": 12, "dsr": 3, "dlr": 6, "pressure": 48}
MIN_STUCK_ROWS = 4
DARK = 20  # W m-2
SATURATED = 0.95  # relative humidity

# The spike test: a spike differs from both neighbours by more than this, in the units of LIMITS or in hPa.
SPIKES = {"air_temperature": 8.0, "relative_humidity": 0.5, "dlr": 120.0, "pressure": 10.0}
NEIGHBOUR_SECONDS = 3600  # rows further apart are not compared

# The snow test.
UPPER_SENSORS = ("dsr", "dlr")
MIN_REFLECTED = 10  # W m-2, below which the two shortwave sensors are not compared

# Shortwave that stays below DIM for more than DIM_HOURS with the sun above HIGH_MU has a wrong unit.
DIM = 6  # W m-2
DIM_HOURS = 4
HIGH_MU = 0.5

# What remains after the tests is brought within these bounds.
CLIPPED = {"dsr": (0, None), "relative_humidity": (0, 1)}


def find_faults(record: Record) -> Faults:
    """Return the rows that fail each test. A value counts under the first test that it fails.

    Daily and monthly records take only the limits test.
    """
    faults: Faults = {}
    data = record.data.copy(deep=False)
    tests = ("limits",) if record.period else TESTS
    for test in tests:
        # A test's faults are removed only after it has seen every quantity.
        failing = _apply_test(test, replace(record, data=data))
        for quantity, fails in failing.items():
            faults[test, quantity] = fails
            data[quantity] = data[quantity].mask(fails)
    return faults


def controlled(record: Record, removing: Collection[str] = TESTS) -> tuple[Record, Faults]:
    """Return the record without the faults of the tests `removing`, and the faults of all tests.

    Its notes count every fault. Negative shortwave becomes 0, and humidity is kept within 0 to 1.
    Raises InputError if the shortwave is too faint to be in W m-2.
    """
    faults = find_faults(record)
    data = record.data.copy(deep=False)
    notes = list(record.notes)
    for (test, quantity), fails in faults.items():
        action = "kept"
        if test in removing:
            data[quantity] = data[quantity].mask(fails)
            action = "removed"
        share = f"{fails.sum():,} of {len(data):,}"
        notes.append(f"{record.name}: {share} {quantity} values fail the {test} test; {action}.")

    for quantity, (low, high) in CLIPPED.items():
        if quantity in data:
            data[quantity] = data[quantity].clip(low, high)
    cleaned = replace(record, data=data, notes=notes)
    _check_brightness(cleaned)
    return cleaned, faults


def counts(record: Record, faults: Faults) -> pd.DataFrame:
    """Return a table that counts, for each quantity, its rows, missing values and faults by test.

    A faulty value that has been removed from the record counts as missing too.
    """
    rows = []
    for quantity, values in record.data.items():
        row = {
            "station": record.name,
            "quantity": quantity,
            "rows": len(values),
            "missing": values.isna().sum(),
        }
        for test in TESTS:
            fails = faults.get((test, quantity))
            row[test] = 0 if fails is None else int(fails.sum())
        rows.append(row)
    return pd.DataFrame(rows).sort_values("quantity")


def _apply_test(test: str, record: Record) -> dict[str, RowFlags]:
    """Return the rows that fail one test, for each quantity that has any. No missing value fails."""
    find_failing = _FINDERS[test]
    failing = {}
    for quantity in sorted(record.data):
        is_present = ~np.isnan(record.column(quantity))
        fails = find_failing(record, quantity) & is_present
        if fails.any():
            failing[quantity] = fails
    return failing


def _outside_limits(record: Record, quantity: str) -> RowFlags:
    """Return the rows that are impossible, in themselves or for the height, the sun or the air."""
    values = record.column(quantity)
    low, high = LIMITS.get(quantity, (-np.inf, np.inf))
    fails = (values < low) | (values > high)

    elevation = record.station.elevation
    if quantity == "pressure" and elevation is not None:
        departure = values / atmosphere.standard_pressure(elevation) - 1
        fails |= np.abs(departure) > PRESSURE_TOLERANCE
    elif quantity == "dsr" and not record.period:
        fails |= in_batches(functools.partial(_outshines_limit, record), values, record.centres)
    elif quantity == "dlr":
        is_impossible = _outside_limits(record, "air_temperature")
        temperature = np.where(is_impossible, np.nan, record.column("air_temperature"))
        possible = longwave.black_body(temperature) + ABOVE_BLACK_BODY
        fails |= values > possible
    return fails


def _outshines_limit(record: Record, dsr: NDArray[np.float64], centres: NDArray[np.float64]) -> RowFlags:
    """Return whether the shortwave of some rows exceeds what is physically possible."""
    mu = _highest_mu(record, centres)
    possible = BSRN_FACTOR * NEAREST_SUN * mu**BSRN_EXPONENT + BSRN_ALLOWANCE
    return dsr > possible


def _stuck(record: Record, quantity: str) -> RowFlags:
    """Return the rows in which one value repeats for longer than the weather would let it."""
    values = record.column(quantity)
    starts_run = np.r_[True, values[1:] != values[:-1]]
    run_rows = np.diff(np.flatnonzero(starts_run), append=len(values))
    stuck_seconds = SECONDS_PER_HOUR * STUCK_HOURS.get(quantity, np.inf)
    is_stuck = (run_rows >= MIN_STUCK_ROWS) & (run_rows * record.step >= stuck_seconds)
    if not is_stuck.any():
        return np.zeros(len(values), bool)
    fails = np.repeat(is_stuck, run_rows)
    if quantity == "dsr":
        fails[values < DARK] = False
    elif quantity == "relative_humidity":
        fails[values > SATURATED] = False
    return fails


def _spikes(record: Record, quantity: str) -> RowFlags:
    """Return the rows that lie far above both of their neighbours, or far below both."""
    if quantity not in SPIKES:
        return np.zeros(len(record.data), bool)
    limit = SPIKES[quantity]
    change = np.diff(record.column(quantity))
    rises = change > limit
    falls = change < -limit
    is_peak = rises[:-1] & falls[1:]
    is_dip = falls[:-1] & rises[1:]
    fails = np.zeros(len(record.data), bool)
    fails[1:-1] = is_peak | is_dip
    if fails.any():
        are_neighbours = np.diff(record.centres) <= NEIGHBOUR_SECONDS
        fails[1:-1] &= are_neighbours[:-1] & are_neighbours[1:]
    return fails


def _under_snow(record: Record, quantity: str) -> RowFlags:
    """Return the rows with more light from below than from above: the upper domes are covered.

    The test needs the reflected shortwave. Without that, no row fails.
    """
    if quantity not in UPPER_SENSORS or "reflected" not in record.data:
        return np.zeros(len(record.data), bool)
    reflected = record.column("reflected")
    incoming = record.column("dsr")
    return (reflected > incoming) & (reflected > MIN_REFLECTED)


_FINDERS: dict[str, Callable[[Record, str], RowFlags]] = {
    "limits": _outside_limits,
    "stuck": _stuck,
    "spike": _spikes,
    "snow": _under_snow,
}


def _highest_mu(record: Record, centres: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return a bound [0-1] on the cosine of the zenith angle in and around the intervals with these `centres`.

    The cosine changes no faster than the Earth turns, in radians.
    """
    sun_step_of_row = centres // (60 * SUN_STEP_MINUTES)
    sun_steps, position = np.unique(sun_step_of_row, return_inverse=True)
    middles = SUN_STEP_MINUTES * sun_steps + SUN_STEP_MINUTES / 2
    direction, _ = sun.ephemeris(middles)
    lat, lon, _ = record.site
    _, _, mu = sun.seen_from(direction.T, lat, lon)

    reach_seconds = record.length / 2 + CLOCK_SLACK_SECONDS
    greatest_rise = 2 * np.pi * reach_seconds / SECONDS_PER_DAY
    return np.clip(np.asarray(mu)[position] + greatest_rise, 0, 1)


def _check_brightness(record: Record) -> None:
    """Raise InputError if the shortwave stays faint through hours of high sun, as MJ m-2 would."""
    if record.period:
        return
    flux = record.column("dsr")
    brightest = np.fmax.reduce(flux)  # unlike nanmax, it is silent if all are NaN
    if not 0 < brightest < DIM:
        return
    in_high_sun = np.isfinite(flux) & (_highest_mu(record, record.centres) > HIGH_MU)
    high_sun_seconds = in_high_sun.sum() * record.step
    if high_sun_seconds > DIM_HOURS * SECONDS_PER_HOUR:
        raise InputError(
            f"{record.origin}: dsr never exceeds {brightest:g}, even by day, so it is not in W m-2. "
            'Give its unit, as with --unit "dsr=MJ m-2".'
        )
