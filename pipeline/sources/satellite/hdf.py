"""Layers of HDF4 and HDF5 files, read through a helper process and decoded by the files' own attributes."""

import atexit
import contextlib
import os
import pickle
import signal
import subprocess
import sys
import threading
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pipeline.core.base import storage
from pipeline.core.base.errors import InputError

FILE = ""  # the name of a layer that has only the attributes of its HDF4 file
TIME_LIMIT = 300  # seconds for one file
REMEDY = 'Download it again, or set inputs.damaged = "skip" to go on without it, flagged.'


class DamagedError(InputError):
    """A satellite file that cannot be used. The run may be told to go on without it."""

    def __init__(self, path: Path, cause: str) -> None:
        super().__init__(path, cause)
        self.fault = f"{path}: {cause}"

    def __str__(self) -> str:
        return f"{self.fault}. {REMEDY}"


@dataclass(frozen=True)
class Layer:
    path: Path
    name: str
    stored: np.ndarray
    attrs: dict[str, Any]
    shape: tuple[int, ...]  # in the file
    first_row: int  # of `stored`, in the file

    def _attr(self, *names: str) -> np.ndarray | None:
        try:
            return next((np.ravel(self.attrs[name]).astype(float) for name in names if name in self.attrs), None)
        except ValueError:
            raise DamagedError(self.path, f"the {names[0]} of '{self.name}' is not a number") from None

    def values(self, low: float, high: float, scale: float | None = None) -> np.ndarray:
        """By MODIS's rule, scale * (stored - offset), which is not CF's. Fill and values out of range are NaN.

        `low` and `high` bound what is physically possible. `scale` stands in where the file states none.
        """
        stored, invalid = self.stored, np.zeros(self.stored.shape, bool)
        for name in ("_FillValue", "MissingValue"):
            if (fill := self._attr(name)) is not None:
                invalid |= stored == fill.astype(stored.dtype)[0]
        valid = self._attr("valid_range", "ValidRange")
        if valid is not None and valid[0] < valid[-1]:  # byte masks declare 0 to -1
            invalid |= (stored < valid[0]) | (stored > valid[-1])
        stated, offset = self._attr("scale_factor", "ScaleFactor"), self._attr("add_offset", "Offset")
        if stated is None and scale is None and stored.dtype.kind != "f":
            raise DamagedError(self.path, f"'{self.name}' has no scale_factor")
        values = stored.astype(float if stored.dtype == np.float64 else np.float32)
        values -= 0 if offset is None else offset[0]
        values *= (scale or 1) if stated is None else stated[0]
        invalid |= np.isnan(values)
        impossible = ((values < low) | (values > high)) & ~invalid
        if impossible.sum() > 0.5 * np.count_nonzero(~invalid):
            raise DamagedError(self.path, f"most of '{self.name}' is outside the possible {low:g} to {high:g}")
        values[invalid | impossible] = np.nan
        return values


class Layers(dict[str, Layer]):
    """Asking for a layer that the file lacks is an error that names both."""

    def __init__(self, path: Path, names: dict[str, tuple[str, ...]], found: dict[str, tuple[Any, ...]]) -> None:
        super().__init__({key: Layer(path, *parts) for key, parts in found.items()})
        self.path, self._names = path, names

    def __missing__(self, key: str) -> Layer:
        raise DamagedError(self.path, "it has no variable " + " or ".join(f"'{name}'" for name in self._names[key]))

    def alike(self, *keys: str) -> tuple[int, ...]:
        """The shape that these layers share, as far as the file has them. The first must be there."""
        first = self[keys[0]]
        for layer in (self[key] for key in keys if key in self):
            if layer.shape != first.shape or len(layer.shape) != 2:
                raise DamagedError(self.path, f"'{layer.name}' has the shape {layer.shape}, which does not fit")
        return first.shape


_lock = threading.Lock()
_helpers: dict[int, subprocess.Popen[bytes]] = {}  # by owner, since a forked process must start its own


def read(path: Path, names: dict[str, tuple[str, ...]], band: tuple[float, float] = (0, 1)) -> Layers:
    """For each key, the first of its names that the file has. `band` picks rows, as fractions of all."""
    copy = storage.local(path)
    with _lock:
        if os.getpid() not in _helpers or _helpers[os.getpid()].poll() is not None:
            _helpers[os.getpid()] = subprocess.Popen(
                [sys.executable, "-P", str(Path(__file__).with_name("helper.py"))],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
            )
        helper: Any = _helpers[os.getpid()]
        answer = None
        try:
            pickle.dump((TIME_LIMIT, str(copy), names, band), helper.stdin)
            helper.stdin.flush()
            answer = pickle.load(helper.stdout)
        except (EOFError, BrokenPipeError, pickle.UnpicklingError):
            hung = helper.wait() == -signal.SIGALRM
            answer = f"the HDF library hung for {TIME_LIMIT} s" if hung else "the HDF library crashed on it"
        finally:
            if not isinstance(answer, dict):  # the library's state is not to be trusted after a failure
                _stop()
    if isinstance(answer, ImportError):
        raise InputError(f"{path}: {answer}")
    if isinstance(answer, str):
        raise DamagedError(path, f"cannot read it; it is truncated, corrupt or not HDF ({answer})")
    return Layers(path, names, answer)


@atexit.register
def _stop() -> None:
    if helper := _helpers.pop(os.getpid(), None):
        with contextlib.suppress(BrokenPipeError), helper:
            helper.kill()
