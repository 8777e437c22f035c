"""Checks the forcing's shortwave against the sun, to find a wrong time zone, time stamp or physical unit.

Each sample is a vector that points to its hour angle and grows with its flux. The sum of these points to the
middle of the forcing's day, and is compared with the same sum for a cloudless sky. Clouds can move that middle, but
they make no light where the sun gives none, so a refusal needs such stray light too.
"""

import itertools
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from kernels.numerics.arrays import BoolArray, FloatArray
from kernels.numerics.timeline import Clock
from kernels.physics import sun
from pipeline.core.base.period import DAY, HOUR, Span
from pipeline.core.definitions.checks import FORCING_DAYLIGHT
from pipeline.ingest.findings import Finding
from pipeline.sources.gridded.quantity_record import QuantityRecord

# No flux counts for more than this [W m-2], so that sunrise and sunset set the day's middle, and not afternoon clouds.
# The limit is approached smoothly: a sharp one moves the middle by up to 15 minutes, as sunrise moves through an hour.
SATURATION = 100.0
# Light is stray as far as it exceeds this many times the cloudless flux, and the twilight [W m-2].
BRIGHTEST_SKY = 1.5
TWILIGHT = 5.0
HIGH_SUN = 200.0  # W m-2 of cloudless flux, above which a sample's clear-sky index counts for the peak
LEAST_MEAN_CLEAR = 50  # W m-2: under less sun than this, darkness says nothing of the physical unit
LEAST_MEAN_STRAY = 0.2  # W m-2: less stray light than this is a data set's noise
LEAST_MEAN_VECTOR = 5.0  # W m-2: a day whose vector is shorter has no clear middle, as near the poles
LEAST_DIVISOR = 1e-9  # W m-2: stands in for a cloudless sum of zero

# Minutes by which the forcing's day differs from the sun's.
DOUBTFUL_SHIFT = 20
WRONG_SHIFT = 45
STEADY_DAYS = 16  # over this many days the clouds even out, and a shift is doubtful without stray light
# Shares of the forcing's energy that are stray.
STRAY_OF_DOUBTFUL_SHIFT = 0.001
STRAY_OF_WRONG_SHIFT = 0.005
DOUBTFUL_STRAY = 0.01
WRONG_STRAY = 0.1
# The flux over the cloudless one.
DARKEST = 0.01  # no real day is darker
DOUBTFULLY_BRIGHT = 1.3
BRIGHTEST = 1.5
BRIGHTEST_INDEX = 1.2  # about the most that a model gives in an hour under a high sun


class _Dullness(NamedTuple):
    """A time in which no sample of any cell reaches a clear-sky index of `peak`."""

    peak: float
    days: float
    refuses: bool


DULLNESS = (
    _Dullness(peak=0.06, days=2, refuses=True),
    _Dullness(peak=0.17, days=10, refuses=True),
    _Dullness(peak=0.35, days=30, refuses=True),
    _Dullness(peak=0.17, days=1, refuses=False),
    _Dullness(peak=0.35, days=2.5, refuses=False),
)

Tally = Mapping[str, float]
"""Sums over samples [W m-2], their count, and two maxima. A unit's notes store them.

Those of earlier releases lack "stray" and the maxima.
"""
_MAXIMA = ("peak", "days_seen")


