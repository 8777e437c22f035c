"""Finds the time zone that a file states, in the units of its times or in an attribute."""

import contextlib
import datetime as dt
import re
import zoneinfo
from collections.abc import Hashable, Mapping
from typing import NamedTuple

from pipeline.core.base.period import HOUR
from pipeline.sources import zone_words

_ATTRIBUTES = ("timezone", "tz", "utcoffset", "timestandard")  # in lower case, without punctuation
_WINTER_DAY = dt.datetime(2021, 1, 15)  # a named zone is taken at its offset on this day

_UNITS_AND_ZONE = re.compile(
    r"(?P<units>.* since +\d+-\d+-\d+(?:[ T_]+\d+(?::\d+(?::\d+(?:\.\d*)?)?)?)?)\s*(?P<zone>.*)"
)
_CF_OFFSET = re.compile(r"[+-]\d\d?(:?\d\d)?")  # the one spelling that the libraries apply rightly
_LOCAL = re.compile(r"\b(LOCAL|LT|[A-Z]{1,3}[SD]T|NPT|PKT|CET)\b")  # several zones share such names


class Zone(NamedTuple):
    """A time zone as a file states it."""

    text: str
    minutes: int | None  # how far it is ahead of UTC, or None for a local time that the text does not settle
    is_applied: bool  # it is an offset in the units, so the decoded times are in UTC already


def split_units(units: str) -> tuple[str, Zone | None]:
    """Return the units to decode times with, and the zone that they state. Only a CF offset stays in them."""
    match = _UNITS_AND_ZONE.fullmatch(units.strip())
    zone = _parse(match["zone"]) if match else None
    if not match or not zone:
        return units, None
    if _CF_OFFSET.fullmatch(zone.text):
        return units, zone._replace(is_applied=True)
    return match["units"], zone


def in_attributes(*attribute_sets: Mapping[Hashable, object]) -> Zone | None:
    """Return the zone in the first of some sets of attributes that states one."""
    for attrs in attribute_sets:
        for name, value in attrs.items():
            plain_name = re.sub(r"[\W_]", "", str(name).lower())
            zone = _parse(str(value).strip()) if plain_name in _ATTRIBUTES else None
            if zone:
                return zone
    return None


def _parse(text: str) -> Zone | None:
    """Return the zone that a text names, or None if it names none."""
    if "/" in text:
        with contextlib.suppress(zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
            ahead = zoneinfo.ZoneInfo(text).utcoffset(_WINTER_DAY) or dt.timedelta()
            return Zone(text, ahead // dt.timedelta(minutes=1), is_applied=False)

    hours = zone_words.hours_ahead(text)
    if hours is not None:
        return Zone(text, round(HOUR * hours), is_applied=False)
    if zone_words.speaks_of_a_zone(text) or _LOCAL.search(text.upper()):
        return Zone(text, None, is_applied=False)
    return None
