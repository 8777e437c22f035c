"""ERA5 and ERA5-Land from the Climate Data Store.

A final month is one file. The newest months are preliminary (ERA5T), and come as a file a day, so that a nightly
update changes no old file; they give way to the month's file once that is final. What existing files lack, in
variables, area or days, comes in a further file beside them.
"""

import calendar
import datetime as dt
import functools
import math
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import requests

from pipeline.core.base import storage
from pipeline.core.base.hashes import fingerprint
from pipeline.core.settings import Config
from pipeline.operations.fetch import needs, period, preliminary
from pipeline.operations.fetch.cds import ClimateDataStore
from pipeline.operations.fetch.download import download
from pipeline.operations.fetch.folder import InputFolder
from pipeline.operations.fetch.holdings import Holdings
from pipeline.operations.fetch.listing import Listing, Wanted
from pipeline.sources import find
from pipeline.sources.gridded.header import Field

DELAY_DAYS = 6  # after which a day is there
FINAL_DAYS = 100  # after which a month's end is final


class Variable(NamedTuple):
    in_request: str
    in_file: str


class Dataset(NamedTuple):
    name: str
    first_whole_day: dt.date
    variables: dict[str, Variable]  # by quantity


_SHARED_VARIABLES = {
    "air_temperature": Variable("2m_temperature", "t2m"),
    "dew_point": Variable("2m_dewpoint_temperature", "d2m"),
    "pressure": Variable("surface_pressure", "sp"),
    "dsr": Variable("surface_solar_radiation_downwards", "ssrd"),
    "dlr": Variable("surface_thermal_radiation_downwards", "strd"),
    "precipitation": Variable("total_precipitation", "tp"),
    "skin_temperature": Variable("skin_temperature", "skt"),
}
_ERA5_VARIABLES = _SHARED_VARIABLES | {
    "elevation": Variable("geopotential", "z"),
    "dsr_direct": Variable("total_sky_direct_solar_radiation_at_surface", "fdir"),
    "cloud_cover": Variable("total_cloud_cover", "tcc"),
    "cloud_liquid": Variable("total_column_cloud_liquid_water", "tclw"),
    "cloud_ice": Variable("total_column_cloud_ice_water", "tciw"),
    "cloud_base": Variable("cloud_base_height", "cbh"),
    "snow_water": Variable("snow_depth", "sd"),
    "snow_density": Variable("snow_density", "rsn"),
}
_LAND_VARIABLES = _SHARED_VARIABLES | {"snow_cover": Variable("snow_cover", "snowc")}
DATASETS = {
    "era5": Dataset("reanalysis-era5-single-levels", dt.date(1940, 1, 2), _ERA5_VARIABLES),
    "era5-land": Dataset("reanalysis-era5-land", dt.date(1950, 1, 2), _LAND_VARIABLES),
}
CUSTOMARY = {"dsr", "dlr", "dsr_direct", "cloud_cover", "elevation"}  # a new record has them, needed or not


@dataclass(frozen=True)
class _Order:
    """One request, for days of one month."""

    quantities: set[str]
    days: list[dt.date]
    area: list[int]  # north, west, south and east, in degrees


def list_missing(config: Config, folder: InputFolder, first: dt.date, last: dt.date, today: dt.date) -> Listing:
    """Return the requests for what the forcing's files lack from `first` to `last`."""
    first = max(first, DATASETS[config.forcing.format].first_whole_day)
    last = min(last, today - dt.timedelta(days=DELAY_DAYS))
    return _Planner(config, folder, first, last, today).listing()


