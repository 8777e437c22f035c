"""Checks a record's clock against the sun, and corrects it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from kernels.physics import sun
from pipeline.core.base.errors import InputError
from pipeline.sources.stations.reading.record import Record

SATURATION = 40.0  # W m-2: counting no more than this finds dawn and dusk, whatever the clouds and the mountains do
WINDOW = 20  # whole days on either side of a step
MIN_STEP = 20  # minutes
TOLERANCE = 20  # minutes that the whole record may be off without a word
WRONG_ZONE = 50  # minutes


class Stretch(NamedTuple):
    first: float  # seconds since 1970
    late: float  # minutes by which the stamps are later than the sun says


def _daily_offsets(record: Record) -> pd.Series:
    """Minutes, by the first second of each day that is nearly whole. Days begin in the record's own darkness."""
    flux, centres = record.column("dsr"), record.centres
    if not 0 < record.step <= 3 * 3600:
        return pd.Series()
    weight = np.clip(flux, 0, SATURATION)
    hours = np.arange(centres[0] // 86400, centres[-1] // 86400 + 2) * 86400
    x, y, _ = sun.ephemeris(hours / 60)[0].T
    equation = (np.pi - np.arctan2(y, x) + np.pi) % (2 * np.pi) - np.pi  # of time, as an angle
    angle = (
        2 * np.pi * (centres % 86400 / 86400 - 0.5) + np.radians(record.site[1]) + np.interp(centres, hours, equation)
    )
    phase = weight * np.exp(1j * angle)
    midnight = 86400 * (np.angle(np.nansum(phase)) - np.radians(record.site[1])) / (2 * np.pi)
    frame = pd.DataFrame({"phase": phase, "weight": weight}).groupby((centres - midnight) // 86400 * 86400 + midnight)
    sums, whole = frame.sum(), frame["weight"].count() >= 0.98 * 86400 / record.step
    # Light all round the clock says nothing about noon.
    sums = sums[whole & (sums["phase"].abs() > 0.25 * sums["weight"])]
    return pd.Series(np.angle(sums["phase"]) * 720 / np.pi, sums.index)


def stretches(record: Record) -> list[Stretch]:
    """The record's parts between steps of its clock; none if it has no whole day of shortwave."""
    offsets = _daily_offsets(record)
    if offsets.empty:
        return []
    values, cuts = offsets.to_numpy(), [0]
    medians = offsets.rolling(WINDOW).median().to_numpy()
    jumps = (
        np.abs(medians[2 * WINDOW - 1 :] - medians[WINDOW - 1 : -WINDOW]) if len(values) >= 2 * WINDOW else np.empty(0)
    )
    while jumps.size and jumps.max() >= MIN_STEP:
        first = int(jumps.argmax())
        around = values[first : first + 2 * WINDOW]
        gain = np.abs(around - medians[first + WINDOW - 1]) - np.abs(around - medians[first + 2 * WINDOW - 1])
        cuts.append(first + 1 + int(np.cumsum(gain)[:-1].argmin()))
        jumps[max(cuts[-1] - 2 * WINDOW, 0) : cuts[-1]] = jumps[first] = 0
    cuts = [*sorted(set(cuts)), len(values)]
    starts = [-np.inf, *(_moment(record, *offsets.index[cut - 1 : cut + 1]) for cut in cuts[1:-1])]
    return [Stretch(start, float(np.median(values[a:b]))) for start, a, b in zip(starts, cuts, cuts[1:], strict=False)]


def _moment(record: Record, before: float, after: float) -> float:
    """Of a step between two whole days: the end of the longest gap between them, when loggers are serviced."""
    centres = record.centres[np.isfinite(record.column("dsr"))]
    between = centres[(centres >= before) & (centres <= after + 86400)]
    gaps = np.diff(between)
    return float(between[gaps.argmax() + 1]) if gaps.max() > 2 * record.step else after


def checked(record: Record) -> Record:
    """With notes on its clock, and corrected if the station asks for that. Refuses an unstated zone that is not UTC."""
    found = stretches(record)
    best = min((stretch.late for stretch in found), key=abs, default=0.0)
    if not record.zone_known:
        if abs(best) > WRONG_ZONE or (not found and not _plausibly_utc(record)):
            seen = f"by the sun they run {best / 60:+.1f} hours from UTC" if found else "the sun does not confirm UTC"
            raise InputError(
                f"{record.origin}: its times have no time zone, and {seen}. Give it with --utc-offset (8 for Beijing "
                "time, 0 for UTC), and check --lon."
            )
        record.notes.append(f"{record.origin}: its times have no time zone and are taken as UTC.")
    action = "This was corrected." if record.station.fix_clock else "--fix-clock corrects that."
    base = 5 * round(best / 5) if abs(best) > TOLERANCE else 0
    if base:
        record.notes.append(
            f"{record.origin}: by the sun its stamps are {abs(base)} minutes too {'late' if base > 0 else 'early'}. "
            f"Check --utc-offset, --stamp and --lon. {action}"
        )
    unit = min(max(record.step // 60, 5), 15)
    shifts = np.array([base + unit * round((stretch.late - best) / unit) for stretch in found])
    for stretch, step in zip(found[1:], np.diff(shifts), strict=True):
        day = np.datetime64(int(stretch.first), "s").astype("datetime64[D]")
        record.notes += [f"{record.origin}: its clock steps by {step:+d} minutes at {day}. {action}"] * bool(step)
    if not (record.station.fix_clock and found):
        return record
    own = np.searchsorted([stretch.first for stretch in found], record.centres, side="right") - 1
    data = record.data.set_axis(record.data.index - 60 * shifts[own])
    return replace(record, data=data[~data.index.duplicated()].sort_index())


def _plausibly_utc(record: Record) -> bool:
    """For a record too short or too sparse for the daily check: no bright rows at night."""
    flux = record.column("dsr")
    if not (flux > SATURATION).any():
        return record.plain
    mu = sun.seen_from(sun.ephemeris(record.centres / 60)[0].T, *record.site[:2])[2]
    return np.ptp(flux[np.isfinite(flux)]) == 0 or not ((flux > 2 * SATURATION) & (mu < -0.15)).any()
