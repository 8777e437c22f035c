"""Recognises settings that were given in another unit.

A value that is refused gets a hint. One that is possible, but unlikely to be meant, gets a warning.
"""

import math
from collections.abc import Callable

from pipeline.core.base.grid import ARCSEC_PER_DEGREE
from pipeline.core.base.period import HOUR, HOURS_PER_DAY
from pipeline.core.definitions import checks
from pipeline.core.settings.config import Config

METRES_PER_KM = 1000
METRES_PER_ARCSEC = 30.9  # along a meridian
DEGREES_PER_HOUR = 15
DOBSON_PER_ATM_CM = 1000
PER_CENT = 100

MOST_PER_METRE = 0.01  # K per m: the dry adiabatic lapse rate
MOST_PER_HECTOMETRE = 1.0  # K per 100 m: the same
# Cell sizes that are usual in metres and rare in arcseconds. 30 is usual in both.
USUAL_METRES = (50, 90, 100, 200, 250, 500, 1000, 2000, 2500, 3000)
CLOCK_AHEAD_OF_THE_SUN = (-1.0, 3.5)  # hours: the range of the world's time zones, western China's included
LEAST_TELLING_OFFSET = 3  # hours; nearer to UTC, a clock may have either sign
CLOCK_MINUTES = {30: 0.5, 45: 0.75}  # the minutes of a time zone, as a share of an hour

PLATEAU_LATITUDES = (25.0, 40.0)  # degrees north
PLATEAU_WEST = 73.0  # degrees east


def for_refused(key: str, value: object) -> str:
    """Return a sentence on the unit that a refused value seems to be in, or "".

    `key` is a full name, such as "physics.albedo". For a fault of the whole table [domain] it is "domain".
    """
    if key == "domain" and isinstance(value, dict):
        return _for_refused_domain(value)
    name = key.rpartition(".")[2]
    if name in _HINTS and isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value):
        return _HINTS[name](value)
    return ""


def warnings(config: Config) -> list[str]:
    """Return a warning for each setting that is possible, but looks as if it were given in another unit."""
    if checks.UNUSUAL_SETTINGS in config.inputs.accept:
        return []
    domain = config.domain
    lapse_rate = config.physics.lapse_rate_k_per_km
    search_km = config.terrain.search_km
    cell_km = domain.resolution_arcsec * METRES_PER_ARCSEC / METRES_PER_KM

    doubts = []
    if 0 < lapse_rate <= MOST_PER_HECTOMETRE:
        doubts.append(f"physics.lapse_rate_k_per_km = {lapse_rate:g} hardly cools the air. {_lapse_rate(lapse_rate)}")
    if domain.resolution_arcsec in USUAL_METRES:
        arcsec = domain.resolution_arcsec
        doubts.append(f"domain.resolution_arcsec = {arcsec:g} gives cells of {cell_km:.1f} km. {_resolution(arcsec)}")
    if search_km <= 1 and search_km < cell_km:
        doubts.append(f"terrain.search_km = {search_km:g} reaches no other cell. It is in km, and a degree is 111 km.")
    if _is_plateau_swapped(domain.bounds):
        doubts.append(f"domain.bounds lie in the Arctic. {_swapped(domain.bounds)}")

    offsets = {"output.day_offset_hours": float(config.output.day_offset_hours)}
    if config.inputs.forcing:
        offsets["inputs.forcing.utc_offset_hours"] = config.inputs.forcing.utc_offset_hours
    for key, hours in offsets.items():
        if _has_wrong_sign(hours, domain.bounds):
            doubts.append(
                f"{key} = {hours:g} is a clock on the other side of Greenwich. It counts the hours ahead of UTC, so "
                f"local time here would be {-hours:g}."
            )
    return [f"{doubt} {checks.how_to_overrule(checks.UNUSUAL_SETTINGS)}" for doubt in doubts]


def _has_wrong_sign(hours: float, bounds: list[float]) -> bool:
    """Say whether an offset from UTC fits the domain's longitudes only with the other sign."""
    west, _, east, _ = bounds
    least_ahead, most_ahead = CLOCK_AHEAD_OF_THE_SUN
    earliest = west / DEGREES_PER_HOUR + least_ahead
    latest = east / DEGREES_PER_HOUR + most_ahead
    fits_as_given = (hours - earliest) % HOURS_PER_DAY <= latest - earliest
    return abs(hours) >= LEAST_TELLING_OFFSET and earliest <= -hours <= latest and not fits_as_given


def _lapse_rate(value: float) -> str:
    size = abs(value)
    unit = "It is the cooling with height in K per km, usually 6.5"
    if size <= MOST_PER_METRE:
        return f"{unit}; for {value:g} K per metre, write {size * METRES_PER_KM:g}."
    if size <= MOST_PER_HECTOMETRE:
        return f"{unit}; for {value:g} K per 100 m, write {size * 10:g}."
    if value < 0:
        return f"{unit}, and its sign is positive."
    return f"{unit}."


