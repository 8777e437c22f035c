"""Finds the files of a gridded input, and settles which GRIB files in its folders belong to it."""

import re
from pathlib import Path

from pipeline.core.provenance.ledger import Ledger
from pipeline.core.settings import Config
from pipeline.core.settings.inputs import GriddedInput
from pipeline.sources import find
from pipeline.sources.gridded import container
from pipeline.sources.gridded.grib import library, messages

_NO_SUFFIX = r"^[^.]+$"  # ECMWF's archive gives files such names
_MAY_BE_GRIB = re.compile(f"{container.GRIB_NAME_PATTERN}|{_NO_SUFFIX}", re.IGNORECASE)
_NETCDF = re.compile(container.NETCDF_NAME_PATTERN, re.IGNORECASE)


def files(config: Config, source: GriddedInput, ledger: Ledger | None) -> list[Path]:
    """Return an input's files on disk, sorted. Once the ledger knows the input, an empty path is only a warning.

    Folders often hold GRIB beside the netCDF that was made of it. So a folder's GRIB files are left out, with
    a warning, from a version that began without GRIB, and beside other files if ecCodes is not installed.
    """
    key = source.setting("path")
    entries = ledger.entries(source.key) if ledger is not None else []
    warnings = ledger.warnings if ledger is not None and entries else None
    paths = find.find(config, key, source.table.path, f"{container.FILE_NAME_PATTERN}|{_NO_SUFFIX}", warnings)
    if not any(_may_be_grib(path.name) for path in paths):
        return paths

    named_or_netcdf = find.find(config, key, source.table.path, container.NETCDF_NAME_PATTERN, warnings=[])
    others = set(paths) - set(named_or_netcdf)
    grib_in_folders = sorted((path for path in others if _is_grib(path)), key=str)
    if not grib_in_folders:
        # If nothing is left, the search is repeated for its error or warning.
        return named_or_netcdf or find.find(config, key, source.table.path, container.NETCDF_NAME_PATTERN, warnings)

    began_without_grib = entries and not any(_may_be_grib(Path(entry.name).name) for entry in entries)
    if began_without_grib:
        reason = f'this version began without GRIB. To add such files, name them in {key}, as in "folder/*.grib".'
    elif named_or_netcdf and not library.is_installed():
        reason = library.HOW_TO_INSTALL
    else:
        return sorted(named_or_netcdf + grib_in_folders, key=str)
    if ledger is not None:
        ledger.warnings.append(f"{find.name_some(grib_in_folders)} is left out: {reason}")
    return named_or_netcdf


def _may_be_grib(name: str) -> bool:
    return not _NETCDF.search(name) and bool(_MAY_BE_GRIB.search(name))


def _is_grib(path: Path) -> bool:
    """Say whether a file is GRIB by its suffix, or else by its first bytes."""
    if "." in path.name:
        return True
    try:
        if not path.is_file():  # Opening a pipe would wait for ever.
            return False
        with path.open("rb") as stream:
            return stream.read(len(messages.START)) == messages.START
    except OSError:
        return False
