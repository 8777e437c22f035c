"""Finds satellite files, and knows each by its producer's name. Opens none."""

import bisect
import datetime as dt
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from pipeline.core.base.errors import InputError
from pipeline.core.base.period import DAY, Span, midnight
from pipeline.core.provenance.ledger import Entry, Ledger
from pipeline.core.settings import Config
from pipeline.sources import find

PLATFORMS = ("terra", "aqua")

Slot = tuple[int, str, str, str]  # a granule's start, kind, platform and tile

_MODIS = r"M(?P<platform>[OY])D"
_DAY = r"\.A(?P<year>\d{4})(?P<day>\d{3})"
_SWATH = _DAY + r"\.(?P<hour>[01]\d|2[0-3])(?P<minute>[0-5]\d)\."
KINDS = {
    "mod06": _MODIS + "06_L2" + _SWATH,
    "mod03": _MODIS + "03" + _SWATH,
    "mod04": _MODIS + "04_L2" + _SWATH,
    "mod08_d3": _MODIS + "08_D3" + _DAY,
    "mod08_m3": _MODIS + "08_M3" + _DAY,
    "mcd43c3": "MCD43C3" + _DAY,
    "mcd18a1": "MCD18A1" + _DAY + r"\.(?P<tile>h\d\dv\d\d)",
    "glass": r"GLASS02[AB]\d\d\.V\d+" + _DAY,
    "omto3e": r"OMTO3e_(?P<year>\d{4})m(?P<month>\d\d)(?P<day>\d\d)",
}


class Format(NamedTuple):
    kinds: tuple[str, ...]
    example: str


FORMATS = {
    "mod06": Format(("mod06",), "MOD06_L2.A2024001.0430.061.2024002013059.hdf"),
    "mod03": Format(("mod03",), "MOD03.A2024001.0430.061.2024001093022.hdf"),
    "mod04": Format(("mod04", "mod08_d3", "mod08_m3"), "MOD04_L2.A2024001.0430.061.2024002013059.hdf"),
    "mod08": Format(("mod08_d3", "mod08_m3"), "MOD08_D3.A2024001.061.2024002093022.hdf"),
    "mcd43c3": Format(("mcd43c3",), "MCD43C3.A2024001.061.2024010093022.hdf"),
    "mcd18a1": Format(("mcd18a1",), "MCD18A1.A2024001.h25v05.062.2024010093022.hdf"),
    "glass": Format(("glass",), "GLASS02B06.V40.A2020001.2021150.hdf"),
    "omto3e": Format(("omto3e",), "OMI-Aura_L3-OMTO3e_2024m0101_v003-2024m0103t020506.he5"),
}
_SUFFIX = r"\.(hdf|he5|h5|hdf4)$"


@dataclass(frozen=True, order=True)
class Granule:
    start: int  # minutes since 1970
    kind: str
    platform: str  # empty unless Terra or Aqua
    path: Path
    tile: str = ""

    @property
    def slot(self) -> Slot:
        """What the versions of one granule have in common."""
        return self.start, self.kind, self.platform, self.tile


class Archive:
    """The files of one `[inputs.<role>]` table. Of several for one time, the newest version counts.

    It includes the ledger's files that have gone from the disk, unless a version that is no older is there.
    """

    def __init__(self, config: Config, role: str, ledger: Ledger) -> None:
        table = getattr(config.inputs, role)
        self.role, form = role, FORMATS[table.format]
        warnings = ledger.warnings if ledger.entries(role) else None
        paths = find.find(config, f"inputs.{role}.path", table.path, _SUFFIX, warnings)
        known = {path: recognise(path) for path in paths if re.search(_SUFFIX, path.name, re.IGNORECASE)}
        own = sorted((g for g in known.values() if g and g.kind in form.kinds), key=lambda g: g.path.name)
        on_disk = {granule.slot: granule for granule in own}
        ledger.note_listing(role, (granule.path for granule in own))
        archived = _archived(ledger, role, form, on_disk, config.skip_damaged)
        if not on_disk and not archived:
            raise InputError(
                f"{find.name_some(paths or [config.file])}: no file of inputs.{role} is named like {form.example}. "
                "tprad takes the platform and the time from the name: restore it, or correct "
                f"inputs.{role}.path or its format."
            )
        self.granules = sorted((on_disk | archived).values())
        strays = [path for path, g in known.items() if not g and not re.search(_DAY + r"\.", path.name)]
        self.warnings = [f"{find.name_some(strays)}: not used, since not named like {form.example}."] if strays else []
        if passed_over := [on_disk[slot].path for slot in archived if slot in on_disk]:
            self.warnings.append(f"{find.name_some(passed_over)}: not used, since a newer version has been archived.")

    def during(self, span: Span, kind: str | None = None) -> list[Granule]:
        """Those that begin within a span."""
        first, last = (bisect.bisect_left(self.granules, edge, key=lambda g: g.start) for edge in span)
        return [granule for granule in self.granules[first:last] if kind in (None, granule.kind)]

    @property
    def stop(self) -> int:
        """The end of the last day with a file."""
        return self.granules[-1].start // DAY * DAY + DAY


def _archived(
    ledger: Ledger, role: str, form: Format, on_disk: dict[Slot, Granule], skip_damaged: bool
) -> dict[Slot, Granule]:
    """Return the ledger's granules that have gone from the disk and still count.

    A skipped file gave no value. It counts only if it went with the sound files of its day.
    """
    gone = {}
    for entry in sorted(ledger.entries(role), key=lambda entry: Path(entry.name).name):
        granule = recognise(Path(entry.name))
        if granule and granule.kind in form.kinds and _still_counts(granule, entry, on_disk.get(granule.slot)):
            gone[entry] = granule
    last_archived_day = max((granule.start // DAY for entry, granule in gone.items() if not entry.fault), default=-1)
    archived = {}
    for entry, granule in gone.items():
        if not entry.fault or (skip_damaged and granule.start // DAY <= last_archived_day):
            archived[granule.slot] = replace(granule, path=ledger.as_archived(entry, set()))
        else:
            ledger.remove([entry])
    return archived


def _still_counts(archived: Granule, entry: Entry, on_disk: Granule | None) -> bool:
    """A near-real-time file is older than any other version, though its name sorts last."""
    if on_disk is None:
        return True
    if entry.fault or ".NRT" in _version(archived):
        return False
    return _version(archived) > _version(on_disk)


def _version(granule: Granule) -> str:
    """Return what follows the time in the producer's name: the collection, and when the file was made."""
    after_time = re.split(KINDS[granule.kind], granule.path.name, flags=re.IGNORECASE)[-1]
    return re.sub(_SUFFIX, "", f".{after_time}", flags=re.IGNORECASE).upper()


def recognise(path: Path) -> Granule | None:
    for kind, pattern in KINDS.items():
        if found := re.search(pattern, path.name, re.IGNORECASE):
            parts = found.groupdict()
            year, month, day, hour, minute = (int(parts.get(k, 0)) for k in ("year", "month", "day", "hour", "minute"))
            try:
                date = dt.date(year, month, day) if month else dt.date(year, 1, 1) + dt.timedelta(day - 1)
            except (ValueError, OverflowError):
                date = None
            if not date or date.year != year:
                raise InputError(f"{path}: the date in its name does not exist. Restore the producer's name.")
            platform = {"O": "terra", "Y": "aqua"}.get(parts.get("platform", "").upper(), "")
            return Granule(midnight(date) + 60 * hour + minute, kind, platform, path, parts.get("tile", "").lower())
    return None
