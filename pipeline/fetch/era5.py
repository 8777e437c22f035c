"""ERA5 and ERA5-Land from the Climate Data Store.

A final month is one file. The newest months are preliminary (ERA5T), and come as a file a day, so that a nightly
update changes no old file; they give way to the month's file once that is final.
"""

import datetime as dt
import functools
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
import requests

from pipeline import places
from pipeline.errors import InputError, RunError
from pipeline.fetch.download import Wanted, download
from pipeline.settings import Config

DELAY_DAYS, FINAL_DAYS = 6, 100  # after which a day is there, and a month's end is final
DATASETS = {"era5": "reanalysis-era5-single-levels", "era5-land": "reanalysis-era5-land"}
_ALWAYS = [
    "2m_temperature",
    "2m_dewpoint_temperature",
    "surface_pressure",
    "surface_solar_radiation_downwards",
    "surface_thermal_radiation_downwards",
]


def _variables(config: Config) -> list[str]:
    full, budget = config.forcing.format == "era5", "budget" in config.output.products
    names = _ALWAYS + ["total_precipitation", "skin_temperature"] * budget + ["snow_cover"] * (budget and not full)
    names += ["geopotential", "total_sky_direct_solar_radiation_at_surface", "total_cloud_cover"] * full
    names += ["total_column_cloud_liquid_water", "total_column_cloud_ice_water"] * (
        full and config.physics.shortwave == "cloud_water"
    )
    return names + ["cloud_base_height"] * (full and config.scheme.cloudy.model == "cloud_base")


def wanted(config: Config, folder: Path, first: dt.date, last: dt.date, today: dt.date) -> Iterator[Wanted]:
    kind, last = config.forcing.format, min(last, today - dt.timedelta(DELAY_DAYS))
    for month in pd.period_range(first, last, freq="M") if first <= last else ():
        days = {
            day: folder / f"{kind}_{day}_preliminary.nc" for day in pd.date_range(month.start_time, month.end_time).date
        }
        final = folder / f"{kind}_{month}.nc"
        if (today - max(days)).days >= FINAL_DAYS:
            if not final.exists() or any(path.exists() for path in days.values()):
                yield Wanted(final, functools.partial(_retrieve, config, list(days), final, list(days.values())))
        else:
            for day, path in days.items():
                if first <= day <= last and not path.exists():
                    yield Wanted(path, functools.partial(_retrieve, config, [day], path, []))


@functools.cache
def _client() -> Any:
    import cdsapi

    try:
        return cdsapi.Client(quiet=True, progress=False, retry_max=5)
    except Exception as error:  # it raises plain ones
        raise InputError(
            places.without_secrets(
                f"The Climate Data Store needs CDSAPI_URL and CDSAPI_KEY, or a .cdsapirc file ({error})."
            )
        ) from None


def _retrieve(config: Config, days: list[dt.date], target: Path, superseded: list[Path]) -> bool:
    (west, south, east, north), kind = config.domain.bounds, config.forcing.format
    request = {
        "variable": _variables(config),
        "year": [f"{days[0]:%Y}"],
        "month": [f"{days[0]:%m}"],
        "day": [f"{day:%d}" for day in days],
        "time": [f"{hour:02d}:00" for hour in range(24)],
        "area": [
            math.ceil(north) + 1,
            max(math.floor(west) - 1, -180),
            math.floor(south) - 1,
            min(math.ceil(east) + 1, 180),
        ],
        "data_format": "netcdf",
        "download_format": "unarchived",  # it is a ZIP archive all the same if it has both instants and totals
    } | ({"product_type": ["reanalysis"]} if kind == "era5" else {})
    if not target.exists():
        client = _client()
        try:
            result = client.retrieve(DATASETS[kind], request)
        except Exception as error:
            raise RunError(
                places.without_secrets(
                    f"{target}: the Climate Data Store refused it ({error}). Check your key and "
                    "licences, and fetch again."
                )
            ) from None
        with requests.Session() as session:
            download(session, result.location, target)
    for path in superseded:
        places.delete(path)
    return True
