"""MERRA-2 from NASA Earthdata: a global file for each day of each collection that holds a needed variable."""

import datetime as dt
import functools
import re
from collections import defaultdict
from pathlib import Path

from pipeline.core.definitions.formats import FORMATS
from pipeline.core.settings import Config
from pipeline.operations.fetch import needs, period
from pipeline.operations.fetch.download import download
from pipeline.operations.fetch.earthdata import Collection, Earthdata
from pipeline.operations.fetch.folder import InputFolder
from pipeline.operations.fetch.holdings import Holdings
from pipeline.operations.fetch.listing import Listing, Wanted
from pipeline.sources.gridded import header

VERSION = "5.12.4"
STAMP_MINUTE = 30
VARIABLES_OF_COLLECTION = {
    "M2T1NXRAD": ("SWGDN", "LWGAB", "CLDTOT"),
    "M2T1NXSLV": ("T2M", "QV2M", "PS", "TS", "TQL", "TQI"),
    "M2T1NXFLX": ("PRECTOTCORR", "PRECTOT", "TLML", "QLML", "TSH"),
    "M2T1NXLND": ("FRSNO",),
}
_COLLECTION_OF_VARIABLE = {
    variable: collection for collection, variables in VARIABLES_OF_COLLECTION.items() for variable in variables
}


def list_missing(config: Config, folder: InputFolder, first: dt.date, last: dt.date) -> Listing:
    """Return the files that hold what the forcing's files lack from `first` to `last`."""
    quantities = needs.quantities(config) & FORMATS["merra2"].names.keys()
    names = {quantity: header.names_of(quantity, config.forcing)[0] for quantity in quantities}
    holdings = Holdings(config, folder, names, STAMP_MINUTE)
    listing = Listing(notes=holdings.notes, tidying=[holdings.remember])
    days = period.days_between(first, last)

    lacking: dict[str, dict[dt.date, list[str]]] = defaultdict(lambda: defaultdict(list))
    for quantity, name in names.items():
        for day in holdings.lacking(quantity, days):
            lacking[_collection_of(quantity, name)][day].append(quantity)
    if lacking:
        holdings.refuse_mismatch(quantities, days)

    earthdata = Earthdata(config.domain.grid.bounds)
    for short_name in VARIABLES_OF_COLLECTION:
        quantities_of_day = lacking[short_name]
        urls = earthdata.search(Collection(short_name, VERSION), sorted(quantities_of_day), listing)
        # A day that was processed again has a higher stream number. Its two files would disagree.
        newest_of_day = {_day_in(name): name for name in sorted(urls)}
        for day in sorted(quantities_of_day):
            if day not in newest_of_day:
                continue
            name = newest_of_day[day]
            target = _free_target(folder, name)
            if target.exists():
                listing.failures.append(
                    f"{target} does not hold what it was fetched for. Move it out of {folder.key}, and fetch again."
                )
                continue
            expected = {quantity: [day] for quantity in quantities_of_day[day]}
            check = functools.partial(holdings.check_download, target, expected)
            get = functools.partial(download, earthdata.session, urls[name], target, check=check)
            listing.wanted.append(Wanted(target, short_name, get))
    return listing


def _collection_of(quantity: str, name: str) -> str:
    """Return the collection of a variable. One that is not known is sought beside the quantity's usual variable."""
    usual_name = FORMATS["merra2"].names[quantity].split()[0]
    return _COLLECTION_OF_VARIABLE.get(name, _COLLECTION_OF_VARIABLE[usual_name])


def _day_in(name: str) -> dt.date | None:
    digits = re.search(r"\.(\d{8})\.", name)
    return dt.date.fromisoformat(digits[1]) if digits else None


def _free_target(folder: InputFolder, name: str) -> Path:
    """Return the provider's name, or another where a subset of the user's already bears it."""
    target = folder.target(name)
    if target.exists():
        return folder.target(f"{target.stem}.whole{target.suffix}")
    return target
