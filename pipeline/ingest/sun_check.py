"""Checks the forcing's shortwave against the sun, to find a wrong time zone, time stamp or physical unit.

Each sample is a vector that points to its hour angle and is as long as its flux. The sum of these points to the
middle of the forcing's day, and is compared with the same sum for a cloudless sky.
"""

from collections.abc import Mapping, Sequence
from typing import TypedDict

import numpy as np
from numpy.typing import NDArray

from kernels.numerics.arrays import BoolArray, FloatArray
from kernels.numerics.timeline import Clock
from kernels.physics import sun
from pipeline.core.base.period import DAY, HOUR

MAX_SHIFT = 30  # minutes by which the forcing's day may differ from the sun's
MAX_NIGHT_SHARE = 0.03  # the share of the forcing's energy that may fall at night
DARKEST = 0.01  # the least share of the cloudless flux: no real day is darker
LEAST_MEAN_CLEAR = 50  # W m-2: under less sun than this, darkness says nothing of the physical unit
# No flux counts for more than this [W m-2], so that sunrise and sunset set the day's middle, and not afternoon clouds.
SATURATION = 100.0
LEAST_DIVISOR = 1e-9  # W m-2: stands in for a cloudless sum of zero


class Tally(TypedDict):
    """Sums over samples, which add up across units. All but the count are in W m-2. A unit's notes store them."""

    flux: float
    clear: float  # the cloudless flux
    night: float  # the flux while the sun is down
    flux_cos: float  # the two components of the flux's sum of vectors
    flux_sin: float
    clear_cos: float  # the same for a cloudless sky that is dimmed to the flux's total
    clear_sin: float
    samples: int


def tally(
    flux: FloatArray,
    clear: FloatArray,
    clock: Clock,
    lon: FloatArray,
    counted: BoolArray,
) -> Tally:
    """Return the sums over those of the `counted` samples that have a value.

    flux, clear : the forcing's and the cloudless global flux, as (sample, row, column) [W m-2]
    lon : the cells' longitudes, as (row, column) [degrees]
    """
    counted = counted & np.isfinite(flux)
    unit_vectors = np.exp(1j * _hour_angle(clock, lon)[counted])
    flux = flux[counted]
    clear = clear[counted]

    flux_sum = flux.sum(dtype=float)
    clear_sum = clear.sum(dtype=float)
    night_sum = flux[clear == 0].sum(dtype=float)
    dimmed_clear = clear * flux_sum / max(clear_sum, LEAST_DIVISOR)
    flux_vector = _vector_sum(flux, unit_vectors)
    clear_vector = _vector_sum(dimmed_clear, unit_vectors)
    return Tally(
        flux=float(flux_sum),
        clear=float(clear_sum),
        night=float(night_sum),
        flux_cos=flux_vector.real,
        flux_sin=flux_vector.imag,
        clear_cos=clear_vector.real,
        clear_sin=clear_vector.imag,
        samples=flux.size,
    )


def _hour_angle(clock: Clock, lon: FloatArray) -> FloatArray:
    """Return the sun's hour angle [radians] at the middle of each sample, as (sample, row, column)."""
    middles = clock.starts + clock.length / 2
    direction, _ = sun.ephemeris(middles)
    subsolar_lon = np.arctan2(direction[:, 1], direction[:, 0])
    return np.radians(lon) - subsolar_lon[:, np.newaxis, np.newaxis]


def _vector_sum(flux: FloatArray, unit_vectors: NDArray[np.complexfloating]) -> complex:
    """Return the sum of the samples' vectors, each as long as its flux but no longer than SATURATION."""
    lengths = np.minimum(flux, SATURATION)
    return complex((lengths * unit_vectors).sum())


def is_too_dark(sums: Tally) -> bool:
    """Say whether the flux is so faint that its physical unit must be wrong.

    A flux of zero, or one with light at night, has another fault, which `warnings` names.
    """
    has_enough_sun = sums["clear"] > LEAST_MEAN_CLEAR * sums["samples"]
    is_faint = 0 < sums["flux"] < DARKEST * sums["clear"]
    return has_enough_sun and is_faint and not sums["night"]


def warnings(tallies: Sequence[Mapping[str, float]], source: str, key: str) -> list[str]:
    """Return a warning if the stored tallies of some units disagree with the sun.

    `source` names the variable, and `key` its table under [inputs].
    """
    if not tallies:
        return []
    sums = {}
    for name in tallies[0]:
        sums[name] = sum(unit_sums[name] for unit_sums in tallies)
    if not sums["clear"]:
        return []
    if not sums["flux"]:
        return [f"{source} is zero even by day. Check that the file does not store missing values as zeros."]

    delay = _delay(sums)
    night_share = sums["night"] / sums["flux"]
    if abs(delay) <= MAX_SHIFT and night_share <= MAX_NIGHT_SHARE:
        return []
    late_or_early = "late" if delay > 0 else "early"
    return [
        f"{source}: its daily cycle disagrees with the sun: it runs {abs(delay) / HOUR:.1f} hours {late_or_early}, "
        f"and {night_share:.0%} of its energy falls at night and is lost. "
        f"Check the time zone (inputs.{key}.utc_offset_hours; 8 for Beijing time), "
        f"and timing and stamp under [inputs.{key}.variables]."
    ]


def _delay(sums: Mapping[str, float]) -> float:
    """Return the minutes by which the middle of the forcing's day follows that of the cloudless one."""
    flux_vector = complex(sums["flux_cos"], sums["flux_sin"])
    clear_vector = complex(sums["clear_cos"], sums["clear_sin"])
    angle_between = np.angle(flux_vector * clear_vector.conjugate())
    return float(angle_between * DAY / (2 * np.pi))
