"""Gaps in the forcing, which a run refuses unless `period.allow_gaps` is set.

A gap in time shows in the files' headers. Missing values show only when a unit reads them: it notes the first, and
the ledger keeps that note, since work stores may be deleted. A gap in the direct flux is never refused, because the
beam can be modelled.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from kernels.numerics.arrays import BoolArray
from pipeline.core.base.period import DAY, HOUR, Span, day_of, label
from pipeline.engine.layout import ProductLayout
from pipeline.ingest.weather.hourly import ForcingCells
from pipeline.sources.gridded import calendars, missing_times, sky
from pipeline.sources.gridded.catalogue import OPTIONAL_ROLES, Catalogue
from pipeline.sources.gridded.columns import COLUMNS
from pipeline.sources.gridded.header import distinct_stamps
from pipeline.sources.gridded.quantity_record import MAX_STEP, SOLAR, QuantityRecord

_LISTED_TIMES = 4  # the most times of day that a message lists one by one
_LEAST_REGULAR_GAPS = 3  # so many gaps in a row, each a sample from the next, are no accident


class GapsInTime:
    """The times for which a product needs the forcing, and no file has it."""

    def __init__(self, layout: ProductLayout, forcing: Catalogue) -> None:
        self._layout = layout
        self._forcing = forcing
        self.by_role = forcing.gaps(layout.read_span)
        self._required_roles = [role for role in self.by_role if role not in OPTIONAL_ROLES]

    def warnings(self) -> list[str]:
        """Return a warning for the gaps that a run accepts. Roles with the same gaps share one."""
        roles_by_gaps: dict[tuple[Span, ...], list[str]] = {}
        if self._layout.context.config.period.allow_gaps:
            for role in self._required_roles:
                gaps = tuple(self.by_role[role])
                roles_by_gaps.setdefault(gaps, []).append(role)

        messages = []
        for roles in roles_by_gaps.values():
            names = ", ".join(roles)
            messages.append(f"{self.describe(roles[0])} What depends on {names} is flagged.")
        if "direct" in self.by_role:
            messages.append(f"{self.describe('direct')} The beam is modelled there.")
        messages += [f"{self.describe(role)} {sky.WITHOUT_IT}" for role in sky.SKY_ROLES if role in self.by_role]
        for role, column in COLUMNS.items():
            if role in self.by_role:
                messages.append(f"{self.describe(role)} {column.stand_in}")
        if "albedo" in self.by_role:
            field = self._forcing.series["albedo"].field_near(self.by_role["albedo"][0].start)
            messages.append(
                f"{field} has a gap in time from {self.by_role['albedo'][0]}. Nights and short gaps are bridged. "
                "In longer ones the default albedo stands in, which puts a step into the record, and is flagged."
            )
        return messages

    def errors(self) -> list[str]:
        """Return a refusal for each role with gaps, for a run that does not allow them."""
        return [f"{self.describe(role)} {self._remedy(role)}" for role in self._required_roles]

    def describe(self, role: str) -> str:
        """Return a sentence that names a role's first gap, and counts the others."""
        first, *others = self.by_role[role]
        field = self._forcing.series[role].field_near(first.start)
        description = f"{field} has a gap in time from {first}"
        if others:
            description += f", and {len(others)} more after it"
        return f"{description}.{self._cause(role)}"

    def _cause(self, role: str) -> str:
        """Return a sentence, after a space, on why a role has gaps, if their pattern shows it."""
        record = self._forcing.series[role]
        gaps = self.by_role[role]
        middles = np.array([(gap.start + gap.stop) // 2 for gap in gaps])
        are_single_days = all(DAY <= gap.stop - gap.start <= DAY + record.step for gap in gaps)
        if are_single_days and calendars.is_on_leap_day(middles).all():
            return ' Only 29 February is missing. If the years have 365 days, give the times the calendar "noleap".'

        stamps = distinct_stamps(record.fields)
        times_of_day, counts = np.unique(stamps % DAY, return_counts=True)
        if len(times_of_day) == DAY // record.step or counts.max() < 2:
            return _mixed_steps(gaps, record)
        cause = f" The files hold only some hours of each day ({_in_words(times_of_day, record.step)} UTC)"
        missing = np.setdiff1d(np.arange(stamps[0], stamps[-1], record.step), stamps)
        is_lit = ~missing_times.is_dark(record, missing, self._layout.context.grid.bounds)
        if is_lit.any():
            return f"{cause}, and the sun is up in the domain for {label(missing[is_lit][0])}, which they lack."
        if record.quantity in SOLAR:
            return f"{cause}."
        return (
            f'{cause}. Daytime hours serve for the shortwave alone, as with output.variables = ["dsr"]; '
            "the longwave and the air need the nights too."
        )

    def _remedy(self, role: str) -> str:
        """Return what to do about a role's gaps. Allowing them is no remedy where it could replace stored values."""
        first_gap = self.by_role[role][0]
        if first_gap.start < self._layout.stored.stop:
            return "The store already reaches that time. Add the files for it, or change the period."
        return (
            "Add the files for that time, change the period, "
            "or set period.allow_gaps = true to get flagged missing values."
        )


def _mixed_steps(gaps: list[Span], record: QuantityRecord) -> str:
    """Return a sentence, after a space, if the first gaps are those of files with a longer step, or else nothing."""
    starts = [gap.start for gap in gaps[1 : _LEAST_REGULAR_GAPS + 1]]  # the period may cut the very first
    spacings = set(np.diff(starts).tolist())
    if len(starts) < _LEAST_REGULAR_GAPS or len(spacings) > 1 or max(spacings) > MAX_STEP:
        return ""
    return (
        f" The files have a step of {max(spacings)} minutes there, and of {record.step} at other times; "
        "a run needs one step throughout."
    )


def _in_words(times_of_day: np.ndarray, step: int) -> str:
    """Return ascending times of day [minutes] as a short list, or as ranges of those that are `step` apart."""
    runs = np.split(times_of_day, np.flatnonzero(np.diff(times_of_day) > step) + 1)
    parts = []
    for run in runs[:_LISTED_TIMES]:
        ends = [f"{minute // HOUR:02}:{minute % HOUR:02}" for minute in np.unique(run[[0, -1]])]
        parts.append(" to ".join(ends))
    return ", ".join(parts) + (" and others" if len(runs) > _LISTED_TIMES else "")


class StoredGaps:
    """The ledger's entries on missing values, in the blocks of a product that were made while gaps were allowed.

    `fingerprint_of` gives a block's present fingerprint. An entry made under another one does not count.
    `name` sets the entries of a further input apart from those of the product's forcing.
    """

    def __init__(self, layout: ProductLayout, fingerprint_of: Callable[[Span], str], name: str = "") -> None:
        self._name = name or layout.name
        self._layout = layout
        self._ledger = layout.context.ledger
        self._fingerprint_of = fingerprint_of

    def enter(self, block: Span, message: str | None) -> None:
        """Record the message about a block's first missing value, or with None that it has none."""
        key = self._key(block)
        self._ledger.gaps.pop(key, None)
        if message:
            self._ledger.gaps[key] = {
                "fingerprint": self._fingerprint_of(block),
                "message": self._ledger.names.in_text(message),
            }

    def errors(self) -> list[str]:
        """Return a refusal for the first missing value in the blocks that the product reads, if there is one."""
        for block in self._layout.days_in(self._layout.read_span):
            gap = self._ledger.gaps.get(self._key(block))
            if gap and gap["fingerprint"] == self._fingerprint_of(block):
                return [gap["message"]]
        return []

    def _key(self, block: Span) -> str:
        return f"{self._name} {day_of(block.start)}"


def first_noted_gap(notes: Iterable[Mapping[str, Any]]) -> str | None:
    """Return the first message about missing values in some units' notes, or None."""
    for note in notes:
        if note["gap"]:
            return note["gap"]
    return None


def describe_missing(
    role: str,
    is_missing: BoolArray,
    block: Span,
    site: ForcingCells,
    forcing: Catalogue,
    stored_until: int,
) -> str:
    """Return a message that names the first missing value of a role, its file and the remedy.

    role : one of the forcing's roles, or "cloud" for the cloud fraction
    is_missing : where values lack, as (hour of the block, row, column); at least one must
    stored_until : the end of the product's store before this run [minutes since 1970]
    """
    hour, row, column = np.unravel_index(is_missing.argmax(), is_missing.shape)
    time = block.start + HOUR * int(hour)
    lat = site.lat[row, column]
    lon = site.lon[row, column]
    place = f"{label(time)} UTC at latitude {lat:g}, longitude {lon:g}"
    source = _source_of(role, time, forcing)

    if time < stored_until:
        return (
            f"{source} has missing values, first for {place}, a time that the store already reaches. "
            "Replace the file with a whole one."
        )
    if role == "cloud":
        return (
            f"{source} has no sunlit value near {place} to take cloud fraction from. "
            'Give the forcing\'s longwave with physics.longwave = "highland" or "forcing", or its cloud cover with '
            'physics.night_cloud = "forcing", or set period.allow_gaps = true.'
        )
    return (
        f"{source} has missing values, first for {place}. Replace the file, leave that area out "
        "with domain.mask, or set period.allow_gaps = true to get flagged missing values."
    )


def _source_of(role: str, time: int, forcing: Catalogue) -> str:
    """Name the variable and the file from which a role's value at some time should have come."""
    if role == "cloud":
        role = "shortwave"  # the cloud fraction is derived from it
    if role not in forcing.series:  # the shortwave is modelled from the clouds
        role = "cover"
    record = forcing.series[role]
    if not record.fields:
        return f"The forcing's {record.quantity}"
    return str(record.field_near(time))
