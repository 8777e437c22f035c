"""Works out which inputs of a configuration can be fetched, and fetches what their folders lack."""

import datetime as dt
import functools
import glob
import importlib.util
import itertools
import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import pandas as pd
import requests

from pipeline import places
from pipeline.errors import InputError
from pipeline.fetch import earthdata, era5
from pipeline.fetch.download import Wanted, download
from pipeline.reports.tables import Analysis, shown
from pipeline.settings import Config
from pipeline.spelling import unknown

ROLES = ("dem", "forcing", "clouds", "geolocation", "aerosol", "albedo", "ozone", "samples")
COPERNICUS = {
    "copernicus90": ("https://copernicus-dem-90m.s3.amazonaws.com", 30),
    "copernicus30": ("https://copernicus-dem-30m.s3.amazonaws.com", 10),
}


def _folder(config: Config, role: str) -> Path:
    """The first of an input's paths, or the folder of that pattern."""
    path = config.locate(getattr(config.inputs, role).path[0])
    folder = path.parent if glob.has_magic(path.name) else path
    if glob.has_magic(str(folder).removeprefix(str(config.locate(".")))) or folder.is_file():
        raise InputError(
            f"{config.file}: inputs.{role}.path must be a folder, or a pattern in one, for files to be fetched into."
        )
    return folder


def _tiles(config: Config, folder: Path) -> Iterator[Wanted]:
    """One degree beyond the domain. There is no tile over the open sea."""
    (west, south, east, north), (base, arcsec) = config.domain.bounds, COPERNICUS[str(config.fetch.dem)]
    session = requests.Session()
    for lat, x in itertools.product(
        range(math.floor(south) - 1, math.ceil(north) + 1), range(math.floor(west) - 1, math.ceil(east) + 1)
    ):
        lon = (x + 180) % 360 - 180
        name = f"Copernicus_DSM_COG_{arcsec}_{'NS'[lat < 0]}{abs(lat):02d}_00_{'EW'[lon < 0]}{abs(lon):03d}_00_DEM"
        if not (target := folder / f"{name}.tif").exists():
            url = f"{(config.fetch.dem_url or base).rstrip('/')}/{name}/{name}.tif"
            yield Wanted(target, functools.partial(download, session, url, target, (404,)))


def _wanted(config: Config, role: str) -> Iterator[Wanted] | None:
    """None if no provider has it. The forcing reaches a day beyond the period, for the nights' clouds."""
    if role == "dem":
        return _tiles(config, _folder(config, role)) if config.fetch.dem else None
    form, today = getattr(config.inputs, role).format, dt.datetime.now(dt.UTC).date()
    more = dt.timedelta(role == "forcing")
    first, last = config.period.start - more, min((config.period.end or today) + more, today)
    client = "cdsapi" if form in era5.DATASETS else "earthaccess" if form in earthdata.COLLECTIONS else None
    if client and not importlib.util.find_spec(client):
        raise InputError("Fetching needs an extra. Install it with: pip install 'tprad[fetch]'")
    if client == "cdsapi":
        return era5.wanted(config, _folder(config, role), first, last, today)
    return earthdata.wanted(form, config.domain.grid.bounds, _folder(config, role), first, last) if client else None


def fetch(config: Config, only: Sequence[str] = (), dry_run: bool = False) -> Analysis:
    configured = [role for role in ROLES if getattr(config.inputs, role)]
    for role in set(only) - set(configured):
        raise InputError(f"{config.file}: {unknown('input', role, configured)}")
    rows, notes, files = [], [], []
    with places.explained(config.file):
        for role in only or configured:
            if (wanted := _wanted(config, role)) is None:
                notes.append(
                    f"inputs.{role} is not fetched: "
                    + ("set fetch.dem for that." if role == "dem" else "tprad knows no provider of its format.")
                )
                continue
            results = [(own.target, not dry_run and own.get()) for own in wanted]
            files += [target for target, got in results if got]
            rows.append({"input": role, "missing": len(results), "fetched": sum(got for _, got in results)})
    table = pd.DataFrame(rows, columns=["input", "missing", "fetched"])
    return Analysis(table, tuple(notes), tuple(files), shown(table) if rows else "Nothing can be fetched.")
