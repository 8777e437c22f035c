"""Finds satellite files, and tells each one's kind and time from the name that its producer gave it. It opens none.

An `Archive` is all the files of one input, while an "archived" file is one that has gone from the disk. A "version"
is one processing of a granule by its producer.
"""

import bisect
import datetime as dt
import re
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from pipeline.core.base.errors import InputError
from pipeline.core.base.period import DAY, HOUR, Span, day_of, midnight
from pipeline.core.provenance.ledger import Entry, Ledger
from pipeline.core.settings import Config
from pipeline.sources import find

PLATFORMS = ("terra", "aqua")
_PLATFORM_OF_LETTER = {"O": "terra", "Y": "aqua"}  # as in MOD06 and MYD06

# The parts of a producer's name. The day is that of the year, unless the name has a month.
_MODIS = r"M(?P<platform>[OY])D"
_DAY = r"\.A(?P<year>\d{4})(?P<day>\d{3})"
_DAY_AND_TIME = _DAY + r"\.(?P<hour>[01]\d|2[0-3])(?P<minute>[0-5]\d)\."
_TILE = r"\.(?P<tile>h\d\dv\d\d)"
_SUFFIX = r"\.(hdf|he5|h5|hdf4)$"
_NETCDF_SUFFIX = r"\.nc4?$"
_DATE = r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)"
_TIME = r"(?P<hour>[01]\d|2[0-3])(?P<minute>[0-5]\d)"
_HIMAWARI = r"H0[89]_" + _DATE + "_" + _TIME
_ANY_DATED_PRODUCT = _DAY + r"\."
_NEAR_REAL_TIME = ".NRT"

# Each kind of file, and the expression that its name holds, in either case.
KINDS = {
    "mod06": _MODIS + "06_L2" + _DAY_AND_TIME,
    "mod03": _MODIS + "03" + _DAY_AND_TIME,
    "mod04": _MODIS + "04_L2" + _DAY_AND_TIME,
    "mod08_d3": _MODIS + "08_D3" + _DAY,
    "mod08_m3": _MODIS + "08_M3" + _DAY,
    "mcd43c3": "MCD43C3" + _DAY,
    "mcd43a3": "MCD43A3" + _DAY + _TILE,
    "mod10a1": _MODIS + "10A1" + _DAY + _TILE,
    "mod10a2": _MODIS + "10A2" + _DAY + _TILE,
    "mod10c1": _MODIS + "10C1" + _DAY,
    "mcd18a1": "MCD18A1" + _DAY + _TILE,
    "glass": r"GLASS02[AB]\d\d\.V\d+" + _DAY,
    "omto3e": r"OMTO3e_(?P<year>\d{4})m(?P<month>\d\d)(?P<day>\d\d)",
    # With a small r, the product is that of Japan alone.
    "himawari_l2": _HIMAWARI + "_(?-i:RFL)",
    "himawari_l3": _HIMAWARI + "_1H_(?-i:RFL)",
    "himawari_clp": _HIMAWARI + "_L2CLP",
    "fy4": r"(?P<tile>FY4[AB])-_AGRI--_N_[A-Z]{4}_\d{4}E_L2-_SSI-_MULT_NOM_" + _DATE + _TIME + r"\d\d_\d{14}_4000M",
}


class GranuleFormat(NamedTuple):
    """What the `format` of an input stands for."""

    kinds: tuple[str, ...]  # the kinds of file that it takes
    example: str  # a typical file name, for messages
    suffix: str = _SUFFIX  # an expression for the end of its files' names


FORMATS = {
    "mod06": GranuleFormat(("mod06",), "MOD06_L2.A2024001.0430.061.2024002013059.hdf"),
    "mod03": GranuleFormat(("mod03",), "MOD03.A2024001.0430.061.2024001093022.hdf"),
    # The daily and monthly maps of MOD08 fill the gaps between the swaths of MOD04.
    "mod04": GranuleFormat(("mod04", "mod08_d3", "mod08_m3"), "MOD04_L2.A2024001.0430.061.2024002013059.hdf"),
    "mod08": GranuleFormat(("mod08_d3", "mod08_m3"), "MOD08_D3.A2024001.061.2024002093022.hdf"),
    "mcd43c3": GranuleFormat(("mcd43c3",), "MCD43C3.A2024001.061.2024010093022.hdf"),
    "mcd43a3": GranuleFormat(("mcd43a3",), "MCD43A3.A2024001.h25v05.061.2024010093022.hdf"),
    "mod10a1": GranuleFormat(("mod10a1",), "MOD10A1.A2024001.h25v05.061.2024003093022.hdf"),
    "mod10a2": GranuleFormat(("mod10a2",), "MOD10A2.A2024001.h25v05.061.2024010093022.hdf"),
    "mod10c1": GranuleFormat(("mod10c1",), "MOD10C1.A2024001.061.2024003093022.hdf"),
    "mcd18a1": GranuleFormat(("mcd18a1",), "MCD18A1.A2024001.h25v05.062.2024010093022.hdf"),
    "glass": GranuleFormat(("glass",), "GLASS02B06.V40.A2020001.2021150.hdf"),
    "omto3e": GranuleFormat(("omto3e",), "OMI-Aura_L3-OMTO3e_2024m0101_v003-2024m0103t020506.he5"),
    "himawari": GranuleFormat(
        ("himawari_l2", "himawari_l3", "himawari_clp"), "H09_20240101_0430_RFL021_FLDK.02801_02401.nc", _NETCDF_SUFFIX
    ),
    "fy4": GranuleFormat(
        ("fy4",),
        "FY4B-_AGRI--_N_DISK_1050E_L2-_SSI-_MULT_NOM_20240401040000_20240401041459_4000M_V0001.NC",
        _NETCDF_SUFFIX,
    ),
}


