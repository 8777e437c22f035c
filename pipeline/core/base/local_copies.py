"""Keeps temporary copies of remote files on the disk, for libraries that read only from there."""

import tempfile
import threading
from collections import OrderedDict
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

CACHE_BYTES = 4_000_000_000  # the room for all the copies of one process


class RemoteContent(NamedTuple):
    """One content of a remote file. A file that has changed is copied again."""

    url: str
    size: int  # bytes
    etag: str  # S3's tag for the content, which changes when the file does


_folders: OrderedDict[RemoteContent, tempfile.TemporaryDirectory[str]] = OrderedDict()  # the last used is last
_lock = threading.Lock()


def copy_of(content: RemoteContent, file_name: str, download: Callable[[str], object]) -> Path:
    """Return the path of a copy called `file_name`. If there is none yet, `download` is told where to put it."""
    with _lock:
        if content not in _folders:
            _make_room(content.size)
            folder = tempfile.TemporaryDirectory(prefix="tprad-")
            download(str(Path(folder.name, file_name)))
            _folders[content] = folder
        _folders.move_to_end(content)
        return Path(_folders[content].name, file_name)


def _make_room(size: int) -> None:
    """Delete the copies that were used longest ago, until `size` more bytes fit or none is left."""
    needed = size + sum(content.size for content in _folders)
    while _folders and needed > CACHE_BYTES:
        oldest, folder = _folders.popitem(last=False)
        folder.cleanup()
        needed -= oldest.size
