"""Finds numbers that stand for missing values without being declared: zeros, and values that never change."""

import numpy as np
from scipy import ndimage

from kernels.numerics.arrays import BoolArray, FloatArray
from pipeline.core.base.period import DAY, HOUR
from pipeline.core.definitions.checks import FORCING_ZEROS
from pipeline.ingest.findings import Examined, Finding

NO_LIGHT = 0.001  # the share of the cloudless flux that counts as zero, since packing rounds
SUN_IS_UP = 100.0  # W m-2 of cloudless flux, under which a model's flux is never zero
LEAST_DARK_MINUTES = 3 * HOUR
MAX_NIGHT_SHARE = 0.03  # with more of a day's light at night, its zeros come from a wrong clock

LEAST_DRY_MINUTES = 6 * HOUR
ZERO_CELSIUS = np.float32(273.15)  # K
LEAST_STEP_TO_ZERO = 8.0  # K in an hour; it grows with the root of the time

LEAST_STUCK_MINUTES = DAY
LIVELY_SHARE = 0.25  # a cell whose value changes in this share of its steps is not meant to be constant
SATURATED = 0.99  # a relative humidity that fog may hold for days

_ADVICE = (
    "The file probably stores missing values in that way. Replace it, or mark them as missing in it: "
    "cells that are always missing are filled from their neighbours."
)


def of_shortwave(examined: Examined, clear: FloatArray) -> list[Finding]:
    """Find zeros under a risen sun. `clear` is the cloudless flux of each sample [W m-2]."""
    values = examined.values
    is_dark = (values <= NO_LIGHT * clear) & (clear > SUN_IS_UP)
    if not is_dark.any():
        return []
    light = np.nan_to_num(values)
    light_at_night = _daily_sums(examined, light * (clear == 0))
    is_dark &= light_at_night <= MAX_NIGHT_SHARE * _daily_sums(examined, light)
    return _zeros(examined, is_dark, LEAST_DARK_MINUTES, "is zero, or next to it, though the sun is up")


def of_state(examined: Examined) -> list[Finding]:
    """Return the findings on temperature, humidity, pressure or longwave. Zeros out of range are refused on reading."""
    quantity = examined.record.quantity
    zeros = []
    if quantity in ("specific_humidity", "mixing_ratio", "relative_humidity"):
        zeros = of_vapour(examined)
    if quantity in ("air_temperature", "dew_point"):
        zeros = _zeros_in_celsius(examined)
    return zeros or _stuck(examined)


def of_vapour(examined: Examined) -> list[Finding]:
    """Find zeros in a humidity or in the water vapour column."""
    is_zero = (examined.values == 0) & ~examined.samples.clamped
    return _zeros(examined, is_zero, LEAST_DRY_MINUTES, "is exactly zero")


def _zeros(examined: Examined, is_zero: BoolArray, least_minutes: int, fault: str) -> list[Finding]:
    """Refuse zeros that fill `least_minutes` of a day in two samples or more, and warn about fewer."""
    if not is_zero.any():
        return []
    least_count = max(least_minutes / examined.samples.clock.step, 2)
    is_lasting = is_zero & (_daily_sums(examined, is_zero) >= least_count)
    for refuses, is_faulty in ((True, is_lasting), (False, is_zero)):
        if at := examined.first(is_faulty):
            return [examined.finding(FORCING_ZEROS, "zero", refuses, at, fault, _ADVICE)]
    return []


def _daily_sums(examined: Examined, values: np.ndarray) -> FloatArray:
    """Return, for each sample, the sum over its UTC day."""
    days = examined.samples.clock.starts // DAY
    _, first_samples, day_of_sample = np.unique(days, return_index=True, return_inverse=True)
    return np.add.reduceat(values, first_samples, axis=0, dtype=np.float32)[day_of_sample]


def _zeros_in_celsius(examined: Examined) -> list[Finding]:
    """Find a temperature that leaps to exactly 0 degC, and then stays there or leaps back."""
    values = examined.values
    is_zero = values[1:-1] == ZERO_CELSIUS
    if not is_zero.any():
        return []
    least_step = LEAST_STEP_TO_ZERO * max(examined.samples.clock.step / HOUR, 1) ** 0.5
    before = values[:-2] - ZERO_CELSIUS
    after = values[2:] - ZERO_CELSIUS
    leaps_back = after * np.sign(before) > least_step
    is_faulty = np.zeros(values.shape, bool)
    is_faulty[1:-1] = is_zero & (np.abs(before) > least_step) & (leaps_back | (after == 0))
    at = examined.first(is_faulty)
    if not at:
        return []
    return [examined.finding(FORCING_ZEROS, "zero", True, at, "jumps to exactly zero degrees Celsius", _ADVICE)]


def _stuck(examined: Examined) -> list[Finding]:
    """Find values that stay the same for a day, though the cell or its neighbours vary at other times.

    A temperature that never varies is only doubtful, and not even that if it is the same all around, as in an
    experiment. Pressure and humidity are only doubtful too, since rounding may hold them.
    """
    values = examined.values
    quantity = examined.record.quantity
    repeats = values[1:] == values[:-1]
    if quantity == "relative_humidity":
        repeats &= values[1:] < SATURATED
    least_repeats = LEAST_STUCK_MINUTES // examined.samples.clock.step - 1
    if repeats.sum(axis=0).max() < least_repeats:
        return []
    runs = ndimage.binary_opening(repeats, np.ones((least_repeats, 1, 1), bool))
    is_stuck = np.zeros(values.shape, bool)
    is_stuck[1:] = runs

    changes = np.abs(np.diff(values, axis=0)) > 0
    known_steps = np.isfinite(values).sum(axis=0)
    is_lively = changes.sum(axis=0) > LIVELY_SHARE * known_steps
    is_near_lively = ndimage.maximum_filter(is_lively, size=3)
    candidates = [(quantity in ("air_temperature", "dlr"), is_stuck & is_near_lively)]
    if quantity == "air_temperature":
        candidates.append((False, is_stuck & _differs_from_neighbour(values)))
    for refuses, is_faulty in candidates:
        if at := examined.first(is_faulty):
            fault = f"is stuck at a constant {values[at]:.6g}{examined.units} for a day or more"
            return [examined.finding(FORCING_ZEROS, "stuck", refuses, at, fault, _ADVICE)]
    return []


def _differs_from_neighbour(values: FloatArray) -> BoolArray:
    """Say, as (sample, row, column), where a value differs from that of the next row or column."""
    differs = np.zeros(values.shape, bool)
    differs[:, :-1] |= np.abs(np.diff(values, axis=1)) > 0
    differs[:, :, :-1] |= np.abs(np.diff(values, axis=2)) > 0
    return differs