class Slot(NamedTuple):
    """What the versions of one granule have in common."""

    start: int
    kind: str
    platform: str
    tile: str


@dataclass(frozen=True, order=True)
class Granule:
    """One satellite file, and what its name says. Granules sort by time."""

    start: int  # minutes since 1970
    kind: str  # one of KINDS
    platform: str  # empty unless Terra or Aqua
    path: Path
    tile: str = ""  # its tile of the sinusoidal grid, such as "h25v05", or which FY-4 it is of; otherwise empty

    @property
    def slot(self) -> Slot:
        """What it has in common with its other versions."""
        return Slot(self.start, self.kind, self.platform, self.tile)


def recognise(path: Path) -> Granule | None:
    """Return the granule that a file's name describes, or None if it is no producer's name.

    Raises InputError if the date in the name does not exist.
    """
    for kind, pattern in KINDS.items():
        match = re.search(pattern, path.name, re.IGNORECASE)
        if match:
            return _granule(path, kind, match.groupdict())
    return None


def _granule(path: Path, kind: str, parts: dict[str, str]) -> Granule:
    """Return the granule of a file whose name has these parts."""
    date = _date(parts)
    if date is None:
        raise InputError(f"{path}: the date in its name does not exist. Restore the producer's name.")
    hour = int(parts.get("hour", 0))
    minute = int(parts.get("minute", 0))
    platform_letter = parts.get("platform", "").upper()
    return Granule(
        start=midnight(date) + HOUR * hour + minute,
        kind=kind,
        platform=_PLATFORM_OF_LETTER.get(platform_letter, ""),
        path=path,
        tile=parts.get("tile", "").lower(),
    )


def _date(parts: dict[str, str]) -> dt.date | None:
    """Return the date in the parts of a name, or None if there is no such date."""
    year = int(parts["year"])
    month = int(parts.get("month", 0))
    day = int(parts["day"])
    try:
        if month:
            return dt.date(year, month, day)
        date = dt.date(year, 1, 1) + dt.timedelta(days=day - 1)
    except (ValueError, OverflowError):
        return None
    if date.year != year:
        return None
    return date


class Archive:
    """The files of one `[inputs.<role>]` table. Of several versions on disk, the newest counts.

    That is the one whose name sorts last, except that a near-real-time one, "...061.NRT.hdf", gives way to any other.
    The ledger's files that have gone from the disk are included, unless a version that is no older is there.
    Making it raises InputError if there is no file of the input's format at all.

    granules : those that count, in order of time
    readings : what is taken, and which versions are left out
    warnings : about files that are not used
    """

    def __init__(self, config: Config, role: str, ledger: Ledger) -> None:
        self.role = role
        table = getattr(config.inputs, role)
        file_format = FORMATS[table.format]
        # Once files may have been archived, a pattern that finds nothing is a warning and no error.
        pattern_warnings = ledger.warnings if ledger.entries(role) else None
        paths = find.find(config, f"inputs.{role}.path", table.path, file_format.suffix, pattern_warnings)

        listed, strays = _sort_out(paths, file_format)
        on_disk = {granule.slot: granule for granule in listed}  # of several versions, the newest wins
        ledger.note_listing(role, (granule.path for granule in listed))
        archived = _archived(ledger, role, file_format, on_disk, config.skip_damaged)
        if not on_disk and not archived:
            some_files = find.name_some(paths or [config.file])
            raise InputError(
                f"{some_files}: no file of inputs.{role} is named like {file_format.example}. "
                "tprad takes the platform and the time from the name: "
                f"restore it, or correct inputs.{role}.path or its format."
            )
        self.granules = sorted((on_disk | archived).values())

        superseded = [granule.path for granule in listed if on_disk[granule.slot] is not granule]
        self.readings = _readings(role, self.granules, len(archived), superseded)
        self.warnings: list[str] = []
        if strays:
            self.warnings.append(f"{find.name_some(strays)}: not used, since not named like {file_format.example}.")
        outdated = [on_disk[slot].path for slot in archived if slot in on_disk]
        if outdated:
            self.warnings.append(f"{find.name_some(outdated)}: not used, since a newer version has been archived.")

    def during(self, span: Span, kind: str | None = None) -> list[Granule]:
        """Return the granules that begin within a span: all of them, or those of one kind."""
        first = bisect.bisect_left(self.granules, span.start, key=_start_of)
        stop = bisect.bisect_left(self.granules, span.stop, key=_start_of)
        granules = self.granules[first:stop]
        if kind is None:
            return granules
        return [granule for granule in granules if granule.kind == kind]

    @property
    def stop(self) -> int:
        """The end of the last day with a file, in minutes since 1970."""
        last_day = self.granules[-1].start // DAY
        return (last_day + 1) * DAY


