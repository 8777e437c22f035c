"""Reads and writes the shards of a Zarr 3 array as whole files.

Zarr's own writer gives no checksum, reads a partly filled shard before it replaces it, and spends longer on its event
loop than on compression. The format is the standard one: `chunk_codecs` inside, and the index with its CRC at the end.
The index holds the offset and the length of each chunk [bytes].
"""

import functools
import itertools
import math
import os
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple, Protocol

import google_crc32c
import numpy as np
from numcodecs import blosc
from numpy.typing import NDArray
from zarr.codecs import BloscCodec, Crc32cCodec

from pipeline.core.base import storage
from pipeline.core.base.errors import RunError
from pipeline.core.base.grid import Window
from pipeline.core.base.json_files import JsonTable, parse_json

Position = tuple[int, ...]
"""The number of a shard, or of a chunk, along each axis."""

ByteReader = Callable[[int, int], bytes]
"""Gives some bytes of a file by their offset and their number. A negative offset counts from the end."""

ABSENT = 2**64 - 1  # what the index holds for a chunk beyond the array's edge
CRC_BYTES = 4
INDEX_DTYPE = "<u8"
INDEX_BYTES_PER_CHUNK = 16
SAMPLE_STEP = 1021  # values so far apart tell most chunks from one that holds a single value
ARRAYS_OF_FLAGS = ("quality", "status", "overpass_correction", "shortwave_source")

_SHUFFLES = {"noshuffle": blosc.NOSHUFFLE, "shuffle": blosc.SHUFFLE, "bitshuffle": blosc.BITSHUFFLE}

blosc.use_threads = False  # units already run in parallel


def chunk_codecs(name: str) -> tuple[BloscCodec, Crc32cCodec]:
    """Return the codecs for the chunks of the array of that name.

    LZ4 is three times as quick as zstd here, for 10% more space. Its lowest level saves another tenth of the
    time, for 1% more. Flags come in runs, and so are not shuffled.
    """
    if name in ARRAYS_OF_FLAGS:
        compressor = BloscCodec(cname="lz4", clevel=5, shuffle="noshuffle")
    else:
        compressor = BloscCodec(cname="lz4", clevel=1, shuffle="bitshuffle")
    return compressor, Crc32cCodec()


class ShardValues(Protocol):
    """The values of a shard: an array, or an object that makes each chunk only when it is asked for."""

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of all the values."""

    def __getitem__(self, region: tuple[slice, ...], /) -> np.ndarray:
        """Return the values of a region, which has a slice for each axis and may reach beyond the last value."""


class _Compression(NamedTuple):
    """Blosc's settings, in the order in which it takes them."""

    compressor: bytes
    level: int
    shuffle: int


class _Overlap(NamedTuple):
    """What a selection shares with one chunk, along one axis."""

    chunk_number: int  # within the shard
    in_selection: slice
    in_chunk: slice


