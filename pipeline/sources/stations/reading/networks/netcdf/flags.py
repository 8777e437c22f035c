"""Leaves out the values that a netCDF file's quality flags mark as bad or as filled in."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pipeline.core.base.errors import InputError
from pipeline.core.base.period import SECONDS_PER_DAY
from pipeline.sources.stations.reading import flags as table_flags
from pipeline.sources.stations.reading.choosing import FLAG_ENDING
from pipeline.sources.stations.reading.networks.netcdf import timing
from pipeline.sources.stations.reading.networks.netcdf.series import SeriesFile
from pipeline.sources.stations.reading.table import Table
from pipeline.sources.stations.station import Station

FLAG_BITS = 32
LOWEST_NIGHT_OFFSET = -20  # W m-2: a sound pyranometer reads between this and 0 in the dark

# What marks a name or a standard name as that of a flag, as in "SWdown_qc" or "status_flag".
_FLAG_NAME = re.compile(r"(^|[_ ])(qc|qcflag|flags?|quality)($|_)", re.IGNORECASE)
# The words of a meaning that lets a value pass, as in "good_data" and "not_evaluated".
_GOOD = re.compile(
    r"good|(^|_)(ok|pass(ed)?|valid|correct|accept(ed|able)|measured|observed|original|nominal|unchecked|unknown)($|_)"
    r"|(^|_)not?_(qc|quality|evaluated|checked|tested|flag|error|problem|issue|(gap_?)?fill)",
    re.IGNORECASE,
)
# The words that undo them, as in "good_quality_gap_fill" and "not_valid".
_NOT_GOOD = re.compile(
    r"(?<!no_)(?<!not_)(?<!no_gap_)(?<!not_gap_)(fill|interpol|estimat)|(^|_)not?_(good|ok|valid|measured|observed)"
    r"|bad|fail|(outside|out_of|above|below|exceeds)_",
    re.IGNORECASE,
)


def apply(table: Table, quantity: str, file: SeriesFile, station: Station) -> None:
    """Blank the values of a quantity that its variable's flags reject, and count them in the table.

    The user may name the flags, or "none", as for a table. Raises InputError if it is unclear which flag means good.
    """
    option = quantity + FLAG_ENDING
    given = station.columns.get(option)
    if given is None:
        flag_names = _flag_names(file, table.headings[quantity])
    elif given.lower() == "none":
        return
    elif given in file.names:
        flag_names = [given]
    else:
        raise InputError(f"{file.path}: it has no variable {given!r} for {option}. Correct the name, or give none.")

    value_count = np.count_nonzero(np.isfinite(table.values[quantity]))
    for flag_name in flag_names:
        flags = file.numbers(flag_name)
        is_rejected = _rejected(file, flag_name, flags, table.values[quantity], quantity)
        if is_rejected is not None:
            table.values[quantity] = np.where(is_rejected, np.nan, table.values[quantity])
        elif given or _FLAG_NAME.search(flag_name):
            zero_is_good = bool(given) or timing.is_from_fluxnet(file)
            _apply_unexplained(table, option, flag_name, flags, zero_is_good)
        table.used_headings.add(flag_name)
    flagged_count = int(value_count - np.count_nonzero(np.isfinite(table.values[quantity])))
    if flagged_count:
        table.flagged[quantity] = flagged_count


def _apply_unexplained(
    table: Table, option: str, flag_name: str, flags: NDArray[np.float64], zero_is_good: bool
) -> None:
    """Apply flags whose meanings the file does not give, as those of a plain table are applied."""
    has_fractions = (np.nan_to_num(flags) % 1).any()
    steps = np.diff(table.times.stamps)
    is_daily = steps.size > 0 and np.median(steps) >= SECONDS_PER_DAY
    if has_fractions or (is_daily and np.nanmax(flags) == 1):
        table.notes.append(f"{table.path}: {flag_name!r} may hold shares of measured values, and is not applied.")
        return
    cells = flags.astype(str).tolist()
    table_flags.apply(table, option, flag_name, cells, is_named=zero_is_good)


def _flag_names(file: SeriesFile, name: str) -> list[str]:
    """Return the variables that may hold the flags of the variable `name`."""
    usual = {f"{name}_{mark}".lower() for mark in ("qc", "qcflag", "qc_flag", "flag")} | {f"qc_{name}".lower()}
    ancillary = file.text(name, "ancillary_variables").replace(",", " ").split()
    flag_names = []
    for other in file.names:
        if other.lower() in usual:
            flag_names.append(other)
        elif other in ancillary:
            is_named_so = _FLAG_NAME.search(f"{other} {file.text(other, 'standard_name')}")
            if is_named_so or file.text(other, "flag_meanings"):
                flag_names.append(other)
    return flag_names


def _rejected(
    file: SeriesFile, flag_name: str, flags: NDArray[np.float64], values: NDArray[np.float64], quantity: str
) -> NDArray[np.bool_] | None:
    """Return which rows some flags reject, or None if the file leaves their meaning open.

    A missing flag rejects nothing.
    """
    is_flagged = np.isfinite(flags)
    codes = np.where(is_flagged, flags, 0).astype(np.int64)
    attributes = file.attributes(flag_name)

    bad_bits = _bad_bits(attributes, file.attributes() if flag_name.startswith("qc_") else {})
    if bad_bits is not None:
        # ARM's lower limit rejects most of a night's shortwave. Without the nights, daily means would double.
        is_night_offset = (quantity in ("dsr", "reflected")) & (values < 0) & (values > LOWEST_NIGHT_OFFSET)
        return (codes & bad_bits != 0) & ~is_night_offset

    meanings = file.text(flag_name, "flag_meanings").replace(",", " ").split()
    masks = _whole_numbers(attributes.get("flag_masks"))
    listed_codes = _whole_numbers(attributes.get("flag_values"))
    if not meanings or len(meanings) not in (len(masks), len(listed_codes)):
        return None
    is_rejected = _rejected_by_meaning(codes, meanings, masks, listed_codes)
    return None if is_rejected is None else is_rejected & is_flagged


def _bad_bits(attributes: dict[str, Any], global_attributes: dict[str, Any]) -> int | None:
    """Return the bits that are assessed as bad in ARM's manner, or None if no bit is assessed."""
    masks = _whole_numbers(attributes.get("flag_masks"))
    listed = attributes.get("flag_assessments", "")
    assessments = dict(zip(masks, listed.split() if isinstance(listed, str) else listed, strict=False))
    for prefix, source in (("", attributes), ("qc_", global_attributes)):
        if assessments:
            break
        keys = {2**bit: f"{prefix}bit_{bit + 1}_assessment" for bit in range(FLAG_BITS)}
        assessments = {mask: source[key] for mask, key in keys.items() if key in source}
    if not assessments:
        return None
    return sum(mask for mask, assessment in assessments.items() if str(assessment).lower() in ("bad", "incorrect"))


def _rejected_by_meaning(
    codes: NDArray[np.int64],
    meanings: list[str],
    masks: list[int],
    listed_codes: list[int],
) -> NDArray[np.bool_] | None:
    """Return the rows with a meaning that is not good, or None if the meanings leave no code good."""
    is_good = [bool(_GOOD.search(meaning)) and not _NOT_GOOD.search(meaning) for meaning in meanings]
    if not any(is_good) and 0 in listed_codes:
        return None
    is_rejected = np.zeros(len(codes), bool)
    for position in np.flatnonzero(np.logical_not(is_good)):
        bits = codes & masks[position] if masks else codes
        is_rejected |= bits == listed_codes[position] if listed_codes else bits != 0
    if not any(is_good) and not masks and is_rejected.all():
        return None
    return is_rejected


def _whole_numbers(attribute: Any) -> list[int]:
    """Return an attribute's numbers, which some writers give as text such as "0b, 1b"."""
    if attribute is None:
        return []
    if isinstance(attribute, str):
        return [int(number) for number in re.findall(r"-?\d+", attribute)]
    return [int(number) for number in np.ravel(attribute)]
