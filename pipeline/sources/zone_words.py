"""Reads a time zone from the words of a heading or an attribute, by the same rules for stations and for grids."""

import re
import unicodedata

BEIJING_HOURS = 8.0  # ahead of UTC
MAX_OFFSET_HOURS = 14
ZONES_PER_HOUR = 4  # every zone is a whole number of quarter hours from UTC
MAX_CHARACTERS = 500  # the rest of a text is not searched

_MINUS_SIGNS = str.maketrans("\N{MINUS SIGN}\N{EN DASH}", "--")

# These patterns are for text in lower case.
# The size of an offset, such as "8", "5.75", "05:45" or "0330".
_SIZE = r"(?P<hours>\d\d?(?:[.,]\d+)?)(?::?(?P<minutes>\d\d)(?::00)?)?(?!\d)"
# What a text says that the times are not, as in "UTC (not local time)".
_DENIED = re.compile(r"\bnot (in )?(utc|gmt|local|beijing)")
# An offset after the name of UTC, as in "utc+8" and "(gmt -03:30)".
_AFTER_UTC = re.compile(rf"(?:utc|gmt) ?(?P<sign>[-+]) ?{_SIZE}")
# An offset in words, as in "7 hours behind utc".
_IN_WORDS = re.compile(rf"{_SIZE} ?(?:h|hrs?|hours?) (?P<sign>ahead of|east of|behind|west of) (?:utc|gmt)")
# An offset that begins a text, as in "+05:45", "8 hours", "utc8" and "+8 utc". Three digits may be minutes.
_LEADING = re.compile(
    rf"^(?:(?:utc|gmt) ?)?(?P<sign>[-+]?) ?(?!\d{{3}}(?!\d)){_SIZE}"
    r"(?: ?(?:hours?|hrs?|h))?(?:(?: from)? \(?(?:utc|gmt)\b)?"
)
_WESTWARD = ("-", "behind", "west of")
_UNIVERSAL = re.compile(r"^z$|utc|gmt|\b(ut|zulu|universal|greenwich)\b")
_BEIJING = re.compile(r"bjt|beijing|\bchina\b|北京")
# What makes a bare "utc" doubtful: another clock, or an offset that is not understood, as in "utc+x".
_OTHER_CLOCK = re.compile(r"local|(utc|gmt) ?\+")


def hours_ahead(text: str) -> float | None:
    """Return the hours ahead of UTC that a text states, or None if it states no zone, or several.

    A text that speaks of UTC and of another clock, such as "UTC = local time - 8", does not say which is the file's.
    """
    words = _DENIED.sub(" ", _plain(text))
    offsets = set()
    for pattern in (_IN_WORDS, _AFTER_UTC, _LEADING):
        offsets |= {_hours(match) for match in pattern.finditer(words)}
        words = pattern.sub(" ", words)
    if _BEIJING.search(words):
        offsets.add(BEIJING_HOURS)
    if _UNIVERSAL.search(words):
        if _OTHER_CLOCK.search(words):
            return None
        offsets.add(0.0)

    if len(offsets) != 1:
        return None
    (hours,) = offsets
    is_a_zone = abs(hours) <= MAX_OFFSET_HOURS and (hours * ZONES_PER_HOUR).is_integer()
    return hours if is_a_zone else None


def speaks_of_a_zone(text: str) -> bool:
    """Return whether a text has an offset or names UTC or Beijing time, even if `hours_ahead` cannot settle it."""
    words = _plain(text)
    return any(pattern.search(words) for pattern in (_LEADING, _UNIVERSAL, _BEIJING))


def _plain(text: str) -> str:
    normal = unicodedata.normalize("NFKC", text[:MAX_CHARACTERS]).translate(_MINUS_SIGNS)
    return " ".join(normal.lower().split())


def _hours(offset: re.Match[str]) -> float:
    size = float(offset["hours"].replace(",", ".")) + int(offset["minutes"] or 0) / 60
    return -size if offset["sign"] in _WESTWARD else size