class ShardedArray:
    """A sharded array whose metadata have been written. `shard` and `chunk` are the shapes of its parts."""

    def __init__(self, path: Path) -> None:
        """Read the metadata in the array's folder, and raise FileNotFoundError if there are none."""
        metadata = _metadata_in(path)
        if not metadata:
            raise FileNotFoundError(f"{path} is not there")
        self.path = path
        self.shape: list[int] = metadata["shape"]
        self.dims: list[str] = metadata["dimension_names"]
        self.dtype = np.dtype(metadata["data_type"])
        self.fill = float(metadata["fill_value"])
        self.shard: list[int] = metadata["chunk_grid"]["configuration"]["chunk_shape"]

        sharding = metadata["codecs"][0]["configuration"]
        self.chunk: list[int] = sharding["chunk_shape"]
        sizes = zip(self.shard, self.chunk, strict=True)
        self._chunks_per_shard = [shard_size // chunk_size for shard_size, chunk_size in sizes]

        compression = sharding["codecs"][1]["configuration"]
        shuffle = _SHUFFLES[compression["shuffle"]]
        self._compression = _Compression(compression["cname"].encode(), compression["clevel"], shuffle)

    @staticmethod
    def key(position: Position) -> str:
        """Return the path of a shard within the array's folder, such as "c/12/0/3"."""
        return "/".join(["c", *map(str, position)])

    def position(self, region: dict[str, slice]) -> Position:
        """Return the position of the one shard that a region fills. A dimension that it lacks is taken whole.

        Raise ValueError for any other region, which would share a shard with another writer.
        """
        position = []
        for dim, size, shard_size in zip(self.dims, self.shape, self.shard, strict=True):
            part = region.get(dim, slice(0, size))
            number, remainder = divmod(part.start, shard_size)
            shard_stop = min(part.start + shard_size, size)
            if remainder or part.stop != shard_stop:
                raise ValueError(f"the region {region} is not one whole shard {self.shard} of {self.path}")
            position.append(number)
        return tuple(position)

    def tile_name(self, position: Position) -> str:
        """Return the name of the tile that a shard covers. Rows and columns are the last two axes.

        Points count as the columns of one row.
        """
        top = 0 if self.dims[-1] == "point" else position[-2] * self.shard[-2]
        left = position[-1] * self.shard[-1]
        return Window(top, left, top, left).name

    def encode(self, values: ShardValues) -> bytes:
        """Return the content of a shard's file from its values, which may stop at the array's edge."""
        index = np.full((*self._chunks_per_shard, 2), ABSENT, INDEX_DTYPE)
        buffer = np.empty(self.chunk, self.dtype)
        filled = [range(size) for size in values.shape]
        pieces = []
        offset = 0
        for chunk_position in itertools.product(*touched(filled, self.chunk)):
            chunk_values = values[_region_of(chunk_position, self.chunk)]
            compressed = self._compress(chunk_values, buffer)
            pieces += [compressed, _crc(compressed)]
            length = len(compressed) + CRC_BYTES
            index[chunk_position] = offset, length
            offset += length

        index_bytes = index.tobytes()
        pieces += [index_bytes, _crc(index_bytes)]
        return b"".join(pieces)

    def _compress(self, values: np.ndarray, buffer: np.ndarray) -> bytes:
        """Return a compressed chunk, padded with the fill value. One `buffer` serves all the chunks of a shard."""
        if values.shape != buffer.shape:
            buffer[...] = self.fill
        corner = tuple(map(slice, values.shape))
        buffer[corner] = values
        if _holds_one_value(buffer):
            return _compressed_constant(buffer.flat[:1].tobytes(), self.dtype, buffer.size, self._compression)
        return blosc.compress(buffer, *self._compression)

    def read(self, *region: slice, unwritten: Collection[str] = ()) -> np.ndarray:
        """Return the values of a region, whose slices have no step and select along the last axes.

        A shard that is damaged or absent raises RunError, but an absent one that `unwritten` names reads as the fill
        value. It may name a tile, such as "r0c384" outside a mask, or an array and a block's number, as in "dsr/12".
        """
        leading_axes = len(self.shape) - len(region)
        parts = [slice(None)] * leading_axes + list(region)
        selection = [range(size)[part] for size, part in zip(self.shape, parts, strict=True)]
        shape = [len(indices) for indices in selection]
        values = np.empty(shape, self.dtype)

        for position in itertools.product(*touched(selection, self.shard)):
            path = self.path / self.key(position)
            overlaps = list(map(_overlaps, selection, position, self.shard, self.chunk))
            try:
                with _opened(path) as read_bytes:
                    self._copy_from_shard(read_bytes, overlaps, values)
            except FileNotFoundError:
                block_name = f"{self.path.name}/{position[0]}"
                if self.tile_name(position) in unwritten or block_name in unwritten:
                    of_shard = [slice(axis[0].in_selection.start, axis[-1].in_selection.stop) for axis in overlaps]
                    values[tuple(of_shard)] = self.fill
                    continue
                raise RunError(f"{path} is gone. Run again, and it will be computed anew.") from None
            except (ValueError, RuntimeError) as error:
                raise RunError(f"{path} is damaged ({error}). Run `tprad verify`, and then run again.") from None
        return values

    def _copy_from_shard(self, read_bytes: ByteReader, overlaps: list[list[_Overlap]], target: np.ndarray) -> None:
        """Copy what one shard holds of a selection into `target`, given their overlaps along each axis."""
        index = self._read_index(read_bytes)
        buffer = np.empty(self.chunk, self.dtype)
        content_in_buffer = None
        for of_chunk in itertools.product(*overlaps):
            chunk_position, in_target, in_chunk = zip(*of_chunk, strict=True)
            offset, length = index[chunk_position].tolist()
            if offset == ABSENT:
                target[in_target] = self.fill
                continue
            content = read_bytes(offset, length)
            if content != content_in_buffer:  # chunks of a single value come in runs
                blosc.decompress(_without_crc(content), buffer)
                content_in_buffer = content
            target[in_target] = buffer[in_chunk]

    def _read_index(self, read_bytes: ByteReader) -> NDArray[np.uint64]:
        """Return a shard's index, whose last axis is the offset and the length of a chunk."""
        length = INDEX_BYTES_PER_CHUNK * math.prod(self._chunks_per_shard) + CRC_BYTES
        content = _without_crc(read_bytes(-length, length))
        return np.frombuffer(content, INDEX_DTYPE).reshape(*self._chunks_per_shard, 2)


def _metadata_in(folder: Path) -> JsonTable:
    """Return an array's metadata, which are empty if they are absent or damaged. The caller must not alter them."""
    try:
        content = (folder / "zarr.json").read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        return {}
    return _parsed(content)


@functools.lru_cache(maxsize=128)
def _parsed(content: bytes) -> JsonTable:
    """Every unit meets the same metadata. They are remembered by their content, and so cannot be out of date."""
    return parse_json(content)


def _overlaps(indices: range, shard_number: int, shard_size: int, chunk_size: int) -> list[_Overlap]:
    """Return what some indices share with each chunk of one shard that they reach into, along one axis."""
    shard_start = shard_number * shard_size
    first = max(indices.start - shard_start, 0)
    after_last = min(indices.stop - shard_start, shard_size)
    overlaps = []
    for chunk_number in range(first // chunk_size, math.ceil(after_last / chunk_size)):
        chunk_start = shard_start + chunk_number * chunk_size
        start = max(indices.start, chunk_start)
        stop = min(indices.stop, chunk_start + chunk_size)
        in_selection = slice(start - indices.start, stop - indices.start)
        in_chunk = slice(start - chunk_start, stop - chunk_start)
        overlaps.append(_Overlap(chunk_number, in_selection, in_chunk))
    return overlaps


def _holds_one_value(chunk: np.ndarray) -> bool:
    """Say whether all the values of a contiguous array have the same bits."""
    bits = chunk.ravel().view(f"u{chunk.itemsize}")
    first = bits[0]
    if bits[-1] != first or (bits[::SAMPLE_STEP] != first).any():
        return False
    return bool((bits == first).all())


@functools.lru_cache(maxsize=64)
def _compressed_constant(value: bytes, dtype: np.dtype, count: int, compression: _Compression) -> bytes:
    """Return a compressed chunk that holds one value throughout, as those outside a swath or a mask do."""
    return blosc.compress(np.frombuffer(value * count, dtype), *compression)


def touched(selection: list[range], sizes: list[int]) -> list[range]:
    """Return, along each axis, the numbers of the parts of a size that a range of ascending indices reaches into."""
    numbers = []
    for indices, size in zip(selection, sizes, strict=True):
        first = indices.start // size
        after_last = math.ceil(indices.stop / size) if indices else 0
        numbers.append(range(first, after_last))
    return numbers


def _region_of(position: Position, sizes: Sequence[int]) -> tuple[slice, ...]:
    """Return the cells of one part, among parts of the shape `sizes`."""
    region = []
    for number, size in zip(position, sizes, strict=True):
        start = number * size
        region.append(slice(start, start + size))
    return tuple(region)


def _crc(content: bytes) -> bytes:
    return google_crc32c.value(content).to_bytes(CRC_BYTES, "little")


def _without_crc(content: bytes) -> bytes:
    """Return the bytes before a final checksum, and raise ValueError if it is wrong."""
    payload = content[:-CRC_BYTES]
    if _crc(payload) != content[-CRC_BYTES:]:
        raise ValueError("its checksum is wrong")
    return payload


@contextmanager
def _opened(path: Path) -> Iterator[ByteReader]:
    """Yield a reader of parts of a file. On S3, an absent file is noticed only when it is read."""
    if storage.is_remote(path):
        remote, name = storage.filesystem(path)

        def read_remote(offset: int, length: int) -> bytes:
            end = None if offset < 0 else offset + length
            return remote.cat_file(name, start=offset, end=end)

        yield read_remote
        return

    with path.open("rb", buffering=0) as stream:
        file_size = os.fstat(stream.fileno()).st_size

        def read_from_disk(offset: int, length: int) -> bytes:
            if offset < 0:
                offset = max(file_size + offset, 0)
            stream.seek(offset)
            return stream.read(length)

        yield read_from_disk