def tally(flux: FloatArray, clear: FloatArray, clock: Clock, lon: FloatArray, counted: BoolArray) -> Tally:
    """Return the sums over those of the `counted` samples that have a value.

    The peak of the clear-sky index, and the days in which it was sought, include the margins of the block.

    flux, clear : the forcing's and the cloudless global flux, as (sample, row, column) [W m-2]
    lon : the cells' longitudes, as (row, column) [degrees]
    """
    is_seen = np.isfinite(flux) & counted.any(axis=0)
    has_high_sun = is_seen & (clear > HIGH_SUN)
    peak = np.max(flux[has_high_sun] / clear[has_high_sun], initial=0)
    samples_seen = is_seen.sum(axis=0)[has_high_sun.any(axis=0)].max(initial=0)

    counted = counted & is_seen
    flux = np.where(counted, flux, 0)
    clear = np.where(counted, clear, 0)
    # The cloudless sky is dimmed to each cell's own total, so that the sums do not depend on the tiles.
    dimming = flux.sum(axis=0) / np.maximum(clear.sum(axis=0), LEAST_DIVISOR)
    flux_vector = _vector_sum(flux, clock, lon)
    clear_vector = _vector_sum(clear * dimming, clock, lon)
    stray = np.maximum(flux - BRIGHTEST_SKY * clear - TWILIGHT, 0)
    return {
        "flux": float(flux.sum(dtype=float)),
        "clear": float(clear.sum(dtype=float)),
        "night": float(flux[clear == 0].sum(dtype=float)),
        "stray": float(stray.sum(dtype=float)),
        "flux_cos": flux_vector.real,
        "flux_sin": flux_vector.imag,
        "clear_cos": clear_vector.real,
        "clear_sin": clear_vector.imag,
        "samples": int(counted.sum()),
        "peak": float(peak),
        "days_seen": float(samples_seen * clock.step / DAY),
    }


def _vector_sum(flux: FloatArray, clock: Clock, lon: FloatArray) -> complex:
    """Return the sum of the samples' vectors, whose lengths grow with the flux toward SATURATION."""
    middles = clock.starts + clock.length / 2
    direction, _ = sun.ephemeris(middles)
    subsolar_lon = np.arctan2(direction[:, 1], direction[:, 0])
    lengths = SATURATION * flux / (flux + SATURATION)
    by_cell = np.einsum("s,src->rc", np.exp(-1j * subsolar_lon), lengths)
    return complex((by_cell * np.exp(1j * np.radians(lon))).sum())


def added(tallies: Iterable[Tally]) -> Tally:
    """Return the tally of several units together."""
    total = dict.fromkeys(_MAXIMA, 0.0)
    for unit in tallies:
        for name, value in {"stray": unit["night"], **unit}.items():
            so_far = total.get(name, 0.0)
            total[name] = max(so_far, value) if name in _MAXIMA else so_far + value
    return total


def findings(by_block: Mapping[Span, Tally], record: QuantityRecord, key: str) -> list[Finding]:
    """Return what the tallies of some blocks, in order of time, show. `key` is the input's table under [inputs]."""
    by_block = {block: sums for block, sums in by_block.items() if sums.get("flux")}
    clock_advice = (
        f"Check the time zone (inputs.{key}.utc_offset_hours; 8 for Beijing time), "
        f"and timing and stamp under [inputs.{key}.variables]."
    )
    amount_advice = (
        "Its units or its period of accumulation are probably wrong. Correct units and timing "
        f'under [inputs.{key}.variables], as dsr = {{ units = "W m-2" }}.'
    )

    dullnesses = list(DULLNESS)
    is_long_total = record.length >= 3 * HOUR and any("J" in (field.units or "") for field in record.fields)
    if is_long_total:
        peak_of_one_hour = BRIGHTEST_INDEX * HOUR / record.length
        dullnesses += [_Dullness(peak_of_one_hour, 10, True), _Dullness(peak_of_one_hour, 2.5, False)]
        amount_advice += ' A download of ERA5 holds one hour\'s energy in each step: use format = "era5" for it.'

    found = []

    def note(kind: str, span: Span, verdict: _Verdict | None, advice: str) -> None:
        if verdict:
            field = record.field_near(span.start)
            message = f"{field}, in units {field.units!r}, {verdict.fault} from {span}. {advice}"
            # The order puts it before a single cell's finding, which may be a symptom of it.
            order = [-np.finfo(float).max.item(), span.start]
            found.append(
                Finding(check=FORCING_DAYLIGHT, kind=kind, refuses=verdict.refuses, order=order, message=message)
            )

    for block, sums in by_block.items():
        wrong_amount = _wrong_amount(sums)
        note("amount", block, wrong_amount, amount_advice)
        if not (wrong_amount and wrong_amount.refuses):
            note("cycle", block, _wrong_cycle(sums), clock_advice)
    if sum(block.days for block in by_block) >= STEADY_DAYS:
        whole = Span(min(by_block).start, max(by_block).stop)
        note("cycle", whole, _steady_shift(added(by_block.values())), clock_advice)
    for dullness in dullnesses:
        for span, verdict in _dull_times(by_block, dullness):
            note("amount", span, verdict, amount_advice)
    return found


