"""Finds the damage to a file that the netCDF library does not survive.

The library trusts the counts in a classic file's header, so one wrong byte can make it take gigabytes
of memory. In a netCDF-4 file, one wrong byte in a heap can send it round a loop for ever.
"""

import struct

CLASSIC_SIGNATURE = b"CDF"
WORD_BYTES = 4  # the size of a tag, and what names and values are padded to
# The bytes of one value, by the code of its type.
TYPE_BYTES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 4, 6: 8, 7: 1, 8: 2, 9: 4, 10: 8, 11: 8}

# HDF5's global heaps begin with this signature and their size. Each object begins with its number and its size.
HEAP_SIGNATURE = b"GCOL\x01\0\0\0"
HEAP_HEADER = struct.Struct("<8xQ")
OBJECT_HEADER = struct.Struct("<H6xQ")
OBJECT_ALIGNMENT = 8  # bytes
FREE_SPACE = 0  # the number of the object that fills the rest of a heap. Its size includes its header.


def check(raw: bytes) -> None:
    """Raise ValueError if the content of a netCDF file is not safe to open."""
    if raw.startswith(CLASSIC_SIGNATURE):
        _check_classic_header(raw)
        return
    start = raw.find(HEAP_SIGNATURE)
    while 0 <= start <= len(raw) - HEAP_HEADER.size:
        end = _checked_heap_end(raw, start)
        start = raw.find(HEAP_SIGNATURE, end)


def _checked_heap_end(raw: bytes, start: int) -> int:
    """Return where the objects of a heap end. Raises ValueError at one that does not lead on to the next."""
    (heap_bytes,) = HEAP_HEADER.unpack_from(raw, start)
    end = min(start + heap_bytes, len(raw))
    position = start + HEAP_HEADER.size
    while position + OBJECT_HEADER.size <= end:
        number, size = OBJECT_HEADER.unpack_from(raw, position)
        if number != FREE_SPACE:
            padding = -size % OBJECT_ALIGNMENT
            size += OBJECT_HEADER.size + padding
        if not 0 < size <= heap_bytes:
            raise ValueError("one of its heaps is damaged")
        position += size
    return position


def _check_classic_header(raw: bytes) -> None:
    """Raise ValueError if the header counts more than the file holds."""
    header = _Header(raw)
    header.count()  # of records
    for _ in header.entries():  # the dimensions
        header.skip(header.count())  # the name
        header.count()  # the length
    header.skip_attributes()
    for _ in header.entries():  # the variables
        header.skip(header.count())  # the name
        header.skip(header.count() * header.count_bytes)  # the dimensions
        header.skip_attributes()
        header.skip(WORD_BYTES + header.count_bytes + header.offset_bytes)  # the type, the size and the offset


class _Header:
    """A position in a header, which moves on as the header is read."""

    def __init__(self, raw: bytes) -> None:
        version = raw[len(CLASSIC_SIGNATURE)]
        self.count_bytes = 8 if version == 5 else 4
        self.offset_bytes = 4 if version == 1 else 8
        self._raw = raw
        self._position = WORD_BYTES

    def skip(self, size: int) -> None:
        padding = -size % WORD_BYTES
        self._position += size + padding
        if self._position > len(self._raw):
            raise ValueError("its header runs past its end")

    def count(self) -> int:
        return self._number(self.count_bytes)

    def entries(self) -> range:
        """Read the start of a list, and return a range as long as the list."""
        self.skip(WORD_BYTES)  # the tag
        return range(self.count())

    def skip_attributes(self) -> None:
        for _ in self.entries():
            self.skip(self.count())  # the name
            value_bytes = TYPE_BYTES.get(self._number(WORD_BYTES))
            if value_bytes is None:
                raise ValueError("an attribute is of no known type")
            self.skip(self.count() * value_bytes)

    def _number(self, size: int) -> int:
        self.skip(size)
        return int.from_bytes(self._raw[self._position - size : self._position], "big")
