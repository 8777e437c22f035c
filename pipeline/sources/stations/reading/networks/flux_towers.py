"""Knows the archives of FLUXNET, ICOS and AmeriFlux, and the descriptions that give a site's place and zone.

Their tables of measurements are plain ones, which `delimited` reads with their gap flags.
"""

import re
from pathlib import Path, PurePosixPath

from pipeline.core.base.errors import InputError
from pipeline.sources import zone_words
from pipeline.sources.stations.reading import rows
from pipeline.sources.stations.reading.networks import conventions
from pipeline.sources.stations.reading.table import Table
from pipeline.sources.stations.reading.unpacking import Choice

# In order of preference. The files of reanalysis, "ERAI" and "ERA5", are never taken.
STEPS = ("HH", "HR", "DD", "MM")  # half-hourly, hourly, daily and monthly
PRODUCTS = ("FULLSET", "FLUXMET", "FLUXNET", "SUBSET", "BASE", "METEO")

# A site's code in a file's name, as in "FLX_CN-Ha2_FLUXNET2015".
_SITE = re.compile(r"_([A-Z]{2}-[A-Za-z0-9]{3})_")
# A table of measurements, such as "..._FULLSET_HH_2003-2005_1-4.csv" or ICOS's half-hourly "..._METEO_L2.csv".
_MEASUREMENTS = re.compile(rf"_(?P<product>{'|'.join(PRODUCTS)})_(?P<step>{'|'.join(STEPS)}|(INTERIM_)?L2)[_.]")
# A site's description, such as "AMF_US-GLE_BIF_20210801.xlsx" or "ICOSETC_SE-Svb_SITEINFO_L2.csv".
_DESCRIPTION = re.compile(r"_[A-Z]{2}-\w{3}_(\w+_)?(BIF|SITEINFO)[_.]")

_PLACE_VARIABLES = {"LOCATION_LAT": "lat", "LOCATION_LONG": "lon", "LOCATION_ELEV": "elevation"}
_ZONE_VARIABLE = "UTC_OFFSET"
_HEADINGS = ("SITE_ID", "VARIABLE", "DATAVALUE")


def is_description(name: str) -> bool:
    """Return whether a file's name is that of a site's description."""
    return _DESCRIPTION.search(name) is not None


def choose_members(path: Path, members: list[str]) -> Choice | None:
    """Return an archive's table with the shortest step and its description, or None if it is of no flux network.

    Raises InputError if two tables have an equal claim, or if the tables are of several sites.
    """
    ranks = {}
    for member in members:
        name = PurePosixPath(member).name
        kind = _MEASUREMENTS.search(name)
        if kind and _site(name) and "VARINFO" not in name:
            step = kind["step"] if kind["step"] in STEPS else STEPS[0]
            ranks[member] = (STEPS.index(step), PRODUCTS.index(kind["product"]))
    if not ranks:
        return None

    best = min(ranks, key=ranks.__getitem__)
    rivals = [member for member, rank in ranks.items() if rank == ranks[best] or _site(member) != _site(best)]
    if len(rivals) > 1:
        raise InputError(
            f"{path}: the archive holds several records: {conventions.listed(rivals)}. "
            "Unpack it, and give the files of one site."
        )
    descriptions = [member for member in members if is_description(PurePosixPath(member).name)]
    of_this_site = [member for member in descriptions if _site(member) == _site(best)]
    return Choice(best, max(of_this_site or descriptions, default=None))


def describe(tables: list[Table], path: Path, raw: bytes, name: str, data_name: str | None = None) -> None:
    """Give some tables the place and the zone that the description `raw`, called `name`, states.

    The site is the one in `data_name` or the tables' file names, or else the description's only one.
    """
    facts_by_site = _facts(path, raw)
    for table in tables:
        site = _site(data_name or table.path.name)
        if site is None and len(facts_by_site) == 1:
            (site,) = facts_by_site
        facts = facts_by_site.get(site or "", {})
        if not facts:
            table.notes.append(f"{table.path}: {name!r} gives no place or time zone for its site.")
            continue
        table.notes.append(f"{table.path}: {name!r} gives {_apply(table, facts)}.")


def _site(name: str) -> str | None:
    site = _SITE.search(PurePosixPath(name).name)
    return site[1] if site else None


def _facts(path: Path, raw: bytes) -> dict[str, dict[str, list[str]]]:
    """Return, by site and by variable, the values that a description gives for the place and the zone."""
    all_rows, _ = rows.read(path, raw, _header_score)
    header = next((cells for _, cells in all_rows if _header_score(cells)), None)
    if header is None:
        return {}
    headings = [cell.strip().upper() for cell in header]
    columns = [headings.index(heading) for heading in _HEADINGS]

    facts: dict[str, dict[str, list[str]]] = {}
    for _, cells in all_rows:
        if len(cells) <= max(columns):
            continue
        site, variable, value = (cells[column].strip() for column in columns)
        if variable in _PLACE_VARIABLES or variable == _ZONE_VARIABLE:
            facts.setdefault(site, {}).setdefault(variable, []).append(value)
    return facts


def _header_score(cells: list[str]) -> int:
    return int({cell.strip().upper() for cell in cells}.issuperset(_HEADINGS))


def _apply(table: Table, facts: dict[str, list[str]]) -> str:
    """Enter a site's facts in its table, and return them in words. Of a tower that has moved, the last place counts."""
    latest = {key: facts[variable][-1] for variable, key in _PLACE_VARIABLES.items() if variable in facts}
    table.place = conventions.stated_place(latest)
    words = [f"{key} {value:g}" for key, value in table.place.items()]
    if any(len(set(facts.get(variable, ()))) > 1 for variable in _PLACE_VARIABLES):
        words.append("which is the last of several places")

    offsets = {zone_words.hours_ahead(text) for text in facts.get(_ZONE_VARIABLE, ())} - {None}
    if len(offsets) == 1:
        (table.utc_offset,) = offsets
        words.append(f"UTC{table.utc_offset:+g}")
    else:
        words.append("no single time zone")
    return ", ".join(words)
