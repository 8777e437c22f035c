"""Reads time zones, from the end of a stamp or from a heading."""

import re

BEIJING_HOURS = 8.0  # ahead of UTC

# An offset at the end of a text, such as "+8", "-0330" or "+05:45".
_OFFSET = re.compile(r"(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?$")
# A mention of Beijing time, as in "time (BJT)".
_BEIJING = re.compile(r"北京时|beijing|bjt", re.IGNORECASE)
# A mention of UTC, perhaps with an offset, as in "time_utc" and "Date (GMT +08:00)".
_UTC = re.compile(r"(utc|gmt)\s*([-+]\d\d?(:?\d\d)?)?", re.IGNORECASE)


def zone_hours(zone: str) -> float:
    """Return the hours by which a zone such as "utc+8" is ahead of UTC; 0 if it has no offset."""
    offset = _OFFSET.search(zone)
    if offset is None:
        return 0.0
    minutes = int(offset["minutes"] or 0)
    hours = int(offset["hours"]) + minutes / 60
    return -hours if offset["sign"] == "-" else hours


def zone_in(heading: str) -> float | None:
    """Return the hours ahead of UTC that a heading states, or None if it names no zone."""
    if _BEIJING.search(heading):
        return BEIJING_HOURS
    zone = _UTC.search(heading)
    if zone is None:
        return None
    return zone_hours(zone[0])
