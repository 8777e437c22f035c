"""Recognises the headings of station files.

The tables of this module hold, for each meaning, regular expressions in order of preference. Each
must match a whole heading in plain form: in lower case, and without its unit, spaces or punctuation.
So "SW_IN (W/m2)" is matched as "swin". A meaning's own name is always recognised, and ranks with
its first expression. The quoted comments beside the expressions are examples of what they match.
"""

import functools
import re
import unicodedata
from collections.abc import Mapping
from typing import NamedTuple

from pipeline.core.base.errors import InputError
from pipeline.core.base.spelling import unknown_name

_SENSOR = r"(\d+m|\d{1,3})?"  # perhaps a height or a sensor's number, such as "2m" or "111"
_IN = "(in|d|dn|down|downward|downwelling|incoming)"  # from the sky, such as "dn"
_OUT = "(out|u|up|upward|upwelling|outgoing|reflected)"  # from the ground, such as "up"
_SW = "(sw|shortwave|solar)(radiation|rad)?"  # shortwave, such as "solarrad"
_LW = "(lw|longwave)(radiation|rad)?"  # longwave, such as "lwrad"

# Headings such as "V12001" are codes of the China Meteorological Administration (CMA). Those that end in
# "_F" or "_F_MDS", such as "taf" and "tafmds" in plain form, are FLUXNET's gap-filled series.
QUANTITIES = {
    "air_temperature": (
        "airtemperature",
        "tafmds",
        "taf",
        f"(airtemp(erature)?|tempair|tair|airt|airtc|ta|thmp|trefk?){_SENSOR}|t2m?",  # "Ta_2m"
        "(平均)?(气温|空气温度)",  # "平均气温"
        "temperature|temp|tem|tc|温度|v12001",  # "Temp", which may be that of anything
        f"t{_SENSOR}",  # "T1"
    ),
    "relative_humidity": (
        "relativehumidity",
        f"(rh|relhum|rhref|rhu|relativehumidity){_SENSOR}",  # "RH_2m"
        "(平均|空气)?相对湿度|空气湿度|v13003",  # "平均相对湿度"
        "humidity|湿度",  # "Humidity", which may be of any kind
    ),
    "vapour_pressure": ("vapou?rpressure|ea|vp|水汽压",),  # "Vapor pressure"
    "specific_humidity": ("specifichumidity|qair|shum|比湿",),  # "Qair"
    "dew_point": ("dewpoint(temperature)?|tdew|td|露点(温度)?",),  # "T_dew"
    "vapour_deficit": ("vpdfmds", "vpdf", "vpd"),  # "VPD_F"
    "pressure": (
        "pressure",
        "paf",
        # "Station pressure", "BP"
        "(air|atmos|atmospheric|station|surface|barometric)pressure|press?|prs|pref|baro|bp|pair|pa|ps",
        "(平均)?(本站气压|大?气压)|v10004",  # "本站气压"
        "p",
    ),
    "dsr": (
        "dsr",
        "swinfmds",
        "swinf",
        "drcor",
        # "SW_IN_1_1_1", "Incoming shortwave"
        f"({_SW}{_IN}|{_IN}{_SW}|iswr|ghi|rsds?|rsin|swr|dr|downshorthemisp){_SENSOR}",
        # "Global radiation", "向下短波辐射"
        "global(horizontal)?(radiation|irradiance)?|solar(radiation|rad|irradiance)|slrw|gh|rg|"
        "(太阳)?总辐射|太阳辐射|(向下|下行|入射)短波(辐射)?",
        "shortwave|短波辐射|sw",  # "SW", without a direction
    ),
    "dlr": (
        "dlr",
        "lwinfmds",
        "lwinf",
        "dlrcor",
        # "LWd", "down_long_hemisp_shaded"
        f"({_LW}{_IN}|{_IN}{_LW}|ilwr|rlds?|rlin|downlonghemisp(shaded)?){_SENSOR}",
        "(向下|下行|入射|大气)长波(辐射)?|大气逆辐射",  # "向下长波辐射"
        "longwave|长波辐射|lw",  # "LW", without a direction
    ),
    "reflected": (
        f"({_SW}{_OUT}|{_OUT}{_SW}|rswr|usr|rsus?|ur|urcor|upshorthemisp){_SENSOR}",  # "SW_OUT"
        "(向上|上行|反射)(短波)(辐射)?|反射辐射",  # "向上短波辐射"
    ),
    "cloud_base": ("cloudbase(height)?|cbh|firstcbh|云底高度?",),  # "first_cbh"
    "cloud_fraction": ("cloudfraction|cloudcover|cloudiness|(平均)?总?云量",),  # "Cloud cover"
    "sunshine_fraction": ("sunshinefraction|日照百分率|v14033",),  # "日照百分率"
    "snow_cover_fraction": ("snowcover(fraction)?",),  # "Snow cover"
    "precipitation": (
        "precipitation|precip|rain(fall)?|降水量?|v13011",  # "Rainfall"
        "pf",
    ),
    "albedo": ("(surface)?albedo|(地表)?反照率",),  # "Surface albedo"
    "planetary_albedo": ("planetaryalbedo|行星反照率",),  # "行星反照率"
    "olr": ("olr",),
    "skin_temperature": ("(skin|surface|ground)temperature|地表温度",),  # "Ground temperature"
}
TIME_PARTS = {
    "time": (
        "timestampstart",
        # "Date/Time", "time_utc"
        "(time|datetime|timestamp|validtime|tmstamp|tm|时间|日期时间|观测时间)(utc|gmt|local|lst|bjt)?",
        "timestampend|北京时间?|utc|hhmm|hourminute|时刻|时分",  # "TIMESTAMP_END", "HHMM"
    ),
    "date": ("date|日期",),  # "Date"
    "year": ("year|yr|yyyy|年份?|v04001",),  # "YYYY"
    "month": ("month|mon|月份?|v04002",),  # "Mon"
    "day": ("day|dd|日|v04003",),  # "DD"
    "day_of_year": ("doy|dayofyear|julianday|jday|儒略日|年积日",),  # "Julian day"
    "hour": ("hour|hr|hh|时|小时|v04004",),  # "HH"
    "minute": ("minute|min|分钟?",),  # "Min"
}
STATION = {
    "station": ("station(id|name)?|site(id)?|区?站号|台站号?|站点|v01000",),  # "Station_ID"
}
ALL = QUANTITIES | TIME_PARTS | STATION

