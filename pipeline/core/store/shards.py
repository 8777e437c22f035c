"""Reads and writes the shards of a Zarr 3 array as whole files.

Zarr's own writer gives no checksum, reads a partly filled shard before it replaces it, and spends longer on its event
loop than on compression. The format is the standard one: `chunk_codecs` inside, and the index with its CRC at the end.
The index holds the offset and the length of each chunk [bytes].
"""

import itertools
import math
import os
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import google_crc32c
import numpy as np
from numcodecs import blosc
from numpy.typing import NDArray
from zarr.codecs import BloscCodec, Crc32cCodec

from pipeline.core.base import storage
from pipeline.core.base.errors import RunError
from pipeline.core.base.grid import Window
from pipeline.core.base.json_files import read_json

Position = tuple[int, ...]
"""The number of a shard, or of a chunk, along each axis."""

ByteReader = Callable[[int, int], bytes]
"""Gives some bytes of a file by their offset and their number. A negative offset counts from the end."""

ABSENT = 2**64 - 1  # what the index holds for a chunk beyond the array's edge
CRC_BYTES = 4
INDEX_DTYPE = "<u8"
INDEX_BYTES_PER_CHUNK = 16
ARRAYS_OF_FLAGS = ("quality", "status", "overpass_correction", "shortwave_source")

_SHUFFLES = {"noshuffle": blosc.NOSHUFFLE, "shuffle": blosc.SHUFFLE, "bitshuffle": blosc.BITSHUFFLE}

blosc.use_threads = False  # units already run in parallel


def chunk_codecs(name: str) -> tuple[BloscCodec, Crc32cCodec]:
    """Return the codecs for the chunks of the array of that name.

    LZ4 is three times as quick as zstd here, for 10% more space. Flags come in runs, and so are not shuffled.
    """
    if name in ARRAYS_OF_FLAGS:
        compressor = BloscCodec(cname="lz4", clevel=5, shuffle="noshuffle")
    else:
        compressor = BloscCodec(cname="lz4", clevel=5, shuffle="bitshuffle")
    return compressor, Crc32cCodec()


class ShardedArray:
    """A sharded array whose metadata have been written. `shard` and `chunk` are the shapes of its parts."""

    def __init__(self, path: Path) -> None:
        """Read the metadata in the array's folder, and raise FileNotFoundError if there are none."""
        metadata = read_json(path / "zarr.json")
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
        self._compressor = compression["cname"].encode()
        self._compression_level = compression["clevel"]
        self._shuffle = _SHUFFLES[compression["shuffle"]]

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

    def encode(self, values: np.ndarray) -> bytes:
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
        return blosc.compress(buffer, self._compressor, self._compression_level, self._shuffle)

    def read(self, *region: slice, unwritten: Collection[str] = ()) -> np.ndarray:
        """Return the values of a region, whose slices have no step and select along the last axes.

        A shard that is damaged or absent raises RunError, but an absent one that `unwritten` names reads as the fill
        value. It may name a tile, such as "r0c384" outside a mask, or an array and a block's number, as in "dsr/12".
        """
        leading_axes = len(self.shape) - len(region)
        parts = [slice(None)] * leading_axes + list(region)
        selection = [range(size)[part] for size, part in zip(self.shape, parts, strict=True)]
        shape = [len(indices) for indices in selection]
        values = np.full(shape, self.fill, self.dtype)

        for position in itertools.product(*touched(selection, self.shard)):
            path = self.path / self.key(position)
            try:
                with _opened(path) as read_bytes:
                    self._copy_from_shard(read_bytes, position, selection, values)
            except FileNotFoundError:
                block_name = f"{self.path.name}/{position[0]}"
                if self.tile_name(position) in unwritten or block_name in unwritten:
                    continue
                raise RunError(f"{path} is gone. Run again, and it will be computed anew.") from None
            except (ValueError, RuntimeError) as error:
                raise RunError(f"{path} is damaged ({error}). Run `tprad verify`, and then run again.") from None
        return values

    def _copy_from_shard(
        self, read_bytes: ByteReader, position: Position, selection: list[range], target: np.ndarray
    ) -> None:
        """Copy what one shard holds of a selection into `target`, which has the selection's shape."""
        index = self._read_index(read_bytes)
        first_chunk = []
        chunk_numbers = []
        selected_chunks = touched(selection, self.chunk)
        for number, count, selected in zip(position, self._chunks_per_shard, selected_chunks, strict=True):
            first = number * count
            first_chunk.append(first)
            chunk_numbers.append(range(max(selected.start, first), min(selected.stop, first + count)))

        buffer = np.empty(self.chunk, self.dtype)
        for chunk_position in itertools.product(*chunk_numbers):
            within_shard = tuple(np.subtract(chunk_position, first_chunk))
            offset, length = index[within_shard].tolist()
            if offset == ABSENT:
                continue
            compressed = _without_crc(read_bytes(offset, length))
            blosc.decompress(compressed, buffer)
            in_target, in_chunk = self._overlap(selection, chunk_position)
            target[in_target] = buffer[in_chunk]

    def _read_index(self, read_bytes: ByteReader) -> NDArray[np.uint64]:
        """Return a shard's index, whose last axis is the offset and the length of a chunk."""
        length = INDEX_BYTES_PER_CHUNK * math.prod(self._chunks_per_shard) + CRC_BYTES
        content = _without_crc(read_bytes(-length, length))
        return np.frombuffer(content, INDEX_DTYPE).reshape(*self._chunks_per_shard, 2)

    def _overlap(self, selection: list[range], chunk_position: Position) -> tuple[tuple[slice, ...], tuple[slice, ...]]:
        """Return where the cells that a selection shares with a chunk lie in the selection, and in the chunk."""
        in_selection = []
        in_chunk = []
        for indices, number, size in zip(selection, chunk_position, self.chunk, strict=True):
            chunk_start = number * size
            start = max(indices.start, chunk_start)
            stop = min(indices.stop, chunk_start + size)
            in_selection.append(slice(start - indices.start, stop - indices.start))
            in_chunk.append(slice(start - chunk_start, stop - chunk_start))
        return tuple(in_selection), tuple(in_chunk)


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
