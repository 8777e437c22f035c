"""Reads and writes the shards of a Zarr 3 array as whole files.

Zarr's own writer gives no checksum, reads a partly filled shard before it replaces it, and spends longer on its event
loop than on compression. The format is the standard one: `chunk_codecs` inside, and the index with its CRC at the end.
"""

import itertools
import os
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import google_crc32c
import numpy as np
from numcodecs import blosc
from zarr.codecs import BloscCodec, Crc32cCodec

from pipeline.core.base import storage
from pipeline.core.base.errors import RunError
from pipeline.core.base.grid import Window
from pipeline.core.base.json_files import read_json

_SHUFFLES = {"noshuffle": blosc.NOSHUFFLE, "shuffle": blosc.SHUFFLE, "bitshuffle": blosc.BITSHUFFLE}
ABSENT = 2**64 - 1  # in the index, for a chunk beyond the array's edge

blosc.use_threads = False


def chunk_codecs(name: str) -> tuple[BloscCodec, Crc32cCodec]:
    """For an array. LZ4 is three times as quick as zstd here, for 10% more space; flags come in runs, unshuffled."""
    flags = name in ("quality", "status")
    return BloscCodec(cname="lz4", clevel=5, shuffle="noshuffle" if flags else "bitshuffle"), Crc32cCodec()


def _with_crc(content: bytes) -> list[bytes]:
    return [content, google_crc32c.value(content).to_bytes(4, "little")]


def _checked(content: bytes) -> bytes:
    if _with_crc(payload := content[:-4])[1] != content[-4:]:
        raise ValueError("its checksum is wrong")
    return payload


class Sharded:
    def __init__(self, path: Path) -> None:
        metadata = read_json(path / "zarr.json")
        if not metadata:
            raise FileNotFoundError(f"{path} is not there")
        self.path, self.shape, self.dims = path, metadata["shape"], metadata["dimension_names"]
        self.dtype, self.fill = np.dtype(metadata["data_type"]), float(metadata["fill_value"])
        self.shard = metadata["chunk_grid"]["configuration"]["chunk_shape"]
        self.chunk = metadata["codecs"][0]["configuration"]["chunk_shape"]
        inner = metadata["codecs"][0]["configuration"]["codecs"][1]["configuration"]
        self._blosc = inner["cname"].encode(), inner["clevel"], _SHUFFLES[inner["shuffle"]]
        self._counts = [shard // chunk for shard, chunk in zip(self.shard, self.chunk, strict=True)]

    @staticmethod
    def key(position: tuple[int, ...]) -> str:
        return "/".join(["c", *map(str, position)])

    def position(self, region: dict[str, slice]) -> tuple[int, ...]:
        """Of the one shard that a region fills. Refuses a region that would share a shard with another writer."""
        parts = [region.get(dim, slice(0, size)) for dim, size in zip(self.dims, self.shape, strict=True)]
        for part, size, shard in zip(parts, self.shape, self.shard, strict=True):
            if part.start % shard or part.stop != min(part.start + shard, size):
                raise ValueError(f"the region {region} is not one whole shard {self.shard} of {self.path}")
        return tuple(part.start // shard for part, shard in zip(parts, self.shard, strict=True))

    def encode(self, values: np.ndarray) -> bytes:
        """A shard from its values, which may stop at the array's edge."""
        index, parts, offset = np.full((*self._counts, 2), ABSENT, "<u8"), [], 0
        buffer = np.empty(self.chunk, self.dtype)
        for cell in itertools.product(
            *(range(-(-size // chunk)) for size, chunk in zip(values.shape, self.chunk, strict=True))
        ):
            own = values[tuple(slice(n * chunk, (n + 1) * chunk) for n, chunk in zip(cell, self.chunk, strict=True))]
            if own.shape != buffer.shape:
                buffer[...] = self.fill
            buffer[tuple(map(slice, own.shape))] = own
            parts += _with_crc(blosc.compress(buffer, *self._blosc))
            index[cell] = offset, len(parts[-2]) + 4
            offset += len(parts[-2]) + 4
        return b"".join([*parts, *_with_crc(index.tobytes())])

    def read(self, *region: slice, unwritten: Collection[str] = ()) -> np.ndarray:
        """Return the values of a region, which selects along the last axes.

        An absent shard is an error, unless `unwritten` names it, and then it reads as the fill value. That takes tiles,
        such as "r0c384" outside a mask, and an array's blocks, such as "dsr/12".
        """
        wanted = [
            range(size)[part]
            for size, part in zip(self.shape, [slice(None)] * (len(self.shape) - len(region)) + [*region], strict=True)
        ]
        out = np.full([len(own) for own in wanted], self.fill, self.dtype)
        for position in itertools.product(*touched(wanted, self.shard)):
            try:
                with _opened(self.path / self.key(position)) as fetch:
                    self._copy(fetch, position, wanted, out)
            except FileNotFoundError:
                if self._tile_name(position) in unwritten or f"{self.path.name}/{position[0]}" in unwritten:
                    continue
                raise RunError(
                    f"{self.path / self.key(position)} is gone. Run again, and it will be computed anew."
                ) from None
            except (ValueError, RuntimeError) as error:
                raise RunError(
                    f"{self.path / self.key(position)} is damaged ({error}). Run `tprad verify`, and then run again."
                ) from None
        return out

    def _tile_name(self, position: tuple[int, ...]) -> str:
        top = position[-2] * self.shard[-2]
        left = position[-1] * self.shard[-1]
        return Window(top, left, top, left).name

    def _copy(
        self, fetch: Callable[[int, int], bytes], position: tuple[int, ...], wanted: list[range], out: np.ndarray
    ) -> None:
        size = 16 * int(np.prod(self._counts)) + 4
        index = np.frombuffer(_checked(fetch(-size, size)), "<u8").reshape(*self._counts, 2)
        first = [n * count for n, count in zip(position, self._counts, strict=True)]
        cells = [
            range(max(own.start, low), min(own.stop, low + count))
            for own, low, count in zip(touched(wanted, self.chunk), first, self._counts, strict=True)
        ]
        buffer = np.empty(self.chunk, self.dtype)
        for cell in itertools.product(*cells):
            offset, length = index[tuple(np.subtract(cell, first))].tolist()
            if offset != ABSENT:
                blosc.decompress(_checked(fetch(offset, length)), buffer)
                edges = [
                    (max(own.start, n * c), min(own.stop, (n + 1) * c), own.start, n * c)
                    for own, n, c in zip(wanted, cell, self.chunk, strict=True)
                ]
                out[tuple(slice(a - start, b - start) for a, b, start, _ in edges)] = buffer[
                    tuple(slice(a - corner, b - corner) for a, b, _, corner in edges)
                ]


def touched(wanted: list[range], sizes: list[int]) -> list[range]:
    """Along each axis, the numbers of the parts of a size that some indices reach into."""
    return [
        range(own.start // size, -(-own.stop // size) if own else 0) for own, size in zip(wanted, sizes, strict=True)
    ]


@contextmanager
def _opened(path: Path) -> Iterator[Callable[[int, int], bytes]]:
    """A reader of some bytes at an offset, which counts from the end if it is negative."""
    if storage.is_remote(path):
        fs, name = storage.filesystem(path)
        yield lambda offset, length: fs.cat_file(name, start=offset, end=offset + length if offset >= 0 else None)
        return
    stream: Any
    with path.open("rb", buffering=0) as stream:
        size = os.fstat(stream.fileno()).st_size
        yield lambda offset, length: os.pread(stream.fileno(), length, offset if offset >= 0 else max(size + offset, 0))
