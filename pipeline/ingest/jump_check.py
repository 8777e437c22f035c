"""Finds values that have wrapped round their packing, by their jumps in time and between neighbouring cells.

A value that is too large for its 16 bits comes out too small by the packing's whole range, and one that is too small
comes out too large. docs/forcing-checks.md has the limits, and the margins that real data leave.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from kernels.numerics.arrays import BoolArray, FloatArray
from pipeline.core.base.period import HOUR, SECONDS_PER_MINUTE
from pipeline.core.definitions.checks import FORCING_JUMPS
from pipeline.ingest.findings import Examined, Finding
from pipeline.sources.gridded import container, conventions
from pipeline.sources.gridded.header import Field


class _Limits(NamedTuple):
    """The changes of a quantity, in its own units."""

    notable: float  # in an hour: no smaller change is suspected, whatever the packing
    unreal: float  # in an hour: no weather makes a larger change over a whole cell
    between_cells: float  # no smaller lasting difference is suspected, once the heights are allowed for
    per_metre: float = 0.0  # the usual change with height
    share_per_metre: float = 0.0  # the same, for a quantity that falls exponentially


LIMITS = {
    "air_temperature": _Limits(8, 20, 12, per_metre=-0.0065),
    "dew_point": _Limits(12, 25, 15, per_metre=-0.005),
    "pressure": _Limits(5, 20, 20, share_per_metre=-1 / 8000),
    "specific_humidity": _Limits(0.002, 0.012, 0.003, share_per_metre=-1 / 2500),
    "mixing_ratio": _Limits(0.002, 0.012, 0.003, share_per_metre=-1 / 2500),
    "relative_humidity": _Limits(0.5, math.inf, 0.5),
    "dlr": _Limits(100, 200, 80, per_metre=-0.03),
}
# The limits grow with these powers of the hours between samples.
NOTABLE_GROWTH = 0.5
UNREAL_GROWTH = 0.3

RANGE_TOLERANCE = 0.25  # a jump within this share of the packing's range is far likelier a wrap than weather
LEAST_SHORTWAVE_JUMP = 250.0  # W m-2
SHORTWAVE_WRAPPED_SHARE = 0.6  # lower, since the sun's own rise hides a part of the jump
LEAST_WRAPPED_DAYS = 2  # on a single day, a storm at noon looks the same
LEAST_CLIPPED_FLUX = 250.0  # W m-2
LEAST_CLIPPED_MINUTES = 3 * HOUR
LEAST_CLIPPED_SAMPLES = 3  # two samples on either side of noon may well be equal
MAX_DEW_POINT_EXCESS = 5.0  # K
MAX_PACKED_BYTES = 2

_ADVICE = (
    "Values do that when they overflow their packing (scale_factor and add_offset) and wrap round, "
    "as after files were merged. Download the files again, or merge them unpacked."
)


def of_state(examined: Examined) -> list[Finding]:
    """Return the findings on a quantity that does not follow the sun."""
    limits = LIMITS.get(examined.record.quantity)
    if limits is None:
        return []
    return _jumps_in_time(examined, limits) or _jumps_between_cells(examined, limits)


def _jumps_in_time(examined: Examined, limits: _Limits) -> list[Finding]:
    """Refuse jumps that go both ways, or that match the packing. A single one may be a front, and is warned about."""
    hours = max(examined.samples.clock.step / HOUR, 1)
    change = _changes(examined.values)
    size = np.abs(change)
    is_notable = size > limits.notable * hours**NOTABLE_GROWTH
    if not is_notable.any():
        return []

    is_unreal = size > limits.unreal * hours**UNREAL_GROWTH
    spans_packing = is_notable & _is_about(size, _packing_ranges(examined, is_notable))
    is_suspect = is_unreal | spans_packing
    has_risen = (is_suspect & (change > 0)).any(axis=0)
    has_fallen = (is_suspect & (change < 0)).any(axis=0)
    is_wrapped = (is_suspect & has_risen & has_fallen) | (is_unreal & spans_packing)
    for refuses, is_faulty in ((True, is_wrapped), (False, is_suspect)):
        if at := examined.first(is_faulty):
            fault = f"jumps by {change[at]:+.3g}{examined.units} from one step to the next"
            return [examined.finding(FORCING_JUMPS, "jump", refuses, at, fault, _ADVICE)]
    return []


def _jumps_between_cells(examined: Examined, limits: _Limits) -> list[Finding]:
    """Find the cells that are wrapped all the time, by a lasting difference that their heights do not explain."""
    is_known = np.isfinite(examined.values)
    has_sample = is_known.any(axis=(1, 2))
    if not has_sample.any():
        return []
    mean = examined.values[has_sample].mean(axis=0)
    unexplained = _unexplained_differences(mean, examined.site.height, limits)
    is_notable = is_known & (unexplained > limits.between_cells)
    if not is_notable.any():
        return []

    is_wrapped = is_notable & _is_about(unexplained, _packing_ranges(examined, is_notable))
    # Without the packing, only the temperature tells. Wrong heights explain too much of the other quantities.
    is_unreal = is_notable & (unexplained > limits.unreal) & (examined.record.quantity == "air_temperature")
    for refuses, is_faulty in ((True, is_wrapped), (False, is_unreal)):
        if at := examined.first(is_faulty):
            _, row, column = at
            fault = (
                f"jumps by {unexplained[row, column]:.3g}{examined.units} between neighbouring cells, "
                "beyond what their heights explain"
            )
            return [examined.finding(FORCING_JUMPS, "edge", refuses, at, fault, _ADVICE)]
    return []


def _unexplained_differences(values: FloatArray, height: FloatArray, limits: _Limits) -> FloatArray:
    """Return each cell's largest difference from its four neighbours that their heights do not explain.

    It is no more than half again the plain difference, so that a wrong height alone makes none.
    """
    largest = np.zeros(values.shape)
    for before, after in ((np.s_[:-1, :], np.s_[1:, :]), (np.s_[:, :-1], np.s_[:, 1:])):
        difference = values[after] - values[before]
        level = (values[after] + values[before]) / 2
        gradient = limits.per_metre + limits.share_per_metre * level
        expected = gradient * (height[after] - height[before])
        unexplained = np.minimum(np.abs(difference - expected), 1.5 * np.abs(difference))
        largest[before] = np.fmax(largest[before], unexplained)
        largest[after] = np.fmax(largest[after], unexplained)
    return largest


def of_shortwave(examined: Examined, clear: FloatArray) -> list[Finding]:
    """Find shortwave that has overflowed its packing. `clear` is the cloudless flux of each sample [W m-2]."""
    return _wrapped_noons(examined, clear) or _clipped_noons(examined)


def _clipped_noons(examined: Examined) -> list[Finding]:
    """Find shortwave that stays at its highest value for hours, on several days, as if it was cut off there."""
    values = examined.values
    is_highest = (values == np.fmax.reduce(values, axis=0)) & (values > LEAST_CLIPPED_FLUX)
    least_samples = max(LEAST_CLIPPED_MINUTES // examined.samples.clock.step, LEAST_CLIPPED_SAMPLES)
    if is_highest.sum(axis=0).max() < least_samples * LEAST_WRAPPED_DAYS:
        return []
    is_level = ndimage.binary_opening(is_highest, np.ones((least_samples, 1, 1), bool))
    days = (_changes(is_level.astype(np.float32)) > 0).sum(axis=0)
    at = examined.first(is_level & (days >= LEAST_WRAPPED_DAYS))
    if not at:
        return []
    fault = f"stays at {values[at]:.0f} W m-2 for hours on several days, and never exceeds that"
    advice = "It may be cut off at the limit of its packing. Download the files again, or merge them unpacked."
    return [examined.finding(FORCING_JUMPS, "clipped", False, at, fault, advice)]


def _wrapped_noons(examined: Examined, clear: FloatArray) -> list[Finding]:
    """Find shortwave that falls by its packing's range before noon, and rises by it after noon."""
    change = _changes(examined.values)
    is_against_sun = (np.abs(change) > LEAST_SHORTWAVE_JUMP) & (change * _changes(clear) < 0)
    if not is_against_sun.any():
        return []
    least_jump = SHORTWAVE_WRAPPED_SHARE * _packing_ranges(examined, is_against_sun)
    falls = is_against_sun & (change < -least_jump)
    rises = is_against_sun & (change > least_jump)
    days = np.minimum(falls.sum(axis=0), rises.sum(axis=0))
    for refuses, least_days in ((True, LEAST_WRAPPED_DAYS), (False, 1)):
        if at := examined.first(falls & (days >= least_days)):
            fault = f"jumps by {change[at]:+.0f} W m-2 before noon and back after it"
            return [examined.finding(FORCING_JUMPS, "jump", refuses, at, fault, _ADVICE)]
    return []


