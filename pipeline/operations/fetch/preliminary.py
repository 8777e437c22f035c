"""Finds the fetched files of preliminary ERA5 (ERA5T), and deletes each once final files hold all that it does."""

import datetime as dt
import re
from collections.abc import Collection, Iterable
from pathlib import Path

import numpy as np

from pipeline.core.base import storage
from pipeline.operations.fetch.folder import InputFolder
from pipeline.sources.gridded import container
from pipeline.sources.gridded.header import Field

SAME_DEGREES = 1e-3  # coordinates closer than this count as equal
# What follows the format in a preliminary file's name. A further file of a day also has a hash.
_NAME_AFTER_FORMAT = r"_(?P<day>\d{4}-\d\d-\d\d)_preliminary(_[0-9a-f]{8})?\.nc"


def stem(file_format: str, day: dt.date) -> str:
    """Return how the names of a day's preliminary files begin."""
    return f"{file_format}_{day}_preliminary"


def days_of_files(
    file_format: str,
    folder: InputFolder,
    fields: Iterable[Field],
) -> dict[Path, dt.date]:
    """Return the day of each of the fields' files that is preliminary.

    Such a file lies where fetching puts preliminary files, under a name that fetching gives.
    """
    pattern = re.compile(file_format + _NAME_AFTER_FORMAT)
    home = folder.path if storage.is_remote(folder.path) else folder.path.resolve()
    days = {}
    for field in fields:
        path = field.source.path
        name_parts = pattern.fullmatch(path.name)
        if name_parts and path.parent == home:
            days[path] = dt.date.fromisoformat(name_parts["day"])
    return days


def unreplaced(fields: Iterable[Field], final_fields: Collection[Field]) -> list[Field]:
    """Return those of `fields` that have a time or a cell which the final fields lack."""
    return [field for field in fields if not _is_replaced(field, final_fields)]


def remove_replaced(
    paths: Iterable[Path],
    fields: Collection[Field],
    final_fields: Collection[Field],
) -> list[Path]:
    """Delete each file of which the final fields hold every variable, time and cell.

    `fields` must include those of `paths`. Return the paths that are kept.
    """
    kept = []
    for path in paths:
        fields_of_file = [field for field in fields if field.source.path == path]
        known_variables = {field.name for field in fields_of_file}
        other_variables = _variables_in(path) - known_variables
        if other_variables or unreplaced(fields_of_file, final_fields):
            kept.append(path)
        else:
            storage.delete(path)
    return kept


def _is_replaced(field: Field, final_fields: Collection[Field]) -> bool:
    """Tell whether each time of a field is in a final field of its name that has all its cells."""
    remaining = field.stamps
    for final in final_fields:
        if (final.name, final.quantity) != (field.name, field.quantity):
            continue
        # A field of heights may have no times at all, and then only its cells matter.
        if remaining.size and not np.isin(remaining, final.stamps).any():
            continue
        if _contains(final.lat, field.lat) and _contains(final.lon, field.lon):
            remaining = np.setdiff1d(remaining, final.stamps)
            if not remaining.size:
                return True
    return False


def _contains(axis: np.ndarray, points: np.ndarray) -> bool:
    """Tell whether an axis has all the points, in degrees that may differ by whole turns."""
    differences = points.reshape(-1, 1) - axis.ravel()
    distances = np.abs((differences + 180) % 360 - 180)
    to_nearest = distances.min(axis=1)
    return bool((to_nearest < SAME_DEGREES).all())


def _variables_in(path: Path) -> set[str]:
    """Return the names of all the maps in a file, whether tprad knows them or not."""
    names: set[str] = set()
    for source in container.sources(path):
        with container.opened(source) as dataset:
            for name, variable in dataset.data_vars.items():
                if variable.ndim >= 2:
                    names.add(str(name))
    return names
