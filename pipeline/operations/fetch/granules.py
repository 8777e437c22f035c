"""The files of MODIS and OMI from NASA Earthdata. A granule is known by its producer's name, as it is to a run."""

import datetime as dt
import functools

from pipeline.core.settings import Config
from pipeline.operations.fetch import period
from pipeline.operations.fetch.download import download
from pipeline.operations.fetch.earthdata import Collection, Earthdata
from pipeline.operations.fetch.folder import InputFolder
from pipeline.operations.fetch.listing import Listing, Wanted

NAMES = r"\.(hdf|he5)$"


def _terra_and_aqua(product: str, swath: bool) -> list[Collection]:
    return [Collection(f"{platform}{product}", "6.1", swath) for platform in ("MOD", "MYD")]


_LEVEL_3 = _terra_and_aqua("08_D3", swath=False) + _terra_and_aqua("08_M3", swath=False)
COLLECTIONS = {
    "mod06": _terra_and_aqua("06_L2", swath=True),
    "mod03": _terra_and_aqua("03", swath=True),
    "mod04": _terra_and_aqua("04_L2", swath=True) + _LEVEL_3,
    "mod08": _LEVEL_3,
    "mcd43c3": [Collection("MCD43C3", "061")],
    "mcd18a1": [Collection("MCD18A1", "062")],
    "omto3e": [Collection("OMTO3e", "003")],
}


def list_missing(config: Config, file_format: str, folder: InputFolder, first: dt.date, last: dt.date) -> Listing:
    """Return the granules from `first` to `last` that are under none of the input's paths."""
    listing = Listing()
    earthdata = Earthdata(config.domain.grid.bounds)
    days = period.days_between(first, last)
    held_names = {path.name for path in folder.files(NAMES)}
    for collection in COLLECTIONS[file_format]:
        unread_names = []
        for name, url in earthdata.search(collection, days, listing).items():
            if name in held_names:
                continue
            if not folder.is_read(name):
                unread_names.append(name)
                continue
            target = folder.path / name
            get = functools.partial(download, earthdata.session, url, target)
            listing.wanted.append(Wanted(target, collection.short_name, get))
        if unread_names:
            listing.notes.append(
                f"{len(unread_names)} file(s) of {collection.short_name}, such as {unread_names[0]}, are not fetched, "
                f"since {folder.key} does not match them."
            )
    return listing
