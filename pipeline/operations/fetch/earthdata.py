"""Logs in to NASA Earthdata, and finds the addresses of the MODIS, OMI and MERRA-2 files to download."""

import datetime as dt
import functools
import os
import re
from collections.abc import Sequence
from typing import Any, NamedTuple
from urllib.parse import urlsplit

import requests
from requests.adapters import HTTPAdapter

from pipeline.core.base import storage
from pipeline.core.base.errors import InputError
from pipeline.operations.fetch.listing import PATIENCE, FetchListing

SEARCH_DAYS = 60  # one query spans at most this many days
SEARCH_TIMEOUT = 120.0  # seconds that the search may be silent
# The name of a data file, and not of a picture or of metadata. It is safe to use in a path.
DATA_FILE = re.compile(r"\w[\w.-]*\.(hdf|he5|nc4)")


class Collection(NamedTuple):
    """One version of one of NASA's data sets, such as MOD06_L2."""

    short_name: str
    version: str
    swath: bool = False  # its files are stretches of an orbit, of which those by night are not wanted


class _AdapterWithTimeout(HTTPAdapter):
    """Gives a time-out to the requests of earthaccess, which sets none."""

    def send(self, request: requests.PreparedRequest, *args: Any, **options: Any) -> requests.Response:
        options["timeout"] = options.get("timeout") or SEARCH_TIMEOUT
        return super().send(request, *args, **options)


class Earthdata:
    """Searches within `bounds`, which are the western, southern, eastern and northern edges [degrees].

    It logs in at the first search, so that a fetch with nothing to look for needs no credentials.
    """

    def __init__(self, bounds: tuple[float, ...]) -> None:
        self._bounds = bounds

    @functools.cached_property
    def session(self) -> requests.Session:
        """The session that downloads go through."""
        return self._auth.get_session()

    def search(
        self,
        collection: Collection,
        days: Sequence[dt.date],
        listing: FetchListing,
    ) -> dict[str, str]:
        """Return the address of each file from the first to the last of `days`, by the file's name.

        A search that fails, or that finds nothing, is entered in `listing`. The days must ascend.
        Raise InputError if the login fails.
        """
        urls: dict[str, str] = {}
        failures = []
        failures_in_a_row = 0
        for first, last in _stretches(days):
            query = self._query(collection, first, last)
            try:
                granules = query.get_all()
            except (RuntimeError, OSError, ValueError, KeyError) as error:
                cause = storage.without_secrets(" ".join(str(error).split()))
                failures.append(
                    f"The search for {collection.short_name} from {first} to {last} failed "
                    f"({cause}). Fetch again later."
                )
                failures_in_a_row += 1
                if failures_in_a_row == PATIENCE:
                    failures.append(f"{collection.short_name} was searched no further than {last}.")
                    break
                continue
            failures_in_a_row = 0
            for granule in granules:
                urls |= _data_files(granule, collection)
        listing.failures += failures
        if days and not urls and not failures:
            listing.notes.append(f"Earthdata lists no file of {collection.short_name} from {days[0]} to {days[-1]}.")
        return urls

    def _query(self, collection: Collection, first: dt.date, last: dt.date) -> Any:
        """Return earthaccess's query for the collection's files from `first` to `last`."""
        import earthaccess

        # The class has the first name from earthaccess 1.0 on, and the second before that.
        query_class = getattr(earthaccess, "DataGranulesQuery", None) or earthaccess.DataGranules
        query = query_class(self._auth)
        for scheme in ("http://", "https://"):
            query.session.mount(scheme, _AdapterWithTimeout())
        query = query.short_name(collection.short_name).version(collection.version)
        query = query.temporal(f"{first}T00:00:00Z", f"{last}T23:59:59Z")
        return query.bounding_box(*self._bounds)

    @functools.cached_property
    def _auth(self) -> Any:
        """The login of earthaccess, from the environment or else from .netrc."""
        import earthaccess

        # earthaccess would prefer even an empty token to a name and a password.
        if os.environ.get("EARTHDATA_TOKEN") == "":
            del os.environ["EARTHDATA_TOKEN"]
        by_environment = os.environ.get("EARTHDATA_TOKEN") or os.environ.get("EARTHDATA_USERNAME")
        strategy = "environment" if by_environment else "netrc"
        try:
            return earthaccess.Auth().login(strategy, system=earthaccess.PROD)
        except Exception as error:  # earthaccess raises errors of its own, and those of `requests`.
            raise InputError(
                f"The login to NASA Earthdata failed ({type(error).__name__}). "
                "Set EARTHDATA_TOKEN, or EARTHDATA_USERNAME and EARTHDATA_PASSWORD."
            ) from None


def _stretches(days: Sequence[dt.date]) -> list[tuple[dt.date, dt.date]]:
    """Return the first and the last day of each search that ascending days need."""
    last_of_first: dict[dt.date, dt.date] = {}
    first = None
    for day in days:
        if first is None or (day - first).days >= SEARCH_DAYS:
            first = day
        last_of_first[first] = day
    return list(last_of_first.items())


def _data_files(granule: Any, collection: Collection) -> dict[str, str]:
    """Return the address of each data file of a search's result, by name. A night's swath has none."""
    time_of_day = granule["umm"].get("DataGranule", {}).get("DayNightFlag")
    if collection.swath and time_of_day == "Night":
        return {}
    urls: dict[str, str] = {}
    for url in granule.data_links(access="external"):
        _, _, name = urlsplit(url).path.rpartition("/")
        if DATA_FILE.fullmatch(name):
            urls.setdefault(name, url)
    return urls
