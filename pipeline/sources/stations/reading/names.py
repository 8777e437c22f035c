"""Recognises the headings of station files."""

import functools
import re
import unicodedata
from collections.abc import Mapping

from pipeline.core.base.errors import InputError
from pipeline.core.base.spelling import unknown

_SENSOR = r"(\d+m|\d{1,3})?"  # a height, or a sensor's number
_IN, _OUT = "(in|d|dn|down|downward|downwelling|incoming)", "(out|u|up|upward|upwelling|outgoing|reflected)"
_SW, _LW = "(sw|shortwave|solar)(radiation|rad)?", "(lw|longwave)(radiation|rad)?"

# Expressions for headings in lower case without punctuation, separated by spaces. An earlier one is preferred.
QUANTITIES = {
    "air_temperature": "airtemperature tafmds taf "
    f"(airtemp(erature)?|tempair|tair|airt|airtc|ta|thmp|trefk?){_SENSOR}|t2m? "
    f"(平均)?(气温|空气温度) temperature|temp|tem|tc|温度|v12001 t{_SENSOR}",
    "relative_humidity": f"relativehumidity (rh|relhum|rhref|rhu|relativehumidity){_SENSOR} "
    "(平均|空气)?相对湿度|空气湿度|v13003 humidity|湿度",
    "vapour_pressure": "vapou?rpressure|ea|vp|水汽压",
    "specific_humidity": "specifichumidity|qair|shum|比湿",
    "dew_point": "dewpoint(temperature)?|tdew|td|露点(温度)?",
    "vapour_deficit": "vpdfmds vpdf vpd",
    "pressure": "pressure paf (air|atmos|atmospheric|station|surface|barometric)pressure|"
    "press?|prs|pref|baro|bp|pair|pa|ps (平均)?(本站气压|大?气压)|v10004 p",
    "dsr": f"dsr swinfmds swinf drcor ({_SW}{_IN}|{_IN}{_SW}|iswr|ghi|rsds?|rsin|swr|dr|downshorthemisp){_SENSOR} "
    "global(horizontal)?(radiation|irradiance)?|solar(radiation|rad|irradiance)|slrw|gh|rg|(太阳)?总辐射|太阳辐射|"
    "(向下|下行|入射)短波(辐射)? shortwave|短波辐射|sw",
    "dlr": f"dlr lwinfmds lwinf dlrcor ({_LW}{_IN}|{_IN}{_LW}|ilwr|rlds?|rlin|downlonghemisp(shaded)?){_SENSOR} "
    "(向下|下行|入射|大气)长波(辐射)?|大气逆辐射 longwave|长波辐射|lw",
    "reflected": f"({_SW}{_OUT}|{_OUT}{_SW}|rswr|usr|rsus?|ur|urcor|upshorthemisp){_SENSOR} "
    "(向上|上行|反射)(短波)(辐射)?|反射辐射",
    "cloud_base": "cloudbase(height)?|cbh|firstcbh|云底高度?",
    "cloud_fraction": "cloudfraction|cloudcover|cloudiness|(平均)?总?云量",
    "sunshine_fraction": "sunshinefraction|日照百分率|v14033",
    "snow_cover_fraction": "snowcover(fraction)?",
    "precipitation": "precipitation|precip|rain(fall)?|降水量?|v13011 pf",
    "albedo": "(surface)?albedo|(地表)?反照率",
    "planetary_albedo": "planetaryalbedo|行星反照率",
    "olr": "olr",
    "skin_temperature": "(skin|surface|ground)temperature|地表温度",
}
TIME_PARTS = {
    "time": "timestampstart (time|datetime|timestamp|validtime|tmstamp|tm|时间|日期时间|观测时间)"
    "(utc|gmt|local|lst|bjt)? timestampend|北京时间?|utc|hhmm|hourminute|时刻|时分",
    "date": "date|日期",
    "year": "year|yr|yyyy|年份?|v04001",
    "month": "month|mon|月份?|v04002",
    "day": "day|dd|日|v04003",
    "day_of_year": "doy|dayofyear|julianday|jday|儒略日|年积日",
    "hour": "hour|hr|hh|时|小时|v04004",
    "minute": "minute|min|分钟?",
}
STATION = {"station": "station(id|name)?|site(id)?|区?站号|台站号?|站点|v01000"}
ALL = QUANTITIES | TIME_PARTS | STATION
_AVERAGED = re.compile(r"[_ ](avg|average|mean)\b", re.I)
_UNIT_SUFFIX = re.compile(r"[_ ,](deg ?[cfk]|°[cf]|[ck]|%|pct|percent|[hk]pa|pa|mb|mbar|w[/_ ]?m[-^]?2|km|mm)$", re.I)


def _key(text: str) -> str:
    return re.sub(r"[\W_]+", "", text.lower())


def split(heading: str) -> tuple[str, str]:
    """A heading's name, and the unit written in it."""
    text = unicodedata.normalize("NFKC", heading).strip()
    text = _AVERAGED.sub("", text)
    found = re.search(r"\s*[(\[]\s*(?!\d+\s*m?[)\]])(.*?)\s*[)\]]$", text) or _UNIT_SUFFIX.search(text)
    return (text[: found.start()], found[1]) if found and found.start() else (text, "")


@functools.lru_cache(4096)
def meaning(heading: str) -> tuple[str, int] | None:
    """What a heading stands for, and its rank among the names of that."""
    if len(heading) > 100:
        return None
    name = split(heading)[0]
    key = "ghi" if name == "G" else _key(name)  # at flux towers G is the soil heat flux, so any other name is preferred
    for quantity, expressions in ALL.items():
        for rank, expression in enumerate(expressions.split()):
            if key == _key(quantity) or re.fullmatch(expression, key):
                return quantity, rank + 100 * (name == "G")
    return None


def score(row: list[str], by_hand: Mapping[str, str]) -> int:
    given = {_key(heading) for heading in by_hand.values() if not heading.isdigit()}
    return len({found[0] for cell in row if (found := meaning(cell))}) + sum(_key(cell) in given for cell in row)


def choose(origin: object, headings: list[str], by_hand: Mapping[str, str], wanted: set[str]) -> dict[str, int]:
    """The column of each wanted quantity that the file has. A heading given by hand may be in another of its files."""
    for quantity in by_hand.keys() - ALL.keys():
        raise InputError(f"{origin}: {unknown('quantity', quantity, ALL)}")
    chosen, taken = {}, set()
    for quantity, heading in by_hand.items():
        exact = [n for n, own in enumerate(headings) if own.strip() == heading]
        loose = [n for n, own in enumerate(headings) if _key(heading) in (_key(own), _key(split(own)[0]))]
        numbered = [int(heading) - 1] if heading.isdecimal() and 0 < int(heading) <= len(headings) else []
        chosen[quantity] = exact or loose or numbered
        taken.update(chosen[quantity])
    ranked = [(found, n) for n, heading in enumerate(headings) if n not in taken and (found := meaning(heading))]
    for quantity in wanted - by_hand.keys():
        ranks = {n: rank for (name, rank), n in ranked if name == quantity}
        chosen[quantity] = [n for n, rank in ranks.items() if rank == min(ranks.values())]
    for quantity, columns in chosen.items():
        if len(columns) > 1 and quantity in wanted:
            rivals = " and ".join(f"{headings[n]!r} (column {n + 1})" for n in columns[:4])
            raise InputError(
                f"{origin}: {rivals} could each be {quantity}. Choose with --column {quantity}={columns[0] + 1}."
            )
    return {quantity: columns[0] for quantity, columns in chosen.items() if columns and quantity in wanted}