def of_dew_point(dew_point: Examined, temperature: Examined) -> list[Finding]:
    """Find a dew point far above the temperature of the same time."""
    excess = dew_point.values - temperature.at_times_of(dew_point)
    at = dew_point.first(excess > MAX_DEW_POINT_EXCESS)
    if not at:
        return []
    fault = f"gives a dew point {excess[at]:.1f} K above the air temperature"
    advice = "Check that the two are not swapped, and that neither has overflowed its packing and wrapped round."
    return [dew_point.finding(FORCING_JUMPS, "excess", True, at, fault, advice)]


def _is_about(jump: FloatArray, packing_range: FloatArray) -> BoolArray:
    return np.abs(jump / packing_range - 1) < RANGE_TOLERANCE


def _changes(values: FloatArray) -> FloatArray:
    """Return each sample less the one before it, and zero for the first."""
    return np.diff(values, axis=0, prepend=values[:1])


def _packing_ranges(examined: Examined, is_wanted: BoolArray) -> FloatArray:
    """Return, as (sample, 1, 1), the range of each sample's packing in the quantity's units, or infinity.

    Only the files with a wanted sample are opened.
    """
    stamps = examined.samples.clock.starts - examined.record.offset
    wanted_stamps = stamps[is_wanted.any(axis=(1, 2))]
    ranges = np.full(len(stamps), np.inf)
    for field in examined.record.fields:
        if not field.source.archived and np.isin(wanted_stamps, field.stamps).any():
            ranges[np.isin(stamps, field.stamps)] = _packing_range(field, examined)
    return ranges[:, np.newaxis, np.newaxis]


def _packing_range(field: Field, examined: Examined) -> float:
    with container.opened(field.source) as dataset:
        encoding = dataset[field.name].encoding
    dtype = np.dtype(encoding.get("dtype", float))
    if dtype.kind not in "iu" or dtype.itemsize > MAX_PACKED_BYTES:
        return math.inf
    conversion = conventions.conversion(field, examined.source)
    counts = 2 ** (8 * dtype.itemsize)
    scale = np.asarray(encoding.get("scale_factor", 1)).item()
    packing_range = abs(counts * scale * conversion.scale)
    if conversion.is_total:
        return packing_range / (SECONDS_PER_MINUTE * examined.record.length)
    return packing_range
