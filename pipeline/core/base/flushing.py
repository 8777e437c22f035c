"""Makes the operating system put files on the disk, so that they survive a power failure."""

import contextlib
import errno
import os
import sys
from pathlib import Path

# The errors with which some network file systems decline to flush a folder, since they do so by themselves.
_REFUSALS = (errno.EINVAL, errno.ENOTSUP)

LARGEST_CACHED_BYTES = 2**20


def flush_file(path: Path) -> None:
    """Put a file's content on the disk, and let the system drop a large file from its cache.

    A run writes far more than the memory holds. If the next shard can take over the pages of this one, the system need
    not find fresh ones, which on a virtual machine makes writing several times as costly.
    """
    with path.open("rb+") as stream:
        os.fsync(stream)
        is_large = os.fstat(stream.fileno()).st_size > LARGEST_CACHED_BYTES
        if is_large and hasattr(os, "posix_fadvise"):
            with contextlib.suppress(OSError):  # it is only advice, which a file system may decline
                os.posix_fadvise(stream.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def flush_names(folder: Path) -> None:
    """Put a folder's list of names on the disk. Windows has no way to ask for that."""
    if sys.platform == "win32":
        return
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in _REFUSALS:
            raise
    finally:
        os.close(descriptor)


def flush_members(folder: Path) -> None:
    """Put every file and folder below a folder on the disk."""
    for path in folder.rglob("*"):
        if path.is_dir():
            flush_names(path)
        else:
            flush_file(path)
