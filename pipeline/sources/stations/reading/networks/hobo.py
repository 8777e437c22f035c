"""Reads the exports of Onset's HOBO loggers, whose headings hold the zone, the units and serial numbers."""

import itertools
import re
from pathlib import Path

from pipeline.sources.stations.reading import delimited, rows, units
from pipeline.sources.stations.reading.networks import conventions
from pipeline.sources.stations.reading.table import Header, Table, assemble
from pipeline.sources.stations.station import Station

# Perhaps a title, and then HOBOware's '"#","Date Time, GMT+08:00"', HOBOconnect's "#,Date-Time (CST)" or
# HOBOlink's '"Line#","Date"'.
START = re.compile(
    r'(.*\n){0,2}("?#"?[,;\t]"?Date(-Time \(|( Time)?\W+(Time, )?GMT)|"?Line ?#"?[,;\t]"?Date|.*\(LGR S/N)'
)
HEADER_ROWS = 3  # the header is among this many first rows

# The heading of the date, such as "Date Time, GMT+08:00" or "Date", or in another language "Fecha Tiempo, GMT-05:00".
_DATE = re.compile(r"Date([ -]Time)?\b.*|[^\W\d]+ [^\W\d]+, GMT ?[-+][\d:]+")
_CLOCK = re.compile(r"Time\b.*")
# A unit after a comma or in brackets, as in "RH, % (LGR S/N: 1)". Of "°C", the sign is often misencoded.
_UNIT = re.compile(r"[,(] ?(?:(?P<unit>%|W/m\^?[2²]|mbar|[hk]Pa|in ?Hg|mm ?Hg|psi)|[^\w\s,(]{1,2}(?P<scale>[CF])\b)")
# A sensor's serial number, as in "SEN S/N: 2002" or "(S-THB 1001:2002-1)".
_SERIAL = re.compile(r"SEN S/N: ?(\d+)|\d:(\d+)-\d")

# Perhaps a channel, as in "Ch:1 - ", but no label that puts the sensor elsewhere than level in the air.
_IN_AIR = r"(?i)(?!.*(soil|water|ground|snow|rock|tilt))(Ch: ?\d+ - )?"
_UPWARD = "(reflect|outgoing|upwelling|sw_?out)"
_REST = r" *([,(].*)?"
_COLUMNS = {
    "air_temperature": (rf"{_IN_AIR}(Air )?Temp(erature)?\.?{_REST}",),
    "relative_humidity": (f"{_IN_AIR}RH{_REST}",),
    "dew_point": (f"{_IN_AIR}Dew ?(Pt|Point){_REST}",),
    "pressure": (rf"{_IN_AIR}((Barometric )?Pressure|Abs Pres Barom\.?){_REST}",),
    "dsr": (f"{_IN_AIR}(?!.*{_UPWARD})Solar Radiation{_REST}",),
    "reflected": (f"{_IN_AIR}(?=.*{_UPWARD})Solar Radiation{_REST}",),
}


def read(path: Path, raw: bytes, station: Station, wanted: set[str]) -> Table:
    """Return the quantities of `wanted` that the content `raw` holds."""
    all_rows, _ = rows.read(path, raw, _header_score, station.sheet)
    header = next((cells for _, cells in itertools.islice(all_rows, HEADER_ROWS) if _header_score(cells)), None)
    if header is None:  # its user has renamed the date
        return delimited.read(path, raw, station, wanted)
    headings = [heading.strip() for heading in header]

    notes: list[str] = []
    candidates = _without_other_thermometers(path, headings, notes)
    renamed = [heading for heading in candidates if "," not in heading and not _serial(heading)]
    patterns = conventions.with_usual_headings(_COLUMNS, renamed)
    columns = conventions.own_columns(path, candidates, patterns, station, wanted, notes)
    told = conventions.with_columns(station, columns | _time_columns(headings), only=True)
    # Rows end early where they have no event, such as "Logged".
    table = assemble(path, Header(headings, []), all_rows, told, wanted, ragged=True)

    table.notes += notes
    # What ends a heading in brackets is mostly a serial number, and no unit.
    table.units = {quantity: unit for quantity, unit in table.units.items() if units.is_known(unit)}
    for quantity, heading in table.headings.items():
        match = _UNIT.search(heading)
        if match:
            table.units[quantity] = match["unit"] or f"deg{match['scale']}"
    return table


def _header_score(cells: list[str]) -> int:
    """Return the number of cells of a row that has the date's heading among its first two, and else 0."""
    is_header = len(cells) > 1 and any(_DATE.fullmatch(cell.strip()) for cell in cells[:2])
    # Under a wrong separator, such as a space, the quotes of the headings stay in the cells.
    return len(cells) if is_header and not any('"' in cell for cell in cells) else 0


def _time_columns(headings: list[str]) -> dict[str, str]:
    date = next(heading for heading in headings if _DATE.fullmatch(heading))
    clock = next((heading for heading in headings if _CLOCK.fullmatch(heading)), None)
    return {"date": date, "time": clock} if clock else {"time": date}


def _without_other_thermometers(path: Path, headings: list[str], notes: list[str]) -> list[str]:
    """Return the headings with only that thermometer which shares a probe with the humidity, if one does."""

    def matching(quantity: str) -> list[str]:
        return [heading for heading in headings if re.fullmatch(_COLUMNS[quantity][0], heading)]

    thermometers = matching("air_temperature")
    probes = {_serial(heading) for heading in matching("relative_humidity")} - {None}
    others = [heading for heading in thermometers if _serial(heading) not in probes]
    if not others or others == thermometers:
        return headings
    notes.append(f"{path}: the thermometer of the humidity probe goes before {conventions.listed(others)}.")
    return [heading for heading in headings if heading not in others]


def _serial(heading: str) -> str | None:
    serial = _SERIAL.search(heading)
    return (serial[1] or serial[2]) if serial else None
