"""Finds the most that a forcing can give over a DEM: the variables, the box and the days."""

from typing import NamedTuple

import shapely

from pipeline.core.base.errors import InputError
from pipeline.core.base.grid import Grid, describe
from pipeline.core.base.period import DAY, Span
from pipeline.core.settings.science import MAX_CELLS, Domain
from pipeline.operations.inspection import probe
from pipeline.operations.inspection.forcing import ForcingReading
from pipeline.operations.inspection.probe import Bounds
from pipeline.sources.find import name_some

RESOLUTIONS = (30, 3, 1)  # arcseconds; the first is taken of which a cell fits into the common area

# What can be made, the best first: the variables, and the roles that they need.
_CHOICES = (
    (["dsr", "dlr"], ["shortwave", "temperature", "humidity"]),
    (["dsr"], ["shortwave"]),
    (["dlr"], ["longwave", "temperature", "humidity"]),
)


class Coverage(NamedTuple):
    """What a forcing can give over a DEM."""

    variables: list[str]
    roles: list[str]
    bounds: Bounds
    arcsec: float
    days: Span  # those that all the roles reach into, whole or not
    notes: list[str]


def cover(reading: ForcingReading, dem_area: shapely.Geometry) -> Coverage:
    """Return the most that a forcing can give over the area of a DEM, or raise InputError."""
    files = name_some(reading.data_set.paths)
    choices = [(variables, roles) for variables, roles in _CHOICES if set(roles) <= reading.records.keys()]
    if not choices:
        raise InputError(
            f"{files}: no downward shortwave was found in this {reading.data_set.format} forcing. "
            "Add the files that have it; `tprad inspect` says what these hold."
        )
    for variables, roles in choices:
        notes: list[str] = []
        area = shapely.intersection_all([dem_area, *map(reading.area, roles)])
        box = _box_in(area, notes)
        days = _days_touched(reading, roles)
        if not box or days.days < 1:
            continue
        bounds, arcsec = box
        if "dlr" in variables and _only_shortwave_is_whole(reading, roles, bounds):
            continue
        if variables == ["dsr"]:
            notes.append("The forcing lacks temperature or humidity, so only the shortwave is computed.")
        elif "dsr" in variables:
            shortwave_area = reading.area("shortwave") & dem_area
            if shortwave_area.area > 2 * area.area:
                notes.append(f'With variables = ["dsr"] the bounds could lie anywhere in {_extent(shortwave_area)}.')
        return Coverage(variables, roles, bounds, arcsec, days, notes)

    flux = "shortwave" if "shortwave" in reading.records else "longwave"
    raise InputError(
        f"{files}: the forcing ({_extent(reading.area(flux))}) and the DEM ({_extent(dem_area)}) do not overlap "
        "by one cell, or the forcing's variables share no day. Give files of one area and time."
    )


def _only_shortwave_is_whole(reading: ForcingReading, roles: list[str], bounds: Bounds) -> bool:
    """Say whether the shortwave alone has whole days, and some roles have none, as in a download of the daytime."""
    if "shortwave" not in reading.records or reading.data_set.is_sampled:
        return False
    return bool(reading.whole_days(["shortwave"], bounds)) and not reading.whole_days(roles, bounds)


def _extent(area: shapely.Geometry) -> str:
    return "nowhere" if area.is_empty else describe(area.bounds)


def _box_in(area: shapely.Geometry, notes: list[str]) -> tuple[Bounds, float] | None:
    """Return a box of whole cells within an area, and their size. One beyond the limit is cut to the default."""
    for arcsec in RESOLUTIONS:
        bounds = probe.box_within(area, arcsec)
        if bounds and Grid(bounds, arcsec).window.size > MAX_CELLS:
            notes.append("The files share more cells than a domain may have, so the bounds are the plateau's.")
            bounds = probe.box_within(area & shapely.box(*Domain().grid.bounds), arcsec)
        if bounds:
            return bounds, arcsec
    return None


def _days_touched(reading: ForcingReading, roles: list[str]) -> Span:
    records = [reading.records[role] for role in roles]
    first = max(record.first for record in records)
    last = min(record.last for record in records)
    return Span(first // DAY * DAY, last // DAY * DAY + DAY)
