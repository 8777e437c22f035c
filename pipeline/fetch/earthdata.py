"""MODIS, OMI and MERRA-2 from NASA Earthdata."""

import datetime as dt
import functools
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from pipeline import places
from pipeline.errors import InputError, RunError
from pipeline.fetch.download import Wanted, download

SEARCH_DAYS = 60  # in one query


class Collection(NamedTuple):
    short_name: str
    version: str
    swath: bool = False  # only the daytime granules over the domain are wanted


def _both(product: str, swath: bool = True) -> list[Collection]:
    return [Collection(f"{platform}{product}", "6.1", swath) for platform in ("MOD", "MYD")]


_LEVEL_3 = [*_both("08_D3", False), *_both("08_M3", False)]
COLLECTIONS = {
    "mod06": _both("06_L2"),
    "mod03": _both("03"),
    "mod04": _both("04_L2") + _LEVEL_3,
    "mod08": _LEVEL_3,
    "mcd43c3": [Collection("MCD43C3", "061")],
    "mcd18a1": [Collection("MCD18A1", "062")],
    "omto3e": [Collection("OMTO3e", "003")],
    "merra2": [Collection("M2T1NXRAD", "5.12.4"), Collection("M2T1NXSLV", "5.12.4")],
}


def _login() -> Any:
    import earthaccess

    by_environment = os.environ.get("EARTHDATA_TOKEN") or os.environ.get("EARTHDATA_USERNAME")
    try:
        return earthaccess.Auth().login("environment" if by_environment else "netrc", system=earthaccess.PROD)
    except Exception as error:  # its own kinds, and those of requests
        raise InputError(
            f"The login to NASA Earthdata failed ({type(error).__name__}). Set EARTHDATA_TOKEN, or EARTHDATA_USERNAME "
            "and EARTHDATA_PASSWORD."
        ) from None


def wanted(form: str, bounds: tuple[float, ...], folder: Path, first: dt.date, last: dt.date) -> Iterator[Wanted]:
    import earthaccess

    auth = _login()
    for collection in COLLECTIONS[form]:
        for offset in range(0, (last - first).days + 1, SEARCH_DAYS):
            start, end = first + dt.timedelta(offset), min(first + dt.timedelta(offset + SEARCH_DAYS - 1), last)
            query = earthaccess.DataGranules(auth).short_name(collection.short_name).version(collection.version)
            query = query.temporal(f"{start}T00:00:00Z", f"{end}T23:59:59Z").bounding_box(*bounds)
            try:
                granules = query.get_all()
            except (RuntimeError, OSError, ValueError) as error:
                raise RunError(
                    places.without_secrets(
                        f"The search for {collection.short_name} failed ({error}). Fetch again later."
                    )
                ) from None
            for granule in granules:
                night = collection.swath and granule["umm"].get("DataGranule", {}).get("DayNightFlag") == "Night"
                for url in () if night else granule.data_links(access="external"):
                    name = urlsplit(url).path.rsplit("/", 1)[-1]
                    if re.fullmatch(r"\w[\w.-]*\.(hdf|he5|nc4)", name) and not (folder / name).exists():
                        yield Wanted(folder / name, functools.partial(download, auth.get_session(), url, folder / name))