# The exact names under which self-describing formats state a station's place. A later one counts.
PLACE_NAMES = {
    "lat": ("lat", "latitude"),
    "lon": ("lon", "longitude"),
    "elevation": ("alt", "altitude", "elevation", "HGT"),
}

MAX_HEADING_CHARACTERS = 100
LAST_RESORT = 100  # added to a rank, so that any other heading is preferred
MAX_RIVALS = 4  # the most columns that a message about an ambiguous heading lists

# All but letters and digits, such as the "_" of "SW_IN".
_PUNCTUATION = re.compile(r"[\W_]+")
# A logger's mark of a mean, such as the "_Avg" of "AirTC_Avg".
_AVERAGED = re.compile(r"[_ ](avg|average|mean)\b", re.IGNORECASE)
# A unit in brackets at the end, as in "Ta [degC]", but not a height or a number, as in "Ta (2 m)".
_UNIT_IN_BRACKETS = re.compile(r"\s*[(\[]\s*(?!\d+\s*m?[)\]])(.*?)\s*[)\]]$")
# A common unit as the last word, as in "BP_mbar".
_UNIT_SUFFIX = re.compile(
    r"[_ ,](deg ?[cfk]|°[cf]|[ck]|%|pct|percent|[hk]pa|pa|mb|mbar|w[/_ ]?m[-^]?2|km|mm)$",
    re.IGNORECASE,
)


class Meaning(NamedTuple):
    """What a heading stands for."""

    name: str  # a key of ALL
    rank: int  # its place among the headings of that meaning; the lowest is preferred


