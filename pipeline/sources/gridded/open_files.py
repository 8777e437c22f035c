"""Keeps small files open while a unit reads one variable after another from them.

Opening a daily netCDF file costs more than reading a variable. A large file is not kept, since its opening matters
little, and the netCDF library would hold on to the chunks of each variable that was read.
"""

import contextlib
import contextvars
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from pathlib import Path

import xarray as xr

from pipeline.core.base import storage

MOST_FILES = 16
LARGEST_FILE_BYTES = 16_000_000

Opener = Callable[[Path], AbstractContextManager[xr.Dataset]]


class _OpenFiles(contextlib.ExitStack):
    """Datasets by their paths. They are closed when the `with` block ends."""

    def __init__(self) -> None:
        super().__init__()
        self.datasets: dict[Path, xr.Dataset] = {}

    def has_room_for(self, path: Path) -> bool:
        if len(self.datasets) >= MOST_FILES or storage.is_remote(path):
            return False
        return path.is_file() and path.stat().st_size <= LARGEST_FILE_BYTES


_KEPT: contextvars.ContextVar[_OpenFiles | None] = contextvars.ContextVar("open files", default=None)


@contextlib.contextmanager
def kept() -> Iterator[None]:
    """Within the `with` block, let `opened` keep the files that this thread opens."""
    with _OpenFiles() as files:
        token = _KEPT.set(files)
        try:
            yield
        finally:
            _KEPT.reset(token)


def opened(path: Path, opener: Opener) -> AbstractContextManager[xr.Dataset]:
    """Return a context for a file's dataset: one that is kept, or else a new one from `opener`."""
    files = _KEPT.get()
    if files is None:
        return opener(path)
    if path not in files.datasets:
        if not files.has_room_for(path):
            return opener(path)
        files.datasets[path] = files.enter_context(opener(path))
    return contextlib.nullcontext(files.datasets[path])
