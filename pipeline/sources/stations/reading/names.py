"""Recognises the headings of station files.

The tables of this module hold, for each meaning, regular expressions in order of preference. Each
must match a whole heading in plain form: in lower case, and without its unit, spaces or punctuation.
So "SW_IN (W/m2)" is matched as "swin". A meaning's own name is always recognised, and ranks with
its first expression. A heading that matches none is tried again without its sensor's position, as
in "SW_IN_T1_2_1" or "AirT_150cm". The quoted comments beside the expressions are examples of what they match.
"""

import functools
import re
import unicodedata
from collections.abc import Mapping
from typing import NamedTuple

_SENSOR = r"(\d+m|\d{1,3})?"  # perhaps a height or a sensor's number, such as "2m" or "111"
_IN = "(in|d|dn|down|downward|downwelling|incoming)"  # from the sky, such as "dn"
_OUT = "(out|u|up|upward|upwelling|outgoing|reflected)"  # from the ground, such as "up"
_SW = "(sw|shortwave|solar)(radiation|rad)?"  # shortwave, such as "solarrad"
_LW = "(lw|longwave)(radiation|rad)?"  # longwave, such as "lwrad"
CORRECTED = ("co", "cor", "corr", "corrected")  # after a longwave's heading: with the sensor's own emission added

# Vague headings, which files also use for other things.
_ANY_TEMPERATURE = "temperature|temp|tc|温度"  # "Temp"
_LETTER_T = f"t{_SENSOR}"  # "T1"
_ANY_HUMIDITY = "humidity|湿度"
_LETTER_P = "p"  # also precipitation
_ANY_SHORTWAVE = "shortwave|短波辐射|sw"  # without a direction
_LETTER_G = "g"  # global radiation, but at flux towers the soil heat flux
_ANY_LONGWAVE = "longwave|长波辐射|lw"  # without a direction
_VAGUE = (_ANY_TEMPERATURE, _LETTER_T, _ANY_HUMIDITY, _LETTER_P, _ANY_SHORTWAVE, _LETTER_G, _ANY_LONGWAVE)