class _Planner:
    """Turns what the files lack into requests."""

    def __init__(self, config: Config, folder: InputFolder, first: dt.date, last: dt.date, today: dt.date) -> None:
        self._config = config
        self._folder = folder
        self._today = today
        self._days = period.days_between(first, last)
        self._kind = config.forcing.format
        self._dataset = DATASETS[self._kind]
        self._store = ClimateDataStore(config.fetch.wait_minutes)
        names = {quantity: variable.in_file for quantity, variable in self._dataset.variables.items()}
        self._holdings = Holdings(config, folder, names, stamp_minute=0)
        self._listing = Listing(notes=self._holdings.notes, tidying=[self._holdings.remember])

        preliminary_days = preliminary.days_of_files(self._kind, folder, self._holdings.fields)
        self._outdated = {path: day for path, day in preliminary_days.items() if self._is_final(day)}
        self._lacking = {
            quantity: self._holdings.lacking(quantity, self._days, self._outdated)
            for quantity in needs.quantities(config) & names.keys()
        }

        self._customary = self._customary_quantities()

        # Preliminary days give way to final ones anywhere in the period, even before the first day to fetch.
        period_start = config.period.start - period.margin("forcing")
        outdated_days = [day for day in self._outdated.values() if period_start <= day <= last]
        self._months = sorted({day.replace(day=1) for day in self._days + outdated_days})

    def listing(self) -> Listing:
        lacking_quantities = [quantity for quantity, days in self._lacking.items() if days]
        if lacking_quantities:
            self._holdings.refuse_mismatch(lacking_quantities, self._days)
        for month in self._months:
            if self._is_final(month):
                self._plan_final_month(month)
            else:
                for day in _days_of_month(month):
                    self._plan_preliminary_day(day)
        return self._listing

    def _customary_quantities(self) -> set[str]:
        """Return what is asked for beside the needed quantities.

        An existing record gets none that it has done without, which would put a step into it.
        """
        customary = set(CUSTOMARY)
        if "budget" in self._config.output.products:
            customary.add("snow_cover")
        held = {field.quantity for field in self._holdings.fields}
        if held & {"dsr", "air_temperature"}:
            customary &= held
        return customary & self._dataset.variables.keys()

    def _is_final(self, day: dt.date) -> bool:
        month_end = _days_of_month(day)[-1]
        return (self._today - month_end).days >= FINAL_DAYS

    def _lacking_on(self, days: list[dt.date]) -> dict[str, set[dt.date]]:
        """Return the needed quantities that are lacking on any of these days, with their days."""
        lacking = {quantity: own_days.intersection(days) for quantity, own_days in self._lacking.items()}
        return {quantity: own_days for quantity, own_days in lacking.items() if own_days}

    def _with_customary(self, quantities: Collection[str]) -> set[str]:
        """Add the customary quantities where the days or the area are new, as the lack of temperature shows."""
        if "air_temperature" in quantities:
            return self._customary.union(quantities)
        return set(quantities)

    def _plan_preliminary_day(self, day: dt.date) -> None:
        lacking = self._lacking_on([day])
        if lacking:
            order = _Order(self._with_customary(lacking), [day], self._area([]))
            is_whole = "air_temperature" in lacking
            self._want(order, preliminary.stem(self._kind, day), is_whole, replaced=[])

    def _plan_final_month(self, month: dt.date) -> None:
        """Ask for what the month lacks, and for all else that its preliminary files hold."""
        month_days = _days_of_month(month)
        lacking = self._lacking_on(month_days)
        outdated = [path for path, day in self._outdated.items() if day in month_days]
        outdated_fields = [field for field in self._holdings.fields if field.source.path in outdated]
        unreplaced = preliminary.unreplaced(outdated_fields, self._final_fields()) if outdated else []
        if not lacking and not unreplaced:
            if outdated:
                self._listing.tidying.append(functools.partial(self._remove_replaced, outdated))
            return

        days = {self._outdated[field.source.path] for field in unreplaced}
        for quantity, lacking_days in lacking.items():
            days |= lacking_days
            days |= self._holdings.lacking(quantity, month_days, self._outdated)
        quantities = self._with_customary(lacking) | {field.quantity for field in unreplaced}
        order = _Order(quantities, sorted(days), self._area(unreplaced))
        is_whole = "air_temperature" in lacking and order.days == month_days
        self._want(order, f"{self._kind}_{month:%Y-%m}", is_whole, replaced=outdated)

    def _final_fields(self) -> list[Field]:
        """Return the fields that would outlast the preliminary files. A link to one of those would not."""
        preliminary_files = preliminary.days_of_files(self._kind, self._folder, self._holdings.fields)
        final_fields = []
        for field in self._holdings.fields:
            path = field.source.path
            linked = path if storage.is_remote(path) else path.resolve()
            if path not in preliminary_files and linked not in preliminary_files:
                final_fields.append(field)
        return final_fields

    def _area(self, fields: list[Field]) -> list[int]:
        """Return whole degrees that reach one beyond the domain, and also hold the fields."""
        west, south, east, north = self._config.domain.bounds
        lats = [math.floor(south) - 1, math.ceil(north) + 1]
        lons = [math.floor(west) - 1, math.ceil(east) + 1]
        for field in fields:
            lon = self._config.domain.grid.wrap(field.lon).round(3)
            lat = field.lat.round(3)
            lats += [math.floor(lat.min()), math.ceil(lat.max())]
            lons += [math.floor(lon.min()), math.ceil(lon.max())]
        return [max(lats), max(min(lons), -180), min(lats), min(max(lons), 180)]

    def _want(self, order: _Order, stem: str, is_whole: bool, replaced: list[Path]) -> None:
        """List an order. Only the first whole file of its time has the plain name, so that names never clash."""
        request = self._request(order)
        name = f"{stem}.nc"
        if not is_whole or (self._folder.path / name).exists():
            name = f"{stem}_{fingerprint(request)[:8]}.nc"
        target = self._folder.target(name)
        if target.exists():
            self._listing.failures.append(
                f"{target} does not hold what it was fetched for. Move it out of {self._folder.key}, and fetch again."
            )
            return
        get = functools.partial(self._get, order, target, replaced)
        self._listing.wanted.append(Wanted(target, self._dataset.name, get))

    def _request(self, order: _Order) -> dict[str, Any]:
        variables = self._dataset.variables
        request = {
            "variable": [variables[quantity].in_request for quantity in variables if quantity in order.quantities],
            "year": [f"{order.days[0]:%Y}"],
            "month": [f"{order.days[0]:%m}"],
            "day": [f"{day:%d}" for day in order.days],
            "time": [f"{hour:02d}:00" for hour in range(24)],
            "area": order.area,
            "data_format": "netcdf",
            "download_format": "unarchived",  # it is a ZIP archive all the same if it has both instants and totals
        }
        if self._kind == "era5":
            request["product_type"] = ["reanalysis"]
        return request

    def _get(self, order: _Order, target: Path, replaced: list[Path]) -> bool:
        url = self._store.prepare(self._dataset.name, self._request(order), target)
        check = functools.partial(self._holdings.check_download, target, self._lacking_on(order.days))
        with requests.Session() as session:
            download(session, url, target, check=check)
        if replaced:
            self._remove_replaced(replaced)
        return True

    def _remove_replaced(self, paths: list[Path]) -> None:
        self._holdings.read_new_files()
        kept = preliminary.remove_replaced(paths, self._holdings.fields, self._final_fields())
        if kept:
            self._listing.notes.append(
                f"{find.name_some(kept)}: preliminary, but kept, since the final files do not hold all that it does. "
                f"Move it out of {self._folder.key} if a run finds that the two disagree."
            )


def _days_of_month(day: dt.date) -> list[dt.date]:
    _, length = calendar.monthrange(day.year, day.month)
    return period.days_between(day.replace(day=1), day.replace(day=length))
