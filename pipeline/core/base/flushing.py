"""Makes the operating system put files on the disk, so that they survive a power failure."""

import ctypes
import errno
import math
import os
import sys
from pathlib import Path

# The errors with which some network file systems decline to flush a folder, since they do so by themselves.
_REFUSALS = (errno.EINVAL, errno.ENOTSUP)

FILE_MODE = 0o666  # before the umask, as for any new file
LARGEST_CACHED_BYTES = 2**20
DISK_BLOCK_BYTES = 4096  # a write that passes the cache by must begin and end on a multiple of this, in memory too


def write_file(path: Path, content: bytes) -> None:
    """Write a file, and put its content on the disk. A large file goes there without passing the system's cache.

    A run writes far more than the memory holds, so the cache is of no use to it. And to fill the cache's pages takes
    several times the processor time of the writing itself, above all on a virtual machine.
    """
    is_large = len(content) > LARGEST_CACHED_BYTES
    if not (is_large and _write_past_the_cache(path, content)):
        path.write_bytes(content)
    flush_file(path)


def _write_past_the_cache(path: Path, content: bytes) -> bool:
    """Write a file directly to the disk, and say whether that worked. Some systems and file systems cannot."""
    if not hasattr(os, "O_DIRECT"):
        return False
    blocks = _in_whole_blocks(content)
    try:
        descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_TRUNC | os.O_DIRECT, FILE_MODE)
        with os.fdopen(descriptor, "wb", buffering=0) as stream:
            written = stream.write(blocks)
            stream.truncate(len(content))
    except OSError:  # If the fault is real, such as a full disk, the usual way of writing reports it.
        return False
    return written == len(blocks)


def _in_whole_blocks(content: bytes) -> memoryview:
    """Return a copy that begins on the edge of a block in memory, and is filled up with zeros to the next edge."""
    length = math.ceil(len(content) / DISK_BLOCK_BYTES) * DISK_BLOCK_BYTES
    room = bytearray(length + DISK_BLOCK_BYTES)
    address = ctypes.addressof(ctypes.c_char.from_buffer(room))
    start = -address % DISK_BLOCK_BYTES
    blocks = memoryview(room)[start : start + length]
    blocks[: len(content)] = content
    return blocks


def flush_file(path: Path) -> None:
    """Put a file's content on the disk."""
    with path.open("rb+") as stream:
        os.fsync(stream)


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