def split_unit(heading: str) -> tuple[str, str]:
    """Return a heading's name, and the unit that is written in it or else ""."""
    text = unicodedata.normalize("NFKC", heading).strip()
    text = _AVERAGED.sub("", text)
    unit = _UNIT_IN_BRACKETS.search(text) or _UNIT_SUFFIX.search(text)
    if unit is None or unit.start() == 0:
        return text, ""
    return text[: unit.start()], unit[1]


@functools.lru_cache(4096)
def meaning(heading: str) -> Meaning | None:
    """Return what a heading stands for, or None if it is not recognised."""
    if len(heading) > MAX_HEADING_CHARACTERS:
        return None
    label, _ = split_unit(heading)
    plain = _plain(label)
    penalty = 0
    if label == "G":  # global radiation, but at flux towers the soil heat flux
        plain = "ghi"
        penalty = LAST_RESORT

    for name, expressions in ALL.items():
        if plain == _plain(name):
            return Meaning(name, penalty)
        for rank, expression in enumerate(expressions):
            if re.fullmatch(expression, plain):
                return Meaning(name, rank + penalty)
    return None


def score(row: list[str], by_hand: Mapping[str, str]) -> int:
    """Return how much a row looks like a header.

    Each distinct meaning counts 1, and so does each heading of `by_hand`, which is `Station.columns`.
    """
    meanings = [meaning(cell) for cell in row]
    recognised = {known.name for known in meanings if known}
    given = {_plain(heading) for heading in by_hand.values() if not heading.isdigit()}
    given_cells = sum(_plain(cell) in given for cell in row)
    return len(recognised) + given_cells


def choose(origin: object, headings: list[str], by_hand: Mapping[str, str], wanted: set[str]) -> dict[str, int]:
    """Return the column, from 0, of each meaning in `wanted` that a file has.

    `by_hand` is `Station.columns`. A heading of it that this file lacks is no error, since it may
    be in another of the station's files. Raises InputError, which begins with `origin`, for an
    unknown quantity, or if two columns have an equal claim.
    """
    candidates = {}
    taken = set()
    for name, heading in by_hand.items():
        if name not in ALL:
            problem = unknown_name("quantity", name, ALL)
            raise InputError(f"{origin}: {problem}")
        candidates[name] = _columns_called(heading, headings)
        taken.update(candidates[name])

    free = {column: meaning(heading) for column, heading in enumerate(headings) if column not in taken}
    for name in wanted - by_hand.keys():
        candidates[name] = _best_columns(name, free)

    chosen = {}
    for name, columns in candidates.items():
        if name not in wanted or not columns:
            continue
        if len(columns) > 1:
            raise _ambiguous(origin, name, columns, headings)
        chosen[name] = columns[0]
    return chosen


def _plain(text: str) -> str:
    return _PUNCTUATION.sub("", text.lower())


def _columns_called(given: str, headings: list[str]) -> list[int]:
    """Return the columns that a user means: by exact heading, else by plain form, else by number."""
    exact = []
    loose = []
    for column, heading in enumerate(headings):
        label, _ = split_unit(heading)
        if heading.strip() == given:
            exact.append(column)
        if _plain(given) in (_plain(heading), _plain(label)):
            loose.append(column)
    if exact or loose:
        return exact or loose
    if given.isdecimal() and 0 < int(given) <= len(headings):
        return [int(given) - 1]
    return []


def _best_columns(name: str, meanings: dict[int, Meaning | None]) -> list[int]:
    """Return the columns that share the best rank among those with the meaning `name`."""
    ranks = {}
    for column, known in meanings.items():
        if known and known.name == name:
            ranks[column] = known.rank
    best_rank = min(ranks.values(), default=None)
    return [column for column, rank in ranks.items() if rank == best_rank]


def _ambiguous(origin: object, name: str, columns: list[int], headings: list[str]) -> InputError:
    rivals = [f"{headings[column]!r} (column {column + 1})" for column in columns[:MAX_RIVALS]]
    listed = " and ".join(rivals)
    return InputError(f"{origin}: {listed} could each be {name}. Choose with --column {name}={columns[0] + 1}.")
