"""What the Climate Data Store offers of ERA5 and ERA5-Land, and how it is asked for."""

import datetime as dt
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

from pipeline.core.definitions.levels import KINDS, ON_LEVELS
from pipeline.core.settings import Config
from pipeline.sources.gridded.header import Field

MARGIN_DEGREES = 1  # an order reaches this far beyond the domain's bounds, once those are rounded outwards
MOST_MAPS_ON_LEVELS = 10_000  # in one request, since the Store limits what it converts to netCDF
COORDINATE_DECIMALS = 3  # a file's coordinates are rounded, so that an error in their last digit adds no degree


class Era5Variable(NamedTuple):
    """The two names that the Store has for one variable."""

    in_request: str
    in_file: str


class Era5Dataset(NamedTuple):
    """One data set of the Store."""

    name: str
    first_whole_day: dt.date  # the data set begins on the day before, but lacks some of its hours
    variables: dict[str, Era5Variable]  # by quantity
    product_type: str | None = None  # the Store asks for it only where a data set has several


_SHARED_VARIABLES = {
    "air_temperature": Era5Variable("2m_temperature", "t2m"),
    "dew_point": Era5Variable("2m_dewpoint_temperature", "d2m"),
    "pressure": Era5Variable("surface_pressure", "sp"),
    "dsr": Era5Variable("surface_solar_radiation_downwards", "ssrd"),
    "dlr": Era5Variable("surface_thermal_radiation_downwards", "strd"),
    "precipitation": Era5Variable("total_precipitation", "tp"),
    "eastward_wind": Era5Variable("10m_u_component_of_wind", "u10"),
    "northward_wind": Era5Variable("10m_v_component_of_wind", "v10"),
    "skin_temperature": Era5Variable("skin_temperature", "skt"),
    "albedo": Era5Variable("forecast_albedo", "fal"),
}
_ERA5_VARIABLES = _SHARED_VARIABLES | {
    "elevation": Era5Variable("geopotential", "z"),
    "dsr_direct": Era5Variable("total_sky_direct_solar_radiation_at_surface", "fdir"),
    "cloud_cover": Era5Variable("total_cloud_cover", "tcc"),
    "cloud_liquid": Era5Variable("total_column_cloud_liquid_water", "tclw"),
    "cloud_ice": Era5Variable("total_column_cloud_ice_water", "tciw"),
    "cloud_base": Era5Variable("cloud_base_height", "cbh"),
    "water_column": Era5Variable("total_column_water_vapour", "tcwv"),
    "snow_water": Era5Variable("snow_depth", "sd"),
    "snow_density": Era5Variable("snow_density", "rsn"),
}
_LAND_VARIABLES = _SHARED_VARIABLES | {"snow_cover": Era5Variable("snow_cover", "snowc")}
DATASETS = {  # by the forcing's format
    "era5": Era5Dataset(
        name="reanalysis-era5-single-levels",
        first_whole_day=dt.date(1940, 1, 2),
        variables=_ERA5_VARIABLES,
        product_type="reanalysis",
    ),
    "era5-land": Era5Dataset(
        name="reanalysis-era5-land",
        first_whole_day=dt.date(1950, 1, 2),
        variables=_LAND_VARIABLES,
    ),
}
PRESSURE_LEVELS = DATASETS["era5"]._replace(
    name="reanalysis-era5-pressure-levels",
    variables={
        quantity: Era5Variable(KINDS[kind].in_request, KINDS[kind].in_file) for quantity, (kind, _) in ON_LEVELS.items()
    },
)


class Area(NamedTuple):
    """A box in whole degrees, with its edges in the Store's order."""

    north: int
    west: int
    south: int
    east: int


@dataclass(frozen=True)
class Order:
    """Some quantities over an area, at every hour of some days of one month."""

    quantities: set[str]
    days: list[dt.date]
    area: Area

    def parts(self) -> list["Order"]:
        """Return the order itself, or several if it asks for too many maps on pressure levels."""
        quantities_at_once = MOST_MAPS_ON_LEVELS // (24 * len(self.days))
        if not self._levels or len(self.quantities) <= quantities_at_once:
            return [self]
        parts = []
        for kind in KINDS:
            of_kind = sorted(quantity for quantity in self.quantities if ON_LEVELS[quantity].kind == kind)
            for first in range(0, len(of_kind), quantities_at_once):
                parts.append(replace(self, quantities=set(of_kind[first : first + quantities_at_once])))
        return parts

    @property
    def _levels(self) -> list[int]:
        """The pressure levels of its quantities [hPa], ascending."""
        return sorted({ON_LEVELS[quantity].level for quantity in self.quantities & ON_LEVELS.keys()})

    def as_request(self, dataset: Era5Dataset) -> dict[str, object]:
        """Return the request that the Store takes. Its hash is a part of some files' names."""
        variable_names = []
        for quantity, variable in dataset.variables.items():
            if quantity in self.quantities and variable.in_request not in variable_names:
                variable_names.append(variable.in_request)
        first_day = self.days[0]
        request: dict[str, object] = {
            "variable": variable_names,
            "year": [f"{first_day:%Y}"],
            "month": [f"{first_day:%m}"],
            "day": [f"{day:%d}" for day in self.days],
            "time": [f"{hour:02d}:00" for hour in range(24)],
            "area": list(self.area),
            "data_format": "netcdf",
            # The file is a ZIP archive all the same if it has both instants and totals.
            "download_format": "unarchived",
        }
        if dataset.product_type:
            request["product_type"] = [dataset.product_type]
        if self._levels:
            request["pressure_level"] = [str(level) for level in self._levels]
        return request


def area_around(config: Config, fields: Iterable[Field] = ()) -> Area:
    """Return the area that reaches a margin beyond the domain, and also holds the fields.

    It stops at the date line.
    """
    domain_west, domain_south, domain_east, domain_north = config.domain.bounds
    west = math.floor(domain_west) - MARGIN_DEGREES
    south = math.floor(domain_south) - MARGIN_DEGREES
    east = math.ceil(domain_east) + MARGIN_DEGREES
    north = math.ceil(domain_north) + MARGIN_DEGREES
    for field in fields:
        lon = config.domain.grid.wrap(field.lon).round(COORDINATE_DECIMALS)
        lat = field.lat.round(COORDINATE_DECIMALS)
        west = min(west, math.floor(lon.min()))
        south = min(south, math.floor(lat.min()))
        east = max(east, math.ceil(lon.max()))
        north = max(north, math.ceil(lat.max()))
    return Area(north=north, west=max(west, -180), south=south, east=min(east, 180))
