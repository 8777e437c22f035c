"""One quantity through all its files: what its stamps mean, and where its record has gaps."""

import functools
from dataclasses import dataclass, replace

import numpy as np

from kernels.numerics.timeline import Clock
from pipeline.core.base.errors import InputError
from pipeline.core.base.period import DAY, Span, label
from pipeline.core.definitions.formats import FORMATS
from pipeline.core.definitions.quantities import QUANTITIES, Conversion
from pipeline.core.settings.inputs import Forcing, Mapping
from pipeline.sources.gridded.header import Field

MIN_STEP, MAX_STEP = 5, 360  # minutes
NEARBY = 3 * DAY  # samples farther than this from the period do not count as part of its record


@dataclass(frozen=True)
class QuantityRecord:
    quantity: str
    fields: tuple[Field, ...]
    step: int  # minutes between samples
    length: int  # minutes that each spans: `step`, or 0 for instants
    offset: int  # a sample's start minus its stamp
    daily_totals: bool  # values build up from 00 UTC
    first: int = 0  # starts of the record's end samples
    last: int = 0

    def starts(self) -> np.ndarray:
        """Of the samples that the files hold."""
        stamps = np.unique(np.concatenate([field.stamps for field in self.fields]))
        if self.daily_totals:
            stamps = stamps[np.isin(stamps - self.step, stamps) | ((stamps - self.step) % DAY == 0)]
        return stamps + self.offset

    @property
    def reach(self) -> Span:
        """The time that it covers, with each end held for one step."""
        return Span(self.first - self.step, self.last + self.length + self.step)

    def near(self, span: Span) -> "QuantityRecord | None":
        """The record in and around a period, or None if it does not reach into the period."""
        starts = self.starts()
        starts = starts[(starts >= span.start - NEARBY) & (starts <= span.stop + NEARBY)]
        if not ((starts + self.length > span.start - (not self.length)) & (starts < span.stop)).any():
            return None
        return replace(self.during(span.grown(NEARBY)), first=int(starts[0]), last=int(starts[-1]))

    def during(self, span: Span) -> "QuantityRecord":
        """With only the files that `clock(span)` reads."""
        low, high = span.start - self.offset - self.step * self.daily_totals, span.stop - self.length - self.offset
        first, last = self._ends
        return replace(self, fields=tuple(self.fields[n] for n in np.flatnonzero((first <= high) & (last >= low))))

    @functools.cached_property
    def _ends(self) -> np.ndarray:
        return np.array([(field.stamps[0], field.stamps[-1]) for field in self.fields]).reshape(-1, 2).T.copy()

    def clock(self, span: Span) -> Clock:
        """The samples that lie wholly within a span, whether the files hold them or not."""
        first = span.start + (self.first - span.start) % self.step
        return Clock(first, self.step, self.length, (span.stop - self.length - first) // self.step + 1)

    def gaps(self, span: Span) -> list[Span]:
        starts = self.starts()
        starts = starts[(starts >= self.first) & (starts <= self.last)]
        breaks = np.flatnonzero(np.diff(starts) > self.step)
        gaps = [(span.start, self.reach.start), *zip(starts[breaks] + self.length, starts[breaks + 1], strict=True)]
        clipped = [
            Span(int(max(a, span.start)), int(min(b, span.stop))) for a, b in [*gaps, (self.reach.stop, span.stop)]
        ]
        return [gap for gap in clipped if gap.start < gap.stop]

    def field_near(self, minute: int) -> Field:
        """The file to name in a message about that time."""
        stamp = minute - self.offset
        return min(self.fields, key=lambda field: np.abs(field.stamps - stamp).min())


def conversion(field: Field, forcing: Forcing) -> Conversion:
    quantity = QUANTITIES[field.quantity]
    units = field.units or (quantity.usual_units if FORMATS[forcing.format].assume_units else None)
    if units and (found := quantity.conversion(units)):
        return found
    raise InputError(
        f"{field} has {f'units {units!r}, which do not convert to {quantity.units}' if units else 'no units'}. "
        f"If the values are right, state their units under [inputs.forcing.variables], as "
        f'{field.quantity} = {{ units = "{quantity.usual_units}" }}.'
    )


def assemble(fields: list[Field], forcing: Forcing) -> QuantityRecord:
    """Settle the timing of a quantity's fields, none of them empty, and check that they agree."""
    first = fields[0]
    meaning = _meaning(first, forcing)
    for field in fields:
        if _meaning(field, forcing) != meaning:
            raise InputError(f"{field} has other units or timing than {first.source}. Convert one to match the other.")
        if (np.diff(field.stamps) == 0).any():
            twice = label(field.stamps[np.argmin(np.diff(field.stamps))])
            raise InputError(f"{field} has the time {twice} twice. Remove the repeated step.")
    timing, stamp, interval = meaning
    stamps = np.unique(np.concatenate([field.stamps for field in fields]))
    step = int(np.diff(stamps).min()) if len(stamps) > 1 else 60
    if timing != "instant":
        step = interval[1] if interval else FORMATS[forcing.format].interval or step
    if not MIN_STEP <= step <= MAX_STEP or DAY % step or step % MIN_STEP:
        raise InputError(
            f"{first} has a step of {step} minutes; tprad needs one from {MIN_STEP} minutes to {MAX_STEP // 60} hours "
            "that divides a day. Use the source's hourly or 3-hourly files."
        )
    length = 0 if timing == "instant" else step
    offset = interval[0] if interval else {"start": 0, "centre": -length // 2, "end": -length}[stamp]
    for field in fields:
        if (
            astray := field.stamps[((field.stamps - stamps[0]) % step != 0) | ((field.stamps + offset) % MIN_STEP != 0)]
        ).size:
            raise InputError(
                f"{field} has the time {label(astray[0])}, which is not on regular steps of {step} minutes that begin "
                f"at a multiple of {MIN_STEP} minutes. Check inputs.forcing.format, or correct the file's times."
            )
    series = QuantityRecord(first.quantity, tuple(fields), step, length, offset, timing == "daily_accumulation")
    starts = series.starts()
    return replace(series, first=int(starts[0]), last=int(starts[-1])) if starts.size else series


def _meaning(field: Field, forcing: Forcing) -> tuple[str, str, tuple[int, int] | None]:
    """Timing, stamp position and, where the file's time bounds settle it, the interval."""
    mapping, form = forcing.variables.get(field.quantity, Mapping()), FORMATS[forcing.format]
    flux, energy = QUANTITIES[field.quantity].flux, conversion(field, forcing).energy
    usual = form.fluxes if flux else form.states
    interval = None if usual or mapping.stamp or mapping.timing == "instant" else field.interval
    stated = interval and ("mean" if interval[1] else "instant")
    timing = mapping.timing or (usual[0] if usual else stated or (None if flux else "instant"))
    stamp = mapping.stamp or (usual[1] if usual and usual[0] != "instant" else None)
    if mapping.stamp and not mapping.timing and timing in (None, "instant"):
        timing = "mean"
    if timing is None or (timing != "instant" and not stamp and not (interval and interval[1])):
        raise InputError(
            f"{field} does not say what its time stamps mean. Under [inputs.forcing.variables] give {field.quantity} = "
            '{ timing = "mean", stamp = "end" }, with timing instant, mean, accumulation or daily_accumulation, '
            "and stamp start, centre or end."
        )
    if (energy and timing == "instant") or (not energy and "accumulation" in (mapping.timing or "")):
        raise InputError(
            f"{field} has units {field.units!r}, which do not go with the timing '{timing}'. "
            "Correct its units or timing under [inputs.forcing.variables]."
        )
    if timing != "instant" and not (energy and timing == "daily_accumulation"):
        timing = "accumulation" if energy else "mean"
    return timing, stamp or "centre", interval if interval and interval[1] else None