# Headings such as "V12001" are codes of the China Meteorological Administration (CMA). Those that end in
# "_F" or "_F_MDS", such as "taf" and "tafmds" in plain form, are FLUXNET's gap-filled series.
QUANTITIES = {
    "air_temperature": (
        "airtemperature",
        "tafmds",
        "taf",
        f"(airtemp(erature)?|tempair|tair|airt|airtc|ta|thmp|trefk?){_SENSOR}|t2m?",  # "Ta_2m"
        "(平均)?(气温|空气温度)",  # "平均气温"
        "tem|v12001",  # "TEM"
        "airtf",  # Campbell's, in Fahrenheit
        _ANY_TEMPERATURE,
        _LETTER_T,
    ),
    "relative_humidity": (
        "relativehumidity",
        f"(rh|relhum|rhref|rhu|relativehumidity){_SENSOR}",  # "RH_2m"
        "(平均|空气)?相对湿度|空气湿度|v13003",  # "平均相对湿度"
        _ANY_HUMIDITY,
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
        "psurf|bp(mm|in)hg",  # "Psurf", "BP_mmHg"
        _LETTER_P,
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
        "slrkw",  # Campbell's, in kW m-2
        "slr(mj|kj)(tot)?",  # and its totals, such as "SlrMJ_Tot"
        _ANY_SHORTWAVE,
        _LETTER_G,
    ),
    "dlr": (
        "dlr",
        "lwinfmds",
        "lwinf",
        f"(dlr|{_LW}{_IN})({'|'.join(CORRECTED)})",  # "DLR_Cor", "LWinCo"
        # "LWd", "down_long_hemisp_shaded"
        f"({_LW}{_IN}|{_IN}{_LW}|ilwr|rlds?|rlin|downlonghemisp(shaded)?){_SENSOR}",
        "(向下|下行|入射|大气)长波(辐射)?|大气逆辐射",  # "向下长波辐射"
        _ANY_LONGWAVE,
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
MAX_SPLIT_CHARACTERS = 1000  # a longer heading is not searched for a unit, which would be slow

# All but letters and digits, such as the "_" of "SW_IN".
PUNCTUATION = re.compile(r"[\W_]+")
# A logger's mark of a mean, such as the "_Avg" of "AirTC_Avg".
_AVERAGED = re.compile(r"[_ ](avg|average|mean)\b", re.IGNORECASE)
# A unit in brackets at the end, as in "Ta [degC]", but not a height or a number, as in "Ta (2 m)".
_UNIT_IN_BRACKETS = re.compile(r"\s*[(\[]\s*(?!\d+\s*m?[)\]])(.*?)\s*[)\]]$")
# A common unit as the last word, as in "BP_mbar".
_UNIT_SUFFIX = re.compile(
    r"[_ ,](deg ?[cfk]|°[cf]|[ck]|%|pct|percent|[hk]pa|pa|mb|mbar|w[/_ ]?m[-^]?2|km|mm)$",
    re.IGNORECASE,
)
# A sensor's place at the end of a heading. The flux networks write "_1_2_1", "_T1_0x05_1" or "_1_1_A", perhaps
# after "_PI" for a series that its investigator has edited and "_F" for one whose gaps are filled.
_NETWORK_POSITION = r"(_PI)?(_F)?_[A-Z]?\d+_\d+([x.]\d+)?_(\d+|A)|_PI(_F)?(_\d+)?|_F(_MDS)?_\d+"
# Others write a height, as in "_1.5m", " (200 cm)" or " at 2 m".
_HEIGHT = r"(?i:[_ @(\[]+(at )?\d+([.,_]\d+)? ?c?m[)\]]?)"
_POSITION = re.compile(f"({_NETWORK_POSITION}|{_HEIGHT})$")
# The flux networks' mark of a series whose gaps are filled, as in "TA_F", "TA_F_MDS" and "SW_IN_PI_F_1_1_1".
GAP_FILLED = re.compile(r"^(TA|RH|VPD|PA|SW_IN|SW_OUT|LW_IN|P)((?:_PI)?_F(?:_MDS)?)(?=_|$)")
_LETTER = re.compile(r"[^\W\d_]")


class Meaning(NamedTuple):
    """What a heading stands for."""

    name: str  # a key of ALL
    rank: int  # its place among the headings of that meaning; the lowest is preferred
    is_vague: bool = False  # whether files also use the heading for other things
    has_position: bool = False  # whether it is recognised only without its sensor's position


def split_unit(heading: str) -> tuple[str, str]:
    """Return a heading's name, and the unit that is written in it or else ""."""
    if len(heading) > MAX_SPLIT_CHARACTERS:
        return heading, ""
    text = unicodedata.normalize("NFKC", heading).strip()
    text = _AVERAGED.sub("", text)
    unit = _UNIT_IN_BRACKETS.search(text) or _UNIT_SUFFIX.search(text)
    if unit is None or unit.start() == 0:
        return text, ""
    return text[: unit.start()], unit[1]


@functools.lru_cache(4096)
def meaning(heading: str) -> Meaning | None:
    """Return what a heading stands for, or None if it is not recognised."""
    if len(heading) > MAX_HEADING_CHARACTERS or not _LETTER.search(heading):
        return None
    label, _ = split_unit(heading)
    if label == "g":  # a gram or gravity, unlike the capital
        return None
    known = _meaning_of_plain(plain(label))
    position = _POSITION.search(label)
    if known or position is None:
        return known

    known = _meaning_of_plain(plain(label[: position.start()]))
    if known is None or known.is_vague or known.name not in QUANTITIES:
        return None
    return known._replace(has_position=True)


def score(row: list[str], by_hand: Mapping[str, str]) -> int:
    """Return how much a row looks like a header.

    Each distinct meaning counts 1, and so does each heading of `by_hand`, which is `Station.columns`.
    """
    meanings = [meaning(cell) for cell in row]
    recognised = {known.name for known in meanings if known}
    given = {plain(heading) for heading in by_hand.values() if not heading.isdigit()}
    given_cells = sum(plain(cell) in given for cell in row) if given else 0
    return len(recognised) + given_cells


def plain(text: str) -> str:
    """Return a text in lower case, and without spaces or punctuation."""
    return PUNCTUATION.sub("", text.lower())


def plain_label(heading: str) -> str:
    """Return a heading in plain form, without its unit."""
    label, _ = split_unit(heading[:MAX_HEADING_CHARACTERS])
    return plain(label)


def _meaning_of_plain(heading: str) -> Meaning | None:
    pattern, meanings = _vocabulary()
    match = pattern.fullmatch(heading)
    if match is None:
        return None
    return meanings[str(match.lastgroup)]


@functools.cache
def _vocabulary() -> tuple[re.Pattern[str], dict[str, Meaning]]:
    """Return one pattern with a named group for each expression, and what each group means."""
    groups = []
    meanings: dict[str, Meaning] = {}
    for name, expressions in ALL.items():
        for rank, expression in [(0, plain(name)), *enumerate(expressions)]:
            group = f"group{len(meanings)}"
            groups.append(f"(?P<{group}>{expression})")
            meanings[group] = Meaning(name, rank, is_vague=expression in _VAGUE)
    return re.compile("|".join(groups)), meanings
