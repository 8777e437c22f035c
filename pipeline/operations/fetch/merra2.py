"""Fetches what the forcing lacks of MERRA-2 from NASA Earthdata.

MERRA-2 groups its variables into collections, each of which comes as one global file a day.
"""

import datetime as dt
import functools
import re
from collections.abc import Iterable, Mapping
from pathlib import Path

from pipeline.core.definitions.formats import FORMATS
from pipeline.core.settings import Config
from pipeline.operations.fetch import needs, period
from pipeline.operations.fetch.download import download
from pipeline.operations.fetch.earthdata import Collection, Earthdata
from pipeline.operations.fetch.folder import InputFolder
from pipeline.operations.fetch.holdings import Holdings
from pipeline.operations.fetch.listing import FetchListing, MissingFile
from pipeline.sources.gridded import header

VERSION = "5.12.4"
STAMP_MINUTE = 30  # an hour's mean is stamped at its middle
VARIABLES_OF_COLLECTION = {
    "M2T1NXRAD": ("SWGDN", "LWGAB", "CLDTOT", "ALBEDO"),
    "M2T1NXSLV": ("T2M", "QV2M", "PS", "TS", "TQL", "TQI", "TQV", "TO3", "U10M", "V10M", "U2M", "V2M"),
    "M2T1NXFLX": ("PRECTOTCORR", "PRECTOT", "TLML", "QLML", "TSH", "SPEED", "ULML", "VLML"),
    "M2T1NXAER": ("TOTEXTTAU",),
    "M2T1NXLND": ("FRSNO",),
}
_DAY_IN_NAME = re.compile(r"\.(\d{8})\.")  # as in MERRA2_400.tavg1_2d_rad_Nx.20210310.nc4

_QuantitiesOfDay = dict[dt.date, list[str]]


def list_missing(config: Config, folder: InputFolder, first: dt.date, last: dt.date) -> FetchListing:
    """Return the files that hold what the forcing lacks from `first` to `last`, both included.

    Raise InputError if a run could not read them together with the files that are there.
    """
    in_any_case = needs.quantities(config) | needs.quantities(config, held={"wind_speed"})
    candidates = in_any_case & FORMATS["merra2"].names.keys()
    names = {quantity: header.names_of(quantity, config.forcing)[0] for quantity in candidates}
    holdings = Holdings(config, folder, names, STAMP_MINUTE)
    quantities = candidates & needs.quantities(config, holdings.quantities)
    names = {quantity: names[quantity] for quantity in quantities}
    listing = FetchListing(notes=holdings.notes, tidying=[holdings.remember])
    days = period.days_between(first, last)
    lacking = _lacking_by_collection(holdings, names, days)
    if lacking:
        holdings.refuse_mismatch(quantities, days)

    earthdata = Earthdata(config.domain.grid.bounds)
    for short_name in VARIABLES_OF_COLLECTION:
        quantities_of_day = lacking.get(short_name, {})
        lacking_days = sorted(quantities_of_day)
        urls = earthdata.search(Collection(short_name, VERSION), lacking_days, listing)
        name_of_day = _newest_names(urls)
        for day in lacking_days:
            if day not in name_of_day:
                continue
            name = name_of_day[day]
            target = _free_target(folder, name)
            if target.exists():
                listing.failures.append(folder.explain_useless_file(target))
                continue
            expected = {quantity: [day] for quantity in quantities_of_day[day]}
            check = functools.partial(holdings.check_download, target, expected)
            get = functools.partial(download, earthdata.session, urls[name], target, check=check)
            listing.missing.append(MissingFile(target, short_name, get))
    return listing


def _lacking_by_collection(
    holdings: Holdings,
    names: Mapping[str, str],
    days: list[dt.date],
) -> dict[str, _QuantitiesOfDay]:
    """Return the quantities that each day lacks, by the collection that has them.

    `names` gives the variable of each quantity. A collection of which nothing lacks is left out.
    """
    lacking: dict[str, _QuantitiesOfDay] = {}
    for quantity, name in names.items():
        for day in holdings.lacking(quantity, days):
            quantities_of_day = lacking.setdefault(_collection_of(quantity, name), {})
            quantities_of_day.setdefault(day, []).append(quantity)
    return lacking


def _collection_of(quantity: str, name: str) -> str:
    """Return the collection of a variable.

    One that is not known is sought beside the quantity's usual variable.
    """
    usual_name = FORMATS["merra2"].names[quantity].split()[0]
    for variable in (name, usual_name):
        for collection, variables in VARIABLES_OF_COLLECTION.items():
            if variable in variables:
                return collection
    raise KeyError(usual_name)


def _newest_names(file_names: Iterable[str]) -> dict[dt.date, str]:
    """Return the name of the newest file of each day.

    A day that NASA processed again has a second file with a higher number, such as MERRA2_401 beside
    MERRA2_400. The two would disagree.
    """
    name_of_day = {}
    for name in sorted(file_names):
        digits = _DAY_IN_NAME.search(name)
        if digits:
            day = dt.date.fromisoformat(digits[1])
            name_of_day[day] = name
    return name_of_day


def _free_target(folder: InputFolder, name: str) -> Path:
    """Return the path with the provider's name, or with ".whole" added if that is taken.

    A file that has the name and yet lacks the data is taken for a subset that the user has made.
    """
    target = folder.target(name)
    if target.exists():
        return folder.target(f"{target.stem}.whole{target.suffix}")
    return target
