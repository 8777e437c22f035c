"""Checks what a file says of a column against the quantity that the column would stand for.

The expressions of this module are searched for in words that are in lower case and have one space between them.
So the heading "SoilTemp_Avg" is searched as "soil temp avg".
"""

import re
import unicodedata
from typing import NamedTuple

from pipeline.sources.stations.reading import names

MAX_DESCRIPTION_CHARACTERS = 300  # the rest of a description is not searched


class Column(NamedTuple):
    """All that a file says of one column."""

    heading: str
    unit: str = ""  # from a row of units or an attribute
    processing: str = ""  # how a row's value was made, such as "Avg" or "time: maximum"
    description: str = ""
    quantity: str | None = None  # what its format declares it to be, as with a standard name


# By quantity: the words that show a column to be something else, and what it then is.
_OUTGOING = {r"out|outgoing|upwelling|upward|reflected|reflex|emitted|向上|上行|反射": "outgoing radiation"}
_NO_FLUX_FROM_ABOVE = {
    r"net|netrad|rn|rnet|balance|absorbed|净": "net radiation",
    r"soil|ground heat|heat flux|heat plate|shf|hfp|土壤": "the soil heat flux",
    r"potential|pot|extraterrestrial|toa|top of (the )?atmosphere|clear ?sky|天文": "a theoretical flux",
}
_NO_GLOBAL_SHORTWAVE = {
    r"tilt|tilted|inclined|poa|gti|plane of array|slope parallel|倾斜|斜面": "that of a tilted sensor",
    r"diffuse|dif|diff|dhi|散射": "the diffuse part alone",
    r"direct|beam|dni|直接|直射": "the direct beam alone",
    r"par|ppfd|photosynthetic(ally)?|quantum|[uμ]mol|lux|光合": "photosynthetic or visible light",
    r"uv[ab]?|ultraviolet|紫外": "ultraviolet light",
    r"long ?wave|lw|长波": "longwave radiation",
}
_NOT_OF_THE_AIR = {
    r"soil|tsoil|depth|\d+ ?cm deep|土壤|地温": "measured in the soil",
    r"panel|ptemp|面板|机箱": "measured in the logger",
    r"(logger|battery|enclosure|internal|cpu) (temp(erature)?|humidity|rh)": "measured in the logger",
    r"body|(case|dome|housing) temp(erature)?|cnr ?\d|pyrgeometer|radiometer": "that of an instrument's body",
}
_OTHER_THINGS = {
    "dsr": _NO_FLUX_FROM_ABOVE | _OUTGOING | _NO_GLOBAL_SHORTWAVE,
    "dlr": _NO_FLUX_FROM_ABOVE
    | _OUTGOING
    | {
        r"raw|uncorrected|uncorr|thermopile": "the signal without the sensor's own emission",
        r"short ?wave|sw|短波": "shortwave radiation",
    },
    "reflected": _NO_FLUX_FROM_ABOVE,
    "air_temperature": _NOT_OF_THE_AIR
    | {
        r"(skin|ground|water|snow|ice|road|canopy|leaf|(?<!near )surface) temp(erature)?|地表|水温": "not the air's",
        r"dew ?point|wet ?bulb|sonic|virtual|potential|露点|湿球": "another kind of temperature",
    },
    "relative_humidity": _NOT_OF_THE_AIR
    | {r"((respect|regards?|relative) to|w ?r ?t( to)?|saturation over) ice": "relative to ice, and not to water"},
    "pressure": {
        r"sea ?level|m?slp|p?msl|qff|qnh|altimeter|海平面": "reduced to sea level",
        r"vapou?r|水汽": "the vapour pressure",
    },
}
# Phrases that hold one of those words but say nothing against the column, such as "from a net radiometer".
_HARMLESS = re.compile(
    r"net radiometer|gc net|(filtered|screened|left) out"
    r"|(direct|beam)( and| plus)? diffuse|diffuse( and| plus)? (direct|beam)"
    r"|tilt correct\w*|corrected for [\w ]*|(up|down)(ward)? (looking|facing)"
    r"|above (the )?(mean )?(sea level|msl|(bare )?soil)|(not|non) (reduced|corrected) to (mean )?sea level"
)
# A sensor below the ground, as in "T_-10cm" and "Temp (-0.1 m)".
_NEGATIVE_HEIGHT = re.compile(r"[_ (]-\d[\d.]* ?c?m(?![a-z])", re.IGNORECASE)

# Statistics other than a mean, a sum or a sample: in a description, and then in a heading or the processing.
_LONG_STATISTIC = r"max|maximum|minimum|standard deviation|std|variance|uncertainty (of|in)|最高|最低|最大|最小"
_SHORT_STATISTIC = rf"{_LONG_STATISTIC}|min|tmx|tmn|sd|stdev|stddev"
_MEAN_OF_EXTREMES = r"(mean|average) of (the )?(daily |hourly )?(max|min)(imum)? and (the )?(max|min)(imum)?"
# Minutes, as in "10 min", which are no minimum.
_MINUTES = re.compile(r"\d+ ?min\b")

# The place between a small letter and a capital, as in "SoilTemp".
_CAMEL_BREAK = re.compile(r"(?<=[a-z]{2})(?=[A-Z])")


def objection(quantity: str, column: Column) -> str | None:
    """Return why a column is not `quantity`, as a clause such as "it is net radiation", or None if it may be."""
    if quantity not in names.QUANTITIES:
        return None
    description = _words(column.description)
    statements = [_words(column.heading), _words(column.unit), description]
    for statement in statements:
        telling = _HARMLESS.sub("", statement)
        for expression, other_thing in _OTHER_THINGS.get(quantity, {}).items():
            if _mentions(telling, expression):
                return f"it is {other_thing}"
    if quantity == "air_temperature" and _NEGATIVE_HEIGHT.search(column.heading):
        return "it is measured below the surface"
    if quantity != "cloud_base" and _is_other_statistic(column, description):
        return "it is an extreme or a spread, not a mean"
    return None


def is_sample(processing: str) -> bool:
    """Return whether a logger's processing is that of one sample, taken at the stamp."""
    return processing.strip().lower() in ("smp", "sample")


def says_shortwave(column: Column) -> bool:
    """Return whether a column's description calls it sunlight."""
    return _mentions(_words(column.description), r"short ?wave|solar|global|短波|总辐射")


def _is_other_statistic(column: Column, description: str) -> bool:
    labels = _words(f"{column.heading} {column.processing}")
    if _mentions(_MINUTES.sub("", labels), _SHORT_STATISTIC):
        return True
    return _mentions(description, _LONG_STATISTIC) and not _mentions(description, _MEAN_OF_EXTREMES)


def _words(text: str) -> str:
    normal = unicodedata.normalize("NFKC", text[:MAX_DESCRIPTION_CHARACTERS])
    spaced = _CAMEL_BREAK.sub(" ", normal)
    return names.PUNCTUATION.sub(" ", spaced).lower().strip()


def _mentions(words: str, expression: str) -> bool:
    """Return whether an expression matches whole Latin words. Chinese has no spaces, and matches anywhere."""
    return re.search(f"(?<![a-z])({expression})(?![a-z])", words) is not None
