"""Fetches the missing files of MODIS and OMI from NASA Earthdata.

A granule is NASA's word for one such file. It counts as present if a file of its name is, and is not opened.
"""

import datetime as dt
import functools
from pathlib import Path

from pipeline.core.settings import Config
from pipeline.operations.fetch import period
from pipeline.operations.fetch.download import download
from pipeline.operations.fetch.earthdata import Collection, Earthdata
from pipeline.operations.fetch.folder import InputFolder
from pipeline.operations.fetch.listing import FetchListing, MissingFile
from pipeline.sources.satellite import archive, sinusoidal, surface

NAMES = r"\.(hdf|he5)$"  # matches the names of the files that may be granules
MODIS_VERSION = "6.1"  # Earthdata's catalogue spells the same version "061" for MCD43C3
SNOW_VERSION = "61"  # and so for the snow products


def _terra_and_aqua(product: str, swath: bool, version: str = MODIS_VERSION) -> list[Collection]:
    """Return the two collections of a MODIS product, such as MOD06_L2 and MYD06_L2 for "06_L2"."""
    terra = Collection(f"MOD{product}", version, swath)
    aqua = Collection(f"MYD{product}", version, swath)
    return [terra, aqua]


# The atmosphere's daily (D3) and monthly (M3) global maps.
_LEVEL_3 = _terra_and_aqua("08_D3", swath=False) + _terra_and_aqua("08_M3", swath=False)
COLLECTIONS = {  # by the input's format
    "mod06": _terra_and_aqua("06_L2", swath=True),
    "mod03": _terra_and_aqua("03", swath=True),
    "mod04": _terra_and_aqua("04_L2", swath=True) + _LEVEL_3,
    "mod08": _LEVEL_3,
    "mcd43c3": [Collection("MCD43C3", "061")],
    "mcd43a3": [Collection("MCD43A3", "061")],
    "mod10a1": _terra_and_aqua("10A1", swath=False, version=SNOW_VERSION),
    "mod10a2": _terra_and_aqua("10A2", swath=False, version=SNOW_VERSION),
    "mod10c1": _terra_and_aqua("10C1", swath=False, version=SNOW_VERSION),
    "mcd18a1": [Collection("MCD18A1", "062")],
    "omto3e": [Collection("OMTO3e", "003")],
}


def list_missing(
    config: Config,
    file_format: str,
    folder: InputFolder,
    first: dt.date,
    last: dt.date,
) -> FetchListing:
    """Return the granules from `first` to `last` that are under none of the input's paths."""
    listing = FetchListing()
    earthdata = Earthdata(config.domain.grid.bounds)
    days = period.days_between(first, last)
    held_names = {path.name for path in folder.files(NAMES)}
    needed_tiles = sinusoidal.tiles_over(config.domain.grid.bounds)
    for collection in COLLECTIONS[file_format]:
        unread_names = []
        urls = earthdata.search(collection, days, listing)
        for name, url in urls.items():
            if name in held_names or _is_of_another_tile(name, needed_tiles):
                continue
            if not folder.is_read(name):
                unread_names.append(name)
                continue
            target = folder.path / name
            get = functools.partial(download, earthdata.session, url, target)
            listing.missing.append(MissingFile(target, collection.short_name, get))
        if unread_names:
            listing.notes.append(
                f"{len(unread_names)} file(s) of {collection.short_name}, such as "
                f"{unread_names[0]}, are not fetched, since {folder.key} does not match them."
            )
    return listing


def _is_of_another_tile(name: str, needed_tiles: set[str]) -> bool:
    """Say whether a file of albedo or snow lies beside the domain. A search by outline finds those too."""
    granule = archive.recognise(Path(name))
    if granule is None or granule.kind not in surface.KINDS or not granule.tile:
        return False
    return granule.tile not in needed_tiles
