"""`release.json`: the netCDF files of a release, and for each finished one what it was made from.

A file is listed before it is begun, so the record knows every file that tprad may replace or remove.
"""

import json
import re
from pathlib import Path
from typing import NamedTuple

from pipeline.core.base import storage
from pipeline.core.base.errors import InputError
from pipeline.operations.release.quality import Counts

FORMAT_VERSION = 1
FILE_NAME = "release.json"

_NAME_OF_A_FILE = re.compile(r"(?P<product>\w+)/(?P=product)_[\w-]+\.nc")


class FileEntry(NamedTuple):
    """A finished file."""

    fingerprint: str
    sha256: str
    bytes: int
    counts: Counts


Entries = dict[str, FileEntry | None]
"""By each file's path within the release. A file that is not finished has None."""


def read(folder: Path) -> Entries:
    """Return what a folder's record lists, which is nothing if it has none. Raise InputError if it is unreadable."""
    path = folder / FILE_NAME
    try:
        content = json.loads(path.read_bytes())
        if content["format_version"] > FORMAT_VERSION:
            raise InputError(f"{path} has a later format version than this tprad knows. Upgrade tprad.")
        entries = {name: FileEntry(**entry) if entry else None for name, entry in content["files"].items()}
    except FileNotFoundError:
        return {}
    except (ValueError, KeyError, TypeError, AttributeError):
        raise _damaged(path) from None
    if not entries or not all(_NAME_OF_A_FILE.fullmatch(name) for name in entries):
        raise _damaged(path)
    return entries


def write(folder: Path, entries: Entries) -> None:
    """Replace a folder's record in one step."""
    files = {name: entry._asdict() if entry else None for name, entry in entries.items()}
    text = json.dumps({"format_version": FORMAT_VERSION, "files": files})
    storage.write(folder / FILE_NAME, text.encode(), durable=True)


def _damaged(path: Path) -> InputError:
    return InputError(f"{path} is damaged, or is not tprad's. Release into an empty folder.")
