"""The process that opens HDF files. A damaged file can crash or hang the C libraries, and then takes only this down.

`hdf` runs this file as a script, so it imports nothing of tprad, and sends only built-in types and arrays.

It reads pickled requests from standard input until that closes, and writes a pickled answer to each.

- A request is a tuple of a time limit in seconds and the arguments of `_read`. At the limit SIGALRM ends the process.
- An answer is what `_read` returns, a text that says what is wrong with the file, or an `ImportError` if the file's
  library is missing.
"""

import functools
import os
import pickle
import signal
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, TypedDict

import numpy as np

FILE = ""  # the name of a layer that has only the attributes of its HDF4 file
MAX_VALUES = 30_000_000  # the most values in one layer; a global 0.05 degree map has 26 million
HDF5_SIGNATURE = b"\x89HDF"
PICKLE_PROTOCOL = 5  # writes an array without a copy of it
STDIN = 0
STDOUT = 1
STDERR = 2
NO_PYHDF = (
    "Reading HDF4 needs pyhdf, which cannot be imported ({cause}). It has no wheel for Linux on ARM: install a C "
    "compiler and the HDF4 library (on Debian, gcc and libhdf4-dev), and then run: pip install pyhdf"
)

LayerNames = dict[str, tuple[str, ...]]
"""For each key by which a layer is asked for, the names that it may have in a file, the best first."""


class RawLayer(TypedDict):
    """One layer of an answer. `hdf.Layer` describes the members."""

    name: str
    stored: np.ndarray
    attrs: dict[str, object]
    shape: tuple[int, ...]
    first_row: int


class _Dataset(NamedTuple):
    """A layer of an open file."""

    values: Any  # the library's object, which reads the rows that a slice picks
    shape: tuple[int, ...]
    attrs: dict[str, object]


_Opener = Callable[[str], _Dataset | None]
"""Returns the layer of a name, or None if the file has none."""


@contextmanager
def _open_hdf4(path: str) -> Iterator[_Opener]:
    """Open an HDF4 file. After an error it is left open, since the process is then ended."""
    try:
        from pyhdf.SD import SD
    except ImportError as error:
        raise ImportError(NO_PYHDF.format(cause=error)) from None

    file = SD(path)
    yield functools.partial(_hdf4_dataset, file, file.datasets())
    file.end()


def _hdf4_dataset(file: Any, datasets: Mapping[str, object], name: str) -> _Dataset | None:
    """Return a layer of a pyhdf file, or for the name FILE its attributes without the long texts of metadata."""
    if name == FILE:
        attrs = {key: value for key, value in file.attributes().items() if "Metadata" not in key}
        return _Dataset(np.zeros(1), (1,), attrs)
    if name not in datasets:
        return None
    dataset = file.select(name)
    _, _, sizes, _, _ = dataset.info()  # a lone number for one dimension, else a list
    shape = tuple(np.atleast_1d(sizes).tolist())
    return _Dataset(dataset, shape, dataset.attributes())


@contextmanager
def _open_hdf5(path: str) -> Iterator[_Opener]:
    """Open an HDF5 file."""
    import h5py

    with h5py.File(path, "r", locking=False) as file:
        yield functools.partial(_hdf5_dataset, file)


def _hdf5_dataset(file: Any, name: str) -> _Dataset | None:
    """Return a layer of an h5py file."""
    if name not in file:
        return None
    dataset = file[name]
    return _Dataset(dataset, dataset.shape, dict(dataset.attrs))


def _read(path: str, names: LayerNames, band: tuple[float, float]) -> dict[str, RawLayer]:
    """Return, for each key, the layer with the first of its names that the file has. Other keys are left out.

    `band` picks rows, as fractions of all of them.
    """
    with Path(path).open("rb") as stream:
        if stream.read(len(HDF5_SIGNATURE)) == HDF5_SIGNATURE:
            file = _open_hdf5(path)
        elif path.isascii():
            file = _open_hdf4(path)
        else:  # HDF4 takes only short ASCII paths
            file = _open_hdf4(f"/dev/fd/{stream.fileno()}")

        layers = {}
        with file as open_dataset:
            for key, choices in names.items():
                layer = _read_first(open_dataset, choices, band)
                if layer is not None:
                    layers[key] = layer
    return layers


def _read_first(open_dataset: _Opener, choices: tuple[str, ...], band: tuple[float, float]) -> RawLayer | None:
    """Return the layer with the first of some names that the file has, or None."""
    for name in choices:
        dataset = open_dataset(name)
        if dataset is not None:
            return _read_band(name, dataset, band)
    return None


def _read_band(name: str, dataset: _Dataset, band: tuple[float, float]) -> RawLayer:
    """Read the rows that a band touches. Raises ValueError for a layer that is empty or too large to be sound."""
    size = np.prod(dataset.shape, dtype=float)
    if not 0 < size <= MAX_VALUES:
        raise ValueError(f"'{name}' has the size {dataset.shape}; the limit is {MAX_VALUES:,} values")
    band_start, band_stop = band
    rows = dataset.shape[0]
    first_row = int(band_start * rows)
    stop_row = int(np.ceil(band_stop * rows))
    _, _, name_without_groups = name.rpartition("/")
    return RawLayer(
        name=name_without_groups,
        stored=np.asarray(dataset.values[first_row:stop_row]),
        attrs=dataset.attrs,
        shape=dataset.shape,
        first_row=first_row,
    )


def _answer(path: str, names: LayerNames, band: tuple[float, float]) -> dict[str, RawLayer] | str | ImportError:
    """Return the layers of a file, or why they cannot be read."""
    try:
        return _read(path, names, band)
    except ImportError as error:  # The file is not at fault, so it must never be skipped as damaged.
        return ImportError(str(error))
    except Exception as error:  # The libraries raise all kinds.
        return str(error) or type(error).__name__


def main() -> None:
    """Answer requests until standard input closes."""
    requests = os.fdopen(STDIN, "rb")
    answers = os.fdopen(os.dup(STDOUT), "wb")
    os.dup2(STDERR, STDOUT)  # so that nothing that a library prints gets among the answers
    while requests.peek(1):
        time_limit, path, names, band = pickle.load(requests)
        signal.alarm(time_limit)
        answer = _answer(path, names, band)
        signal.alarm(0)
        pickle.dump(answer, answers, protocol=PICKLE_PROTOCOL)
        answers.flush()


if __name__ == "__main__":
    main()