def _search_distance(value: float) -> str:
    if value < METRES_PER_KM / 2:
        return "It is in km."
    return f"It is in km; for {value:g} metres, write {value / METRES_PER_KM:g}."


def _resolution(value: float) -> str:
    unit = "It is in arcseconds, and 30 is about 1 km"
    if value <= 0:
        return f"{unit}."
    if value < 1:
        return f"{unit}; for {value:g} degrees, write {value * ARCSEC_PER_DEGREE:.3g}."
    return f"{unit}; {value:g} metres are about {value / METRES_PER_ARCSEC:.0f}."


def _share(value: float) -> str:
    if 1 < value <= PER_CENT:
        return f"It is a fraction; for {value:g} per cent, write {value / PER_CENT:g}."
    return "It is a fraction."


def _aerosol(value: float) -> str:
    return "It is the optical depth at 550 nm, about 0.05 on the plateau; MODIS files store it times 1000."


def _ozone(value: float) -> str:
    if 0.05 <= value < 1:
        return f"It is in Dobson units; for {value:g} atm-cm, write {value * DOBSON_PER_ATM_CM:g}."
    return "It is in Dobson units, usually 250 to 350."


def _offset(value: float) -> str:
    unit = "It is in hours ahead of UTC"
    hours = value / HOUR
    if 1 <= abs(hours) <= 14 and (4 * hours).is_integer():
        return f"{unit}; for {value:g} minutes, write {hours:g}."
    whole_hours, minutes = divmod(round(abs(value) % HOURS_PER_DAY * 100), 100)
    if minutes in CLOCK_MINUTES:
        decimal_hours = math.copysign(whole_hours + CLOCK_MINUTES[minutes], value)
        return f"{unit}; {whole_hours} hours and {minutes} minutes are {decimal_hours:g}."
    return f"{unit}, such as 8 for Beijing time."


def _day_offset(value: float) -> str:
    if abs(value) < HOUR:
        return "It is in whole hours ahead of UTC, such as 8 for Beijing time."
    return _offset(value)


def _solar_hour(value: float) -> str:
    return "They are decimal hours of local solar time, such as 13.5 for half past one."


def _azimuths(value: float) -> str:
    return "It is the number of directions, not the degrees between them."


_HINTS: dict[str, Callable[[float], str]] = {
    "lapse_rate_k_per_km": _lapse_rate,
    "search_km": _search_distance,
    "resolution_arcsec": _resolution,
    "albedo": _share,
    "min_coverage": _share,
    "aod": _aerosol,
    "ozone_du": _ozone,
    "utc_offset_hours": _offset,
    "day_offset_hours": _day_offset,
    "solar_hours": _solar_hour,
    "azimuths": _azimuths,
}


def _for_refused_domain(table: dict[str, object]) -> str:
    """Return a hint for a table [domain] whose values are each possible, but make no grid together."""
    bounds = table.get("bounds")
    if isinstance(bounds, list) and not _is_box(bounds):
        return _for_refused_bounds(bounds)
    arcsec = table.get("resolution_arcsec")
    if isinstance(arcsec, int | float) and arcsec in USUAL_METRES:
        return f"Is resolution_arcsec in metres? {_resolution(arcsec)}"
    if arcsec == 1:
        return "A resolution_arcsec of 1 is about 30 m; 1 km is about 30, and 1 degree is 3600."
    return ""


def _for_refused_bounds(bounds: list[float]) -> str:
    first, second, third, fourth = bounds
    if max(map(abs, bounds)) > 360:
        return "These look like metres in a projection; give degrees of longitude and latitude."
    if max(first, third) > 180:
        return "Longitudes run from -180 to 180, so subtract 360 from those beyond."
    if _is_box([second, first, fourth, third]):
        return _swapped(bounds)
    other_orders = {
        "west, east, south, north": [first, third, second, fourth],
        "north, west, south, east": [second, third, fourth, first],
        "south, north, west, east": [third, first, fourth, second],
        "west, north, east, south": [first, fourth, third, second],
    }
    for order, box in other_orders.items():
        if _is_box(box):
            return f"If these are {order}, write {box}."
    return ""


def _is_box(bounds: list[float]) -> bool:
    west, south, east, north = bounds
    return -180 <= west < east <= 180 and -85 <= south < north <= 85


def _is_plateau_swapped(bounds: list[float]) -> bool:
    """Say whether a box would lie on the plateau if its latitudes were longitudes. As it is, it is mostly sea."""
    south, west, north, _ = bounds
    least_south, most_north = PLATEAU_LATITUDES
    return west >= PLATEAU_WEST and least_south <= south and north <= most_north


def _swapped(bounds: list[float]) -> str:
    south, west, north, east = bounds
    return f"If latitude and longitude are swapped, write {[west, south, east, north]}."