def _readings(role: str, granules: list[Granule], archived_count: int, superseded: list[Path]) -> list[str]:
    """Return a sentence on the files that an input is taken from, and one on the versions that are left out."""
    counts = Counter((granule.kind, granule.platform) for granule in granules)
    kinds = []
    for (kind, platform), count in sorted(counts.items()):
        of_platform = f" of {platform.title()}" if platform else ""
        kinds.append(f"{count:,} {kind} file(s){of_platform}")
    taken = (
        f"inputs.{role} is taken from {', '.join(kinds)}, {day_of(granules[0].start)} to {day_of(granules[-1].start)}"
    )

    provisional_count = sum(not _is_final(granule) for granule in granules)
    if provisional_count:
        taken += f"; {provisional_count:,} near-real-time"
    if archived_count:
        taken += f"; {archived_count:,} archived"
    readings = [f"{taken}."]
    if superseded:
        readings.append(
            f"Left out of inputs.{role}: {find.name_some(superseded)}: a final or a newer version is there."
        )
    return readings


def _start_of(granule: Granule) -> int:
    return granule.start


def _sort_out(paths: list[Path], file_format: GranuleFormat) -> tuple[list[Granule], list[Path]]:
    """Return the granules of a format, older versions first, and the files of its type that have no producer's name.

    The files of other products may share a folder with these, and are in neither list.
    """
    granules = []
    strays = []
    for path in paths:
        if not re.search(file_format.suffix, path.name, re.IGNORECASE):
            continue
        granule = recognise(path)
        if granule is None:
            if not re.search(_ANY_DATED_PRODUCT, path.name):
                strays.append(path)
        elif granule.kind in file_format.kinds:
            granules.append(granule)
    granules.sort(key=lambda granule: (_is_final(granule), granule.path.name))
    return granules, strays


def _archived(
    ledger: Ledger,
    role: str,
    file_format: GranuleFormat,
    on_disk: dict[Slot, Granule],
    skip_damaged: bool,
) -> dict[Slot, Granule]:
    """Return the ledger's granules that have gone from the disk and still count.

    A file that was skipped as damaged gave no value. It counts only if damaged files are still skipped, and a sound
    file of its day or a later one has gone too. Otherwise it is removed from the ledger.
    """
    gone = _gone_from_disk(ledger, role, file_format, on_disk)
    sound_days = [granule.start // DAY for entry, granule in gone.items() if not entry.fault]
    last_archived_day = max(sound_days, default=-1)

    archived = {}
    for entry, granule in gone.items():
        stays_skipped = skip_damaged and granule.start // DAY <= last_archived_day
        if entry.fault and not stays_skipped:
            ledger.remove([entry])
        else:
            archived_path = ledger.as_archived(entry, set())
            archived[granule.slot] = replace(granule, path=archived_path)
    return archived


def _gone_from_disk(
    ledger: Ledger, role: str, file_format: GranuleFormat, on_disk: dict[Slot, Granule]
) -> dict[Entry, Granule]:
    """Return the ledger's granules that nothing on the disk replaces, in order of their names."""
    gone = {}
    for entry in sorted(ledger.entries(role), key=lambda entry: Path(entry.name).name):
        granule = recognise(Path(entry.name))
        if granule is None or granule.kind not in file_format.kinds:
            continue
        rival = on_disk.get(granule.slot)
        if rival is None or (not entry.fault and _is_newer(granule, rival)):
            gone[entry] = granule
    return gone


def _is_newer(archived: Granule, on_disk: Granule) -> bool:
    """Say whether an archived granule is a newer version than the one on the disk.

    A near-real-time file is older than any final one, though its name sorts last.
    """
    if not _is_final(archived):
        return False
    return not _is_final(on_disk) or _version(archived) > _version(on_disk)


def _is_final(granule: Granule) -> bool:
    return _NEAR_REAL_TIME not in granule.path.name.upper()


def _version(granule: Granule) -> str:
    """Return what follows the time in the producer's name: the collection, and when the file was made."""
    after_time = re.split(KINDS[granule.kind], granule.path.name, flags=re.IGNORECASE)[-1]
    without_suffix = re.sub(_SUFFIX, "", f".{after_time}", flags=re.IGNORECASE)
    return without_suffix.upper()
