"""The operating system's lock on an output folder, which dies with the process that holds it."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

import filelock

from pipeline.core.base import storage
from pipeline.core.base.errors import InputError

FILE_NAME = ".lock"
FILE_MODE = 0o666  # before the umask, so that the users who share a folder can all open the file
NOT_THROUGH_A_LINK = getattr(os, "O_NOFOLLOW", 0)  # Windows lacks this flag


@contextlib.contextmanager
def held(folder: Path, if_taken: Exception) -> Iterator[bool]:
    """Make a folder and lock it for the `with` block, or raise `if_taken` if another process has the lock.

    Yield True, or False where the storage has no such locks. No marker file stands in for the lock there, because it
    would outlive a killed run.
    """
    if storage.is_remote(folder):
        yield False
        return
    descriptor = _open_lock_file(folder)
    with contextlib.ExitStack() as cleanup:
        cleanup.callback(os.close, descriptor)
        try:
            is_acquired = filelock.lock_descriptor(descriptor, blocking=False)
        except OSError:  # Lustre, NFS and FUSE each have their own code for a mount without locks.
            locked = False
        else:
            if not is_acquired:
                raise if_taken
            locked = True
            # Closing is not enough, since a forked child may share the descriptor.
            cleanup.callback(filelock.unlock_descriptor, descriptor)
        yield locked


def _open_lock_file(folder: Path) -> int:
    """Return a descriptor of the folder's lock file, making both if need be."""
    flags = os.O_RDWR | os.O_CREAT | NOT_THROUGH_A_LINK
    try:
        folder.mkdir(parents=True, exist_ok=True)
        return os.open(folder / FILE_NAME, flags, FILE_MODE)
    except OSError as error:
        raise InputError(f"{folder}: cannot write there ({error.strerror}). Choose another output.path.") from None
