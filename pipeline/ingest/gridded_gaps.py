"""Gaps in the forcing, which a run refuses unless `period.allow_gaps` is set.

A gap in time shows in the files' headers. Missing values show only when a unit reads them: it notes the first, and
the ledger keeps that note, since work stores may be deleted. A gap in the direct flux is never refused, because the
beam can be modelled.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from kernels.numerics.arrays import BoolArray
from pipeline.core.base.period import HOUR, Span, day_of, label
from pipeline.engine.layout import ProductLayout
from pipeline.ingest.weather.hourly import ForcingCells
from pipeline.sources.gridded.catalogue import Catalogue


class GapsInTime:
    """The times for which a product needs the forcing, and no file has it."""

    def __init__(self, layout: ProductLayout, forcing: Catalogue) -> None:
        self._layout = layout
        self._forcing = forcing
        self.by_role = forcing.gaps(layout.read_span)
        self._required_roles = [role for role in self.by_role if role != "direct"]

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
            messages.append(f"{self._describe(roles[0])} What depends on {names} is flagged.")
        if "direct" in self.by_role:
            messages.append(f"{self._describe('direct')} The beam is modelled there.")
        return messages

    def errors(self) -> list[str]:
        """Return a refusal for each role with gaps, for a run that does not allow them."""
        return [f"{self._describe(role)} {self._remedy(role)}" for role in self._required_roles]

    def _describe(self, role: str) -> str:
        """Return a sentence that names a role's first gap, and counts the others."""
        first, *others = self.by_role[role]
        field = self._forcing.series[role].field_near(first.start)
        description = f"{field} has a gap in time from {first}"
        if others:
            description += f", and {len(others)} more after it"
        return f"{description}."

    def _remedy(self, role: str) -> str:
        """Return what to do about a role's gaps. Allowing them is no remedy where it could replace stored values."""
        first_gap = self.by_role[role][0]
        if first_gap.start < self._layout.stored.stop:
            return "The store already reaches that time. Add the files for it, or change the period."
        return (
            "Add the files for that time, change the period, "
            "or set period.allow_gaps = true to get flagged missing values."
        )


class StoredGaps:
    """The ledger's entries on missing values, in the blocks of a product that were made while gaps were allowed.

    `fingerprint_of` gives a block's present fingerprint. An entry made under another one does not count.
    """

    def __init__(self, layout: ProductLayout, fingerprint_of: Callable[[Span], str]) -> None:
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
        return f"{self._layout.name} {day_of(block.start)}"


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
            'Set physics.night_cloud or physics.longwave to "forcing", or set period.allow_gaps = true.'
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