class _Verdict(NamedTuple):
    fault: str
    refuses: bool


def _wrong_cycle(sums: Tally) -> _Verdict | None:
    """Judge the time of day at which a block's light comes."""
    delay = _delay(sums)
    stray_share = sums["stray"] / sums["flux"]
    has_stray_light = sums["stray"] > LEAST_MEAN_STRAY * sums["samples"]
    is_far_off = abs(delay) > WRONG_SHIFT and stray_share > STRAY_OF_WRONG_SHIFT
    is_wrong = has_stray_light and (is_far_off or stray_share > WRONG_STRAY)
    is_off = abs(delay) > DOUBTFUL_SHIFT and stray_share > STRAY_OF_DOUBTFUL_SHIFT
    is_doubtful = is_off or (has_stray_light and stray_share > DOUBTFUL_STRAY)
    if not is_doubtful:
        return None
    fault = "disagrees with the sun: "
    if abs(delay) > DOUBTFUL_SHIFT:
        fault += f"{_shift_in_words(delay)}, and "
    fault += f"{stray_share:.1%} of its energy comes at night or under too low a sun,"
    return _Verdict(fault, is_wrong)


def _steady_shift(sums: Tally) -> _Verdict | None:
    """Judge the middle of the day over many days."""
    delay = _delay(sums)
    if abs(delay) <= DOUBTFUL_SHIFT:
        return None
    return _Verdict(f"disagrees with the sun: {_shift_in_words(delay)}", refuses=False)


def _shift_in_words(delay: float) -> str:
    late_or_early = "late" if delay > 0 else "early"
    return f"its daily cycle runs about {abs(delay) / HOUR:.1f} hours {late_or_early}"


def _delay(sums: Tally) -> float:
    """Return the minutes by which the middle of the forcing's day follows the cloudless one's, or 0 if it has none."""
    flux_vector = complex(sums["flux_cos"], sums["flux_sin"])
    clear_vector = complex(sums["clear_cos"], sums["clear_sin"])
    if min(abs(flux_vector), abs(clear_vector)) < LEAST_MEAN_VECTOR * sums["samples"]:
        return 0.0
    angle_between = np.angle(flux_vector * clear_vector.conjugate())
    return float(angle_between * DAY / (2 * np.pi))


def _wrong_amount(sums: Tally) -> _Verdict | None:
    """Judge a block's energy."""
    if sums["clear"] <= LEAST_MEAN_CLEAR * sums["samples"]:
        return None
    share = sums["flux"] / sums["clear"]
    if share < DARKEST:
        is_dark_throughout = sums["peak"] < 2 * DARKEST  # or else it may have zeros, which another check refuses
        return _Verdict(f"comes to only {share:.2%} of a cloudless sky", refuses=is_dark_throughout)
    if share > DOUBTFULLY_BRIGHT:
        return _Verdict(f"comes to as much as {share:.0%} of a cloudless sky", refuses=share > BRIGHTEST)
    return None


def _dull_times(by_block: Mapping[Span, Tally], dullness: _Dullness) -> list[tuple[Span, _Verdict]]:
    """Return the runs of blocks that are so dull for so long."""

    def is_dull(block: Span) -> bool:
        return 0 < by_block[block]["peak"] < dullness.peak

    times = []
    for are_dull, run in itertools.groupby(by_block, is_dull):
        blocks = list(run)
        sums = added(by_block[block] for block in blocks)
        days = max(sum(block.days for block in blocks), sums["days_seen"])
        if are_dull and days >= dullness.days:
            fault = f"is too weak for the sun: it never exceeds {sums['peak']:.0%} of a cloudless sky"
            times.append((Span(blocks[0].start, blocks[-1].stop), _Verdict(fault, dullness.refuses)))
    return times
