"""Reads layers of HDF4 and HDF5 files through a helper process, and decodes them by the files' own attributes.

A "band" here is a range of rows, and not a spectral band.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from kernels.numerics.arrays import BoolArray, Float64Array, FloatArray
from pipeline.core.base import storage
from pipeline.core.base.errors import InputError
from pipeline.sources.helper_process import HelperProcess
from pipeline.sources.satellite.helper import LayerNames, RawLayer

TIME_LIMIT = 300  # seconds for one file
# If more than this share of a layer's valid values is impossible, the layer is wrong, and not some of its pixels.
MAX_IMPOSSIBLE_SHARE = 0.5
REMEDY = 'Download it again, or set inputs.damaged = "skip" to go on without it, flagged.'
HELPER_SCRIPT = Path(__file__).with_name("helper.py")


class DamagedError(InputError):
    """A satellite file that cannot be used. The run may be told to go on without it.

    fault : the path and the cause, without the remedy. Completion records and the ledger store this text.
    """

    def __init__(self, path: Path, cause: str) -> None:
        super().__init__(path, cause)  # both, so that the error can be unpickled
        self.path = path
        self.fault = f"{path}: {cause}"

    def __str__(self) -> str:
        return f"{self.fault}. {REMEDY}"


@dataclass(frozen=True)
class Layer:
    """One variable of a file, or a band of its rows."""

    path: Path
    name: str  # its name in the file, without its HDF5 groups
    stored: np.ndarray  # its values as the file has them, not decoded
    attrs: dict[str, object]
    shape: tuple[int, ...]  # the shape of the whole variable
    first_row: int  # the row of the whole variable at which `stored` begins

    def values(self, low: float, high: float, scale: float | None = None) -> FloatArray:
        """Return the decoded values, with NaN for fill and for values out of range.

        They follow MODIS's rule, scale * (stored - offset), and not CF's scale * stored + offset.
        They are float32, unless the file stores float64.

        low, high : the least and the most that are physically possible
        scale : the scale to use if the file states none

        Raises DamagedError if an attribute is not a number, if integers have no scale, or if most of the values
        are impossible.
        """
        is_invalid = self._marked_invalid()
        values = self._decoded(scale)
        is_invalid |= np.isnan(values)

        is_valid = ~is_invalid
        is_impossible = ((values < low) | (values > high)) & is_valid
        if np.count_nonzero(is_impossible) > MAX_IMPOSSIBLE_SHARE * np.count_nonzero(is_valid):
            raise DamagedError(self.path, f"most of '{self.name}' is outside the possible {low:g} to {high:g}")
        values[is_invalid | is_impossible] = np.nan
        return values

    def _marked_invalid(self) -> BoolArray:
        """Return where the stored values are fill, or outside the range that the file declares."""
        stored = self.stored
        is_invalid = np.zeros(stored.shape, bool)
        for name in ("_FillValue", "MissingValue"):
            fill = self._numbers(name)
            if fill is not None:
                is_invalid |= stored == fill.astype(stored.dtype)[0]

        valid_range = self._numbers("valid_range", "ValidRange")
        if valid_range is not None:
            lowest = valid_range[0]
            highest = valid_range[-1]
            if lowest < highest:  # byte masks declare 0 to -1
                is_invalid |= (stored < lowest) | (stored > highest)
        return is_invalid

    def _decoded(self, default_scale: float | None) -> FloatArray:
        """Return scale * (stored - offset), as a new array."""
        stated_scale = self._numbers("scale_factor", "ScaleFactor")
        offset = self._numbers("add_offset", "Offset")
        holds_floats = self.stored.dtype.kind == "f"
        if stated_scale is None and default_scale is None and not holds_floats:
            raise DamagedError(self.path, f"'{self.name}' has no scale_factor")

        dtype = np.float64 if self.stored.dtype == np.float64 else np.float32
        values: FloatArray = self.stored.astype(dtype)
        if offset is not None:
            values -= offset[0]
        if stated_scale is not None:
            values *= stated_scale[0]
        elif default_scale:
            values *= default_scale
        return values

    def _numbers(self, *names: str) -> Float64Array | None:
        """Return the numbers of the attribute with the first of these names that the layer has, or None."""
        for name in names:
            if name not in self.attrs:
                continue
            try:
                return np.asarray(self.attrs[name]).ravel().astype(float)
            except ValueError:
                raise DamagedError(self.path, f"the {names[0]} of '{self.name}' is not a number") from None
        return None


class Layers(dict[str, Layer]):
    """The layers of one file, by key. Asking for one that the file lacks raises a DamagedError that names both."""

    def __init__(self, path: Path, names: LayerNames, raw_layers: dict[str, RawLayer]) -> None:
        super().__init__({key: Layer(path, **raw) for key, raw in raw_layers.items()})
        self.path = path
        self._names = names

    def __missing__(self, key: str) -> Layer:
        choices = " or ".join(f"'{name}'" for name in self._names[key])
        raise DamagedError(self.path, f"it has no variable {choices}")

    def common_shape(self, *keys: str) -> tuple[int, ...]:
        """Return the rows and columns that these layers share. The first must be there; the others may be absent.

        Raises DamagedError if one has another shape, or is not two-dimensional.
        """
        shape = self[keys[0]].shape
        layers = [self[key] for key in keys if key in self]
        for layer in layers:
            if layer.shape != shape or len(layer.shape) != 2:
                raise DamagedError(self.path, f"'{layer.name}' has the shape {layer.shape}, which does not fit")
        return shape


_helper = HelperProcess(HELPER_SCRIPT, "the HDF library")


def read(path: Path, names: LayerNames, band: tuple[float, float] = (0, 1)) -> Layers:
    """Return, for each key of `names`, the layer with the first of its names that the file has.

    `band` picks the rows to read, from and to a fraction of all of them.

    Raises DamagedError if the file cannot be read, and a plain InputError if the library for it is not installed.
    """
    local_path = storage.local(path)
    answer = _helper.ask(TIME_LIMIT, str(local_path), names, band)
    if isinstance(answer, ImportError):
        raise InputError(f"{path}: {answer}")
    if isinstance(answer, str):
        raise DamagedError(path, f"cannot read it; it is truncated, corrupt or not HDF ({answer})")
    return Layers(path, names, answer)
